"""Runs with events, against closed forms and SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.integrate import solve_ivp

from commensal.core import InputError, load, save, simulate
from commensal.core.files.catalog import from_ode
from commensal.core.files.editing import editor_lines, with_equations
from tests.support import hard_case, model, sizes


def logistic(*events, until=10, start=0.5, **values):
    return model({"x": "x*(1 - x)"}, (start,), until=until, events=events, **values)


def grown(x, t):
    return x / (x + (1 - x) * math.exp(-t))


@pytest.mark.parametrize("method", ["auto", "rk4", "lsoda"])
def test_a_run_stops_at_each_event_and_has_both_sides(method):
    run, x = simulate(logistic("every 0.1: x = 0.9*x", until=0.3).configure(method=method)), 0.5
    assert [event.time for event in run.events] == [0.1, 0.2, 0.3]
    for event in run.events:
        x = 0.9 * grown(x, 0.1)
        assert (*event.before, *event.after) == approx((x / 0.9, x), rel=1e-8)
        assert run.states[run.t == event.time, 0].tolist() == [*event.before, *event.after]
    assert run.final == run.events[-1].after


@pytest.mark.parametrize(
    ("rule", "times"),
    [
        ("every 4 from 0.25", [0.25, 4.25, 8.25]),
        ("every 5 from 0", [0, 5, 10]),
        ("at 7", [7]),
        ("at 2, 3", [2, 3]),
    ],
)
def test_a_rule_fires_at_its_times(rule, times):
    assert [event.time for event in simulate(logistic(f"{rule}: x = 0.9*x")).events] == times


def test_rules_apply_in_order_and_each_uses_the_values_before_it():
    rules = ["at 1: x = y, y = x", "every 1: x = 10*x"]
    run = simulate(model({"x": "0", "y": "0"}, (1, 2), until=1, events=rules))
    assert [(e.rule, e.after) for e in run.events] == [
        (rules[0], approx((2, 1))),
        (rules[1], approx((20, 1))),
    ]


def test_a_species_arrives_from_zero_and_a_large_catch_is_an_extinction():
    run = simulate(logistic("at 2: x = x + 0.1", "at 5: x = x - 3", start=0))
    assert run.events[1].before == approx((grown(0.1, 3),)) and run.final == (0,)
    assert [(each.species, each.time) for each in run.extinctions] == [("x", 5)]


def test_a_stage_that_is_emptied_is_refilled():
    run = simulate(model({"J": "A - J", "A": "0"}, (1, 1), until=2, events=["at 1: J = 0"]))
    assert run.final == approx((1 - math.exp(-1), 1)) and not run.extinctions


def test_a_deep_trough_survives_a_proportional_catch():
    run = simulate(model({"x": "x*(2*t - 60)"}, (1,), until=60, events=["at 30: x = x/2"]))
    assert run.final == approx((0.5,), rel=1e-6)


def test_a_threshold_fires_as_it_does_in_scipy():
    def spray(_, z):
        return z[0] - 2

    spray.terminal, spray.direction, state, times = True, 1, [1, 0.2], [0.0]
    while True:
        part = solve_ivp(
            lambda _, z: [z[0] * (1 - z[1]), z[1] * (0.2 * z[0] - 0.5)],
            (times[-1], 30),
            state,
            events=spray,
            rtol=1e-12,
            atol=1e-14,
        )
        if part.status == 0:
            break
        times, state = [*times, part.t[-1]], [0.4 * part.y[0, -1], part.y[1, -1] + 0.1]
    rates = {"x": "x*(1 - y)", "y": "y*(0.2*x - 0.5)"}
    run = simulate(model(rates, (1, 0.2), until=30, events=["when x > 2: x = 0.4*x, y = y + 0.1"]))
    assert len(times) > 10 and [event.time for event in run.events] == approx(times[1:], rel=1e-7)
    assert run.final == approx(part.y[:, -1], rel=1e-7)


def test_a_test_that_holds_from_the_start_or_goes_on_holding_does_not_fire():
    assert not simulate(logistic("when x > 0.3: x = 0.1")).events
    counter = model({"x": "cos(t)", "n": "0"}, (2, 0), until=20, events=["when x > 2.9999: n = n + 1"])
    assert simulate(counter).final[1] == 3


def test_one_jump_can_turn_another_test_true():
    run = simulate(logistic("at 1: x = 5", "when x > 2: x = 0.25", until=1))
    assert [event.after for event in run.events] == [approx((5,)), approx((0.25,))]


@pytest.mark.parametrize(
    "rules",
    [
        ["when x > 0.8: x = 0.8"],
        ["when x > 0.8: x = 0.9999999*x"],
        ["when x > 0.8: x = 0.1", "when x < 0.2: x = 0.9"],
    ],
)
def test_chattering_and_a_rule_that_fires_itself_are_named(rules):
    run = simulate(logistic(*rules))
    assert run.outcome == "too many events" and rules[0] in run.problem and len(run.events) <= 1000


def test_a_bouncing_ball_ends_at_its_last_bounce():
    ball = model({"x": "v", "v": "-2"}, (1, 0), [(-1, 1), (-3, 3)], events=["when x < 0: v = -0.5*v"])
    run = simulate(ball)
    assert run.outcome == "too many events" and run.t[-1] == approx(3, rel=1e-4)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("every 0: x = 1", "period must be positive"),
        ("every T: x = 1", "'T' is not a known name"),
        ("at 1: z = 1", "'z' is not a variable"),
        ("at x: x = 1", "only on the parameters"),
        ("when x: x = 1", "needs a comparison"),
        ("every 1e-9: x = x/2", "100,000 events"),
        ("each 1: x = 1", "write every T"),
    ],
)
def test_a_bad_rule_is_named_with_its_cause(rule, cause):
    with pytest.raises(InputError, match=cause) as caught:
        simulate(logistic(rule))
    assert rule in str(caught.value)


def test_a_map_has_events_at_whole_steps():
    rules = ["every 2: x = x - 3", "at 3: x = x + 1", "when x > 1.9: x = 1.75"]
    run = simulate(model({"x": "2*x"}, (0.25,), kind="map", until=5, events=rules))
    assert [(e.time, *e.before, *e.after) for e in run.events] == [(2, 1, 0), (3, 0, 1), (4, 2, 0)]
    assert run.extinctions[0].time == 2
    with pytest.raises(InputError, match="whole steps"):
        model({"x": "x"}, kind="map", events=["every 1.5: x = 1"])


@settings(max_examples=10)
@given(sizes(0.05, 0.6), sizes(0.2, 2))
def test_ever_more_frequent_smaller_pulses_approach_a_continuous_harvest(effort, start):
    steady = simulate(model({"x": "x*(1 - x) - E*x"}, (start,), until=4, E=effort)).final[0]
    pulsed = (logistic("every T: x = (1 - E*T)*x", until=4, start=start, E=effort, T=T) for T in (0.1, 0.01))
    coarse, fine = (abs(simulate(each).final[0] - steady) for each in pulsed)
    assert fine < 0.15 * coarse and fine < 0.01 * steady


def test_events_are_typed_saved_and_read_back():
    typed = with_equations(
        load("basic"), "x' = x*(1 - x)\nevery T: x = (1 - p)*x  # the catch\np = 0.2\nx(0) = 0.5"
    )
    assert typed.parameters == {"T": 1, "p": 0.2} and "every T: x = (1 - p)*x" in editor_lines(typed)
    save(typed, "m.toml")
    assert (
        simulate(load("m.toml")).final
        == simulate(typed).final
        == approx(((0.8 * math.e - 1) / (math.e - 1),))
    )


def test_xppauts_assignments_are_made_one_after_another():
    run = simulate(from_ode("x'=1\ny'=0\nglobal 1 {x-.95} {x=x-0.5;y=x}\n@ total=1.2", "m"))
    assert np.array(run.final) == approx([0.7, 0.45])


def test_a_test_on_a_delayed_level_fires_one_delay_after_each_passage():
    """From x, the logistic takes ln((10 − x)/x) to reach 5, and then grows to 10/(1 + 1/e) in the delay."""
    after = 5 / (1 + math.exp(-1))
    times = math.log(9) + 1 + (math.log((10 - after) / after) + 1) * np.arange(11)
    assert [event.time for event in simulate(hard_case("when-delayed-level")).events] == approx(times)


def test_a_counter_works_at_a_threshold_of_zero():
    times = [event.time for event in simulate(hard_case("events-threshold-at-zero")).events]
    assert times == approx([1.038416, 7.069185, 13.351770, 19.634954])


@pytest.mark.quick_cases("cos(")
@pytest.mark.parametrize("clock", ["t", "s", "s(t - 1)"])
@pytest.mark.parametrize("test", ["mod({0}, 1) > 0.9", "cos(2*pi*({0} - 0.95)) > cos(pi/10)"])
def test_a_test_on_a_clock_fires_in_every_turn_however_long_the_steps(clock, test):
    scenario = model(
        {"s": "1", "n": "0"}, (0, 0), until=300, events=[f"when {test.format(clock)}: n = n + 1"]
    )
    times = [event.time for event in simulate(scenario).events]
    assert times == approx(np.arange(1.9 if "(" in clock else 0.9, 300))


@pytest.mark.parametrize(("sign", "count"), [(">=", 1), (">", 0)])
def test_a_jump_onto_a_threshold_fires_only_a_test_that_includes_it(sign, count):
    scenario = model(
        {"n": "0", "m": "0"}, (0, 0), until=2.5, events=["every 1: n = n + 1", f"when n {sign} 2: m = m + 1"]
    )
    assert simulate(scenario).final == (2, count)
