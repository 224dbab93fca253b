"""A curve on a face as a problem for continuation: its corrector, and which steps to trust."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.continuation import Problem, Step
from ..numerics.floats import Array
from ..numerics.newton import newton, solve
from .space import SAME_NEAR_ZERO, Face

# At coordinates (N, m): f − 1 residuals, shape (f − 1, m), and their slopes in the unknowns, (f − 1, f, m).
Equations = Callable[[Array], tuple[Array, Array]]

ITERATIONS = 7
# Newton's last step. Beside a crossing of two curves, rounding allows no less.
CONVERGED = 1e-9
# For the parameter that is a share of its own coordinate, down to this: a generous range has small values.
LEAST_VALUE = 1e-3
# On a smooth arc the chord lies along the mean of the tangents. One that is this far off, in radians, has
# stepped over a feature, such as a small S.
MAX_CHORD_ANGLE = 0.01
# Two curves that come this near are taken to cross. A step that seems to pass a crossing is cut to this.
BRANCH_POINT_RADIUS = 1e-5
# A tangent with less than this along the parameters is that of a line of equilibria, or of an asymptote.
VERTICAL = 1e-13
# With two parameters some slopes are by differences, which can't resolve a feature this small.
TOO_FINE = 2e-3


class CurveSolution(NamedTuple):
    """`orientation` is the determinant of the slopes and the tangent: it changes sign where curves cross."""

    u: Array
    tangent: Array
    orientation: float


class ContinuationProblem(Problem[CurveSolution]):
    """The curve on which `equations` vanish. Each is divided by its entry in `rows`, shape (f − 1, 1)."""

    def __init__(self, face: Face, equations: Equations, rows: Array) -> None:
        self.face, self._equations, self._rows = face, equations, rows
        self._last = np.eye(len(face.unknowns))[:, -1:]

    def solve(self, guesses: Array, normals: Array) -> tuple[Array, Array, Array]:
        """The points, tangents and orientations on the planes through `guesses`, shape (N, m), or NaN."""
        unknowns, u = self.face.unknowns, guesses.copy()
        matrices = np.empty((len(unknowns), len(unknowns), u.shape[1]))
        residuals = np.zeros(matrices.shape[1:])
        matrices[-1] = normals[unknowns]

        def bordered(point: Array) -> tuple[Array, Array]:
            u[unknowns] = point
            values, jacobian = self._equations(u)
            residuals[:-1], matrices[:-1] = values / self._rows, jacobian / self._rows[:, None]
            return residuals, matrices

        unit = np.ones(residuals.shape)
        unit[-1] = np.minimum(abs(guesses[-1]) + LEAST_VALUE, 1.0)
        point, converged = newton(bordered, guesses[unknowns], unit, ITERATIONS, CONVERGED)
        u[unknowns] = np.where(converged, point, np.nan)
        tangents = np.zeros(u.shape)
        tangents[unknowns] = solve(matrices, self._last.repeat(u.shape[1], axis=1))
        lengths = np.sqrt((tangents * tangents).sum(axis=0))
        return u, tangents / lengths, np.linalg.det(matrices.T) * lengths

    def correct(self, base: CurveSolution, guess: Array) -> CurveSolution | None:
        u, tangent, orientation = self.solve(guess[:, None], base.tangent[:, None])
        is_found = math.isfinite(u.sum() + tangent.sum())
        return CurveSolution(u[:, 0], tangent[:, 0], float(orientation[0])) if is_found else None

    def accepts(self, before: CurveSolution, after: CurveSolution) -> bool:
        chord, mean = after.u - before.u, before.tangent + after.tangent
        length = math.sqrt(chord @ chord)
        is_smooth = chord @ mean >= math.cos(MAX_CHORD_ANGLE) * length * math.sqrt(mean @ mean)
        return length < BRANCH_POINT_RADIUS or bool(
            is_smooth and (before.orientation > 0) == (after.orientation > 0)
        )

    def leaves(self, step: Step[CurveSolution]) -> bool:
        space, size = self.face.space, self.face.space.size
        if max(abs(end.tangent[size:]).max() for end in (step.before, step.after)) < VERTICAL:
            return True
        # As K goes to zero, a term such as x/K has ever finer features, which differences can't see.
        is_at_zero = ((space.low[size:, 0] == 0) & (step.after.u[size:] < TOO_FINE)).any()
        if len(space.names) == 2 and is_at_zero and step.length < TOO_FINE:
            return True
        return not self.face.boundary_tests(step.after.u[:, None]).min() >= -SAME_NEAR_ZERO
