"""Asking the user for a file, and writing to it with care."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from commensal.core import InputError, Scenario
from commensal.core.errors import quote
from commensal.core.files import check_writable, target

from ..screen import Explorer


def file_path(text: str) -> Path:
    name = text.strip()
    name = name[1:-1] if len(name) > 1 and name[0] == name[-1] in "'\"" else name
    if not name:
        raise InputError("Type a file name.")
    path = target(name)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{quote(path, 200)} is a pipe or a device: give a file's name.")
    return path


def stem(scenario: Scenario) -> str:
    return re.sub(r"\W+", "-", scenario.model.id).strip("-")[:60] or "scenario"


async def ask_and_write(
    ui: Explorer,
    title: str,
    name: str,
    write: Callable[[Path], None],
    done: Callable[[Path], None],
    error: str = "",
) -> None:
    """Asks for a file name, and asks again after a refusal or a failure."""
    from ..dialogs.prompt import Confirm, Prompt

    def attempt(path: Path) -> str | None:
        try:
            check_writable(path)
            write(path)
        except InputError as failure:
            return str(failure)
        return None

    async def finish(path: Path, failure: str | None) -> None:
        if failure is None:
            done(path)
        elif ui.is_active:
            await ask_and_write(ui, title, str(path), write, done, failure)
        else:
            ui.tell(failure, failed=True)

    async def proceed(path: Path, agreed: bool) -> None:
        if agreed:
            await ui.errand(
                f"Writing {quote(path)}",
                lambda: attempt(path),
                lambda failure: finish(path, failure),
                lasting=True,
            )
        else:
            await ask_and_write(ui, title, str(path), write, done)

    def accept(text: str) -> Callable[[], object]:
        path = file_path(text)
        if not path.suffix and not os.path.exists(path):
            path = path.with_suffix(Path(name).suffix)
        if os.path.lexists(path):
            return Confirm(
                ui, f"{quote(path, 200)} exists. Overwrite it?", lambda agreed: proceed(path, agreed)
            ).open
        return lambda: proceed(path, True)

    await Prompt(ui, title, name, f"A file name, from {quote(here(), 50)}.", accept, error).open()


def here() -> str:
    try:
        return os.getcwd()
    except OSError:
        return "a folder that is gone"
