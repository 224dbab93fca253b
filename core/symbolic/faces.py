"""The states on one face, where a given set of variables is positive and the others are zero."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from sympy import Expr, S, Symbol

from .elimination import Failure, Triangular, triangular_forms
from .existence import NoClosedForm, solutions
from .printing import text
from .rational import TooLarge, factored, leaves, simplified, substituted
from .results import State
from .signs import Facts
from .solution import Solution
from .stability import Rows
from .translation import GuardedRates, Translation

# With more variables present than this, trying each as the root would take longer than it is worth.
MAX_REORDERED = 3
# A formula of more characters than this, five lines, is avoided if another level can be the root.
LONG = 400
_DISTANCE = Symbol("#distance")


@dataclass(frozen=True, eq=False)
class Candidate:
    """A state of one piece. At a `corner` the rates are only a limit, and at a `tie` two pieces meet."""

    solution: Solution
    piece: GuardedRates
    present: tuple[int, ...]
    corner: bool = False
    tie: bool = False


def _absent(model: Translation, present: Sequence[int]) -> list[Symbol]:
    return [x for index, x in enumerate(model.variables) if index not in present]


def at_zero(expression: Expr, absent: Sequence[Symbol]) -> Expr:
    """With these variables at zero. It raises ZeroDivisionError if it is undefined there."""
    zeros = dict.fromkeys(absent, S.Zero)
    with suppress(ZeroDivisionError):
        factored(value := substituted(expression, zeros))
        return value
    factored(value := substituted(simplified(expression), zeros))
    return value


def _limit(rate: Expr, absent: Sequence[Symbol]) -> Expr:
    """The limit of a rate along every ray to the face, or 1, which is not at rest, if there is none."""
    product = factored(substituted(rate, {x: _DISTANCE * x for x in absent}))
    if product.factors.get(_DISTANCE, 0) > 0:
        return S.Zero
    with suppress(ZeroDivisionError):
        if leaves(limit := simplified(at_zero(product.expression, [_DISTANCE]))).isdisjoint(absent):
            return limit
    return S.One


def candidates(
    model: Translation, piece: GuardedRates, present: tuple[int, ...], facts: Facts
) -> list[Candidate | Failure]:
    absent, equations, corner = _absent(model, present), [], False
    changes = [c for i, c in enumerate(model.changes(piece.rates)) if i not in model.problem.tallies]
    for change in [*changes, *(model.total(name) - name for name in model.totals)]:
        try:
            equations.append(at_zero(change, absent))
        except ZeroDivisionError:
            equations.append(_limit(change, absent))
            corner = True
    unknowns = [model.variables[index] for index in present]

    def outcomes(forms: Sequence[Triangular | Failure]) -> Iterator[Candidate | Failure]:
        for form in forms:
            try:
                for solution in [] if isinstance(form, Failure) else solutions(form, equations, facts):
                    yield from _guarded(model, Candidate(solution, piece, present, corner))
            except NoClosedForm:
                yield Failure.NO_CLOSED_FORM
            yield from [form] if isinstance(form, Failure) else []

    def clumsiness(found: list[Candidate | Failure]) -> tuple[int, int, int]:
        states = [state_of(model, each) for each in found if isinstance(each, Candidate)]
        words = (
            w
            for s in states
            for w in (*s.steps.values(), *s.exists, *(s.root.coefficients if s.root else ()))
        )
        too_long = sum(len(each or "") > LONG for state in states for each in state.point.values())
        return len(found) - len(states), too_long, sum(map(len, words))

    tried = [tuple(triangular_forms(equations, unknowns))]
    best = list(outcomes(tried[0]))
    # Which level is left to be the root makes a great difference to the formulas.
    has_root = any(isinstance(each, Candidate) and each.solution.equations for each in best)
    for spared in unknowns if has_root and len(unknowns) <= MAX_REORDERED else ():
        with suppress(TooLarge):
            if (forms := tuple(triangular_forms(equations, unknowns, spared))) not in tried:
                tried.append(forms)
                best = min(best, list(outcomes(forms)), key=clumsiness)
    return best


def _guarded(model: Translation, candidate: Candidate) -> Iterator[Candidate]:
    """The candidate, with the conditions under which it lies in its own piece."""
    for guard in model.expressions(candidate.piece.guards):
        try:
            guard = at_zero(guard, _absent(model, candidate.present)).xreplace(candidate.solution.kernels)
        except ZeroDivisionError:
            guard = S.Zero
        if candidate.solution.vanishes(guard):
            candidate = replace(candidate, tie=True)
        elif inside := candidate.solution.requiring(guard):
            candidate = replace(candidate, solution=inside)
        else:
            return
    yield candidate


def state_of(model: Translation, candidate: Candidate) -> State:
    """With no label, and as yet no stability."""
    solution, problem = candidate.solution, model.problem
    point = {
        x.name: None if index in problem.tallies else text(solution.formulas.get(x, S.Zero))
        for index, x in enumerate(model.variables)
    }
    exists = tuple(dict.fromkeys(each.words for each in solution.requirements))
    present = tuple(problem.variables[index] for index in candidate.present)
    return State(None, present, point, solution.root, exists, None, None, solution.steps)


def partial_derivatives(
    model: Translation, outputs: Sequence[int], present: Sequence[int]
) -> list[list[Expr]]:
    """The Jacobian on a face."""
    return on_face(model, model.jacobian(outputs), present)


def on_face(model: Translation, jacobian: Rows, present: Sequence[int]) -> list[list[Expr]]:
    """Each column's own variable goes to zero last, as a partial derivative needs."""
    absent = _absent(model, present)
    return [
        [
            at_zero(at_zero(entry, [other for other in absent if other != x]), [x] * (x in absent))
            for entry, x in zip(row, model.variables, strict=True)
        ]
        for row in jacobian
    ]


