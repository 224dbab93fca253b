"""The parameters, the start and the horizon, each with its meaning."""

from rich.cells import cell_len

from commensal.core.formatting import show

from ..explorer.layout import STRIP, around
from ..explorer.rows import Role, Row, rows, step_for
from ..explorer.scene import Scene
from ..explorer.state import MODEL, State
from ..views.pinned import differences
from .pane import Face, Pane


class ParametersPane(Pane):
    def face(self, state: State, scene: Scene, width: int, height: int) -> Face:
        look, listed = state.look, rows(state.setup, scene.local)
        labels = [look.text(row.label) for row in listed]
        values = ["…" if row.value is None else show(row.value, 6) for row in listed]
        first, second = min(max(map(cell_len, labels)), width // 2), max(5, *map(len, values))
        chosen = [row.slot for row in listed].index(state.selected)
        lines, changed = [], differences(state.setup)
        for index, (row, label, value) in enumerate(zip(listed, labels, values, strict=True)):
            name = "".join(part.text for part in look.line(first, (label, ""), fill="muted"))
            number = f" {value:<{second}} "
            meaning, tone = row.meaning * (width - first - second > 10), "muted"
            if row.label in changed:
                meaning, tone = f"pinned {show(changed[row.label][0], 6)}", "borderline"
            tag = _fit_tag(state, row)
            if index == chosen:
                lines.append(
                    look.line(width, (f"▸{name}{number}{tag}{meaning}", "selected"), fill="selected")
                )
            else:
                role = "second" if row.slot.role is Role.PARAMETER else "first"
                lines.append(
                    look.line(width, (f" {name}", role), (number, ""), (tag, "accent"), (meaning, tone))
                )
        part = around(len(lines), chosen, height)
        step = dict(state.steps).get(state.selected) or step_for(listed[chosen], state.setup)
        more = "↑" * (part.start > 0) + "↓" * (part.stop < len(lines))
        footing = look.line(width, (f"step {show(step)}" + f"  more {more}" * bool(more), "muted"))
        lines, panes = lines[part], scene.request.layout.panes
        if STRIP in panes:
            # The bare table has no room for these, and they are about the parameters.
            said = [look.line(width, (f" {words}", "muted")) for words in _asides(state, scene)]
            said = said[: height - len(lines)]
            lines += [[]] * (height - len(lines) - len(said)) + said
        return Face(lines, "Parameters" if MODEL in panes else state.scenario.model.id, footing)


def _fit_tag(state: State, row: Row) -> str:
    """Whether a fit estimates this value, or the data set it."""
    seen, (role, name) = state.setup.observations, row.slot
    if not seen or role not in (Role.PARAMETER, Role.START):
        return ""
    return "[free] " if name in seen.free_names else "[driven] " * (name in seen.driven)


def _asides(state: State, scene: Scene) -> list[str]:
    preset = state.scenario.preset if state.scenario.model.presets[1:] else None
    return [*(scene.listing.absences if scene.listing else ()), *([f"preset {preset}"] if preset else ())]
