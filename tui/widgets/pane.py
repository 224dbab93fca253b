"""A rectangle that shows finished lines, and repaints only those that changed."""

from itertools import zip_longest
from typing import ClassVar, NamedTuple

from rich.segment import Segment
from rich.text import Text
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from ..explorer.scene import Scene
from ..explorer.state import State
from ..plotting.look import Line
from ..views.page import Box

WAITING = "computing…"


class Face(NamedTuple):
    lines: list[Line]
    title: str = ""
    footing: Line | None = None


class Pane(Widget):
    """A subclass says what its `face` is. Its id is its name in the layout."""

    ALLOW_SELECT = False
    bordered: ClassVar[bool] = True

    def __init__(self, id: str) -> None:
        super().__init__(id=id, classes="bordered" if self.bordered else "")
        self.shown = Face([])
        self.box: Box | None = None
        self.display = False

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        raise NotImplementedError

    def place(self, scene: Scene) -> Box | None:
        return scene.request.layout.panes.get(self.id or "")

    def is_current(self, state: State) -> bool:
        return state.focus == self.id

    def present(self, state: State, scene: Scene) -> None:
        if box := self.place(scene):
            current, edge = self.is_current(state), 2 * self.bordered
            face = self.face(state, scene, box.width - edge, box.height - edge)
            self.set_class(current, "current")
            self.show(box, face._replace(title=state.look.text(f"▸ {face.title}" if current else face.title)))
        else:
            self.hide()

    def hide(self) -> None:
        if self.box:
            self.box, self.display = None, False

    def show(self, box: Box, face: Face) -> None:
        old, self.shown = self.shown, face
        if face.title != old.title:
            self.border_title = Text(face.title)
        if face.footing != old.footing:
            parts = ((part.text, part.style or "") for part in face.footing or ())
            self.border_subtitle = Text.assemble(*parts) or None
        if box != self.box:
            self.box, self.display, styles = box, True, self.styles
            styles.offset, styles.width, styles.height = (box.x, box.y), box.width, box.height
            self.refresh()
            return
        pairs = enumerate(zip_longest(old.lines, face.lines, fillvalue=[]))
        if changed := [Region(0, y, _changed_width(a, b), 1) for y, (a, b) in pairs if a != b]:
            self.refresh(*changed)

    def render_line(self, y: int) -> Strip:
        lines, style = self.shown.lines, self.rich_style
        line = Segment.apply_style(lines[y], style) if y < len(lines) else []
        return Strip(line).adjust_cell_length(self.size.width, style)


def _changed_width(old: Line, new: Line) -> int:
    """Up to the last change. Textual always repaints from the left edge."""
    widths = Segment.get_line_length(old), Segment.get_line_length(new)
    same = 0
    if widths[0] == widths[1]:
        for before, after in zip(reversed(old), reversed(new), strict=False):
            if before != after:
                break
            same += before.cell_length
    return max(widths) - same


def around(count: int, chosen: int, height: int) -> slice:
    """The `height` of `count` rows to show, so that the chosen one is among them."""
    first = max(min(chosen - height // 2, count - height), 0)
    return slice(first, first + height)
