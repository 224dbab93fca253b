import math
import pickle
import re

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st
from pytest import approx
from scipy.integrate import quad, solve_ivp

from commensal.core import InputError, basins, cycles, equilibria, fate, load, orbits, regimes, simulate
from commensal.core.attractors.search import attractors
from commensal.core.ecology.boundary import invasion_rates_on
from commensal.tui.views.words import ending, meaning
from tests.families import long_run, members, scenario_of
from tests.support import SEASONS, SPECIES, cases, hard_case, model, reference_model
from tests.sweeps import sweep


@pytest.mark.long
def test_a_deep_cycle_has_its_extremes():
    scenario = hard_case("fate-deep-cycle")
    r, K, a, h, c, m = scenario.values

    def growth(_, logs):
        x, y = np.exp(logs)
        return r * (1 - x / K) - a * y / (1 + a * h * x), c * a * x / (1 + a * h * x) - m

    end, turns = fate(scenario), lambda t, logs: growth(t, logs)[0]
    run = solve_ivp(growth, (0, 9000), np.log(scenario.start), "DOP853", events=turns, rtol=1e-10, atol=1e-10)
    assert end.kind == "limit cycle"
    assert [end.min[0], end.max[0]] == approx(sorted(np.exp(run.y_events[0][-2:, 0])), rel=1e-4, abs=0)


@pytest.mark.parametrize(
    ("name", "values", "kind", "survivors", "period"),
    [
        ("fate-head-counts", {}, "point", ("x", "y"), None),
        ("fate-lone-chaos", {}, "chaos", ("x",), None),
        ("fate-near-hopf", {}, "point", ("x", "y"), None),
        ("fate-period-91", {}, "periodic", ("x", "y"), 91),
        ("fate-unlike-units", {}, "quasi-periodic", ("x", "y"), None),
        ("equilibria-singular-origin", {"E": 1}, "point", (), None),
        ("equilibria-singular-origin", {"E": 1.001}, "point", (), None),
        ("simulate-fading", {}, "point", (), None),
    ],
)
def test_hard_cases_have_their_stated_fates(name, values, kind, survivors, period):
    end = fate(hard_case(name, **values))
    assert (end.kind, end.survivors, end.period) == (kind, survivors, period)


def test_just_past_the_hopf_point_there_is_a_small_cycle():
    end = fate(hard_case("fate-near-hopf", K=3.0345))
    assert end.kind == "limit cycle" and end.min[0] < 0.12 / (2.8 * 0.485) < end.max[0] < 2 * end.min[0]


def test_an_invasion_rate_is_a_mean_over_chaos():
    scenario = hard_case("fate-lone-chaos")
    # The Ricker map's mean is its capacity.
    assert invasion_rates_on(scenario.field(), fate(scenario))[1].value == approx(
        1 - 0.55 * 4 / 1.3, abs=1e-3
    )


@pytest.mark.long_cases("Hastings-Powell")
@cases([case for case in SPECIES if "fate" in case])
def test_chaos_in_a_flow_has_its_exponent(case):
    end = fate(reference_model(case))
    assert (end.kind, end.survivors) == ("chaos", tuple(case["variables"]))
    # The food chain's is from two nearby RK4 runs to t = 200,000.
    assert end.exponent == approx(case.get("exponent", 0.0067), rel=0.2)


def test_a_cycle_of_replacement_has_no_survivors_to_name():
    (case,) = (case for case in SPECIES if case["name"].startswith("May"))
    end = fate(reference_model(case))
    assert (end.kind, end.survivors) == ("heteroclinic cycle", None)


def test_a_start_on_a_saddles_stable_manifold_ends_at_the_saddle():
    scenario = hard_case("fate-heteroclinic")
    assert fate(scenario, (1, 1, 1)).point == approx((1 / 3.1,) * 3)
    assert fate(scenario, (1, 1, 1.000001)).kind == "heteroclinic cycle"


@pytest.mark.parametrize(
    ("equations", "start", "kind"),
    [
        ({"x": "x*(1 - y)", "y": "y*(x*(3 - x) - 2)"}, (3, 1), "ode"),
        ({"H": "2*H*exp(-0.068*P)", "P": "H*(1 - exp(-0.068*P))"}, (25, 10), "map"),
    ],
)
def test_growth_without_bound_is_no_state_of_rest(equations, start, kind):
    assert fate(model(equations, start, kind=kind)).kind == "diverges"


def test_a_bounded_map_that_leaps_far_does_not_diverge():
    assert fate(load("ricker", r2=7, c=0.5)).kind != "diverges"


def test_an_epidemic_without_births_stops_at_its_final_size():
    end = fate(model({"S": "-3*S*I", "I": "3*S*I - I"}, (0.99, 0.01)))
    assert (end.kind, end.survivors) == ("line of equilibria", ("S",))
    assert end.point[0] - math.log(end.point[0]) / 3 == approx(1 - math.log(0.99) / 3, rel=1e-6)


@sweep(members(), quick=5, long=50)
def test_fates_agree_with_long_scipy_runs_in_logarithms(member):
    family, values, start = member
    scenario = scenario_of(family, values, start)
    end, is_map = fate(scenario), family.kind == "map"
    # The run must outlast the slowest mode of any equilibrium.
    slowest = min(abs(abs(v) - 1 if is_map else v.real) for e in equilibria(scenario) for v in e.eigenvalues)
    assume(slowest > 2e-3)
    until = round(max(5000 if is_map else 400, 12 / slowest, 10 * (end.period or 0)))
    with np.errstate(all="ignore"):
        highest = np.exp(long_run(family, values, start, until).max(axis=1))
    assert end.max == approx(highest, rel=0.05, abs=5e-3)
    assert all(name in end.survivors for name, level in zip("xy", highest, strict=True) if level > 0.01)


