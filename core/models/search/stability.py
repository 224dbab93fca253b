"""The type and stability of an equilibrium, from its Jacobian and, on the borderline, its curvature."""

import math

import numpy as np

from ...expressions.system import Balance
from ...geometry import Point
from ...numeric import Real, is_zero, sign
from ..base import Kind, Quad
from ..results import Equilibrium, PointType


def classify(
    balance: Balance, kind: Kind, nonnegative: bool, label: str, point: Point, zeros: int
) -> Equilibrium:
    """`zeros` counts the eigenvalues of the balance that are known to vanish."""
    shift = 1.0 if kind is Kind.MAP else 0.0
    entries, terms = balance.jacobian(*point), balance.jacobian_terms(*point)
    if not math.isfinite(sum(entries)):
        a, b, c, d = entries
        undefined = complex(math.nan, math.nan)
        matrix = (a + shift, b), (c, d + shift)
        return Equilibrium(label, point, matrix, (undefined, undefined), PointType.NON_HYPERBOLIC, None)
    terms = tuple(
        size if math.isfinite(size) else abs(entry) for entry, size in zip(entries, terms, strict=True)
    )
    a, b, c, d = (0.0 if is_zero(entry, size) else entry for entry, size in zip(entries, terms, strict=True))
    values = _eigenvalues((a, b, c, d), terms, zeros)
    if shift:
        # |1 + λ|² − 1, without losing a small λ in the 1.
        growth = [sign(2 * v.real + abs(v) * abs(v), 2 * abs(v.real) + abs(v) * abs(v)) for v in values]
    else:
        growth = [sign(v.real, 0.0) for v in values]
    stable = False if 1 in growth else None if 0 in growth else True
    semi_stable = False
    if stable is None and -1 in growth and 0 in values:
        direction, bend = curvature(balance.jacobian, point, (a, b, c, d))
        if bend:
            # It repels on one side, which doesn't count if that side is below zero.
            stable = nonnegative and any(
                p == 0 and bend * v < 0 for p, v in zip(point, direction, strict=True)
            )
            semi_stable = not stable
    elif stable is None and values == [0, 0] and not (b and c):
        # Where one species goes its own way and both have a double root, each attracts from one side.
        host = int(not c)
        if all(_is_double(balance.jacobian, point, i, alone=i == host) and point[i] for i in (0, 1)):
            stable, semi_stable = False, True
    elif stable is None and shift and -1 in growth:
        stable = _flip_attracts(balance.jacobian, point)
    return Equilibrium(
        label,
        point,
        ((a + shift, b), (c, d + shift)),
        (values[0] + shift, values[1] + shift),
        PointType.of((growth[0], growth[1]), spirals=values[0].imag != 0),
        stable,
        semi_stable,
    )


def _eigenvalues(entries: tuple[float, ...], terms: tuple[float, ...], zeros: int) -> list[complex]:
    """In ascending order, with what is zero to rounding made exactly zero."""
    a, b, c, d = entries
    if not (b and c):
        values = sorted((a, d), key=abs)
        return [complex(v) for v in sorted([0.0] * zeros + values[zeros:])]
    unit = abs(a) + abs(d) + math.sqrt(abs(b)) * math.sqrt(abs(c))
    a, b, c, d = (entry / unit for entry in entries)
    ta, tb, tc, td = (size / unit for size in terms)
    mean = 0.0 if zeros == 2 or is_zero(a + d, ta + td) else (a + d) / 2
    coupling = abs(b) * tc + abs(c) * tb
    if zeros or is_zero(a * d - b * c, abs(a) * td + abs(d) * ta + coupling):
        return [complex(v) for v in sorted((0.0, 2 * mean * unit))]
    square = (a - d) * (a - d) / 4 + b * c
    if mean and is_zero(square, abs(a - d) * (ta + td) + coupling):
        return [complex(mean * unit)] * 2
    if square < 0:
        return [complex(mean * unit, side * math.sqrt(-square) * unit) for side in (-1, 1)]
    large = mean + math.copysign(math.sqrt(square), mean)
    return [complex(v * unit) for v in sorted((large, (a * d - b * c) / large))]


def curvature(
    jacobian: Quad, point: Point, entries: tuple[float, ...], unit: float = 0.0
) -> tuple[Point, int]:
    """At a simple zero eigenvalue: its eigenvector v, and the sign of q in s' = q·s² along s·v."""
    a, b, c, d = entries
    vx, vy = max((b, -a), (d, -c), key=lambda v: math.hypot(*v))
    wx, wy = max((c, -a), (d, -b), key=lambda w: math.hypot(*w))
    length = math.hypot(vx, vy)
    if not length:
        return (0.0, 0.0), 0
    vx, vy = vx / length, vy / length
    reach = min(
        (abs(p / v) for p, v in zip(point, (vx, vy), strict=True) if abs(v) > 1e-9 and p), default=1.0
    )
    h = 1e-5 * max(reach, unit)

    def slope(s: float) -> float:
        a, b, c, d = jacobian(point[0] + s * vx, point[1] + s * vy)
        return float(wx * (a * vx + b * vy) + wy * (c * vx + d * vy))

    # The odd part of the slope is the quadratic term. It must stand out from rounding and from the cubic one.
    odd, even = slope(h) - slope(-h), slope(h) + slope(-h) - 2 * slope(0.0)
    noise = 1e-13 * (abs(wx) * (abs(a * vx) + abs(b * vy)) + abs(wy) * (abs(c * vx) + abs(d * vy)))
    if not abs(odd) > noise + abs(even):
        return (vx, vy), 0
    return (vx, vy), 1 if (odd > 0) == (wx * vx + wy * vy > 0) else -1


def _is_double(jacobian: Quad, point: Point, index: int, alone: bool) -> bool:
    """Whether a rate's slope in its own variable changes sign here; with `alone`, free of the other."""
    below, above = (
        jacobian(*(z * (1 + side * (i == index)) for i, z in enumerate(point))) for side in (-1e-4, 1e-4)
    )
    coupled = any(jacobian(point[0] * share, point[1] * share)[1 + index] for share in (0.9, 1.07))
    return bool(below[3 * index] * above[3 * index] < 0 and not (alone and coupled))


def _flip_attracts(jacobian: Quad, point: Point) -> bool | None:
    """At a multiplier of -1: whether c > 0 in the normal form s → −s + c·s³. None if c is too near zero."""

    def slopes(offset: Real) -> Real:
        return np.reshape(jacobian(*(point + offset).tolist()), (2, 2))

    balance = slopes(np.zeros(2))
    values, vectors = np.linalg.eig(balance)
    if values.imag.any() or abs(np.linalg.det(vectors)) < 1e-9:
        return None
    which = int(abs(values + 2).argmin())
    q, p = vectors.real[:, which], np.linalg.inv(vectors.real)[which]
    h = 1e-4 * min(
        (abs(z / part) for z, part in zip(point, q, strict=True) if z and abs(part) > 1e-9), default=1.0
    )
    ahead, behind = slopes(h * q), slopes(-h * q)
    bend = (ahead - behind) / (2 * h)
    cubic = p @ (ahead + behind - 2 * balance) @ q / (6 * h * h)
    quadratic = p @ bend @ np.linalg.solve(balance, bend @ q) / 2
    noise = 1e-5 * (abs(cubic) + abs(quadratic)) + 1e-14 / (h * h)
    return bool(cubic > quadratic) if abs(cubic - quadratic) > noise else None
