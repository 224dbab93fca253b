"""From a triangular form to formulas for the levels, and the conditions under which all are positive."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from sympy import Expr, Mul, S, Symbol

from ..numerics.floats import Array
from .conditions import balanced, condition
from .elimination import Invert, Solve, Step, Threshold, Triangular
from .printing import spelt, text, tidy, times
from .rational import (
    KERNELS,
    TooLarge,
    coefficients,
    factored,
    is_positive_factor,
    kernels_in,
    leaves,
    power,
    remainder,
    simplified,
    substituted,
)
from .results import Root
from .signs import SAMPLES, Facts, restated, sampled

# A condition in the parameters alone says more than one that uses levels, so it is chosen if it fits in this
# many characters, which leaves room on a line for its values.
SHORT = 64
# An expression with more terms than this is not restated in the parameters, where it would only grow.
MAX_RESTATED = 40


class NoClosedForm(Exception):
    """Two levels are each a root of a polynomial beyond the quadratic."""


class Requirement(NamedTuple):
    """`essential` is positive or, by `relation`, zero. `words` relies on the requirements before it."""

    essential: Expr
    relation: str
    words: str


@dataclass(frozen=True, eq=False)
class Solution:
    """A state, as far as its levels have been found.

    `values` gives the levels that are rational in the parameters and in the other levels, which are the roots
    of `equations`. `kernels` has the kernels whose values are known. `formulas` and `steps` are for printing.
    At a `double` root the Jacobian is singular.
    """

    facts: Facts
    values: Mapping[Symbol, Expr] = field(default_factory=dict)
    equations: Mapping[Symbol, Expr] = field(default_factory=dict)
    kernels: Mapping[Symbol, Expr] = field(default_factory=dict)
    formulas: Mapping[Symbol, Expr] = field(default_factory=dict)
    steps: Mapping[str, str] = field(default_factory=dict)
    requirements: tuple[Requirement, ...] = ()
    root: Root | None = None
    double: bool = False

    def in_parameters(self, expression: Expr) -> Expr:
        """With no levels left but the roots."""
        return simplified(substituted(simplified(expression), self.values))

    def reduced(self, expression: Expr) -> Expr:
        """In the parameters, and with the lowest powers of the roots. It is 0 if it vanishes at this state."""
        expression = self.in_parameters(expression)
        for variable, equation in reversed(list(self.equations.items())):
            if expression.has(variable):
                expression = remainder(expression, equation, variable)
        return expression

    def vanishes(self, expression: Expr) -> bool:
        factors = factored(expression).factors
        return not factored(expression).coefficient or any(
            k > 0 and not is_positive_factor(factor) and self.reduced(factor) == 0 for factor, k in factors.items()
        )

    def forms(self, expression: Expr, thorough: bool = False) -> Iterator[Expr]:
        """Equal expressions: as given, with one level replaced at a time while that shortens it, and with all."""
        yield expression
        with suppress(TooLarge, ZeroDivisionError):
            if factored(expression).terms <= MAX_RESTATED * (1 + thorough):
                shortest = simplified(expression)
                for variable, value in self.values.items():
                    if variable in leaves(shortest):
                        other = simplified(substituted(shortest, {variable: value}))
                        shortest = min(shortest, other, key=lambda form: factored(form).terms)
                yield shortest
                yield self.in_parameters(expression)
                yield self.reduced(expression)

    def uses_levels(self, expression: Expr) -> bool:
        return not leaves(expression).isdisjoint(self.formulas)

    def shortest(self, *equal: Expr) -> str:
        """The text of one of these equal expressions, in the parameters alone if that is short."""
        forms = [form for expression in equal for form in self.forms(expression)]
        texts = {text(tidy(form)): form for form in forms}
        return min(texts, key=lambda words: (len(words) > SHORT or self.uses_levels(texts[words]), len(words)))

    def requirement(self, *equal: Expr) -> Requirement | bool:
        """That these equal expressions are positive: True or False if that is proved."""
        essentials: dict[Expr, None] = {}
        for expression in equal:
            for form in self.forms(expression, thorough=self.facts.may_have_one_sign(expression)):
                with suppress(TooLarge):
                    if (essential := self.facts.essential(form)).is_Number:
                        return bool(essential > 0)
                    essentials[essential] = None
        fewest = min((factored(each).terms for each in essentials), default=0)
        found = [
            Requirement(each, ">", condition(each, self.facts))
            for each in essentials
            if factored(each).terms <= max(fewest, MAX_RESTATED)
        ]
        # As it was built, a determinant is far shorter than when it is multiplied out.
        built = Requirement(equal[0], ">", balanced(tidy(equal[0]) if fewest <= MAX_RESTATED else equal[0]))
        if not found or (len(built.words) > SHORT / 2 and min(len(each.words) for each in found) > SHORT):
            found.append(built)
        return min(found, key=lambda r: (len(r.words) > SHORT or self.uses_levels(r.essential), len(r.words)))

    def meeting(self, requirement: Requirement) -> "Solution":
        facts = self.facts
        with suppress(TooLarge):
            meet = facts.with_positive if requirement.relation == ">" else facts.with_zero
            facts = meet(requirement.essential)
        return replace(self, facts=facts, requirements=(*self.requirements, requirement))

    def requiring(self, *positives: Expr) -> "Solution | None":
        """Where all these are positive. None if they never are."""
        solution = self
        for expression in positives:
            if (found := solution.requirement(expression)) is False:
                return None
            solution = solution if found is True else solution.meeting(found)
        return solution

    def on_threshold(self, expression: Expr) -> "Solution | None":
        """Where this is zero. None if it never is."""
        if (essential := self.facts.essential(self.in_parameters(expression))).is_Number:
            return None if essential else self
        return self.meeting(Requirement(essential, "==", condition(essential, self.facts, "==")))

    def explicit(self, expression: Expr) -> Expr:
        """For printing, with each level replaced by its formula."""
        return spelt(tidy(expression), dict(self.formulas))

    def with_level(self, variable: Symbol, equation: Expr, *equal: Expr) -> "Solution":
        """With one more level, which is each of these `equal` expressions."""
        formula = min(map(self.explicit, equal), key=lambda form: len(text(form)))
        step = min((text(tidy(form)) for form in equal), key=len)
        return replace(
            self,
            facts=self.facts.with_level(variable, sampled(equal[0], self.facts.samples), equation),
            formulas={**self.formulas, variable: formula},
            steps={**self.steps, variable.name: text(formula) if len(text(formula)) <= SHORT / 2 else step},
        )


def solutions(form: Triangular, equations: Sequence[Expr], facts: Facts) -> list[Solution]:
    """The states of a triangular form that can be positive. `equations` are those that it came from."""
    found = [Solution(facts)]
    for step in form.steps:
        found = [after for before in found for after in _taken(before, step, equations) if after]
    kept = []
    for solution in found:
        with suppress(ZeroDivisionError):
            if not any(map(solution.vanishes, form.divisors)):
                known = solution.facts
                for equation in equations:
                    known = known.with_zero(equation.xreplace(solution.kernels))
                kept.append(replace(solution, facts=known, requirements=_pruned(solution, facts)))
    return kept


def _taken(solution: Solution, step: Step, equations: Sequence[Expr]) -> Sequence[Solution | None]:
    try:
        match step:
            case Threshold(equation):
                return [solution.on_threshold(equation)]
            case Invert(kernel, value):
                known = replace(solution, kernels={**solution.kernels, kernel: value})
                return [known if KERNELS[kernel].function == "log" else known.requiring(value)]
            case Solve(variable, equation):
                parts = coefficients(equation, variable)
                if len(parts) == 2:
                    return [_linear(solution, step, equations)]
                if len(parts) == 3:
                    # In the levels before it, as the model has it, the quadratic is often shorter.
                    same = (e for e in _in_levels(solution, variable, equations) if len(coefficients(e, variable)) == 3)
                    step = Solve(variable, min([equation, *same], key=lambda e: factored(e).terms))
                return list(_quadratic(solution, step)) if len(parts) == 3 else [_higher(solution, step)]
    except ZeroDivisionError:
        return []


def _linear(solution: Solution, step: Solve, equations: Sequence[Expr]) -> Solution | None:
    variable, (slope, rest) = step.variable, coefficients(step.equation, step.variable)
    value = solution.in_parameters(-rest / slope)
    if solution.vanishes(value):
        return None
    equal = [value, *_from_equations(solution, variable, equations), simplified(-rest / slope)]
    if (needed := solution.requirement(*dict.fromkeys(equal))) is False:
        return None
    if needed is not True:
        plain = f"{variable.name} > 0"
        solution = solution.meeting(needed._replace(words=plain) if len(needed.words) > 2 * SHORT else needed)
    if solution.equations:
        with suppress(TooLarge):
            equal.append(solution.reduced(value))
    facts = solution.facts
    for form in dict.fromkeys(equal):
        facts = facts.with_positive(form, for_search=False)
    after = replace(solution, facts=facts).with_level(variable, step.equation, *equal)
    return replace(after, values={**solution.values, variable: value})


def _in_levels(solution: Solution, variable: Symbol, equations: Sequence[Expr]) -> Iterator[Expr]:
    """Those of the model's equations that are polynomials in the variable, and use only levels before it."""
    for equation in equations:
        product = factored(equation.xreplace(solution.kernels))
        zero = Mul(*(f for f, k in product.factors.items() if k > 0 and not is_positive_factor(f)))
        inside = any(variable in leaves(kernel) for kernel in kernels_in(zero))
        if leaves(zero) - solution.facts.samples.keys() == {variable} and not inside:
            if not solution.vanishes(coefficients(zero, variable)[0]):
                yield zero


