import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from commensal.core import equilibria, fate, load, simulate
from commensal.tui.views.equilibria import warnings as table_warnings
from tests.support import (
    BUILTIN,
    SEASONS,
    SPECIES,
    built_in_flows,
    cases,
    family_rates,
    hard_case,
    model,
    reference_model,
    scipy_run,
    typed,
    typed_in,
)
from tests.sweeps import sweep


def run_of(case):
    return load(case["model"], **case["parameters"], N1=case["start"][0], N2=case["start"][1]).configure(
        until=case["until"]
    )


def check(run, case):
    assert run.outcome == "completed"
    assert run.final == approx(case["final"], rel=1e-6, abs=0)
    assert [e.species for e in run.extinctions] == [e["species"] for e in case["extinctions"]]
    assert [e.time for e in run.extinctions] == approx([e["time"] for e in case["extinctions"]], rel=1e-6)
    if "reversals" in case:
        assert list(run.reversals) == approx(case["reversals"], rel=1e-6)


@cases(BUILTIN["runs"])
def test_runs_match_the_reference(case):
    check(simulate(run_of(case)), case)
    check(simulate(typed_in(run_of(case))), case)


@cases([case for case in BUILTIN["runs"] if case["model"] != "discrete"])
def test_lsoda_matches_the_reference(case):
    check(simulate(run_of(case).configure(method="lsoda")), case)


def logistic(t, rate=1.075, crowding=0.515, start=3):
    return rate / (crowding + (rate / start - crowding) * np.exp(-rate * t))


def test_the_host_follows_its_closed_form():
    run = simulate(load("basic", "figure-8"))
    assert run.states[:, 1] == approx(logistic(run.t), rel=1e-8)


def test_rk4_is_of_fourth_order():
    runs = (
        simulate(load("basic", "figure-8").configure(until=2, method="rk4", step=h)) for h in (0.04, 0.02)
    )
    coarse, fine = (abs(run.final[1] - logistic(2)) for run in runs)
    assert math.log2(coarse / fine) == approx(4, abs=0.15)


@sweep(built_in_flows(), quick=15)
def test_random_runs_match_scipy_and_stay_non_negative(scenario):
    run = simulate(scenario.configure(until=3))
    final, lost = scipy_run(family_rates(scenario.parameters), scenario.start, 3)
    assert run.final == approx(final, rel=1e-6, abs=1e-9)
    assert {int(e.species[1]) - 1: e.time for e in run.extinctions} == approx(lost, rel=1e-6)
    assert run.states.min() >= 0


def test_a_stiff_problem_turns_to_lsoda():
    scenario = load("harvested-both", a11=1e6)
    run = simulate(scenario)
    assert run.method == "lsoda" and len(run.t) < 5000
    assert run.final == approx(
        scipy_run(family_rates(scenario.parameters), scenario.start, 10, "Radau")[0], rel=1e-6
    )


def test_smallness_is_not_extinction():
    run = simulate(load("basic", N1=1e-20).configure(until=100))
    assert not run.extinctions
    assert run.final[0] == approx((0.405 + 0.515 * 1.075 / 0.515) / 0.65)


def test_equal_populations_never_reverse():
    assert simulate(load("basic", a1=1, a11=1.3, a12=0.3, a2=1, a22=1, N1=0.2, N2=0.2)).reversals == ()


def test_undefined_rates_at_the_start_are_named():
    run = simulate(typed("x(1−x) − x*y/(x+y)", "y(x/(x+y) − 0.5)", start=(0, 0)))
    assert run.outcome == "undefined" and "undefined" in run.problem and "(0, 0)" in run.problem


def test_a_blow_up_is_located():
    run = simulate(typed("x^2", "-y", start=(1, 1)))
    assert (run.outcome, run.t[-1]) == ("diverged", approx(1))


@pytest.mark.long
def test_a_closed_orbit_stays_one_smooth_loop():
    scenario = typed("2x/3 − 4x*y/3", "x*y − y", start=(1, 1), until=4000)
    x, y = simulate(scenario).states.T
    assert np.ptp(x - np.log(x) + 4 * y / 3 - 2 * np.log(y) / 3) < 1e-5
    assert np.hypot(np.diff(x), np.diff(y)).max() < 0.1
    assert fate(scenario).kind == "closed orbit"


def test_a_deep_dip_is_a_limit_cycle_and_no_extinction():
    scenario = typed(
        "0.8N(1−N/15) − 2.5N*P/(N+1)", "1.25N*P/(N+1) − 0.4P", start=(1, 1), until=500, variables="NP"
    )
    run = simulate(scenario)
    assert not run.extinctions and 0 < run.states[:, 0].min() < 1e-12
    assert fate(scenario).kind == "limit cycle"


def test_a_limit_cycle_has_its_period():
    end = fate(typed("x - 2y - x(x² + y²)", "2x + y - y(x² + y²)", [(-2, 2)] * 2, (0.1, 0)))
    assert (end.kind, end.period) == ("limit cycle", approx(math.pi))


