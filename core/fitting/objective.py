"""The residuals of a trial and their derivatives, from one accurate run."""

from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np

from ..errors import InputError
from ..expressions.system import Nodes, Property, System
from ..numerics.floats import Array, Indices, Mask
from ..progress import report, watching
from ..scenario import Scenario
from .comparison import differences, observable_nodes, observables
from .data import Data
from .results import ErrorModel
from .runs import Run
from .sensitivities import is_differentiable, sensitivities
from .states import states_at
from .trust_region import minimize
from .unknowns import Coordinates

# The step in z of a central difference of runs. Its truncation error and the runs' own are both about 1e-6.
DIFFERENCE_STEP = 1e-4
# The step in z of a central difference of the start, which has rounding error alone.
START_STEP = 1e-5
# A trial is given up after this many reports of progress, a second or two, unless a limit is set for it.
MAX_REPORTS = 2000

T = TypeVar("T")


class Optimum(NamedTuple):
    z: Array
    rss: float
    converged: bool


class _TooSlow(ArithmeticError):
    """A trial's run has used up its steps."""


def observed_nodes(scenario: Scenario, data: Data) -> Nodes:
    """The graph's node for what each series observes."""
    nodes = observable_nodes(scenario)
    return tuple(nodes[series.name] for series in data.series)


def is_plain(system: System, observed: Nodes) -> bool:
    """Whether there are delays or events, so that neither batches nor the graph's derivatives are valid."""
    is_ordinary = Property.NO_DELAYS | Property.NO_EVENTS in system.properties
    return not is_ordinary or bool(system.graph.lags(observed))


class Objective:
    """One fit's problem. A trial that the model refuses, or whose run fails, has residuals of NaN.

    A run's cost is counted in its reports of progress: `cost` is the last run's, and `allowance` the most.
    """

    def __init__(self, scenario: Scenario, data: Data, coordinates: Coordinates, error: ErrorModel) -> None:
        self.scenario, self.data, self.coordinates, self.error = scenario, data, coordinates, error
        model = scenario.model
        self.changes = data.changes(scenario)
        self.parameters = [name for name in coordinates.names if name in model.names]
        self._numbers = [model.names.index(name) for name in self.parameters]
        self.nodes = observed_nodes(scenario, data)
        self.is_plain = is_plain(model.system, self.nodes)
        self.is_smooth = not self.is_plain and is_differentiable(model.system, self.nodes, self._numbers)
        self.cost, self.allowance = 0, MAX_REPORTS
        self._caller, self._fraction = copy_context(), 0.0

    def reach(self, fraction: float = 0.0) -> None:
        """Reports the share of the whole fit that is done, which never falls."""
        self._fraction = max(self._fraction, fraction)
        self._caller.run(report, self._fraction)

    def _count(self, _: float | None) -> None:
        self.reach()
        self.cost += 1
        if self.cost > self.allowance:
            raise _TooSlow

    def attempt(self, work: Callable[[], T]) -> T | None:
        """What `work` gives, or None if its run is refused, fails or exceeds the allowance."""
        self.reach()
        self.cost = 0
        try:
            with watching(self._count):
                return work()
        except (InputError, ArithmeticError, np.linalg.LinAlgError):
            return None

    def trial(self, values: Array) -> Scenario:
        return self.scenario.assign(zip(self.coordinates.names, values.tolist(), strict=True))

    def start(self, values: Array) -> Array:
        """The start at these values of the unknowns, which it may follow. NaN if they are refused."""
        try:
            return np.array(self.trial(values).start)
        except (InputError, ArithmeticError):
            return np.full(len(self.scenario.start), np.nan)

    def predict(self, values: Array, t: Array, is_rough: bool = False) -> Array:
        """What each series observes at the times `t`, shape (series, len(t)), by `states_at`."""

        def run() -> Array:
            trial = self.trial(values)
            return observables(trial, self.data, t, states_at(trial, t, self.changes, is_rough))

        found = self.attempt(run)
        return np.full((len(self.data.series), len(t)), np.nan) if found is None else found

    def residuals_of(self, values: Array) -> Array:
        data = self.data
        return differences(data.observed, self.predict(values, data.t)[data.places], self.error)

    def residuals(self, z: Array) -> Array:
        return self.residuals_of(self.coordinates.values(z))

    def linearize(self, z: Array, held: int | None = None) -> tuple[Array, Callable[[], Array]]:
        """The residuals, shape (k,), and a function that gives their Jacobian in z, shape (k, p).

        A profile needs no column for the unknown that is `held`, and makes do with forward differences.
        """
        by_differences = partial(_difference_jacobian, self.residuals, z, DIFFERENCE_STEP, held=held)
        if not self.is_smooth:
            residuals = self.residuals(z)
            return residuals, partial(by_differences, residuals)
        data, coordinates = self.data, self.coordinates

        def follow() -> tuple[Run, Array]:
            trial = self.trial(coordinates.values(z))
            run = Run(trial, data.t, self.changes, self.parameters)
            return run, observables(trial, data, data.t, run.states())[data.places]

        if (followed := self.attempt(follow)) is None:
            return np.full(len(data.observed), np.nan), lambda: np.zeros((len(data.observed), len(z)))
        run, fitted = followed
        residuals = differences(data.observed, fitted, self.error)

        def jacobian() -> Array:
            of_start = _difference_jacobian(
                lambda near: self.start(coordinates.values(near)), z, START_STEP, np.array(run.start), held
            )
            rows = [coordinates.names.index(name) for name in self.parameters]
            found = sensitivities(
                run, self.nodes, self._numbers, of_start, np.diag(coordinates.slopes(z))[rows]
            )
            if found is None or not np.isfinite(found).all():
                return by_differences(residuals)
            J: Array = -found[data.places[::-1]]
            return J / fitted[:, None] if self.error is ErrorModel.LOGNORMAL else J

        return residuals, jacobian

    def polish(self, z: Array, iterations: int, tolerance: float, held: int | None = None) -> Optimum:
        """The local optimum from `z`, with the unknown numbered `held` fixed."""

        def problem(points: Array, _: Indices) -> tuple[Array, Callable[[Mask], Array]]:
            residuals, jacobian = self.linearize(points[0], held)
            moving = np.arange(len(z)) != held
            return residuals[None], lambda _: (jacobian() * moving)[None]

        low, high = self.coordinates.low.copy(), self.coordinates.high.copy()
        if held is not None:
            low[held] = high[held] = z[held]
        found = minimize(problem, z[None], low, high, iterations, tolerance)
        return Optimum(found.z[0], float(found.rss[0]), bool(found.converged[0]))


def _difference_jacobian(
    function: Callable[[Array], Array], z: Array, step: float, middle: Array, held: int | None
) -> Array:
    """The Jacobian of `function`, whose value at `z` is `middle`, by central differences.

    They are one-sided beside a bad point, and if an unknown is `held`, whose own column is zero.
    """
    J = np.zeros((len(middle), len(z)))
    for index, offset in enumerate(step * np.eye(len(z))):
        sides = (sign * (function(z + sign * offset) - middle) / step for sign in (1, -1) if index != held)
        good = (side for side in sides if np.isfinite(side).all())
        if found := list(good if held is None else islice(good, 1)):
            J[:, index] = np.mean(found, axis=0)
    return J
