"""One run from a start to the horizon, with its events."""

import math
from array import array
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..geometry import Point
from ..models.base import Field, Kind
from ..numeric import Array, is_zero, show, show_point
from ..progress import report
from ..scenario import Method, Scenario
from .flow import CEILING, FLOOR, Flow, Launcher, Outcome
from .reversals import Reversals
from .steppers import NOISE, AdaptiveStepper, FixedStepper, Stepper
from .steps import real_parts
from .stiff import StiffStepper

# Per step. It leaves a wide margin under the 1e-6 promised at the end of a run.
TOLERANCE = 1e-10
MAX_ADAPTIVE_STEPS = 1_000_000
MAX_STIFF_STEPS = 100_000
# A run has stalled if this many steps add less than a thousandth to its time. No steady pace does that.
STALL_STEPS = 2**14
# The fewest points in a run, so that straight lines between them make a smooth curve.
MIN_SAMPLES = 100
# A longer run of RK4 or of a map keeps evenly spaced samples only.
MAX_SAMPLES = 1_000_000
# A stiff run turns to LSODA when this many explicit steps remain; fewer cost less than its import.
STIFF_STEPS = 5000
# With this many remaining, LSODA's own arithmetic overflows, and our implicit method takes over.
BEYOND_LSODA = 1e120


@dataclass(frozen=True)
class Extinction:
    species: str
    time: float


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Times `t`, shape (n,), and `states`, shape (n, 2). `method` is the solver that ended the run.

    `underflow` says that a population fell below 1e-295 and was held there.
    """

    t: Array
    states: Array
    reversals: tuple[float, ...]
    extinctions: tuple[Extinction, ...]
    outcome: Outcome
    method: str
    underflow: bool = False

    @property
    def final(self) -> Point:
        return float(self.states[-1, 0]), float(self.states[-1, 1])

    @property
    def problem(self) -> str | None:
        """Why the run stopped early, and the cure."""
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


def simulate(scenario: Scenario, start: Point | None = None) -> Trajectory:
    """The run from the scenario's main start, or from `start`, to its horizon."""
    if start is not None:
        scenario = scenario.assign(zip(scenario.model.variables, start, strict=True))
    if scenario.model.kind is Kind.MAP:
        return _iterate(scenario)
    return _integrate(scenario)


def _stride(steps: float) -> int:
    # Odd, so that a period-2 orbit doesn't look steady.
    return math.ceil(steps / MAX_SAMPLES) | 1


def _integrate(scenario: Scenario) -> Trajectory:
    until, longest = scenario.horizon, max(scenario.horizon / MIN_SAMPLES, 1e-300)
    stiff = partial(StiffStepper, until=until, longest=longest)
    launchers: dict[Method, Launcher] = {
        Method.AUTO: partial(AdaptiveStepper, tolerance=TOLERANCE),
        Method.RK4: partial(FixedStepper, step=scenario.step),
        Method.LSODA: stiff,
    }
    method = scenario.method
    flow = Flow(scenario.field(), scenario.start, launchers[method])
    fixed = method is Method.RK4
    stride = _stride(until / scenario.step) if fixed else 1
    budget = math.inf if fixed else MAX_ADAPTIVE_STEPS if method is Method.AUTO else MAX_STIFF_STEPS
    reversals, samples = Reversals(*scenario.start), array("d", (0.0, *scenario.start))
    steps, stiff_checks, mark = 0, 0, 0.0
    s = flow.stepper
    while flow.outcome is None and s.t < until:
        t0, lead, slope = s.t, s.x - s.y, s.f - s.g
        flow.advance(until if fixed or t0 + longest * 1.01 > until else t0 + longest)
        s = flow.stepper
        if s.t > t0:
            reversals.follow(flow.last, t0, lead, slope, s)
        steps += 1
        if steps % stride == 0 or s is not flow.last:
            _record(samples, s)
        if steps % 32 or flow.outcome:
            continue
        report(s.t / until)
        if steps % STALL_STEPS == 0:
            flow.outcome, mark = None if fixed or s.t > 1.001 * mark else Outcome.STALLED, s.t
        if steps > budget and s.t < until:
            flow.outcome = Outcome.STEP_LIMIT
        elif not fixed and s.h < longest / 10 and _at_rest(s):
            s.t = until
        elif isinstance(s, AdaptiveStepper) and not s.implicit and s.t < until:
            stiff_checks = stiff_checks + 1 if s.is_stiff() and until - s.t > STIFF_STEPS * s.h else 0
            if stiff_checks == 3 and until - s.t > BEYOND_LSODA * s.h:
                s.implicit = True
            elif stiff_checks == 3:
                method, flow.launch, budget = Method.LSODA, stiff, steps + MAX_STIFF_STEPS
                flow.restart(s.t, (s.x, s.y))
                s = flow.stepper
    _record(samples, s)
    table = np.array(samples).reshape(-1, 3)
    return Trajectory(
        table[:, 0],
        table[:, 1:],
        tuple(reversals.times),
        tuple(Extinction(scenario.model.variables[index], time) for index, time in flow.extinctions),
        flow.outcome or Outcome.COMPLETED,
        "dormand-prince" if method is Method.AUTO else str(method),
        bool(flow.floored),
    )


