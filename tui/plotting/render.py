"""A figure at a size: frame, curves, overlays and legend."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from rich.segment import Segment

from . import engine, gutter
from .area import Area
from .canvas import Canvas
from .figure import Curve, Figure, Stroke
from .labels import keyed
from .legend import legend
from .look import Line, Look
from .overlays import Overlays, Tag
from .thinning import Trace, thin
from .ticks import frame, upright_ticks

SMALLEST = 8, 2  # columns and rows of data
# A plot with fewer rows than this gives none to the values along its bottom axis.
COMPACT = 19
# One with fewer than this has room for tags only where strokes alone don't tell the curves apart.
ROOMY = 12
# Where along a curve its tag is tried, in twelfths.
_TAG_PLACES = 10, 9, 11, 8, 7, 6, 5, 4, 3, 2


@dataclass(frozen=True, eq=False)
class Plot:
    """`lines` end with the legend. `area` is None if the figure didn't fit."""

    lines: list[Line]
    area: Area | None


def render(figure: Figure, width: int, height: int, look: Look) -> Plot:
    compact = height < COMPACT

    def laid_out(keys: Sequence[tuple[str, str]]) -> tuple[Area, list[Line]]:
        key_lines = legend(figure, keys, width - 4, height, look)
        rows = height - len(key_lines) - 2 + compact
        left = 1 + max(3, *(len(text) for _, text in upright_ticks(figure.y, rows)))
        return Area(figure.x, figure.y, left, width - left, rows), key_lines

    area, key_lines = laid_out(())
    marks, keys = keyed(figure.marks, area) if _fits(area) else ([], [])
    if keys:
        area, key_lines = laid_out(keys)
    if not _fits(area):
        return Plot([[Segment("too small", look.style("muted"))]], None)
    ends = gutter.ends(figure, area)
    area = replace(area, width=area.width - gutter.breadth(ends, area.width))
    chars, roles, named = frame(area, compact)
    canvas = Canvas(width, len(chars))
    right = area.left + area.width
    canvas.chars[:, :right], canvas.roles[:, :right] = chars, roles
    gutter.write(canvas, ends, right)
    across, up = engine.RESOLUTION[look.glyphs]
    curves = [_in_letters(curve) for curve in figure.curves] if look.ascii else figure.curves
    # A map's orbit must stand clear of dotted curves, as in ASCII its letter makes it.
    bold = "" if look.ascii else "run"
    traces = thin(curves, figure.x, figure.y, (area.width * across, area.height * up), bold)
    engine.draw(canvas, area, look.glyphs, curves, traces)
    tags = [] if ends else _tags(curves, traces, area, look)
    Overlays(canvas, area, look).draw(replace(figure, marks=marks), tags, "" if named else figure.y.label)
    return Plot([*canvas.lines(look), *key_lines], area)


def _fits(area: Area) -> bool:
    return area.width >= SMALLEST[0] and area.height >= SMALLEST[1]


def _in_letters(curve: Curve) -> Curve:
    """In ASCII each curve has a letter of its own, and no need of dashes."""
    return curve if curve.stroke is Stroke.POINTS else replace(curve, stroke=Stroke.SOLID)


def _tags(curves: Sequence[Curve], traces: Sequence[Trace], area: Area, look: Look) -> list[Tag]:
    (across, up), tags = engine.RESOLUTION[look.glyphs], []
    many = sum(bool(curve.tag) for curve in curves) > 2
    for curve, trace in zip(curves, traces, strict=True):
        if (
            curve.tag
            and trace.joined.size
            and (area.height >= ROOMY or many or curve.stroke is Stroke.POINTS)
        ):
            xs, ys = trace.along([place / 12 for place in _TAG_PLACES]).tolist()
            spots = zip(xs, ys, strict=True)
            cells = [(area.left + int(x / across), area.height - 1 - int(y / up)) for x, y in spots]
            tags.append((curve.tag, curve.role, cells))
    return tags