def _from_equations(solution: Solution, variable: Symbol, equations: Sequence[Expr]) -> Iterator[Expr]:
    """The variable in terms of the levels before it, from each of the model's equations that gives it so."""
    for zero in _in_levels(solution, variable, equations):
        slope, *rest = coefficients(zero, variable)
        if len(rest) == 1 and all(map(is_positive_factor, factored(slope).factors)):
            yield simplified(-rest[0] / slope)


def _square_root(expression: Expr) -> Expr:
    """With any square of a positive factor taken outside."""
    product = factored(expression)
    outside = Mul(*(f ** int(k / 2) for f, k in product.factors.items() if is_positive_factor(f)))
    if (number := abs(product.coefficient) ** S.Half).is_Rational:
        outside *= number
    shorter = outside * power(simplified(expression / outside**2), S.Half)
    return shorter if outside != 1 else power(expression, S.Half)


def _quadratic(solution: Solution, step: Solve) -> Iterator[Solution | None]:
    """The larger root of a·x² + b·x + c, the smaller, and the double root, as far as they can be positive.

    If only c has a known sign, the same rules are applied to 1/x, so that no formula divides by a.
    """
    x, facts = step.variable, solution.facts
    a, b, c = map(simplified, coefficients(step.equation, x))
    inverted = not facts.sign(a) and bool(facts.sign(c)) and b != 0
    a, c = (c, a) if inverted else (a, c)
    lead = facts.sign(a)
    a, b, c = (simplified(part * (lead or 1)) for part in (a, b, c))
    discriminant = times(tidy(b), tidy(b)) - times(S(4), tidy(a), tidy(c))

    def root(side: int, where: Solution | None) -> Solution | None:
        if where is None:
            return None
        above = -b + side * _square_root(discriminant) if side else -b
        value = 2 * a / above if inverted else above / (2 * a)
        equal = [_square_root(-c / a) if b == 0 else value]
        if side and lead and b != 0:
            monic = power(tidy(b / a) ** 2 - times(S(4), tidy(c / a)), S.Half)
            equal.append((side * monic - b / a) / 2)
        after = where.with_level(x, step.equation, *equal)
        if not side:
            return replace(after, values={**after.values, x: after.in_parameters(value)}, double=True)
        slope, known = side * (2 * a / x + b if inverted else 2 * a * x + b), after.facts
        for form in restated(slope, step.equation) if b != 0 else ():
            known = known.with_positive(form, for_search=False)
        known = known.with_positive(slope) if b != 0 else known
        return replace(after, facts=known, equations={**after.equations, x: factored(after.in_parameters(step.equation)).numerator})

    def where_positive(after: Solution | None) -> Solution | None:
        return after and replace(after, requirements=(*after.requirements, Requirement(x, ">", f"{x.name} > 0")))

    if b == 0:
        yield root(1, solution.requiring(-c / a))
        return
    if not lead:
        yield from (where_positive(root(side, solution.requiring(discriminant))) for side in (1, -1))
    elif facts.sign(c) == -1 or facts.sign(b) == 1:
        yield root(1, solution.requiring(-c))
        return
    else:
        if facts.sign(c) == 1 or facts.sign(b) == -1:
            yield root(1, solution.requiring(-b, discriminant))
        else:
            yield where_positive(root(1, solution.requiring(discriminant)))
        yield root(-1, solution.requiring(c, -b, discriminant))
    touching = solution.requiring(-b * a)
    yield root(0, touching and touching.on_threshold(discriminant))


