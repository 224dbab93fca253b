"""Text to read, which scrolls."""

from rich.console import RenderableType
from textual.app import ComposeResult
from textual.containers import VerticalScroll
from textual.widgets import Static

from ..screen import Explorer
from .dialog import Dialog

_MOVES = {"j": "scroll_down", "k": "scroll_up", "space": "page_down"}


class Reader(Dialog):
    def __init__(self, ui: Explorer, title: str, content: RenderableType) -> None:
        super().__init__(ui, VerticalScroll(Static(content)))
        self._heading = title

    def compose(self) -> ComposeResult:
        yield self.framed(self.main, self._heading, "↑↓ scroll  esc close")

    async def press(self, key: str) -> bool:
        if key in ("q", "question_mark", "enter"):
            self.close()
        elif key in _MOVES:
            await self.app.run_action(_MOVES[key], self.main)
        else:
            return False
        return True
