"""Pseudo-arclength continuation, on plane curves that are known exactly."""

import math
from dataclasses import dataclass

import numpy as np
import pytest

from commensal.core.numerics.continuation import Ending, Problem, StepControl, follow, locate


@dataclass
class Place:
    u: np.ndarray
    tangent: np.ndarray


class Plane(Problem):
    def __init__(self, function, gradient):
        self.function, self.gradient = function, gradient

    def correct(self, base, guess):
        u = guess
        for _ in range(8):
            matrix = np.array([self.gradient(*u), base.tangent])
            u = u - np.linalg.solve(matrix, [self.function(*u), 0.0])
        tangent = np.linalg.solve(matrix, [0.0, 1.0])
        return Place(u, tangent / np.linalg.norm(tangent)) if abs(self.function(*u)) < 1e-13 else None


def ellipse(width):
    problem = Plane(lambda x, y: x * x + (y / width) ** 2 - 1, lambda x, y: (2 * x, 2 * y / width**2))
    start = Place(np.array([0.0, width]), np.array([1.0, 0.0]))
    return problem, follow(problem, start, StepControl(may_close=True), lambda step: False)


@pytest.mark.parametrize("width", [1.0, 0.01, 1e-3])
def test_an_ellipse_is_followed_once_round_and_both_its_folds_are_located(width):
    problem, path = ellipse(width)
    folds = [found[1].u for step in path.steps if (found := locate(problem, step, lambda s: s.tangent[0]))]
    assert path.ending is Ending.CLOSED
    assert np.array(folds) == pytest.approx(np.array([[1, 0], [-1, 0]]), abs=1e-11)
    assert len(path.steps) < 150


def test_the_cubic_between_two_solutions_keeps_to_the_curve():
    _, path = ellipse(1.0)
    assert max(abs(np.linalg.norm(step.interpolate(0.5)) - 1) for step in path.steps) < 1e-5


@pytest.mark.parametrize("test", [lambda s: 1 / (s.u[0] - 0.4321), lambda s: np.sign(s.u[0] - 0.4321)])
def test_a_pole_or_a_jump_is_not_a_zero(test):
    problem, path = ellipse(1.0)
    with np.errstate(divide="ignore"):
        assert not any(locate(problem, step, test) for step in path.steps)


def test_a_curve_that_ends_is_kept_up_to_its_end():
    problem = Plane(lambda x, y: y if x < 1 else math.nan, lambda x, y: (0.0, 1.0))
    path = follow(problem, Place(np.zeros(2), np.array([1.0, 0.0])), StepControl(), lambda step: False)
    assert path.ending is Ending.STALLED
    assert path.solutions[-1].u[0] == pytest.approx(1, abs=1e-7)
