"""The table of equilibria, and why labelled states are absent."""

from rich.segment import Segment

from ..explorer.scene import Scene
from ..explorer.state import EQUILIBRIA, MODEL, State
from ..views.equilibria import packed
from .pane import WAITING, Face, Pane, around


class EquilibriaPane(Pane):
    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        look, listing, scenario = state.look, scene.listing, state.scenario
        preset = scenario.model.presets[1:] and MODEL not in scene.request.layout.panes and scenario.preset
        title = f"Equilibria, preset {preset}" if preset else "Equilibria"
        if listing is None:
            return Face([look.line(width, (WAITING, "muted"))], title)
        lines = [[Segment(" "), *line] for line in listing.lines]
        chosen = listing.labels.index(listing.chosen) if listing.chosen in listing.labels else -1
        if chosen >= 0 and (state.focus == EQUILIBRIA or state.setup.view == "local"):
            row = [*look.line(1, ("▸", "")), *listing.lines[chosen + 1]]
            lines[chosen + 1] = list(
                Segment.apply_style(Segment.adjust_line_length(row, width), look.style("selected"))
            )
        hidden = len(lines) - height
        lines[1:] = lines[1:][around(len(listing.labels), chosen, height - 1)]
        said = [look.text(remark) for remark in listing.remarks]
        footing = f"{hidden} more: Tab here, or z" if hidden > 0 else ""
        room = height - len(lines)
        # What doesn't fit below the table goes on in the border.
        below = look.lines(packed(said, width - 4), width - 4) if said else []
        lines += [[Segment(" "), *line] for line in below[:room]]
        rest = ";  ".join(
            filter(None, [footing, *("".join(part.text for part in line) for line in below[room:])])
        )
        return Face(lines, title, look.line(width - 4, (rest, "muted")))
