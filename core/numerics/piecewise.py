"""Closed curves made of polynomials, one for each interval of a mesh in time."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from .floats import Array, Indices

# A high degree needs few intervals, which suits numpy. With an even one, no real growth rate is a pole of
# the Gauss method's stability function.
DEGREE = 6
# Where in its interval, from 0 to 1, a polynomial's values are kept: Chebyshev's points, ends included.
NODES: Array = (1 - np.cos(np.pi * np.arange(DEGREE + 1) / DEGREE)) / 2
# The exponents of the monomials, which are taken on [−1, 1] for their conditioning.
_POWERS = np.arange(DEGREE + 1)
# The inverse Vandermonde matrix, from values at `NODES` to the monomials' coefficients.
_TO_POWERS = np.linalg.inv((2 * NODES[:, None] - 1) ** _POWERS)


def basis(shares: Array) -> Array:
    """Lagrange's polynomials for `NODES` at these shares of an interval: shape (..., DEGREE + 1)."""
    values: Array = (2 * shares[..., None] - 1) ** _POWERS @ _TO_POWERS
    return values


def basis_derivatives(shares: Array) -> Array:
    """The derivatives of `basis`."""
    slopes: Array = 2 * _POWERS[1:] * (2 * shares[..., None] - 1) ** _POWERS[:-1] @ _TO_POWERS[1:]
    return slopes


def gauss_rule() -> tuple[Array, Array]:
    """The points and weights of Gauss and Legendre on [0, 1], by Golub and Welsch's method."""
    order = np.arange(1, DEGREE)
    points, vectors = np.linalg.eigh(np.diag(order / np.sqrt(4 * order**2 - 1), -1))
    return (points + 1) / 2, vectors[0] ** 2


# The collocation points in [0, 1] and their quadrature weights, each of shape (DEGREE,).
GAUSS, WEIGHTS = gauss_rule()
# Takes a polynomial's values at `NODES` to its values at `GAUSS`: shape (DEGREE, DEGREE + 1).
AT_GAUSS = basis(GAUSS)
# Takes them to its derivatives at `GAUSS`, on an interval of length 1.
SLOPES_AT_GAUSS = basis_derivatives(GAUSS)
# Takes them to its derivatives at both ends of that interval.
_SLOPES_AT_ENDS = basis_derivatives(np.array([0.0, 1.0]))
# An extreme is first sought among this many equal parts of each interval.
_PARTS = 16
_AT_PARTS = basis(np.linspace(0, 1, _PARTS + 1))


def following(values: Array) -> Array:
    """Each entry's successor around a loop. `np.roll` takes several times as long."""
    return np.concatenate([values[1:], values[:1]])


@dataclass(frozen=True, eq=False)
class PiecewisePolynomial:
    """A closed curve of N polynomials, on intervals of these `durations`, shape (N,).

    `nodes`, shape (N, DEGREE, n), holds the values at all but the last of `NODES`, which is the first of the
    next interval. `pieces`, shape (N,), numbers the smooth piece of the equations that holds in each
    interval.
    """

    nodes: Array
    durations: Array
    pieces: Indices

    @cached_property
    def closed(self) -> Array:
        """The values at all of `NODES`: shape (N, DEGREE + 1, n)."""
        return np.concatenate([self.nodes, following(self.nodes[:, :1])], axis=1)

    @cached_property
    def rises(self) -> Array:
        """`closed` less each interval's first value, so that a slope suffers no cancellation."""
        return self.closed - self.nodes[:, :1]

    @cached_property
    def times(self) -> Array:
        """The times of the mesh points, from 0 to the period: shape (N + 1,)."""
        return np.concatenate([[0.0], np.cumsum(self.durations)])

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @cached_property
    def corners(self) -> Indices:
        """The intervals that start on a new piece."""
        return np.flatnonzero(self.pieces != self.pieces[np.arange(len(self.pieces)) - 1])

    @cached_property
    def end_slopes(self) -> Array:
        """The derivative in time at both ends of each interval: shape (N, 2, n)."""
        return _SLOPES_AT_ENDS @ self.rises / self.durations[:, None, None]

    def within(self, places: Array) -> Array:
        """The values, shape (..., n), at places from 0 to N: an interval's number plus a share of it."""
        interval = np.minimum(places.astype(np.intp), len(self.durations) - 1)
        rise = basis(places - interval)[..., None, :] @ self.rises[interval]
        values: Array = self.nodes[interval, 0] + rise[..., 0, :]
        return values

    def places(self, times: Array) -> Array:
        return np.interp(times, self.times, np.arange(len(self.times)))

    def at(self, times: Array) -> Array:
        return self.within(self.places(times % self.period))

    def mean(self, values: Array) -> Array:
        """The time average, shape (k,), of values of shape (N, DEGREE, k) at the points of `GAUSS`."""
        return self.durations @ (WEIGHTS @ values) / self.period

    def integral(self, values: Array) -> Array:
        """The integral from the start to each node, of values at the points of `GAUSS`.

        Both are (N, DEGREE).
        """
        rises = np.linalg.solve(SLOPES_AT_GAUSS[:, 1:], values.T).T * self.durations[:, None]
        starts = np.cumsum(rises[:, -1]) - rises[:, -1]
        total: Array = starts[:, None] + np.insert(rises[:, :-1], 0, 0.0, axis=1)
        return total

    @cached_property
    def extremes(self) -> Array:
        """The least and the greatest value of each coordinate: shape (2, n)."""
        count, _, size = self.nodes.shape
        rows = np.concatenate([-self.closed, self.closed], axis=2).transpose(0, 2, 1).reshape(-1, DEGREE + 1)
        grid = rows @ _AT_PARTS.T
        best = np.minimum(np.maximum(grid.argmax(axis=1), 1), _PARTS - 1)
        left, middle, right = grid[np.arange(len(grid)), best + np.array([[-1], [0], [1]])]
        # The vertex of the parabola through the best point and its neighbours.
        bend = 2 * middle - left - right
        shift = (right - left) / np.where(bend > 0, 2 * bend, np.inf)
        shares = np.minimum(np.maximum((best + shift) / _PARTS, 0.0), 1.0)
        peaks = np.maximum((basis(shares) * rows).sum(axis=1), grid.max(axis=1))
        extremes: Array = peaks.reshape(count, 2, size).max(axis=0) * np.array([[-1.0], [1.0]])
        return extremes

    def on_mesh(self, times: Array) -> "PiecewisePolynomial":
        """The same curve on a mesh with these times, which must keep any corners."""
        durations = np.diff(times)
        places = self.places(times[:-1, None] + durations[:, None] * NODES[:-1])
        return PiecewisePolynomial(
            self.within(places), durations, self.pieces[places[:, DEGREE // 2].astype(np.intp)]
        )

    def equidistributed(self, shares: Array) -> Array:
        """The times of a mesh that puts `shares`, shape (N,), of its intervals in each of the present ones.

        This is de Boor's method ("Good approximation by splines with variable knots II", 1974).
        """
        total = np.concatenate([[0.0], np.cumsum(shares)])
        kept = total[sorted({0, *self.corners.tolist(), len(shares)})]
        levels = [
            np.linspace(low, high, int(np.ceil(high - low)), endpoint=False) for low, high in pairwise(kept)
        ]
        times: Array = np.interp(np.concatenate([*levels, total[-1:]]), total, self.times)
        return times

    def twice(self) -> "PiecewisePolynomial":
        return PiecewisePolynomial(
            np.tile(self.nodes, (2, 1, 1)), np.tile(self.durations, 2), np.tile(self.pieces, 2)
        )
