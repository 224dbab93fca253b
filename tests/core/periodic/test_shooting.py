"""Shooting, against periodic orbits and multipliers that are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from commensal.core.integrate.coordinates import LogCoordinates
from commensal.core.integrate.integrator import Section
from commensal.core.periodic.near_returns import NearReturn
from commensal.core.periodic.shooting import Shooting
from tests.support import model


def shoot(scenario, *, returns=1, period=None, section=None, unstable_too=False):
    """The orbit that shooting closes from the scenario's start, in the model's own variables, or None.

    `period` is that of any forcing. `section` is a variable's index: it rises through its starting level.
    """
    coordinates = LogCoordinates.around(scenario.field(), scenario.start)
    u = coordinates.from_state(scenario.start)
    crossing = None if section is None else Section(section, u[section])
    scale = np.ones(len(scenario.start))
    return_map = Shooting(coordinates, np.array(u), returns, period, scale, crossing, 100)
    shot = return_map.close(following=not unstable_too)
    if not (shot and shot.closed):
        return None
    times = np.linspace(0, shot.path.duration, returns + 1)
    near = NearReturn(shot.path, crossing, returns, times, shot.path.at(times), scale)
    return SimpleNamespace(
        states=coordinates.levels.over(shot.path.u),
        period=shot.path.duration,
        multipliers=sorted(shot.multipliers, key=abs, reverse=True),
        least_returns=lambda: near.least_lag(shot.path, 1e-5),
        is_in_a_family=lambda: return_map.has_closed_neighbour(shot),
    )


def logistic_map(r, start):
    return model({"x": "r*x*(1 - x)"}, (start,), kind="map", r=r)


def pulsed_logistic(rule, start):
    """Between pulses, x goes to e·x/(1 + (e − 1)·x)."""
    return model({"x": "x*(1 - x)"}, (start,), events=[f"every 1: {rule}"])


def circle(growth, radius, omega=1.0, **others):
    """r' = r·growth and θ' = omega, where `growth` is written in s = r². It starts at θ = 0."""
    g = growth.replace("s", "(x^2 + y^2)")
    equations = {"x": f"x*({g}) - omega*y", "y": f"y*({g}) + omega*x", **others}
    return model(equations, (radius, 0, *[0.1] * len(others)), [(-3, 3)] * len(equations), omega=omega)


@pytest.mark.parametrize(("r", "unstable_too"), [(3.1, False), (3.4, False), (3.5, True), (3.9, True)])
def test_the_logistic_maps_two_cycle_has_the_multiplier_4_plus_2r_less_r_squared(r, unstable_too):
    points = (r + 1 + np.array([1, -1, 1]) * np.sqrt((r - 3) * (r + 1))) / (2 * r)
    orbit = shoot(logistic_map(r, points[0] + 0.003), returns=2, unstable_too=unstable_too)
    assert orbit.states[0] == approx(points)
    assert orbit.period == 2
    assert orbit.multipliers == approx([4 + 2 * r - r**2], abs=1e-5)


def test_a_map_with_no_fixed_point_closes_no_orbit():
    assert shoot(model({"x": "x + 1 + x^2"}, (0.5,), [(-3, 3)], kind="map"), unstable_too=True) is None


def test_a_multiplier_far_below_the_rounding_of_the_largest_keeps_its_digits():
    # The eigenvalues are 0.9 along (1, 1) and 0.01 along (1, −1).
    equations = {"x": "0.455*x + 0.445*y + 0.1", "y": "0.445*x + 0.455*y + 0.1"}
    orbit = shoot(model(equations, (1.1, 0.8), kind="map"), returns=10)
    assert orbit.multipliers == approx([0.9**10, 0.01**10], rel=1e-6, abs=0)


@pytest.mark.parametrize("kept", [0.4, 0.7, 0.95])
def test_a_logistic_stock_that_loses_a_share_each_period_has_one_stable_state(kept):
    after = (kept * np.e - 1) / (np.e - 1)
    orbit = shoot(pulsed_logistic(f"x = {kept}*x", 0.5), period=1.0)
    assert [orbit.states.min(), orbit.states.max()] == approx([after, after / kept], rel=1e-5)
    assert orbit.multipliers == approx([1 / (kept * np.e)], rel=1e-5)


@pytest.mark.parametrize(("start", "root"), [(0.7, max), (0.15, min)], ids=["stable", "unstable"])
def test_a_logistic_stock_under_a_pulsed_quota_has_a_state_at_each_root_of_a_quadratic(start, root):
    H, c = 0.2, np.e - 1
    after = root(np.roots([c, c * (H - 1), H]))
    orbit = shoot(pulsed_logistic(f"x = x - {H}", start), period=1.0, unstable_too=True)
    assert [orbit.states.min(), orbit.states.max()] == approx([after, after + H], rel=1e-5)
    assert orbit.multipliers == approx([np.e / (1 + c * after) ** 2], rel=1e-5)


def test_a_pulsed_quota_beyond_the_fold_leaves_no_periodic_state():
    # The quadratic's roots meet at H = tanh(1/4) = 0.245.
    assert shoot(pulsed_logistic("x = x - 0.26", 0.5), period=1.0, unstable_too=True) is None


@pytest.mark.parametrize("periods", [1, 3])
def test_a_forced_linear_flows_multiplier_is_its_decay_over_the_periods_taken(periods):
    orbit = shoot(model({"x": "2 + cos(2*pi*t) - x"}, (1.5,)), returns=periods, period=1.0)
    assert orbit.states[0, 0] == approx(2 + 1 / (1 + 4 * np.pi**2))
    assert orbit.period == approx(periods)
    assert orbit.multipliers == approx([np.exp(-periods)], rel=1e-5)


@pytest.mark.parametrize(("mu", "omega"), [(0.25, 1.0), (1.0, 5.0), (0.001, 1.0)])
def test_the_hopf_normal_forms_cycle_has_the_radius_root_mu(mu, omega):
    orbit, period = shoot(circle(f"{mu} - s", 1.2 * mu**0.5, omega), section=1), 2 * np.pi / omega
    assert np.hypot(*orbit.states) == approx(mu**0.5, rel=1e-5)
    assert orbit.period == approx(period)
    assert orbit.multipliers == approx([np.exp(-2 * mu * period)], rel=1e-5)


def test_a_driven_third_variable_adds_its_own_decay_to_a_cycles_multipliers():
    orbit = shoot(circle("0.25 - s", 0.6, z="x - 0.1*z"), section=1)
    assert orbit.multipliers == approx(np.exp(-2 * np.pi * np.array([0.1, 0.5])), rel=1e-5)


@pytest.mark.parametrize(("unstable_too", "radius"), [(True, 1.0), (False, 2**0.5)])
def test_beside_an_unstable_cycle_only_plain_newton_goes_against_the_run(unstable_too, radius):
    orbit = shoot(circle("0.01*(s - 1)*(2 - s)", 1.05), section=1, unstable_too=unstable_too)
    s = radius**2
    assert np.hypot(*orbit.states) == approx(radius, rel=1e-5)
    assert orbit.multipliers == approx([np.exp(2 * np.pi * 0.02 * s * (3 - 2 * s))], rel=1e-5)


def test_a_node_has_no_return_to_a_section():
    assert shoot(model({"x": "1 - x", "y": "2 - 2*y"}, (0.5, 0.5)), section=0) is None


@pytest.mark.parametrize(("growth", "expected"), [("0", True), ("0.1*(1 - s)^3", False)])
def test_a_neutral_orbit_is_in_a_family_only_if_its_neighbours_close(growth, expected):
    orbit = shoot(circle(growth, 1.0), section=1)
    assert orbit.multipliers == approx([1])
    assert orbit.is_in_a_family() is expected


def test_one_variable_that_is_reset_has_the_period_of_its_regrowth():
    orbit = shoot(model({"x": "x*(1 - x)"}, (0.5,), events=["when x > 0.8: x = 0.2"]), section=0)
    assert orbit.period == approx(np.log(16))
    assert [orbit.states.min(), orbit.states.max()] == approx([0.2, 0.8])
    assert orbit.multipliers == []


@pytest.mark.parametrize(("q", "unstable_too"), [(0.5, False), (-0.5, False), (-1.5, True)])
def test_a_resets_multiplier_counts_the_change_in_its_timing(q, unstable_too):
    # Since dy/dx = −1, y falls by 1 between resets, however long that takes. So y goes to q·(y − 1) + c,
    # which is fixed at 3. With the time of the reset held, the multiplier would be 2q/3.
    rule = f"when x > 2: x = 1, y = {q}*y + {3 - 2 * q}"
    scenario = model({"x": "y", "y": "-y"}, (1.5, 2.6), events=[rule])
    orbit = shoot(scenario, section=0, unstable_too=unstable_too)
    assert [orbit.states[1].min(), orbit.states[1].max()] == approx([2, 3])
    assert orbit.period == approx(np.log(3 / 2))
    assert orbit.multipliers == approx([q], rel=1e-5)


@pytest.mark.parametrize(
    ("r", "start", "returns", "least"),
    [(2.8, 0.64, 4, 1), (3.2, 0.8, 2, 2), (3.2, 0.8, 6, 2), (3.5, 0.875, 8, 4), (3.83, 0.504, 6, 3)],
)
def test_a_maps_orbit_that_is_closed_over_several_turns_has_its_least_period(r, start, returns, least):
    assert shoot(logistic_map(r, start), returns=returns).least_returns() == least


def test_a_circle_that_is_closed_over_three_turns_needs_only_one():
    orbit = shoot(circle("0.25 - s", 0.55), returns=3, section=1)
    assert orbit.period == approx(6 * np.pi)
    assert orbit.least_returns() == 1
