"""Getting results out: as files, and as the command that reproduces them."""

import re
from collections.abc import Callable, Iterable

from rich.text import Text

from commensal.core import InputError
from commensal.core.catalog import MODEL_IDS
from commensal.core.errors import quote
from commensal.core.files.disk import write_text
from commensal.core.scenario import Method

from ..screen import Explorer
from ..views.analysis import analysis_report, latex_table
from ..views.command import command_for
from ..views.page import page, plain
from ..views.registry import VIEWS
from .paths import ask_and_write, stem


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
        await ask_and_write(
            ui,
            f"Export {about}",
            f"{stem(scenario)}-{ending}",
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
