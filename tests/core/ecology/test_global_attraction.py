import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.integrate import solve_ivp

from commensal.core import equilibria, load
from commensal.core.ecology.global_attraction import global_stability, is_global
from tests.support import built_in_flows, model, typed_in

PREDATION = {"x": "r*x*(1 - x/K) - a*x*y", "y": "c*a*x*y - m*y"}


def stable_one(scenario):
    (label,) = (e.label for e in equilibria(scenario) if e.stable)
    return global_stability(scenario)[label]


@pytest.mark.parametrize(
    ("scenario", "argument"),
    [
        (load("saturating-benefit"), "y is unaffected by x"),
        (load("amensalism"), "y is unaffected by x"),
        (load("competition", a12=0.5, a21=0.3), "competitive"),
        (model({"x": "x*(1 - x + y/(1 + y))", "y": "y*(1 - y + 0.5*x)"}), "cooperative"),
        (model(PREDATION, r=1, K=3, a=1, c=0.5, m=0.4), "B = 1/(x·y)"),
        (model(PREDATION, r=1e-7, K=3e7, a=1e-14, c=0.5, m=4e-8), "B = 1/(x·y)"),
        (load("rosenzweig-macarthur", K=2), "Dulac"),
        (model({"x": "x*(1 - x/2 - y/(1 + h*x))", "y": "y*(x/(1 + h*x) - 0.4)"}, h=1), "·(1 + h*x) rules"),
        (model({"x": "0.2*x*log(1e7/x)"}), "one variable"),
        (load("rosenzweig-macarthur", K=3.5), "Dulac"),
        (model({"S": "1 - 3*S*I - S", "I": "3*S*I - 2*I"}), "B = 1/I"),
        (load("competition", a12=0.5, a21=1), "no interior equilibrium"),
        (model({"x": "x*(1 - x)"}), "one variable"),
    ],
)
def test_the_argument_goes_through_and_is_named(scenario, argument):
    judged = stable_one(scenario)
    assert judged.verdict is True and argument in judged.argument
    assert [each.verdict for each in global_stability(scenario).values()].count(True) == 1


@pytest.mark.parametrize(
    "name", ["competition", "harvested-both", "rosenzweig-macarthur", "michaelis-menten"]
)
def test_nothing_is_global_beside_another_attractor(name):
    assert {each.verdict for each in global_stability(load(name)).values()} == {False}


def test_a_stable_point_inside_two_cycles_is_not_global():
    # In logarithms, the radius obeys ρ' = −ρ(ρ² − 1)(ρ² − 4)/(1 + ρ⁴).
    pull = "(log(x)^2 + log(y)^2 - 1)*(log(x)^2 + log(y)^2 - 4)/(1 + (log(x)^2 + log(y)^2)^2)"
    scenario = model({"x": f"x*(-log(y) - log(x)*{pull})", "y": f"y*(log(x) - log(y)*{pull})"})
    assert not stable_one(scenario).verdict


@settings(max_examples=25)
@given(built_in_flows(), st.booleans())
def test_the_closed_forms_agree_with_the_argument(scenario, harvested):
    scenario = scenario if harvested else scenario.set(**dict.fromkeys(scenario.model.harvests, 0))

    def found(s):
        return [
            pytest.approx(e.point) for e in equilibria(s) if is_global(s, e.label) and e.type == "stable node"
        ]

    assert [point.expected for point in found(typed_in(scenario))] == found(scenario)


FAMILIES = [
    ("1 - x/K - a*y/(1 + h*x)", "c*x/(1 + h*x) - m"),
    ("1 - x/K - a*y/(1 + h*x^2)", "c*x/(1 + h*x^2) - m"),
    ("1 - x/K - a*x*y/(1 + h*x^2)", "c*x^2/(1 + h*x^2) - m"),
    ("1 - x/K - a*y/(1 + h*x)", "c*x/(1 + h*x) - m - 0.05*y"),
    ("1 - x/K - a*y/(1 + h*x)", "m*(1 - y/(0.1 + c*x))"),
    ("1 - x/K - a*y*(1 + h*y)", "c*x*(1 + h*y) - m"),
    ("1 - x/K - a*y^2/(1 + h*y^2)", "1 - m*y - c*x^2/(1 + x^2)"),
]


@pytest.mark.parametrize("count", [3, pytest.param(12, marks=pytest.mark.long)])
def test_scipy_reaches_a_global_equilibrium_from_every_corner(count):
    shape = count * len(FAMILIES), 5
    draws = np.random.default_rng(count).uniform((0.5, 0.3, 0.1, 0.3, 0.05), (8, 3, 3, 3, 1), shape).tolist()
    models = zip(FAMILIES * count, draws, strict=True)
    claims = [confirmed_claims(growth, dict(zip("Kahcm", draw, strict=True))) for growth, draw in models]
    assert sum(claims) >= len(claims) / 5


def confirmed_claims(growth, values):
    claims = 0
    scenario = model({"x": f"x*({growth[0]})", "y": f"y*({growth[1]})"}, **values)
    code = compile(", ".join(growth).replace("^", "**"), "rates", "eval")
    # A run would linger too long by a saddle that it leaves slowly, so that rate counts too.
    leaving = min(value.real for e in equilibria(scenario) for value in e.eigenvalues if value.real > 0)
    for e in equilibria(scenario):
        slowest = min(leaving, *(-value.real for value in e.eigenvalues))
        if is_global(scenario, e.label) and slowest > 0.01:
            for start in ([-5, -5], [-5, 1], [2, -5], [2, 1]):
                run = solve_ivp(
                    lambda _, u: eval(code, values | dict(zip("xy", np.exp(u), strict=True))),
                    (0, 500 + 30 / slowest),
                    start,
                    "LSODA",
                    rtol=1e-7,
                )
                assert np.exp(run.y[:, -1]) == pytest.approx(e.point, rel=1e-3, abs=1e-4)
            claims += 1
    return claims
