"""The first orbits on branches of fixed points: at a Hopf point, at a period doubling, and at an invasion."""

import math

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import GONE, Layout, LogCoordinates, Mode
from ..integrate.delayed_form import DelayedForm
from ..integrate.path import Path, Piece
from ..models.field import Field
from ..numerics.floats import Array
from ..numerics.linear import spectrum
from .first_orbits import RARE
from .fixed_points import FixedPointProblem, ShotOrbit
from .return_map import Shot

# The ellipse at a Hopf point is given at this many times, between which straight lines miss it by 2e-5.
ELLIPSE_TIMES = 512
# It is this large, in units, and only shows the direction in which the branch leaves.
ELLIPSE_SIZE = 1e-3
# A flip is located so that its multiplier is much nearer to −1 than this.
AT_FLIP = 1e-4


def face_of(field: Field, states: Array) -> LogCoordinates:
    """The coordinates for an orbit through these states, shape (n, m). Only populations can be absent."""
    farthest = states[range(len(states)), abs(states).argmax(axis=1)]
    layout = Layout(LogCoordinates.around(field, farthest.tolist()).layout.modes)
    return LogCoordinates(
        field, layout if field.nonnegative else layout.changing(layout.having(*GONE), Mode.PLAIN)
    )


def _anew(like: FixedPointProblem, face: LogCoordinates) -> FixedPointProblem:
    assert like.varied is not None
    return FixedPointProblem(face, like.scale, like.varied, like.parameter_unit)


def from_hopf(problem: FixedPointProblem, point: Point, value: float, frequency: float) -> ShotOrbit | None:
    """The cycle of zero amplitude, with its tangent along the mode that has this `frequency`."""
    face = problem.coordinates
    center, units = np.array(face.from_state(point)), face.units(problem.scale)
    matrix = (
        DelayedForm(problem.field_at(value), face.layout).linearized(center.tolist()).matrix(1j * frequency)
    )
    if not (face.size and np.isfinite(matrix).all()):
        return None
    mode = np.linalg.svd(matrix * units / units[:, None])[2][-1].conj()
    t = np.linspace(0, 2 * math.pi / frequency, ELLIPSE_TIMES + 1)
    offsets = ELLIPSE_SIZE * ((units * mode)[:, None] * np.exp(1j * frequency * t)).real
    if (chart := problem.chart_through(t, center[:, None] + offsets, value)) is None:
        return None
    return_map = chart.return_map
    z = np.where(return_map.among(range(face.size)), center[return_map.rows], return_map.start)
    u, still = chart.place(z, value), np.repeat(center[:, None], len(t), axis=1)
    shot = Shot(z, Path(t, still, 0 * still, (Piece(0, return_map.coordinates),), [0, len(t) - 1]), 0 * z)
    start = problem.point(chart, u, chart.place(return_map.start, value) - u, shot)
    return problem.sample(start, special=True) if start else None


def from_flip(problem: FixedPointProblem, point: Point, value: float) -> ShotOrbit | None:
    """A map's equilibrium, as the first orbit of period 2.

    None if the mode that flips is a missing population's, which would have to turn negative.
    """
    face = LogCoordinates(problem.field_at(value), problem.coordinates.layout)
    center = np.array(face.from_state(point))
    if not (face.size and any(abs(mu + 1) < AT_FLIP for mu in spectrum(face.jacobian(center.tolist(), 0.0)))):
        return None
    return _leaving(problem, np.arange(3.0), np.repeat(center[:, None], 3, axis=1), value)


def doubled(cycle: ShotOrbit) -> ShotOrbit | None:
    """Two turns of a cycle that has a multiplier of −1, as the first orbit of twice its period."""
    t, u, _ = cycle.orbit.shot.path.fine_samples
    twice = np.append(t, t[1:] + t[-1] - t[0]), np.hstack([u, u[:, 1:]])
    return _leaving(_anew(cycle.problem, cycle.problem.coordinates), *twice, cycle.value)


def _leaving(problem: FixedPointProblem, t: Array, u: Array, value: float) -> ShotOrbit | None:
    """The orbit through these samples, with its tangent along the null vector that its Jacobian has."""
    if (chart := problem.chart_through(t, u, value)) is None:
        return None
    place = chart.place(chart.return_map.start, value)
    if (point := problem.point(chart, place, np.eye(len(place))[-1])) is None:
        return None
    units = point.units[:-1] * np.where(chart.positive, point.shot.z, 1.0)
    J = point.return_map.jacobian(point.shot) * units / units[:, None]
    if not np.isfinite(J).all():
        return None
    direction = np.append(np.linalg.svd(J)[2][-1], 0.0) * point.units
    start = problem.point(chart, place, direction, point.shot)
    return problem.sample(start, special=True) if start else None


def halved(cycle: ShotOrbit) -> ShotOrbit | None:
    """The cycle of half the period beside one whose halves are nearly alike. An equilibrium is none."""
    path, system = cycle.orbit.shot.path, cycle.problem.field.system
    if not system.is_autonomous_flow and (cycle.turns % 2 or (cycle.turns == 2 and not system.uses_time)):
        return None
    t, u, _ = path.between(0.0, path.duration / 2).fine_samples
    return _anew(cycle.problem, cycle.problem.coordinates).closed(t, u, cycle.value)


def invaded(cycle: ShotOrbit, number: int) -> ShotOrbit | None:
    """The first orbit on the branch where the absent species `number` has invaded, with any of its stages.

    Its invasion rate must be zero on `cycle`.
    """
    face, orbit = cycle.problem, cycle.sampled()
    invader = face.absent[number]
    arriving = sorted(set(face.absent) - face.field.system.invariant_face(set(face.absent) - {invader}))
    states = orbit.states.copy()
    states[arriving] = RARE * np.array(face.scale)[arriving, None]
    problem = _anew(face, face_of(face.field, states))
    if (
        chart := problem.chart_through(orbit.times, problem.coordinates.from_states(states), cycle.value)
    ) is None:
        return None
    more = np.append(chart.return_map.among([problem.present.index(invader)]), False).astype(float)
    found = (
        problem.solve(chart, chart.place(chart.return_map.start, cycle.value), more) if more.any() else None
    )
    return problem.sample(found, special=True) if found else None
