"""The bifurcation diagram of a model with seasons or pulses: its periodic states along one parameter.

Branches start from the periodic states at a few values, from each transcritical point, where a missing
species can invade, and from each period doubling. The test functions are those of Kuznetsov, "Elements of
Applied Bifurcation Theory", section 10.3.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations, pairwise

import numpy as np

from ...attractors.classify import classify_limit_set
from ...attractors.fates import Effort, FateKind
from ...attractors.limit_sets import orbit_fate
from ...attractors.phase_space import phase_space
from ...attractors.search import attractors
from ...attractors.stationarity import RARE_DEPTH
from ...errors import InputError
from ...formatting import show
from ...geometry import Point, Range
from ...integrate.coordinates import Layout, LogCoordinates
from ...integrate.forcing import forcing_period
from ...numerics.continuation import Ending, Step, StepControl, follow, locate
from ...numerics.floats import Array, tidy
from ...periodic.cycle import Cycle
from ...progress import watching_part
from ...scenario import Scenario
from .period_map import PeriodicState, PeriodMap
from .results import CycleBranch, CyclePoint, CyclePointType
from .seasons import periodic_states

# Periodic states are sought at these shares of the range, which are no round numbers.
SEARCHED_AT = (0.093, 0.907, 0.297, 0.711, 0.503)
# A rough picture takes only this many of them: one near each end.
ROUGH_SEARCHES = 2
# With steps no longer than this, straight lines between the samples miss a branch by about 0.3%.
CONTROL = StepControl(first=0.01, shortest=1e-6, longest=0.04, turn=0.12, max_steps=400)
# A bifurcation is located to this share of a step, which is about the error of the map.
LOCATED = 1e-8
# Period doublings are followed up to this many periods. A cascade's later steps are too narrow to see.
MAX_PERIODS = 8
# A doubled branch is sought this far from its period doubling, in units, and then nearer, as later ones are
# narrower.
DOUBLING_OFFSETS = (2e-3, 4e-4, 8e-5)
# Branches are followed until they have taken this many steps of the solver, about half a minute's work.
BUDGET = 2_500_000
# A branch that ends this near an end of the range, as a share of it, has reached it. Two states
# whose periods and levels agree to this share are on one branch.
NEAR_END = 0.01
# Two bifurcations of one type this near, as a share of the range, are one. A located multiplier is as near
# to the unit circle.
SAME_VALUE = 1e-5

Test = Callable[[PeriodicState], float]


def _fold(state: PeriodicState) -> float:
    """det(M − I), which vanishes at a branch point too."""
    return math.prod(value - 1 for value in state.multipliers).real


def _period_doubling(state: PeriodicState) -> float:
    return math.prod(value + 1 for value in state.multipliers).real


def _torus(state: PeriodicState) -> float:
    return math.prod(a * b - 1 for a, b in combinations(state.multipliers, 2)).real


def _growth(state: PeriodicState) -> float:
    return max(map(abs, state.multipliers), default=0.0) - 1


def _invasion(number: int, state: PeriodicState) -> float:
    return math.tanh(state.transverse[number])


def forced_diagram(
    scenario: Scenario, name: str, span: Range, thorough: bool
) -> tuple[tuple[CycleBranch, ...], tuple[CyclePoint, ...], tuple[str, ...]]:
    """The branches, their bifurcations, and notes on any that end for no reason."""
    diagram, present = _Diagram(scenario, name, span), scenario.parameters[name]
    shares = list(SEARCHED_AT if thorough else SEARCHED_AT[:ROUGH_SEARCHES])
    if thorough and span[0] <= present <= span[1]:
        shares.append((present - span[0]) / (span[1] - span[0]))
    refusals = []
    with np.errstate(all="ignore"):
        for number, share in enumerate(shares):
            # The search is from several starts in the middle of the range and at the present value.
            is_wide = thorough and share not in SEARCHED_AT[:-1]
            try:
                with watching_part(number / len(shares)):
                    diagram.search(share, is_wide)
            except InputError as error:
                refusals.append(f"At {name} = {show(span[0] + share * (span[1] - span[0]))}: {error}")
            if len(refusals) == ROUGH_SEARCHES == number + 1:
                raise InputError(f"The periodic states can't be followed along {name}. {refusals[0]}")
    points = tuple(sorted(diagram.points, key=lambda point: point.value))
    return tuple(diagram.branches), points, tuple(dict.fromkeys([*refusals, *diagram.notes]))


class _Diagram:
    def __init__(self, scenario: Scenario, name: str, span: Range) -> None:
        self.scenario, self.name, self.span = replace(scenario, window=None), name, span
        self.branches: list[CycleBranch] = []
        self.points: list[CyclePoint] = []
        self.notes: list[str] = []
        self._steps, self._scale = 0, np.empty(0)
        self._waiting: list[Callable[[], None]] = []

    def search(self, share: float, is_wide: bool) -> None:
        """Follows each periodic state at this share of the range that lies on no known branch.

        They are sought from the averaged model, and from the scenario's start or, if `is_wide`, from several.
        """
        value = self.span[0] + share * (self.span[1] - self.span[0])
        there = self.scenario.assign([(self.name, value)])
        space = phase_space(there)
        if space.period is None:  # this value switches the seasons off
            return
        self._scale = self._scale if self._scale.size else np.array(space.scale)
        ends = (
            attractors(there, effort=Effort.QUICK)
            if is_wide
            else [classify_limit_set(space, there.start, effort=Effort.QUICK)]
        )
        cycles, notes = periodic_states(space, ends)
        self.notes += notes
        for cycle in cycles:
            if not any(branch.passes_through(value, cycle) for branch in self.branches):
                self._start_from(cycle, share, round(cycle.period / space.period))
            while self._waiting:
                self._waiting.pop(0)()

    def _problem(self, state: Point, periods: int) -> PeriodMap:
        field = self.scenario.model.field(self.scenario.parameters, [self.name])
        layout = Layout(LogCoordinates.around(field, state).layout.modes)
        return PeriodMap(self.scenario, self.name, self.span, layout, periods, self._scale)

    def _start_from(self, cycle: Cycle, share: float, periods: int) -> None:
        problem = self._problem(cycle.max, periods)
        u = np.append(
            np.array(problem.coordinates.from_state(cycle.points[0].tolist())) / problem.units, share
        )
        if start := problem.solve(u, np.eye(len(u))[-1]):
            onward, is_closed = self._follow(problem, start)
            back = [] if is_closed else self._follow(problem, start._replace(tangent=-start.tangent))[0]
            self._add(problem, [*back[:0:-1], *onward])
        else:
            self._note(problem, u, "Newton's method fails there")

    def _follow(
        self, problem: PeriodMap, start: PeriodicState
    ) -> tuple[list[tuple[PeriodicState, bool]], bool]:
        """The branch's states, each with whether it is a bifurcation, and whether the branch closed."""
        states, has_ended = [(start, False)], False

        def stop(step: Step[PeriodicState]) -> bool:
            nonlocal has_ended
            after = step.after
            if not 0 <= after.u[-1] <= 1:
                edge = step.interpolate(
                    (float(after.u[-1] > 1) - step.before.u[-1]) / (after.u[-1] - step.before.u[-1])
                )
                edge[-1] = round(edge[-1])
                after = problem.solve(edge, np.sign(after.tangent[-1]) * np.eye(len(edge))[-1]) or step.before
            is_halved = _has_halved(problem, step)
            found = [] if is_halved else sorted(self._special(problem, step), key=lambda pair: pair[0])
            states.extend([*((state, True) for _, state in found), *[(after, False)] * (not is_halved)])
            has_ended = after is not step.after or is_halved or _is_vanishing(problem, step)
            return has_ended or self._steps + problem.steps > BUDGET

        path = follow(problem, start, replace(CONTROL, may_close=True), stop)
        if not has_ended and path.ending is not Ending.CLOSED:
            reason = "the search ran out of time" if path.ending is Ending.STOPPED else path.ending.value
            self._note(problem, states[-1][0].u, reason)
        self._steps, problem.steps = self._steps + problem.steps, 0
        return states, path.ending is Ending.CLOSED

    def _special(
        self, problem: PeriodMap, step: Step[PeriodicState]
    ) -> Iterator[tuple[float, PeriodicState]]:
        turns = step.before.tangent[-1] * step.after.tangent[-1] < 0
        tests: list[tuple[CyclePointType, Test]] = [
            (CyclePointType.FOLD if turns else CyclePointType.BRANCH_POINT, _fold),
            (CyclePointType.PERIOD_DOUBLING, _period_doubling),
            (CyclePointType.TORUS, _torus),
            *((CyclePointType.TRANSCRITICAL, partial(_invasion, k)) for k in range(len(problem.missing))),
        ]
        # Two multipliers that cross together, as in a symmetric model, change the sign of none of those.
        if not any(test(step.before) * test(step.after) < 0 for _, test in tests[:3]):
            tests.append((CyclePointType.BRANCH_POINT, _growth))
        for kind, test in tests:
            found = locate(problem, step, test, LOCATED) if test(step.before) * test(step.after) < 0 else None
            if found is None or not 0 <= found[1].u[-1] <= 1:
                continue
            if test is _growth and max(found[1].multipliers, key=abs).real < 0:
                kind = CyclePointType.PERIOD_DOUBLING
            # Two real multipliers whose product is 1 are no bifurcation.
            turning = [value for value in found[1].multipliers if value.imag]
            if kind is not CyclePointType.TORUS or any(abs(abs(value) - 1) < SAME_VALUE for value in turning):
                self._mark(problem, kind, found[1])
                yield found

    def _mark(self, problem: PeriodMap, kind: CyclePointType, state: PeriodicState) -> None:
        value, (period, low, high) = (
            tidy(problem.value(float(state.u[-1])), LOCATED / 100),
            _outline(problem, state),
        )
        for old in self.points:
            is_near = abs(old.value - value) <= SAME_VALUE * (self.span[1] - self.span[0])
            if old.type is kind and is_near and np.allclose(old.max, high, NEAR_END, 0):
                return
        self.points.append(CyclePoint(kind, value, period, low, high))
        if kind is CyclePointType.TRANSCRITICAL:
            self._waiting.append(partial(self._invade, problem, state))
        elif kind is CyclePointType.PERIOD_DOUBLING and 2 * problem.periods <= MAX_PERIODS:
            self._waiting.append(partial(self._double, problem, state))
        elif kind is CyclePointType.PERIOD_DOUBLING:
            self.notes.append(f"Period doublings are followed only up to {MAX_PERIODS} periods.")

    def _invade(self, boundary: PeriodMap, at: PeriodicState) -> None:
        """Follows the branch on which the species that can just invade here is present."""
        levels = at.path.coordinates.levels.over(at.path.u[:, :1])[:, 0]
        invader = boundary.missing[int(np.argmin(np.abs(at.transverse)))]
        system = at.path.coordinates.field.system
        arriving = sorted(set(boundary.missing) - system.invariant_face(set(boundary.missing) - {invader}))
        levels[arriving] = math.exp(RARE_DEPTH + 1) * self._scale[arriving]
        problem = self._problem(tuple(levels.tolist()), boundary.periods)
        u = np.append(np.array(problem.coordinates.from_state(levels.tolist())) / problem.units, at.u[-1])
        self._branch_off(
            problem, problem.solve(u, np.eye(len(u))[problem.coordinates.present.index(invader)]), at
        )

    def _double(self, single: PeriodMap, at: PeriodicState) -> None:
        values, vectors = np.linalg.eig(at.monodromy)
        direction = np.append(vectors[:, abs(values + 1).argmin()].real, 0.0)
        problem = PeriodMap(
            self.scenario, self.name, self.span, single.layout, 2 * single.periods, self._scale
        )
        starts = (problem.solve(at.u + offset * direction, direction) for offset in DOUBLING_OFFSETS)
        self._branch_off(problem, next(filter(None, starts), None), at)

    def _branch_off(self, problem: PeriodMap, start: PeriodicState | None, origin: PeriodicState) -> None:
        if start is None:
            self._note(problem, origin.u, "Newton's method fails on leaving the bifurcation")
            return
        value, (period, _, high) = problem.value(float(start.u[-1])), _outline(problem, start)
        is_known = (
            math.isclose(b.periods[end], period, rel_tol=NEAR_END)
            and abs(b.values[end] - value) < NEAR_END * (self.span[1] - self.span[0])
            and (b.max[end] > 0).tolist() == [level > 0 for level in high]
            and np.allclose(b.max[end], high, 5 * NEAR_END, NEAR_END * self._scale)
            for b in self.branches
            for end in (0, -1)
        )
        if not any(is_known) and 0 <= start.u[-1] <= 1:
            count = len(self.branches)
            self._add(problem, self._follow(problem, start)[0])
            if len(self.branches) > count:
                self.branches[count] = _from_origin(self.branches[count], problem, origin)

    def _add(self, problem: PeriodMap, states: list[tuple[PeriodicState, bool]]) -> None:
        """Cuts the branch at its bifurcations, into parts of one stability."""
        cuts = [0, *(k for k, (_, is_special) in enumerate(states) if is_special), len(states) - 1]
        for first, last in pairwise(cuts):
            own = [state for state, _ in states[first : last + 1]]
            if len(own) < 2:
                continue
            growth = [
                max([*state.transverse, *np.log(np.abs(state.multipliers))], default=-1.0) for state in own
            ]
            is_stable = bool(max(growth[1:-1] or growth, key=abs) < 0)
            own.sort(key=lambda state: state.u[-1])
            values = np.array([problem.value(float(state.u[-1])) for state in own])
            periods, low, high = map(np.array, zip(*(_outline(problem, state) for state in own), strict=True))
            self.branches.append(CycleBranch(is_stable, values, periods, low, high))

    def _note(self, problem: PeriodMap, u: Array, reason: str) -> None:
        if NEAR_END < u[-1] < 1 - NEAR_END:
            where = f"{self.name} = {show(problem.value(float(u[-1])), 6)}"
            self.notes.append(f"A branch of periodic states can't be followed past {where}: {reason}.")


