"""Tests for having come to rest. Those written in plain arithmetic serve floats and arrays alike."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..models.base import Field
from ..models.results import Equilibrium, PointType
from ..numeric import ZERO, Mask, Real, find_root, is_zero
from .steps import pace, real_parts

# The approach to a non-hyperbolic point is algebraic and never ends. A solution this near it, as a
# share of the scale, and still closing in, is given to it. One of unknown stability asks for more.
SLOW_RADIUS, UNKNOWN_RADIUS = 1e-2, 1e-5
# One that is known to be stable asks for less: with a multiplier of -1, the distance falls like 1/√n.
STABLE_RADIUS = 5e-2
# The same for a point at which the Jacobian is no guide, such as the origin under x/(x + y).
BLIND_RADIUS = 1e-13
# This many times the scale counts as having diverged.
ESCAPE = 1e15


def newton_step(field: Field, x: Real, y: Real) -> tuple[Real, Real]:
    (f, g), (a, b, c, d) = field.change(x, y), field.jacobian(x, y)
    a, d = a - field.shift, d - field.shift
    determinant = a * d - b * c
    determinant = determinant + (determinant == 0) * 1e-300
    return x - (d * f - b * g) / determinant, y - (a * g - c * f) / determinant


def growth(field: Field, x: Real, y: Real) -> Real:
    """Negative where every mode decays."""
    a, b, c, d = field.jacobian(x, y)
    if not field.shift:
        return real_parts(a, b, c, d)[1]
    # Jury's conditions: both multipliers are inside the unit circle if both of these are negative.
    first, second = a * d - b * c - 1, abs(a + d) - 1 - (a * d - b * c)
    return (first + second + abs(first - second)) / 2


def without(
    jacobian: tuple[Real, Real, Real, Real], gone: Mask, own: float = 0.0
) -> tuple[Real, Real, Real, Real]:
    """Arrays of Jacobians in which a variable marked in `gone`, shape (2, n), has only the entry `own`."""
    (a, b, c, d), either = jacobian, gone[0] | gone[1]
    return (
        np.where(gone[0], own, a),
        np.where(either, 0.0, b),
        np.where(either, 0.0, c),
        np.where(gone[1], own, d),
    )


def fixed_variables(field: Field, point: Point, extinct: Sequence[int]) -> tuple[int, ...]:
    """The variables that can't move: extinct, or exactly on an invariant line that repels."""
    change, (a, b, c, d) = field.change(*point), field.jacobian(*point)
    rows = enumerate(((a, b), (d, c)))
    edge = 1 + ZERO if field.shift else ZERO * min(abs(a) + abs(d), 1e300)
    least = -edge if field.shift else -1e308
    return tuple(
        i
        for i, (own, other) in rows
        if i in extinct or (change[i] == 0 == other and not least <= own <= edge)
    )


def restricted(field: Field, point: Point, fixed: Sequence[int]) -> Field:
    """`field` with each fixed variable made to return to its value, so that only the others can repel."""
    if not fixed:
        return field
    diagonal = field.jacobian(*point)[::3]
    own = (
        0.0 if field.shift else -float(next((abs(diagonal[i]) for i in (0, 1) if i not in fixed), 1.0) or 1.0)
    )

    def rates(x: Real, y: Real) -> tuple[Real, Real]:
        f, g = field.rates(point[0] + 0 * x if 0 in fixed else x, point[1] + 0 * y if 1 in fixed else y)
        return (
            field.shift * point[0] + own * (x - point[0]) if 0 in fixed else f,
            field.shift * point[1] + own * (y - point[1]) if 1 in fixed else g,
        )

    def jacobian(x: Real, y: Real) -> tuple[Real, Real, Real, Real]:
        a, _, _, d = field.jacobian(x, y)
        return own if 0 in fixed else a, 0.0, 0.0, own if 1 in fixed else d

    return replace(field, rates=rates, jacobian=jacobian)


