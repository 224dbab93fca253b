"""One line of text to type, and a question to answer with yes or no."""

from collections.abc import Callable

from rich.text import Text
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Input, Static

from commensal.core import InputError

from ..screen import Explorer, invoke
from .dialog import Dialog


class Entry(Input):
    def __init__(self, text: str = "", placeholder: str = "") -> None:
        super().__init__(text, placeholder, select_on_focus=False)
        self.cursor_blink = False  # it would send bytes for as long as the dialog is open

    def write(self, text: str) -> None:
        self.replace(text.replace("\n", " ")[:5000], *self.selection)


class Prompt(Dialog):
    def __init__(
        self,
        ui: Explorer,
        title: str,
        text: str,
        hint: str,
        accept: Callable[[str], Callable[[], object] | None],
        error: str = "",
    ) -> None:
        """`accept` raises InputError to keep the prompt open. It may return what to do once it is closed."""
        self.entry = Entry(text)
        super().__init__(ui, self.entry, hint)
        self._heading, self._accept = title, accept
        if error:
            self.remark(error, failed=True)

    def compose(self) -> ComposeResult:
        yield self.framed(Vertical(self.entry, self.note), self._heading, "enter accept  esc cancel")

    async def open(self) -> None:
        await super().open()
        self.entry.select_all()

    def write(self, text: str) -> None:
        self.entry.write(text)

    async def press(self, key: str) -> bool:
        if key == "enter":
            try:
                then = self._accept(self.entry.value)
            except InputError as error:
                self.remark(str(error), failed=True)
                self.entry.select_all()
            else:
                self.close()
                if then:
                    await invoke(then)
        return key == "enter"


class Confirm(Dialog):
    def __init__(self, ui: Explorer, question: str, answer: Callable[[bool], object]) -> None:
        super().__init__(ui, Static(Text(f"{question} (y/n)")))
        self._answer = answer

    def compose(self) -> ComposeResult:
        yield self.framed(self.main, "Confirm", "y yes  n no  esc cancel")

    async def press(self, key: str) -> bool:
        if key.lower() in ("y", "n"):
            self.close()
            await invoke(self._answer, key.lower() == "y")
        return True
