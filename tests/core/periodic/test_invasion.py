"""Invasion rates along orbits that are written down, against means and eigenvalues from algebra or SciPy."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import lambertw

from commensal.core.periodic.invasion import invasion_rates, transverse_exponents
from commensal.core.periodic.samples import SampledOrbit
from tests.support import model

# A resident x, and the exposed and the infectious, who produce one another.
STAGES = {"x": "x*(1 - x) - b*x*I", "E": "b*x*I - 2*E", "I": "2*E - I"}


def rates_at_rest(scenario):
    """By index, the rates of the variables that start at zero, while the others rest at their start."""
    missing = [index for index, level in enumerate(scenario.start) if level == 0]
    return invasion_rates(scenario.field(), SampledOrbit.at_rest(scenario.field(), scenario.start), missing)


def sampled(times, resident, missing=1, closed=True):
    """The orbit on which the first variable has these levels, with the trapezoidal rule's weights."""
    weights = np.convolve(np.diff(times), [0.5, 0.5]) / (times[-1] - times[0])
    return SampledOrbit(np.vstack([resident, np.zeros((missing, len(times)))]), times, weights, closed)


def oscillation(missing=1):
    """One period of x = 1 + cos(t)/2."""
    times = np.linspace(0, 2 * np.pi, 401)
    return sampled(times, 1 + np.cos(times) / 2, missing)


@pytest.mark.parametrize(("a", "sign"), [(0.25, 1), (0.5, 0), (0.75, -1)])
def test_a_competitor_invades_an_equilibrium_at_its_growth_per_head(a, sign):
    rate = rates_at_rest(model({"x": "x*(2 - x - y)", "y": "3*y*(1 - y - a*x)"}, (2, 0), a=a))[1]
    assert rate.value == approx(3 * (1 - 2 * a))
    assert rate.sign == sign


def test_a_rate_that_is_zero_but_for_rounding_has_no_sign():
    assert rates_at_rest(model({"x": "x*(3 - x)", "y": "y*(0.1*x - 0.3 - y)"}, (3, 0)))[1].sign == 0


def test_an_undefined_rate_has_no_sign():
    rate = rates_at_rest(model({"x": "x*(1 - x)", "y": "y*(sqrt(x - 2) - y)"}, (1, 0)))[1]
    assert np.isnan(rate.value)
    assert rate.sign == 0


@pytest.mark.parametrize(
    ("growth", "mean"),
    [
        ("x - 0.7", 0.3),
        ("x^2 - 2", 9 / 8 - 2),
        ("1/x - 1", 2 / 3**0.5 - 1),
        ("x*x(t - 1)", 1 + np.cos(1) / 8),
    ],
)
def test_on_a_cycle_the_rate_is_the_mean_of_the_growth_per_head(growth, mean):
    field = model({"x": "x*(1 - x)", "y": f"y*({growth} - y)"}).field()
    rate = invasion_rates(field, oscillation(), [1])[1]
    assert abs(rate.value - mean) <= rate.error < 1e-3


def test_seasons_are_averaged_while_the_resident_rests():
    scenario = model({"x": "x*(2 - x)", "y": "y*(x*sin(2*pi*t)^2 - 0.4 - y)"}, (2, 0))
    assert rates_at_rest(scenario)[1].value == approx(0.6)


def test_transverse_exponents_are_each_species_growth_over_a_period():
    field = model({"x": "x*(1 - x)", "y": "y*(x - 3)", "z": "z*(2*x - 1)"}).field()
    assert transverse_exponents(field, oscillation(2), [1, 2]) == approx([-4 * np.pi, 2 * np.pi])


@pytest.mark.parametrize(("drift", "sign"), [(0.001, 0), (0.5, 1), (-0.5, -1)])
def test_on_an_orbit_that_never_repeats_a_small_mean_has_no_sign(drift, sign):
    times = np.linspace(0, 200, 4001)
    orbit = sampled(times, 2 + np.cos(times) + np.cos(2**0.5 * times), closed=False)
    rate = invasion_rates(model({"x": "x*(1 - x)", "y": "y*(x - 2 + d)"}, d=drift).field(), orbit, [1])[1]
    assert abs(rate.value - drift) <= rate.error
    assert rate.sign == sign


def test_a_maps_rate_is_the_mean_logarithm_of_its_factor():
    r = 3.2
    low, high = np.roots([r**2, -r * (r + 1), r + 1])
    field = model({"x": "r*x*(1 - x)", "y": "2*x*y"}, kind="map", r=r).field()
    rate = invasion_rates(field, sampled(np.arange(3.0), [low, high, low]), [1])[1]
    assert rate.value == approx(np.log(4 * (r + 1) / r**2) / 2)


