"""Where each pane goes, at any size of terminal."""

from dataclasses import dataclass, field

from commensal.core.catalog import MODEL_IDS
from commensal.core.files.editing import equation_lines

from ..views.page import Box, arrange
from ..views.registry import VIEWS
from .rows import slots
from .state import EQUATIONS, EQUILIBRIA, MODEL, PARAMETERS, PLOT, State

SMALLEST = 60, 18
# From this size there is a sidebar. Below it, the table takes the whole width so that it keeps its columns.
ROOMY = 120, 30
TABS_WIDTH = 1 + sum(len(name) + 3 for name in VIEWS)
HEADER, TABS = "header", "tabs"


@dataclass(frozen=True)
class Layout:
    """`panels` holds the view's panels that are in sight, by their number. `status` rows end the screen."""

    status: int
    panes: dict[str, Box] = field(default_factory=dict)
    panels: dict[int, Box] = field(default_factory=dict)


def layout_for(state: State, width: int, height: int, sentence: int = 1) -> Layout | None:
    """None if the terminal is too small. `sentence` is the rows wanted for how the run ends."""
    if width < SMALLEST[0] or height < SMALLEST[1]:
        return None
    roomy = width >= ROOMY[0] and height >= ROOMY[1]
    status = max(3, min(1 + bool(state.scenario.model.harvests) + sentence, 5, height - 14))
    body = Box(0, 0, width, height - status)
    if state.zoomed and state.focus == PLOT:
        return Layout(status, panels={state.page: body})
    if state.zoomed and state.focus != PARAMETERS:
        return Layout(status, {state.focus: body})
    panes, view = ({}, body) if state.zoomed else (_roomy if roomy else _compact)(state, body)
    boxes = arrange(VIEWS[state.setup.view], view)
    layout = Layout(status, panes, dict(enumerate(boxes)) if boxes else {state.page: view})
    # A resize can take away the place of the pane that has the focus.
    return layout if state.focus in (PLOT, PARAMETERS, *panes) else Layout(status, {state.focus: body})


def _table_rows(state: State, height: int) -> int:
    """Fixed for a model, so that the plots stay put when equilibria come and go."""
    return 4 if state.scenario.model.closed_forms else min(max(4, (height - 16) // 4), 12)


def _compact(state: State, body: Box) -> tuple[dict[str, Box], Box]:
    header, side = int(body.height >= 20), 31 if body.width >= 76 else 22
    table = _table_rows(state, body.height) + 3
    if state.focus == EQUILIBRIA:
        table += min(3, body.height - header - table - 8)
    top, rest = header + table, body.height - header - table
    panes = {EQUILIBRIA: Box(0, header, body.width, table), PARAMETERS: Box(0, top, side, rest)}
    if header:
        panes[HEADER] = Box(0, 0, body.width, 1)
    if tabs := body.width >= TABS_WIDTH and rest >= 16:
        panes |= {TABS: Box(0, top, body.width, 1), PARAMETERS: Box(0, top + 1, side, rest - 1)}
    return panes, Box(side, top + tabs, body.width - side, rest - tabs)


def _roomy(state: State, body: Box) -> tuple[dict[str, Box], Box]:
    side = 34 if body.width < 150 else 46
    equations = 2 + min(sum(len(line) // (side - 6) + 1 for line in equation_lines(state.scenario.model)), 8)
    models = min(max(body.height - equations - len(slots(state.setup)) - 2, 5), len(MODEL_IDS) + 2)
    table = _table_rows(state, body.height) + 4 + (body.height >= 32)
    right = body.width - side
    panes = {
        MODEL: Box(0, 0, side, models),
        EQUATIONS: Box(0, models, side, equations),
        PARAMETERS: Box(0, models + equations, side, body.height - models - equations),
        EQUILIBRIA: Box(side, 0, right, table),
        TABS: Box(side, table, right, 1),
    }
    return panes, Box(side, table + 1, right, body.height - table - 1)
