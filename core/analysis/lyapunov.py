"""The quadratic Lyapunov function of a stable point, and the region of recovery that it proves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..geometry import Point
from ..models.base import Field
from ..models.results import Equilibrium, PointType
from ..numeric import Array, Real
from ..scenario import Scenario
from .equilibria import equilibria, labelled

RAYS, RINGS = 120, 160
# The search ends this many times the scale from the point: a linear system's region has no edge.
FARTHEST = 1e3


@dataclass(frozen=True)
class Lyapunov:
    """V = ½·uᵀPu, with u the offset from `point`. Every start that the model allows and that has
    V < `level` converges. `matrix` is P, [[A, B], [B, C]].

    `is_global` says that the model's algebra, not V, shows that every positive start converges.
    """

    point: Point
    matrix: tuple[Point, Point]
    level: float
    is_global: bool = False

    def value(self, x: Real, y: Real) -> Real:
        ((A, B), (_, C)), u, v = self.matrix, x - self.point[0], y - self.point[1]
        return (A * u * u + C * v * v) / 2 + B * u * v

    def offsets(self, angles: Array) -> Array:
        """Offsets, shape (2, n), at which V = 1."""
        (A, B), (_, C) = self.matrix
        v = np.sin(angles) * np.sqrt(2 / np.float64(C - B * (B / A)))
        return np.array([np.cos(angles) * math.sqrt(2 / A) - B / A * v, v])

    def outline(self) -> Array:
        """The region's edge, shape (n, 2)."""
        return self.point + math.sqrt(self.level) * self.offsets(np.linspace(0, math.tau, 97)).T


def lyapunov(scenario: Scenario, at: str | None = None) -> Lyapunov | None:
    """The function at the equilibrium labelled `at`. None unless that is stable and hyperbolic."""
    return at_equilibrium(scenario, labelled(scenario, at))


def at_equilibrium(scenario: Scenario, equilibrium: Equilibrium) -> Lyapunov | None:
    if equilibrium.type not in (PointType.STABLE_NODE, PointType.STABLE_FOCUS):
        return None
    forms = scenario.model.closed_forms
    others = [e.point for e in equilibria(scenario) if e.label != equilibrium.label]
    found = construct(scenario.field(arrays=True), equilibrium.point, np.array(equilibrium.jacobian), others)
    if found is None or forms is None or not forms.has_global_attractor(scenario.parameters):
        return found
    return Lyapunov(found.point, found.matrix, found.level, is_global=True)


def construct(
    field: Field,
    point: Point,
    jacobian: Array,
    others: Sequence[Point],
    units: Point = (1.0, 1.0),
    rounds: int = 5,
) -> Lyapunov | None:
    """The region holds none of the `others`. With `units`, V falls like |u|² measured in those.

    Each of the `rounds` refines the level.
    """
    with np.errstate(all="ignore"):
        unit = np.array(units)
        matrix = _solve(jacobian * unit / unit[:, None], bool(field.shift)) / unit / unit[:, None]
        (A, B), (_, C) = matrix.tolist()
        if not (A > 0 and 0 < C - B * (B / A) < math.inf):
            return None
        level = _level(field, Lyapunov(point, ((A, B), (B, C)), 1.0), others, rounds)
    return Lyapunov(point, ((A, B), (B, C)), level) if 0 < level < math.inf else None


def _solve(J: Array, is_map: bool) -> Array:
    """P with JᵀP + PJ = −2I or, for a map, JᵀPJ − P = −2I."""
    if is_map:
        try:
            flat = np.linalg.solve(np.eye(4) - np.kron(J.T, J.T), 2 * np.eye(2).ravel())
            return flat.astype(float).reshape(2, 2)
        except np.linalg.LinAlgError:
            return np.full((2, 2), np.nan)
    size = abs(J).max()
    (a, b), (c, d) = J / size
    determinant, cross = a * d - b * c, -(a * c + b * d)
    P: Array = np.array([[determinant + c * c + d * d, cross], [cross, determinant + a * a + b * b]])
    P /= -(a + d) * determinant * size
    return P


