"""Pseudo-arclength continuation: follows a curve F(u) = 0 of N − 1 equations in N unknowns.

The method is Keller's ("Numerical Solution of Bifurcation and Nonlinear Eigenvalue Problems", 1977). The
step is set by the angle through which the tangent turns and by the length of the correction (Allgower and
Georg, "Introduction to Numerical Continuation Methods", chapter 6). A problem supplies Newton's method with
the linear solver that suits it, in coordinates in which a step of length 1 is a large one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Generic, Protocol, TypeVar

import numpy as np

from ..progress import report
from .floats import Array
from .roots import find_root
from .steppers import hermite

# A step is taken again, shorter, if it turns this many times as far as was aimed at.
REJECTED_TURN = 2.0
# A step grows by at most this factor, since a straight stretch says little of the curve ahead.
GROWTH = 2.0
# A rejected step is cut to this share: just under 1/`REJECTED_TURN`, to bring its turn back to the aim.
CUT = 0.4
# A curve has closed when it passes its start within this share of a step. A neighbouring turn of a spiral
# that came so near could not be told apart by the corrector either.
CLOSURE = 0.02
# A test function has a zero, not a jump or a pole, if it falls to this share of its change over the step.
VANISHED = 1e-3
# A zero is located to this share of a step, which is about the rounding of the coordinates.
LOCATED = 1e-13


class Solution(Protocol):
    """A point of the curve. A problem's own class adds whatever else it found there."""

    @property
    def u(self) -> Array: ...
    @property
    def tangent(self) -> Array:
        """Of length 1 in the problem's inner product, pointing the way that the curve is followed."""


S = TypeVar("S", bound=Solution)


class Problem(ABC, Generic[S]):
    @abstractmethod
    def correct(self, base: S, guess: Array) -> S | None:
        """The solution on the plane through `guess` normal to `base.tangent`. None if none is found.

        It is in the coordinates of `base`, and its tangent makes an acute angle with that of `base`.
        """

    def inner(self, base: S, a: Array, b: Array) -> float:
        """The inner product that measures lengths and angles near `base`."""
        return float(a @ b)

    def rebase(self, solution: S) -> S:
        """The same solution, made ready for a step from it: on a new mesh, or with a new phase condition."""
        return solution

    def accepts(self, before: S, after: S) -> bool:
        """False asks for a shorter step, as when two bifurcations may lie within this one."""
        return True


@dataclass(frozen=True)
class StepControl:
    first: float = 0.02
    shortest: float = 1e-8
    longest: float = 0.1
    turn: float = 0.15  # the angle, in radians, between successive tangents that is aimed at
    max_steps: int = 2000
    may_close: bool = False  # whether to look for a return to the start, which needs fixed coordinates


@dataclass(frozen=True, eq=False)
class Step(Generic[S]):
    """Two solutions in the same coordinates, `length` apart along the tangent of the first."""

    before: S
    after: S
    length: float
    cosine: float  # of the angle between their tangents

    def interpolate(self, share: float | Array) -> Array:
        """Hermite's cubic, from `before` at 0 to `after` at 1. Shares of shape (m, 1) give shape (m, N)."""
        before, after = self.before, self.after
        return hermite(
            before.u, before.tangent, after.u, after.tangent / self.cosine, np.array(self.length), share
        )


class Ending(Enum):
    STOPPED = "the caller asked to stop"
    CLOSED = "it closed on itself"
    STALLED = "Newton's method fails even on the shortest step"
    TOO_LONG = "it takes too many steps"


@dataclass(frozen=True, eq=False)
class FollowedCurve(Generic[S]):
    start: S
    steps: tuple[Step[S], ...]
    ending: Ending

    @property
    def solutions(self) -> list[S]:
        return [self.start, *(step.after for step in self.steps)]


