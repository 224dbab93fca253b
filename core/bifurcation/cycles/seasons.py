"""The periodic states of a model with seasons, which stand in for its equilibria."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ...attractors.fates import Fate, FateKind
from ...attractors.limit_sets import orbit_fate
from ...attractors.phase_space import PhaseSpace
from ...attractors.trapping import SAME_CYCLE, SAME_POINT
from ...equilibrium.search.survey import search_equilibria
from ...geometry import Point
from ...integrate.coordinates import GONE, LogCoordinates
from ...integrate.forcing import averaged
from ...numerics import floquet
from ...periodic.cycle import Cycle
from ...periodic.invasion import SampledOrbit, transverse_exponents
from ...periodic.return_map import NEUTRAL, Closure
from ...periodic.shooting import Shooting

# Shooting from each costs several runs, so only this many of the averaged model's equilibria are tried, those
# with the most species first.
MAX_SEEDS = 24


def periodic_states(space: PhaseSpace, fates: Sequence[Fate]) -> tuple[list[Cycle], list[str]]:
    """Return the periodic states, stable and unstable, on every face, those with the fewest species first.

    Shooting starts from these `fates`, and from the equilibria of the model with its seasons averaged.
    A note says if those were too many to try.
    """
    found: list[Cycle] = []
    with np.errstate(all="ignore"):
        for start, periods in _seeds(space, fates):
            cycle = _shoot(space, start, periods)
            if cycle and not any(_is_same(space, cycle, other) for other in found):
                found.append(cycle)
    found.sort(key=lambda cycle: (-cycle.max.count(0), cycle.period, cycle.max))
    count = len(_averaged_equilibria(space))
    note = f"Periodic states were sought from only {MAX_SEEDS} of the averaged model's {count} equilibria."
    return found, [note] * (count > MAX_SEEDS)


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


@lru_cache(maxsize=8)
def _averaged_equilibria(space: PhaseSpace) -> list[Point]:
    assert space.period is not None
    points = [e.point for e in search_equilibria(averaged(space.field, space.period), None).equilibria]
    return sorted(points, key=lambda point: point.count(0))


@lru_cache(maxsize=64)
def _shoot(space: PhaseSpace, start: Point, periods: int) -> Cycle | None:
    """Return the periodic state of this many forcing `periods` that shooting from `start` finds, or None."""
    coordinates = LogCoordinates.around(space.field, start)
    shot = Shooting(
        coordinates, np.array(coordinates.from_state(start)), periods, space.period, space.scale
    ).close(following=False)
    return _cycle(space, shot) if shot and shot.closed else None


def _cycle(space: PhaseSpace, shot: Closure) -> Cycle | None:
    """Return the closed orbit as a `Cycle`, with its Floquet multipliers, including the transverse ones."""
    path, missing = shot.path, shot.path.coordinates.layout.having(*GONE)
    outline = orbit_fate(FateKind.PERIODIC, path, space.scale)
    assert outline.orbit is not None and outline.times is not None
    assert outline.min is not None and outline.max is not None
    own = shot.multipliers or ()
    transverse = floquet.multipliers(
        np.array(transverse_exponents(space.field, SampledOrbit.of_path(path), missing), dtype=complex)
    )
    multipliers = sorted(map(complex, [*own, *transverse]), key=abs, reverse=True)
    radius = abs(multipliers[0])
    stable = None if abs(radius - 1) <= NEUTRAL or math.isnan(radius) else radius < 1
    period = float(f"{path.duration:.14g}")
    return Cycle(period, stable, tuple(multipliers), outline.min, outline.max, outline.orbit, outline.times)


def _is_same(space: PhaseSpace, first: Cycle, second: Cycle) -> bool:
    """Return whether two periodic states have the same period and extremes, whatever their phase."""
    ends = np.array([[first.min, first.max], [second.min, second.max]])
    allowed = SAME_CYCLE * (ends[0, 1] - ends[0, 0]) + SAME_POINT * np.maximum(abs(ends[0, 1]), space.scale)
    return first.period == second.period and bool((abs(ends[0] - ends[1]) <= allowed).all())
