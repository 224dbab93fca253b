import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

from commensal.core import equilibria, harvest_limits, load
from commensal.core.ecology.harvest.limits import harvest_limit
from tests.support import built_in_flows, hard_case, model, scipy_run, typed_in
from tests.sweeps import sweep


@pytest.mark.parametrize("entry", [lambda scenario: scenario, typed_in], ids=["built in", "typed in"])
def test_harvesting_the_host_kills_the_commensal_first(entry):
    first, second = harvest_limits(entry(load("harvested-both", "commensal-first")))
    assert (first.limit, second.limit) == approx((4.49276878, 3.88888889), abs=1e-8)
    assert (first.first_lost, second.first_lost, second.headroom) == ("N1", "N1", approx(2.88888889))


@given(built_in_flows())
def test_both_species_can_persist_just_below_a_limit_and_not_above(scenario):
    def coexist(name, value):
        return any(
            (e.stable or e.semi_stable) and min(e.point) > 0
            for e in equilibria(scenario.set(**{name: value}))
        )

    for limit in harvest_limits(scenario):
        if limit.limit is None:
            assert not coexist(limit.name, 1e-9)
        elif limit.limit > 1e-6:
            assert coexist(limit.name, limit.limit * 0.9999) and not coexist(limit.name, limit.limit * 1.0001)


@sweep(built_in_flows(), st.sampled_from([1, 0.01]), quick=2, long=12)
def test_traced_limits_match_the_closed_forms_at_any_size(scenario, unit):
    powers = {"K1": 1, "e1": 1, "K2": 1, "H1": 2, "H2": 2}
    scenario = scenario.set(
        **{name: value * unit ** powers.get(name, 0) for name, value in scenario.parameters.items()}
    )
    assume(all(e.type != "non-hyperbolic" for e in equilibria(scenario)))
    exact, traced = (
        [limit.limit or 0 for limit in harvest_limits(s)] for s in (scenario, typed_in(scenario))
    )
    assert traced == approx(exact, rel=1e-8)


def predation(r, K, a, h, c, m, H1, H2):
    def rates(x, y):
        eaten = a * x * y / (1 + a * h * x)
        return r * x * (1 - x / K) - eaten - H1, c * eaten - m * y - H2

    return rates


@pytest.mark.long
def test_past_its_limit_the_predator_is_lost_and_the_prey_survives():
    scenario = hard_case("harvest-first-lost")
    found = harvest_limit(scenario, "H2")
    below, above = (predation(**scenario.parameters | {"H2": found.limit * f}) for f in (0.99, 1.01))
    start = fsolve(lambda state: below(*state), (1.2, 0.7))
    assert not scipy_run(below, start * 1.01, 2000)[1]
    assert list(scipy_run(above, start * 1.01, 20000)[1]) == [1] and found.first_lost == "y"


def test_limits_scale_with_the_units():
    small = hard_case("harvest-small-units")
    plain = small.set(r=1, K=3, a=0.5, h=0.5, m=0.35, H1=0.03, H2=0.01)
    expected = [(approx(1e-9 * each.limit, rel=1e-6), each.first_lost) for each in harvest_limits(plain)]
    assert [(each.limit, each.first_lost) for each in harvest_limits(small)] == expected


@pytest.mark.long
def test_coexistence_goes_on_in_a_cycle_past_a_hopf_point():
    scenario = hard_case("harvest-past-hopf")
    r, K, a, c, m, _, b = scenario.values

    def lasts(H):
        def rates(_, u):
            x, y = np.exp(np.minimum(u, 5))
            return r * (1 - x / K) - a * y - H / (b + x), c * a * x - m

        start = np.log([1.01 * m / (c * a), (r * (1 - m / (c * a * K)) - H / (b + m / (c * a))) / a])
        run = solve_ivp(rates, (0, 6000), start, "LSODA", rtol=1e-9, atol=1e-9)
        return run.y[0, run.t > 3000].max() > -3

    (found,) = harvest_limits(scenario)
    assert found.limit == approx(r * b, rel=1e-5)  # beyond which the prey can't grow back from a trough
    assert lasts(found.limit * 0.99) and not lasts(found.limit * 1.01)


@pytest.mark.long
def test_a_quota_ends_a_cycle_where_its_trough_meets_a_saddle():
    values = {"r": 1, "K": 4.5, "a": 1, "h": 0.4, "c": 0.6, "m": 0.3, "H1": 0, "H2": 0}
    found = harvest_limit(hard_case("harvest-first-lost", **values), "H1")
    for factor, lost in ((0.995, False), (1.005, True)):
        assert (
            bool(scipy_run(predation(**values | {"H1": found.limit * factor}), (0.63, 1.05), 1500)[1]) is lost
        )
    assert found.first_lost == "x"


def test_a_subcritical_hopf_point_is_the_limit():
    # The trace at rest is H/x − x, with x = 0.3.
    found = harvest_limit(model({"x": "x*(1 - x) - x*y - H", "y": "y*(x - 0.3)"}, H=0.01), "H")
    assert (found.limit, found.first_lost) == (approx(0.09, rel=1e-9), "x")


