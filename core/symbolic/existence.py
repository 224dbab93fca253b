"""From a triangular form to formulas for the levels, and the conditions under which all are positive."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from sympy import Expr, Mul, S, Symbol

from ..numerics.floats import Array
from .conditions import condition
from .elimination import Invert, Solve, Step, Threshold, Triangular
from .printing import text, tidy, times
from .rational import (
    KERNELS,
    TooLarge,
    coefficients,
    factored,
    is_positive_factor,
    kernels_in,
    leaves,
    power,
    simplified,
)
from .results import Root
from .signs import SAMPLES, Facts, restated, sampled
from .solution import SHORT, Requirement, Solution


class NoClosedForm(Exception):
    """Two levels are each a root of a polynomial beyond the quadratic."""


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
                if (requirements := _pruned(solution, facts)) is not None:
                    kept.append(replace(solution, facts=known, requirements=requirements))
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
                    same = (
                        e
                        for e in _in_levels(solution, variable, equations)
                        if len(coefficients(e, variable)) == 3
                    )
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
            equal += [
                solution.reduced(value),
                *(f for x in solution.equations for f in _with_one_use(value, x)),
            ]
    facts = solution.facts
    for form in dict.fromkeys(equal):
        facts = facts.with_positive(form, for_search=False)
    after = replace(solution, facts=facts).with_level(variable, step.equation, *equal)
    return replace(after, values={**solution.values, variable: value})


def _with_one_use(value: Expr, root: Symbol) -> Iterator[Expr]:
    """(p·x + q)/(r·x + s) as a constant and a fraction, so that the long formula for x is written once."""
    above = factored(value).numerator
    below = simplified(above / value)
    if above.has(root) and below.has(root) and below == factored(below).numerator:
        tops, bottoms = coefficients(above, root), coefficients(below, root)
        if len(tops) == len(bottoms) == 2:
            limit = simplified(tops[0] / bottoms[0])
            yield limit + simplified(value - limit)


def _in_levels(solution: Solution, variable: Symbol, equations: Sequence[Expr]) -> Iterator[Expr]:
    """Those of the model's equations that are polynomials in the variable, and use only levels before it."""
    for equation in equations:
        product = factored(equation.xreplace(solution.kernels))
        zero = Mul(*(f for f, k in product.factors.items() if k > 0 and not is_positive_factor(f)))
        inside = any(variable in leaves(kernel) for kernel in kernels_in(zero))
        is_ready = leaves(zero) - solution.facts.samples.keys() == {variable} and not inside
        if is_ready and not solution.vanishes(coefficients(zero, variable)[0]):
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
            equal.append(times(S.Half, side * monic - b / a))
        after = where.with_level(x, step.equation, *equal)
        if not side:
            return replace(after, values={**after.values, x: after.in_parameters(value)}, double=True)
        slope, known = side * (2 * a / x + b if inverted else 2 * a * x + b), after.facts
        for form in restated(slope, step.equation) if b != 0 else ():
            known = known.with_positive(form, for_search=False)
        known = known.with_positive(slope) if b != 0 else known
        return replace(
            after,
            facts=known,
            equations={**after.equations, x: factored(after.in_parameters(step.equation)).numerator},
        )

    def where_positive(after: Solution | None) -> Solution | None:
        return after and replace(
            after, requirements=(*after.requirements, Requirement(x, ">", f"{x.name} > 0"))
        )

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


def _pruned(solution: Solution, start: Facts) -> tuple[Requirement, ...] | None:
    """The requirements, with each on the parameters alone simplified by the others. None if they conflict."""

    def is_plain(each: Requirement) -> bool:
        is_rational = each.relation == ">" and not kernels_in(each.essential)
        return is_rational and not solution.uses_levels(each.essential) and len(each.words) <= 2 * SHORT

    plain = [each for each in solution.requirements if is_plain(each)]
    before = [each.essential for each in plain]
    after = list(before)
    for index in range(len(after)) if len(after) > 1 else ():
        facts = start
        for other in sorted(after[:index] + after[index + 1 :], key=lambda each: len(factored(each).factors)):
            facts = facts.with_positive(other)
        after[index] = facts.essential(after[index])
        if after[index] in (0, -1):
            return None
    if after == before:
        return solution.requirements
    facts, simpler = start, []
    for essential in sorted((each for each in after if each != 1), key=lambda each: factored(each).terms):
        simpler.append(Requirement(essential, ">", condition(essential, facts)))
        facts = facts.with_positive(essential)
    return (*simpler, *(each for each in solution.requirements if each not in plain))
