"""A view's plots as one figure in PDF, SVG or PNG. Only `sheet` and what it imports need matplotlib."""

import logging
import os
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from commensal.core import InputError
from commensal.core.errors import unknown
from commensal.core.formatting import show

from ..plotting.figure import Figure
from ..views.finishing import renamed
from ..views.options import DATA_VIEWS, RUN_VIEWS, checked_time, idle_options
from ..views.page import contents
from ..views.registry import VIEWS
from ..views.setup import Room, Setup

if TYPE_CHECKING:
    from .sheet import Sheet

FORMATS = "pdf", "svg", "png"
# A view words its legend and spaces its marks as it would in a pane of this many cells.
_ROOM = Room(100, 40, printed=True)
# Of a parameter's value: more than anyone types, and fewer than rounding spoils.
DIGITS = 10

# Without a handler, their remarks on font caches and font tables would be printed over the screen.
for _library in ("matplotlib", "fontTools"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


def need_matplotlib() -> None:
    """Without importing it, which takes a second."""
    if find_spec("matplotlib") is None:
        command = shlex.join([sys.executable, "-m", "pip", "install", "matplotlib"])
        raise InputError(f"Figures need matplotlib, the optional extra `figures`. Run: {command}")


def _load_matplotlib() -> None:
    """Whatever MPLBACKEND says: a backend that isn't installed stops the import, though none is used here."""
    need_matplotlib()
    if "matplotlib" in sys.modules or (backend := os.environ.pop("MPLBACKEND", None)) is None:
        return
    try:
        import matplotlib
    finally:
        os.environ["MPLBACKEND"] = backend
    with suppress(ValueError):  # for the caller's own use of pyplot
        matplotlib.rcParams["backend"] = backend


def check_labels(labels: Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    """The labels with their TeX math marked. It raises InputError for math that can't be set."""
    _load_matplotlib()
    from .sheet import matplotlib_settings
    from .tex import marked

    with matplotlib_settings():
        return tuple((name, marked(name, text)) for name, text in labels)


def _contents(setup: Setup) -> tuple[list[tuple[str, Figure]], list[str], list[str]]:
    """The titled panels, the phrases of the footer, and notes on choices that changed nothing."""
    options = replace(setup.options, labels=check_labels(setup.options.labels))
    setup = replace(setup, options=options, on_paper=True)
    if options.from_time and setup.view in RUN_VIEWS:
        checked_time(setup.scenario, options.from_time, "The figure's first time")
    panels = [(title, shown) for title, shown in contents(setup, _ROOM) if isinstance(shown, Figure)]
    if not panels:
        raise InputError(
            f"The {VIEWS[setup.view].name} view has no plot to make a figure of: export it as text."
        )
    # Bare axes, such as the exponent's where every run ends, have no place beside a real plot.
    panels = [(title, figure) for title, figure in panels if not _is_bare(figure)] or panels
    footer = [] if options.plain else _settings(setup, [figure for _, figure in panels])
    words = " ".join([*footer, *(text for _, figure in panels for text in figure.texts())])
    unused = [
        f"The figure doesn't name {name}, so its label is not used."
        for name, text in options.labels
        if text not in words
    ]
    return panels, footer, [*idle_options(options, setup.view), *unused]


def figure_file(setup: Setup, format: str) -> tuple[bytes, list[str]]:
    """The file's content, and notes for the user on what could not be drawn."""
    if format not in FORMATS:
        raise unknown("format for a figure:", format, FORMATS)
    panels, footer, notes = _contents(setup)
    from .sheet import printed

    data, more = printed(panels, footer, format)
    return data, notes + more


def figure_sheet(setup: Setup) -> tuple["Sheet", list[str]]:
    """The matplotlib figure, and the same notes."""
    panels, footer, notes = _contents(setup)
    from .sheet import editable

    sheet, more = editable(panels, footer)
    return sheet, notes + more


def _is_bare(figure: Figure) -> bool:
    """A faint line is only there to measure the data by."""
    paths = [path for curve in figure.curves if curve.role != "faint" for path in curve.paths]
    has_curve = any(np.isfinite(path).all(axis=-1).any() for path in paths)
    return not (has_curve or figure.marks or figure.shading or figure.arrows)


def _settings(setup: Setup, figures: list[Figure]) -> list[str]:
    """The model and the values that it was drawn for, in phrases that are not to be broken."""
    scenario, model = setup.scenario, setup.scenario.model
    values = list(scenario.parameters.items())
    if any(figure.picks != "parameters" for figure in figures):
        values += zip((f"{name}(0)" for name in model.variables), scenario.start, strict=True)
    driven = setup.observations.driven if setup.observations and setup.view in ("time", "fit") else []
    phrases = [
        renamed(f"{name} = {show(value, DIGITS)},", dict(setup.options.labels))
        for name, value in values
        if name not in driven
    ]
    if setup.observations and setup.view in DATA_VIEWS:
        phrases.append(f"data from {setup.observations.file_name},")
    if setup.options.from_time and setup.view in RUN_VIEWS:
        phrases.append(f"runs from t = {show(setup.options.from_time, DIGITS)},")
    words = (model.title or model.id).split()
    if not phrases:
        return words
    return [*words[:-1], f"{words[-1]}:", *phrases[:-1], phrases[-1].removesuffix(",")]
