"""Every command with its keys. The help and the palette are made from the same list."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rich.table import Table
from rich.text import Text

from .actions import exports, files, fitting, looking, models, plots, values
from .screen import Explorer, invoke
from .views.cycles import STYLES
from .views.equilibria import SYMBOLS
from .views.registry import VIEWS
from .views.setup import LAYERS


@dataclass(frozen=True)
class Command:
    """`keys` are Textual's names for them. `shown` is how they are written, if not as the first one."""

    keys: tuple[str, ...]
    about: str
    action: Callable[[Explorer], object]
    shown: str = ""

    @property
    def key(self) -> str:
        return self.shown or self.keys[0]


def _command(
    keys: str, about: str, action: Callable[..., object], shown: str = "", **arguments: object
) -> Command:
    return Command(tuple(keys.split()), about, partial(action, **arguments), shown)


async def show_help(ui: Explorer) -> None:
    from .dialogs.reader import Reader

    look = ui.state.look
    sections = {
        "Basics": _BASIC_HELP,
        **{title: [(command.key, command.about) for command in group] for title, group in GROUPS.items()},
        "Symbols": [
            *((glyph[look.ascii], str(kind)) for kind, (glyph, _) in SYMBOLS.items()),
            *((STYLES[stable][1][look.ascii], f"{STYLES[stable][0]} cycle") for stable in (True, False)),
            (look.text("μ"), "a cycle's multiplier: below 1 in size, it attracts"),
        ],
    }
    grid = Table.grid(padding=(0, 2))
    for title, rows in sections.items():
        grid.add_row(Text(title, look.style("run")))
        for key, about in rows:
            grid.add_row(Text(f"  {key}", look.style("accent")), Text(about))
    await Reader(ui, "Help", grid).open()


async def show_palette(ui: Explorer) -> None:
    from .dialogs.picker import Picker

    commands = {
        command.about: command
        for group in GROUPS.values()
        for command in group
        if "ctrl+p" not in command.keys
    }
    choices = {about: command.key for about, command in commands.items()}
    await Picker(ui, "Commands", choices, lambda about: invoke(commands[about].action, ui)).open()


_ARROWS = [
    _command(keys, "", looking.arrow, across=across, down=down, large=large)
    for name, letter, across, down, far in (
        ("left", "h", -1, 0, ""),
        ("right", "l", 1, 0, ""),
        ("up", "k", 0, -1, "pageup"),
        ("down", "j", 0, 1, "pagedown"),
    )
    for keys, large in ((f"{name} {letter}", False), (f"shift+{name} {letter.upper()} {far}", True))
]
_BASICS = [
    *_ARROWS,
    _command("home", "", looking.to_end, down=-1),
    _command("end", "", looking.to_end, down=1),
    _command("enter", "", looking.enter),
    _command("escape", "", looking.back_out),
]
_BASIC_HELP = [
    ("↑ ↓ or k j", "choose a parameter; in the table, an equilibrium"),
    ("← → or h l", "nudge the parameter; with Shift, five times as far"),
    ("arrows", "in a plot, move the crosshair"),
    ("Enter", "type a value; in a plot, start or adopt that point"),
    ("Esc", "back out, or cancel a fit"),
]
GROUPS = {
    "Views": [
        *(
            _command("Y", "harvest view: take the selected parameter as a harvest", looking.show_harvest)
            if view.name == "harvest"
            else _command(view.key, f"{view.name} view: {view.about}", looking.show_view, name=view.name)
            for view in VIEWS.values()
        ),
        _command("tab", "next pane", looking.next_pane, "Tab", change=1),
        _command("shift+tab", "previous pane", looking.next_pane, "Shift+Tab", change=-1),
        _command("z", "zoom the pane to the whole screen, and back", looking.zoom_pane),
    ],
    "Scenario": [
        _command("m", "model: choose another", models.choose_model),
        _command("p", "preset: choose a parameter set", models.choose_preset),
        _command("E", "edit the equations", models.edit_equations),
        _command("right_square_bracket", "jump to the next bifurcation", values.jump, "]", direction=1),
        _command("left_square_bracket", "jump to the previous bifurcation", values.jump, "[", direction=-1),
        _command("i", "solver: auto, RK4 or LSODA", values.choose_method),
        _command("P", "pin this scenario to compare with, or unpin it", looking.toggle_pin),
        _command("u", "undo", values.travel, back=True),
        _command("U", "redo", values.travel, back=False),
        _command("r", "reset to the scenario as it was opened", values.reset),
    ],
    "Plots": [
        _command("plus", "zoom in on the crosshair", plots.zoom, "+", factor=0.5),
        _command("minus", "zoom out", plots.zoom, "-", factor=2.0),
        _command("0", "fit the axes", plots.fit),
        _command("w", "window: type the axes' ranges", plots.type_ranges),
        _command("a", "axes: show the next pair of variables", looking.next_axes),
        _command("A", "axes: choose a pair of variables", looking.choose_axes),
        _command("d", "log axes (decades), or linear ones", looking.toggle_log),
        _command("x", "clear the earlier trajectories", values.clear_starts),
        *(
            _command(key, about, looking.toggle_layer, layer=layer)
            for key, (layer, about) in zip("bnvfT", LAYERS.items(), strict=True)
        ),
        _command(
            "full_stop", "next equilibrium, for the Local view", looking.next_equilibrium, ".", change=1
        ),
        _command("comma", "previous equilibrium", looking.next_equilibrium, ",", change=-1),
        _command("equals_sign", "set u10 = L in the Local view", values.special_case, "="),
        _command("y", "choose the regime map's second parameter", looking.choose_other_axis),
    ],
    "Fitting": [
        _command("O", "open data: a CSV file of observations", fitting.open_data),
        _command("space", "free the selected parameter or start, or fix it", fitting.toggle_free, "Space"),
        _command("B", "best fit of the free values to the data", fitting.best_fit),
        _command("C", "configure the fit: errors, ranges, columns; close the data", fitting.configure),
    ],
    "Files": [
        _command("s", "save the scenario", files.save_scenario),
        _command("o", "open a scenario, a model or an .ode file", files.open_file),
        _command("e", "export a figure (PDF, SVG, PNG), data (CSV, JSON) or LaTeX", exports.export),
        _command("c", "copy and show the command for this view", exports.show_command),
        _command("R", "resume what a dropped connection left", files.resume),
    ],
    "General": [
        _command("t", "theme: light or dark", looking.toggle_theme),
        _command("g", "glyphs: braille, blocks or ASCII", looking.next_glyphs),
        _command("ctrl+p colon", "command palette", show_palette, "Ctrl+P"),
        _command("question_mark", "help", show_help, "?"),
        _command("q", "quit; Ctrl+C does too, and Ctrl+Z suspends", Explorer.leave),
    ],
}
BY_KEY = {key: command for group in (_BASICS, *GROUPS.values()) for command in group for key in command.keys}
