"""Samples of a branch of cycles, close enough for linear interpolation between them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...numerics.continuation import Step
from ...periodic.family import ClosedSolution, CycleProblem, PeriodicOrbit

# Linear interpolation misses no period or extreme by more than about this share of itself. That hardly shows
# in a plot, and the number of samples grows as its inverse square root.
INTERPOLATED = 4e-3
# A step that moves the parameter by less than this share of the range is drawn vertical, so it is not
# divided.
NEGLIGIBLE_MOVE = 1e-4
# A trough below this share of its peak is not resolved. It can fall by hundreds of e-folds, which would take
# many samples and show nothing.
NEGLIGIBLE_LEVEL = 1e-12
# A step is divided into at most this many parts, since each costs a correction. They reduce the error 900
# times.
MOST_PARTS = 30
# Over a fall of more than this many e-folds, the error at the middle understates a trough's curvature, so the
# error is estimated from the fall itself. At this size that estimate is 3%.
STEEP = 0.5
# No part crosses more than this share of the range, since two special points within one can cancel unseen. It
# costs 25 cycles for the whole range.
LONGEST_MOVE = 0.04


def steps_through(problem: CycleProblem, orbits: Sequence[ClosedSolution]) -> list[Step[ClosedSolution]]:
    """Return the steps from each of these orbits, which share a mesh, to the next."""
    return [
        Step(a, b, problem.inner(a, a.tangent, b.u - a.u), problem.inner(a, a.tangent, b.tangent))
        for a, b in pairwise(orbits)
    ]


def limit_point_share(step: Step[ClosedSolution]) -> float | None:
    """Return the share of the step at which it has a limit point, by linear interpolation, or None."""
    first, last = step.before.tangent[-1], step.after.tangent[-1]
    return float(first / (first - last)) if first * last < 0 else None


def split_at_limit_point(problem: CycleProblem, step: Step[ClosedSolution]) -> list[Step[ClosedSolution]]:
    """Return the step, split in two at any limit point, so that no part passes a value twice."""
    share = limit_point_share(step)
    slope = min(abs(step.before.tangent[-1]), abs(step.after.tangent[-1])) / problem.parameter_unit
    turn = (
        problem.correct(step.before, step.interpolate(share)) if share and slope > NEGLIGIBLE_MOVE else None
    )
    return steps_through(problem, [step.before, turn, step.after]) if turn else [step]


def orbits_within(
    step: Step[ClosedSolution], reach: float, before: PeriodicOrbit, after: PeriodicOrbit
) -> list[ClosedSolution]:
    """Return the orbits needed between the step's start, `before`, and `after`, at its share `reach`."""
    middle = after.problem.sketch(step, reach / 2)
    count = _parts_needed(before, after.problem.sample(middle), after) if middle else 1
    guesses = (step.interpolate(reach * part / count) for part in range(1, count))
    return [orbit for guess in guesses if (orbit := after.problem.correct(step.before, guess))]


def _parts_needed(before: PeriodicOrbit, middle: PeriodicOrbit, after: PeriodicOrbit) -> int:
    """Return the number of parts in which linear interpolation meets `INTERPOLATED`.

    The error is measured at `middle`, and falls as the square of the number.
    """
    problem, cycles = after.problem, (before, middle, after)
    first, half, last = (cycle.value / problem.parameter_unit for cycle in cycles)
    if max(abs(half - first), abs(last - first)) < NEGLIGIBLE_MOVE:
        return 1
    start, true, end = (np.append(cycle.extremes, cycle.period) for cycle in cycles)
    line = start + (end - start) * (half - first) / (last - first or math.inf)
    # A variable that may change sign is judged against its whole swing.
    keeps_sign = ~np.isin(range(problem.field.size), np.array(problem.present)[~problem.is_level])
    is_level = np.array([*keeps_sign, *keeps_sign, False])
    peaks = np.append(np.tile(abs(middle.extremes).max(axis=0), 2), 0.0)
    floors = peaks * np.where(is_level, NEGLIGIBLE_LEVEL, 1.0)
    with np.errstate(all="ignore"):
        error = np.nanmax(abs(true - line) / np.maximum(abs(true), floors))
        # A trough that falls by a factor e^d is missed by d²/8 of itself, in a short enough part.
        falls = np.log(np.maximum(abs(start), floors) / np.maximum(abs(end), floors))
        error = max(error, np.nanmax(np.where(is_level & (abs(falls) > STEEP), falls, 0.0) ** 2) / 8)
    return math.ceil(min(max(math.sqrt(error / INTERPOLATED), abs(last - first) / LONGEST_MOVE), MOST_PARTS))
