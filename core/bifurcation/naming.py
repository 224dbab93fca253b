"""The type of bifurcation at a special point of a curve of equilibria, from its normal form."""

import math
from collections.abc import Sequence

import numpy as np

from ..equilibrium.normal_forms import (
    NO_ESTIMATE,
    Estimate,
    TaylorExpansion,
    first_lyapunov,
    fold_coefficients,
)
from ..geometry import Point
from ..models.branches import Bifurcation, BifurcationType, Criticality
from ..models.results import Survey
from ..numerics.floats import Array
from ..numerics.linear import blocks
from .space import NEAR_ZERO, Face, Space
from .special_points import Cause, SpecialPoint, coincide
from .starts import survey_with

# The branches that meet at a point are sought this far to each side, in the parameter's coordinate. It is ten
# times `BRANCH_POINT_RADIUS`, so they are distinct there, and small, so other bifurcations seldom intervene.
NEARBY = 1e-4


def bifurcation_at(
    face: Face, special_point: SpecialPoint, special_points: list[SpecialPoint]
) -> Bifurcation | None:
    """Return the bifurcation at `special_point`, which is one of a branch's `special_points`.

    The result is None if it is no bifurcation, or if another special point or another face accounts for it.
    """
    space, u = face.space, special_point.at.u
    if not (
        special_point.at.vanishes
        and (face.boundary_tests(u[:, None]) >= -NEAR_ZERO).all()
        and face.smallest_face(u) is face
    ):
        return None
    place = space.exact_place(u)
    point, value = place[:-1], place[-1]
    if not space.is_defined(place):
        return None
    kind, criticality = None, None
    match special_point.cause:
        case Cause.LIMIT_POINT if coincide(
            special_points, special_point, Cause.ZERO_EIGENVALUE
        ) or not coincide(special_points, special_point, Cause.BRANCH_POINT):
            kind = BifurcationType.FOLD
        case Cause.ZERO_EIGENVALUE if special_point.block[0] in face.absent or not coincide(
            special_points, special_point, Cause.LIMIT_POINT
        ):
            kind = _branch_point(face, special_point, place)
        case Cause.FLIP:
            kind = BifurcationType.FLIP
        case Cause.HOPF:
            criticality = _criticality(face, special_point.block, place)
            # A range that ends on a center, as one of damping does at zero, has no Hopf point there.
            if criticality or not space.on_edge(u):
                kind = BifurcationType.NEIMARK_SACKER if space.field.is_map else BifurcationType.HOPF
    return Bifurcation(kind, value, point, criticality) if kind else None


def _involved(face: Face, block: Sequence[int]) -> list[int]:
    """Return the variables in feedback with `block`, which shape the centre manifold of its eigenvalues."""
    system, size = face.piece.field.system, face.space.size
    missing = system.invariant_face(face.absent.difference(block))
    active = np.array([index not in missing for index in range(size)])
    links = face.piece.dependencies()[:, :size] & active & active[:, None]
    return next(group for group in blocks(links) if block[0] in group)


def survey_at(space: Space, coordinate: float) -> tuple[float, Survey]:
    """Return the varied parameter's value at this coordinate, and the equilibria there."""
    value = float(space.unit[-1, 0] * math.sinh(coordinate))
    return value, survey_with(space.scenario, space.names[0], value)


def lyapunov_coefficient(face: Face, block: Sequence[int], place: Point) -> Estimate:
    """Return the first Lyapunov coefficient of the critical complex pair of `block`, and its noise."""
    return first_lyapunov(face.field_at(place), place[: face.space.size], _involved(face, block))


def _criticality(face: Face, block: Sequence[int], place: Point) -> Criticality | None:
    coefficient, noise = lyapunov_coefficient(face, block, place)
    if not abs(coefficient) > noise:
        return None
    return Criticality.SUPERCRITICAL if coefficient < 0 else Criticality.SUBCRITICAL


def _branch_point(face: Face, special_point: SpecialPoint, place: Point) -> BifurcationType | None:
    """Classify a branch point by the lowest term of s' = a·s² + b·s³ on the centre manifold.

    It is transcritical if a ≠ 0, and otherwise a pitchfork if b ≠ 0. The result is None for a whole line of
    equilibria.
    """
    field = face.field_at(place)
    try:
        _, a, b = fold_coefficients(
            TaylorExpansion(field, place[:-1], _involved(face, special_point.block)), field.is_map
        )
    except np.linalg.LinAlgError:
        a = b = NO_ESTIMATE
    if abs(a[0]) > a[1]:
        return BifurcationType.TRANSCRITICAL
    if math.isfinite(a[0]) and abs(b[0]) > b[1]:
        return BifurcationType.PITCHFORK
    return _by_counting(face.space, special_point.at.u, place)


def _by_counting(space: Space, u: Array, place: Point) -> BifurcationType | None:
    """Classify a branch point whose normal form is degenerate, by counting the equilibria on each side.

    A pitchfork has two more on one side than on the other.
    """
    if space.on_edge(u) or survey_with(space.scenario, space.names[0], place[-1]).lines:
        return None
    below, above = (len(survey_at(space, u[-1] + side * NEARBY)[1].equilibria) for side in (-1, 1))
    is_pitchfork = abs(above - below) == 2 and not space.field.nonnegative
    return BifurcationType.PITCHFORK if is_pitchfork else BifurcationType.TRANSCRITICAL
