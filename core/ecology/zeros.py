"""Whether a population can reach zero in finite time, where invasion rates say nothing."""

import math

import numpy as np

from ..attractors.bounds import upper_bounds
from ..attractors.terms import Box, Expansion, enclose_always
from ..expressions.structure import logarithm
from ..integrate.forcing import forcing_period, period_quadrature
from ..models.field import Field
from ..models.units import own_units
from ..numerics.floats import Array
from ..scenario import Scenario
from .boundary import everywhere

# Beside a variable's unit: a level that counts as rare, and one that stands for any start.
RARE, ANY_START = 1e-9, 1e9
# Halvings of that, to 1e-99. Intervals can't reach zero itself, where x·log(x) is 0·∞.
RARER = RARE * 0.5 ** np.arange(300)


def exhaustible(scenario: Scenario) -> str:
    """A variable that falls even at zero, as under a constant harvest, with the others rare or at rest."""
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


def irregularity(scenario: Scenario) -> str:
    """Why invasion rates don't apply: a population may reach zero, or a rate has no limit there."""
    field, upper = scenario.field(), np.array(upper_bounds(scenario))[:, None]
    system, unit = field.system, own_units(field).sizes[:, None]
    names = scenario.model.variables
    for index, name in enumerate(names):
        if not _stays_positive(field, index, RARE * unit, ANY_START * np.maximum(upper, unit)):
            return f"from some starts, {name} may {'overshoot' if field.is_map else 'reach'} zero"
    # A variable with an inflow of its own keeps away from zero, so a ratio such as S/N is defined.
    low = np.where(field.rates.over(0 * unit) > 0, RARE * unit, 0.0)
    for name, rate, g in zip(names, system.rates, system.growth, strict=True):
        nodes = system.jacobian([rate]) if g is None else [g]
        if not np.isfinite(enclose_always(field, nodes, low, upper)[:2]).all():
            return f"the growth of {name} per head has no finite limit on part of the boundary"
    return ""


def each_grows_when_rare(scenario: Scenario) -> bool:
    """Whether intervals show it of a flow, whatever the others' levels. Gompertz's growth may be infinite."""
    field, upper = scenario.field(), np.array(upper_bounds(scenario))[:, None]
    if field.is_map:
        return False
    for index, unit in enumerate(own_units(field).sizes):
        high = np.repeat(upper, len(RARER), axis=1)
        low = np.zeros(high.shape)
        low[index], high[index] = unit * RARER / 2, unit * RARER
        if not (enclose_always(field, [field.system.balance[index]], low, high).low > 0).all():
            return False
    return True


def _stays_positive(field: Field, index: int, low: Array, high: Array) -> bool:
    """From starts between these corners, each of shape (n, 1)."""
    graph, rate, g = field.system.graph, field.system.rates[index], field.system.growth[index]
    if not field.is_map:
        others = np.arange(field.size)[:, None] != index
        return g is not None or enclose_always(field, [rate], low * others, high * others).low.item() >= 0
    if g is not None and enclose_always(field, [logarithm(graph, g)], low, high).low.item() > -math.inf:
        return True
    if g is None and enclose_always(field, [rate], low, high).low.item() >= 0:
        return True
    # Multiplied out, the survivors s·x − E·x of a harvest are one term.
    with np.errstate(all="ignore"):
        box = Box(Expansion(field, [rate]), high[:, 0])
        terms = box.expansion.of[rate].items()
        return any(shape.is_plain for shape, _ in terms) and all(box.largest(s, -c) <= 0 for s, c in terms)
