"""How finely a branch of cycles is sampled, so that straight lines between the samples can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...integrate.coordinates import Mode
from ...numerics.collocation import Orbit
from ...numerics.continuation import Step
from ...periodic.collocation import CycleProblem, PeriodicOrbit

# A straight line between neighbours misses no period or extreme by more than about this share of itself.
INTERPOLATED = 4e-3
# That doesn't hold within this share of the range, nor below this share of a peak; and a step is cut in at
# most this many parts.
NEGLIGIBLE_MOVE, NEGLIGIBLE_LEVEL, MOST_PARTS = 1e-4, 1e-12, 30
# Over a fall of more than this many e-folds, the middle no longer shows how curved a trough is.
STEEP = 0.5
# No part crosses more than this share of the range, lest two special points within it hide each other.
LONGEST_MOVE = 0.04


def steps_through(problem: CycleProblem, orbits: Sequence[Orbit]) -> list[Step[Orbit]]:
    """From each of these orbits, which share a mesh, to the next."""
    return [
        Step(a, b, problem.inner(a, a.tangent, b.u - a.u), problem.inner(a, a.tangent, b.tangent))
        for a, b in pairwise(orbits)
    ]


def limit_point_share(step: Step[Orbit]) -> float | None:
    """About where the parameter turns back within the step, if it does."""
    first, last = step.before.tangent[-1], step.after.tangent[-1]
    return float(first / (first - last)) if first * last < 0 else None


def split_at_limit_point(problem: CycleProblem, step: Step[Orbit]) -> list[Step[Orbit]]:
    """The step, cut in two where the parameter turns back, so that it passes no value twice."""
    share = limit_point_share(step)
    slope = min(abs(step.before.tangent[-1]), abs(step.after.tangent[-1])) / problem.parameter_unit
    turn = (
        problem.correct(step.before, step.interpolate(share)) if share and slope > NEGLIGIBLE_MOVE else None
    )
    return steps_through(problem, [step.before, turn, step.after]) if turn else [step]


def orbits_within(
    step: Step[Orbit], reach: float, before: PeriodicOrbit, after: PeriodicOrbit
) -> list[Orbit]:
    """Those needed between the step's start and its share `reach`, where it has these two samples."""
    middle = PeriodicOrbit(after.problem, replace(step.before, u=step.interpolate(reach / 2)))
    count = _parts_needed(before, middle, after)
    guesses = (step.interpolate(reach * part / count) for part in range(1, count))
    return [orbit for guess in guesses if (orbit := after.problem.correct(step.before, guess))]


def _parts_needed(before: PeriodicOrbit, middle: PeriodicOrbit, after: PeriodicOrbit) -> int:
    """From how far `middle` is off the straight line between the others. That falls as the square."""
    problem, cycles = after.problem, (before, middle, after)
    first, half, last = (cycle.value / problem.parameter_unit for cycle in cycles)
    if max(abs(half - first), abs(last - first)) < NEGLIGIBLE_MOVE:
        return 1
    start, true, end = (np.append(cycle.extremes, cycle.period) for cycle in cycles)
    line = start + (end - start) * (half - first) / (last - first or math.inf)
    # A variable that may change sign is judged against its whole swing.
    is_level = np.array([*(mode is not Mode.PLAIN for mode in problem.modes * 2), False])
    peaks = np.append(np.tile(abs(middle.extremes).max(axis=0), 2), 0.0)
    floors = peaks * np.where(is_level, NEGLIGIBLE_LEVEL, 1.0)
    with np.errstate(all="ignore"):
        error = np.nanmax(abs(true - line) / np.maximum(abs(true), floors))
        # A trough that falls by a factor e^d is missed by d²/8 of itself, in a short enough part.
        falls = np.log(np.maximum(abs(start), floors) / np.maximum(abs(end), floors))
        error = max(error, np.nanmax(np.where(is_level & (abs(falls) > STEEP), falls, 0.0) ** 2) / 8)
    return math.ceil(min(max(math.sqrt(error / INTERPOLATED), abs(last - first) / LONGEST_MOVE), MOST_PARTS))
