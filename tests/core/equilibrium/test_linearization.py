import numpy as np
import pytest
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_continuous_lyapunov, solve_discrete_lyapunov

from commensal.core import InputError, equilibria, linearize, load, lyapunov
from commensal.core.equilibrium.linearization import special_offset
from tests.support import built_in_flows, family_rates, model, scipy_run, typed
from tests.sweeps import sweep

MATRICES = {
    "distinct": [[-1, 2], [0, -3]],
    "equal": [[-1, 2], [0, -1]],
    "nearly equal": [[-1, 2], [0, -1 + 1e-11]],
    "complex": [[-0.2, 2], [-1, -0.1]],
    "saddle": [[1, 0.5], [0.3, -1]],
}


def linear_system(matrix, kind="ode"):
    (a, b), (c, d) = matrix
    return typed("a*x + b*y", "c*x + d*y", [(-1, 1)] * 2, kind=kind, until=6, a=a, b=b, c=c, d=d)


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_the_closed_form_solves_the_linear_system(matrix):
    # Not expm, which itself loses digits when the eigenvalues are nearly equal.
    exact = solve_ivp(
        lambda _, u: matrix @ u, (0, 6), (0.1, 0.3), "DOP853", dense_output=True, rtol=1e-13, atol=1e-16
    ).sol
    result = linearize(linear_system(matrix), offset=(0.1, 0.3))
    assert result.states == approx(np.array([exact(t) for t in result.t]), rel=1e-8, abs=1e-13)
    assert len(result.reversals) == np.count_nonzero(
        np.diff([np.diff(exact(t))[0] > 0 for t in np.linspace(0, 6, 300)])
    )
    for time in result.reversals:
        assert exact(time)[0] == approx(exact(time)[1])


@pytest.mark.parametrize("matrix", MATRICES.values(), ids=MATRICES)
def test_for_a_map_it_is_the_matrix_power(matrix):
    result = linearize(linear_system(matrix, "map"), offset=(0.1, 0.3))
    assert result.final == approx(np.linalg.matrix_power(matrix, 6) @ (0.1, 0.3))


@pytest.mark.parametrize(("preset", "label"), [("e3", "E3"), ("e9", "E9")])
def test_zero_eigenvalues_are_solved_too(preset, label):
    result = linearize(load("harvested-both", preset), label, (0.1, 0.2))
    assert result.final == approx(expm(np.array(result.equilibrium.jacobian) * 20) @ (0.1, 0.2), abs=1e-12)


def test_the_special_offset_is_the_papers_formula():
    point = equilibria(load("harvested-commensal"))[2]
    x = point.point[0]
    first, second = 0.5 * (2 - 2 * x + 0.6 * 4), 0.5 * (4 - 8)
    assert special_offset(point, 0.3) == approx(0.5 * 0.6 * x * 0.3 / (second - first))


LARGER = {
    "one variable": [[-0.7]],
    "a spiral beside a decay": [[-0.2, 2, 0.1], [-1, -0.1, 0], [0.3, 0, -0.9]],
    "a chain of equal rates": [[-0.5, 0, 0, 0], [1, -0.5, 0, 0], [0, 1, -0.5, 0], [0, 0, 1, -0.5]],
    "sixteen": (np.random.default_rng(1).normal(size=(16, 16)) / 8 - 0.6 * np.eye(16)).round(3).tolist(),
}


def at_rest(matrix, kind="ode", until=6):
    names = [f"x{i}" for i in range(len(matrix))]
    sums = (" + ".join(f"({entry})*{name}" for entry, name in zip(row, names, strict=True)) for row in matrix)
    return model(dict(zip(names, sums, strict=True)), window=[(-1, 1)] * len(names), kind=kind, until=until)


