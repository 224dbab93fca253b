"""A model's cycles by collocation, against circles whose periods and multipliers are known in closed form."""

import numpy as np
import pytest
from pytest import approx

from commensal.core.periodic.collocation import CollocationProblem, modes_at
from commensal.core.periodic.first_orbits import closed, ellipse, from_hopf
from commensal.core.periodic.kinks import piecewise_field
from tests.support import model


def circle(growth, omega=1.0, **others):
    """r' = r·growth and θ' = omega around (2, 2), with `growth` written in s = r². Others start at zero."""
    g = growth.replace("s", "((x - 2)^2 + (y - 2)^2)")
    equations = {"x": f"(x - 2)*({g}) - omega*(y - 2)", "y": f"(y - 2)*({g}) + omega*(x - 2)", **others}
    return model(equations, (2, 2, *[0] * len(others)), omega=omega)


def problem_of(scenario):
    field = piecewise_field(scenario, None)
    return CollocationProblem(field, modes_at(field, scenario.start), (1.0,) * field.size)


def collocate(scenario, radius, period):
    """The cycle near a circle of about this radius around (2, 2), or None."""
    problem = problem_of(scenario)
    center = np.array(problem.coordinates.from_state(scenario.start))
    # In logarithms, a small circle around (2, 2) has half its radius.
    mode = np.diag([radius, -radius]) / np.where(problem.coordinates.is_log, 2, 1)
    return closed(problem, ellipse(center, mode, period, problem.piece(())), 0.0)


@pytest.mark.parametrize(("mu", "omega"), [(0.25, 1.0), (1.0, 5.0), (1e-4, 1.0)])
def test_the_hopf_normal_forms_cycle_has_the_radius_root_mu(mu, omega):
    radius, period = mu**0.5, 2 * np.pi / omega
    cycle = collocate(circle(f"{mu} - s", omega), 1.1 * radius, 1.03 * period).cycle()
    assert cycle.period == approx(period)
    assert np.hypot(*(cycle.points - 2).T) == approx(radius, rel=1e-5)
    assert np.array([cycle.min, cycle.max]) - 2 == approx(np.array([[-radius] * 2, [radius] * 2]), rel=1e-5)
    assert cycle.multipliers == approx([1, np.exp(-2 * mu * period)])
    assert cycle.stable is True


def test_a_subcritical_cycle_is_unstable_and_lists_its_largest_multiplier_first():
    cycle = collocate(circle("s - 0.25"), 0.55, 6.2).cycle()
    assert cycle.multipliers == approx([np.exp(np.pi), 1])
    assert cycle.stable is False


def test_a_cycles_points_go_once_round_at_their_times():
    cycle = collocate(circle("0.25 - s"), 0.55, 6.2).cycle()
    z = (cycle.points - 2) @ [1, 1j]
    assert z == approx(z[0] * np.exp(1j * cycle.times), abs=1e-6)
    assert cycle.times[[0, -1]] == approx([0, 2 * np.pi])


def test_a_cycles_samples_give_means_over_time():
    orbit = collocate(circle("0.25 - s"), 0.55, 6.2).sampled()
    assert orbit.states**2 @ orbit.weights == approx([4 + 0.25 / 2] * 2)


@pytest.mark.parametrize(("death", "stable"), [(2.1, True), (2.0, None), (1.9, False)])
def test_a_missing_species_adds_a_multiplier_from_its_mean_growth(death, stable):
    cycle = collocate(circle("0.25 - s", z=f"z*(x - {death})"), 0.55, 6.2).cycle()
    expected = [1, np.exp(-np.pi), np.exp(2 * np.pi * (2 - death))]
    assert cycle.multipliers == approx(sorted(expected, reverse=True))
    assert (cycle.min[2], cycle.max[2]) == (0, 0)
    assert cycle.stable is stable


@pytest.mark.parametrize("growth", ["-0.25 - s", "0"], ids=["a focus", "a center"])
def test_a_model_with_no_isolated_cycle_closes_none(growth):
    assert collocate(circle(growth), 0.5, 6.2) is None


@pytest.mark.parametrize(("radius", "is_same"), [(0.47, True), (1.0, False)])
def test_two_guesses_give_the_same_cycle_only_if_they_close_on_one_circle(radius, is_same):
    scenario = circle("0.1*(s - 0.25)*(1 - s)")
    assert collocate(scenario, 0.53, 6.2).is_same(collocate(scenario, radius, 6.3)) is is_same


def test_the_cycle_at_a_hopf_point_has_no_amplitude_and_the_period_of_the_eigenvalues():
    orbit = from_hopf(problem_of(circle("-s", omega=3.0)), (2, 2), 0.0)
    assert orbit.period == approx(2 * np.pi / 3)
    assert orbit.extremes == approx(2)
    assert orbit.stable is None
