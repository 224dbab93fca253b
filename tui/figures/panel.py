"""One Figure on matplotlib's axes.

Everything is drawn in shares of the axes, as on the screen. Logarithmic axes and ranges of any size then
need nothing more.
"""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from commensal.core.numerics import Array, Mask

from ..plotting.figure import Axis, Curve, Figure, Pattern, Shading, Stroke
from ..plotting.gutter import MOST_TAGS
from ..plotting.look import fate_colours
from ..plotting.overlays import MAX_NUMBERED, innermost
from ..plotting.thinning import Trace, lit_by, thin
from ..plotting.ticks import ticks
from . import ink
from .curves import LARGEST_POINT, Pen, in_sight, ranks, shares_of
from .keys import Key
from .lettering import printable, typeset
from .marks import front_first, layer, mark_key, shared_labels, stacked, with_mark_keys
from .placing import BESIDE, ON, WITH_LEADERS, Placer

# The frame stands this share of a side off the ranges, so that a curve along an axis can be seen.
PADDING = 0.015
ARROWS, ARROW_LENGTH = (15, 11), 7.0
# A logarithmic axis of more decades than this has no ticks at 2, 3, … 9.
MOST_DIVIDED_DECADES = 8
LONG_TICK = 6  # characters
# The samples across and up with which the middle of a region is found.
REGION_GRID = 120, 90

_ARROW_COLOUR = "#C9CCD2"


def tick_labels(axis: Axis, most: int = 7) -> tuple[list[float], list[str]]:
    """Fewer if they are long. Where one is a power of ten on a logarithmic axis, all are."""
    found = ticks(axis, most)
    if axis.names:
        return [share for share, _ in found], [printable(text) for _, text in found]
    if max(len(text) for _, text in found) > LONG_TICK:
        found = ticks(axis, 4)
    texts = [text for _, text in found]
    if axis.log and any("e" in text for text in texts):
        texts = [np.format_float_scientific(float(text), trim="-", exp_digits=1) for text in texts]
    return [share for share, _ in found], [typeset(text.replace("+", "")) for text in texts]


def _minor_ticks(axis: Axis) -> list[float]:
    if not axis.log or axis.length > MOST_DIVIDED_DECADES * math.log(10):
        return []
    powers = np.arange(math.floor(math.log10(axis.range[0])), math.log10(axis.range[1]))
    shares = axis.share(np.outer(10.0**powers, range(1, 10)).ravel())
    return [share for share in shares.tolist() if 0 <= share <= 1]


