"""One run from a start to the horizon, with its events."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError, quote
from ..formatting import show, show_point
from ..geometry import Point
from ..models.field import Field
from ..numerics.floats import Array
from ..numerics.linear import spectrum
from ..progress import report
from ..scenario import Method, Scenario
from .coordinates import LogCoordinates
from .flow import Flow, Launcher, Outcome
from .iteration import Iteration
from .launch import adaptive_launcher, fixed_launcher, start_flow, start_iteration
from .layouts import Layout, Mode
from .past import Past
from .record import Record
from .solvers import NOISE, AdaptiveStepper, Stepper
from .stiff import StiffStepper
from .timetable import MAX_EVENTS, Event, Timetable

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
# Each event adds this many steps to a run's limit, enough to follow the flow until the next.
STEPS_PER_EVENT = 30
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
    Each of the `events` is two samples at one time. `culprit` is a rule that stopped the run, if one did.
    """

    t: Array
    states: Array
    reversals: tuple[float, ...]
    extinctions: tuple[Extinction, ...]
    outcome: Outcome
    method: str
    quantities: Mapping[str, Array]
    events: tuple[Event, ...] = ()
    culprit: str = ""

    @property
    def final(self) -> Point:
        return tuple(self.states[-1].tolist())

    @property
    def problem(self) -> str | None:
        """A message that says why the run stopped early and what to try. None if it was completed."""
        where, when = show_point(self.final), f"t = {show(float(self.t[-1]))}"
        if self.outcome is Outcome.UNDEFINED and self.culprit:
            return f"The rule {quote(self.culprit, 80)} gives an undefined or infinite level at {when}."
        return {
            Outcome.COMPLETED: None,
            Outcome.DIVERGED: f"The solution diverges, reaching {where} at {when}.",
            Outcome.UNDEFINED: f"The rates are undefined or overflow at {where}, {when}: try another start.",
            Outcome.STEP_LIMIT: f"The run hit its step limit at {when}: shorten the horizon.",
            Outcome.STALLED: f"The run stalls at {where}, {when}: the rates jump there, or are too extreme. "
            "Smooth the equations, or use the method rk4.",
            Outcome.STEP_TOO_LARGE: f"RK4 breaks down after {when}: use a smaller step, or the method auto.",
            Outcome.TOO_MANY_EVENTS: f"The rule {quote(self.culprit, 80)} fires without end at {when}, "
            f"or would pass {MAX_EVENTS:,} events. Let its jump take the state well clear of its test.",
        }[self.outcome]


def simulate(scenario: Scenario, start: Sequence[float] | None = None) -> Trajectory:
    """The run from the scenario's main start, or from `start`, to its horizon."""
    scenario = scenario.starting(start)
    model, coordinates = scenario.model, first_coordinates(scenario)
    record = Record(scenario.start)
    _check_events(coordinates.field, scenario.horizon)
    if coordinates.past and model.quantities:
        # The past is kept only for a while, so these are read as the run goes.
        plain = LogCoordinates(
            coordinates.field, Layout((Mode.PLAIN,) * len(scenario.start)), coordinates.past
        )
        record.reading = plain.formula(model.quantity_formula(scenario.parameters).program.outputs).at
        record.readings.append(record.reading(scenario.start, 0.0))
    if coordinates.field.is_map:
        run: Iteration | Flow = _iterate(coordinates, scenario, record)
        method = "iteration"
    else:
        integration = _Integration(coordinates, scenario)
        run = integration.complete(record)
        method = "dormand-prince" if integration.method is Method.AUTO else str(integration.method)
    table = np.frombuffer(record.samples).reshape(-1, 1 + len(scenario.start))
    t, states = table[:, 0], table[:, 1:]
    quantities = list(np.array(record.readings).T)
    if model.quantities and not record.readings:
        quantities = list(model.quantity_formula(scenario.parameters).over(states.T, t))
    return Trajectory(
        t,
        states,
        tuple(record.reversals.times) if record.reversals else (),
        tuple(Extinction(model.variables[index], time) for index, time in run.extinctions),
        run.outcome or Outcome.COMPLETED,
        method,
        dict(zip(model.quantities, quantities, strict=True)),
        tuple(record.events),
        record.culprit or (run.culprit if isinstance(run, Flow) else ""),
    )


