import math

import numpy as np
import pytest
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from commensal.core import InputError, harvest, load
from tests.support import hard_case, model, sizes
from tests.sweeps import sweep

COMMENSAL = {"x": "x*(-1.2 - x + y)", "y": "y*(2 - y) - E*y"}


def pair(point):
    return point.value, getattr(point, "yield")


def test_schaefers_fishery_in_real_units():
    found = harvest(model({"x": "0.8*x*(1 - x/250000) - 0.001*E*x"}, E=100), "E")
    assert (found.limit, found.first_lost) == (approx(800, rel=1e-10), "x")
    assert pair(found.maximum) == pair(found.safe_maximum) == approx((400, 50_000), rel=1e-9)
    assert found.yields == approx(np.maximum(250 * found.values * (1 - found.values / 800), 0), abs=1e-4)
    assert pair(found.now) == approx((100, 21_875))


def test_the_safe_maximum_lies_at_the_limit_when_the_commensal_goes_before_the_peak():
    found = harvest(model(COMMENSAL, E=0.2), "E")
    assert (found.limit, found.first_lost, found.maximum.survivors) == (approx(0.8, rel=1e-10), "x", ("y",))
    assert (*pair(found.maximum), *pair(found.safe_maximum)) == approx((1, 1, 0.8, 0.96), rel=1e-9)


@sweep(sizes(0.1, 3), sizes(0.5, 4), *[st.sampled_from([1e-7, 1.0, 1e7])] * 3, quick=2, long=15)
def test_a_theta_logistic_peak_is_exact_in_any_units(r, theta, K, time, q):
    found = harvest(model({"x": "r*x*(1 - (x/K)^p) - q*E*x"}, r=r * time, K=K, p=theta, q=q, E=0), "E")
    effort = r * time * theta / (1 + theta)
    assert pair(found.maximum) == approx(
        (effort / q, effort * K * (1 + theta) ** (-1 / theta)), rel=1e-8, abs=0
    )
    assert found.limit == approx(r * time / q, rel=1e-8, abs=0)


def test_a_quota_yields_itself_until_the_stock_collapses():
    found = harvest(load("harvested-stock"))
    r, K = (load("harvested-stock").parameters[name] for name in "rK")
    assert (found.limit, *pair(found.maximum)) == approx([r * K / 4] * 3, rel=1e-10)
    assert found.yields == approx(np.where(found.values <= found.limit * (1 + 1e-12), found.values, 0))


def test_a_built_in_host_goes_on_yielding_without_its_commensal():
    scenario = load("harvested-both", "commensal-first")
    found, a22 = harvest(scenario, "H2"), scenario.parameters["a22"]
    assert (*pair(found.maximum), *pair(found.safe_maximum)) == approx((4, 4 * a22, 35 / 9, 35 / 9 * a22))
    assert (found.maximum.survivors, harvest(scenario, "h2").limit) == (("N2",), approx(35 / 9 * a22))


def test_a_saturating_catch_peaks_before_its_fold():
    found = harvest(model({"x": "x*(1 - x) - h*x/(0.2 + x)"}, h=0.1), "h")
    assert (found.limit, *pair(found.maximum)) == approx((0.36, 0.35, 0.25), rel=1e-9)


def test_an_effort_on_two_stocks_counts_both_catches():
    found = harvest(model({"x": "x*(1 - x - E)", "y": "y*(3 - y - E)"}, E=0), "E")
    assert (*pair(found.maximum), *pair(found.safe_maximum)) == approx((1.5, 2.25, 1, 2), rel=1e-9)


def test_a_map_yields_by_the_step():
    found = harvest(model({"x": "4*x/(1 + x) - E*x"}, kind="map", E=0.5), "E")
    assert (found.limit, *pair(found.maximum)) == approx((3, 1, 1), rel=1e-9)


def test_closed_orbits_yield_what_their_center_does():
    found = harvest(model({"x": "x*(1 - y - E)", "y": "y*(x - 2)"}, E=0.5), "E")
    assert (found.limit, found.first_lost, found.now.yield_) == (approx(1), "y", approx(1))


@pytest.mark.long
def test_the_yield_of_a_cycle_is_its_mean():
    def rates(_, u):
        x, y = u[:2]
        return x * (1 - x / 6 - y / (1 + 0.4 * x) - 0.1), y * (0.6 * x / (1 + 0.4 * x) - 0.3), 0.1 * x

    def turn(_, u):
        return u[0] - 1

    turn.direction = 1
    run = solve_ivp(rates, (0, 900), (1, 1, 0), "DOP853", events=turn, rtol=1e-11, atol=1e-13)
    mean = np.diff(run.y_events[0][-2:, 2]) / np.diff(run.t_events[0][-2:])
    equations = {"x": "x*(1 - x/6) - x*y/(1 + 0.4*x) - E*x", "y": "y*(0.6*x/(1 + 0.4*x) - 0.3)"}
    found = harvest(model(equations, E=0.1), "E")
    assert found.now.yield_ == approx(mean[0], rel=1e-6)
    assert (found.limit, found.first_lost) == (approx(1 - 0.625 / 6, rel=1e-9), "y")


