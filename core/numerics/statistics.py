"""Means along an orbit that never repeats, with their errors by the method of batch means.

The orbit is cut into blocks that are long enough to be nearly independent, and the scatter of the blocks
gives the standard error (Flegal and Jones, "Batch means and spectral variance estimators in Markov chain
Monte Carlo", 2010).
"""

from typing import NamedTuple

import numpy as np

from .floats import Array, Mask
from .linear import product

# With fewer blocks the error is itself too uncertain, and with more they are too short to be independent.
BLOCKS = 16
# A mean stands clear of zero at this many standard errors, which chance gives about once in a thousand.
CLEAR = 4.0


class Estimate(NamedTuple):
    """Means and their standard errors, of any one shape."""

    mean: Array
    error: Array

    @classmethod
    def of(cls, gains: Array, durations: Array) -> "Estimate":
        """The mean rate and its standard error, from each block's gain and duration along the first axis."""
        total, count = durations.sum(axis=0), len(gains)
        mean = gains.sum(axis=0) / total
        scatter = ((gains - mean * durations) ** 2).sum(axis=0) * count / (count - 1)
        return cls(mean, np.sqrt(scatter) / total)

    def is_positive(self, errors: float = CLEAR) -> Mask:
        return self.mean > errors * self.error

    def is_negative(self) -> Mask:
        return self.mean < -CLEAR * self.error


def block_edges(count: int) -> slice:
    """The slice of `count` nodes that bounds `BLOCKS` equal blocks.

    Nodes left over are skipped at the start.
    """
    length = max((count - 1) // BLOCKS, 1)
    return slice(max(count - 1 - BLOCKS * length, 0), None, length)


def leading_exponents(matrices: Array, t: Array) -> Estimate:
    """The two largest Lyapunov exponents, from each step's transition matrix, (m − 1, n, n), and the m times.

    This is Benettin's method. A second exponent far below the first is lost in rounding, but stays far below.
    """
    edges, size = block_edges(len(t)), matrices.shape[-1]
    products, logarithms = product(
        np.moveaxis(matrices[edges.start :].reshape(BLOCKS, edges.step, size, size), 0, 1)
    )
    offsets, gains = np.vander(np.linspace(1, 2, size), min(size, 2)), []
    # The first round only turns the offsets into the directions that grow fastest.
    for matrix in (products[0], *products):
        offsets, triangle = np.linalg.qr(np.nan_to_num(matrix) @ offsets)
        gains.append(np.log(abs(np.diagonal(triangle))))
    return Estimate.of(gains[1:] + logarithms[:, None], np.diff(t[edges])[:, None])


def amplitude_growth(values: Array, weights: Array) -> float:
    """The change in an oscillation's amplitude or centre between its halves, as a share of the amplitude.

    `values` has shape (n, m), and `weights` give a mean over time. Smooth weights make the means of a
    quasi-periodic orbit converge faster than any power of its length (Das and Yorke, "Super convergence of
    ergodic averages for quasiperiodic orbits", 2018).
    """
    means, spreads = [], []
    for part, share in zip(np.array_split(values, 2, axis=1), np.array_split(weights, 2), strict=True):
        phase = np.clip(share.cumsum() / share.sum(), 1e-3, 1 - 1e-3)
        bump = share * np.exp(-1 / (phase * (1 - phase)))
        means.append(part @ bump / bump.sum())
        spreads.append(np.sqrt(((part - means[-1][:, None]) ** 2 @ bump).sum() / bump.sum()))
    growth, shift = spreads[1] / spreads[0] - 1, np.linalg.norm(means[1] - means[0]) / spreads[0]
    return float(np.copysign(max(abs(growth), shift), growth))
