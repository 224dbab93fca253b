"""Periodic orbits by shooting: fixed points of a return map P, from guesses that a run's near returns give.

P takes a flow from a Poincaré section back to it, a forced system over whole periods, and a map over some
steps. P(u) = u is solved by pseudo-transient continuation (Kelley and Keyes, "Convergence analysis of
pseudo-transient continuation", 1998): Newton's method, shifted so that it moves the way the run does. So it
skips along a spiral of a million turns, and is never drawn back to a cycle that the run is leaving.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..expressions.system import Property
from ..integrate.integrator import Integrator
from ..integrate.path import Path
from ..numerics.floats import Array
from ..numerics.linear import product, spectrum
from ..numerics.newton import newton, solve
from .near_returns import SHORT_LAG, SMALLEST, NearReturn, crossing_points

# A population's unit shrinks with its level down to this share of its scale, and so is never zero.
SMALLEST_UNIT = 1e-30
# The solver's tolerance in evaluating P, a hundred times finer than `CONVERGED`.
TOLERANCE = 1e-9
# The tolerance near a neutral multiplier μ, where an error in P moves the fixed point by 1/|μ − 1| times as
# much.
FINE_TOLERANCE = 1e-12
# A multiplier within this distance of the unit circle calls for `FINE_TOLERANCE`.
WEAK = 0.02
# P(u) − u is put down to the solver's error below this many tolerances or, on a long orbit, below one
# tolerance for each so many steps.
NOISE = 10.0
# Newton's method has converged after a step this small, in units.
CONVERGED = 1e-7
# A multiplier this near the unit circle is on it: the fine tolerance gives it no more digits.
NEUTRAL = 1e-7
# A multiplier under this share of the largest has lost half of its digits to that one's rounding.
LOST_TO_ROUNDING = 1e-8
# A multiplier beyond this is no slow drift, so pseudo-transient continuation stops.
EXPANDING = 2.0
# It also stops at an unstable multiplier with a larger imaginary part, since its shift is for real ones.
ROTATING = 1e-3
# On a section, the first Newton step is at most this share of the orbit's size, so that the next orbit is
# likely still to cross the section.
FIRST_TRUST_RADIUS = 0.25
# No Newton step is longer than this many units, however far the trust region has grown.
LONGEST_STEP = 2.0
# The iterations allowed while following a drift, where the trust region limits each step.
DRIFT_ITERATIONS = 25
# The iterations allowed otherwise, which are enough where convergence is quadratic.
NEWTON_ITERATIONS = 10
# The step of a central difference, in units: the cube root of the tolerance, which balances its two errors.
DIFFERENCE_STEP = 1e-3
# To tell a family of closed orbits from a cycle, a neighbour is tried this share of the loop's size away.
NEIGHBOUR = 0.05


class Shot(NamedTuple):
    """One evaluation of the return map: the `path` taken, and the eigenvalues of the map's Jacobian there.

    If `closed`, the path is a periodic orbit. Otherwise it is only the last iterate.
    """

    path: Path
    multipliers: tuple[complex, ...]
    closed: bool

    @property
    def radius(self) -> float:
        """The spectral radius: the largest modulus of a multiplier."""
        return max(map(abs, self.multipliers), default=0.0)


class _ShootingFailed(Exception):
    """The return map is undefined at an iterate, or the iteration has left the region that it suits."""


class ReturnMap:
    """The equations P(u) − u = 0 in the coordinates that a section leaves free.

    `last` is the latest `Shot`.
    """

    def __init__(self, near_return: NearReturn, period: float | None, scale: Sequence[float]) -> None:
        self.near_return, self.period, self.units = near_return, period, near_return.coordinates.units(scale)
        # A population that isn't in logarithms must close relative to its own level too, however deep.
        exposed = near_return.coordinates.exposed
        self.units[exposed] *= np.clip(
            near_return.returns[exposed, -1] / self.units[exposed], SMALLEST_UNIT, 1.0
        )
        self.steps = 0  # of the solver, over all evaluations of P
        section = near_return.section
        self.free = [row for row in range(near_return.coordinates.size) if not section or row != section.row]
        self.tolerance = FINE_TOLERANCE if near_return.coordinates.field.is_map else TOLERANCE
        self.last: Shot | None = None
        self._trust_radius, self._amplitudes = FIRST_TRUST_RADIUS if section else 1.0, list[float]()

    def shoot(self, free: Array) -> Path | None:
        """The path from `free` to its image under P. None if the run fails or loses a species."""
        near_return, coordinates = self.near_return, self.near_return.coordinates
        u = near_return.returns[:, -1].copy()
        u[self.free] = free
        if coordinates.layout.sides:
            coordinates = coordinates.on(coordinates.sides_at(u.tolist()))
        integrator = Integrator(coordinates, tuple(u.tolist()), self.tolerance, self.period)
        # A finer tolerance takes more steps, and a drifting loop may grow.
        path = integrator.to_return(near_return.lag, near_return.section, 40 * near_return.steps + 2000)
        self.steps += len(path.t) if path else 0
        return None if integrator.extinct else path

    def jacobian(self, path: Path) -> Array:
        """The Jacobian of P: the monodromy matrix, projected along the flow onto the section."""
        section, arriving = self.near_return.section, path.f[:, -1]
        properties = path.coordinates.field.system.properties
        if Property.FLOW in properties and Property.PIECEWISE_CONTINUOUS not in properties:
            return self._by_differences(path)
        if section and len(arriving) == 2:
            return np.array([[path.expansion() * path.f[section.row, 0] / arriving[section.row]]])
        matrix, logarithm = product(path.transition_matrices())
        monodromy: Array = matrix * np.exp(logarithm)
        if section:
            monodromy = monodromy - np.outer(arriving, monodromy[section.row]) / arriving[section.row]
        return monodromy[np.ix_(self.free, self.free)]

    def _by_differences(self, path: Path) -> Array:
        """The Jacobian of P by central differences.

        The variational equation misses a jump that lies on no switching surface, such as that of floor(x).
        """
        start, offsets = path.u[self.free, 0], np.diag(DIFFERENCE_STEP * self.units[self.free])
        paths = [self.shoot(start + side * offset) for offset in offsets for side in (1, -1)]
        ends = np.array([each.u[self.free, -1] if each else start * np.nan for each in paths])
        return np.array((ends[::2] - ends[1::2]).T / (2 * offsets.diagonal()))

    def gap(self, path: Path) -> Array:
        """P(u) − u, made zero if the solver's error could account for it."""
        gap: Array = (path.u[:, -1] - path.u[:, 0])[self.free]
        noise = max(NOISE, len(path.t) / NOISE) * self.tolerance * self.units[self.free]
        return np.zeros_like(gap) if (abs(gap) <= noise).all() else gap

    def _linearised(self, free: Array) -> tuple[Shot, Array]:
        """A shot from `free` and P's Jacobian there. A nearly neutral multiplier tightens the tolerance."""
        if (path := self.shoot(free)) is None or not np.isfinite(J := self.jacobian(path)).all():
            raise _ShootingFailed
        shot = Shot(path, tuple(spectrum(J)), False)
        if self.tolerance > FINE_TOLERANCE and any(abs(abs(value) - 1) < WEAK for value in shot.multipliers):
            self.tolerance = FINE_TOLERANCE
            return self._linearised(free)
        return shot, J

    def equations(self, free: Array) -> tuple[Array, Array]:
        """P(u) − u and P′ − I, for plain Newton's method, which finds unstable orbits too."""
        self.last, J = self._linearised(free[:, 0])
        return self.gap(self.last.path)[:, None], (J - np.eye(len(J)))[..., None]

    def shifted_equations(self, free: Array) -> tuple[Array, Array]:
        """P(u) − u and P′ − (1 + s)·I, for pseudo-transient continuation.

        With s = 2(μ − 1) for the largest multiplier μ > 1, a step doubles that mode's distance from the
        unstable cycle, where Newton's own step would return to it.
        """
        shot, J = self._linearised(free[:, 0])
        growing = [value for value in shot.multipliers if abs(value) > 1 + NEUTRAL]
        if any(abs(value) > EXPANDING or value.real < 0 or abs(value.imag) > ROTATING for value in growing):
            raise _ShootingFailed
        self.last = shot
        self._adjust_trust_radius(shot.path)
        shift = max([NEUTRAL, *(2 * (value.real - 1) for value in shot.multipliers)])
        return self.gap(shot.path)[:, None], (J - (1 + shift) * np.eye(len(J)))[..., None]

    def _adjust_trust_radius(self, path: Path) -> None:
        """Widens the trust region while steps change the amplitude little, and narrows it otherwise.

        The iteration stops once the amplitude has halved, since the orbit may soon miss the section.
        """
        if section := self.near_return.section:
            self._amplitudes.append(float(np.ptp(path.u[section.row])))
            if self._amplitudes[-1] < self._amplitudes[0] / 2:
                raise _ShootingFailed
        if len(self._amplitudes) > 1:
            change = abs(self._amplitudes[-1] / self._amplitudes[-2] - 1)
            self._trust_radius *= (
                3.0 if change < FIRST_TRUST_RADIUS / 3 else 1.0 if change < 2 * FIRST_TRUST_RADIUS else 0.5
            )

    def bounded_step(self, matrices: Array, gaps: Array) -> Array:
        """The Newton step, shape (k, 1), cut to the trust region and so that no population reaches zero."""
        assert self.last
        path, step = self.last.path, solve(matrices, gaps)[:, 0]
        size = np.ptp(path.u, axis=1) + SMALLEST * self.units if self.near_return.section else self.units
        units = np.where(path.coordinates.is_log, self.units, np.maximum(self.units, size))
        longest = np.minimum(self._trust_radius * size, LONGEST_STEP * units)[self.free]
        step = step / max(1.0, float((abs(step) / longest).max(initial=0.0)))
        exposed = np.array([row in path.coordinates.exposed for row in self.free], dtype=bool)
        return np.where(exposed, np.minimum(step, (1 - TOLERANCE) * path.u[self.free, 0]), step)[:, None]

    def close(self, following: bool = True) -> Shot | None:
        """Solves P(u) = u, and returns the closed orbit or, failing that, the last shot, if there was any.

        `following` chooses pseudo-transient continuation. Without it, the orbit found may be unstable.
        """
        near_return = self.near_return
        if near_return.section and not self.free:  # one variable, which a rule resets
            path = self.shoot(np.empty(0))
            return Shot(path, (), True) if path else None
        equations = self.shifted_equations if following else self.equations
        iterations = DRIFT_ITERATIONS if following and near_return.lag <= SHORT_LAG else NEWTON_ITERATIONS
        start, units = near_return.returns[self.free, -1:], self.units[self.free, None]
        try:
            _, converged = newton(equations, start, units, iterations, CONVERGED, linear=self.bounded_step)
        except _ShootingFailed:
            return self.last
        if not (self.last and converged[0]):
            return self.last
        return Shot(self.last.path, self._accurate_multipliers(self.last), True)

    def _accurate_multipliers(self, shot: Shot) -> tuple[complex, ...]:
        """The multipliers, recomputed by orthogonal iteration if rounding has lost the small ones."""
        least = min(map(abs, shot.multipliers), default=np.inf)
        if self.near_return.section or least >= LOST_TO_ROUNDING * shot.radius:
            return shot.multipliers
        # Imported here, since it brings collocation with it.
        from ..numerics.floquet import multipliers, product_exponents

        logs = product_exponents(shot.path.transition_matrices(), fine=True)
        return shot.multipliers if np.isnan(logs).any() else multipliers(logs)

    def has_closed_neighbour(self, shot: Shot) -> bool | None:
        """Whether the orbit is one of a family of closed orbits, as around a center.

        A start is tried on each side, along the mode whose multiplier is nearest 1. It is enough that one
        closes, since the other may be past the family's edge. It is None if neither can be followed round.
        """
        values, vectors = np.linalg.eig(self.jacobian(shot.path))
        size = np.ptp(shot.path.u, axis=1)[self.free] + SMALLEST * self.units[self.free]
        direction = vectors[:, abs(values - 1).argmin()].real
        offset = NEIGHBOUR * direction / abs(direction / size).max()
        paths = (self.shoot(shot.path.u[self.free, 0] + side * offset) for side in (1, -1))
        # Along a family in more than two variables, a straight offset misses by its square.
        allowed = NEUTRAL if len(self.free) == 1 else 10 * NEIGHBOUR
        verdict = None
        for path in filter(None, paths):
            if verdict := bool((abs(self.gap(path)) <= allowed * NEIGHBOUR * size).all()):
                break
        return verdict


def least_lag(near_return: NearReturn, path: Path, units: Array, within: float = 100 * CONVERGED) -> int:
    """The minimal period of a closed `path`, in returns: a divisor of the lag at which it was found."""
    if (section := near_return.section) is None:
        returns = path.u[:, path.returns][:, -near_return.lag :]
    else:
        steps = section.crossings(path.t[:-1], path.u[:, :-1])
        returns = np.hstack([crossing_points(path, list(range(len(units))), section, steps), path.u[:, -1:]])
    same = (abs(returns - path.u[:, :1]) <= within * units[:, None]).all(axis=0)
    return next(
        (lag for lag in (np.flatnonzero(same) + 1).tolist() if near_return.lag % lag == 0), near_return.lag
    )
