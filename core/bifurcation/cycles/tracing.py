"""Pseudo-arclength continuation of one branch of cycles, from a start to its end."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...geometry import Range
from ...numerics.continuation import CUT, Ending, Problem, Step, follow
from ...numerics.floats import Array
from ...periodic.family import SAME, ClosedSolution, CycleProblem, PeriodicOrbit
from ...progress import report
from . import ends
from .ends import End
from .events import Event, events, located, may_have_jumped
from .sampling import limit_point_share, orbits_within, split_at_limit_point, steps_through

# A step must keep this share of a cycle's asymmetry. It is above zero, so no step passes through a Hopf point
# or a period doubling, and small, so the approach takes few steps.
SHRINKING = 0.2
# A shrinking cycle has merged once its asymmetry is below this, in units. The problem is singular at zero,
# and the parameter's distance from there goes as the square, so little of the branch is left.
MERGED = 0.005
# A step that may have jumped to another branch is accepted once it is this short. A true branch point gives
# the same sign at any length, and would otherwise stall the trace.
TRUSTED_STEP = 0.01
# The period is unbounded once it has grown by this factor while the parameter is flat. That of a canard grows
# there too, but in practice by less. A larger factor costs more steps at every saddle connection.
UNBOUNDED = 20.0
# A homotopy takes at most this many steps. Only its end is used and many lead nowhere, so it gives up sooner.
FEW_STEPS = 100
# Orbits that are neutral after this many steps at one value of the parameter surround a center. The small
# cycles next to any Hopf point look the same, so they get these steps in which to grow.
CENTER_STEPS = 10


@dataclass
class Budget:
    """A budget is the work that is left, counted in linearisations of one mesh interval of a planar model."""

    left: float

    def charge(self, problem: CycleProblem) -> None:
        """Deduct the problem's work. Its cost is mostly overhead for small n, and elimination for large n."""
        n = problem.coordinates.size
        self.left -= problem.work * (n / 2 + (n / 5) ** 3)
        problem.work = 0

    @contextmanager
    def at_most(self, work: float) -> Iterator["Budget"]:
        """Yield a budget of at most `work` for one job, so that some is left for the others."""
        allowed = min(self.left, work)
        part = Budget(allowed)
        yield part
        self.left -= allowed - part.left


def _keeps_its_shape(problem: CycleProblem, step: Step[ClosedSolution]) -> bool:
    """Return whether the step stops short of shrinking through a Hopf point or a period doubling.

    Beyond such a point the trace would retrace its own branch.
    """
    old, turn = step.before.asymmetry, limit_point_share(step)
    if abs(old).max() < MERGED:
        return True
    narrowest = [step.after] if turn is None else [step.after, problem.sketch(step, turn)]
    return all(
        orbit is not None and np.vdot(old, orbit.asymmetry) > SHRINKING * np.vdot(old, old)
        for orbit in narrowest
    )


