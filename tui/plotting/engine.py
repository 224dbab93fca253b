"""Draws thinned curves with plotext, which is imported here alone."""

import re
import threading
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import plotext
from plotext._signal.signal import signal_class

from .area import Area
from .canvas import Canvas, codes
from .figure import Curve
from .look import ROLE_NUMBERS
from .thinning import Trace

# Dots per cell, and plotext's name for the marker.
RESOLUTION = {"braille": (2, 4), "block": (2, 2), "ascii": (1, 1)}
_MARKERS = {"braille": "braille", "block": "hd"}
# plotext is told a colour number for each role, which comes back in its output.
_FIRST_COLOUR = 16
_ROLE_OF_CODE = {f"38;5;{_FIRST_COLOUR + number}": number for number in ROLE_NUMBERS.values()}
_ESCAPE = re.compile(r"\x1b\[([\d;]*)m")
_lock = threading.Lock()  # plotext has one global figure


def draw(canvas: Canvas, area: Area, glyphs: str, curves: Sequence[Curve], traces: Sequence[Trace]) -> None:
    """Each curve's trace, into the area."""
    if not any(trace.joined.size for trace in traces):
        return
    dots = np.multiply(RESOLUTION[glyphs], (area.width, area.height))[:, None]
    with _lock:
        figure = _bare_figure()
        figure.clear.data()
        figure.plot_size(area.width, area.height)
        figure.ruler("both", 0).lim(0, 1)
        for curve, (points, joined) in zip(curves, traces, strict=True):
            if joined.size:
                marker = _marker(_MARKERS.get(glyphs, curve.letter), curve.role)
                _add(figure, Trace(points / dots, joined), marker)
        text = figure.build().string()
    parts = _ESCAPE.split(text)
    roles = np.repeat([0, *(_ROLE_OF_CODE.get(code, 0) for code in parts[1::2])], list(map(len, parts[::2])))
    for target, found in ((canvas.chars, codes("".join(parts[::2]))), (canvas.roles, roles)):
        # Each row is followed by a line break, which the last may lack.
        target[area.cells] = np.resize(found, (area.height, area.width + 1))[:, :-1]


@cache
def _bare_figure() -> Any:
    plotext.terminal.limit(False, False)
    figure = plotext.figure
    figure.theme("colorless")
    figure.axes(False)
    figure.ruler("both").alignment(lim="edge")
    figure.ruler("both").ticks([])
    return figure


@cache
def _marker(name: str, role: str) -> Any:
    return plotext.marker(name, plotext.pixel(foreground=_FIRST_COLOUR + ROLE_NUMBERS[role]))


def _add(figure: Any, trace: Trace, marker: Any) -> None:
    """What `figure.draw(figure.signal(xs, ys))` does, at a tenth of the cost.

    Those calls copy the marker for each point, and read each point back to see which colours are taken.
    The private ones here are why plotext's minor version is pinned.
    """
    signal = signal_class(len(trace.joined))
    for x, y in zip(*trace.points.tolist(), strict=True):
        signal._append_point(x, y, marker)
    for index in np.flatnonzero(trace.joined).tolist():
        signal.line(index)
    figure._signals._add(signal._set_marker(marker)._set_xside(0)._set_yside(0))
