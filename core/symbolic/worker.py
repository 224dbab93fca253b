"""The child process: it derives what it can within its time, and sends each result as soon as it has it."""

import os
import pickle
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
from sympy import Expr, S, Symbol

from ..formatting import listed
from .delays import with_characteristic
from .elimination import Failure
from .faces import Candidate, candidates, jacobians, state_of
from .messages import Found, Heading, Message, Note, Problem, R0Formula, Withdrawn
from .next_generation import r0_formula
from .printing import set_order, written
from .rational import TooLarge, simplified, substituted
from .results import NEVER
from .signs import Facts
from .stability import Rows, determinant, stability, unsimplified
from .translation import Translation

# One face, or one state's stability, may take this share of the budget, so that it can't starve the others.
TASK_SHARE = 0.2
# The search of the faces ends at this share of the budget, which leaves time for the stability of its states.
SEARCH_SHARE = 0.6
# The system kills the process this many seconds past its budget, if it is stuck where no signal reaches it.
GRACE = 5


class _OutOfTime(BaseException):
    """Not an Exception, so that nothing in SymPy takes it for a failure of its own."""


class _Worker:
    def __init__(self, problem: Problem, budget: float, send: Callable[[Message], None]) -> None:
        self.problem, self.model, self.budget, self.send = problem, Translation(problem), budget, send
        self.begun = time.process_time()
        self.found: list[Candidate] = []
        self.continua: list[set[int]] = []

    def left(self, share: float = 1.0) -> float:
        """The seconds until this share of the budget is spent."""
        return share * self.budget - (time.process_time() - self.begun)

    def set_timer(self) -> None:
        """Zero would turn the timer off."""
        signal.setitimer(signal.ITIMER_PROF, max(min(TASK_SHARE * self.budget, self.left()), 1e-3))

    @contextmanager
    def task(self, what: str) -> Iterator[None]:
        """Stops its block when the time is up, and tells of that or of any other failure."""
        try:
            try:
                self.set_timer()
                yield
            finally:
                signal.setitimer(signal.ITIMER_PROF, 0)
        except _OutOfTime:
            self.send(Note(f"The time ran out for {what}."))
        except (TooLarge, RecursionError, MemoryError):
            self.send(Note(f"The formulas grew too large for {what}."))
        except Exception as error:
            self.send(Note(f"The algebra failed for {what} ({type(error).__name__})."))

    def named(self, present: tuple[int, ...]) -> str:
        names = [self.problem.variables[index] for index in present]
        is_all = len(names) + len(self.problem.tallies) == len(self.problem.variables)
        return f"with {listed(names)}{' present' if is_all else ' alone'}" if names else "with all at zero"

    def run(self) -> None:
        model, problem = self.model, self.problem
        set_order(model.order)
        with self.task("the Jacobian"):
            terms = zip(problem.infected, model.expressions(problem.new_infections), strict=True)
            self.send(
                Heading(
                    tuple(tuple(map(written, row)) for row in model.jacobian(problem.rates)),
                    {name.name: written(model.total(name)) for name in model.totals},
                    {problem.variables[index]: written(term) for index, term in terms if term != 0},
                )
            )
        self.search()
        if problem.infected:
            with self.task("R0"):
                self.reproduction()
        for number, candidate in enumerate(self.found):
            if self.left() <= 0:
                self.send(Note(f"The time ran out for the stability of {len(self.found) - number} states."))
                break
            with self.task(f"the stability of a state {self.named(candidate.present)}"):
                self.judge(number, candidate)

    def search(self) -> None:
        """Through the faces, from the fewest variables present to the most."""
        model, facts = self.model, Facts.of(self.model.parameters)
        free = [index for index in range(len(model.variables)) if index not in self.problem.tallies]
        for size in range(len(free) + 1):
            for present in combinations(free, size):
                if self.left(SEARCH_SHARE) <= 0:
                    self.send(Note(f"The time ran out for the states with {size} or more variables present."))
                    return
                with self.task(f"the states {self.named(present)}"):
                    for piece in model.pieces(model.with_totals_held(self.problem.rates)):
                        for outcome in candidates(model, piece, present, facts):
                            self.record(outcome, present)

    def record(self, outcome: Candidate | Failure, present: tuple[int, ...]) -> None:
        if outcome is Failure.NO_CLOSED_FORM:
            self.send(Note(f"No closed form was found for the states {self.named(present)}."))
        elif isinstance(outcome, Failure):
            self.continua.append(set(present))
            self.send(Note(f"Any equilibria {self.named(present)} form a continuum, and are not listed."))
        else:
            state = state_of(self.model, outcome)
            if state not in (state_of(self.model, other) for other in self.found if other.present == present):
                self.found.append(outcome)
                self.send(Found(len(self.found) - 1, state, outcome.corner))

    def judge(self, number: int, candidate: Candidate) -> None:
        where, is_map = self.named(candidate.present), self.problem.is_map
        if candidate.corner:
            return
        try:
            if candidate.tie:
                raise ZeroDivisionError
            plain, shorter = jacobians(self.model, candidate)
        except ZeroDivisionError:
            self.send(
                Note(f"The rates may have no derivative at the state {where}, so its stability is open.")
            )
            return
        if any(face > set(candidate.present) for face in self.continua):
            change = [
                [entry - int(is_map and i == j) for j, entry in enumerate(row)]
                for i, row in enumerate(shorter)
            ]
            if candidate.solution.vanishes(determinant(change)):
                self.send(Withdrawn(number))
                return
        if self.problem.lagged:
            self.judge_with_delays(number, candidate, shorter)
        elif self.problem.with_stability:
            try:
                eigenvalues, conditions = stability(candidate.solution, plain, shorter, is_map)
            except (_OutOfTime, TooLarge):
                self.set_timer()
                eigenvalues, conditions = (
                    None,
                    (NEVER,) if candidate.solution.double else unsimplified(shorter, is_map),
                )
                words = f"The conditions for the stability of a state {where} were too large to simplify."
                self.send(Note(words, is_gap=False))
            state = replace(state_of(self.model, candidate), eigenvalues=eigenvalues, stable_if=conditions)
            self.send(Found(number, state, False))

    def judge_with_delays(self, number: int, candidate: Candidate, undelayed: Rows) -> None:
        where, state = self.named(candidate.present), state_of(self.model, candidate)
        if candidate.piece.guards:
            self.send(
                Note("A model with delays and with min, max or a switch gets no characteristic equation.")
            )
            return
        state = with_characteristic(self.model, candidate, undelayed, state)
        self.send(Found(number, state, False))
        if state.stable_if is None:
            words = f"The roots of the characteristic equation of the state {where} have no short formula."
            self.send(Note(f"{words} The bifurcation diagram finds its critical delays."))

    def reproduction(self) -> None:
        """A formula at each disease-free state.

        The parent knows which of them the present values call for.
        """
        model, problem = self.model, self.problem
        for candidate in self.found:
            solution = candidate.solution
            if set(candidate.present).isdisjoint(problem.infected) and not (
                candidate.corner or solution.root
            ):
                with suppress(ZeroDivisionError):
                    formula = r0_formula(model, candidate.present, solution.in_parameters, solution.explicit)
                    self.send(R0Formula(formula, state_of(model, candidate).point, {}))
        if not self.continua:
            return
        levels: dict[Symbol, Expr] = {
            model.variables[i]: Symbol(name) for i, name in problem.susceptibles.items()
        }
        for name, weights in model.totals.items():
            if len(members := [index for index in problem.susceptibles if weights[index] != 0]) == 1:
                levels[model.variables[members[0]]] = name / weights[members[0]]
        formula = r0_formula(
            model, list(problem.susceptibles), lambda e: simplified(substituted(e, levels)), lambda e: e
        )
        at = {x.name: written(levels.get(x, S.Zero)) for x in model.variables}
        starts = {
            name: problem.variables[i] for i, name in problem.susceptibles.items() if name in at.values()
        }
        self.send(R0Formula(formula, at, starts))


def _stop(*_: object) -> None:
    raise _OutOfTime


def _end_with_parent() -> None:
    """The parent keeps our input open for as long as it wants the result."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    """Reads a problem and a budget in seconds, and writes pickled messages, the last of which is None."""
    problem, budget = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(ValueError, OSError):  # there is a lower limit already
        resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time() + budget) + GRACE,) * 2)
    signal.signal(signal.SIGPROF, _stop)

    def send(message: Message | None) -> None:
        data = pickle.dumps(message)
        # The timer must not cut a message in two.
        remaining, _ = signal.setitimer(signal.ITIMER_PROF, 0)
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
        signal.setitimer(signal.ITIMER_PROF, remaining)

    with np.errstate(all="ignore"):
        _Worker(problem, budget, send).run()
    send(None)
