"""Invasion rates: how fast a missing species grows when rare, along an orbit of the others.

They are the Lyapunov exponents transverse to the face that holds the orbit (Metz, Nisbet and Geritz, "How
should we define 'fitness' for general ecological scenarios?", 1992). For a species whose rate is x·g, that is
the mean of g or, for a map, of ln g. Stages that produce one another, such as the exposed and the infectious,
share the exponents of their joint variational equation. A jump by a factor q adds ln q to a species' growth.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..expressions.rules import jump_factors
from ..models.field import Field
from ..numerics.floats import ZERO, Array
from ..numerics.linear import blocks, eigenvalues, spectrum
from ..numerics.statistics import CLEAR, Estimate, block_edges
from ..numerics.variational import radau_nodes, transition_matrices
from .samples import SampledOrbit as SampledOrbit

# An orbit is closed to 1e-9, and Simpson's rule on its steps loses two digits of that. So a mean over it is
# known to this share of its terms.
ACCURACY = 1e-7
# Delayed levels are interpolated between samples, and a stage's equation is then of second order, so a rate
# is known to about this share.
DELAYED_ACCURACY = 1e-4
# For that, the orbit is cut into at least this many steps.
DELAYED_STEPS = 2000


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
        if stages and field.system.lags:
            found += _with_delays(field, orbit, stages)
        elif stages:
            entries = field.jacobian_entries.over(orbit.states, orbit.times)
            whole = entries.T.reshape(-1, field.size, field.size)
            matrices = whole[:, stages] @ _directions(field, missing)[:, stages]
            jumps = _jump_matrices(field, orbit, stages)
            # Compensating for a total leaves rounding where a rate doesn't depend on a variable.
            sizes = abs(whole[:, stages]).max(axis=2, keepdims=True) if field.system.totals else 0.0
            links = (abs(matrices) > ZERO * sizes).any(axis=0) | np.isnan(matrices).any(axis=0)
            for block in blocks(np.any([links, *(R != 0 for R in jumps.values())], axis=0)):
                own = {sample: R[block][:, block] for sample, R in jumps.items()}
                exponents, error = _by_variational_equation(
                    field, orbit, matrices[:, block][:, :, block], own
                )
                found.append(_Block([stages[row] for row in block], exponents, error))
    return found


def _directions(field: Field, missing: Sequence[int]) -> Array:
    """Column j is a small dose of variable j, taken from the residents so that every total stays as it is."""
    directions, residents = np.eye(field.size), [i for i in range(field.size) if i not in missing]
    if field.system.totals:
        weights = np.array([total.weights for total in field.system.totals])
        directions[residents] -= np.linalg.pinv(weights[:, residents]) @ weights
    return directions


def _jump_matrices(field: Field, orbit: SampledOrbit, stages: list[int]) -> dict[int, Array]:
    """By sample, the Jacobian of the jumps there among these variables.

    One that is overdrawn stays at zero.
    """
    found: dict[int, Array] = {}
    for sample, time, rule, before in orbit.firings(field):
        after = [rule.after[index] for index in stages]
        leaves = [field.system.variables[index] for index in stages]
        values = np.array(field.formula([*after, *field.system.jacobian(after, leaves)]).at(before, time))
        R = values[len(stages) :].reshape(len(stages), -1) * (values[: len(stages), None] >= 0)
        found[sample] = R @ found.get(sample, np.eye(len(stages)))
    return found


def _with_delays(field: Field, orbit: SampledOrbit, stages: list[int]) -> Iterator[_Block]:
    """At an equilibrium, by the characteristic roots. On an orbit, by the variational equation."""
    from ..integrate.delayed_form import DelayedForm  # here, since most models have no delay

    form = DelayedForm(field)
    linear = form.linearized(orbit.states.mean(axis=1).tolist()).among(stages)
    assigned = [node for rule in field.system.jumps for node in rule.after]
    links = [
        linear.A != 0,
        *(linear.B != 0),
        *(R != 0 for R in _jump_matrices(field, orbit, stages).values()),
    ]
    for block in blocks(np.any(links, axis=0)):
        members, exponent, error = [stages[row] for row in block], complex(math.nan), 0.0
        if len(orbit.times) == 1 and np.isfinite(linear.A).all() and np.isfinite(linear.B).all():
            roots, is_complete = linear.among(block).roots(1)
            exponent = roots[0] if is_complete else exponent
            error = ZERO * float(abs(linear.A).max() + abs(linear.B).max(initial=0.0))
        elif len(orbit.times) > 1 and not field.system.graph.lags(assigned):
            count = round(orbit.duration) if field.is_map else max(len(orbit.times), DELAYED_STEPS)
            times = orbit.times[0] + np.linspace(0, orbit.duration, count + 1)
            recurrence = form.variational(orbit.at, times, members)
            for sample, R in _jump_matrices(field, orbit, members).items():
                recurrence.add_jump(orbit.times[sample] - times[0], R)
            if orbit.closed:
                radius = recurrence.dominant_multiplier() if assigned else abs(recurrence.multipliers()[0])
                exponent = complex(np.log(radius) / orbit.duration)
            else:
                means, errors = recurrence.leading_exponents()
                exponent, error = complex(means[0]), CLEAR * float(errors[0])
            error += DELAYED_ACCURACY * float(abs(linear.A).max() + abs(linear.B).max(initial=0.0))
        yield _Block(members, [exponent] * len(members), error)


def _by_mean_growth(field: Field, orbit: SampledOrbit, index: int) -> _Block:
    """The exponent of a variable whose rate is x·g: the time average of g or, for a map, of ln g."""
    system, counted = field.system, orbit.weights > 0
    g, log_growth = system.growth[index], system.log_growth[index]
    assert g is not None and log_growth is not None
    growth, factor, terms = orbit.values(field, [log_growth, g, *system.sizes([g])])
    if field.is_map:
        # A step that leaves no offspring loses the species for good. A logarithm's error is a relative one.
        growth, terms = np.where(np.isnan(growth) & (factor < 0), -np.inf, growth), np.ones(len(terms))
    weights = orbit.weights[counted]
    error = (ZERO if len(weights) == 1 else DELAYED_ACCURACY if system.lags else ACCURACY) * float(
        terms @ weights
    )
    if not orbit.closed:
        gains, durations = (np.diff(np.cumsum(v)[block_edges(len(v))]) for v in (growth * weights, weights))
        error += CLEAR * float(np.nan_to_num(Estimate.of(gains, durations).error))
    rate = float(growth @ weights)
    for _, time, rule, before in orbit.firings(field):
        (factor,) = field.formula([jump_factors(system.graph, rule)[index] or system.graph.zero]).at(
            before, time
        )
        rate += (math.log(factor) if factor > 0 else -math.inf) / orbit.duration
    return _Block([index], [complex(rate)], error if error < math.inf else 0.0)


def _by_variational_equation(
    field: Field, orbit: SampledOrbit, matrices: Array, jumps: dict[int, Array]
) -> tuple[list[complex], float]:
    """A block's exponents and the error of the largest.

    `matrices` are its Jacobians at the samples, shape (m, k, k), and `jumps` those of any jumps, by sample.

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
        fewer = np.array(sorted({*range(0, count, 1 if field.is_map else 2), count - 1, *jumps}))
    exponents = _floquet_exponents(field, matrices, orbit.times, jumps)
    rougher = {int(np.searchsorted(fewer, sample)): R for sample, R in jumps.items() if sample <= fewer[-1]}
    change = (
        exponents[0].real - _floquet_exponents(field, matrices[fewer], orbit.times[fewer], rougher)[0].real
    )
    if not math.isfinite(change):
        return exponents, math.inf if math.isfinite(exponents[0].real) else 0.0
    if orbit.closed:  # the error falls as the square of the spacing, so Richardson's extrapolation removes it
        exponents[0] += change / 3
    if not (field.is_map or jumps) and len(exponents) > 1 and math.isfinite(exponents[-1].real):
        # The fastest decay is the least accurate, so it is taken from Liouville's formula for their sum.
        trace = np.trapezoid(np.trace(matrices, axis1=1, axis2=2), orbit.times) / orbit.duration
        lowest = [index for index, value in enumerate(exponents) if value.real == exponents[-1].real]
        excess = (sum(exponents).real - float(trace)) / len(lowest)
        exponents = [value - excess if index in lowest else value for index, value in enumerate(exponents)]
    return exponents, abs(change) + ACCURACY * abs(exponents[0].real)


def _floquet_exponents(field: Field, matrices: Array, times: Array, jumps: dict[int, Array]) -> list[complex]:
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
    for sample, R in jumps.items():
        steps[sample - 1] = R @ steps[sample - 1]
    duration = float(times[-1] - times[0])
    logs = product_exponents(steps, fine=True).tolist()
    return [complex((log.real + shift) / duration, log.imag / duration) for log in logs]
