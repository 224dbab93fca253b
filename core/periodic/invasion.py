"""Invasion rates: how fast a missing species grows when rare, along an orbit of the others.

They are the Lyapunov exponents transverse to the face that holds the orbit (Metz, Nisbet and Geritz, "How
should we define 'fitness' for general ecological scenarios?", 1992). For a species whose rate is x·g, that is
the mean of g or, for a map, of ln g. Stages that produce one another, such as the exposed and the infectious,
share the exponents of their joint variational equation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..integrate.forcing import forcing_period, period_quadrature
from ..integrate.path import Path
from ..models.field import Field
from ..numerics.floats import ZERO, Array
from ..numerics.linear import blocks, eigenvalues, spectrum
from ..numerics.statistics import CLEAR, Estimate, block_edges
from ..numerics.variational import radau_nodes, transition_matrices

# An orbit is closed to 1e-9, and Simpson's rule on its steps loses two digits of that. So a mean over it is
# known to this share of its terms.
ACCURACY = 1e-7
# A period of the forcing through which the residents rest is cut into this many steps for a stage's equation.
# The error falls as their square, and is then below 1e-7 for a sine.
STEPS_IN_PERIOD = 4096


class SampledOrbit(NamedTuple):
    """`states`, shape (n, m), at rising `times`, with `weights` that give a mean over time.

    If it is `closed`, the last sample is one period after the first. One sample alone is an equilibrium.
    """

    states: Array
    times: Array
    weights: Array
    closed: bool = True

    @classmethod
    def of_path(cls, path: Path) -> "SampledOrbit":
        t, u, weights = path.fine_samples
        return cls(path.coordinates.levels.over(u), t, weights)

    @classmethod
    def at_rest(cls, field: Field, point: Sequence[float]) -> "SampledOrbit":
        """An equilibrium as an orbit: one sample or, with forcing, samples through one period."""
        period, times, weights = forcing_period(field), np.zeros(1), np.ones(1)
        if period:
            nodes, shares = period_quadrature(field, period)
            even = np.array([period]) if field.is_map else np.linspace(0, period, STEPS_IN_PERIOD + 1)
            times = np.concatenate([nodes, even])
            order = np.argsort(times, kind="stable")
            times, weights = times[order], np.concatenate([shares, 0 * even])[order]
        return cls(np.repeat(np.array(point, dtype=float)[:, None], len(times), axis=1), times, weights)

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    def mean(self, field: Field, nodes: Sequence[int]) -> Array:
        """The time average of each of these nodes of the field's graph, shape (len(nodes),)."""
        counted = self.weights > 0
        return field.formula(nodes).over(self.states[:, counted], self.times[counted]) @ self.weights[counted]


class Rate(NamedTuple):
    """An invasion rate, per unit of time or per step, and a bound on its error. An undefined one is NaN."""

    value: float
    error: float

    @property
    def sign(self) -> int:
        """0 if the rate is within its error of zero, or undefined."""
        return (self.value > self.error) - (self.value < -self.error)


class _Block(NamedTuple):
    """An irreducible block of missing variables, its exponents (the largest first), and that one's error."""

    members: list[int]
    exponents: list[complex]
    error: float


def invasion_rates(field: Field, orbit: SampledOrbit, missing: Sequence[int]) -> dict[int, Rate]:
    """The invasion rate along `orbit` of each variable numbered in `missing`, by its index."""
    found = _blocks(field, orbit, missing)
    return dict(
        sorted((i, Rate(block.exponents[0].real, block.error)) for block in found for i in block.members)
    )


def transverse_exponents(field: Field, orbit: SampledOrbit, missing: Sequence[int]) -> list[complex]:
    """The logarithms of a closed orbit's multipliers across its face, one for each missing variable.

    If each one's rate is x·g, they are in the order of the variables.
    """
    found = sorted(_blocks(field, orbit, missing))
    return [
        complex(e.real * orbit.duration, e.imag * orbit.duration) for block in found for e in block.exponents
    ]


def _blocks(field: Field, orbit: SampledOrbit, missing: Sequence[int]) -> list[_Block]:
    stages = [index for index in missing if field.system.growth[index] is None]
    with np.errstate(all="ignore"):
        found = [_by_mean_growth(field, orbit, index) for index in missing if index not in stages]
        if stages:
            entries = field.jacobian_entries.over(orbit.states, orbit.times)
            matrices = entries.T.reshape(-1, field.size, field.size)[:, stages][:, :, stages]
            for block in blocks((matrices != 0).any(axis=0)):
                exponents, error = _by_variational_equation(field, orbit, matrices[:, block][:, :, block])
                found.append(_Block([stages[row] for row in block], exponents, error))
    return found


