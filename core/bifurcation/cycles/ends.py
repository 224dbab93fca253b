"""The ends of a branch of cycles at which the parameter tends to a limit."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from ...geometry import Range
from ...numerics.floats import Array
from ...numerics.linear import eigenvalues
from ...periodic.family import PeriodicOrbit

# The parameter is flat once it moves by less than this share of its size, or of the range if that is less.
# Its limit is then known to about five digits. A smaller share needs longer periods, which cost more.
FLAT = 1e-5
# Within this share the parameter is constant to the error of collocation, so its limit points are spurious.
ROUNDING = 1e-8
# The parameter may be near zero, so its size counts as at least this share of its move along the branch. A
# tenth gives a limit at zero a scale, and seldom overrides the size of any other.
TRAVELLED = 0.1
# Its size also counts as at least this share of the range, for a branch that hardly moves. With `FLAT`, that
# asks for no less than `ROUNDING` of the range.
LEAST_SIZE = 1e-3
# No move below this share of the parameter's value counts, since a very narrow range would otherwise ask for
# more digits than collocation gives.
UNRESOLVED = 1e-9
# The period may be diverging once it grows by this factor while the parameter is flat. Near a saddle
# connection it grows only as the logarithm of the distance, so the factor is modest.
PERIOD_GROWTH = 1.25
# A population is vanishing once its peak or trough falls by this factor while the parameter is flat. The
# level is then about proportional to the distance left, so a tenth of the flat interval remains at most.
PEAK_DECLINE = 10.0
# A cycle with no slow point has a diverging period once that grows by this factor. It is larger than
# `PERIOD_GROWTH`, since there is no slow point to confirm it.
UNIFORM_PERIOD_GROWTH = 5.0
# An orbit is slow where, at its speed, a whole period would take it less than this share of its own size. Its
# mean speed covers that size twice or more, so this is some hundreds of times slower.
SLOW_SPEED = 1e-2
# A slow point is a hyperbolic saddle if the period holds this many time constants of its slowest mode. The
# product grows without bound at a saddle, and stays small at a fold, where an eigenvalue tends to zero.
HYPERBOLIC = 5.0
# An orbit of several turns is given up once a multiplier is beyond this. Its neighbours are then about as
# many times nearer than a unit, and a chaotic set has endlessly many such orbits.
MOST_REPELLING = 300.0


class End(Enum):
    """An end says why a branch of cycles stops. Its value is the wording of the note, where one is needed."""

    RANGE = "range"
    CLOSED = "closed"
    MERGED = "merged"  # into an equilibrium, a cycle of half the period, or a cycle that lacks a species
    CENTER = "center"
    SADDLE = "saddle"
    UNSTABLE = "unstable"
    REPELLING = "repelling"
    ENDLESS = "their period grows without bound"
    FOLD = "their period grows without bound, as a fold of equilibria appears on the cycle"
    THRESHOLD = "they graze a threshold"
    ZERO = "a population touches zero"
    STALLED = "Newton's method fails even on the shortest step"
    UNRESOLVED = "no mesh resolves their shape"
    STRAYED = "continuation jumps to a branch that was followed already"
    TOO_LONG = "they take more work than is allowed"


def _tolerance(cycles: Sequence[PeriodicOrbit], share: float) -> float:
    width, value = cycles[-1].problem.parameter_unit, cycles[-1].value
    size = max(abs(value), TRAVELLED * abs(value - cycles[0].value), LEAST_SIZE * width)
    return max(share * min(width, size), UNRESOLVED * abs(value))


def flat_from(cycles: Sequence[PeriodicOrbit], share: float) -> int:
    """Return the index from which all cycles have the last one's value of the parameter, to this share."""
    index, tolerance = len(cycles) - 1, _tolerance(cycles, share)
    while index and abs(cycles[index - 1].value - cycles[-1].value) <= tolerance:
        index -= 1
    return index


def slow_points(cycle: PeriodicOrbit) -> Array:
    """Return the slowest state of each slow passage of the cycle, shape (k, variables)."""
    problem, (u, speeds) = cycle.problem, cycle.speeds()
    is_slow = speeds * cycle.period < SLOW_SPEED
    stretches = np.split(np.arange(len(u)), np.flatnonzero(np.diff(is_slow)) + 1)
    return problem.levels(u[[part[speeds[part].argmin()] for part in stretches if is_slow[part[0]]]])


def period_is_diverging(first: PeriodicOrbit, last: PeriodicOrbit) -> bool:
    """Return whether the period has grown from `first` to `last`, and the latter has a slow passage."""
    return last.period > PERIOD_GROWTH * first.period and len(slow_points(last)) > 0


def slows_uniformly(cycles: Sequence[PeriodicOrbit], span: Range) -> bool:
    """Return whether the period diverges as the parameter nears zero or an end of the range.

    That may happen where the parameter is a rate.
    """
    first, last = cycles[flat_from(cycles, FLAT)], cycles[-1]
    is_at_end = min(abs(last.value - end) for end in (*span, 0.0)) < _tolerance(cycles, FLAT)
    return is_at_end and last.period > UNIFORM_PERIOD_GROWTH * first.period


def vanishing_population(first: PeriodicOrbit, last: PeriodicOrbit) -> End | None:
    """Return the end, if any, at which a population vanishes while the parameter is flat.

    It is `MERGED` if the population's peak falls to zero, and `ZERO` if only its trough does.
    """
    problem = last.problem
    fall = first.log_extremes - last.log_extremes
    trough, peak = (fall > math.log(PEAK_DECLINE)) & problem.is_level
    if peak.any() and abs(math.log(last.period / first.period)) < math.log(PERIOD_GROWTH):
        return End.MERGED
    # A flow's population can't reach zero if it is a factor of its own rate, but a map's can.
    system = problem.field.system
    exposed = np.array([system.is_map or system.growth[i] is None for i in problem.present], dtype=bool)
    is_deep = np.ptp(last.log_extremes, axis=0) > -math.log(FLAT)
    return End.ZERO if (trough & exposed & is_deep).any() and not len(slow_points(last)) else None


def infinite_period_limit(first: PeriodicOrbit, cycle: PeriodicOrbit) -> End:
    """Classify a limit of infinite period by the eigenvalues at the cycle's slow points.

    It is a saddle connection (`SADDLE`), a saddle-node on the cycle (`FOLD`), or degenerate (`ENDLESS`).

    A saddle must also keep its eigenvalues over the move that the parameter made since `first`. One that
    doesn't, as when a death rate tends to zero, slows the orbit without any connection being made.
    """
    problem, states = cycle.problem, slow_points(cycle).T
    if not problem.field.system.is_ordinary:  # a jump or a delay can lead back to a state that is no saddle
        return End.ENDLESS
    slowest = []
    for value in cycle.value + (first.value - cycle.value) * np.array([0.0, -1.0, 1.0]):
        field = problem.field_at(value)
        J = field.jacobian_entries.over(states).reshape(field.size, field.size, -1)
        slowest.append(abs(eigenvalues(J[problem.present][:, problem.present]).real).min(axis=0))
    # The rates may be undefined at a state such as a ratio-dependent model's origin.
    here, below, above = np.array(slowest)[:, np.isfinite(slowest).all(axis=0)]
    if not len(here) or (abs(above - below) > np.maximum(here, 1 / cycle.period) / 2).any():
        return End.ENDLESS
    return End.SADDLE if (here * cycle.period > HYPERBOLIC).all() else End.FOLD
