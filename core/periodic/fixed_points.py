"""The fixed points of any return map as a curve along a parameter p: P(z; p) − z = 0.

The Jacobian in z comes from the map, and the derivative in p from a second shot. A population is solved for
in logarithms, and its equation is divided by it, so the curve doesn't cross that on which it is absent.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..geometry import Point
from ..integrate.coordinates import TINY, LogCoordinates
from ..integrate.forcing import forcing_period
from ..models.timing import check_timing
from ..numerics.continuation import Step, StepControl
from ..numerics.floats import Array, Mask
from ..numerics.floquet import Exponents
from .closing import return_map_through
from .family import CycleProblem, PeriodicOrbit
from .invasion import SampledOrbit
from .return_map import Closure, ReturnMap, Shot
from .samples import with_both_sides

# The shortest step is far below that of collocation, since a failed shot is cheap, and a period can grow as
# slowly as the logarithm of the distance from the end of a branch.
CONTROL = StepControl(first=0.003, shortest=1e-9, longest=0.3, turn=0.2, max_steps=500)
# The solver's tolerance, which locates a bifurcation to about 1e-8.
TOLERANCE = 1e-10
# Newton's method has converged after a step this small, which leaves about its square.
CONVERGED = 1e-6
# It needs two or three iterations from a good prediction. If it needs more than this, a shorter step is
# cheaper.
ITERATIONS = 6
# From a first guess, which is rougher, it may take this many.
FIRST_ITERATIONS = 20
# The step of the difference in the parameter, as a share of its unit. The map over several periods bends
# sharply, and its error changes smoothly, so this is below the square root of the tolerance.
DIFFERENCE_STEP = 1e-7
# A step changes the sum of the multipliers by less than this or, where that is large, by e to this power.
MULTIPLIER_CHANGE = 1.0
# A tangent is carried to a new section by an orbit this far along it, in units.
CARRIED = 1e-4
# This far below its scale, a logarithm's unit has doubled, so that a vanishing species takes few steps.
UNIT_DOUBLING_DEPTH = 3.0
# Extremes are compared relative to themselves down to this share of the scale.
LEAST_SIZE = 1e-3
# A shot and its Jacobian take about as long as one interval of collocation for each so many steps.
STEPS_IN_INTERVAL = 3
# Any shot costs this many steps more, for setting it up.
OVERHEAD_STEPS = 20


@dataclass(frozen=True, eq=False)
class Chart:
    """The unknowns of a `return_map`, with the `positive` ones in logarithms, and last the parameter."""

    return_map: ReturnMap
    positive: Mask

    @classmethod
    def of(cls, return_map: ReturnMap) -> "Chart":
        return_map.tolerance = min(return_map.tolerance, TOLERANCE)
        return cls(return_map, return_map.among(return_map.coordinates.exposed) & (return_map.start > 0))

    def place(self, z: Array, value: float) -> Array:
        return np.append(np.where(self.positive, np.log(np.maximum(z, TINY)), z), value)

    def unknowns(self, u: Array) -> Array:
        return np.where(self.positive, np.exp(u[:-1]), u[:-1])

    def units(self, u: Array, parameter_unit: float) -> Array:
        """A change of each entry of u that counts as large."""
        own = self.return_map
        face, rows = own.coordinates, np.array(own.rows, dtype=np.intp)
        is_log = self.positive | own.among(np.flatnonzero(face.is_log).tolist())
        depths = np.log(np.take(own.scale, np.array(face.present, dtype=np.intp)))[rows] - u[:-1]
        units = np.where(is_log, 1 + np.maximum(depths, 0.0) / UNIT_DOUBLING_DEPTH, own.units)
        # A coordinate counts once, however many values of it there are.
        return np.append(units * np.sqrt(np.bincount(rows + 1)[rows + 1]), parameter_unit)


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A point `u` of the curve in a `chart`, and the `shot` there by the `return_map` at its parameter."""

    u: Array
    tangent: Array
    units: Array
    chart: Chart
    return_map: ReturnMap
    shot: Shot
    jacobian: Array | None = None

    @property
    def value(self) -> float:
        return float(self.u[-1])

    @cached_property
    def closure(self) -> Closure:
        return self.return_map.closure(self.shot, self.jacobian)

    @cached_property
    def asymmetry(self) -> Array:
        return self.return_map.asymmetry(self.shot)

    def exactly_at(self, value: float) -> "FixedPoint":
        return replace(self, u=np.append(self.u[:-1], value))

    def reversed(self) -> "FixedPoint":
        return replace(self, tangent=-self.tangent)