class Panel:
    """`size` is that of the axes, in points. Drawing fills `keys`, and `remarks` for what has no key."""

    def __init__(self, axes: Axes, figure: Figure, size: tuple[float, float]) -> None:
        self.axes, self.figure, self.size = axes, figure, size
        self.placer = Placer(axes, size)
        self.keys: list[Key] = []
        self.remarks: list[str] = []

    def draw(self) -> None:
        figure = self.figure
        self._frame()
        if figure.arrows and not (figure.shading or figure.areas):
            self._arrows()
        traces = self._curves()
        for rule in figure.rules:
            share, heights = float(figure.x.share(rule.x).clip(-1, 2)), np.linspace(0, 1, int(self.size[1]))
            self.axes.axvline(share, color=ink.colour(rule.role), lw=0.6, ls=(0, (5, 2)))
            self.placer.avoid_points(np.array([np.full_like(heights, share), heights]))
        self._marks()
        self._rule_labels()
        if figure.shading:
            self._shade(figure.shading)
        if figure.areas:
            self._number_areas()
        tagged = [(curve, trace) for curve, trace in traces if curve.tag]
        for curve, trace in tagged:
            if len(tagged) > MOST_TAGS or not curve.legend:
                places = trace.along(np.linspace(0.95, 0.5, 10).tolist()).T / self.size
                self.placer.label(
                    curve.tag, list(places), ON if curve.legend else BESIDE, ink.colour(curve.role)
                )
        keys, remarks = explained_notes(figure)
        self.keys += keys
        self.remarks = remarks + self.placer.remarks()

    def _frame(self) -> None:
        padding = 0.0 if self.figure.shading else PADDING
        for side, axis in ((self.axes.xaxis, self.figure.x), (self.axes.yaxis, self.figure.y)):
            side.set_ticks(*tick_labels(axis))
            side.set_ticks(_minor_ticks(axis), minor=True)
        self.axes.set(xlim=(-padding, 1 + padding), ylim=(-padding, 1 + padding), autoscale_on=False)

    def _curves(self) -> list[tuple[Curve, Trace]]:
        """Draws those in sight, and returns each with its outline at one dot to the point."""
        figure, dots = self.figure, (int(self.size[0]), int(self.size[1]))
        whole = [c if c.stroke is Stroke.POINTS else replace(c, stroke=Stroke.SOLID) for c in figure.curves]
        pairs = zip(figure.curves, thin(whole, figure.x, figure.y, dots), strict=True)
        seen = [(curve, trace) for curve, trace in pairs if trace.joined.size]
        keys = []
        for (curve, trace), rank in zip(seen, ranks([curve for curve, _ in seen]), strict=True):
            pen = Pen(self.axes, figure, self.size, curve, rank)
            key = pen.points() if curve.stroke is Stroke.POINTS else pen.line(trace)
            meaning = curve.legend or "other runs" * (curve.role == "guide" and pen.is_directed)
            weight = 0.0 if curve.stroke is Stroke.POINTS else ink.weight(curve.role)
            keys += [Key((key,), meaning, (curve.stroke, rank, weight))] * bool(meaning)
            if curve.role not in ("guide", "faint"):
                cells = np.argwhere(lit_by(trace, dots))
                reach = LARGEST_POINT / 2 * (curve.stroke is Stroke.POINTS)
                for shift in {-reach, 0.0, reach}:
                    self.placer.avoid_points(((cells + np.array([0, shift])) / dots).T)
        self.keys[:0] = reversed(keys)
        return seen

    def _marks(self) -> None:
        marks = sorted(self.figure.marks, key=front_first)
        places = shares_of(self.figure, np.array([mark.point for mark in marks], dtype=float))
        seen = in_sight(places)
        marks, places = [mark for mark, shows in zip(marks, seen, strict=True) if shows], places.T[seen]
        for rank, look in enumerate(stacked(marks, places * self.size)):
            self.axes.plot(*places[rank], ls="none", clip_on=False, zorder=layer(rank, len(marks)), **look)
            self.placer.avoid_mark(places[rank], look["markersize"] + 1)
        self.keys = with_mark_keys(self.keys, marks)
        for index, text in shared_labels(marks, places * self.size).items():
            self.placer.label(text, [places[index]], WITH_LEADERS)

    def _rule_labels(self) -> None:
        for rule in self.figure.rules:
            if rule.label and 0 <= (share := float(self.figure.x.share(rule.x))) <= 1:
                places = [np.array([share, up]) for up in np.linspace(0.93, 0.07, 12)]
                self.placer.label(rule.label, places, BESIDE, ink.colour(rule.role))

    def _arrows(self) -> None:
        across, up = np.meshgrid(*((np.arange(count) + 0.5) / count for count in ARROWS))
        with np.errstate(all="ignore"):
            u, v = self.figure.directions(across, up) * np.reshape(self.size, (2, 1, 1))
            u, v = ARROW_LENGTH / 72 * np.array([u, v]) / np.hypot(u, v)
        self.axes.quiver(
            across,
            up,
            u,
            v,
            color=_ARROW_COLOUR,
            pivot="middle",
            units="inches",
            scale=1,
            width=0.006,
            headwidth=4.5,
        )
        sample = Line2D([], [], ls="none", marker="$→$", ms=ARROW_LENGTH, mew=0, color=ink.HATCH_COLOUR)
        self.keys.append(Key((sample,), "direction of change", "arrow"))

    def _shade(self, shading: Shading) -> None:
        """Each fate is the area within a contour. One that shares its hatching with another is numbered."""
        rows, columns = shading.grid.shape
        x, y = (
            axis.share(np.interp((np.arange(-1, count + 1) + 0.5) / count, (0, 1), axis.range))
            for axis, count in ((self.figure.x, columns), (self.figure.y, rows))
        )
        grid, colours, repeats = np.pad(shading.grid, 1, "edge"), fate_colours(shading), shading.repeats()
        coarse = shading.at(self.figure.window, *self._region_lattice())
        for index in shading.by_area():
            hatch, tint, name = (
                ink.HATCHES[Pattern(shading.styles[index])],
                ink.tint(colours[index]),
                shading.names[index],
            )
            inside = (grid == index).astype(float)
            if not inside.any():
                continue
            self.axes.contourf(x, y, inside, [0.5, 1.5], colors=[tint], hatches=[hatch], zorder=0)
            if not inside.all():
                self.axes.contour(x, y, inside, [0.5], colors=[ink.HATCH_COLOUR], linewidths=0.4, zorder=0.5)
            if shading.styles.count(shading.styles[index]) > 1:
                number = f"({repeats[index] + 1})"
                self._name_region(coarse == index, number)
                name = f"{number} {name}"
            key = Patch(facecolor=tint, edgecolor=ink.HATCH_COLOUR, hatch=hatch, lw=0.4)
            self.keys.append(Key((key,), name, (hatch, tint)))

    def _region_lattice(self) -> tuple[Array, Array]:
        across, up = np.meshgrid(*((np.arange(count) + 0.5) / count for count in REGION_GRID))
        return self.figure.x.at(across), self.figure.y.at(up)

    def _name_region(self, inside: Mask, name: str) -> None:
        cells = (divmod(place, REGION_GRID[0])[::-1] for place in innermost(inside, 300)[:400:20])
        self.placer.label(name, [(np.array(cell) + 0.5) / REGION_GRID for cell in cells], ON, bold=True)

    def _number_areas(self) -> None:
        assert self.figure.areas
        locate, names = self.figure.areas
        found = locate(*self._region_lattice())
        for index, name in enumerate(names[:MAX_NUMBERED]):
            self._name_region(found == index, name)


def explained_notes(figure: Figure) -> tuple[list[Key], list[str]]:
    """The notes whose key is a glyph or the pinned scenario, for the legend, and the others as remarks."""
    roles = {mark.glyph[0]: mark.role for mark in figure.marks}
    has_pinned = any(curve.role == "pinned" for curve in figure.curves)
    keys, remarks = [], []
    for key, meaning in figure.notes:
        if key in roles:
            keys.append(mark_key(key, roles[key], meaning))
        elif key == "pinned:" and has_pinned:
            sample = Line2D([], [], color=ink.colour("pinned"), lw=ink.weight("pinned"))
            keys.append(Key((sample,), f"{key} {meaning}", "pinned"))
        else:
            remarks.append(f"{key.removesuffix(':')}: {meaning}" if key.strip("!") else meaning)
    return keys, remarks