def unless_zero(entry: Expr, solution: Solution) -> Expr:
    """The entry, or 0 if it vanishes at this state."""
    with suppress(TooLarge):
        return S.Zero if solution.vanishes(entry) else entry
    return entry


def jacobians(model: Translation, candidate: Candidate) -> tuple[Rows, Rows]:
    """The Jacobian at a state without its totals and tallies, and the same simplified by the equations.

    A present variable's rate is zero, so rate/x can be taken from its diagonal entry. That leaves x·∂g/∂x of
    a rate x·g.
    """
    solution, present = candidate.solution, candidate.present
    plain = partial_derivatives(model, candidate.piece.rates, present)
    shorter, changes = [list(row) for row in plain], model.changes(candidate.piece.rates)
    for i in present:
        with suppress(TooLarge):
            other = simplified(
                plain[i][i] - at_zero(changes[i], _absent(model, present)) / model.variables[i]
            )
            shorter[i][i] = min(
                other, plain[i][i], key=lambda entry: _length(entry.xreplace(solution.kernels))
            )

    plain, shorter = (
        [
            [entry.xreplace(solution.kernels) for entry in row]
            for row in _without_totals(model, matrix, present)
        ]
        for matrix in (plain, shorter)
    )
    return plain, [[unless_zero(entry, solution) for entry in row] for row in shorter]


def _length(entry: Expr) -> int:
    return sum(len(factor.args) for factor in factored(entry).factors)


def _without_totals(model: Translation, matrix: Rows, present: Sequence[int]) -> Rows:
    """Each total determines one of its members, if possible a present one, whose row and column go."""
    kept = [index for index in range(len(matrix)) if index not in model.problem.tallies]
    rows = [list(row) for row in (*matrix, *model.totals.values())]
    for number in range(len(matrix), len(rows)):
        weights = rows[number]
        # A member on which few rates depend changes few entries.
        pivot = min(
            (index for index in kept if simplified(weights[index]) != 0),
            key=lambda j: (j not in present, sum(len(leaves(rows[i][j])) for i in kept)),
        )
        kept.remove(pivot)
        rows = [
            [entry - row[pivot] * w / weights[pivot] for entry, w in zip(row, weights, strict=True)]
            for row in rows
        ]
    return [[rows[i][j] for j in kept] for i in kept]
