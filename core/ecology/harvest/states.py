"""Where the populations settle at one harvest, found from where they were at another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from ...attractors.classify import Effort, classify_limit_set
from ...attractors.fates import Fate, FateKind
from ...attractors.phase_space import phase_space
from ...equilibrium.search.survey import MAX_SURFACES
from ...expressions.system import Sides, System
from ...geometry import Point
from ...numerics.floats import ZERO, Array, Mask
from ...numerics.linear import eigenvalues
from ...numerics.newton import least_squares, newton, solve
from ...numerics.sequences import weyl_sequence
from ...periodic.invasion import SampledOrbit
from ...progress import report
from ...scenario import Scenario
from .catch import Fishery

# Beside a fold, rounding keeps Newton's steps from getting much shorter than this.
CONVERGED, ITERATIONS = 1e-8, 12
# A residual under this share of its terms is rounding alone, as where a level is too near zero to converge.
ROUNDING = 2e-15
# A species that is just entering may move by this share of its unit without having jumped.
SMALL = 1e-4
# A level that moves by more than this share of its usual size has jumped to another branch.
JUMP = 0.2
# A run starts with this share of a unit of each missing species, and this far off an equilibrium.
RARE, OFFSET = 1e-6, 1e-2
# How far from a threshold, relatively, the catch on either side is read.
BESIDE = 1e-13
_UNKNOWN = FateKind.DIVERGES, FateKind.UNDEFINED, FateKind.UNDECIDED
_APERIODIC = FateKind.CHAOS, FateKind.QUASI_PERIODIC, FateKind.UNDECIDED


@dataclass(frozen=True, eq=False)
class HarvestState:
    """An attractor at the harvest `value`, a `point` on it, and the mean `catch` there.

    `present` is None, and the catch NaN, if the run found no attractor. A stable equilibrium has its `sides`
    of any thresholds. Anything else has the `end` of the run that found it.
    """

    value: float
    point: Point
    present: tuple[int, ...] | None
    catch: float
    sides: Sides | None = None
    end: Fate | None = None

    @property
    def at_rest(self) -> bool:
        return self.sides is not None

    @property
    def diverges(self) -> bool:
        return self.end is not None and self.end.kind is FateKind.DIVERGES

    @property
    def is_noisy(self) -> bool:
        """Whether the orbit never repeats, so that its mean is an estimate, and each run is long."""
        return self.end is not None and self.end.orbit is not None and self.end.kind in _APERIODIC


class _Piece:
    """The equilibria of the variables `present`, on these sides of the thresholds, at many harvests at once.

    `points` have shape (n + 1, m), with the harvest in the last row.
    """

    def __init__(self, fishery: Fishery, present: tuple[int, ...], sides: Sides) -> None:
        self.fishery, self.present, self.sides = fishery, list(present), sides
        whole, leaves = fishery.field.system, fishery.leaves
        piece, formula = whole.piece(sides), fishery.field.formula
        balance = [piece.balance[index] for index in present]
        self._equations = formula([*balance, *piece.jacobian(balance, [leaves[i] for i in present])], leaves)
        self._misfits = formula([*balance, *piece.sizes(balance)], leaves)
        self._linear = formula([*piece.rates, *piece.jacobian(piece.rates)], leaves)
        self._guards = formula([node for node, _ in whole.guards(sides)], leaves)
        self._catches = formula([fishery.catches[i] for i in fishery.taken if i in present], leaves)

    def solve(self, guess: Point, values: Array) -> tuple[Array, Mask]:
        """The points, and which of them are positive roots within this piece."""
        rows, count = self.present, len(self.present)
        points = np.zeros((len(guess) + 1, len(values)))
        points[rows], points[-1] = np.take(guess, rows)[:, None], values

        def equations(levels: Array) -> tuple[Array, Array]:
            points[rows] = levels
            found = self._equations.over(points)
            return found[:count], found[count:].reshape(count, count, -1)

        converged: Mask = np.ones(len(values), dtype=bool)
        if rows:
            unit = np.where(points[rows] > 0, points[rows], SMALL * self.fishery.unit[rows, None])
            points[rows], converged = newton(
                equations, points[rows], unit, ITERATIONS, CONVERGED, linear=_step
            )
        residuals, sizes = np.split(self._misfits.over(points), 2)
        solved = (abs(residuals) <= np.where(converged, ZERO, ROUNDING) * sizes) & (sizes < np.inf)
        good = (solved & (points[rows] > 0)).all(axis=0)
        return points, np.logical_and(good, (self._guards.over(points) >= 0).all(axis=0))

    def modes(self, points: Array) -> tuple[Array, Mask]:
        """How fast each mode grows beyond rounding, shape (n, m), and which of them oscillate.

        A missing species counts as a mode unless it is still being taken, which holds it at zero.
        """
        size, is_map = len(points) - 1, self.fishery.field.is_map
        found = self._linear.over(points)
        held = (found[:size] < 0) & (points[:-1] == 0)
        decaying = -np.eye(size)[..., None] * (not is_map)
        values = eigenvalues(np.where(held | held[:, None], decaying, found[size:].reshape(size, size, -1)))
        growth = np.where(is_map, abs(values) - 1 - ZERO, values.real - ZERO * abs(values.imag))
        growth[(found[:size] > 0) & (points[:-1] == 0)] = math.inf
        return growth, (values.imag != 0) | (is_map & (values.real < 0))

    def catches(self, points: Array, surface: int = 0) -> Array:
        """On a threshold, those of its two sides are mixed in the shares that keep the state there."""
        if 0 not in self.sides[surface:]:
            total: Array = self._catches.over(points).sum(axis=0)
            return total
        index, field = self.sides.index(0, surface), self.fishery.field
        approaches = [field.system.approach(self.sides, index, side) for side in (1, -1)]
        gradient = field.system.jacobian([field.system.surfaces[index]], self.fishery.leaves)
        found = field.formula([*approaches, *gradient], self.fishery.leaves).over(points)
        offset = BESIDE * np.sign(found[2:]) * points
        with np.errstate(all="ignore"):
            above, below = (self.catches(points + side * offset, index + 1) for side in (1, -1))
            mixed: Array = below + found[1] / (found[1] - found[0]) * (above - below)
        return mixed


_piece = lru_cache(maxsize=64)(_Piece)


def _step(jacobians: Array, residuals: Array) -> Array:
    """Newton's step, also where another species sits on its own fold throughout."""
    step = solve(jacobians, residuals)
    singular = ~np.isfinite(step).all(axis=0) & np.isfinite(residuals).all(axis=0)
    if singular.any():
        step[:, singular] = least_squares(jacobians[..., singular], residuals[:, singular])
    return step


