"""A scenario's cycles, stable and unstable, at its present values."""

from functools import lru_cache

import numpy as np

from ...attractors.fate import fate
from ...attractors.fates import Fate, FateKind
from ...attractors.search import attractors, invasion_rate
from ...equilibrium.listing import equilibria
from ...expressions.system import System
from ...numerics.floquet import multipliers
from ...periodic.cycle import Cycle
from ...periodic.shooting import NEUTRAL
from ...scenario import Scenario
from .seasons import periodic_states

# The work that a search may do, in the units of `cycle_tracing.Budget`: a few seconds.
WORK = 1e5


@lru_cache(maxsize=32)
def cycles(scenario: Scenario, thorough: bool = True) -> tuple[Cycle, ...]:
    """A flow's limit cycles, a seasonal model's periodic states, or a map's attracting periodic orbits.

    Those with the most species come first, and then the smallest. Unless `thorough`, the search is quick
    enough for every key press: the start's own cycle and, in the plane, those around a spiral.
    """
    system = scenario.field().system
    if system.uses_time:
        return periodic_states(scenario, thorough)
    if system.is_map:
        ends = attractors(scenario) if thorough else (fate(scenario),)
        found = [_of_fate(scenario, end) for end in ends if end.kind is FateKind.PERIODIC]
    elif not can_cycle(system):
        return ()
    elif thorough or (len(system.rates) == 2 and not _start_shows_all(scenario)):
        found = _of_flow(scenario, thorough)
    else:
        found = [_of_fate(scenario, end) for end in [fate(scenario)] if end.kind is FateKind.LIMIT_CYCLE]
    return tuple(sorted(found, key=lambda c: (c.max.count(0), sum(c.max) - sum(c.min), c.period)))


@lru_cache(maxsize=32)
def can_cycle(system: System) -> bool:
    """A flow can't unless some of its variables act on one another in a ring."""
    left = set(range(len(system.rates)))
    while unmoved := {i for i in left if not any(system.feels(i, j) for j in left - {i})}:
        left -= unmoved
    return bool(left)


def _start_shows_all(scenario: Scenario) -> bool:
    """Whether the start's own cycle surrounds the only spiral, which repels. A quick search adds nothing."""
    own = fate(scenario)
    spirals = [e for e in equilibria(scenario) if e.eigenvalues[0].imag]
    if own.kind is not FateKind.LIMIT_CYCLE or len(spirals) != 1 or spirals[0].eigenvalues[0].real <= 0:
        return False
    assert own.min and own.max
    return all(low < x < high for low, x, high in zip(own.min, spirals[0].point, own.max, strict=True))


def _of_flow(scenario: Scenario, thorough: bool) -> list[Cycle]:
    # Imported here, so that a model that can't cycle starts without collocation.
    from ...periodic.first_orbits import WEAK
    from .search import Search
    from .tracing import Budget

    search = Search(scenario, Budget(WORK))
    if thorough:
        search.take(fate(scenario))
        search.thoroughly()
    else:
        search.quickly(fate(scenario))
    return [
        *(sample.cycle() for sample in search.found),
        *(_of_fate(scenario, end, WEAK) for end in search.unclosed),
    ]


def _of_fate(scenario: Scenario, end: Fate, neutral: float = NEUTRAL) -> Cycle:
    """The orbit that a run has closed by shooting, with a multiplier for each species that it lacks.

    Its stability is undecided if a multiplier is within `neutral` of the unit circle.
    """
    assert end.orbit is not None and end.times is not None and end.period and end.min and end.max
    field = scenario.field()
    missing = [index for index in range(field.size) if not (end.min[index] or end.max[index])]
    counted = missing[: field.size - len(end.multipliers) - (not field.is_map)]
    # One that has no invasion rate has died out in a finite time, so nothing is left of an offset.
    rates = [rate[0] if (rate := invasion_rate(scenario, end, index)) else -np.inf for index in counted]
    own = [*end.multipliers, *multipliers((end.period * np.array(rates)).astype(complex))]
    radius = max(map(abs, own), default=0.0)
    listed = tuple(sorted(own if field.is_map else [1 + 0j, *own], key=abs, reverse=True))
    stable = None if abs(radius - 1) <= neutral else radius < 1
    return Cycle(end.period, stable, listed, end.min, end.max, end.orbit, end.times - end.times[0])
