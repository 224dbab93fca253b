"""A scenario's cycles, stable and unstable, at its present values."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from ...attractors.fate import fate
from ...attractors.fates import Fate, FateKind
from ...attractors.phase_space import phase_space
from ...attractors.search import attractors
from ...attractors.trapping import is_same
from ...attractors.wording import who_persists
from ...equilibrium.listing import equilibria
from ...expressions.dependence import has_feedback
from ...models.field import Field
from ...models.theorems import NO_FEEDBACK, POINCARE_BENDIXSON
from ...periodic.cycle import Cycle
from ...reduction import on_reduced
from ...scenario import Scenario
from .found import cycle_of, cycles_reached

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
def cycle_survey(scenario: Scenario, thorough: bool = True, with_met: bool = False) -> CycleSurvey:
    """The `cycles`, with notes. A `thorough` one may be `with_met`: those that other views have met."""
    system, space = scenario.field().system, phase_space(scenario)
    if NO_FEEDBACK.applies(space.field) and not (has_feedback(system) and space.field.dimension > 1):
        return CycleSurvey(())
    if not (thorough and with_met):
        return _survey(scenario, thorough, ())
    _ends(
        scenario, thorough
    )  # the search's own runs come first, so that what they meet is in the cache's key
    return _survey(scenario, thorough, tuple(space.met.get((), ())))


def _ends(scenario: Scenario, thorough: bool) -> tuple[Fate, ...]:
    """The fates of the runs that the search makes."""
    if not thorough:
        return (fate(scenario),)
    if _is_planar(phase_space(scenario).field):
        return fate(scenario), *attractors(scenario)
    return attractors(scenario, wide=True)


def _is_planar(field: Field) -> bool:
    """Return whether the flow is planar. The search is then systematic, and needs no scattered starts."""
    return POINCARE_BENDIXSON.applies(field, field.size)


@lru_cache(maxsize=32)
def _survey(scenario: Scenario, thorough: bool, met: tuple[Fate, ...]) -> CycleSurvey:
    """Return the cycles and notes of a reduced scenario. `met` are the attractors that runs have reached."""
    system, space, notes = scenario.field().system, phase_space(scenario), list[str]()
    is_planar = _is_planar(space.field)
    ends = _ends(scenario, thorough)
    ends += tuple(new for new in met if not any(is_same(space, old, new) for old in ends))
    if not (system.is_autonomous_flow and system.is_ordinary):  # so collocation doesn't apply
        found, notes = cycles_reached(scenario, ends, thorough)
    elif thorough or (is_planar and not _start_shows_all(scenario)):
        found, notes = _of_flow(scenario, thorough, ends)
    else:
        found, notes = cycles_reached(scenario, ends, thorough)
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
    who = f" ({who_persists(scenario.model, end.present or ())})" if scenario.model.nonnegative else ""
    return f"Some starts end in {_APERIODIC[end.kind]}{who}, which the table does not list."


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
    unclosed = (cycle_of(scenario, end, WEAK) for end in search.unclosed)
    return [*(sample.cycle() for sample in search.found), *unclosed], list(search.notes)
