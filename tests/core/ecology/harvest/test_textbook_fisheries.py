import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

from commensal.core import harvest, harvest_limits, load
from commensal.core.ecology.harvest.catch import fishery_for
from commensal.core.ecology.harvest.limits import harvest_limit
from commensal.core.ecology.harvest.states import run_from
from commensal.tui.views.harvest import harvest_report, limit_words
from tests.support import model


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
@pytest.mark.parametrize(
    ("left", "limit", "best"),
    [("(1 - E)*x", 0.75, 0.5), ("x*exp(-0.01*E)", 100 * math.log(4), 100 * math.log(2)), ("x - K*E", 1, 1)],
)
def test_a_stock_harvested_before_it_breeds_yields_what_is_taken(left, limit, best, unit):
    # The surplus 4S/(1 + S/K) − S is largest, K, at the escapement S = K, which leaves a stock of 2K.
    found = harvest(model({"x": f"4*({left})/(1 + ({left})/K)"}, kind="map", K=unit, E=0), "E")
    assert (found.limit, found.maximum.value, found.maximum.yield_ / unit) == approx(
        (limit, best, 1), rel=1e-8
    )


def test_the_escapement_need_not_be_written_in_one_piece():
    found = harvest(model({"x": "4*(1 - E)*x/(1 + x - E*x)"}, kind="map", E=0.1), "E")
    assert found.now.yield_ == approx(0.1 * (4 * 0.9 - 1) / 0.9)


def test_a_harvest_that_raises_the_next_generation_still_has_a_positive_yield():
    found = harvest(model({"x": "(1 - E)*x*exp(1.5*(1 - (1 - E)*x))"}, kind="map", E=0.1), "E")
    assert found.now.yield_ == approx(0.1 * (1 + math.log(0.9) / 1.5) / 0.9)


def test_a_predators_death_rate_is_not_taken_for_a_quota_on_its_prey():
    found = harvest(model({"x": "x*exp(1.5 - x - y)", "y": "y*exp(x - 0.5 - E)"}, kind="map", E=0.1), "E")
    assert found.now.yield_ == approx(0.9 * math.expm1(0.1))


def test_a_share_of_over_one_gives_no_second_life():
    equations = {"x": "4*(1 - E)*x/(1 + (1 - E)*x + 0.2*y)", "y": "2*y/(1 + y + 0.1*(1 - E)*x)"}
    found = harvest_limit(model(equations, kind="map", E=0), "E")
    assert (found.limit, found.first_lost) == (approx(1 - 1.2 / 4, rel=1e-10), "x")


@pytest.mark.long
def test_a_policy_that_overdraws_the_stock_gives_none_either():
    left = "(x - E*max(0, x - 0.5))"
    found = harvest(model({"x": f"4*{left}/(1 + {left})"}, kind="map", E=0), "E")
    assert (found.maximum.value, found.maximum.yield_) == approx((1 / 1.5, 1), rel=1e-8)


@pytest.mark.long
@pytest.mark.parametrize("unit", [1, 1e7])
def test_a_large_quota_holds_a_chaotic_stock_that_a_smaller_one_ends(unit):
    top = minimize_scalar(lambda x: x - x * math.exp(2.8 * (1 - x)), bounds=(0, 1), options={"xatol": 1e-9})
    scenario = model({"x": "x*exp(2.8*(1 - x/K)) - H"}, kind="map", K=unit, H=0)
    found = harvest(scenario, "H")
    assert (found.limit, found.maximum.yield_) == approx([-top.fun * unit] * 2, rel=1e-9)
    (note,) = harvest_report(scenario, found).notes
    assert "was not found to keep the stock" in note

    def step(x, H):
        return x * math.exp(2.8 * (1 - x)) - H

    # The stock lasts again once the lowest point of its chaos, two steps from the peak, clears the repellor.
    crisis = brentq(
        lambda H: step(step(1 / 2.8, H), H) - brentq(lambda x: step(x, H) - x, 0, top.x), 1.3, 1.6
    )
    assert found.gaps[0][1] == approx(crisis * unit, rel=1e-3)
    assert "left" not in limit_words(scenario.model, harvest_limit(scenario.set(H=unit / 2), "H"))


def test_a_harvest_that_keeps_all_up_to_its_limit_has_no_warning():
    scenario = load("harvested-both")
    assert harvest_limits(scenario) and not harvest_report(scenario, harvest(scenario, "H2")).notes


def test_a_chemostat_yields_its_cells_and_not_its_nutrient():
    found = harvest(model({"S": "D*(10 - S) - N*S/(2 + S)", "N": "N*(S/(2 + S) - D)"}, D=0.1), "D")
    best = 1 - math.sqrt(2 / 12)
    assert (found.limit, found.first_lost) == (approx(10 / 12, rel=1e-9), "N")
    assert (found.maximum.value, found.maximum.yield_) == approx((best, best * (10 - 2 * best / (1 - best))))


@pytest.mark.parametrize(("catch", "ceiling"), [("0.3*(1 - exp(-E))*x", 0.21), ("E*x/(2*E + x)", 0.25)])
def test_a_ceiling_that_is_neared_quickly_is_no_plateau(catch, ceiling):
    found = harvest(model({"x": f"x*(1 - x) - {catch}"}, E=0.1), "E")
    assert (found.maximum.value, found.maximum.yield_) == (math.inf, approx(ceiling))


@pytest.mark.long
def test_stages_that_breed_in_a_season_are_lost_at_their_floquet_threshold():
    def rates(t, u):
        return (
            np.array([[-1, 2 * (1 + np.sin(2 * np.pi * t))], [0.5, -0.3 - u[4]]]) @ u[:4].reshape(2, 2)
        ).ravel()

    def growth(E):
        run = solve_ivp(lambda t, u: [*rates(t, u), 0], (0, 1), [1, 0, 0, 1, E], rtol=1e-11, atol=1e-13)
        return abs(np.linalg.eigvals(run.y[:4, -1].reshape(2, 2))).max() - 1

    scenario = model({"J": "2*(1 + sin(2*pi*t))*A/(1 + A) - J", "A": "0.5*J - 0.3*A - E*A"}, E=0)
    assert harvest_limit(scenario, "E").limit == approx(brentq(growth, 0, 2), rel=1e-6)


def test_the_yield_of_a_chaotic_food_chain_is_its_mean():
    def rates(_, u):
        x, y, z = np.exp(u[:3])
        grazing, hunting = 5 / (1 + 3 * x), 0.1 / (1 + 2 * y)
        return 1 - x - grazing * y, grazing * x - hunting * z - 0.4, hunting * y - 0.0036, 0.0036 * z

    start = 0.8, 0.1, 9.0
    caught = solve_ivp(rates, (0, 1e4), [*np.log(start), 0], "LSODA", rtol=1e-7, atol=1e-7).y[3, -1]
    found = run_from(fishery_for(load("food-chain"), "d2"), start, 0.0036)
    assert (found.present, found.catch) == ((0, 1, 2), approx(caught / 1e4, rel=0.01))
