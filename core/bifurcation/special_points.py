"""The special points of a curve of equilibria, located as zeros of test functions.

They are its limit points, branch points and crossings of a boundary, and the points at which an eigenvalue
crosses the imaginary axis or, for a map, the unit circle.
"""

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

# A branch point is interpolated from solutions at these distances, since Newton's method is singular at the
# point itself. They are well outside `BRANCH_POINT_RADIUS`, yet near enough for a cubic to be exact to
# rounding.
STENCIL = 10 * BRANCH_POINT_RADIUS * np.array([-2.0, -1.0, 1.0, 2.0])
# At twice the distance from a simple zero a test function is twice as large, while across a jump it is the
# same and across a pole it is smaller. This ratio lies halfway between the first two.
MIN_LINEAR_GROWTH = 1.5
# An eigenvalue is complex if its imaginary part is this many times its noise. The margin keeps rounding from
# passing for a Hopf point, at the price of missing one of extremely low frequency.
COMPLEX_MARGIN = 100.0
# Near a zero eigenvalue, the imaginary part must instead exceed this share of the terms. An error splits a
# double eigenvalue by about its square root, and this is the square root of `floats.ZERO`.
DOUBLE_ZERO_SPLIT = 1e-6
# A test function is zero at a point that is already known if it is this share of its change between samples.
# Such a point may be singular, and so accurate to only about 1e-8.
VANISHED = 1e-7
# An eigenvalue that is critical at this many samples in a row is so along an interval. Fewer may be one
# isolated zero with the samples that refinement put beside it.
MIN_NEUTRAL_SAMPLES = 4


class Cause(Enum):
    """The cause says which test function vanishes at a special point."""

    BOUNDARY = auto()  # the end of a range, zero for a population, or the window
    THRESHOLD = auto()
    ZERO_DENSITY = auto()  # a variable that is a factor of its own rate passes through zero
    LIMIT_POINT = auto()  # the parameter has an extremum along the curve
    BRANCH_POINT = auto()  # another curve on the same face passes through
    ZERO_EIGENVALUE = auto()  # an eigenvalue of 0, or a multiplier of 1
    FLIP = auto()  # a multiplier of −1
    HOPF = auto()  # a critical complex pair: for a map, a Neimark–Sacker point
    NONSMOOTH = auto()  # a growth rate changes sign by a jump or a pole, or becomes zero on an interval


class SpecialPoint(NamedTuple):
    """A special point lies `at` a point of a branch. `block` has the variables of its critical eigenvalue."""

    cause: Cause
    at: Located
    block: tuple[int, ...] = ()


class SpecialPointFinder:
    """The finder locates one branch's special points.

    Its `branch` has more samples where they were needed.
    """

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
        """Return the special points: first those of the curve's geometry, then those of its eigenvalues."""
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
        """Locate the limit point within `change`, where the tangent's last component is zero.

        One at the very value at which a species reaches zero is the vertex of a pitchfork, however flat the
        curve is.
        """
        at = self._branch_point_within(change) or self.branch.locate(
            change, lambda solution: float(solution.tangent[-1])
        )
        for cause, other, _ in others:
            is_within = change.first <= other.position <= change.last
            if cause is Cause.ZERO_DENSITY and is_within and abs(other.u[-1] - at.u[-1]) < VERTICAL:
                return SpecialPoint(Cause.LIMIT_POINT, other)
        return SpecialPoint(Cause.LIMIT_POINT, at)

    def _zero_densities(self) -> Iterator[SpecialPoint]:
        """Yield the points at which a variable that is a factor of its own rate passes through zero."""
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
        """Return the special points of one block's eigenvalues, from the tests of `Modes.tests`.

        A zero that coincides with one of the `geometric` special points takes its location.
        """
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
        """Return a more accurate location of a zero eigenvalue, at which Newton's method may be singular."""
        for other in known:
            if abs(other.u - at.u).max() < BRANCH_POINT_RADIUS:
                return other
        better = self._interpolated_zero(change, test, at)
        return better if better.vanishes else at

    def _cause(self, block: list[int], row: int, at: Located, is_singular: bool) -> Cause:
        """Classify a zero of test `row`. `is_singular` says that the determinant changes sign close by."""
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
        """Yield the ends of each interval on which the block's leading eigenvalue is `neutral`, (m,)."""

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
        """Return the branch point within this change, if there is one. Newton's method is singular there."""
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
        """Locate the zero of `test` by inverse cubic interpolation through four solutions beside it."""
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
    """Return whether one of `special_points` with this cause lies at the same point as `special_point`."""
    return any(other.cause is cause and same(other.at.u, special_point.at.u) for other in special_points)