class FixedPointProblem(CycleProblem):
    """On the face of `coordinates`, along the parameter numbered `varied`, whose unit is `width`."""

    control, marks_crossings = CONTROL, True

    def __init__(self, coordinates: LogCoordinates, scale: Point, varied: int, width: float) -> None:
        self.on_face(coordinates, scale, varied)
        self.parameter_unit, self.work = width, 0

    def sample(self, orbit: FixedPoint, special: bool = False) -> "ShotOrbit":
        return ShotOrbit(self, orbit, special)

    def chart_through(self, t: Array, u: Array, value: float) -> Chart | None:
        """For the nearly closed orbit that has the coordinates u, shape (n, m), at the times t."""
        field = self.field_at(value)
        coordinates = LogCoordinates(field, self.coordinates.layout)
        return_map = return_map_through(coordinates, t, u, forcing_period(field), self.scale)
        return Chart.of(return_map) if return_map else None

    def _shoot(self, chart: Chart, u: Array) -> tuple[ReturnMap, Shot] | None:
        """None also where the parameter makes a delay, a time or the common period impossible."""
        field = self.field_at(float(u[-1]))
        try:
            check_timing(field, [""] * field.size)
            period = forcing_period(field)
        except InputError:
            return None
        z, return_map = chart.unknowns(u), chart.return_map.at(field, period)
        is_negative = (z[return_map.among(return_map.coordinates.exposed)] < 0).any()
        if is_negative or not np.isfinite(z).all() or (period is None) != (chart.return_map.period is None):
            return None
        shot = return_map.shoot(z)
        self.work += (return_map.steps + OVERHEAD_STEPS) // STEPS_IN_INTERVAL
        return (return_map, shot) if shot else None

    def point(self, chart: Chart, u: Array, direction: Array, shot: Shot | None = None) -> FixedPoint | None:
        """The orbit at u with no correction, to be left in this `direction`. Its `shot` may be given."""
        found = (chart.return_map, shot) if shot else self._shoot(chart, u)
        units = chart.units(u, self.parameter_unit)
        tangent = direction / np.linalg.norm(direction / units)
        return FixedPoint(u, tangent, units, chart, *found) if found else None

    def sketch(self, step: Step[FixedPoint], share: float) -> FixedPoint | None:
        return self.point(step.before.chart, step.interpolate(share), step.before.tangent)

    def inner(self, base: FixedPoint, a: Array, b: Array) -> float:
        return float((a / base.units) @ (b / base.units))

    def correct(self, base: FixedPoint, guess: Array) -> FixedPoint | None:
        return self.solve(base.chart, guess, base.tangent, base)

    def solve(
        self, chart: Chart, guess: Array, normal: Array, base: FixedPoint | None = None
    ) -> FixedPoint | None:
        """Newton's method on the plane through `guess` with this `normal`.

        Its rules must fire as often as those of any `base`. Without one, the guess may be rough.
        """
        is_first = base is None
        units = base.units if base else chart.units(guess, self.parameter_unit)
        u, length, by_parameter, last = guess, math.inf, None, np.eye(len(guess))[-1]
        for iteration in range(FIRST_ITERATIONS if is_first else ITERATIONS + 1):
            if (found := self._shoot(chart, u)) is None:
                return None
            return_map, shot = found
            self.grazes = base is not None and len(shot.path.firings) != len(base.shot.path.firings)
            if self.grazes:
                return None
            # After a step that small, the derivative in the parameter is as it was.
            if length > CONVERGED and (by_parameter := self._by_parameter(chart, u, shot)) is None:
                return None
            assert by_parameter is not None
            J, levels = return_map.jacobian(shot), np.where(chart.positive, shot.z, 1.0)
            residuals = shot.gap / levels
            rows = np.column_stack([J * levels - np.diag(shot.gap * chart.positive), by_parameter])
            bordered = np.vstack([rows / levels[:, None] * units, normal / units])
            right = np.column_stack([np.append(residuals, (normal / units) @ ((u - guess) / units)), last])
            try:
                step, tangent = np.linalg.solve(bordered, right).T
            except np.linalg.LinAlgError:
                return None
            length = float(np.linalg.norm(step))
            if length < CONVERGED**1.5 or (length < CONVERGED and iteration > 1):
                tangent *= units / np.linalg.norm(tangent)
                return FixedPoint(u - step * units, tangent, units, chart, return_map, shot, J)
            if not length < (math.inf if is_first else 1.0):
                return None
            u = u - step * units / max(length, 1.0)
        return None

    def _by_parameter(self, chart: Chart, u: Array, shot: Shot) -> Array | None:
        """The derivative of the gap, on whichever side the map is defined."""
        if not shot.gap.size:
            return shot.gap
        for change in np.array([1, -1]) * DIFFERENCE_STEP * self.parameter_unit:
            beside = self._shoot(chart, np.append(u[:-1], u[-1] + change))
            if beside and len(beside[1].path.firings) == len(shot.path.firings):
                return np.asarray((beside[1].gap - shot.gap) / change)
        return None

    def accepts(self, before: FixedPoint, after: FixedPoint) -> bool:
        """A step in which more than a pair of multipliers cross the unit circle may hide a bifurcation.

        Orbits of many turns lie close together, so there a step that changes the sum of the multipliers much
        may have jumped to another.
        """
        ends = [end.closure.multipliers or () for end in (before, after)]
        fewer, more = sorted(sum(abs(value) > 1 for value in values) for values in ends)
        first, last = (math.asinh(sum(values).real) for values in ends)
        return more - fewer <= 2 and (after.return_map.lag == 1 or abs(last - first) < MULTIPLIER_CHANGE)

    def rebase(self, solution: FixedPoint) -> FixedPoint:
        """In its own units, and on a new section or a longer series if it has outgrown the old one."""
        if not solution.return_map.suits(solution.shot) and (moved := self._moved(solution)):
            return moved
        units = solution.chart.units(solution.u, self.parameter_unit)
        rebased = replace(
            solution, tangent=solution.tangent / np.linalg.norm(solution.tangent / units), units=units
        )
        vars(rebased)["closure"] = solution.closure
        return rebased

    def _moved(self, solution: FixedPoint) -> FixedPoint | None:
        t, u, _ = solution.shot.path.fine_samples
        field = solution.return_map.coordinates.field
        return_map = solution.return_map.refined(solution.shot) or return_map_through(
            LogCoordinates(field, self.coordinates.layout), t, u, solution.return_map.period, self.scale
        )
        behind = solution.u - CARRIED * solution.tangent
        if return_map is None or (earlier := self._shoot(solution.chart, behind)) is None:
            return None
        chart = Chart.of(return_map)
        here = chart.place(return_map.unknowns(t, u), solution.value)
        there = chart.place(return_map.unknowns(*earlier[1].path.fine_samples[:2]), float(behind[-1]))
        return self.solve(chart, here, here - there)

    def closed(self, t: Array, u: Array, value: float) -> "ShotOrbit | None":
        """The orbit near these samples of one, at this value of the parameter."""
        if (chart := self.chart_through(t, u, value)) is None:
            return None
        guess = chart.place(chart.return_map.start, value)
        found = self.solve(chart, guess, np.eye(len(guess))[-1])
        return self.sample(found.exactly_at(value)) if found else None


