"""Writes "this expression is positive" as a paper would: K > m/(a*e), not a polynomial beside zero."""

import re
from collections.abc import Iterator

from sympy import Add, Expr, S

from .printing import MAX_REGROUPED, grouped, is_negative, text, tidy, times
from .rational import KERNELS, coefficients, factored, kernels_in, leaves
from .signs import Facts

# A bound on one symbol reads best, so it is chosen even if it is longer by this many characters.
BOUND_BONUS = 5
_REVERSED = {">": "<", "==": "=="}


def _comparison(left: Expr, relation: str, right: Expr) -> str:
    """With a number, or else the longer side, on the right."""
    if left.is_Number or (right.is_Symbol and right not in KERNELS and not left.is_Symbol):
        left, relation, right = right, _REVERSED[relation], left
    return f"{text(left)} {relation} {text(right)}"


def effort(words: str) -> int:
    """How hard a condition is to read: its length, and more for a difference and for nested fractions."""
    divides_by_symbol = bool(re.search(r"/\D", words))
    return len(words) + BOUND_BONUS * max(words.count("/") - 1, 0) + 2 * ("-" in words) + divides_by_symbol


def balanced(expression: Expr, relation: str = ">") -> str:
    """The gains of a sum on one side and its losses on the other, each as it stands."""
    number, rest = expression.as_coeff_Mul()
    terms = (
        [times(S.One if number > 0 else S.NegativeOne, t) for t in rest.args] if rest.is_Add else [expression]
    )
    gains = Add(*(term for term in terms if not is_negative(term)))
    losses = Add(*(times(S.NegativeOne, term) for term in terms if is_negative(term)))
    return _comparison(gains, relation, losses)


def _bounds(whole: Expr, relation: str, facts: Facts) -> Iterator[str]:
    """The condition solved for each symbol in which it is linear, with a coefficient of known sign."""
    inside = frozenset().union(*map(leaves, kernels_in(whole)))
    # Of bounds that are equally short, the first is taken: that on the parameter which the model lists first.
    for symbol in (symbol for symbol in facts.samples if whole.has(symbol) and symbol not in inside):
        slope, *rest = coefficients(whole, symbol)
        if len(rest) == 1 and (sign := facts.sign(slope)):
            for form in (bound := grouped(-rest[0] / slope), tidy(bound)):
                if not (words := text(facts.written(form))).startswith("-"):
                    yield f"{symbol.name} {relation if sign > 0 else _REVERSED[relation]} {words}"


def condition(essential: Expr, facts: Facts, relation: str = ">") -> str:
    """The shortest text for `essential` > 0, or == 0. It has no divisor, and may rely on the `facts`."""
    product = factored(essential)
    if len(product.factors) > 1 or product.terms > MAX_REGROUPED:
        whole = facts.written(grouped(essential))
        return (
            balanced(whole, relation)
            if is_negative(whole) and text(whole)[0] == "-"
            else f"{text(whole)} {relation} 0"
        )
    terms = Add.make_args(essential.expand())
    gains = Add(*(term for term in terms if not is_negative(term)))
    forms = [
        _comparison(tidy(gains), relation, tidy(gains - Add(*terms))),
        balanced(facts.written(grouped(essential)), relation),
    ]
    bounds = list(_bounds(Add(*terms), relation, facts))
    if bounds and relation == "==":
        return min(bounds, key=effort)
    return min([*bounds, *forms], key=lambda form: effort(form) - BOUND_BONUS * (form in bounds))
