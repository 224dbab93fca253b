"""Conserved totals and tallies, read from the form of the equations.

A total Σw·x that no rate changes is a linear first integral, as S + I + R is in a closed population. Every
value of it has equilibria of its own, so together they form lines, each with a zero eigenvalue. Fixing the
total leaves a smaller system, in which they are isolated.

That system is kept in all its variables, so that each stays non-negative by its own equation. A term is added
that vanishes where the total has its value, and that draws any other state back there at a known rate
(Baumgarte, "Stabilization of constraints and integrals of motion in dynamical systems", 1972). Solutions with
that total are unchanged. The zero eigenvalue becomes a negative one, which `Field.without_constraint_modes`
leaves out of the results.

A tally is a variable on which no rate depends, such as cumulative cases. It is left out altogether.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from ..expressions.graph import Graph
from ..expressions.system import HeldTotal, System
from ..numerics.floats import ZERO, Array, is_zero, tidy
from ..numerics.linear import null_space, row_echelon
from ..numerics.sequences import weyl_sequence
from .field import Field
from .terms import TermExpansion, Terms, collect


class Total(NamedTuple):
    """Σ`weights`·x. `pivot` numbers the variable that it determines, which is in no other total."""

    weights: tuple[float, ...]
    pivot: int


class _ExactExpansion(TermExpansion):
    """Writes out e^z − 1, so that the survivors S·e^z and the newly infected S·(1 − e^z) add up to S."""

    def _expand(self, node: int) -> Terms | None:
        operation, operands, _ = self.graph.nodes[node]
        if operation != "expm1":
            return super()._expand(node)
        return collect([*self._whole(self.graph("exp", *operands)).items(), (self.one, -1.0)])


def _coefficients(field: Field) -> Array:
    """Shape (terms, n): the coefficient of each distinct term in each variable's change, and in its jumps."""
    system = field.system
    jumps = [
        tuple(system.graph("sub", *pair) for pair in zip(rule.after, system.variables, strict=True))
        for rule in system.rules
    ]
    with np.errstate(all="ignore"):
        terms = _ExactExpansion(field, [node for change in (system.change, *jumps) for node in change]).of
    rows = [
        [terms[node].get(shape, 0.0) for node in change]
        for change in (system.change, *jumps)
        for shape in dict.fromkeys(shape for node in change for shape in terms[node])
    ]
    return np.array(rows).reshape(-1, field.size)


@lru_cache(maxsize=64)
def passive_variables(system: System) -> tuple[int, ...]:
    """Return the indices of the tallies: the variables on which only other tallies' changes depend.

    A tally's change may not depend on the tally itself. The result is empty if every variable would count, or
    if leaving them out would remove t from the equations.
    """
    graph, size = system.graph, len(system.rates)
    depends = np.array([[x in graph.needed([rate]) for x in system.variables] for rate in system.rates])
    if system.is_map:  # x + g(y) mentions x, but its change doesn't depend on it
        unit_slope = [
            graph.derivatives([rate], x) == [graph.one]
            for rate, x in zip(system.rates, system.variables, strict=True)
        ]
        depends[range(size), range(size)] = np.logical_not(unit_slope)
    tested = graph.needed(node for rule in system.rules for node in rule.timing)
    depends |= np.isin(system.variables, tested)
    for rule, (i, x) in product(system.rules, enumerate(system.variables)):
        adds = graph.derivatives([rule.after[i]], x) == [graph.one]
        depends[i] |= np.isin(system.variables, graph.needed([rule.after[i]])) & (np.arange(size) != i)
        depends[i, i] |= not adds
    active = np.ones(size, dtype=bool)
    while (active != (felt := depends[active].any(axis=0))).any():
        active = np.asarray(felt)
    keeps_time = graph.time in graph.needed(np.array(system.rates)[active].tolist())
    return (
        tuple(np.flatnonzero(~active).tolist())
        if active.any() and keeps_time == (graph.time in graph.needed(system.rates))
        else ()
    )


def conserved_totals(fields: Sequence[Field]) -> tuple[Total, ...]:
    """The totals that all these fields conserve. They are one system at different parameter values.

    The rates are multiplied out, and the weights must cancel each term exactly: no sampling of states is
    used. A delayed level is a term of its own, and every jump must keep the total too.
    """
    field, system = fields[0], fields[0].system
    rows = np.vstack([_coefficients(each) for each in fields])
    if not (np.isfinite(rows).all() and len(rows) and len(null_space(rows))):
        return ()
    passive = list(passive_variables(system))
    among_active = null_space(np.vstack([rows, np.eye(field.size)[passive]]))
    totals = list(map(_total, *row_echelon(among_active, _pivot_order(system, among_active))))
    # Passive variables have many integrals, such as μ·R − γ·D, that are no totals of a population. They count
    # only in a sum that has no negative weight, and that is conserved whatever the parameters are.
    factors = weyl_sequence(len(field.parameters)).tolist()
    elsewhere = replace(
        field, parameters=tuple(p * k for p, k in zip(field.parameters, factors, strict=True))
    )
    lasting = null_space(np.vstack([rows, _coefficients(elsewhere)])) if passive else among_active[:0]
    for total in map(_total, *row_echelon(lasting, passive)):
        if min(total.weights) >= 0 and sum(map(bool, total.weights)) > 1:
            totals.append(total)
    return tuple(total for total in totals if _can_hold(system, total, totals))