@dataclass(frozen=True, eq=False)
class ShotOrbit(PeriodicOrbit):
    """The periodic orbit of a fixed point."""

    problem: FixedPointProblem
    orbit: FixedPoint

    @property
    def period(self) -> float:
        return float(f"{self.orbit.shot.path.duration:.14g}")

    @property
    def turns(self) -> int:
        return 1 if self.problem.field.system.is_autonomous_flow else self.orbit.return_map.lag

    @cached_property
    def _ends(self) -> Array:
        return np.array(self.orbit.shot.path.extremes())

    @cached_property
    def extremes(self) -> Array:
        low, high = np.sort(self.problem.levels(self._ends), axis=0) + 0.0  # no −0
        return np.array(with_both_sides(self.orbit.return_map.coordinates.field, self.sampled, low, high))

    @property
    def log_extremes(self) -> Array:
        return np.where(self.problem.coordinates.is_log, self._ends, np.log(np.maximum(self._ends, TINY)))

    @cached_property
    def exponents(self) -> Exponents:
        values = np.array(self.orbit.closure.multipliers, dtype=complex)
        # A real multiplier's angle is exactly 0 or π, whatever the sign of its zero imaginary part.
        angles = np.where(values.imag == 0, np.pi * (values.real < 0), np.angle(values))
        logs: Exponents = np.log(np.maximum(abs(values), TINY)) + 1j * angles
        return logs[np.argsort(-logs.real, kind="stable")]

    @property
    def neutral_band(self) -> float:
        return self.orbit.closure.error

    @property
    def sizes(self) -> Array:
        least = LEAST_SIZE * np.array(self.problem.scale)
        return np.array(np.maximum(abs(self.extremes).max(axis=0), least)[self.problem.present])

    def sampled(self) -> SampledOrbit:
        return SampledOrbit.of_path(self.orbit.shot.path)

    def speeds(self) -> tuple[Array, Array]:
        path, is_log = self.orbit.shot.path, self.problem.coordinates.is_log[:, None]
        ranges = np.maximum(np.ptp(path.u, axis=1, keepdims=True), TINY)
        weights = np.where(
            is_log, np.exp(path.u - path.u.max(axis=1, keepdims=True)) / np.minimum(ranges, 1), 1 / ranges
        )
        return path.u.T, abs(path.f * weights).max(axis=0, initial=0.0)