def _some_positive_root(parts: list[Array]) -> Array:
    """For each sample, one of the polynomial's positive roots at random, or NaN."""
    degree = len(parts) - 1
    companion = np.zeros((SAMPLES, degree, degree))
    companion[:, 0] = np.nan_to_num(-np.array(parts[1:]) / parts[0], posinf=0, neginf=0).T
    companion[:, range(1, degree), range(degree - 1)] = 1
    roots = np.random.default_rng(0).permuted(np.linalg.eigvals(companion), axis=1)
    usable = (roots.imag == 0) & (roots.real > 0)
    return np.where(usable.any(axis=1), roots.real[range(SAMPLES), usable.argmax(axis=1)], np.nan)


def _higher(solution: Solution, step: Solve) -> Solution | None:
    if solution.root:
        raise NoClosedForm
    x, facts = step.variable, solution.facts
    parts = coefficients(step.equation, x)
    signs = [facts.sign(part) for part in parts]
    if set(signs) - {0} in ({1}, {-1}):  # Descartes' rule of signs
        return None
    values = _some_positive_root([sampled(part, facts.samples) for part in parts])
    return replace(
        solution,
        facts=facts.with_level(x, values, step.equation),
        equations={**solution.equations, x: step.equation},
        formulas={**solution.formulas, x: x},
        requirements=(*solution.requirements, Requirement(x, ">", f"{x.name} > 0")),
        root=Root(x.name, tuple(text(solution.explicit(part * (signs[0] or 1))) for part in parts)),
    )


def _pruned(solution: Solution, start: Facts) -> tuple[Requirement, ...]:
    """The requirements, without any on the parameters alone that the others of that kind imply."""

    def is_plain(each: Requirement) -> bool:
        return each.relation == ">" and not (solution.uses_levels(each.essential) or kernels_in(each.essential))

    plain = [each for each in solution.requirements if is_plain(each) and len(each.words) <= SHORT]
    kept = list(plain)
    for each in plain:
        facts = start
        for other in kept:
            facts = facts if other is each else facts.with_positive(other.essential)
        if len(kept) > 1 and facts.sign(each.essential) == 1:
            kept.remove(each)
    if kept == plain:
        return solution.requirements
    facts, restated_ones = start, []
    for each in kept:
        restated_ones.append(each._replace(words=condition(each.essential, facts)))
        facts = facts.with_positive(each.essential)
    return (*restated_ones, *(each for each in solution.requirements if each not in plain))
