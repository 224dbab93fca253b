"""All that the app knows at one moment, and its history."""

from collections import deque
from dataclasses import dataclass, replace

from commensal.core import InputError, Scenario
from commensal.core.errors import quote
from commensal.core.files import following_scale
from commensal.core.geometry import Point

from ..plotting.look import Look
from ..views.registry import VIEWS
from ..views.setup import Setup
from .rows import Role, Slot, slots

PLOT, PARAMETERS, EQUILIBRIA, EQUATIONS, MODEL = "plot", "parameters", "equilibria", "equations", "model"
UNDO_DEPTH = 1000


@dataclass(frozen=True)
class State:
    setup: Setup
    origin: Scenario  # what reset returns to
    origin_source: str | None
    source: str | None  # the id or file that gives these equations, if one does
    look: Look
    selected: Slot
    steps: tuple[tuple[Slot, float], ...] = ()  # each holds through a series of nudges, so ← undoes →
    focus: str = PARAMETERS
    page: int = 0  # the view's panel that has the focus, or had it last
    zoomed: bool = False
    cursor: Point | None = None
    scroll: int = 0
    fits: int = 0  # goes up when the axes should be fitted afresh
    message: str = ""
    failed: bool = False
    offered: bool = False  # whether an earlier session's scenario is waiting

    @classmethod
    def of(cls, setup: Setup, source: str | None, look: Look) -> "State":
        scenario = setup.scenario
        first = Slot(Role.PARAMETER, setup.parameter()) if scenario.values else slots(setup)[0]
        notes = [*scenario.notes, *(setup.observations.data.notes if setup.observations else ())]
        return cls(_profiling(setup, first), scenario, source, source, look, first, message=" ".join(notes))

    @property
    def scenario(self) -> Scenario:
        return self.setup.scenario

    @property
    def panel_count(self) -> int:
        return len(VIEWS[self.setup.view].panels(self.setup))

    def saying(self, message: str, failed: bool = False) -> "State":
        return replace(self, message=message, failed=failed)

    def noting_dropped_data(self, old: "State") -> "State":
        """With a word on the data of `old`, if they don't suit the present model."""
        seen = old.setup.observations
        if not seen or self.setup.observations or not seen.data.objection(self.scenario.model):
            return self
        words = f"The data in {quote(seen.file_name, 200)} don't match this model, and were closed; u undoes."
        return self.saying(f"{self.message} {words}".strip())

    def viewing(self, setup: Setup) -> "State":
        """With another setup, and a selection and axes that suit it."""
        if setup.scenario.guesses:
            setup = replace(setup, scenario=following_scale(setup.scenario))
        selected = self.selected
        if selected not in slots(setup):
            selected = State.of(setup, self.source, self.look).selected
        page = min(self.page, len(VIEWS[setup.view].panels(setup)) - 1)
        return replace(
            self, setup=_profiling(_aimed(setup, selected), selected), selected=selected, page=page
        )

    def running(self, scenario: Scenario) -> "State":
        return self.viewing(replace(self.setup, scenario=scenario)).saying(" ".join(scenario.notes))

    def opening(self, scenario: Scenario, source: str | None) -> "State":
        """A new start, in the same view if that suits it.

        What was pinned stays, for the same variables. So do the data, if the model has all that they name.
        """
        old = self.setup
        view = "overview" if VIEWS[old.view].objection(scenario) else old.view
        setup = Setup(scenario, view, layers=old.layers, log=old.log)
        if scenario.model.variables == old.scenario.model.variables:
            setup = replace(setup, axes=old.axes, pinned=old.pinned, harvest=old.harvest)
        if view == "harvest" and not setup.harvests:
            setup = replace(setup, view="overview")
        new = State.of(setup, source, self.look)
        if (seen := old.observations) and not seen.data.objection(scenario.model):
            seen = seen if scenario.model == old.scenario.model else seen.for_model(scenario.model)
            setup = replace(setup, scenario=seen.spanned(scenario, old.scenario.horizon), observations=seen)
        selected = self.selected if scenario.model == self.scenario.model else new.selected
        kept = replace(new, selected=selected, focus=self.focus, page=self.page, zoomed=self.zoomed)
        return replace(kept, fits=self.fits + 1).viewing(setup)

    def restoring(self, old: "State") -> "State":
        """The work of `old`, in the present view."""
        setup = replace(old.setup, view=self.setup.view, layers=self.setup.layers, log=self.setup.log)
        if old.scenario.model.variables == self.scenario.model.variables:
            setup = replace(setup, axes=self.setup.axes, harvest=self.setup.harvest)
        same = old.fits == self.fits
        moved = replace(
            self, origin=old.origin, origin_source=old.origin_source, source=old.source, steps=old.steps
        )
        return (moved if same else replace(moved, fits=self.fits + 1, cursor=None)).viewing(setup)

    @property
    def work(self) -> object:
        """What undo keeps track of."""
        setup = self.setup
        return (
            setup.scenario,
            setup.offset,
            setup.local_horizon,
            setup.chosen,
            setup.pinned,
            setup.observations,
        )


def _aimed(setup: Setup, selected: Slot) -> Setup:
    """Sweeps run along the selected parameter, unless it is already the regime map's other axis."""
    if selected.role is not Role.PARAMETER:
        return setup
    if VIEWS[setup.view].sweeps == 2 and len(setup.scenario.values) > 1:
        up = setup.parameter(1)
        return setup if selected.name == up else replace(setup, varied=(selected.name, up))
    return replace(setup, varied=(selected.name, *setup.varied[1:]))


def _profiling(setup: Setup, selected: Slot) -> Setup:
    """The Fit view shows the profile of the unknown that was selected last."""
    free = setup.observations.free_names if setup.observations else []
    wishes = [selected.name] * (selected.role in (Role.PARAMETER, Role.START)) + [setup.profiled, *free]
    profiled = next((name for name in wishes if name in free), None) if setup.view == "fit" else None
    return setup if profiled == setup.profiled else replace(setup, profiled=profiled)


class History:
    def __init__(self) -> None:
        self._past: deque[State] = deque(maxlen=UNDO_DEPTH)
        self._future: deque[State] = deque()

    def record(self, old: State, new: State) -> None:
        if old.work != new.work:
            self._past.append(old)
            self._future.clear()

    def travel(self, now: State, back: bool) -> State:
        source, target = (self._past, self._future) if back else (self._future, self._past)
        if not source:
            raise InputError(f"There is nothing to {'undo' if back else 'redo'}.")
        target.append(now)
        return now.restoring(source.pop())
