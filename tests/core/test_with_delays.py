"""Stability, bifurcations and fates with delays, against the reference values and closed forms."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.integrate import quad
from scipy.special import lambertw

from commensal.core import (
    basins,
    bifurcate,
    bifurcation_curves,
    cycles,
    equilibria,
    fate,
    global_stability,
    harvest,
    load,
    lyapunov,
    orbits,
    permanence,
    regimes,
    simulate,
)
from commensal.core.bifurcation.diagram import equilibrium_diagram
from tests.support import DELAYS, cases, model, reference_model, sizes
from tests.sweeps import sweep


def rightmost(e):
    return max(e.eigenvalues, key=lambda value: (value.real, value.imag))


@cases(DELAYS)
def test_the_rightmost_root_is_the_references(case):
    (e,) = (e for e in equilibria(reference_model(case)) if e.point == approx(case["interior"]["point"]))
    assert rightmost(e) == approx(complex(*case["interior"]["rightmost"]), abs=1e-10)
    assert e.stable is case["interior"]["stable"]


@sweep(sizes(0.01, 50), sizes(0.05, 30), sizes(0.01, 20), quick=15)
def test_one_species_has_the_root_that_lamberts_function_gives(death, feedback, tau):
    scenario = model({"x": "1 - a*x - b*x(t - tau)"}, a=death, b=feedback, tau=min(tau, 600 / death))
    tau, (e,) = scenario.parameters["tau"], equilibria(scenario)
    root = complex(lambertw(-feedback * tau * math.exp(death * tau))) / tau - death
    assert rightmost(e).real == approx(root.real, rel=1e-7, abs=1e-9)
    assert e.stable is (root.real < 0)


@settings(max_examples=20)
@given(sizes(0.3, 3), sizes(1e-6, 1e6))
def test_the_unit_of_time_only_scales_the_roots(tau, unit):
    usual, scaled = (equilibria(load("hutchinson", tau=tau * k, r=1 / k))[-1] for k in (1, unit))
    assert rightmost(scaled) * unit == approx(rightmost(usual), rel=1e-9) and scaled.type is usual.type


@pytest.mark.quick_cases("gestation", "helped late")
@cases(DELAYS)
def test_every_switch_is_found_with_its_frequency_and_direction(case):
    vary = case["vary"]
    diagram = equilibrium_diagram(reference_model(case), vary["parameter"], tuple(vary["range"]))
    found = [point for point in diagram.points if point.type == "hopf" and all(point.point)]
    assert [(p.value, p.frequency, p.criticality) for p in found] == [
        (approx(s["value"], rel=1e-9), approx(s["frequency"], rel=1e-9), s["criticality"])
        for s in case["switches"]
    ]
    for point, switch in zip(found, case["switches"], strict=True):
        (below,) = (b for b in diagram.branches if b.values[-1] == approx(point.value) and b.points[-1].all())
        assert below.stable is switch["stable_below"]
    assert not diagram.notes


@cases([case for case in DELAYS if "cycle_at" in case])
def test_a_cycle_has_the_references_period_and_extremes(case):
    cycle = case["cycle_at"]
    scenario = reference_model(case).assign([(case["vary"]["parameter"], cycle["value"])])
    end = fate(scenario)
    assert end.kind == "limit cycle"
    assert (end.period, *end.min, *end.max) == approx(
        (cycle["period"], *cycle["min"], *cycle["max"]), rel=1e-5
    )
    assert any(row.stable and row.period == approx(end.period) for row in cycles(scenario, thorough=False))


@pytest.mark.long
def test_mackey_and_glass_is_chaotic():
    end = fate(reference_model(DELAYS[-1]))
    # Farmer, "Chaotic attractors of an infinite-dimensional dynamical system", gives about 0.005.
    assert (end.kind, end.exponent) == ("chaos", approx(0.005, abs=0.0015))


@pytest.mark.parametrize(
    ("tau", "kind"), [(0.2, "point"), (1.55, "point"), (1.58, "limit cycle"), (4, "limit cycle")]
)
def test_hutchinsons_equation_cycles_past_half_of_pi(tau, kind):
    assert fate(load("hutchinson", tau=tau)).kind == kind


@pytest.mark.long
def test_the_diagram_has_the_stable_cycles():
    cycle = DELAYS[0]["cycle_at"]
    (branch,) = bifurcate(load("hutchinson"), "tau", (0.1, 3)).cycles
    assert (
        branch.stable and branch.values[0] == approx(math.pi / 2) and branch.periods[0] == approx(2 * math.pi)
    )
    assert np.interp(cycle["value"], branch.values, branch.max[:, 0]) == approx(cycle["max"][0], rel=1e-3)


@pytest.mark.long
def test_the_hopf_curve_is_where_r_times_tau_is_half_of_pi():
    (curve,) = bifurcation_curves(load("hutchinson"), ("tau", (0.5, 3)), ("r", (0.4, 2))).curves
    assert curve.type == "hopf" and curve.values.prod(axis=1) == approx(math.pi / 2, rel=1e-8)
    assert (curve.values[:, 0].max(), curve.values[:, 1].max()) == approx((3, 2))


def test_no_theorem_for_ordinary_equations_is_applied():
    # Without its delay this model is proved globally stable. With it, the equilibrium is not even alone.
    rates = {"x": "x*(-(x(t - tau) - 1) - 4*(x(t - tau) - 1)^3)"}
    assert global_stability(model(rates, tau=0))["E2"].verdict is True
    delayed = model(rates, (1.05,), tau=1)
    assert global_stability(delayed)["E2"].verdict is not True
    assert permanence(delayed).permanent is None and lyapunov(delayed) is None


@pytest.mark.long
@pytest.mark.parametrize("tau", [1, 2.4])
def test_a_commensal_invades_at_the_rate_that_its_hosts_mean_gives(tau):
    # The host's mean is K whether it rests or cycles.
    rates = {
        (i.residents, i.invader): i.rate for i in permanence(load("delayed-commensal", tau=tau)).invasions
    }
    assert rates[("y",), "x"] == approx(0.9 * 2 - 0.3, rel=1e-4)


def test_a_predator_with_a_gestation_invades_at_a_characteristic_root():
    (found,) = (i for i in permanence(reference_model(DELAYS[4])).invasions if i.residents == ("x",))
    assert found.rate == approx(lambertw(2.5 * 0.2 * math.exp(0.6 * 0.2)).real / 0.2 - 0.6)


@pytest.mark.long
def test_a_quota_and_an_effort_have_their_limits():
    quota = harvest(model({"x": "x*(1 - x(t - tau)) - H"}, tau=0.5, H=0), "H")
    assert (quota.limit, quota.maximum.yield_) == approx((0.25, 0.25), rel=1e-6)
    effort = harvest(model({"x": "x*(1 - x(t - tau)) - E*x"}, tau=2, E=0), "E")
    assert (effort.limit, effort.maximum.value, effort.maximum.yield_) == approx((1, 0.5, 0.25), rel=1e-5)
    assert np.interp(0.1, effort.values, effort.yields) == approx(0.1 * 0.9, rel=1e-2)


@pytest.mark.long
def test_regimes_basins_and_orbits_work():
    found = regimes(load("delayed-commensal"), ("tau", (1, 2.4)), ("d", (0.3, 2.5)), (2, 2))
    names = [[(found.fates[k].survivors, found.fates[k].kind == "point") for k in row] for row in found.grid]
    assert names == [[(("x", "y"), True), (("x", "y"), False)], [(("y",), True), (("y",), False)]]
    rivals = model(
        {"x": "x*(1 - x(t - tau) - 2*y)", "y": "y*(1 - y(t - tau) - 2*x)"},
        window=[(0.1, 1), (0.12, 1.02)],
        tau=0.5,
    )
    grid = basins(rivals, (5, 5))
    winners = np.array([fate.survivors == ("x",) for fate in grid.fates])[grid.grid]
    assert (winners == (grid.x > grid.y[:, None])).all()
    doubling = orbits(reference_model(DELAYS[-1]), "tau", (4, 14), 3)
    assert doubling.periods[:2] == (1, 1) and doubling.fates[2].period > 70


@pytest.mark.long
def test_a_delayed_map_loses_stability_where_levin_and_may_say():
    # With a delay of k steps, that is at r = 2·cos(kπ/(2k + 1)).
    scenario = model({"x": "x*exp(r*(1 - x(t - 2)))"}, (0.5,), kind="map", r=0.5)
    (point,) = bifurcate(scenario, "r", (0.1, 1)).points
    assert (point.type, point.value) == ("neimark-sacker", approx(2 * math.cos(2 * math.pi / 5)))
    assert (point.frequency, point.criticality) == (approx(math.pi / 5), "supercritical")
    assert [fate(scenario.set(r=r)).kind for r in (0.5, 0.7)] == ["point", "quasi-periodic"]
    even = fate(model({"x": "x(t - 1)*exp(2.2*(1 - x(t - 1)))"}, (0.5,), kind="map"))
    assert (even.kind, even.period) == ("periodic", 4)


def test_seasons_and_pulses_go_with_delays():
    forced = fate(model({"x": "x*(1 + 0.3*sin(2*pi*t/3) - x(t - 0.5))"}, (0.5,)))
    pulsed = fate(model({"x": "x*(1 - x(t - 0.5))"}, (0.5,), events=["every 1: x = 0.8*x"]))
    assert [(end.kind, end.period) for end in (forced, pulsed)] == [("periodic", 3), ("periodic", 1)]
    # The mean of the growth per head is zero, which fixes the mean level.
    assert [float(end.weights @ end.orbit[:, 0]) for end in (forced, pulsed)] == approx(
        [1, 1 + math.log(0.8)], rel=1e-5
    )


BIRTHS = "b*x(t - 1.5)*exp(-x(t - 1.5)) - x"


@pytest.mark.long
@pytest.mark.parametrize(
    "scenario",
    [
        model({"x": BIRTHS.replace("b*", "b*(1 + 0.3*sin(2*pi*t))*")}, (0.5,), b=0.9),
        model({"x": BIRTHS}, (0.5,), events=["every 1: x = (1 - p)*x"], b=2, p=0.77),
    ],
    ids=["seasons", "pulses"],
)
def test_a_slow_decay_is_no_periodic_state(scenario):
    assert fate(scenario).survivors == ()


def test_an_invasion_rate_counts_both_the_delay_and_the_jumps():
    """With a delay of one period, x(t − 1) = x(t)/μ, so μ = (1 − p)·exp(b/μ − 1)."""
    scenario = model({"x": BIRTHS.replace("1.5", "1")}, (0.5,), events=["every 1: x = (1 - p)*x"], b=2, p=0.4)
    (invasion,) = permanence(scenario).invasions
    assert invasion.rate == approx(math.log(2 / lambertw(2 * math.e / 0.6).real), abs=2e-4)


def test_a_history_of_zero_is_not_taken_for_a_constant_past(tmp_path):
    """Immunity lasts 2, so R is the integral of I over that time, and R = 2·I at rest."""
    (tmp_path / "sirs.toml").write_text(
        '[equations]\nS = "I(t - 2) - 2*S*I"\nI = "2*S*I - I"\nR = "I - I(t - 2)"\n'
        '[start]\nS = 0.9\nI = 0.1\nR = 0\n[history]\nI = "0"\n'
    )
    assert fate(load(tmp_path / "sirs.toml")).point == approx((1 / 2, 1 / 6, 1 / 3), abs=1e-6)


@pytest.mark.parametrize(
    ("history", "past", "ends"),
    [
        ("if(t > -6 & t < -5.9, 5, 0)", lambda t: 5, (-6, -5.9)),
        ("max(0, 0.25 - (t + 5.6)^2)", lambda t: 0.25 - (t + 5.6) ** 2, (-6.1, -5.1)),
    ],
)
def test_a_brief_past_brings_a_population_back_from_zero(tmp_path, history, past, ends):
    (tmp_path / "m.toml").write_text(
        f'until = 9\n[equations]\nx = "x(t - 10) - x"\n[start]\nx = 0\n[history]\nx = "{history}"\n'
    )
    expected = quad(lambda t: past(t) * math.exp(t + 1), *ends)[0]
    assert simulate(load(tmp_path / "m.toml")).final == approx((expected,), rel=1e-6)


def test_a_rule_reads_a_delayed_level_from_before_the_jump():
    events = simulate(
        model({"x": "x*(1 - x)"}, (0.5,), until=40, events=["every 1: x = x - 0.3*x(t - 1)"])
    ).events
    assert [event.time for event in events] == list(range(1, 41))
    catches = [event.before[0] - event.after[0] for event in events[1:]]
    assert catches == approx([0.3 * event.before[0] for event in events[:-1]], rel=1e-8)
