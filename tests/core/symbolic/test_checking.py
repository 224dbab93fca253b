"""A wrong formula never reaches the user."""

from dataclasses import replace

import pytest

from commensal.core.symbolic.checking import Checker, trials
from commensal.core.symbolic.messages import Found, Heading
from commensal.core.symbolic.problem import problem_of
from commensal.core.symbolic.results import State
from tests.support import model

SCENARIO = model({"x": "r*x*(1 - x/K) - E*x"}, r=1, K=5, E=0.3)
EMPTY = State(None, (), {"x": "0"}, None, (), ("r - E",), ("r < E",), {})
STOCK = State(None, ("x",), {"x": "K*(1 - E/r)"}, None, ("E < r",), ("E - r",), (), {})


def checker(jacobian="r - 2*r*x/K - E"):
    return Checker(SCENARIO, problem_of(SCENARIO, ()), Heading(((jacobian,),), {}, {}), trials(SCENARIO))


def test_right_formulas_pass():
    check = checker()
    assert [check.state(Found(0, state, False)) for state in (EMPTY, STOCK)] == [EMPTY, STOCK]
    check.coverage([EMPTY, STOCK])
    assert check.jacobian() and check.notes == []


@pytest.mark.parametrize(
    ("mistake", "left"),
    [
        ({"point": {"x": "K*(1 - E/r^2)"}}, None),
        ({"exists": ("E > r",)}, None),
        ({"stable_if": ("E > r",)}, replace(STOCK, stable_if=None)),
        ({"eigenvalues": ("-r",)}, replace(STOCK, eigenvalues=None)),
    ],
)
def test_a_wrong_formula_is_withheld_with_a_note(mistake, left):
    check = checker()
    assert check.state(Found(0, replace(STOCK, **mistake), False)) == left
    assert check.notes[0].is_gap and "failed the check" in check.notes[0].words


def test_a_wrong_jacobian_and_a_missing_state_are_noticed():
    check = checker("r - r*x/K - E")
    assert check.jacobian() == ()
    check.coverage([EMPTY])
    assert "no formula gives" in check.notes[1].words
