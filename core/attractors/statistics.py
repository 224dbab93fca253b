"""What a long orbit that never repeats is doing: its largest Lyapunov exponent, and whether it drifts."""

from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array, Mask
from ..numerics.linear import product

# An orbit is cut into this many blocks, whose scatter gives the error of a mean (the method of batch means).
BLOCKS = 16
# A mean stands clear of zero when it is this many standard errors from it.
CLEAR = 4.0


class Estimate(NamedTuple):
    """Means and their standard errors, of any one shape."""

    mean: Array
    error: Array

    @classmethod
    def of(cls, gains: Array, durations: Array) -> "Estimate":
        """A rate, from what each block (along the first axis) gained and how long it lasted."""
        total, count = durations.sum(axis=0), len(gains)
        mean = gains.sum(axis=0) / total
        scatter = ((gains - mean * durations) ** 2).sum(axis=0) * count / (count - 1)
        return cls(mean, np.sqrt(scatter) / total)

    def is_positive(self, errors: float = CLEAR) -> Mask:
        return self.mean > errors * self.error

    def is_negative(self) -> Mask:
        return self.mean < -CLEAR * self.error


def block_edges(count: int) -> slice:
    """Of `count` nodes, those that end each block. The few that are left over come first."""
    length = (count - 1) // BLOCKS
    return slice(count - 1 - BLOCKS * length, None, length)


def leading_exponents(propagators: Array, t: Array) -> Estimate:
    """The largest two, from each step's propagator, shape (m − 1, n, n), and the nodes' times.

    This is Benettin's method. A second exponent far below the first is lost in rounding, but stays far below.
    """
    edges = block_edges(len(t))
    size = propagators.shape[-1]
    blocks = propagators[edges.start :].reshape(BLOCKS, edges.step, size, size)
    matrices, logarithms = product(np.moveaxis(blocks, 0, 1))
    offsets, gains = np.vander(np.linspace(1, 2, size), min(size, 2)), []
    # The first round only turns the offsets into the directions that grow fastest.
    for matrix in (matrices[0], *matrices):
        offsets, triangle = np.linalg.qr(np.nan_to_num(matrix) @ offsets)
        gains.append(np.log(abs(np.diagonal(triangle))))
    return Estimate.of(gains[1:] + logarithms[:, None], np.diff(t[edges])[:, None])


def trend(values: Array, weights: Array) -> Estimate:
    """By how much the mean of each row of `values`, shape (n, m), is higher in the second half."""
    edges = block_edges(len(weights))
    parts = (values * weights)[:, edges.start : -1].reshape(len(values), BLOCKS, -1).sum(axis=2).T
    durations = weights[edges.start : -1].reshape(BLOCKS, -1).sum(axis=1)[:, None]
    early, late = map(Estimate.of, np.split(parts, 2), np.split(durations, 2))
    return Estimate(late.mean - early.mean, np.hypot(early.error, late.error))


def amplitude_growth(values: Array, weights: Array) -> float:
    """The share by which an oscillation's size, and its place, change from the first half to the second.

    Smooth weights make the means of a quasi-periodic orbit converge faster than any power of its length (Das
    and Yorke, "Super convergence of ergodic averages for quasiperiodic orbits", 2018).
    """
    means, spreads = [], []
    for part, share in zip(np.array_split(values, 2, axis=1), np.array_split(weights, 2), strict=True):
        phase = np.clip(share.cumsum() / share.sum(), 1e-3, 1 - 1e-3)
        bump = share * np.exp(-1 / (phase * (1 - phase)))
        means.append(part @ bump / bump.sum())
        spreads.append(np.sqrt(((part - means[-1][:, None]) ** 2 @ bump).sum() / bump.sum()))
    growth, shift = spreads[1] / spreads[0] - 1, np.linalg.norm(means[1] - means[0]) / spreads[0]
    return float(np.copysign(max(abs(growth), shift), growth))
