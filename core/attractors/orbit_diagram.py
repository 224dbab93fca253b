"""The attractor along one parameter: the orbit diagram.

All values run together, which is far quicker than one by one. The one judge of fate then takes up each run,
with the stretch that was recorded of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, quote
from ..geometry import Range
from ..integrate.batch import Batch, FlowBatch, batch, suits_batch
from ..integrate.forcing import needed_period
from ..integrate.path import Path, Piece
from ..numerics.floats import Array
from ..periodic.shooting import MAX_LAG
from ..progress import report, watching_part
from ..reduction import reduction
from ..scenario import Scenario
from .classify import LONG_TOLERANCE, classify_from
from .fate import classified
from .fates import Fate, FateKind
from .grids import Sweep
from .phase_space import PhaseSpace, phase_space
from .rest import detect_rest
from .trapping import SAME_POINT
from .wording import described

# More values than this are finer than any figure can show.
MAX_SAMPLES = 20_000
# This many values run together, so that their recorded steps take some tens of MB.
CHUNK = 128
# This many points stand for an attractor that has no period, and are enough to fill a column of a figure.
APERIODIC_POINTS = 128
# The steps of a map that are left to the transient, and those that are then recorded: two turns of the
# longest cycle that is sought.
MAP_STEPS = 1024, 2 * MAX_LAG
# The same for a flow, whose turn takes about 50 steps. An exponent needs some 200 turns.
FLOW_STEPS = 1500, 10_000
# A batch of flows costs about as much as this many runs alone.
FEWEST_FLOWS = 12
# During the transient, a batch of flows is looked at once in this many steps, to see whether all is at rest.
REST_STEPS = 100
# A round start can land exactly on an unstable point and hide the attractor, so it is moved by this share.
NUDGE = 1e-9


@dataclass(frozen=True, eq=False)
class OrbitDiagram:
    """Per value: the period, the largest Lyapunov exponent, the attractor's points (k, n), and its fate.

    A flow's points are its states at the peaks of one variable, and its period is the number of them. With
    seasons they are the states at the start of each period, and the period is in units of time. A period or
    an exponent that doesn't exist is None, and an orbit that diverges has no points.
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
    reduced = reduction(scenario, {sweep.name: sweep.own_span})
    scenario, lead = reduced.scenario, reduced.kept.index(peaks_of) if peaks_of in reduced.kept else None
    needed_period(scenario.field())
    values, size = sweep.samples(samples), len(scenario.start)
    start = tuple(level * (1 + NUDGE * rank) for rank, level in enumerate(scenario.start, 1))
    rows = []
    with np.errstate(all="ignore"):
        for first in range(0, samples, CHUNK):
            part = values[first : first + CHUNK] * sweep.factor
            for fate, forcing in _fates(replace(scenario, starts=(start,), window=None), sweep.name, part):
                rows.append(
                    _row(described(scenario.model, fate), forcing, scenario.field().is_map, size, lead)
                )
                report(len(rows) / samples)
    periods, points, fates = zip(*rows, strict=True)
    # An offset along a flow's cycle neither grows nor decays.
    closed = (FateKind.LIMIT_CYCLE, FateKind.CLOSED_ORBIT)
    exponents = tuple(0.0 if fate.kind in closed else fate.exponent for fate in fates)
    whole = tuple(map(reduced.states, points))
    return OrbitDiagram(sweep.shown, values, periods, exponents, whole, reduced.restore(fates))


def _fates(scenario: Scenario, name: str, values: Array) -> Iterator[tuple[Fate, float | None]]:
    """Each value's fate, and the period of its forcing."""
    field = scenario.model.field({**scenario.parameters, name: values})
    own = [
        replace(scenario, values=tuple({**scenario.parameters, name: v}.values())) for v in values.tolist()
    ]
    is_smooth = suits_batch(field) and not (
        field.system.uses_time or field.system.surfaces or field.system.rules
    )
    typical, start = phase_space(own[len(own) // 2]), np.array(scenario.start)[:, None]
    members, recorded = None, None
    if is_smooth and (field.is_map or (field.dimension > 2 and len(values) >= FEWEST_FLOWS)):
        members = batch(field, start.repeat(len(own), axis=1), None, LONG_TOLERANCE)
        with watching_part(0.0):
            recorded = _recorded(members, typical)
    for place, each in enumerate(own):
        space = phase_space(each)
        if members is None or recorded is None:
            yield classified(space, each.start), space.period
            continue
        (coordinates, end), (t, u, f) = members.member(place), (part[..., place] for part in recorded)
        rows = list(coordinates.present)
        if members.stuck[place] or typical.escaped(members.coordinates.levels.over(u.T), start).any():
            yield classified(space, each.start), None
        elif rows and coordinates.logs == tuple(members.coordinates.logs[row] for row in rows):
            path = Path(t, u[:, rows].T, f[:, rows].T, (Piece(0, coordinates),), slice(None))
            yield classify_from(space.sized_like(typical), coordinates, end, so_far=path), None
        else:
            yield classify_from(space, coordinates, end), None


def _recorded(members: Batch, space: PhaseSpace) -> tuple[Array, Array, Array] | None:
    """After the transient: times, shape (steps, m), and coordinates and rates, shape (steps, n, m).

    None if nearly all the runs of a flow come to rest, which each shows sooner alone.
    """
    skipped, kept = FLOW_STEPS if isinstance(members, FlowBatch) else MAP_STEPS
    times, (u, f) = np.empty((kept, len(members))), np.empty((2, kept, *members.u.shape))
    for step in range(-skipped, kept):
        report()
        members.advance()
        if isinstance(members, FlowBatch) and step < 0 and step % REST_STEPS == 0:
            resting = detect_rest(
                members.coordinates, members.u, members.f, space.scale, True, members.held
            ).resting
            if (~resting).sum() < min(FEWEST_FLOWS, len(members)) / 2:
                return None
        if step >= 0:
            times[step] = members.t if isinstance(members, FlowBatch) else step
            u[step], f[step] = members.u, members.f
    return times, u, f


def _row(
    fate: Fate, forcing: float | None, is_map: bool, size: int, peaks_of: int | None
) -> tuple[float | None, Array, Fate]:
    """The period, the points, and the fate without its long orbit."""
    period = fate.period
    if fate.point is not None:
        points, period = np.array([fate.point]), (forcing or 1) if fate.present else None
    elif fate.orbit is None:
        points = np.empty((0, size))
    elif forcing is not None or is_map:
        points = fate.stroboscopic_samples(forcing or 1)[: -1 if period else None]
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
