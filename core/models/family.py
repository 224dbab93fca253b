"""The family of equations to which all six built-in models belong, and its equilibria.

    N1' = a11 (k N1 − N1² + C N1 N2 − H1)
    N2' = a22 (K2 N2 − N2² − h)

For the map, these are the changes in one step.
"""

import math
from dataclasses import dataclass

from ..errors import ComputationError
from ..numerics.floats import is_zero, sign
from .base import Kind
from .results import Equilibrium, PointType


@dataclass(frozen=True)
class Root:
    """A level at which z (b − z) − c vanishes."""

    which: str  # "+" larger, "-" smaller, "=" double
    level: float
    slope: float  # b − 2z
    terms: float  # scales the rounding error in `level`


def excess(b: float, c: float, b_terms: float) -> int:
    """The sign of b − 2√c, for c ≥ 0: two positive roots (1), a double one (0) or none (-1)."""
    return sign(b / 2 - math.sqrt(c), b_terms / 4 + math.sqrt(c) / 2)


def roots(b: float, c: float, b_terms: float) -> list[Root]:
    """The non-negative roots of z² − b z + c, larger first. Nothing is squared, so nothing overflows."""
    half, mean = b / 2, math.sqrt(abs(c))
    if c < 0:
        gap = math.hypot(half, mean)
        return [Root("+", half + gap, -2 * gap, half + gap)]
    side = excess(b, c, b_terms)
    if side == 0:
        return [Root("=", max(half, 0.0) if c else 0.0, 0.0, b_terms / 2)]
    if side < 0:
        return [] if c else [Root("+", 0.0, b, 0.0)]
    gap = math.sqrt(half - mean) * math.sqrt(half + mean) if c else half
    large = half + gap
    # Near a fold, the square root magnifies the last-digit error of b and c.
    magnified = 1e-3 * mean * (mean / gap)
    # c / large is the small root without the cancellation in half − gap.
    return [
        Root("+", large, -2 * gap, large + magnified),
        Root("-", c / large + 0.0, 2 * gap, c / large + magnified),
    ]


@dataclass(frozen=True)
class Family:
    """One member of the family."""

    kind: Kind
    a11: float
    k: float
    C: float
    H1: float
    a22: float
    K2: float
    h: float

    def hosts(self) -> list[Root]:
        return roots(self.K2, self.h, self.K2)

    def support(self, host: Root) -> tuple[float, float]:
        """k + C N2, the commensal's capacity beside this host, and the size of its terms."""
        return self.k + self.C * host.level, abs(self.k) + self.C * host.terms

    def commensals(self, host: Root) -> list[Root]:
        capacity, terms = self.support(host)
        if not math.isfinite(terms):
            raise ComputationError("The equilibria overflow floating point (1e308): rescale the populations.")
        return roots(capacity, self.H1, terms)

    def states(self) -> list[tuple[Root, Root]]:
        """Every equilibrium, as its host and commensal roots."""
        return [(host, commensal) for host in self.hosts() for commensal in self.commensals(host)]

    def equilibrium(self, label: str, host: Root, commensal: Root) -> Equilibrium:
        """Return the equilibrium at these roots, with its Jacobian, type and stability.

        The Jacobian is triangular, so the point attracts exactly when both one-species equations do.
        """
        first, second = self._mode(self.a11, commensal), self._mode(self.a22, host)
        attractions = first[2], second[2]
        return Equilibrium(
            label,
            (commensal.level, host.level),
            ((first[0], self.a11 * self.C * commensal.level), (0.0, second[0])),
            (complex(first[0]), complex(second[0])),
            PointType.of((first[1], second[1])),
            stable=min(attractions) == 2,
            semi_stable=min(attractions) == 1,
        )

    def alone(self, index: int) -> list[Equilibrium]:
        """The equilibria of the commensal (0) or of the host (1) with the other gone, each with one mode."""
        found = []
        for root in self.hosts() if index else self.commensals(Root("+", 0.0, 0.0, 0.0)):
            value, growth, attraction = self._mode(self.a22 if index else self.a11, root)
            point = (0.0, root.level) if index else (root.level, 0.0)
            kind = PointType.of([growth])
            found.append(
                Equilibrium("", point, ((value,),), (complex(value),), kind, attraction == 2, attraction == 1)
            )
        return found

    def _mode(self, rate: float, root: Root) -> tuple[float, int, int]:
        """One species' eigenvalue, the sign of its growth, and from how many sides it attracts."""
        eigenvalue = rate * root.slope
        one = 1.0 if self.kind is Kind.MAP else 0.0
        if root.which == "=":
            # A double root attracts from above only, and at zero there is no below.
            return one, 0, 1 if root.level else 2
        if one and is_zero(eigenvalue + 2, 2):
            return -1.0, 0, 2
        grows = root.slope > 0 or (one and eigenvalue < -2)
        return (one + eigenvalue, 1, 0) if grows else (one + eigenvalue, -1, 2)
