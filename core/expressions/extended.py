"""Evaluation with exponents far beyond a float's, for a ratio of two populations that both underflow."""

import decimal
import operator
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from ..geometry import Point
from .codegen import Formula
from .operations import OPERATIONS

# With no traps, what is undefined becomes NaN, as it does in numpy.
_CONTEXT = decimal.Context(prec=20, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])
_EXACT: dict[str, Callable[..., Decimal]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow", "abs")},
    "div": operator.truediv,
    "exp": Decimal.exp,
    "log": Decimal.ln,
    "sqrt": Decimal.sqrt,
    "min": Decimal.min,
    "max": Decimal.max,
    "lag": lambda level, _: level,
    "where": lambda test, a, b: a if test else b,
}


def evaluate(formula: Formula, state: Sequence[float], t: float) -> Point:
    """What `formula.at` gives, a hundred times more slowly. Operations not listed here go through floats."""
    program, graph = formula.program, formula.program.graph
    known = {number: Decimal(float(value)) for number, value in formula.constants.items()}
    known |= dict(zip((*program.arguments, graph.time), map(Decimal, (*state, t)), strict=True))
    with decimal.localcontext(_CONTEXT), np.errstate(all="ignore"):
        for number in program.varying:
            operation, operands, _ = graph.nodes[number]
            values = [known[operand] for operand in operands]
            if operation in _EXACT:
                known[number] = _EXACT[operation](*values)
            elif operands:
                known[number] = Decimal(float(OPERATIONS[operation](*map(float, values))))
    return tuple(float(known[output]) for output in program.outputs)
