"""Fates that a shortcut would get wrong. Each case's file starts with its right answer."""

import math

import numpy as np
import pytest
from pytest import approx

from commensal.core import (
    basins,
    cycles,
    equilibria,
    fate,
    harvest,
    load,
    orbits,
    permanence,
    regimes,
    simulate,
)
from commensal.tui.cli.main import main
from tests.support import hard_case, model


def test_a_cycle_just_short_of_its_doubling_has_its_least_period():
    end = fate(hard_case("delay-period-doubled"))
    assert (end.kind, end.period) == ("limit cycle", approx(38.62115, rel=1e-6))


@pytest.mark.long
def test_a_predator_with_troughs_of_1e_20_persists():
    end = fate(hard_case("delay-fate-on-a-saddle"))
    assert (end.kind, end.survivors) == ("limit cycle", ("x", "y"))
    assert (end.period, end.max[1]) == approx((169.1, 10.94), rel=3e-4)
    assert end.min[1] == approx(4e-20, rel=0.05, abs=0)


@pytest.mark.long
def test_a_harvest_has_no_gap_where_its_predator_can_invade():
    found = harvest(hard_case("delay-harvest-false-gap", E=5.5334), "E")
    assert (found.limit, found.gaps) == (approx(24.9), ())
    assert found.now.yield_ == approx(4.97, abs=0.02)


@pytest.mark.parametrize(
    "tau", [14, 23, *(pytest.param(tau, marks=pytest.mark.long) for tau in (19, 500, 1e20))]
)
@pytest.mark.parametrize("start", [0.5, 4])
def test_hutchinsons_equation_neither_diverges_nor_dies_out_however_long_its_delay(tau, start):
    assert fate(hard_case("delay-bounded-diverges", tau=tau, x=start)).kind in ("undecided", "limit cycle")


def test_hutchinsons_period_grows_as_the_exponential_of_its_delay():
    """The growth per head has a mean of zero, so the period is the area under a peak: e^τ + 1, nearly."""
    assert fate(hard_case("delay-bounded-diverges", tau=8)).period == approx(math.exp(8) + 1, rel=1e-4)


@pytest.mark.parametrize("rate", ["x(t - 1)", "x^2 - x(t - 1)/4", "x*(1 + x(t - 1))", "0 - 2*x(t - 1)"])
def test_growth_without_bound_diverges_with_a_delay_too(rate):
    assert fate(model({"x": rate}, (1,), [(-1, 1)])).kind == "diverges"


def test_a_pulsed_map_that_leaps_far_and_comes_back_does_not_diverge():
    """No step takes x above e^29/30, and the bounds on maps are not applied with events."""
    scenario = model({"x": "x*exp(30*(1 - x))"}, (1 / 30,), kind="map", events=["every 7: x = 0.9*x"])
    assert fate(scenario).kind != "diverges"


@pytest.mark.long
def test_nor_do_its_basins():
    rates = {"x": "x*exp(28*(1 - x))", "y": "y*exp(0.5*(1 - y))"}
    scenario = model(rates, window=[(0.02, 0.05), (0.5, 1.5)], kind="map", events=["every 7: x = 0.9*x"])
    assert "diverges" not in {end.kind for end in basins(scenario, (2, 2)).fates}


def test_a_supercritical_hopf_point_has_no_cycle():
    scenario = hard_case("cycle-at-a-hopf-point")
    assert (fate(scenario).point, cycles(scenario, thorough=False)) == ((10,), ())


def test_just_past_that_point_the_cycle_has_the_amplitude_of_the_normal_form():
    """Its amplitude in ln x is √(40·ε/(3π − 2)) at r·τ = π/2 + ε."""
    end = fate(load("hutchinson", tau=math.pi / 2 + 1e-5))
    assert math.log(end.max[0] / end.min[0]) / 2 == approx(math.sqrt(4e-4 / (3 * math.pi - 2)), rel=1e-3)


def test_a_delay_of_one_period_leaves_a_stable_periodic_state():
    """The growth per head makes up for the catch, which fixes the mean level."""
    end = fate(hard_case("delay-equals-period"))
    assert (end.kind, end.period) == ("periodic", 1)
    assert end.weights @ end.orbit[:, 0] == approx(10 * (1 + math.log(0.9) / 0.5), rel=3e-5)


@pytest.mark.long
def test_a_host_that_starts_on_its_unstable_state_stays_there_with_or_without_a_delay():
    end = fate(hard_case("map-false-chaos"))
    assert (end.kind, end.period) == ("periodic", 2)
    assert (*end.min, *end.max) == approx((1.0098244, 1, 3.4901756, 1))
    end = fate(hard_case("delay-false-stable-cycle", tau=2.1, y=0.8))
    assert (end.kind, end.period, end.max[0]) == (
        "limit cycle",
        approx(14.31, abs=0.005),
        approx(10.0128, abs=1e-4),
    )


