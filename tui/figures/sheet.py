"""Panels with their one legend on a sheet of a journal's width, and the file of it. Lengths are in points."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from string import ascii_lowercase
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as MatplotlibFigure
from matplotlib.transforms import Affine2D, Bbox

from commensal.core.errors import quote

from ..plotting.figure import Figure
from . import ink
from .keys import Key, merged_keys, merged_remarks
from .lettering import LARGE, LINE_SPACING, SMALL, extent, families_for, is_truetype, width, wrapped
from .panel import Panel, tick_labels
from .space import SpacePanel
from .tex import markup
from .units import into_data_units

POINTS_PER_INCH = 72
# A column and a half, and two columns: 120 and 180 mm.
NARROW, WIDE = 340.2, 510.2
# What journals ask of line art with tints.
DPI = 600
# An axes' height beside its panel's width, and the most that it may be.
ASPECT, TALLEST = 0.62, 200.0
# The most that the square of a plot in three dimensions may measure.
LARGEST_SPACE = 290.0
# The share of that square that is empty above the box.
SPACE_HEADROOM = 0.08
# A notebook shows a figure at this many dots per inch, at which its small words can be read.
SCREEN_DPI = 150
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
    "svg.fonttype": "none",  # words stay words, which can be searched and edited
    "svg.hashsalt": "commensal",  # the same figure is the same file
    "agg.path.chunksize": 20_000,
}
_UNDATED: dict[str, dict[str, None]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}, "png": {}}
_lock = threading.RLock()  # matplotlib's settings are global
# The settings that take effect only as a file is written.
_FILE_SETTINGS: tuple[Any, ...] = "pdf.fonttype", "svg.fonttype", "svg.hashsalt", "agg.path.chunksize"

Panels = Sequence[tuple[str, Figure]]


class Sheet(MatplotlibFigure):
    """A figure that is saved as a journal asks, and that a notebook shows without pyplot."""

    file_settings: dict[Any, Any]

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _lock, matplotlib.rc_context(self.file_settings):
            super().savefig(*arguments, **{"dpi": DPI, **options})

    def _repr_png_(self) -> bytes:
        self.savefig(file := io.BytesIO(), format="png", dpi=SCREEN_DPI)
        return file.getvalue()


@contextmanager
def matplotlib_settings() -> Iterator[None]:
    """Ours in place of the user's, for one thread at a time."""
    with _lock, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def _choose_fonts(panels: Panels, settings: list[str]) -> str:
    """Returns the characters that no font has."""
    words = [*settings, *(text for title, figure in panels for text in (title, *figure.texts()))]
    families, missing = families_for("".join(words))
    matplotlib.rcParams["font.family"] = [*families, "sans-serif"]
    matplotlib.rcParams["pdf.fonttype"] = 42 if all(map(is_truetype, families)) else 3
    return missing


def _font_notes(missing: str, format: str = "") -> list[str]:
    effect = "the SVG relies on its viewer's fonts for" if format == "svg" else "boxes stand for"
    cure = "Install a font that does (for Chinese, Noto Sans CJK), and export again."
    return [f"No installed font has {quote(missing)}, so {effect} those characters. {cure}"] * bool(missing)


def printed(panels: Panels, settings: list[str], format: str) -> tuple[bytes, list[str]]:
    """The file, and a note if no font has some character. `settings` are the phrases along the foot."""
    with matplotlib_settings():
        missing, file = _choose_fonts(panels, settings), io.BytesIO()
        _compose(panels, settings).savefig(file, format=format, metadata=_UNDATED[format])
    return file.getvalue(), _font_notes(missing, format)


def editable(panels: Panels, settings: list[str]) -> tuple[Sheet, list[str]]:
    """The same figure with its axes in the data's units, and the same note."""
    with matplotlib_settings():
        missing = _choose_fonts(panels, settings)
        sheet = _compose(panels, settings)
        for axes, (_, figure) in zip(sheet.axes, panels, strict=True):
            if not figure.z:
                into_data_units(axes, figure)
        sheet.set_dpi(SCREEN_DPI)
        sheet.draw_without_rendering()  # ticks take their looks from the settings as they are first drawn
    return sheet, _font_notes(missing)