@pytest.mark.long_cases("sixteen")
@pytest.mark.parametrize("matrix", LARGER.values(), ids=LARGER)
def test_any_number_of_variables_is_solved(matrix):
    J, offset = np.array(matrix), np.linspace(0.1, 0.3, len(matrix))
    result = linearize(at_rest(matrix), offset=tuple(offset))
    assert result.states == approx(np.array([expm(J * t) @ offset for t in result.t]), abs=1e-12)
    for value, vector in zip(result.equilibrium.eigenvalues, result.eigenvectors, strict=True):
        assert J @ vector == approx(value * np.array(vector), abs=1e-9)
    assert result.repeated == (matrix is LARGER["a chain of equal rates"])
    if not result.repeated:
        assert np.exp(6 * np.array(result.equilibrium.eigenvalues)) @ result.modes == approx(result.final)
    steps = linearize(at_rest(matrix, "map"), offset=tuple(offset))
    assert steps.final == approx(np.linalg.matrix_power(J, 6) @ offset)


def test_the_linear_solution_is_the_same_in_any_units():
    J, units = np.array(LARGER["a spiral beside a decay"]), np.array([1e7, 1, 1e-7])
    scenario = at_rest((1e-7 * J * units[:, None] / units).tolist(), until=6e7)
    result = linearize(scenario.configure(window=[(-u, u) for u in units]), offset=tuple(0.1 * units))
    assert result.final / units == approx(0.1 * expm(6 * J).sum(axis=1), rel=1e-10)
    assert np.sum(result.modes, axis=0) / units == approx([0.1] * 3)


def test_an_offset_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="for each of x0: 1, not 2"):
        linearize(at_rest([[-1]]), offset=(0.1, 0.2))


@pytest.mark.parametrize("analysis", [linearize, lyapunov])
def test_a_seasonal_model_has_nothing_to_linearize(analysis):
    with pytest.raises(InputError, match="depend on t"):
        analysis(model({"x": "x*(1 + sin(t) - x)"}))


def test_an_absent_label_lists_those_that_exist():
    with pytest.raises(InputError, match=r"E9.*E1, E2, E4, E5"):
        linearize(load("harvested-both"), "E9")


def test_the_papers_lyapunov_function():
    function = lyapunov(load("mortal-harvested"), "E2")
    assert np.ravel(function.matrix) == approx([1.28036880, 3.09517358, 3.09517358, 41.7016003], rel=1e-8)
    assert function.level == approx(1.170646, rel=1e-5)
    assert not function.is_global


def test_a_maps_lyapunov_matrix():
    J = np.array([[0.05, 0.25 * 0.95], [0, -0.8]])
    assert np.array(lyapunov(load("discrete")).matrix) == approx(solve_discrete_lyapunov(J.T, 2 * np.eye(2)))


def test_only_a_stable_point_has_one_and_only_algebra_makes_it_global():
    assert lyapunov(load("harvested-both"), "E2") is None
    assert lyapunov(load("basic"), "E3").is_global
    assert not lyapunov(load("discrete"), "E3").is_global


@sweep(built_in_flows(), st.integers(0, 95), quick=15)
def test_starts_inside_the_region_of_recovery_converge(scenario, index):
    for e in (e for e in equilibria(scenario) if e.type == "stable node"):
        function = lyapunov(scenario, e.label)
        assert np.array(function.matrix) == approx(
            solve_continuous_lyapunov(np.array(e.jacobian).T, -2 * np.eye(2))
        )
        start = np.maximum(e.point + 0.999 * (function.outline()[index] - e.point), 1e-9)
        slowest = min(-value.real for value in e.eigenvalues)
        if slowest > 0.05:
            assert scipy_run(family_rates(scenario.parameters), start, 40 / slowest, "LSODA")[0] == approx(
                e.point, abs=1e-4
            )


@pytest.mark.parametrize("beyond", [1.001, 1.2, 1.5])
def test_the_region_of_recovery_stops_short_of_a_saddle(beyond):
    function = lyapunov(typed("-x*(x - 1)*(x - b)", "-y", [(0, 3), (0, 3)], b=beyond), "E1")
    assert 0.9 < function.level / function.value(1, 0) < 1


@pytest.mark.parametrize("outer", [1.002, 1.05])
def test_the_region_of_recovery_stops_short_of_two_close_cycles(outer):
    shrink = "(x² + y² - 1)*(x² + y² - b²)"
    function = lyapunov(typed(f"-y - x*{shrink}", f"x - y*{shrink}", [(-2, 2)] * 2, b=outer))
    assert 0.9 < function.level / function.value(1, 0) <= 1
