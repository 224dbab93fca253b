"""Draws axes and thinned curves with plotext, which is imported here alone."""

import re
import threading

import plotext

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
        plotext.terminal.limit(False, False)
        figure = plotext.figure
        figure.clear()
        figure.plot_size(canvas.width, canvas.height)
        figure.theme("colorless")
        for name, side, extent, marks in zip("xy", ("upper", "right"), dots, ticks, strict=True):
            ruler = figure.ruler(name)
            ruler.lim(0, extent)
            ruler.alignment(lim="edge")
            ruler.ticks(
                [min(max(share * extent, 0.01), extent - 0.01) for share, _ in marks],
                [text for _, text in marks],
            )
            figure.axes(False, axis=name, side=side)
        for number, (paths, _, letter) in enumerate(curves):
            if paths:
                marker = plotext.marker(
                    _MARKERS.get(glyphs, letter), plotext.pixel(foreground=_FIRST_COLOUR + number)
                )
                xs, ys = zip(*(point for path in paths for point in path), strict=True)
                signal = figure.signal(list(xs), list(ys), marker=marker).lines()
                index = 0
                for path in paths:
                    signal.line(index, False)
                    index += len(path)
                figure.draw(signal)
        text = figure.build().string()
    for row, line in enumerate(text.split("\n")[: canvas.height]):
        parts, column = _ESCAPE.split(line), 0
        for code, run in zip(["", *parts[1::2]], parts[::2], strict=True):
            role = curves[int(code[5:]) - _FIRST_COLOUR][1] if code.startswith("38;5;") else "muted"
            canvas.chars[row][column : column + len(run)] = run
            canvas.roles[row][column : column + len(run)] = [role] * len(run)
            column += len(run)
