"""The eigenvalues along a curve of equilibria, block by block, as test functions.

The Jacobian on a face is block triangular: a missing species is a block of its own, whose eigenvalue is its
invasion rate. Within a block the modes' growth rates are sorted, so that each is continuous along the curve
and is zero only where an eigenvalue is on the borderline. A saddle whose eigenvalues merely balance gives no
zero, and two modes that cross at once don't cancel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.floats import ZERO, Array
from ..numerics.linear import blocks, eigenvalues
from .space import Face

# Beside the terms of a block's eigenvalues. It leaves room for the error of the equilibrium itself.
NOISE = 10 * ZERO


class Modes(NamedTuple):
    """A block's eigenvalues, shape (k, m), and the size of their terms, (m,). A map's are less 1."""

    values: NDArray[np.complex128]
    scale: Array
    is_map: bool

    @classmethod
    def of(cls, face: Face, block: list[int], jacobians: tuple[Array, Array]) -> "Modes":
        matrices, sizes = jacobians
        values = eigenvalues(matrices[block][:, block])
        scale = sizes[block, block].sum(axis=0) + abs(values).max(axis=0)
        return cls(values, np.where(scale < np.inf, scale, 0.0), face.piece.field.is_map)

    @property
    def growth(self) -> Array:
        """Re λ or, for a map, |1 + λ| − 1 without losing a small λ in the 1. Shape (k, m)."""
        values = self.values
        rates: Array = (
            (2 * values.real + abs(values) ** 2) / (abs(1 + values) + 1) if self.is_map else values.real
        )
        return rates

    @property
    def rate(self) -> float:
        """A typical size of the eigenvalues, which keeps their products within floating point."""
        return float(np.sort(self.scale)[len(self.scale) // 2]) or 1.0

    def determinant(self, rate: float, flip: bool = False) -> Array:
        """Zero where an eigenvalue is zero (a multiplier is 1) or, with `flip`, where a multiplier is −1."""
        product: Array = ((self.values + 2 * flip) / rate).prod(axis=0).real
        return product

    def tests(self, rate: float) -> tuple[Array, Array]:
        """The sorted growth rates, then the determinants (for a center that becomes a saddle), and noise."""
        noise = NOISE * self.scale
        rows, noises = list(np.sort(self.growth, axis=0)), [noise] * len(self.values)
        for flip in (False, True)[: 1 + self.is_map] if len(self.values) > 1 else ():
            rows.append(self.determinant(rate, flip))
            noises.append(np.where(abs(self.values + 2 * flip).min(axis=0) > noise, 0.0, np.inf))
        return np.array(rows), np.array(noises)

    def balanced_pair(self) -> tuple[Array, Array]:
        """For the two modes whose growth most nearly cancels: what is left of it, and their product.

        What is left is λ₁ + λ₂ or, for a map, μ₁μ₂ − 1. It stays smooth where the pair turns real.
        """
        first, second = (self.values[indices] for indices in np.triu_indices(len(self.values), 1))
        products = first * second
        sums = first + second + products * self.is_map
        nearest = np.nan_to_num(abs(sums) / (abs(first) + abs(second))).argmin(axis=0)[None]
        left, product = (np.take_along_axis(part.real, nearest, axis=0)[0] for part in (sums, products))
        return left, product


def blocks_along(jacobians: tuple[Array, Array]) -> list[list[int]]:
    """The groups of variables that affect one another both ways, anywhere among these Jacobians."""
    return blocks((jacobians[0] != 0).any(axis=-1))


def growth_signs(face: Face, u: Array) -> Array:
    """At coordinates (N, m): 1 where a mode grows, −1 where all decay, 0 if neither, NaN if undefined."""
    jacobians = face.jacobians(u)
    signs = []
    for block in blocks_along(jacobians):
        modes = Modes.of(face, block, jacobians)
        growth = modes.growth.max(axis=0)
        signs.append(np.where(abs(growth) <= NOISE * modes.scale, 0.0, np.sign(growth)))
    return np.where(np.equal(signs, 1).any(axis=0), 1.0, np.max(signs, axis=0))