class _Page:
    """Things are put at a depth below the top. The sheet is cut to its height once they all are."""

    def __init__(self, breadth: float) -> None:
        self.breadth, self.sheet = breadth, Sheet((1, 1), dpi=POINTS_PER_INCH)
        self.sheet.file_settings = {name: matplotlib.rcParams[name] for name in _FILE_SETTINGS}
        self.renderer = FigureCanvasAgg(self.sheet).get_renderer()  # type: ignore[no-untyped-call]
        self._to_shares = Affine2D().scale(1 / POINTS_PER_INCH)
        self.in_points = self._to_shares + self.sheet.transFigure
        self._boxes: list[tuple[Axes, Bbox]] = []

    def write(self, lines: Sequence[str], x: float, depth: float, size: float = SMALL) -> float:
        """Returns the depth below them."""
        for line in lines:
            depth += _height([line], size)
            self.sheet.text(x, 0.3 * size - depth, markup(line), size=size, transform=self.in_points)
        return depth

    def axes(self, x: float, depth: float, size: tuple[float, float], projection: str | None = None) -> Axes:
        axes: Axes = self.sheet.add_axes((0, 0, 1, 1), projection=projection)
        self._boxes.append((axes, Bbox.from_bounds(x, -depth - size[1], *size)))
        return axes

    def legend(self, keys: Sequence[Key], x: float, depth: float, room: float) -> float:
        """In as few rows as fit. Returns the depth below it."""
        if not keys:
            return depth
        texts = [wrapped(key.meaning.split(), room - SAMPLE) for key in keys]
        widths = [SAMPLE + max(map(width, lines)) for lines in texts]
        columns = next(
            count
            for count in range(len(keys), 0, -1)
            if count == 1 or sum(part.max() for part in np.array_split(widths, count)) <= room + SMALL
        )
        samples: list[Any] = [key.samples for key in keys]  # matplotlib's annotations leave out tuples
        legend = self.sheet.legend(
            samples,
            ["\n".join(map(markup, lines)) for lines in texts],
            loc="upper center",
            bbox_to_anchor=(x + room / 2, -depth),
            bbox_transform=self.in_points,
            ncols=columns,
        )
        return depth + legend.get_window_extent(self.renderer).height + MARGIN

    def cut(self, depth: float) -> Sheet:
        self.sheet.set_size_inches(self.breadth / POINTS_PER_INCH, depth / POINTS_PER_INCH)
        self._to_shares.clear().translate(0, depth).scale(1 / self.breadth, 1 / depth)
        for axes, box in self._boxes:
            axes.set_position(box.transformed(self._to_shares))
        return self.sheet


def _height(lines: Sequence[str], size: float) -> float:
    return sum(extent(line, size)[1] + (LINE_SPACING - 1) * size for line in lines)


def _compose(panels: Panels, settings: list[str]) -> Sheet:
    """Two panels to a row. Of an odd number, the first has a row to itself."""
    drawn: list[Panel | SpacePanel] = []
    page, depth = _Page(WIDE if panels[1:] else NARROW), MARGIN
    odd, lettered = len(panels) % 2, []
    for letter, (title, figure) in zip(ascii_lowercase, panels, strict=False):
        heading = [f"({letter}) {title}"] * (len(panels) > 1) + [figure.caption]
        lettered.append((": ".join(filter(None, heading)), figure))
    for row in [*[lettered[:1]] * odd, *(lettered[k : k + 2] for k in range(odd, len(panels), 2))]:
        room = (page.breadth - 2 * MARGIN + GUTTER) / len(row) - GUTTER
        headings = [wrapped(heading.split(), room, LARGE) for heading, _ in row]
        top = depth + max(_height(heading, LARGE) for heading in headings) + MARGIN
        starts = [MARGIN + place * (room + GUTTER) for place in range(len(row))]
        for x, heading in zip(starts, headings, strict=True):
            page.write(heading, x, depth, LARGE)
        for x, (_, figure) in zip(starts, row, strict=True):
            panel, below = (_space_panel if figure.z else _panel)(page, figure, x, top, room)
            drawn.append(panel)
            depth = max(depth, below + MARGIN)
    room = page.breadth - 2 * MARGIN
    depth = page.legend(merged_keys([panel.keys for panel in drawn]), MARGIN, depth, room)
    for remark in merged_remarks([panel.remarks for panel in drawn]):
        depth = page.write(wrapped(remark.split(), room), MARGIN, depth)
    depth = page.write(wrapped(settings, room), MARGIN, depth)
    return page.cut(depth + MARGIN)


def _panel(
    page: _Page, figure: Figure, x: float, top: float, room: float
) -> tuple[Panel | SpacePanel, float]:
    """Returns it with the depth below it."""
    height = min(ASPECT * room, TALLEST) if room > NARROW else max(ASPECT * room, 165.0)
    upright = wrapped((figure.y.title or figure.y.label or "value").split(), height, LARGE)
    left = _height(upright, LARGE) + max(map(width, tick_labels(figure.y)[1])) + 9
    # The last value along the bottom may be centred on the corner.
    size = room - left - width(tick_labels(figure.x)[1][-1]) / 2, height
    panel = Panel(page.axes(x + left, top, size), figure, size)
    panel.draw()
    across = wrapped((figure.x.title or figure.x.label).split(), size[0], LARGE)
    panel.axes.set_ylabel("\n".join(map(markup, upright)), size=LARGE, labelpad=3)
    panel.axes.set_xlabel("\n".join(map(markup, across)), size=LARGE, labelpad=3)
    return panel, top + height + TICKS + _height(across, LARGE)


def _space_panel(
    page: _Page, figure: Figure, x: float, top: float, room: float
) -> tuple[Panel | SpacePanel, float]:
    """Returns it with the depth below it."""
    side = min(room - GUTTER, LARGEST_SPACE)
    # The box leaves the top of its square empty, and its upright axis is on the right.
    top -= SPACE_HEADROOM * side
    panel = SpacePanel(page.axes(x + (room - side) / 2 - GUTTER, top, (side, side), "3d"), figure, side)
    panel.draw()
    return panel, top + side
