"""The long run with events, and diagrams with seasons, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from commensal.core import (
    InputError,
    basins,
    bifurcate,
    cycles,
    equilibria,
    fate,
    global_stability,
    harvest,
    load,
    orbits,
    permanence,
    regimes,
    simulate,
    survey,
)
from tests.support import model

R, K, T = 0.8, 50, 1.5


def stock(*rules, start=30, **values):
    return model({"x": "r*x*(1 - x/K)"}, (start,), events=rules, **{"r": R, "K": K} | values)


SHARE, QUOTA = stock("every T: x = (1 - p)*x", T=T, p=0.3), stock("every T: x = x - H", T=T, H=5)


def test_a_periodic_catch_has_its_state_and_its_multiplier():
    after = K * (0.7 * math.exp(R * T) - 1) / (math.exp(R * T) - 1)
    end = fate(SHARE)
    assert (end.kind, end.period, *end.min, *end.max) == ("periodic", T, approx(after), approx(after / 0.7))
    empty, kept = cycles(SHARE)
    assert (empty.stable, *empty.multipliers) == (False, approx(0.7 * math.exp(R * T)))
    assert (kept.stable, *kept.multipliers) == (True, approx(1 / (0.7 * math.exp(R * T))))
    assert fate(SHARE.set(p=0.75)).survivors == () == fate(QUOTA.set(H=20)).survivors


def test_a_share_has_its_limit_and_its_best_value():
    found = harvest(SHARE, "p")
    assert found.limit == approx(1 - math.exp(-R * T), rel=1e-6)
    assert found.maximum.value == approx(1 - math.exp(-R * T / 2), rel=1e-6)
    assert found.maximum.yield_ == approx(K * math.tanh(R * T / 4) / T, rel=1e-6)


@pytest.mark.long
def test_a_fixed_catch_ends_at_a_fold():
    fold = K * math.tanh(R * T / 4)
    found = harvest(QUOTA, "H")
    assert (found.limit, found.maximum.yield_) == approx((fold, fold / T), rel=1e-6)
    diagram = bifurcate(QUOTA, "H", (1, 20))
    assert [(p.type, p.value) for p in diagram.cycle_points] == [("cycle-fold", approx(fold, rel=1e-7))]
    assert {b.stable for b in diagram.cycles if b.max.any()} == {True, False} and not diagram.notes


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "span", "value"), [("p", (0, 1), 1 - math.exp(-R * T)), ("T", (0.1, 3), -math.log(0.7) / R)]
)
def test_a_stock_can_invade_past_a_transcritical_point(name, span, value):
    diagram = bifurcate(SHARE, name, span)
    assert [(p.type, p.value) for p in diagram.cycle_points] == [("transcritical", approx(value, rel=1e-7))]
    (kept,) = (branch for branch in diagram.cycles if branch.max.any())
    p, period = (kept.values, T) if name == "p" else (0.3, kept.values)
    assert kept.stable and kept.periods == approx(period) and not diagram.notes
    assert kept.min[:, 0] == approx(
        K * ((1 - p) * np.exp(R * period) - 1) / (np.exp(R * period) - 1), abs=1e-5
    )


@pytest.mark.long
def test_a_pest_is_eradicated_where_its_invasion_rate_is_negative():
    # The enemy alone has the mean b/(m·T).
    for b in (1.2, 2.4):
        found = permanence(load("pest-control", b=b))
        assert [(i.residents, i.invader, i.rate) for i in found.invasions] == [
            (("y",), "x", approx(1 - b / 2))
        ]
        assert found.permanent is (None if b < 2 else False)
        assert fate(load("pest-control", b=b)).survivors == (("x", "y") if b < 2 else ("y",))
    points = bifurcate(load("pest-control"), "b", (0.5, 3)).cycle_points
    assert [(p.type, p.value) for p in points] == [("transcritical", approx(2, rel=1e-7))]


def test_regimes_basins_and_orbits_count_the_jumps():
    found = regimes(load("seasonal-catch"), ("p", (0.2, 0.8)), ("d", (0.2, 1.1)), (4, 4))
    host = 2 * np.maximum(1 + np.log(1 - found.x), 0)
    expected = (host > 0) * 1 + (0.8 * host > found.y[:, None])
    assert (np.array([len(fate.survivors) for fate in found.fates])[found.grid] == expected).all()
    pair = model(
        {"x": "r*x*(1 - x/K)", "y": "1 - y"},
        window=[(1, 30), (1, 2)],
        events=["every 1.5: x = x - 12"],
        r=R,
        K=K,
    )
    grid, growth = basins(pair, (30, 2)), math.exp(R * T)
    least = brentq(lambda x: K * x * growth / (K + x * (growth - 1)) - 12 - x, 1, 15)
    assert (np.array(["x" in fate.survivors for fate in grid.fates])[grid.grid] == (grid.x > least)).all()
    levels = [orbit[0, 0] for orbit in orbits(SHARE, "p", (0.2, 0.8), 3).orbits]
    assert levels == approx([max(K * ((1 - p) * growth - 1) / (growth - 1), 0) for p in (0.2, 0.5, 0.8)])


@pytest.mark.long
def test_births_in_pulses_double_their_period_as_rickers_map_does():
    # Deaths halve the stock between the pulses, so after each it follows x·e^(r − x/2).
    scenario = model({"x": "-log(2)*x"}, (1,), events=["every 1: x = 2*x*exp(r - x)"], r=1)
    diagram = bifurcate(scenario, "r", (1, 2.67))
    doublings = [(p.value, p.period) for p in diagram.cycle_points if p.type == "period-doubling"]
    assert doublings == [(approx(2), 1), (approx(2.526467, rel=1e-6), 2), (approx(2.656351, rel=1e-6), 4)]
    assert sorted(b.periods[0] for b in diagram.cycles if b.stable) == [1, 2, 4, 8]


@pytest.mark.long
def test_a_forced_focus_has_a_torus_point_where_it_loses_stability():
    rates = {"x": "m*x - y - x*(x^2 + y^2) + 0.001*sin(2.7*t)", "y": "x + m*y - y*(x^2 + y^2)"}
    points = bifurcate(model(rates, (-0.1, 0.1), m=-0.2), "m", (-0.5, 0.3)).cycle_points
    assert [(p.type, p.value) for p in points] == [("torus", approx(0, abs=1e-5))]


@pytest.mark.long
def test_with_seasons_a_commensal_invades_where_its_mean_growth_is_zero():
    host = solve_ivp(
        lambda t, z: [2 * z[0] * (1 - z[0] / (2 + math.sin(2 * math.pi * t))), z[0]],
        (0, 21),
        [2, 0],
        t_eval=[20, 21],
        rtol=1e-12,
        atol=1e-12,
    )
    diagram = bifurcate(load("seasonal-commensal"), "d", (0.1, 2.5))
    assert [(p.type, p.value) for p in diagram.cycle_points] == [
        ("transcritical", approx(0.8 * np.diff(host.y[1])[0]))
    ]
    assert not diagram.branches and sum(branch.stable for branch in diagram.cycles) == 2


def test_a_threshold_makes_a_cycle_and_hides_the_equilibrium_beyond_it():
    scenario = stock("when x > L: x = (1 - p)*x", start=10, L=40, p=0.5)
    period = math.log(40 / 10 * 30 / 20) / R
    end = fate(scenario)
    assert (end.kind, end.period, *end.min, *end.max) == (
        "limit cycle",
        approx(period),
        approx(20),
        approx(40),
    )
    assert [e.point for e in equilibria(scenario)] == [(0,)] and survey(scenario).prevented[0][0] == approx(
        (K,)
    )
    assert [(c.stable, c.period) for c in cycles(scenario)] == [(True, approx(period))]
    assert fate(scenario, (45,)).point == approx((K,))
    found = regimes(scenario, ("L", (40, 60)), ("p", (0.2, 0.5)), (2, 2))
    assert [found.fates[k].kind == "point" for k in found.grid.flat] == [False, True, False, True]
    assert harvest(scenario, "p").now.yield_ == approx(20 / period, rel=1e-6)


def test_a_multiplier_includes_the_jumps_effect_on_the_timing():
    def passage(y):
        def spray(_, z):
            return z[0] - 2

        spray.terminal = True
        run = solve_ivp(
            lambda _, z: [z[0] * (1 - z[1]), z[1] * (0.2 * z[0] - 0.5)],
            (0, 99),
            [0.8, y],
            events=spray,
            rtol=1e-12,
            atol=1e-14,
        )
        return run.y[1, -1] + 0.1, run.t[-1]

    y = brentq(lambda y: passage(y)[0] - y, 0.1, 0.8, xtol=1e-14)
    slope = (passage(y + 1e-5)[0] - passage(y - 1e-5)[0]) / 2e-5
    rates = {"x": "x*(1 - y)", "y": "y*(0.2*x - 0.5)"}
    (cycle,) = (
        c for c in cycles(model(rates, (1, 0.2), events=["when x > 2: x = 0.4*x, y = y + 0.1"])) if c.max[1]
    )
    assert (cycle.period, cycle.max[0], cycle.max[1]) == approx((passage(y)[1], 2, y), rel=1e-6)
    assert cycle.multipliers == approx((1, slope), rel=1e-6)


def test_a_single_event_comes_before_the_fate():
    allee = model({"x": "x*(x - 0.3)*(1 - x)"}, (0.9,), events=["at 500: x = q*x"], q=0.2)
    assert fate(allee).survivors == () and fate(allee.set(q=0.4)).survivors == ("x",)
    late = model({"x": "x*(1 - x)", "y": "y*(x - y)"}, (1, 0), events=["at 100: y = 0.01"])
    assert fate(late).point == approx((1, 1))
    assert permanence(late).permanent is None and True not in {
        g.verdict for g in global_stability(late).values()
    }


def test_pulses_of_vaccination_keep_the_total_and_have_their_threshold():
    rates = {"S": "m*(I + V) - b*S*I", "I": "b*S*I - (g + m)*I", "V": "g*I - m*V"}
    scenario = model(
        rates, (0.9, 0.1, 0), events=["every 2: S = (1 - p)*S, V = V + p*S"], m=0.1, b=3, g=0.9, p=0.3
    )
    grown = math.exp(0.1 * 2)
    mean = 1 - 0.3 * (grown - 1) / (0.1 * 2 * (0.3 - 1 + grown))
    (rate,) = (i.rate for i in permanence(scenario).invasions if i.invader == "I")
    assert rate == approx(3 * mean - 1, rel=1e-6) and "I" in fate(scenario).survivors


def test_a_pulsed_map_has_a_periodic_state_and_a_limit():
    scenario = model({"x": "2*x/(1 + x)"}, kind="map", events=["every 3: x = (1 - p)*x"], p=0.5)
    end = fate(scenario)
    assert (end.kind, end.period, end.min) == ("periodic", 3, approx((3 / 7,)))
    assert harvest(scenario, "p").limit == approx(7 / 8, rel=1e-6)


def test_a_diagram_is_refused_where_the_periods_share_no_multiple():
    scenario = model(
        {"x": "x*(1 - x)"}, (0.5,), events=["every 2: x = 0.7*x", "EVERY T FROM 1: x = 0.7*x"], T=3
    )
    with pytest.raises(InputError, match="can't be followed along T"):
        bifurcate(scenario, "T", (0.2, 3))


def test_a_maps_extremes_count_both_sides_of_a_jump():
    """x = 2x/(1 + x) after the catch gives x = 1, and twice that before it."""
    found = fate(model({"x": "4*x/(1 + x)"}, (0.1,), kind="map", events=["every 1: x = x/2"]))
    assert (*found.min, *found.max) == approx((1, 2))


def test_the_multiplier_of_the_empty_state_is_exact_under_a_fixed_escapement():
    empty = cycles(model({"x": "x*(1 - x/10)"}, (8,), events=["every 1: x = min(x, 4)"]))[0]
    assert empty.multipliers == approx((math.e,), rel=1e-8)


def test_a_rule_with_an_undefined_result_is_named():
    run = simulate(model({"x": "x*(1 - x)"}, (0.5,), events=["every 1: x = sqrt(x - 2)"]))
    assert "every 1: x = sqrt(x - 2)" in run.problem


@pytest.mark.long
def test_the_best_yield_may_be_at_a_corner():
    """At p = 1, all who were born in a period are vaccinated: 1 − exp(−0.2)."""
    equations = {"S": "0.1*(I + R) - 3*S*I", "I": "3*S*I - I", "R": "0.9*I - 0.1*R"}
    scenario = model(equations, (0.9, 0.1, 0), events=["every 2: S = (1 - p)*S, R = R + p*S"], p=0.3)
    found = harvest(scenario, "p")
    assert (found.maximum.value, found.maximum.yield_) == approx((1, (1 - math.exp(-0.2)) / 2), rel=1e-5)


@pytest.mark.long
def test_the_limit_is_exact_where_one_step_of_the_sweep_passes_two_losses():
    """The host's mean is K·(1 + ln(1 − p)/(r·T)), and the commensal needs c times that to exceed d."""
    assert harvest(load("seasonal-catch")).limit == approx(1 - math.exp(0.5 / (0.8 * 2) - 1), rel=1e-7)
