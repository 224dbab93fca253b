"""What can be read from the form of the equations: factors, and the surfaces on which the rates jump."""

import math
from collections.abc import Collection, Sequence

from .graph import Graph


def quotient(graph: Graph, output: int, variable: int, steep: Collection[int] = ()) -> int | None:
    """g, if `output` is x·g for the leaf x = `variable` and g is finite at x = 0.

    `steep` holds the exponents, other than constants, that are known to be at least 1.
    """
    g = graph
    found = {variable: g.one, g.zero: g.zero}
    for number in g.needed([output]):
        if g.nodes[number].operands and (share := _divided(g, number, found, steep)) is not None:
            found[number] = share
    if output not in found:
        return None
    (on_face,) = g.substitute([found[output]], {variable: g.zero})
    return None if is_singular(g, [on_face]) else found[output]


def _divided(g: Graph, number: int, found: dict[int, int], steep: Collection[int]) -> int | None:
    """The node `number` divided by x, from its operands' quotients in `found`. None if x is no factor."""
    operation, operands, _ = g.nodes[number]
    a, b = operands[0], operands[-1]
    match operation:
        case "add" | "sub" | "neg" if all(operand in found for operand in operands):
            return g(operation, *(found[operand] for operand in operands))
        case "where" if operands[1] in found and b in found:
            return g("where", a, found[operands[1]], found[b])
        case "mul" | "div" if a in found:
            return g(operation, found[a], b)
        case "mul" if b in found:
            return g("mul", a, found[b])
        case "pow" if a in found and (b in steep or (g.value(b) or 0) >= 1):
            return g("mul", found[a], g("pow", a, g("sub", b, g.one)))
        case "expm1" if a in found:
            return g("mul", found[a], g("phi", a, g.zero))
        case "sub" if a == g.one and g.nodes[b].operation == "pow":
            # May's negative binomial, 1 − (1 + z)^p, is −z·p·φ(p·L)/φ(L) with L = ln(1 + z).
            base, power = g.nodes[b].operands
            terms = set(g.nodes[base].operands) - {g.one}
            if g.nodes[base].operation == "add" and g.one in g.nodes[base].operands and terms <= found.keys():
                for z in terms:
                    L = g("log1p", z)
                    ratio = g("div", g("phi", g("mul", power, L), g.zero), g("phi", L, g.zero))
                    return g("neg", g("mul", g("mul", found[z], power), ratio))
    return None


def is_singular(graph: Graph, outputs: Sequence[int]) -> bool:
    """Whether any of these divides by an exact zero, or has a constant that isn't finite."""
    for number in graph.needed(outputs):
        operation, operands, value = graph.nodes[number]
        if not math.isfinite(value) or (operation == "div" and operands[1] == graph.zero):
            return True
    return False


def logarithm(graph: Graph, output: int, choices: int = 6) -> int:
    """ln of `output`, with exponential factors taken out so that they can't underflow.

    It is NaN where `output` is negative. It is taken within each branch of so many nested `choices`.
    """
    operation, operands, _ = graph.nodes[output]
    if operation == "where" and choices:  # as in a map's step with its events
        return graph("where", operands[0], *(logarithm(graph, each, choices - 1) for each in operands[1:]))
    g, exponent, rest, factors = graph, graph.zero, graph.one, [output]
    while factors:
        number = factors.pop()
        operation, operands, _ = g.nodes[number]
        if operation == "exp":
            exponent = g("add", exponent, operands[0])
        elif operation == "mul" and len(factors) < 20 and operands[0] != operands[1]:
            factors += operands
        elif operation == "div":
            factors.append(operands[0])
            rest = g("div", rest, operands[1])
        else:
            rest = g("mul", rest, number)
    return g("add", exponent, g("log", rest))


def comparisons(graph: Graph, outputs: Sequence[int], variables: Sequence[int]) -> dict[int, dict[int, bool]]:
    """For each switching surface s = 0, the comparisons that flip on it and their values at s > 0."""
    order = graph.needed(outputs)
    moving = graph.resting_on(variables, order)
    found: dict[int, dict[int, bool]] = {}
    for number in order:
        operation, operands, _ = graph.nodes[number]
        if operation in ("lt", "le") and number in moving:
            first, second = sorted(operands)
            found.setdefault(graph("sub", first, second), {})[number] = operands[1] == first
    return found
