"""First orbits for collocation: at a Hopf point, from a run, and where a missing species can invade."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import LogCoordinates, Mode
from ..integrate.flow import Flow
from ..integrate.solvers import AdaptiveStepper
from ..numerics.collocation import FEWEST_INTERVALS, MOST_INTERVALS, WORST_ERROR, packed
from ..numerics.floats import Array
from ..numerics.piecewise import AT_GAUSS, DEGREE, NODES, PiecewisePolynomial
from ..numerics.steppers import hermite
from ..progress import report
from .collocation import CollocatedOrbit, CollocationProblem

# The amplitudes, as multiples of the variables' scale, among which an oscillation's natural size is sought.
AMPLITUDES = np.logspace(-16, 16, 65)
# That size is reached when the nonlinear terms are this share of the linear ones.
NONLINEAR = 0.3
# The tolerance of a run that serves as a first guess. Its steps also shape the first mesh.
RUN_TOLERANCE = 1e-8
# A run that needs more steps than this for one period gives no guess.
RUN_STEPS = 20_000
# This many of the run's steps make one interval of the first mesh.
STEPS_PER_INTERVAL = 3
# The run's first step, also after a threshold, is this share of the period. A sliver would spoil the mesh.
FIRST_STEP = 1e-2
# Newton's method may take this many steps from a first guess, which is rougher than one in continuation.
FIRST_ITERATIONS = 12
# A multiplier whose logarithm is this near to zero may be that of a fold, and is checked again.
WEAK = 1e-2
# It passes if further Newton steps change that logarithm by less than this share. At a fold each halves it.
MAX_MULTIPLIER_CHANGE = 0.1
# An invader starts at this share of its scale, where the branch is within about as much of its end.
RARE = 1e-7
# A chaotic attractor holds infinitely many cycles. Only those of up to this many turns are sought.
MOST_TURNS = 2
# For each number of turns, this many of the nearest returns serve as guesses.
RETURNS_TRIED = 3
# A return serves as a guess only if it misses by less than this share of the attractor's size.
NEAR_RETURN = 0.15
# A loop whose halves are this near, in units, is one cycle traversed twice. One with no larger amplitude than
# this is an equilibrium.
ONE_TURN = 1e-4
# A cycle of half the period is sought if the halves differ by less than this share of the amplitude.
TWO_TURNS = 0.6


def ellipse(center: Array, mode: Array, period: float, piece: int) -> PiecewisePolynomial:
    """The loop center + Re(mode·e^(iωt)), where `mode` has shape (2, n): its real and imaginary parts."""
    angles = 2 * math.pi * (np.arange(FEWEST_INTERVALS)[:, None, None] + NODES[:-1, None]) / FEWEST_INTERVALS
    nodes = center + np.cos(angles) * mode[0] - np.sin(angles) * mode[1]
    return PiecewisePolynomial(
        nodes, np.full(FEWEST_INTERVALS, period / FEWEST_INTERVALS), np.full(FEWEST_INTERVALS, piece)
    )


def at_rest(problem: CollocationProblem, point: Sequence[float], value: float) -> tuple[Array, Array, int]:
    """An equilibrium's coordinates, the Jacobian in them, and the piece that it lies in."""
    piece = problem.piece(LogCoordinates.around(problem.field_at(value), point).layout.sides)
    center = np.array(problem.coordinates.from_state(point))
    return center, problem.linearised(center[None, None], value, np.array([piece]))[0, 0, :, :-2], piece


def from_hopf(problem: CollocationProblem, point: Sequence[float], value: float) -> CollocatedOrbit | None:
    """The cycle of zero amplitude at a Hopf point, with its tangent along the critical eigenvector.

    It is None if the Jacobian has no complex pair. This also sets the problem's units.
    """
    center, J, piece = at_rest(problem, point, value)
    if not np.isfinite(J).all():
        return None
    rates, vectors = np.linalg.eig(J)
    turning = np.flatnonzero(rates.imag > 0)
    if not len(turning):
        return None
    critical = turning[np.argmin(abs(rates.real[turning]) / rates.imag[turning])]
    frequency, vector = rates[critical].imag, vectors[:, critical]
    largest = np.argmax(abs(vector) / problem.least_units)
    vector = vector / vector[largest] * problem.least_units[largest]
    mode, period = np.array([vector.real, vector.imag]), 2 * math.pi / frequency

    shape = ellipse(0 * center, mode, period, piece)
    offsets = AMPLITUDES[:, None, None] * shape.nodes[:, 0]
    found = problem.linearised(center + offsets, value, np.full(len(offsets), piece))[..., :-2]
    moving = abs(vector) > 0
    with np.errstate(all="ignore"):
        # How much the Jacobian's change alters the mode, judged apart from the units of the variables.
        nonlinearity = abs((found - J) @ vector)[..., moving] / (abs(J) @ abs(vector))[moving]
    is_nonlinear = ~(nonlinearity.max(axis=(1, 2)) < NONLINEAR)
    amplitude = AMPLITUDES[is_nonlinear.argmax()] if is_nonlinear.any() else 1.0
    problem.fit_units(ellipse(center, amplitude * mode, period, piece), value)
    tangent = packed(shape.nodes, np.zeros(FEWEST_INTERVALS), 0.0)
    return CollocatedOrbit(
        problem, problem.orbit(ellipse(center, 0 * mode, period, piece), value, tangent), special=True
    )


