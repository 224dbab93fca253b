"""A model's equations on one face as a collocation problem, and the stability and extremes of its cycles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..expressions.codegen import Formula, Program
from ..expressions.system import Sides
from ..geometry import Point
from ..integrate.coordinates import Layout, LogCoordinates, Mode
from ..models.field import Field
from ..numerics import floquet
from ..numerics.collocation import Collocation, Orbit
from ..numerics.continuation import Step, StepControl
from ..numerics.floats import Array, Indices
from ..numerics.floquet import Exponents
from ..numerics.piecewise import AT_GAUSS, DEGREE, GAUSS, SLOPES_AT_GAUSS, WEIGHTS, PiecewisePolynomial, basis
from .cycle import Cycle
from .family import CycleProblem, PeriodicOrbit
from .invasion import SampledOrbit

# In the plane, a multiplier whose logarithm is nearer to zero than this can't be told from a neutral one. It
# is an integral there, by Liouville's formula.
NEUTRAL_IN_PLANE = 1e-8
# With more variables the multipliers come from the variational equation, which gives fewer digits.
NEUTRAL = 1e-6
# The same bound near a cycle of half the period, where a cycle's own errors are magnified.
NEUTRAL_NEAR_DOUBLING = 1e-4
# A cycle is that near if its two halves differ by less than this share of its amplitude.
NEAR_DOUBLING = 0.2
# The first step is short because a branch often starts at a bifurcation, with only a linear prediction. Each
# step solves a collocation problem, so the limits give up sooner than those for equilibria.
CONTROL = StepControl(first=0.003, shortest=1e-6, longest=0.4, turn=0.25, max_steps=500)
# This far below its peak, a logarithm's unit has doubled: in a deep trough only relative changes count.
UNIT_DOUBLING_DEPTH = 3.0
# A plain coordinate's unit is at least this share of its linear response to a unit change in the others.
RESPONSE = 0.1
# A unit is at least this share of the variable's own value, so a nearly constant variable still has one.
OFFSET = 1e-3
# Variables on an invariant face that stay below this share of their scale are taken to be at zero.
NEGLIGIBLE = 1e-6
# A cycle is drawn from at least this many points.
POINTS = 240
# Invasion rates are sampled at Gauss's points in each quarter of an interval. The variational equation of a
# species with stages needs that many.
_SHARES = ((np.arange(4)[:, None] + GAUSS) / 4).ravel()
# The quadrature weights of those points, which add up to 1.
_SHARE_WEIGHTS = np.tile(WEIGHTS, 4) / 4
# Thresholds are looked for at this many points in each interval.
_AT_GUARD_CHECKS = basis((np.arange(32) + 0.5) / 32)


def modes_at(field: Field, state: Sequence[float]) -> tuple[Mode, ...]:
    """Each variable's mode for a cycle through `state`.

    A population can't touch zero on a cycle, so it is either in logarithms or left out.
    """
    modes = LogCoordinates.around(field, state).layout.modes
    if field.nonnegative:
        return tuple(Mode.LOG if mode is Mode.PLAIN else mode for mode in modes)
    return tuple(Mode.PLAIN if mode is Mode.ABSENT else mode for mode in modes)


class CollocationProblem(Collocation, CycleProblem):
    """The periodic boundary value problem of `field`, with its variables in these `modes`.

    `width` is the unit of the continuation parameter.
    """

    control = CONTROL

    def __init__(
        self,
        field: Field,
        modes: tuple[Mode, ...],
        scale: Point,
        varied: int | None = None,
        width: float = 1.0,
    ) -> None:
        super().__init__(width)
        self.on_face(LogCoordinates(field, Layout(modes)), scale, varied)
        self.modes = modes
        self.least_units = self.coordinates.units(scale)
        self._sides: list[Sides] = []
        self._programs: dict[tuple[Sides, tuple[int, ...], bool], Program] = {}
        self._rates: list[tuple[int, ...]] = []

    def piece(self, sides: Sides) -> int:
        """The number of the smooth piece on these sides of the switching surfaces, assigned on first use."""
        if sides not in self._sides:
            system = self.field.system.piece(sides)
            self._sides.append(sides)
            self._rates.append(
                tuple(
                    system.rates[i]
                    if not log
                    else system.graph("div", system.rates[i], system.variables[i])
                    if (g := system.growth[i]) is None
                    else g
                    for i, log in zip(self.present, self.coordinates.logs, strict=True)
                )
            )
        return self._sides.index(sides)

    def anew(self, joined_by: Sequence[int] = ()) -> "CollocationProblem":
        """A copy for another branch, with the species in `joined_by` added. The pieces keep their numbers."""
        modes = self.coordinates.layout.changing(joined_by, Mode.LOG).modes
        other = CollocationProblem(self.field, modes, self.scale, self.varied, self.parameter_unit)
        for sides in self._sides:
            other.piece(sides)
        return other

    def sample(self, orbit: Orbit, special: bool = False) -> "CollocatedOrbit":
        return CollocatedOrbit(self, orbit, special)

    def sketch(self, step: Step[Orbit], share: float) -> Orbit:
        return replace(step.before, u=step.interpolate(share))

    def _formula(
        self, nodes: tuple[int, ...], value: float, piece: int, with_jacobian: bool = False
    ) -> Formula:
        """These nodes as functions of u. `with_jacobian` puts each after its derivatives in u and p."""
        key = self._sides[piece], nodes, with_jacobian
        if key not in self._programs:
            program = self.coordinates.formula(nodes).program
            if with_jacobian:
                system, outputs = self.field.system, program.outputs
                parameter = system.graph.time if self.varied is None else system.graph.parameter(self.varied)
                rows = (system.jacobian([output], [*program.arguments, parameter]) for output in outputs)
                entries = [
                    entry for row, output in zip(rows, outputs, strict=True) for entry in (*row, output)
                ]
                program = system.program(entries, program.arguments)
            self._programs[key] = program
        parameters = list(self.field.parameters)
        if self.varied is not None:
            parameters[self.varied] = value
        return self._programs[key].bind(parameters)

    def _over(
        self,
        nodes: Sequence[tuple[int, ...]],
        points: Array,
        value: float,
        pieces: Indices,
        with_jacobian: bool,
    ) -> Array:
        """The values, shape (N, k, outputs), of each interval's own piece of `nodes` at points (N, k, n)."""
        states = points.transpose(2, 0, 1)
        found = self._formula(nodes[0], value, 0, with_jacobian).over(states)
        for piece in range(1, len(nodes)):
            inside = pieces == piece
            found[:, inside] = self._formula(nodes[piece], value, piece, with_jacobian).over(
                states[:, inside]
            )
        return found.transpose(1, 2, 0)

    def linearised(self, points: Array, value: float, pieces: Indices) -> Array:
        return self._over(self._rates, points, value, pieces, with_jacobian=True).reshape(*points.shape, -1)

    def border(self, point: Array, value: float, before: int, after: int) -> Array:
        old, new = self._sides[before], self._sides[after]
        surface = next(index for index, side in enumerate(old) if side != new[index])
        guard = next(
            node
            for node, beyond in self.field.system.guards(old)
            if beyond[surface] != old[surface] and new[surface] in (0, beyond[surface])
        )
        return np.array(self._formula((guard,), value, before, with_jacobian=True).at(point.tolist()))

    def clearance(self, orbit: Orbit) -> float:
        """The least margin by which the orbit keeps to the pieces assigned to its intervals.

        It is negative if the orbit is ever on the wrong side of a threshold, or crosses where it must slide.
        """
        loop, margins = orbit.loop, [math.inf]
        for piece, sides in enumerate(self._sides):
            inside = loop.pieces == piece
            if sides and inside.any():
                points = (_AT_GUARD_CHECKS @ loop.closed[inside]).reshape(-1, self.coordinates.size)
                points = np.concatenate([points, loop.nodes[inside, 0]]) if 0 in sides else points
                guards = tuple(node for node, _ in self.field.system.guards(sides))
                margins.append(self._formula(guards, orbit.value, piece).over(points.T).min())
        for corner in loop.corners:
            before, after = loop.pieces[[corner - 1, corner]]
            if 0 not in (*self._sides[before], *self._sides[after]):
                normal = self.border(loop.nodes[corner, 0], orbit.value, before, after)[:-2]
                margins.append(-normal @ loop.end_slopes[corner, 0] * loop.period)
        return min(margins)

    def fit_units(self, loop: PiecewisePolynomial, value: float) -> None:
        """Sets `least_units` from a loop of typical size, so that the model's own units don't matter."""
        (low, high), is_log, n = loop.extremes, self.coordinates.is_log, self.coordinates.size
        size, scale = np.maximum(abs(low), abs(high)), self.coordinates.units(self.scale)
        small = [
            i
            for i, log, tiny in zip(self.present, is_log, size < NEGLIGIBLE * scale, strict=True)
            if tiny and not log
        ]
        face = self.field.system.invariant_face(small)
        on_face = np.array([len(face) < n and index in face for index in self.present])
        units = np.where(
            is_log, min((high - low)[is_log].max(initial=0.0), 1.0), np.maximum(high - low, OFFSET * size)
        )
        J = abs(self.linearised(AT_GAUSS @ loop.closed, value, loop.pieces)[..., :n])
        coupling = np.nan_to_num(loop.mean(J.reshape(*J.shape[:2], -1))).reshape(n, n)
        own = np.diag(coupling)
        response = (coupling - np.diag(own)) @ units / (own + 2 * math.pi / loop.period)
        units = np.maximum(units, np.where(is_log, OFFSET, RESPONSE * response))
        self.least_units = np.where(on_face | (units == 0), scale, units)

    def units(self, loop: PiecewisePolynomial) -> Array:
        points = loop.nodes[:, 0]
        top = points.max(axis=0)
        amplitude = np.maximum(self.least_units, top - points.min(axis=0))
        units: Array = np.where(
            self.coordinates.is_log,
            np.minimum(amplitude, 1.0) + (top - points) / UNIT_DOUBLING_DEPTH,
            amplitude,
        )
        return units


