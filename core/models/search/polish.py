"""Takes guesses to roots, to the last digits, multiple roots included."""

from collections.abc import Callable, Sequence

import numpy as np

from ...expressions.system import Balance
from ...geometry import Point
from ...numeric import ZERO, Array, Real

ITERATIONS = 50


def misfit(balance: Balance, x: Real, y: Real) -> Real:
    """The larger of the two rates, each as a share of its terms. A root has at most `ZERO`."""
    (f, g), (p, q) = balance.change(x, y), balance.terms(x, y)
    return np.maximum(
        np.where(f == 0, 0.0, np.divide(abs(f), p)), np.where(g == 0, 0.0, np.divide(abs(g), q))
    )


def newton(balance: Balance, guess: Array, cell: Array) -> Array:
    """Roots, shape (2, n), from guesses that are about `cell` from them. NaN where there is none."""
    point, roots = guess.copy(), np.full_like(guess, np.nan)
    best = np.full(guess.shape[1], np.inf)
    active = np.arange(guess.shape[1])
    for _ in range(ITERATIONS):
        here, size = point[:, active], cell[:, active]
        candidate, error = _snap(balance, here, size)
        better = (error <= ZERO) & (error < best[active])
        roots[:, active[better]], best[active[better]] = candidate[:, better], error[better]
        point[:, active] = here - _step(balance, here, size)
        active = active[(best[active] > 2e-16) & np.isfinite(point[:, active]).all(axis=0)]
        if not active.size:
            break
    return roots


def _step(balance: Balance, point: Array, cell: Array) -> Array:
    (f, g), (a, b, c, d) = balance.change(*point), balance.jacobian(*point)
    determinant = a * d - b * c
    step = np.array([d * f - b * g, a * g - c * f]) / determinant
    singular = ~(abs(determinant) > 1e-13 * (abs(a * d) + abs(b * c)))
    return np.where(singular, _shortest_step(balance, point, cell), step) if singular.any() else step


def _shortest_step(balance: Balance, point: Array, cell: Array) -> Array:
    """The least move that mends the worse equation, for when the two are not independent."""
    (f, g), (a, b, c, d) = balance.change(*point), balance.jacobian(*point)
    (p, q), (w, h) = balance.terms(*point), cell
    first = (abs(f) * q > abs(g) * p) | (g == 0)
    r, u, v = np.where(first, f, g), np.where(first, a, c) * w, np.where(first, b, d) * h
    step: Array = np.array([u * w, v * h]) * (r / (u * u + v * v))
    return step


def _snap(balance: Balance, point: Array, cell: Array) -> tuple[Array, Array]:
    """Puts a coordinate on zero where that is the root which it is near.

    Relative tests can't see such a root coming: x·(1 − x) is as large as its terms until x is 0.
    """
    error = misfit(balance, *point)
    small = (abs(point) <= np.maximum(2 * cell, 1e-9 * abs(point[::-1]))) & (point != 0)
    best, rooted = point, error <= ZERO
    for axes in ([True, False], [False, True], [True, True]):
        chosen = np.array(axes)[:, None]
        if (eligible := (small | ~chosen).all(axis=0)).any():
            moved = np.where(chosen, 0.0, point)
            there = misfit(balance, *moved)
            take = eligible & (there <= ZERO)
            if (take & rooted).any():
                take &= ~rooted | (misfit(balance, *(moved / 2 + point / 2)) <= ZERO)
            best, error = np.where(take, moved, best), np.where(take, there, error)
    return best, error


def least_squares(residuals: Callable[[Array], Sequence[float]], guess: Array, scale: Array) -> Array | None:
    """Gauss-Newton, for more conditions than unknowns.

    Its own matrix is differenced, which affects how fast it converges but not where to.
    """
    point = guess.astype(float)
    for _ in range(40):
        nudges = np.diag(1e-6 * scale)
        matrix = np.array([np.subtract(residuals(point + n), residuals(point - n)) for n in nudges]).T / 2e-6
        here = np.array(residuals(point))
        if not (np.isfinite(matrix).all() and np.isfinite(here).all()):
            return None
        step = np.linalg.lstsq(matrix, here, rcond=1e-13)[0]
        point = point - step * scale
        if abs(step).max() < 1e-15:
            break
    return point


def sharpen(balance: Balance, point: Point) -> tuple[Point, int]:
    """A root, and how many of its eigenvalues are zero (for a map, one).

    Newton's method finds a double root to half the digits only. Asking also for a zero determinant,
    or a zero determinant and trace, makes the problem regular again.
    """
    a, b, c, d = balance.jacobian(*point)
    ta, tb, tc, td = balance.jacobian_terms(*point)
    size, (p, q) = ta * td + tb * tc, balance.terms(*point)
    free = [index for index in (0, 1) if point[index]]
    if not free or not abs(a * d - b * c) < 1e-2 * size:
        return point, 0

    def place(z: Array) -> Point:
        moved = dict(zip(free, z.tolist(), strict=True))
        return moved.get(0, 0.0), moved.get(1, 0.0)

    def conditions(z: Array) -> list[float]:
        (f, g), (a, b, c, d) = balance.change(*place(z)), balance.jacobian(*place(z))
        return [f / (p or 1), g / (q or 1), (a * d - b * c) / size, (a + d) / (ta + td or 1)]

    guess = np.array(point)[free]
    for zeros in (2, 1) if abs(a + d) <= 1e-2 * (ta + td) else (1,):
        z = least_squares(lambda z, n=2 + zeros: conditions(z)[:n], guess, abs(guess))  # type: ignore[misc]
        if (
            z is not None
            and max(map(abs, conditions(z)[: 2 + zeros])) <= ZERO
            and joined(balance, point, place(z))
        ):
            return place(z), zeros
    return point, 0


def joined(balance: Balance, first: Point, second: Point) -> bool:
    """Whether two roots are one: nothing between them tells them apart."""
    if any(abs(p - q) > 0.02 * max(abs(p), abs(q)) and p * q for p, q in zip(first, second, strict=True)):
        return False
    for share in (0.5, 0.382):
        point = np.array(first) + np.subtract(second, first) * share
        if not misfit(balance, *point) <= 4 * ZERO:
            # A multiple root can be smeared along a curve: step across to it, but not along.
            cell = np.maximum(np.abs(first), np.abs(second))
            step = _shortest_step(balance, point, cell)
            across = (abs(step) <= 0.2 * np.nanmax(abs(np.subtract(second, first)) / cell) * cell).all()
            if not (across and misfit(balance, *(point - step)) <= 4 * ZERO):
                return False
    return True