def _by_mean_growth(field: Field, orbit: SampledOrbit, index: int) -> _Block:
    """The exponent of a variable whose rate is x·g: the time average of g or, for a map, of ln g."""
    system, counted = field.system, orbit.weights > 0
    g, log_growth = system.growth[index], system.log_growth[index]
    assert g is not None and log_growth is not None
    formula = field.formula([log_growth, g, *system.sizes([g])])
    growth, factor, terms = formula.over(orbit.states[:, counted], orbit.times[counted])
    if field.is_map:
        # A step that leaves no offspring loses the species for good. A logarithm's error is a relative one.
        growth, terms = np.where(np.isnan(growth) & (factor < 0), -np.inf, growth), np.ones(len(terms))
    weights = orbit.weights[counted]
    error = (ZERO if len(weights) == 1 else ACCURACY) * float(terms @ weights)
    if not orbit.closed:
        gains, durations = (np.diff(np.cumsum(v)[block_edges(len(v))]) for v in (growth * weights, weights))
        error += CLEAR * float(np.nan_to_num(Estimate.of(gains, durations).error))
    return _Block([index], [complex(growth @ weights)], error if error < math.inf else 0.0)


def _by_variational_equation(
    field: Field, orbit: SampledOrbit, matrices: Array
) -> tuple[list[complex], float]:
    """A block's exponents and the error of the largest, from its Jacobians at the samples, shape (m, k, k).

    The error is the change on using every other sample or, if the orbit never repeats, its first half.
    """
    if not np.isfinite(matrices).all():
        return [complex(math.nan)] * matrices.shape[1], 0.0
    if len(matrices) == 1:
        values = spectrum(matrices[0])
        if field.is_map:  # a negative factor is an overshoot, which leaves none
            values = [value if len(values) > 1 else max(value.real, 0.0) for value in values]
        exponents = sorted((complex(field.exponent(value)) for value in values), key=lambda rate: -rate.real)
        return exponents, ZERO * (1.0 if field.is_map else float(abs(np.diagonal(matrices[0])).max()))
    count = len(matrices)
    fewer = np.arange(count // 2 + 1)
    if orbit.closed:
        fewer = np.array(sorted({*range(0, count, 1 if field.is_map else 2), count - 1}))
    exponents = _floquet_exponents(field, matrices, orbit.times)
    change = exponents[0].real - _floquet_exponents(field, matrices[fewer], orbit.times[fewer])[0].real
    if not math.isfinite(change):
        return exponents, math.inf if math.isfinite(exponents[0].real) else 0.0
    if orbit.closed:  # the error falls as the square of the spacing, so Richardson's extrapolation removes it
        exponents[0] += change / 3
    if not field.is_map and len(exponents) > 1 and math.isfinite(exponents[-1].real):
        # The fastest decay is the least accurate, so it is taken from Liouville's formula for their sum.
        trace = np.trapezoid(np.trace(matrices, axis1=1, axis2=2), orbit.times) / orbit.duration
        lowest = [index for index, value in enumerate(exponents) if value.real == exponents[-1].real]
        excess = (sum(exponents).real - float(trace)) / len(lowest)
        exponents = [value - excess * (index in lowest) for index, value in enumerate(exponents)]
    return exponents, abs(change) + ACCURACY * abs(exponents[0].real)


def _floquet_exponents(field: Field, matrices: Array, times: Array) -> list[complex]:
    """The exponents per unit of time of v' = A·v, for A of shape (m, k, k) at these `times`.

    A flow's A is interpolated linearly. Its largest Re λ is subtracted in each step and added back
    afterwards, so that no step is too long for it. For a map, the matrices are multiplied.
    """
    from ..numerics.floquet import product_exponents  # here, since it brings collocation with it

    steps, shift = matrices[:-1], 0.0
    if not field.is_map:
        h, rise = np.diff(times), np.diff(matrices, axis=0)
        fastest = eigenvalues(np.moveaxis(steps + rise / 2, 0, -1)).real.max(axis=0)
        shifted = steps - fastest[:, None, None] * np.eye(steps.shape[1])
        steps = transition_matrices(shifted[:, None] + radau_nodes(3)[:, None, None] * rise[:, None], h)
        shift = float(fastest @ h)
    duration = float(times[-1] - times[0])
    logs = product_exponents(steps, fine=True).tolist()
    return [complex((log.real + shift) / duration, log.imag / duration) for log in logs]
