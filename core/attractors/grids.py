"""Grids of starts or of parameter values, and the map of fates over one."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, quote
from ..formatting import show
from ..geometry import Range, check_range, fit_range
from ..models.base import Domain
from ..numerics.floats import Array
from ..scenario import Scenario
from .fates import Fate

# A grid of this side takes about 200 MB.
MAX_SIDE = 2000


@dataclass(frozen=True, eq=False)
class FateMap:
    """The fate of each point of a grid, whose `axes` name x and y.

    `grid[j, i]` is the index in `fates` of the fate at (`x[i]`, `y[j]`). `notes` say why some cells are
    undecided, where a limit on the work is the cause.
    """

    axes: tuple[str, str]
    x: Array
    y: Array
    fates: tuple[Fate, ...]
    grid: NDArray[np.int16]
    notes: tuple[str, ...] = ()


def check_grid(grid: tuple[int, int]) -> None:
    if not all(isinstance(side, int | np.integer) and 2 <= side <= MAX_SIDE for side in grid):
        shown = quote("x".join(map(str, grid)))
        raise InputError(
            f"A grid has 2 to {MAX_SIDE} points a side, at most {MAX_SIDE}x{MAX_SIDE}, not {shown}."
        )


@dataclass(frozen=True)
class Sweep:
    """A range of the parameter `name`, which the user may have given by an alias.

    `shown` is the name that the user gave, and `span` is in its values. Those of `name` are `factor` times
    them.
    """

    shown: str
    name: str
    factor: float
    span: Range

    @classmethod
    def of(cls, scenario: Scenario, name: str, span: Range | None) -> "Sweep":
        model, values = scenario.model, scenario.parameters
        shown = model.spelling(name, values)
        if shown in model.variables:
            raise InputError(
                f"{shown} is a variable. Vary a parameter: {', '.join(model.names) or 'there is none'}."
            )
        name, factor = model.aliases(values).get(shown, (shown, 1.0))
        if span is None:
            span = default_span(values[name] / factor, model.parameter(name).domain)
        span = check_range(span, f"The range of {shown}")
        if not model.parameter(name).allows(span[0]):
            need = "above zero" if model.parameter(name).domain is Domain.POSITIVE else "at zero or above"
            raise InputError(f"The range of {shown} must start {need}, not at {show(span[0])}.")
        return cls(shown, name, factor, span)

    @property
    def own_span(self) -> Range:
        """The range in the values of `name` itself."""
        return self.span[0] * self.factor, self.span[1] * self.factor

    def samples(self, count: int) -> Array:
        return np.linspace(*self.span, count)


def default_span(value: float, domain: Domain) -> Range:
    """Return a round range from zero to twice `value`. For a positive parameter it starts just above zero."""
    low, high = fit_range([2 * value], margin=0)
    return (high / 100 if domain is Domain.POSITIVE else low), high
