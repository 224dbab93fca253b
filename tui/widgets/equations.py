"""The equations: in a pane of their own or, on a small screen, in one line."""

from itertools import chain, repeat

from rich.table import Table
from rich.text import Text

from commensal.core.files import equation_sides

from ..explorer.scene import Scene
from ..explorer.state import State
from ..plotting.look import Look, species_style
from .pane import Face, Pane


def _sides(state: State) -> list[tuple[str, str, str]]:
    """Each line's left side, its role, and its right side."""
    parts = equation_sides(state.scenario.model)
    roles = [species_style(index)[0] for index in range(len(state.scenario.start))]
    return [
        (left, role, right) for (left, right), role in zip(parts, chain(roles, repeat("muted")), strict=False)
    ]


class EquationsPane(Pane):
    _last: tuple[object, Face] | None = None

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        key = state.scenario.model, state.look, width, height
        if not self._last or self._last[0] != key:
            self._last = key, _laid_out(_sides(state), state.look, width, height)
        return self._last[1]


def _laid_out(sides: list[tuple[str, str, str]], look: Look, width: int, height: int) -> Face:
    grid = Table.grid(padding=(0, 1, 0, 0))
    grid.add_column(no_wrap=True)
    grid.add_column(overflow="fold")
    for left, role, right in sides:
        grid.add_row(Text(look.text(left), role), Text(look.text(right)))
    lines = look.lines(grid, width)
    return Face(
        lines, "Equations", look.line(width, ("E shows all" if lines[height:] else "E edits", "muted"))
    )


class HeaderPane(Pane):
    bordered = False

    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        parts = (
            part for left, role, right in _sides(state) for part in ((f" {left}", role), (f" {right}  ", ""))
        )
        return Face([state.look.line(width, *parts)])