def _outline(problem: PeriodMap, state: PeriodicState) -> tuple[float, Point, Point]:
    """The period and each variable's extremes."""
    ends = orbit_fate(FateKind.PERIODIC, state.path, problem.scale.tolist())
    assert ends.min is not None and ends.max is not None
    return problem.periods * (forcing_period(state.path.coordinates.field) or 0.0), ends.min, ends.max


def _from_origin(branch: CycleBranch, problem: PeriodMap, origin: PeriodicState) -> CycleBranch:
    """The branch, extended to the bifurcation that it leaves."""
    value, own = problem.value(float(origin.u[-1])), _outline(problem, origin)
    if branch.values[0] < value < branch.values[-1]:
        return branch
    place = 0 if value <= branch.values[0] else len(branch.values)
    columns = zip((branch.values, branch.periods, branch.min, branch.max), (value, *own), strict=True)
    return CycleBranch(
        branch.stable, *(np.insert(column, place, np.array(entry), axis=0) for column, entry in columns)
    )


def _is_vanishing(problem: PeriodMap, step: Step[PeriodicState]) -> bool:
    """Whether a species is dying out along the branch, which then ends on a boundary one."""
    before, after = (
        state.path.coordinates.depths(state.path.u, problem.scale.tolist()).max(axis=1)
        for state in (step.before, step.after)
    )
    least = np.where(problem.coordinates.is_log, RARE_DEPTH, RARE_DEPTH / 2)
    return bool(((after < least) & (after < before) & problem.coordinates.field.nonnegative).any())


def _has_halved(problem: PeriodMap, step: Step[PeriodicState]) -> bool:
    """Whether the step passed a state of half the period, beyond which the branch repeats itself."""
    if problem.periods % 2 or not len(problem.units):
        return False
    before, after = (
        (state.path.at(np.array([state.path.duration / 2]))[:, 0] - state.path.u[:, 0]) / problem.units
        for state in (step.before, step.after)
    )
    return bool(before @ after < 0 and before @ before < 4 * step.length**2)
