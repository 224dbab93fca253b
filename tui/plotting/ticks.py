"""An axis's round values, and the frame that shows them."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len

from commensal.core.formatting import show
from commensal.core.geometry import Range, round_step

from .area import ON_EDGE, Area
from .canvas import SPACE, Canvas
from .figure import Axis

# Each is a share of the way along, and its text.
Ticks = tuple[tuple[float, str], ...]

# The cells that one label along the bottom needs beside its own.
LABEL_GAP = 5
MOST_ACROSS, MOST_UP = 8, 7


def _even(span: Range, most: int) -> tuple[list[float], int]:
    """At least two multiples of a round step, and the digits that tell them apart."""
    low, high = span
    step = round_step((high - low) / (most + 0.5))
    while len(ks := range(math.ceil(low / step - ON_EDGE), math.floor(high / step + ON_EDGE) + 1)) < 2:
        step = round_step(step / 2.6)
    return [k * step for k in ks], max(4, math.ceil(math.log10(max(-low, high) / step)) + 1)


def _logarithmic(span: Range, most: int) -> list[float]:
    """1, 2 and 5 times the powers of ten if there is room, or else the powers, or every few of them."""
    low, high = span
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 2)

    def inside(digits: str, stride: int = 1) -> list[float]:
        values = (float(f"{digit}e{power}") for power in powers if not power % stride for digit in digits)
        return [value for value in values if low * (1 - ON_EDGE) <= value <= high * (1 + ON_EDGE)]

    found = inside("125")
    for stride in range(1, len(powers)):
        if len(found) <= most + 1 or len(fewer := inside("1", stride)) < 2:
            break
        found = fewer
    return found


@lru_cache(maxsize=64)
def ticks(axis: Axis, most: int) -> Ticks:
    """About `most` of them. A logarithmic axis too short for two of its own gets even ones."""
    if axis.names:
        named = ((float(axis.share(place)), text) for place, text in axis.names)
        return tuple((share, text) for share, text in named if 0 <= share <= 1)
    values, digits = _logarithmic(axis.range, most) if axis.log else [], 4
    if len(values) < 2:
        values, digits = _even(axis.range, most)
    return tuple(zip(axis.share(values).tolist(), (show(value, digits) for value in values), strict=True))


def upright_ticks(axis: Axis, rows: int) -> Ticks:
    return ticks(axis, max(2, min(rows // 3 + axis.log * (rows // 6), MOST_UP)))


@lru_cache(maxsize=16)
def frame(area: Area, compact: bool) -> tuple[NDArray[np.uint32], NDArray[np.int_], bool]:
    """The characters and roles of an empty plot, and whether its margin has the upright axis's name.

    A `compact` one writes its values into the bottom axis, and spares the row beneath.
    """
    canvas, margin = Canvas(area.left + area.width, area.height + 2 - compact), area.left - 1
    canvas.chars[: area.height, margin] = ord("│")
    canvas.write(margin, area.height, "└" + "─" * area.width, "muted")
    for share, text in upright_ticks(area.y, area.height):
        canvas.write(0, area.holding(0, share)[1], text.rjust(margin) + "┤", "muted")
    (_compact_axis if compact else _bottom_axis)(canvas, area)
    free = np.flatnonzero((canvas.chars[: area.height, :margin] == SPACE).all(axis=1)).tolist()
    named = bool(free) and cell_len(area.y.label) <= margin
    if named:
        canvas.write(0, min(free, key=lambda row: abs(row - area.height // 2)), area.y.label, "accent")
    return canvas.chars, canvas.roles, named


def _across_ticks(area: Area) -> list[tuple[int, str]]:
    """Each one's column and text."""
    widest = max(len(text) for _, text in ticks(area.x, 6))
    found = ticks(area.x, max(1, min(area.width // (widest + LABEL_GAP), MOST_ACROSS)))
    return [(area.holding(share, 0)[0], text) for share, text in found]


def _bottom_axis(canvas: Canvas, area: Area) -> None:
    """With its values beneath it, and its name in the last gap between ticks that is wide enough."""
    name, rule, free = f" {area.x.label} ", ["─"] * canvas.width, 0
    for column, text in _across_ticks(area):
        start = max(min(column - len(text) // 2, canvas.width - len(text)), 0)
        if start >= free:
            rule[column], free = "┬", start + len(text) + 1
            canvas.write(start, area.height + 1, text, "muted")
    canvas.write(area.left, area.height, "".join(rule[area.left :]), "muted")
    gap = "".join(rule).rfind("─" * (cell_len(name) + 2), area.left)
    canvas.write(
        gap + 1 if gap >= 0 else max(canvas.width - cell_len(name), area.left), area.height, name, "accent"
    )


def _compact_axis(canvas: Canvas, area: Area) -> None:
    """With each value after its tick, and its name at the end, unless that would leave a single value."""
    name, free, written = f" {area.x.label}", 0, 0
    end = max(canvas.width - cell_len(name), area.left)
    for column, text in _across_ticks(area):
        if column >= free and column + len(text) < end:
            canvas.write(column, area.height, "┬" + text, "muted")
            free, written = column + len(text) + 2, written + 1
        elif written == 1 and column - len(text) - cell_len(name) > free:
            start = column - len(text)
            canvas.write(start, area.height, text + "┬", "muted")
            name, end = name + " ", start - cell_len(name) - 2
            break
    canvas.write(end, area.height, name, "accent")