def rests(fishery: Fishery, near: HarvestState, values: Array, usual: Array) -> list[HarvestState]:
    """The equilibrium `near`, at each of `values` in turn for as long as it stays stable and doesn't jump."""
    report()
    piece = _piece(fishery, near.present or (), near.sides or ())
    with np.errstate(all="ignore"):
        points, good = piece.solve(near.point, values)
        moves = abs(np.diff(points[:-1], axis=1, prepend=np.array(near.point)[:, None]))
        good &= (moves <= JUMP * np.maximum(usual[:, None], points[:-1])).all(axis=0)
        good &= (piece.modes(points)[0] <= 0).all(axis=0)
    return on_branch(fishery, near, points[:, : len(values) if good.all() else int(good.argmin())].T)


def starts_to_oscillate(fishery: Fishery, last: HarvestState) -> bool:
    """Whether the last stable point of a branch is on a Hopf, flip or Neimark–Sacker point."""
    piece = _piece(fishery, last.present or (), last.sides or ())
    growth, oscillates = piece.modes(np.array([*last.point, last.value])[:, None])
    return bool(oscillates[growth.argmax(), 0]) and 0 not in piece.sides


def rest_near(
    fishery: Fishery, value: float, point: Point, faces: Sequence[tuple[int, ...]]
) -> HarvestState | None:
    """A stable equilibrium close to `point` on one of these faces, on any side of the thresholds."""
    count = len(fishery.field.system.surfaces)
    if fishery.field.system.uses_time or count > MAX_SURFACES:
        return None

    def candidates() -> Iterator[HarvestState]:
        for present, sides in product(faces, product((-1, 1, 0), repeat=count)):
            guess = HarvestState(value, point, present, math.nan, sides)
            yield from rests(fishery, guess, np.array([value]), np.maximum(point, SMALL * fishery.unit))

    return next(candidates(), None)


