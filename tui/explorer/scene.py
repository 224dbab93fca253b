"""All that has to be computed for one screen. It is filled in part by part, away from the keys."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from rich.text import Text

from commensal.core import InputError, equilibria, harvest_limits
from commensal.core.analysis.bifurcations import traced_limit
from commensal.core.analysis.equilibria import labelled
from commensal.core.analysis.linearize import default_offset
from commensal.core.errors import explain
from commensal.core.geometry import Range

from ..plotting.look import Line, Look
from ..views.equilibria import equilibrium_table, remarks
from ..views.local import local_scenario
from ..views.page import Drawing, draw
from ..views.registry import VIEWS
from ..views.setup import Ranges, Room, Setup
from ..views.words import ending, harvest
from .layout import Layout
from .rows import Local
from .state import EQUILIBRIA

T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    setup: Setup
    layout: Layout
    look: Look
    fits: int


@dataclass(frozen=True)
class Listing:
    """The equilibria as a header and one line each."""

    lines: list[Line]
    remarks: list[str]
    labels: list[str] = field(default_factory=list)
    chosen: str | None = None


@dataclass(eq=False)
class Scene:
    """A part that is None is still to come. A scene is `ready` once all of it is there, if only roughly."""

    request: Request
    held: Ranges = ()
    listing: Listing | None = None
    drawings: dict[int, Drawing] = field(default_factory=dict)
    local: Local | None = None
    ending: str | None = None
    limits: str | None = None
    ready: bool = False
    finished: bool = False
    faults: list[Exception] = field(default_factory=list)  # those that are our mistake, not the scenario's

    def fill(self) -> Iterator[None]:
        """Pauses after each part, the quickest first."""
        setup = replace(self.request.setup, held=self.held)
        scenario, heavy = setup.scenario, VIEWS[setup.view].is_heavy(setup)
        self.listing = self._attempt(partial(self._list, setup), lambda why: Listing([], [why]))
        if setup.view == "local":
            self.local = self._attempt(
                lambda: (default_offset(scenario), local_scenario(setup).horizon), lambda _: None
            )
        if scenario.model.closed_forms:
            self._find_limits(setup)
        yield
        yield from self._draw(setup, coarse=heavy)
        self.ending = self._attempt(partial(ending, scenario), str)
        self.ready = True
        if heavy:
            yield
            yield from self._draw(setup, coarse=False)
        if self.limits is None:
            yield
            self._find_limits(setup)
        self.finished = True
        yield

    @property
    def ranges(self) -> dict[str, Range]:
        figures = (drawing.figure for drawing in list(self.drawings.values()) if drawing.figure)
        return {axis.key: axis.range for figure in figures for axis in (figure.x, figure.y)}

    def _attempt(self, part: Callable[[], T], instead: Callable[[str], T]) -> T:
        try:
            return part()
        except Exception as error:
            if not isinstance(error, InputError | ArithmeticError | MemoryError):
                self.faults.append(error)
            return instead(explain(error))

    def _list(self, setup: Setup) -> Listing:
        scenario, look, box = setup.scenario, self.request.look, self.request.layout.panes.get(EQUILIBRIA)
        labels, lines = [e.label for e in equilibria(scenario)], []
        if box:
            table = equilibrium_table(scenario, box.width - 3, look, "first-order" in setup.layers)
            lines = look.lines(table, box.width - 3)
        chosen = setup.label or (labelled(scenario, None).label if labels else None)
        return Listing(lines, remarks(scenario), labels, chosen)

    def _draw(self, setup: Setup, coarse: bool) -> Iterator[None]:
        look = self.request.look
        for index, box in self.request.layout.panels.items():
            room = Room(box.width - 2, box.height - 2, coarse)

            def excuse(why: str, width: int = room.width) -> Drawing:
                return Drawing(look.lines(Text(look.text(why), "borderline"), width))

            self.drawings[index] = self._attempt(
                partial(draw, VIEWS[setup.view].panels[index], setup, room, look), excuse
            )
            if not self.ready:
                yield

    def _find_limits(self, setup: Setup) -> None:
        scenario, names = setup.scenario, setup.scenario.model.harvests

        def limits() -> str:
            found = (
                harvest_limits(scenario)
                if scenario.model.closed_forms
                else [traced_limit(scenario, setup.parameter())]
            )
            return "Limits: " + "  ".join(harvest(scenario.model, limit, brief=True) for limit in found)

        # Without closed forms a limit takes a whole continuation, which only nudging that harvest can reuse.
        if names and not scenario.model.closed_forms and setup.parameter() not in names:
            self.limits = f"Select {' or '.join(names)} to see its limit."
        else:
            self.limits = self._attempt(limits, str) if names else ""
