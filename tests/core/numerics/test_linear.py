"""Small dense matrices, against algebra and SciPy."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import linalg
from scipy.sparse.csgraph import connected_components

from commensal.core.numerics.linear import (
    blocks,
    eigenvalues,
    fastest_growth,
    lyapunov_matrix,
    null_space,
    product,
    row_echelon,
    spectrum,
)

either_solver = pytest.mark.parametrize(
    "solver", [spectrum, lambda A: eigenvalues(A[..., None])[:, 0]], ids=["one matrix", "batch"]
)


@either_solver
@pytest.mark.parametrize("roots", [[-3], [2, -5], [-1 + 2j, -1 - 2j], [0, 0], [1, 2, 3], [1j, -1j, 4, -2]])
def test_a_companion_matrix_has_its_polynomials_roots(solver, roots):
    found = solver(linalg.companion(np.poly(roots)))
    assert np.sort_complex(np.round(found, 10)) == approx(np.sort_complex(roots))


@either_solver
def test_a_small_eigenvalue_keeps_its_digits_beside_a_large_one(solver):
    found = sorted(solver(linalg.companion(np.poly([-1e10, -1e-10]))), key=abs)
    assert found == approx([-1e-10, -1e10], rel=1e-14, abs=0)


@either_solver
@pytest.mark.parametrize("size", [1, 2, 3])
def test_an_undefined_matrix_has_undefined_eigenvalues(solver, size):
    assert np.isnan(solver(np.full((size, size), np.nan))).all()


@pytest.mark.parametrize(
    ("counted", "is_map", "growth"),
    [([1, 1, 1], False, 0.5), ([1, 1, 0], False, -0.125), ([1, 1, 1], True, 3), ([0, 1, 0], True, -0.5)],
)
def test_growth_is_that_of_the_counted_variables(counted, is_map, growth):
    J = np.diag([-4, -0.5, 2])[..., None]
    assert fastest_growth(J, np.array(counted, dtype=bool)[:, None], is_map) == approx([growth])


@pytest.mark.parametrize("count", [1, 2, 7])
def test_later_factors_multiply_from_the_left(count):
    factors = np.random.default_rng(count).standard_normal((count, 3, 3))
    P, L = product(factors)
    assert P * np.exp(L) == approx(np.linalg.multi_dot([*factors[::-1], np.eye(3)]))


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_a_product_beyond_the_range_of_floats_keeps_its_logarithm(size):
    P, L = product(np.tile(size * np.array([[1.0, 1.0], [0.0, 1.0]]), (1001, 1, 1)))
    assert P / P[0, 0] == approx(np.array([[1, 1001], [0, 1]]))
    assert L + math.log(P[0, 0]) == approx(1001 * math.log(size))


@pytest.mark.parametrize("Q", [None, np.diag([1.0, 2.0, 3.0])])
def test_lyapunovs_equations_are_solved_as_by_scipy(Q):
    J, right = np.array([[-0.5, 0.9, 0], [-0.2, -0.1, 0.3], [0, 0.1, -0.7]]), np.eye(3) if Q is None else Q
    assert lyapunov_matrix(J, False, Q) == approx(linalg.solve_continuous_lyapunov(J.T, -2 * right))
    assert lyapunov_matrix(J, True, Q) == approx(linalg.solve_discrete_lyapunov(J.T, 2 * right))


@pytest.mark.parametrize("is_map", [False, True])
def test_a_center_has_no_lyapunov_matrix(is_map):
    assert np.isnan(lyapunov_matrix(np.array([[0.0, 1.0], [-1.0, 0.0]]), is_map)).all()


@pytest.mark.parametrize("size", range(1, 11))
def test_blocks_are_the_strongly_connected_components(size):
    assert blocks(np.roll(np.eye(size, dtype=bool), 1, axis=1)) == [list(range(size))]
    links = np.random.default_rng(size).random((size, size)) < 1.5 / size
    count, labels = connected_components(links, connection="strong")
    assert sorted(blocks(links)) == sorted(np.flatnonzero(labels == k).tolist() for k in range(count))


@pytest.mark.parametrize("units", [[1, 1, 1], [1e-20, 1, 1e20]])
def test_the_null_space_does_not_depend_on_the_columns_units(units):
    (vector,) = null_space(np.arange(1, 10).reshape(3, 3) / 10 * units) * units
    assert vector / vector[0] == approx([1, -2, 1])


@pytest.mark.parametrize(
    ("columns", "reduced"), [([0, 1, 2], [[1, 0, -1], [0, 1, 2]]), ([2, 1, 0], [[-1, 0, 1], [2, 1, 0]])]
)
def test_row_reduction_takes_its_pivots_in_the_order_given(columns, reduced):
    rows, pivots = row_echelon(np.arange(1, 10).reshape(3, 3) / 10, columns)
    assert pivots == columns[:2]
    assert rows == approx(np.array(reduced))
