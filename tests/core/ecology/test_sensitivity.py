"""Elasticities, beside algebra and beside differences of the equilibria."""

import math

import numpy as np
import pytest

from commensal.core import InputError, equilibria, load, sensitivity
from tests.core.symbolic.textbook import textbook
from tests.support import model


def test_a_fished_stock_has_the_elasticities_of_its_formula():
    found = sensitivity(textbook("landings"))
    assert found.elasticities == {"x": pytest.approx({"r": 3 / 7, "K": 1, "E": -3 / 7})}


@pytest.mark.parametrize(
    "name",
    [
        "Holling II",
        "Bazykin",
        "SIRS with a total",
        "plankton with yields",
        "host with a limit",
        "May",
        "SIS map",
    ],
)
def test_elasticities_are_the_slopes_of_the_equilibria(name):
    scenario, step = textbook(name), 1e-5
    for e in equilibria(scenario):
        found = sensitivity(scenario, e.label).elasticities
        assert list(found) == [x for x, level in zip(scenario.model.variables, e.point, strict=True) if level]
        for parameter, value in scenario.parameters.items():
            above, below = (
                min(
                    (o.point for o in equilibria(scenario.set(**{parameter: value * k}))),
                    key=lambda p: math.dist(p, e.point),
                )
                for k in (1 + step, 1 - step)
            )
            slopes = [(a - b) / (2 * step * x) for a, b, x in zip(above, below, e.point, strict=True) if x]
            assert [row[parameter] for row in found.values()] == pytest.approx(slopes, abs=1e-5)


def test_units_change_no_elasticity():
    scenario = load("rosenzweig-macarthur")
    usual, scaled = (sensitivity(s).elasticities for s in (scenario, scenario.set(K=6e9, a=1e-9)))
    assert scaled == {name: pytest.approx(row) for name, row in usual.items()}


def test_r0_follows_the_disease_free_state():
    found = sensitivity(textbook("SIR with births"), infected=["I"]).elasticities["r0"]
    assert found == pytest.approx({"Lambda": 1, "beta": 1, "gamma": -0.5 / 0.55, "mu": -1 - 0.05 / 0.55})
    vector = sensitivity(textbook("Ross-Macdonald"), infected=["x", "y"]).elasticities["r0"]
    assert vector == pytest.approx({"a": 1, "b": 0.5, "c": 0.5, "m": 0.5, "r": -0.5, "mu": -0.5})


def test_at_a_fold_only_what_folds_is_unbounded():
    found = sensitivity(load("harvested-commensal", K1=2, C=0.6, K2=4, H1=4.84))
    assert (
        "fold" in found.notes[0]
        and np.isinf([found.elasticities["N1"][p] for p in ("K1", "C", "H1", "K2")]).all()
    )
    assert found.elasticities["N1"]["a11"] == 0 and found.elasticities["N2"]["K2"] == pytest.approx(1)


def test_near_a_fold_it_is_large_and_finite():
    found = sensitivity(load("harvested-stock", H=20 * (1 - 1e-6)))
    assert found.elasticities["x"]["H"] == pytest.approx(-(1 - 1e-6) / (2e-3 * (1 + 1e-3)), rel=1e-6)


def test_what_has_no_elasticities_is_refused_in_words():
    with pytest.raises(InputError, match="no parameters"):
        sensitivity(model({"x": "x*(1 - x)"}))
    with pytest.raises(InputError, match="No isolated equilibrium"):
        sensitivity(load("harvested-stock", H=30))


def test_a_delay_moves_no_equilibrium():
    found = sensitivity(load("blowflies"))
    share = 1 / math.log(3 / 0.175)  # N = N0·ln(P/d)
    assert found.elasticities == {"N": pytest.approx({"P": share, "tau": 0, "N0": 1, "d": -share})}


def test_where_two_branches_cross_only_a_parameter_that_moves_neither_has_an_elasticity():
    found = sensitivity(model({"x": "r*x*(x/A - 1)*(1 - x/K)"}, r=1, A=2, K=2), "E2")
    assert found.elasticities["x"] == pytest.approx({"r": 0, "A": math.nan, "K": math.nan}, nan_ok=True)
    assert "A and K are left undefined" in found.notes[-1]


@pytest.mark.parametrize("rate", ["min(a, b)", "max(a, b)", "1 + abs(a - b)", "if(a < b, 2, 1)"])
def test_at_a_tie_the_parameters_that_break_it_have_no_elasticity(rate):
    expected = pytest.approx({"a": math.nan, "b": math.nan, "c": -1}, nan_ok=True)
    found = sensitivity(model({"x": f"x*(({rate}) - c*x)"}, a=1, b=1, c=1))
    assert found.elasticities["x"] == expected and "undefined" in found.notes[-1]
    epidemic = model({"I": f"({rate})*I*(1 - I) - c*I"}, a=1, b=1, c=0.5)
    assert sensitivity(epidemic, infected=["I"]).elasticities["r0"] == expected


def test_an_absent_species_makes_no_tie():
    found = sensitivity(model({"x": "x*(a - x - max(b*y, 0))", "y": "-y"}, a=2, b=1))
    assert found.elasticities == {"x": pytest.approx({"a": 1, "b": 0})}
