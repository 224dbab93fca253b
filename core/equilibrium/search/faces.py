"""The roots of one smooth system, found face by face."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...geometry import Point
from ...models.results import Continuum
from ...numerics.floats import ZERO, Array, Mask, in_all_rows, tidy
from ...numerics.newton import newton
from ...numerics.sequences import weyl_sequence
from ...progress import report
from . import continua
from .boxes import FaceBoxes, inner_points, isolate
from .equations import EquilibriumEquations
from .roots import (
    EPSILON,
    MULTIPLE_ROOT_RADIUS,
    SINGULAR,
    Roots,
    are_rounding_artifacts,
    are_same_root,
    are_simple,
    deflate,
    gauss_newton,
    polish,
    snapped_to_faces,
)

# With more faces than this, only those with few species present or few missing are searched. It covers nine
# species, and is as many boxes as one batch of the interval search.
MAX_FACES = 512
# Principal pivoting then adds up to this many faces for each species. That lets each leave, return and leave
# again, and ends the pivoting where it would cycle.
PIVOTS = 3
# The Gauss–Newton method starts from about this many of the boxes left in doubt. There can be thousands,
# mostly around the same few roots, so this trades a rare root for time.
MAX_SEEDS = 300
# At most this many singular roots are deflated, since each is solved alone and slowly. A model seldom has
# more than a few, except along a continuum.
MAX_MULTIPLE_ROOTS = 50
# Simple roots that agree to this share are one. Newton's method gives nearly every digit, so this allows for
# a condition number of about a million.
SAME = 1e-9
# A singular root is believed only within this factor of the units. Beyond it, a rate that merely tends to
# zero can be zero to rounding: the square of the ratio is lost beside 1.
CREDIBLE = 1e8
# For the same reason, a continuum must come within this many units of the origin: 1 − e^(−x) is within `ZERO`
# of 1 from 28 on.
SATURATED = 25.0


class Found(NamedTuple):
    """The result holds isolated roots with their nullities, continua, and the boxes that may hold more."""

    roots: dict[Point, int]
    lines: list[Continuum]
    doubtful: FaceBoxes
    every_face: bool


def search(equations: EquilibriumEquations, low: Array, high: Array) -> Found:
    """Return the roots between the corners `low` and `high`, each of shape (n, 1).

    Krawczyk's test isolates the simple roots, and Newton's method refines them. The boxes left in doubt are
    searched by the Gauss–Newton method, for multiple roots and continua.
    """
    present, every_face = _faces(equations, (low <= 0) & (high >= 0))
    boxes = FaceBoxes(np.where(present, low, 0.0), np.where(present, high, 0.0), present)
    guesses = Roots(np.zeros(present.shape), present)
    regular, solvable = _linear_faces(equations, guesses)
    proven, doubtful = isolate(equations, boxes.take(solvable & ~regular))
    guesses = guesses.take(regular).plus(Roots(proven.centre, proven.present))
    simple = polish(equations, guesses)
    failed = ~in_all_rows(np.isfinite(simple.points))
    doubtful = doubtful.plus(boxes.take(regular).plus(proven).take(failed))
    singular = simple.take(np.zeros(len(failed), dtype=bool))
    if len(doubtful):
        reached = _admitted(equations, gauss_newton(equations, _seeds(equations, doubtful)), low, high)
        shown = are_simple(equations, reached)
        simple = simple.plus(reached.take(shown))
        singular = _credible(
            equations, _admitted(equations, snapped_to_faces(equations, reached.take(~shown)), low, high)
        )
    simple = _distinct(_admitted(equations, simple, low, high))
    if not len(doubtful):
        return Found(dict.fromkeys(map(_point, simple.points.T), 0), [], doubtful, every_face)
    return _resolve(equations, simple, _distinct(singular), doubtful)._replace(every_face=every_face)


def _faces(equations: EquilibriumEquations, reaches_zero: Mask) -> tuple[Mask, bool]:
    """Return the faces to search, on which the rates are defined, and whether none was skipped for time."""
    optional = np.flatnonzero(equations.factored & equations.living & reaches_zero).tolist()
    count = len(optional)
    every_face = 2**count <= MAX_FACES
    numbers = range(count + 1) if every_face else (0, 1, count - 1, count - 2, count)
    missing = [group for number in numbers for group in combinations(optional, number)]
    present = np.repeat(equations.living, len(missing), axis=1)
    for column, group in enumerate(missing):
        present[group, column] = False
    if not every_face:
        present = np.unique(np.hstack([present, _assembled(equations, optional)]), axis=1)
    return present[:, ~equations.undefined_at_zero(present)], every_face


def _assembled(equations: EquilibriumEquations, optional: list[int]) -> Mask:
    """Return the faces on the way to a community that no species can invade, as a stable state must be.

    It starts with all species. The one that is most negative at the root leaves or, if none is, the best
    invader joins (Murty's principal pivoting).
    """
    present, visited = equations.living.copy(), []
    for _ in range(PIVOTS * equations.size):
        visited.append(present.copy())

        def linearized(points: Array) -> tuple[Array, Array]:
            return equations.residuals(points, present), equations.jacobians(points, present)

        root = newton(linearized, present * equations.unit, equations.unit)[0]
        levels = np.where(present, root / equations.unit, np.inf)[optional, 0]
        rates = np.where(present, -np.inf, equations.values.over(root) / equations.sizes.over(root))[
            optional, 0
        ]
        if not (levels.min() < 0 or rates.max() > 0):
            break
        present[optional[levels.argmin() if levels.min() < 0 else rates.argmax()]] ^= True
    return np.hstack(visited)


def _linear_faces(equations: EquilibriumEquations, origins: Roots) -> tuple[Mask, Mask]:
    """Return the faces on which linear equations have exactly one solution, and those that may have any."""
    count = origins.points.shape[1]
    if not equations.is_linear or not count:
        return np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    matrices, rows = equations.scaled_jacobians(*origins, equations.scale(origins.points))
    constants = (equations.residuals(*origins) / rows).T
    if not (np.isfinite(matrices).all() and np.isfinite(constants).all()):
        return np.zeros(count, dtype=bool), np.ones(count, dtype=bool)
    left, values, _ = np.linalg.svd(np.moveaxis(matrices, -1, 0))
    unmet = abs(np.einsum("mik,mi->mk", left, constants)) * (values <= EPSILON * equations.size)
    return values[:, -1] > SINGULAR, unmet.max(axis=1) <= SINGULAR**0.5 * abs(constants).max(axis=1)


def _seeds(equations: EquilibriumEquations, doubtful: FaceBoxes) -> Roots:
    """Return starts spread over the boxes, equally for each face, with each face's unit point and origin."""
    faces = doubtful.faces()
    groups = [np.flatnonzero(faces == face) for face in np.unique(faces)]
    share = max(MAX_SEEDS // len(groups), 2)
    chosen = doubtful.take(np.concatenate([g[np.linspace(0, len(g) - 1, share).astype(int)] for g in groups]))
    shares = weyl_sequence(chosen.low.size).reshape(chosen.low.shape) - 0.5
    typical = doubtful.present[:, [group[0] for group in groups]]
    spread = Roots(inner_points(chosen, equations.unit, shares), chosen.present)
    return spread.plus(Roots(typical * equations.unit, typical)).plus(Roots(np.zeros(typical.shape), typical))


def _admitted(equations: EquilibriumEquations, roots: Roots, low: Array, high: Array) -> Roots:
    """Return the roots within bounds at which the rates are defined, each on its smallest face."""
    points = roots.points
    inside = ((low <= points) & (points <= high)).all(axis=0) & equations.defined(points)
    if equations.guards is not None:
        slack = ZERO * abs(points)
        inside &= (equations.guards.enclose(points - slack, points + slack).high >= 0).all(axis=0)
    return Roots(points, roots.present & ~(equations.factored & (points == 0))).take(inside)


def _credible(equations: EquilibriumEquations, roots: Roots) -> Roots:
    sizes = equations.scale(roots.points) / equations.unit
    return roots.take(
        ((sizes < CREDIBLE) & (sizes > 1 / CREDIBLE)).all(axis=0) & ~are_rounding_artifacts(equations, roots)
    )


def _distinct(roots: Roots) -> Roots:
    points = roots.points
    same = np.ones((points.shape[1],) * 2, dtype=bool)
    for row in points:
        same &= abs(row - row[:, None]) <= SAME * abs(row)
    return roots.take(in_all_rows(~np.triu(same.T, 1)))


def _point(coordinates: Array) -> Point:
    return tuple(tidy(value, 2 * EPSILON) + 0.0 for value in coordinates.tolist())


def _resolve(equations: EquilibriumEquations, simple: Roots, singular: Roots, doubtful: FaceBoxes) -> Found:
    """Sort the roots into continua, multiple roots and simple ones, and drop the boxes that they explain."""
    roots = simple.plus(singular)
    if not roots.points.size:
        return Found({}, [], doubtful, True)
    dimension, neighbours = continua.dimensions(equations, roots)
    on = dimension > 0
    lines = continua.gather(equations, roots.take(on), dimension[on], neighbours[:, on])
    lines = [line for line in lines if abs(line.points.T / equations.unit).max(axis=0).min() < SATURATED]
    if lines:
        # Where the equations are linear, or zero throughout, the roots are a convex set: none is isolated.
        least, most, _ = equations.values.enclose(doubtful.low, doubtful.high)
        flat = (((least == 0) & (most == 0)) | ~doubtful.present).all(axis=0)
        doubtful = doubtful.take(~flat & (not equations.is_linear))
    count = simple.points.shape[1]
    simple, singular = simple.take(~on[:count]), singular.take(~on[count:])
    found = dict.fromkeys(map(_point, simple.points.T), 0)
    for point in simple.points.T if singular.points.size else ():
        singular = singular.take(~are_same_root(equations, singular, point[:, None]))
    # Those with more zeros first, as they are exact there.
    singular = singular.take(np.argsort(np.count_nonzero(singular.points, axis=0), kind="stable"))
    for _ in range(MAX_MULTIPLE_ROOTS):
        if not singular.points.size:
            break
        report()
        first, singular = singular.take(np.arange(1)), singular.take(np.arange(1, singular.points.shape[1]))
        refined, nullity = deflate(equations, first) or (first.points, None)
        singular = singular.take(~are_same_root(equations, singular, refined))
        if nullity is not None and not any(
            are_same_root(equations, first, np.array(p)[:, None])[0] for p in found
        ):
            found[_point(refined[:, 0])] = nullity
    for root in found:
        centre = np.array(root)[:, None]
        reach = MULTIPLE_ROOT_RADIUS * equations.scale(centre)
        doubtful = doubtful.take(
            ((doubtful.low < centre - reach) | (doubtful.high > centre + reach)).any(axis=0)
        )
    return Found(found, lines, doubtful, True)