def test_a_harvest_can_make_room_for_a_rival():
    # y enters at E = 1/3, where x = 2/3, and x is lost at E = 0.6.
    found = harvest_limit(model({"x": "x*(1 - x - 0.4*y - E)", "y": "y*(1 - y - 1.5*x)"}, E=0), "E")
    assert (found.limit, found.first_lost) == (approx(0.6, rel=1e-10), "x")


def test_coexistence_is_found_where_a_rare_rival_could_not_enter():
    scenario = model({"x": "x*(1 - x - E)", "y": "y*(1 - y - 2*x) - 0.04"}, E=0)
    assert harvest_limit(scenario, "E").limit == approx(1, rel=1e-10)


@pytest.mark.parametrize(("slow", "lost"), [(1e-3, "y"), (10, "x")])
def test_of_two_that_fade_the_quicker_goes_first(slow, lost):
    equations = {"x": "s*x*(y - 0.1 - x)", "y": "y*((y - 0.2)*(1 - y) - E)"}
    found = harvest_limit(model(equations, s=slow * 3, E=0), "E")
    assert (found.limit, found.first_lost) == (approx(0.16, rel=1e-10), lost)


def test_the_top_of_a_food_chain_goes_first_when_its_base_is_fished():
    equations = {"x": "x*(2 - x - y - E)", "y": "y*(x - 0.5 - z)", "z": "z*(y - 0.3)"}
    found = harvest_limit(model(equations, E=0.1), "E")
    assert (found.limit, found.first_lost) == (approx(2 - 0.5 - 0.3, rel=1e-10), "z")


def test_a_ricker_stock_is_followed_back_from_chaos_to_its_loss():
    found = harvest_limit(model({"x": "x*exp(2.8*(1 - x))*(1 - E)"}, kind="map", E=0), "E")
    assert found.limit == approx(1 - np.exp(-2.8), rel=1e-10)


@pytest.mark.parametrize(
    ("rate", "obstacle"), [("1 - x + H1", "takes nothing"), ("x - H1*t", "don't repeat")]
)
def test_a_parameter_that_is_only_named_like_a_harvest_has_no_limit(rate, obstacle):
    (found,) = harvest_limits(model({"x": rate}, H1=0.1))
    assert found.limit is None and obstacle in found.obstacle


@pytest.mark.parametrize("equations", [{"x": "-H1"}, {"x": "x*(1 - y) - H1", "y": "y*(x - 1)"}])
def test_a_neutral_state_bears_no_quota_at_all(equations):
    (found,) = harvest_limits(model(equations, H1=0.1))
    assert (found.limit, found.first_lost) == (0, "x")


@pytest.mark.long
@pytest.mark.parametrize(("prey", "predator", "time"), [(1e7, 1e-7, 1e7), (1e-7, 1e7, 1e-7)])
def test_the_end_of_a_cycle_is_the_same_in_any_units(prey, predator, time):
    def limit(u, v, T):
        x = "T*x*(1 - x/(4.2*u) - y/v/(1 + 0.4*x/u))"
        y = "T*y*(0.6*x/(u + 0.4*x) - 0.3) - H"
        return harvest_limit(model({"x": x, "y": y}, u=u, v=v, T=T, H=0), "H").limit / (v * T)

    assert limit(prey, predator, time) == approx(limit(1, 1, 1), rel=1e-6)


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_stages_that_make_one_another_are_lost_together_at_their_threshold(unit):
    # The reproduction number is 9·(2/3)/(2 + E).
    equations = {"S": "N - 9*S*I/N - S", "L": "9*S*I/N - 3*L", "I": "2*L - 2*I - E*I"}
    found = harvest_limit(model(equations, N=unit, E=0), "E")
    assert found.limit == approx(4, rel=1e-10) and found.first_lost in ("L", "I")


@pytest.mark.parametrize(
    ("kind", "young", "adults"),
    [("ode", "3*A/(1 + A) - J", "0.2*J - 0.5*A - E*A"), ("map", "3*A/(1 + A)", "0.2*J + 0.5*A - E*A")],
)
def test_a_stock_with_a_young_stage_is_lost_when_an_adult_no_longer_replaces_itself(kind, young, adults):
    found = harvest_limit(model({"J": young, "A": adults}, kind=kind, E=0), "E")
    assert found.limit == approx(3 * 0.2 - 0.5, rel=1e-10)


@pytest.mark.parametrize("rough", [False, True])
def test_a_seasonal_stock_can_outlast_the_harvest_at_which_it_could_invade(rough):
    # A rare stock grows while E < 1. Such weak seasons move the fold at E = 2 by only 1e-8.
    scenario = model({"x": "x*(1 + 2*x - x^2 - E + 0.001*sin(10*t))"}, E=0)
    assert harvest_limit(scenario, "E", rough).limit == approx(2, rel=2e-2 if rough else 1e-5)


def test_a_threshold_policy_has_no_limit():
    found = harvest_limit(hard_case("harvest-threshold"), "h")
    assert found.limit is None and found.endless
