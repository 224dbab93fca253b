"""Checks each formula against the numerical engine at random parameter values, before anyone sees it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from ..ecology.reproduction import next_generation
from ..equilibrium.delayed import delayed_equilibrium
from ..equilibrium.listing import survey
from ..errors import InputError
from ..expressions.syntax import names_in
from ..expressions.system import System
from ..formatting import listed, show_point
from ..geometry import Point
from ..integrate.delayed_form import DelayedForm
from ..models.field import Field
from ..models.results import Equilibrium
from ..numerics.characteristic import DelayedLinearSystem
from ..numerics.floats import Array
from ..numerics.linear import null_space
from ..numerics.roots import NoBracket, find_root
from ..progress import report
from ..scenario import Scenario
from .evaluation import Reading, Values, compared, readings_at, sides, value_of, with_totals
from .messages import Found, Heading, Note, Problem, R0Formula
from .problem import LINEARIZATION, drawn, full_system, general_system
from .results import CriticalDelay, State

# Each state is checked at this many sets of values at which it exists.
CHECKS = 6
# That many are sought among this many sets, which finds a state that exists at one set in fifty.
DRAWS = 300
# The spreads of the logarithms of the draws, in turn. The last is around 1, not around the present values.
SPREADS = 0.3, 1.0, 1.5
# The search for equilibria is run at this many sets of values, to show that no state is missing.
SEARCHES = 2
# With more variables than this, those searches would take longer than the algebra, and are left out.
MAX_SEARCHED = 6
# Two values agree if they differ by less than this share of their terms. A wrong formula differs by far more.
AGREEMENT = 1e-6
# A threshold is sought within this factor of a parameter's value.
REACH = 3.0

Trial = tuple[Scenario, tuple[Equilibrium, ...]]


def trials(scenario: Scenario) -> list[Trial]:
    """Scenarios with random positive parameters, each with the equilibria that the search finds."""
    random, found = np.random.default_rng(1), []
    is_searched = LINEARIZATION.applies(scenario.field()) and len(scenario.start) <= MAX_SEARCHED
    for _ in range(SEARCHES * is_searched):
        with suppress(InputError, ArithmeticError):
            other = replace(scenario, window=None).assign(drawn(scenario, random, SPREADS[0]).items())
            found.append((other, survey(other).equilibria))
    return found


def _face(state: State) -> str:
    return f"with {listed(state.present)}" if state.present else "with all at zero"


def _numbered(state: State, states: Sequence[State]) -> str:
    """Words that pick a state out of those that are given."""
    alike = [other for other in states if other.present == state.present]
    if len(alike) == 1:
        return f"the state {_face(state)}"
    return f"state {alike.index(state) + 1} of the {len(alike)} {_face(state)}"


class Checker:
    """`notes` tell what failed a check and was withheld, and what could not be checked."""

    def __init__(
        self, scenario: Scenario, problem: Problem, heading: Heading, searched: Sequence[Trial]
    ) -> None:
        self.scenario, self.problem, self.heading, self.searched = scenario, problem, heading, searched
        self.system, random = general_system(scenario), np.random.default_rng(2)
        kinds = [(SPREADS[k % len(SPREADS)], (k + 1) % len(SPREADS) > 0) for k in range(DRAWS)]
        self.draws = [drawn(scenario, random, *kind) for kind in kinds]
        self.notes: list[Note] = []
        self._faces: Counter[tuple[str, ...]] = Counter()
        self._unchecked: list[State] = []

    def _named(self, state: State) -> str:
        return f"{'one of the states' if self._faces[state.present] > 1 else 'the state'} {_face(state)}"

    def _field(self, values: Values, system: System | None = None) -> Field:
        return Field(system or self.system, tuple(values[name] for name in self.problem.parameters), True)

    def _withhold(self, what: str, why: str = "failed the check against the numerical engine") -> None:
        self.notes.append(Note(f"{what[0].upper()}{what[1:]} {why}, and so cannot be given."))

    def jacobian(self) -> tuple[tuple[str, ...], ...]:
        random = np.random.default_rng(3)
        try:
            for values in self.draws[:CHECKS] if self.heading.jacobian else ():
                point = random.lognormal(0, 1, len(self.problem.variables)).tolist()
                field, known = (
                    self._field(values),
                    values | dict(zip(self.problem.variables, point, strict=True)),
                )
                ours = [value_of(entry, known) for row in self.heading.jacobian for entry in row]
                sizes = field.formula(self.system.sizes(self.system.jacobian(self.system.rates))).at(point)
                if _differ(ours, field.jacobian(point).ravel(), sizes):
                    self._withhold("the Jacobian")
                    return ()
        except InputError:
            self._withhold("the Jacobian", "is too long to be read back")
            return ()
        return self.heading.jacobian

    def states(self, found: Sequence[Found]) -> tuple[State, ...]:
        """Those whose levels pass, each without whatever else fails."""
        self._faces = Counter(each.state.present for each in found)
        passed = tuple(filter(None, map(self.state, found)))
        for state in passed:
            if state in self._unchecked:
                words = f"No values were found at which {_numbered(state, passed)} exists"
                self.notes.append(Note(f"{words}, so its formulas are unchecked.", is_gap=False))
        return passed

    def state(self, found: Found) -> State | None:
        """The state, without whatever fails. None if its levels do."""
        state = found.state
        if found.corner:
            return self._corner(state)
        if state.stable_if and not all(
            _is_readable(side) for each in state.stable_if for side in sides(each)[::2]
        ):
            self._withhold(
                f"the conditions for the stability of {self._named(state)}", "are too long to be read back"
            )
            state = replace(state, stable_if=None)
        try:
            cases = list(islice(self._cases(state), CHECKS))
        except InputError:
            self._withhold(self._named(state), "has formulas too long to be read back")
            return None
        if not cases:
            self._unchecked.append(state)
        for reading in cases:
            if not self._is_at_rest(state, reading):
                self._withhold(self._named(state))
                return None
            check = self._with_checked_delays if self.problem.lagged else self._with_checked_stability
            state = check(state, reading)
        return state

    def _corner(self, state: State) -> State | None:
        """Where the rates are undefined, the search decides whether there is an equilibrium."""
        for scenario, equilibria in self.searched:
            values = with_totals(scenario, scenario.parameters, self.heading.totals)
            if any(reading.label_in(equilibria) for reading in readings_at(state, values)):
                words = f"The rates are only a limit at {self._named(state)}, so it has no Jacobian."
                self.notes.append(Note(words, is_gap=False))
                return state
        return None

    def _cases(self, state: State) -> Iterator[Reading]:
        """Readings at which the state exists, and its levels have not lost their digits to cancellation."""
        equalities = [sides(each) for each in state.exists if sides(each)[1] == "=="]
        for parameters in self.draws:
            report()
            values = with_totals(self.scenario, parameters, self.heading.totals)
            for left, _, right in equalities:
                values = _onto_threshold(state, values, left, right)
            if all(value > 0 for name, value in values.items() if parameters.get(name, 1)):
                for reading in readings_at(state, values):
                    lost = any(
                        error > AGREEMENT**2 * abs(x)
                        for x, error in zip(reading.point, reading.errors, strict=True)
                    )
                    if reading.is_there and not lost and not any(map(math.isinf, reading.point)):
                        yield reading

    def _is_at_rest(self, state: State, reading: Reading) -> bool:
        field, point = self._field(reading.values), _point(reading)
        kept = [index for index in range(field.size) if index not in self.problem.tallies]
        change, terms = (np.array(formula.at(point))[kept] for formula in (field.change, field.terms))
        totals = self.heading.totals
        return (
            all(reading.values[name] > 0 for name in state.present)
            and not _differ(change, np.zeros(len(kept)), terms)
            and all(
                math.isclose(value_of(totals[n], reading.values), reading.values[n], rel_tol=AGREEMENT)
                for n in totals
            )
        )

    def _with_checked_stability(self, state: State, reading: Reading) -> State:
        field, names = self._field(reading.values), self.problem.variables
        kept = [index for index in range(field.size) if index not in self.problem.tallies]
        point = _point(reading)
        matrix = field.jacobian(point)[np.ix_(kept, kept)]
        sizes = np.array(field.formula(self.system.sizes(self.system.jacobian(self.system.rates))).at(point))
        if not (np.isfinite(matrix).all() and np.isfinite(sizes).all()):
            return state
        if self.heading.totals:
            units = [{**reading.values, **{name: float(name == names[i]) for name in names}} for i in kept]
            basis = null_space(
                np.array([[value_of(t, unit) for unit in units] for t in self.heading.totals.values()])
            ).T
            matrix = np.linalg.pinv(basis) @ matrix @ basis
        modes = np.linalg.eigvals(matrix)
        # A repeated eigenvalue is known only to the square root of rounding.
        noise = AGREEMENT * max(np.abs(modes).max(initial=0), sizes.reshape(field.size, -1).diagonal().max())
        if state.eigenvalues is not None:
            ours = sorted(value_of(each, reading.values) for each in state.eigenvalues)
            if len(ours) != len(modes) or not (np.abs(ours - np.sort(modes)) <= 100 * noise).all():
                self._withhold(f"the eigenvalues of {self._named(state)}")
                state = replace(state, eigenvalues=None)
        growth = (np.abs(modes) - 1 if field.is_map else modes.real).max(initial=-math.inf)
        margins = [each.margin for each in reading.stable_if or () if each.holds is not None]
        is_clear = abs(growth) > noise and min(margins, default=1) > AGREEMENT
        if state.stable_if is not None and is_clear and reading.is_stable != (growth < 0):
            self._withhold(f"the conditions for the stability of {self._named(state)}")
            state = replace(state, stable_if=None)
        return state

    def _with_checked_delays(self, state: State, reading: Reading) -> State:
        """The characteristic equation, the critical delays and the verdict, against the linearization."""
        values, point = reading.values, _point(reading)
        field = self._field(values, full_system(self.scenario))
        kept = [index for index in range(field.size) if index not in self.problem.tallies]
        try:
            linear = DelayedForm(field).linearized(point).among(kept)
        except InputError:  # at these values a delay is negative
            return state
        if not (state.characteristic and np.isfinite(linear.A).all() and np.isfinite(linear.B).all()):
            return state
        exponent = 1 / float(linear.delays.max(initial=1.0))  # at which no delayed term is negligible
        known = {**values, self.problem.eigenvalue: math.exp(exponent) if field.is_map else exponent}
        ours, matrix = (
            math.prod(value_of(each, known) for each in state.characteristic),
            linear.matrix(exponent),
        )
        terms = (
            known[self.problem.eigenvalue] + (abs(linear.A) + abs(linear.B).sum(axis=0)).sum(axis=1)
        ).prod()
        if _differ([ours], np.linalg.det(matrix).real[None], [terms]):
            self._withhold(f"the characteristic equation of {self._named(state)}")
            return replace(state, characteristic=(), critical_delays=(), stable_if=None)
        if not all(_is_crossing(each, linear, values) for each in state.critical_delays):
            self._withhold(f"the critical delay of {self._named(state)}")
            state = replace(state, critical_delays=())
        margins = [each.margin for each in reading.stable_if or () if each.holds is not None]
        if state.stable_if is not None and min(margins, default=1) > AGREEMENT:
            verdict = delayed_equilibrium(field, point, (), kept).stable
            if verdict is not None and verdict != reading.is_stable:
                self._withhold(f"the conditions for the stability of {self._named(state)}")
                state = replace(state, stable_if=None)
        return state

    def coverage(self, states: Sequence[State]) -> None:
        """Notes an equilibrium that the search finds and no state accounts for."""
        for scenario, equilibria in self.searched:
            values = with_totals(scenario, scenario.parameters, self.heading.totals)
            ours = [reading for state in states for reading in readings_at(state, values) if reading.is_there]
            for e in equilibria:
                if not (any(x < 0 for x in e.point) or any(reading.is_at(e.point) for reading in ours)):
                    words = f"At nearby values there is a state that no formula gives: {show_point(e.point)}."
                    self.notes.append(Note(words))
                    return

    def r0(self, found: R0Formula) -> R0Formula:
        """Without its formula if that fails."""
        for scenario, _ in self.searched if found.formula else ():
            with suppress(ArithmeticError):
                numerical = next_generation(scenario, self.problem.infected)
                values = with_totals(scenario, scenario.parameters, {**self.heading.totals, **found.starts})
                if is_disease_free_state(found.at, values, numerical.point) and not gives(
                    found, values, numerical.r0
                ):
                    return found._replace(formula=None)
        return found


def _is_crossing(critical: CriticalDelay, linear: DelayedLinearSystem, values: Values) -> bool:
    """Whether i·frequency is a characteristic root at the critical delay, if there is one."""
    if not all(each.holds for each in compared(critical.exists, values)):
        return True
    present, delay, frequency = (
        value_of(f, values) for f in (critical.delay, critical.formula, critical.frequency)
    )
    if not math.isfinite(delay * frequency):
        return False
    moved = linear._replace(delays=np.where(np.isclose(linear.delays, present), delay, linear.delays))
    singular = np.linalg.svd(moved.matrix(1j * frequency), compute_uv=False)
    return bool(singular[-1] <= AGREEMENT * (frequency + singular[0] + abs(linear.B).max()))


def _onto_threshold(state: State, values: dict[str, float], left: str, right: str) -> dict[str, float]:
    """The values, with one changed so that the two sides are equal, if that is found."""
    if left in values:
        return values | {left: value_of(right, readings_at(state, values)[0].values)}
    for name in sorted(values.keys() & names_in(f"{left} {right}")):

        def gap(value: float, name: str = name) -> float:
            known = readings_at(state, values | {name: value})[0].values
            return value_of(left, known) - value_of(right, known)

        with suppress(NoBracket):
            return values | {name: find_root(gap, values[name] / REACH, values[name] * REACH)}
    return values


def is_disease_free_state(at: Mapping[str, str | None], values: Values, point: Point) -> bool:
    (reading,) = readings_at(State(None, (), at, None, (), None, None, {}), values)
    return reading.is_at(point)


def gives(found: R0Formula, values: Values, r0: float) -> bool:
    formula = found.formula
    return bool(
        formula and _is_readable(formula) and math.isclose(value_of(formula, values), r0, rel_tol=AGREEMENT)
    )


def _is_readable(formula: str) -> bool:
    """Whether it is within the limits of a model file's expressions."""
    with suppress(InputError):
        value_of(formula, {})
        return True
    return False


def _point(reading: Reading) -> Point:
    return tuple(np.nan_to_num(reading.point).tolist())


def _differ(ours: Sequence[float] | Array, theirs: Array, terms: Sequence[float] | Array) -> bool:
    """Where both are finite."""
    with np.errstate(all="ignore"):
        gap = np.abs(np.subtract(ours, theirs))
        return bool(
            (
                np.isfinite(gap)
                & (gap > AGREEMENT * np.maximum(terms, np.abs(theirs)) + np.finfo(float).tiny)
            ).any()
        )