def test_an_orbit_that_repels_is_listed_as_unstable():
    (cycle,) = (c for c in cycles(hard_case("map-false-chaos"), thorough=False) if c.period == 2)
    assert (cycle.stable, cycle.multipliers[0]) == (False, approx(1.5**2))


def test_an_epidemic_with_a_fixed_illness_ends():
    end = fate(hard_case("fate-delay-epidemic-persists"))
    assert (end.survivors, end.point) == (("well", "immune"), approx((131.2385, 0, 368.7615), rel=1e-5))


def test_an_extinction_within_a_total_keeps_the_history():
    S, infected, _, dead = fate(hard_case("fate-delay-wrong-rest")).point
    assert (S, infected, dead) == approx((48.8151, 0, 150.986), rel=1e-5)


def test_a_stage_that_touches_zero_in_each_turn_hides_no_cycle():
    end = fate(hard_case("fate-delay-passenger-stage"))
    assert (end.kind, end.period, end.extinct) == ("limit cycle", approx(460.57, abs=0.01), ())
    assert min(end.min) >= 0


def test_a_run_is_given_no_attractor_that_only_shooting_reaches():
    end = fate(hard_case("two-cycle-leaves-its-basin", x=7.3002))
    assert (end.period, *end.min, *end.max) == approx((2, 7.3, 7.6))


def test_a_failed_guess_at_one_period_hides_no_other():
    scenario = hard_case("two-cycle-undecided")
    end, last = fate(scenario), simulate(scenario).states[-2:, 0]
    assert (end.period, *end.min, *end.max) == approx((2, *sorted(last)))


def test_a_slow_run_ends_in_a_narrow_trap_that_lies_on_its_way():
    """Its steps are shorter than the trap, and beyond that the map has a fixed point at 1."""
    scenario = model({"x": "if(abs(x - 1.5) < 0.001, 1.5, 1 + 0.999*(x - 1))"}, (2,), kind="map")
    assert fate(scenario).point == approx((1.5,))


@pytest.mark.parametrize("rate", [pytest.param(1.1, marks=pytest.mark.long), 1.7])
def test_a_culled_stock_never_settles_beyond_its_threshold(rate):
    end = fate(hard_case("seasonal-cull-fate", r=rate))
    assert (end.kind, *end.min, *end.max) == ("quasi-periodic", approx(2.5), approx(5))


def test_a_threshold_just_short_of_a_stable_state_is_still_reached():
    """The logistic takes ln((L/(K − L))·((K − x)/x))/r from x to L."""
    end = fate(model({"x": "x*(1 - x)"}, (0.5,), events=["when x > 0.99999: x = 0.5"]))
    assert (end.kind, end.period) == ("limit cycle", approx(math.log(99999), rel=1e-4))


def test_a_reset_that_depends_on_time_has_its_term_in_the_multiplier():
    """Firing times obey t → t − ln(0.35 + a·sin 2πt), which gains 1 where the reset is 1/e."""
    scenario = hard_case("saltation-time-in-rule")
    multiplier = 1 - 2 * math.pi * math.e * math.sqrt(0.05**2 - (1 / math.e - 0.35) ** 2)
    (cycle,) = cycles(scenario)
    assert (cycle.period, *cycle.multipliers, *cycle.min) == approx((1, multiplier, 1 / math.e))
    assert fate(scenario).exponent == approx(math.log(multiplier))
    assert permanence(scenario).permanent is not False


@pytest.mark.parametrize("quota", [88.1, 2, 146.5])
@pytest.mark.parametrize("thorough", [False, True])
def test_the_threshold_of_collapse_under_a_pulsed_quota_is_listed(quota, thorough):
    """Just after a catch, x + H = K·g·x/(K + (g − 1)·x), for g = e^(rT)."""
    K, g = 341, math.exp(0.635 * 2.9)
    roots = sorted(np.roots([g - 1, (quota - K) * (g - 1), quota * K]))
    listed = cycles(hard_case("pulse-quota-missed-state", H=quota), thorough)
    assert [(c.stable, *c.min) for c in listed] == [(False, approx(roots[0])), (True, approx(roots[1]))]


def test_a_pulsed_maps_table_and_its_fate_have_the_same_extremes():
    scenario = hard_case("map-pulse-extremes")
    assert (*cycles(scenario)[-1].max, *fate(scenario).max) == approx((0.97763, 0.97763), abs=1e-5)


def test_a_regime_says_where_rest_and_a_cycle_coexist():
    scenario = hard_case("bazykin-hidden-cycle")
    (both,) = regimes(scenario, ("alpha", (0.35, 0.37)), ("delta", (0.205, 0.215)), (3, 3)).fates
    assert (both.kind, both.survivors) == ("either", ("x", "y")) and "rest or cycle" in both.name


