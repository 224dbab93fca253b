"""The numerical parts of periodic orbits, each against algebra."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from commensal.core.numerics.collocation import Collocation
from commensal.core.numerics.cyclic import solve_cyclic
from commensal.core.numerics.floquet import exponents, multipliers, product_exponents
from commensal.core.numerics.piecewise import AT_GAUSS, NODES, PiecewisePolynomial
from tests.sweeps import sweep


def loop_of(function, times):
    times = np.asarray(times, dtype=float)
    durations = np.diff(times)
    nodes = function(times[:-1, None] + durations[:, None] * NODES[:-1])
    return PiecewisePolynomial(
        np.moveaxis(np.array(nodes), 0, -1), durations, np.zeros(len(durations), dtype=np.intp)
    )


class Circle(Collocation):
    """r' = r·(p − r²) and θ' = 1, with further variables that each decay at a given rate."""

    def __init__(self, *decays):
        super().__init__(1.0)
        self.decays = decays

    def linearised(self, points, value, pieces):
        x, y, n = points[..., 0], points[..., 1], points.shape[-1]
        gain, found = value - x * x - y * y, np.zeros((*points.shape, n + 2))
        found[..., 0, [0, 1, n, n + 1]] = np.stack([gain - 2 * x * x, -1 - 2 * x * y, x, gain * x - y], -1)
        found[..., 1, [0, 1, n, n + 1]] = np.stack([1 - 2 * x * y, gain - 2 * y * y, y, gain * y + x], -1)
        for row, decay in enumerate(self.decays, 2):
            found[..., row, 0], found[..., row, row] = 1, -decay
            found[..., row, -1] = x - decay * points[..., row]
        return found

    def border(self, point, value, before, after):
        raise AssertionError("a smooth problem has no corners")

    def units(self, loop):
        return np.ones(loop.nodes[:, 0].shape)

    def solved(self, intervals):
        def rough(t):
            return [1.1 * np.cos(t * np.pi / 3), 0.9 * np.sin(t * np.pi / 3), *(0 * t for _ in self.decays)]

        start = self.orbit(loop_of(rough, np.linspace(0, 6, intervals + 1)), 1.0)
        return self.correct(start, start.u)


@sweep(st.integers(2, 150), st.integers(1, 5), st.integers(0, 10**6), quick=15)
def test_the_cyclic_solver_satisfies_its_equations(count, k, seed):
    random = np.random.default_rng(seed)
    rows, border, last = (random.normal(size=size) for size in ((count, k, 2 * k + 3), (count, k), 3))
    z, p = solve_cyclic(rows, border, last)
    left = rows[..., :k] @ z + rows[..., k : 2 * k] @ np.roll(z, -1, axis=0) + rows[..., 2 * k, None] * p
    allowed = 1e-9 * max(1, abs(z).max())
    assert abs(left - rows[..., 2 * k + 1 :]).max() < allowed
    assert abs(np.einsum("jk,jkq->q", border, z) + last[0] * p - last[1:]).max() < allowed


@given(st.floats(0, 6.28))
def test_extremes_are_found_between_the_nodes(phase):
    times = 2 * np.pi * np.linspace(0, 1, 21) ** 1.3
    loop = loop_of(lambda t: [np.sin(t + phase), 3 * np.cos(t + phase) - 1], times)
    assert loop.extremes == pytest.approx(np.array([[-1, -4], [1, 2]]), abs=1e-7)


def test_a_loop_keeps_its_shape_and_integral_on_another_mesh():
    loop = loop_of(lambda t: [np.cos(t)], np.linspace(0, 2 * np.pi, 17))
    moved = loop.on_mesh(loop.equidistributed(np.linspace(0.6, 3, 16)))
    times = moved.times[:-1, None] + moved.durations[:, None] * NODES[:-1]
    assert len(moved.durations) == 29
    assert moved.nodes[..., 0] == pytest.approx(np.cos(times), abs=1e-8)
    assert moved.integral((AT_GAUSS @ moved.closed)[..., 0]) == pytest.approx(np.sin(times), abs=1e-7)


def test_the_period_converges_at_twice_the_degree():
    coarse, fine = (abs(Circle().solved(intervals).loop.period - 2 * np.pi) for intervals in (3, 6))
    assert 11 < np.log2(coarse / fine) < 13.5


@pytest.mark.parametrize("decays", [(), (0.3,), (0.01, 5, 40), (-9, 0.1, 30)])
def test_multipliers_are_right_however_unlike(decays):
    problem = Circle(*decays)
    orbit = problem.rebase(problem.solved(12))
    exact = sorted((-2 * np.pi * rate for rate in (2, *decays)), reverse=True)
    assert exponents(problem, orbit, fine=True) == pytest.approx(exact, rel=1e-5)


def test_a_product_keeps_eigenvalues_hundreds_of_decades_apart():
    random = np.random.default_rng(1)
    frames = np.linalg.qr(random.normal(size=(200, 4, 4)))[0]
    turn = 0.01
    core = np.array(
        [
            [9, 1, 2, 0],
            [0, np.cos(turn), -np.sin(turn), 1],
            [0, np.sin(turn), np.cos(turn), 3],
            [0, 0, 0, 0.1],
        ]
    )
    found = product_exponents(np.roll(frames, -1, axis=0) @ core @ frames.transpose(0, 2, 1), fine=True)
    assert found.real == pytest.approx([200 * np.log(9), 0, 0, 200 * np.log(0.1)], abs=1e-7)
    assert sorted(found.imag) == pytest.approx([-2, 0, 0, 2], abs=1e-7)


def test_a_negative_multiplier_is_real_and_none_is_infinite():
    large, negative = multipliers(np.array([np.log(0.5) + 1j * np.pi, 1e4]))
    assert negative == -0.5 and 1e300 < large.real < np.inf
