"""Harmonic balance, against delay equations whose periodic solutions are known in closed form."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import lambertw

from commensal.core.integrate.coordinates import LogCoordinates
from commensal.core.periodic.harmonic_balance import HarmonicBalance
from tests.support import model

# Times that are on no grid of the method's.
TIMES = np.linspace(0.013, 7.1, 23)


def balance(scenario, guess, period):
    """The orbit near `guess`, or None. Both give the model's own variables, shape (n, m), at any m times."""
    coordinates = LogCoordinates.around(scenario.field(), scenario.start)
    forcing = period if scenario.field().system.uses_time else None
    series = HarmonicBalance.around(
        coordinates, lambda t: coordinates.from_states(np.array(guess(t))), period, forcing, np.ones(2)
    )
    closure = series and series.close()
    return closure and SimpleNamespace(
        period=closure.path.duration,
        at=lambda t: coordinates.levels.over(closure.path.at(t % closure.path.duration)),
        multipliers=lambda: sorted([*closure.multipliers, *([] if forcing else [1])], key=abs, reverse=True),
    )


def forced_linear(a, b, tau):
    scenario = model({"x": "a*x + b*x(t - tau) + cos(pi*t)"}, (0.1,), [(-3, 3)], a=a, b=b, tau=tau)
    return balance(scenario, lambda t: [0.1 * np.sin(np.pi * t)], 2.0)


def delayed_hopf(k, tau):
    """z' = (1 + i − |z|²)·z + k·z(t − tau), for z = x + iy, from a rough ellipse."""
    equations = {
        "x": "x*(1 - x^2 - y^2) - y + k*x(t - tau)",
        "y": "y*(1 - x^2 - y^2) + x + k*y(t - tau)",
    }
    scenario = model(equations, (1, 0.1), [(-3, 3)] * 2, k=k, tau=tau)
    return balance(scenario, lambda t: [1.1 * np.cos(t), 0.9 * np.sin(t)], 2 * np.pi)


LINEAR = pytest.mark.parametrize(
    ("a", "b", "tau"),
    [(-0.5, -1.0, 0.7), (-1.0, 0.5, 2.0), (-0.2, -0.4, 3.3), (0.0, -2.0, 1.0)],
    ids=["a short delay", "a delay of one period", "a longer delay", "unstable"],
)


@pytest.mark.long_cases("a longer delay")
@LINEAR
def test_a_forced_linear_equations_orbit_is_its_frequency_response(a, b, tau):
    response = 1 / (1j * np.pi - a - b * np.exp(-1j * np.pi * tau))
    orbit = forced_linear(a, b, tau)
    assert orbit.period == 2
    assert orbit.at(TIMES)[0] == approx((response * np.exp(1j * np.pi * TIMES)).real, abs=1e-7)


@pytest.mark.long_cases("a longer delay")
@LINEAR
def test_a_forced_linear_equations_multipliers_come_from_lamberts_function(a, b, tau):
    root = a + lambertw(b * tau * np.exp(-a * tau)) / tau
    expected, found = np.exp(2 * root), forced_linear(a, b, tau).multipliers()[0]
    assert [found.real, abs(found.imag)] == approx([expected.real, abs(expected.imag)], abs=5e-4)


def test_each_of_two_delays_shifts_its_own_term():
    scenario = model({"x": "cos(t) - x(t - 0.3) - 0.5*x(t - 1.1)"}, (0.1,), [(-3, 3)])
    response = 1 / (1j + np.exp(-0.3j) + 0.5 * np.exp(-1.1j))
    orbit = balance(scenario, lambda t: [np.cos(t)], 2 * np.pi)
    assert orbit.at(TIMES)[0] == approx((response * np.exp(1j * TIMES)).real, abs=1e-7)


def test_a_sharp_orbit_is_resolved_from_a_blunter_guess():
    # The forcing is chosen to make 1/(1.1 + cos t) a solution. Its harmonics fall only as 0.64^k.
    forcing = "sin(t)/(1.1 + cos(t))^2 + 1/(1.1 + cos(t - 1))"
    scenario = model({"x": f"{forcing} - x(t - 1)"}, (1,), [(-20, 20)])
    orbit = balance(scenario, lambda t: [1 / (1.13 + np.cos(t))], 2 * np.pi)
    assert orbit.at(TIMES)[0] == approx(1 / (1.1 + np.cos(TIMES)), abs=1e-6)


def test_a_populations_orbit_is_found_through_a_deep_trough():
    # The growth rate is chosen to make exp(6·sin t − 6) a solution.
    scenario = model({"x": "x*(6*cos(t) + exp(6*sin(t - 1) - 6) - x(t - 1))"}, (1,))
    orbit = balance(scenario, lambda t: [np.exp(5.7 * np.sin(t) - 5.8)], 2 * np.pi)
    assert orbit.at(TIMES)[0] == approx(np.exp(6 * np.sin(TIMES) - 6), rel=1e-6)


@pytest.mark.parametrize(("k", "tau"), [(0.2, 1.0), (-0.15, 2.0)])
def test_delayed_feedback_shifts_the_hopf_normal_forms_period_and_radius(k, tau):
    omega = brentq(lambda omega: omega - 1 + k * np.sin(omega * tau), 0.5, 1.5)
    orbit = delayed_hopf(k, tau)
    assert orbit.period == approx(2 * np.pi / omega)
    assert np.hypot(*orbit.at(TIMES)) == approx(np.sqrt(1 + k * np.cos(omega * tau)))


def test_a_stable_autonomous_cycles_largest_multiplier_is_the_trivial_one():
    first, second, *_ = delayed_hopf(0.2, 1.0).multipliers()
    assert first == approx(1, abs=5e-4)
    assert abs(second) < 0.9


def test_an_equation_that_always_rises_has_no_periodic_orbit():
    scenario = model({"x": "2 + cos(t) + x(t - 1)^2"}, (0.1,), [(-3, 3)])
    assert balance(scenario, lambda t: [1 + np.sin(t)], 2 * np.pi) is None
