"""Names beside the right ends of many series, where tags among the curves could not be matched to them."""

import numpy as np
from rich.cells import cell_len

from .area import Area
from .canvas import Canvas
from .figure import Curve, Figure

# Up to this many tagged curves differ in stroke, and have their tags beside them.
MOST_TAGS = 4
# The names may take this share of a plot's width.
WIDEST = 0.3

Rows = dict[int, list[Curve]]


def ends(figure: Figure, area: Area) -> Rows:
    """The tagged curves that end in each row, the highest first. Nothing if there are only a few."""
    tagged = [curve for curve in figure.curves if curve.tag and curve.paths]
    if len(tagged) <= MOST_TAGS:
        return {}
    right, rows = area.x.range[1], Rows()
    levels = [float(np.interp(right, *curve.paths[-1].T)) for curve in tagged]
    for level, curve in sorted(zip(levels, tagged, strict=True), key=lambda pair: -pair[0]):
        if cell := area.locate([(right, level)])[0]:
            rows.setdefault(cell[1], []).append(curve)
    return rows


def breadth(rows: Rows, width: int) -> int:
    needed = max((sum(1 + cell_len(curve.tag) for curve in curves) for curves in rows.values()), default=0)
    return min(needed, int(WIDEST * width))


def write(canvas: Canvas, rows: Rows, left: int) -> None:
    for row, curves in rows.items():
        column = left + 1
        for curve in curves:
            # Unless it is the last, there must be room after it for the sign that others are left out.
            if column + cell_len(curve.tag) + (curve is not curves[-1]) > canvas.width:
                canvas.write(column - 1, row, "…", "muted")
                break
            canvas.write(column, row, curve.tag, curve.role)
            column += cell_len(curve.tag) + 1
