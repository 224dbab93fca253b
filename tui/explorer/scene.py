"""All that has to be computed for one screen. It is filled in part by part, away from the keys."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from rich.text import Text

from commensal.core import InputError, survey
from commensal.core.errors import explain
from commensal.core.geometry import Range
from commensal.core.progress import watching

from ..plotting.look import Line, Look
from ..progress import Meter
from ..views import suits
from ..views.cycles import cycles_in
from ..views.data_layer import held_words
from ..views.page import Drawing, draw, panel_portion
from ..views.registry import VIEWS
from ..views.setup import Ranges, Room, Search, Setup
from ..views.windows import PORTRAIT_VIEWS
from ..views.words import ending
from .layout import Layout, Needs
from .listing import Listing, listing_for, rows_needed
from .rows import Local

T = TypeVar("T")

# A picture waits this long for its cycles, in seconds of computing, and is then drawn without them first.
CYCLE_WAIT = 0.05
# Where a view's pictures took less than this in all, a rough one first would only delay the next.
QUICK_PICTURES = 0.2
# The share of the wait that is left which goes to a part that may be slow but is not the last picture. No
# part's cost is known beforehand, and a rough picture has a fraction of the final one's samples.
EARLY_SHARE = 0.25


class _TooSlow(BaseException):
    """Not an Exception, so that nothing on the way takes it for a failure."""


@dataclass(frozen=True)
class Request:
    setup: Setup
    layout: Layout
    look: Look
    fits: int
    width: int

    def only_moves_marker(self, earlier: "Request", held: dict[str, Range]) -> bool:
        """Whether this shows the same sweep as `earlier`, so that what is known of that still holds."""
        setup, view, values = self.setup, VIEWS[self.setup.view], self.setup.scenario.parameters
        if not 0 < view.sweeps <= len(values) or setup.scenario.model != earlier.setup.scenario.model:
            return False
        names = [setup.parameter(index) for index in range(view.sweeps)]
        if not all(name in held and replace(setup, held=tuple(held.items())).span(name) for name in names):
            return False
        if names != [earlier.setup.parameter(index) for index in range(view.sweeps)]:
            return False
        before = setup.scenario.assign((name, earlier.setup.scenario.parameters[name]) for name in names)
        return replace(self, setup=replace(setup, scenario=before, varied=earlier.setup.varied)) == earlier


@dataclass(eq=False)
class Scene:
    """A part that is None is still to come. A scene is `ready` once all of it is there, if only roughly.

    Once it is `finished` it can be `checked`, for cycles that the quick search missed. If it finds that it
    `needs` more than it was given, the screen asks for another in its place.
    """

    request: Request
    held: Ranges = ()
    stage: int = 0  # the picture to start from, and then the last one drawn; the rough ones count first
    cycle_wait: float = CYCLE_WAIT
    cycle_seconds: float = 0.0
    picture_seconds: float = 0.0
    needs: Needs = field(default_factory=Needs)
    listing: Listing | None = None
    drawings: dict[int, Drawing] = field(default_factory=dict)
    local: Local | None = None
    ending: list[Line] | None = None
    limits: str | None = None
    seeks_limits: bool = False  # whether the meter now measures the search for them
    misfit: str | None = None
    meter: Meter = field(default_factory=Meter)
    ready: bool = False
    finished: bool = False
    checked: bool = False
    faults: list[Exception] = field(default_factory=list)  # those that are our mistake, not the scenario's

    @classmethod
    def after(cls, earlier: "Scene | None", request: Request, held: dict[str, Range]) -> "Scene":
        """With what the scene before it has shown: a sweep that still holds, and which parts take long."""
        scene = cls(request, tuple(held.items()))
        if earlier is None or earlier.request.fits != request.fits:
            return scene
        then, now = earlier.request.setup, request.setup
        if not earlier.finished and (then.scenario, then.view) == (now.scenario, now.view):
            scene.meter = earlier.meter  # to the user it is one wait, though the panes have moved
        if earlier.cycle_seconds > 2 * CYCLE_WAIT or (earlier.cycle_wait == 0 and not earlier.finished):
            scene.cycle_wait = 0.0
        was_quick = earlier.finished and earlier.picture_seconds < QUICK_PICTURES
        same_sweep = request.only_moves_marker(earlier.request, held)
        if same_sweep or (was_quick and not VIEWS[request.setup.view].sweeps):
            scene.stage = earlier.stage
        return scene

    def fill(self) -> Iterator[None]:
        """Pauses after each part, the quickest first."""
        setup = replace(self.request.setup, held=self.held)
        final = VIEWS[setup.view].parts(setup).rough_stages
        slow = not self._attempt(partial(_has_cycles_within, self.cycle_wait, setup), lambda _: True)
        early = replace(setup, search=Search.NOT_YET) if slow else setup
        # A portrait shows the cycles, so without them it is drawn again.
        again = slow and setup.view in PORTRAIT_VIEWS
        self.stage = 0 if again else min(self.stage, final)
        later = range(self.stage + (not again), final + 1)
        if setup.view == "local":
            self.local = self._attempt(partial(_local, setup), lambda _: None)
        if setup.observations:
            self.misfit = self._attempt(partial(_misfit, setup), str)
        if _has_quick_limits(setup):
            self.limits = self._attempt(partial(_limits, setup), str)
        parts = [self._draw(early, self.stage, final), self._list(early)]
        for part in reversed(parts) if later and not slow else parts:
            yield from part
        if slow:
            self.ready = True
            yield
            begun = time.thread_time()
            yield from self._list(setup)
            self.cycle_seconds = time.thread_time() - begun
        self._conclude(setup)
        for stage in later:
            self.ready = True
            yield
            yield from self._draw(setup, stage, final)
            self.stage = stage
        if self.limits is None:
            yield
            self.meter.begin_part(1.0)
            self.seeks_limits = True
            self.limits = self._attempt(partial(_limits, setup), str)
        self.checked = setup.search is Search.THOROUGH or suits.always_settles(setup.scenario)
        self.ready = self.finished = True
        yield

    def check(self) -> None:
        def missed_any() -> bool:
            setup = self.request.setup
            return len(cycles_in(replace(setup, search=Search.THOROUGH))) != len(cycles_in(setup))

        self.needs = self.needs._replace(thorough=self._attempt(missed_any, lambda _: False))
        self.checked = True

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

    def _list(self, setup: Setup) -> Iterator[None]:
        layout, look = self.request.layout, self.request.look
        self.meter.begin_part(EARLY_SHARE)
        self.needs = self.needs._replace(table=self._attempt(partial(rows_needed, setup), lambda _: 1))
        self.listing = self._attempt(
            partial(listing_for, setup, layout, look), lambda why: Listing([], [why])
        )
        yield

    def _conclude(self, setup: Setup) -> None:
        self.meter.begin_part(EARLY_SHARE)
        look, words = self.request.look, self._attempt(partial(_ending, setup), str)
        self.ending = look.lines(Text(look.text(words), "run"), self.request.width)
        self.needs = self.needs._replace(sentence=len(self.ending))

    def _draw(self, setup: Setup, stage: int, final: int) -> Iterator[None]:
        look = self.request.look

        def drawing(index: int, room: Room) -> Drawing:
            if reason := VIEWS[setup.view].objection(setup.scenario):
                raise InputError(reason)
            return draw(index, setup, room, look)

        panels, is_last = self.request.layout.panels, stage == final and setup.search is not Search.NOT_YET
        self.meter.begin_part(1 - EARLY_SHARE * (self.limits is None) if is_last else EARLY_SHARE)
        for place, (index, box) in enumerate(panels.items()):
            room = Room(box.width - 2, box.height - 2, stage < final, stage=stage, has_keys=True)

            def excuse(why: str, width: int = room.width) -> Drawing:
                return Drawing(look.lines(Text(look.text(why), "borderline"), width))

            begun = time.thread_time()
            with panel_portion(place, len(panels)):
                self.drawings[index] = self._attempt(partial(drawing, index, room), excuse)
            self.picture_seconds += time.thread_time() - begun
            if not self.ready:
                yield


def _has_cycles_within(seconds: float, setup: Setup) -> bool:
    """Finds them, unless that would hold up the picture, as telling chaos from a long cycle does."""

    def watch(_: float | None) -> None:
        if time.thread_time() > due:
            raise _TooSlow

    survey(setup.scenario)
    due = time.thread_time() + seconds
    with suppress(_TooSlow), watching(watch):
        cycles_in(setup)
        return True
    return False


def _local(setup: Setup) -> Local:
    from commensal.core.equilibrium import default_offset

    from ..views.local import local_scenario

    return default_offset(setup.scenario), local_scenario(setup).horizon


def _misfit(setup: Setup) -> str:
    from ..views.fit import misfit_words

    return misfit_words(setup)


def _ending(setup: Setup) -> str:
    """The data's drivers end with the record, so the long run is that at the parameters' own values."""
    held = held_words(setup)
    return f"With {held} throughout: " * bool(held) + ending(setup.scenario)


def _has_quick_limits(setup: Setup) -> bool:
    model = setup.scenario.model
    return set(setup.harvests) <= set(model.harvests if model.closed_forms else ())


def _limits(setup: Setup) -> str:
    """Without closed forms a limit takes a whole continuation, which only nudging that harvest can reuse."""
    scenario, names = setup.scenario, setup.harvests
    if not names:
        return ""
    from commensal.core.ecology import harvest_limit

    from ..views.harvest import limit_words, species_of

    if not _has_quick_limits(setup):
        if setup.parameter() not in names:
            return f"Select {' or '.join(names)} to see its limit."
        names = [setup.parameter()]
    limits = (limit_words(species_of(scenario), harvest_limit(scenario, name), brief=True) for name in names)
    return "Limits: " + "  ".join(limits)
