"""Standard errors, the unknowns that can't be told apart, and a test of the residuals' independence."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from ..numerics.linear import blocks

# The confidence of an interval.
LEVEL = 0.95
# A combination of the Jacobian's unit columns is zero below this, which is ten times their error.
NULL_BELOW = 1e-5
# An unknown is part of such a combination if it has more than this weight in it.
MIN_WEIGHT = 1e-3
# With more residuals than this, the number of runs of one sign is taken as normally distributed.
MAX_EXACT_RUNS = 200


class Curvature(NamedTuple):
    """The inverse of JᵀJ within its `rank`, and the `groups` of unknowns, by number, that lie outside it."""

    inverse: Array
    rank: int
    groups: list[list[int]]


def curvature(J: Array) -> Curvature:
    """From the Jacobian of the residuals, shape (k, p). The result doesn't depend on the unknowns' units."""
    J = np.where(np.isfinite(J).all(axis=0), J, 0.0)
    lengths = np.linalg.norm(J, axis=0)
    lengths = np.where(lengths > 0, lengths, 1.0)
    _, s, Vt = np.linalg.svd(J / lengths, full_matrices=False)
    rank = int((s > NULL_BELOW).sum())
    scaled = Vt[:rank] / s[:rank, None] / lengths
    projector = abs(Vt[rank:].T @ Vt[rank:])
    involved = np.diagonal(projector) > MIN_WEIGHT**2
    linked = (projector > MIN_WEIGHT**2) & involved & involved[:, None]
    groups = sorted(sorted(group) for group in blocks(linked) if involved[group[0]])
    return Curvature(scaled.T @ scaled, rank, groups)


def t_quantile(freedom: int) -> float:
    """Student's two-sided t at `LEVEL`. Its square is the quantile of F(1, freedom)."""
    from scipy.special import stdtrit  # slow to import

    return float(stdtrit(freedom, (1 + LEVEL) / 2))


def aic(rss: float, count: int, rank: int) -> float:
    """Akaike's criterion for `count` normal errors, whose variance is estimated beside `rank` unknowns."""
    return count * (math.log(2 * math.pi * rss / count) + 1) + 2 * (rank + 1) if rss > 0 else -math.inf


def runs_test(residuals: Array) -> tuple[int, float]:
    """The runs of one sign, and the chance of so few if the order were random (Wald and Wolfowitz, 1940)."""
    signs = residuals[residuals != 0] > 0
    count, above = len(signs), int(signs.sum())
    below, runs = count - above, 1 + int((signs[1:] != signs[:-1]).sum())
    if not (above and below):
        return runs, min(1.0, 2.0 ** (1 - count))
    if count > MAX_EXACT_RUNS:
        mean = 1 + 2 * above * below / count
        deviation = math.sqrt((mean - 1) * (mean - 2) / (count - 1))
        return runs, math.erfc((mean - runs - 0.5) / deviation / math.sqrt(2)) / 2
    orders = sum(
        math.comb(first - 1, (number - 1) // 2) * math.comb(second - 1, number // 2 - 1)
        for number in range(2, runs + 1)
        for first, second in ((above, below), (below, above))
    )
    return runs, orders / math.comb(count, above)
