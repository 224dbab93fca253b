"""Clips, thins and dashes every curve before plotext sees it.

plotext's native kernel aborts the process on NaN or on a point far outside its limits, and has a cost
for each point. What leaves this module is a few points, in dots, all inside the canvas. All the lines of
a figure go through it together, since numpy's cost is by the call more than by the point.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from commensal.core.numerics import Array, Indices, Mask

from .figure import Axis, Curve, Stroke

# A line may stray this far from the curve, in dots.
TOLERANCE = 0.3
# What lies exactly on an edge is kept this far inside it, in dots.
INSET = 0.01
# Shares of an axis are cut off at this, which keeps their products finite.
FARTHEST = 1e9
# A curve through more dots than this is a filled area, and is drawn as one.
CROWDED = 12_000
# Segments are filled in this many at a time, to limit the memory taken.
FILL_BATCH = 10_000
# A run of loose points that lights no more dots than this is drawn with four for each.
FEW_POINTS = 150


class Trace(NamedTuple):
    """Points in dots, shape (2, m). Each is `joined` to the one before it, or begins a line."""

    points: Array
    joined: Mask

    def along(self, shares: Sequence[float]) -> Array:
        """The points at these shares of its length, shape (2, k). A gap counts as one dot."""
        places = np.cumsum(_strides(self) + ~self.joined)
        wanted = np.multiply(shares, places[-1])
        after = np.searchsorted(places, wanted)
        between = [np.interp(wanted, places, side) for side in self.points]
        return np.where(self.joined[after], between, self.points[:, after])


def thin(curves: Sequence[Curve], x: Axis, y: Axis, size: tuple[int, int], bold: str = "") -> list[Trace]:
    """Each curve on a canvas of `size` dots. Loose points in the role `bold` are enlarged."""
    traces = [Trace(np.empty((2, 0)), np.empty(0, dtype=bool))] * len(curves)
    paths = [(number, path.reshape(-1, 2)) for number, curve in enumerate(curves) for path in curve.paths]
    if not paths:
        return traces
    limit, gap = np.array(size, dtype=float)[:, None], np.full((1, 2), np.nan)
    data = np.concatenate([part for _, path in paths for part in (path, gap)])
    owners = np.repeat([number for number, _ in paths], [len(path) + 1 for _, path in paths])
    with np.errstate(all="ignore"):
        shares = np.array([x.share(data[:, 0]), y.share(data[:, 1])]).clip(-FARTHEST, FARTHEST)
        dots = shares * (limit - 2 * INSET) + INSET
        for number, curve in enumerate(curves):
            if curve.stroke is Stroke.POINTS and curve.paths:
                own = slice(*np.searchsorted(owners, (number, number + 1)))
                traces[number] = _loose(dots[:, own], size, bold=curve.role == bold)
                dots[:, own] = np.nan
        lines, owners = _clipped(dots, owners, limit)
        lengths = np.bincount(owners, _strides(lines), len(curves))
        for number in np.flatnonzero(lengths > CROWDED).tolist():
            own = owners == number
            traces[number] = _columns(lit_by(Trace(lines.points[:, own], lines.joined[own]), size))
            lines, owners = Trace(lines.points[:, ~own], lines.joined[~own]), owners[~own]
        if not owners.size:
            return traces
        kept = _corners(lines)
        dashes = np.array([curve.stroke.value for curve in curves])
        lines, owners = _dashed(Trace(lines.points[:, kept], lines.joined[kept]), owners[kept], dashes)
    ends = np.searchsorted(owners, np.arange(len(curves) + 1)).tolist()
    for number, (first, last) in enumerate(pairwise(ends)):
        if first < last:
            traces[number] = Trace(lines.points[:, first:last], lines.joined[first:last])
    return traces


def _strides(lines: Trace) -> Array:
    """How many dots each point is from the one that it is joined to."""
    strides = np.zeros(len(lines.joined))
    strides[1:] = np.maximum(*abs(lines.points[:, 1:] - lines.points[:, :-1]))
    return strides * lines.joined


def _clipped(dots: Array, owners: Indices, limit: Array) -> tuple[Trace, Indices]:
    """The parts inside the canvas (Liang and Barsky's method) of lines that are parted by NaN."""
    # Of the points that stay within one dot, only the first and a line's last are needed.
    cells = np.floor(dots)
    needed = np.ones(len(owners), dtype=bool)
    needed[1:-1] = np.logical_or(*(cells[:, 1:-1] != cells[:, :-2])) | np.isnan(cells[0, 2:] + cells[1, 2:])
    dots, owners = dots.compress(needed, axis=1), owners[needed]
    tails, steps = dots[:, :-1], dots[:, 1:] - dots[:, :-1]
    low, high = (INSET / 2 - tails) / steps, (limit - INSET / 2 - tails) / steps
    enter = np.fmax(np.fmax(*np.minimum(low, high)), 0)
    leave = np.fmin(np.fmin(*np.maximum(low, high)), 1)
    seen = np.flatnonzero((enter <= leave) & np.isfinite(steps[0] + steps[1]))
    # A segment gives its head and, if it doesn't go on from the last one, its tail before that.
    begins = np.ones(len(seen), dtype=bool)
    begins[1:] = (seen[1:] > seen[:-1] + 1) | (leave[seen[:-1]] < 1)
    source = seen.repeat(1 + begins)
    joined = np.zeros(len(source), dtype=bool)
    joined[np.cumsum(1 + begins) - 1] = True
    shares = np.where(joined, leave[source], enter[source])
    points = tails.take(source, axis=1) + shares * steps.take(source, axis=1)
    return Trace(points.clip(INSET / 2, limit - INSET / 2), joined), owners[source]


def _corners(lines: Trace) -> Mask:
    """The points that keep every line within the tolerance.

    A chord of length L on which the curve turns by θ strays by Lθ/8, which gives a first choice. Chords
    that still stray are split at their farthest point, all at once (Douglas and Peucker's method).
    """
    z = lines.points[0] + 1j * lines.points[1]
    kept = ~lines.joined
    kept[:-1] |= ~lines.joined[1:]
    kept[-1] = True
    steps = z[1:] - z[:-1]
    bends = steps[1:] * steps[:-1].conj()
    chords = np.sqrt(abs(np.angle(bends)) * np.sqrt(abs(bends)) / (4 * TOLERANCE)) * ~kept[1:-1]
    kept[1:-1] |= np.cumsum(chords) % 1 < chords
    while True:
        corners, span = np.flatnonzero(kept), np.cumsum(kept[:-1]) - 1
        offsets, chord = z[:-1] - z[corners[span]], (z[corners[1:]] - z[corners[:-1]])[span]
        along = np.fmin(np.fmax((offsets / chord).real, 0), 1)
        distances = abs(offsets - along * chord)
        if distances.max() <= TOLERANCE:
            return kept
        farthest = np.maximum.reduceat(distances, corners[:-1])
        kept[:-1] |= (distances == farthest[span]) & (distances > TOLERANCE)


def _dashed(lines: Trace, owners: Indices, dashes: Indices) -> tuple[Trace, Indices]:
    """`dashes` holds each curve's Stroke. Places are distances along all the lines, laid end to end."""
    places = np.cumsum(_strides(lines) + ~lines.joined)
    firsts, line = np.flatnonzero(~lines.joined), np.cumsum(~lines.joined) - 1
    starts, ends = places[firsts], places[np.append(firsts[1:], len(places)) - 1]
    length, period = dashes[owners[firsts]].T
    # A solid line is one dash.
    length, period = np.where(period, np.maximum(length - 1, 0), FARTHEST), np.where(period, period, FARTHEST)
    counts = ((ends - starts) // period).astype(int) + 1
    of = np.arange(len(counts)).repeat(counts)
    on = starts[of] + period[of] * _ranks(counts)
    off = np.minimum(on + length[of], ends[of])
    phase = (places - starts[line]) % period[line]
    within = (phase > 0) & (phase < length[line]) & (places < ends[line])
    wanted = np.concatenate([on, off[off > on], places[within]])
    order = np.argsort(wanted, kind="stable")
    points = np.array([np.interp(wanted[order], places, side) for side in lines.points])
    source = np.concatenate([of, of[off > on], line[within]])[order]
    return Trace(points, order >= len(on)), owners[firsts[source]]


def _ranks(counts: Indices) -> Indices:
    """0, 1, … up to each count in turn."""
    ranks: Indices = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    return ranks


def _loose(dots: Array, size: tuple[int, int], bold: bool) -> Trace:
    x, y = dots[:, (dots[0] >= 0) & (dots[0] < size[0]) & (dots[1] >= 0) & (dots[1] < size[1])].astype(int)
    lit = np.zeros(size, dtype=bool)
    lit[x, y] = True
    if bold and np.count_nonzero(lit) <= FEW_POINTS:
        # With the three others of its square of dots, so that it stays in its own cell.
        for across, up in ((1, 0), (0, 1), (1, 1)):
            lit[np.minimum(x ^ across, size[0] - 1), np.minimum(y ^ up, size[1] - 1)] = True
    return _columns(lit)


def lit_by(lines: Trace, size: tuple[int, int]) -> Mask:
    """Every dot on these lines."""
    lit = np.zeros(size, dtype=bool)
    lit[*lines.points.astype(int)] = True
    heads, strides = np.flatnonzero(lines.joined), np.ceil(_strides(lines)).astype(int)
    for first in range(0, len(heads), FILL_BATCH):
        batch = heads[first : first + FILL_BATCH]
        head = batch.repeat(strides[batch] + 1)
        shares = _ranks(strides[batch] + 1) / np.maximum(strides[head], 1)
        x, y = (side[head - 1] + shares * (side[head] - side[head - 1]) for side in lines.points)
        lit[x.astype(int), y.astype(int)] = True
    return lit


def _columns(lit: Mask) -> Trace:
    """The dots that are lit, with those that sit on top of each other joined into one line."""
    above, below = np.zeros_like(lit), np.zeros_like(lit)
    above[:, :-1], below[:, 1:] = lit[:, 1:], lit[:, :-1]
    ends = np.nonzero(lit & ~(above & below))
    return Trace(np.array(ends, dtype=float) + 0.5, below[ends])
