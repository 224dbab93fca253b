"""Factoring, printing, signs and the criteria of stability, each on seeded random cases."""

import numpy as np
import pytest
from sympy import Add, Mul, Rational, cancel, factor_list, symbols

from commensal.core.symbolic.evaluation import value_of
from commensal.core.symbolic.printing import text, tidy
from commensal.core.symbolic.rational import exp, factored, log, power
from commensal.core.symbolic.signs import Facts
from commensal.core.symbolic.stability import criterion

a, b, c, d = SYMBOLS = symbols("a b c d")


def polynomial(random, terms=3):
    def term():
        return int(random.choice([-3, -1, -1, 1, 1, 2])) * Mul(*random.choice(SYMBOLS, random.integers(3)))

    return Add(*(term() for _ in range(terms))) or a


@pytest.mark.parametrize("seed", range(20))
def test_factors_are_sympys(seed):
    random = np.random.default_rng(seed)
    whole = (polynomial(random) * polynomial(random) * polynomial(random, 2)).expand()
    product = factored(whole)
    assert cancel(product.expression - whole) == 0
    assert sorted(product.factors.values()) == sorted(k for _, k in factor_list(whole)[1])


@pytest.mark.parametrize("seed", range(40))
def test_text_has_the_value_of_its_expression(seed):
    random = np.random.default_rng(seed)
    p, q, r, s = (polynomial(random, random.integers(1, 4)) for _ in range(4))
    expression = [p / q - r / s**2, -p * q / (2 * r), p - (q - r / 3) * s, p / (q * r) ** 3 + s][seed % 4]
    values = dict(zip(SYMBOLS, random.lognormal(size=4).tolist(), strict=True))
    for form in (expression, tidy(expression), Facts.of(SYMBOLS).written(tidy(expression))):
        written = value_of(text(form), {symbol.name: number for symbol, number in values.items()})
        assert written == pytest.approx(float(expression.subs(values)))


def test_kernels_undo_one_another_and_keep_their_brackets():
    assert factored(exp(-b * log(a) / b) * a).expression == power(power(a, 1 / b), b) / a == 1
    assert text(power(a + b, c) ** 2 / power(d, Rational(1, 3))) == "((a + b)^c)^2/d^(1/3)"


def test_a_sign_is_proved_only_if_it_follows():
    facts = Facts.of(SYMBOLS).with_positive(a - b - c)
    assert [facts.sign(e) for e in (a - b, c * d - a * d, a - 2 * b, a - b - c - d / 10**12)] == [
        1,
        -1,
        None,
        None,
    ]


@pytest.mark.parametrize("is_map", [False, True])
@pytest.mark.parametrize("size", range(1, 7))
def test_the_criteria_agree_with_the_eigenvalues(size, is_map):
    random, verdicts = np.random.default_rng(size), set()
    for _ in range(25):
        matrix = random.normal(size=(size, size)) / size**0.5 - 0.7 * np.eye(size) * (not is_map)
        modes = np.linalg.eigvals(matrix)
        expected = bool((abs(modes) < 1 if is_map else modes.real < 0).all())
        parts = [Rational(part) for part in np.poly(matrix)[1:].real.tolist()]
        assert all(each > 0 for each in criterion(parts, is_map)) == expected
        verdicts.add(expected)
    assert verdicts == {False, True}
