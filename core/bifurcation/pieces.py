"""A model's equations, compiled as formulas of the state and the varied parameters together."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from operator import or_

import numpy as np

from ..equilibrium.search.equations import EquilibriumEquations
from ..expressions.codegen import Formula
from ..expressions.graph import Graph
from ..expressions.operations import STEPS
from ..expressions.system import Sides
from ..geometry import Point
from ..models.field import Field
from ..numerics.floats import Array, Mask

# A point is an equilibrium of a piece of a threshold model if that piece's rates vanish to this share of
# their terms. It is far above rounding, since the point was located on another piece and then rounded.
EQUILIBRIUM_TOLERANCE = 1e-8


class SmoothSystem:
    """The smooth system that holds on given sides of the thresholds.

    Its formulas take a place: the variables followed by the varied parameters. A variable's balance is its
    equilibrium equation, with any factor of the variable itself divided out.
    """

    def __init__(self, field: Field, sides: Sides, leaves: Sequence[int], unit: Array) -> None:
        """`leaves` are the variables, then the varied parameters.

        `unit`, shape (n,), scales the variables.
        """
        self.sides, self._leaves, self._unit = sides, leaves, unit
        self.field = replace(field, system=field.system.piece(sides))
        self._guards = [node for node, _ in field.system.guards(sides)] if sides else []

    def _with_sizes(self, nodes: Sequence[int]) -> Formula:
        return self.field.formula([*nodes, *self.field.system.sizes(nodes)], self._leaves)

    @cached_property
    def _balances(self) -> list[int]:
        system = self.field.system
        nodes = EquilibriumEquations(self.field, self._unit, ()).nodes
        moving = system.graph.resting_on(system.variables, system.graph.needed(nodes))
        return [_without_constant_factors(system.graph, node, moving) for node in nodes]

    @cached_property
    def balance(self) -> Formula:
        """This formula gives each variable's balance, followed by its gradient in the place."""
        count, jacobian = len(self._leaves), self.field.system.jacobian(self._balances, self._leaves)
        rows = ((node, *jacobian[i * count : (i + 1) * count]) for i, node in enumerate(self._balances))
        return self.field.formula([node for row in rows for node in row], self._leaves)

    def dependencies(self, absent: frozenset[int] = frozenset()) -> Mask:
        """Return whether each balance depends on each entry of the place, shape (n, N).

        The variables in `absent` are taken to be zero.
        """
        nodes = self.field.system.graph.nodes
        vanishing = {self._leaves[index] for index in absent}
        bits = {leaf: 1 << index for index, leaf in enumerate(self._leaves) if index not in absent}
        for number in self._order:
            operation, operands, _ = nodes[number]
            factors = operands if operation == "mul" else operands[:1] if operation in ("div", "neg") else ()
            if not vanishing.isdisjoint(factors):
                vanishing.add(number)
            elif operands:
                bits[number] = reduce(or_, (bits.get(operand, 0) for operand in operands))
        rows = np.array([[bits.get(node, 0)] for node in self._balances])
        depends: Mask = (rows >> np.arange(len(self._leaves)) & 1).astype(bool)
        return depends

    @cached_property
    def _order(self) -> list[int]:
        return self.field.system.graph.needed(self._balances)

    @cached_property
    def jacobian_and_sizes(self) -> Formula:
        """This formula gives the Jacobian of the change, then the balances, then the sizes of their terms."""
        system = self.field.system
        return self._with_sizes([*system.jacobian(system.change), *system.balance])

    @cached_property
    def has_corners(self) -> bool:
        program = self.balance.program
        return any(program.graph.nodes[number].operation in STEPS for number in program.varying)

    def guards(self, places: Array) -> Array:
        """Return the guards, shape (g, m), as shares of their terms. They are positive within this piece."""
        if not self._guards:
            return np.empty((0, places.shape[1]))
        values, sizes = np.split(evaluate(self._with_sizes(self._guards), places), 2)
        return np.where(values == 0, 0.0, values / sizes)

    def is_equilibrium(self, place: Point) -> bool:
        change, terms = np.split(np.array(self._with_sizes(self.field.system.change).at(place)), 2)
        holds = self.guards(np.array(place)[:, None]) >= -EQUILIBRIUM_TOLERANCE
        return bool((abs(change) <= EQUILIBRIUM_TOLERANCE * terms).all() and holds.all())


def evaluate(formula: Formula, places: Array) -> Array:
    """Return the formula's values, shape (k, m), at places of shape (N, m).

    A single place is evaluated in plain floats, which avoids numpy's overhead.
    """
    if places.shape[1] == 1:
        return np.array(formula.at(places[:, 0].tolist()))[:, None]
    return formula.over(places)


def _without_constant_factors(graph: Graph, node: int, moving: set[int]) -> int:
    """Return a node with the same zeros in the state: the r in r·(1 − x/K) moves no equilibrium."""
    while True:
        operation, operands, _ = graph.nodes[node]
        kept = [operand for operand in operands if operand in moving]
        is_multiple = operation in ("neg", "mul") or (operation == "div" and operands[0] in moving)
        if not (is_multiple and len(kept) == 1):
            return node
        node = kept[0]
