"""The attractor along one parameter: the orbit diagram.

All values run together, which is far quicker than one by one. What each run's path shows is then read by the
same rules as any fate, and a run that leaves a doubt goes on alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, quote
from ..geometry import Range
from ..integrate.batch import Batch, FlowBatch, batch
from ..integrate.coordinates import GONE
from ..integrate.forcing import needed_period, timing_parameters
from ..integrate.path import Path, Piece
from ..numerics.floats import Array
from ..numerics.linear import product, spectrum
from ..periodic.invasion import rare_rows
from ..periodic.shooting import FINE_TOLERANCE, MAX_LAG, NOISE
from ..progress import report, watching_part
from ..scenario import Scenario
from .aperiodic import classify_aperiodic
from .classify import LONG_TOLERANCE, settle_from
from .fate import described, phase_space, settled
from .fates import Fate, FateKind
from .grids import Sweep
from .limit_sets import counting_fading, cycle_fate
from .phase_space import PhaseSpace
from .rest import rest
from .trapping import SAME_POINT

MAX_SAMPLES = 20_000
CHUNK = 128
# How many points stand for an attractor that has no period.
APERIODIC_POINTS = 128
# The steps that settle a run, and then those that are read, for a map and for a flow.
MAP_STEPS, FLOW_STEPS = (1024, 2048), (1500, 10_000)
# A batch of flows costs about as much as this many runs alone.
FEWEST_FLOWS = 12
# During the transient, a flow is looked at once in this many steps, to see whether all is at rest.
REST_STEPS = 100
# A round start can land exactly on an unstable point and hide the attractor, so it is moved by this share.
NUDGE = 1e-9


@dataclass(frozen=True, eq=False)
class OrbitDiagram:
    """Per value: the period, the largest Lyapunov exponent, the attractor's points (k, n), and its fate.

    A flow's points are its states at the peaks of one variable, and its period is the number of them. With
    seasons they are the states at the start of each year, and the period is in units of time. A period or an
    exponent that doesn't exist is None, and an orbit that diverges has no points.
    """

    parameter: str
    values: Array
    periods: tuple[float | None, ...]
    exponents: tuple[float | None, ...]
    orbits: tuple[Array, ...]
    fates: tuple[Fate, ...]


def orbits(
    scenario: Scenario, vary: str, span: Range, samples: int = 200, peaks_of: int | None = None
) -> OrbitDiagram:
    """From the scenario's start. `peaks_of` numbers a flow's variable, by default the last that moves."""
    if not isinstance(samples, int | np.integer) or not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"The number of samples must be 1 to {MAX_SAMPLES}, not {quote(samples)}.")
    sweep = Sweep.of(scenario, vary, span)
    needed_period(scenario.field())
    values, size = sweep.samples(samples), len(scenario.start)
    start = tuple(level * (1 + NUDGE * rank) for rank, level in enumerate(scenario.start, 1))
    rows = []
    with np.errstate(all="ignore"):
        for first in range(0, samples, CHUNK):
            part = values[first : first + CHUNK] * sweep.factor
            for fate, year in _fates(replace(scenario, starts=(start,), window=None), sweep.name, part):
                rows.append(
                    _row(described(scenario.model, fate), year, scenario.field().is_map, size, peaks_of)
                )
                report(len(rows) / samples)
    periods, points, fates = zip(*rows, strict=True)
    # An offset along a flow's cycle neither grows nor decays.
    closed = (FateKind.LIMIT_CYCLE, FateKind.CLOSED_ORBIT)
    exponents = tuple(0.0 if fate.kind in closed else fate.exponent for fate in fates)
    return OrbitDiagram(sweep.shown, values, periods, exponents, points, fates)


def _fates(scenario: Scenario, name: str, values: Array) -> Iterator[tuple[Fate, float | None]]:
    """Each value's fate, and the period of its forcing."""
    model = scenario.model
    field = model.field({**scenario.parameters, name: values})
    own = [
        replace(scenario, values=tuple({**scenario.parameters, name: v}.values())) for v in values.tolist()
    ]
    system = field.system
    is_smooth = not (system.uses_time or system.surfaces or timing_parameters(system))
    if not (is_smooth and (field.is_map or (field.size > 2 and len(values) >= FEWEST_FLOWS))):
        yield from _one_by_one(own)
        return
    known = phase_space(own[len(own) // 2])
    members = batch(field, np.array(scenario.start)[:, None].repeat(len(own), axis=1), None, LONG_TOLERANCE)
    with watching_part(0.0):
        recorded = _recorded(members, known)
    if recorded is None:
        yield from _one_by_one(own)
        return
    times, u, f = recorded
    start = np.array(scenario.start)[:, None]
    for place, each in enumerate(own):
        coordinates, end = members.member(place)
        rows, fate = list(coordinates.present), None
        has_escaped = known.escaped(members.coordinates.levels.over(u[:, :, place].T), start).any()
        if members.stuck[place] or has_escaped:
            yield from _one_by_one([each])
            continue
        if coordinates.logs == tuple(members.coordinates.logs[row] for row in rows):
            path = Path(
                times[:, place],
                u[:, rows, place].T,
                f[:, rows, place].T,
                (Piece(0, coordinates),),
                slice(None),
            )
            fate = _repeating(path, known.scale) if field.is_map else None
            fate = fate or _chaotic(path, known.scale)
        extinct = tuple(np.flatnonzero(members.extinct[:, place]).tolist())
        yield (
            replace(fate, extinct=extinct) if fate else settle_from(phase_space(each), coordinates, end),
            None,
        )


def _one_by_one(scenarios: list[Scenario]) -> Iterator[tuple[Fate, float | None]]:
    for scenario in scenarios:
        known = phase_space(scenario)
        yield settled(known, scenario.start, ()), known.period


def _recorded(members: Batch, known: PhaseSpace) -> tuple[Array, Array, Array] | None:
    """After the transient: times, shape (steps, m), and coordinates and rates, shape (steps, n, m).

    None if nearly all the runs of a flow come to rest, which each shows sooner alone.
    """
    skipped, kept = FLOW_STEPS if isinstance(members, FlowBatch) else MAP_STEPS
    times, (u, f) = np.empty((kept, len(members))), np.empty((2, kept, *members.u.shape))
    for step in range(-skipped, kept):
        report()
        members.advance()
        if isinstance(members, FlowBatch) and step < 0 and step % REST_STEPS == 0:
            resting = rest(members.coordinates, members.u, members.f, known.scale, True, members.held).resting
            if (~resting).sum() < min(FEWEST_FLOWS, len(members)) / 2:
                return None
        if step >= 0:
            times[step] = members.t if isinstance(members, FlowBatch) else step
            u[step], f[step] = members.u, members.f
    return times, u, f


def _repeating(path: Path, scale: tuple[float, ...]) -> Fate | None:
    """A map's orbit that has closed by itself, to rounding, while any who are rare keep falling."""
    rare = rare_rows(path, scale)
    face = path.coordinates.without(np.array(path.coordinates.present, dtype=int)[rare].tolist())
    u = path.u[~rare]
    gaps = abs(u[:, -2 : -2 - MAX_LAG : -1] - u[:, -1:]) / face.units(scale)[:, None]
    closed = (gaps <= NOISE * FINE_TOLERANCE).all(axis=0)
    if not closed.any():
        return None
    last = slice(-2 - int(closed.argmax()), None)
    lap = Path(path.t[last], u[:, last], path.f[~rare, last], (Piece(0, face),), slice(None))
    if not (path.u[rare, -1] < path.u[rare, last.start]).all():
        return None
    matrix, logarithm = product(lap.propagators())
    multipliers = tuple(spectrum(matrix * np.exp(logarithm)))
    fate = cycle_fate(FateKind.PERIODIC, lap, multipliers, scale)
    return counting_fading(path.coordinates.field, fate, path.coordinates.layout.having(*GONE))


def _chaotic(path: Path, scale: tuple[float, ...]) -> Fate | None:
    fate = classify_aperiodic(path, scale, is_last=True)[0]
    return fate if fate and fate.kind is FateKind.CHAOS else None


def _row(
    fate: Fate, year: float | None, is_map: bool, size: int, peaks_of: int | None
) -> tuple[float | None, Array, Fate]:
    """The period, the points, and the fate without its long orbit."""
    period = fate.period
    if fate.point is not None:
        points, period = np.array([fate.point]), (year or 1) if fate.present else None
    elif fate.orbit is None:
        points = np.empty((0, size))
    elif year is not None or is_map:
        points = fate.stroboscopic_samples(year or 1)[: -1 if period else None]
    else:
        points = _peaks(fate, peaks_of)
        period = period and len(points)
    kept = points if period else points[-APERIODIC_POINTS:]
    return period, kept.copy(), replace(fate, orbit=None, times=None, weights=None)


def _peaks(fate: Fate, variable: int | None) -> Array:
    """The states at a variable's peaks, each from the parabola through the three samples around it."""
    assert fate.orbit is not None and fate.times is not None
    t, distinct = np.unique(fate.times, return_index=True)
    orbit = fate.orbit[distinct]
    if fate.period:
        t, orbit = np.append(t[-2] - fate.period, t), np.vstack([orbit[-2], orbit])
    moving = np.flatnonzero(np.ptp(orbit, axis=0) > SAME_POINT * abs(orbit).max(axis=0)).tolist()
    lead = variable if variable in moving else max(moving, default=0)
    top = np.flatnonzero((orbit[1:-1, lead] > orbit[:-2, lead]) & (orbit[1:-1, lead] >= orbit[2:, lead])) + 1
    before, after = (t[top - 1] - t[top])[:, None], (t[top + 1] - t[top])[:, None]
    left, right = (orbit[top - 1] - orbit[top]) / before, (orbit[top + 1] - orbit[top]) / after
    bend = (right - left) / (after - before)
    slope = left - bend * before
    when = (-slope / (2 * bend))[:, [lead]]
    peaks: Array = np.clip(orbit[top] + when * (slope + when * bend), fate.min, fate.max)
    return peaks
