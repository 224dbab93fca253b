"""The part of the table that is in sight."""

from dataclasses import dataclass, field

from commensal.core import equilibria
from commensal.core.equilibrium import labelled

from ..plotting.look import Line, Look
from ..views import suits
from ..views.cycles import cycle_warnings
from ..views.equilibria import absences, remarks, warnings
from ..views.setup import Search, Setup
from ..views.states import entries, fitted_table, foremost
from .layout import STRIP, Layout, around
from .state import EQUILIBRIA


@dataclass(frozen=True)
class Listing:
    """A header, and a line for each of the rows `shown`. `labels` are those of all the equilibria."""

    lines: list[Line] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    chosen: str | None = None
    shown: list[str] = field(default_factory=list)
    hidden: int = 0
    absences: list[str] = field(default_factory=list)
    whole: bool = True  # or else its cycles are still to come
    hidden_columns: list[str] = field(default_factory=list)


def rows_needed(setup: Setup) -> int:
    return len(entries(setup)) + bool(warnings(setup.scenario) or cycle_warnings(setup))


def listing_for(setup: Setup, layout: Layout, look: Look) -> Listing:
    """Only the rows in sight are worked out, since a row's meaning can take runs to find."""
    scenario, strip, box = setup.scenario, layout.panes.get(STRIP), layout.panes.get(EQUILIBRIA)
    if reason := suits.long_run(scenario):
        return Listing(
            remarks=[reason if box else "The forcing has no period, so there is no long run to list."]
        )
    labels = [e.label for e in equilibria(scenario)]
    chosen = setup.label or (labelled(scenario, None).label if labels else None)
    if strip:
        said, width = warnings(scenario) + cycle_warnings(setup), strip.width - 2
        room = max(strip.height - 1 - bool(said), 1)
    elif box:
        said, width, room = cycle_warnings(setup) + remarks(scenario), box.width - 3, max(box.height - 3, 1)
    else:
        return Listing(labels=labels, chosen=chosen)
    every = entries(setup)
    if layout.browsing:
        rows = every[around(len(every), labels.index(chosen) if chosen in labels else 0, room)]
    else:
        rows = foremost(every, room, setup.label)
    shown, whole = [row.label for row in rows], setup.search is not Search.NOT_YET
    lines, columns = fitted_table(setup, rows, width, look) if rows or whole else ([[]], [])
    return Listing(
        lines, said, labels, chosen, shown, len(every) - len(rows), absences(scenario), whole, columns
    )
