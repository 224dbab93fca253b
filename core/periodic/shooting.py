"""Periodic orbits by shooting: the return map of a model without delays.

P takes a flow from a Poincaré section back to it, a forced system over whole periods, and a map over some
steps. P(u) = u is solved by pseudo-transient continuation (Kelley and Keyes, "Convergence analysis of
pseudo-transient continuation", 1998): Newton's method, shifted so that it moves the way the run does. So it
skips along a spiral of a million turns, and is never drawn back to a cycle that the run is leaving.
"""

from collections.abc import Sequence

import numpy as np

from ..expressions.system import Property
from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Integrator, Section
from ..integrate.path import Path
from ..numerics.floats import Array
from ..numerics.linear import product, spectrum
from ..numerics.newton import newton, solve
from .near_returns import SHORT_LAG, SMALLEST
from .return_map import NEUTRAL, Closure, ReturnMap, Shot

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
# A section suits an orbit while its level is in this middle share of a range that has no extremum or jump.
MIDDLE = 0.6
# A shot may take this many times the steps of the orbit that it starts from, since a finer tolerance takes
# more, and a drifting loop may grow.
STEPS_FACTOR = 40
# A closed orbit has about this many samples for each step of the run that found it.
SAMPLES_IN_STEP = 8
# A shot may always take this many.
LEAST_STEPS = 2000


class _ShootingFailed(Exception):
    """The return map is undefined at an iterate, or the iteration has left the region that it suits."""