def sink_near(field: Field, point: Point, scale: Point) -> Point | None:
    """The stable equilibrium of a flow that `point` is too near to escape, if there is one."""
    if not growth(field, *point) < 0:
        return None
    target = point
    for _ in range(8):
        last, target = target, newton_step(field, *target)
        if not all(abs(t - p) <= 1e-3 * size for t, p, size in zip(target, point, scale, strict=True)):
            return None
    x, y = (0.0 if abs(t) <= 1e-12 * abs(p) else t for t, p in zip(target, point, strict=True))
    if any(abs(t - u) > 1e-9 * size for t, u, size in zip(target, last, scale, strict=True)):
        return None
    if field.nonnegative and (
        min(x, y) < 0 or any(0 < t < p / 2 for t, p in zip((x, y), point, strict=True))
    ):
        return None
    there = field.jacobian(x, y)
    # The Jacobian on the way in must be too like that at the target to be unstable anywhere.
    drift = real_parts(*field.jacobian(*point))[1] / (real_parts(*there)[1] or math.nan)
    return (x, y) if abs(drift - 1) < 0.1 else None


def double_root_near(field: Field, point: Point, fixed: Sequence[int]) -> Point | None:
    """A level at which a lone survivor's rate touches zero, if it is at one or closing in on one."""
    if len(fixed) != 1:
        return None
    index = 1 - fixed[0]

    def moved(level: float) -> Point:
        return (level, point[1]) if index == 0 else (point[0], level)

    def slope(level: float) -> float:
        return float(field.jacobian(*moved(level))[3 * index] - field.shift)

    low, high = point[index] * (1 - SLOW_RADIUS), point[index] * (1 + SLOW_RADIUS)
    if not slope(low) * slope(high) < 0:
        return None
    root = moved(find_root(slope, low, high))
    there, here = (field.change(*place)[index] for place in (root, point))
    terms = field.terms(*root)[index]
    arriving = is_zero(here, terms) or (here > 0) == (root[index] > point[index])
    return root if is_zero(there, terms) and arriving else None


def slow_radius(equilibrium: Equilibrium, others: Sequence[Equilibrium], scale: Point) -> float:
    """How near, as a share of `scale`, a non-hyperbolic point takes what is closing in. Zero for others."""
    if equilibrium.type is not PointType.NON_HYPERBOLIC:
        return 0.0
    if equilibrium.stable is None:
        return UNKNOWN_RADIUS if math.isfinite(abs(equilibrium.eigenvalues[0])) else 0.0
    if not (equilibrium.stable or equilibrium.semi_stable):
        return 0.0
    gaps = (
        distance(equilibrium.point, other.point, scale) / 4 for other in others if other is not equilibrium
    )
    return min([STABLE_RADIUS if equilibrium.stable else SLOW_RADIUS, *gaps])


def distance(first: Point, second: Point, scale: Point) -> float:
    return max(abs(p - q) / size for p, q, size in zip(first, second, scale, strict=True))


def closing_in(target: Point, radius: Point, x: Real, y: Real, f: Real, g: Real) -> Real:
    """Within `radius` of `target`, with neither variable moving away."""
    dx, dy = x - target[0], y - target[1]
    near = (abs(dx) <= radius[0]) & (abs(dy) <= radius[1])
    inward_x, inward_y = (dx > 0) == (f < 0), (dy > 0) == (g < 0)
    return (
        near
        & (inward_x | (abs(dx) <= 1e-7 * abs(target[0])))
        & (inward_y | (abs(dy) <= 1e-7 * abs(target[1])))
    )


def on_attracting_line(field: Field, x: Real, y: Real, scale: Point) -> Real:
    """At rest, with one mode that decays and one that does nothing."""
    (f, g), (a, b, c, d) = field.change(x, y), field.jacobian(x, y)
    a, d = a - field.shift, d - field.shift
    lowest, highest = real_parts(a, b, c, d)
    still = abs(f) / scale[0] + abs(g) / scale[1] <= 1e-7 * pace(a, b, c, d)
    return still & (lowest < 0) & (abs(highest) <= -1e-4 * lowest)
