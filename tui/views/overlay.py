"""The pinned scenario, drawn faintly under a figure."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from commensal.core import InputError

from ..plotting.figure import Figure
from ..progress import portion
from .pinned import as_pinned, difference_words
from .registry import VIEWS
from .setup import Room, Setup

# Curves that only give the eye a background. Twice as many would hide the comparison.
_BACKGROUND = "guide", "faint", "muted", "separatrix", "recovery"


@lru_cache(maxsize=12)
def _drawn(index: int, setup: Setup, room: Room) -> Figure | None:
    figure = VIEWS[setup.view].panels(setup)[index].draw(setup, room)
    return figure if isinstance(figure, Figure) else None


def with_pinned_overlay(
    index: int, setup: Setup, room: Room, draw: Callable[[Setup], object]
) -> Figure | None:
    """The figure of panel `index`, which `draw` makes, over the pinned scenario's.

    None if it can have none.
    """
    view = VIEWS[setup.view]
    try:
        then = as_pinned(setup, view.sweeps)
        # Shading can't show through other shading, so none is computed.
        then = replace(then, view="phase" if view.name == "basins" else view.name, held=())
        then = replace(then, layers=then.layers & {"period"})
        if index >= len(VIEWS[then.view].panels(then)):
            return None
        begun = 0.0 if view.sweeps else 0.5
        with portion(0.0, begun):
            alone = None if view.sweeps else _drawn(index, then, room)
        covered = tuple((axis.key, axis.range) for axis in alone.axes) if alone else ()
        with portion(begun, begun + 0.5):
            figure = draw(replace(setup, covered=covered))
        if not isinstance(figure, Figure):
            return None
        with portion(begun + 0.5, 1.0):
            pinned = _drawn(index, then.choosing({axis.key: axis.range for axis in figure.axes}), room)
    except InputError:
        return None
    return pinned and _overlaid(figure, pinned, difference_words(setup))


def _overlaid(figure: Figure, pinned: Figure, words: str) -> Figure:
    curves = [
        replace(curve, role="pinned", letter=",", legend="", tag="")
        for curve in pinned.curves
        if curve.role not in _BACKGROUND and curve.paths and not curve.observed
    ]
    marks = [replace(mark, role="pinned", label="") for mark in pinned.marks if mark.role not in _BACKGROUND]
    places = {rule.x for rule in figure.rules}
    rules = [replace(rule, label="", role="pinned") for rule in pinned.rules if rule.x not in places]
    return replace(
        figure,
        curves=[*curves, *figure.curves],
        marks=[*marks, *figure.marks],
        rules=[*rules, *figure.rules],
        notes=[("pinned:", words), *figure.notes],
    )
