"""Finds p > 0 with A·p > 0, by the simplex method."""

import numpy as np

from .floats import ZERO, Array

# Rows and columns are scaled in turn this often, which takes out the units of each.
BALANCING_ROUNDS = 3
# The simplex method needs a few pivots for each weight. If it cycles instead, its answer fails the check.
PIVOTS = 100


def positive_weights(rows: Array) -> Array | None:
    """p > 0 with `rows` @ p > 0, for `rows` of shape (m, n). None if there is none clear of rounding."""
    if not len(rows):
        return np.ones(rows.shape[1])
    if not (np.isfinite(rows).all() and (rows > 0).any(axis=1).all()):
        return None
    scaled, units = rows, np.ones(rows.shape[1])
    for _ in range(BALANCING_ROUNDS):
        scaled = scaled / abs(scaled).max(axis=1, keepdims=True)
        largest = abs(scaled).max(axis=0, initial=0.0)
        largest[largest == 0] = 1.0
        scaled, units = scaled / largest, units * largest
    mixture = _best_mixture(np.vstack([scaled, np.eye(len(units))]))
    weights: Array = mixture / units
    return weights if (weights > 0).all() and (rows @ weights > ZERO * (abs(rows) @ weights)).all() else None


def _best_mixture(payoffs: Array) -> Array:
    """The p ≥ 0, to within a factor, that makes the least of `payoffs` @ p largest. Entries are within ±1.

    This is a matrix game. With A = payoffs + 2 > 0, the simplex method maximizes Σy subject to Aᵀy ≤ 1 and
    y ≥ 0, and p is that program's dual solution (Chvátal, "Linear Programming").
    """
    m, n = payoffs.shape
    tableau = np.block(
        [[payoffs.T + 2, np.eye(n), np.ones((n, 1))], [-np.ones((1, m)), np.zeros((1, n + 1))]]
    )
    basis = np.arange(m, m + n)
    for _ in range(PIVOTS * n):
        entering = int(tableau[-1, :-1].argmin())
        if tableau[-1, entering] > -ZERO:
            break
        column = tableau[:, entering].copy()
        ratios = np.where(column[:-1] > ZERO, tableau[:-1, -1] / np.maximum(column[:-1], ZERO), np.inf)
        row = np.lexsort((basis, ratios))[0]
        pivot = tableau[row] / column[row]
        tableau -= np.outer(column, pivot)
        tableau[row], basis[row] = pivot, entering
    return tableau[-1, m:-1]