def _level(field: Field, V: Lyapunov, others: Sequence[Point], rounds: int) -> float:
    """Walks out along rays to where V first stops falling, then narrows in on the shortest ray."""
    (A, B), (_, C) = V.matrix
    point = np.array(V.point)
    extent = np.sqrt(2 * np.array([C, A]) / C / (A - B * (B / C)))  # of the ellipse V = 1
    size = float(abs(point).max()) or 1.0
    outer = FARTHEST * size / extent.max()
    if field.nonnegative:
        outer = min([outer, *(point / extent)[point > 0]])

    outer = min([outer, *(math.sqrt(level) for other in others if (level := V.value(*other)) >= 0)])

    def rise(radii: Array, offsets: Array) -> Array:
        """V's change as a share of V: negative where all is well."""
        u, v = radii * offsets[0], radii * offsets[1]
        x, y = point[0] + u, point[1] + v
        f, g = field.rates(x, y)
        if field.shift:
            share, bad = V.value(f, g) / (radii * radii) - 1, field.nonnegative & (np.minimum(f, g) < 0)
        else:
            share, bad = ((A * u + B * v) * f + (B * u + C * v) * g) / (radii * radii), False
            if field.nonnegative and not point.all():
                # Where the region meets an axis, the flow must not cross it.
                bad |= (point[0] == 0) & (field.rates(0 * x, y)[0] < 0)
                bad |= (point[1] == 0) & (field.rates(x, 0 * y)[1] < 0)
        share = np.where(bad | np.isnan(share), np.inf, share)
        # Around a point on an axis, only the part of the ellipse in the quadrant counts.
        return np.where(field.nonnegative & (np.minimum(x, y) < 0), -np.inf, share)

    def reach(angles: Array, radii: Array, refinements: int) -> Array:
        """Per ray, the last radius before the first failure."""
        offsets, columns = V.offsets(angles), np.arange(len(angles))
        grid = radii[:, None] + 0 * angles
        for _ in range(refinements + 1):
            bad = rise(grid[1:], offsets) >= 0
            first = np.where(bad.any(axis=0), bad.argmax(axis=0), len(bad))
            low, high = grid[first, columns], grid[np.minimum(first + 1, len(bad)), columns]
            grid = low + (high - low) * np.linspace(0, 1, 17)[:, None]
        return low

    angles, spacing = np.linspace(0, math.tau, RAYS, endpoint=False), math.tau / RAYS
    # Closer in than this, V' is lost in the rounding of the rates.
    inner = min(1e-7 * size / extent.max(), outer * 1e-3)
    if not 0 < inner < outer < math.inf:
        return 0.0
    rays = V.offsets(angles)
    radius = _first_failure(
        lambda radii: rise(radii[:, None], rays).max(axis=1), np.geomspace(inner, outer, RINGS)
    )
    if radius <= inner:
        return 0.0
    radii = np.linspace(0, radius, 33)
    for round in range(rounds):
        lengths = reach(angles, radii, 1 + round)
        radius = lengths.min()
        if radius >= outer:
            break
        angles, spacing = angles[lengths.argmin()] + np.linspace(-spacing, spacing, 17), spacing / 8
    return float(radius * radius * (1 - 1e-9))


def _first_failure(worst: Callable[[Array], Array], radii: Array, depth: int = 3) -> float:
    """The least radius found at which `worst` is not negative, or else the last.

    V can rise in a band thinner than the rings' spacing, as between two close cycles. The rings then
    show a peak, so each peak is looked into.
    """
    values = worst(radii)
    failures = np.flatnonzero(values >= 0)
    end = int(failures[0]) if failures.size else len(radii) - 1
    peaks = [i for i in range(1, end) if values[i + 1] <= values[i] > values[i - 1]]
    for index in sorted(sorted(peaks, key=lambda i: -values[i])[:3]) if depth else ():
        closer = np.linspace(radii[index - 1], radii[index + 1], 17)
        if (found := _first_failure(worst, closer, depth - 1)) < closer[-1]:
            return found
    return float(radii[end])
