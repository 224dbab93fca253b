"""A scenario's cycles, stable and unstable, at its present values."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...attractors.fate import fate
from ...attractors.fates import Fate, FateKind
from ...attractors.phase_space import phase_space
from ...attractors.search import attractors
from ...attractors.wording import who_persists
from ...equilibrium.listing import equilibria
from ...expressions.system import System
from ...integrate.batch import suits_batch
from ...models.field import Field
from ...models.theorems import NO_FEEDBACK, POINCARE_BENDIXSON
from ...numerics.floquet import multipliers
from ...periodic.cycle import Cycle
from ...periodic.invasion import transverse_exponents
from ...periodic.return_map import NEUTRAL
from ...reduction import on_reduced
from ...scenario import Scenario
from .seasons import periodic_states

# The work that a search may do, in the units of `Budget`: a few seconds.
WORK = 1e5
_APERIODIC = {FateKind.CHAOS: "a chaotic attractor", FateKind.QUASI_PERIODIC: "quasi-periodic motion"}


@dataclass(frozen=True)
class CycleSurvey:
    """The cycles found. `notes` tell of any limit that cut the search short, and of other attractors.

    `is_cut` says whether there was such a limit.
    """

    cycles: tuple[Cycle, ...]
    notes: tuple[str, ...] = ()
    is_cut: bool = False


def cycles(scenario: Scenario, thorough: bool = True) -> tuple[Cycle, ...]:
    """A flow's limit cycles, a seasonal model's periodic states, or a map's attracting periodic orbits.

    Those with the most species come first, and then the smallest. Unless `thorough`, the search is quick
    enough for every key press: the start's own cycle and, in the plane, those around a spiral.
    """
    return cycle_survey(scenario, thorough).cycles


@on_reduced
def cycle_survey(scenario: Scenario, thorough: bool = True) -> CycleSurvey:
    """The `cycles`, with notes. A `thorough` one also has every cycle that a run in any view has met."""
    system, space = scenario.field().system, phase_space(scenario)
    if NO_FEEDBACK.applies(space.field) and not (can_cycle(system) and space.field.dimension > 1):
        return CycleSurvey(())
    if thorough:  # the search's own runs come first, so that what they meet is part of the cache's key
        attractors(scenario, wide=not _is_planar(space.field))
    return _survey(scenario, thorough, tuple(space.met.get((), ())) if thorough else ())


def _is_planar(field: Field) -> bool:
    """Return whether the flow is planar. The search is then systematic, and needs no scattered starts."""
    return POINCARE_BENDIXSON.applies(field, field.size)


@lru_cache(maxsize=32)
def _survey(scenario: Scenario, thorough: bool, met: tuple[Fate, ...]) -> CycleSurvey:
    """Return the cycles and notes of a reduced scenario. `met` are the attractors that runs have reached."""
    system, space, notes = scenario.field().system, phase_space(scenario), list[str]()
    is_planar = _is_planar(space.field)
    ends = (fate(scenario), *met) if is_planar or not thorough else attractors(scenario, wide=True)
    if not suits_batch(space.field):  # neither collocation nor plain shooting applies, so runs find them
        found = [
            _of_fate(scenario, end) for end in ends if end.kind in (FateKind.LIMIT_CYCLE, FateKind.PERIODIC)
        ]
    elif system.uses_time:
        found, notes = periodic_states(space, ends)
    elif system.is_map:
        found = [_of_fate(scenario, end) for end in ends if end.kind is FateKind.PERIODIC]
    elif thorough or (is_planar and not _start_shows_all(scenario)):
        found, notes = _of_flow(scenario, thorough, ends)
    else:
        found = [_of_fate(scenario, end) for end in ends if end.kind is FateKind.LIMIT_CYCLE]
    if not system.uses_time:
        found.sort(key=lambda cycle: (cycle.max.count(0), sum(cycle.max) - sum(cycle.min), cycle.period))
    is_cut = bool(notes)
    notes += (_other_attractor(scenario, end) for end in ends if thorough)
    return CycleSurvey(tuple(found), tuple(filter(None, dict.fromkeys(notes))), is_cut)


def _other_attractor(scenario: Scenario, end: Fate) -> str:
    """A sentence for what some starts end in, if the table has no row for it."""
    if end.kind is FateKind.HETEROCLINIC:
        return "Some starts end on a heteroclinic cycle, which the table does not list."
    if end.kind is FateKind.UNDECIDED:
        return "The fate of some starts is undecided, so an attractor may be missing."
    if end.kind not in _APERIODIC:
        return ""
    who = f" ({who_persists(scenario.model, end.present or ())})" * scenario.model.nonnegative
    return f"Some starts end in {_APERIODIC[end.kind]}{who}, which the table does not list."


@lru_cache(maxsize=32)
def can_cycle(system: System) -> bool:
    """Return whether the variables form a feedback loop, without which a flow has no cycle."""
    left = set(range(len(system.rates)))
    while without_input := {i for i in left if not any(system.feels(i, j) for j in left - {i})}:
        left -= without_input
    return bool(left)


def _start_shows_all(scenario: Scenario) -> bool:
    """Return whether the start's own cycle surrounds the only focus, and that focus is unstable.

    A quick search is then skipped.
    """
    own = fate(scenario)
    spirals = [e for e in equilibria(scenario) if e.eigenvalues[0].imag]
    if own.kind is not FateKind.LIMIT_CYCLE or len(spirals) != 1 or spirals[0].eigenvalues[0].real <= 0:
        return False
    assert own.min and own.max
    return all(low < x < high for low, x, high in zip(own.min, spirals[0].point, own.max, strict=True))


def _of_flow(scenario: Scenario, thorough: bool, ends: Sequence[Fate]) -> tuple[list[Cycle], list[str]]:
    """Return the limit cycles of an autonomous flow, by collocation, and the search's notes."""
    # Imported here, so that a model that can't cycle starts without collocation.
    from ...periodic.first_orbits import WEAK
    from .search import Search
    from .tracing import Budget

    search = Search(scenario, Budget(WORK))
    for end in ends:
        search.take(end)
    if thorough:
        search.thoroughly()
    else:
        search.quickly(fate(scenario))
    unclosed = (_of_fate(scenario, end, WEAK) for end in search.unclosed)
    return [*(sample.cycle() for sample in search.found), *unclosed], list(search.notes)


def _of_fate(scenario: Scenario, end: Fate, neutral: float = NEUTRAL) -> Cycle:
    """Return the orbit that a run has closed by shooting, with a multiplier for each species that it lacks.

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
    own = [
        *end.multipliers,
        *multipliers(np.array([*transverse, *[-math.inf] * len(exhausted)], dtype=complex)),
    ]
    radius = max(map(abs, own), default=0.0)
    listed = tuple(sorted([1 + 0j, *own] if is_autonomous else own, key=abs, reverse=True))
    stable = None if abs(radius - 1) <= neutral or np.isnan(own).any() else radius < 1
    return Cycle(end.period, stable, listed, end.min, end.max, end.orbit, orbit.times - orbit.times[0])
