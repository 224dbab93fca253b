"""One run from a start to the horizon, with its events."""

import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..formatting import show, show_point
from ..geometry import Point
from ..numerics.floats import Array
from ..numerics.linear import spectrum
from ..progress import report
from ..scenario import Method, Scenario
from .coordinates import LogCoordinates
from .flow import Flow, Launcher, Outcome
from .forcing import schedule
from .iteration import Iteration
from .reversals import Reversals
from .solvers import NOISE, AdaptiveStepper, FixedStepper, Stepper
from .stiff import StiffStepper

# The tolerance per step, which leaves a wide margin under the 1e-6 promised at the end of a run.
TOLERANCE = 1e-10
# A run ends with `Outcome.STEP_LIMIT` after this many steps. RK4's number is fixed by its step and horizon.
MAX_STEPS = {Method.AUTO: 1_000_000, Method.LSODA: 100_000, Method.RK4: math.inf}
# A run's progress is checked once in this many steps. It must be a multiple of `REVIEW_STEPS`.
STALL_STEPS = 2**14
# A run has stalled if its time grew by less than this share between two checks. Steps of constant length add
# more than that all the way to `MAX_STEPS`.
STALL_SHARE = 1e-3
# The fewest points in a run, so that straight lines between them make a smooth curve.
MIN_SAMPLES = 100
# A longer run of RK4 or of a map keeps evenly spaced samples only.
MAX_SAMPLES = 1_000_000
# The tests for equilibrium and stiffness cost extra evaluations, so they run once in this many steps.
REVIEW_STEPS = 32
# The method changes only after this many such tests in a row find stiffness, so not for a brief transient.
STIFF_REVIEWS = 3
# A stiff run turns to LSODA when this many explicit steps remain; fewer cost less than its import.
STIFF_STEPS = 5000
# With this many remaining, LSODA's own arithmetic overflows, and our implicit method takes over.
BEYOND_LSODA = 1e120
# A map is iterated in blocks of up to this many steps, each checked at once.
BLOCK = 1024


@dataclass(frozen=True)
class Extinction:
    species: str
    time: float


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Times `t`, shape (m,), and `states`, shape (m, n). `method` is the solver that ended the run.

    `quantities` holds the model's named quantities at the same times. Only two variables have `reversals`.
    """

    t: Array
    states: Array
    reversals: tuple[float, ...]
    extinctions: tuple[Extinction, ...]
    outcome: Outcome
    method: str
    quantities: Mapping[str, Array]

    @property
    def final(self) -> Point:
        return tuple(self.states[-1].tolist())

    @property
    def problem(self) -> str | None:
        """A message that says why the run stopped early and what to try. None if it was completed."""
        where, when = show_point(self.final), f"t = {show(float(self.t[-1]))}"
        return {
            Outcome.COMPLETED: None,
            Outcome.DIVERGED: f"The solution diverges, reaching {where} at {when}.",
            Outcome.UNDEFINED: f"The rates are undefined or overflow at {where}, {when}: try another start.",
            Outcome.STEP_LIMIT: f"The run hit its step limit at {when}: shorten the horizon.",
            Outcome.STALLED: f"The run stalls at {where}, {when}: the rates jump there, or are too extreme. "
            "Smooth the equations, or use the method rk4.",
            Outcome.STEP_TOO_LARGE: f"RK4 breaks down after {when}: use a smaller step, or the method auto.",
        }[self.outcome]


def simulate(scenario: Scenario, start: Sequence[float] | None = None) -> Trajectory:
    """The run from the scenario's main start, or from `start`, to its horizon."""
    scenario = scenario.starting(start)
    model, record = scenario.model, _Record(scenario.start)
    coordinates = LogCoordinates.around(scenario.field(), scenario.start)
    if coordinates.field.is_map:
        run: Iteration | Flow = _iterate(coordinates, scenario, record)
        method = "iteration"
    else:
        integration = _Integration(coordinates, scenario)
        run = integration.complete(record)
        method = "dormand-prince" if integration.method is Method.AUTO else str(integration.method)
    table = np.frombuffer(record.samples).reshape(-1, 1 + len(scenario.start))
    t, states = table[:, 0], table[:, 1:]
    quantities = (
        list(model.quantity_formula(scenario.parameters).over(states.T, t)) if model.quantities else []
    )
    return Trajectory(
        t,
        states,
        tuple(record.reversals.times) if record.reversals else (),
        tuple(Extinction(model.variables[index], time) for index, time in run.extinctions),
        run.outcome or Outcome.COMPLETED,
        method,
        dict(zip(model.quantities, quantities, strict=True)),
    )


class _Record:
    """The samples so far, as rows of the time and the state."""

    def __init__(self, start: Point) -> None:
        self.samples, self._time = array("d", (0.0, *start)), 0.0
        self.reversals = Reversals(*start) if len(start) == 2 else None

    def add(self, t: float, state: Point) -> None:
        """Appends a sample. A second state for one time replaces the first, except at the start."""
        if t > self._time:
            self._time = t
            self.samples.append(t)
            self.samples.extend(state)
        elif t > 0:
            self.samples[-len(state) :] = array("d", state)


