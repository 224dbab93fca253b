"""Every branch of limit cycles that can be found along a parameter."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...geometry import Range
from ...models.branches import Bifurcation, Branch
from ...numeric import show
from ...progress import report, watching_part
from ...scenario import Scenario
from ..fate import landscape
from .cycle_ends import End
from .cycle_problem import CycleProblem, Sample, modes_at
from .cycle_results import CycleBranch, CyclePoint, CyclePointType
from .cycle_search import Search, is_same
from .cycle_starts import from_hopf, halved, invaded
from .cycle_tracing import Budget, Trace
from .cycles import can_cycle

# The work that one diagram may do, and one of its branches, in the units of `Budget`: some tens of seconds.
WORK, BRANCH_WORK = 6e5, 2e5
# A cascade is followed through this many doublings, to four times the first period.
DOUBLINGS = 2
# A branch's end is at a start of another if they are this near, by `distance` and as a share of the range.
MEETS = 0.03
# Cycles that no branch leads to are sought at most at this many values, with no gap wider than this share.
MOST_SEEDS, WIDEST_GAP = 12, 0.26
# They are also sought this far beyond a fold, as a share of the range, as they may be born there.
BESIDE_FOLD = 0.002
# Values nearer than this share of the range are one.
ONE_VALUE = 1e-6
# A cycle is taken for a double of another if its period is this near to a power of two times as long.
DOUBLE = 0.1
_UNREMARKABLE = End.RANGE, End.CLOSED, End.MERGED, End.CENTER, End.SADDLE


def follow_cycles(
    scenario: Scenario,
    name: str,
    span: Range,
    hopf_points: Sequence[Bifurcation],
    equilibrium_branches: Sequence[Branch],
) -> tuple[tuple[CycleBranch, ...], tuple[CyclePoint, ...], tuple[str, ...]]:
    """The branches, their special points, and a note for each branch that stops short. For a flow without t."""
    if not can_cycle(scenario.model.system):
        return (), (), ()
    diagram = _Diagram(scenario, name, span)
    for hopf in hopf_points:
        with watching_part(0.0):
            diagram.follow_from_hopf(hopf)
    ends = [trace.last.value for trace in diagram.traces]
    values = _seed_values(span, equilibrium_branches, ends, scenario.parameters[name])
    for done, value in enumerate(values, 1):
        with watching_part(done / (len(values) + 1)):
            report()
            diagram.follow_from_seeds(value)
    traces = [trace for trace in diagram.traces if trace.end is not End.CENTER]
    branches = tuple(branch for run in diagram.runs() for branch in _branches(run))
    points = sorted((point for trace in traces for point in _points(trace)), key=lambda point: point.value)
    return branches, tuple(points), tuple(dict.fromkeys(diagram.notes))


class _Diagram:
    def __init__(self, scenario: Scenario, name: str, span: Range) -> None:
        self.scenario, self.name, self.span, self.width = scenario, name, span, span[1] - span[0]
        self.field = scenario.model.field(scenario.parameters, [name])
        self.budget = Budget(WORK)
        self.traces: list[Trace] = []
        self.notes: list[str] = []
        self._halves: dict[Trace, Trace] = {}  # for a trace from a seed, the one that leaves it the other way
        self._waiting: deque[tuple[Sample, int]] = deque()  # starts, each with the doublings that led to it

    def _where(self, value: float) -> str:
        return f"{self.name} = {show(value, 6)}"

    def follow_from_hopf(self, hopf: Bifurcation) -> None:
        varied, scale = self.scenario.model.names.index(self.name), landscape(self.scenario).scale
        problem = CycleProblem(self.field, modes_at(self.field, hopf.point), scale, varied, self.width)
        if start := from_hopf(problem, hopf.point, hopf.value):
            self._follow(start, 0)
        else:
            self.notes.append(f"No cycles can be started from the Hopf point at {self._where(hopf.value)}.")

    def follow_from_seeds(self, value: float) -> None:
        if not self.scenario.model.parameter(self.name).allows(value):
            return
        if self.budget.left <= 0:
            self.notes.append(
                "The search for further cycles was cut short: it takes more work than is allowed."
            )
            return
        known = self._known(value)
        search = Search(self.scenario.assign([(self.name, value)]), self.budget, self.name, self.width, known)
        search.thoroughly(as_seeds=True)
        if search.unclosed:
            self.notes.append(
                f"A cycle at {self._where(value)} can't be followed: Newton's method fails on it."
            )
        for seed in sorted(search.found[len(known) :], key=lambda sample: sample.period):
            powers = (math.log2(seed.period / other.period) for other in search.found)
            doublings = max(round(power) for power in powers if abs(power - round(power)) < DOUBLE)
            if doublings <= DOUBLINGS:
                self._follow(seed, doublings)

    def _known(self, value: float) -> list[Sample]:
        return [sample for trace in self.traces for sample in trace.at(value)]

    def _follow(self, first: Sample, doublings: int) -> None:
        """The branch through `first`, and all that it leads to."""
        self._waiting.append((first, doublings))
        while self._waiting:
            start, doublings = self._waiting.popleft()
            if start.special:
                if not self._completes_a_trace(start):
                    self._trace(start, doublings)
            elif not any(is_same(start, old) for old in self._known(start.value)):
                onward = self._trace(start, doublings)
                if onward.end is not End.CLOSED:
                    back = Sample(start.problem, replace(start.orbit, tangent=-start.orbit.tangent))
                    self._halves[onward] = self._trace(back, doublings)

    def _completes_a_trace(self, start: Sample) -> bool:
        """Whether a branch has already been followed, from its other end, to within sight of this start."""
        for trace in self.traces:
            last = trace.last
            is_near = abs(last.value - start.value) < MEETS * self.width and last.distance(start) < MEETS
            if (
                trace.end is End.MERGED
                and is_near
                and last.problem.present == start.problem.present
                and not last.special
            ):
                trace.samples.append(start)
                trace.last = start
                return True
        return False

    def _trace(self, start: Sample, doublings: int) -> Trace:
        allowed = min(self.budget.left, BRANCH_WORK)
        trace = Trace(start, self.span, Budget(allowed)).run()
        self.budget.left -= allowed - trace.budget.left
        self.traces.append(trace)
        if trace.end and trace.end not in _UNREMARKABLE:
            verb = "end" if trace.end in (End.FOLD, End.ENDLESS, End.ZERO) else "are not followed further"
            self.notes.append(f"At {self._where(trace.last.value)}, cycles {verb}: {trace.end.value}.")
        if trace.end is End.MERGED and doublings and (half := halved(trace.last)):
            self._waiting.append((half, doublings - 1))
        for event in trace.events:
            sample = event.sample
            if event.invader is not None and (mixed := invaded(sample, event.invader)):
                self._waiting.append((mixed, doublings))
            elif event.type is CyclePointType.PERIOD_DOUBLING and doublings < DOUBLINGS:
                twice = sample.problem.doubled(sample.orbit)
                self._waiting.append((Sample(sample.problem, twice, special=True), doublings + 1))
            elif event.type is CyclePointType.PERIOD_DOUBLING:
                self.notes.append(
                    f"Doubled cycles are followed up to {2**DOUBLINGS} times the first period only."
                )
        return trace

    def runs(self) -> Iterator[list[Sample]]:
        """Each whole branch's samples, from one end to the other."""
        for trace in self.traces:
            if trace.end is not End.CENTER and trace not in self._halves.values():
                back = self._halves.get(trace)
                yield [*(back.samples[:0:-1] if back else ()), *trace.samples]


