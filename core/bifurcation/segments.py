"""The part of a curve between two special points, as a branch of one stability."""

from collections.abc import Iterator

import numpy as np

from ..equilibrium.stability import StabilityClassifier
from ..models.branches import EquilibriumBranch
from ..numerics.floats import Array
from .branches import SAMPLES, Branch, Located
from .space import NEAR_ZERO, SAME, Face, same
from .spectra import growth_signs

# A short part is resampled at this many inner points. Its bounds and its stability are decided by a majority
# of them, which the poorly conditioned points next to its ends must not sway.
LEAST_SAMPLES = 8
# A curve that moves less than this in the parameters' coordinates is a line of equilibria at one value. It is
# some tens of units in the last place of a coordinate near 1.
LEAST_EXTENT = 1e-14
# Where the eigenvalues decide nothing, the centre manifold is computed at these shares of the branch. They
# are few because that is costly, and they keep clear of the degenerate ends.
CLASSIFIED_AT = (0.25, 0.5, 0.75)


def stretch(branch: Branch, start: Located, end: Located) -> Array | None:
    """Return the coordinates, shape (N, m), of the branch from `start` to `end`.

    The result is None if that part is out of bounds, lies at one value of the parameters, or is a single
    point.
    """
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
    """Return the branch through the coordinates u, shape (N, m), which have no special point between them.

    Its stability is that of most samples by their eigenvalues or, failing that, by the centre manifold.
    """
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
