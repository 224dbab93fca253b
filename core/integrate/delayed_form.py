"""A field with delays, as a function of its present coordinates and of its past ones."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..models.field import Field
from ..models.timing import delays
from ..numerics.characteristic import DelayedLinearSystem
from ..numerics.delayed_variational import Recurrence
from ..numerics.floats import Array
from .layouts import Layout, Mode, transformed


class DelayedForm:
    """u′ = F(u, u(t − τ_1), …), in the coordinates of a layout: by default, the variables themselves."""

    def __init__(self, field: Field, layout: Layout | None = None) -> None:
        self.field, self.layout = field, layout or Layout((Mode.PLAIN,) * field.size)
        system, nodes = field.system, field.system.graph.nodes
        self._transformed = transformed(system, Layout(self.layout.modes), system.lags)
        self.delays = np.array(delays(field, system.lags))
        self.sources = [int(nodes[nodes[lag].operands[0]].value) for lag in system.lags]

    @cached_property
    def _formula(self) -> Callable[[Array, Array | float], Array]:
        own, system = self._transformed, self.field.system
        leaves = (*own.leaves, *own.lag_leaves)
        return self.field.formula([*own.rates, *system.jacobian(own.rates, leaves)], leaves).over

    def evaluate(self, u: Array, earlier: Array, t: Array | float = 0.0) -> tuple[Array, Array, Array]:
        """F, shape (n, m), and its Jacobians in u, (m, n, n), and in each earlier u, (k, m, n, n).

        `u` has shape (n, m), and `earlier`, (k, n, m), holds the coordinates one delay before.
        """
        (size, count), present = u.shape, self._transformed.present
        levels, slopes = np.zeros((2, len(self.delays), count))
        for k, source in enumerate(self.sources):
            if source in present:
                mode, own = self.layout.modes[source], earlier[k, present.index(source)]
                levels[k] = own if mode is Mode.PLAIN else np.exp(own) * (1 if mode is Mode.LOG else -1)
                slopes[k] = 1.0 if mode is Mode.PLAIN else levels[k]
        values = self._formula(np.vstack([u, levels]), t)
        jacobian = np.moveaxis(values[size:].reshape(size, -1, count), -1, 0)
        B = np.zeros((len(self.delays), count, size, size))
        for k, source in enumerate(self.sources):
            if source in present:
                B[k, :, :, present.index(source)] = jacobian[:, :, size + k] * slopes[k, :, None]
        return values[:size], jacobian[:, :, :size], B

    def linearized(self, point: Sequence[float]) -> DelayedLinearSystem:
        """At an equilibrium, given in these coordinates."""
        u = np.array(point, dtype=float)[:, None]
        _, A, B = self.evaluate(u, np.broadcast_to(u, (len(self.delays), *u.shape)))
        return DelayedLinearSystem(A[0], B[:, 0], self.delays, self.field.is_map)

    def variational(self, orbit: Callable[[Array], Array], times: Array, rows: Sequence[int]) -> Recurrence:
        """For perturbations in these `rows`, over evenly spaced `times`. `orbit` gives u at any times."""
        earlier = np.array([orbit(times - delay) for delay in self.delays.tolist()])
        _, A, B = self.evaluate(orbit(times), earlier, times)
        A, B = A[:, rows][:, :, rows], B[:, :, rows][:, :, :, rows]
        return Recurrence.of(A, B, self.delays, float(times[1] - times[0]), self.field.is_map)
