"""The eigenvalues of an equilibrium that is held on a threshold by the rates on both sides.

The sliding system has a term that draws nearby states back to each threshold s = 0, at a rate that is
arbitrary. With the gradients of the s as the rows of N, its Jacobian J satisfies N·J = M·N, so the
eigenvalues of M = N·J·N⁺ are those of that term, and the others are those of the sliding motion. True
solutions reach the threshold in finite time, which is faster than any exponential: the rate across it is −∞.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..expressions.system import Sides
from ..models.field import Field
from ..models.results import Equilibrium

ACROSS = complex(-math.inf, 0.0)


def held_on_thresholds(
    field: Field, sides: Sides, equilibrium: Equilibrium, living: Sequence[int]
) -> Equilibrium:
    """Return an equilibrium of the piece `sides` of `field`, with −∞ as each rate across a threshold."""
    system, point = field.system, equilibrium.point
    held = [surface for surface, side in zip(system.surfaces, sides, strict=True) if not side]
    N = np.reshape(field.formula(system.jacobian(held)).at(point), (len(held), -1))[:, living]
    J = np.array(equilibrium.jacobian)[np.ix_(living, living)]
    if not (np.isfinite(N).all() and np.isfinite(J).all()):
        return replace(equilibrium, sliding=True)
    along = list(equilibrium.eigenvalues)
    for rate in np.linalg.eigvals(N @ J @ np.linalg.pinv(N))[: len(along)]:
        along.pop(int(abs(np.array(along) - rate).argmin()))
    across = (ACROSS,) * (len(equilibrium.eigenvalues) - len(along))
    return replace(equilibrium, eigenvalues=(*across, *along), sliding=True)
