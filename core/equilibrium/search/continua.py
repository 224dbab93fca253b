"""Lines, curves and areas of equilibria, and how they are told from isolated ones."""

import numpy as np

from ...formatting import show_point
from ...models.results import Continuum
from ...numerics.floats import ZERO, Array, Indices, Mask, frozen
from ...numerics.sequences import weyl_sequence
from .equations import EquilibriumEquations
from .roots import SINGULAR, Roots, gauss_newton

# A root lies on a continuum if there are others at both these shares of its scale from it. The first exceeds
# `MULTIPLE_ROOT_RADIUS`, and two are used since one might meet an isolated neighbour.
PROBES = (0.031, 0.013)
# A probe has found such a root if it ends at least this share of the way out. One that returns to an isolated
# root ends near 0 and one on a continuum near 1, or less if it left at an angle.
STAYS = 0.3
# A point is on a line if it misses it by less than this share of its distance along it. The direction comes
# from two singular roots only 1% apart, which magnifies their error a hundred times.
COLLINEAR = 1e-5
# A coordinate of a line that changes by less than this share of itself is constant. Singular roots can be
# wrong by about 1e-8, which must not pass for a slope.
CONSTANT = 1e-7
# A continuum keeps at most this many points, which is enough to draw it.
MAX_SAMPLES = 400
# At most this many continua are told apart, to keep the list readable. Further lines are reported as one
# curve.
MAX_LINES = 8


def dimensions(equations: EquilibriumEquations, roots: Roots) -> tuple[Indices, Array]:
    """Return each root's local dimension, and a neighbouring root of each, shape (n, m).

    The dimension is 0 for an isolated root, 1 on a curve, and 2 on anything larger. A continuum may end on a
    face, so it is also sought where a species whose invasion rate is zero is present.
    """
    points, present = roots
    neutral = ~present & equations.living
    neutral &= abs(equations.values.over(points)) <= equations.rounding(points, neutral)
    variables, owners = np.nonzero(neutral)
    singly = present[:, owners] | (np.arange(equations.size)[:, None] == variables)
    several = np.flatnonzero(neutral.sum(axis=0) > 1)
    owners = np.concatenate([np.arange(points.shape[1]), owners, several])
    trials = Roots(points[:, owners], np.hstack([present, singly, (present | neutral)[:, several]]))
    found, neighbours = np.zeros(points.shape[1], dtype=np.intp), np.full(points.shape, np.nan)
    counts, others = _probe(equations, trials)
    order = np.argsort(counts, kind="stable")
    found[owners[order]], neighbours[:, owners[order]] = counts[order], others[:, order]
    return found, neighbours


def _probe(equations: EquilibriumEquations, roots: Roots) -> tuple[Indices, Array]:
    """Step from each root along its Jacobian's null space, and look for roots there by Gauss–Newton.

    The results are the rank of the successful moves, at most 2, and one such root for each.
    """
    size, count = roots.points.shape
    scale = equations.scale(roots.points)
    matrices = np.moveaxis(equations.scaled_jacobians(*roots, scale)[0], -1, 0)
    _, values, vectors = np.linalg.svd(np.nan_to_num(matrices))
    null = vectors * (values < SINGULAR**0.5)[..., None]
    first, second = (np.einsum("mki,mkj,j->im", null, null, weyl_sequence(size, seed)) for seed in (1, 3))
    first /= np.linalg.norm(first, axis=0)
    second -= first * (first * second).sum(axis=0)
    second /= np.where((values < SINGULAR**0.5).sum(axis=1) > 1, np.linalg.norm(second, axis=0), np.nan)
    mixed = (first + second) / 2**0.5, (first - second) / 2**0.5
    directions = np.array([first, -first, *mixed, second, -second]) * roots.present
    moves = np.zeros(directions.shape)
    going = np.isfinite(directions).all(axis=1)
    for length in PROBES:
        way, owner = np.nonzero(going)
        starts = roots.take(owner)
        probes = Roots(starts.points + length * directions[way, :, owner].T * scale[:, owner], starts.present)
        ends = gauss_newton(equations, probes, bounded=False).points
        move = (ends - starts.points) / (length * scale[:, owner])
        distance = np.linalg.norm(move, axis=0)
        allowed = equations.defined(ends) & ((ends >= 0).all(axis=0) | (not equations.field.nonnegative))
        # Two probes that end on one point have found an isolated neighbour.
        fresh = abs(move * length - moves[way, :, owner].T).max(axis=0) > STAYS * length / size
        going[way, owner] = allowed & fresh & (distance > STAYS) & (distance < 1 / STAYS)
        moves[way, :, owner] = (move * length).T
    moves = np.where(going[:, None], moves, 0.0)
    spans = np.linalg.svd(np.moveaxis(moves, -1, 0), compute_uv=False)
    counts = np.minimum((spans > STAYS * PROBES[-1]).sum(axis=1), 2)
    return counts, roots.points + moves[going.argmax(axis=0), :, np.arange(count)].T * scale


