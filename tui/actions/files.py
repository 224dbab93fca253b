"""Getting work in and out: save, open, resume, export, and the command line."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

from rich.text import Text

from commensal.core import InputError, Scenario, load, save
from commensal.core.catalog import MODEL_IDS
from commensal.core.errors import quote
from commensal.core.models.files.disk import write_text
from commensal.core.scenario import Method

from ..screen import Explorer
from ..views.analysis import analysis_report, latex_table
from ..views.command import command_for, source_of
from ..views.page import page, plain
from ..views.phase import as_seen
from ..views.registry import VIEWS


def _path(text: str) -> Path:
    name = text.strip()
    name = name[1:-1] if len(name) > 1 and name[0] == name[-1] in "'\"" else name
    if not name:
        raise InputError("Type a file name.")
    return Path(os.path.expanduser(name))


def _stem(scenario: Scenario) -> str:
    return re.sub(r"\W+", "-", scenario.model.id).strip("-")[:60] or "scenario"


async def _write(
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
            write(path)
        except InputError as failure:
            return str(failure)
        return None

    async def finish(path: Path, failure: str | None) -> None:
        if failure is None:
            done(path)
        elif ui.is_active:
            await _write(ui, title, str(path), write, done, failure)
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
            await _write(ui, title, str(path), write, done)

    def accept(text: str) -> Callable[[], object]:
        path = _path(text)
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{quote(path, 200)} is a folder or a device: give a file's name.")
        if not path.suffix and not os.path.exists(path):
            path = path.with_suffix(Path(name).suffix)
        if os.path.lexists(path):
            return Confirm(
                ui, f"{quote(path, 200)} exists. Overwrite it?", lambda agreed: proceed(path, agreed)
            ).open
        return lambda: proceed(path, True)

    await Prompt(ui, title, name, f"A file name, from {quote(_here(), 50)}.", accept, error).open()


def _here() -> str:
    try:
        return os.getcwd()
    except OSError:
        return "a folder that is gone"


async def save_scenario(ui: Explorer) -> None:
    before, source, scenario = ui.state.scenario, ui.state.source or "", as_seen(ui.state.setup)

    def done(path: Path) -> None:
        state = ui.state
        if state.scenario is before:
            saved = source if source in MODEL_IDS else _as_model(path)
            state = replace(state, origin=before, source=saved, origin_source=saved)
        ui.change(state.saying(f"Saved {quote(path, 200)}."))

    name = source if source.lower().endswith(".toml") else f"{_stem(scenario)}.toml"
    await _write(ui, "Save the scenario", name, lambda path: save(scenario, path), done)


def _as_model(path: Path) -> str:
    """Spelt so that it is never taken for a model's id or an option."""
    return str(path) if path.suffix and not str(path).startswith("-") else os.path.join(".", path)


async def open_file(ui: Explorer) -> None:
    from ..dialogs.prompt import Prompt

    def accept(text: str) -> None:
        path = _path(text)
        if not os.path.exists(path) and os.path.exists(f"{path}.toml"):
            path = Path(f"{path}.toml")
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"{quote(path, 200)} is a folder or a device: give a file's name.")
        scenario = load(path.absolute())
        words = " ".join([f"Opened {quote(path, 200)}.", *scenario.notes])
        ui.change(ui.state.opening(scenario, _as_model(path)).saying(words))

    hint = f"A .toml or .ode file, from {quote(_here(), 40)}. Tab completes."
    await Prompt(ui, "Open", "", hint, accept, complete=_completions).open()


def _completions(text: str) -> list[str]:
    folder, start = os.path.split(text)
    try:
        entries = [e for e in os.scandir(os.path.expanduser(folder) or ".") if e.name.startswith(start)]
        names = [e.name + "/" * e.is_dir() for e in entries if start or not e.name.startswith(".")]
    except (OSError, ValueError):
        return []
    return sorted(
        os.path.join(folder, name)
        for name in names
        if name.lower().endswith(("/", ".toml", ".ode")) and name.isprintable()
    )


def resume(ui: Explorer) -> None:
    scenario = ui.recovery.resume()
    if scenario is None:
        raise InputError("There is no scenario to resume.")
    ui.change(ui.state.opening(scenario, source_of(scenario)))


async def export(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    setup, look, (width, height) = ui.setup_in_sight, ui.state.look, ui.app.size
    scenario, view = setup.scenario, VIEWS[setup.view]
    picture = ""
    # Each choice: what it is, the end of the file's name, and its text.
    choices: dict[str, tuple[str, str, Callable[[], str | Iterable[str]]]] = {
        "csv": ("this view's data", f"{view.name}.csv", lambda: view.report(setup).csv()),
        "json": ("this view's data", f"{view.name}.json", lambda: view.report(setup).json()),
        "latex": ("the equilibrium table", "equilibria.tex", lambda: latex_table(scenario)),
        "text": (
            "this view's plots",
            f"{view.name}.txt",
            lambda: plain(page(setup, width, max(height, 30), look), look),
        ),
        "svg": ("the whole screen", f"{view.name}.svg", lambda: picture),
        "equilibria csv": (
            "the equilibrium table",
            "equilibria.csv",
            lambda: analysis_report(scenario, look).csv(),
        ),
        "equilibria json": (
            "all that analyze reports",
            "equilibria.json",
            lambda: analysis_report(scenario, look).json(),
        ),
    }

    async def chosen(key: str) -> None:
        nonlocal picture
        about, ending, text = choices[key]
        if key == "svg":
            picture = screenshot(ui)
        await _write(
            ui,
            f"Export {about}",
            f"{_stem(scenario)}-{ending}",
            lambda path: write_text(path, text()),
            lambda path: ui.tell(f"Exported {quote(path, 200)}."),
        )

    await Picker(ui, "Export", {key: about for key, (about, _, _) in choices.items()}, chosen).open()


def screenshot(ui: Explorer) -> str:
    """Without the web fonts that Rich links to, so that looking at it fetches nothing."""
    return re.sub(
        r"@font-face \{.*?\}\s*", "", ui.app.export_screenshot(simplify=True), count=2, flags=re.DOTALL
    )


async def show_command(ui: Explorer) -> None:
    from ..dialogs.reader import Reader

    state, setup = ui.state, ui.setup_in_sight
    scenario, opened, source = state.scenario, state.origin, state.source
    # Options can add to what a file says, but not take away from it.
    dropped = (opened.starts[1:] and not scenario.starts[1:]) or (
        opened.method != scenario.method == Method.AUTO
    )
    if source is None or (source not in MODEL_IDS and (dropped or (opened.window and not scenario.window))):
        raise InputError("A command needs this scenario in a file: press s to save it, then c.")

    async def show(command: str) -> None:
        ui.app.copy_to_clipboard(command)
        note = "Copied to the clipboard, if the terminal allows it (OSC 52)."
        await Reader(
            ui, "The command for this view", Text.assemble(command, "\n\n", (note, state.look.style("muted")))
        ).open()

    await ui.errand("Writing the command", lambda: command_for(setup, source), show)
