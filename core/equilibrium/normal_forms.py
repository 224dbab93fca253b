"""The leading coefficients on the centre manifold of an equilibrium, from exact derivatives.

The formulas and their symbols are those of Kuznetsov, "Elements of Applied Bifurcation Theory", sections
5.4 and 8.7: A is the Jacobian, B and C the second and third derivatives as multilinear forms, and q and p
the right and left eigenvectors, with p·q = 1. Each coefficient comes with its noise: a bound on what
rounding may have added to it.
"""

import cmath
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..expressions.system import Nodes, System
from ..models.field import Field
from ..numerics.floats import Array

Vector = NDArray[np.complex128]
Estimate = tuple[float, float]  # a value, and its noise

# A coefficient is zero below this share of its terms. That leaves a factor of 100 for a point and a parameter
# that are right to ten digits.
NOISE = 1e-8
# A multiplier this close to a root of unity of order 1 to 4 is in strong resonance, where the normal form has
# more terms. It allows for a double multiplier, which is accurate to only half the digits.
RESONANT = 1e-6
# The noise is infinite, so that no test of the coefficient's sign succeeds.
NO_ESTIMATE = math.nan, math.inf


@lru_cache(maxsize=32)
def _derivatives(system: System) -> tuple[Nodes, Nodes, Nodes]:
    """Return the leaves (x, u, v, w), and the nodes of B(u, v) and of C(u, v, w) at x."""
    graph, size = system.graph, len(system.rates)
    leaves = tuple(graph.variable(index) for index in range(4 * size))
    step, forms = graph.variable(4 * size), [system.rates]
    for order in (1, 2, 3):
        pairs = zip(system.variables, leaves[order * size :], strict=False)
        moved = graph.substitute(forms[-1], {x: graph("add", x, graph("mul", step, u)) for x, u in pairs})
        forms.append(tuple(graph.substitute(graph.derivatives(moved, step), {step: graph.zero})))
    return leaves, forms[2], forms[3]


class TaylorExpansion:
    """This is the Taylor series of the rates at `point`, in the variables `among`, with the others fixed."""

    def __init__(self, field: Field, point: Sequence[float], among: Sequence[int] | None = None) -> None:
        self._field, self._point = field, np.array(point, dtype=float)
        self._among = list(range(field.size) if among is None else among)
        self.A: Array = field.jacobian(self._point.tolist())[np.ix_(self._among, self._among)]
        self.identity = np.eye(len(self.A))

    def form(self, *vectors: Vector) -> tuple[Vector, Array]:
        """Return B of two vectors or C of three, and the size of its terms."""
        system, size = self._field.system, self._field.size
        leaves, *forms = _derivatives(system)
        nodes = forms[len(vectors) - 2]
        # The forms are real, so they are summed over each choice of real and imaginary parts.
        choices = list(product((0, 1), repeat=len(vectors)))
        states = np.zeros((4, size, len(choices)))
        states[0] = self._point[:, None]
        for slot, vector in enumerate(vectors):
            parts = np.array([vector.real, vector.imag])
            states[slot + 1, self._among] = parts[[choice[slot] for choice in choices]].T
        outputs = self._field.formula([*nodes, *system.sizes(nodes)], leaves).over(
            states.reshape(4 * size, -1)
        )
        values, sizes = outputs.reshape(2, size, -1)[:, self._among]
        return values @ np.array([1j ** sum(choice) for choice in choices]), sizes.sum(axis=1)

    def mode(self, near: complex) -> tuple[complex, Vector, Vector]:
        """Return the eigenvalue nearest to `near`, with its right and left eigenvectors q and p."""
        values, right = np.linalg.eig(self.A)
        index = abs(values - near).argmin()
        duals, left = np.linalg.eig(self.A.T)
        q, p = right[:, index].astype(complex), left[:, abs(duals - values[index]).argmin()].astype(complex)
        return complex(values[index]), q, p / (p @ q)

    def response(self, p: Vector, u: Vector, matrix: Vector | Array, *pair: Vector) -> tuple[complex, float]:
        """Return p·B(u, h), where matrix·h = B(pair), and the size of its terms."""
        forcing, forcing_size = self.form(*pair)
        inverse = np.linalg.inv(matrix)[: len(p), : len(p)]
        value, size = self.form(u, (inverse @ forcing).astype(complex))
        size = size + self.form(u, (abs(inverse) @ forcing_size).astype(complex))[1]
        return complex(p @ value), float(abs(p) @ size)

    def along(self, p: Vector, *vectors: Vector) -> tuple[complex, float]:
        """Return p·B or p·C of these vectors, and the size of its terms."""
        value, size = self.form(*vectors)
        return complex(p @ value), float(abs(p) @ size)


