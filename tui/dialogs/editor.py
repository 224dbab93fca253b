"""The equation editor."""

from collections.abc import Callable

from rich.cells import cell_len
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import TextArea
from textual.widgets.text_area import Selection

from commensal.core import InputError
from commensal.core.files.editing import LineError

from ..screen import Explorer
from .dialog import Dialog

_HINT = "x' = … for a flow, x(t+1) = … for a map, name = … for a definition.\nA new name becomes a parameter."


class Editor(Dialog):
    def __init__(self, ui: Explorer, text: str, accept: Callable[[str], None]) -> None:
        self.area = TextArea(text, show_line_numbers=True, highlight_cursor_line=False)
        self.area.cursor_blink = False
        super().__init__(ui, self.area, _HINT)
        self._accept = accept

    def compose(self) -> ComposeResult:
        yield self.framed(
            Vertical(self.area, self.note),
            "Equations",
            "enter apply  ctrl+n new line  ctrl+u clear line  esc cancel",
        )

    async def open(self) -> None:
        await super().open()
        self.area.move_cursor((0, len(self.area.document[0])))

    def write(self, text: str) -> None:
        edit = self.area.replace(text, *self.area.selection, maintain_selection_offset=False)
        self.area.move_cursor(edit.end_location)

    async def press(self, key: str) -> bool:
        if key in ("ctrl+n", "ctrl+j"):
            self.write("\n")
        elif key in ("enter", "ctrl+s"):
            self._apply()
        return key in ("ctrl+n", "ctrl+j", "enter", "ctrl+s")

    def _apply(self) -> None:
        try:
            self._accept(self.area.text)
        except LineError as error:
            self.area.selection = Selection.cursor(self.area.clamp_visitable((error.line, error.column)))
            line, first = self.area.document[error.line], error.column - 40 if error.column > 65 else 0
            pointer = f"{line[first : first + 70]}\n{' ' * cell_len(line[first : error.column])}^"
            self.remark(f"Line {error.line + 1}, column {error.column + 1}: {error}\n{pointer}", failed=True)
        except InputError as error:
            self.remark(str(error), failed=True)
        else:
            self.close()
