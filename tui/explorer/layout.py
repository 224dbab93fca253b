"""Where each pane goes, at any size of terminal."""

import textwrap
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import NamedTuple

from commensal.core import equilibria
from commensal.core.files import MODEL_IDS, equation_sides
from commensal.core.models import Model

from ..views.page import Box, arrange
from .rows import slots
from .state import EQUATIONS, EQUILIBRIA, MODEL, PARAMETERS, PLOT, State

SMALLEST = 60, 18
# From this size there is a sidebar. Below it, the table takes the whole width so that it keeps its columns.
ROOMY = 120, 30
# A small screen has both the tabs and the equations only if that leaves the plots this many rows.
PLOT_ROWS = 18
HEADER, TABS, STRIP = "header", "tabs", "strip"


class Needs(NamedTuple):
    """What a model has turned out to need: rows for the sentence and the table, and a full search for cycles.

    They only grow until the model or the view changes, so that the panes don't jump back and forth.
    """

    sentence: int = 1
    table: int = 1
    thorough: bool = False

    def grown(self, other: "Needs") -> "Needs":
        sentence, table = max(self.sentence, other.sentence), max(self.table, other.table)
        return Needs(sentence, table, self.thorough or other.thorough)


def first_needs(state: State) -> Needs:
    """Where algebra gives the equilibria at once, the first screen need not be laid out twice."""
    return (
        Needs(table=max(len(equilibria(state.scenario)), 1)) if state.scenario.model.closed_forms else Needs()
    )


@dataclass(frozen=True)
class Layout:
    """`panels` holds the view's panels that are in sight, by their number. `status` rows end the screen."""

    status: int
    panes: dict[str, Box] = field(default_factory=dict)
    panels: dict[int, Box] = field(default_factory=dict)
    browsing: bool = False  # the table has the focus, so it scrolls


def layout_for(state: State, width: int, height: int, needs: Needs) -> Layout | None:
    """None if the terminal is too small."""
    if width < SMALLEST[0] or height < SMALLEST[1]:
        return None
    return replace(_placed(state, width, height, needs), browsing=state.focus == EQUILIBRIA)


def around(count: int, chosen: int, height: int) -> slice:
    """The `height` of `count` rows to show, so that the chosen one is among them."""
    first = max(min(chosen - height // 2, count - height), 0)
    return slice(first, first + height)


def _placed(state: State, width: int, height: int, needs: Needs) -> Layout:
    roomy = width >= ROOMY[0] and height >= ROOMY[1]
    lines = 1 + bool(state.setup.harvests) + bool(state.setup.observations) + needs.sentence
    status = max(2 + roomy, min(lines, 5, height - 14))
    body = Box(0, 0, width, height - status)
    if state.zoomed and state.focus == PLOT:
        return Layout(status, panels={state.page: body})
    if state.zoomed and state.focus != PARAMETERS:
        return Layout(status, {state.focus: body})
    if state.setup.view == "papers" and state.focus == PLOT and not roomy:
        # The claims depend on neither the parameters nor the table, and need the room.
        return Layout(status, {TABS: Box(0, 0, width, 1)}, {0: Box(0, 1, width, body.height - 1)})
    panes, view = ({}, body) if state.zoomed else (_roomy if roomy else _compact)(state, body, needs.table)
    boxes = arrange(state.setup, view)
    layout = Layout(status, panes, dict(enumerate(boxes)) if boxes else {state.page: view})
    # A resize can take away the place of the pane that has the focus.
    return layout if state.focus in (PLOT, PARAMETERS, *panes) else Layout(status, {state.focus: body})


def _table_rows(needed: int, height: int) -> int:
    return min(needed, max(4, (height - 14) // 3), 12)


def _compact(state: State, body: Box, needed: int) -> tuple[dict[str, Box], Box]:
    """On a short screen the table is a bare strip, until it has the focus."""
    side, rows = 31 if body.width >= 76 else 22, _table_rows(needed, body.height)
    if state.focus == EQUILIBRIA:
        name, table = EQUILIBRIA, min(needed + 5, body.height - 9)
    else:
        name, table = (STRIP, rows + 1) if body.height < ROOMY[1] - 2 else (EQUILIBRIA, rows + 4)
    # If there is a row for only one, the overview has the equations, and the other views the tabs.
    both, one = body.height - table - 2 >= PLOT_ROWS, body.height >= 20
    header = both or (one and state.setup.view == "overview")
    tabs = both or (one and not header)
    top = header + tabs + table
    panes = {name: Box(0, header + tabs, body.width, table), PARAMETERS: Box(0, top, side, body.height - top)}
    if header:
        panes[HEADER] = Box(0, int(tabs), body.width, 1)
    if tabs:
        panes[TABS] = Box(0, 0, body.width, 1)
    return panes, Box(side, top, body.width - side, body.height - top)


@lru_cache(maxsize=8)
def _equation_rows(model: Model, width: int) -> int:
    sides = equation_sides(model)
    rest = max(width - max(len(left) for left, _ in sides) - 1, 1)
    return sum(len(textwrap.wrap(right, rest, break_on_hyphens=False)) for _, right in sides)


def _roomy(state: State, body: Box, needed: int) -> tuple[dict[str, Box], Box]:
    model, side, height = state.scenario.model, 34 if body.width < 150 else 46, body.height - 1
    equations = 2 + min(_equation_rows(model, side - 2), 8)
    models = min(max(height - equations - len(slots(state.setup)) - 2, 5), len(MODEL_IDS) + 2)
    table = _table_rows(needed, body.height) + 4
    right = body.width - side
    panes = {
        TABS: Box(0, 0, body.width, 1),
        MODEL: Box(0, 1, side, models),
        EQUATIONS: Box(0, 1 + models, side, equations),
        PARAMETERS: Box(0, 1 + models + equations, side, height - models - equations),
        EQUILIBRIA: Box(side, 1, right, table),
    }
    return panes, Box(side, 1 + table, right, height - table)
