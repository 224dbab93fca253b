"""The cycles that return maps give at one set of values: those that runs reach, and unstable periodic states.

With seasons or pulses, the periodic states stand in for the equilibria.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ...attractors.fates import Fate, FateKind
from ...attractors.limit_sets import orbit_fate
from ...attractors.phase_space import PhaseSpace, phase_space
from ...attractors.trapping import SAME_CYCLE, SAME_POINT
from ...equilibrium.search.survey import search_equilibria
from ...geometry import Point
from ...integrate.coordinates import GONE, LogCoordinates
from ...integrate.forcing import averaged
from ...numerics import floquet
from ...numerics.roots import bisect
from ...periodic.cycle import Cycle
from ...periodic.family import SAME, PeriodicOrbit
from ...periodic.invasion import SampledOrbit, transverse_exponents
from ...periodic.return_map import NEUTRAL, Closure
from ...periodic.shooting import Shooting
from ...scenario import Scenario

# Shooting from each costs several runs, so only this many of the averaged model's equilibria are tried, those
# with the most species first.
MAX_SEEDS = 24
# A threshold of collapse is sought down to this share of a stable state's level.
LOWEST_THRESHOLD = 1e-6
# It is sought up to this share of it, which is nearer than two states are just before they meet in a fold.
HIGHEST_THRESHOLD = 0.9999
# Its logarithm is bracketed to this share of its distance from the state, and Newton's method does the rest.
BRACKETED = 0.02


def cycles_reached(scenario: Scenario, ends: Sequence[Fate], thorough: bool) -> tuple[list[Cycle], list[str]]:
    """The cycles among these `ends` of runs, and any periodic states that shooting adds, with notes."""
    space = phase_space(scenario)
    system = space.field.system
    # The averaged model has neither delays nor tests.
    if system.uses_time and not (system.lags or system.tests):
        return _periodic_states(space, ends, thorough)
    return [
        cycle_of(scenario, end) for end in ends if end.kind in (FateKind.LIMIT_CYCLE, FateKind.PERIODIC)
    ], []


def _periodic_states(
    space: PhaseSpace, fates: Sequence[Fate], thorough: bool
) -> tuple[list[Cycle], list[str]]:
    """The periodic states, stable and unstable, on every face, those with the fewest species first.

    Shooting starts from these `fates`, from the equilibria of the model with its seasons averaged, and from
    below each state that it finds.
    """
    found: list[Cycle] = []

    def add(start: Point, periods: int) -> None:
        cycle = _shoot(space, start, periods)
        if cycle and not any(_is_same(space, cycle, other) for other in found):
            found.append(cycle)

    with np.errstate(all="ignore"):
        for start, periods in _seeds(space, fates):
            add(start, periods)
        for cycle in [cycle for cycle in found if cycle.period == float(f"{space.period:.14g}")]:
            for start in _thresholds_below(space, tuple(cycle.points[0].tolist()), thorough):
                add(start, 1)
    found.sort(key=lambda cycle: (-cycle.max.count(0), cycle.period, cycle.max))
    if (count := len(_averaged_equilibria(space))) <= MAX_SEEDS:
        return found, []
    return found, [
        f"Periodic states were sought from only {MAX_SEEDS} of the averaged model's {count} equilibria."
    ]


def _seeds(space: PhaseSpace, fates: Sequence[Fate]) -> Iterator[tuple[Point, int]]:
    """States at the start of a period, each with the number of periods after which it may return."""
    assert space.period is not None
    for end in fates:
        if end.kind is FateKind.POINT and end.point is not None and not end.extinct:
            yield end.point, 1
        elif end.kind is FateKind.PERIODIC and end.orbit is not None and end.period and not end.extinct:
            yield tuple(end.orbit[0].tolist()), round(end.period / space.period)
    for point in _averaged_equilibria(space)[:MAX_SEEDS]:
        yield point, 1


def _thresholds_below(space: PhaseSpace, state: Point, thorough: bool) -> Iterator[Point]:
    """For each species that recovers from a small loss but not from a great one, the state between the two.

    Unless `thorough`, only those are tried that can reach zero, as under a quota.
    """
    face = LogCoordinates.around(space.field, state)
    shooting = Shooting(face, np.array(face.from_state(state)), 1, space.period, space.scale)
    for row in range(face.size) if thorough and space.field.nonnegative else face.exposed:

        def lowered(fall: float, index: int = face.present[row]) -> Point:
            return tuple(level * math.exp(-fall) if i == index else level for i, level in enumerate(state))

        def recovers(fall: float, row: int = row) -> bool:
            shot = shooting.shoot(np.array(face.from_state(lowered(fall))))
            return shot is not None and bool(shot.gap[row] > 0)

        least, most = -math.log(HIGHEST_THRESHOLD), -math.log(LOWEST_THRESHOLD)
        if not recovers(most) and recovers(least):
            yield lowered(bisect(recovers, least, most, BRACKETED)[0])


@lru_cache(maxsize=8)
def _averaged_equilibria(space: PhaseSpace) -> list[Point]:
    assert space.period is not None
    points = [e.point for e in search_equilibria(averaged(space.field, space.period), None).equilibria]
    return sorted(points, key=lambda point: point.count(0))


@lru_cache(maxsize=64)
def _shoot(space: PhaseSpace, start: Point, periods: int) -> Cycle | None:
    """Return the periodic state of this many forcing `periods` that shooting from `start` finds, or None."""
    face = LogCoordinates.around(space.field, start)
    shooting = Shooting(face, np.array(face.from_state(start)), periods, space.period, space.scale)
    closure = shooting.close(following=False)
    return _cycle(space, closure) if closure and closure.closed else None


def _cycle(space: PhaseSpace, closure: Closure) -> Cycle:
    """Return the closed orbit as a `Cycle`, with its Floquet multipliers, including the transverse ones."""
    path, missing = closure.path, closure.path.coordinates.layout.having(*GONE)
    outline = orbit_fate(FateKind.PERIODIC, path, space.scale)
    assert outline.orbit is not None and outline.times is not None
    assert outline.min is not None and outline.max is not None
    logs = transverse_exponents(space.field, SampledOrbit.of_path(path), missing)
    own = [*(closure.multipliers or ()), *floquet.multipliers(np.array(logs, dtype=complex))]
    multipliers = tuple(sorted(map(complex, own), key=abs, reverse=True))
    period = float(f"{path.duration:.14g}")
    return Cycle(period, _is_stable(own), multipliers, outline.min, outline.max, outline.orbit, outline.times)


def cycle_of(scenario: Scenario, end: Fate, neutral: float = NEUTRAL) -> Cycle:
    """Return the orbit that a run has ended on, with a multiplier for each species that it lacks.

    Its stability is undecided if a multiplier is within `neutral` of the unit circle.
    """
    field, orbit = scenario.field(), end.sampled(scenario.field())
    assert orbit and end.orbit is not None and end.period and end.min and end.max
    missing = [index for index in range(field.size) if not (end.min[index] or end.max[index])]
    is_autonomous = field.system.is_autonomous_flow
    counted = (
        missing if field.system.lags else missing[: field.dimension - len(end.multipliers) - is_autonomous]
    )
    # A species that is still harvested at zero returns to zero in finite time, so its multiplier is zero.
    exhausted = [index for index in counted if index in end.extinct and field.system.growth[index] is None]
    transverse = transverse_exponents(field, orbit, [index for index in counted if index not in exhausted])
    logs = np.array([*transverse, *(-math.inf for _ in exhausted)], dtype=complex)
    own = [*end.multipliers, *floquet.multipliers(logs)]
    listed = tuple(sorted([1 + 0j, *own] if is_autonomous else own, key=abs, reverse=True))
    times = orbit.times - orbit.times[0]
    return Cycle(end.period, _is_stable(own, neutral), listed, end.min, end.max, end.orbit, times)


def _is_stable(multipliers: Sequence[complex], neutral: float = NEUTRAL) -> bool | None:
    radius = max(map(abs, multipliers), default=0.0)
    return None if abs(radius - 1) <= neutral or np.isnan(multipliers).any() else radius < 1


def _is_same(space: PhaseSpace, first: Cycle, second: Cycle) -> bool:
    """Return whether two periodic states have the same period and extremes, whatever their phase."""
    ends = np.array([[first.min, first.max], [second.min, second.max]])
    allowed = SAME_CYCLE * (ends[0, 1] - ends[0, 0]) + SAME_POINT * np.maximum(abs(ends[0, 1]), space.scale)
    return first.period == second.period and bool((abs(ends[0] - ends[1]) <= allowed).all())


def matches(orbit: PeriodicOrbit, cycle: Cycle | Fate) -> bool:
    """Return whether a cycle that a run has reached has the period and the extremes of this orbit."""
    if cycle.min is None or cycle.max is None or cycle.period is None:
        return False
    room = np.sqrt(SAME) * np.ptp(orbit.extremes, axis=0) + SAME * abs(orbit.extremes)
    is_alike = (abs(orbit.extremes - [cycle.min, cycle.max]) <= room).all()
    return abs(cycle.period / orbit.period - 1) < SAME and bool(is_alike)
