"""The attractor at one harvest, found from the attractor at a nearby harvest."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from ...attractors.classify import classify_limit_set
from ...attractors.fates import Effort, Fate, FateKind
from ...attractors.phase_space import phase_space
from ...equilibrium.search.survey import MAX_SURFACES
from ...expressions.rules import Trigger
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
NEWTON_TOLERANCE = 1e-8
# Newton's method starts from a neighbouring equilibrium, so few iterations are needed if the branch goes on.
NEWTON_ITERATIONS = 12
# A residual under this share of its terms is rounding alone, as where a level is too near zero to converge.
ROUNDING = 2e-15
# An invading species starts from zero, so its changes are measured against this share of its unit.
SMALL = 1e-4
# A level that moves by more than this share of its usual size has jumped to another branch.
JUMP = 0.2
# A run starts with this share of a unit of each missing species, so that it can invade if it is able to.
INOCULUM = 1e-6
# A run starts at about this relative distance from an equilibrium, so that it leaves an unstable one.
OFFSET = 1e-2
# The catch may jump at a threshold, so it is read at this relative distance on either side, just above
# rounding.
BESIDE = 1e-13
# The shares of a state that are tried, for a start at which no rule's test holds.
SHORT_OF_THRESHOLD = 1.0, 0.5, 0.1, 0.01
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


class _Equilibria:
    """The equilibria of the variables `present`, on these sides of the thresholds, at many harvests at once.

    `points` have shape (n + 1, m), with the harvest in the last row.
    """

    def __init__(self, fishery: Fishery, present: tuple[int, ...], sides: Sides) -> None:
        self.fishery, self.present, self.sides = fishery, list(present), sides
        whole, leaves = fishery.field.system, fishery.leaves
        piece, formula = whole.piece(sides), fishery.field.formula
        balance = [piece.balance[index] for index in present]
        self._equations = formula([*balance, *piece.jacobian(balance, [leaves[i] for i in present])], leaves)
        self._residuals = formula([*balance, *piece.sizes(balance)], leaves)
        self._linear = formula([*piece.rates, *piece.jacobian(piece.rates)], leaves)
        self._guards = formula([node for node, _ in whole.guards(sides)], leaves)
        self._catches = formula([fishery.catches[i] for i in fishery.taken if i in present], leaves)

    def solve(self, guess: Point, values: Array) -> tuple[Array, Mask]:
        """Return the equilibria at `values`, by Newton's method from `guess`, and a mask of the valid ones.

        A valid one is a positive root that lies on this piece's sides of the thresholds.
        """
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
                equations, points[rows], unit, NEWTON_ITERATIONS, NEWTON_TOLERANCE, linear=_newton_step
            )
        residuals, sizes = np.split(self._residuals.over(points), 2)
        solved = (abs(residuals) <= np.where(converged, ZERO, ROUNDING) * sizes) & (sizes < np.inf)
        good = (solved & (points[rows] > 0)).all(axis=0)
        return points, np.logical_and(good, (self._guards.over(points) >= 0).all(axis=0))

    def modes(self, points: Array) -> tuple[Array, Mask]:
        """How fast each mode grows beyond rounding, shape (n, m), and which of them oscillate.

        A missing species counts as a mode unless it is still being taken, which holds it at zero.
        """
        size, is_map = len(points) - 1, self.fishery.field.is_map
        if self.fishery.field.system.lags:
            return self._delayed_modes(points)
        found = self._linear.over(points)
        held = (found[:size] < 0) & (points[:-1] == 0)
        decaying = 0.0 if is_map else -np.eye(size)[..., None]
        values = eigenvalues(np.where(held | held[:, None], decaying, found[size:].reshape(size, size, -1)))
        growth = np.where(is_map, abs(values) - 1 - ZERO, values.real - ZERO * abs(values.imag))
        growth[(found[:size] > 0) & (points[:-1] == 0)] = math.inf
        return growth, (values.imag != 0) | (is_map & (values.real < 0))

    def _delayed_modes(self, points: Array) -> tuple[Array, Mask]:
        """The same for the rightmost characteristic root alone."""
        from ...equilibrium.delayed import delayed_equilibrium  # here, since most models have no delay

        growth, oscillates = np.full((1, points.shape[1]), np.inf), np.zeros((1, points.shape[1]), dtype=bool)
        for column, (*point, value) in enumerate(points.T.tolist()):
            field = self.fishery.model.field(self.fishery.parameters(value), [self.fishery.name])
            rates = field.change.at(point)
            living = [index for index, level in enumerate(point) if level or not rates[index] < 0]
            if math.isfinite(sum(point)) and not any(rates[i] > 0 and not point[i] for i in living):
                roots = delayed_equilibrium(field, tuple(point), (), living).eigenvalues if living else ()
                growth[0, column] = field.exponent(roots[-1]) if roots else -1.0
                oscillates[0, column] = bool(roots and roots[-1].imag)
        return growth, oscillates

    def catches(self, points: Array, surface: int = 0) -> Array:
        """Return the catch at each point.

        On a threshold, it is Filippov's convex combination of the catches on the two sides, with the weights
        that keep the state there.
        """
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


_equilibria = lru_cache(maxsize=64)(_Equilibria)


def _newton_step(jacobians: Array, residuals: Array) -> Array:
    """Return Newton's step, by least squares where the Jacobian is singular, as on a species' fold."""
    step = solve(jacobians, residuals)
    singular = ~np.isfinite(step).all(axis=0) & np.isfinite(residuals).all(axis=0)
    if singular.any():
        step[:, singular] = least_squares(jacobians[..., singular], residuals[:, singular])
    return step


def continue_stable(fishery: Fishery, near: HarvestState, values: Array, usual: Array) -> list[HarvestState]:
    """Continue the equilibrium `near` through `values`, for as long as it stays stable and doesn't jump."""
    report()
    piece = _equilibria(fishery, near.present or (), near.sides or ())
    with np.errstate(all="ignore"):
        points, good = piece.solve(near.point, values)
        moves = abs(np.diff(points[:-1], axis=1, prepend=np.array(near.point)[:, None]))
        good &= (moves <= JUMP * np.maximum(usual[:, None], points[:-1])).all(axis=0)
        good &= (piece.modes(points)[0] <= 0).all(axis=0)
    return on_branch(fishery, near, points[:, : len(values) if good.all() else int(good.argmin())].T)


