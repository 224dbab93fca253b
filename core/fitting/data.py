"""Observations and drivers, matched to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..formatting import listed
from ..models.base import Kind, Model
from ..numerics.floats import Array, Indices, frozen
from ..scenario import Scenario

# From each time on, the values of the parameters that are driven.
Changes = Sequence[tuple[float, Mapping[str, float]]]


@dataclass(frozen=True)
class Series:
    """The values of one of the model's names, in order of the model's time `t`.

    `times` are the data's own, as numbers or as dates in ISO form. `rows` are the file's.
    """

    name: str
    t: tuple[float, ...]
    values: tuple[float, ...]
    times: tuple[float | str, ...]
    rows: tuple[int, ...] = field(compare=False)
    header: str = field(compare=False)


@dataclass(frozen=True)
class Data:
    """`series` observe variables or named quantities, and `drivers` set parameters. Get one by `read_data`.

    `origin` is the data's time at t = 0. `notes` tell which column was taken for what.
    """

    series: tuple[Series, ...]
    drivers: tuple[Series, ...]
    origin: float | str
    notes: tuple[str, ...] = field(default=(), compare=False)
    path: str = field(default="", compare=False)

    @cached_property
    def observed(self) -> Array:
        """Every observation, one series after another: shape (k,)."""
        return frozen(np.concatenate([series.values for series in self.series]))

    @cached_property
    def t(self) -> Array:
        """The distinct times of the observations, in order."""
        return frozen(np.unique(np.concatenate([series.t for series in self.series])))

    @cached_property
    def places(self) -> tuple[Indices, Indices]:
        """For each observation, the number of its series and the index of its time in `t`."""
        numbers = np.repeat(np.arange(len(self.series)), [len(series.t) for series in self.series])
        return frozen(numbers), frozen(np.concatenate([self.t.searchsorted(s.t) for s in self.series]))

    def changes(self, scenario: Scenario) -> Changes:
        """The drivers' values from t = 0 on. One that has no row yet keeps the scenario's value."""
        if not self.drivers:
            return ()
        times = np.unique(np.maximum(np.concatenate([(0.0,), *(driver.t for driver in self.drivers)]), 0.0))
        held = {name: values.tolist() for name, values in self.driven(scenario, times).items()}
        return [(t, {name: held[name][k] for name in held}) for k, t in enumerate(times.tolist())]

    def driven(self, scenario: Scenario, t: Array) -> dict[str, Array]:
        """Each driven parameter's values at the times `t`."""
        values = scenario.parameters
        return {
            each.name: np.array([values[each.name], *each.values])[np.searchsorted(each.t, t, "right")]
            for each in self.drivers
        }

    def objection(self, model: Model) -> str | None:
        """Why these data don't suit a model, as after its equations were edited. None if they do."""
        lost = [s.name for s in self.series if s.name not in (*model.variables, *model.quantities)]
        lost += [driver.name for driver in self.drivers if driver.name not in model.names]
        if lost:
            return f"The data are for {listed(lost)}, which this model lacks: read the file again."
        if model.kind is Kind.MAP and (self.t % 1).any():
            return "A map takes whole steps, and the data's times are not whole: read the file again."
        return None
