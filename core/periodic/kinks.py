"""Rewrites min, max and abs as thresholds, so that collocation puts a mesh point on each kink."""

from dataclasses import replace
from functools import lru_cache

from ..expressions.system import System
from ..models.field import Field
from ..scenario import Scenario


def piecewise_field(scenario: Scenario, varied: str | None) -> Field:
    """The scenario's equations, smooth between thresholds. The parameter that is `varied` stays in them."""
    field = scenario.model.field(scenario.parameters, [] if varied is None else [varied])
    return replace(field, system=_piecewise(field.system))


@lru_cache(maxsize=32)
def _piecewise(system: System) -> System:
    graph = system.graph
    order = graph.needed([*system.rates, *(g for g in system.growth if g is not None)])
    moving = graph.resting_on(system.variables, order)
    new = {number: number for number in order}
    for number in order:
        operation, operands, _ = graph.nodes[number]
        if number not in moving or not operands:
            continue
        parts = [new[operand] for operand in operands]
        if operation in ("min", "max"):
            choices = parts if operation == "min" else parts[::-1]
            new[number] = graph("where", graph("lt", *parts), *choices)
        elif operation == "abs":
            new[number] = graph("where", graph("lt", *parts, graph.zero), graph("neg", *parts), *parts)
        else:
            new[number] = graph(operation, *parts)
    rates = tuple(new[rate] for rate in system.rates)
    if rates == system.rates:
        return system
    rewritten = system.with_rates(rates)
    rewritten.growth = tuple(None if g is None else new[g] for g in system.growth)
    return rewritten
