"""Equilibria of many cells at once, by Newton's method on each face, and whether they attract."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...expressions.subsets import face_numbers
from ...expressions.system import Property
from ...models.field import Field
from ...numerics.floats import ZERO, Array, Indices, Mask, in_all_rows
from ...numerics.linear import eigenvalues, fastest_growth
from ...numerics.newton import newton, solve

# From a guess that is e^16 off, this many steps leave six for the quadratic convergence.
ITERATIONS = 14
# One step changes a population by at most e to this power, so that it can't leap past a pole or a second
# root.
LONGEST_STEP = 2.0
# After a step this small the root is right to rounding.
CONVERGED = 1e-8
# A mode this slow beside the fastest neither grows nor decays: its sign is that of the root's own error.
NEUTRAL_AT_ROOT = 1e-9
# A mode that decays at over this share of its frequency loses 85% of its amplitude in a period. It is far
# from a Hopf point, and seldom has a cycle around it.
DAMPED = 0.3


class Steady(NamedTuple):
    """Points, shape (n, m). For each that was `found`, whether it `attracts` or is `neutral`, with any of the
    missing species, and whether it `repels` among those that it has. See also `rings`."""

    points: Array
    found: Mask
    attracts: Mask
    neutral: Mask
    repels: Mask
    rings: Mask
    survivors: Indices  # the variables that aren't zero there, as bits


def rings(modes: NDArray[np.complex128], is_map: bool) -> Mask:
    """Whether any of these eigenvalues, shape (k, m), oscillates, and grows or is only weakly damped."""
    rates = np.log(modes) if is_map else modes
    return np.asarray(((rates.imag != 0) & (-rates.real < DAMPED * abs(rates.imag))).any(axis=0))


def steady_states(field: Field, guesses: Array, present: Mask, scale: Array) -> Steady:
    """From guesses of shape (n, m), each on the face of those `present`.

    Unless the equations are linear, populations are solved for in logarithms, which keeps them positive.
    """
    system, size = field.system, field.size
    values, slopes = field.formula(system.balance), field.formula(system.jacobian(system.balance))
    is_linear = Property.CONTINUOUS in system.properties and not slopes.program.varying
    in_logs = field.nonnegative and not is_linear
    both, identity = present & present[:, None], np.eye(size)[..., None]

    def levels(z: Array) -> Array:
        return np.where(present, np.exp(z) if in_logs else z, 0.0)

    def equations(z: Array) -> tuple[Array, Array]:
        x = levels(z)
        matrices = slopes.over(x).reshape(size, size, -1) * (x if in_logs else 1.0)
        return np.where(present, values.over(x), 0.0), np.where(both, matrices, identity)

    start = np.where(present, np.log(guesses) if in_logs else guesses, 0.0)
    if is_linear:
        points = np.where(present, -solve(*equations(0 * guesses)[::-1]), 0.0)
        found = in_all_rows(np.isfinite(points) & ((points > 0) | ~present | (not field.nonnegative)))
    else:
        z, found = newton(equations, start, 1.0 if in_logs else scale, ITERATIONS, CONVERGED, LONGEST_STEP)
        points = levels(z)
    for total in system.totals:  # a face that has none of a total's members can't hold it
        found &= present[np.flatnonzero(total.weights)].any(axis=0)
    change, noise = field.change.over(points), ZERO * field.terms.over(points)
    found &= (present | (change <= noise)).all(axis=0)
    # One that is pushed against zero is extinct, and has no mode.
    counted = present | (change >= -noise)
    jacobians = field.jacobian_entries.over(points).reshape(size, size, -1)
    whole, own = np.full((2, len(found)), np.nan)
    whole[found] = fastest_growth(jacobians[..., found], counted[:, found], field.is_map)
    own[found] = fastest_growth(jacobians[..., found], present[:, found], field.is_map)
    is_ringing = np.zeros(len(found), dtype=bool)
    is_ringing[found] = rings(eigenvalues(np.where(both, jacobians, 0.0)[..., found]), field.is_map)
    survivors = face_numbers(abs(points) > (0.0 if field.nonnegative else CONVERGED * scale))
    return Steady(
        points,
        found,
        whole < -NEUTRAL_AT_ROOT,
        abs(whole) <= NEUTRAL_AT_ROOT,
        own > NEUTRAL_AT_ROOT,
        is_ringing,
        survivors,
    )
