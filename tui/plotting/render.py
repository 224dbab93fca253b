"""A figure at a size: ticks, curves, overlays and legend."""

import math
from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len
from rich.segment import Segment

from commensal.core.geometry import Range, round_step
from commensal.core.numeric import show

from . import engine
from .canvas import Canvas
from .figure import Figure, Stroke
from .look import Line, Look
from .overlays import Area, Overlays, fate_key
from .thinning import thin

_SAMPLES = {
    Stroke.SOLID: "──",
    Stroke.DASHED: "╌╌",
    Stroke.DOTTED: "··",
    Stroke.LONG_DASHED: "─ ─",
    Stroke.POINTS: "•",
}


@dataclass(frozen=True, eq=False)
class Plot:
    """`lines` end with the legend. `area` is None if the figure didn't fit."""

    lines: list[Line]
    area: Area | None


def render(figure: Figure, width: int, height: int, look: Look) -> Plot:
    legend = _legend(figure, width - 4, height, look)
    rows = height - len(legend) - 2
    y_ticks = _ticks(figure.y.range, max(2, min(rows // 3, 7)))
    margin = max(3, *(len(text) for _, text in y_ticks))
    area = Area(figure.window, margin + 1, width - margin - 1, rows)
    if area.width < 8 or area.height < 2:
        return Plot([[Segment("too small", look.style("muted"))]], None)
    widest = max(len(text) for _, text in _ticks(figure.x.range, 6))
    x_ticks = _ticks(figure.x.range, max(1, min(area.width // (widest + 5), 8)))
    across, up = engine.RESOLUTION[look.glyphs]
    dots = area.width * across, area.height * up
    curves, tags = [], []
    for curve in figure.curves:
        # In ASCII each curve has a letter of its own, and no need of dashes.
        stroke = Stroke.SOLID if look.ascii and curve.stroke is not Stroke.POINTS else curve.stroke
        paths = thin(curve.paths, stroke, area.window, dots)
        curves.append((paths, curve.role, curve.letter))
        # A small plot has no room for tags, but loose points have no stroke to tell them apart by.
        if curve.tag and paths and (area.height >= 12 or stroke is Stroke.POINTS):
            points = [point for path in paths for point in path]
            spots = [points[len(points) * k // 12] for k in (10, 9, 11, 8, 7, 6, 5, 4, 3, 2)]
            cells = [(area.left + int(x / across), area.height - 1 - int(y / up)) for x, y in spots]
            tags.append((curve.tag, curve.role, cells))
    canvas = Canvas(width, rows + 2)
    engine.draw(
        canvas, look.glyphs, dots, (x_ticks, tuple((at, text.rjust(margin)) for at, text in y_ticks)), curves
    )
    _name_x_axis(canvas, figure.x.label, rows)
    Overlays(canvas, area, look).draw(figure, tags)
    _name_y_axis(canvas, figure.y.label, margin, rows)
    return Plot([*canvas.lines(look), *legend], area)


def _name_x_axis(canvas: Canvas, label: str, row: int) -> None:
    """On the axis, as far to the right as there is a gap between ticks."""
    gap = "".join(canvas.chars[row]).rfind("─" * (len(label) + 4))
    canvas.write(gap + 1 if gap >= 0 else canvas.width - len(label) - 2, row, f" {label} ", "accent")


def _name_y_axis(canvas: Canvas, label: str, margin: int, rows: int) -> None:
    """In the margin between ticks if it fits, and else in the plot's top corner."""
    free = [row for row in range(rows) if not "".join(canvas.chars[row][:margin]).strip()]
    if free and len(label) <= margin:
        canvas.write(0, min(free, key=lambda row: abs(row - rows // 2)), label, "accent")
    else:
        canvas.write(margin + 1, 0, label, "accent")


def _ticks(span: Range, most: int) -> engine.Ticks:
    """Round values, each with its share of the way along."""
    low, high = span
    step = round_step((high - low) / (most + 0.5))
    while len(multiples := range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)) < 2:
        step = round_step(step / 2.6)
    digits = max(4, math.ceil(math.log10(max(-low, high) / step)) + 1)
    return tuple(((k * step - low) / (high - low), show(k * step, digits)) for k in multiples)


def _legend(figure: Figure, width: int, height: int, look: Look) -> list[Line]:
    """What explains shading or numbers may take a few rows. The curves get what is left of the last."""
    entries = [(key, "borderline", meaning) for key, meaning in figure.notes]
    if shading := figure.shading:
        brief = [name.partition(", at (")[0] for name in shading.names]
        names = brief if width < 70 and len(set(brief)) == len(brief) else shading.names
        for index in np.argsort(-np.bincount(shading.grid.ravel(), minlength=len(names)), kind="stable"):
            char, role = fate_key(shading.styles[index], look)
            entries.append((char * 2, role, names[index]))
    essential = len(entries)
    for curve in reversed(figure.curves):
        if curve.legend and curve.paths:
            entries.append(
                (curve.letter * 2 if look.ascii else _SAMPLES[curve.stroke], curve.role, curve.legend)
            )
    lines: list[Line] = [[]]
    for number, (key, role, meaning) in enumerate(entries):
        parts = [
            Segment(look.text(key), look.style(role)),
            Segment(look.text(f"{' ' * bool(key)}{meaning}"), look.style("muted")),
        ]
        used = Segment.get_line_length(lines[-1])
        if used and used + 2 + sum(cell_len(part.text) for part in parts) > width:
            if len(lines) >= (max(2, height // 4) if number < essential else 1 + (height >= 20)):
                if number < essential:
                    lines[-1] = [*Segment.adjust_line_length(lines[-1], min(used, width - 2)), Segment(" …")]
                    break
                continue
            lines.append([])
        lines[-1] += [Segment("  ")] * bool(lines[-1]) + parts
    return [Segment.adjust_line_length(line, width, pad=False) for line in lines]