def first_lyapunov(field: Field, point: Sequence[float], among: Sequence[int] | None = None) -> Estimate:
    """Return the first Lyapunov coefficient at a Hopf or Neimark–Sacker point, and its noise.

    It is negative if the bifurcation is supercritical, and positive if it is subcritical. It is for the
    complex pair that is nearest to critical, with q of length 1, so only its sign is free of the units. It is
    NaN, with infinite noise, if there is no such pair or a map is in strong resonance.
    """
    with np.errstate(all="ignore"):
        try:
            return _first_lyapunov(TaylorExpansion(field, point, among), field.is_map)
        except np.linalg.LinAlgError:
            return NO_ESTIMATE


def _first_lyapunov(series: TaylorExpansion, is_map: bool) -> Estimate:
    A, identity = series.A, series.identity
    complex_values = [complex(value) for value in np.linalg.eigvals(A) if value.imag > 0]
    if not complex_values:
        return NO_ESTIMATE
    rates = {value: cmath.log(value) if is_map else value for value in complex_values}
    value, q, p = series.mode(
        min(complex_values, key=lambda value: abs(rates[value].real / rates[value].imag))
    )
    if is_map:
        turn = value / abs(value)
        if any(abs(turn**order - 1) < RESONANT for order in (1, 2, 3, 4)):
            return NO_ESTIMATE
        steady, doubled, factor = identity - A, turn * turn * identity - A, 1 / (2 * turn)
    else:
        steady, doubled, factor = -A, 2j * value.imag * identity - A, complex(1 / (2 * value.imag))
    cubic, cubic_size = series.along(p, q, q, q.conj())
    mean, mean_size = series.response(p, q, steady, q, q.conj())
    second, second_size = series.response(p, q.conj(), doubled, q, q)
    coefficient = (factor * (cubic + 2 * mean + second)).real
    noise = NOISE * abs(factor) * (cubic_size + 2 * mean_size + second_size)
    return (coefficient, noise) if math.isfinite(coefficient + noise) else NO_ESTIMATE


def fold_coefficients(series: TaylorExpansion, is_map: bool) -> tuple[Array, Estimate, Estimate]:
    """Return q, and a and b in s' = a·s² + b·s³ along s·q, at a simple zero eigenvalue or multiplier 1."""
    _, q, p = series.mode(float(is_map))
    quadratic, quadratic_size = series.along(p, q, q)
    cubic, cubic_size = series.along(p, q, q, q)
    bordered = np.block([[is_map * series.identity - series.A, q[:, None]], [p, 0]])
    correction, correction_size = series.response(p, q, bordered, q, q)
    a = quadratic.real / 2, NOISE * quadratic_size / 2
    b = (cubic + 3 * correction).real / 6, NOISE * (cubic_size + 3 * correction_size) / 6
    return q.real, a, b


def flip_coefficient(series: TaylorExpansion) -> Estimate:
    """Return c in s → −s + c·s³, at a simple multiplier −1. The point attracts if c is positive."""
    _, q, p = series.mode(-1.0)
    cubic, cubic_size = series.along(p, q, q, q)
    correction, correction_size = series.response(p, q, series.identity - series.A, q, q)
    return (cubic + 3 * correction).real / 6, NOISE * (cubic_size + 3 * correction_size) / 6
