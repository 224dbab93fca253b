"""The equilibrium equations, evaluated on many faces at once.

A face is a mask `present`, shape (n, m), beside the points. A variable that is absent is exactly zero and
its equation is dropped. One that is present has its own factor divided out of its rate, if it has one.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...expressions.codegen import Formula
from ...expressions.graph import Graph
from ...expressions.operations import STEPS
from ...models.field import Field
from ...numerics.floats import ZERO, Array, Mask
from ...numerics.sequences import weyl_sequence

# This share of a variable's unit stands for "just above zero". It is far below any level that is searched,
# and its cube still doesn't underflow.
TINY = 1e-80


class EquilibriumEquations:
    """These are the equations f = 0 of a field's equilibria, with the variables in `extinct` at zero.

    `unit` is each variable's typical size, and the nodes in `guards` must not be negative at a root.
    """

    def __init__(self, field: Field, unit: Array, extinct: Sequence[int], guards: Sequence[int] = ()) -> None:
        system = field.system
        self.field, self.size, self.unit = field, field.size, unit[:, None]
        self.living = np.array([[index not in extinct] for index in range(self.size)])
        self.factored = np.array([[g is not None] for g in system.growth])
        self.nodes = tuple(_without_signless_factors(system.graph, node) for node in system.balance)
        self.values = field.formula(self.nodes)
        self.jacobian_entries = field.formula(system.jacobian(self.nodes))
        self.sizes = field.formula(system.sizes(self.nodes))
        self.guards = field.formula(guards) if guards else None
        self._identity = np.eye(self.size)[..., None]

    @cached_property
    def _jacobian_sizes(self) -> Formula:
        return self.field.formula(self.field.system.sizes(self.jacobian_entries.program.outputs))

    @property
    def is_linear(self) -> bool:
        program = self.values.program
        steps = any(program.graph.nodes[number].operation in STEPS for number in program.varying)
        return not (steps or self.jacobian_entries.program.varying)

    def on_face(self, entries: Array, present: Mask) -> Array:
        """Return matrices (n, n, m) from their entries (n², m), with the identity for absent variables."""
        return np.where(present & present[:, None], entries.reshape(self.size, self.size, -1), self._identity)

    def residuals(self, points: Array, present: Mask) -> Array:
        return np.where(present, self.values.over(points), 0.0)

    def jacobians(self, points: Array, present: Mask) -> Array:
        return self.on_face(self.jacobian_entries.over(points), present)

    def rounding(self, points: Array, present: Mask) -> Array:
        """Return how large each residual may be and still count as zero, shape (n, m)."""
        sizes = self.sizes.over(points)
        return np.where(present & (sizes < np.inf), ZERO * sizes, 0.0)

    def relative_residual(self, points: Array, present: Mask) -> Array:
        """Return each point's largest residual, as a share of its terms. A root has at most `ZERO`."""
        residuals, sizes = self.residuals(points, present), self.sizes.over(points)
        shares = np.where(residuals == 0, 0.0, abs(residuals) / np.where(sizes < np.inf, sizes, 0.0))
        worst: Array = shares.max(axis=0)
        return worst

    def scale(self, points: Array) -> Array:
        """Return the scale for relative moves: each coordinate's own size or, if it is zero, its unit."""
        return np.where(points == 0, self.unit, abs(points))

    def scaled_jacobians(self, points: Array, present: Mask, scale: Array) -> tuple[Array, Array]:
        """Return the Jacobians with columns multiplied by `scale` and rows equilibrated, and the rows'
        divisors.

        The entries, shape (n, n, m), are at most 1. The divisors have shape (n, m).
        """
        sizes = self.on_face(self._jacobian_sizes.over(points), present) * scale
        matrices = self.jacobians(points, present) * scale
        rows = np.where(np.isfinite(sizes), sizes, abs(matrices)).sum(axis=1)
        rows = np.where(rows > 0, rows, 1.0)
        return matrices / rows[:, None], rows

    def defined(self, points: Array) -> Mask:
        finite: Mask = (np.isfinite(self.field.rates.over(points)) | ~self.living).all(axis=0)
        return finite

    def undefined_at_zero(self, present: Mask) -> Mask:
        """Return the faces on which a rate is undefined though it is defined beside them, as y/x at x = 0."""
        typical = self.unit * weyl_sequence(self.size)[:, None]
        undefined = ~self.defined(np.where(present, typical, 0.0))
        if undefined.any():
            undefined &= self.defined(np.where(present, typical, TINY * self.unit))
        return undefined


def _without_signless_factors(graph: Graph, node: int) -> int:
    """Return a node with the same zeros. An exponential factor has none, yet underflows to zero far out."""
    while True:
        operation, operands, _ = graph.nodes[node]
        kept = [operand for operand in operands if graph.nodes[operand].operation != "exp"]
        if operation == "exp":
            return graph.one
        if operation not in ("neg", "expm1") and not (operation == "mul" and len(kept) < 2):
            return node
        node = (kept or operands)[0]
