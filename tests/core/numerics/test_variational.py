"""Radau IIA on the variational equation, against matrix exponentials."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from commensal.core.numerics import variational
from commensal.core.numerics.variational import radau_nodes, transition_matrices

B = np.array([[-0.3, 1.0], [0.5, 0.2]])
ROTATION = np.array([[0.0, -1.0], [1.0, 0.0]])


@pytest.mark.parametrize("nodes", [[1], [1 / 3, 1], [(4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1]])
def test_the_nodes_are_radaus(nodes):
    assert radau_nodes(len(nodes)) == approx(nodes)


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("entries", [1, variational.ENTRIES_AT_ONCE])
def test_a_constant_matrix_gives_its_exponential_in_batches_of_any_size(size, entries, monkeypatch):
    monkeypatch.setattr(variational, "ENTRIES_AT_ONCE", entries)
    A, h = np.random.default_rng(size).standard_normal((3, size, size)), np.array([0.0, 0.1, 0.3])
    found = transition_matrices(np.repeat(A[:, None], 6, axis=1), h)
    assert found == approx(expm(A * h[:, None, None]), abs=1e-11)


@pytest.mark.parametrize("stages", [1, 2, 3])
def test_s_stages_have_order_2s_minus_1_when_the_matrices_do_not_commute(stages):
    """With R = exp(Wt), the solution for A = W + R·B·Rᵀ is R·exp(Bt)."""

    def error(h):
        R = expm(ROTATION * h * radau_nodes(stages)[:, None, None])
        (found,) = transition_matrices((ROTATION + R @ B @ R.transpose(0, 2, 1))[None], np.array([h]))
        return abs(found - expm(ROTATION * h) @ expm(B * h)).max()

    assert math.log2(error(0.04) / error(0.02)) - 1 == approx(2 * stages - 1, abs=0.15)


def test_a_stiff_mode_is_gone_after_one_step():
    (found,) = transition_matrices(np.tile(np.diag([-1e12, -0.1]), (1, 3, 1, 1)), np.ones(1))
    assert found == approx(np.diag([0, math.exp(-0.1)]), abs=1e-9)


def test_a_singular_step_gives_nan():
    """One stage is the backward Euler method, 1/(1 − hA)."""
    assert np.isnan(transition_matrices(np.ones((1, 1, 1, 1)), np.ones(1))).all()
