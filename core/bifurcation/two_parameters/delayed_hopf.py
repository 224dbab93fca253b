"""Curves of Hopf points of a model with delays, in the plane of two parameters.

The unknowns are the levels that are present, the frequency ω and both parameters. The equations are those of
the equilibrium, and det Δ(iω) = 0. Their Jacobian is taken by central differences.
"""

import math
from typing import NamedTuple

import numpy as np

from ...geometry import Point, Range
from ...integrate.delayed_form import DelayedForm
from ...models.branches import Bifurcation
from ...numerics.continuation import Ending, Problem, Step, StepControl, follow
from ...numerics.floats import Array
from ...numerics.newton import newton
from ...scenario import Scenario

# With steps no longer than this, straight lines between the samples miss a curve by about 0.1% of the ranges.
CONTROL = StepControl(first=0.01, shortest=1e-7, longest=0.04, turn=0.08, max_steps=1500, may_close=True)
# The step of the differences: the cube root of machine epsilon.
DIFFERENCE_STEP = 6e-6
# Newton's method has converged after a step this small, and needs no more than these iterations.
CONVERGED = 1e-9
ITERATIONS = 7
# A curve ends once a level or the frequency has fallen to this share of what it was at the start.
VANISHED = 1e-3


class HopfPoint(NamedTuple):
    """`u` holds the levels and the frequency, in units of their first values, and the parameters' shares."""

    u: Array
    tangent: Array


class HopfCurve(Problem[HopfPoint]):
    """The curve through `seed`, at which the two parameters have the `values`."""

    def __init__(self, scenario: Scenario, spans: dict[str, Range], seed: Bifurcation, values: Point) -> None:
        assert seed.frequency
        self._scenario, self._names, (self._low, high) = (
            scenario,
            list(spans),
            np.array(list(spans.values())).T,
        )
        self._width, point = high - self._low, np.array(seed.point)
        self._rows = np.flatnonzero((point != 0) | (not scenario.model.nonnegative))
        self._units = np.append(np.where(point == 0, 1.0, abs(point))[self._rows], seed.frequency)
        own = np.append(point[self._rows], seed.frequency) / self._units
        self._first = np.append(own, (values - self._low) / self._width)

    def place(self, u: Array) -> Array:
        """Every variable's level, and then the two parameters."""
        point = np.zeros(len(self._scenario.start))
        point[self._rows] = (u[:-2] * self._units)[:-1]
        return np.append(point, self._low + u[-2:] * self._width)

    def _residuals(self, u: Array) -> Array:
        *point, first, second = self.place(u).tolist()
        values = self._scenario.parameters | dict(zip(self._names, (first, second), strict=True))
        field = self._scenario.model.field(values, self._names)
        matrix = DelayedForm(field).linearized(point).matrix(1j * u[-3] * self._units[-1])
        determinant = complex(np.linalg.det(matrix))
        balance = np.take(field.formula(field.system.balance).at(point), self._rows)
        return np.append(balance, [determinant.real, determinant.imag])

    def _jacobian(self, u: Array) -> Array:
        offsets = DIFFERENCE_STEP * np.eye(len(u))
        return np.array([self._residuals(u + d) - self._residuals(u - d) for d in offsets]).T / (
            2 * DIFFERENCE_STEP
        )

    def solve(self, guess: Array, normal: Array) -> HopfPoint | None:
        """By the chord method, which keeps the Jacobian of the guess."""
        bordered = np.vstack([self._jacobian(guess), normal])

        def equations(u: Array) -> tuple[Array, Array]:
            return np.append(self._residuals(u[:, 0]), normal @ (u[:, 0] - guess))[:, None], bordered[
                ..., None
            ]

        found, converged = newton(equations, guess[:, None], 1.0, ITERATIONS, CONVERGED)
        if not converged[0]:
            return None
        tangent = np.linalg.solve(np.vstack([self._jacobian(found[:, 0]), normal]), np.eye(len(guess))[-1])
        return HopfPoint(found[:, 0], tangent / np.linalg.norm(tangent))

    def correct(self, base: HopfPoint, guess: Array) -> HopfPoint | None:
        return self.solve(guess, base.tangent)

    def _leaves(self, step: Step[HopfPoint]) -> bool:
        u = step.after.u
        signed = u[:-2] if self._scenario.model.nonnegative else u[-3:-2]
        return bool((signed < VANISHED).any() or (u[-2:] < 0).any() or (u[-2:] > 1).any())

    def trace(self, along: int) -> tuple[Array, list[tuple[Array, Ending]]]:
        """The curve's places, shape (m, n + 2), and any ends that it has for no reason.

        The seed was found by varying the parameter numbered `along`.
        """
        start = self.solve(self._first, np.eye(len(self._first))[-1 - along])
        if start is None:
            return np.empty((0, len(self._scenario.start) + 2)), [(self.place(self._first), Ending.STALLED)]
        halves, failures = list[list[Array]](), list[tuple[Array, Ending]]()
        for side in (1, -1):
            path = follow(self, start._replace(tangent=side * start.tangent), CONTROL, self._leaves)
            places = [solution.u for solution in path.solutions]
            if path.ending is Ending.STOPPED:
                places[-1:] = self._on_edge(path.steps[-1])
            elif path.ending is not Ending.CLOSED:
                failures.append((self.place(places[-1]), path.ending))
            halves.append(places)
            if path.ending is Ending.CLOSED:
                halves.append([start.u])
                break
        return np.array([self.place(u) for u in [*halves[1][:0:-1], *halves[0]]]), failures

    def _on_edge(self, step: Step[HopfPoint]) -> list[Array]:
        """Where the last step leaves the ranges, if it does."""
        before, after = step.before.u, step.after.u
        for row in (-2, -1):
            if not 0 <= after[row] <= 1:
                guess = step.interpolate((float(after[row] > 1) - before[row]) / (after[row] - before[row]))
                guess[row] = float(after[row] > 1)
                found = self.solve(guess, np.eye(len(guess))[row])
                if found and math.isclose(found.u[-3 - row], np.clip(found.u[-3 - row], 0, 1)):
                    return [found.u]
        return []