def starts_to_oscillate(fishery: Fishery, last: HarvestState) -> bool:
    """Whether the last stable point of a branch is on a Hopf, flip or Neimark–Sacker point."""
    piece = _equilibria(fishery, last.present or (), last.sides or ())
    growth, oscillates = piece.modes(np.array([*last.point, last.value])[:, None])
    return bool(oscillates[growth.argmax(), 0]) and 0 not in piece.sides


def stable_equilibrium_near(
    fishery: Fishery, value: float, point: Point, faces: Sequence[tuple[int, ...]]
) -> HarvestState | None:
    """Return a stable equilibrium near `point`, on one of `faces` and any side of a threshold, or None."""
    count = len(fishery.field.system.surfaces)
    if fishery.field.system.uses_time or fishery.field.system.jumps or count > MAX_SURFACES:
        return None

    def candidates() -> Iterator[HarvestState]:
        for present, sides in product(faces, product((-1, 1, 0), repeat=count)):
            guess = HarvestState(value, point, present, math.nan, sides)
            yield from continue_stable(
                fishery, guess, np.array([value]), np.maximum(point, SMALL * fishery.unit)
            )

    return next(candidates(), None)


def restart(fishery: Fishery, state: HarvestState) -> Point:
    """Return a start beside this attractor, with an inoculum of each missing species."""
    offsets = 1 - OFFSET * weyl_sequence(len(state.point)) if state.at_rest else np.ones(len(state.point))
    start = np.where(np.equal(state.point, 0), INOCULUM * fishery.unit, offsets * state.point)
    # A rule `when` fires only if the run crosses its threshold, so the run must start short of that.
    tests = fishery.field.formula([rule.timing[0] for rule in fishery.field.system.triggered(Trigger.WHEN)])
    trials = (tuple((share * start).tolist()) for share in SHORT_OF_THRESHOLD)
    return next((trial for trial in trials if not any(tests.at(trial))), tuple(start.tolist()))