@sweep(members(), st.lists(st.floats(-7, 7), min_size=3, max_size=3), quick=10, long=50)
def test_a_change_of_units_changes_no_answer(member, powers):
    *units, time = 10 ** np.array(powers)
    plain, scaled = scenario_of(*member), scenario_of(*member, units, time)
    first, second = fate(plain), fate(scaled)
    assert (second.kind, second.survivors, second.label) == (first.kind, first.survivors, first.label)
    if first.point or first.period:
        assert np.divide(second.max, units) == approx(first.max, rel=1e-5)
    if first.kind == "limit cycle":
        assert second.period / time == approx(first.period, rel=1e-6)
    tables = ([(e.type, e.stable, meaning(s, e)) for e in equilibria(s)] for s in (plain, scaled))
    assert next(tables) == next(tables)


@pytest.mark.long
@settings(max_examples=30)
@given(members())
def test_fate_basins_regimes_orbits_and_the_sentence_agree(member):
    scenario, (x, y) = scenario_of(*member), member[2]
    end, (first, second) = fate(scenario), [(name, (v, 1.01 * v)) for name, v in list(member[1].items())[:2]]
    shaded = basins(scenario.configure(window=((x, 2 * x), (y, 2 * y))), (3, 3))
    for other in shaded.fates[shaded.grid[0, 0]], orbits(scenario, *first, 2).fates[0]:
        assert (other.kind, other.survivors) == (end.kind, end.survivors)
    regime = regimes(scenario, first, second, (2, 2))
    best, listed = regime.fates[regime.grid[0, 0]], {each.survivors for each in attractors(scenario)}
    assert end.survivors in listed
    assert best.survivors == max(listed, key=len) if best.kind != "either" else {("x",), ("y",)} <= listed
    words = {("x", "y"): "Both persist", ("x",): "x alone", ("y",): "y alone", (): "Both (lost|fade away)"}
    assert re.match(words[end.survivors], ending(scenario))


def meanings_of(scenario):
    return [meaning(scenario, equilibrium) for equilibrium in equilibria(scenario)]


def test_nobody_is_said_to_invade_a_state_that_its_resident_leaves():
    assert not any("y can invade" in words for words in meanings_of(hard_case("meaning-invasion")))


def test_only_a_saddle_between_two_outcomes_is_a_tipping_point():
    assert "tipping point" not in meanings_of(hard_case("meaning-saddle"))
    assert "tipping point" in meanings_of(load("competition"))


def test_a_hopf_point_is_not_neutral_cycles_and_a_center_is():
    assert "neutral cycles" not in meanings_of(load("rosenzweig-macarthur", K=3.75))
    assert "neutral cycles" in meanings_of(load("lotka-volterra"))


def test_the_sentence_says_how_low_a_cycle_goes_and_only_commensals_have_reversals():
    sentence = ending(load("rosenzweig-macarthur"))
    assert "x = 0.00547 and y = 0.141" in sentence and "t*" not in sentence
    assert "t* = 2.517" in ending(load("harvested-both"))


@cases(SEASONS)
def test_seasons_settle_on_their_period(case):
    end = fate(reference_model(case))
    assert (end.kind, end.period, end.survivors) == ("periodic", case["period"], tuple(case["variables"]))


def test_periodic_states_include_the_unstable_ones_on_every_face():
    empty, host, both = cycles(reference_model(SEASONS[0]))
    assert [state.stable for state in (empty, host, both)] == [False, False, True]
    assert empty.multipliers == approx((math.exp(2), math.exp(-0.5)))
    # 1/y obeys a linear equation, whose periodic solution is an integral.
    inverse = quad(lambda t: 2 * math.exp(2 * t) / (2 + math.sin(2 * math.pi * t)), 0, 1)[0] / math.expm1(2)
    assert host.points[0] == approx((0, 1 / inverse), rel=1e-7)


def test_a_huge_multiplier_does_not_swamp_a_tiny_one():
    stages = {"J": "300*(1 + sin(2*pi*t)/9)*A - 30*J", "A": "30*J - 90*A - A^2"}
    empty = cycles(model(stages, (1, 1)), thorough=False)[0]
    growing, decaying = (math.log(abs(value)) for value in empty.multipliers)
    # By Liouville's formula, their product is e to the power of the mean trace.
    assert empty.max == (0, 0) and growing > 30 and growing + decaying == approx(-120, abs=0.1)


def test_forcing_that_never_repeats_has_runs_and_no_fate():
    scenario = model({"x": "-t*x"}, (1,), until=2)
    assert simulate(scenario).final == approx((math.exp(-2),))
    with pytest.raises(InputError, match="don't repeat"):
        fate(scenario)


def test_a_cached_fate_cannot_be_changed_and_can_be_sent_to_another_process():
    end = fate(load("rosenzweig-macarthur"))
    with pytest.raises(ValueError, match="read-only"):
        end.orbit[0] = 0
    assert pickle.loads(pickle.dumps(end)).period == approx(20.01497149386701)


def test_a_population_can_leave_zero_at_a_kink():
    run = simulate(model({"x": "max(0, t - 1.3) - x"}, (0,), until=3))
    assert run.final == approx((0.7 + math.exp(-1.7),), rel=1e-8)
