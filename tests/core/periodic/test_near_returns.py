"""Guesses for periodic orbits, from runs whose returns are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from commensal.core.integrate.coordinates import LogCoordinates
from commensal.core.integrate.integrator import Integrator
from commensal.core.periodic.near_returns import near_returns_of, repeating_lags
from tests.support import model


def guesses(scenario, steps=400, *, period=None, without=()):
    """What a run of so many steps proposes: each guess's `lag`, and the `states` at its returns."""
    coordinates = LogCoordinates.around(scenario.field(), scenario.start)
    path = Integrator(coordinates, coordinates.from_state(scenario.start), 1e-8, period).run(steps)
    return [
        SimpleNamespace(lag=each.lag, states=each.coordinates.levels.over(each.states))
        for each in near_returns_of(path, without, np.ones(len(scenario.start)))
    ]


def lags(*returns):
    """The lags at which returns nearly repeat. Each argument is one coordinate's, of about unit size."""
    return repeating_lags(np.array(returns, dtype=float))


def ellipse(width, height):
    """The closed orbit (width·cos t, height·sin t)."""
    return model({"x": "-a*y", "y": "x/a"}, (width, 0), [(-3, 3)] * 2, a=width / height)


@pytest.mark.parametrize("period", [1, 2, 3, 7, 40])
def test_a_sequence_that_repeats_exactly_gives_its_least_period_alone(period):
    assert lags(np.tile(np.arange(period), 5)) == [period]


def test_a_barely_doubled_cycle_gives_both_the_short_lag_and_the_exact_one():
    assert lags([0, 1, 0.01, 1.01] * 6) == [2, 4]


def test_a_golden_rotation_nearly_repeats_at_a_fibonacci_number():
    # A lag of 21 misses by 0.134 of the radius, 34 by 0.083 and 55 by 0.051. No other under 60 is as near.
    angles = np.arange(120) * np.pi * (5**0.5 - 1)
    found = lags(np.cos(angles) / 2, np.sin(angles) / 2)
    assert found
    assert set(found) <= {21, 34, 55}


@pytest.mark.parametrize(
    "returns",
    [range(20), [0, 1, 2, 3, 4, 5, 6, 7, 5], [0, 1, 2, 3, 0, 1]],
    ids=["a drift", "one coincidence", "less than two turns"],
)
def test_a_sequence_that_has_not_repeated_a_whole_turn_gives_no_lag(returns):
    assert lags(returns) == []


@pytest.mark.parametrize(("r", "period"), [(2.8, 1), (3.2, 2), (3.5, 4), (3.83, 3)])
def test_a_run_of_the_logistic_map_proposes_the_period_of_its_attractor(r, period):
    assert [each.lag for each in guesses(model({"x": "r*x*(1 - x)"}, (0.4,), kind="map", r=r))] == [period]


def test_a_forced_flow_returns_once_in_each_period():
    (guess,) = guesses(model({"x": "2 + cos(2*pi*t) - x"}, (1,)), period=1.0)
    periodic, count = 2 + 1 / (1 + 4 * np.pi**2), guess.states.shape[1]
    assert guess.lag == 1
    assert guess.states[0] == approx(periodic + (1 - periodic) * np.exp(-np.arange(1, count + 1)))


@pytest.mark.parametrize(("width", "height", "crossing"), [(2, 1, [0, -1]), (1, 2, [1, 0])])
def test_a_flow_returns_where_its_widest_variable_rises_through_its_middle(width, height, crossing):
    guess = guesses(ellipse(width, height))[0]
    assert guess.lag == 1
    assert guess.states[:, -1] == approx(crossing, abs=0.01)
    assert np.hypot(guess.states[0] / width, guess.states[1] / height) == approx(1, abs=1e-4)


def test_a_variable_that_rises_only_by_jumps_returns_on_its_way_down():
    guess = guesses(model({"x": "-1 - x"}, (2,), events=["when x < 1: x = 3"]), 100)[0]
    assert guess.lag == 1
    assert guess.states[0] == approx(2)


def test_a_fading_species_hides_the_others_cycle_until_it_is_left_out():
    scenario = model({"x": "3.2*x*(1 - x)", "y": "y/2"}, (0.4, 1), kind="map")
    (guess,) = guesses(scenario, without=[1])
    assert guesses(scenario) == []
    assert guess.lag == 2
    assert sorted(guess.states[0, -2:]) == approx((4.2 + np.array([-1, 1]) * np.sqrt(0.2 * 4.2)) / 6.4)
    assert not guess.states[1].any()


@pytest.mark.parametrize(
    "scenario",
    [model({"x": "1 - x", "y": "2 - 2*y"}, (0.5, 0.5)), ellipse(2e-6, 1e-6)],
    ids=["a node", "an oscillation as small as a solver's error"],
)
def test_a_flow_at_rest_proposes_no_cycle(scenario):
    assert guesses(scenario) == []
