import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp
from scipy.optimize import linprog

from commensal.core.attractors.bounds import upper_bounds
from commensal.core.numerics.linear_program import positive_weights
from tests.support import model

FLOWS = {
    "type I": "x*(1-x)-x*y; y*(x-0.3)",
    "type II": "x*(1-x/6)-x*y/(1+0.4*x); 1.5*x*y/(2.5+x)-0.3*y",
    "type III": "x*(1-x)-x^2*y/(1+x^2); y*(3*x^2/(1+x^2)-0.3)",
    "type IV": "x*(1-x)-x*y/(1+x^2); y*(3*x/(1+x^2)-0.3)",
    "Ivlev": "x*(1-x)-y*(1-exp(-2*x)); y*(0.5*(1-exp(-2*x))-0.1)",
    "Beddington": "x*(1-x)-x*y/(1+x+y); y*(3*x/(1+x+y)-0.3)",
    "unlike responses": "x*(1-x)-x*y/(1+x); y*(3*x/(1+2*x)-0.3)",
    "Leslie-Gower": "x*(1-x)-x*y; y*(1-y/x)",
    "Allee": "x*(x-0.2)*(1-x)-x*y; y*(x-0.7)",
    "food chain": "x*(1-x)-5*x*y/(1+3*x); 5*x*y/(1+3*x)-0.1*y*z/(1+2*y)-0.4*y; 0.1*y*z/(1+2*y)-0.01*z",
    "weak mutualism": "x*(1-x+0.9*y); y*(1-y+1.1*x)",
    "mutualism by capacity": "x*(1-x/(1+0.5*y)); y*(1-y/(1+1.5*x))",
    "SIRS": "1-3*x*y-x+2*z; 3*x*y-2*y; y-3*z",
    "SIR by frequency": "1-3*x*y/(x+y+z)-x; 3*x*y/(x+y+z)-2*y; y-z",
    "stages": "3*y-2*x; x-y-y^2",
    "seasons": "x*(1-x)-x*y*(1+0.5*sin(t)); y*(x*(1+0.5*sin(t))-0.5)",
}
MAPS = {
    "Ricker": "x*exp(3*(1-x))",
    "Hassell": "30*x/(1+x)^2.5",
    "Beverton-Holt": "3*x/(1+x+y); 2*y/(1+y+x/2)",
    "parasitoid": "x*exp(2*(1-x)-y); 3*x*(1-exp(-y))",
    "flour beetles": "6.598*z*exp(-0.012*x-0.0115*z); 0.79*x; y*exp(-0.0047*z)+0.04*z",
}


def written(text, kind="ode"):
    return model(dict(zip("xyz", text.split(";"), strict=False)), kind=kind)


def in_units(text, factors):
    """Each variable counted in units so many times smaller."""
    plain = text.translate(str.maketrans({v: f"({v}/{f})" for v, f in zip("xyz", factors, strict=True)}))
    sides = plain.replace(f"e(x/{factors[0]})p", "exp").split(";")
    return ";".join(f"{factor}*({side})" for factor, side in zip(factors, sides, strict=False))


@pytest.mark.parametrize("name", FLOWS)
def test_a_flow_ends_within_its_bounds(name):
    scenario = written(FLOWS[name])
    upper, rates = np.array(upper_bounds(scenario)), scenario.field().rates.at
    assert np.isfinite(upper).all()
    start = np.minimum(3 * upper, 4)
    run = solve_ivp(
        lambda t, u: rates(np.exp(u).tolist(), t) / np.exp(u), (0, 150), np.log(start), "LSODA", max_step=0.2
    )
    assert (np.exp(run.y[:, run.t > 100]).max(axis=1) <= upper).all()


@pytest.mark.parametrize("name", MAPS)
def test_a_map_ends_within_its_bounds(name):
    scenario = written(MAPS[name], "map")
    upper = np.array(upper_bounds(scenario))[:, None]
    assert np.isfinite(upper).all()
    states = upper * np.random.default_rng(1).uniform(0, 5, (len(upper), 300))
    for step in range(60):
        states = scenario.field().rates.over(states)
        assert step < 30 or (states <= upper).all()


@pytest.mark.parametrize("name", FLOWS)
def test_bounds_are_shown_in_any_units(name):
    assert math.inf not in upper_bounds(written(in_units(FLOWS[name], (1e7, 1e-7, 1e3))))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("x*(1-x+0.9*y); y*(1-y+1.2*x)", "ode"),
        ("x*(1-x/(1+y)); y*(1-y/(1+1.5*x))", "ode"),
        ("x*(1-y); y*(x-1)", "ode"),
        ("x*(1-x); y*(x-0.5)", "ode"),
        ("x*(1-x); y*y*(x-2)", "ode"),  # y blows up before a large x has come down
        ("1-3*x*y-x+4*z; 3*x*y-2*y; 2*y-3*z", "ode"),  # each round of infection makes more hosts
        ("x*(1-x)-x*y/(1+y); y*(0.1+x/(1+y))", "ode"),
        ("2*x*exp(-y); x*(1-exp(-y))", "map"),
    ],
)
def test_no_bound_is_claimed_where_there_is_none(text, kind):
    assert math.inf in upper_bounds(written(text, kind))


@settings(max_examples=60)
@given(st.integers(1, 12), st.integers(1, 5), st.integers(0, 10_000))
def test_weights_exist_when_scipy_finds_them(rows, columns, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(0.4, 1, (rows, columns))
    exists = linprog(np.zeros(columns), -matrix, -np.ones(rows), bounds=(1, None)).status == 0
    scaled = matrix * 10.0 ** random.integers(-7, 8, columns) * 10.0 ** random.integers(-7, 8, (rows, 1))
    assert (positive_weights(scaled) is not None) == exists
