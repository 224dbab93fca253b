"""Newton's method and its linear solvers, on roots that are known exactly."""

import numpy as np
import pytest
from pytest import approx
from scipy import linalg

from commensal.core.numerics.newton import least_squares, newton, solve


def square_is(value):
    return lambda x: (x**2 - value, 2 * x[None])


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_each_step_squares_the_error(size):
    """For M·(x² − 2) = 0 with any regular M, a step takes the error e to e²/2x."""
    M = np.eye(size) + np.random.default_rng(0).random((size, size))

    def equations(x):
        return M @ (x**2 - 2), M[..., None] * 2 * x

    guess = np.linspace(2, 3, size)[:, None]
    points = np.array([newton(equations, guess, iterations=count)[0] for count in range(5)])
    errors = points - 2**0.5
    assert errors[1:] == approx(errors[:-1] ** 2 / (2 * points[:-1]), rel=1e-9, abs=2e-15)


def test_each_guess_converges_to_its_own_root_to_rounding():
    roots, converged = newton(square_is(2), np.array([[-5.0, 0.1, 40.0]]))
    assert converged.all()
    assert roots[0] == approx([-(2**0.5), 2**0.5, 2**0.5], rel=4e-16, abs=0)


@pytest.mark.parametrize(
    ("equations", "guess", "iterations"),
    [
        pytest.param(square_is(-1), 0.7, 50, id="no real root"),
        pytest.param(square_is(2), 0.0, 50, id="singular Jacobian"),
        pytest.param(square_is(2), 1e3, 5, id="too few iterations"),
        pytest.param(lambda x: (x**3 - 2 * x + 2, 3 * x[None] ** 2 - 2), 0.0, 50, id="a 2-cycle"),
        pytest.param(lambda x: (np.log(x), 1 / x[None]), 5.0, 50, id="outside the domain"),
    ],
)
def test_failure_is_reported(equations, guess, iterations):
    assert newton(equations, np.array([[guess]]), iterations=iterations)[1].tolist() == [False]


def test_one_failure_does_not_spoil_the_other_guesses():
    roots, converged = newton(square_is(4), np.array([[0.0, 3.0]]))
    assert converged.tolist() == [False, True]
    assert roots[0, 1] == approx(2)


@pytest.mark.parametrize(("longest", "converges"), [(np.inf, False), (1.0, True)])
def test_a_bounded_step_cures_the_overshoot_on_arctan(longest, converges):
    roots, converged = newton(
        lambda x: (np.arctan(x), 1 / (1 + x[None] ** 2)), np.array([[3.0]]), longest=longest
    )
    assert converged[0] == converges
    assert (abs(roots[0, 0]) < 1e-15) == converges


def test_a_tiny_root_is_found_to_full_precision_in_its_own_unit():
    roots, converged = newton(square_is(2e-40), np.array([[5e-20]]), unit=1e-20)
    assert converged[0]
    assert roots[0, 0] * 1e20 == approx(2**0.5, rel=1e-15, abs=0)


def test_gauss_newton_moves_radially_onto_a_circle():
    def circle(x):
        return (x**2).sum(axis=0, keepdims=True) - 1, 2 * x[None]

    roots, converged = newton(circle, np.array([[3.0], [4.0]]), linear=least_squares)
    assert converged[0]
    assert roots[:, 0] == approx([0.6, 0.8])


@pytest.mark.parametrize("size", [1, 2, 3, 6])
def test_only_the_singular_system_of_a_batch_has_no_solution(size):
    random = np.random.default_rng(size)
    A, x = random.standard_normal((size, size, 4)), random.standard_normal((size, 4))
    b = np.einsum("ijm,jm->im", A, x)
    A[0, :, 0] = 0.0
    found = solve(A, b)
    assert not np.isfinite(found[:, 0]).all()
    assert found[:, 1:] == approx(x[:, 1:])


@pytest.mark.parametrize("shape", [(5, 2), (2, 5), (3, 3)])
def test_least_squares_agrees_with_scipy(shape):
    random = np.random.default_rng(1)
    A, b = random.standard_normal(shape), random.standard_normal(shape[0])
    assert least_squares(A[..., None], b[:, None])[:, 0] == approx(linalg.lstsq(A, b)[0])
