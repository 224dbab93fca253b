"""Where to look for the unknowns: their typical sizes at the scale of the data, and points around those."""

from collections.abc import Sequence

import numpy as np

from ..expressions.system import System
from ..models.field import Field
from ..models.units import own_units
from ..numerics.floats import Array
from ..scenario import Scenario
from .data import Data
from .objective import observed_nodes
from .sample import Sample
from .unknowns import Coordinates, Unknown

# The standard deviations in z of the points around a centre: from a factor of 1.6 to one of 50.
SPREADS = (0.5, 1.0, 2.0, 4.0)
# The observed start is known well, so it scatters by this share of the spread.
OBSERVED_SPREAD = 0.3
# Terms with t, other than seasons, are sized at this share of the data's span.
TIME_SHARE = 0.4


def typical_sizes(scenario: Scenario, data: Data, sample: Sample, unknowns: Sequence[Unknown]) -> Array:
    """A positive size for each unknown. An observed start has its first observation.

    The others come from dimensional analysis, as the sizes at which the terms of each equation are alike, and
    change the variables on the data's time scale. A delay is about that time.
    """
    sizes = _balanced(scenario, data, sample, {each.name: abs(each.guess) or 1.0 for each in unknowns})
    for series, first, floor in zip(data.series, sample.firsts, sample.floors, strict=True):
        sizes[series.name] = abs(first) or floor
    return np.array([sizes[unknown.name] for unknown in unknowns])


def _balanced(scenario: Scenario, data: Data, sample: Sample, guesses: dict[str, float]) -> dict[str, float]:
    """The sizes of the unknowns, as `own_units` finds them for a system in which they are the variables."""
    model, system = scenario.model, scenario.model.written_system
    graph = system.graph
    observed = dict(zip(observed_nodes(scenario, data), sample.levels.tolist(), strict=True))
    pace = graph.constant(1.0 if system.is_map else 1 / sample.time_scale)
    sums = [
        graph("sub", f, graph("mul", pace, x)) for f, x in zip(system.rates, system.variables, strict=True)
    ]
    sums += [graph("sub", node, graph.constant(level)) for node, level in observed.items()]
    lags = {lag: graph.nodes[lag].operands for lag in graph.lags(sums)}
    sums = graph.substitute(sums, {lag: variable for lag, (variable, _) in lags.items()})
    sums += [graph("sub", delay, graph.constant(sample.time_scale)) for _, delay in lags.values()]
    leaves = dict(zip(model.variables, system.variables, strict=True))
    units = dict(zip(model.variables, scenario.start, strict=True))
    for name, leaf in leaves.items():
        if leaf not in observed and name not in guesses and units[name]:
            sums.append(graph("sub", leaf, graph.constant(units[name])))
    leaves |= {name: graph.parameter(model.names.index(name)) for name in guesses if name in model.names}
    # Each is measured in its guess, which it keeps if the equations say nothing of its size.
    units = {name: abs(units.get(name, 0.0)) or 1.0 for name in leaves} | guesses
    new = {
        leaf: graph("mul", graph.constant(units[name]), graph.variable(index))
        for index, (name, leaf) in enumerate(leaves.items())
    }
    new |= {leaf: graph.constant(observed[leaf]) for leaf in system.variables if leaf in observed}
    timed = graph.resting_on([graph.time], graph.needed(sums))
    is_seasonal = any(graph.nodes[number].operation in ("sin", "cos", "floor") for number in timed)
    new[graph.time] = graph.constant(sample.time_scale if is_seasonal else TIME_SHARE * sample.t[-1])
    rates = [*graph.substitute(sums, new), *[graph.zero] * len(leaves)]
    values = scenario.parameters | {each.name: float(np.abs(each.values).mean()) for each in data.drivers}
    found = own_units(Field(System(graph, rates, False), tuple(values.values()), False)).sizes
    return {name: units[name] * float(size) for name, size in zip(leaves, found, strict=False)}


def scattered(
    coordinates: Coordinates, data: Data, sample: Sample, count: int, random: np.random.Generator
) -> Array:
    """Points in z, shape (count, p), around the guess, the typical sizes, and mixtures of the two."""
    shape = count, len(coordinates)
    names = [series.name for series in data.series]
    is_observed = np.isin(coordinates.names, names)
    typical = coordinates.typical * np.where(coordinates.is_log, 1, random.choice([-1, 1], shape))
    for name, first in zip(names, sample.firsts, strict=True):
        if name in coordinates.names and not coordinates.is_log[index := coordinates.names.index(name)]:
            typical[:, index] = np.copysign(typical[:, index], first)
    # Each point keeps none, about half or all of the guess, but for a start that was observed.
    keeps = random.random(shape) < random.choice([0.0, 0.0, 0.5, 1.0], (count, 1))
    centres = np.where(keeps & ~is_observed, coordinates.guess, typical)
    # Some take a level, a time or a reciprocal from the data, for what dimensional analysis can't size.
    level, time = random.choice(sample.levels, shape), sample.time_scale
    scales = np.choose(random.integers(5, size=shape), [level, 1 / level, time, 1 / time, 1 / (time * level)])
    borrows = (random.random(shape) < random.choice([0.0, 0.0, 0.5], (count, 1))) & ~is_observed
    centres = np.where(
        borrows, np.copysign(1.0, np.where(coordinates.is_log, 1, centres)) * coordinates.of(scales), centres
    )
    spread = random.choice(SPREADS, (count, 1)) * np.where(is_observed, OBSERVED_SPREAD, 1.0)
    z = centres + spread * random.standard_normal(shape)
    # A finite range is filled evenly, by the points that fall outside it and by a third of the others.
    is_outside = (z < coordinates.low) | (z > coordinates.high)
    redrawn = coordinates.is_bounded & (is_outside | (random.random(shape) < 1 / 3))
    even = coordinates.lowest + random.random(shape) * (coordinates.highest - coordinates.lowest)
    return coordinates.clipped(np.where(redrawn, coordinates.of(even), z))
