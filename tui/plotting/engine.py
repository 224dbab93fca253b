"""Draws axes and thinned curves with plotext, which is imported here alone."""

import re
import threading
from functools import cache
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

Ticks = list[tuple[float, str]]


def draw(
    canvas: Canvas,
    glyphs: str,
    dots: tuple[int, int],
    ticks: tuple[Ticks, Ticks],
    curves: list[tuple[list[Path], str, str]],
) -> None:
    """Each curve is its paths in dots, its role, and its letter."""
    with _lock:
        figure = _figure()
        figure.clear.data()
        figure.plot_size(canvas.width, canvas.height)
        for name, extent, marks in zip("xy", dots, ticks, strict=True):
            ruler = figure.ruler(name)
            ruler.lim(0, extent)
            places = [min(max(share * extent, 0.01), extent - 0.01) for share, _ in marks]
            ruler.ticks(places, [text for _, text in marks])
        for number, (paths, _, letter) in enumerate(curves):
            if paths:
                _add(figure, paths, _marker(_MARKERS.get(glyphs, letter), number))
        text = figure.build().string()
    roles = {f"38;5;{_FIRST_COLOUR + number}": role for number, (_, role, _) in enumerate(curves)}
    for row, line in enumerate(text.split("\n")[: canvas.height]):
        parts, owners = _ESCAPE.split(line), []
        for code, run in zip(["", *parts[1::2]], parts[::2], strict=True):
            owners += [roles.get(code, "muted")] * len(run)
        canvas.chars[row][: len(owners)], canvas.roles[row][: len(owners)] = "".join(parts[::2]), owners


@cache
def _figure() -> Any:
    plotext.terminal.limit(False, False)
    figure = plotext.figure
    figure.theme("colorless")
    for name, side in (("x", "upper"), ("y", "right")):
        figure.ruler(name).alignment(lim="edge")
        figure.axes(False, axis=name, side=side)
    return figure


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