def _record(samples: "array[float]", s: Stepper) -> None:
    if s.t > samples[-3]:
        samples.extend((s.t, s.x, s.y))
    elif s.t > 0:
        samples[-2], samples[-1] = s.x, s.y


def _at_rest(s: Stepper) -> bool:
    """Whether the rates are pure rounding noise, at a point that nothing grows away from."""
    if s.f == 0 and s.g == 0:
        return True
    noise_x, noise_y = s.field.terms(s.x, s.y)
    quiet = abs(s.f) <= NOISE * noise_x < math.inf and abs(s.g) <= NOISE * noise_y < math.inf
    return bool(quiet and real_parts(*s.field.jacobian(s.x, s.y))[1] <= 0)


def map_step(field: Field, x: float, y: float, extinct: list[int]) -> Point:
    """The next state. A population that steps to zero or below is added to `extinct`, and stays."""
    new_x, new_y = field.rates(x, y)
    if not field.nonnegative or (new_x > 0 and new_y > 0 and not extinct):
        return new_x, new_y
    old, new, terms = (x, y), [new_x, new_y], field.terms(x, y)
    for i in (0, 1):
        if i in extinct:
            new[i] = 0.0
        elif (
            new[i] == 0 < old[i]
            and terms[i] < FLOOR
            and (old[i] < FLOOR or old[1 - i] > 0 or _can_grow(field, i))
        ):
            new[i] = min(old[i], FLOOR)  # underflow, which is smallness and not extinction
        elif new[i] < 0 and old[i] == 0 and is_zero(new[i], terms[i]):
            new[i] = 0.0
        elif new[i] < 0 or new[i] == 0 < old[i]:
            new[i] = 0.0
            extinct.append(i)
    return new[0], new[1]


def _can_grow(field: Field, index: int) -> bool:
    """Whether a small population of this species leaves any offspring by itself."""
    return bool(field.rates(*((1e-100, 0.0), (0.0, 1e-100))[index])[index] > 0)


def _iterate(scenario: Scenario) -> Trajectory:
    field, (x, y), until = scenario.field(), scenario.start, int(scenario.horizon)
    reversals, samples, stride = Reversals(x, y), array("d", (0.0, x, y)), _stride(until)
    extinct: list[int] = []
    events: list[Extinction] = []
    outcome, ceiling = Outcome.COMPLETED, max(CEILING, abs(x) + abs(y))
    n = 0
    while n < until:
        new_x, new_y = map_step(field, x, y, extinct)
        if not abs(new_x) + abs(new_y) <= ceiling:
            outcome = Outcome.UNDEFINED if math.isnan(new_x) or math.isnan(new_y) else Outcome.DIVERGED
            break
        n, x, y = n + 1, new_x, new_y
        if len(extinct) > len(events):
            events += [Extinction(scenario.model.variables[i], n) for i in extinct[len(events) :]]
        reversals.note(n, x, y)
        if n % stride == 0:
            samples.extend((n, x, y))
        if n % 1024 == 0:
            report(n / until)
    if n > samples[-3]:
        samples.extend((n, x, y))
    table = np.array(samples).reshape(-1, 3)
    return Trajectory(table[:, 0], table[:, 1:], tuple(reversals.times), tuple(events), outcome, "iteration")
