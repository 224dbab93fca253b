"""Saving, opening and resuming a scenario."""

import os
from dataclasses import replace
from pathlib import Path

from commensal.core import InputError, Scenario, load, save
from commensal.core.errors import quote
from commensal.core.files import MODEL_IDS
from commensal.core.models import CustomModel, renamed

from ..screen import Explorer
from ..views.command import source_of
from ..views.windows import as_seen
from .paths import ask_and_write, file_path, here, stem

_EXPORTS = (".pdf", ".svg", ".png", ".csv", ".json", ".tex", ".latex")


async def save_scenario(ui: Explorer) -> None:
    before, source, seen = ui.state.scenario, ui.state.source, as_seen(ui.state.setup)
    # A name that the model's own file states is kept.
    takes_name = source not in MODEL_IDS and (source is None or before.model.id == Path(source).stem)

    def named(scenario: Scenario, path: Path) -> Scenario:
        is_own = takes_name and isinstance(scenario.model, CustomModel)
        return replace(scenario, model=renamed(scenario.model, path.stem)) if is_own else scenario

    def write(path: Path) -> None:
        if path.suffix.lower() in _EXPORTS:
            raise InputError(f"A scenario is saved as .toml. For a {path.suffix} file, press e to export.")
        save(named(seen, path), path)

    def done(path: Path) -> None:
        state = ui.state
        if state.scenario is before:
            if source is None:
                ui.recovery.shelf.models.pop(before.model.id, None)
            saved, now = source if source in MODEL_IDS else _as_model(path), named(before, path)
            state = replace(state.running(now), origin=now, source=saved, origin_source=saved)
        ui.change(state.saying(f"Saved {quote(path, 200)}."), undoable=False)

    name = source if source and source.lower().endswith(".toml") else f"{stem(before)}.toml"
    await ask_and_write(ui, "Save the scenario", name, write, done)


def _as_model(path: Path) -> str:
    """Spelt so that it is never taken for a model's id or an option."""
    return str(path) if path.suffix and not str(path).startswith("-") else os.path.join(".", path)


async def open_file(ui: Explorer) -> None:
    from ..dialogs.file_prompt import FilePrompt

    def accept(text: str) -> None:
        path = file_path(text)
        if not os.path.exists(path) and os.path.exists(f"{path}.toml"):
            path = Path(f"{path}.toml")
        scenario = load(path.absolute())
        words = " ".join([f"Opened {quote(path, 200)}.", *scenario.notes])
        ui.change(ui.state.opening(scenario, _as_model(path)).saying(words))

    hint = f"A .toml or .ode file, from {quote(here(), 40)}."
    await FilePrompt(ui, "Open", hint, accept).open()


def resume(ui: Explorer) -> None:
    scenario = ui.recovery.resume()
    if scenario is None:
        raise InputError("There is no scenario to resume.")
    ui.change(ui.state.opening(ui.recovery.shelf.admit(scenario), source_of(scenario)))
