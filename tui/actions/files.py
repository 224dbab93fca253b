"""Saving, opening and resuming a scenario."""

import os
from dataclasses import replace
from pathlib import Path

from commensal.core import InputError, load, save
from commensal.core.catalog import MODEL_IDS
from commensal.core.errors import quote

from ..screen import Explorer
from ..views.command import source_of
from ..views.windows import as_seen
from .paths import ask_and_write, completions, file_path, here, stem


async def save_scenario(ui: Explorer) -> None:
    before, source, scenario = ui.state.scenario, ui.state.source or "", as_seen(ui.state.setup)

    def done(path: Path) -> None:
        state = ui.state
        if state.scenario is before:
            saved = source if source in MODEL_IDS else _as_model(path)
            state = replace(state, origin=before, source=saved, origin_source=saved)
        ui.change(state.saying(f"Saved {quote(path, 200)}."))

    name = source if source.lower().endswith(".toml") else f"{stem(scenario)}.toml"
    await ask_and_write(ui, "Save the scenario", name, lambda path: save(scenario, path), done)


def _as_model(path: Path) -> str:
    """Spelt so that it is never taken for a model's id or an option."""
    return str(path) if path.suffix and not str(path).startswith("-") else os.path.join(".", path)


async def open_file(ui: Explorer) -> None:
    from ..dialogs.prompt import Prompt

    def accept(text: str) -> None:
        path = file_path(text)
        if not os.path.exists(path) and os.path.exists(f"{path}.toml"):
            path = Path(f"{path}.toml")
        scenario = load(path.absolute())
        words = " ".join([f"Opened {quote(path, 200)}.", *scenario.notes])
        ui.change(ui.state.opening(scenario, _as_model(path)).saying(words))

    hint = f"A .toml or .ode file, from {quote(here(), 40)}. Tab completes."
    await Prompt(ui, "Open", "", hint, accept, complete=completions).open()


def resume(ui: Explorer) -> None:
    scenario = ui.recovery.resume()
    if scenario is None:
        raise InputError("There is no scenario to resume.")
    ui.change(ui.state.opening(scenario, source_of(scenario)))
