"""Splits, clips and thins every curve before plotext sees it.

plotext's native kernel aborts the process on NaN or on a point far outside its limits, and costs
20 µs a point. What leaves this module is a few points, in dots, all inside the canvas.
"""

import math
from itertools import pairwise

import numpy as np

from commensal.core.geometry import Point, Window
from commensal.core.numeric import Array

from .figure import Stroke

Path = list[Point]

# A line may stray this far from the curve, in dots.
TOLERANCE = 0.3
# A curve through more dots than this is a filled area, and is drawn as one.
CROWDED = 3000


def thin(paths: list[Array], stroke: Stroke, window: Window, size: tuple[int, int]) -> list[Path]:
    """Polylines on a canvas of `size` dots."""
    if not paths:
        return []
    gap = np.full((1, 2), np.nan)
    joined = np.concatenate([part for path in paths for part in (path.reshape(-1, 2), gap)])
    limit = np.array(size, dtype=float)
    with np.errstate(all="ignore"):
        # The margin keeps what lies exactly on an edge inside.
        dots = np.clip((joined - (window.x[0], window.y[0])) / window.size, -1e9, 1e9) * (limit - 0.02) + 0.01
        if stroke is Stroke.POINTS:
            return _columns(dots[((dots >= 0) & (dots < limit)).all(axis=1)], size)
        tails, heads = _clip(_distinct(dots), limit)
    if len(tails) > CROWDED or abs(heads - tails).sum() > 4 * CROWDED:
        return _columns(_fill(tails, heads, size), size)
    pieces: list[Path] = []
    for tail, head in zip(map(tuple, tails.tolist()), map(tuple, heads.tolist()), strict=True):
        if not pieces or pieces[-1][-1] != tail:
            pieces.append([tail])
        pieces[-1].append(head)
    pieces = [_simplify(piece) for piece in pieces]
    return (
        pieces
        if stroke is Stroke.SOLID
        else [dash for piece in pieces for dash in _dashes(piece, *stroke.value)]
    )


def _distinct(dots: Array) -> Array:
    """Without the points in the midst of a run that stays in one dot."""
    moved = (np.floor(dots[1:]) != np.floor(dots[:-1])).any(axis=1)
    kept: Array = dots[np.concatenate([[True], moved]) | np.concatenate([np.isnan(dots[1:, 0]), [True]])]
    return kept


def _clip(dots: Array, limit: Array) -> tuple[Array, Array]:
    """The ends of each segment's part inside the canvas (Liang and Barsky's method)."""
    tails, heads = dots[:-1], dots[1:]
    step = heads - tails
    low, high = (0.005 - tails) / step, (limit - 0.005 - tails) / step
    enter = np.fmax(np.fmin(low, high).max(axis=1), 0)[:, None]
    leave = np.fmin(np.fmax(low, high).min(axis=1), 1)[:, None]
    seen = (enter <= leave)[:, 0] & np.isfinite(step).all(axis=1)
    ends = np.where(enter > 0, tails + enter * step, tails), np.where(leave < 1, tails + leave * step, heads)
    first, second = (np.clip(end[seen], 0.005, limit - 0.005) for end in ends)
    return first, second


def _fill(tails: Array, heads: Array, size: tuple[int, int]) -> Array:
    """Every dot on these segments."""
    visited = np.zeros(size, dtype=bool)
    for first in range(0, len(tails), 10_000):
        a, b = tails[first : first + 10_000], heads[first : first + 10_000]
        counts = np.ceil(abs(b - a).max(axis=1)).astype(int) + 1
        owner = np.repeat(np.arange(len(a)), counts)
        share = (np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]) / np.maximum(counts - 1, 1)[
            owner
        ]
        visited[*(a[owner] + share[:, None] * (b - a)[owner]).astype(int).T] = True
    return np.argwhere(visited).astype(float)


def _columns(dots: Array, size: tuple[int, int]) -> list[Path]:
    """Loose dots, with those that sit on top of each other joined into one line."""
    visited = np.zeros((size[0], size[1] + 2), dtype=np.int8)
    visited[dots[:, 0].astype(int), dots[:, 1].astype(int) + 1] = 1
    edges = np.diff(visited, axis=1)
    runs = zip(np.argwhere(edges == 1).tolist(), np.argwhere(edges == -1).tolist(), strict=True)
    return [[(x + 0.5, y + 0.5) for y in sorted({low, high - 1})] for (x, low), (_, high) in runs]


def _simplify(path: Path) -> Path:
    """Keeps a point only when the line from the last one kept can no longer pass all those between."""
    kept, previous = [path[0]], path[0]
    left, right, heading, reach = -math.inf, math.inf, None, 0.0
    for point in path[1:]:
        for _ in range(2):
            dx, dy = point[0] - kept[-1][0], point[1] - kept[-1][1]
            distance = math.hypot(dx, dy)
            if distance <= TOLERANCE and heading is None:
                break
            heading = math.atan2(dy, dx) if heading is None else heading
            angle = math.remainder(math.atan2(dy, dx) - heading, math.tau)
            if left <= angle <= right and distance >= max(reach - TOLERANCE, TOLERANCE):
                spread = math.asin(TOLERANCE / distance)
                left, right, reach = (
                    max(left, angle - spread),
                    min(right, angle + spread),
                    max(reach, distance),
                )
                break
            kept.append(previous)
            left, right, heading, reach = -math.inf, math.inf, None, 0.0
        previous = point
    return [*kept, previous]


def _dashes(path: Path, length: int, period: int) -> list[Path]:
    dashes, position = [], 0.0
    for (x0, y0), (x1, y1) in pairwise(path):
        extent = max(abs(x1 - x0), abs(y1 - y0))
        if not extent:
            continue
        for start in range(int(position // period) * period, int(position + extent) + 1, period):
            low, high = max(start, position), min(start + max(length - 1, 0), position + extent)
            if low <= high:
                shares = sorted({(low - position) / extent, (high - position) / extent})
                dashes.append([(x0 + (x1 - x0) * share, y0 + (y1 - y0) * share) for share in shares])
        position += extent
    return dashes or [path[:1]]
