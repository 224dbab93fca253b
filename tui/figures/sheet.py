"""Panels with their legends on a sheet of a journal's width, and the file of it. Lengths are in points."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from string import ascii_lowercase

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Sheet
from matplotlib.transforms import Affine2D, Bbox, TransformedBbox

from commensal.core.errors import quote

from ..plotting.figure import Figure
from . import ink
from .lettering import LARGE, LINE_SPACING, SMALL, families_for, is_truetype, width, wrapped
from .panel import Key, Panel, tick_labels

POINTS_PER_INCH = 72
# A column and a half, and two columns: 120 and 180 mm.
NARROW, WIDE = 340.2, 510.2
# What journals ask of line art with tints.
DPI = 600
# An axes' height beside its panel's width, and the most that it may be.
ASPECT, TALLEST = 0.62, 200.0
MARGIN, GUTTER = 4.0, 12.0
# Beneath the axes, for the ticks and their values; and a legend's sample with the gaps beside it.
TICKS, SAMPLE = 15.0, 4.6 * SMALL

_STYLE = {
    "font.size": SMALL,
    "axes.linewidth": 0.6,
    **{f"{side}tick.{kind}.width": 0.5 for side in "xy" for kind in ("major", "minor")},
    **{f"{side}tick.major.size": 3 for side in "xy"},
    **{f"{side}tick.major.pad": 2 for side in "xy"},
    "lines.solid_capstyle": "round",
    "legend.frameon": False,
    "legend.borderpad": 0,
    "legend.borderaxespad": 0,
    "legend.handlelength": 2.8,
    "legend.handleheight": 1.1,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
    "legend.labelspacing": 0.35,
    "hatch.color": ink.HATCH_COLOUR,
    "hatch.linewidth": 0.4,
    "text.parse_math": False,  # a $ in a name is only a $
    "svg.fonttype": "none",  # words stay words, which can be searched and edited
    "svg.hashsalt": "commensal",  # the same figure is the same file
    "agg.path.chunksize": 20_000,
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_lock = threading.Lock()  # matplotlib's settings are global


def printed(
    panels: Sequence[tuple[str, Figure]], settings: list[str], format: str
) -> tuple[bytes, list[str]]:
    """The file, and a note if no font has some character. `settings` are the phrases along the foot."""
    words = [*settings, *(text for title, figure in panels for text in (title, *_texts(figure)))]
    with _lock, matplotlib.style.context("default"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        families, missing = families_for("".join(words))
        fonts = {
            "font.family": [*families, "sans-serif"],
            "pdf.fonttype": 42 if all(map(is_truetype, families)) else 3,
        }
        matplotlib.style.use([_STYLE, fonts])
        file = io.BytesIO()
        _compose(panels, settings).savefig(file, format=format, dpi=DPI, metadata=_UNDATED[format])
    if not missing:
        return file.getvalue(), []
    effect = "the SVG relies on its viewer's fonts for" if format == "svg" else "boxes stand for"
    cure = "Install a font that does (for Chinese, Noto Sans CJK), and export again."
    return file.getvalue(), [f"No installed font has {quote(missing)}, so {effect} those characters. {cure}"]


def _texts(figure: Figure) -> Iterator[str]:
    yield from (figure.caption, figure.x.label, figure.x.title, figure.y.label, figure.y.title)
    yield from (curve.legend + curve.tag for curve in figure.curves)
    yield from (mark.label + mark.legend for mark in figure.marks)
    yield from (rule.label for rule in figure.rules)
    yield from (meaning for _, meaning in figure.notes)
    yield from figure.shading.names if figure.shading else ()


class _Page:
    """Things are put at a depth below the top. The sheet is cut to its height once they all are."""

    def __init__(self, breadth: float) -> None:
        self.breadth, self.sheet = breadth, Sheet(dpi=POINTS_PER_INCH)
        self.renderer = FigureCanvasAgg(self.sheet).get_renderer()  # type: ignore[no-untyped-call]
        self._top = Affine2D()
        self.in_points = self._top + Affine2D().scale(1 / POINTS_PER_INCH) + self.sheet.dpi_scale_trans

    def write(
        self, lines: Sequence[str], x: float, depth: float, size: float = SMALL, centred: bool = False
    ) -> float:
        """Returns the depth below them."""
        for line in lines:
            depth += size * LINE_SPACING
            align = "center" if centred else "left"
            self.sheet.text(x, 0.3 * size - depth, line, size=size, ha=align, transform=self.in_points)
        return depth

    def axes(self, x: float, depth: float, size: tuple[float, float]) -> Axes:
        box = TransformedBbox(Bbox.from_bounds(x, -depth - size[1], *size), self.in_points)
        axes = self.sheet.add_axes((0, 0, 1, 1))
        axes.set_axes_locator(lambda *_: box.transformed(self.sheet.transFigure.inverted()))
        return axes

    def legend(self, keys: Sequence[Key], x: float, depth: float, room: float) -> float:
        """In as few rows as fit. Returns the depth below it."""
        if not keys:
            return depth
        texts = [wrapped(text.split(), room - SAMPLE) for _, text in keys]
        widths = [SAMPLE + max(map(width, lines)) for lines in texts]
        columns = next(
            count
            for count in range(len(keys), 0, -1)
            if count == 1 or sum(part.max() for part in np.array_split(widths, count)) <= room + SMALL
        )
        legend = self.sheet.legend(
            [key for key, _ in keys],
            ["\n".join(lines) for lines in texts],
            loc="upper center",
            bbox_to_anchor=(x + room / 2, -depth),
            bbox_transform=self.in_points,
            ncols=columns,
        )
        return depth + legend.get_window_extent(self.renderer).height + MARGIN

    def cut(self, depth: float) -> Sheet:
        self.sheet.set_size_inches(self.breadth / POINTS_PER_INCH, depth / POINTS_PER_INCH)
        self._top.translate(0, depth)
        return self.sheet


def _compose(panels: Sequence[tuple[str, Figure]], settings: list[str]) -> Sheet:
    """Two panels to a row. Of an odd number, the first has a row to itself."""
    page, depth = _Page(WIDE if panels[1:] else NARROW), MARGIN
    odd, lettered = len(panels) % 2, []
    for letter, (title, figure) in zip(ascii_lowercase, panels, strict=False):
        heading = [f"({letter}) {title}"] * (len(panels) > 1) + [figure.caption]
        lettered.append((": ".join(filter(None, heading)), figure))
    for row in [*[lettered[:1]] * odd, *(lettered[k : k + 2] for k in range(odd, len(panels), 2))]:
        room = (page.breadth - 2 * MARGIN + GUTTER) / len(row) - GUTTER
        headings = [wrapped(heading.split(), room, LARGE) for heading, _ in row]
        top = depth + max(map(len, headings)) * LARGE * LINE_SPACING + MARGIN
        starts = [MARGIN + place * (room + GUTTER) for place in range(len(row))]
        for x, heading in zip(starts, headings, strict=True):
            page.write(heading, x, depth, LARGE)
        depth = MARGIN + max(
            _panel(page, figure, x, top, room) for x, (_, figure) in zip(starts, row, strict=True)
        )
    depth = page.write(wrapped(settings, page.breadth - 2 * MARGIN), MARGIN, depth)
    return page.cut(depth + MARGIN)


def _panel(page: _Page, figure: Figure, x: float, top: float, room: float) -> float:
    """Returns the depth below its legend."""
    height = min(ASPECT * room, TALLEST) if room > NARROW else max(ASPECT * room, 165.0)
    upright = wrapped((figure.y.title or figure.y.label or "value").split(), height, LARGE)
    left = len(upright) * LARGE * LINE_SPACING + max(map(width, tick_labels(figure.y)[1])) + 9
    # The last value along the bottom may be centred on the corner.
    size = room - left - width(tick_labels(figure.x)[1][-1]) / 2, height
    panel = Panel(page.axes(x + left, top, size), figure, size)
    panel.draw()
    panel.axes.set_ylabel("\n".join(upright), size=LARGE, labelpad=3)
    across = wrapped((figure.x.title or figure.x.label).split(), size[0], LARGE)
    depth = page.write(across, x + left + size[0] / 2, top + height + TICKS, LARGE, centred=True)
    depth = page.legend(panel.keys, x, depth + MARGIN, room)
    return page.write([line for remark in panel.remarks for line in wrapped(remark.split(), room)], x, depth)
