import math
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from commensal.core import load, permanence
from tests.support import SEASONS, SPECIES, model, reference_model, sizes


def rates(scenario):
    return {(each.residents, each.invader): each.rate for each in permanence(scenario).invasions}


def may_leonard(a, b, unit=1.0):
    rows = ("xyz", "yzx", "zxy")
    return model({p: f"{p}*(1 - ({p} + a*{q} + b*{r})/K)" for p, q, r in rows}, a=a, b=b, K=unit)


@pytest.mark.parametrize("case", [c for c in SPECIES if "permanent" in c], ids=lambda case: case["name"])
def test_the_reference_verdicts_hold(case):
    assert permanence(reference_model(case)).permanent is case["permanent"]


@settings(max_examples=20)
@given(sizes(0.05, 0.95), sizes(1.05, 2.0), st.booleans(), st.sampled_from([1e-7, 1.0, 1e7]))
def test_a_cycle_of_replacement_is_permanent_when_gains_outweigh_losses(weak, strong, turned, unit):
    assume(abs(weak + strong - 2) > 1e-3)
    found = permanence(may_leonard(*((strong, weak) if turned else (weak, strong)), unit))
    assert found.permanent is (weak + strong < 2)


def test_a_balanced_cycle_of_replacement_is_undecided():
    assert permanence(may_leonard(0.75, 1.25)).permanent is None


def test_competitors_rates_are_the_textbooks():
    scenario = load("competition", a12=0.5, a21=0.3)
    expected = {
        ((), "x"): 3,
        ((), "y"): 2,
        (("x",), "y"): 2 * (1 - 0.3 * 3 / 2),
        (("y",), "x"): 3 * (1 - 1 / 3),
    }
    assert rates(scenario) == approx(expected)
    assert permanence(scenario).permanent and permanence(load("competition")).permanent is False


def test_a_window_hides_no_boundary_state():
    assert permanence(load("competition").configure(window=((0.5, 1.5), (0.5, 1.5)))).permanent is False


def test_a_top_predator_invades_the_cycle_below_it():
    def below(_, u):
        x, y = np.exp(u[:2])
        return [1 - x - 5 * y / (1 + 3 * x), 5 * x / (1 + 3 * x) - 0.4, 0.1 * y / (1 + 2 * y) - 0.01]

    def turn(_, u):
        return u[0] + 1

    turn.direction = 1
    run = solve_ivp(below, (0, 300), [-1, -1, 0], "DOP853", events=turn, rtol=1e-11, atol=1e-11)
    mean = np.diff(run.y_events[0][-2:, 2]) / np.diff(run.t_events[0][-2:])
    chain = reference_model(SPECIES[3])
    assert rates(chain)[("x", "y"), "z"] == approx(mean[0], rel=1e-5)
    assert permanence(chain).permanent


def test_a_cycle_can_keep_out_an_invader_that_its_equilibrium_would_let_in():
    equations = dict(zip("xyz", SPECIES[3]["equations"], strict=True))
    equations["z"] = "0.1*y*z/(1 + 2*y) - 0.0155*z"  # its gain at the equilibrium is 0.016
    assert permanence(model(equations)).permanent is False


def test_a_chaotic_host_has_the_mean_of_its_equilibrium():
    scenario = load("ricker", r2=3, r1=-0.5)
    assert rates(scenario)[("y",), "x"] == approx(-0.5 + 0.25 * 3)
    assert permanence(scenario).permanent


def test_chaos_is_invaded_at_its_mean_but_its_equilibrium_decides_permanence():
    equations = {"x": "x*exp(3*(1 - x))", "y": "y*exp(x^2 - d - y)"}
    level, squares = 0.5, []
    for _ in range(200_000):
        level *= math.exp(3 * (1 - level))
        squares.append(level * level)
    scenario = model(equations, kind="map", d=1.2)
    assert rates(scenario)[("x",), "y"] == approx(np.mean(squares) - 1.2, abs=0.03)
    assert permanence(scenario).permanent is False
    assert permanence(scenario.set(d=0.8)).permanent


def test_an_unstable_cycle_that_cannot_be_invaded_is_found():
    # The host has period 4, and the invader suffers only at the low point of its unstable 2-cycle.
    low = brentq(lambda x: x + x * math.exp(2.6 * (1 - x)) - 2, 0.1, 0.5)
    equations = {"x": "x*exp(2.6*(1 - x))", "y": "y*exp(1 - y - 4/(1 + 1e4*(x - low)^2))"}
    scenario = model(equations, kind="map", low=low)
    assert rates(scenario)[("x",), "y"] > 0 and permanence(scenario).permanent is False


@pytest.mark.long
def test_an_unstable_cycle_of_a_flow_is_found_between_two_attractors():
    # Around (2, 2), a stable focus lies inside cycles of radius² 0.2 (unstable) and 0.6 (stable).
    radius = "((x - 2)^2 + (y - 2)^2)"
    pull = f"({radius} - 0.2)*({radius} - 0.6)"
    equations = {
        "x": f"2 - y - (x - 2)*{pull}",
        "y": f"x - 2 - (y - 2)*{pull}",
        "z": f"z*(1 - z - 2/(1 + 100*({radius} - 0.2)^2))",
    }
    found = permanence(model(equations))
    assert sorted(each.rate for each in found.invasions) == approx([1 - 2 / 5, 1 - 2 / 17], rel=1e-5)
    assert found.permanent is False and "unstable cycle" in found.reason


