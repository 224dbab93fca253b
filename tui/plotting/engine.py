"""Draws axes and thinned curves with plotext, which is imported here alone."""

import re
import threading
from functools import cache, lru_cache
from typing import Any

import plotext
from plotext._signal.signal import signal_class

from .canvas import Canvas
from .thinning import Path

# Dots per cell, and plotext's name for the marker.
RESOLUTION = {"braille": (2, 4), "block": (2, 2), "ascii": (1, 1)}
_MARKERS = {"braille": "braille", "block": "hd"}
# plotext is told a colour number per curve, which comes back in its output and gives the curve's role.
_FIRST_COLOUR = 16
_ESCAPE = re.compile(r"\x1b\[([\d;]*)m")
_lock = threading.Lock()  # plotext has one global figure

Ticks = tuple[tuple[float, str], ...]


def draw(
    canvas: Canvas,
    glyphs: str,
    dots: tuple[int, int],
    ticks: tuple[Ticks, Ticks],
    curves: list[tuple[list[Path], str, str]],
) -> None:
    """Each curve is its paths in dots, its role, and its letter."""
    width, height = (extent // per_cell for extent, per_cell in zip(dots, RESOLUTION[glyphs], strict=True))
    with _lock:
        axes = _axes(canvas.width, canvas.height, *ticks)
        figure = _figure(width, height, dots)
        for number, (paths, _, letter) in enumerate(curves):
            if paths:
                _add(figure, paths, _marker(_MARKERS.get(glyphs, letter), number))
        text = figure.build().string()
    for row, line in enumerate(axes):
        canvas.chars[row][: len(line)], canvas.roles[row][:] = line, ["muted"] * canvas.width
    roles = {f"38;5;{_FIRST_COLOUR + number}": role for number, (_, role, _) in enumerate(curves)}
    inside = slice(canvas.width - width, canvas.width)
    for row, line in enumerate(text.split("\n")[:height]):
        parts, owners = _ESCAPE.split(line), []
        for code, run in zip(["", *parts[1::2]], parts[::2], strict=True):
            owners += [roles.get(code, "muted")] * len(run)
        canvas.chars[row][inside], canvas.roles[row][inside] = "".join(parts[::2]), owners


@lru_cache(maxsize=16)
def _axes(width: int, height: int, *ticks: Ticks) -> list[str]:
    """An empty plot. Axes mostly hold still, and cost as much to draw as the curves do."""
    figure = _figure(width, height, (1, 1))
    for name, side, marks in zip("xy", ("lower", "left"), ticks, strict=True):
        figure.axes(True, axis=name, side=side)
        figure.ruler(name).ticks(
            [min(max(share, 1e-4), 1 - 1e-4) for share, _ in marks], [text for _, text in marks]
        )
    lines = _ESCAPE.sub("", figure.build().string()).split("\n")[:height]
    _remove_axes(figure)
    return lines


def _figure(width: int, height: int, extents: tuple[int, int]) -> Any:
    figure = _bare_figure()
    figure.clear.data()
    figure.plot_size(width, height)
    for name, extent in zip("xy", extents, strict=True):
        figure.ruler(name).lim(0, extent)
    return figure


@cache
def _bare_figure() -> Any:
    plotext.terminal.limit(False, False)
    figure = plotext.figure
    figure.theme("colorless")
    figure.ruler("both").alignment(lim="edge")
    _remove_axes(figure)
    return figure


def _remove_axes(figure: Any) -> None:
    figure.axes(False)
    figure.ruler("both").ticks([])


@cache
def _marker(name: str, number: int) -> Any:
    return plotext.marker(name, plotext.pixel(foreground=_FIRST_COLOUR + number))


def _add(figure: Any, paths: list[Path], marker: Any) -> None:
    """What `figure.draw(figure.signal(xs, ys))` does, at a tenth of the cost.

    Those calls copy the marker for each point, and read each point back to see which colours are taken.
    The private ones here are why plotext's minor version is pinned.
    """
    signal = signal_class(sum(map(len, paths)))
    points = ((x, y, index > 0) for path in paths for index, (x, y) in enumerate(path))
    for number, (x, y, joined) in enumerate(points):
        signal._append_point(x, y, marker)
        signal._set_connected(number, joined)
    figure._signals._add(signal._set_marker(marker)._set_xside(0)._set_yside(0))
