"""One panel of the view: a plot with its crosshair, or text that scrolls."""

from rich.segment import Segment

from ..explorer.layout import TABS
from ..explorer.scene import Scene
from ..explorer.state import PLOT, State
from ..plotting.area import Area
from ..plotting.look import Line, Look
from ..views.page import Box
from ..views.registry import VIEWS
from .pane import Face, Pane, waiting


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
        panels, drawing = view.panels(scene.request.setup), scene.drawings.get(self.index)
        title = panels[self.index].title
        if TABS not in layout.panes and self.index == min(layout.panels):
            title = f"{view.key} {view.name.title()}: {title}"
        if len(layout.panels) < len(panels):
            title += f" ({self.index + 1}/{len(panels)}, Tab)"
        if drawing is None:
            return Face([look.line(width, (waiting(scene), "muted"))], title)
        if drawing.rough:
            # First, where a narrow pane can't cut it off.
            title = f"{waiting(scene)} {title}"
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
