"""Nonlinear least squares within bounds, from many starts at once.

The method is Levenberg and Marquardt's, as a trust region (Moré, "The Levenberg-Marquardt algorithm:
implementation and theory", 1978). An unknown on a bound is held there while the gradient points outward.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array, Indices, Mask

# The first step changes a positive unknown by a factor of e at most.
FIRST_RADIUS = 1.0
# No step changes one by more than a factor of 20, which could leap onto a plateau.
MAX_RADIUS = 3.0
# A shorter step than this is lost in the error of the runs.
MIN_STEP = 1e-10
# Singular values below this share of the largest are the Jacobian's own error, and give no step.
RANK_CUTOFF = 1e-7
# Newton's method brings a step within a few percent of the radius in this many iterations.
DAMPING_ITERATIONS = 5

# From points, shape (m, p), and their numbers among the starts, to the residuals, shape (m, k), and a
# function that gives the Jacobians, shape (j, k, p), at those of the points that a mask picks.
Problem = Callable[[Array, Indices], tuple[Array, Callable[[Mask], Array]]]


class Minima(NamedTuple):
    """Points `z`, shape (m, p), and their sums of squares, which are infinite for a start that failed."""

    z: Array
    rss: Array
    converged: Mask


def sum_of_squares(residuals: Array) -> Array:
    """Along the last axis. It is infinite where any residual is undefined."""
    total = np.einsum("...k,...k->...", residuals, residuals)
    return np.where(np.isfinite(total), total, np.inf)


def minimize(
    problem: Problem, starts: Array, low: Array, high: Array, iterations: int, tolerance: float
) -> Minima:
    """Descends from each start until a step promises less than the share `tolerance` of the sum of squares.

    A point with undefined residuals is rejected like any step uphill. The caller holds `np.errstate`.
    """
    z, count = starts.copy(), len(starts)
    residuals, jacobians = problem(z, np.arange(count))
    rss, radius, converged = sum_of_squares(residuals), np.full(count, FIRST_RADIUS), np.zeros(count, bool)
    J, going = np.zeros((*residuals.shape, z.shape[1])), np.isfinite(rss)
    if going.any():
        J[going] = _finite(jacobians(going))
    for iteration in range(iterations + 1):
        if not (who := np.flatnonzero(going)).size:
            break
        gradient = np.einsum("mkp,mk->mp", J[who], residuals[who])
        held = ((z[who] <= low) & (gradient >= 0)) | ((z[who] >= high) & (gradient <= 0))
        step, promise = _step(J[who] * ~held[:, None], residuals[who], radius[who])
        done = ~(promise > tolerance * rss[who]) | (abs(step).max(axis=1) < MIN_STEP)
        converged[who[done]], going[who[done]] = True, False
        who, step = who[~done], step[~done]
        if not who.size or iteration == iterations:
            break
        trial = np.minimum(np.maximum(z[who] + step, low), high)
        expected = rss[who] - sum_of_squares(residuals[who] + np.einsum("mkp,mp->mk", J[who], trial - z[who]))
        new, jacobians = problem(trial, who)
        total = sum_of_squares(new)
        ratio = np.where(expected > 0, (rss[who] - total) / expected, 0.0)
        length = np.linalg.norm(step, axis=1)
        grown = np.minimum(np.maximum(radius[who], 2 * length), MAX_RADIUS)
        radius[who] = np.where(ratio < 0.25, length / 3, np.where(ratio > 0.75, grown, radius[who]))
        if (better := total < rss[who]).any():
            moved = who[better]
            z[moved], residuals[moved], rss[moved] = trial[better], new[better], total[better]
            J[moved] = _finite(jacobians(better))
    return Minima(z, rss, converged)


def _finite(J: Array) -> Array:
    """With zeros for each column that is undefined, so that its unknown stays where it is."""
    return np.where(np.isfinite(np.square(J).sum(axis=1, keepdims=True)), J, 0.0)


def _step(J: Array, residuals: Array, radius: Array) -> tuple[Array, Array]:
    """The step within `radius` that makes |r + J·step| least, and the fall in |r|² that it promises."""
    U, s, Vt = np.linalg.svd(J, full_matrices=False)
    counts = s > RANK_CUTOFF * s[:, :1]
    projected = np.einsum("mkp,mk->mp", U, residuals) * counts
    s, damping = np.where(counts, s, 1.0), np.zeros((len(J), 1))
    for _ in range(DAMPING_ITERATIONS):
        parts = s * projected / (s * s + damping)
        length = np.linalg.norm(parts, axis=1)
        if not (too_long := length > 1.05 * radius).any():
            break
        slope = (parts * parts / (s * s + damping)).sum(axis=1)
        damping[:, 0] += np.where(too_long, (length / radius - 1) * length**2 / slope, 0.0)
    parts = np.nan_to_num(parts * np.fmin(1.0, radius / length)[:, None])
    return -np.einsum("mqp,mq->mp", Vt, parts), (s * parts * (2 * projected - s * parts)).sum(axis=1)
