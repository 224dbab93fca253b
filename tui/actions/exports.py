"""Getting results out: as files, and as the command that reproduces them."""

from collections.abc import Callable, Iterable
from pathlib import Path

from rich.text import Text

from commensal.core import InputError
from commensal.core.errors import quote
from commensal.core.files import MODEL_IDS, write_bytes, write_text
from commensal.core.scenario import Method

from ..figures.export import FORMATS, figure_file, need_matplotlib
from ..plotting.look import Look
from ..screen import Explorer
from ..views.command import command_for
from ..views.page import page, plain
from ..views.registry import VIEWS
from .figure_options import choose_options, for_export, summary
from .paths import ask_and_write, stem

# The extensions that promise a format, each with the usual one for that format.
_PROMISES = {"latex": "tex", **{name: name for name in (*FORMATS, "csv", "json", "tex", "toml", "ode")}}
# What `commensal plot` writes to a file, whose content never depends on the terminal.
_FILE_LOOK, _TEXT_SIZE = Look("braille", "none"), (100, 30)
_OPTIONS = "figure options"

# What is exported, the end of the file's usual name, and what writes it and returns notes for the user.
Choice = tuple[str, str, Callable[[Path], list[str]]]


def _extension(path: Path) -> str:
    return path.suffix.lower().removeprefix(".")


def _as_text(about: str, ending: str, text: Callable[[], str | Iterable[str]]) -> Choice:
    usual = _extension(Path(ending))

    def write(path: Path) -> list[str]:
        # A picture is opened by its extension, so it can't go under a name that promises nothing.
        if _PROMISES.get(_extension(path), None if usual in FORMATS else usual) != usual:
            raise InputError(f"{quote(path.name)} would promise another format: end the name in .{usual}.")
        write_text(path, text())
        return []

    return about, ending, write


def _choices(ui: Explorer, screen: Callable[[], str]) -> dict[str, Choice]:
    from ..views.analysis import analysis_report
    from ..views.latex import latex_rows, latex_table

    setup, look = ui.setup_in_sight, _FILE_LOOK
    scenario, view, for_paper = setup.scenario, VIEWS[setup.view], for_export(ui)

    def write_figure(path: Path) -> list[str]:
        """In whichever format the name promises."""
        if _extension(path) not in FORMATS:
            raise InputError(f"A figure's name ends in .pdf, .svg or .png, and {quote(path.name)} doesn't.")
        data, notes = figure_file(for_paper, _extension(path))
        write_bytes(path, data)
        return notes

    def plots() -> str:
        return plain(page(setup, *_TEXT_SIZE, look), look)

    def residuals() -> Iterable[str]:
        from ..views.fit import residuals_report

        assert seen
        return residuals_report(scenario, seen.data, seen.error).csv()

    table = _as_text("the equilibrium table", "equilibria.tex", lambda: latex_table(scenario))
    own = _as_text("this view's results", f"{view.name}.tex", lambda: latex_rows(view.report(setup)))
    seen = setup.observations
    return {
        "csv": _as_text("this view's data", f"{view.name}.csv", lambda: view.report(setup).csv()),
        "json": _as_text("this view's data", f"{view.name}.json", lambda: view.report(setup).json()),
        **{
            f"figure {kind}": ("this view, for a paper", f"{view.name}.{kind}", write_figure)
            for kind in FORMATS
        },
        **(
            {"latex": own, "equilibria latex": table} if view.typeset else {"latex": table, "view latex": own}
        ),
        **(
            {"residuals csv": _as_text("the data beside the model", "residuals.csv", residuals)}
            if seen
            else {}
        ),
        "text": _as_text("this view's plots", f"{view.name}.txt", plots),
        "svg screen": _as_text("the whole screen", "screen.svg", screen),
        "equilibria csv": _as_text(
            "the equilibrium table", "equilibria.csv", lambda: analysis_report(scenario, look).csv()
        ),
        "equilibria json": _as_text(
            "all that analyze reports", "equilibria.json", lambda: analysis_report(scenario, look).json()
        ),
    }


async def export(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    picture = ""
    notes: list[str] = []
    choices, name = _choices(ui, lambda: picture), stem(ui.state.scenario)

    async def chosen(key: str) -> None:
        nonlocal picture
        if key == _OPTIONS:
            await choose_options(ui, lambda: export(ui))
            return
        about, ending, write = choices[key]
        if key.startswith("figure"):
            need_matplotlib()
        if key == "svg screen":
            picture = screenshot(ui)
        await ask_and_write(
            ui,
            f"Export {about}",
            f"{name}-{ending}",
            lambda path: notes.extend(write(path)),
            lambda path: ui.tell(" ".join([f"Exported {quote(path, 200)}.", *notes])),
        )

    listed = [(key, about) for key, (about, _, _) in choices.items()]
    listed.insert(list(choices).index(f"figure {FORMATS[-1]}") + 1, (_OPTIONS, summary(ui)))
    await Picker(ui, "Export", dict(listed), chosen).open()


def screenshot(ui: Explorer) -> str:
    from ..figures.screen import plain_svg

    return plain_svg(ui.app.export_screenshot(simplify=True))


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
