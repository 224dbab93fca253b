"""The one list of a scenario's attractors, and means over them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from ..geometry import Point
from ..integrate.forcing import period_quadrature
from ..models.results import Equilibrium
from ..numerics.floats import ZERO, Array
from ..periodic.invasion import ACCURACY, growth_nodes
from ..scenario import Scenario
from .classify import classify_limit_set
from .fate import named, phase_space, settled
from .fates import Fate, FateKind
from .limit_sets import point_fate
from .phase_space import PhaseSpace
from .rest import CAUTION
from .statistics import CLEAR, Estimate, block_edges
from .trapping import TrappingRegion, is_same, trap_for

# Runs leave an unstable equilibrium from this share of its levels away, or a tenth of the way to another.
DEPARTURE = 1e-3
# A species that such an equilibrium lacks starts at this share of its scale.
INVADER = 1e-6
# The most runs from unstable equilibria, those with the most species first.
MAX_DEPARTURES = 12
# Further starts, as multiples of the model's size: within it, and beyond any cycle that it may have.
SPREAD = (0.37, 4.1)
# Without equilibria to leave from, as under seasons, these are tried too.
MORE_SPREAD = (0.02, 1.3)
# A sampled mean over an orbit that never repeats is taken from at least this many samples.
LEAST_SAMPLES = 64


def attractors(scenario: Scenario, absent: Sequence[int] = (), patient: bool = True) -> tuple[Fate, ...]:
    """What starts end in that have every variable but those numbered in `absent`.

    It holds every stable equilibrium, and the fates of the scenario's start, of a few spread-out starts, and
    of the runs that leave each unstable equilibrium. An attractor that none of these leads to is missed.
    Unless `patient`, chaos is left undecided.
    """
    found = _attractors(phase_space(scenario), scenario.start, tuple(sorted(absent)), patient)
    return tuple(named(scenario, fate) for fate in found)


@lru_cache(maxsize=64)
def _attractors(known: PhaseSpace, start: Point, absent: tuple[int, ...], patient: bool) -> tuple[Fate, ...]:
    field, listed = known.field, known.survey(absent).equilibria
    found = [point_fate(field, e.point) for e in listed if e.stable]
    traps: list[TrappingRegion] = []
    for state in _starts(known, start, absent):
        # The first start is the scenario's own, whose fate is often known already.
        fate = (
            settled(known, state, absent)
            if patient and not traps
            else classify_limit_set(known, state, absent, traps, patient)
        )
        if is_repelling(known, fate, absent) or any(is_same(known, old, fate) for old in found):
            continue
        found.append(fate)
        if fate.orbit is not None and (trap := trap_for(known, fate)):
            traps.append(trap)
    return tuple(_without_held(fate, absent) for fate in found)


def _without_held(fate: Fate, absent: tuple[int, ...]) -> Fate:
    """A variable that was never there did not die out."""
    return replace(fate, extinct=tuple(index for index in fate.extinct if index not in absent))


def is_repelling(known: PhaseSpace, fate: Fate, gone: Sequence[int]) -> bool:
    """Whether only a separatrix leads to this fate, among the starts that lack the variables in `gone`."""
    if fate.kind is not FateKind.POINT:
        return max(map(abs, fate.multipliers), default=0.0) > 1 + 1e-6
    listed = known.survey({*gone, *fate.extinct}).equilibria
    return any(e.point == fate.point and e.stable is False and not e.semi_stable for e in listed)


def _starts(known: PhaseSpace, start: Point, absent: tuple[int, ...]) -> Iterator[Point]:
    field, listed = known.field, known.survey(absent).equilibria
    living = np.array([index not in absent for index in range(field.size)])
    # Unlike factors keep a start off any line of symmetry.
    uneven = known.reach * np.linspace(1.0, 0.77, field.size)
    states = [np.where(np.equal(start, 0), INVADER * np.array(known.scale), start)]
    states += [factor * uneven for factor in (SPREAD if listed else SPREAD + MORE_SPREAD)]
    states += [] if field.nonnegative else [-SPREAD[-1] * uneven]
    unstable = sorted((e for e in listed if not e.stable), key=lambda e: e.point.count(0))
    leaving = (state for e in unstable for state in departures(known, e, absent))
    for state in (*states, *islice(leaving, MAX_DEPARTURES)):
        yield tuple((state * living).tolist())


def departures(known: PhaseSpace, equilibrium: Equilibrium, absent: Sequence[int] = ()) -> list[Array]:
    """Starts beside an equilibrium on its fastest mode: both sides of a real one, and one of a spiral."""
    field, point, scale = known.field, np.array(equilibrium.point), np.array(known.scale)
    moving = [i for i, level in enumerate(point) if i not in absent and (level or not field.nonnegative)]
    base = np.where((point == 0) & field.nonnegative, INVADER * scale, point)
    unit = np.where(point == 0, scale, abs(point) if field.nonnegative else np.maximum(abs(point), scale))
    with np.errstate(all="ignore"):
        slopes = (field.jacobian(equilibrium.point) * unit / unit[:, None])[np.ix_(moving, moving)]
    if not moving or not np.isfinite(slopes).all():
        return [base]
    values, vectors = np.linalg.eig(slopes)
    growth = abs(values) - 1 if field.is_map else values.real
    fastest = int(growth.argmax())
    if growth[fastest] < -ZERO * abs(values).max():
        return [base]
    others = [e.point for e in known.survey(absent).equilibria if e.point != equilibrium.point]
    gap = min((float(abs((other - point) / unit).max()) for other in others), default=np.inf)
    direction = np.zeros(field.size)
    direction[moving] = vectors[:, fastest].real + vectors[:, fastest].imag
    offset = min(DEPARTURE, CAUTION * gap) * unit * direction / abs(direction).max()
    has_sides = not values[fastest].imag and values[fastest].real >= 0
    return [base + offset, base - offset][: 1 + has_sides]


def _sampled(scenario: Scenario, fate: Fate, nodes: Sequence[int]) -> tuple[Array, Array] | None:
    """The nodes' values over a fate, shape (k, m), and the weights of a mean."""
    formula = scenario.field().formula(nodes)
    if fate.orbit is not None and fate.times is not None and fate.weights is not None:
        return formula.over(fate.orbit.T, fate.times), fate.weights
    if fate.point is None:
        return None
    period = phase_space(scenario).period
    if period is None:
        return formula.over(np.array(fate.point)[:, None]), np.ones(1)
    times, weights = period_quadrature(scenario.field(), period)
    return formula.over(np.repeat(np.array(fate.point)[:, None], len(times), axis=1), times), weights