def test_a_step_that_leaves_no_offspring_loses_the_invader():
    rate = rates_at_rest(model({"x": "x*exp(2 - x)", "y": "y*(1 - x)"}, (2, 0), kind="map"))[1]
    assert (rate.value, rate.sign) == (-np.inf, -1)


@pytest.mark.parametrize(
    ("events", "gain"),
    [
        (["every 2: y = y/4"], np.log(1 / 4) / 2),
        (["every 2: y = 3*x*y"], np.log(3) / 2),
        (["every 2: y = y/4", "every 1 from 0.5: y = 3*y"], np.log(9 / 4) / 2),
        (["every 2: y = 0"], -np.inf),
    ],
    ids=["a cull", "a birth pulse", "two rules", "a total cull"],
)
def test_a_jump_adds_the_logarithm_of_its_factor(events, gain):
    scenario = model({"x": "x*(1 - x)", "y": "y*(x/2 - y)"}, (1, 0), events=events)
    assert rates_at_rest(scenario)[1].value == approx(0.5 + gain)


def test_a_threshold_rule_that_culls_the_resident_culls_the_invader_too():
    # x doubles from 1 to 2 in the time ln 2, so its mean is 1/ln 2.
    field = model({"x": "x", "y": "x*y"}, events=["when x > 2: x = 1, y = y/3"]).field()
    times = np.linspace(0, np.log(2), 1001)
    orbit = sampled(np.append(times, times[-1]), np.append(np.exp(times), 1))
    assert invasion_rates(field, orbit, [1])[1].value == approx((1 - np.log(3)) / np.log(2), abs=1e-6)


@pytest.mark.parametrize(("b", "sign"), [(0.5, -1), (1, 0), (3, 1)])
def test_stages_share_the_leading_eigenvalue_which_is_zero_at_an_r0_of_one(b, sign):
    rates = rates_at_rest(model(STAGES, (1, 0, 0), b=b))
    assert [rates[1].value, rates[2].value] == approx([(np.sqrt(1 + 8 * b) - 3) / 2] * 2)
    assert rates[1].sign == sign


def test_a_maps_stages_grow_by_the_dominant_root_of_their_leslie_matrix():
    scenario = model({"x": "x*exp(1 - x)", "J": "3*x*A", "A": "J/2 + A/2"}, (1, 0, 0), kind="map")
    assert rates_at_rest(scenario)[1].value == approx(np.log(1.5))


def test_on_a_cycle_stages_have_the_exponents_of_their_monodromy_matrix():
    def variational(t, v):
        return (np.array([[-2, 3 + 1.5 * np.cos(t)], [2, -1]]) @ v.reshape(2, 2)).ravel()

    monodromy = solve_ivp(variational, (0, 2 * np.pi), np.eye(2).ravel(), "DOP853", rtol=1e-10).y[:, -1]
    leading = np.log(np.linalg.eigvals(monodromy.reshape(2, 2)).max())
    exponents = transverse_exponents(model(STAGES, b=3).field(), oscillation(2), [1, 2])
    assert exponents == approx([leading, -6 * np.pi - leading], rel=1e-5)


def test_a_jump_in_one_stage_multiplies_the_monodromy_matrix():
    scenario = model(STAGES, (1, 0, 0), events=["every 2: I = I/5"], b=3)
    monodromy = np.diag([1, 1 / 5]) @ expm(2 * np.array([[-2, 3], [2, -1]]))
    assert rates_at_rest(scenario)[1].value == approx(np.log(np.linalg.eigvals(monodromy).max()) / 2)


@pytest.mark.parametrize(("b", "tau"), [(2.0, 1.5), (0.3, 0.5), (1.0, 4.0)])
def test_delayed_births_invade_at_the_root_that_lamberts_function_gives(b, tau):
    scenario = model({"x": "x*(1 - x)", "y": "b*x*y(t - tau) - y"}, (1, 0), b=b, tau=tau)
    root = lambertw(b * tau * np.exp(tau)).real / tau - 1
    assert rates_at_rest(scenario)[1].value == approx(root, abs=1e-9)


@pytest.mark.long
def test_a_delay_of_one_period_lets_delayed_births_feel_only_the_cycles_mean():
    # For y = exp(λt)·p(t), the delayed level is exp(−λτ)·y. So λ = 2·mean(x)·exp(−λτ) − 1.
    tau = 2 * np.pi
    field = model({"x": "x*(1 - x)", "y": "2*x*y(t - tau) - y"}, tau=tau).field()
    rate = invasion_rates(field, oscillation(), [1])[1]
    assert abs(rate.value - (lambertw(2 * tau * np.exp(tau)).real / tau - 1)) <= rate.error < 1e-3
