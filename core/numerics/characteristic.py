"""The roots of det Δ(λ) = 0, for a linear equation with constant delays.

For x′ = A·x + Σ B_k·x(t − τ_k), Δ(λ) = λ·I − A − Σ B_k·e^(−λτ_k). For a map, e^λ·I takes the place of λ·I.
The roots of a flow are approximated by the eigenvalues of its generator, collocated at Chebyshev points
(Breda, Maset and Vermiglio, "Pseudospectral differencing methods for characteristic roots of delay
differential equations", 2005), and polished by Newton's method. A map's are those of its companion matrix.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .floats import ZERO, Array
from .linear import blocks
from .roots import bisect

Matrix = NDArray[np.complex128]

# A polynomial resolves e^(λθ) over the longest delay τ once its degree passes |λ|·τ/2. This leaves a margin.
NODES_PER_RADIAN = 0.6
# With this many more, its error is near enough to rounding for Newton's method to start from.
EXTRA_NODES = 12
# The collocated generator has at most this many rows, whose eigenvalues take about a second.
MAX_ROWS = 900
# Newton's method takes two or three of these from an eigenvalue, and more beside a double root.
ITERATIONS = 12
# An eigenvalue that Newton's method moves by more than this share of it approximates no root.
SPURIOUS = 1e-4
# The bound on the roots' frequency only sets a number of nodes, so it is found to this share.
ROUGHLY = 0.05


class Roots(NamedTuple):
    """`values` have the rightmost first.

    If `is_complete`, none is missing to the right of both the first and zero.
    """

    values: list[complex]
    is_complete: bool


class DelayedLinearSystem(NamedTuple):
    """`A` has shape (n, n), `B` (k, n, n) and `delays` (k,)."""

    A: Array
    B: Array
    delays: Array
    is_map: bool

    def among(self, rows: list[int]) -> "DelayedLinearSystem":
        B = self.B[:, rows][:, :, rows]
        used = B.any(axis=(1, 2))
        return DelayedLinearSystem(self.A[rows][:, rows], B[used], self.delays[used], self.is_map)

    def matrix(self, root: complex) -> Matrix:
        """Δ(λ)."""
        lead = cmath.exp(root) if self.is_map else root
        return np.asarray(lead * np.eye(len(self.A)) - self.A - self.B.T.dot(np.exp(-root * self.delays)).T)

    def derivative(self, root: complex) -> Matrix:
        """Δ′(λ)."""
        lead, weights = cmath.exp(root) if self.is_map else 1.0, self.delays * np.exp(-root * self.delays)
        return np.asarray(lead * np.eye(len(self.A)) + self.B.T.dot(weights).T)

    def polished(self, guess: complex) -> complex | None:
        """The root that Newton's method on det Δ reaches from `guess`, or None."""
        root, step = guess, complex(math.inf)
        for _ in range(ITERATIONS):
            try:
                step = 1 / complex(np.linalg.solve(self.matrix(root), self.derivative(root)).trace())
            except np.linalg.LinAlgError:  # it is a root exactly
                return root
            except (ZeroDivisionError, OverflowError):
                return None
            root -= step
            if not abs(step) > ZERO * abs(root):
                break
        # Beside a double root, rounding stops the steps at half of the digits.
        return root if abs(step) <= math.sqrt(ZERO) * (abs(root) + ZERO * abs(self.A).max()) else None

    def frequency_bound(self, least: float) -> float:
        """No root with Re λ ≥ `least` has a larger |Im λ|.

        Δ(λ) is not singular while its diagonal of λ − a_ii dominates the moduli of all its other terms.
        """
        diagonal = np.diagonal(self.A)
        others = abs(self.A - np.diag(diagonal)) + abs(self.B).T.dot(np.exp(-least * self.delays)).T
        if not np.isfinite(others).all():
            return math.inf

        def may_hold_root(frequency: float) -> bool:
            sizes = np.hypot(frequency, np.maximum(least - diagonal, 0.0))
            return bool(abs(np.linalg.eigvals(others / sizes[:, None])).max() >= 1)

        highest = float(abs(np.linalg.eigvals(others)).max())
        lowest = min(highest, 1 / self.delays.max())  # which the fewest nodes resolve anyway
        return bisect(may_hold_root, lowest, highest, ROUGHLY)[1] if highest > lowest else highest

    def roots(self, count: int = 2) -> Roots:
        """The `count` rightmost roots of each block, if it has as many, and all that are unstable."""
        found, is_complete = list[complex](), True
        with np.errstate(all="ignore"):
            for rows in blocks((self.A != 0) | self.B.any(axis=0)):
                own = self.among(rows)._block_roots(count)
                found, is_complete = found + own.values, is_complete and own.is_complete
        return Roots(sorted(found, key=lambda root: (-root.real, -root.imag)), is_complete)

    def _block_roots(self, count: int) -> Roots:
        if self.is_map:
            multipliers = np.linalg.eigvals(self._companion()).tolist()
            return Roots([cmath.log(value) if value else complex(-math.inf) for value in multipliers], True)
        if not len(self.delays):
            return Roots(list(map(complex, np.linalg.eigvals(self.A))), True)
        most = (MAX_ROWS - len(self.A)) // int(self.B.any(axis=(0, 1)).sum())
        nodes = self._nodes_for(0.0)
        while True:
            values = self._collocated(int(min(nodes, most)), count)
            # To the right of the first root, none may be missing. Those behind it are only listed.
            needed = self._nodes_for(min(values[0].real, 0.0)) if values else 2 * nodes
            if needed <= nodes or nodes >= most:
                return Roots(values, bool(values) and min(needed, self._nodes_for(0.0)) <= most)
            nodes = needed

    def _nodes_for(self, least: float) -> float:
        reach = math.hypot(self.frequency_bound(least), least) * float(self.delays.max())
        return float(np.ceil(NODES_PER_RADIAN * reach)) + EXTRA_NODES

    def _collocated(self, nodes: int, count: int) -> list[complex]:
        estimates = np.linalg.eigvals(self._generator(nodes)).astype(complex)
        estimates = estimates[estimates.imag >= 0]
        found: list[complex] = []
        for estimate in estimates[np.argsort(-estimates.real)][: nodes // 2 + len(self.A)].tolist():
            if len(found) >= count and estimate.real < 0:
                break
            root = self.polished(estimate)
            if root is not None and abs(root - estimate) <= SPURIOUS * (abs(root) + 1 / self.delays.max()):
                found += [root, root.conjugate()] if estimate.imag else [complex(root.real)]
        return sorted(found, key=lambda root: -root.real)

    def _generator(self, degree: int) -> Array:
        """Acts on the present state, and on each delayed variable at the Chebyshev points of its past."""
        size, delayed = len(self.A), np.flatnonzero(self.B.any(axis=(0, 1))).tolist()
        points = chebyshev_points(degree) * self.delays.max()
        weights = barycentric_weights(degree)
        differences = points[:, None] - points + np.eye(degree + 1)
        D = weights / weights[:, None] / differences
        D -= np.diag(D.sum(axis=1))
        at_delays = interpolation_matrix(points, -self.delays)
        matrix = np.zeros((size + degree * len(delayed),) * 2)
        matrix[:size, :size] = self.A
        for number, variable in enumerate(delayed):
            own = [variable, *range(size + number * degree, size + (number + 1) * degree)]
            matrix[:size, own] += self.B[:, :, variable].T @ at_delays
            matrix[np.ix_(own[1:], own)] = D[1:]
        return matrix

    def _companion(self) -> Array:
        """Acts on the present state, and then on each delayed variable's earlier values."""
        size = len(self.A)
        depths = [round(self.delays[self.B[:, :, j].any(axis=1)].max(initial=0)) for j in range(size)]
        matrix = np.zeros((size + sum(depths),) * 2)
        matrix[:size, :size] = self.A
        for variable, depth in enumerate(depths):
            first = size + sum(depths[:variable])
            own = [variable, *range(first, first + depth)]
            matrix[own[1:], own[:-1]] = 1.0
            for B, delay in zip(self.B, self.delays.tolist(), strict=True):
                matrix[:size, own[min(round(delay), depth)]] += B[:, variable]
        return matrix


def chebyshev_points(degree: int) -> Array:
    """The extrema of Chebyshev's polynomial, from 0 down to −1."""
    return np.asarray((np.cos(np.linspace(0, math.pi, degree + 1)) - 1) / 2)


def barycentric_weights(degree: int) -> Array:
    weights = np.where(np.arange(degree + 1) % 2, -1.0, 1.0)
    weights[[0, -1]] /= 2
    return weights


def interpolation_matrix(points: Array, places: Array) -> Array:
    """Takes values at these Chebyshev `points` to those of their polynomial at `places`."""
    gaps = places[:, None] - points
    with np.errstate(all="ignore"):
        terms = np.where(
            (gaps == 0).any(axis=1)[:, None], gaps == 0, barycentric_weights(len(points) - 1) / gaps
        )
    return np.asarray(terms / terms.sum(axis=1, keepdims=True))
