"""How a branch of cycles can end while its orbits are still being found."""

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from ...geometry import Range
from ...numerics.floats import Array
from ...numerics.linear import eigenvalues
from ...numerics.piecewise import AT_GAUSS, SLOPES_AT_GAUSS
from ...periodic.collocation import PeriodicOrbit

# The parameter is flat once it moves by less than this share of its size, or of the range if that is less.
FLAT = 1e-5
# Within this share, it is flat to the error of the method, and its turns are not to be believed.
ROUNDING = 1e-8
# Its size counts as at least these shares of the branch's length and of the range, as it may be near zero.
TRAVELLED, LEAST_SIZE = 0.1, 1e-3
# No move below this share of its value is resolved.
UNRESOLVED = 1e-9
# It must stay flat while the period grows by this factor, or a population's peak falls by this one.
PERIOD_GROWTH, PEAK_DECLINE = 1.25, 10.0
# A cycle that doesn't linger is coming to a halt if its period grows by this factor.
UNIFORM_PERIOD_GROWTH = 5.0
# An orbit lingers where, at its speed, a whole period would take it less than this share of its own size.
SLOW_SPEED = 1e-2
# At a saddle that takes up the period, even the slowest mode has this many time constants in it.
HYPERBOLIC = 5.0


class End(Enum):
    """A value says why the cycles can't be followed further, where that needs saying."""

    RANGE = "range"
    CLOSED = "closed"
    MERGED = "merged"  # into an equilibrium, a cycle of half the period, or a cycle that lacks a species
    CENTER = "center"
    SADDLE = "saddle"
    ENDLESS = "their period grows without bound"
    FOLD = "their period grows without bound, as a fold of equilibria appears on the cycle"
    THRESHOLD = "they graze a threshold"
    ZERO = "a population touches zero"
    STALLED = "Newton's method fails even on the shortest step"
    UNRESOLVED = "no mesh resolves their shape"
    STRAYED = "the steps stray onto a branch that was followed already"
    TOO_LONG = "they take more work than is allowed"


def _tolerance(cycles: Sequence[PeriodicOrbit], share: float) -> float:
    width, value = cycles[-1].problem.parameter_unit, cycles[-1].value
    size = max(abs(value), TRAVELLED * abs(value - cycles[0].value), LEAST_SIZE * width)
    return max(share * min(width, size), UNRESOLVED * abs(value))


def flat_from(cycles: Sequence[PeriodicOrbit], share: float) -> int:
    """The index from which all samples have the last one's value of the parameter, to within this share."""
    index, tolerance = len(cycles) - 1, _tolerance(cycles, share)
    while index and abs(cycles[index - 1].value - cycles[-1].value) <= tolerance:
        index -= 1
    return index


def slow_points(cycle: PeriodicOrbit) -> Array:
    """The states, shape (k, variables), at which the orbit nearly rests. A boundary saddle counts too."""
    problem, polynomial = cycle.problem, cycle.orbit.loop
    u = (AT_GAUSS @ polynomial.closed).reshape(-1, problem.coordinates.size)
    velocities = (SLOPES_AT_GAUSS @ polynomial.rises / polynomial.durations[:, None, None]).reshape(u.shape)
    below_peak = np.exp(np.minimum(u - u.max(axis=0), 0.0))
    weights = np.where(problem.coordinates.is_log, below_peak, 1.0) / cycle.orbit.units.min(axis=0)
    speeds = abs(velocities * weights).max(axis=1)
    is_slow = speeds * polynomial.period < SLOW_SPEED
    stretches = np.split(np.arange(len(u)), np.flatnonzero(np.diff(is_slow)) + 1)
    return problem.levels(u[[part[speeds[part].argmin()] for part in stretches if is_slow[part[0]]]])


def period_is_diverging(first: PeriodicOrbit, last: PeriodicOrbit) -> bool:
    """Whether, over a flat stretch, the period has grown by lingering."""
    return last.period > PERIOD_GROWTH * first.period and len(slow_points(last)) > 0


def slows_uniformly(cycles: Sequence[PeriodicOrbit], span: Range) -> bool:
    """Whether the whole cycle slows as the parameter nears zero or an end of the range, as a rate may."""
    first, last = cycles[flat_from(cycles, FLAT)], cycles[-1]
    is_at_end = min(abs(last.value - end) for end in (*span, 0.0)) < _tolerance(cycles, FLAT)
    return is_at_end and last.period > UNIFORM_PERIOD_GROWTH * first.period


def vanishing_population(first: PeriodicOrbit, last: PeriodicOrbit) -> End | None:
    """Whether, over a flat stretch, a population is vanishing altogether, or its trough is reaching zero."""
    problem = last.problem
    fall = first.orbit.loop.extremes - last.orbit.loop.extremes
    trough, peak = (fall > math.log(PEAK_DECLINE)) & problem.coordinates.is_log
    if peak.any() and abs(math.log(last.period / first.period)) < math.log(PERIOD_GROWTH):
        return End.MERGED
    exposed = np.array([problem.field.system.growth[index] is None for index in problem.present])
    is_deep = np.ptp(last.orbit.loop.extremes, axis=0) > -math.log(FLAT)
    return End.ZERO if (trough & exposed & is_deep).any() and not len(slow_points(last)) else None


def infinite_period_limit(first: PeriodicOrbit, cycle: PeriodicOrbit) -> End:
    """What an orbit whose period grows without bound lingers at: saddles, a fold, or something degenerate.

    A saddle must also keep its rates over the move that the parameter made since `first`. One that doesn't,
    as when a death rate tends to zero, slows the orbit without any connection being made.
    """
    problem, states = cycle.problem, slow_points(cycle).T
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
