"""Rough runs of many trials at once, through the times of the data.

Unlike a `FlowBatch`, each member passes the observations and the drivers' changes at its own pace, and may be
drawn towards the data there. Neighbouring trials share their steps, so that their differences are smooth
(Bock's internal numerical differentiation). The caller holds `np.errstate`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import ComputationError
from ..expressions.codegen import Formula
from ..integrate.coordinates import ABSENT, LogCoordinates
from ..integrate.forcing import schedule, timing_parameters
from ..integrate.solvers import tolerances
from ..numerics.floats import Array, Indices, Real
from ..numerics.sequences import weyl_sequence
from ..numerics.steppers import EXPLICIT_ORDER, dormand_prince, step_factor
from .objective import Objective
from .sample import Sample

# Enough to rank the trials, and to bring the best near their optima.
TOLERANCE = 3e-4
# Errors don't count in a variable below this share of the smallest observed level.
NEGLIGIBLE = 1e-6
# A member fails once it has taken more steps than this, and than the two allowances below. The whole batch
# waits for it, and it is far faster than the data.
SPARE_STEPS = 15
# The steps that a member may take for each stop that it has passed.
STEPS_PER_STOP = 2
# The steps that it may take, besides, over the whole span of the data.
STEPS_PER_SPAN = 25
# A flow's drivers are averaged over this many periods if they change more often than that.
MAX_CHANGES = 200
# Steps end on this many of the forcing's switches and peaks at most.
MAX_MOMENTS = 400
# A map's progress is reported once in this many steps.
REPORT_STEPS = 16


class Ensemble:
    """`patience` multiplies the steps that a member may take."""

    def __init__(self, objective: Objective, sample: Sample) -> None:
        scenario, data = objective.scenario, objective.data
        model, end = scenario.model, float(sample.t[-1])
        self.objective, self.sample, self.patience = objective, sample, 1
        self._starts = _Starts(objective)
        names = [*objective.parameters, *(driver.name for driver in data.drivers)]
        # As arrays, so that the equations are not simplified for these values.
        self._field = model.field({**scenario.parameters, **{name: np.zeros(1) for name in names}})
        self._coordinates = LogCoordinates.shared(self._field)
        self._free = {
            model.names.index(n): objective.coordinates.names.index(n) for n in objective.parameters
        }

        changes = np.array([t for t, _ in objective.changes if t < end])
        if self._field.is_map:
            self.stops = np.arange(end + 1)
        else:
            rough = changes if len(changes) <= MAX_CHANGES else np.linspace(0.0, end, MAX_CHANGES)
            self.stops = np.unique(np.concatenate([[0.0], sample.t, rough, self._moments(end)]))
        self._sampled = self.stops.searchsorted(sample.t)
        self._drivers = self._mean_drivers(changes)
        self._drivers_sampled = {
            model.names.index(name): values[:, None, None]
            for name, values in data.driven(scenario, sample.t).items()
        }

        # The observed variables at each stop, in the coordinates u. NaN where there is none.
        self._targets = np.full((len(model.variables), len(self.stops)), np.nan)
        for number, series in enumerate(data.series):
            if series.name in model.variables:
                row, means = model.variables.index(series.name), sample.means[number]
                known = (sample.counts[number] > 0) & ((means > 0) | (not model.nonnegative))
                targets = np.log(means) if self._coordinates.logs[row] else means
                self._targets[row, self._sampled[known]] = targets[known]
        self.observes_variables = bool(np.isfinite(self._targets).any())
        relative, absolute = (
            np.array(each)[:, None, None] for each in tolerances(self._coordinates, TOLERANCE)
        )
        self._limits = (relative,), (np.maximum(absolute, TOLERANCE * NEGLIGIBLE * sample.levels.min()),)

    def _moments(self, end: float) -> list[float]:
        """The times on either side of each switch and peak of the forcing, unless the unknowns move them."""
        if not self._free.keys().isdisjoint(timing_parameters(self._field.system)):
            return []
        try:
            forcing = schedule(replace(self.objective.scenario.field(), stated_period=None), end)
        except ComputationError:
            return []
        found = [0.0]
        while len(found) <= 2 * MAX_MOMENTS and found[-1] < end:
            found += forcing.after(found[-1])
        return [t for t in found if 0 < t < end]

    def _mean_drivers(self, changes: Array) -> dict[int, Array]:
        """Each driven parameter, by its number, with its mean from each stop to the next."""
        scenario, edges = self.objective.scenario, np.union1d(changes, self.stops)
        firsts, lengths = edges.searchsorted(self.stops), np.append(np.diff(edges), 1.0)
        return {
            scenario.model.names.index(name): np.add.reduceat(values * lengths, firsts)
            / np.add.reduceat(lengths, firsts)
            for name, values in self.objective.data.driven(scenario, edges).items()
        }

    def predict(self, values: Array, gains: Array, horizons: Array) -> Array:
        """What each series observes, shape (series, times, g, m), for values of shape (g, m, p).

        The g trials of each of the m members share their steps. After each observation, a member's observed
        variables move the share `gains` of the way to it. It ends at its time in `horizons`. What a member
        doesn't reach is NaN.
        """
        parameters: list[Real] = list(self._field.parameters)
        for number, column in self._free.items():
            parameters[number] = np.ascontiguousarray(values[..., column])
        starts = self._starts.at(values)
        is_log = self._coordinates.is_log[:, None, None]
        u = np.where(is_log, np.where(starts == 0, ABSENT, np.log(starts)), starts)
        found = np.full((len(self.stops), *u.shape), np.nan)
        found[0] = u
        lasts = np.minimum(self.stops.searchsorted(horizons), len(self.stops) - 1)
        (self._iterate if self._field.is_map else self._integrate)(parameters, found, gains, lasts)
        for number, driven in self._drivers_sampled.items():
            parameters[number] = driven
        observed = self._coordinates.formula(self.objective.nodes).program.bind(parameters)
        return observed.over(found[self._sampled].swapaxes(0, 1), self.sample.t[:, None, None])

    def _rates(self, parameters: list[Real], stop: Indices | int) -> Formula:
        for number, driven in self._drivers.items():
            parameters[number] = driven[stop]
        return self._coordinates.rates.program.bind(tuple(parameters))

    def _nudged(self, u: Array, stop: Indices, gains: Array) -> Array:
        targets = self._targets[:, None, stop]
        return np.where((gains > 0) & np.isfinite(targets), u + gains * (targets - u), u)

    def _iterate(self, parameters: list[Real], found: Array, gains: Array, lasts: Indices) -> None:
        u, exposed, rates = found[0], self._coordinates.exposed, self._rates(parameters, 0)
        for t in range(lasts.max()):
            rates = self._rates(parameters, t) if self._drivers else rates
            u = rates.over(u, t)
            u[exposed] = np.maximum(u[exposed], 0.0)
            found[t + 1] = u
            u = self._nudged(u, np.array([t + 1]), gains)
            if t % REPORT_STEPS == 0:
                self.objective.reach()

    def _integrate(self, parameters: list[Real], found: Array, gains: Array, lasts: Indices) -> None:
        u, stops, exposed = found[0], np.append(self.stops, np.inf), self._coordinates.exposed
        passed, t = np.zeros(len(lasts), dtype=np.intp), np.zeros(len(lasts))
        h = np.full(len(lasts), self.sample.time_scale / 2)
        formula, is_nudged = self._rates(parameters, passed), gains.any()

        def rates(state: Sequence[Array], time: Array) -> tuple[Array]:
            change = formula.over(state[0], time)
            for row in exposed:
                change[row] *= (u[row] > 0) | (change[row] > 0)
            return (change,)

        (f,), count = rates((u,), t), 0
        going = (passed < lasts) & np.isfinite(f[:, 0].sum(axis=0))
        while going.any():
            remaining = stops[passed + 1] - t
            length = np.minimum(h, remaining)
            (new,), (slope,), shares = dormand_prince(1)(rates, t, (u,), (f,), length, *self._limits)
            norm = shares[:, 0].sum(axis=0)
            norm[~np.isfinite(norm + slope[:, 0].sum(axis=0))] = np.inf
            good = going & (norm <= 1)
            landed = good & (length == remaining)
            proposed = length * step_factor(norm, EXPLICIT_ORDER)
            h = np.where(landed, np.maximum(h, proposed), proposed)
            u, f = np.where(good, new, u), np.where(good, slope, f)
            t = np.where(landed, stops[passed + 1], t + np.where(good, length, 0.0))
            if exposed:
                u[exposed] = np.maximum(u[exposed], 0.0)
            if (who := np.flatnonzero(landed)).size:
                passed = passed + landed
                found[passed[who], :, :, who] = u[:, :, who].transpose(2, 0, 1)
                if is_nudged or self._drivers:
                    u = self._nudged(u, passed, gains * landed)
                    formula = self._rates(parameters, passed) if self._drivers else formula
                    (f,) = rates((u,), t)
            count += 1
            allowed = SPARE_STEPS + STEPS_PER_STOP * passed + STEPS_PER_SPAN / stops[-2] * t
            going &= (passed < lasts) & (count < self.patience * allowed)
            if count % REPORT_STEPS == 1:
                self.objective.reach()


class _Starts:
    """The starts of many trials.

    A start is nearly always linear in the unknowns, and then needs no scenario.
    """

    def __init__(self, objective: Objective) -> None:
        self._objective, coordinates = objective, objective.coordinates
        guess, steps = coordinates.values(coordinates.guess), coordinates.slopes(coordinates.guess)
        start = objective.start(guess)
        self._slopes = (
            np.array([objective.start(guess + step) - start for step in np.diag(steps)]) / steps[:, None]
        )
        self._slopes = np.where(abs(self._slopes - 1) < 1e-9, 1.0, self._slopes)
        self._intercept = start - guess @ self._slopes
        # The test is at points that are far from the guess, on both sides of it in every unknown.
        offsets = [size * weyl_sequence(len(guess)) for size in (-6, -1, 1, 6)]
        points = [coordinates.values(coordinates.guess + offset) for offset in offsets]
        pairs = np.array([(objective.start(point), self._linear(point)) for point in points])
        pairs = pairs[np.isfinite(pairs[:, 0]).all(axis=1)]
        self._is_linear = len(pairs) > 1 and np.allclose(pairs[:, 0], pairs[:, 1], rtol=1e-6, atol=0.0)

    def _linear(self, values: Array) -> Array:
        return self._intercept + values @ self._slopes

    def at(self, values: Array) -> Array:
        """The starts, shape (n, g, m), at values of shape (g, m, p). NaN where the model refuses them."""
        if self._is_linear:
            starts = self._linear(values)
            if self._objective.scenario.model.nonnegative:
                starts[starts < 0] = np.nan
        else:
            starts = np.apply_along_axis(self._objective.start, -1, values)
        return np.ascontiguousarray(starts.transpose(2, 0, 1))
