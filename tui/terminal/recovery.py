"""Keeps the scenario of a dropped connection, under the XDG state folder.

Each drop writes a file of its own, atomically, so copies that run at once never touch each other's.
"""

import os
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from commensal.core import InputError, Scenario, load, save

from .shelf import Shelf, newest_first, unique_name

KEPT = 10
# The end of a file's name, once its scenario has been offered in a session that ended normally.
_OFFERED = ".offered.toml"


class Recovery:
    def __init__(self) -> None:
        home = os.environ.get("XDG_STATE_HOME", "")
        self.folder = Path(home if os.path.isabs(home) else os.path.expanduser("~/.local/state"), "commensal")
        self._seen: Path | None = None

    @cached_property
    def shelf(self) -> Shelf:
        return Shelf(self.folder / "typed")

    def _files(self) -> list[Path]:
        return newest_first(self.folder, "dropped-*.toml")

    def resume(self) -> Scenario | None:
        """The newest scenario that can be read."""
        for damaged, path in enumerate(self._files()):
            with suppress(InputError):
                if os.path.isfile(path):
                    scenario, self._seen = load(path), path
                    note = (
                        "The newest kept scenario is damaged, so this is an earlier one."
                        if damaged
                        else "Resumed."
                    )
                    return replace(scenario, notes=(note,))
        return None

    def offer(self) -> Scenario | None:
        """The same, unless it was offered before."""
        files = self._files()
        if not files or files[0].name.endswith(_OFFERED):
            return None
        scenario = self.resume()
        return scenario if self._seen and not self._seen.name.endswith(_OFFERED) else None

    def keep(self, scenario: Scenario) -> str | None:
        """Returns the reason if it couldn't be kept."""
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            save(scenario, self.folder / unique_name("dropped", ".toml"))
        except (OSError, InputError) as error:
            return str(error)
        for path in self._files()[KEPT:]:
            with suppress(OSError):
                path.unlink()
        return None

    def keep_typed(self) -> str | None:
        """The same for the shelf."""
        try:
            self.shelf.store()
        except (OSError, InputError) as error:
            return str(error)
        return None

    def withdraw_offer(self) -> None:
        """The file stays, for `--resume`."""
        if self._seen and not self._seen.name.endswith(_OFFERED):
            with suppress(OSError):
                self._seen.rename(self._seen.with_suffix(_OFFERED))