def test_that_holds_between_a_subcritical_hopf_point_and_its_fold():
    """With r′ = r·(p + r² − r⁴), a stable cycle surrounds the stable origin for −1/4 < p < 0."""
    growth = "(p + (x^2 + y^2) - (x^2 + y^2)^2)"
    scenario = model({"x": f"x*{growth} - w*y", "y": f"y*{growth} + w*x"}, (-0.1, 0.1), p=0, w=3)
    found = regimes(scenario, ("p", (-0.4, 0.1)), ("w", (2, 3)), (3, 2))
    assert [found.fates[k].kind for k in found.grid[0]] == ["point", "either", "limit cycle"]


@pytest.mark.long
def test_an_orbit_diagram_has_runs_that_reach_the_end_of_time():
    diagram = orbits(hard_case("orbits-internal-fault"), "beta", (0, 1), 200)
    assert {end.kind for end in diagram.fates} <= {"point", "line of equilibria"}


def test_a_delay_too_long_for_any_root_leaves_the_verdict_undecided(capsys):
    assert equilibria(load("hutchinson", tau=1e20))[-1].stable is None
    assert main(["analyze", "hutchinson", "tau=1e20"]) == 0
    assert "without bound" not in capsys.readouterr().out


@pytest.mark.parametrize("rate", [2, 3, 4, 5])
def test_a_trough_beside_a_level_other_than_zero_has_the_right_period_or_none(rate):
    """In x − 0.3 this is Hutchinson's equation."""
    end = fate(model({"x": f"{rate}*(x - 0.3)*(1.3 - x(t - 1))"}, (0.6,)))
    period = fate(model({"x": f"{rate}*x*(1 - x(t - 1))"}, (0.3,))).period
    assert (end.kind == "undecided" and rate > 3) or end.period == approx(period, rel=1e-4)


def test_nor_is_a_species_lost_across_such_a_level():
    end = fate(model({"x": "x*2.986*(1 + 0.437*sin(2*pi*t) - x(t - 3))*(x - 0.281)/(x + 0.5)"}, (0.605,)))
    assert end.survivors in (None, ("x",))


@pytest.mark.long
@pytest.mark.parametrize(("rate", "share"), [(4, 0.9999999), (5, 0.9)])
def test_sharp_peaks_with_a_delay_and_a_pulse_are_no_chaos(rate, share):
    end = fate(model({"x": f"{rate}*x*(1 - x(t - 1))"}, (0.5,), events=[f"every 1: x = {share}*x"]))
    assert end.kind in ("undecided", "periodic", "quasi-periodic")


def test_a_cycle_beside_rest_is_found_from_the_scenarios_own_start():
    share = "(x - 3)^2/(1 + (x - 3)^2)"  # s, and the orbit of period 2 has a + b·s − s² = 1
    scenario = model({"x": f"3 - (x - 3)*(a + b*{share} - ({share})^2)"}, (4.2,), kind="map", a=0.97, b=0.6)
    found = regimes(scenario, ("a", (0.96, 0.98)), ("b", (0.55, 0.65)), grid=(3, 3))
    assert [(each.kind, each.survivors) for each in found.fates] == [("either", ("x",))]


@pytest.mark.long
def test_a_search_among_slow_spirals_is_given_up_with_a_note():
    scenario = model({"x": "x*(1 - e*x - y)", "y": "y*(x - m)"}, (0.5, 1), e=0.001, m=1)
    found = regimes(scenario, ("e", (1e-5, 0.01)), ("m", (0.2, 2)), grid=(20, 20))
    assert [each.name for each in found.fates] == ["both persist"]
    assert "may have a cycle too" in found.notes[0]


@pytest.mark.parametrize(
    ("rates", "start", "point"),
    [
        ({"x": "(1 + 3*sin(2*pi*t/30))*x*(1 - x/5)"}, (0.5,), (5,)),
        ({"N": "0.1*N*(1 - N/100)", "p": "p*(1 - p)*(1 - N/50)"}, (1, 0.5), (100, 0)),
    ],
)
def test_a_level_that_repels_for_a_while_leaves_the_fate_decided(rates, start, point):
    """The logit of x is t plus a bounded term, and that of p falls once N has passed 50."""
    end = fate(model(rates, start))
    assert (end.min, end.max) == (approx(point, abs=1e-6),) * 2


def test_a_delayed_run_may_swing_through_its_equilibrium():
    rates = {"x": "0.6825*x*(1 - x(t - 0.6292)/1.3299)", "z": "x - z"}
    assert fate(model(rates, (0.471, 0.3))).point == approx((1.3299, 1.3299))
