"""A scenario, with the choices about how it is being looked at."""

from dataclasses import dataclass, replace

from commensal.core.errors import InputError
from commensal.core.geometry import Point, Range
from commensal.core.scenario import Scenario

LAYERS = {
    "basins": "shade each start by its fate",
    "regions": "number the threshold regions",
    "lyapunov": "draw the region of guaranteed recovery",
    "first-order": "show the papers' first-order equilibria",
}
Ranges = tuple[tuple[str, Range], ...]


@dataclass(frozen=True)
class Setup:
    """`chosen` are the ranges that the user set, by axis key; `held` are the ones last shown.

    The axis of a parameter has the parameter's name as its key. `axes` are the variables shown, across and
    up: two different ones, or the only one. `log` puts their levels on logarithmic axes. `pinned` is a
    scenario with the same variables, which is drawn as a ghost for comparison.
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

    def __post_init__(self) -> None:
        """What was chosen for another model is dropped if this one has no place for it."""
        variables = self.scenario.model.variables
        usual = (0, 1)[: len(variables)]
        if len(self.axes) != len(usual) or max(self.axes) >= len(variables):
            object.__setattr__(self, "axes", usual)
        if self.pinned and self.pinned.model.variables != variables:
            object.__setattr__(self, "pinned", None)

    def parameter(self, index: int = 0) -> str:
        model = self.scenario.model
        names = [
            name for name in dict.fromkeys([*self.varied, *model.focus, *model.names]) if name in model.names
        ]
        if index >= len(names):
            needed = ("a parameter", "two parameters")[index]
            raise InputError(
                f"This view needs {needed} to vary, and the model has {('none', 'only one')[len(names)]}."
            )
        return names[index]

    def range(self, key: str, needed: Range) -> Range:
        """An axis holds still unless the picture leaves it, or shrinks into a corner of it."""
        if chosen := dict(self.chosen).get(key):
            return chosen
        low, high = dict(self.held).get(key, needed)
        slack = 0.08 * (needed[1] - needed[0])  # `needed` has a margin of its own
        fits = low <= needed[0] + slack * (needed[0] != 0) and needed[1] - slack <= high
        return (low, high) if fits and needed[1] - needed[0] > 0.4 * (high - low) else needed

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
    """The cells that a panel has, and whether a rough picture is wanted first."""

    width: int
    height: int
    coarse: bool = False

    @property
    def grid(self) -> tuple[int, int]:
        """About one sample a cell."""
        thinning = 4 if self.coarse else 1
        return min(max(self.width // thinning, 8), 240), min(max(self.height // thinning, 6), 120)
