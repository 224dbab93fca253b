"""What all dialogs share. The app hands them its keys one at a time."""

from rich.text import Text
from textual import events
from textual.screen import ModalScreen
from textual.widget import Widget
from textual.widgets import Static

from commensal.core.errors import printable

from ..screen import Explorer


class Dialog(ModalScreen[None], inherit_bindings=False):
    def __init__(self, ui: Explorer, main: Widget, note: str = "") -> None:
        """`main` gets the keys that the dialog has no use for."""
        super().__init__()
        self.ui, self.main = ui, main
        self.note = Static(Text(note), id="note")

    def framed(self, box: Widget, title: str, keys: str) -> Widget:
        box.add_class("box")
        box.border_title, box.border_subtitle = Text(title), Text(keys)
        return box

    async def open(self) -> None:
        await self.ui.app.push_screen(self)
        self.set_focus(self.main)

    def close(self) -> None:
        self.app.pop_screen()

    def remark(self, text: str, failed: bool = False) -> None:
        self.note.update(Text(f"! {text}" if failed else text))
        self.note.set_class(failed, "failed")

    async def take(self, event: events.Key | events.Paste) -> None:
        if isinstance(event, events.Paste):
            self.paste("\n".join(map(printable, event.text.splitlines())))
        elif event.key == "escape":
            self.close()
        elif await self.press(event.key):
            pass
        elif event.is_printable and event.character:
            self.write(event.character)
        elif (active := self.active_bindings.get(event.key)) and active.node is self.main:
            await self.app.run_action(active.binding.action, self.main)

    async def press(self, key: str) -> bool:
        """Whether the dialog itself had a use for this key."""
        return False

    def write(self, text: str) -> None:
        """Takes text that was typed."""

    def paste(self, text: str) -> None:
        self.write(text)