class Shooting(ReturnMap):
    """The unknowns are the coordinates that a `section` leaves free. `u` has them all, at the start.

    A turn takes about `turn_steps` steps of the solver.
    """

    def __init__(
        self,
        coordinates: LogCoordinates,
        u: Array,
        lag: int,
        period: float | None,
        scale: Sequence[float],
        section: Section | None = None,
        turn_steps: int = 0,
    ) -> None:
        super().__init__(coordinates, lag, period, scale)
        self.section, self._u = section, u
        self.rows = [row for row in range(coordinates.size) if not section or row != section.row]
        self._units = coordinates.own_units(scale, u)
        self.start, self.units = u[self.rows], self._units[self.rows]
        self.tolerance = FINE_TOLERANCE if coordinates.field.is_map else TOLERANCE
        self._most_steps = STEPS_FACTOR * turn_steps + LEAST_STEPS
        self._last: tuple[Shot, Array] | None = None  # with the Jacobian of P
        self._first_move: Array | None = None
        self._trust_radius, self._amplitudes = FIRST_TRUST_RADIUS if section else 1.0, list[float]()

    @classmethod
    def through(
        cls, coordinates: LogCoordinates, t: Array, u: Array, period: float | None, scale: Sequence[float]
    ) -> "Shooting | None":
        """For the closed orbit with these samples. None if a flow's has no place for a section."""
        if not coordinates.field.system.is_autonomous_flow:
            return cls(coordinates, u[:, 0], round((t[-1] - t[0]) / (period or 1)), period, scale)
        u = np.column_stack([u[:, :-1], u[:, 0]])  # so that a crossing at the start counts just once
        units = coordinates.own_units(scale, u.max(axis=1))
        ranges = [_monotone_ranges(t, levels) for levels in u]
        widths = [np.diff(own).max(initial=0.0) / unit for own, unit in zip(ranges, units, strict=True)]
        row = int(np.argmax(widths))
        if not widths[row]:
            return None
        low, high = ranges[row][np.diff(ranges[row]).argmax()]
        sections = [Section(row, float(low + high) / 2, sign) for sign in (1, -1)]
        section = next(each for each in sections if each.crossings(t, u).size)
        start = _first_crossing(section, t, u)
        return cls(
            coordinates,
            start,
            len(section.crossings(t, u)),
            period,
            scale,
            section,
            len(t) // SAMPLES_IN_STEP,
        )

    def unknowns(self, t: Array, u: Array) -> Array:
        return (_first_crossing(self.section, t, u) if self.section else u[:, 0])[self.rows]

    def suits(self, shot: Shot) -> bool:
        if not self.section:
            return True
        low, high = _monotone_ranges(shot.path.t, shot.path.u[self.section.row]).T
        return bool((abs(2 * self.section.level - low - high) < MIDDLE * (high - low)).any())

    def asymmetry(self, shot: Shot) -> Array:
        path, units = shot.path, self.coordinates.own_units(self.scale, shot.path.u.max(axis=1))
        if self.lag % 2:
            return np.asarray(np.ptp(path.u, axis=1) / units) if self.section else np.ones(1)
        if self.section:
            steps = self.section.crossings(path.t[:-1], path.u[:, :-1])
            halfway = self.section.located(path, steps[-(self.lag // 2) :][:1])[:-1, 0]
        else:
            halfway = path.u[:, path.returns][:, -1 - self.lag // 2]
        # With each doubling of a cascade the two halves are less than half as far apart.
        return np.asarray((halfway - path.u[:, 0]) / units * self.lag)

    def shoot(self, z: Array) -> Shot | None:
        coordinates, u = self.coordinates, self._u.copy()
        u[self.rows] = z
        if coordinates.field.system.surfaces:
            coordinates = coordinates.on(coordinates.sides_at(u.tolist()))
        integrator = Integrator(coordinates, tuple(u.tolist()), self.tolerance, self.period)
        path = integrator.to_return(self.lag, self.section, self._most_steps)
        self.steps += integrator.steps
        if path is None or integrator.extinct or len(path.u) != len(u):
            return None
        return Shot(z, path, (path.u[:, -1] - u)[self.rows])

    def jacobian(self, shot: Shot) -> Array:
        return self.monodromy(shot.path) - np.eye(len(self.rows))

    def monodromy(self, path: Path) -> Array:
        """The Jacobian of P: the monodromy matrix, projected along the flow onto the section."""
        section, arriving = self.section, path.f[:, -1]
        properties = path.coordinates.field.system.properties
        if not self.rows:
            return np.empty((0, 0))
        if Property.FLOW in properties and Property.PIECEWISE_CONTINUOUS not in properties:
            return self._by_differences(path)
        if section and len(arriving) == 2:
            return np.array([[path.expansion() * path.f[section.row, 0] / arriving[section.row]]])
        matrix, logarithm = product(path.transition_matrices())
        monodromy: Array = matrix * np.exp(logarithm)
        if section:
            monodromy = monodromy - np.outer(arriving, monodromy[section.row]) / arriving[section.row]
        return monodromy[np.ix_(self.rows, self.rows)]

    def _by_differences(self, path: Path) -> Array:
        """The Jacobian of P by central differences.

        The variational equation misses a jump that lies on no switching surface, such as that of floor(x).
        """
        start, offsets = path.u[self.rows, 0], np.diag(DIFFERENCE_STEP * self.units)
        shots = [self.shoot(start + side * offset) for offset in offsets for side in (1, -1)]
        ends = np.array([shot.z + shot.gap if shot else start * np.nan for shot in shots])
        return np.array((ends[::2] - ends[1::2]).T / (2 * offsets.diagonal()))

    def closure(self, shot: Shot, jacobian: Array | None = None) -> Closure:
        path = shot.path
        values = spectrum(self.monodromy(path) if jacobian is None else jacobian + np.eye(len(jacobian)))
        sizes = list(map(abs, values))
        if values and not self.section and min(sizes) < LOST_TO_ROUNDING * max(*sizes, 1.0):
            # Imported here, since it brings collocation with it.
            from ..numerics.floquet import multipliers, product_exponents

            logs = product_exponents(path.transition_matrices(), fine=True)
            values = values if np.isnan(logs).any() else list(multipliers(logs))
        own = path.coordinates.field.without_constraint_modes(values, path.coordinates.present, path.duration)
        return Closure(path, tuple(own))

    def _clear_gap(self, shot: Shot) -> Array:
        """The gap, made zero if the solver's error could account for it."""
        noise = max(NOISE, len(shot.path.t) / NOISE) * self.tolerance * self.units
        return np.zeros_like(shot.gap) if (abs(shot.gap) <= noise).all() else shot.gap

    def _linearised(self, z: Array) -> tuple[Shot, Array, list[complex]]:
        """A shot, P's Jacobian and its eigenvalues. A nearly neutral one tightens the tolerance."""
        if (shot := self.shoot(z)) is None or not np.isfinite(J := self.monodromy(shot.path)).all():
            raise _ShootingFailed
        values = spectrum(J)
        if self._first_move is None:
            self._first_move = shot.path.u[:, -1] - shot.path.u[:, 0]
        if self.tolerance > FINE_TOLERANCE and any(abs(abs(value) - 1) < WEAK for value in values):
            self.tolerance = FINE_TOLERANCE
            return self._linearised(z)
        return shot, J, values

    def _equations(self, z: Array) -> tuple[Array, Array]:
        """P(z) − z and P′ − I, for plain Newton's method, which finds unstable orbits too."""
        shot, J, _ = self._linearised(z[:, 0])
        self._last = shot, J
        return self._clear_gap(shot)[:, None], (J - np.eye(len(J)))[..., None]

    def _shifted_equations(self, z: Array) -> tuple[Array, Array]:
        """P(z) − z and P′ − (1 + s)·I, for pseudo-transient continuation.

        With s = 2(μ − 1) for the largest multiplier μ > 1, a step doubles that mode's distance from the
        unstable cycle, where Newton's own step would return to it.
        """
        shot, J, values = self._linearised(z[:, 0])
        growing = [value for value in values if abs(value) > 1 + NEUTRAL]
        if any(abs(value) > EXPANDING or value.real < 0 or abs(value.imag) > ROTATING for value in growing):
            raise _ShootingFailed
        self._last = shot, J
        self._adjust_trust_radius(shot.path)
        shift = max([NEUTRAL, *(2 * (value.real - 1) for value in values)])
        return self._clear_gap(shot)[:, None], (J - (1 + shift) * np.eye(len(J)))[..., None]

    def _adjust_trust_radius(self, path: Path) -> None:
        """Widens the trust region while steps change the amplitude little, and narrows it otherwise.

        The iteration stops once the amplitude has halved, since the orbit may soon miss the section.
        """
        if self.section:
            self._amplitudes.append(float(np.ptp(path.u[self.section.row])))
            if self._amplitudes[-1] < self._amplitudes[0] / 2:
                raise _ShootingFailed
        if len(self._amplitudes) > 1:
            change = abs(self._amplitudes[-1] / self._amplitudes[-2] - 1)
            self._trust_radius *= (
                3.0 if change < FIRST_TRUST_RADIUS / 3 else 1.0 if change < 2 * FIRST_TRUST_RADIUS else 0.5
            )

    def _bounded_step(self, matrices: Array, gaps: Array) -> Array:
        """The Newton step, shape (k, 1), cut to the trust region and so that no population reaches zero."""
        assert self._last
        shot, step = self._last[0], solve(matrices, gaps)[:, 0]
        size = np.ptp(shot.path.u, axis=1) + SMALLEST * self._units if self.section else self._units
        units = np.where(self.coordinates.is_log, self._units, np.maximum(self._units, size))
        longest = np.minimum(self._trust_radius * size, LONGEST_STEP * units)[self.rows]
        step = step / max(1.0, float((abs(step) / longest).max(initial=0.0)))
        exposed = self.among(self.coordinates.exposed)
        return np.where(exposed, np.minimum(step, (1 - TOLERANCE) * shot.z), step)[:, None]

    def close(self, following: bool = True) -> Closure | None:
        """The closed orbit or, failing that, the last iterate, if there was any."""
        if not self.rows:  # no species is left, or one variable is reset by a rule
            shot = self.shoot(self.start)
            return Closure(shot.path, ()) if shot else None
        equations = self._shifted_equations if following else self._equations
        iterations = DRIFT_ITERATIONS if following and self.lag <= SHORT_LAG else NEWTON_ITERATIONS
        start, units = self.start[:, None], self.units[:, None]
        try:
            z, (converged,) = newton(
                equations, start, units, iterations, CONVERGED, linear=self._bounded_step
            )
            if converged and self.tolerance == FINE_TOLERANCE:
                # Even the last small step moves a multiplier by more than `NEUTRAL`.
                self._equations(z)
        except _ShootingFailed:
            converged = False
        if self._last is None:
            return None
        shot, J = self._last
        if converged:
            return self.closure(shot, J - np.eye(len(J)))._replace(first_move=self._first_move)
        return Closure(shot.path, tuple(spectrum(J)), closed=False, first_move=self._first_move)

    def has_closed_neighbour(self, closure: Closure) -> bool | None:
        """A start is tried on each side, along the mode whose multiplier is nearest 1.

        It is enough that one closes, since the other may be past the family's edge.
        """
        path = closure.path
        values, vectors = np.linalg.eig(self.monodromy(path))
        size = np.ptp(path.u, axis=1)[self.rows] + SMALLEST * self.units
        direction = vectors[:, abs(values - 1).argmin()].real
        offset = NEIGHBOUR * direction / abs(direction / size).max()
        # Along a family in more than two variables, a straight offset misses by its square.
        allowed = NEUTRAL if len(self.rows) == 1 else 10 * NEIGHBOUR
        verdict = None
        for shot in filter(None, (self.shoot(path.u[self.rows, 0] + side * offset) for side in (1, -1))):
            if verdict := bool((abs(self._clear_gap(shot)) <= allowed * NEIGHBOUR * size).all()):
                break
        return verdict


def _monotone_ranges(t: Array, levels: Array) -> Array:
    """The ranges, shape (k, 2), that a closed orbit's coordinate passes with no extremum or jump's end."""
    rises, is_jump = np.diff(levels), np.diff(t) == 0
    moving = np.flatnonzero(~is_jump & (rises != 0))
    turns = moving[np.sign(rises[moving]) != np.sign(np.roll(rises[moving], 1))]
    jumps = np.flatnonzero(is_jump)
    critical = np.sort(levels[np.concatenate([turns, jumps, jumps + 1])])
    ranges = np.column_stack([critical[:-1], critical[1:]])
    middles = ranges.mean(axis=1, keepdims=True)
    is_passed = ((levels[moving] - middles) * (levels[moving + 1] - middles) <= 0).any(axis=1)
    return np.array(ranges[is_passed])


def _first_crossing(section: Section, t: Array, u: Array) -> Array:
    """The coordinates where close samples first cross the section, by linear interpolation."""
    step = int(section.crossings(t, u)[0])
    share = (section.level - u[section.row, step]) / (u[section.row, step + 1] - u[section.row, step])
    found: Array = u[:, step] + share * (u[:, step + 1] - u[:, step])
    found[section.row] = section.level
    return found
