"""Arguments that a flow in the plane has no cycle within its bounds."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..expressions.graph import Graph
from ..expressions.syntax import Item, unparse
from ..formatting import show
from ..models.base import Model
from ..models.field import Field
from ..models.theorems import DULAC, MONOTONE_FLOW
from ..numerics.floats import ZERO, Array
from ..numerics.linear_program import positive_weights
from ..numerics.subdivision import Boxes, branch_and_prune

# The proof of a sign is abandoned when more boxes than this are undecided, which bounds the work of a round.
MAX_BOXES = 4096
# It is also abandoned after this many rounds of bisection, when a box's sides are about 1e-6 of the bounds.
MAX_HALVINGS = 40
# Dulac's function is fitted at these shares of each bound, which crowd near zero as the bounds are loose.
FITTED_AT = np.linspace(0, 1, 32) ** 2
# The exponents are rounded to the fewest of these numbers of digits that works, so that they are easy to
# read.
DIGITS = 1, 2, 4
_SIGNS = {"add": "+", "sub": "-", "neg": "-", "mul": "*", "div": "/", "pow": "^"}


def no_cycle(field: Field, upper: Array, model: Model) -> str:
    """Return why there is no cycle between the origin and `upper`, as a clause, or "" if that is not shown.

    The arguments tried are a triangular system, a competitive or cooperative one, and Dulac's criterion.
    """
    system, names = field.system, model.variables
    for index, other in ((1, 0), (0, 1)):
        if not system.feels(index, other):
            return f"{names[index]} is unaffected by {names[other]}, so there is no cycle"
    _, first, second, _ = system.jacobian(system.balance)
    for side, kind in ((-1, "competitive"), (1, "cooperative")):
        if MONOTONE_FLOW.applies(field) and all(
            keeps_sign(field, node, upper, side, strictly=False) for node in (first, second)
        ):
            return f"the system is {kind}, so there is no cycle"
    function = _dulac(field, upper, model) if DULAC.applies(field) else ""
    return function and f"Dulac's criterion with B = {function} rules out a cycle"


def keeps_sign(field: Field, node: int, upper: Array, side: int, strictly: bool) -> bool:
    """Whether interval bounds show the node to be on this side of zero, from the origin to `upper`.

    The mean value form sharpens them where terms cancel.
    """
    formula = field.formula([node, *field.system.jacobian([node])])

    def branch(boxes: Boxes) -> Boxes:
        return boxes.split((boxes.radius / upper[:, None]).argmax(axis=0))

    def prune(boxes: Boxes) -> Boxes:
        least, most, jumps = formula.enclose(boxes.low, boxes.high)
        central = side * formula.enclose(boxes.centre, boxes.centre)[side < 0][0]
        with np.errstate(all="ignore"):
            spread = (1 + ZERO) * (np.maximum(-least[1:], most[1:]) * boxes.radius).sum(axis=0)
            worst = np.fmax(least[0] if side > 0 else -most[0], np.where(jumps, -np.inf, central - spread))
        return boxes.take(~(worst > 0 if strictly else worst >= 0))

    def may_hold(boxes: Boxes) -> bool:
        return len(boxes) <= MAX_BOXES and not (side * formula.over(boxes.centre)[0] < 0).any()

    whole = prune(Boxes(np.zeros((2, 1)), upper[:, None]))
    return not len(branch_and_prune(whole, branch, prune, MAX_HALVINGS, may_hold))


def _dulac(field: Field, upper: Array, model: Model) -> str:
    """Return, as text, a Dulac function B for which div(B·f) is negative, or "" if none is found.

    B is a power of each variable, times perhaps a functional response's denominator D (as in Hsu, "On global
    stability of a predator-prey system", 1978). With x' = x·g and B = D·Πx^(a − 1), div(B·f)/B is
    Σx·∂g/∂x + f·∇D/D + Σa·g. That is linear in the exponents a, which a linear program picks.
    """
    system, graph, names = field.system, field.system.graph, model.variables
    own = system.jacobian(system.balance)[::3]
    growth = {index: g for index, g in enumerate(system.growth) if g is not None}
    if all(keeps_sign(field, node, upper, -1, strictly=False) for node in own) and any(
        keeps_sign(field, node, upper, -1, strictly=True) for node in own
    ):
        return _monomial_text({names[index]: -1.0 for index in growth})
    base = _sum_node(
        graph, [graph("mul", system.variables[i], own[i]) if i in growth else own[i] for i in (0, 1)]
    )
    states = upper[:, None] * np.array(np.meshgrid(FITTED_AT, FITTED_AT)).reshape(2, -1)
    for divisor in (graph.one, *_divisors(field, upper)):
        along = (graph("mul", *pair) for pair in zip(system.rates, system.jacobian([divisor]), strict=True))
        fixed = graph("add", base, graph("div", _sum_node(graph, list(along)), divisor))
        columns = -field.formula([fixed, *growth.values()]).over(states).T
        # An exponent of either sign is the difference of two positive weights.
        weights = positive_weights(np.hstack([columns, -columns[:, 1:]]))
        if weights is None:
            continue
        exact = np.subtract(*np.split(weights[1:], 2)) / weights[0] - 1
        for digits in DIGITS:
            powers = [float(f"{power:.{digits}g}") for power in exact]
            pairs = zip(powers, growth.values(), strict=True)
            whole = _sum_node(graph, [fixed, *(graph("mul", graph.constant(a + 1), g) for a, g in pairs)])
            if keeps_sign(field, whole, upper, -1, strictly=True):
                text = _monomial_text(dict(zip((names[index] for index in growth), powers, strict=True)))
                return text if divisor == graph.one else f"{text}·({_formula_text(graph, divisor, model)})"
    return ""


def _sum_node(graph: Graph, nodes: Sequence[int]) -> int:
    return reduce(lambda a, b: graph("add", a, b), nodes)


def _divisors(field: Field, upper: Array) -> list[int]:
    """The denominators in the rates that change with the state and stay positive."""
    graph, varying = field.system.graph, field.rates.program.varying
    found = {graph.nodes[n].operands[1] for n in varying if graph.nodes[n].operation == "div"} & set(varying)
    return [node for node in sorted(found) if keeps_sign(field, node, upper, 1, strictly=True)]


def _monomial_text(powers: dict[str, float]) -> str:
    """Return the product of these variables' powers as text, such as 1/(x·y)."""
    if powers and set(powers.values()) == {-1.0}:
        return f"1/({'·'.join(powers)})" if len(powers) > 1 else f"1/{next(iter(powers))}"
    parts = (name if power == 1 else f"{name}^{show(power)}" for name, power in powers.items() if power)
    return "·".join(parts) or "1"


def _formula_text(graph: Graph, node: int, model: Model) -> str:
    """Return the node's formula as it could be typed, with the model's own names."""
    postfix: dict[int, list[Item]] = {}
    for number in graph.needed([node]):
        operation, operands, value = graph.nodes[number]
        if operation in _SIGNS:
            item = Item("operator", _SIGNS[operation], 0, len(operands))
        elif operands:
            item = Item("call", operation, 0, len(operands))
        elif operation == "constant":
            item = Item("number", f"{value:.15g}", 0)
        else:
            item = Item("name", (model.variables if operation == "variable" else model.names)[int(value)], 0)
        postfix[number] = [*(each for operand in operands for each in postfix[operand]), item]
    return unparse(postfix[node])
