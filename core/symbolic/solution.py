"""A state as the algebra knows it: its levels so far, what they require, and what follows from that."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sympy import Expr, Symbol

from .conditions import balanced, condition
from .printing import MAX_REGROUPED, spelt, text, tidy
from .rational import (
    TooLarge,
    factored,
    is_positive_factor,
    kernels_in,
    leaves,
    remainder,
    simplified,
    substituted,
)
from .results import Root
from .signs import Facts, sampled

# A condition in the parameters alone says more than one that uses levels, so it is chosen if it fits in this
# many characters, which leaves room on a line for its values.
SHORT = 64
# An expression with more terms than this is not restated in the parameters, where it would only grow.
MAX_RESTATED = 40
# A level with more terms than this is not written out under a square root, for the same reason.
MAX_IN_KERNEL = 6
# A condition that is built longer than this, and that can go either way, is not multiplied out to be
# factored.
MAX_FACTORED = 160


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
        """In the parameters, and with the lowest powers of the roots.

        It is 0 if it vanishes at this state.
        """
        expression = self.in_parameters(expression)
        for variable, equation in reversed(list(self.equations.items())):
            if expression.has(variable):
                expression = remainder(expression, equation, variable)
        return expression

    def vanishes(self, expression: Expr) -> bool:
        factors = factored(expression).factors
        return not factored(expression).coefficient or any(
            k > 0 and not is_positive_factor(factor) and self.reduced(factor) == 0
            for factor, k in factors.items()
        )

    def forms(self, expression: Expr, thorough: bool = False) -> Iterator[Expr]:
        """Equal expressions: as given, without the levels whose replacement shortens it, and without any."""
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
        forms = list(equal)
        is_simple = all(factored(value).terms <= MAX_IN_KERNEL for value in self.values.values())
        for expression in (each for each in equal if is_simple or not kernels_in(each)):
            with suppress(TooLarge, ZeroDivisionError):
                forms += [*self.forms(expression), substituted(expression, self.values)]
        texts = {text(self.facts.written(tidy(form))): form for form in forms}
        return min(
            texts, key=lambda words: (len(words) > SHORT or self.uses_levels(texts[words]), len(words))
        )

    def requirement(self, *equal: Expr) -> Requirement | bool:
        """That these equal expressions are positive: True or False if that is proved."""
        is_open = not self.facts.may_have_one_sign(equal[0])
        if is_open and len(equal) == 1 and len(text(equal[0])) > MAX_FACTORED:
            return Requirement(equal[0], ">", balanced(equal[0]))
        essentials: dict[Expr, None] = {}
        for expression in equal:
            for form in self.forms(expression, thorough=not is_open):
                with suppress(TooLarge):
                    if (essential := self.facts.essential(form)).is_Number:
                        return bool(essential > 0)
                    essentials[essential] = None
        fewest = min((factored(each).terms for each in essentials), default=0)
        found = [
            Requirement(each, ">", condition(each, self.facts))
            for each in essentials
            if factored(each).terms <= min(max(fewest, MAX_RESTATED), MAX_REGROUPED)
        ]
        # As it was built, a determinant is far shorter than when it is multiplied out.
        built = Requirement(
            equal[0], ">", balanced(tidy(equal[0]) if found and fewest <= MAX_RESTATED else equal[0])
        )
        if not found or (len(built.words) > SHORT / 2 and min(len(each.words) for each in found) > SHORT):
            found.append(built)
        return min(found, key=lambda r: (len(r.words) > SHORT or self.uses_levels(r.essential), len(r.words)))

    def meeting(self, requirement: Requirement) -> "Solution":
        facts, (essential, relation, words) = self.facts, requirement
        with suppress(TooLarge):
            if relation == "==":
                facts = facts.with_zero(essential)
            else:
                facts = (
                    facts.with_positive(essential)
                    if len(words) <= MAX_FACTORED
                    else facts.with_samples_where(essential)
                )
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
        return spelt(self.facts.written(tidy(expression)), dict(self.formulas))

    def with_level(self, variable: Symbol, equation: Expr, *equal: Expr) -> "Solution":
        """With one more level, which is each of these `equal` expressions."""
        formula = min(map(self.explicit, equal), key=lambda form: len(text(form)))
        step = min((text(self.facts.written(tidy(form))) for form in equal), key=len)
        return replace(
            self,
            facts=self.facts.with_level(variable, sampled(equal[0], self.facts.samples), equation),
            formulas={**self.formulas, variable: formula},
            steps={**self.steps, variable.name: text(formula) if len(text(formula)) <= SHORT / 2 else step},
        )
