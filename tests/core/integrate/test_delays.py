"""Runs with delays, against the method of steps."""

import math
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.integrate import solve_ivp

from commensal.core import InputError, load, save, simulate
from commensal.core.files.catalog import from_ode, from_toml
from tests.support import DELAYS, cases, model, reference_model, sizes


@cases(DELAYS)
def test_a_run_ends_where_the_reference_does(case):
    assert simulate(reference_model(case)).final == approx(case["final"], rel=1e-8)


def by_steps(tau, t):
    """x' = −x(t − τ) from a past of 1, which is a polynomial between the multiples of τ."""
    terms = (k for k in range(60) if t - (k - 1) * tau > 0)
    return sum((-1) ** k * (t - (k - 1) * tau) ** k / math.factorial(k) for k in terms)


@pytest.mark.parametrize("method", ["auto", "rk4"])
@pytest.mark.parametrize("tau", [0, 1e-9, 1e-3, 0.05, 0.3])
def test_a_delay_of_zero_or_shorter_than_a_step_is_right(tau, method):
    run = simulate(model({"x": "-x(t - tau)"}, (1,), until=2, tau=tau).configure(method=method))
    assert run.final[0] == approx(by_steps(tau, 2), rel=1e-8 if method == "auto" else 1e-5)
    assert len(run.t) < 300


@settings(max_examples=15)
@given(sizes(0.2, 2.5), sizes(1e-3, 1e3))
def test_the_unit_of_time_changes_nothing(tau, unit):
    runs = (load("hutchinson", tau=tau * k, r=1 / k).configure(until=20 * k) for k in (1, unit))
    first, second = (simulate(scenario).final for scenario in runs)
    assert first == approx(second, rel=1e-6)


def test_a_history_is_a_formula_in_t_and_gives_the_start():
    # cos t solves x' = −x(t − π/2).
    scenario = from_toml(
        'nonnegative = false\nuntil = 9\n[equations]\nx = "-x(t - pi/2)"\n[history]\nx = "cos(t)"', "m"
    )
    save(scenario, "m.toml")
    for each in (scenario, load("m.toml")):
        run = simulate(each)
        assert run.states[:, 0] == approx(np.cos(run.t), abs=1e-8)


def test_a_start_that_differs_from_the_history_is_a_jump():
    scenario = from_toml('until = 3\n[equations]\nx = "x(t - 1)"\n[history]\nx = 0\n[start]\nx = 1', "m")
    assert simulate(scenario).final == approx((1 + 2 + 1 / 2,), rel=1e-10)


def test_a_population_with_a_delayed_source_returns_from_zero():
    # It falls to zero at t = 1/2 and stays there, until the start's own offspring arrive at t = 2.
    text = 'until = 2.25\n[equations]\nx = "8*x(t - 2) - 2"\n[history]\nx = 0\n[start]\nx = 1'
    run = simulate(from_toml(text, "m"))
    assert run.states.min() == 0 and not run.extinctions
    assert run.final == approx((6 * 0.25 - 8 * 0.25**2,), rel=1e-8)
    assert simulate(from_toml(text.replace("8*", ""), "m")).extinctions[0].time == approx(0.5)


def test_a_named_quantity_may_be_delayed():
    text = 'until = 3\n[equations]\nx = "x"\n[definitions]\nold = "x(t - 1)"\n[start]\nx = 1'
    run = simulate(from_toml(text, "m"))
    assert run.quantities["old"] == approx(np.exp(np.maximum(run.t - 1, 0)), rel=1e-8)


def test_a_delayed_definition_has_all_of_it_delayed():
    text = 'until = 4\n[equations]\nx = "F(t - 1) - x"\n[definitions]\nF = "2*x*exp(-x)*(1 + sin(t))"'
    text += "\n[start]\nx = 1"
    written = model({"x": "2*x(t - 1)*exp(-x(t - 1))*(1 + sin(t - 1)) - x"}, (1,), until=4)
    assert simulate(from_toml(text, "m")).final == approx(simulate(written).final, rel=1e-9)


def test_a_pulse_comes_back_after_the_delay():
    run = simulate(model({"x": "-0.5*x(t - 1)"}, (1,), until=2.25, events=["at 0.5: x = x + 1"]))

    def level(t):  # by linearity, the pulse adds the fundamental solution
        return by_steps(0.5, 0.5 * t) + (t >= 0.5) * (1 - 0.5 * max(t - 1.5, 0))

    assert run.final[0] == approx(level(2.25), rel=1e-9)


def test_a_map_has_delays_of_whole_steps():
    levels = [0.5] * 3
    for _ in range(30):
        levels.append(levels[-1] * math.exp(0.7 * (1 - levels[-3])))
    scenario = model({"x": "x*exp(r*(1 - x(t - k)))"}, (0.5,), kind="map", until=30, r=0.7, k=2)
    assert simulate(scenario).states[:, 0] == approx(levels[2:], rel=1e-12)
    with pytest.raises(InputError, match="whole number of steps"):
        scenario.set(k=1.5)


@pytest.mark.parametrize(
    ("rate", "cause"),
    [
        ("-x(t + 1)", "future"),
        ("-x(t - tau + 2)", "can't be negative"),
        ("-x(t - x)", "depends on the state"),
        ("-x(t/2)", "changes with time"),
        ("-x'(t - 1)", "delayed derivative"),
    ],
)
def test_what_is_no_constant_delay_is_refused_with_its_cause(rate, cause):
    with pytest.raises(InputError, match=cause):
        model({"x": rate}, tau=1)


def test_an_ode_file_has_a_past_of_zero_unless_it_gives_one():
    silent, given = (from_ode(f"x'=delay(x,1)\n{line}\n@ total=2", "m") for line in ("init x=1", "x(0)=1-t"))
    assert "the past of x is zero" in " ".join(silent.notes) and not given.notes
    assert simulate(silent).final == approx((2,))
    first = solve_ivp(lambda t, x: [2 - t], (0, 1), [1], rtol=1e-12).y[0, -1]
    assert simulate(given).final == approx((first + 1 + 1 - 1 / 6,))


@pytest.mark.long
def test_the_past_takes_no_more_memory_in_a_longer_run():
    def beyond_output(until):
        tracemalloc.start()
        run = simulate(load("hutchinson", tau=2).configure(until=until))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - 2 * (run.t.nbytes + run.states.nbytes)

    assert beyond_output(600) < 1.3 * beyond_output(200)
