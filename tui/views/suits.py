"""Which views mean something for a scenario. Each function gives the reason why one doesn't, or None."""

from collections.abc import Callable

from commensal.core.errors import InputError
from commensal.core.integrate import needed_period
from commensal.core.models import BUILTINS, Kind
from commensal.core.scenario import Scenario

from .setup import has_delays, is_forced

Objection = Callable[[Scenario], str | None]


def long_run(scenario: Scenario) -> str | None:
    if not is_forced(scenario):
        return None
    try:
        needed_period(scenario.field())
    except InputError as error:
        return str(error)
    return None


def steady(scenario: Scenario) -> str | None:
    if is_forced(scenario):
        return long_run(scenario) or "With seasons or pulses there is no equilibrium for this view."
    return None


def local(scenario: Scenario) -> str | None:
    if has_delays(scenario) and not is_forced(scenario):
        return (
            "With a delay the linear solution is no finite sum of modes. The table has the rightmost roots."
        )
    return steady(scenario)


def sweep(scenario: Scenario) -> str | None:
    return long_run(scenario) if scenario.values else "This view varies a parameter, and the model has none."


def regimes(scenario: Scenario) -> str | None:
    if len(scenario.values) == 1:
        return "This view varies two parameters, and the model has only one."
    return sweep(scenario)


def basins(scenario: Scenario) -> str | None:
    if len(scenario.model.variables) == 1:
        line = "With one variable, the basins are the stretches of the phase line."
        return long_run(scenario) or ("Basins need two variables." if has_delays(scenario) else line)
    return long_run(scenario)


def always_settles(scenario: Scenario) -> bool:
    """A flow of one variable can't oscillate. Nor can a built-in one, whose host ignores the commensal."""
    model = scenario.model
    simple = bool(model.closed_forms) or len(model.variables) == 1
    return (
        simple and model.kind is Kind.ODE and not is_forced(scenario) and scenario.field().system.is_ordinary
    )


def orbits(scenario: Scenario) -> str | None:
    if always_settles(scenario):
        return "This model can't oscillate, so its orbit diagram is the Bifurcation view's stable branches."
    return sweep(scenario)


def papers(scenario: Scenario) -> str | None:
    if scenario.model is not BUILTINS.get(scenario.model.id):
        return "This model is from none of the five papers, so there are no claims to check."
    return None


def invasion(scenario: Scenario) -> str | None:
    if not scenario.model.nonnegative:
        return "These variables can be negative, so they are not populations that could invade or be lost."
    return long_run(scenario)
