"""A view's plots as one figure in PDF, SVG or PNG. Only `sheet` and what it imports need matplotlib."""

import logging
import shlex
import sys
from importlib.util import find_spec

import numpy as np

from commensal.core import InputError
from commensal.core.errors import unknown
from commensal.core.formatting import show

from ..plotting.figure import Figure
from ..views.page import contents
from ..views.registry import VIEWS
from ..views.setup import Room, Setup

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


def figure_file(setup: Setup, format: str) -> tuple[bytes, list[str]]:
    """The file's content, and notes for the user on what could not be drawn."""
    if format not in FORMATS:
        raise unknown("format for a figure:", format, FORMATS)
    need_matplotlib()
    panels = [(title, shown) for title, shown in contents(setup, _ROOM) if isinstance(shown, Figure)]
    if not panels:
        raise InputError(
            f"The {VIEWS[setup.view].name} view has no plot to make a figure of: export it as text."
        )
    # Bare axes, such as the exponent's where nothing is chaotic, have no place beside a real plot.
    panels = [(title, figure) for title, figure in panels if not _is_bare(figure)] or panels
    from .sheet import printed

    return printed(panels, _settings(setup, [figure for _, figure in panels]), format)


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
    phrases = [f"{name} = {show(value, DIGITS)}," for name, value in values]
    words = (model.title or model.id).split()
    if not phrases:
        return words
    return [*words[:-1], f"{words[-1]}:", *phrases[:-1], phrases[-1].removesuffix(",")]