@pytest.mark.parametrize(
    ("a2", "kind", "period"),
    [(2, "point", 1), (2.3, "periodic", 2), (2.5, "periodic", 4), (2.9, "chaos", None)],
)
def test_the_map_doubles_its_way_to_chaos(a2, kind, period):
    end = fate(load("discrete", a2=a2))
    assert (end.kind, end.period) == (kind, period)


@pytest.mark.parametrize("until", [3, 50, 300])
def test_an_extinction_is_not_stepped_over(until):
    (event,) = simulate(typed("y - 1", "1", start=(0.49, 0), until=until)).extinctions
    assert event.time == approx(1 - 0.02**0.5)


@pytest.mark.parametrize("power", [0.5, 0.9])
def test_a_rate_that_vanishes_slowly_ends_in_extinction(power):
    (event,) = simulate(typed("-x^p", "-y", start=(1, 0.1), until=20, p=power)).extinctions
    assert event.time == approx(1 / (1 - power))


def test_underflow_in_a_map_is_not_extinction():
    assert simulate(load("ricker", r2=10, x=0, y=0.1).configure(until=5)).extinctions == ()


def test_a_run_slides_along_a_jump():
    run = simulate(typed("x*(1 - x) - 0.3*heav(x - 0.5)", "y*(1 - y)", start=(0.2, 0.1)))
    assert run.outcome == "completed"
    assert run.states[:, 0] == approx(np.minimum(logistic(run.t, 1, 1, 0.2), 0.5), rel=1e-8)


def test_a_scarce_parasitoid_is_not_rounded_to_extinction():
    x, y = 40, 20
    for _ in range(7):
        x, y = x * math.exp(1 - x / 10 - 0.2 * y), -x * math.expm1(-0.2 * y)
    run = simulate(typed("x*exp(1 - x/10 - 0.2y)", "x*(1 - exp(-0.2y))", start=(40, 20), kind="map", until=7))
    assert not run.extinctions and run.final == approx((x, y), rel=1e-9, abs=0)


@pytest.mark.long_cases("Hastings-Powell")
@cases(SPECIES + SEASONS)
def test_runs_of_any_number_of_species_match_the_reference(case):
    assert simulate(reference_model(case)).final == approx(case["final"], rel=1e-6, abs=0)


@pytest.mark.parametrize("method", ["auto", "lsoda", "rk4"])
def test_a_brief_season_in_a_quiet_year_is_not_stepped_over(method):
    scenario = model(
        {"x": "-if(mod(t, 365) > 200, if(mod(t, 365) < 200.003, 100, 0), 0)*x"}, (1,), until=3650
    )
    run = simulate(scenario.configure(method=method, step=0.5))
    assert run.final == approx((math.exp(-3),), rel=1e-3 if method == "rk4" else 1e-7)


def test_a_trough_far_below_floating_point_is_exact():
    run = simulate(hard_case("simulate-deep-trough"))
    assert run.final == approx((6.2937e6, 1.69e-30), rel=3e-3, abs=0)


def test_a_ratio_of_two_fading_species_is_followed_to_the_end():
    run = simulate(hard_case("simulate-fading"))
    assert (run.outcome, run.final[1]) == ("completed", approx(2.1e-243, rel=0.03, abs=0))


def test_a_threshold_harvest_slides_to_its_state_of_rest():
    scenario = hard_case("harvest-threshold")
    # On y = 0.6 the prey rests where (1 − x)(1 + x/2) = 0.6.
    rest = (math.sqrt(4.2) - 1) / 2, 0.6
    assert simulate(scenario).final == approx(rest, rel=1e-6)
    assert fate(scenario).point == approx(rest)
    assert [e.point for e in equilibria(scenario) if e.sliding] == [approx(rest)]
    assert "no λ across the threshold" in table_warnings(scenario)[0]


@pytest.mark.long
def test_two_stiff_runs_in_threads_disturb_neither_each_other_nor_the_warning_filters():
    scenarios = [load("harvested-both", a11=rate).configure(method="lsoda") for rate in (1e4, 1e6)]
    expected = [scipy_run(family_rates(s.parameters), s.start, 10, "Radau")[0] for s in scenarios]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        finals = [run.final for run in pool.map(simulate, scenarios * 4)]
    assert np.array(finals) == approx(np.array(expected * 4), rel=1e-6)
    assert warnings.filters == filters


def test_a_jump_at_zero_is_crossed():
    def rates(_, state):
        x, y = state
        return y, (1 - abs(x)) * y - x

    start = -2.081248165678786, 0.9036224290641798
    scenario = model({"x": "y", "y": "(1 - if(x < 0, -x, x))*y - x"}, start, until=20)
    expected = solve_ivp(rates, (0, 20), start, "DOP853", rtol=1e-12, atol=1e-12).y[:, -1]
    assert simulate(scenario).final == approx(expected, rel=1e-6)
    assert fate(scenario).kind == "limit cycle"
