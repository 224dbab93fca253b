"""The periodic states of a model with seasons or pulses, as a curve for continuation.

They are the fixed points of the map P over some periods: P(u; p) − u = 0. P and its Jacobian come from a run
and its variational equation, and the derivative in the parameter p from a second run.
"""

import math
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry import Range
from ...integrate.coordinates import GONE, Layout, LogCoordinates
from ...integrate.forcing import forcing_period
from ...integrate.integrator import Integrator
from ...integrate.path import Path
from ...models.field import Field
from ...models.timing import check_timing
from ...numerics.continuation import Problem
from ...numerics.floats import Array
from ...numerics.linear import product, spectrum
from ...periodic.invasion import SampledOrbit, transverse_exponents
from ...scenario import Scenario

# The solver's tolerance, which locates a bifurcation to about 1e-8.
TOLERANCE = 1e-10
# Newton's method has converged after a step this small, which leaves about its square.
CONVERGED = 1e-6
# It needs two or three iterations from a good prediction. If it needs more than this, a shorter step is
# cheaper.
ITERATIONS = 6
# The step of the difference in the parameter, as a share of its range: the square root of the tolerance.
DIFFERENCE_STEP = 1e-5
# A change of this much in a logarithm is a step of length 1, so a level takes some 40 steps to vanish.
LOG_UNIT = 3.0


class PeriodicState(NamedTuple):
    """`u` holds the state in units and, last, the parameter as a share of its range.

    `multipliers` are those among the variables that are present. `transverse` has the real part of each
    missing one's Floquet exponent, over the whole period.
    """

    u: Array
    tangent: Array
    path: Path
    monodromy: Array
    multipliers: tuple[complex, ...]
    transverse: tuple[float, ...]


class PeriodMap(Problem[PeriodicState]):
    """On the face of a `layout`, over this many `periods`. `scale` is a size for each variable."""

    def __init__(
        self, scenario: Scenario, name: str, span: Range, layout: Layout, periods: int, scale: Array
    ) -> None:
        self.scenario, self.name, self.span, self.layout, self.periods = scenario, name, span, layout, periods
        self.scale, self.missing = scale, list(layout.having(*GONE))
        self.coordinates = LogCoordinates(self.field(1.0), layout)
        self.units = self.coordinates.units(scale.tolist()) * np.where(self.coordinates.is_log, LOG_UNIT, 1.0)
        self.steps = 0  # of the solver, in all

    def value(self, share: float) -> float:
        return self.span[0] + share * (self.span[1] - self.span[0])

    def field(self, share: float) -> Field:
        return self.scenario.model.field(
            self.scenario.parameters | {self.name: self.value(share)}, [self.name]
        )

    def _run(self, z: Array) -> Path | None:
        field = self.field(float(z[-1]))
        try:
            check_timing(field, self.scenario.model.variables)
            period = forcing_period(field)
        except InputError:
            return None
        coordinates, u = LogCoordinates(field, self.layout), tuple((z[:-1] * self.units).tolist())
        if period is None or not math.isfinite(sum(u)) or any(u[row] < 0 for row in coordinates.exposed):
            return None
        coordinates = coordinates.on(coordinates.sides_at(u))
        path = Integrator(coordinates, u, TOLERANCE, period).to_return(self.periods, None, 0)
        self.steps += len(path.t) if path else 0
        return path if path and len(path.u) == len(u) else None

    def correct(self, base: PeriodicState, guess: Array) -> PeriodicState | None:
        return self.solve(guess, base.tangent)

    def solve(self, guess: Array, normal: Array) -> PeriodicState | None:
        """Newton's method on the plane through `guess` with this `normal`."""
        z, size, length, by_parameter = guess.copy(), len(self.units), math.inf, None
        shift = np.append(np.zeros(size), DIFFERENCE_STEP * (1 if z[-1] < 0.5 else -1))
        for iteration in range(ITERATIONS + 1):
            if (path := self._run(z)) is None:
                return None
            matrix, logarithm = product(path.transition_matrices()) if size else (np.eye(0), np.zeros(()))
            monodromy = matrix * np.exp(logarithm) * self.units / self.units[:, None]
            # The derivative in the parameter changes little between the iterations that matter.
            if by_parameter is None or length > math.sqrt(CONVERGED):
                if (beside := self._run(z + shift)) is None:
                    return None
                by_parameter = (beside.u[:, -1] - path.u[:, -1]) / self.units / shift[-1]
            bordered = np.vstack([np.column_stack([monodromy - np.eye(size), by_parameter]), normal])
            residuals = np.append(path.u[:, -1] / self.units - z[:-1], normal @ (z - guess))
            try:
                step, tangent = np.linalg.solve(
                    bordered, np.column_stack([residuals, np.eye(size + 1)[-1]])
                ).T
            except np.linalg.LinAlgError:
                return None
            length = float(abs(step).max())
            if length < CONVERGED**1.5 or (length < CONVERGED and iteration > 1):
                return self._state(z - step, tangent / np.linalg.norm(tangent), path, monodromy)
            if not length < 1:
                return None
            z = z - step
        return None

    def _state(self, z: Array, tangent: Array, path: Path, monodromy: Array) -> PeriodicState:
        field = path.coordinates.field
        own = field.without_constraint_modes(spectrum(monodromy), path.coordinates.present, path.duration)
        across = transverse_exponents(field, SampledOrbit.of_path(path), self.missing) if self.missing else []
        return PeriodicState(z, tangent, path, monodromy, tuple(own), tuple(value.real for value in across))

    def accepts(self, before: PeriodicState, after: PeriodicState) -> bool:
        """A step in which more than a pair of multipliers cross the unit circle may hide a bifurcation."""
        counts = [sum(abs(value) > 1 for value in state.multipliers) for state in (before, after)]
        return abs(counts[0] - counts[1]) <= 2
