"""Tells lines, curves and areas of equilibria from isolated ones."""

import numpy as np

from ...expressions.system import Balance
from ...numeric import ZERO, Array, Mask, show_point
from ..results import Continuum
from .polish import misfit, newton

# A root lies on a continuum if there is another about this share of the scale away.
PROBE = 0.01
MAX_SAMPLES = 400
MAX_LINES = 8


def split(balance: Balance, roots: Array, unit: Array) -> tuple[Mask, list[Continuum]]:
    """Which of `roots`, shape (2, n), are isolated, and the continua that the others lie on."""
    (a, b, c, d), (ta, tb, tc, td) = balance.jacobian(*roots), balance.jacobian_terms(*roots)
    singular = np.flatnonzero(~(abs(a * d - b * c) > 1e-9 * (ta * td + tb * tc)))
    isolated = np.ones(roots.shape[1], dtype=bool)
    if singular.size < 3:
        return isolated, []
    points = roots[:, singular]
    reach = PROBE * np.maximum(abs(points), unit[:, None])
    neighbours, free = np.full_like(points, np.nan), np.ones(singular.size, dtype=bool)
    for direction in ((1, 0.1), (-1, -0.13), (0.1, -1), (-0.13, 1)):
        probe = points + np.array(direction)[:, None] * reach
        free &= misfit(balance, *probe) == 0
        other = newton(balance, probe, reach / 100)
        distance = (abs(other - points) / reach).max(axis=0)
        neighbours = np.where((distance > 0.3) & (distance < 5), other, neighbours)
    on = np.isfinite(neighbours[0])
    isolated[singular[on]] = False
    found = [_continuum("area", points[:, on & free])] if (on & free).sum() > 2 else []
    straight = on & ~free & (misfit(balance, *(points / 2 + neighbours / 2)) <= ZERO)
    rest = on & ~free
    while straight.any() and len(found) < MAX_LINES:
        candidates = np.flatnonzero(straight)
        pick = candidates[candidates.size // 2]
        origin, scale = points[:, pick, None], reach[:, pick, None]
        (u,), (v,) = (neighbours[:, pick, None] - origin) / scale
        x, y = (points - origin) / scale
        along = on & (abs(u * y - v * x) <= 1e-5 * (1 + abs(x) + abs(y)))
        if (along & rest).sum() > 2:
            found.append(_continuum("line", points[:, along]))
            rest &= ~along
        straight &= ~along
    if rest.sum() > 2:
        found.append(_continuum("curve", points[:, rest]))
    return isolated, found


def _continuum(shape: str, points: Array) -> Continuum:
    ordered = np.unique(points.T, axis=0)
    ordered = ordered[np.argsort(ordered[:, np.argmax(np.ptp(ordered, axis=0))], kind="stable")]
    kept = ordered[np.unique(np.linspace(0, len(ordered) - 1, MAX_SAMPLES).astype(int))]
    if shape == "area":
        return Continuum("an area of equilibria", kept, False)
    # The points nearest the origin are known best.
    near = kept[np.sort(np.argsort(abs(kept).max(axis=1))[: len(kept) // 2 + 2])]
    (x0, y0), (x1, y1) = near[[0, -1]].tolist()
    if shape == "line" and abs(x1 - x0) <= 1e-7 * abs(x0):
        x1, y0, y1 = x0, 0.0, 1.0
    elif shape == "line":
        slope = (y1 - y0) / (x1 - x0)
        x, y = kept[np.argmin(abs(kept[:, 0]))].tolist()
        x0, x1 = 0.0, 1.0
        y0, y1 = (level * (abs(level) > 1e-7 * abs(y)) for level in (y - slope * x, y + slope * (1 - x)))
    through = f"{show_point((x0, y0))} and {show_point((x1, y1))}"
    return Continuum(f"a {shape} of equilibria through {through}", kept, shape == "line")
