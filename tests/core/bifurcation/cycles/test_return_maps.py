"""Branches of cycles of maps, rules and delays, against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq

from commensal.core import bifurcate, cycles, fate, harvest, load
from commensal.core.bifurcation import next_bifurcation, span_for
from tests.support import hard_case, model

# The logistic map's first doublings, from its polynomials.
CASCADE = [3, 1 + math.sqrt(6), 3.5440903596, 3.5644072661, 3.5687594195]
# Between two firings x takes one unit of time, and y follows Ricker's map from each to the next.
RICKER_BY_RULE = model(
    {"x": "1", "y": "-0.1*y"}, (0.5, 1), events=["when x > 1: x = 0, y = y*exp(0.1 + r - y*exp(0.1))"], r=1
)


def special(diagram):
    return [(point.type, point.value, point.period) for point in diagram.cycle_points]


def test_a_map_has_the_branches_of_its_cascade():
    diagram = bifurcate(hard_case("logistic-map-has-no-cycles"), "r", (2.5, 3.56))
    assert special(diagram) == [("period-doubling", approx(CASCADE[k], rel=1e-8), 2**k) for k in (1, 2)]
    assert [(b.periods[0], b.stable) for b in diagram.cycles] == [
        (2, True),
        (2, False),
        (4, True),
        (4, False),
        (8, True),
    ]
    for branch in diagram.cycles[:2]:
        r = branch.values
        spread = np.sqrt(np.maximum((r - 3) * (r + 1), 0))
        assert (
            approx((r + 1 + [[-1], [1]] * spread) / (2 * r), abs=1e-6)
            == np.hstack([branch.min, branch.max]).T
        )
    assert not diagram.notes


def test_a_window_starts_at_a_fold_with_a_stable_and_an_unstable_branch():
    diagram = bifurcate(hard_case("logistic-map-has-no-cycles", r=3.835), "r", (3.8, 3.84))
    assert ("cycle-fold", approx(1 + math.sqrt(8), rel=1e-8), 3) in special(diagram)
    assert sorted(b.stable for b in diagram.cycles if b.periods[0] == 3) == [False, True]


@pytest.mark.parametrize(
    ("scenario", "name", "shift"),
    [(hard_case("logistic-map-has-no-cycles", r=2.8), "r", 0), (load("discrete", a2=1.9), "a2", -1)],
    ids=["typed", "built in"],
)
def test_the_next_bifurcation_steps_through_a_cascade(scenario, name, shift):
    """The built-in host's map is the logistic one, with r = 1 + a2."""
    span = span_for(scenario, name)
    for expected in CASCADE:
        value = next_bifurcation(scenario, name, 1, span).value
        assert value == approx(expected + shift, rel=1e-7)
        scenario = scenario.assign([(name, value)])
    assert next_bifurcation(scenario, name, -1, span).value == approx(CASCADE[-2] + shift, rel=1e-7)


def test_a_rule_when_has_the_doublings_of_its_return_map():
    diagram = bifurcate(RICKER_BY_RULE, "r", (1.5, 2.6))
    assert special(diagram) == [
        ("period-doubling", approx(2), approx(1)),
        ("period-doubling", approx(2.526467, rel=1e-6), approx(2)),
    ]
    found = sorted((round(b.periods[0]), b.stable) for b in diagram.cycles if b.max[0, 1])
    assert found == [(1, False), (1, True), (2, False), (2, True), (4, True)]


def test_a_rule_when_has_a_fold_and_a_harvest_ends_there():
    """From one firing to the next, y is multiplied by 4/(1 + y), and H is taken: y² + (H − 3)·y + H = 0."""
    scenario = model(
        {"x": "1", "y": "y*(log(4) - log(4)*y/3)"}, (0.5, 2), events=["when x > 1: x = 0, y = y - H"], H=0.5
    )
    diagram = bifurcate(scenario, "H", (0.2, 1.5))
    assert special(diagram) == [("cycle-fold", approx(1), approx(1))]
    for branch in (b for b in diagram.cycles if b.max[0, 1]):
        y, H = branch.min[:, 1], branch.values
        assert y**2 + (H - 3) * y + H == approx(0, abs=1e-6)
        assert ((y > 0.999) if branch.stable else (y < 1.001)).all()
    assert harvest(scenario, "H").limit == approx(1, rel=1e-7)


def test_a_cycle_is_followed_though_it_leaves_its_first_section():
    """The cycle runs from L/2 to L, so those at the two ends of the range have no level in common."""
    scenario = model({"x": "x*(1 - x/50)"}, (1,), events=["when x > L: x = x/2"], L=10)
    diagram = bifurcate(scenario, "L", (2, 60))
    (branch,), L = diagram.cycles, diagram.cycles[0].values
    assert (L[0], L[-1]) == approx((2, 50), rel=1e-4) and branch.stable
    assert branch.periods[L < 49.9] == approx(np.log((100 - L) / (50 - L))[L < 49.9], rel=1e-6)
    assert any("period grows without bound" in note for note in diagram.notes)


