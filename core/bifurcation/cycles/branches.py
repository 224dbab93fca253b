"""The one driver of a diagram's cycles: their branches along a parameter, for every kind of model.

They start at Hopf points and flips, at period doublings, at invasions, and at cycles that a search finds at a
few values.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from ...errors import InputError
from ...formatting import show
from ...geometry import Range
from ...models.branches import Bifurcation, BifurcationType, EquilibriumBranch
from ...periodic.closing import has_return_map
from ...periodic.cycle import Cycle
from ...periodic.family import PeriodicOrbit
from ...progress import report, watching_part
from ...scenario import Scenario
from .by_runs import cycles_by_runs
from .ends import MOST_REPELLING, End
from .found import matches
from .methods import method_for
from .results import CycleBranch, CyclePoint, CyclePointType
from .seeds import BESIDE, MOST_SEEDS, seed_values
from .tracing import Budget, CycleTrace

# One diagram may do this much work, in the units of `Budget`. It trades branches for a wait of ten or twenty
# seconds.
WORK = 5e5
# One branch may do this much. It is under half of `WORK`, so two endless branches still leave some for the
# rest.
BRANCH_WORK = 2e5
# A first picture may do this much, so that it appears in under a second.
QUICK_WORK = 2.5e4
# A branch's end is at a start of another if they are this near, by `distance` and as a share of the range. A
# branch stops short of the singular point, so this is several times `tracing.MERGED`.
MEETS = 0.03
# Beyond a grazing there may be endlessly many branches of ever more turns. None is sought beyond a cycle that
# is this many times as long as the shortest.
MANY_TURNS = 3.5
# A cycle is taken for a doubling of another if log₂ of the ratio of their periods is this near to a whole
# number. That allows 7%, since the periods drift apart after the bifurcation.
DOUBLE = 0.1
# A branch that stalls this near an end of the range, as a share of it, has reached the end of what the
# parameter can be, as a share has at 1.
AT_END = 1e-3
# The searches at this many values in a row must be refused before the diagram is.
REFUSALS = 2
# These ends need no note, since the diagram itself shows them or has no branch there.
_UNREMARKABLE = End.RANGE, End.CLOSED, End.MERGED, End.CENTER, End.SADDLE
# At these the cycles cease to exist.
_LIMITS = End.FOLD, End.ENDLESS, End.ZERO


def follow_cycles(
    scenario: Scenario,
    name: str,
    span: Range,
    points: Sequence[Bifurcation],
    equilibrium_branches: Sequence[EquilibriumBranch],
    thorough: bool = True,
    present: Sequence[Cycle] = (),
) -> tuple[tuple[CycleBranch, ...], tuple[CyclePoint, ...], tuple[str, ...]]:
    """Return the branches of cycles, their special points, and notes on early ends.

    `points` are the bifurcations of equilibria. Unless `thorough`, only the branches that leave those are
    followed, on a small budget and without notes; with no equilibria, two searches stand in for them. The
    branches through the `present` cycles, those at the scenario's own values, come first.
    """
    system = scenario.model.field(scenario.parameters, [name]).system
    if not has_return_map(system):
        branches, note = cycles_by_runs(scenario, name, span, points, thorough)
        return branches, (), (note,)
    diagram = _Diagram(scenario, name, span, thorough)
    with np.errstate(all="ignore"):
        with watching_part(0.0):
            diagram.follow_through(present)
            diagram.follow_from_points(points)
        ends = [trace.last.value for trace in diagram.traces]
        planned = seed_values(
            span, equilibrium_branches, ends, scenario.parameters[name], diagram.method.widest_gap
        )
        if thorough or system.uses_time:
            diagram.values += planned if thorough else [planned[-1], planned[len(planned) // 3]]
        for done, value in enumerate(islice(diagram.values, 2 * MOST_SEEDS), 1):  # which grow meanwhile
            with watching_part(done / (len(diagram.values) + 1)):
                report()
                diagram.follow_from_seeds(value)
        branches = tuple(branch for run in diagram.runs() for branch in _branches(run))
        special = sorted(
            (point for trace in diagram.traces for point in _points(trace)), key=lambda p: p.value
        )
        notes = [*diagram.endings(), *diagram.notes] if thorough else []
    if thorough and (system.lags or system.tests) and diagram.has_gaps():
        more, note = cycles_by_runs(scenario, name, span, points, thorough, branches)
        branches, notes = branches + more, [*notes, note]
    return branches, tuple(special), tuple(dict.fromkeys(notes))


class _Diagram:
    def __init__(self, scenario: Scenario, name: str, span: Range, thorough: bool) -> None:
        self.scenario, self.name, self.span, self.width = scenario, name, span, span[1] - span[0]
        self.thorough, self.budget = thorough, Budget(WORK if thorough else QUICK_WORK)
        self.method = method_for(scenario, name, self.width, self.budget)
        self.traces: list[CycleTrace] = []
        self.notes: list[str] = []
        self.values: list[float] = []  # at which to look for seeds
        self._refusals: list[str] = []
        self._unclosed: list[tuple[float, Cycle]] = []  # cycles that runs found, but that gave no seed
        self._halves: dict[
            CycleTrace, CycleTrace
        ] = {}  # for a trace from a seed, the one that leaves it the other way
        # Starts, each with the number of doublings that led to it.
        self._waiting: deque[tuple[PeriodicOrbit, int]] = deque()

    def _where(self, value: float) -> str:
        return f"{self.name} = {show(value, 6)}"

    def _note_doublings(self) -> None:
        self.notes.append(
            f"Doubled cycles are followed up to {2**self.method.doublings} times the first period only."
        )

    def follow_through(self, cycles: Sequence[Cycle]) -> None:
        found = self.method.through(cycles) if cycles else []
        self._follow_seeds(found, found)

    def follow_from_points(self, points: Sequence[Bifurcation]) -> None:
        """From each Hopf point and flip. Those with most species go first, in case work runs out."""
        for point in sorted(points, key=lambda point: point.point.count(0)):
            if point.type not in (BifurcationType.HOPF, BifurcationType.FLIP):
                continue
            is_flip = point.type is BifurcationType.FLIP
            if start := self.method.from_point(point):
                self._waiting.append((start, 1 if is_flip else 0))
            else:
                origin = "flip" if is_flip else "Hopf point"
                self.notes.append(
                    f"No cycles can be started from the {origin} at {self._where(point.value)}."
                )
        self._follow()

    def _is_spent(self) -> bool:
        if self.budget.left <= 0:
            self.notes.append(
                "Some cycles may be missing: following them all takes more work than is allowed."
            )
        return self.budget.left <= 0

    def follow_from_seeds(self, value: float) -> None:
        if not self.scenario.model.parameter(self.name).allows(value) or self._is_spent():
            return
        known = self._known(value)
        try:
            seeds = self.method.seeds(value, known, value in self.span)
        except InputError as error:
            self._refuse(value, error)
            return
        self._follow_seeds(seeds.found, [*known, *seeds.found])
        self.notes += seeds.notes
        self._unclosed += [(value, cycle) for cycle in seeds.unclosed]

    def _refuse(self, value: float, error: InputError) -> None:
        """An end of the range may be no valid period. Within it, the periods may share no multiple."""
        if value in self.span:
            return
        self._refusals.append(f"At {self._where(value)}: {error}")
        self.notes.append(self._refusals[-1])
        if len(self._refusals) == REFUSALS and not any(len(trace.samples) > 1 for trace in self.traces):
            raise InputError(f"The periodic states can't be followed along {self.name}. {self._refusals[0]}")

    def _follow_seeds(self, seeds: Sequence[PeriodicOrbit], found: Sequence[PeriodicOrbit]) -> None:
        """Follow the branch through each seed. `found` are all cycles at that value, which it may double."""
        most = self.method.doublings
        for seed in sorted(seeds, key=lambda cycle: cycle.period):
            alike = [other for other in found if other.problem.present == seed.problem.present]
            powers = [math.log2(seed.period / other.period) for other in alike]
            if seed.turns > 2**most or any(round(p) > most and abs(p - round(p)) < DOUBLE for p in powers):
                self._note_doublings()
            else:
                self._waiting.append((seed, min(round(max(*powers, math.log2(seed.turns))), most)))
                self._follow()

    def _known(self, value: float) -> list[PeriodicOrbit]:
        return [cycle for trace in self.traces for cycle in trace.at(value)]

    def _follow(self) -> None:
        """Follow the branches through the starts that are waiting, and all that they lead to."""
        while self._waiting and not self._is_spent():
            start, doublings = self._waiting.popleft()
            if start.special:
                if not self._completes_a_trace(start):
                    self._trace(start, doublings)
            elif not start.is_among(self._known(start.value)):
                onward = self._trace(start, doublings)
                if onward in self.traces and onward.end is not End.CLOSED:
                    self._halves[onward] = self._trace(start.reversed(), doublings)

    def _meets(self, first: PeriodicOrbit, second: PeriodicOrbit, reach: float = MEETS) -> bool:
        is_near = abs(first.value - second.value) < reach * self.width and first.distance(second) < MEETS
        return is_near and first.problem.present == second.problem.present

    def _completes_a_trace(self, start: PeriodicOrbit) -> bool:
        """Append `start` to a branch that ended next to it, if there is one, and return whether there is."""
        for trace in self.traces:
            if trace.end is End.MERGED and not trace.last.special and self._meets(trace.last, start):
                trace.samples.append(start)
                trace.last = start
                return True
        return False

    def _trace(self, start: PeriodicOrbit, doublings: int) -> CycleTrace:
        with self.budget.at_most(BRANCH_WORK) as part:
            trace = CycleTrace(start, self.span, part).run()
        if trace.end is End.CENTER or self._is_repeat(trace):
            return trace
        self.traces.append(trace)
        is_short = trace.last.period < MANY_TURNS * min(other.last.period for other in self.traces)
        if trace.end is End.THRESHOLD and is_short and not self._is_continued(trace):
            beyond = trace.last.value + math.copysign(BESIDE * self.width, trace.last.orbit.tangent[-1])
            if self.span[0] < beyond < self.span[1] and (
                seed := self.method.beyond_threshold(trace.last, beyond)
            ):
                self._waiting.append((seed, doublings))
            elif self.span[0] < beyond < self.span[1]:
                self.values.append(beyond)
        if trace.end is End.MERGED and doublings and (half := self.method.halved(trace.last)):
            self._waiting.append((half, doublings - 1))
        for event in trace.events if self.thorough else ():
            cycle = event.sample
            if event.invader is not None and (mixed := self.method.invaded(cycle, event.invader)):
                self._waiting.append((mixed, doublings))
            elif event.type is not CyclePointType.PERIOD_DOUBLING:
                continue
            elif doublings >= self.method.doublings:
                self._note_doublings()
            elif twice := self.method.doubled(cycle):
                self._waiting.append((twice, doublings + 1))
            else:
                self.notes.append(
                    f"No cycles can be started from the doubling at {self._where(cycle.value)}."
                )
        return trace

    def _is_repeat(self, trace: CycleTrace) -> bool:
        """Return whether the trace shares a special point with an older one.

        Where the parameter is nearly constant, nothing else shows that two traces are the same branch.
        """
        return any(new.is_same(old) for other in self.traces for old in other.events for new in trace.events)

    def _is_continued(self, trace: CycleTrace) -> bool:
        """Return whether another trace ends where this one does, as on the two sides of a threshold."""
        others = (other for other in self.traces if other is not trace)
        return any(
            other.end in (End.THRESHOLD, End.MERGED) and self._meets(other.last, trace.last, BESIDE)
            for other in others
        )

    def _unfollowed(self) -> list[float]:
        """The values at which a run has reached a cycle that is on no branch."""
        pairs = self._unclosed
        return [value for value, cycle in pairs if not any(matches(old, cycle) for old in self._known(value))]

    def _cut_short(self) -> list[CycleTrace]:
        """The traces that end within the range, at no bifurcation."""
        low, high = self.span[0] + AT_END * self.width, self.span[1] - AT_END * self.width
        return [
            trace
            for trace in self.traces
            if trace.end not in (None, *_UNREMARKABLE, *_LIMITS)
            and low < trace.last.value < high
            and not self._is_continued(trace)
        ]

    def has_gaps(self) -> bool:
        """Whether there are stable cycles that continuation has not reached."""
        return bool(self._unfollowed()) or any(trace.last.stable for trace in self._cut_short())

    def endings(self) -> Iterator[str]:
        for value in self._unfollowed():
            yield f"A cycle at {self._where(value)} can't be followed: Newton's method fails on it."
        cut_short = self._cut_short()
        for trace in self.traces:
            where = self._where(trace.last.value)
            if trace.end and trace.end in _LIMITS:
                yield f"At {where}, cycles end: {trace.end.value}."
            elif trace.end is End.REPELLING:
                yield f"Cycles of several turns are left once a multiplier passes {MOST_REPELLING:.0f}."
            elif trace.end and trace in cut_short:
                yield f"At {where}, cycles are not followed further: {trace.end.value}."

    def runs(self) -> Iterator[list[PeriodicOrbit]]:
        """Yield the cycles of each whole branch, from one end to the other."""
        for trace in self.traces:
            if trace in self._halves.values():
                continue
            samples = [*(back.samples[:0:-1] if (back := self._halves.get(trace)) else ()), *trace.samples]
            special = [index for index, cycle in enumerate(samples) if cycle.special]
            if trace.end is End.CLOSED and special:
                samples = [*samples[special[0] : -1], *samples[: special[0] + 1]]
            yield samples


def _branches(samples: Sequence[PeriodicOrbit]) -> Iterator[CycleBranch]:
    """Divide the cycles into branches of one stability, at special points too.

    Neighbours share their ends.
    """
    part: list[PeriodicOrbit] = []
    stable = None
    for index, cycle in enumerate(samples):
        part.append(cycle)
        changes = None not in (stable, cycle.stable) and cycle.stable != stable
        if changes or cycle.special or index == len(samples) - 1:
            stable = cycle.stable if stable is None else stable
            if stable is not None and len(part) > 1:
                yield _branch(part if part[0].value <= part[-1].value else part[::-1], stable)
            part, stable = [cycle], None
        stable = cycle.stable if stable is None else stable


def _branch(samples: Sequence[PeriodicOrbit], stable: bool) -> CycleBranch:
    values, periods = np.array([(cycle.value, cycle.period) for cycle in samples]).T
    low, high = np.array([cycle.extremes for cycle in samples]).transpose(1, 0, 2)
    return CycleBranch(stable, values, periods, low, high)


def _points(trace: CycleTrace) -> Iterator[CyclePoint]:
    for event in trace.events:
        if event.type:
            low, high = map(tuple, event.sample.extremes.tolist())
            yield CyclePoint(event.type, event.sample.value, event.sample.period, low, high)
    if trace.end is End.SADDLE:
        low, high = map(tuple, trace.samples[-1].extremes.tolist())
        yield CyclePoint(CyclePointType.SADDLE_CONNECTION, trace.last.value, None, low, high)
