"""`derive`: formulas for a model, which are found once and then read at any values of its parameters."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from ..ecology.reproduction import infected_indices, next_generation
from ..equilibrium.listing import equilibria
from ..errors import ComputationError, InputError
from ..expressions.system import Property
from ..formatting import listed
from ..models.results import Equilibrium
from ..scenario import Scenario
from . import process
from .checking import Checker, gives, is_disease_free_state, trials
from .evaluation import readings_at, with_totals
from .messages import Found, Heading, Note, R0Formula, Withdrawn
from .problem import LINEARIZATION, full_system, general_system, parameters_as_totals, problem_of
from .results import Derivation, Reproduction, State, Total

# The formulas of this many models are kept, so that going back to one derives nothing again.
MAX_KEPT = 16


@dataclass(frozen=True)
class _Formulas:
    """All of a derivation that doesn't depend on the parameters' values."""

    heading: Heading
    states: tuple[State, ...]
    r0: tuple[R0Formula, ...]
    notes: tuple[Note, ...]


_kept: dict[Hashable, _Formulas] = {}


def _key(scenario: Scenario, infected: tuple[int, ...]) -> Hashable:
    model = scenario.model
    # A delay or an event can come and go with a parameter that is zero.
    kind = scenario.field().system.properties & LINEARIZATION.needs
    names = model.variables, model.names
    return full_system(scenario), kind, names, infected, parameters_as_totals(scenario)


def is_derived(scenario: Scenario) -> bool:
    """Whether `derive` would answer at once."""
    return _key(scenario, infected_indices(scenario, None)) in _kept


def _table(scenario: Scenario) -> tuple[Equilibrium, ...]:
    """The numerical equilibria. The formulas stand even if these values have none that can be listed."""
    with suppress(InputError, ComputationError):
        return equilibria(scenario)
    return ()


def _formulas(scenario: Scenario, infected: tuple[int, ...]) -> _Formulas:
    problem = problem_of(scenario, infected)
    with process.deriving(problem, process.BUDGET) as wait:
        searched = trials(scenario)
        _table(scenario)  # it is wanted next, and is found while the child works
        messages = wait()
    notes = [message for message in messages if isinstance(message, Note)]
    heading = next((message for message in messages if isinstance(message, Heading)), Heading((), {}, {}))
    if len(heading.totals) < len(problem.totals):
        return _Formulas(heading, (), (), tuple(notes))
    found = {message.number: message for message in messages if isinstance(message, Found)}
    withdrawn = {message.number for message in messages if isinstance(message, Withdrawn)}
    checker = Checker(scenario, problem, heading, searched)
    states = checker.states([found[number] for number in found if number not in withdrawn])
    r0 = tuple(checker.r0(message) for message in messages if isinstance(message, R0Formula))
    heading = heading._replace(jacobian=checker.jacobian())
    if Property.CONTINUOUS not in general_system(scenario).properties and not problem.is_map:
        notes.append(Note("The rates have jumps, and a state that rests on a jump has no formula here."))
    if not any(note.is_gap for note in (*notes, *checker.notes)):
        checker.coverage(states)
    if (obstacle := LINEARIZATION.obstacle(scenario.field())) and not problem.lagged:
        notes.append(
            Note(f"There are no conditions for stability: {obstacle}, so the Jacobian can't decide.")
        )
    if Property.NO_EVENTS not in scenario.field().system.properties:
        notes.append(Note("The states are those of the rates alone, and an event may move them."))
    if problem.with_stability and (scenario.model.system.lags or scenario.model.system.rules):
        words = "The conditions for stability are for the model without its delays and events"
        notes.append(Note(f"{words}, which a parameter of zero now turns off.", is_gap=False))
    if problem.tallies:
        names = listed([problem.variables[index] for index in problem.tallies])
        notes.append(Note(f"Nothing depends on {names}: a tally has no level to settle at.", is_gap=False))
    return _Formulas(heading, states, r0, tuple(dict.fromkeys([*notes, *checker.notes])))


def derive(scenario: Scenario, infected: Sequence[str] | None = None) -> Derivation:
    """The Jacobian, each non-negative equilibrium with its conditions for existence and stability, and R0.

    `infected` names the variables that carry an infection, in place of any that the model names. It needs
    SymPy, which runs in a child process for at most `process.BUDGET` seconds of processor time.
    """
    carriers = infected_indices(scenario, infected)
    if (formulas := _kept.get(key := _key(scenario, carriers))) is None:
        formulas = _kept[key] = _formulas(scenario, carriers)
        for old in list(_kept)[:-MAX_KEPT]:
            _kept.pop(old, None)
    notes, totals = list(formulas.notes), dict(formulas.heading.totals)
    r0 = _reproduction(scenario, carriers, formulas, notes, totals) if carriers else None
    values = with_totals(scenario, scenario.parameters, totals)
    table = _table(scenario)
    if outside := [name for name, value in values.items() if not value > 0]:
        words = f"Formulas take parameters as positive, and may not hold at the present {listed(outside)}."
        notes.append(Note(words, is_gap=False))
    if any(level < 0 for e in table for level in e.point):
        notes.append(Note("Equilibria with a negative level are left out.", is_gap=False))

    def labelled(state: State) -> State:
        labels = (reading.label_in(table) for reading in readings_at(state, values))
        return replace(
            state, label=next(filter(None, labels), None), point=dict(state.point), steps=dict(state.steps)
        )

    return Derivation(
        formulas.heading.jacobian,
        tuple(map(labelled, formulas.states)),
        not any(note.is_gap for note in notes),
        tuple(note.words for note in notes),
        r0,
        {name: Total(formula, values[name]) for name, formula in totals.items()},
    )


def _reproduction(
    scenario: Scenario,
    infected: tuple[int, ...],
    formulas: _Formulas,
    notes: list[Note],
    totals: dict[str, str],
) -> Reproduction | None:
    """R0 at the present disease-free state. It adds to `notes`, and to `totals` any start that it uses."""
    try:
        numerical = next_generation(scenario, infected)
    except ComputationError as error:
        notes.append(Note(str(error), is_gap=False))
        return None
    names = tuple(scenario.model.variables[index] for index in infected)
    terms = dict(formulas.heading.new_infections)
    for found in formulas.r0:
        values = with_totals(scenario, scenario.parameters, {**totals, **found.starts})
        if is_disease_free_state(found.at, values, numerical.point) and gives(found, values, numerical.r0):
            totals.update(found.starts)
            return Reproduction(found.formula, numerical.r0, names, terms, dict(found.at))
    notes.append(Note("No closed form was found for R0, so only its value is given."))
    return Reproduction(None, numerical.r0, names, terms, {})