@pytest.mark.long
def test_a_three_day_season_has_its_exact_limit_and_peak():
    def yearly(E):
        """1/x is linear in each part of the year, and the catch is E times the integral of x while open."""
        r, K, days = 0.6, 100, 0.008
        closed, opened = math.exp(-r * (1 - days)), math.exp(-(r - E) * days)
        gain = r / K * (1 - opened) / (r - E)
        first = (closed * gain + (1 - closed) / K) / (1 - closed * opened)
        return E * K / r * ((r - E) * days + math.log((opened * first + gain) / first))

    best = minimize_scalar(lambda E: -yearly(E), bounds=(1, 74), options={"xatol": 1e-8})
    season = "if(mod(t, 1) > 0.5, if(mod(t, 1) < 0.508, E, 0), 0)"
    found = harvest(model({"x": f"0.6*x*(1 - x/100) - {season}*x"}, E=40), "E")
    assert (found.limit, found.now.yield_) == approx((75, yearly(40)), rel=1e-6)
    assert pair(found.maximum) == (approx(best.x, rel=1e-5), approx(-best.fun, rel=1e-6))


@pytest.mark.long
def test_a_season_of_two_hours_is_not_missed():
    season = "if(mod(t, 365) > 200, if(mod(t, 365) < 200.08, E, 0), 0)"
    found = harvest(model({"x": f"0.002*x*(1 - x) - {season}*x"}, E=1), "E")
    assert found.limit == approx(0.002 * 365 / 0.08, rel=1e-6)


@pytest.mark.long
def test_the_length_of_a_season_is_a_harvest_too():
    found = harvest(model({"x": "x*(0.1 - 0.001*x) - if(mod(t, 12) > 12 - L, 0.4*x, 0)"}, L=1), "L")
    assert found.limit == approx(12 * 0.1 / 0.4, rel=1e-6) and 0 < found.maximum.yield_ < 2.5


def test_on_a_threshold_the_catch_is_filippovs_share():
    found = harvest(hard_case("harvest-threshold"), "h")
    x = (math.sqrt(4.2) - 1) / 2  # the root of (1 − x)(1 + x/2) = 0.6
    surplus = x / (1 + x / 2) - 0.2
    assert found.now.yield_ == approx(0.6 * surplus, rel=1e-9)
    assert found.limit is None and pair(found.maximum) == approx((surplus, 0.6 * surplus), rel=1e-8)


def test_a_threshold_shared_by_two_harvests_is_split_between_them():
    found = harvest(model({"x": "x*(1 - x) - if(x > 0.6, E*x + 0.1, 0)"}, E=1), "E")
    assert found.now.yield_ == approx(0.24 * 0.6 / 0.7, rel=1e-9)


@pytest.mark.parametrize(
    ("catch", "value"), [("if(x > 0.7, E*x, 0)", 0.3), ("min(E, 0.3*x)", 0.21)], ids=["threshold", "cap"]
)
def test_a_plateau_peaks_where_it_starts(catch, value):
    found = harvest(model({"x": f"x*(1 - x) - {catch}"}, E=0.1), "E")
    assert pair(found.maximum) == approx((value, 0.21), rel=1e-8) and found.limit is None


def test_a_yield_that_only_nears_its_ceiling_has_no_best_harvest():
    found = harvest(model({"x": "2 - x - E*x"}, E=1), "E")
    assert pair(found.maximum) == (math.inf, approx(2, rel=1e-7))
    assert found.yields[-1] > 1.8 and found.limit is None


@pytest.mark.long
def test_gompertzs_stock_has_a_peak_and_no_limit():
    found = harvest(model({"x": "x*log(3/x) - E*x"}, E=1), "E")
    assert pair(found.maximum) == approx((1, 3 / math.e), rel=1e-8) and found.limit is None


def test_a_rival_is_kept_from_the_first_harvest_that_leaves_it_room():
    # y can rest once x = 1 − E is down to 0.3, and the yield E·x only falls from there.
    found = harvest(model({"x": "x*(1 - x - E)", "y": "y*(1 - y - 2*x) - 0.04"}, E=0), "E")
    assert (*pair(found.maximum), *pair(found.safe_maximum)) == approx((0.5, 0.25, 0.7, 0.21), rel=1e-8)
    assert found.maximum.survivors == ("x",)


def test_results_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        harvest(load("harvested-stock")).yields[0] = 1


@pytest.mark.parametrize(
    ("scenario", "name", "message"),
    [
        (model(COMMENSAL, E=0.2), "F", "Unknown name"),
        (model(COMMENSAL, E=0.2), "x", "x is a variable"),
        (model(COMMENSAL, E=0.2), None, "names no harvest"),
        (model(COMMENSAL, E=0.2, unused=1), "unused", "takes nothing out"),
        (load("harvested-stock"), "K", "takes nothing out"),
        (load("harvested-stock"), "r", "takes nothing out"),
        (load("allee"), "r", "takes nothing out"),
        (load("mortal-immigration"), "I2", "takes nothing out"),
        (load("basic"), "a11", "can't be zero"),
        (hard_case("harvest-threshold"), "T", "takes nothing out"),
        (model({"x": "x*(1 - x) - if(x > 2, E*x, 0)"}, E=1), "E", "takes nothing out"),
        (model(COMMENSAL | {"x": "x*(-3 - x + y)"}, E=0.2), "E", "no coexistence to lose.* x is lost"),
        (load("amensalism"), "b1", "grow without bound"),
        (load("lotka-volterra"), "c", "yield is still growing"),
        (model({"x": "x*(1 - x - E*t)"}, E=0.2), "E", "don't repeat"),
    ],
)
def test_what_is_no_harvest_is_refused_with_the_reason(scenario, name, message):
    with pytest.raises(InputError, match=message):
        harvest(scenario, name)
