"""The stability of an equilibrium, from its eigenvalues or, if it is not hyperbolic, its centre manifold."""

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ..expressions.operations import STEPS
from ..geometry import Point
from ..models.field import Field
from ..models.results import Equilibrium, PointType
from ..numerics.floats import ZERO, Array, is_zero, sign
from ..numerics.linear import blocks
from .eigenvalues import spectrum
from .normal_forms import Estimate, TaylorExpansion, first_lyapunov, flip_coefficient, fold_coefficients

# A root of multiplicity three or more is located to no better than this share of its coordinates. It is of
# the order of the cube root of machine epsilon.
MULTIPLE_ROOT_ERROR = 1e-6
# A corner in the rates is sought within this share of a point's scale, and a smaller entry of an eigenvector
# is only rounding. It is a thousand times `ZERO`, to cover the error of the point itself.
BESIDE = 1e-9
# Derivatives that differ by more than this share within that distance meet at a corner. Smooth ones differ by
# about `BESIDE` and those at a corner by about 1, and this is roughly halfway in logarithms.
CORNER = 1e-4


class Attraction(IntEnum):
    """The value says from how many sides a point attracts."""

    NONE = 0
    ONE_SIDE = 1
    ALL = 2


class StabilityClassifier:
    """The classifier judges one field's equilibria among the `living` variables. `unit` has shape (n,)."""

    def __init__(self, field: Field, unit: Array, living: Sequence[int]) -> None:
        system = field.system
        self.field, self.unit, self.living = field, unit, list(living)
        self._nodes = system.jacobian(system.change)
        self._jacobian = field.formula(self._nodes)
        self._sizes = field.formula(system.sizes(self._nodes))
        operations = (system.graph.nodes[number].operation for number in self._jacobian.program.varying)
        self._has_corners = any(operation in STEPS for operation in operations)

    def equilibrium(self, point: Point, nullity: int = 0) -> Equilibrium:
        """Return the equilibrium at `point` with its eigenvalues, type and stability, but no label.

        `nullity` counts the eigenvalues that are known to vanish or, for a map, to be 1.
        """
        size, is_map = self.field.size, self.field.is_map
        full, sizes = np.array([self._jacobian.at(point), self._sizes.at(point)]).reshape(2, size, size)
        if not np.isfinite(full).all():
            self._set_invasion_rows(point, full, sizes)
        sizes = np.where(sizes < np.inf, sizes, abs(full))
        full[is_zero(full, sizes) & (sizes < np.inf)] = 0.0
        jacobian = tuple(map(tuple, (full + np.eye(size) if is_map else full).tolist()))
        if self.field.system.lags:
            from .delayed import delayed_equilibrium  # here, since most models have no delay

            return delayed_equilibrium(self.field, point, jacobian, self.living)
        if len(self.living) < size:
            full, sizes = (matrix[self.living][:, self.living] for matrix in (full, sizes))
        if not np.isfinite(full).all():
            undefined = (complex(math.nan, math.nan),) * len(full)
            return Equilibrium("", point, jacobian, undefined, PointType.NON_HYPERBOLIC, None)
        values = self.field.without_constraint_modes(spectrum(full, sizes), self.living)
        if nullity:
            values = [0j] * nullity + sorted(values, key=abs)[nullity:]
        values.sort(key=lambda value: (value.real, value.imag))
        growth = [self._growth(value) for value in values]
        kind = PointType.of(growth, spirals=any(value.imag for value in values))
        attraction = Attraction.NONE if 1 in growth else None if 0 in growth else Attraction.ALL
        if self._has_corners and self._on_corner(point, sizes):
            attraction = None
        elif attraction is None:
            critical = [value for value, grows in zip(values, growth, strict=True) if not grows]
            attraction = self._non_hyperbolic(point, critical, is_multiple_root=nullity > 0)
            if attraction is not None:
                kind = PointType.NON_HYPERBOLIC
        eigenvalues = tuple(value + is_map for value in values)
        stable = None if attraction is None else attraction is Attraction.ALL
        return Equilibrium("", point, jacobian, eigenvalues, kind, stable, attraction is Attraction.ONE_SIDE)

    def _set_invasion_rows(self, point: Point, matrix: Array, sizes: Array) -> None:
        """Set each absent species' row of the Jacobian to its invasion rate alone, in place.

        The row of x·g at x = 0 holds only g, though the product rule gives 0·∞ where g has a root of x.
        """
        system = self.field.system
        for index, (level, g) in enumerate(zip(point, system.growth, strict=True)):
            if not level and g is not None:
                nodes = [system.balance[index], *system.sizes([system.balance[index]])]
                matrix[index] = sizes[index] = 0.0
                matrix[index, index], sizes[index, index] = self.field.formula(nodes).at(point)

    def _growth(self, value: complex) -> int:
        if not self.field.is_map:
            return sign(value.real, 0.0)
        # |1 + λ|² − 1, without losing a small λ in the 1.
        square = abs(value) * abs(value)
        return sign(2 * value.real + square, 2 * abs(value.real) + square)

    def _scale(self, point: Point) -> Array:
        return np.where(np.equal(point, 0), self.unit, np.abs(point))

    def _on_corner(self, point: Point, sizes: Array) -> bool:
        """Return whether the Jacobian is discontinuous here, so that its eigenvalues decide nothing."""
        reach = BESIDE * self._scale(point)
        low, high = point - reach, point + reach
        if self.field.nonnegative:
            low = np.maximum(low, ZERO * reach)
        least, most, jumps = self._jacobian.enclose(low[:, None], high[:, None])
        change = (most - least).reshape(len(point), -1)[self.living][:, self.living]
        rows = sizes @ reach[self.living]
        return bool(jumps[0] and (change @ reach[self.living] > CORNER * rows).any())

    def _non_hyperbolic(
        self, point: Point, critical: list[complex], is_multiple_root: bool
    ) -> Attraction | None:
        """Decide by the normal form of the `critical` eigenvalues, when no other grows. None is undecided."""
        try:
            if len(critical) == 1:
                return self._one_mode(point, self.living, critical[0], is_multiple_root)
            if len(critical) == 2 and critical[0].imag:
                side = _sign(first_lyapunov(self.field, point, self.living))
                return {-1: Attraction.ALL, 1: Attraction.NONE}.get(side)
            return self._triangular(point, is_multiple_root)
        except np.linalg.LinAlgError:
            return None

    def _one_mode(
        self, point: Point, among: list[int], value: complex, is_multiple_root: bool
    ) -> Attraction | None:
        """Decide by the fold or flip normal form of a single critical eigenvalue. None is undecided."""
        series = TaylorExpansion(self.field, point, among)
        if value:
            return {1: Attraction.ALL, -1: Attraction.NONE}.get(_sign(flip_coefficient(series)))
        q, quadratic, cubic = fold_coefficients(series, self.field.is_map)
        relative = q / self._scale(point)[among]
        # Beside a triple root, the cubic term passes for a small quadratic one.
        shift = MULTIPLE_ROOT_ERROR / abs(relative).max() if is_multiple_root else 0.0
        quadratic_sign = _sign((quadratic[0], quadratic[1] + shift * np.nan_to_num(abs(cubic[0]))))
        if not quadratic_sign:
            return {-1: Attraction.ALL, 1: Attraction.NONE}.get(_sign(cubic))
        # It repels on one side, which doesn't count if that side is below zero.
        outward = quadratic_sign * relative / abs(relative).max()
        at_zero = np.equal(point, 0)[among] & self.field.nonnegative
        if (at_zero & (outward < -BESIDE)).any():
            return Attraction.ALL
        return Attraction.NONE if (at_zero & (outward > BESIDE)).any() else Attraction.ONE_SIDE

    def _triangular(self, point: Point, is_multiple_root: bool) -> Attraction | None:
        """Decide variable by variable, if there is no feedback between variables.

        The point then attracts exactly when it does so for each alone. See Vidyasagar, "Decomposition
        techniques for large-scale systems with nonadditive interactions" (1980).
        """
        links = np.not_equal(self._nodes, self.field.system.graph.zero).reshape(len(point), -1)
        if len(blocks(links[self.living][:, self.living])) < len(self.living):
            return None
        entries, sizes = self._jacobian.at(point), self._sizes.at(point)
        attractions = []
        for index in self.living:
            diagonal = index * (len(point) + 1)
            value = 0j if is_zero(entries[diagonal], sizes[diagonal]) else complex(entries[diagonal])
            attractions.append(
                Attraction.ALL
                if self._growth(value)
                else self._one_mode(point, [index], value, is_multiple_root)
            )
        known = [attraction for attraction in attractions if attraction is not None]
        return min(known) if len(known) == len(attractions) or Attraction.NONE in known else None


def _sign(estimate: Estimate) -> int:
    value, noise = estimate
    return 0 if not abs(value) > noise else 1 if value > 0 else -1
