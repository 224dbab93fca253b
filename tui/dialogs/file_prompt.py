"""Asks for a file to open, and lists those that begin with what has been typed."""

import os
from collections.abc import Callable

from rich.text import Text
from textual import events
from textual.app import ComposeResult
from textual.containers import Vertical
from textual.widgets import Static

from ..explorer.layout import around
from ..screen import Explorer
from .prompt import Prompt

ROWS = 8
MODEL_FILES = ".toml", ".ode"


class FilePrompt(Prompt):
    def __init__(
        self,
        ui: Explorer,
        title: str,
        hint: str,
        accept: Callable[[str], Callable[[], object] | None],
        extensions: tuple[str, ...] = MODEL_FILES,
        text: str = "",
        error: str = "",
    ) -> None:
        """`text` is there to be added to, so typing doesn't replace it."""
        super().__init__(ui, title, text, hint, accept, error)
        self.listing, self._extensions = Static(), extensions
        self._names: list[str] = []
        self._listed_for: str | None = None

    def compose(self) -> ComposeResult:
        keys = "↑↓ choose  tab complete  enter open  esc cancel"
        yield self.framed(Vertical(self.listing, self.entry, self.note), self._heading, keys)

    async def open(self) -> None:
        await super().open()
        self.entry.action_end()
        self._list()

    async def take(self, event: events.Key | events.Paste) -> None:
        await super().take(event)
        if self.is_active:
            self._list()

    async def press(self, key: str) -> bool:
        text = self.entry.value
        common = os.path.commonprefix(self._names)  # noqa: RUF071 (letter by letter)
        if key == "enter" and text and os.path.isdir(os.path.expanduser(text)):
            self._fill(os.path.join(text, ""))
            self._listed_for = None
        elif key == "tab" and (len(common) > len(text) or len(self._names) == 1):
            self._fill(common)
            self._listed_for = None
        elif key in ("tab", "down", "up"):
            self._move(-1 if key == "up" else 1)
        else:
            return await super().press(key)
        return True

    def _fill(self, text: str) -> None:
        self.entry.value = text
        self.entry.action_end()

    def _move(self, change: int) -> None:
        """To the next name, while the list stays as it is."""
        names, text = self._names, self.entry.value
        if names:
            index = names.index(text) + change if text in names else min(change, 0)
            self._listed_for = names[index % len(names)]
            self._fill(self._listed_for)

    def _list(self) -> None:
        text, look = self.entry.value, self.ui.state.look
        if text != self._listed_for:
            self._listed_for, self._names = text, completions(text, self._extensions)
        names = self._names
        shown = names[around(len(names), names.index(text) if text in names else 0, ROWS)]
        folder = len(os.path.split(text.rstrip("/") if text in names else text)[0])
        lines = [
            Text(
                ("▸ " if name == text else "  ") + name[folder:].lstrip("/"),
                look.style("accent") if name == text else "",
            )
            for name in shown
        ]
        if len(shown) < len(names) or not (names or " --" in text):  # options follow a whole name
            kinds = f"{', '.join(self._extensions[:-1])} or {self._extensions[-1]}"
            words = f"{len(shown)} of {len(names)}" if names else f"No {kinds} file is here by that name."
            lines.append(Text(f"  {words}", look.style("muted")))
        self.listing.update(Text("\n", no_wrap=True, overflow="ellipsis").join(lines))


def completions(text: str, extensions: tuple[str, ...] = MODEL_FILES) -> list[str]:
    """The files with these extensions, then the folders, whose names begin with `text` in any case."""
    folder, start = os.path.split(text)
    try:
        entries = list(os.scandir(os.path.expanduser(folder) or "."))
    except (OSError, ValueError):
        return []
    names = [
        entry.name + "/" * os.path.isdir(entry)
        for entry in entries
        if entry.name.casefold().startswith(start.casefold()) and (start or not entry.name.startswith("."))
    ]
    usable = [name for name in names if name.lower().endswith(("/", *extensions)) and name.isprintable()]
    exact = [name for name in usable if name.startswith(start)]
    ordered = sorted(exact or usable, key=lambda name: (name.endswith("/"), name.casefold()))
    return [os.path.join(folder, name) for name in ordered]
