"""The foot of the screen: harvest limits, how the run ends, and a message or the keys to press."""

from rich.cells import cell_len
from rich.text import Text

from commensal.core.formatting import show

from ..explorer.rows import rows
from ..explorer.scene import Scene
from ..explorer.state import EQUATIONS, EQUILIBRIA, MODEL, PARAMETERS, PLOT, State
from ..plotting.look import Line
from ..terminal.ascii import same_width
from ..views.page import Box
from .pane import WAITING, Face, Pane, waiting

MESSAGE_ROWS = 5

# Each is a key and what it does, the most useful first.
_PANE_HINTS = {
    PARAMETERS: "←→ adjust|↑↓ select|enter type",
    PLOT: "arrows move|+- zoom|0 fit|esc back",
    EQUILIBRIA: "↑↓ choose|enter linearize|z zoom|esc back",
    EQUATIONS: "enter edit|esc back",
    MODEL: "↑↓ choose|enter list|esc back",
}
_VIEW_HINTS = {
    "phase": "b basins|n regions|v Lyapunov",
    "time": "d log",
    "local": ", . equilibrium|= u10=L",
    "bifurcation": "[ ] jump|T period|w range",
    "regimes": "y other axis|w ranges",
    "orbits": "w range",
    "harvest": "Y harvest this|w range",
}
_GENERAL_HINTS = (
    "m model|z zoom|tab pane|P pin|Y harvest|E equations|p preset|[ ] jump|d log|u undo|s save|e export"
)
_PICKS = {"start": "enter start here", "parameters": "enter adopt", "offset": "enter start here"}


class StatusPane(Pane):
    """A long message makes it grow upwards, over the panes, until the next key."""

    bordered = False
    activity = ""  # work in the background, such as an export, which stands in place of the keys

    def present(self, state: State, scene: Scene) -> None:
        look, (width, height) = state.look, self.app.size
        limits = [
            look.line(
                width,
                (scene.limits or f"Limits: {waiting(scene) if scene.seeks_limits else WAITING}", "first"),
            )
        ] * bool(state.setup.harvests)
        sentence = scene.ending or [look.line(width, (waiting(scene), "muted"))]
        misfit = [look.line(width, (scene.misfit or f"Misfit: {waiting(scene)}", "second"))]
        lines = [*misfit * bool(state.setup.observations), *limits, *sentence][
            : scene.request.layout.status - 1
        ]
        if state.message:
            text = Text(
                look.text(f"! {state.message}" if state.failed else state.message),
                "unstable" if state.failed else "borderline",
            )
            foot = look.lines(text, width)[:MESSAGE_ROWS]
        elif self.activity:
            foot = look.lines(Text(look.text(self.activity), "borderline"), width)[:MESSAGE_ROWS]
        else:
            foot = [_hints(state, scene, width)]
        lines += [[]] * (scene.request.layout.status - len(lines) - len(foot)) + foot
        self.show(Box(0, height - len(lines), width, len(lines)), Face(lines))


def _further_hints(state: State) -> list[str]:
    """Those that don't depend on the pane, without the keys that could only refuse."""
    setup, count = state.setup, len(state.scenario.start)
    hints = ["a axes"] * (count > 2) + ["P unpin"] * bool(setup.pinned)
    if setup.observations:
        fitting = ["B best fit"] * bool(setup.observations.free) + ["space free"]
        hints = [*fitting, "C configure" if setup.view == "fit" else "D estimates", *hints]
    hints += ["O open data"] * (setup.view == "fit" and not setup.observations) + ["1-9,F,I view"]
    hints += _VIEW_HINTS.get(setup.view, "").split("|") + _GENERAL_HINTS.split("|")
    idle = {
        "b basins": count == 1,
        "n regions": count != 2,
        "= u10=L": count != 2,
        "T period": count == 1 or state.scenario.model.closed_forms,
        "p preset": not state.scenario.model.presets[1:],
        "P pin": setup.pinned,
        "Y harvest": setup.view == "harvest",
    }
    return [hint for hint in hints if not idle.get(hint)]


def _hints(state: State, scene: Scene, width: int) -> Line:
    lead, hints = "", _PANE_HINTS[state.focus].split("|")
    drawing = scene.drawings.get(state.page) if state.focus == PLOT else None
    if drawing and drawing.figure:
        lead = drawing.figure.read_out(*drawing.pointer(state.cursor))
        hints = [_PICKS.get(drawing.figure.picks, ""), *hints[1:]]
    elif drawing:
        hints = ["↑↓ scroll", "z zoom", "esc back"]
    elif state.focus == PARAMETERS and state.zoomed:
        row = next(row for row in rows(state.setup, scene.local) if row.slot == state.selected)
        lead, hints = f"{row.label} = {show(row.value or 0, 6)}", [*hints, "z back"]
    if state.setup.observations:  # the keys of a fit need the room
        hints = [hint for hint in hints if hint != "enter type"]
    hints = ["R resume"] * state.offered + hints + _further_hints(state)
    last = ["? help"] if lead else ["? help", "q quit"]
    room, kept = width - cell_len(state.look.text(lead)) - 2 * bool(lead) - 8 * len(last) + 2, []
    for hint in filter(None, dict.fromkeys(hints)):
        if len(hint) + 2 <= room and not (state.zoomed and hint == "z zoom"):
            kept.append(hint)
            room -= len(hint) + 2
    parts = [(lead + "  ", "borderline")] * bool(lead)
    for hint in kept + last:
        cut = 3 if hint[1:3] in (" ]", " .") else hint.index(" ")
        keys = same_width(hint[:cut]) if state.look.ascii else hint[:cut]
        parts += [(keys, "accent"), (hint[cut:] + "  ", "muted")]
    return state.look.line(width, *parts)
