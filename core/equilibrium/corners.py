"""Equilibria at the corner of a ratio, such as x·y/(x + y) at x = y = 0.

The rates are 0/0 there. It is an equilibrium if every rate tends to zero however the missing species vanish.
The ratios then still depend on the direction of approach, so there is no Jacobian.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..expressions.system import System
from ..geometry import Point
from ..models.field import Field
from ..models.results import Equilibrium, PointType
from ..numerics.floats import ZERO, Array

# The missing species are tried at this share of their units, and each in turn at its square and at its cube.
# That shows a term such as y²/x, which has no limit, while products of three levels are still floats.
TRACE = 1e-30
# A rate that tends to zero is by then below this share of its usual terms, even if it only falls as a cube
# root.
VANISHING = 1e-9


@lru_cache(maxsize=32)
def corner_faces(system: System) -> list[tuple[tuple[int, ...], System]]:
    """For each set of variables whose absence makes a denominator zero: the others' indices and system."""
    graph, size, faces = system.graph, len(system.rates), set()
    for number in graph.needed(system.rates):
        operation, operands, _ = graph.nodes[number]
        if operation == "div":
            used = {i: x for i, x in enumerate(system.variables) if x in graph.needed(operands[1:])}
            if used and graph.substitute(operands[1:], dict.fromkeys(used.values(), graph.zero)) == [
                graph.zero
            ]:
                faces.add(tuple(index for index in range(size) if index not in used))
    return [
        (kept, system.among(kept, system.totals if _keeps_totals(system, kept) else ()))
        for kept in sorted(faces)
    ]


def _keeps_totals(system: System, kept: Sequence[int]) -> bool:
    return all(total.pivot in kept for total in system.totals)


def corner_equilibrium(field: Field, point: Point, unit: Array, residents: bool | None) -> Equilibrium | None:
    """The equilibrium at a point where the rates are undefined, if they tend to zero there.

    `residents` says whether it is stable among the species that it has. It is unstable if they are not, or if
    a missing one grows when it alone is added. Otherwise it is undecided.
    """
    missing = np.flatnonzero(np.equal(point, 0))
    if math.isfinite(sum(field.rates.at(point))) or not missing.size:
        return None
    alone = np.eye(len(missing))
    powers = np.hstack([np.ones((len(missing), 1)), 1 + alone, 1 + 2 * alone, 2 - alone])
    states = np.repeat(np.array(point)[:, None], powers.shape[1], axis=1)
    states[missing] = unit[missing, None] * TRACE**powers
    usual = np.array(field.terms.at(np.where(np.equal(point, 0), unit, point).tolist()))[:, None]
    if not (abs(field.change.over(states)) <= VANISHING * usual).all():
        return None
    states = states[:, : len(missing)]
    states[missing] = unit[missing, None] * TRACE * alone
    change, terms = (np.diagonal(formula.over(states)[missing]) for formula in (field.change, field.terms))
    is_unstable = residents is False or bool((change > ZERO * terms).any())
    jacobian, modes = (
        ((math.nan,) * field.size,) * field.size,
        (complex(math.nan, math.nan),) * field.dimension,
    )
    return Equilibrium(
        "", point, jacobian, modes, PointType.NON_HYPERBOLIC, False if is_unstable else None, corner=True
    )
