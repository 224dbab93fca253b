"""The search for cycles at one set of parameter values.

Runs give guesses, which collocation solves. In the plane every limit cycle that is hyperbolic attracts in one
direction of time, and is reached from what lies next inside it: an equilibrium, another cycle or a
separatrix. With more variables, a cycle may attract in neither. Those are sought around foci, at half the
period of doubled cycles, and among the close returns of a chaotic run.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ...attractors.classify import classify_limit_set
from ...attractors.fates import Effort, Fate, FateKind
from ...attractors.phase_space import PhaseSpace, phase_space
from ...attractors.search import attractors
from ...attractors.trapping import is_same
from ...equilibrium.listing import equilibria, survey
from ...expressions.system import Property
from ...geometry import Point
from ...integrate.coordinates import UNDERFLOW_DEPTH, LogCoordinates
from ...integrate.flow import Flow
from ...models.results import Equilibrium, PointType, Survey
from ...numerics.floats import Array
from ...periodic.collocation import CollocatedOrbit, CollocationProblem, modes_at
from ...periodic.cycle import Cycle
from ...periodic.first_orbits import at_rest, closed, halved, near_returns, reversed_in_time, run_loop
from ...periodic.kinks import piecewise_field
from ...progress import report
from ...scenario import Scenario
from .found import matches
from .homotopy import cycles_around_focus
from .tracing import Budget

# A run starts this far from an equilibrium or a cycle, in units. Nearer, it is slow to leave, and farther, it
# may start beyond a small cycle.
START_OFFSET = 0.03
# A screening run only has to show whether an orbit escapes, so this loose tolerance is enough and keeps it
# cheap.
SCREENING_TOLERANCE = 1e-4
# It takes at most this many steps. A run that hasn't escaped by then is classified in full, so more would
# only add to that cost.
SCREENING_STEPS = 400
# It has escaped at this multiple of the model's reach. That trades a cycle of such a size for a shorter run.
FAR = 100.0
# It has reached a known cycle once it has come this share of the way. The approach is asymptotic, so the last
# part would take longest, but a second cycle within it is missed.
NEARLY = 0.95
# Cycles are sought around this many equilibria at most. Each costs several runs or continuations, and a
# community can have hundreds.
MOST_EQUILIBRIA = 12
# The list ends at this many cycles, since chaos has infinitely many and each one found starts further runs.
MOST_CYCLES = 24


@lru_cache(maxsize=8)
def _backward(forward: PhaseSpace) -> PhaseSpace:
    """Return the phase space with time reversed. A run needs only its sinks, which are the sources."""
    sinks = tuple(
        replace(
            e,
            eigenvalues=tuple(-rate for rate in e.eigenvalues),
            stable=True,
            semi_stable=False,
            type=PointType.STABLE_FOCUS,
        )
        for e in forward.survey(()).equilibria
        if all(rate.real > 0 for rate in e.eigenvalues)
    )
    field = replace(forward.field, system=forward.field.system.backward)
    return PhaseSpace(field, lambda gone: Survey(() if gone else sinks), bounded=lambda: False).sized_like(
        forward
    )


def _soon_escapes(known: PhaseSpace, start: Point, index: int, ceiling: float) -> bool:
    """Return whether a screening run ends, leaves the model's reach, or takes `index` above `ceiling`."""
    coordinates, reach = LogCoordinates.around(known.field, start), (FAR * known.reach).tolist()
    flow = Flow.adaptive(coordinates, coordinates.from_state(start), SCREENING_TOLERANCE)
    for _ in range(SCREENING_STEPS):
        flow.advance()
        state = flow.state
        is_far = state[index] > ceiling or any(
            abs(level) > far for level, far in zip(state, reach, strict=True)
        )
        if flow.outcome or flow.extinctions or is_far:
            return True
    return False


