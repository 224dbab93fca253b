"""The corrector and the step tests of pseudo-arclength continuation, for a curve on a face."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..numerics.continuation import Problem, Step
from ..numerics.floats import Array
from ..numerics.newton import newton, solve
from .space import SAME_NEAR_ZERO, Face

# It maps coordinates (N, m) to residuals, shape (f − 1, m), and their Jacobian in the f unknowns, (f − 1, f,
# m).
Equations = Callable[[Array], tuple[Array, Array]]

# Newton's method converges quadratically from a good prediction, in three or four iterations. If it needs
# more than this many, a shorter step is the cheaper cure.
ITERATIONS = 7
# Newton's method stops at a step of this size. Near a branch point the Jacobian is nearly singular, and
# rounding allows no smaller one.
CONVERGED = 1e-9
# The parameter's tolerance is relative to its own coordinate down to this size, since a generous range has
# small values of interest. With `CONVERGED` that asks for 1e-12, which rounding still allows.
LEAST_VALUE = 1e-3
# On a circular arc the chord lies along the mean of the two tangents. One that is this far off, in radians,
# has stepped over a feature such as two close folds. A smaller angle sees smaller features, in more steps.
MAX_CHORD_ANGLE = 0.01
# Two curves that come this near are taken to cross, and a step across a branch point is shortened to this. At
# this distance the corrector magnifies rounding to about 1e-11, which is still below `CONVERGED`.
BRANCH_POINT_RADIUS = 1e-5
# A unit tangent with less than this along the parameters is that of a line of equilibria, or of an asymptote.
# It is a few hundred times the rounding of one component.
VERTICAL = 1e-13
# With two parameters, a curve ends once both a parameter's coordinate and the step are below this. It is 200
# times the step of the central differences, which lose their accuracy on finer features.
TOO_FINE = 2e-3


class CurveSolution(NamedTuple):
    """A solution is a point of a curve, with its unit tangent.

    `orientation` is the determinant of the Jacobian bordered by the tangent. It changes sign at a branch
    point.
    """

    u: Array
    tangent: Array
    orientation: float


class ContinuationProblem(Problem[CurveSolution]):
    """The problem is the curve on which `equations` vanish.

    Each equation is scaled by dividing it by its entry in `rows`, shape (f − 1, 1).
    """

    def __init__(self, face: Face, equations: Equations, rows: Array) -> None:
        self.face, self._equations, self._rows = face, equations, rows
        self._last = np.eye(len(face.unknowns))[:, -1:]

    def solve(self, guesses: Array, normals: Array) -> tuple[Array, Array, Array]:
        """Correct `guesses`, shape (N, m), by Newton's method in the hyperplanes with these `normals`.

        The results are the points, their unit tangents and their orientations. A point is NaN where the
        method fails.
        """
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
        """Return whether a step is a smooth arc that passes no branch point, or is too short to matter."""
        chord, mean = after.u - before.u, before.tangent + after.tangent
        length = math.sqrt(chord @ chord)
        is_smooth = chord @ mean >= math.cos(MAX_CHORD_ANGLE) * length * math.sqrt(mean @ mean)
        return length < BRANCH_POINT_RADIUS or bool(
            is_smooth and (before.orientation > 0) == (after.orientation > 0)
        )

    def leaves(self, step: Step[CurveSolution]) -> bool:
        """Return whether the curve ends with this step: it is vertical, unresolved or out of bounds."""
        space, size = self.face.space, self.face.space.size
        if max(abs(end.tangent[size:]).max() for end in (step.before, step.after)) < VERTICAL:
            return True
        # As K goes to zero, a term such as x/K has ever finer features, which differences can't see.
        is_at_zero = ((space.low[size:, 0] == 0) & (step.after.u[size:] < TOO_FINE)).any()
        if len(space.names) == 2 and is_at_zero and step.length < TOO_FINE:
            return True
        return not self.face.boundary_tests(step.after.u[:, None]).min() >= -SAME_NEAR_ZERO
