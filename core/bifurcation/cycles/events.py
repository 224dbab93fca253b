"""The points, within one step of a branch, at which a cycle's Floquet multipliers cross the unit circle.

The test functions are Kuznetsov's ("Elements of Applied Bifurcation Theory", section 10.3).
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from ...numerics.continuation import Step, locate
from ...periodic.family import ClosedSolution, CycleProblem, PeriodicOrbit
from .results import CyclePointType

# Special points are located to this share of a step, so that the error of collocation is the only one that
# shows.
LOCATED = 1e-9
# Values nearer than this share of the range are the same. It allows for one point being located on two
# meshes.
ONE_VALUE = 1e-6
# A pair of multipliers nearer to the real axis than this angle is a strong resonance, not a torus point. An
# error of 1e-8 splits a double real multiplier by about this much.
REAL_ANGLE = 1e-4
# The logarithm of each multiplier is capped at this. A product of 15 is then at most e^600, which is finite.
MAX_LOG_MULTIPLIER = 40.0
# The parameter's direction is trusted if it moves by this share of a step's length. Below that, as along a
# canard, the sign may be the error of collocation.
MIN_PARAMETER_SLOPE = 1e-4


@dataclass(frozen=True)
class Event:
    """An event is a cycle at this `share` of a step.

    `type` is None for an ordinary cycle between two events, and where two branches cross, unless the problem
    marks that. `invader` numbers the absent species that the other branch has.
    """

    share: float
    sample: PeriodicOrbit
    type: CyclePointType | None = None
    invader: int | None = None

    def is_same(self, other: "Event") -> bool:
        gap = abs(self.sample.value - other.sample.value) / self.sample.problem.parameter_unit
        return (
            bool(self.type)
            and self.type is other.type
            and gap < ONE_VALUE
            and self.sample.is_same(other.sample)
        )


def _characteristic(root: float, cycle: PeriodicOrbit) -> float:
    """Return ∏(1 − μ/root) over the multipliers, compressed so that it is about linear along a step."""
    logs = cycle.exponents
    if len(logs) == 1 and root > 0 and not logs[0].imag:
        return -float(logs[0].real)
    capped = np.exp(np.minimum(logs.real, MAX_LOG_MULTIPLIER) + 1j * logs.imag)
    return math.asinh(np.prod(1 - capped / root).real)


def _growth(rank: int, cycle: PeriodicOrbit) -> float:
    return float(cycle.exponents[rank].real)


def _invasion(number: int, cycle: PeriodicOrbit) -> float:
    return max(float(cycle.invasions[number].real), -MAX_LOG_MULTIPLIER)


def located(
    problem: CycleProblem,
    step: Step[ClosedSolution],
    test: Callable[[PeriodicOrbit], float],
    special: bool = True,
) -> tuple[float, PeriodicOrbit] | None:
    """Return the share of the step at which `test` is zero and the cycle there, or None if that fails."""
    found = locate(problem, step, lambda orbit: test(problem.sample(orbit)), LOCATED)
    return found and (found[0], problem.sample(found[1], special))


def may_have_jumped(step: Step[ClosedSolution], before: PeriodicOrbit, after: PeriodicOrbit) -> bool:
    """Return whether the step may have jumped to another branch.

    On one branch a multiplier passes 1 exactly at a limit point, unless another branch crosses. So a step
    that has one without the other is suspect.
    """
    directions = step.before.tangent[-1], step.after.tangent[-1]
    is_flat = min(map(abs, directions)) < MIN_PARAMETER_SLOPE * after.problem.parameter_unit
    if is_flat or before.special or before.is_neutral or after.is_neutral:
        return False
    return bool(
        (_characteristic(1.0, before) * _characteristic(1.0, after) < 0)
        != (directions[0] * directions[1] < 0)
    )


def events(step: Step[ClosedSolution], before: PeriodicOrbit, after: PeriodicOrbit) -> list[Event]:
    """Return the events in their order along the step, whose ends are the cycles `before` and `after`."""
    if before.is_neutral and after.is_neutral:
        return []
    found = sorted(_events(step, before, after), key=lambda event: event.share)
    # A window of stability may lie between two of them, so it gets an ordinary sample.
    for first, second in list(pairwise(found)):
        share = (first.share + second.share) / 2
        if orbit := after.problem.correct(step.before, step.interpolate(share)):
            found.append(Event(share, after.problem.sample(orbit)))
    return sorted(found, key=lambda event: event.share)


def _events(step: Step[ClosedSolution], before: PeriodicOrbit, after: PeriodicOrbit) -> Iterator[Event]:
    problem = after.problem

    def zero(test: Callable[[PeriodicOrbit], float]) -> tuple[float, PeriodicOrbit] | None:
        return located(problem, step, test) if (test(before) > 0) != (test(after) > 0) else None

    crossing = CyclePointType.BRANCH_POINT if problem.marks_crossings else None
    if folds := zero(partial(_characteristic, 1.0)):
        # Without a turn in the parameter, another branch of cycles crosses this one.
        is_flat = abs(after.value - before.value) < MIN_PARAMETER_SLOPE * problem.parameter_unit * step.length
        turns = is_flat or step.before.tangent[-1] * step.after.tangent[-1] < 0
        yield Event(*folds, CyclePointType.FOLD if turns else crossing)
    if flips := zero(partial(_characteristic, -1.0)):
        yield Event(*flips, CyclePointType.PERIOD_DOUBLING)
    fewer, more = sorted(int((cycle.exponents.real > 0).sum()) for cycle in (before, after))
    for rank in range(fewer, more - 1):
        if found := zero(partial(_growth, rank)):
            first, second = found[1].exponents[rank : rank + 2]
            if REAL_ANGLE < abs(first.imag) < math.pi - REAL_ANGLE and first.imag == -second.imag:
                yield Event(*found, CyclePointType.TORUS)
            elif crossing and not (folds or flips) and abs(second.real) < REAL_ANGLE:
                # Two real multipliers cross together, as in a symmetric model, and so change no product's
                # sign.
                yield Event(*found, CyclePointType.PERIOD_DOUBLING if abs(first.imag) > 1 else crossing)
    for number in range(len(problem.absent)):
        if found := zero(partial(_invasion, number)):
            yield Event(*found, CyclePointType.TRANSCRITICAL if crossing else None, number)
