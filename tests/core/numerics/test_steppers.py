"""The steppers' orders of convergence, measured on a forced logistic equation with a closed form."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from commensal.core.integrate.coordinates import LogCoordinates
from commensal.core.integrate.solvers import AdaptiveStepper, FixedStepper
from commensal.core.integrate.stiff import StiffStepper
from commensal.core.numerics.steppers import (
    EXPLICIT_ORDER,
    IMPLICIT_ORDER,
    dormand_prince,
    hermite,
    hermite_crossing,
    rosenbrock,
    runge_kutta,
    step_factor,
)
from tests.support import model


def rate(y, t):
    return math.cos(t) * y * (1 - y)


def exact(t):
    return 1 / (1 + 4 * math.exp(-math.sin(t)))


def explicit(method):
    def step(t, y, h):
        (new,), _, estimate = method(1)(lambda y, t: (rate(y[0], t),), t, (y,), (rate(y, t),), h, (0,), (1,))
        return new, estimate

    return step


def rodas3(t, y, h):
    J, in_time = math.cos(t) * (1 - 2 * y), -math.sin(t) * y * (1 - y)
    new, _, estimate = rosenbrock(rate, lambda b: b / (2 / h - J), t, y, rate(y, t), in_time, h)
    return new, abs(estimate)


def measured_order(error, h):
    return math.log2(abs(error(h) / error(h / 2)))


@pytest.mark.parametrize(
    ("step", "order"),
    [(explicit(runge_kutta), 4), (explicit(dormand_prince), 5), (rodas3, 3)],
    ids=["RK4", "Dormand-Prince", "RODAS3"],
)
def test_the_global_error_has_the_methods_order(step, order):
    def error(h):
        y = exact(0)
        for k in range(round(2 / h)):
            y, _ = step(k * h, y, h)
        return y - exact(2)

    assert measured_order(error, 1 / 32) == approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("step", "order"), [(explicit(dormand_prince), EXPLICIT_ORDER), (rodas3, IMPLICIT_ORDER)]
)
def test_the_error_estimate_has_the_order_that_step_control_assumes(step, order):
    assert measured_order(lambda h: step(1.0, exact(1), h)[1], 0.02) == approx(order, abs=0.2)


@pytest.mark.parametrize("z", [-1e3, -1e6, -1e12])
def test_rosenbrocks_method_is_l_stable(z):
    new, _, _ = rosenbrock(lambda y, t: z * y, lambda b: b / (2 - z), 0.0, 1.0, z, 0.0, 1.0)
    assert abs(new) < 3 / abs(z)


@pytest.mark.parametrize("order", [EXPLICIT_ORDER, IMPLICIT_ORDER])
def test_a_step_changes_by_a_bounded_factor_and_shrinks_after_a_failure(order):
    assert step_factor(0.0, order) == approx(5)
    assert step_factor(math.inf, order) == approx(0.1)
    assert step_factor(1.0, order) < 1


def test_hermite_interpolation_is_exact_for_a_cubic():
    p, shares = np.polynomial.Polynomial([1, -2, 3, 5]), np.linspace(0, 1, 7)
    assert hermite(p(1), p.deriv()(1), p(3), p.deriv()(3), 2.0, shares) == approx(p(1 + 2 * shares))


def test_a_step_along_a_circle_crosses_a_level_on_the_circle():
    t = np.array([[0.5], [0.55]])
    y, f = np.stack([np.cos(t), np.sin(t)], axis=1), np.stack([-np.sin(t), np.cos(t)], axis=1)
    found = hermite_crossing(y[0], f[0], y[1], f[1], np.array([0.05]), 1, 0.5)
    assert found[:, 0] == approx([3**0.5 / 2, 0.5], abs=1e-7)


@pytest.fixture(scope="module")
def logistic():
    return LogCoordinates.around(model({"y": "cos(t)*y*(1 - y)"}).field(), (exact(0),))


def adaptive(coordinates, t, u, tolerance, implicit, h=0.0):
    stepper = AdaptiveStepper(coordinates, t, u, tolerance, h)
    stepper.implicit = implicit
    return stepper


@pytest.mark.parametrize(
    ("launch", "order"),
    [
        pytest.param(lambda c, u, h: FixedStepper(c, 1.0, u, h), 4, id="RK4"),
        pytest.param(lambda c, u, h: adaptive(c, 1.0, u, 1.0, False, h), 5, id="Dormand-Prince"),
        pytest.param(lambda c, u, h: adaptive(c, 1.0, u, 1.0, True, h), 3, id="RODAS3"),
    ],
)
@pytest.mark.parametrize("share", [0.6, 1.0], ids=["dense output", "whole step"])
def test_the_local_error_is_one_order_above_the_methods(logistic, launch, order, share):
    def error(h):
        stepper = launch(logistic, (math.log(exact(1)),), h)
        stepper.advance(2.0)
        assert stepper.t == 1 + h
        (u,) = stepper.u if share == 1 else stepper.at(1 + share * h)
        return u - math.log(exact(1 + share * h))

    assert measured_order(error, 1 / 8) == approx(order + 1, abs=0.3)


@pytest.mark.parametrize("implicit", [False, True])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-8, 1e-10])
def test_the_global_error_follows_the_tolerance(logistic, implicit, tolerance):
    stepper = adaptive(logistic, 0.0, (math.log(exact(0)),), tolerance, implicit)
    while stepper.t < 5:
        stepper.advance(5.0)
    assert stepper.t == 5
    assert math.exp(stepper.u[0]) == approx(exact(5), rel=(200 if implicit else 10) * tolerance)


@pytest.mark.long
@pytest.mark.parametrize(
    ("launch", "accuracy"),
    [
        pytest.param(lambda c, u: StiffStepper(c, 0.0, u, 1.0), 1e-8, id="LSODA"),
        pytest.param(lambda c, u: adaptive(c, 0.0, u, 1e-7, True), 1e-4, id="RODAS3"),
    ],
)
def test_a_stiff_system_is_solved_in_few_steps_with_accurate_dense_output(launch, accuracy):
    """An explicit method would need some 600,000 steps."""
    A, start = np.array([[-1e6, 1e6], [1, -2]]), (3.0, 1.0)
    coordinates = LogCoordinates.around(model({"x": "1e6*(y - x)", "y": "x - 2*y"}).field(), start)
    stepper, times, states = launch(coordinates, start), [], []
    while stepper.t < 2 and len(times) < 2000:
        stepper.advance(2.0)
        middle = (stepper.before[0] + stepper.t) / 2
        times += [middle, stepper.t]
        states += [stepper.at(middle), stepper.u]
    assert stepper.t == 2
    assert np.array(states) == approx(np.array([expm(A * t) @ start for t in times]), rel=accuracy)
