"""The cycle around a focus, stable or not, found by homotopy in any number of variables.

Damping a complex pair of eigenvalues by λ gives a Hopf point where λ equals their real part. The cycles that
are born there are continued to λ = 0, where the equations are the model's own again.
"""

import numpy as np

from ...geometry import Point
from ...numerics.floats import Array, Indices
from ...numerics.piecewise import PiecewisePolynomial
from ...periodic.collocation import CollocatedOrbit, CollocationProblem
from ...periodic.first_orbits import at_rest, from_hopf
from .ends import End
from .tracing import Budget, CycleTrace

# The branch may first move away from λ = 0, by its own distance from there and this share of the frequency.
# The share leaves a weak focus room to reach a fold and return. More would prolong the branches that never
# do.
DETOUR = 0.1
# One pair may take this much work, in the units of `Budget`. An ordinary one of 16 variables needs most of
# it.
WORK = 7e4
# This many pairs are tried, the least damped first. Each costs a continuation, so this trades cycles for
# time.
MOST_MODES = 3
# A pair that decays at over this share of its frequency is skipped. It loses 85% of its amplitude in a
# period, so it is far from a Hopf point and unlikely to repay the work.
DAMPED = 0.3


class _Damped(CollocationProblem):
    """The system is u' = f(u) − λ·P·(u − center), where P is the spectral projector of one complex pair."""

    def __init__(
        self, own: CollocationProblem, value: float, center: Array, projector: Array, width: float
    ) -> None:
        super().__init__(own.field_at(value), own.modes, own.scale, None, width)
        self.center, self.projector = center, projector

    def linearised(self, points: Array, value: float, pieces: Indices) -> Array:
        found, damping = super().linearised(points, value, pieces), (points - self.center) @ self.projector.T
        found[..., :-2] -= value * self.projector
        found[..., -2] = -damping
        found[..., -1] -= value * damping
        return found


def cycles_around_focus(
    problem: CollocationProblem, point: Point, value: float, budget: Budget
) -> list[PiecewisePolynomial]:
    """Return at most one cycle for each complex pair of eigenvalues of the equilibrium at `point`."""
    center, J, piece = at_rest(problem, point, value)
    if not np.isfinite(J).all():
        return []
    rates, right = np.linalg.eig(J)
    cycles = []
    complex_modes = np.flatnonzero((rates.imag > 0) & (rates.real != 0) & (-rates.real < DAMPED * rates.imag))
    for mode in sorted(complex_modes, key=lambda mode: -rates.real[mode])[:MOST_MODES]:
        left_rates, left = np.linalg.eig(J.T)
        v, w = right[:, mode], left[:, np.argmin(abs(left_rates - rates[mode]))]
        growth, frequency = float(rates[mode].real), float(rates[mode].imag)
        far = 2 * growth + np.copysign(DETOUR * frequency, growth)
        damped = _Damped(problem, value, center, 2 * (np.outer(v, w) / (w @ v)).real, abs(far))
        if start := from_hopf(damped, point, growth):
            with budget.at_most(WORK) as part:
                trace = CycleTrace(start, (min(0.0, far), max(0.0, far)), part, detailed=False).run()
            if trace.end is End.RANGE and trace.last.value == 0 and isinstance(trace.last, CollocatedOrbit):
                polynomial = trace.last.orbit.loop
                cycles.append(
                    PiecewisePolynomial(
                        polynomial.nodes, polynomial.durations, np.full_like(polynomial.pieces, piece)
                    )
                )
    return cycles
