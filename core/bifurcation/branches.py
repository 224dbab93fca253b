"""One curve on a face, followed by pseudo-arclength continuation and sampled closely."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..numerics.continuation import Ending, Step, StepControl, follow, sign_change
from ..numerics.floats import Array, Indices, Mask
from ..numerics.roots import find_root
from ..numerics.steppers import hermite
from .problem import BRANCH_POINT_RADIUS, VERTICAL, ContinuationProblem, CurveSolution, Equations
from .space import NEAR_ZERO, SAME, Face, same

# It maps coordinates (N, m) to test functions, shape (t, m), and the noise within which each counts as zero.
Tests = Callable[[Array], tuple[Array, Array]]

# Steps are measured in asinh coordinates, where the longest changes a large level by a factor of 1.8. They
# can be that long because the curve is resampled afterwards. The limit on steps ends a curve that never
# leaves.
CONTROL = StepControl(first=0.1, shortest=1e-9, longest=0.6, turn=0.25, max_steps=1000, may_close=True)
# Test functions are sampled at least this closely, which is 6% of a large level. Closer samples cost time,
# and two zeros between the same neighbours can cancel unseen.
SPACING = 0.06
# A parameter's range gets at least this many samples, so that a flat branch is still tested at intervals of
# under 1% of the range.
SAMPLES = 120
# In a generous range every bifurcation may lie near zero, so the parameter is also sampled at these
# coordinates: about two to a decade, up to half of `SPACING`.
NEAR_ZERO_SAMPLES = np.outer([-1, 1], np.geomspace(1e-8, 0.03, 14)).ravel()
# This is the noise of a tangent with two parameters, where part of the Jacobian is by central differences.
# Their error is about 1e-10 at best, and this leaves a margin.
ROUGH_TANGENT = 1e-8
# A zero is located to this share of the coordinates. It is two units in their last place, so no more is
# possible.
ROUNDING = 4e-16
# The rates are evaluated this far past a stalled end, to see if they are undefined there. It is far more than
# the shortest step, so it passes the obstacle, and far less than `SPACING`.
OVERSHOOT = 1e-4
# A test function is sampled again where a parabola through three samples falls below this share of the middle
# one. The parabola is only an estimate, so it need not reach zero itself.
DIP = 0.5
# Each round is a step of successive parabolic interpolation, which converges superlinearly, so few are
# needed. Each costs a pass over the whole branch.
DIP_ROUNDS = 6


class Change(NamedTuple):
    """Test function `row` has opposite signs at the samples `first` and `last`, and none between them."""

    row: int
    first: int
    last: int


class Located(NamedTuple):
    """A point of a branch, at the coordinates `u`.

    `position` is its fractional index among the samples. `vanishes` is false where the test function changes
    sign by a jump or a pole, or where its zero could not be located.
    """

    position: float
    u: Array
    vanishes: bool


@dataclass(frozen=True, eq=False)
class Branch:
    """A sampled curve has coordinates `u` and `tangents`, shape (N, m), and `orientations`, shape (m,).

    A closed curve repeats its first sample at the end.
    """

    problem: ContinuationProblem
    u: Array
    tangents: Array
    orientations: Array
    endings: tuple[Ending, Ending]

    @property
    def face(self) -> Face:
        return self.problem.face

    @property
    def count(self) -> int:
        return len(self.orientations)

    @property
    def is_closed(self) -> bool:
        return Ending.CLOSED in self.endings

    def reason(self, end: int) -> str:
        """Return why the curve could not be followed past its first (0) or its last (−1) sample."""
        beyond = self.u[:, [end]] + (1 if end else -1) * OVERSHOOT * self.tangents[:, [end]]
        if self.endings[end] is Ending.STALLED and not np.isfinite(self.face.balance(beyond)[0]).all():
            return "the rates are undefined beyond it"
        if self.endings[end] is Ending.STALLED and self.face.piece.has_corners:
            return "the rates have a corner or a jump there"
        return self.endings[end].value

    def take(self, which: Indices) -> "Branch":
        u, tangents, orientations = self.u[:, which], self.tangents[:, which], self.orientations[which]
        return replace(self, u=u, tangents=tangents, orientations=orientations)

    def solution_at(self, index: int) -> CurveSolution:
        return CurveSolution(self.u[:, index], self.tangents[:, index], float(self.orientations[index]))

    def step(self, first: int, last: int) -> Step[CurveSolution]:
        before, after = self.solution_at(first), self.solution_at(last)
        length = float(before.tangent @ (after.u - before.u))
        return Step(before, after, length, float(before.tangent @ after.tangent))

    def at(self, positions: Array) -> "Branch":
        """Return the branch sampled at these fractional indices instead.

        Hermite interpolation predicts each point and Newton's method corrects it. A point is left out if that
        fails or moves it by more than a quarter of its step.
        """
        firsts = np.minimum(positions.astype(int), self.count - 2)
        start, end, leaving, arriving = (a[:, firsts + k] for a in (self.u, self.tangents) for k in (0, 1))
        lengths, cosines = ((end - start) * leaving).sum(axis=0), (leaving * arriving).sum(axis=0)
        guesses = hermite(start, leaving, end, arriving / cosines, lengths, positions - firsts)
        u, tangents, orientations = self.problem.solve(guesses, leaving)
        found = (abs(u - guesses).max(axis=0) <= lengths / 4) & np.isfinite(tangents).all(axis=0)
        return Branch(self.problem, u, tangents, orientations, self.endings).take(np.flatnonzero(found))

    def including(self, positions: Array) -> "Branch":
        """Return the branch with further samples at these fractional indices."""
        return self.at(np.array(sorted({*range(self.count), *positions.tolist()}), dtype=float))

    def refined(self, tests: Tests) -> "Branch":
        """Return the branch with more samples wherever a test function may have two zeros close together."""
        branch = self
        for _ in range(DIP_ROUNDS):
            positions = _dips(branch.u, *tests(branch.u))
            if not positions.size:
                break
            branch = branch.including(positions)
        return branch

    def locate(self, change: Change, test: Callable[[CurveSolution], float]) -> Located:
        """Return the zero of `test` within this change of sign, or its first sample if the search fails."""
        step = self.step(change.first, change.last)
        tolerance = ROUNDING * abs(step.before.u).max() / step.length if step.length > 0 else 1.0
        found = sign_change(self.problem, step, test, tolerance) if step.cosine > 0 else None
        return (
            self.located(change, found[1].u, found[2])
            if found
            else self.located(change, step.before.u, False)
        )

    def located(self, change: Change, u: Array, vanishes: bool) -> Located:
        """Return the point u, shape (N,), which lies within this change, with its fractional index."""
        within, tangent = np.arange(change.first, change.last + 1), self.tangents[:, change.first]
        start = self.u[:, change.first]
        position = np.interp(tangent @ (u - start), tangent @ (self.u[:, within] - start[:, None]), within)
        return Located(float(position), u.copy(), vanishes)

    def nearest(self, u: Array) -> tuple[Array, Mask]:
        """Project the coordinates u, shape (N, r), on each chord between successive samples.

        The results, each of shape (m − 1, r), are the share of the chord at which the projection lies, and
        whether the point is near enough to the chord to lie on the curve.
        """
        chords, offsets = np.diff(self.u)[..., None], u[:, None] - self.u[:, :-1, None]
        squares = (chords * chords).sum(axis=0)
        shares = np.clip((chords * offsets).sum(axis=0) / squares, 0.0, 1.0)
        gaps = ((offsets - shares * chords) ** 2).sum(axis=0)
        return shares, gaps <= (CONTROL.turn / 2) ** 2 * squares + SAME**2

    def passes(self, u: Array) -> bool:
        """Return whether the curve goes through the coordinates u, shape (N,)."""
        shares, is_near = self.nearest(u[:, None])
        for first in np.flatnonzero(is_near).tolist():
            step = self.step(first, first + 1)
            guess = step.interpolate(shares[first, 0])
            guess = guess + step.before.tangent * (step.before.tangent @ (u - guess))
            found = None if same(guess, u) else self.problem.correct(step.before, guess)
            if same(guess if found is None else found.u, u):
                return True
        return False

    def between(self, start: Located, end: Located, least: int) -> Array:
        """Return the coordinates from `start` to `end`, resampled if fewer than `least` lie between them."""
        chord_count = self.count - 1
        inner = np.arange(math.floor(start.position) + 1, math.ceil(end.position))
        middle = self.u[:, inner % chord_count]
        if len(inner) < least:
            middle = self.at(np.linspace(start.position, end.position, least + 2)[1:-1] % chord_count).u
        return np.column_stack([start.u, middle, end.u])

    def stretches(self, points: list[Located]) -> Iterator[tuple[Located, Located]]:
        """Return the two ends of each part into which these points divide the branch."""
        points = sorted(points, key=lambda point: point.position)
        if self.is_closed and points:
            return pairwise([*points, points[0]._replace(position=points[0].position + self.count - 1)])
        return pairwise(
            [Located(0, self.u[:, 0], False), *points, Located(self.count - 1, self.u[:, -1], False)]
        )


def trace(face: Face, equations: Equations, u: Array) -> Branch | None:
    """Follow the curve on which `equations` vanish, in both directions from the coordinates u, shape (N,).

    The first tangent is the Jacobian's null vector. The result is None if u is not a regular point of a
    curve.
    """
    jacobian = equations(u[:, None])[1][..., 0]
    rows = abs(jacobian).max(axis=1, keepdims=True)
    if not (np.isfinite(rows).all() and rows.all()):
        return None
    problem, tangent = ContinuationProblem(face, equations, rows), np.zeros(len(u))
    tangent[face.unknowns] = np.linalg.svd(jacobian / rows)[2][-1] if len(rows) else 1.0
    start = problem.correct(CurveSolution(u, tangent, 0.0), u)
    if start is None or not same(start.u, u):
        return None
    ahead = follow(problem, start, CONTROL, problem.leaves)
    samples, endings = ahead.solutions, (ahead.ending, ahead.ending)
    if ahead.ending is not Ending.CLOSED:
        behind = follow(problem, _reversed(start), CONTROL, problem.leaves)
        samples = [*map(_reversed, behind.solutions[:0:-1]), *samples]
        endings = behind.ending, ahead.ending
    if len(samples) < 2:
        return None
    points, tangents, orientations = (np.array(column).T for column in zip(*samples, strict=True))
    coarse = Branch(problem, points, tangents, orientations, endings)
    branch = coarse.at(_close_positions(coarse))
    if branch.is_closed:
        # The start may be a special point, whose test function would change sign unseen across the seam.
        branch = branch.take(np.append(np.arange(1, branch.count), 1))
    return _with_limit_points(branch) if branch.count > 1 else None


def _with_limit_points(branch: Branch) -> Branch:
    """Add a sample at each limit point of a parameter, so that a short entry into its range is seen."""
    size, positions = branch.face.space.size, []
    noise = VERTICAL if len(branch.face.space.names) == 1 else ROUGH_TANGENT
    for change in sign_changes(branch.tangents[size:], noise):
        if abs(branch.u[:, change.last] - branch.u[:, change.first]).max() > BRANCH_POINT_RADIUS:
            positions.append(branch.locate(change, partial(_tangent_component, size + change.row)).position)
    return branch.including(np.array(positions)) if positions else branch


def _tangent_component(index: int, solution: CurveSolution) -> float:
    return float(solution.tangent[index])


def sign_changes(values: Array, noise: Array | float) -> Iterator[Change]:
    """Yield each change of sign in test functions of shape (t, m). Values within `noise` have no sign."""
    signs = np.where(abs(values) > noise, np.sign(values), 0.0)
    for row in np.flatnonzero(signs.max(axis=1) * signs.min(axis=1) < 0).tolist():
        signed = np.flatnonzero(signs[row])
        for index in np.flatnonzero(np.diff(signs[row, signed])).tolist():
            yield Change(row, int(signed[index]), int(signed[index + 1]))


def boundary_crossings(branch: Branch) -> Iterator[tuple[int, Located]]:
    """Yield each point at which the branch crosses a boundary, with its row in `Face.boundary_tests`."""
    face, size = branch.face, len(branch.u)
    levels = np.concatenate([face.space.low, face.space.high])[:, 0].tolist()
    # A sample on a wall counts as inside.
    for change in sign_changes(face.boundary_tests(branch.u) + NEAR_ZERO, 0.0):
        if change.row < len(levels):
            yield change.row, level_crossing(branch, change, change.row % size, levels[change.row])
        else:
            yield change.row, branch.locate(change, partial(_boundary_test, face, change.row))


def level_crossing(branch: Branch, change: Change, index: int, level: float) -> Located:
    """Return the point within `change` at which coordinate `index` has exactly this level.

    Newton's method finds it with that coordinate fixed. Where the equations are singular it is interpolated.
    """
    step = branch.step(change.first, change.last)
    ends = float(step.before.u[index] - level), float(step.after.u[index] - level)
    if ends[0] * ends[1] < 0:
        share = find_root(lambda share: step.interpolate(share)[index] - level, 0.0, 1.0, ends)
    else:  # one of the two samples is on the level, to rounding
        share = float(abs(ends[1]) < abs(ends[0]))
    guess = step.interpolate(share)
    guess[index] = level
    u = branch.problem.solve(guess[:, None], np.eye(len(guess))[:, [index]])[0][:, 0]
    u[index] = level
    is_solved = bool(abs(u - guess).max() <= CONTROL.turn * step.length)
    return branch.located(change, u if is_solved else guess, is_solved)


def _boundary_test(face: Face, row: int, solution: CurveSolution) -> float:
    return float(face.boundary_tests(solution.u[:, None])[row, 0])


def _reversed(solution: CurveSolution) -> CurveSolution:
    return CurveSolution(solution.u, -solution.tangent, -solution.orientation)


def _close_positions(branch: Branch) -> Array:
    """Return the fractional indices at which to sample, by `SPACING`, `SAMPLES` and `NEAR_ZERO_SAMPLES`."""
    space = branch.face.space
    lengths = np.sqrt((np.diff(branch.u) ** 2).sum(axis=0))
    shares = (abs(np.diff(space.place(branch.u)[space.size :])) / np.diff(space.spans)).max(axis=0)
    counts = np.ceil(np.maximum(lengths / SPACING, SAMPLES * np.minimum(shares, 1.0)))
    counts = np.maximum(counts, np.where(lengths < BRANCH_POINT_RADIUS, 1, 2)).astype(int)
    even = [first + part / count for first, count in enumerate(counts.tolist()) for part in range(count)]
    near_zero = (NEAR_ZERO_SAMPLES[:, None] - branch.u[-1, :-1]) / np.diff(branch.u[-1])
    within = (near_zero > 0) & (near_zero < 1) & (lengths > BRANCH_POINT_RADIUS) & (len(space.names) == 1)
    return np.array(
        sorted({*even, branch.count - 1.0, *(np.nonzero(within)[1] + near_zero[within]).tolist()})
    )


def _dips(u: Array, values: Array, noise: Array) -> Array:
    """Return the fractional indices at which a test function may touch zero between its samples.

    Each is the vertex of a parabola through three successive samples of one sign.
    """
    lengths = np.sqrt((np.diff(u) ** 2).sum(axis=0))
    behind, ahead = lengths[:-1], lengths[1:]
    signed = np.sign(values[:, 1:-1])
    left, middle, right = signed * values[:, :-2], signed * values[:, 1:-1], signed * values[:, 2:]
    falling, rising = (middle - left) / behind, (right - middle) / ahead
    bend = (rising - falling) / (behind + ahead)
    offset = -(falling / bend + behind) / 2
    is_dip = (
        (falling < 0)
        & (rising >= 0)
        & (middle > noise[:, 1:-1])
        & (np.minimum(behind, ahead) > BRANCH_POINT_RADIUS)
    )
    is_dip &= middle - bend * offset**2 < DIP * middle
    positions: Array = (np.arange(1, len(lengths)) + offset / np.where(offset < 0, behind, ahead))[is_dip]
    return positions
