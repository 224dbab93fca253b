import cmath
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx
from scipy import special

from commensal.core import InputError, load
from commensal.core.files.editing import LineError, equation_lines, with_equations
from tests.support import typed


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-x**2", -4),
        ("x^-1", 0.5),
        ("x² − 3×y · α", 4 - 9 * 0.5),
        ("2x(1 + y)", 16),
        ("√x * √(y + 1)", 2 * 2**0.5),
        ("exp(log(x)) + max(x, y) + abs(-1)", 6),
        ("1e-3x", 0.002),
        ("x/2*y", 3),
        ("sin(pi/2)", 1),
    ],
)
def test_expressions_mean_what_they_do_on_paper(text, value):
    assert typed(text, "α", α=0.5).field().rates.at((2.0, 3.0))[0] == approx(value)


@pytest.mark.parametrize(
    "name",
    ["sin", "cos", "tan", "exp", "log", "log10", "sqrt", "tanh", "sinh", "cosh", "atan", "asin", "acos"],
)
def test_jacobians_are_exact(name):
    def function(x, y):
        return getattr(cmath, name)(x * y) / (1 + x) ** y

    expected = function(0.5 + 1e-12j, 0.7).imag / 1e-12, function(0.5, 0.7 + 1e-12j).imag / 1e-12
    assert typed(f"{name}(x*y)/(1 + x)^y", "y").field().jacobian((0.5, 0.7))[0] == approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('touch owned')",
        "x.real",
        "open('owned', 'w')",
        "[x for x in y]",
        "(lambda: 1)()",
        "x; y",
    ],
)
def test_nothing_in_an_expression_runs_as_code(text, tmp_path):
    with pytest.raises(InputError):
        typed(text, "y")
    assert not (tmp_path / "owned").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("9**9**9**9", "too large|overflow"),
        ("x+" * 1000 + "x", "2,?000"),
        ("(" * 101 + "x" + ")" * 101, "100"),
        ("x*y(t - x)", "delay"),
        ("x*sin(2πt)", r"π\*t"),
        ("besselj(0, x)", "besselj is not supported"),
        ("x*(1 - rr)", "rr"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        typed(text, "y")


def test_a_variable_at_time_t_is_that_variable_and_no_product():
    assert typed("x(t)*y[t]^2 + a(t - 1)", "y", a=5).field().rates.at((2.0, 3.0), 7.0)[0] == 2 * 9 + 5 * 6
    with pytest.raises(InputError, match=r"a is a constant.*a\*t"):
        typed("a(t)*x", "y", a=5)


def test_a_parameter_called_t_is_not_the_time():
    assert typed("x(t)", "y", t=5).field().rates.at((2.0, 3.0), 7.0)[0] == 10


def test_erfc_keeps_its_tail_in_values_slopes_and_bounds():
    field = typed("erfc(x)", "y").field()
    assert field.rates.at((6.0, 0.0))[0] == approx(special.erfc(6), rel=1e-12, abs=0)
    assert field.jacobian((6.0, 0.0))[0, 0] == approx(-2 / math.sqrt(math.pi) * math.exp(-36), abs=0)
    low, high, _ = field.rates.enclose(np.array([[5.0], [0.0]]), np.array([[6.0], [0.0]]))
    assert (low[0, 0], high[0, 0]) == approx(special.erfc([6, 5]), rel=1e-12, abs=0)


LEAVES = st.sampled_from(["x", "y", "2", "0.5", "3"])
TREES = st.recursive(
    LEAVES,
    lambda inner: st.tuples(
        inner, st.sampled_from("+-*/"), inner, st.sampled_from(["({})", "{}", "-({})", "cos({})"])
    ).map(lambda p: p[3].format(" ".join(p[:3]))),
)


@given(TREES)
def test_arithmetic_agrees_with_python(text):
    try:
        expected = eval(text, {"x": 1.37, "y": 0.71, "cos": math.cos})
    except ZeroDivisionError:
        return
    assert typed(text, "y").field().rates.at((1.37, 0.71))[0] == approx(expected, rel=1e-9, abs=1e-9)


def test_the_editor_turns_a_new_name_into_a_parameter():
    scenario = load("basic")
    first, second = equation_lines(scenario.model)
    edited = with_equations(scenario, f"{first} - q*N1\n{second}")
    assert edited.parameters == scenario.parameters | {"q": 1}
    assert edited.field().rates.at((2.0, 1.0))[0] == approx(0.405 * 2 - 0.65 * 4 + 0.515 * 2 - 2)


def test_the_editor_points_at_a_mistake():
    with pytest.raises(LineError) as caught:
        with_equations(load("basic"), "x' = x\ny' = y + $")
    assert (caught.value.line, caught.value.column) == (1, 9)
