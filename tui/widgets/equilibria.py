"""The table of equilibria and cycles: in a pane with its remarks or, on a small screen, as a bare strip."""

from functools import lru_cache

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment

from ..explorer.listing import Listing
from ..explorer.scene import Scene
from ..explorer.state import EQUILIBRIA, MODEL, State
from ..plotting.look import Line, Look
from ..views.equilibria import packed
from ..views.setup import is_forced
from .pane import Face, Pane, waiting


def _rows(state: State, listing: Listing, width: int) -> list[Line]:
    """With the chosen equilibrium marked, where that choice matters."""
    look, lines = state.look, [[Segment(" "), *line] for line in listing.lines]
    if listing.chosen in listing.shown and (state.focus == EQUILIBRIA or state.setup.view == "local"):
        index = 1 + listing.shown.index(listing.chosen)
        row = Segment.adjust_line_length([*look.line(1, ("▸", "")), *listing.lines[index]], width)
        lines[index] = list(Segment.apply_style(row, look.style("selected")))
    return lines


@lru_cache(maxsize=4)
def _wrapped(remarks: tuple[str, ...], width: int, look: Look) -> list[Line]:
    return look.lines(packed(list(map(look.text, remarks)), width), width) if remarks else []


class EquilibriaPane(Pane):
    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        look, listing, scenario = state.look, scene.listing, state.scenario
        title = "Periodic states" if is_forced(scenario) else "Equilibria"
        if listing and set(listing.shown) - set(listing.labels) and not is_forced(scenario):
            title += " and cycles"
        if scenario.model.presets[1:] and MODEL not in scene.request.layout.panes and scenario.preset:
            title += f", preset {scenario.preset}"
        if listing is None:
            return Face([look.line(width, (waiting(scene), "muted"))], title)
        title = title if listing.whole else f"{waiting(scene)} {title}"
        lines = _rows(state, listing, width)
        how = "↑↓ or z" if state.focus == EQUILIBRIA else "Tab here, then z"
        footing = f"{listing.hidden} more: {how.removesuffix(' or z') if state.zoomed else how}" * bool(
            listing.hidden
        )
        columns = f"hidden columns: {', '.join(listing.hidden_columns)}" * bool(listing.hidden_columns)
        room = height - len(lines)
        # What doesn't fit below the table goes on in the border.
        below = _wrapped(tuple(listing.remarks), width - 4, look)
        lines += [[Segment(" "), *line] for line in below[:room]]
        rest = " · ".join(
            filter(None, [footing, columns, *("".join(part.text for part in line) for line in below[room:])])
        )
        return Face(lines, title, look.line(width - 4, (rest, "muted")))


class StripPane(Pane):
    bordered = False

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        look, listing = state.look, scene.listing
        if listing is None:
            return Face([look.line(width, (f" {waiting(scene)}", "muted"))])
        lines = _rows(state, listing, width)
        if listing.hidden or listing.hidden_columns or not listing.whole:
            count = len(listing.hidden_columns)
            parts = [f"+{listing.hidden} more"] * bool(listing.hidden)
            parts += [f"+{count} column{'s' * (count > 1)}"] * bool(count)
            note = f" {', '.join(parts) if listing.whole else look.text(waiting(scene))}"
            how = ": Shift+Tab" * listing.whole
            note += how * (Segment.get_line_length(lines[0]) + len(note + how) <= width)
            room = width - len(note)
            # A heading that the note would cut is left out whole.
            kept = set_cell_size("".join(part.text for part in lines[0]), room + 1).rpartition(" ")[0]
            header = Segment.adjust_line_length(Segment.adjust_line_length(lines[0], cell_len(kept)), room)
            lines[0] = [*header, *look.line(len(note), (note, "borderline"))]
        if listing.remarks:
            lines.append(look.line(width, (" " + " · ".join(listing.remarks), "borderline")))
        return Face(lines)
