"""One panel of the view: a plot with its crosshair, or text that scrolls."""

from rich.segment import Segment

from ..explorer.layout import TABS, TABS_WIDTH
from ..explorer.scene import Scene
from ..explorer.state import PLOT, State
from ..plotting.look import Line, Look
from ..plotting.overlays import Area
from ..views.page import Box
from ..views.registry import VIEWS
from .pane import WAITING, Face, Pane


class PlotPane(Pane):
    def __init__(self, index: int) -> None:
        super().__init__(f"{PLOT}{index}")
        self.index = index

    def place(self, scene: Scene) -> Box | None:
        return scene.request.layout.panels.get(self.index)

    def is_current(self, state: State) -> bool:
        return state.focus == PLOT and state.page == self.index

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        look, layout, view = state.look, scene.request.layout, VIEWS[state.setup.view]
        title, drawing = view.panels[self.index].title, scene.drawings.get(self.index)
        if TABS not in layout.panes and self.index == min(layout.panels):
            title = f"{list(VIEWS).index(view.name) + 1} {view.name.title()}: {title}"
        if len(layout.panels) < len(view.panels):
            title += f" ({self.index + 1}/{len(view.panels)}, Tab)"
        if drawing is None:
            return Face([look.line(width, (WAITING, "muted"))], title)
        if drawing.rough:
            title += " (refining…)"
        if drawing.area and drawing.figure:
            lines = drawing.lines[:-1]
            if self.is_current(state):
                lines = _crosshair(
                    lines, drawing.area, drawing.area.cell(drawing.pointer(state.cursor)), look
                )
            return Face(lines, title, drawing.lines[-1])
        first = max(min(state.scroll, len(drawing.lines) - height), 0) * (state.page == self.index)
        left = len(drawing.lines) - first - height
        hint = f"{left} more line{'s' * (left > 1)}: {'↓' if self.is_current(state) else 'Tab, then ↓'}"
        return Face(
            drawing.lines[first : first + height],
            title,
            look.line(width, (hint, "muted")) if left > 0 else None,
        )


def _crosshair(lines: list[Line], area: Area, cell: tuple[int, int], look: Look) -> list[Line]:
    """A cross, with a pointer to it on each axis."""
    column, row = cell
    lines = list(lines)
    for x, y, glyph, role in (
        (column, row, "+", "cursor"),
        (area.left - 1, row, "▸", "borderline"),
        (column, area.height, "▲", "borderline"),
    ):
        before, _, after = Segment.divide(lines[y], [x, x + 1, Segment.get_line_length(lines[y]) + 1])
        lines[y] = [*before, *look.line(1, (glyph, role)), *after]
    return lines


class TabsPane(Pane):
    bordered = False

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        spare = width - TABS_WIDTH
        parts = []
        for number, name in enumerate(VIEWS, 1):
            gap = " " * min(max(1 + spare // len(VIEWS), 1), 3)
            if name == state.setup.view:
                parts += [(gap, ""), (f"{number} {name.title()}", "tab")]
            else:
                parts += [(f"{gap}{number} ", "accent"), (name.title(), "muted")]
        return Face([state.look.line(width, *parts)])