def _seed_values(
    span: Range, branches: Sequence[Branch], cycle_ends: Sequence[float], present: float
) -> list[float]:
    """The range's ends, beyond each fold, and between the values at which anything changes, widest gap first."""
    low, high = span
    width = high - low
    tips = [
        (b.values[end], np.sign(b.values[inner] - b.values[end]))
        for b in branches
        if len(b.values) > 1
        for end, inner in ((0, 1), (-1, -2))
    ]
    marks = sorted({low, high, *cycle_ends, *(float(value) for value, _ in tips)})
    gaps = sorted(
        (gap for gap in pairwise(marks) if gap[1] - gap[0] > ONE_VALUE * width),
        key=lambda gap: gap[0] - gap[1],
    )
    values = [low, high]
    for mark in marks[1:-1]:
        # At a fold, more branches leave to one side than to the other.
        if excess := sum(side for value, side in tips if abs(value - mark) <= ONE_VALUE * width):
            values += [mark - math.copysign(BESIDE_FOLD * width, excess)] if abs(excess) > 1 else []
    for a, b in gaps:
        values += np.linspace(a, b, max(math.ceil((b - a) / (WIDEST_GAP * width)) + 1, 3))[1:-1].tolist()
    return [value for value in dict.fromkeys([present, *values]) if low <= value <= high][:MOST_SEEDS]


def _branches(samples: Sequence[Sample]) -> Iterator[CycleBranch]:
    """Cut at each special point, and wherever else the stability changes. Neighbours share their ends."""
    part: list[Sample] = []
    stable = None
    for index, sample in enumerate(samples):
        part.append(sample)
        changes = None not in (stable, sample.stable) and sample.stable != stable
        if changes or sample.special or index == len(samples) - 1:
            stable = sample.stable if stable is None else stable
            if stable is not None and len(part) > 1:
                yield _branch(part if part[0].value <= part[-1].value else part[::-1], stable)
            part, stable = [sample], None
        stable = sample.stable if stable is None else stable


def _branch(samples: Sequence[Sample], stable: bool) -> CycleBranch:
    values, periods = np.array([(sample.value, sample.period) for sample in samples]).T
    low, high = np.array([sample.extremes for sample in samples]).transpose(1, 0, 2)
    return CycleBranch(stable, values, periods, low, high)


def _points(trace: Trace) -> Iterator[CyclePoint]:
    for event in trace.events:
        if event.type:
            low, high = map(tuple, event.sample.extremes.tolist())
            yield CyclePoint(event.type, event.sample.value, event.sample.period, low, high)
    if trace.end is End.SADDLE:
        low, high = map(tuple, trace.samples[-1].extremes.tolist())
        yield CyclePoint(CyclePointType.SADDLE_CONNECTION, trace.last.value, None, low, high)