@pytest.mark.long
def test_cycles_from_a_hopf_point_are_followed_up_to_a_rules_threshold():
    """The cycle has the radius √p until it touches x = 0.5."""
    rates = {"x": "x*(p - x^2 - y^2) - y", "y": "y*(p - x^2 - y^2) + x"}
    scenario = model(rates, (-0.1, 0.1), events=["when x > 0.5: x = 0"], p=-0.1)
    first = bifurcate(scenario, "p", (-0.2, 0.2502)).cycles[0]
    assert (first.values[0], first.values[-1]) == approx((0, 0.25), abs=1e-4) and first.stable
    assert first.max[:, 0] ** 2 == approx(first.values, abs=1e-5)


@pytest.mark.long
def test_a_delayed_cycle_is_unstable_once_its_resting_host_is():
    """The host is Hutchinson's equation alone, so it is stable for 0.8·τ < π/2."""
    diagram = bifurcate(hard_case("delay-false-stable-cycle"), "tau", (0.2, 2.5))
    (stable,) = (b for b in diagram.cycles if b.stable and np.ptp([b.min[:, 1], b.max[:, 1]]) < 1e-6)
    assert stable.values[[0, -1]] == approx([math.pi / 2.8, math.pi / 1.6], rel=1e-6)
    assert ("torus", approx(math.pi / 1.6, rel=1e-6)) in [each[:2] for each in special(diagram)]


def test_a_delayed_normal_form_has_its_unstable_cycles_too():
    """z′ = (p + i + |z|²)·z + k·z(t − 1) has circles with ω = 1 − k·sin ω and |z|² = −p − k·cos ω."""
    growth = "(p + x^2 + y^2)"
    rates = {"x": f"x*{growth} - y + 0.2*x(t - 1)", "y": f"y*{growth} + x + 0.2*y(t - 1)"}
    (branch,) = bifurcate(model(rates, (-0.1, 0.1), p=-0.5), "p", (-0.6, 0)).cycles
    omega = brentq(lambda w: 1 - 0.2 * math.sin(w) - w, 0, 2)
    assert branch.stable is False and branch.periods == approx(2 * math.pi / omega)
    assert branch.max[:, 0] ** 2 == approx(-branch.values - 0.2 * math.cos(omega), abs=1e-6)


@pytest.mark.parametrize("others", [{}, {"y": "0.5*y + 1"}])
def test_a_flip_of_a_missing_population_starts_no_cycles(others):
    scenario = model({"x": "-r*tanh(x)", **others}, (0.3,) * (1 + len(others)), kind="map", r=0.7)
    diagram = bifurcate(scenario, "r", (0.5, 2))
    assert [(point.type, point.value) for point in diagram.points] == [("flip", approx(1))]
    assert (diagram.cycles, diagram.notes) == ((), ("No cycles can be started from the flip at r = 1.",))


@pytest.mark.long
def test_a_narrow_window_between_grazings_is_still_drawn():
    rates = {"x": "x*(1 - x/4) - x*y/(1 + x)", "y": "y*(x/(1 + x) - 0.4)"}
    diagram = bifurcate(model(rates, (0.5, 1), events=["when x > c: x = 0.6*x"], c=2), "c", (1, 4))
    assert any(branch.stable and branch.values[0] < 2.8 < branch.values[-1] for branch in diagram.cycles)


@pytest.mark.parametrize(
    ("rate", "period"), [(1 + math.sqrt(6), 2), (3.5440903595519, 4), (3.5644072660954, 8)]
)
def test_on_a_doubling_the_period_has_not_yet_doubled(rate, period):
    scenario = model({"x": "r*x*(1 - x)"}, (0.5,), kind="map", r=rate)
    end = fate(scenario)
    assert (end.period, end.multipliers) == (period, approx((-1,), abs=1e-9))
    assert [(cycle.period, cycle.stable) for cycle in cycles(scenario)] == [(period, None)]


@pytest.mark.parametrize(("rate", "period"), [(2.52, 2), pytest.param(2.5266, 4, marks=pytest.mark.long)])
def test_a_cycle_is_found_though_its_widest_coordinate_crosses_its_middle_only_by_jumps(rate, period):
    """Ricker's map doubles for the second time at r = 2.52647."""
    end = fate(RICKER_BY_RULE.assign([("r", rate)]))
    assert (end.kind, end.period) == ("limit cycle", approx(period))
