"""The variational equation along an orbit with delays: v′ = A(t)·v + Σ B_k(t)·v(t − τ_k).

On an even grid, the trapezoidal rule with linear interpolation makes it a recurrence in earlier values of v.
That is of second order, which is enough for a multiplier to about 1e-4. A map is such a recurrence already.
"""

import math
from typing import NamedTuple

import numpy as np

from ..progress import report
from .characteristic import chebyshev_points, interpolation_matrix
from .floats import Array, Indices
from .statistics import BLOCKS, Estimate

# The perturbations are made orthonormal again after this many steps, long before they could overflow.
RENORMALIZING_STEPS = 64
# A past is held at this many Chebyshev points, and at as many more for each period that it spans.
HISTORY_NODES = 20
# The power method runs through at most this many periods, which takes a few seconds.
POWER_ITERATIONS = 200
# It has converged when the growth changes by less than this share, far below the recurrence's own error.
POWER_CONVERGED = 1e-8


class Recurrence(NamedTuple):
    """v[i + 1] = `matrices`[i] · (v[i + 1 − j] for each j in `offsets`, stacked). A step lasts `h`."""

    matrices: Array
    offsets: Indices
    h: float
    is_map: bool

    @classmethod
    def of(cls, A: Array, B: Array, delays: Array, h: float, is_map: bool) -> "Recurrence":
        """From A, shape (m, n, n), and B, shape (k, m, n, n), at m times that are `h` apart."""
        identity = np.broadcast_to(np.eye(A.shape[1]), A[1:].shape)
        terms = (
            [(0, 0 * identity), (1, A[:-1])]
            if is_map
            else [(0, h / 2 * A[1:]), (1, identity + h / 2 * A[:-1])]
        )
        for matrices, delay in zip(B, (delays / h).tolist(), strict=True):
            whole, part = int(delay), delay % 1
            if is_map:
                terms.append((whole + 1, matrices[:-1]))
                continue
            for shift, own in ((0, matrices[1:]), (1, matrices[:-1])):
                terms += [(whole + shift, h / 2 * (1 - part) * own), (whole + shift + 1, h / 2 * part * own)]
        offsets = sorted({offset for offset, _ in terms})
        implicit, *earlier = (sum(term for own, term in terms if own == offset) for offset in offsets)
        solved = np.linalg.solve(identity - implicit, np.concatenate(earlier, axis=2))
        return cls(solved, np.array(offsets[1:]), h, is_map)

    @property
    def depth(self) -> int:
        """The number of values, the present one included, that the next depends on."""
        return int(self.offsets[-1])

    def add_jump(self, time: float, matrix: Array) -> None:
        """A jump with this Jacobian, so long after the start. It ends its step, which costs one order."""
        step = min(max(round(time / self.h) - 1, 0), len(self.matrices) - 1)
        self.matrices[step] = matrix @ self.matrices[step]

    def advance(self, past: Array, first: int, last: int) -> Array:
        """Takes the latest values, shape (`depth`, n, c), through the steps from `first` to `last`."""
        values, columns = np.concatenate([past, np.empty((last - first, *past.shape[1:]))]), past.shape[2]
        for row, matrix in enumerate(self.matrices[first:last], self.depth):
            values[row] = matrix @ values[row - self.offsets].reshape(-1, columns)
        return values[-self.depth :]

    def multipliers(self) -> list[complex]:
        """The leading eigenvalues of the monodromy operator, if the steps span one period."""
        steps, size = self.matrices.shape[:2]
        degree = math.ceil(HISTORY_NODES * (1 + self.depth / steps))
        spread: Array = np.eye(self.depth)
        gather = spread
        if not self.is_map and self.depth > 2 * degree:
            spread = interpolation_matrix(chebyshev_points(degree), np.linspace(-1, 0, self.depth))
            gather = np.asarray(np.linalg.pinv(spread))
        past = np.kron(spread, np.eye(size)).reshape(self.depth, size, -1).astype(float)
        monodromy = np.tensordot(gather, self.advance(past, 0, steps), 1).reshape(past.shape[2], -1)
        if not np.isfinite(monodromy).all():
            return [complex(math.nan)]
        return sorted(map(complex, np.linalg.eigvals(monodromy)), key=abs, reverse=True)

    def dominant_multiplier(self) -> float:
        """By the power method, which needs no smooth past, and so allows jumps.

        NaN if it doesn't converge.
        """
        past, last = np.ones((self.depth, self.matrices.shape[1], 1)), math.nan
        for _ in range(POWER_ITERATIONS):
            report()
            later = self.advance(past, 0, len(self.matrices))
            growth = float(abs(later).sum() / abs(past).sum())
            if not growth > 0 or abs(growth - last) < POWER_CONVERGED * growth:
                return growth
            past, last = later / growth, growth
        return math.nan

    def leading_exponents(self) -> Estimate:
        """The two largest Lyapunov exponents, by Benettin's method on pasts (Farmer, 1982)."""
        steps, size = self.matrices.shape[:2]
        count, length = min(2, self.depth * size), max(steps // (BLOCKS + 1), 1)
        past = np.vander(np.linspace(1, 2, self.depth * size), count).reshape(self.depth, size, count)
        gains = np.zeros((BLOCKS + 1, count))
        for block in range(BLOCKS + 1):
            report()
            for first in range(block * length, min((block + 1) * length, steps), RENORMALIZING_STEPS):
                later = self.advance(
                    past, first, min(first + RENORMALIZING_STEPS, (block + 1) * length, steps)
                )
                basis, triangle = np.linalg.qr(np.nan_to_num(later).reshape(-1, count))
                past = basis.reshape(past.shape)
                gains[block] += np.log(abs(np.diagonal(triangle)))
        # The first block only turns the perturbations into the directions that grow fastest.
        return Estimate.of(gains[1:], np.full((BLOCKS, 1), length * self.h))
