"""The equation editor."""

import re
from collections.abc import Callable

from rich.cells import cell_len
from textual import events
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import TextArea
from textual.widgets.text_area import Selection

from commensal.core import InputError
from commensal.core.files import LineError

from ..screen import Explorer
from .dialog import Dialog

_FORMS = (
    "x' = r*x*(1 - x/K)  a flow       K = 10    a parameter\n"
    "x(t+1) = …          a map        x(0) = 5  a start\n"
    "f(z) = …            a function   g = …     a quantity"
)
_HINT = f"{_FORMS}\nEnter adds a line. Ctrl+U clears one, and Ctrl+L all."
_APPLY = "When the equations are complete, Ctrl+S applies them."
_RESTORE = "Ctrl+R brings back the equations in use."
_EQUATION = re.compile(r"(['′’]|/\s*dt|\+\s*1\s*[)\]])(\(t\))?\s*=")
FEWEST_ROWS = 8
_OTHER_ROWS = 7  # the frame, and the hint or a mistake


class Editor(Dialog):
    def __init__(
        self,
        ui: Explorer,
        in_use: str,
        draft: str | None,
        accept: Callable[[str], None],
        remember: Callable[[str | None], None],
    ) -> None:
        """`remember` gets the text after every key, or None if there is nothing in it to lose."""
        self.area = TextArea(draft or in_use, show_line_numbers=True, highlight_cursor_line=False)
        self.area.cursor_blink = False
        super().__init__(ui, self.area, f"This is the text that you left. {_RESTORE}" if draft else _HINT)
        self._in_use, self._accept, self._remember = in_use, accept, remember
        self._applied = False

    def compose(self) -> ComposeResult:
        keys = "ctrl+s or ctrl+d: apply   esc: close"
        yield self.framed(Vertical(self.area, self.note), "Equations", keys)

    async def open(self) -> None:
        await super().open()
        self._fit()
        self.area.move_cursor((0, len(self.area.document[0])))

    def on_resize(self) -> None:
        self._fit()

    def _fit(self) -> None:
        wanted = max(self.area.document.line_count + 1, FEWEST_ROWS)
        self.area.styles.height = max(min(wanted, self.app.size.height - _OTHER_ROWS), 1)

    @property
    def _draft(self) -> str | None:
        words = self.area.text.split()
        return None if self._applied or words in ([], self._in_use.split()) else self.area.text

    async def take(self, event: events.Key | events.Paste) -> None:
        await super().take(event)
        self._remember(self._draft)
        if self.is_active:
            self._fit()
        elif self._draft:
            self.ui.tell("The equations are unchanged. Your text is kept: E returns to it.")

    def write(self, text: str) -> None:
        edit = self.area.replace(text, *self.area.selection, maintain_selection_offset=False)
        self.area.move_cursor(edit.end_location)

    def paste(self, text: str) -> None:
        """Whole lines are never run into the line that the cursor is on."""
        row, _ = self.area.cursor_location
        if self.area.selection.is_empty and "=" in text:
            if "\n" in text.strip() and _EQUATION.search(text) and not self._draft:
                self.area.select_all()
                self.remark(f"What you pasted has replaced the model. {_RESTORE}")
            elif "=" in self.area.document[row]:
                self._add_line()
        self.write(text)

    def _add_line(self) -> None:
        """Below this one, since half an equation on each of two lines is never wanted."""
        row, _ = self.area.cursor_location
        self.area.move_cursor((row, len(self.area.document[row])))
        self.write("\n")

    async def press(self, key: str) -> bool:
        row, _ = self.area.cursor_location
        if key in ("ctrl+s", "ctrl+d"):
            self._apply()
        elif key in ("enter", "ctrl+n", "ctrl+j"):
            # Enter never applies the text: the lines after a blank one would then be taken for keys.
            if not self.area.document[row].strip():
                self.remark(f"{_APPLY}\n{_FORMS}")
            self._add_line()
        elif key in ("ctrl+l", "ctrl+r"):
            self.area.select_all()
            self.write(self._in_use if key == "ctrl+r" else "")
            self.remark("Ctrl+_ undoes that.\n" + _HINT)
        elif key == "ctrl+underscore":
            self.area.undo()
        else:
            return False
        return True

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
            self._applied = True
            self.close()