def follow(
    problem: Problem[S], start: S, control: StepControl, stop: Callable[[Step[S]], bool]
) -> FollowedCurve[S]:
    """The curve from `start` along its tangent. `stop` sees each step once, and the last one is kept."""
    steps: list[Step[S]] = []
    base, length = problem.rebase(start), control.first
    while len(steps) < control.max_steps:
        report()
        step, turn = _attempt(problem, base, length)
        if step is None or not turn <= REJECTED_TURN * control.turn:
            length *= CUT
            if length < control.shortest:
                return FollowedCurve(start, tuple(steps), Ending.STALLED)
            continue
        if length * CUT >= control.shortest and not problem.accepts(base, step.after):
            length *= CUT
            continue
        closing = _closing(problem, step, start) if control.may_close and steps else None
        steps.append(closing or step)
        if stop(steps[-1]):
            return FollowedCurve(start, tuple(steps), Ending.STOPPED)
        if closing:
            return FollowedCurve(start, tuple(steps), Ending.CLOSED)
        base = problem.rebase(step.after)
        length *= control.turn / max(turn, control.turn / GROWTH)
        length = min(max(length, control.shortest), control.longest)
    return FollowedCurve(start, tuple(steps), Ending.TOO_LONG)


def _attempt(problem: Problem[S], base: S, length: float) -> tuple[Step[S] | None, float]:
    """One step of the predictor and the corrector, and the angle through which the curve turns in it."""
    guess = base.u + length * base.tangent
    after = problem.correct(base, guess)
    if after is None:
        return None, math.inf
    cosine = problem.inner(base, base.tangent, after.tangent)
    if not cosine > 0:
        return None, math.inf
    # On an arc, the correction is half the angle times the step. A longer one has jumped to another curve.
    correction = math.sqrt(problem.inner(base, after.u - guess, after.u - guess))
    return Step(base, after, length, cosine), max(math.acos(min(cosine, 1.0)), 2 * correction / length)


def _closing(problem: Problem[S], step: Step[S], start: S) -> Step[S] | None:
    """The step cut short at `start`, if it passes through there."""
    base = step.before
    length = problem.inner(base, base.tangent, start.u - base.u)
    if not 0 < length <= step.length:
        return None
    miss = step.interpolate(length / step.length) - start.u
    cosine = problem.inner(base, base.tangent, start.tangent)
    if cosine > 0 and problem.inner(base, miss, miss) < (CLOSURE * step.length) ** 2:
        return Step(base, start, length, cosine)
    return None


def locate(
    problem: Problem[S], step: Step[S], test: Callable[[S], float], tolerance: float = LOCATED
) -> tuple[float, S] | None:
    """The zero of `test` within a step: the share of the step at which it lies, and the solution there.

    It is None if `test` has one sign at both ends, or changes sign by a jump or a pole.
    """
    change = sign_change(problem, step, test, tolerance)
    return change[:2] if change and change[2] else None


def sign_change(
    problem: Problem[S], step: Step[S], test: Callable[[S], float], tolerance: float = LOCATED
) -> tuple[float, S, bool] | None:
    """As `locate`, but for any change of sign, with whether `test` vanishes there."""
    found = {0.0: (test(step.before), step.before), 1.0: (test(step.after), step.after)}
    first, last = found[0.0][0], found[1.0][0]
    if not (first <= 0 <= last or last <= 0 <= first):
        return None
    bracket = {first > 0: 0.0, last > 0: 1.0}

    def value(share: float) -> float:
        """Zero, which ends the search, as soon as no more can be gained."""
        if share in found:
            return found[share][0]
        solution = problem.correct(step.before, step.interpolate(share))
        if solution is None or math.isnan(result := test(solution)):
            return 0.0
        found[share] = result, solution
        bracket[result > 0] = share
        is_narrow = abs(bracket[True] - bracket[False]) <= tolerance
        return 0.0 if is_narrow or abs(result) <= tolerance * abs(last - first) < math.inf else result

    find_root(value, 0.0, 1.0, (first, last))
    nearest = min(found, key=lambda share: abs(found[share][0]))
    # The search closes in on a pole as it does on a zero, so its latest value tells the two apart.
    latest = list(found)[-1] if len(found) > 2 else nearest
    if abs(found[latest][0]) <= VANISHED * abs(last - first) < math.inf:
        return nearest, found[nearest][1], True
    return latest, found[latest][1], False
