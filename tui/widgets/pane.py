"""A rectangle that shows finished lines, and repaints only those that changed."""

from itertools import zip_longest
from typing import ClassVar, NamedTuple

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual.geometry import Region, Size
from textual.strip import Strip
from textual.widget import Widget

from ..explorer.scene import Scene
from ..explorer.state import State
from ..plotting.look import Line
from ..views.page import Box

WAITING = "computing…"


def waiting(scene: Scene) -> str:
    """What stands for a part that is still to come, with how far the scene has got."""
    return WAITING + scene.meter.words()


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
        self._strips: dict[int, Strip] = {}  # by line; a border is just outside them
        self._frame: tuple[Size, Line, Line, Style] | None = None  # its size, its sides, the colours within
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
            if current != self.has_class("current"):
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
            self._strips.pop(-1, None)
        if face.footing != old.footing:
            parts = ((part.text, part.style or "") for part in face.footing or ())
            self.border_subtitle = Text.assemble(*parts) or None
            self._strips.pop(box.height - 2, None)
        if box != self.box:
            self.box, self.display, styles = box, True, self.styles
            styles.offset, styles.width, styles.height = (box.x, box.y), box.width, box.height
            self._strips.clear()
            self.refresh()
            return
        pairs = enumerate(zip_longest(old.lines, face.lines))
        changed = [y for y, (before, after) in pairs if before != after]
        for y in changed:
            self._strips.pop(y, None)
        if changed:
            self.refresh(*(Region(0, y, box.width, 1) for y in changed))

    def notify_style_update(self) -> None:
        super().notify_style_update()
        self._frame = None

    def render_line(self, y: int) -> Strip:
        return Strip.blank(self.size.width, Style())

    def render_lines(self, crop: Region) -> list[Strip]:
        """Textual draws the border. The rows inside skip its styling, which costs more than the plots do."""
        edge, (width, height) = int(self.bordered), self.outer_size
        if self._frame is None or self._frame[0] != self.outer_size:
            sides = list(super().render_lines(Region(0, edge, width, 1))[0]) if edge else []
            self._frame = self.outer_size, sides[:1], sides[-1:], self.rich_style
            self._strips.clear()
        _, left, right, style = self._frame
        strips = []
        for y in crop.line_range:
            if y - edge not in self._strips and not edge <= y < height - edge:
                self._strips[y - edge] = super().render_lines(Region(0, y, width, 1))[0]
            elif y - edge not in self._strips:
                line = self.shown.lines[y - edge] if y - edge < len(self.shown.lines) else []
                inside = Segment.apply_style(Segment.adjust_line_length(line, width - 2 * edge), style)
                self._strips[y - edge] = Strip([*left, *inside, *right], width)
            strips.append(self._strips[y - edge])
        return [strip.crop(crop.x, crop.right) for strip in strips]
