"""Rules out the parts of the plane that hold no equilibrium, by subdividing with interval bounds."""

from collections.abc import Sequence

import numpy as np

from ...expressions.intervals import Interval
from ...expressions.system import Balance, System
from ...numeric import ZERO, Array, Mask
from ...progress import report

MAX_BOXES = 6000
MAX_DEPTH = 18
PARTS = 4
# A box this small beside its coordinates is left to Newton's method: it holds a multiple root.
SMALLEST = 1e-7
# If the Jacobian varies by less than this share over a box, the box holds at most one root, and
# Newton's method finds it from the centre.
CONTRACTION = 0.25


def isolate(system: System, parameters: Sequence[float], xs: Array, ys: Array) -> tuple[Array, Array, bool]:
    """Centres and half-widths, shape (2, n), of the boxes of a grid that may hold a root.

    The flag is False if subdivision had to stop at `MAX_BOXES`, as it does along a line of roots or poles.
    """
    balance = system.balance(parameters, arrays=True)
    low, high = (np.array(np.meshgrid(xs[part], ys[part])).reshape(2, -1) for part in (np.s_[:-1], np.s_[1:]))
    found, exhaustive = [], True
    for depth in range(MAX_DEPTH + 1):
        report()
        centre = low / 2 + high / 2
        pad = np.nan_to_num(2 * ZERO * np.array(balance.terms(*centre)), posinf=0.0)
        (f, g), _ = system.enclose(parameters, (low[0], high[0]), (low[1], high[1]), slopes=False)
        possible = np.ones(low.shape[1], dtype=bool)
        for (least, most), margin in zip((f, g), pad, strict=True):
            possible &= (least <= margin) & (most >= -margin)
        low, high, centre, pad = (array[:, possible] for array in (low, high, centre, pad))
        radius = high / 2 - low / 2
        slopes, jumps = system.enclose(parameters, (low[0], high[0]), (low[1], high[1]), slopes=True)
        empty, regular, split = _krawczyk(balance, centre, radius, pad, slopes, jumps)
        split &= radius > SMALLEST * abs(centre)
        divide = ~empty & ~regular & split.any(axis=0) & (depth < MAX_DEPTH)
        if (PARTS ** split[:, divide].sum(axis=0)).sum() > MAX_BOXES:
            divide[:], exhaustive = False, False
        found.append(np.vstack([centre, radius])[:, ~empty & ~divide])
        if not divide.any():
            break
        low, high = _divide(low[:, divide], high[:, divide], split[:, divide])
    boxes = np.hstack(found)
    return boxes[:2], boxes[2:], exhaustive


def _krawczyk(
    balance: Balance, centre: Array, radius: Array, pad: Array, slopes: list[Interval], jumps: Mask
) -> tuple[Mask, Mask, Mask]:
    """Which boxes are empty, which are regular, and along which sides the rest are worth dividing.

    From Krawczyk, "Newton-Algorithmen zur Bestimmung von Nullstellen mit Fehlerschranken" (1969).
    """
    low, high = (
        np.array([bound[end] + 0 * radius[0] for bound in slopes]).reshape(2, 2, -1) for end in (0, 1)
    )
    (a, b), (c, d) = middle = low / 2 + high / 2
    spread = high / 2 - low / 2
    inverse = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    drift = np.einsum("ijn,jkn->ikn", abs(inverse), spread + 1e-15 * abs(middle))
    step = np.einsum("ijn,jn->in", inverse, np.array(balance.change(*centre)))
    reach = radius + np.einsum("ijn,jn->in", drift, radius) + np.einsum("ijn,jn->in", abs(inverse), pad)
    empty = (abs(step) > reach * (1 + 1e-9)).any(axis=0) & ~jumps
    regular = (drift[0, 0] + drift[1, 1] + np.sqrt(drift[0, 1] * drift[1, 0]) < CONTRACTION) & ~jumps
    # A side along which neither rate changes much is left whole.
    smear = (abs(middle) + spread) * radius
    negligible = (smear < 0.05 * smear.sum(axis=1, keepdims=True)).all(axis=0)
    return empty, regular, ~(negligible & np.isfinite(smear).all(axis=(0, 1)) & ~jumps)


def _divide(low: Array, high: Array, split: Mask) -> tuple[Array, Array]:
    for axis in (0, 1):
        parts = np.where(split[axis], PARTS, 1)
        low, high, split = low.repeat(parts, axis=1), high.repeat(parts, axis=1), split.repeat(parts, axis=1)
        place = np.arange(low.shape[1]) - np.repeat(np.cumsum(parts) - parts, parts)
        origin, width = low[axis].copy(), (high[axis] - low[axis]) / np.repeat(parts, parts)
        low[axis], high[axis] = origin + place * width, origin + (place + 1) * width
    return low, high
