"""Branch and prune, on the unit circle."""

from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx

from commensal.core.numerics.subdivision import Boxes, branch_and_prune


def square(low, high):
    return Boxes(np.full((2, 1), float(low)), np.full((2, 1), float(high)))


def halves(boxes):
    return boxes.split(boxes.radius.argmax(axis=0))


def meeting_circle(boxes):
    """The bounds are exact in the positive quadrant."""
    return boxes.take(((boxes.low**2).sum(axis=0) <= 1) & ((boxes.high**2).sum(axis=0) >= 1))


def covers_arc(boxes):
    angles = np.linspace(0.01, 1.56, 101)
    points = np.array([np.cos(angles), np.sin(angles)])[..., None]
    return ((boxes.low[:, None] <= points) & (points <= boxes.high[:, None])).all(axis=0).any(axis=1).all()


@pytest.mark.parametrize("parts", [2, 3, 7, 32])
def test_the_parts_of_a_box_are_equal_and_leave_no_gap(parts):
    boxes = square(0.1, 0.7).split(1, parts)
    assert boxes.low[1].tolist() == [0.1, *boxes.high[1, :-1]]
    assert boxes.high[1, -1] == 0.7
    assert boxes.radius == approx(np.tile([[0.3], [0.3 / parts]], parts))


def test_parts_inherit_the_arrays_that_a_subclass_adds():
    @dataclass(eq=False)
    class Labelled(Boxes):
        label: np.ndarray

    first, second = (Labelled(np.zeros((2, 1)), np.ones((2, 1)), np.array([k])) for k in (5, 6))
    boxes = first.plus(second).split(np.array([0, 1]))
    assert boxes.label.tolist() == [5, 5, 6, 6]
    assert boxes.centre.tolist() == [[0.25, 0.75, 0.5, 0.5], [0.5, 0.5, 0.25, 0.75]]


def test_a_region_without_solutions_is_pruned_away():
    assert len(branch_and_prune(square(0.75, 2), halves, meeting_circle, 10, lambda boxes: True)) == 0


@pytest.mark.parametrize("rounds", [0, 2, 12])
def test_the_boxes_left_after_the_last_round_cover_every_solution(rounds):
    boxes = branch_and_prune(square(0, 2), halves, meeting_circle, rounds, lambda boxes: True)
    assert covers_arc(boxes)
    assert (boxes.radius == 0.5 ** (rounds / 2)).all()


def test_a_spent_budget_returns_the_undecided_boxes():
    boxes = branch_and_prune(square(0, 2), halves, meeting_circle, 1000, lambda boxes: len(boxes) <= 20)
    assert 20 < len(boxes) <= 40
    assert covers_arc(boxes)
