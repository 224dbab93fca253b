"""The attractor along one parameter: the orbit diagram.

The fates come from sweep.py. Here each becomes its column of points.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, quote
from ..geometry import Range
from ..integrate.forcing import needed_period
from ..numerics.floats import Array
from ..reduction import Reduction, reduction
from ..scenario import Scenario
from .fates import Fate, FateKind
from .grids import Sweep
from .sweep import sweep_fates
from .trapping import SAME_POINT
from .wording import described

# More values than this are finer than any figure can show.
MAX_SAMPLES = 20_000
# This many points stand for an attractor that has no period, and are enough to fill a column of a figure.
APERIODIC_POINTS = 128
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
    own = [_at_value(reduced, sweep.name, value) for value in (values * sweep.factor).tolist()]
    columns: dict[int, tuple[float | None, Array, Fate]] = {}
    with np.errstate(all="ignore"):
        for number, fate, forcing in sweep_fates(own, sweep.name, reduced.history):
            columns[number] = _row(
                described(scenario.model, fate), forcing, scenario.field().is_map, size, lead
            )
    rows = [columns[number] for number in range(samples)]
    periods, points, fates = zip(*rows, strict=True)
    # An offset along a flow's cycle neither grows nor decays.
    closed = (FateKind.LIMIT_CYCLE, FateKind.CLOSED_ORBIT)
    exponents = tuple(0.0 if fate.kind in closed else fate.exponent for fate in fates)
    whole = tuple(map(reduced.states, points))
    return OrbitDiagram(sweep.shown, values, periods, exponents, whole, reduced.restore(fates))


def _at_value(reduced: Reduction, name: str, value: float) -> Scenario:
    """The reduced scenario at this value, from a start that follows any formula and is then nudged."""
    scenario, whole = reduced.scenario, reduced.whole
    start = (
        np.take(whole.assign([(name, value)]).start, reduced.kept).tolist()
        if whole.formulas
        else scenario.start
    )
    nudged = tuple(level * (1 + NUDGE * rank) for rank, level in enumerate(start, 1))
    values = tuple((scenario.parameters | {name: value}).values())
    return replace(scenario, values=values, starts=(nudged,), window=None, formulas=())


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
