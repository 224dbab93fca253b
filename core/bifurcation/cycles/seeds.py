"""The values of the parameter at which a diagram looks for the cycles that no branch leads to."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...geometry import Range
from ...models.branches import EquilibriumBranch
from .events import ONE_VALUE

# Cycles that no branch leads to are sought at no more than this many planned values. Each costs a whole
# search, so this trades isolated branches for time.
MOST_SEEDS = 12
# Cycles may be born at a fold or a threshold, so they are also sought this share of the range beyond it.
# Nearer, their period may be too long to find, and farther, a short branch may have ended.
BESIDE = 0.002
# The values are moved by this share of their spacing, since a model is apt to be degenerate at round ones.
# Any small share that is not round would do.
UNEVEN = 0.0382


def seed_values(
    span: Range,
    branches: Sequence[EquilibriumBranch],
    cycle_ends: Sequence[float],
    present: float,
    widest_gap: float,
) -> list[float]:
    """Return the values at which to search for cycles, at most `MOST_SEEDS` of them.

    They are the range's ends, the present value, a value beyond each fold, and values in the gaps, the widest
    first.
    """
    low, high = span
    width = high - low
    # Each end of a branch of equilibria, with the side to which the branch leaves it.
    tips = [
        (float(branch.values[end]), np.sign(branch.values[inner] - branch.values[end]))
        for branch in branches
        for end, inner in (((0, 1), (-1, -2)) if len(branch.values) > 1 else ())
    ]
    marks = [low]
    for mark in sorted({high, *cycle_ends, *(value for value, _ in tips)}):
        marks += [mark] if mark - marks[-1] > ONE_VALUE * width else []
    values = list(dict.fromkeys([high, low, present]))
    for mark in marks[1:-1]:
        excess = sum(side for value, side in tips if abs(value - mark) <= ONE_VALUE * width)
        if abs(excess) > 1:
            values.append(mark - math.copysign(BESIDE * width, excess))
    for start, end in sorted(pairwise(marks), key=lambda gap: gap[0] - gap[1]):
        parts = max(math.ceil((end - start) / (widest_gap * width)), 2)
        values += [start + (end - start) * (part - UNEVEN) / parts for part in range(1, parts)]
    return [value for value in values if low <= value <= high][:MOST_SEEDS]