def closed(problem: CollocationProblem, loop: PiecewisePolynomial, value: float) -> CollocatedOrbit | None:
    """The limit cycle near a rough loop, at this value of the parameter, if Newton's method finds one."""
    problem.fit_units(loop, value)
    rough = problem.orbit(loop, value)
    if (orbit := problem.correct(rough, rough.u, FIRST_ITERATIONS)) is None:
        return None
    found = CollocatedOrbit(problem, problem.rebase(orbit).exactly_at(value))
    if not (found.orbit.swing > ONE_TURN and problem.errors(found.orbit).max() < WORST_ERROR):
        return None
    if abs(found.orbit.asymmetry).max() < ONE_TURN:
        return halved(found)
    return found if problem.clearance(found.orbit) > 0 and _is_isolated(found) else None


def _is_isolated(sample: CollocatedOrbit) -> bool:
    """Whether the cycle has no multiplier of 1.

    At a fold Newton's method converges only linearly, and each step halves that multiplier's distance from 1.
    So a multiplier near 1 must stay put under a further correction.
    """
    gap = abs(sample.exponents).min()
    if gap > WEAK or sample.is_neutral:
        return not sample.is_neutral
    fixed = sample.problem.orbit(sample.orbit.loop, sample.value)
    again = sample.problem.correct(fixed, fixed.u)
    return (
        again is not None
        and abs(abs(CollocatedOrbit(sample.problem, again).exponents).min() / gap - 1) < MAX_MULTIPLIER_CHANGE
    )


def halved(sample: CollocatedOrbit) -> CollocatedOrbit | None:
    """The cycle of about half the period, if the two halves of `sample` are alike and one can be closed."""
    loop = sample.orbit.loop
    if abs(sample.orbit.asymmetry).max() > TWO_TURNS * sample.orbit.swing:
        return None
    return closed(sample.problem.anew(), loop.on_mesh(_until(loop.times, loop.period / 2)), sample.value)


def _until(times: Array, end: float) -> Array:
    """The mesh up to `end`, with no sliver of an interval before it."""
    kept = times[:-1][(times[:-1] + times[1:]) / 2 < end]
    return np.append(kept, end)


def run_loop(
    problem: CollocationProblem, coordinates: LogCoordinates, state: Sequence[float], period: float
) -> PiecewisePolynomial | None:
    """A first guess for collocation: the run from `state` over `period`, on a mesh that follows its steps.

    The run is made in `coordinates`, and the loop is in the problem's. It is None if the run fails, loses a
    species, or takes more than `RUN_STEPS`.
    """
    coordinates = coordinates.without(set(problem.present) - set(coordinates.present), Mode.PLAIN)
    flow = Flow(
        coordinates,
        coordinates.from_state(state),
        partial(AdaptiveStepper, tolerance=RUN_TOLERANCE, h=FIRST_STEP * period),
    )
    rows: list[tuple[Point, ...]] = []
    pieces, times = [], [0.0]
    while flow.stepper.t < period:
        flow.advance_any_stiffness(period)
        step = flow.last
        if flow.outcome or step.coordinates.present != problem.coordinates.present or len(rows) > RUN_STEPS:
            return None
        if step.t > times[-1]:
            rows.append((*step.before[1:], step.u, step.f))
            pieces.append(problem.piece(step.coordinates.layout.sides))
            times.append(step.t)
        report()
    ends = np.array(rows).reshape(len(rows), 2, 2, -1)  # step, start or end, value or rate, coordinate
    plain = problem.coordinates.is_log & ~coordinates.is_log
    with np.errstate(all="ignore"):
        ends[:, :, 1, plain] /= ends[:, :, 0, plain]
        ends[:, :, 0, plain] = np.log(ends[:, :, 0, plain])
    if not np.isfinite(ends).all():
        return None
    steps = PiecewisePolynomial(_at_nodes(ends, np.diff(times)), np.diff(times), np.array(pieces))
    count = min(max(len(rows) / STEPS_PER_INTERVAL, FEWEST_INTERVALS), MOST_INTERVALS / 2)
    return steps.on_mesh(steps.equidistributed(np.full(len(rows), count / len(rows))))