def _stride(steps: float) -> int:
    # Odd, so that a period-2 orbit doesn't look steady.
    return math.ceil(steps / MAX_SAMPLES) | 1


class _Integration:
    """A flow under the scenario's method, which `auto` changes if the run turns out to be stiff."""

    def __init__(self, coordinates: LogCoordinates, scenario: Scenario) -> None:
        self.until, self.method = scenario.horizon, scenario.method
        self._longest = max(self.until / MIN_SAMPLES, 1e-300)
        self._launchers: dict[Method, Launcher] = {
            Method.AUTO: partial(AdaptiveStepper, tolerance=TOLERANCE),
            Method.RK4: partial(FixedStepper, step=scenario.step),
            Method.LSODA: partial(StiffStepper, longest=self._longest),
        }
        self._stride = _stride(self.until / scenario.step) if self.method is Method.RK4 else 1
        coordinates = coordinates.plain() if self.method is Method.RK4 else coordinates
        moments = schedule(coordinates.field, self.until)
        self.flow = Flow(
            coordinates, coordinates.from_state(scenario.start), self._launchers[self.method], 0.0, moments
        )
        self._budget = MAX_STEPS[self.method]
        # The other methods cap their own steps. The margin avoids a sliver of a last one.
        self._capped_until = self.until - 1.01 * self._longest if self.method is Method.AUTO else 0.0
        self._stiff_reviews, self._last_checked = 0, 0.0

    def complete(self, record: _Record) -> Flow:
        flow, until, longest, reversals = self.flow, self.until, self._longest, record.reversals
        steps, t, coordinates, stride = 0, 0.0, flow.stepper.coordinates, self._stride
        levels = coordinates.levels.at
        while flow.outcome is None and t < until:
            flow.advance(t + longest if t < self._capped_until else until)
            stepper, last = flow.stepper, flow.last
            if stepper.coordinates is not coordinates:
                coordinates, levels = stepper.coordinates, stepper.coordinates.levels.at
            state = levels(stepper.u)
            if reversals is not None and last.t > t:
                reversals.follow(last, state[0], state[1])
            t = stepper.t
            steps += 1
            if steps % stride == 0 or stepper is not last:
                record.add(t, state)
            if steps % REVIEW_STEPS == 0 and flow.outcome is None and t < until:
                self._review(steps)
                t = flow.stepper.t
        record.add(t, flow.state)
        return flow

    def _review(self, steps: int) -> None:
        flow, stepper = self.flow, self.flow.stepper
        report(stepper.t / self.until)
        if self.method is Method.RK4:
            return
        if isinstance(stepper, AdaptiveStepper):
            stepper.allow_for_rounding()
        if steps % STALL_STEPS == 0:
            if stepper.t <= (1 + STALL_SHARE) * self._last_checked:
                flow.outcome = Outcome.STALLED
            self._last_checked = stepper.t
        if steps > self._budget:
            flow.outcome = Outcome.STEP_LIMIT
        elif stepper.h < self._longest / 10 and _at_rest(stepper):
            stepper.t = self.until
        elif isinstance(stepper, AdaptiveStepper) and not stepper.implicit:
            self._review_stiffness(stepper, steps)

    def _review_stiffness(self, stepper: AdaptiveStepper, steps: int) -> None:
        remaining = (self.until - stepper.t) / stepper.h
        self._stiff_reviews = self._stiff_reviews + 1 if remaining > STIFF_STEPS and stepper.is_stiff() else 0
        if self._stiff_reviews < STIFF_REVIEWS:
            return
        if remaining > BEYOND_LSODA:
            stepper.implicit = True
        else:
            self.method, self._budget = Method.LSODA, steps + MAX_STEPS[Method.LSODA]
            self._capped_until = 0.0
            self.flow.launch = self._launchers[Method.LSODA]
            self.flow.restart(stepper.coordinates, stepper.t, stepper.u)


def _at_rest(stepper: Stepper) -> bool:
    """Whether the rates are zero, or are rounding error at a point where no eigenvalue has Re λ > 0."""
    coordinates = stepper.coordinates
    if coordinates.field.system.uses_time:
        return False
    if not any(stepper.f):
        return True
    pairs = zip(stepper.f, coordinates.terms.at(stepper.u), strict=True)
    quiet = all(abs(rate) <= NOISE * terms < math.inf for rate, terms in pairs)
    return quiet and all(value.real <= 0 for value in spectrum(coordinates.jacobian(stepper.u)))


def _iterate(coordinates: LogCoordinates, scenario: Scenario, record: _Record) -> Iteration:
    until, stride = int(scenario.horizon), _stride(scenario.horizon)
    orbit = Iteration(coordinates, coordinates.from_state(scenario.start))
    while orbit.t < until and orbit.outcome is None:
        report(orbit.t / until)
        first = orbit.t + 1
        for t, u in enumerate(orbit.run(min(until - orbit.t, BLOCK)), first):
            state = orbit.coordinates.levels.at(u)
            if record.reversals:
                record.reversals.note(t, *state)
            if t % stride == 0:
                record.add(t, state)
    record.add(orbit.t, orbit.state)
    return orbit
