"""Follows one curve on a face, both ways from a point of it, and samples it closely."""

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

# At coordinates (N, m): test functions, shape (t, m), and the noise within which each counts as zero.
Tests = Callable[[Array], tuple[Array, Array]]

CONTROL = StepControl(first=0.1, shortest=1e-9, longest=0.6, turn=0.25, max_steps=1000, may_close=True)
# Test functions are sampled at least this closely, and this many times over a parameter's range.
SPACING, SAMPLES = 0.06, 120
# In a generous range all may happen near zero, so the parameter is sampled at these coordinates too.
NEAR_ZERO_SAMPLES = np.outer([-1, 1], np.geomspace(1e-8, 0.03, 14)).ravel()
# With two parameters the slopes are by differences, and a tangent is known only to this.
ROUGH_TANGENT = 1e-8
# A zero is located to this share of the coordinates: their last digit.
ROUNDING = 4e-16
# How far past the end of a curve to look for what stopped it.
OVERSHOOT = 1e-4
# A test function is sampled again where a parabola through three samples comes within this share of zero.
DIP, DIP_ROUNDS = 0.5, 6


class Change(NamedTuple):
    """Test function `row` has opposite signs at the samples `first` and `last`, and none between them."""

    row: int
    first: int
    last: int


class Located(NamedTuple):
    """`position` counts samples along the track, with a fraction. `vanishes` is false at a jump or a pole."""

    position: float
    u: Array
    vanishes: bool


@dataclass(frozen=True, eq=False)
class Branch:
    """Samples of a curve: `u` and `tangents` (N, m), and `orientations` (m,). A loop repeats its first."""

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
        """Why it could not be followed past its first (0) or its last (−1) sample."""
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
        """With samples at these positions instead. Those that Newton's method can't settle are left out."""
        firsts = np.minimum(positions.astype(int), self.count - 2)
        start, end, leaving, arriving = (a[:, firsts + k] for a in (self.u, self.tangents) for k in (0, 1))
        lengths, cosines = ((end - start) * leaving).sum(axis=0), (leaving * arriving).sum(axis=0)
        guesses = hermite(start, leaving, end, arriving / cosines, lengths, positions - firsts)
        u, tangents, orientations = self.problem.solve(guesses, leaving)
        found = (abs(u - guesses).max(axis=0) <= lengths / 4) & np.isfinite(tangents).all(axis=0)
        return Branch(self.problem, u, tangents, orientations, self.endings).take(np.flatnonzero(found))

    def including(self, positions: Array) -> "Branch":
        return self.at(np.array(sorted({*range(self.count), *positions.tolist()}), dtype=float))

    def refined(self, tests: Tests) -> "Branch":
        """With samples wherever a test function may dip through zero and back."""
        branch = self
        for _ in range(DIP_ROUNDS):
            positions = _dips(branch.u, *tests(branch.u))
            if not positions.size:
                break
            branch = branch.including(positions)
        return branch

    def locate(self, change: Change, test: Callable[[CurveSolution], float]) -> Located:
        step = self.step(change.first, change.last)
        tolerance = ROUNDING * abs(step.before.u).max() / step.length if step.length > 0 else 1.0
        found = sign_change(self.problem, step, test, tolerance) if step.cosine > 0 else None
        return (
            self.located(change, found[1].u, found[2])
            if found
            else self.located(change, step.before.u, False)
        )

    def located(self, change: Change, u: Array, vanishes: bool) -> Located:
        """The point u, shape (N,), which lies within this change, with its position."""
        within, tangent = np.arange(change.first, change.last + 1), self.tangents[:, change.first]
        start = self.u[:, change.first]
        position = np.interp(tangent @ (u - start), tangent @ (self.u[:, within] - start[:, None]), within)
        return Located(float(position), u.copy(), vanishes)

    def nearest(self, u: Array) -> tuple[Array, Mask]:
        """For each chord and each of the coordinates u, (N, r): the nearest share, and whether it is near.

        Each has shape (m − 1, r).
        """
        chords, offsets = np.diff(self.u)[..., None], u[:, None] - self.u[:, :-1, None]
        squares = (chords * chords).sum(axis=0)
        shares = np.clip((chords * offsets).sum(axis=0) / squares, 0.0, 1.0)
        gaps = ((offsets - shares * chords) ** 2).sum(axis=0)
        return shares, gaps <= (CONTROL.turn / 2) ** 2 * squares + SAME**2

    def passes(self, u: Array) -> bool:
        """Whether the curve goes through the coordinates u, shape (N,)."""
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
        """The coordinates from one point to another, with at least so many samples between them."""
        chord_count = self.count - 1
        inner = np.arange(math.floor(start.position) + 1, math.ceil(end.position))
        middle = self.u[:, inner % chord_count]
        if len(inner) < least:
            middle = self.at(np.linspace(start.position, end.position, least + 2)[1:-1] % chord_count).u
        return np.column_stack([start.u, middle, end.u])

    def stretches(self, points: list[Located]) -> Iterator[tuple[Located, Located]]:
        """The ends of each part between these cuts."""
        points = sorted(points, key=lambda point: point.position)
        if self.is_closed and points:
            return pairwise([*points, points[0]._replace(position=points[0].position + self.count - 1)])
        return pairwise(
            [Located(0, self.u[:, 0], False), *points, Located(self.count - 1, self.u[:, -1], False)]
        )


def trace(face: Face, equations: Equations, u: Array) -> Branch | None:
    """The curve through the coordinates u, shape (N,). None if they are not a regular point of one."""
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
    """With a sample wherever a parameter turns back, or a short visit to its range might go unseen."""
    size, positions = branch.face.space.size, []
    noise = VERTICAL if len(branch.face.space.names) == 1 else ROUGH_TANGENT
    for change in sign_changes(branch.tangents[size:], noise):
        if abs(branch.u[:, change.last] - branch.u[:, change.first]).max() > BRANCH_POINT_RADIUS:
            positions.append(branch.locate(change, partial(_tangent_component, size + change.row)).position)
    return branch.including(np.array(positions)) if positions else branch


def _tangent_component(index: int, solution: CurveSolution) -> float:
    return float(solution.tangent[index])


def sign_changes(values: Array, noise: Array | float) -> Iterator[Change]:
    """Of test functions of shape (t, m)."""
    signs = np.where(abs(values) > noise, np.sign(values), 0.0)
    for row in np.flatnonzero(signs.max(axis=1) * signs.min(axis=1) < 0).tolist():
        signed = np.flatnonzero(signs[row])
        for index in np.flatnonzero(np.diff(signs[row, signed])).tolist():
            yield Change(row, int(signed[index]), int(signed[index + 1]))


def boundary_crossings(branch: Branch) -> Iterator[tuple[int, Located]]:
    """Each crossing of a wall, with its row in `Face.walls`."""
    face, size = branch.face, len(branch.u)
    levels = np.concatenate([face.space.low, face.space.high])[:, 0].tolist()
    # A sample on a wall counts as inside.
    for change in sign_changes(face.boundary_tests(branch.u) + NEAR_ZERO, 0.0):
        if change.row < len(levels):
            yield change.row, level_crossing(branch, change, change.row % size, levels[change.row])
        else:
            yield change.row, branch.locate(change, partial(_boundary_test, face, change.row))


def level_crossing(branch: Branch, change: Change, index: int, level: float) -> Located:
    """Where one coordinate has exactly this level. It is interpolated if the equations are singular."""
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
    """The positions of the vertices of the parabolas, through three samples of one sign, that near zero."""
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
