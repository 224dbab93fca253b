"""Which terms of the equations are new infections, and which are transitions.

The split is read from the form of the equations alone, so it is the same at all parameter values.
"""

from collections.abc import Sequence
from functools import lru_cache, reduce
from itertools import product
from typing import NamedTuple

from ..expressions.graph import Graph
from ..expressions.system import Nodes, System

# A product that would multiply out to more terms than this is left whole. No compartment has so many flows.
MAX_TERMS = 200


class _Term(NamedTuple):
    """`sign` times `node`. `shape` has the factors that change with the state, each with its exponent, ±1."""

    sign: int
    node: int
    shape: tuple[tuple[int, int], ...] = ()


def _negated(terms: list[_Term]) -> list[_Term]:
    return [term._replace(sign=-term.sign) for term in terms]


def _is_complement(terms: list[_Term]) -> bool:
    """Whether a sum is like N − I − R or 1 − x, which stands for the susceptibles."""
    gains, losses = ([term for term in terms if term.sign == side] for side in (1, -1))
    return len(gains) == 1 and not gains[0].shape and bool(losses) and all(term.shape for term in losses)


def _terms(graph: Graph, outputs: Nodes, variables: Nodes) -> list[list[_Term]]:
    """Each output as a sum of gains and losses. Rates such as γ + μ and shares such as 1 − p stay whole."""
    order = graph.needed(outputs)
    moving, found = graph.resting_on(variables, order), dict[int, list[_Term]]()

    def whole(node: int, sign: int = 1) -> list[_Term]:
        return [_Term(sign, node if sign > 0 else graph("neg", node), ((node, 1),) * (node in moving))]

    for number in order:
        operation, operands, value = graph.nodes[number]
        terms = whole(number, -1 if operation == "expm1" or (operation == "constant" and value < 0) else 1)
        if operation == "neg":
            terms = _negated(found[operands[0]])
        elif operation in ("add", "sub"):
            first, second = (found[operand] for operand in operands)
            terms = first + (second if operation == "add" else _negated(second))
            is_share = any(term.node == graph.one and term.sign > 0 for term in terms)
            if number not in moving and (is_share or len({term.sign for term in terms}) == 1):
                terms = whole(number, 1 if is_share else terms[0].sign)
        elif operation == "mul":
            left, right = (
                whole(own) if other in moving and _is_complement(found[own]) else found[own]
                for own, other in (operands, operands[::-1])
            )
            if len(left) * len(right) <= MAX_TERMS:
                terms = [
                    _Term(a.sign * b.sign, graph("mul", a.node, b.node), tuple(sorted(a.shape + b.shape)))
                    for a, b in product(left, right)
                ]
        elif operation == "div":
            below = ((operands[1], -1),) * (operands[1] in moving)
            terms = [
                _Term(a.sign, graph("div", a.node, operands[1]), tuple(sorted(a.shape + below)))
                for a in found[operands[0]]
            ]
        found[number] = terms if len(terms) <= MAX_TERMS else whole(number)
    return [found[output] for output in outputs]


@lru_cache(maxsize=32)
def new_infections(system: System, infected: tuple[int, ...]) -> Nodes:
    """For each infected variable, the node of the sum of its gains that are new infections.

    A gain that is not simply proportional to one infected variable is one, as β·S·I is, unless it involves
    only infected variables and another of them loses it. A proportional gain from another variable is a
    transition if that variable loses at a rate with a parameter in common, as with σ·E, or if it feeds a
    variable that gets no other new infections, as shedding does. A proportional gain from the variable
    itself is a new infection in a flow, and survival in a map.
    """
    graph, carriers = system.graph, [system.variables[index] for index in infected]
    rows = _terms(graph, tuple(system.rates[index] for index in infected), system.variables)
    losses = {x: [term for term in row if term.sign < 0] for x, row in zip(carriers, rows, strict=True)}

    def inputs(term: _Term, kind: str) -> set[int]:
        return {number for number in graph.needed([term.node]) if graph.nodes[number].operation == kind}

    def source(term: _Term) -> int | None:
        """The infected variable to which the term is proportional."""
        return next((x for x in carriers if term.shape == ((x, 1),)), None)

    def is_contact(term: _Term, own: int) -> bool:
        used = inputs(term, "variable")
        is_lost = any(term.shape == loss.shape for x in carriers if x != own for loss in losses[x])
        return (
            source(term) is None and not used.isdisjoint(carriers) and not (used <= set(carriers) and is_lost)
        )

    gains = {x: [term for term in row if term.sign > 0] for x, row in zip(carriers, rows, strict=True)}
    contacts = {x: [term for term in gains[x] if is_contact(term, x)] for x in carriers}

    def is_proportional_infection(term: _Term, own: int) -> bool:
        if (giver := source(term)) is None or giver == own:
            return giver == own and not system.is_map
        rates = inputs(term, "parameter")
        # In a map, what a variable loses is written as the share that it keeps.
        leaving = [t for t in losses[giver] + gains[giver] * system.is_map if source(t) == giver]
        if not rates or any(rates & inputs(loss, "parameter") for loss in leaving):
            return False
        return bool(contacts[own]) or not any(contacts.values())

    counted = ([*contacts[x], *(t for t in gains[x] if is_proportional_infection(t, x))] for x in carriers)
    return tuple(
        reduce(lambda total, term: graph("add", total, term.node), row, graph.zero) for row in counted
    )


def susceptibles(system: System, infected: Sequence[int]) -> list[int]:
    """The indices of the uninfected variables without which some new infections would stop."""
    graph = system.graph
    rows = _terms(graph, new_infections(system, tuple(infected)), system.variables)
    nodes = [term.node for row in rows for term in row if term.node != graph.zero]
    return [
        index
        for index, x in enumerate(system.variables)
        if index not in infected and graph.zero in graph.substitute(nodes, {x: graph.zero})
    ]
