"""Turns axes that were drawn in shares into axes in the data's units, so that a user can draw on them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.path import Path
from matplotlib.quiver import Quiver
from matplotlib.text import Annotation
from matplotlib.ticker import FixedLocator, FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from commensal.core.formatting import show
from commensal.core.numerics import Array

from ..plotting.figure import Axis, Figure
from .lettering import typeset

# Far out of sight on a logarithmic axis, a value stops here, where its logarithm is still finite.
SMALLEST, LARGEST = 1e-300, 1e300


def _values(axis: Axis, shares: ArrayLike) -> Array:
    return axis.at(shares).clip(SMALLEST if axis.log else -LARGEST, LARGEST)


def _formatter(texts: dict[float, str]) -> FuncFormatter:
    """The ticks keep their words, and any that the user sets get theirs."""
    return FuncFormatter(lambda value, _: texts.get(value) or typeset(show(value, 6)))


def into_data_units(axes: Axes, figure: Figure) -> None:
    def points(shares: ArrayLike) -> Array:
        across, up = np.reshape(shares, (-1, 2)).T
        return np.column_stack([_values(figure.x, across), _values(figure.y, up)])

    for line in axes.lines:
        x, y = points(line.get_xydata()).T
        # A rule's heights are shares of the axes in any case.
        line.set_data(x, y if line.get_transform() is axes.transData else line.get_ydata())
    for text in axes.texts:
        if isinstance(text, Annotation):
            text.xy = tuple(points(text.xy)[0])
    for collection in axes.collections:
        if isinstance(collection, Quiver):
            collection.XY = points(collection.XY)
            collection.set_offsets(collection.XY)
        else:
            paths = [Path(points(path.vertices), path.codes) for path in collection.get_paths()]
            Collection.set_paths(collection, paths)
    for side, axis, limits, set_limits, set_scale in (
        (axes.xaxis, figure.x, axes.get_xlim(), axes.set_xlim, axes.set_xscale),
        (axes.yaxis, figure.y, axes.get_ylim(), axes.set_ylim, axes.set_yscale),
    ):
        major, minor = (_values(axis, side.get_ticklocs(minor=minor)).tolist() for minor in (False, True))
        texts = dict(zip(major, (label.get_text() for label in side.get_ticklabels()), strict=True))
        set_limits(*_values(axis, limits))
        set_scale("log" if axis.log else "linear")
        side.set_major_locator(FixedLocator(major))
        side.set_major_formatter(_formatter(texts))
        side.set_minor_locator(FixedLocator(minor))
        side.set_minor_formatter(NullFormatter())
