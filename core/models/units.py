"""The model's own unit for each variable, read from its equations by dimensional analysis."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from .field import Field

# Operations whose operands have the same dimension.
_SAME_DIMENSION = ("add", "sub", "min", "max", "lt", "le", "eq", "atan2", "where")
# Operations whose result has the dimension of their operand.
_KEEPS_DIMENSION = ("neg", "abs", "lag")
# Operations whose operands have the same dimension, and whose result has none.
_DIMENSIONLESS = ("lt", "le", "eq", "atan2")
# A term this many e-folds from its neighbours is an outlier, such as a trickle of immigrants.
OUTLIER = 7.0
# The most rounds of reweighted least squares, each of which gives outliers less weight.
REWEIGHTINGS = 8
# Units stay within e^±this, so that the search around them stays within floating point.
LARGEST_LOG = 600.0


class Units(NamedTuple):
    """`sizes`, shape (n,), and the largest factor by which terms of one sum still differ at them."""

    sizes: Array
    spread: float


def own_units(field: Field) -> Units:
    """The sizes of the variables at which the terms of each sum are most alike, by least squares in logs.

    A change of a variable's unit changes its size by that same factor, and the unit of time has no effect.
    """
    table = np.array(_conditions(field)).reshape(-1, field.size + 1)
    table = table[table[:, 1:].any(axis=1) & np.isfinite(table).all(axis=1)]
    if not len(table):
        return Units(np.ones(field.size), 1.0)
    weights = np.ones((len(table), 1))
    for _ in range(REWEIGHTINGS):
        weighted = table * weights
        logs = np.linalg.lstsq(weighted[:, 1:], -weighted[:, 0], rcond=1e-9)[0]
        residuals = abs(table[:, 1:] @ logs + table[:, 0])
        if residuals.max() < OUTLIER:
            break
        weights = 1 / np.maximum(residuals, 1.0)[:, None]
    sizes = np.exp(np.minimum(np.maximum(logs, -LARGEST_LOG), LARGEST_LOG))
    return Units(sizes, math.exp(min(residuals.max(), LARGEST_LOG)))


def _conditions(field: Field) -> list[Array]:
    """Rows (c, p), each asking that c + p·ln(sizes) be zero.

    Each node is taken for a monomial e^c·Πx^p, and a sum for the geometric mean of its terms.
    """
    program = field.change.program
    nodes, basis = program.graph.nodes, np.eye(field.size + 1)
    constants = {
        node: float(c) for node, c in program.graph.evaluate(program.fixed, field.parameters).items()
    }
    forms = {node: basis[0] * math.log(abs(c)) for node, c in constants.items() if 0 < abs(c) < math.inf}
    forms |= dict(zip(program.arguments, basis[1:], strict=True))
    pure, rows = 0 * basis[0], []
    for number in program.varying:
        operation, operands, _ = nodes[number]
        known = [forms[operand] for operand in operands[operation == "where" :] if operand in forms]
        if not known:
            continue
        if operation in _SAME_DIMENSION:
            rows.append(known[0] - known[-1])
            forms[number] = pure if operation in _DIMENSIONLESS else (known[0] + known[-1]) / 2
        elif operation in ("mul", "div"):
            if len(known) == 2:
                forms[number] = known[0] + known[1] if operation == "mul" else known[0] - known[1]
        elif operation in _KEEPS_DIMENSION:
            forms[number] = known[0]
        elif operation == "sqrt":
            forms[number] = known[0] / 2
        elif operation == "pow" and operands[1] in constants:
            forms[number] = known[0] * constants[operands[1]]
        else:
            # The argument of any other function is a pure number.
            rows += known
            forms[number] = pure
    return rows