class Search:
    """A search collects cycles in `found`, beginning with those `known`.

    Each solves a problem in the parameter `name`, if one is given, over a range of this `width`.
    """

    def __init__(
        self,
        scenario: Scenario,
        budget: Budget,
        name: str | None = None,
        width: float = 1.0,
        known: Iterable[CollocatedOrbit] = (),
    ) -> None:
        model = scenario.model
        self.scenario, self.budget, self.width = scenario, budget, width
        self.field = piecewise_field(scenario, name)
        self.varied = None if name is None else model.names.index(name)
        self.value = 0.0 if name is None else scenario.parameters[name]
        self.phase_space, self.found = phase_space(scenario), list(known)
        self._screens_runs = True  # whether a cheap run may rule a start out
        self.notes: dict[str, None] = {}  # of any limit that cut the search short
        self.unclosed: list[Fate] = []  # the limit cycles of runs that collocation could not close

    def _is_spent(self) -> bool:
        if self.budget.left <= 0:
            self.notes["The search for cycles was cut short, as it takes too long: there may be more."] = None
        return self.budget.left <= 0

    def _problem(self, state: Point) -> CollocationProblem:
        modes = modes_at(self.field, state)
        return CollocationProblem(self.field, modes, self.phase_space.scale, self.varied, self.width)

    def _add(self, cycle: CollocatedOrbit | None) -> None:
        while cycle and not any(map(cycle.is_same, self.found)):
            if len(self.found) >= MOST_CYCLES:
                self.notes[f"The list of cycles is cut at {MOST_CYCLES}: there are more."] = None
                return
            self.budget.charge(cycle.problem)
            self.found.append(cycle)
            cycle = halved(cycle) if cycle.problem.coordinates.size > 2 else None

    def _close(self, state: Point, period: float, backward: bool = False) -> CollocatedOrbit | None:
        """Return the cycle that collocation finds from a run of one `period` from `state`, or None."""
        problem = self._problem(state)
        if problem.coordinates.size < 2:
            return None
        field = replace(self.field, system=self.field.system.backward) if backward else self.field
        guess = run_loop(problem, LogCoordinates.around(field, state), state, period)
        if guess is None:
            return None
        return closed(problem, reversed_in_time(guess) if backward else guess, self.value)

    def take(self, end: Fate, backward: bool = False) -> None:
        """Add the cycle on which a run ends, unless it is known."""
        if end.kind is not FateKind.LIMIT_CYCLE or end.orbit is None or end.times is None or not end.period:
            return
        is_old = any(is_same(self.phase_space, end, old) for old in self.unclosed)
        if not (is_old or any(matches(cycle, end) for cycle in self.found)):
            cycle = self._close(_slowest(end.orbit, end.times), end.period, backward)
            self._add(cycle)
            if cycle is None and not backward:
                self.unclosed.append(end)

    def take_cycle(self, cycle: Cycle) -> None:
        self._add(self._close(_slowest(cycle.points, cycle.times), cycle.period))

    def _run(self, problem: CollocationProblem, u: Array, backward: bool) -> None:
        """Add the cycle, if any, that the run from the coordinates u converges to.

        Most runs diverge or reach a known cycle, which a screening run shows sooner.
        """
        report()
        start, index = tuple(problem.levels(u[None])[0].tolist()), problem.present[0]
        if not all(map(math.isfinite, start)) or self._is_spent():
            return
        known = _backward(self.phase_space) if backward else self.phase_space
        if self._screens_runs:
            around = (s for s in self.found if s.problem.present == problem.present and _surrounds(s, u))
            top = min((float(cycle.extremes[1, index]) for cycle in around), default=math.inf)
            ceiling = start[index] + NEARLY * (top - start[index])
            if (backward or top < math.inf) and _soon_escapes(known, start, index, ceiling):
                return
        self.take(classify_limit_set(known, start, effort=Effort.QUICK), backward)

    def _candidate_equilibria(self) -> Iterator[tuple[Equilibrium, CollocationProblem]]:
        """Yield the equilibria whose face has two or more dimensions, those with the most species first."""
        candidates = [
            e
            for e in equilibria(self.scenario)
            if not self.field.nonnegative or np.count_nonzero(e.point) > 1 + len(self.field.system.totals)
        ]
        if len(candidates) > MOST_EQUILIBRIA:
            self.notes[
                f"Cycles were sought around only {MOST_EQUILIBRIA} of the equilibria: there may be more."
            ] = None
        for equilibrium in sorted(candidates, key=lambda e: -np.count_nonzero(e.point))[:MOST_EQUILIBRIA]:
            yield equilibrium, self._problem(equilibrium.point)

    def _from_planar_equilibrium(self, equilibrium: Equilibrium, problem: CollocationProblem) -> None:
        """Run from a saddle along its four separatrices, or from any other equilibrium in one direction."""
        center, J, _ = at_rest(problem, equilibrium.point, self.value)
        units = problem.coordinates.units(problem.scale)
        if not np.isfinite(J).all():
            return
        if J[0, 0] * J[1, 1] >= J[0, 1] * J[1, 0]:
            self._run(problem, center + START_OFFSET * units * [1.0, 0.0], backward=J.trace() < 0)
            return
        rates, vectors = np.linalg.eig(J * units / units[:, None])
        for rate, vector in zip(rates.real, vectors.real.T, strict=True):
            for side in (START_OFFSET, -START_OFFSET):
                self._run(problem, center + side * vector * units, backward=rate < 0)

    def _run_from_cycle(self, cycle: CollocatedOrbit, sides: Iterable[float]) -> None:
        """Run from just outside (1) or inside (−1) a cycle, at its first variable's maximum."""
        points = cycle.orbit.loop.nodes.reshape(-1, cycle.problem.coordinates.size)
        for side in sides:
            u = points[points[:, 0].argmax()].copy()
            u[0] += side * START_OFFSET * min(np.ptp(points[:, 0]), cycle.orbit.units[:, 0].min())
            self._run(cycle.problem, u, backward=not _repels(cycle))

    def quickly(self, own: Fate) -> None:
        """Search the plane for a cycle around each focus, and for one around each unstable cycle.

        `own` is the fate of the scenario's start.
        """
        for equilibrium in equilibria(self.scenario):
            rate = equilibrium.eigenvalues[0]
            if not (rate.imag and rate.real):
                continue
            problem, attracts = self._problem(equilibrium.point), rate.real < 0
            center = np.array(problem.coordinates.from_state(equilibrium.point))
            if len(center) < 2 or any(_repels(s) == attracts and _surrounds(s, center) for s in self.found):
                continue
            units = problem.coordinates.units(problem.scale)
            start = np.array(problem.coordinates.from_state(self.scenario.start))
            # No cycle lies between a focus and a start that it attracts.
            is_head_start = (
                own.label == equilibrium.label and abs((start - center) / units).max() > START_OFFSET
            )
            u = start if is_head_start else center + START_OFFSET * units * [1.0, 0.0]
            self._run(problem, u, backward=attracts)
        for cycle in self.found:
            if _repels(cycle):
                self._run_from_cycle(cycle, [1.0])

    def thoroughly(self, spirals: bool = True, as_seeds: bool = False) -> None:
        """Search from the attractors, around the equilibria, within chaos, and beside each cycle found.

        `spirals` says whether to search around foci that have three or more variables. A search `as_seeds`
        for branches skips the cycles within chaos and, in a smooth plane, the search for attractors.
        """
        self._screens_runs = as_seeds
        is_plain = (
            self.field.size == 2
            and Property.CONTINUOUS in self.field.system.properties
            and survey(self.scenario).complete
        )
        ends = (
            ()
            if as_seeds and is_plain
            else attractors(self.scenario, effort=Effort.QUICK if as_seeds else Effort.FULL)
        )
        for end in ends:
            self.take(end)
        for equilibrium, problem in self._candidate_equilibria():
            if problem.coordinates.size == 2:
                self._from_planar_equilibrium(equilibrium, problem)
            elif spirals:
                for guess in cycles_around_focus(problem, equilibrium.point, self.value, self.budget):
                    self._add(closed(problem, guess, self.value))
        for end in () if as_seeds else ends:
            if end.kind is FateKind.CHAOS and end.orbit is not None and end.times is not None:
                for state, period in near_returns(end.orbit, end.times):
                    self._add(self._close(state, period))
        for cycle in self.found:  # which grows meanwhile
            if cycle.problem.coordinates.size == 2:
                self._run_from_cycle(cycle, [1.0])
            elif _repels(cycle) and not as_seeds:
                self._run_from_cycle(cycle, [1.0, -1.0])
        self._is_spent()


def _repels(cycle: CollocatedOrbit) -> bool:
    return bool(cycle.exponents[0].real > 0)


def _slowest(orbit: Array, times: Array) -> Point:
    """Return the orbit's slowest state that has not underflowed.

    An error in the period moves the end of a run from there least.
    """
    moving = orbit[:, np.ptp(orbit, axis=0) > 0]
    with np.errstate(all="ignore"):
        speeds = abs(np.diff(moving, axis=0) / np.ptp(moving, axis=0)).max(axis=1) / np.diff(times)
    is_whole = (abs(moving[:-1]) > math.exp(UNDERFLOW_DEPTH)).all(axis=1) & (speeds > 0)
    return tuple(orbit[np.where(is_whole, speeds, np.inf).argmin()].tolist())


def _surrounds(cycle: CollocatedOrbit, center: Array) -> bool:
    """Return whether a planar cycle surrounds `center`, by its winding number."""
    x, y = (cycle.orbit.loop.closed.reshape(-1, 2) - center).T
    return bool(abs(np.unwrap(np.arctan2(y / np.ptp(y), x / np.ptp(x)))[[0, -1]] @ [1, -1]) > np.pi)