@dataclass(frozen=True, eq=False)
class CollocatedOrbit(PeriodicOrbit):
    """A periodic orbit as a piecewise polynomial."""

    problem: CollocationProblem
    orbit: Orbit

    @property
    def period(self) -> float:
        return self.orbit.loop.period

    @cached_property
    def extremes(self) -> Array:
        return np.sort(self.problem.levels(self.orbit.loop.extremes), axis=0) + 0.0  # no −0

    @cached_property
    def exponents(self) -> Exponents:
        return floquet.exponents(self.problem, self.orbit, fine=False)

    @property
    def log_extremes(self) -> Array:
        return self.orbit.loop.extremes

    @property
    def sizes(self) -> Array:
        levels = abs(self.extremes).max(axis=0)[self.problem.present]
        return np.array(self.orbit.units.min(axis=0) * np.where(self.problem.coordinates.is_log, levels, 1.0))

    def speeds(self) -> tuple[Array, Array]:
        """They are measured in densities, not in logarithms, so that a saddle on the boundary is slow too."""
        coordinates, loop = self.problem.coordinates, self.orbit.loop
        u = (AT_GAUSS @ loop.closed).reshape(-1, coordinates.size)
        velocities = (SLOPES_AT_GAUSS @ loop.rises / loop.durations[:, None, None]).reshape(u.shape)
        below_peak = np.exp(np.minimum(u - u.max(axis=0), 0.0))
        weights = np.where(coordinates.is_log, below_peak, 1.0) / self.orbit.units.min(axis=0)
        return u, abs(velocities * weights).max(axis=1)

    def sampled(self) -> SampledOrbit:
        problem, curve = self.problem, self.orbit.loop
        count = len(curve.durations)
        places = np.concatenate([[0.0], (np.arange(count)[:, None] + _SHARES).ravel(), [count]])
        weights = np.concatenate([[0.0], np.outer(curve.durations, _SHARE_WEIGHTS).ravel(), [0.0]])
        times = np.interp(places, np.arange(count + 1), curve.times)
        return SampledOrbit(problem.levels(curve.within(places)).T, times, weights / curve.period)

    @cached_property
    def neutral_band(self) -> float:
        if self.problem.coordinates.size == 2:
            return NEUTRAL_IN_PLANE
        is_near = abs(self.orbit.asymmetry).max() < NEAR_DOUBLING * self.orbit.swing
        return NEUTRAL_NEAR_DOUBLING if is_near else NEUTRAL

    def cycle(self) -> Cycle:
        """The orbit as a `Cycle`, in the model's own variables and with all its multipliers."""
        loop = self.orbit.loop
        count = len(loop.durations)
        places = np.linspace(0, count, count * max(DEGREE, POINTS // count) + 1)
        u = loop.within(places)
        u[-1] = u[0]
        logs = np.concatenate([[0.0], floquet.exponents(self.problem, self.orbit, fine=True), self.invasions])
        low, high = map(tuple, self.extremes.tolist())
        times = np.interp(places, np.arange(count + 1), loop.times)
        multipliers = self.problem.field.without_constraint_modes(
            floquet.multipliers(logs), self.problem.present, self.period
        )
        return Cycle(self.period, self.stable, tuple(multipliers), low, high, self.problem.levels(u), times)
