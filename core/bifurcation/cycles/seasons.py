"""The periodic states of a model with seasons, which stand in for its equilibria."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...attractors.fate import fate, phase_space
from ...attractors.fates import Fate, FateKind
from ...attractors.limit_sets import orbit_fate
from ...attractors.phase_space import PhaseSpace
from ...attractors.search import attractors
from ...attractors.trapping import SAME_CYCLE, SAME_POINT
from ...equilibrium.search.survey import search_equilibria
from ...geometry import Point
from ...integrate.coordinates import GONE, LogCoordinates, Mode
from ...integrate.forcing import averaged
from ...periodic.cycle import Cycle
from ...periodic.invasion import invasion_rates
from ...periodic.shooting import NEUTRAL, NearReturn, ReturnMap, Shot
from ...scenario import Scenario

# Stages that are empty together, as E and I are, start at this share of their scale, so that steps heed them.
TRACE = 1e-150
# The averaged model's equilibria are tried up to this number, those with the most species first.
MAX_SEEDS = 24


def periodic_states(scenario: Scenario, thorough: bool = True) -> tuple[Cycle, ...]:
    """Stable and unstable, on every face, those with the fewest species first.

    Shooting starts from the equilibria of the model with its seasons averaged, and from the attractors.
    Unless `thorough`, the only attractor tried is that of the scenario's start.
    """
    return _periodic_states(
        phase_space(scenario), tuple(attractors(scenario) if thorough else [fate(scenario)])
    )


def _periodic_states(known: PhaseSpace, fates: tuple[Fate, ...]) -> tuple[Cycle, ...]:
    found: list[Cycle] = []
    with np.errstate(all="ignore"):
        for start, years in _seeds(known, fates):
            cycle = _closed(known, start, years)
            if cycle and not any(_is_same(known, cycle, other) for other in found):
                found.append(cycle)
    return tuple(sorted(found, key=lambda cycle: (-cycle.max.count(0), cycle.period, cycle.max)))


def _seeds(known: PhaseSpace, fates: tuple[Fate, ...]) -> Iterator[tuple[Point, int]]:
    """States at the start of the year, each with the number of years after which it may return."""
    assert known.period is not None
    for end in fates:
        if end.kind is FateKind.POINT and end.point is not None and not end.extinct:
            yield end.point, 1
        elif end.kind is FateKind.PERIODIC and end.orbit is not None and end.period and not end.extinct:
            yield tuple(end.orbit[0].tolist()), round(end.period / known.period)
    for point in _averaged_equilibria(known):
        yield point, 1


@lru_cache(maxsize=8)
def _averaged_equilibria(known: PhaseSpace) -> list[Point]:
    assert known.period is not None
    points = [e.point for e in search_equilibria(averaged(known.field, known.period), None).equilibria]
    return sorted(points, key=lambda point: point.count(0))[:MAX_SEEDS]


@lru_cache(maxsize=64)
def _closed(known: PhaseSpace, start: Point, years: int) -> Cycle | None:
    field = known.field
    coordinates = LogCoordinates.around(field, start)
    stages = [index for index in coordinates.layout.having(*GONE) if field.system.growth[index] is None]
    coordinates = coordinates.without(stages, Mode.PLAIN)
    state = [TRACE * known.scale[index] if index in stages else level for index, level in enumerate(start)]
    near_return = NearReturn(
        coordinates, None, years, 0, np.array(coordinates.from_state(state)).reshape(-1, 1)
    )
    shot = ReturnMap(near_return, known.period, known.scale).close(following=False)
    return _cycle(known, shot) if shot and shot.closed else None


def _cycle(known: PhaseSpace, shot: Shot) -> Cycle | None:
    lap, missing = shot.path, shot.path.coordinates.layout.having(*GONE)
    outline = orbit_fate(FateKind.PERIODIC, lap, known.scale)
    assert outline.orbit is not None and outline.times is not None
    assert outline.min is not None and outline.max is not None
    across = np.exp(invasion_rates(lap, missing)[0] * lap.duration).tolist() if missing else []
    multipliers = sorted(map(complex, [*shot.multipliers, *across]), key=abs, reverse=True)
    radius = abs(multipliers[0])
    stable = None if abs(radius - 1) <= NEUTRAL or math.isnan(radius) else radius < 1
    period = float(f"{lap.duration:.14g}")
    return Cycle(period, stable, tuple(multipliers), outline.min, outline.max, outline.orbit, outline.times)


def _is_same(known: PhaseSpace, first: Cycle, second: Cycle) -> bool:
    """A state of several years is one state, in whichever of them it is entered."""
    ends = np.array([[first.min, first.max], [second.min, second.max]])
    allowed = SAME_CYCLE * (ends[0, 1] - ends[0, 0]) + SAME_POINT * np.maximum(abs(ends[0, 1]), known.scale)
    return first.period == second.period and bool((abs(ends[0] - ends[1]) <= allowed).all())
