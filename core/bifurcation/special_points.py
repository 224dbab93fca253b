"""Where a curve of equilibria turns, meets a wall or another curve, or has a mode on the borderline."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from .branches import Branch, Change, Located, boundary_crossings, level_crossing, sign_changes
from .problem import BRANCH_POINT_RADIUS, VERTICAL, CurveSolution
from .space import NEAR_ZERO, same
from .spectra import NOISE, Modes, blocks_along

# A crossing of two curves is interpolated from solutions this far to each side, where they are regular.
STENCIL = 10 * BRANCH_POINT_RADIUS * np.array([-2.0, -1.0, 1.0, 2.0])
# A determinant that passes through zero is this many times larger at twice the distance, or more.
MIN_LINEAR_GROWTH = 1.5
# A pair of modes turns if its imaginary part is this many times its noise. Beside a zero eigenvalue, it must
# be above the second share of its terms: rounding splits a double one by about its square root.
COMPLEX_MARGIN, DOUBLE_ZERO_SPLIT = 100.0, 1e-6
# A test function is zero at a point that is already known if it is this share of its change between samples.
VANISHED = 1e-7
# A mode that is on the borderline for this many samples in a row is so along a stretch, not at a point.
MIN_NEUTRAL_SAMPLES = 4


class Cause(Enum):
    BOUNDARY = auto()  # the end of a range, zero for a population, or the window
    THRESHOLD = auto()
    ZERO_DENSITY = auto()  # a variable that is a factor of its own rate passes through zero
    LIMIT_POINT = auto()  # the parameter turns back
    BRANCH_POINT = auto()  # another curve on the same face passes through
    ZERO_EIGENVALUE = auto()  # an eigenvalue of 0, or a multiplier of 1
    FLIP = auto()
    HOPF = auto()  # a complex pair on the borderline
    NONSMOOTH = auto()  # a mode's growth changes sign by a jump or a pole, or becomes neutral for good


class SpecialPoint(NamedTuple):
    """`block` holds the variables whose mode it concerns."""

    cause: Cause
    at: Located
    block: tuple[int, ...] = ()


class SpecialPointFinder:
    """`branch` is the one given, with more samples wherever they were needed."""

    def __init__(self, branch: Branch) -> None:
        self.face = branch.face
        jacobians = self.face.jacobians(branch.u)
        self._blocks = blocks_along(jacobians)
        self._rates = [Modes.of(self.face, block, jacobians).rate for block in self._blocks]
        self.branch = branch.refined(self._all_tests)
        self._branch_points = [
            (c, self._interpolated_zero(c)) for c in sign_changes(self.branch.orientations[None], 0.0)
        ]

    def _all_tests(self, u: Array) -> tuple[Array, Array]:
        jacobians, boundary_tests = self.face.jacobians(u), self.face.boundary_tests(u)
        pairs = zip(self._blocks, self._rates, strict=True)
        parts = [Modes.of(self.face, block, jacobians).tests(rate) for block, rate in pairs]
        values, noise = zip(*parts, (boundary_tests, np.full(boundary_tests.shape, NEAR_ZERO)), strict=True)
        return np.concatenate(values), np.concatenate(noise)

    def cuts(self) -> list[SpecialPoint]:
        """Those of the curve's shape first, then those of its modes."""
        branch, size, space = self.branch, len(self.branch.u), self.face.space
        found = [
            SpecialPoint(Cause.BOUNDARY if row < 2 * size else Cause.THRESHOLD, at)
            for row, at in boundary_crossings(branch)
        ]
        found += self._zero_densities()
        singular = [
            special_point.at.u
            for special_point in found
            if not space.is_defined(self.face.exact_place(special_point.at.u))
        ]
        inner = [SpecialPoint(Cause.BRANCH_POINT, at) for _, at in self._branch_points]
        inner += (self._limit_point(change, found) for change in sign_changes(branch.tangents[-1:], VERTICAL))
        jacobians = self.face.jacobians(branch.u)
        for block, rate in zip(self._blocks, self._rates, strict=True):
            tests = Modes.of(self.face, block, jacobians).tests(rate)
            inner += self._of_block(block, rate, *tests, geometric=[*found, *inner])
        # Beside a point at which the rates are 0/0, the test functions are noise.
        return found + [
            special_point
            for special_point in inner
            if all(abs(special_point.at.u - u).max() > STENCIL[-1] for u in singular)
        ]

    def _limit_point(self, change: Change, others: list[SpecialPoint]) -> SpecialPoint:
        """A turn at the very value at which a species reaches zero is a pitchfork's tip, however flat."""
        at = self._branch_point_within(change) or self.branch.locate(
            change, lambda solution: float(solution.tangent[-1])
        )
        for cause, other, _ in others:
            is_within = change.first <= other.position <= change.last
            if cause is Cause.ZERO_DENSITY and is_within and abs(other.u[-1] - at.u[-1]) < VERTICAL:
                return SpecialPoint(Cause.LIMIT_POINT, other)
        return SpecialPoint(Cause.LIMIT_POINT, at)

    def _zero_densities(self) -> Iterator[SpecialPoint]:
        factored = [
            index for index in self.face.moving if self.face.piece.field.system.growth[index] is not None
        ]
        for change in sign_changes(self.branch.u[factored], NEAR_ZERO):
            index = factored[change.row]
            at = level_crossing(self.branch, change, index, 0.0)
            yield SpecialPoint(Cause.ZERO_DENSITY, at)

    def _modes(self, block: list[int], u: Array) -> Modes:
        return Modes.of(self.face, block, self.face.jacobians(u[:, None]))

    def _of_block(
        self, block: list[int], rate: float, values: Array, noise: Array, geometric: list[SpecialPoint]
    ) -> list[SpecialPoint]:
        found: list[SpecialPoint] = []
        known = [
            special_point.at
            for special_point in geometric
            if special_point.cause in (Cause.ZERO_DENSITY, Cause.LIMIT_POINT, Cause.BRANCH_POINT)
        ]
        changes = list(sign_changes(values, noise))
        singular = [change for change in changes if change.row == len(block)]
        for change in changes:
            test = partial(self._test, block, rate, change.row)
            is_singular = any(other.first < change.last and change.first < other.last for other in singular)
            slack = VANISHED * abs(values[change.row, change.last] - values[change.row, change.first])
            within = (at for at in known if at.vanishes and change.first <= at.position <= change.last)
            at = self._branch_point_within(change) or next(
                (at for at in within if abs(test(at)) <= slack), None
            )
            if at is None:
                at = self.branch.locate(change, test)
                is_zero = self._cause(block, change.row, at, is_singular) in (
                    Cause.ZERO_EIGENVALUE,
                    Cause.NONSMOOTH,
                )
                if is_zero and block[0] in self.face.moving:
                    at = self._relocated(change, test, at, known)
                known.append(at)
            found.append(SpecialPoint(self._cause(block, change.row, at, is_singular), at, tuple(block)))
        leading = len(block) - 1
        return [*found, *self._neutral_stretches(block, rate, abs(values[leading]) <= noise[leading])]

    def _test(self, block: list[int], rate: float, row: int, at: CurveSolution | Located) -> float:
        return float(self._modes(block, at.u).tests(rate)[0][row, 0])

    def _relocated(
        self, change: Change, test: Callable[[CurveSolution], float], at: Located, known: list[Located]
    ) -> Located:
        """A better place for a zero eigenvalue, at which Newton's method may be singular."""
        for other in known:
            if abs(other.u - at.u).max() < BRANCH_POINT_RADIUS:
                return other
        better = self._interpolated_zero(change, test, at)
        return better if better.vanishes else at

    def _cause(self, block: list[int], row: int, at: Located, is_singular: bool) -> Cause:
        """`is_singular` says that the block's determinant changes sign close by."""
        if not at.vanishes:
            return Cause.NONSMOOTH
        if row >= len(block):
            return Cause.ZERO_EIGENVALUE if row == len(block) else Cause.FLIP
        modes = self._modes(block, at.u)
        mode = np.argsort(modes.growth[:, 0])[row]
        value, noise = modes.values[mode, 0], max(NOISE * modes.scale[0], abs(modes.growth[mode, 0]))
        if abs(value.imag) > (DOUBLE_ZERO_SPLIT * modes.scale[0] if is_singular else COMPLEX_MARGIN * noise):
            return Cause.HOPF
        return Cause.FLIP if modes.is_map and value.real < -1 else Cause.ZERO_EIGENVALUE

    def _neutral_stretches(self, block: list[int], rate: float, neutral: Array) -> Iterator[SpecialPoint]:
        """The ends of each stretch along which the block's leading mode is `neutral`, shape (m,)."""

        def test(solution: CurveSolution) -> float:
            values, noise = self._modes(block, solution.u).tests(rate)
            return 1.0 if abs(values[len(block) - 1, 0]) > noise[len(block) - 1, 0] else -1.0

        edges = np.flatnonzero(np.diff(neutral, prepend=False, append=False)).reshape(-1, 2)
        for start, end in edges.tolist():
            length = abs(self.branch.u[:, end - 1] - self.branch.u[:, start]).max()
            if end - start >= MIN_NEUTRAL_SAMPLES and length > STENCIL[-1]:
                for last in {start, end} - {0, len(neutral)}:
                    yield SpecialPoint(
                        Cause.NONSMOOTH, self.branch.locate(Change(0, last - 1, last), test), tuple(block)
                    )

    def _branch_point_within(self, change: Change) -> Located | None:
        """The crossing of curves within this change, if any. Newton's method is singular there."""
        for crossing, at in self._branch_points:
            if change.first <= crossing.first and crossing.last <= change.last:
                return at
        return None

    def _interpolated_zero(
        self,
        change: Change,
        test: Callable[[CurveSolution], float] = attrgetter("orientation"),
        near: Located | None = None,
    ) -> Located:
        """The zero of `test`, by the cubic through four solutions beside it as a function of their test."""
        branch, (_, first, last) = self.branch, change
        before, after = branch.solution_at(first), branch.solution_at(last)
        share = test(before) / (test(before) - test(after))
        near = near or branch.located(change, before.u + share * (after.u - before.u), False)
        # A tangent is ill-conditioned so near a crossing, and a chord across it is not.
        direction = (after.u - before.u) / np.linalg.norm(after.u - before.u)
        guesses = near.u[:, None] + np.outer(direction, STENCIL)
        u, tangents, orientations = branch.problem.solve(guesses, np.outer(direction, np.ones(len(STENCIL))))
        if not np.isfinite(u).all():
            return near._replace(vanishes=False)
        d = np.array(
            [test(CurveSolution(*parts)) for parts in zip(u.T, tangents.T, orientations, strict=True)]
        )
        if not (
            d[0] / d[1] > MIN_LINEAR_GROWTH
            and d[3] / d[2] > MIN_LINEAR_GROWTH
            and d[1] / d[2] < 0
            and np.isfinite(d).all()
        ):
            return near._replace(vanishes=False)
        weights = np.linalg.solve(np.vander(d / d[3], increasing=True).T, np.eye(len(d))[0])
        return Located(near.position, near.u + (u - near.u[:, None]) @ weights, True)


def coincide(special_points: list[SpecialPoint], special_point: SpecialPoint, cause: Cause) -> bool:
    """Whether one of `special_points` with this cause lies at the same point as `special_point`."""
    return any(other.cause is cause and same(other.at.u, special_point.at.u) for other in special_points)
