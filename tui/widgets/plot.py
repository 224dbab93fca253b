"""One panel of the view: a plot with its crosshair, or text that scrolls."""

from rich.segment import Segment

from ..explorer.layout import TABS
from ..explorer.scene import Scene
from ..explorer.state import PLOT, State
from ..plotting.area import Area
from ..plotting.look import Line, Look
from ..views.page import Box
from ..views.registry import VIEWS, View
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
        panels, drawing = view.panels(scene.request.setup), scene.drawings.get(self.index)
        title = panels[self.index].title
        if TABS not in layout.panes and self.index == min(layout.panels):
            title = f"{view.key} {view.name.title()}: {title}"
        if len(layout.panels) < len(panels):
            title += f" ({self.index + 1}/{len(panels)}, Tab)"
        share = "" if scene.progress is None else f" {scene.progress:.0%}"
        if drawing is None:
            return Face([look.line(width, (WAITING + share, "muted"))], title)
        if drawing.rough:
            # First, where a narrow pane can't cut it off.
            title = f"{WAITING}{share} {title}"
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
        views = [view for view in VIEWS.values() if _has_tab(view, state)]
        # Whole names if they fit, or else short ones, or else the keys alone.
        for labels in (
            [view.name.title() for view in views],
            [view.short for view in views],
            [view.name.title() * (view.name == state.setup.view) for view in views],
        ):
            spare = width - sum(len(label) + 1 + bool(label) for label in labels)
            if spare >= len(views):
                break
        parts, gap = [], " " * min(max(spare // len(views), 1), 3)
        for view, label in zip(views, labels, strict=True):
            if view.name == state.setup.view:
                parts += [(gap, ""), (f"{view.key} {label}", "tab")]
            else:
                parts += [(gap + view.key, "accent"), (f" {label}".rstrip(), "muted")]
        return Face([state.look.line(width, *parts)])


def _has_tab(view: View, state: State) -> bool:
    """A model that names no harvest gets that tab once its key has made one."""
    if view.name == state.setup.view:
        return True
    return not view.objection(state.scenario) and (view.name != "harvest" or bool(state.setup.harvests))
