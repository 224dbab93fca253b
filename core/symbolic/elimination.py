"""Brings equations in positive unknowns to triangular form, by factoring and by substitution."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto

from sympy import Expr, Mul, Rational, Symbol

from .rational import (
    KERNELS,
    coefficients,
    exp,
    factored,
    is_positive_factor,
    kernels_in,
    leaves,
    log,
    polynomial,
    power,
    remainder,
    simplified,
    substituted,
)


@dataclass(frozen=True)
class Solve:
    """`variable` is a root of `equation`, a polynomial in it that uses only the levels before it."""

    variable: Symbol
    equation: Expr


@dataclass(frozen=True)
class Invert:
    """A kernel has this `value`, which must be positive for an exponential or a power."""

    kernel: Symbol
    value: Expr


@dataclass(frozen=True)
class Threshold:
    """There is a solution only where `equation`, which has no unknown left in it, is zero."""

    equation: Expr


Step = Solve | Invert | Threshold


class Failure(Enum):
    NO_CLOSED_FORM = auto()
    CONTINUUM = auto()


@dataclass(frozen=True)
class Triangular:
    """Steps to take in order. They give a solution only if none of `divisors` is zero there."""

    steps: tuple[Step, ...]
    divisors: tuple[Expr, ...]


@dataclass(frozen=True)
class _Partial:
    """`first` holds the steps that need no unknown. `last` holds those that wait for the other unknowns.

    In a `special` case, a coefficient is zero. Its solutions count only if they need no threshold, since the
    others are limits of the general case's.
    """

    unknowns: tuple[Symbol, ...]
    spared: Symbol | None
    first: tuple[Step, ...] = ()
    last: tuple[Step, ...] = ()
    divisors: tuple[Expr, ...] = ()
    special: bool = False

    def unknowns_in(self, expression: Expr) -> list[Symbol]:
        return [unknown for unknown in self.unknowns if unknown in leaves(expression)]

    def without(self, variable: Symbol) -> "_Partial":
        return replace(self, unknowns=tuple(each for each in self.unknowns if each != variable))

    def vanishes(self, expression: Expr) -> bool:
        """Whether it is zero at the roots that have been taken."""
        for step in reversed(self.first):
            if isinstance(step, Solve) and expression.has(step.variable):
                expression = remainder(expression, step.equation, step.variable)
        return not factored(expression).coefficient


def triangular_forms(
    equations: Sequence[Expr], unknowns: Sequence[Symbol], spared: Symbol | None = None
) -> Iterator[Triangular | Failure]:
    """Between them these have every isolated positive solution, unless there is a `Failure` among them.

    The unknown that is `spared` is substituted for only if no other can be.
    """
    divisors = (f for each in equations for f, k in factored(each).factors.items() if k < 0)
    start = _Partial(
        tuple(unknowns), spared, divisors=tuple(f for f in divisors if not is_positive_factor(f))
    )
    return _branches(equations, start)


def _possible_zeros(equation: Expr, partial: _Partial) -> list[Expr]:
    """The factors that can be zero. Those without unknowns count only if there are no others."""
    factors = [
        factor
        for factor, k in factored(equation).factors.items()
        if k > 0 and not is_positive_factor(factor) and factor not in partial.divisors
    ]
    return [factor for factor in factors if partial.unknowns_in(factor)] or factors


def _branches(equations: Sequence[Expr], partial: _Partial) -> Iterator[Triangular | Failure]:
    try:
        choices = [_possible_zeros(each, partial) for each in equations if not partial.vanishes(each)]
    except ZeroDivisionError:
        return
    if not all(choices):
        return
    choices.sort(key=len)
    single = list(dict.fromkeys(factors[0] for factors in choices if len(factors) == 1))
    several = [factors for factors in choices if not set(factors) & set(single)]
    if not several:
        yield from _eliminate(single, partial)
        return
    for index, factor in enumerate(several[0]):
        others = replace(partial, divisors=(*partial.divisors, *several[0][:index]))
        yield from _branches([*single, factor, *(Mul(*factors) for factors in several[1:])], others)


def _with(
    equations: Sequence[Expr], values: dict[Symbol, Expr], partial: _Partial
) -> Iterator[Triangular | Failure]:
    with suppress(ZeroDivisionError):
        equations = [substituted(each, values) for each in equations]
        return _branches(equations, partial)
    return iter(())


def _degree(equation: Expr, variable: Symbol) -> int:
    """Zero if the variable is absent, or inside a kernel."""
    if not equation.has(variable) or any(variable in leaves(kernel) for kernel in kernels_in(equation)):
        return 0
    return len(coefficients(equation, variable)) - 1


def _cannot_vanish(coefficient: Expr, partial: _Partial) -> bool:
    """Whether it is not zero for any positive unknowns, at all but special values of the parameters."""
    return all(is_positive_factor(f) or not partial.unknowns_in(f) for f in factored(coefficient).factors)


def _eliminate(equations: list[Expr], partial: _Partial) -> Iterator[Triangular | Failure]:
    """Takes the simplest step that irreducible equations allow."""
    on_threshold = any(isinstance(step, Threshold) for step in partial.first)
    if not equations:
        if not partial.unknowns:
            yield Triangular((*partial.first, *partial.last), partial.divisors)
        elif not on_threshold:
            yield Failure.CONTINUUM
        return

    def others(equation: Expr) -> list[Expr]:
        return [each for each in equations if each != equation]

    for equation in equations:
        if not partial.unknowns_in(equation):
            if not partial.special:
                yield from _branches(
                    others(equation), replace(partial, first=(*partial.first, Threshold(equation)))
                )
            return
    options = [(e, x, _degree(e, x)) for e in equations for x in partial.unknowns_in(e) if _degree(e, x)]
    if alone := [option for option in options if len(partial.unknowns_in(option[0])) == 1]:
        equation, variable, degree = min(alone, key=lambda option: (option[2], len(polynomial(option[0]))))
        parts = coefficients(equation, variable)
        solved = replace(partial.without(variable), first=(*partial.first, Solve(variable, equation)))
        yield from _with(others(equation), {variable: -parts[1] / parts[0]} if degree == 1 else {}, solved)
    elif inversion := _inversion(equations, partial):
        equation, step, inverse = inversion
        inverted = replace(partial, first=(*partial.first, step))
        yield from _with([*others(equation), inverse], {step.kernel: step.value}, inverted)
    elif linear := [(equation, variable) for equation, variable, degree in options if degree == 1]:
        equation, variable = min(linear, key=lambda pair: _cost(pair[0], pair[1], equations, partial))
        slope, rest = coefficients(equation, variable)
        waiting = replace(
            partial.without(variable),
            last=(Solve(variable, equation), *partial.last),
            divisors=(*partial.divisors, *factored(slope).factors),
        )
        yield from _with(others(equation), {variable: simplified(-rest / slope)}, waiting)
        if not _cannot_vanish(slope, partial):
            yield from _branches([*others(equation), slope, rest], replace(partial, special=True))
    elif division := _division(options, partial):
        yield from _branches([*others(division[0]), division[1]], partial)
    elif len(equations) < len(partial.unknowns):
        yield from [Failure.CONTINUUM] * (not on_threshold)
    else:
        yield Failure.NO_CLOSED_FORM


def _cost(equation: Expr, variable: Symbol, equations: list[Expr], partial: _Partial) -> tuple[int, ...]:
    """Least for a substitution that stays out of kernels, needs no special case, and is plainly positive."""
    slope, rest = coefficients(equation, variable)
    in_kernel = any(variable in leaves(kernel) for each in equations for kernel in kernels_in(each))
    is_positive = all(map(is_positive_factor, factored(rest / slope).factors))
    return (
        variable == partial.spared,
        in_kernel,
        not _cannot_vanish(slope, partial),
        not is_positive,
        len(partial.unknowns_in(equation)),
        len(partial.unknowns_in(slope)),
        len(polynomial(equation)),
    )


def _inversion(equations: list[Expr], partial: _Partial) -> tuple[Expr, Invert, Expr] | None:
    """An equation that gives one kernel's value, that value, and the equation for the kernel's argument."""
    for equation in equations:
        moving = [symbol for symbol in equation.free_symbols if partial.unknowns_in(symbol)]
        if len(moving) != 1 or moving[0] not in KERNELS:
            continue
        (function, arguments), (slope, *between, rest) = KERNELS[moving[0]], coefficients(equation, moving[0])
        if any(between) or (between and function == "log"):
            continue
        value, order = simplified(-rest / slope), len(between) + 1
        if function == "exp":
            inverse = order * arguments[0] - log(value)
        elif function == "log":
            inverse = arguments[0] - exp(value)
        elif function == "pow" and not partial.unknowns_in(arguments[1]):
            inverse = arguments[0] - power(value, 1 / (order * arguments[1]))
        else:
            continue
        if order == 1 or all(map(is_positive_factor, factored(value).factors)):
            return equation, Invert(moving[0], power(value, Rational(1, order))), inverse
    return None


def _division(options: list[tuple[Expr, Symbol, int]], partial: _Partial) -> tuple[Expr, Expr] | None:
    """A step of Euclid's algorithm: an equation, and its remainder on division by another."""
    for divisor, variable, degree in sorted(options, key=lambda option: option[2]):
        if _cannot_vanish(coefficients(divisor, variable)[0], partial):
            for equation, other, higher in options:
                if other == variable and equation != divisor and higher >= degree:
                    return equation, remainder(equation, divisor, variable)
    return None