def _total(weights: Array, pivot: int) -> Total:
    return Total(tuple(tidy(weight, ZERO) + 0.0 for weight in weights.tolist()), pivot)


def _pivot_order(system: System, totals: Array) -> list[int]:
    """Return the totals' members in the order in which they are preferred as pivots.

    A pivot's face is not kept, so those that lie in the fewest invariant faces come first. That picks the
    susceptibles or the free nutrient, which never stay at zero while the others are present.
    """
    members = np.flatnonzero(totals.any(axis=0)).tolist()
    faces = [system.invariant_face(set(members) - {kept}) for kept in members]
    return sorted(members, key=lambda i: (system.growth[i] is not None, sum(i in face for face in faces)))


def _can_hold(system: System, total: Total, totals: Sequence[Total]) -> bool:
    """Return whether `reduced_system` can hold the total at its value.

    If every member is a factor of its own rate, the total is held by scaling them all. That needs two or more
    members, no negative weight, and no member shared with another total.
    """
    if system.growth[total.pivot] is None:
        return True
    overlaps = any(np.dot(np.abs(other.weights), np.abs(total.weights)) for other in totals if other != total)
    return sum(map(bool, total.weights)) > 1 and min(total.weights) >= 0 and not overlaps


def _weighted_sum(graph: Graph, weights: Sequence[float], nodes: Sequence[int]) -> int:
    terms = (graph("mul", graph.constant(weight), node) for weight, node in zip(weights, nodes, strict=True))
    return reduce(lambda a, b: graph("add", a, b), terms)


def _sums_equal_to(system: System, total: Total) -> dict[int, float]:
    """The nodes that are a multiple of the total, such as N = S + I + R, each with that multiple."""
    graph, weights = system.graph, np.array(total.weights)
    forms = dict(zip(system.variables, np.eye(len(weights)), strict=True))
    for number in graph.needed(system.rates):
        operation, operands, _ = graph.nodes[number]
        if operation in ("add", "sub") and all(operand in forms for operand in operands):
            forms[number] = forms[operands[0]] + forms[operands[1]] * (1 if operation == "add" else -1)
    multiples = {node: float(form[total.pivot] / weights[total.pivot]) for node, form in forms.items()}
    return {n: k for n, k in multiples.items() if k and is_zero(forms[n] - k * weights, abs(forms[n])).all()}


def reduced_system(
    system: System, totals: Sequence[Total], kept: Sequence[int], first: int, following: Sequence[int] = ()
) -> System:
    """Return the system with the `totals` held, and with only the variables numbered in `kept`.

    The parameters from the number `first` on are each total's value, and last the rate of return to them.
    `following` has a node for each variable's start, if some are formulas. The totals then follow those.
    """
    graph, x, is_map = system.graph, system.variables, system.is_map
    values = [graph.parameter(first + number) for number in range(len(totals))]
    values = [_weighted_sum(graph, total.weights, following) for total in totals] if following else values
    # A map returns in one step.
    rate = graph.one if is_map else graph.parameter(first + len(totals))
    sums = {
        node: graph("mul", graph.constant(multiple), value)
        for total, value in zip(totals, values, strict=True)
        if system.growth[total.pivot] is None
        for node, multiple in _sums_equal_to(system, total).items()
    }
    rates, shortfalls = graph.substitute(system.rates, sums), []
    for (weights, pivot), value in zip(totals, values, strict=True):
        actual = _weighted_sum(graph, weights, x)
        shortfalls.append(graph("sub", value, actual))
        if system.growth[pivot] is None:
            others = _weighted_sum(graph, [w * (i != pivot) for i, w in enumerate(weights)], rates)
            wanted = value if is_map else graph("mul", rate, shortfalls[-1])
            rates[pivot] = graph("div", graph("sub", wanted, others), graph.constant(weights[pivot]))
            continue
        per_head = graph("mul", rate, graph("div", shortfalls[-1], value))
        for i in np.flatnonzero(weights).tolist():
            scaled = graph("mul", rates[i], graph("div", value, actual))
            rates[i] = scaled if is_map else graph("add", rates[i], graph("mul", x[i], per_head))
    mode = graph("neg", rate)
    held = tuple(
        HeldTotal(*total, shortfall, mode) for total, shortfall in zip(totals, shortfalls, strict=True)
    )
    return system.with_rates(rates).among(kept, (*(t for t in system.totals if t.pivot in kept), *held))


def without_pivots(field: Field) -> tuple[Field, list[int]]:
    """Return the field with each total's pivot eliminated, and the indices of the remaining variables.

    Theorems that count variables need this form.
    """
    system, graph = field.system, field.system.graph
    if not system.totals:
        return field, list(range(field.size))
    kept, rates = (
        [i for i in range(field.size) if all(i != total.pivot for total in system.totals)],
        system.rates,
    )
    for weights, pivot, shortfall, _ in reversed(system.totals):
        x = system.variables[pivot]
        level = graph(
            "div", graph.substitute([shortfall], {x: graph.zero})[0], graph.constant(weights[pivot])
        )
        rates = tuple(graph.substitute(rates, {x: level}))
    return replace(field, system=system.with_rates(rates).among(kept)), kept