def test_an_epidemic_with_a_latent_stage_invades_at_its_dominant_eigenvalue():
    scenario = reference_model(SPECIES[6])
    assert rates(scenario) == approx({(("S",), "E"): 80.91356304845557, (("S",), "I"): 80.91356304845557})
    assert permanence(scenario).permanent


@pytest.mark.parametrize(("beta", "verdict"), [(3, True), (1.5, False), (2, None)])
def test_a_disease_is_permanent_above_its_threshold(beta, verdict):
    sir = model({"S": "1 - b*S*I - S", "I": "b*S*I - 2*I", "R": "I - R"}, b=beta)
    assert permanence(sir).permanent is verdict


@pytest.mark.parametrize(("eggs", "verdict"), [(2, True), (0.5, False)])
def test_a_parasitoid_lasts_if_it_can_invade_its_host(eggs, verdict):
    scenario = model({"x": "x*exp(1.5*(1 - x) - y)", "y": "c*x*(1 - exp(-y))"}, kind="map", c=eggs)
    assert rates(scenario) == approx({((), "x"): 1.5, ((), "y"): -math.inf, (("x",), "y"): math.log(eggs)})
    assert permanence(scenario).permanent is verdict


def test_a_harvest_that_leaves_some_adults_cannot_overshoot():
    assert permanence(model({"J": "3*A/(1 + A)", "A": "0.4*J + 0.5*A - 0.2*A"}, kind="map")).permanent


def test_stages_of_a_map_are_permanent_together():
    assert permanence(reference_model(SPECIES[7])).permanent


def test_seasons_are_averaged_over_the_year():
    pulsed = reference_model(SEASONS[1])
    assert rates(pulsed) == approx({((), "x"): 0.6 - 40 * 0.008}, rel=1e-7)
    measles = reference_model(SEASONS[2])
    assert rates(measles) == approx({(("S",), "I"): 1250 - 73.02}, rel=1e-6)
    assert all(permanence(s).permanent for s in (pulsed, measles, reference_model(SEASONS[0])))


@pytest.mark.parametrize(
    "scenario",
    [
        load("harvested-both"),
        load("harvested-stock", H=1e-9),
        load("allee", c=0.01),
        model({"x": "x*(1 - x) - if(mod(t, 1) < 0.01, 0.1, 0)"}),
        model({"x": "x*(1 - x + 2*y)", "y": "y*(1 - y + 2*x)"}),
        model({"x": "0.1*x"}),
    ],
    ids=["quotas", "a tiny quota", "Allee", "a seasonal quota", "strong mutualism", "Malthus"],
)
def test_these_are_not_permanent(scenario):
    assert permanence(scenario).permanent is False


@pytest.mark.parametrize(
    "scenario",
    [
        load("lotka-volterra"),
        load("discrete"),
        model({"x": "x*(1 - x) - 2*x*y/(x + y)", "y": "y*(x/(x + y) - 0.3)"}),
        model({"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(sqrt(x) - 0.6)"}),
        model({"x": "x*(1 - x - t)"}),
        model({"x": "y", "y": "-x - y"}, start=(-1, 0)),
    ],
    ids=["closed orbits", "overshoot", "ratio", "herd", "no period", "not populations"],
)
def test_these_are_never_called_permanent(scenario):
    assert not permanence(scenario).permanent


def test_cohorts_that_exclude_one_another_are_not_called_permanent():
    young, adults = 1.0, 2.0
    for _ in range(200):
        young, adults = (
            4 * adults / (1 + 0.2 * adults + 2 * young),
            0.8 * young / (1 + 0.2 * young + 2 * adults),
        )
    assert min(young, adults) < 1e-30
    found = permanence(model({"J": "4*A/(1 + 0.2*A + 2*J)", "A": "0.8*J/(1 + 0.2*J + 2*A)"}, kind="map"))
    assert not found.permanent and rates_of(found) == approx([math.log(3.2) / 2] * 2)


def rates_of(found):
    return [each.rate for each in found.invasions]


def test_a_sink_that_its_source_never_spills_into_is_not_called_permanent():
    # The source's yearly peak is near 1.15.
    assert not permanence(model({"x": "x*(1 + 0.9*sin(2*pi*t) - x)", "y": "max(0, x - 1.5) - y"})).permanent


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_gompertzs_competitors_are_permanent(unit):
    equations = {"x": "x*log(K/x) - 3*x*y/K", "y": "y*(log(K/y) - 3*x/K)"}
    assert permanence(model(equations, K=unit)).permanent


def test_ratio_dependent_predation_that_can_lose_both_is_not_permanent():
    # Near the origin, both decline wherever y/x is over 1: the prey by 1 − 2y/(x + y).
    found = permanence(model({"x": "x*(1 - x) - 2*x*y/(x + y)", "y": "y*(x/(x + y) - 0.6)"}))
    assert found.permanent is False and "lose x and y" in found.reason


def test_the_sentence_names_the_sum_and_the_inflow_that_it_leaves_out():
    found = permanence(model({"S": "1 - 2.5*S*I - S", "I": "2.5*S*I - 2*I", "R": "I - R"}))
    assert rates_of(found) == approx([0.5, -1])
    weight = float(re.search(r"r\(I\) \+ ([\d.]+)·r\(R\) is positive", found.reason)[1])
    assert 0 < weight < 0.5 and "the rate of R leaves out an inflow" in found.reason
