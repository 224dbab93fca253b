"""The residuals of a trial and their derivatives, from one accurate run."""

import math
from collections.abc import Callable
from contextvars import copy_context
from functools import partial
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
from .trust_region import minimize
from .unknowns import Coordinates

# The step in z of a central difference of runs. Its truncation error and the runs' own are both about 1e-6.
DIFFERENCE_STEP = 1e-4
# The step in z of a central difference of the start, which has rounding error alone.
START_STEP = 1e-5
# Difference quotients that differ by this share are on two pieces. On one, they differ by about the step.
DISAGREEMENT = 0.1
# A lone forward difference is checked for a jump if it is this many times the data's size. Few slopes are.
STEEP = 10.0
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


def needs_single_runs(system: System, observed: Nodes) -> bool:
    """Whether there are delays or events, so that neither batches nor the graph's derivatives are valid."""
    is_ordinary = Property.NO_DELAYS | Property.NO_EVENTS in system.properties
    return not is_ordinary or bool(system.graph.lags(observed))


class Objective:
    """One fit's problem. A trial that the model refuses, or whose run fails, has residuals of NaN.

    A run's cost is counted in its reports of progress: `cost` is the last run's, and `allowance` the most.
    Likewise `jumps` counts the events of the last prediction, and a rough one may have `max_jumps`.
    """

    def __init__(self, scenario: Scenario, data: Data, coordinates: Coordinates, error: ErrorModel) -> None:
        self.scenario, self.data, self.coordinates, self.error = scenario, data, coordinates, error
        model = scenario.model
        self.changes = data.changes(scenario)
        self.parameters = [name for name in coordinates.names if name in model.names]
        self._numbers = [model.names.index(name) for name in self.parameters]
        self.nodes = observed_nodes(scenario, data)
        self.needs_single_runs = needs_single_runs(model.system, self.nodes)
        self.is_smooth = not self.needs_single_runs and is_differentiable(
            model.system, self.nodes, self._numbers
        )
        self.cost, self.allowance = 0, MAX_REPORTS
        self.jumps, self.max_jumps = 0, math.inf
        self._steep = STEEP * (1.0 if error is ErrorModel.LOGNORMAL else float(abs(data.observed).mean()))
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
        """What each series observes at the times `t`, shape (series, len(t))."""

        def run() -> Array:
            trial = self.trial(values)
            with np.errstate(all="ignore"):
                limit = self.max_jumps if is_rough else math.inf
                made = Run(trial, t, self.changes, is_rough=is_rough, max_jumps=limit)
                self.jumps, states = made.jumps, made.states()
            return observables(trial, self.data, t, states)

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
        by_differences = partial(
            _difference_jacobian, self.residuals, z, DIFFERENCE_STEP, held=held, steep=self._steep
        )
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
    function: Callable[[Array], Array],
    z: Array,
    step: float,
    middle: Array,
    held: int | None,
    steep: float = math.inf,
) -> Array:
    """The Jacobian of `function`, whose value at `z` is `middle`, by central differences.

    If an unknown is `held`, its column is zero, and the others are forward differences unless `steep`.
    """

    def quotient(offset: Array, steps: int) -> Array:
        return (function(z + steps * offset) - middle) / (steps * step)

    J = np.zeros((len(middle), len(z)))
    for index, offset in enumerate(step * np.eye(len(z))):
        if index != held:
            forward = quotient(offset, 1)
            is_enough = held is not None and abs(forward).max() < steep
            J[:, index] = forward if is_enough else _derivative(partial(quotient, offset), forward)
    return J


def _derivative(quotient: Callable[[int], Array], forward: Array) -> Array:
    """From the difference quotients over a signed number of steps, of which `forward` is the first.

    It is one-sided beside a bad point or a jump, as where an event passes the time of an observation.
    """
    near = {1: forward, -1: quotient(-1)}
    if _agree(near[1], near[-1]):
        return (near[1] + near[-1]) / 2
    # A quotient across a jump halves over two steps. One on a smooth piece is extrapolated to a step of zero.
    far = {sign: quotient(2 * sign) for sign in near}
    if smooth := [2 * near[sign] - far[sign] for sign in near if _agree(near[sign], far[sign])]:
        return np.asarray(np.mean(smooth, axis=0))
    finite = [each for each in near.values() if np.isfinite(each).all()]
    return min(finite, key=lambda each: float(each @ each), default=np.zeros(len(forward)))


def _agree(first: Array, second: Array) -> bool:
    gap, size = np.linalg.norm(first - second), np.linalg.norm(first + second) / 2
    return bool(np.isfinite(gap) and gap <= DISAGREEMENT * size)
