"""One branch of cycles, followed from a start to its end."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from ...dynamics.chart import Mode
from ...geometry import Range
from ...numeric import Array
from ...numerics.collocation import Orbit
from ...numerics.continuation import CUT, Ending, Problem, Step, StepControl, follow
from ...progress import report
from . import cycle_ends as ends
from .cycle_ends import End
from .cycle_events import Event, events, located
from .cycle_problem import CycleProblem, Sample

CONTROL = StepControl(first=0.003, shortest=1e-6, longest=0.4, turn=0.25, max_steps=500)
# Samples lie so close that straight lines between them miss no period or extreme by more than this share.
INTERPOLATED = 3e-3
# That doesn't hold within this share of the range, nor below this share of a peak; and a step is cut in at
# most this many parts.
NEGLIGIBLE_MOVE, NEGLIGIBLE_LEVEL, MOST_PARTS = 1e-4, 1e-12, 8
# No step crosses more than this share of the range, lest two special points within it hide each other.
LONGEST_MOVE = 0.05
# A shrinking cycle keeps this share of its asymmetry in a step, and has merged when this much is left, in units.
SHRINKING, MERGED = 0.2, 0.005
# A canard too can linger while the parameter is flat, but its period stops growing short of this factor.
UNBOUNDED = 20.0
# Closed orbits that are all neutral, for this many steps at one value of the parameter, surround a center.
CENTER_STEPS = 10
# Two cycles at one value of the parameter are the same if their `distance` is below this.
SAME = 1e-4


@dataclass
class Budget:
    """The work that is left, counted in the linearisation of one interval of a planar model."""

    left: float

    def charge(self, problem: CycleProblem) -> None:
        """Small systems are ruled by overhead, and large ones by elimination."""
        n = problem.chart.size
        self.left -= problem.work * (n / 2 + (n / 5) ** 3)
        problem.work = 0


@dataclass(eq=False)
class Trace(Problem[Orbit]):
    """Call `run`. `steps` then lead through the `samples`, and `last` is the last orbit that was found.

    A trace that isn't `detailed` has no samples between steps, and looks for no special points.
    """

    start: Sample
    span: Range
    budget: Budget
    detailed: bool = True
    samples: list[Sample] = field(default_factory=list)
    steps: list[Step[Orbit]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    end: End | None = None

    def __post_init__(self) -> None:
        self.problem, self.last = self.start.problem, self.start
        self._between: list[Step[Orbit]] = []  # from each sample to the next
        self._slowing: int | None = None  # the number of samples when the period began to grow without bound

    def correct(self, base: Orbit, guess: Array) -> Orbit | None:
        self.budget.charge(self.problem)
        return self.problem.correct(base, guess) if self.budget.left > 0 else None

    def inner(self, base: Orbit, a: Array, b: Array) -> float:
        return self.problem.inner(base, a, b)

    def rebase(self, solution: Orbit) -> Orbit:
        """A special orbit can't be corrected on a new mesh, since two branches meet there."""
        return (
            solution if solution is self.start.orbit and self.start.special else self.problem.rebase(solution)
        )

    def accepts(self, before: Orbit, after: Orbit) -> bool:
        old, new = ends.asymmetry(before), ends.asymmetry(after)
        keeps_shape = abs(old).max() < MERGED or np.vdot(old, new) > SHRINKING * np.vdot(old, old)
        return bool(keeps_shape) and self.problem.accepts(before, after)

    def run(self) -> "Trace":
        self.samples.append(self.start)
        path = follow(self, self.start.orbit, CONTROL, self._has_ended)
        if self._slowing is not None:
            self.end = ends.limit_of_slowing(self.samples[self._slowing - 1], self.last)
            del self.samples[self._slowing :]
        elif self.end is None:
            is_stalled = path.ending is Ending.STALLED and self.budget.left > 0
            self.end = End.STALLED if is_stalled else End.TOO_LONG
        if self.steps and all(sample.special or sample.is_neutral for sample in self.samples):
            self.end = End.CENTER
        if self.detailed:
            self._add_events()
        return self

    def _add_events(self) -> None:
        """Only now is it known which samples are so near a saddle that their multipliers mean nothing."""
        ordinary, self.samples = self.samples, self.samples[:1]
        for part, (before, after) in zip(self._between, pairwise(ordinary), strict=False):
            report()
            found = events(part, before, after)
            self.events += found
            self.samples += [*(event.sample for event in found), after]
        self.budget.charge(self.problem)

    def at(self, value: float) -> list[Sample]:
        """The branch's cycles at one value of the parameter."""
        found = (self._at(step, value) for step in self.steps)
        return [sample for _, sample in filter(None, found)]

    def _at(self, step: Step[Orbit], value: float) -> tuple[float, Sample] | None:
        if (step.before.value - value) * (step.after.value - value) > 0:
            return None
        found = located(self.problem, step, lambda sample: sample.value - value, special=False)
        if found is None:
            return None
        orbit = found[1].orbit
        return found[0], Sample(self.problem, replace(orbit, u=np.append(orbit.u[:-1], value)))

    def _has_ended(self, step: Step[Orbit]) -> bool:
        if step.length < CONTROL.shortest / CUT and not self.problem.accepts(step.before, step.after):
            self.end = End.UNRESOLVED
            return True
        self.steps.append(step)
        self.end, reach, after = self._cut(step, Sample(self.problem, step.after))
        for part, self.last in self._parts(step, reach, after):
            self._between.append(part)
            self.samples.append(self.last)
        self.end = self.end or self._natural_end(step)
        return self.end is not None

    def _cut(self, step: Step[Orbit], after: Sample) -> tuple[End | None, float, Sample]:
        """Why the branch ends within this step, if it does, with the share of the step and the orbit there."""
        cuts: list[tuple[End, tuple[float, Sample] | None]] = []
        if not self.span[0] <= after.value <= self.span[1]:
            cuts.append((End.RANGE, self._at(step, min(max(after.value, self.span[0]), self.span[1]))))
        if self.problem.field.system.surfaces and self.problem.clearance(step.after) < 0:
            grazing = located(
                self.problem, step, lambda sample: self.problem.clearance(sample.orbit), special=False
            )
            cuts.append((End.THRESHOLD, grazing))
        if len(self.steps) > 1 and not self.start.special and self._slowing is None:
            again = self._at(step, self.start.value)
            if again and again[1].distance(self.start) < SAME:
                cuts.append((End.CLOSED, again))
        stops = [(end, *(found or (0.0, self.last))) for end, found in cuts]
        return min(stops, key=lambda stop: stop[1], default=(None, 1.0, after))

    def _parts(self, step: Step[Orbit], reach: float, after: Sample) -> list[tuple[Step[Orbit], Sample]]:
        """The step up to the share `reach`, where it has the orbit `after`, in parts, each with its end."""
        if not reach:
            return []
        count = self._parts_needed(step, reach, after) if self.detailed else 1
        guesses = (step.interpolate(reach * part / count) for part in range(1, count))
        between = [Sample(self.problem, orbit) for g in guesses if (orbit := self.correct(step.before, g))]
        samples = [*between, after]
        orbits = [step.before, *(sample.orbit for sample in samples)]
        parts = (
            Step(a, b, self.inner(a, a.tangent, b.u - a.u), self.inner(a, a.tangent, b.tangent))
            for a, b in pairwise(orbits)
        )
        return list(zip(parts, samples, strict=True))

    def _parts_needed(self, step: Step[Orbit], reach: float, after: Sample) -> int:
        """From how far the middle of the step is off the straight line between its ends."""
        middle = Sample(self.problem, replace(step.before, u=step.interpolate(reach / 2)))
        samples = self.last, middle, after
        first, half, last = (sample.value / self.problem.parameter_unit for sample in samples)
        if max(abs(half - first), abs(last - first)) < NEGLIGIBLE_MOVE:
            return 1
        start, true, end = (np.append(sample.extremes, sample.period) for sample in samples)
        line = start + (end - start) * (half - first) / (last - first or math.inf)
        shares = [1.0 if mode is Mode.PLAIN else NEGLIGIBLE_LEVEL for mode in self.problem.modes]
        floors = np.append(np.tile(abs(middle.extremes).max(axis=0) * shares, 2), 0.0)
        with np.errstate(all="ignore"):
            error = np.nan_to_num(abs(true - line) / np.maximum(abs(true), floors)).max()
        return math.ceil(
            min(max(math.sqrt(error / INTERPOLATED), abs(last - first) / LONGEST_MOVE), MOST_PARTS)
        )

    def _natural_end(self, step: Step[Orbit]) -> End | None:
        left = abs(ends.asymmetry(step.after)).max()
        if left < MERGED and left < abs(ends.asymmetry(step.before)).max():
            return End.MERGED
        first = ends.flat_stretch(self.samples)
        if first is self.start and len(self.steps) == CENTER_STEPS and self.last.is_neutral:
            return End.CENTER
        if not ends.is_slowing(first, self.last):
            self._slowing = None
            return ends.fading(first, self.last)
        if self._slowing is None:
            self._slowing = len(self.samples)
        return End.ENDLESS if self.last.period > UNBOUNDED * self.samples[self._slowing - 1].period else None