def restart(fishery: Fishery, state: HarvestState) -> Point:
    """A start beside this attractor, with a few of each missing species in case they can come back."""
    offsets = 1 - OFFSET * weyl_sequence(len(state.point)) * state.at_rest
    return tuple(np.where(np.equal(state.point, 0), RARE * fishery.unit, offsets * state.point).tolist())


def harvested_fate(scenario: Scenario, start: Point) -> Fate:
    """A yield needs the survivors and their mean. To tell chaos from a torus can take ten times as long."""
    return classify_limit_set(phase_space(scenario), start, effort=Effort.SURVIVORS)


def run_from(fishery: Fishery, start: Point, value: float) -> HarvestState:
    report()
    return settled_at(fishery, value, harvested_fate(fishery.scenario(value), start))


def settled_at(fishery: Fishery, value: float, end: Fate) -> HarvestState:
    present = end.present
    if present is None or (end.kind in _UNKNOWN and end.orbit is None):
        return HarvestState(value, tuple(fishery.unit.tolist()), None, math.nan, end=end)
    point = end.point or tuple(fishery.unit.tolist())
    if end.orbit is not None:
        point = tuple(seed_on(fishery, end.orbit, end.times, present).tolist())
    elif rest := rest_near(fishery, value, point, [present]):
        return HarvestState(value, rest.point, present, rest.catch, rest.sides, end)
    orbit = end.sampled(fishery.scenario(value).field())
    return HarvestState(
        value, point, present, mean_catch(fishery, value, orbit, present) if orbit else math.nan, end=end
    )


def mean_catch(fishery: Fishery, value: float, orbit: SampledOrbit, present: Sequence[int]) -> float:
    # A bounded population's mean change is zero, so the mean catch is also its mean change without the
    # harvest. That form needs no share of a threshold along which the run slides.
    system = fishery.field.system
    smooth = set(system.surfaces).isdisjoint(System(system.graph, fishery.unharvested, False).surfaces)
    nodes = fishery.unharvested if system.surfaces and smooth and not system.is_map else fishery.catches
    taken = [nodes[index] for index in fishery.taken if index in present]
    return float(orbit.mean(fishery.scenario(value).field(), taken).sum()) if taken else 0.0


def on_branch(fishery: Fishery, like: HarvestState, places: Array) -> list[HarvestState]:
    """Equilibria of the same branch as `like`, from their variables and harvests, shape (m, n + 1)."""
    catches = _piece(fishery, like.present or (), like.sides or ()).catches(places.T)
    rows = zip(places.tolist(), catches.tolist(), strict=True)
    return [HarvestState(row[-1], tuple(row[:-1]), like.present, catch, like.sides) for row, catch in rows]


def seed_on(fishery: Fishery, orbit: Array, times: Array | None, present: tuple[int, ...]) -> Array:
    """The point from which the next run starts: at the start of a period, or else where none is scarce."""
    if fishery.period and times is not None:
        phases = times / fishery.period
        return np.array(orbit[abs(phases - np.round(phases)).argmin()])
    levels = orbit[:, present]
    with np.errstate(all="ignore"):
        sample = orbit[(levels / levels.max(axis=0)).min(axis=1, initial=1.0).argmax()]
    return np.array(sample)