def first_coordinates(scenario: Scenario) -> LogCoordinates:
    """Those of a run from the scenario's start at t = 0, with its past if it has delays."""
    model, field = scenario.model, scenario.model.field_from_start(scenario.parameters)
    named = model.quantity_formula(scenario.parameters).program.outputs if model.quantities else ()
    has_delays = field.system.lags or field.system.graph.lags(named)
    past = Past(field, scenario.start, model.history, named) if has_delays else None
    return LogCoordinates.around(field, scenario.start, past=past)


def _check_events(field: Field, until: float) -> None:
    counts = Timetable(field, eventual=False).counts(until) if field.system.rules else {}
    if sum(counts.values()) > MAX_EVENTS:
        rule = max(counts, key=lambda rule: counts[rule])
        raise InputError(
            f"The rule {quote(rule.text, 80)} would fire {show(counts[rule], 3)} times, and a run has "
            f"at most {MAX_EVENTS:,} events: shorten the horizon, or lengthen the period."
        )


def _stride(steps: float) -> int:
    # Odd, so that a period-2 orbit doesn't look steady.
    return math.ceil(steps / MAX_SAMPLES) | 1


class _Integration:
    """A flow under the scenario's method, which `auto` changes if the run turns out to be stiff."""

    def __init__(self, coordinates: LogCoordinates, scenario: Scenario) -> None:
        self.until, self.method = scenario.horizon, scenario.method
        self._longest = max(self.until / MIN_SAMPLES, 1e-300)
        self._launchers: dict[Method, Launcher] = {
            Method.AUTO: adaptive_launcher(coordinates, TOLERANCE),
            Method.RK4: fixed_launcher(coordinates, scenario.step),
            Method.LSODA: partial(StiffStepper, longest=self._longest),
        }
        if coordinates.past and self.method is Method.LSODA:
            raise InputError("LSODA keeps no past, so it can't follow delays: use the method auto or rk4.")
        self._stride = _stride(self.until / scenario.step) if self.method is Method.RK4 else 1
        coordinates = coordinates.plain() if self.method is Method.RK4 else coordinates
        u = coordinates.from_state(scenario.start)
        self.flow = start_flow(coordinates, u, self._launchers[self.method], self.until, eventual=False)
        self._budget = MAX_STEPS[self.method]
        # The other methods cap their own steps. The margin avoids a sliver of a last one.
        self._capped_until = self.until - 1.01 * self._longest if self.method is Method.AUTO else 0.0
        self._stiff_reviews, self._last_checked = 0, 0.0

    def complete(self, record: Record) -> Flow:
        flow, until, longest, reversals = self.flow, self.until, self._longest, record.reversals
        steps, t, coordinates, stride = 0, 0.0, flow.stepper.coordinates, self._stride
        levels, events = coordinates.levels.at, flow.events
        self._note_events(record)
        while flow.outcome is None and t < until:
            flow.advance(t + longest if t < self._capped_until else until)
            stepper, last = flow.stepper, flow.last
            if stepper.coordinates is not coordinates:
                coordinates, levels = stepper.coordinates, stepper.coordinates.levels.at
            state = levels(stepper.u)
            if reversals is not None and last.t > t:
                reversals.follow(last, *(events[0].before if events else state))
            if events:
                self._note_events(record)
            t = stepper.t
            steps += 1
            if steps % stride == 0 or stepper is not last:
                record.add(t, state)
            if steps % REVIEW_STEPS == 0 and flow.outcome is None and t < until:
                self._review(steps)
                t = flow.stepper.t
        record.add(t, flow.state)
        return flow

    def _note_events(self, record: Record) -> None:
        for event in self.flow.events:
            record.jump(event, self.until)
        self._budget += STEPS_PER_EVENT * len(self.flow.events)
        self.flow.events.clear()
        if record.culprit:
            self.flow.outcome = Outcome.TOO_MANY_EVENTS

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
    if coordinates.field.system.uses_time or coordinates.field.system.rules or coordinates.past:
        return False
    if not any(stepper.f):
        return True
    pairs = zip(stepper.f, coordinates.terms.at(stepper.u), strict=True)
    quiet = all(abs(rate) <= NOISE * terms < math.inf for rate, terms in pairs)
    return quiet and all(value.real <= 0 for value in spectrum(coordinates.jacobian(stepper.u)))


def _iterate(coordinates: LogCoordinates, scenario: Scenario, record: Record) -> Iteration:
    until, stride = int(scenario.horizon), _stride(scenario.horizon)
    if scenario.model.events:
        from .pulsed_map import iterate_with_events  # here, since most maps have none

        return iterate_with_events(scenario, coordinates, record)
    orbit = start_iteration(coordinates, coordinates.from_state(scenario.start))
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
