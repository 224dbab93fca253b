"""A list to choose from, which typing narrows."""

from collections.abc import Callable, Mapping

from rich.cells import cell_len, set_cell_size
from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import OptionList
from textual.widgets.option_list import Option

from commensal.core.errors import quote

from ..screen import Explorer, invoke
from .dialog import Dialog
from .prompt import Entry

_MOVES = {
    "up": "cursor_up",
    "down": "cursor_down",
    "tab": "cursor_down",
    "pageup": "page_up",
    "pagedown": "page_down",
}


class Picker(Dialog):
    def __init__(
        self,
        ui: Explorer,
        title: str,
        choices: Mapping[str, str],
        then: Callable[[str], object],
        current: str | None = None,
        delete: Callable[[str], object] | None = None,
    ) -> None:
        """`choices` gives each name a description. The Delete key calls `delete`, if there is one."""
        self.entry, self.options = Entry(placeholder="type to narrow the list"), OptionList()
        super().__init__(ui, self.entry)
        self._heading, self._choices, self._then, self._current = title, choices, then, current
        self._delete = delete
        self._listed: list[str] = []
        self._typed: str | None = None
        self._marked: int | None = None

    def compose(self) -> ComposeResult:
        keys = f"↑↓ move  enter choose  {'del delete  ' * bool(self._delete)}esc cancel"
        box = self.framed(Vertical(self.entry, self.options), self._heading, keys)
        box.styles.height = min(len(self._choices), 20) + 3
        yield box

    async def open(self) -> None:
        await super().open()
        self._narrow()

    async def take(self, event: events.Key | events.Paste) -> None:
        await super().take(event)
        if self.is_active:
            self._narrow()

    def write(self, text: str) -> None:
        self.entry.write(text)

    async def press(self, key: str) -> bool:
        if key in _MOVES:
            await self.app.run_action(_MOVES[key], self.options)
        elif (action := {"enter": self._then, "delete": self._delete}.get(key)) and self._listed:
            self.close()
            await invoke(action, self._listed[self.options.highlighted or 0])
            return True
        return key in (*_MOVES, "enter")

    def _narrow(self) -> None:
        typed = self.entry.value.strip().lower()
        if typed == self._typed:
            return
        names = [
            name
            for name, about in self._choices.items()
            if all(word in f"{name} {about}".lower() for word in typed.split())
        ]
        names.sort(
            key=lambda name: (
                name.lower() != typed,
                not name.lower().startswith(typed),
                typed not in name.lower(),
            )
        )
        self._typed, self._listed = typed, names
        self._marked = None
        self.options.set_options(map(self._line, names))
        if names:
            self.options.highlighted = (
                names.index(self._current) if self._current in names and not typed else 0
            )
        else:
            words = f"Nothing matches {quote(self.entry.value.strip(), 30)}. Backspace widens the list."
            self.options.add_option(
                Option(Text(f"  {words}", self.ui.state.look.style("borderline")), disabled=True)
            )

    def _line(self, name: str, marked: bool = False) -> Text:
        width, muted = max(map(cell_len, self._choices)) + 2, self.ui.state.look.style("muted")
        about = self._choices[name], "" if marked else muted
        return Text.assemble("▸ " if marked else "  ", set_cell_size(name, width), about)

    def on_option_list_option_highlighted(self) -> None:
        """A marker, since colour alone may not be there."""
        old, self._marked = self._marked, self.options.highlighted
        for index in {old, self._marked}:
            if index is not None and index < len(self._listed):
                line = self._line(self._listed[index], index == self._marked)
                self.options.replace_option_prompt_at_index(index, line)
