"""A map's short periodic orbits, against those of the logistic map and of Hénon's."""

import numpy as np
import pytest
from pytest import approx

from commensal.core.integrate.coordinates import LogCoordinates
from commensal.core.periodic.map_orbits import periodic_orbits
from tests.support import model


def orbits_of(scenario, guesses):
    coordinates = LogCoordinates.around(scenario.field(), scenario.start)
    return list(periodic_orbits(coordinates, np.array(guesses), np.ones(len(scenario.start))))


def logistic_orbits(r, count=40):
    guesses = np.sin(np.linspace(0.01, 1.56, count)) ** 2
    return orbits_of(model({"x": "r*x*(1 - x)"}, (0.5,), kind="map", r=r), [guesses])


@pytest.fixture(scope="module")
def chaotic_orbits():
    return logistic_orbits(4, 600)


@pytest.mark.parametrize(("r", "periods"), [(2.8, []), (3.2, [2]), (3.5, [2, 4]), (3.56, [2, 4, 8])], ids=str)
def test_each_doubling_adds_one_orbit_which_is_listed_once_at_its_least_period(r, periods):
    assert [orbit.duration for orbit in logistic_orbits(r)] == periods


@pytest.mark.parametrize("r", [3.2, 3.7], ids=["stable", "unstable"])
def test_the_logistic_maps_two_cycle_is_at_the_roots_of_a_quadratic(r):
    orbit = logistic_orbits(r)[0]
    assert sorted(orbit.states[0, :2]) == approx(sorted(np.roots([r**2, -r * (r + 1), r + 1])))
    assert orbit.states[0] @ orbit.weights == approx((r + 1) / (2 * r))


@pytest.mark.parametrize(("period", "count"), [(2, 1), (3, 2), (4, 3), (5, 6), (6, 9)])
def test_the_full_logistic_map_has_an_orbit_for_each_binary_lyndon_word(chaotic_orbits, period, count):
    assert sum(orbit.duration == period for orbit in chaotic_orbits) == count


@pytest.mark.parametrize("period", range(2, 9))
def test_the_full_logistic_maps_orbits_have_the_multipliers_of_the_tent_map(chaotic_orbits, period):
    points = np.array([orbit.states[0] for orbit in chaotic_orbits if orbit.duration == period])
    assert points[:, -1] == approx(points[:, 0])
    assert abs(np.prod(4 - 8 * points[:, :-1], axis=1)) == approx(2**period)


def test_a_missing_species_stays_missing_on_the_others_orbit():
    scenario = model({"x": "x*exp(1 - x - y)", "y": "3.2*y*(1 - y) - x*y"}, (0, 0.5), kind="map")
    (orbit,) = orbits_of(scenario, [[0, 0], [0.5, 0.8]])
    assert orbit.states @ orbit.weights == approx([0, 4.2 / 6.4])


def test_henons_two_cycle_is_at_the_roots_of_a_quadratic():
    # The map is moved by 2 along each axis, so that its variables can be populations.
    a, b = 0.5, 0.3
    scenario = model({"x": "1 - a*(x - 2)^2 + y", "y": "2 + b*(x - 2)"}, (2, 2), kind="map", a=a, b=b)
    (orbit,) = orbits_of(scenario, [[3.4, 2.0], [2.0, 2.4]])
    roots = np.roots([a**2, -a * (1 - b), (1 - b) ** 2 - a])
    assert sorted(orbit.states[0, :2] - 2) == approx(sorted(roots))
