"""What is known of a field before any run: its scale, its forcing, and its equilibria."""

from collections.abc import Callable, Iterable

import numpy as np

from ..models.field import Field
from ..models.results import Survey
from ..models.search.units import own_units
from .forcing import needed_period
from .rest import Sink

# A run that has grown this far beyond the model's scale and its own start has diverged.
ESCAPE = 1e9


class Landscape:
    """`survey(gone)` gives the equilibria with the variables numbered in `gone` held at zero.

    `scale` is a size for each variable, beside which it is judged small, and `reach` one beside which it is
    judged large. Both follow the variable's unit.
    """

    def __init__(self, field: Field, survey: Callable[[tuple[int, ...]], Survey]) -> None:
        self.field, self.period, self._survey = field, needed_period(field), survey
        self._surveys: dict[tuple[int, ...], Survey] = {}
        self._sinks: dict[tuple[int, ...], list[Sink]] = {}
        with np.errstate(all="ignore"):
            units = own_units(field).sizes
        points = np.array([e.point for e in self.survey(()).equilibria]).reshape(-1, field.size)
        largest = abs(points).max(axis=0, initial=0.0)
        self.scale: tuple[float, ...] = tuple(
            np.where(largest > 0, np.minimum(largest, units), units).tolist()
        )
        self.reach = np.maximum(largest, units)

    def survey(self, gone: Iterable[int]) -> Survey:
        key = tuple(sorted(gone))
        if key not in self._surveys:
            self._surveys[key] = self._survey(key) if len(key) < self.field.size else Survey(())
        return self._surveys[key]

    def sinks(self, gone: Iterable[int]) -> list[Sink]:
        """One for each equilibrium, the stable ones first. An unstable one takes only what has arrived."""
        key = tuple(sorted(gone))
        if key not in self._sinks:
            field, found = self.field, self.survey(key).equilibria
            ordered = sorted(found, key=lambda equilibrium: not equilibrium.stable)
            scale = np.array(self.scale)
            self._sinks[key] = [Sink.at(e, found, scale, field.nonnegative, field.is_map) for e in ordered]
        return self._sinks[key]
