"""Turns the stretch of a curve between two cuts into a branch of one stability."""

from collections.abc import Iterator

import numpy as np

from ..equilibrium.stability import StabilityClassifier
from ..models.branches import EquilibriumBranch
from ..numerics.floats import Array
from .branches import SAMPLES, Branch, Located
from .space import NEAR_ZERO, SAME, Face, same
from .spectra import growth_signs

# A stretch has at least this many samples between its ends.
LEAST_SAMPLES = 8
# A curve that moves less than this in the parameters' coordinates is a line of equilibria at one value.
LEAST_EXTENT = 1e-14
# Where the eigenvalues decide nothing, the centre manifold is asked at these shares of the branch.
CLASSIFIED_AT = (0.25, 0.5, 0.75)


def stretch(branch: Branch, start: Located, end: Located) -> Array | None:
    """Its coordinates, shape (N, m). None if it is out of bounds, or so short that its ends are one point."""
    space, extent = branch.face.space, end.position - start.position
    ends = space.within(np.column_stack([start.u, end.u]))[:, space.size :]
    share = float((abs(ends[1] - ends[0]) / np.diff(space.spans)[:, 0]).max())
    if share < SAME and same(start.u, end.u) and extent < branch.count / 2:
        return None
    u = branch.between(start, end, max(LEAST_SAMPLES, int(share * SAMPLES / 2)))
    inside = (branch.face.boundary_tests(u)[:, 1:-1] >= -NEAR_ZERO).all(axis=0)
    moves = np.ptp(np.clip(u, space.low, space.high)[space.size :], axis=1).max() > LEAST_EXTENT
    return u if moves and 2 * inside.sum() > inside.size else None


def branch_of(face: Face, u: Array) -> EquilibriumBranch:
    """From a stretch along which the parameter doesn't turn, and no mode crosses the borderline."""
    places = face.space.within(u if u[-1, 0] < u[-1, -1] else u[:, ::-1])
    values, points = np.maximum.accumulate(places[:, -1]), places[:, :-1]
    signs = growth_signs(face, u[:, 1:-1])
    if total := np.nansum(signs):
        return EquilibriumBranch(values, points, bool(total < 0))
    verdicts = set(_verdicts(face, u[:, [round(share * (u.shape[1] - 1)) for share in CLASSIFIED_AT]]))
    stable = verdicts.pop() if len(verdicts) == 1 else None
    return EquilibriumBranch(values, points, stable, neutral=stable is None and not signs.any())


def _verdicts(face: Face, u: Array) -> Iterator[bool | None]:
    space = face.space
    for place in map(space.exact_place, u.T):
        classifier = StabilityClassifier(face.field_at(place), space.unit[:-1, 0], range(space.size))
        yield classifier.equilibrium(place[:-1]).stable
