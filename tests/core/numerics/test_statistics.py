"""Batch means, Lyapunov exponents and amplitude growth, on series whose answers are known."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from commensal.core.numerics.statistics import (
    BLOCKS,
    Estimate,
    amplitude_growth,
    block_edges,
    leading_exponents,
)


def test_equal_blocks_give_the_standard_error_of_the_mean():
    rates = np.random.default_rng(0).standard_normal(16)
    assert tuple(Estimate.of(3 * rates, np.full(16, 3.0))) == approx((rates.mean(), stats.sem(rates)))


def test_a_steady_rate_has_no_error_however_unequal_the_blocks():
    durations = np.arange(1.0, 17)
    assert tuple(Estimate.of(0.7 * durations, durations)) == approx((0.7, 0))


@pytest.mark.parametrize(("mean", "sign"), [(4.1, 1), (3.9, 0), (-3.9, 0), (-4.1, -1), (math.nan, 0)])
def test_a_mean_has_a_sign_only_beyond_four_standard_errors(mean, sign):
    estimate = Estimate(np.array(mean), np.array(1.0))
    assert (estimate.is_positive(), estimate.is_negative()) == (sign > 0, sign < 0)


@pytest.mark.parametrize("count", [17, 32, 33, 1000])
def test_the_blocks_are_equal_and_end_on_the_last_node(count):
    edges = np.arange(count)[block_edges(count)]
    assert np.diff(edges).tolist() == [(count - 1) // BLOCKS] * BLOCKS
    assert edges[-1] == count - 1


def test_the_cat_maps_exponents_are_the_logarithms_of_its_eigenvalues():
    found = leading_exponents(np.tile([[2.0, 1.0], [1.0, 1.0]], (130, 1, 1)), np.arange(131.0))
    assert found.mean == approx(np.array([1, -1]) * math.log((3 + 5**0.5) / 2), rel=1e-6)


def test_the_full_logistic_map_has_the_exponent_ln_2():
    x = [0.123]
    for _ in range(4000):
        x.append(4 * x[-1] * (1 - x[-1]))
    found = leading_exponents((4 - 8 * np.array(x[:-1]))[:, None, None], np.arange(4001.0))
    assert abs(found.mean[0] - math.log(2)) < 4 * found.error[0] < 0.01


@pytest.mark.parametrize("rate", [-1e-3, 0.0, 1e-3])
def test_a_spirals_amplitude_grows_by_its_exponential_over_half_the_run(rate):
    t = np.arange(4000) / 10
    values = np.exp(rate * t) * np.array([np.cos(t), np.sin(t)])
    assert amplitude_growth(values, np.ones(len(t))) == approx(math.expm1(200 * rate), abs=1e-5)


def test_a_shift_of_the_center_counts_as_growth():
    t = np.arange(4000) / 10
    values = np.array([np.cos(t) + 0.25 * (t >= 200), np.sin(t)])
    assert abs(amplitude_growth(values, np.ones(len(t)))) == approx(0.25, abs=1e-5)
