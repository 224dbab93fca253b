"""Whether a population can reach zero in finite time, where invasion rates say nothing."""

import math
from dataclasses import replace

import numpy as np

from ..attractors.bounds import upper_bounds
from ..attractors.term_bounds import Box, enclose_always
from ..expressions.structure import logarithm
from ..integrate.forcing import forcing_period, period_quadrature
from ..models.field import Field
from ..models.terms import TermExpansion
from ..models.theorems import COMPARISON
from ..models.units import own_units
from ..numerics.floats import Array
from ..scenario import Scenario
from .boundary import everywhere

# A level, in the variable's own unit, that is too low to affect any other variable.
RARE = 1e-9
# Starts are considered up to this multiple of a variable's unit or bound, since a run from further out would
# count as diverging.
ANY_START = 1e9
# The edges of the ranges, in units, in which a population's growth is bounded. They start at 1e-99, since
# intervals can't reach zero itself, where x·log(x) is 0·∞. From 1e-3 on they are 4% apart, for a sharp lower
# bound.
LEVELS = np.concatenate([np.geomspace(1e-99, 1e-3, 320), np.geomspace(1e-3, 1e3, 350)[1:]])


def exhaustible(scenario: Scenario) -> str:
    """Return the name of a variable whose rate is negative at zero, as under a constant harvest, or "".

    It is tested with the other variables rare, and with them at each interior equilibrium.
    """
    field = scenario.field()
    period, unit = forcing_period(field), own_units(field).sizes
    times = period_quadrature(field, period)[0] if period else np.zeros(1)
    levels = [RARE * unit, *(e.point for e in everywhere(scenario).equilibria if all(e.point))]
    for index, name in enumerate(scenario.model.variables):
        states = np.repeat(np.array(levels).T[..., None], len(times), axis=2)
        states[index] = 0.0
        if (field.rates.over(states, times)[index] < 0).any():
            return name
    return ""


def _reaching_zero(scenario: Scenario) -> str:
    """Return the name of the first population that is not shown to stay positive from every start, or ""."""
    field, upper = scenario.field(), np.array(upper_bounds(scenario))[:, None]
    written = replace(field, system=scenario.model.written_system.specialised(field.parameters))
    unit = own_units(field).sizes[:, None]
    with np.errstate(all="ignore"):
        low, high = RARE * unit, ANY_START * np.maximum(upper, unit)
        names = (
            name
            for i, name in enumerate(scenario.model.variables)
            if not _stays_positive(written, i, low, high)
        )
        return next(names, "")


def each_grows_when_rare(scenario: Scenario) -> bool:
    """Whether interval bounds show every population to end up above some level, by comparison.

    One does if it grows whenever it is below that level, whatever the others are within their bounds. Its
    lower bound then serves for the next, as the prey's does for a predator whose growth is 1 − y/x.
    """
    field, upper = scenario.field(), np.array(upper_bounds(scenario))
    if not COMPARISON.applies(field) or _reaching_zero(scenario):
        return False
    lower, unit = np.zeros(field.size), own_units(field).sizes
    for _ in range(field.size):
        for index in np.flatnonzero(lower == 0).tolist():
            lower[index] = _lower_bound(field, index, unit[index] * LEVELS, lower, upper)
    return bool(lower.all())


def _lower_bound(field: Field, index: int, levels: Array, lower: Array, upper: Array) -> float:
    """The highest of the `levels` that the variable is shown to end up above, or zero."""
    low, high = (np.repeat(bound[:, None], len(levels) - 1, axis=1) for bound in (lower, upper))
    low[index], high[index] = levels[:-1], levels[1:]
    written = (
        field.system.balance[index] if field.system.growth[index] is not None else field.system.change[index]
    )
    growth, following = enclose_always(field, [written, field.system.rates[index]], low, high).low
    bound = float(levels[np.append(growth > 0, False).argmin()]) if growth[0] > 0 else 0.0
    if field.is_map:  # one step from a higher level can land below it
        landing = following[(levels[1:] > bound) & (levels[:-1] < upper[index])].min(initial=bound)
        bound = float(landing) if landing > 0 and upper[index] <= levels[-1] else 0.0
    return bound if bound > RARE * levels[-1] / LEVELS[-1] else 0.0


def irregularity(scenario: Scenario) -> str:
    """Return why invasion rates don't apply, or "": a population may reach zero, or a rate has no limit."""
    field, upper = scenario.field(), np.array(upper_bounds(scenario))[:, None]
    system, unit, names = field.system, own_units(field).sizes[:, None], scenario.model.variables
    if name := _reaching_zero(scenario):
        return f"from some starts, {name} may {'overshoot' if field.is_map else 'reach'} zero"
    # A variable with an inflow of its own keeps away from zero, so a ratio such as S/N is defined.
    low = np.where(field.rates.over(0 * unit) > 0, RARE * unit, 0.0)
    for name, rate, g in zip(names, system.rates, system.growth, strict=True):
        nodes = system.jacobian([rate]) if g is None else [g]
        if not np.isfinite(enclose_always(field, nodes, low, upper)[:2]).all():
            return f"the growth of {name} per head has no finite limit on part of the boundary"
    return ""


def _stays_positive(field: Field, index: int, low: Array, high: Array) -> bool:
    """Return whether interval bounds show that this variable stays positive.

    The states considered lie between the corners `low` and `high`, each of shape (n, 1).
    """
    graph, rate, g = field.system.graph, field.system.rates[index], field.system.growth[index]
    if not field.is_map:
        others = np.arange(field.size)[:, None] != index
        return (
            g is not None
            or enclose_always(
                field, [rate], np.where(others, low, 0.0), np.where(others, high, 0.0)
            ).low.item()
            >= 0
        )
    if g is not None and enclose_always(field, [logarithm(graph, g)], low, high).low.item() > -math.inf:
        return True
    if g is None and enclose_always(field, [rate], low, high).low.item() >= 0:
        return True
    # Multiplied out, the survivors s·x − E·x of a harvest are one term.
    with np.errstate(all="ignore"):
        box = Box(TermExpansion(field, [rate]), high[:, 0])
        terms = box.expansion.of[rate].items()
        return any(shape.is_plain for shape, _ in terms) and all(box.largest(s, -c) <= 0 for s, c in terms)
