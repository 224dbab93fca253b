"""What is known of a field before any run: its scale, its forcing, and its equilibria."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from ..geometry import Window
from ..integrate.forcing import needed_period
from ..models.field import Field
from ..models.results import Equilibrium, Survey
from ..models.units import own_units
from ..numerics.floats import Array, Mask
from .rest import NEAR, Sink

# A run that has grown this far beyond the model's scale and its own start has diverged.
ESCAPE = 1e9


class PhaseSpace:
    """`survey(gone)` gives the equilibria with the variables numbered in `gone` held at zero, and
    `bounded()` says whether the equations show that no run can diverge.

    `scale` is a size for each variable, beside which it is judged small, and `reach` one beside which it is
    judged large. Both follow the variable's unit.
    """

    def __init__(
        self, field: Field, survey: Callable[[tuple[int, ...]], Survey], bounded: Callable[[], bool]
    ) -> None:
        self._bounded = bounded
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

    @cached_property
    def _is_bounded(self) -> bool:
        return self._bounded()

    def escaped(self, levels: Array, starts: Array, factor: float = ESCAPE) -> Mask:
        """Which states, shape (n, m), have diverged from these starts. A bounded map can leap as far."""
        beyond: Mask = (abs(levels) > factor * np.maximum(self.reach[:, None], abs(starts))).any(axis=0)
        return beyond & (not self._is_bounded) if beyond.any() else beyond

    def survey(self, gone: Iterable[int]) -> Survey:
        key = tuple(sorted(gone))
        if key not in self._surveys:
            self._surveys[key] = self._survey(key) if len(key) < self.field.size else Survey(())
        return self._surveys[key]

    def has_lines(self, gone: Iterable[int]) -> bool:
        return bool(self.survey(()).lines or self.survey(gone).lines)

    def sinks(self, gone: Iterable[int]) -> list[Sink]:
        """One for each equilibrium, the stable ones first. An unstable one takes only what has arrived."""
        key = tuple(sorted(gone))
        if key not in self._sinks:
            self._sinks[key] = self._sinks_of(self.survey(key).equilibria)
        return self._sinks[key]

    def unlisted_sinks(self, state: Array, gone: Sequence[int]) -> list[Sink]:
        """Those right beside a state that the search did not reach, or did not finish with."""
        known = self.survey(gone)
        if (
            self.period
            or known.lines
            or (known.complete and (not known.searched or known.searched.contains(state.tolist())))
        ):
            return []
        from ..equilibrium.search.survey import (
            search_equilibria,  # here, so that a built-in model runs without it
        )

        reach = 2 * NEAR * np.maximum(abs(state), self.scale)
        low = np.maximum(state - reach, 0.0) if self.field.nonnegative else state - reach
        return self._sinks_of(
            search_equilibria(self.field, Window(*zip(low, state + reach, strict=True)), gone).equilibria
        )

    def _sinks_of(self, found: Sequence[Equilibrium]) -> list[Sink]:
        field, ordered = self.field, sorted(found, key=lambda equilibrium: not equilibrium.stable)
        return [Sink.at(e, found, self.scale, field.nonnegative, field.is_map) for e in ordered]
