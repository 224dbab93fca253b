"""A scenario, with the choices about how it is being looked at."""

import math
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import lru_cache

from commensal.core.errors import InputError
from commensal.core.geometry import Point, Range
from commensal.core.scenario import Scenario

from .observations import Observations
from .options import FigureOptions

LAYERS = {
    "basins": "shade each start by its fate",
    "regions": "number the threshold regions",
    "lyapunov": "draw a proved region of attraction",
    "first-order": "show the papers' first-order equilibria",
    "period": "plot the cycles' period in the Bifurcation view",
}
Ranges = tuple[tuple[str, Range], ...]

# An axis is fitted afresh once the picture takes up less than this share of it.
LEAST_FILL = 0.4
# A fitted range has a margin of about this share, which may stick out of the one that is held.
MARGIN = 0.08
PRINTED_GRID = 320, 240


class Search(Enum):
    """How far cycles are sought. The app starts with less, to keep up with the keys."""

    NOT_YET = auto()
    QUICK = auto()
    THOROUGH = auto()


@lru_cache(maxsize=8)
def is_forced(scenario: Scenario) -> bool:
    """Whether the equations use t, or events repeat at set times, at these values."""
    return scenario.field().system.uses_time


@lru_cache(maxsize=8)
def has_delays(scenario: Scenario) -> bool:
    """Whether the equations have any, at these values."""
    return bool(scenario.field().system.lags)


def is_planar(scenario: Scenario) -> bool:
    """Whether a portrait is the whole state space, with one direction at each point."""
    return len(scenario.start) == 2 and not (is_forced(scenario) or has_delays(scenario))


@dataclass(frozen=True)
class Setup:
    """`chosen` are the ranges that the user set, by axis key; `held` are the ones last shown.

    The axis of a parameter has the parameter's name as its key. `axes` are the variables shown, across and
    up: two different ones, or the only one. `log` puts their levels on logarithmic axes. `pinned` is a
    scenario with the same variables, which is drawn faintly for comparison.
    """

    scenario: Scenario
    view: str = "overview"
    varied: tuple[str, ...] = ()  # parameters for the sweeps' axes, the first one first
    label: str | None = None  # the chosen equilibrium
    offset: Point | None = None
    local_horizon: float | None = None
    layers: frozenset[str] = frozenset()
    chosen: Ranges = ()
    held: Ranges = ()
    axes: tuple[int, ...] = (0, 1)
    log: bool = False
    pinned: Scenario | None = None
    covered: Ranges = ()  # what a fitted axis must show as well: the pinned scenario
    harvest: str | None = None  # the parameter that the user made a harvest
    search: Search = Search.THOROUGH
    options: FigureOptions = field(default_factory=FigureOptions)
    observations: Observations | None = None
    profiled: str | None = None  # the unknown whose profile the Fit view shows
    on_paper: bool = False  # a figure has room for more panels than the screen

    def __post_init__(self) -> None:
        """What was chosen for another model is dropped if this one has no place for it."""
        model = self.scenario.model
        usual = (0, 1)[: len(model.variables)]
        if len(self.axes) != len(usual) or max(self.axes) >= len(model.variables):
            object.__setattr__(self, "axes", usual)
        if self.pinned and self.pinned.model.variables != model.variables:
            object.__setattr__(self, "pinned", None)
        if self.harvest and self.harvest not in model.names:
            object.__setattr__(self, "harvest", None)
        if self.observations and self.observations.data.objection(model):
            object.__setattr__(self, "observations", None)

    @property
    def shown_in_space(self) -> tuple[int, ...]:
        """The `axes`, and the variable on the third axis if there is one."""
        return self.axes if self.options.depth is None else (*self.axes, self.options.depth)

    @property
    def harvests(self) -> list[str]:
        """The model's own, after the one that the user chose."""
        return list(dict.fromkeys(filter(None, [self.harvest, *self.scenario.model.harvests])))

    @property
    def compared(self) -> Scenario | None:
        """The pinned scenario, run for as long as the present one."""
        if self.pinned and self.pinned.model.kind is self.scenario.model.kind:
            return self.pinned.configure(until=self.scenario.horizon)
        return self.pinned

    def parameter(self, index: int = 0) -> str:
        """The one along a sweep's axis."""
        model = self.scenario.model
        first = self.harvests if self.view == "harvest" else []
        wishes = dict.fromkeys([*first, *self.varied, *model.focus, *model.names])
        names = [name for name in wishes if name in model.names]
        if index >= len(names):
            needed = ("a parameter", "two parameters")[index]
            raise InputError(
                f"This view needs {needed} to vary, and the model has {('none', 'only one')[len(names)]}."
            )
        return names[index]

    def range(self, key: str, needed: Range, log: bool = False) -> Range:
        """An axis holds still unless the picture leaves it, or shrinks into a corner of it."""
        if chosen := dict(self.chosen).get(key):
            return chosen
        also = dict(self.covered).get(key, needed)
        needed = min(needed[0], also[0]), max(needed[1], also[1])
        held = dict(self.held).get(key, needed)
        low, high, bottom, top = map(math.log, (*held, *needed)) if log else (*held, *needed)
        slack = 0.0 if log else MARGIN * (top - bottom)
        fits = low <= bottom + slack * (bottom != 0) and top - slack <= high
        return held if fits and top - bottom > LEAST_FILL * (high - low) else needed

    def span(self, name: str) -> Range | None:
        """The range chosen for a parameter, or the held one while the value stays well inside it."""
        held, value = dict(self.held).get(name), self.scenario.parameters[name]
        return dict(self.chosen).get(name) or (held if held and held[0] <= value <= held[1] else None)

    def choosing(self, ranges: dict[str, Range | None]) -> "Setup":
        """With these ranges set or, for None, fitted afresh."""
        return replace(
            self, chosen=tuple((key, span) for key, span in (dict(self.chosen) | ranges).items() if span)
        )


@dataclass(frozen=True)
class Room:
    """The cells that a panel has, whether a rough picture is wanted first, and whether it is for paper."""

    width: int
    height: int
    coarse: bool = False
    printed: bool = False
    stage: int = 0  # counts the rough pictures that came before this rough one
    has_keys: bool = False  # whether it is in the app, where keys can be suggested

    @property
    def grid(self) -> tuple[int, int]:
        """About one sample a cell."""
        if self.printed:
            return PRINTED_GRID
        thinning = 4 if self.coarse else 1
        return min(max(self.width // thinning, 8), 240), min(max(self.height // thinning, 6), 120)
