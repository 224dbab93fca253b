"""What every view shares of one field: its scale, its forcing, its equilibria and its known attractors."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from ..equilibrium.listing import find_equilibria, wide_survey
from ..geometry import Point, Window
from ..integrate.forcing import needed_period
from ..models.base import Model
from ..models.field import Field
from ..models.results import Equilibrium, Survey
from ..models.units import own_units
from ..numerics.floats import Array, Mask
from ..scenario import Scenario
from .fates import Fate
from .sinks import Sink

# A run that has grown this far beyond both the model's scale and its own start has diverged. Beyond it, the
# model's other terms are below the run's tolerance.
ESCAPE = 1e9
# An equilibrium that the search didn't reach is sought within this share of a state that has nearly stopped.
NEARBY = 0.04


class PhaseSpace:
    """The equations of a field as a whole. One exists for each set of parameter values.

    `survey(gone)` gives the equilibria with the variables numbered in `gone` held at zero. `bounded()` says
    whether the equations show that no run can diverge. `coexisting` is a closed form, if there is one, for
    states that are sure to reach the one sink that has every species. `field_from_start` differs from
    `field` in a map whose events are not periodic from the start.
    """

    def __init__(
        self,
        field: Field,
        survey: Callable[[tuple[int, ...]], Survey],
        bounded: Callable[[], bool],
        coexisting: Callable[[Array], Mask] | None = None,
        field_from_start: Field | None = None,
    ) -> None:
        self.field_from_start = field_from_start or field
        self.field, self.period = field, needed_period(field)
        self._survey, self._bounded, self._coexisting = survey, bounded, coexisting
        self._surveys: dict[tuple[int, ...], Survey] = {}
        self._sinks: dict[tuple[int, ...], list[Sink]] = {}
        # The attractors that runs have met, by the variables that their starts lacked.
        self.met: dict[tuple[int, ...], list[Fate]] = {}

    @cached_property
    def _sizes(self) -> tuple[Array, Array]:
        """Each variable's own unit, and its largest level at an equilibrium."""
        with np.errstate(all="ignore"):
            units = own_units(self.field).sizes
        points = np.array([e.point for e in self.survey(()).equilibria]).reshape(-1, self.field.size)
        return units, abs(points).max(axis=0, initial=0.0)

    @cached_property
    def scale(self) -> Point:
        """A size for each variable, beside which it is judged small. It follows the variable's unit."""
        units, largest = self._sizes
        return tuple(np.where(largest > 0, np.minimum(largest, units), units).tolist())

    @cached_property
    def reach(self) -> Array:
        """A size for each variable, beside which it is judged large."""
        return np.maximum(*self._sizes)

    def sized_like(self, other: "PhaseSpace") -> "PhaseSpace":
        """A copy with the other's scale and reach, which spares it a search for equilibria."""
        copy = PhaseSpace(self.field, self._survey, self._bounded, self._coexisting, self.field_from_start)
        copy.scale, copy.reach = other.scale, other.reach
        return copy

    @cached_property
    def is_bounded(self) -> bool:
        """Whether the equations show that no run can diverge."""
        return self._bounded()

    def escaped(self, levels: Array, starts: Array, factor: float = ESCAPE) -> Mask:
        """Which states, shape (n, m), have diverged from these starts. A bounded map can leap as far."""
        beyond = np.asarray((abs(levels) > factor * np.maximum(self.reach[:, None], abs(starts))).any(axis=0))
        return beyond & (not self.is_bounded) if beyond.any() else beyond

    def survey(self, gone: Iterable[int]) -> Survey:
        key = tuple(sorted(gone))
        if key not in self._surveys:
            self._surveys[key] = self._survey(key) if len(key) < self.field.size else Survey(())
        return self._surveys[key]

    def has_lines(self, gone: Iterable[int]) -> bool:
        return bool(self.survey(()).lines or self.survey(gone).lines)

    def sinks(self, gone: Iterable[int]) -> list[Sink]:
        """One for each equilibrium but a corner, the stable ones first.

        An unstable one takes only what has arrived.
        """
        key = tuple(sorted(gone))
        if key not in self._sinks:
            self._sinks[key] = self._sinks_of(self.survey(key).equilibria, key)
        return self._sinks[key]

    def unlisted_sinks(self, state: Array, gone: Sequence[int]) -> list[Sink]:
        """Those right beside a state that the search did not reach, or did not finish with."""
        known = self.survey(gone)
        is_covered = known.complete and (not known.searched or known.searched.contains(state.tolist()))
        if self.period or known.lines or is_covered:
            return []
        from ..equilibrium.search.survey import search_equilibria  # here, so a built-in model runs without it

        reach = NEARBY * np.maximum(abs(state), self.scale)
        low = np.maximum(state - reach, 0.0) if self.field.nonnegative else state - reach
        window = Window(*zip(low, state + reach, strict=True))
        return self._sinks_of(search_equilibria(self.field, window, gone).equilibria, gone)

    def _sinks_of(self, found: Sequence[Equilibrium], gone: Sequence[int]) -> list[Sink]:
        return [
            Sink(
                self.field,
                e,
                found,
                self.scale,
                gone,
                self._coexisting if e.stable and all(e.point) else None,
            )
            for e in sorted(found, key=lambda equilibrium: not equilibrium.stable)
            if not e.corner
        ]


def phase_space(scenario: Scenario) -> PhaseSpace:
    """That of a reduced scenario. Its start plays no part."""
    return _phase_space(scenario.model, scenario.values, scenario.search_window)


@lru_cache(maxsize=32)
def _phase_space(model: Model, values: tuple[float, ...], window: Window | None) -> PhaseSpace:
    parameters, forms = dict(zip(model.names, values, strict=True)), model.closed_forms

    def survey(gone: tuple[int, ...]) -> Survey:
        return find_equilibria(model, values, None, gone) if gone else wide_survey(model, values, window)

    def bounded() -> bool:
        from .bounds import bounds_of  # here, since few runs ever get far enough to ask

        return all(map(math.isfinite, bounds_of(model, values)))

    coexisting = partial(forms.will_coexist, parameters) if forms else None
    literal = model.field_from_start(parameters) if model.system.rules else None
    return PhaseSpace(model.field(parameters), survey, bounded, coexisting, literal)