def harvested_fate(scenario: Scenario, start: Point) -> Fate:
    """Return the fate of `start`, classified only as far as its survivors and their means.

    A yield needs no more, and to tell chaos from a torus can take ten times as long.
    """
    return classify_limit_set(phase_space(scenario), start, effort=Effort.SURVIVORS)


def run_from(fishery: Fishery, start: Point, value: float) -> HarvestState:
    """Return the attractor that a run from `start` reaches at the harvest `value`."""
    report()
    return state_of_fate(fishery, value, harvested_fate(fishery.scenario(value), start))


def state_of_fate(fishery: Fishery, value: float, end: Fate) -> HarvestState:
    """Return the fate `end` at the harvest `value` as a state, with its mean catch."""
    present = end.present
    if present is None or (end.kind in _UNKNOWN and end.orbit is None):
        return HarvestState(value, tuple(fishery.unit.tolist()), None, math.nan, end=end)
    point = end.point or tuple(fishery.unit.tolist())
    if end.orbit is not None:
        point = tuple(restart_point(fishery, end.orbit, end.times, present).tolist())
    elif rest := stable_equilibrium_near(fishery, value, point, [present]):
        return HarvestState(value, rest.point, present, rest.catch, rest.sides, end)
    orbit = end.sampled(fishery.scenario(value).field())
    return HarvestState(
        value, point, present, mean_catch(fishery, value, orbit, present) if orbit else math.nan, end=end
    )


def mean_catch(fishery: Fishery, value: float, orbit: SampledOrbit, present: Sequence[int]) -> float:
    """Return the time average over `orbit` of the catch from the `present` variables."""
    # A bounded population's mean change is zero, so the mean catch is also its mean change without the
    # harvest. That form needs no share of a threshold along which the run slides.
    system = fishery.field.system
    smooth = set(system.surfaces).isdisjoint(System(system.graph, fishery.unharvested, False).surfaces)
    nodes = fishery.unharvested if system.surfaces and smooth and not system.is_map else fishery.catches
    taken = [nodes[index] for index in fishery.taken if index in present]
    field = fishery.model.field(fishery.parameters(value), [fishery.name] if system.jumps else [])
    in_jumps = orbit.mean_jump(field, lambda rule: [fishery.jump_catches(rule)[i] for i in fishery.taken])
    return float(orbit.mean(field, taken).sum() + np.sum(in_jumps)) if taken else 0.0


def on_branch(fishery: Fishery, like: HarvestState, places: Array) -> list[HarvestState]:
    """Return states on the same branch as `like`, from rows of variables and harvest, shape (m, n + 1)."""
    catches = _equilibria(fishery, like.present or (), like.sides or ()).catches(places.T)
    rows = zip(places.tolist(), catches.tolist(), strict=True)
    return [HarvestState(row[-1], tuple(row[:-1]), like.present, catch, like.sides) for row, catch in rows]


def restart_point(fishery: Fishery, orbit: Array, times: Array | None, present: tuple[int, ...]) -> Array:
    """Return the point of `orbit` from which the next run starts.

    With seasons it is at the start of a period. Otherwise it is where the scarcest species, relative to its
    own peak, is most abundant.
    """
    if fishery.period and times is not None:
        phases = times / fishery.period
        return np.array(orbit[abs(phases - np.round(phases)).argmin()])
    levels = orbit[:, present]
    with np.errstate(all="ignore"):
        sample = orbit[(levels / levels.max(axis=0)).min(axis=1, initial=1.0).argmax()]
    return np.array(sample)