class CycleTrace(Problem[ClosedSolution]):
    """Call `run`, and then read `samples`, `events` and `end`. `last` is the last orbit that was found.

    A trace that isn't `detailed` has no samples between its steps, and looks for no special points. One that
    is followed only `while_stable` ends with the first step that loses stability.
    """

    def __init__(
        self,
        start: PeriodicOrbit,
        span: Range,
        budget: Budget,
        detailed: bool = True,
        while_stable: bool = False,
    ) -> None:
        self.while_stable = while_stable
        self.start, self.span, self.budget, self.detailed = start, span, budget, detailed
        self.problem, self.last, self.samples = start.problem, start, [start]
        self.steps: list[Step[ClosedSolution]] = []
        self.events: list[Event] = []
        self.end: End | None = None
        self._between: list[Step[ClosedSolution]] = []  # from each sample to the next
        self._tried = start  # the end of the latest step, whose multipliers may be known already
        self._diverging_from: int | None = (
            None  # the sample from which the period seems to grow without bound
        )

    def correct(self, base: ClosedSolution, guess: Array) -> ClosedSolution | None:
        self.budget.charge(self.problem)
        return self.problem.correct(base, guess) if self.budget.left > 0 else None

    def inner(self, base: ClosedSolution, a: Array, b: Array) -> float:
        return self.problem.inner(base, a, b)

    def rebase(self, solution: ClosedSolution) -> ClosedSolution:
        """Adapt the mesh, except at a special start, where two branches meet and correction is singular."""
        is_special = solution is self.start.orbit and self.start.special
        rebased: ClosedSolution = solution if is_special else self.problem.rebase(solution)
        return rebased

    def accepts(self, before: ClosedSolution, after: ClosedSolution) -> bool:
        (step,) = steps_through(self.problem, [before, after])
        self._tried = self.problem.sample(after)
        if not (self.problem.accepts(before, after) and _keeps_its_shape(self.problem, step)):
            return False
        return step.length < TRUSTED_STEP or not may_have_jumped(step, self.last, self._tried)

    def run(self) -> "CycleTrace":
        control = self.problem.control
        control = control if self.detailed else replace(control, max_steps=FEW_STEPS)
        path = follow(self, self.start.orbit, control, self._has_ended)
        if self.end is None:
            is_stalled = path.ending is Ending.STALLED and self.budget.left > 0
            self.end = (
                End.TOO_LONG if not is_stalled else End.THRESHOLD if self.problem.grazes else End.STALLED
            )
        if self._diverging_from is not None:
            # Newton's method fails short of an infinite period once a trough underflows, or once rounding
            # hides how two saddles share the time.
            if self.end in (End.ENDLESS, End.STALLED, End.UNRESOLVED):
                self.end = ends.infinite_period_limit(self.samples[self._diverging_from], self.last)
            del self.samples[min(self._diverging_from, ends.flat_from(self.samples, ends.ROUNDING)) + 1 :]
        decided = [i for i, cycle in enumerate(self.samples) if not (cycle.special or cycle.is_neutral)]
        if self.steps and not decided:
            self.end = End.CENTER
        elif decided and self.detailed:
            self._add_events(range(decided[0], decided[-1]))
        return self

    def _add_events(self, trusted: range) -> None:
        """Locate the special points in the steps numbered in `trusted`, and insert them among the samples.

        This comes last, since only then is it known which multipliers are neutral or too near a saddle to
        trust.
        """
        ordinary, self.samples = self.samples, self.samples[:1]
        for index, (before, after) in enumerate(pairwise(ordinary)):
            report()
            found = events(self._between[index], before, after) if index in trusted else []
            if any(new.is_same(old) for new in found for old in self.events):
                self.end, self.last = End.STRAYED, before
                break
            self.events += found
            self.samples += [*(event.sample for event in found), after]
        self.budget.charge(self.problem)

    def at(self, value: float) -> list[PeriodicOrbit]:
        """Return the branch's cycles at one value of the parameter."""
        if exact := [cycle for cycle in self.samples if cycle.value == value and not cycle.special]:
            return exact + [s for s in self._crossings(value) if not any(s.is_same(e) for e in exact)]
        return self._crossings(value)

    def _crossings(self, value: float) -> list[PeriodicOrbit]:
        return [found[1] for step in self._between if (found := self._at(step, value))]

    def _at(self, step: Step[ClosedSolution], value: float) -> tuple[float, PeriodicOrbit] | None:
        if (step.before.value - value) * (step.after.value - value) >= 0:
            return None
        found = located(self.problem, step, lambda cycle: cycle.value - value, special=False)
        return found and (found[0], self.problem.sample(found[1].orbit.exactly_at(value)))

    def _has_ended(self, step: Step[ClosedSolution]) -> bool:
        # The shortest step is taken even if it isn't accepted.
        if step.length * CUT < self.problem.control.shortest and not self.problem.accepts(
            step.before, step.after
        ):
            self.end = End.UNRESOLVED
            return True
        self.steps.append(step)
        for part in split_at_limit_point(self.problem, step):
            self.end = self.end or self._record(part)
        self.end = self.end or self._natural_end(step)
        if self.while_stable and self.last.stable is False:
            self.end = End.UNSTABLE
        return self.end is not None

    def _record(self, step: Step[ClosedSolution]) -> End | None:
        end, reach, after = self._stop_within(
            step, self._tried if self._tried.orbit is step.after else self.problem.sample(step.after)
        )
        if reach:
            within = orbits_within(step, reach, self.last, after) if self.detailed else []
            self._between += steps_through(self.problem, [step.before, *within, after.orbit])
            self.samples += [*(self.problem.sample(orbit) for orbit in within), after]
            self.last = after
        return end

    def _stop_within(
        self, step: Step[ClosedSolution], after: PeriodicOrbit
    ) -> tuple[End | None, float, PeriodicOrbit]:
        """Return why the branch ends within this step, or None, with the share and the cycle it reaches."""
        problem, (low, high) = self.problem, self.span
        limits: list[tuple[End, tuple[float, PeriodicOrbit] | None]] = []
        if not low <= after.value <= high:
            edge = low if after.value < low else high
            limits.append((End.RANGE, None if self.last.value == edge else self._at(step, edge)))
        if problem.field.system.surfaces and problem.clearance(step.after) < 0:
            grazing = located(problem, step, lambda cycle: problem.clearance(cycle.orbit), special=False)
            limits.append((End.THRESHOLD, grazing))
        if len(self.steps) > 1 and not self.start.special and self._diverging_from is None:
            again = self._at(step, self.start.value)
            if again and again[1].distance(self.start) < SAME:
                limits.append((End.CLOSED, again))
        stops = [(end, *(found or (0.0, self.last))) for end, found in limits]
        return min(stops, key=lambda stop: stop[1], default=(None, 1.0, after))

    def _natural_end(self, step: Step[ClosedSolution]) -> End | None:
        """Return the end, if any, at which the cycles merge, surround a center or reach infinite period."""
        if abs(step.after.asymmetry).max() < min(MERGED, abs(step.before.asymmetry).max()):
            return End.MERGED
        if self.last.turns > 1 and self.last.exponents.real.max(initial=0.0) > math.log(ends.MOST_REPELLING):
            return End.REPELLING
        first, last = self.samples[ends.flat_from(self.samples, ends.FLAT)], self.last
        if first is self.start and len(self.steps) == CENTER_STEPS and last.is_neutral:
            return End.CENTER
        if not ends.period_is_diverging(first, last):
            self._diverging_from = None
            return (
                End.ENDLESS
                if ends.slows_uniformly(self.samples, self.span)
                else ends.vanishing_population(first, last)
            )
        if not self.detailed:
            return End.ENDLESS
        if self._diverging_from is None:
            self._diverging_from = len(self.samples) - 1
        return End.ENDLESS if last.period > UNBOUNDED * self.samples[self._diverging_from].period else None