def gather(
    equations: EquilibriumEquations, roots: Roots, dimension: Indices, neighbours: Array
) -> list[Continuum]:
    """Group these roots into an area, straight lines and a curve, and return each continuum once."""
    points = roots.points
    found = [_continuum("area", points[:, dimension > 1], equations)] if (dimension > 1).any() else []
    unassigned: Mask = dimension == 1
    halfway = points / 2 + neighbours / 2
    straight = unassigned & (equations.relative_residual(halfway, roots.present | (halfway != 0)) <= ZERO)
    while straight.any() and len(found) < MAX_LINES:
        # The points nearest to one unit are known best.
        candidates = np.flatnonzero(straight)
        remoteness = abs(np.log(equations.scale(points[:, candidates]) / equations.unit)).max(axis=0)
        pick = candidates[remoteness.argmin()]
        origin = points[:, pick, None]
        direction = (neighbours[:, pick, None] - origin) / equations.unit
        direction /= np.linalg.norm(direction)
        offsets = (points - origin) / equations.unit
        misses = abs(offsets - direction * (direction * offsets).sum(axis=0)).max(axis=0)
        along = (dimension == 1) & (misses <= COLLINEAR * (1 + abs(offsets).max(axis=0)))
        if (along & unassigned).sum() > 2:
            found.append(_continuum("line", points[:, along], equations))
            unassigned &= ~along
        straight &= ~along
        straight[pick] = False
    if unassigned.sum() > (2 if found else 0):
        found.append(
            _continuum("curve", np.hstack([points[:, unassigned], neighbours[:, unassigned]]), equations)
        )
    return found


def _continuum(shape: str, points: Array, equations: EquilibriumEquations) -> Continuum:
    unit = equations.unit[:, 0]
    ordered = np.unique(points.T, axis=0)
    ordered = ordered[np.argsort(ordered[:, np.argmax(np.ptp(ordered, axis=0) / unit)], kind="stable")]
    kept = frozen(ordered[np.unique(np.linspace(0, len(ordered) - 1, MAX_SAMPLES).astype(int))])
    if shape == "area":
        return Continuum("an area of equilibria", kept, False)
    distances = abs(kept / unit).max(axis=1)
    first, last = kept[distances <= max(np.median(distances), 2 * distances.min(), 2.0)][[0, -1]]
    moving = abs(last - first) > CONSTANT * np.maximum(abs(first), abs(last))
    if shape == "line" and moving.any():
        # It is named by where its first changing coordinate is 0 and 1.
        lead = int(moving.argmax())
        slope = np.where(moving, last - first, 0.0) / (last - first)[lead]
        ends = (first + slope * (level - first[lead]) for level in (0, 1))
        first, last = (np.where(abs(end) > CONSTANT * np.minimum(unit, abs(slope)), end, 0.0) for end in ends)
    through = f"{show_point(first)} and {show_point(last)}"
    return Continuum(f"a {shape} of equilibria through {through}", kept, shape == "line")