def average(scenario: Scenario, fate: Fate, nodes: Sequence[int]) -> Point:
    """The long-run mean of each of these nodes of the model's graph. NaN for a fate that has no place."""
    sampled = _sampled(scenario, fate, nodes)
    return (np.nan,) * len(nodes) if sampled is None else tuple((sampled[0] @ sampled[1]).tolist())


def invasion_rate(scenario: Scenario, fate: Fate, index: int) -> tuple[float, float] | None:
    """The mean growth of a few of this species on an attractor that lacks it, and a bound on its error.

    None if its rate is not x·g, or g is undefined there.
    """
    nodes = growth_nodes(scenario.field().system, [index])
    sampled = _sampled(scenario, fate, nodes) if nodes else None
    if sampled is None:
        return None
    (growth, terms), weights = sampled
    counted = weights > 0
    rate, size = float(growth[counted] @ weights[counted]), float(terms[counted] @ weights[counted])
    if np.isnan(rate):
        return None
    if fate.kind in (FateKind.CHAOS, FateKind.QUASI_PERIODIC) and len(weights) > LEAST_SAMPLES:
        edges = block_edges(len(weights))
        gains, durations = (np.diff(np.cumsum(values)[edges]) for values in (growth * weights, weights))
        return rate, CLEAR * float(Estimate.of(gains, durations).error) + ACCURACY * size
    return rate, (ZERO if len(weights) == 1 else ACCURACY) * size
