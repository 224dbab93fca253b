"""The one rule for extinction, for flows and for maps, on arrays of states.

A population is extinct when it reaches zero in finite time, and it then stays there unless an event
or a delayed term brings it back. Smallness never counts.
"""

import numpy as np

from ..expressions.system import System
from ..models.field import Field
from ..numerics.floats import Array, Mask, is_zero
from .coordinates import LogCoordinates

# A rate's order of vanishing is measured from this level, which is far below any population.
_NEAR = 1e-100
# The second level of that measurement, so far from the first that a small difference in order shows.
_NEARER = 1e-200
# An order under this is less than 1, with room for rounding.
_LESS_THAN_LINEAR = 0.99


def reaches_zero(coordinates: LogCoordinates, row: int, u: Array, t: Array | float = 0.0) -> Mask:
    """Whether a flow's plain coordinate `row` gets to zero from states `u`, rather than ever closer to it.

    It does if its rate at zero is negative, or vanishes more slowly than the variable, like −√x.
    """

    def rate(level: float) -> Array:
        moved = u.copy()
        moved[row] = level
        value: Array = coordinates.rates.over(moved, t)[row]
        return value

    nearer = rate(_NEARER)
    vanishes_slowly = (nearer < 0) & (nearer < rate(_NEAR) * (_NEARER / _NEAR) ** _LESS_THAN_LINEAR)
    reaches: Mask = (rate(0.0) < 0) | vanishes_slowly
    return reaches


def lost_in_step(coordinates: LogCoordinates, old: Array, new: Array, t: Array | float = 0.0) -> Mask:
    """Which coordinates, shape (n, m), a map's step from `old` to `new` takes to zero or below.

    An empty stage that others can refill is not lost, nor is a population that only underflows.
    """
    system = coordinates.field.system
    if not coordinates.field.nonnegative:
        return np.zeros(old.shape, dtype=bool)
    factors = [
        system.graph.one if (g := system.growth[index]) is None else g for index in coordinates.present
    ]
    terms = coordinates.terms.over(old, t)
    with np.errstate(all="ignore"):
        below = (new < 0) & ~((old == 0) & is_zero(new, terms))
        cancelled = (new == 0) & (old > 0) & (terms > 0)
        no_offspring = ~np.isfinite(new) & ~(new > 0) & (coordinates.formula(factors).over(old, t) <= 0)
    lost = np.where(coordinates.is_log[:, None], no_offspring, below | cancelled)
    if (system.rules or system.lags) and lost.any():
        after = coordinates.levels.over(np.where(lost & ~coordinates.is_log[:, None], 0.0, new))
        lost &= ~can_return(coordinates.field, after, t)[list(coordinates.present)]
    return lost


def fed_by_the_past(system: System) -> list[int]:
    """The variables whose rate has a delayed term that need not vanish with the variable itself."""
    return [
        i
        for i, rate in enumerate(system.rates)
        if system.growth[i] is None and system.graph.uses(rate, "lag")
    ]


def can_return(field: Field, states: Array, t: Array | float) -> Mask:
    """Which variables that are zero in these states, shape (n, m), a later event or the past can refill."""
    system, found = field.system, np.zeros(states.shape, dtype=bool)
    for rule in system.rules if field.is_map else system.jumps:
        found |= field.formula(rule.after).over(states, t) > 0
    found[fed_by_the_past(system)] = True
    found[[g is not None for g in system.growth]] = False
    return found
