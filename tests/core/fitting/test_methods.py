"""The trust region, the sensitivities and the test of runs, each against an independent answer."""

from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from commensal.core.fitting import ErrorModel, read_data
from commensal.core.fitting.objective import Objective
from commensal.core.fitting.trust_region import minimize
from commensal.core.fitting.uncertainty import runs_test
from commensal.core.fitting.unknowns import Coordinates, read_unknowns
from tests.fits import written
from tests.support import model


def rosenbrock(z, _):
    x, y = z.T
    J = np.array([[-20 * x, 10 + 0 * x], [-1 + 0 * x, 0 * x]]).transpose(2, 0, 1)
    return np.where(y[:, None] < -4, np.nan, np.c_[10 * (y - x * x), 1 - x]), lambda picked: J[picked]


@pytest.mark.parametrize(("highest", "expected"), [(9, (1, 1)), (0.5, (0.5, 0.25))])
def test_each_start_reaches_the_least_of_rosenbrocks_function_within_the_bounds(highest, expected):
    starts = np.array([[-1.2, 1], [0, -3], [-3, 8], [0, -5]])
    with np.errstate(all="ignore"):
        found = minimize(rosenbrock, starts, np.array([-9, -9]), np.array([highest, 9]), 100, 1e-14)
    assert found.z[:3] == approx(np.array([expected] * 3)) and found.converged.tolist() == [1, 1, 1, 0]
    assert found.rss[3] == np.inf


@pytest.mark.parametrize("rows", [10, 3000])
def test_sensitivities_are_the_derivatives_of_the_closed_form(rows):
    t = np.linspace(0, 9, rows)
    scenario = model({"x": "b - d*x"}, (0.5,), b=2, d=0.7)
    data = read_data(scenario, written(t=t, x=t))
    coordinates = Coordinates(read_unknowns(scenario, data, "b d x"), np.ones(3))
    residuals, jacobian = Objective(scenario, data, coordinates, ErrorModel.NORMAL).linearize(
        coordinates.guess
    )
    decay, level = np.exp(-0.7 * t), 2 / 0.7
    assert t - residuals == approx(level + (0.5 - level) * decay, rel=1e-6)
    by_logarithms = np.c_[
        level * (1 - decay), -level * (1 - decay) - 0.7 * t * (0.5 - level) * decay, decay / 2
    ]
    assert -jacobian() == approx(by_logarithms, abs=1e-5)


@pytest.mark.parametrize("signs", ["+++---", "++--+-+", "+-+-+-", "-++++--"])
def test_the_chance_of_so_few_runs_is_that_among_all_orders(signs):
    def runs(order):
        return 1 + sum(order[k] != order[k - 1] for k in range(1, len(order)))

    chance = np.mean([runs(order) <= runs(signs) for order in set(permutations(signs))])
    assert runs_test(np.array([1.0 if sign == "+" else -1.0 for sign in signs])) == approx(
        (runs(signs), chance)
    )
