"""The data that a scenario is compared with, the choices for a fit, and that fit's result."""

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from commensal.core.formatting import exact
from commensal.core.geometry import Range
from commensal.core.models import Kind, Model
from commensal.core.scenario import Scenario

if TYPE_CHECKING:  # the first screen doesn't wait for these
    from commensal.core.fitting import Data, Fit, Free


@dataclass(frozen=True)
class Source:
    """A data file, with the options by which it is read."""

    path: str
    origin: str | None = None
    time_unit: str = "day"
    columns: tuple[str, ...] = ()

    def read(self, scenario: Scenario) -> "Data":
        from commensal.core.fitting import read_data

        return read_data(
            scenario, self.path, origin=self.origin, time_unit=self.time_unit, column=self.columns
        )

    def options(self) -> list[str]:
        """Those that are not the defaults, as words of a command."""
        pairs = [("--origin", self.origin)] if self.origin else []
        pairs += [("--time-unit", self.time_unit)] * (self.time_unit != Source.time_unit)
        pairs += [("--column", column) for column in self.columns]
        return [word for pair in pairs for word in option_words(*pair)]


def option_words(option: str, value: str) -> list[str]:
    """Joined, if the value would be taken for another option."""
    return [f"{option}={value}"] if value.startswith("-") else [option, value]


@dataclass(frozen=True)
class Observations:
    """`free` holds the parameters and starts to estimate, each with its range if it has one.

    `fit` is the last fit of those to these data, under this error model.
    """

    data: "Data"
    source: Source
    error: str = "normal"
    free: tuple[tuple[str, Range | None], ...] = ()
    fit: "Fit | None" = field(default=None, hash=False)

    @property
    def file_name(self) -> str:
        return os.path.basename(self.source.path)

    @property
    def observed(self) -> list[str]:
        return [series.name for series in self.data.series]

    @property
    def driven(self) -> list[str]:
        return [driver.name for driver in self.data.drivers]

    @property
    def free_names(self) -> list[str]:
        return [name for name, _ in self.free]

    def free_words(self) -> list[str]:
        """As --free takes them."""
        return [
            name
            if span is None
            else name + "=" + ":".join(exact(e) if math.isfinite(e) else "" for e in span)
            for name, span in self.free
        ]

    def freeing(self, scenario: Scenario, free: "Free") -> "Observations":
        """With these unknowns, which are checked. The last fit is dropped if they are others."""
        from commensal.core.fitting import free_ranges

        chosen = tuple(free_ranges(scenario, self.data, free).items()) if free else ()
        return self if chosen == self.free else replace(self, free=chosen, fit=None)

    def assuming(self, model: Model, error: str) -> "Observations":
        """With this error model, which is checked against the data."""
        from commensal.core.fitting import ErrorModel, check_data

        kind = ErrorModel.named(error)
        check_data(model, self.data, kind)
        return self if kind == self.error else replace(self, error=str(kind), fit=None)

    def for_model(self, model: Model) -> "Observations":
        """For other equations: with no fit, and only the unknowns that they have."""
        kept = tuple(pair for pair in self.free if pair[0] in (*model.names, *model.variables))
        return replace(self, free=kept, fit=None)

    def spanned(self, scenario: Scenario, at_least: float = 0.0) -> Scenario:
        """The scenario with its horizon at the last observation, or at `at_least` if that is later."""
        end = max(float(self.data.t[-1]), at_least) or scenario.horizon
        return scenario.configure(until=math.ceil(end) if scenario.model.kind is Kind.MAP else end)

    def fitted(self, scenario: Scenario, intervals: bool = True) -> tuple[Scenario, "Observations"]:
        """Fits the unknowns. Returns the scenario at their estimates, and these data with that fit."""
        from commensal.core.fitting import fit

        result = fit(scenario, self.data, dict(self.free), error=self.error, intervals=intervals)
        # A guessed start would move with the fitted parameters, and so undo the fit.
        return replace(result.scenario, guesses=()), replace(self, fit=result)

    def fit_for(self, scenario: Scenario) -> "Fit | None":
        """The last fit, unless a value that it held fixed has changed."""
        free = self.free_names
        return self.fit if self.fit and _fixed(self.fit.scenario, free) == _fixed(scenario, free) else None

    def is_at_best(self, scenario: Scenario) -> bool:
        """Whether the scenario has the very values of the last fit."""
        best = self.fit.scenario if self.fit else None
        return best is not None and (best.values, best.start) == (scenario.values, scenario.start)


def values_of(scenario: Scenario) -> dict[str, float]:
    """Each parameter and, by its variable's name, each start."""
    return scenario.parameters | dict(zip(scenario.model.variables, scenario.start, strict=True))


def _fixed(scenario: Scenario, free: Iterable[str]) -> dict[str, float | str]:
    """What a fit of `free` leaves alone: values, and the formulas of starts."""
    every: dict[str, float | str] = {**values_of(scenario), **dict(scenario.formulas)}
    return {name: every[name] for name in every.keys() - free}


def unknown_label(model: Model, name: str) -> str:
    return f"{name}(0)" if name in model.variables else name
