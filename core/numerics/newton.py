"""Newton's method, for one system or for many at once."""

from collections.abc import Callable

import numpy as np

from .floats import Array, Mask

# The residuals, shape (k, m), and their Jacobians, shape (k, n, m), at points of shape (n, m).
Equations = Callable[[Array], tuple[Array, Array]]

# Convergence is quadratic, so after a step this small the point is right to rounding.
CONVERGED = 1e-10


def solve(matrices: Array, vectors: Array) -> Array:
    """x with A·x = b, for A of shape (n, n, m) and b of shape (n, m). Not finite where A is singular."""
    with np.errstate(all="ignore"):
        # LAPACK's overhead for each matrix is many times the arithmetic of a small one.
        if len(vectors) == 1:
            quotient: Array = vectors / matrices[0]
            return quotient
        if len(vectors) == 2:
            (a, b), (c, d), (p, q) = *matrices, vectors
            cramer: Array = np.array([d * p - b * q, a * q - c * p]) / (a * d - b * c)
            return cramer
        stack, right = np.moveaxis(matrices, -1, 0), vectors.T[..., None]
        try:
            return np.linalg.solve(stack, right)[..., 0].T.astype(float, copy=False)
        except np.linalg.LinAlgError:
            regular = np.isfinite(np.linalg.slogdet(stack)[1])
            found = np.full(vectors.shape, np.nan)
            found[:, regular] = np.linalg.solve(stack[regular], right[regular])[..., 0].T
            return found


def least_squares(matrices: Array, vectors: Array) -> Array:
    """The shortest x that makes |A·x − b| least, for A of shape (k, n, m) and b of shape (k, m)."""
    finite = np.isfinite(matrices).all(axis=(0, 1))
    inverses = np.linalg.pinv(np.moveaxis(np.where(finite, matrices, 0.0), -1, 0), rcond=1e-13)
    return np.where(finite, np.einsum("mnk,km->nm", inverses, vectors), np.nan)


def newton(
    equations: Equations,
    guess: Array,
    unit: Array | float = 1.0,
    iterations: int = 20,
    tolerance: float = CONVERGED,
    longest: float = np.inf,
    linear: Callable[[Array, Array], Array] = solve,
) -> tuple[Array, Mask]:
    """Roots from guesses of shape (n, m), and which of them converged.

    Steps are measured in `unit`, and cut to `longest`. With `least_squares` as the `linear` solver, this
    is the Gauss–Newton method, for more or fewer equations than unknowns.
    """
    point, length = guess, np.full(guess.shape[1], np.inf)
    with np.errstate(all="ignore"):
        for _ in range(iterations):
            residuals, jacobians = equations(point)
            step = linear(jacobians, residuals)
            length = abs(step / unit).max(axis=0, initial=0.0)
            point = point - step * np.fmin(1.0, longest / length)
            if not (length > tolerance).any():
                break
    return point, length <= tolerance
