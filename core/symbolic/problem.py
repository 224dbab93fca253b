"""A scenario as a problem for the algebra, and the random values at which the answer is checked."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count

import numpy as np

from ..ecology.infections import new_infections, susceptibles
from ..ecology.reproduction import plain_equations
from ..errors import InputError
from ..expressions.graph import Graph
from ..expressions.system import Nodes, Property, System
from ..models.custom import CustomModel
from ..models.theorems import Theorem
from ..reduction import reduction
from ..scenario import Scenario
from .messages import Held, Lagged, Problem

LINEARIZATION = Theorem("linearization", Property.NO_DELAYS | Property.NO_EVENTS)
# Parameters are multiplied by this, to see whether a total follows one. Any irregular factor would do.
FOLLOWED = 1.0625


def full_system(scenario: Scenario) -> System:
    """The equations with every parameter in them or, if only that removes t, without those that are zero."""
    for system in (scenario.model.system, scenario.field().system):
        if not plain_equations(system).uses_time:
            return system
    raise InputError("This model's rates depend on t, so it has no equilibria to derive.")


def general_system(scenario: Scenario) -> System:
    """The same without delays or events."""
    return plain_equations(full_system(scenario))


def _lagged(system: System) -> list[Lagged]:
    """The Jacobian in the levels at each distinct delay, at a state that has never changed."""
    graph, found = system.graph, []
    terms = {graph.nodes[lag].operands: lag for lag in system.lags}
    steady = {lag: variable for (variable, _), lag in terms.items()}
    for delay in dict.fromkeys(delay for _, delay in terms):
        columns = [
            graph.derivatives(system.rates, terms[x, delay])
            if (x, delay) in terms
            else [graph.zero] * len(system.rates)
            for x in system.variables
        ]
        entries = [entry for row in zip(*columns, strict=True) for entry in row]
        found.append(Lagged(delay, tuple(graph.substitute(entries, steady))))
    return found


def drawn(
    scenario: Scenario, random: np.random.Generator, spread: float, centred: bool = True
) -> dict[str, float]:
    """Positive parameter values, around the present ones if `centred` and otherwise around 1."""
    keeps_zeros = plain_equations(scenario.model.system).uses_time
    factors = random.lognormal(0, spread, len(scenario.values)).tolist()
    values = {
        name: 0.0 if keeps_zeros and not value else factor * ((centred and abs(value)) or 1.0)
        for (name, value), factor in zip(scenario.parameters.items(), factors, strict=True)
    }
    system = scenario.model.system
    if system.is_map:  # its delays are whole steps
        nodes = system.graph.nodes
        used = (nodes[n] for n in system.graph.needed([nodes[lag].operands[1] for lag in system.lags]))
        for name in (scenario.model.names[int(node.value)] for node in used if node.operation == "parameter"):
            values[name] = float(math.ceil(values[name]))
    return values


def _copied(graph: Graph, groups: Sequence[Sequence[int]]) -> tuple[Graph, list[Nodes]]:
    """A graph of these nodes alone, which no other thread adds to while it is being sent."""
    copy, new = Graph(), dict[int, int]()
    for number in graph.needed([node for group in groups for node in group]):
        operation, operands, value = graph.nodes[number]
        if operands:
            new[number] = copy(operation, *(new[operand] for operand in operands))
        elif operation == "constant":
            new[number] = copy.constant(value)
        else:
            new[number] = (copy.variable if operation == "variable" else copy.parameter)(int(value))
    return copy, [tuple(new[node] for node in group) for group in groups]


def _defined_name(scenario: Scenario, weights: Sequence[float]) -> str | None:
    """The model's own name for this total, such as N in N = S + I + R."""
    model = scenario.model
    if not (isinstance(model, CustomModel) and model.quantities):
        return None
    states = np.random.default_rng(0).lognormal(size=(len(weights), 2))
    values = model.quantity_formula(scenario.parameters).over(states)
    pairs = zip(model.quantities, values, strict=True)
    return next((name for name, row in pairs if np.allclose(row, np.dot(weights, states))), None)


def parameters_as_totals(scenario: Scenario) -> tuple[tuple[tuple[float, ...], str], ...]:
    """The weights and the name of each total that the start keeps equal to a parameter, as S = N − 1 can."""
    found = []
    for total in reduction(scenario).totals:
        weights = np.divide(total.weights, next(filter(None, total.weights)))
        for name, value in scenario.parameters.items():
            if value and math.isclose(weights @ scenario.start, value):
                with suppress(InputError):
                    others = {other: FOLLOWED * v for other, v in scenario.parameters.items()}
                    moved = scenario.assign((others | {name: FOLLOWED**2 * value}).items())
                    found += [(tuple(weights.tolist()), name)] * math.isclose(
                        weights @ moved.start, FOLLOWED**2 * value
                    )
    return tuple(found)


def _start_names(variable: str) -> list[str]:
    """The names for a variable's start, the best first. S10 would pass for a tenth class, and R0 is taken."""
    is_clear = not variable[-1].isdigit() and variable != "R"
    return [f"{variable}0"] * is_clear + [f"{variable}_start"]


def problem_of(scenario: Scenario, infected: tuple[int, ...]) -> Problem:
    """The totals are those that hold at random parameter values, and so at all."""
    model, system, random = scenario.model, general_system(scenario), np.random.default_rng(0)
    taken = {*model.variables, *model.names, *model.quantities, "t"}

    def unused(*wishes: str) -> str:
        name = next(n for n in chain(wishes, (f"{wishes[-1]}{k}" for k in count(2))) if n not in taken)
        taken.add(name)
        return name

    start = (tuple(random.lognormal(size=len(model.variables)).tolist()),)
    one, other = (
        reduction(replace(scenario, values=tuple(drawn(scenario, random, 0.5).values()), starts=start))
        for _ in range(2)
    )
    totals = []
    for pair in zip(one.totals, other.totals, strict=False):
        weights, again = (np.divide(total.weights, next(filter(None, total.weights))) for total in pair)
        first = model.variables[int(np.flatnonzero(weights)[0])]
        wishes = [f"N_{first}"] if one.totals[1:] else ["N", "N_total"]
        name = dict(parameters_as_totals(scenario)).get(tuple(weights.tolist()))
        name = name or _defined_name(one.whole, weights.tolist()) or unused(*wishes)
        totals.append(Held(name, tuple(weights.tolist()), not np.allclose(weights, again, rtol=1e-9, atol=0)))
    with_stability = LINEARIZATION.applies(scenario.field())
    infected = infected if with_stability else ()
    properties = scenario.field().system.properties
    has_characteristic = not (with_stability or totals) and Property.NO_EVENTS in properties
    lagged = _lagged(full_system(scenario)) if has_characteristic else []
    groups = [system.rates, new_infections(system, infected) if infected else ()]
    graph, (rates, infections, *lags) = _copied(
        system.graph, [*groups, *((lag.delay, *lag.jacobian) for lag in lagged)]
    )
    starts = {
        i: unused(*_start_names(model.variables[i]))
        for i in (susceptibles(system, infected) if infected else ())
    }
    return Problem(
        graph,
        rates,
        system.is_map,
        model.variables,
        model.names,
        tuple(totals),
        one.tallies,
        with_stability,
        infected,
        infections,
        starts,
        tuple(Lagged(nodes[0], nodes[1:]) for nodes in lags),
        unused("lambda", "z"),
    )
