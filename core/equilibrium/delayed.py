"""The stability of an equilibrium with delays, by the rightmost roots of its characteristic equation."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..expressions.system import System
from ..geometry import Point
from ..integrate.delayed_form import DelayedForm
from ..models.field import Field
from ..models.results import Equilibrium, PointType
from ..numerics.characteristic import DelayedLinearSystem, Roots
from .normal_forms import NO_ESTIMATE, NOISE, Estimate, TaylorExpansion, Vector

# A real part below this share of the system's rates is zero. The point and the root are right to ten digits.
ON_AXIS = 1e-10
# Within this share of its frequency from the axis, a root's Lyapunov coefficient is about that on the axis.
NEAR_AXIS = 0.01
# Of the unstable roots, at most this many are listed. A long delay can have hundreds.
MOST_LISTED = 12


def characteristic_roots(
    field: Field, linear: DelayedLinearSystem, among: Sequence[int], count: int
) -> Roots:
    """As exponents, also for a map. A real part that is zero to rounding is made exactly zero."""
    values, is_complete = linear.roots(count + len(field.system.totals))
    for total in field.system.totals if not field.is_map else ():
        (mode,) = field.formula([total.mode], ()).at(())
        artificial = [value for value in values if total.pivot in among and cmath.isclose(value, mode)]
        if artificial:  # the mode that only draws a state back to the total
            values.remove(artificial[0])
    rates = abs(np.linalg.eigvals(abs(linear.A) + abs(linear.B).sum(axis=0))).max(initial=0.0)
    # Beside a fast variable, a slow root is still known to its own digits, unless it is near zero itself.
    least = 1.0 if field.is_map else ON_AXIS**0.5 * rates
    return Roots(
        [complex(0.0, v.imag) if abs(v.real) <= ON_AXIS * max(abs(v.imag), least) else v for v in values],
        is_complete,
    )


def delayed_equilibrium(
    field: Field, point: Point, jacobian: tuple[Point, ...], living: list[int]
) -> Equilibrium:
    """Without a label. With a root on the imaginary axis, and none beyond it, the verdict is undecided."""
    linear = DelayedForm(field).linearized(point).among(living)
    undefined = (complex(math.nan, math.nan),) * len(living)
    unknown = Equilibrium("", point, jacobian, undefined, PointType.NON_HYPERBOLIC, None)
    if not (np.isfinite(linear.A).all() and np.isfinite(linear.B).all()):
        return unknown
    roots, is_complete = characteristic_roots(field, linear, living, max(len(living), 2))
    if not (roots or is_complete):  # the delay is too long for any root to be resolved
        return unknown
    count = max(len(living), 2, min(sum(root.real >= 0 for root in roots), MOST_LISTED))
    splits_a_pair = count < len(roots) and roots[count] == roots[count - 1].conjugate()
    listed = roots[: count + splits_a_pair]
    first = roots[0] if roots else complex(0.0)
    spirals = bool(first.imag) and not (field.is_map and abs(first.imag) == math.pi)
    if first.real > 0:
        stable, kind = False, PointType.UNSTABLE_FOCUS if spirals else PointType.SADDLE
    elif first.real < 0 and is_complete:
        stable, kind = True, PointType.STABLE_FOCUS if spirals else PointType.STABLE_NODE
    else:
        stable, kind = None, PointType.NON_HYPERBOLIC
    values = [_multiplier(root) for root in listed] if field.is_map else listed
    return Equilibrium("", point, jacobian, tuple(values[::-1]), kind, stable)


def attracts_by_normal_form(field: Field, equilibrium: Equilibrium) -> bool:
    """Whether it is on a supercritical Hopf point, or just short of one, so that the cubic term damps too."""
    roots = [cmath.log(value) if field.is_map and value else value for value in equilibrium.eigenvalues]
    critical = [root for root in roots if not root.real < -NEAR_AXIS * abs(root)]
    if equilibrium.stable is False or len(critical) != 2 or not critical[0].imag:
        return False
    value, noise = delayed_first_lyapunov(field, equilibrium.point, abs(critical[0].imag))
    return value < -noise


def _multiplier(exponent: complex) -> complex:
    value = cmath.exp(exponent)
    return complex(value.real) if abs(exponent.imag) in (0, math.pi) else value


@lru_cache(maxsize=16)
def _with_lags_as_variables(system: System) -> System:
    graph, size = system.graph, len(system.rates)
    rates = graph.substitute(
        system.rates, {lag: graph.variable(size + k) for k, lag in enumerate(system.lags)}
    )
    return System(graph, [*rates, *[graph.zero] * len(system.lags)], system.is_map)


def delayed_first_lyapunov(field: Field, point: Point, frequency: float) -> Estimate:
    """The real part of c₁ at a Hopf or Neimark–Sacker point, and its noise. It is negative if supercritical.

    With Δ(iω)·q = 0, p·Δ(iω) = 0, p·Δ′(iω)·q = 1 and φ(θ) = q·e^(iωθ),

        c₁ = ½·p·[C(φ, φ, φ̄) + B(φ̄, e^(2iωθ)·Δ(2iω)⁻¹·B(φ, φ)) + 2·B(φ, Δ(0)⁻¹·B(φ, φ̄))].

    See Diekmann, van Gils, Verduyn Lunel and Walther, "Delay Equations", chapter X.
    """
    form, size, root = DelayedForm(field), field.size, 1j * frequency
    linear = form.linearized(point)
    wider = replace(field, system=_with_lags_as_variables(field.system))
    series = TaylorExpansion(wider, [*point, *(point[source] for source in form.sources)])

    def with_past(vector: Vector, exponent: complex) -> Vector:
        return np.concatenate([vector, vector[form.sources] * np.exp(-exponent * form.delays)])

    def response(exponent: complex, *pair: Vector) -> Vector:
        forced = np.linalg.solve(linear.matrix(exponent), series.form(*pair)[0][:size])
        return with_past(forced.astype(complex), exponent)

    with np.errstate(all="ignore"):
        try:
            left, _, right = np.linalg.svd(linear.matrix(root))
            q, p = right[-1].conj(), left[:, -1].conj()
            p, phi = p / (p @ linear.derivative(root) @ q), with_past(q, root)
            terms = (
                series.form(phi, phi, phi.conj()),
                series.form(phi.conj(), response(2 * root, phi, phi)),
                series.form(phi, 2 * response(0j, phi, phi.conj())),
            )
        except np.linalg.LinAlgError:
            return NO_ESTIMATE
    value = sum(complex(p @ term[:size]) for term, _ in terms).real / 2
    noise = NOISE * sum(float(abs(p) @ sizes[:size]) for _, sizes in terms)
    return (value, noise) if math.isfinite(value + noise) else NO_ESTIMATE
