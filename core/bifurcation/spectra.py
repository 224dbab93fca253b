"""Test functions made from the eigenvalues along a curve of equilibria, block by block.

The Jacobian on a face is block triangular: a missing species is a block of its own, whose eigenvalue is its
invasion rate. Within a block the growth rates are sorted, so that each is continuous along the curve and is
zero only where an eigenvalue is critical. A neutral saddle gives no zero, and two eigenvalues that cross at
once don't cancel.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..numerics.floats import ZERO, Array
from ..numerics.linear import blocks, eigenvalues
from .space import Face

# An eigenvalue is zero below this share of its terms. It is ten times the usual allowance for rounding, to
# leave room for the error of the equilibrium itself.
NOISE = 10 * ZERO


class Modes(NamedTuple):
    """The modes are a block's eigenvalues, shape (k, m), with the size of their terms, shape (m,).

    For a map, the values are the multipliers less 1.
    """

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
        """The growth rates, shape (k, m), are Re λ or, for a map, |1 + λ| − 1 without cancellation."""
        values = self.values
        rates: Array = (
            (2 * values.real + abs(values) ** 2) / (abs(1 + values) + 1) if self.is_map else values.real
        )
        return rates

    @property
    def rate(self) -> float:
        """The rate is a typical size of the eigenvalues. Dividing by it keeps their products finite."""
        return float(np.sort(self.scale)[len(self.scale) // 2]) or 1.0

    def determinant(self, rate: float, flip: bool = False) -> Array:
        """Return det(J/rate), which is zero at a zero eigenvalue or a multiplier of 1.

        With `flip` it is det((J + 2I)/rate), which is zero at a multiplier of −1.
        """
        product: Array = ((self.values + 2 * flip) / rate).prod(axis=0).real
        return product

    def tests(self, rate: float) -> tuple[Array, Array]:
        """Return the test functions and their noise: the sorted growth rates, and then the determinants.

        A determinant detects a center that becomes a saddle, where no growth rate changes sign.
        """
        noise = NOISE * self.scale
        rows, noises = list(np.sort(self.growth, axis=0)), [noise] * len(self.values)
        for flip in (False, True)[: 1 + self.is_map] if len(self.values) > 1 else ():
            rows.append(self.determinant(rate, flip))
            noises.append(np.where(abs(self.values + 2 * flip).min(axis=0) > noise, 0.0, np.inf))
        return np.array(rows), np.array(noises)

    def balanced_pair(self) -> tuple[Array, Array]:
        """Return the Hopf test function and the product λ₁λ₂, for the pair whose growth most nearly cancels.

        The test function is λ₁ + λ₂ or, for a map, μ₁μ₂ − 1. It stays smooth where the pair becomes real.
        """
        first, second = (self.values[indices] for indices in np.triu_indices(len(self.values), 1))
        products = first * second
        sums = first + second + products * self.is_map
        nearest = np.nan_to_num(abs(sums) / (abs(first) + abs(second))).argmin(axis=0)[None]
        left, product = (np.take_along_axis(part.real, nearest, axis=0)[0] for part in (sums, products))
        return left, product


def blocks_along(jacobians: tuple[Array, Array]) -> list[list[int]]:
    """Return the groups of variables that affect one another both ways, anywhere among these Jacobians."""
    return blocks((jacobians[0] != 0).any(axis=-1))


def growth_signs(face: Face, u: Array) -> Array:
    """Return the sign of the greatest growth rate at the coordinates u, shape (N, m).

    It is 1 where a mode grows, −1 where all decay, 0 if neither holds, and NaN if the Jacobian is undefined.
    """
    jacobians = face.jacobians(u)
    signs = []
    for block in blocks_along(jacobians):
        modes = Modes.of(face, block, jacobians)
        growth = modes.growth.max(axis=0)
        signs.append(np.where(abs(growth) <= NOISE * modes.scale, 0.0, np.sign(growth)))
    return np.where(np.equal(signs, 1).any(axis=0), 1.0, np.max(signs, axis=0))
