"""Periodic solutions of u' = f(u, p) by orthogonal collocation, as a problem for `continuation`.

On each interval of a mesh, a polynomial meets the equation at Gauss's points (de Boor and Swartz,
"Collocation at Gaussian points", 1973). Newton's equations are condensed to the mesh points, as in Doedel,
Keller and Kernévez, "Numerical analysis and control of bifurcation problems II", 1991.

Every interval's duration is an unknown, and in place of one phase condition each mesh point has its own:
a change must be orthogonal to sliding that point along the orbit. The mesh then moves with the orbit's
sharp turns, and a growing period is taken up where the orbit is slow, so steps stay long near a saddle.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .continuation import Problem
from .cyclic import solve_cyclic
from .floats import Array, Indices
from .piecewise import AT_GAUSS, DEGREE, SLOPES_AT_GAUSS, PiecewisePolynomial, following

# Newton's method has converged after a step this small, in units: the error left is about its square.
CONVERGED = 1e-5
# Newton's method gets this many steps from a prediction. If it needs more, continuation shortens its step.
ITERATIONS = 8
# A Newton step longer than this has left the region in which the linearisation means anything.
LONGEST_NEWTON_STEP = 3.0
# A new mesh aims at this error between mesh points, in units. The period, and the values at mesh points, have
# nearly twice as many correct digits.
AIMED_ERROR = 3e-8
# A larger error calls for a new mesh. It is well above the aim, so that one mesh serves for several steps.
REMESH_ERROR = 5e-7
# An orbit with a larger error is rejected.
WORST_ERROR = 2e-5
# The integral of Legendre's polynomial of degree DEGREE over part of an interval is at most this.
DEFECT_TO_ERROR = 0.03
# An interval of this many time constants has lost the extra digits at its mesh points.
STIFF = 12.0
# The error of such an interval counts this many times more, to make up for those digits.
STIFF_WEIGHT = 20.0
# No mesh has fewer intervals, however small its estimated error.
FEWEST_INTERVALS = 10
# No mesh is refined to this many intervals, which bounds the cost of a Newton step.
MOST_INTERVALS = 600
# A new mesh merges at most two intervals into one, since the error estimate holds only near the old length.
COARSEST = 0.5
# A new mesh cuts an interval into at most this many, since a large error is only roughly estimated.
FINEST = 6.0
# At most this many meshes are tried in a row, and the most accurate is kept.
REMESHINGS = 8
# A mesh is made anew when this share of its intervals would do.
WASTEFUL = 0.7
# Where the orbit is slow, an error moves the period, so the tolerance shrinks with the speed: to this share.
LEAST_SPEED_SHARE = 1e-4
# What a change in the logarithm of a duration counts for, squared, beside a change of one unit in u.
TIME_WEIGHT = 0.1
# The same in the phase conditions. The larger it is, the more evenly a change of period is shared out.
PHASE_WEIGHT = 2.0


@dataclass(frozen=True, eq=False)
class Orbit:
    """A periodic solution on a branch. `u` holds the nodes, the intervals' log durations, and the parameter.

    `units`, shape (N, n), says what change of each coordinate counts as large at each mesh point.
    """

    u: Array
    tangent: Array
    pieces: Indices
    units: Array

    @cached_property
    def loop(self) -> PiecewisePolynomial:
        return unpacked(self.u, self.pieces)

    @property
    def value(self) -> float:
        return float(self.u[-1])

    def exactly_at(self, value: float) -> "Orbit":
        """A copy with the parameter set to `value`, which it must miss only by the error of a search."""
        return replace(self, u=np.append(self.u[:-1], value))

    def reversed(self) -> "Orbit":
        return replace(self, tangent=-self.tangent)

    @property
    def swing(self) -> float:
        """The widest range of a coordinate over the mesh points, in units."""
        return float((np.ptp(self.loop.nodes[:, 0], axis=0) / self.units).max())

    @cached_property
    def asymmetry(self) -> Array:
        """u(t + T/2) − u(t) at the mesh points, in units: zero at a Hopf point or a period doubling."""
        loop = self.loop
        return (loop.at(loop.times[:-1] + loop.period / 2) - loop.nodes[:, 0]) / self.units


def packed(nodes: Array, log_durations: Array, value: float) -> Array:
    return np.concatenate([nodes.ravel(), log_durations, [value]])


def parts(u: Array, count: int) -> tuple[Array, Array]:
    """The nodes and the logarithms of the durations, in a vector for `count` intervals."""
    return u[: -count - 1].reshape(count, DEGREE, -1), u[-count - 1 : -1]


def unpacked(u: Array, pieces: Indices) -> PiecewisePolynomial:
    nodes, log_durations = parts(u, len(pieces))
    return PiecewisePolynomial(nodes, np.exp(log_durations), pieces)


def collocation_matrices(A: Array, values: Array, slopes: Array) -> Array:
    """v' − A·v at an interval's collocation points, from v at its nodes: shape (N, DEGREE·n, (DEGREE + 1)·n).

    A has shape (N, DEGREE, n, n), times the duration. `values` and `slopes` are the basis at the points.
    """
    count, _, n, _ = A.shape
    matrices: Array = (
        slopes[:, None, :, None] * np.eye(n)[:, None, :] - A[:, :, :, None] * values[:, None, :, None]
    )
    return matrices.reshape(count, DEGREE * n, -1)


class Collocation(Problem[Orbit]):
    """The collocation equations, whose f a subclass supplies. `work` counts the intervals linearised."""

    def __init__(self, parameter_unit: float) -> None:
        self.parameter_unit, self.work = parameter_unit, 0

    @abstractmethod
    def linearised(self, points: Array, value: float, pieces: Indices) -> Array:
        """[∂f/∂u, ∂f/∂p, f], shape (N, k, n, n + 2), at points of shape (N, k, n) on these N pieces."""

    @abstractmethod
    def border(self, point: Array, value: float, before: int, after: int) -> Array:
        """[∂s/∂u, ∂s/∂p, s], shape (n + 2,), where s = 0 is the border from one piece to another."""

    @abstractmethod
    def units(self, loop: PiecewisePolynomial) -> Array:
        """The change of each coordinate that counts as large at each mesh point: shape (N, n)."""

    def orbit(self, loop: PiecewisePolynomial, value: float, direction: Array | None = None) -> Orbit:
        """The loop as a guess for `correct`, with its tangent along `direction`, or else the parameter."""
        u = packed(loop.nodes, np.log(loop.durations), value)
        if direction is None:
            direction = np.zeros(len(u))
            direction[-1] = 1.0
        made = Orbit(u, direction, loop.pieces, self.units(loop))
        return Orbit(
            u, direction / math.sqrt(self.inner(made, direction, direction)), made.pieces, made.units
        )

    def _weighted(self, base: Orbit, vector: Array) -> tuple[Array, float]:
        """A vector's terms in the inner product: mesh points and durations, shape (N, n + 1), and p."""
        count = len(base.pieces)
        nodes, log_durations = parts(vector, count)
        scaled = np.concatenate(
            [nodes[:, 0] / base.units, log_durations[:, None] * math.sqrt(TIME_WEIGHT)], 1
        )
        return scaled / math.sqrt(count), float(vector[-1]) / self.parameter_unit

    def inner(self, base: Orbit, a: Array, b: Array) -> float:
        first, p = self._weighted(base, a)
        second, q = (first, p) if a is b else self._weighted(base, b)
        return float(np.vdot(first, second)) + p * q

    def correct(self, base: Orbit, guess: Array, iterations: int = ITERATIONS) -> Orbit | None:
        u, previous = guess, math.inf
        with np.errstate(all="ignore"):
            for iteration in range(iterations):
                try:
                    change, tangent, length = self._newton_step(base, u)
                except np.linalg.LinAlgError:
                    return None
                if not length < LONGEST_NEWTON_STEP or (iteration > iterations // 3 and length > previous):
                    return None
                u, previous = u + change, length
                if length < CONVERGED:
                    return Orbit(
                        u, tangent / math.sqrt(self.inner(base, tangent, tangent)), base.pieces, base.units
                    )
        return None

    def _newton_step(self, base: Orbit, u: Array, forcing: Array | None = None) -> tuple[Array, Array, float]:
        """The change in `u`, the tangent, and the change's length. `forcing` replaces the residual."""
        loop, units = unpacked(u, base.pieces), base.units
        count, n = units.shape
        self.work += count
        inner = self._condensed(loop, float(u[-1]), units, forcing)

        # For each interval, the unknowns z are the change of its first point and of its duration's logarithm.
        k = n + 1
        rows = np.zeros((count, k, 2 * k + 3))
        rows[:, :n, :k] = inner[:, -n:, :k]
        rows[:, range(n), range(k, k + n)] = following(units) / units
        rows[:, :n, 2 * k] = inner[:, -n:, k]
        rows[:, :n, 2 * k + 1] = -inner[:, -n:, k + 1]
        rows[:, n] = self._phase_conditions(loop, float(u[-1]), units)
        border, along = self._weighted(base, base.tangent)
        border[:, n] *= math.sqrt(TIME_WEIGHT)
        z, p = solve_cyclic(rows, border / math.sqrt(count), np.array([along, 0.0, 1.0]))

        later = -(inner[:, :-n, :k] @ z) - inner[:, :-n, k, None] * p
        later[..., 0] -= inner[:, :-n, k + 1]
        scaled = np.concatenate([z[:, :n], later], axis=1).reshape(count, DEGREE, n, 2)
        nodes = (scaled * units[:, None, :, None]).reshape(-1, 2)
        change, tangent = np.concatenate([nodes, z[:, n], p[None] * self.parameter_unit]).T
        return change, tangent, max(abs(scaled[..., 0]).max(), abs(z[:, n, 0]).max(), abs(p[0]))

    def _condensed(
        self, loop: PiecewisePolynomial, value: float, units: Array, forcing: Array | None
    ) -> Array:
        """X, shape (N, DEGREE·n, n + 3): an interval's later nodes change by −X·(z, p, 1), all in units."""
        count, n = units.shape
        found = self.linearised(AT_GAUSS @ loop.closed, value, loop.pieces)
        found *= (loop.durations[:, None] / units)[:, None, :, None]
        jacobians, rates = found[..., :n] * units[:, None, None, :], found[..., n + 1]
        matrix = collocation_matrices(jacobians, AT_GAUSS, SLOPES_AT_GAUSS)
        residual = SLOPES_AT_GAUSS @ loop.rises / units[:, None] - rates if forcing is None else forcing
        columns = (-rates, found[..., n] * -self.parameter_unit, residual)
        right = np.concatenate(
            [matrix[..., :n], *(column.reshape(count, -1, 1) for column in columns)], axis=2
        )
        return np.linalg.solve(matrix[..., n:], right).astype(float, copy=False)

    def _phase_conditions(self, loop: PiecewisePolynomial, value: float, units: Array) -> Array:
        """One row of `solve_cyclic` for the end of each interval. A corner must stay on its border."""
        count, n = units.shape
        rows = np.zeros((count, 2 * n + 5))
        rows[:, n] = PHASE_WEIGHT / loop.durations
        rows[:, n + 1 : 2 * n + 1] = following(loop.end_slopes[:, 0] / units)
        rows[:, 2 * n + 1] = -following(rows[:, n])
        for j in loop.corners:
            found = self.border(loop.nodes[j, 0], value, loop.pieces[j - 1], loop.pieces[j])
            rows[j - 1] = 0.0
            rows[j - 1, n + 1 : 2 * n + 1] = found[:n] * units[j]
            rows[j - 1, 2 * n + 2 : 2 * n + 4] = found[n] * self.parameter_unit, -found[n + 1]
        scaled: Array = rows / abs(rows[:, : 2 * n + 3]).max(axis=1, keepdims=True)
        return scaled

    def doubled(self, orbit: Orbit) -> Orbit:
        """The start of the period-doubled branch: twice around an orbit that has a multiplier of −1.

        Its tangent changes sign from one turn to the next, and is found by a step of inverse iteration.
        """
        twice = self.orbit(orbit.loop.twice(), orbit.value)
        push = np.random.default_rng(0).standard_normal(orbit.loop.nodes.shape)
        direction, _, _ = self._newton_step(twice, twice.u, np.concatenate([push, -push]))
        return self.orbit(twice.loop, orbit.value, direction)

    def errors(self, orbit: Orbit) -> Array:
        """Each interval's estimated error in units, shape (N,), from the polynomial's defect at its ends."""
        loop, units = orbit.loop, orbit.units[:, None]
        n = units.shape[2]
        found = self.linearised(loop.closed[:, ::DEGREE], orbit.value, loop.pieces)
        defects = (loop.end_slopes - found[..., n + 1]) * loop.durations[:, None, None] / units
        first, last = DEFECT_TO_ERROR * defects.transpose(1, 0, 2)
        stiffness = loop.durations[:, None, None] * abs(found[..., range(n), range(n)])
        # In a stiff equation, a small error makes a large defect. What is alike at both ends is then an error
        # that was made elsewhere, since Gauss's method doesn't damp it, and no finer mesh here would mend it.
        damping = 1 + DEFECT_TO_ERROR * stiffness.min(axis=1)
        errors = ((abs(last - first) + abs(last + first) / damping) / (2 * damping)).max(axis=1)
        errors *= 1 + STIFF_WEIGHT * np.minimum(stiffness.max(axis=(1, 2)) / STIFF, 1.0) ** 2
        travel = abs(loop.end_slopes / units).max(axis=(1, 2)) * loop.period
        weighted: Array = errors / np.minimum(np.maximum(travel, LEAST_SPEED_SHARE), 1.0)
        return weighted

    def accepts(self, before: Orbit, after: Orbit) -> bool:
        return bool(self.errors(after).max() < WORST_ERROR)

    def rebase(self, solution: Orbit) -> Orbit:
        """The solution in its own units, on a better mesh if it needs one and Newton's method converges."""
        latest = self.orbit(solution.loop, solution.value, solution.tangent)
        best, least = latest, math.inf
        for attempt in range(REMESHINGS):
            errors = self.errors(latest)
            if errors.max() < max(least, REMESH_ERROR):
                best, least = latest, errors.max()
            shares = np.clip((errors / AIMED_ERROR) ** (1 / (DEGREE + 1)), COARSEST, FINEST)
            shares *= max(1.0, FEWEST_INTERVALS / shares.sum())
            is_wasteful = not attempt and shares.sum() < WASTEFUL * len(shares)
            if not (errors.max() > REMESH_ERROR or is_wasteful) or not shares.sum() < MOST_INTERVALS:
                break
            moved = self._on_mesh(latest, latest.loop.equidistributed(shares))
            if (corrected := self.correct(moved, moved.u)) is None:
                break
            latest = corrected
        return best

    def _on_mesh(self, orbit: Orbit, times: Array) -> Orbit:
        loop = orbit.loop
        nodes, stretches = parts(orbit.tangent, len(loop.durations))
        tangent = PiecewisePolynomial(nodes, loop.durations, loop.pieces).on_mesh(times)
        delays = np.interp(times, loop.times, np.concatenate([[0.0], np.cumsum(stretches * loop.durations)]))
        direction = packed(tangent.nodes, np.diff(delays) / tangent.durations, orbit.tangent[-1])
        return self.orbit(loop.on_mesh(times), orbit.value, direction)

    def saltation(self, orbit: Orbit, corner: int) -> Array:
        """The saltation matrix, shape (n, n), at the mesh point `corner` (Aizerman and Gantmakher, 1958)."""
        loop = orbit.loop
        point, pieces = loop.nodes[corner, 0], loop.pieces[[corner - 1, corner]]
        arriving, leaving = self.linearised(np.tile(point, (2, 1, 1)), orbit.value, pieces)[:, 0, :, -1]
        normal = self.border(point, orbit.value, *pieces)[:-2]
        jump: Array = np.eye(len(point)) + np.outer(leaving - arriving, normal) / (normal @ arriving)
        return jump