def _at_nodes(ends: Array, durations: Array) -> Array:
    """Each step's Hermite cubic at `NODES`, shape (N, DEGREE, n).

    The gap between the run's end and its start is spread evenly over the steps, which closes the loop.
    """
    s, h = NODES[:-1, None], durations[:, None, None]
    nodes = hermite(ends[:, :1, 0], ends[:, :1, 1], ends[:, 1:, 0], ends[:, 1:, 1], h, s)
    progress = (np.arange(len(ends))[:, None, None] + s) / len(ends)
    spread: Array = nodes - progress * (ends[-1, 1, 0] - ends[0, 0, 0])
    return spread


def rerun(sample: CollocatedOrbit, value: float) -> CollocatedOrbit | None:
    """The cycle at a nearby value of the parameter, where it may meet the thresholds in another way."""
    problem = sample.problem.anew()
    state = problem.levels(sample.orbit.loop.nodes[0])[DEGREE // 2].tolist()
    loop = run_loop(problem, LogCoordinates.around(problem.field_at(value), state), state, sample.period)
    return None if loop is None else closed(problem, loop, value)


def reversed_in_time(loop: PiecewisePolynomial) -> PiecewisePolynomial:
    return PiecewisePolynomial(loop.closed[::-1, :0:-1], loop.durations[::-1], loop.pieces[::-1])


def invaded(sample: CollocatedOrbit, number: int) -> CollocatedOrbit | None:
    """The first orbit on the branch where the absent species `number` has invaded, at the density `RARE`.

    Its invasion rate must be zero on `sample`. The result is None if Newton's method fails.
    """
    face, loop = sample.problem, sample.orbit.loop
    index = face.absent[number]
    problem = face.anew(joined_by=[index])
    row = problem.present.index(index)
    problem.least_units = np.insert(face.least_units, row, 1.0)
    field, states = face.field_at(sample.value), face.coordinates.levels.over((AT_GAUSS @ loop.closed).T)
    rates = field.jacobian_entries.over(states)[index * (field.size + 1)].T
    logs = loop.integral(rates)
    logs += math.log(RARE * problem.scale[index]) - logs.max()
    larger = replace(loop, nodes=np.insert(loop.nodes, row, logs, axis=2))
    more = np.zeros((len(logs), DEGREE, problem.coordinates.size))
    more[..., row] = 1.0
    rough = problem.orbit(larger, sample.value, packed(more, np.zeros(len(logs)), 0.0))
    orbit = problem.correct(rough, rough.u, FIRST_ITERATIONS)
    return None if orbit is None else CollocatedOrbit(problem, orbit, special=True)


def near_returns(orbit: Array, times: Array) -> list[tuple[Point, float]]:
    """Guesses for cycles from a long run, shape (m, n): the state and the duration of its nearest returns.

    Returns after one turn come first, then after two. A turn is from one peak to the next of the variable
    that has the fewest peaks.
    """
    sizes = np.ptp(orbit, axis=0)
    scaled = orbit[:, sizes > 0] / sizes[sizes > 0]
    is_peak = (scaled[1:-1] > scaled[:-2]) & (scaled[1:-1] >= scaled[2:])
    peaks = np.flatnonzero(is_peak[:, is_peak.sum(axis=0).argmin()]) + 1
    found = []
    for turns in range(1, min(MOST_TURNS + 1, len(peaks))):
        gaps = abs(scaled[peaks[turns:]] - scaled[peaks[:-turns]]).max(axis=1)
        if turns > 1:
            # One that closes already after the first turn is the shorter cycle again.
            gaps[abs(np.diff(scaled[peaks], axis=0)).max(axis=1)[: len(gaps)] < NEAR_RETURN] = np.inf
        for best in np.argsort(gaps)[:RETURNS_TRIED]:
            if gaps[best] < NEAR_RETURN:
                found.append(
                    (
                        tuple(orbit[peaks[best]].tolist()),
                        float(times[peaks[best + turns]] - times[peaks[best]]),
                    )
                )
    return found
