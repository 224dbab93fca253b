"""Choosing a model or a preset, and editing the equations."""

from dataclasses import replace

from commensal.core import InputError, Scenario, load
from commensal.core.errors import quote
from commensal.core.files import MODEL_IDS, editor_lines, equation_lines, is_related, models, with_equations

from ..screen import Explorer


def _open_model(ui: Explorer, id: str) -> None:
    if typed := ui.recovery.shelf.models.get(id):
        ui.recovery.shelf.update(typed)
        ui.change(ui.state.opening(typed, None).saying("These equations are not in a file: s saves them."))
    else:
        ui.change(ui.state.opening(load(id), id))


def next_model(ui: Explorer, change: int) -> None:
    ids, state = [*ui.recovery.shelf.in_use, *MODEL_IDS], ui.state
    current = state.source or state.scenario.model.id
    index = ids.index(current) + change if current in ids else min(change, 0)
    _open_model(ui, ids[index % len(ids)])


async def choose_model(ui: Explorer) -> None:
    from ..dialogs.picker import Picker
    from ..dialogs.prompt import Confirm

    shelf = ui.recovery.shelf

    async def forget(id: str) -> None:
        async def answer(agreed: bool) -> None:
            if agreed:
                del shelf.models[id]
            await choose_model(ui)

        if id not in shelf.models:
            raise InputError(f"{id} comes with commensal. Only a model that you typed can be deleted.")
        await Confirm(ui, f"{quote(id)} is in no file. Delete it?", answer).open()

    choices = {id: f"not saved: {equation_lines(kept.model)[0]}" for id, kept in shelf.models.items()}
    choices |= {model.id: model.title for model in models()}
    current = ui.state.source or ui.state.scenario.model.id
    await Picker(
        ui, "Model", choices, lambda id: _open_model(ui, id), current, forget if shelf.models else None
    ).open()


async def choose_preset(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    state, model = ui.state, ui.state.scenario.model

    def adopt(name: str) -> None:
        ui.change(ui.state.opening(Scenario.of(model, name), state.source))

    choices = {preset.name: preset.description for preset in model.presets}
    await Picker(ui, "Preset", choices, adopt, state.scenario.preset).open()


async def edit_equations(ui: Explorer) -> None:
    from ..dialogs.editor import Editor

    shelf, model = ui.recovery.shelf, ui.state.scenario.model
    lines = editor_lines(ui.state.scenario)
    # Names keep their letters, or they would come back as new parameters.
    shown = ["".join(c if c.isalpha() else ui.state.look.text(c) for c in line) for line in lines]
    originals = dict(zip(shown, lines, strict=True))

    def accept(text: str) -> None:
        restored = "\n".join(originals.get(line, line) for line in text.split("\n"))
        _adopt(ui, with_equations(ui.state.scenario, restored))

    def remember(text: str | None) -> None:
        shelf.drafts.pop(model.id, None)
        if text:
            shelf.drafts[model.id] = text

    await Editor(ui, "\n".join(shown), shelf.drafts.get(model.id), accept, remember).open()


def _adopt(ui: Explorer, edited: Scenario) -> None:
    old, shelf = ui.state, ui.recovery.shelf
    before, after = old.scenario.model, edited.model
    if replace(after, nonnegative=before.nonnegative) == before:  # only values were typed
        ui.change(old.running(edited))
        return
    if not (old.source is None and after.id == before.id and is_related(before, after)):
        edited = shelf.distinct(edited)
    shelf.put(edited)
    ui.change(replace(old.opening(edited, None), origin=old.origin, origin_source=old.origin_source))
