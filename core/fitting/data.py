"""Observations and drivers, read from a file and matched to a model."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import InputError, quote
from ..formatting import exact, listed, parse_number, show
from ..models.base import Kind, Model
from ..numerics.floats import Array, Indices, frozen
from ..scenario import Scenario
from .columns import Names, Roles, assign_roles
from .dates import BadDate, TimeUnit, date_text, elapsed, is_date, read_dates
from .decimals import is_number, read_numbers
from .table import Table, is_missing, read_table

# Every trial of a map iterates it to the last row, so the steps are limited.
MAX_MAP_STEPS = 100_000
# A time this near a whole number of steps is that number, which allows for a rounded origin.
WHOLE_STEP = 1e-6
# Squares of values up to this size can be added up in floating point.
LARGEST = 1e100
# Codes for "missing", which would pass for observations.
_MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -99.9, -999.9)

# From each time on, the values of the parameters that are driven.
Changes = Sequence[tuple[float, Mapping[str, float]]]
Origin = float | str | date | None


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


def read_data(
    scenario: Scenario,
    path: str | os.PathLike[str],
    *,
    origin: Origin = None,
    time_unit: str = TimeUnit.DAY,
    column: Mapping[str, str] | Iterable[str] = (),
) -> Data:
    """The data in a CSV file, with its columns matched to the scenario's model.

    `column` pairs headers with the model's names, as a mapping or as words HEADER=NAME.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The data must be the name of a CSV file, not {quote(path)}.")
    file, names, unit = Path(os.path.expanduser(path)), Names(scenario, column), TimeUnit.named(time_unit)
    try:
        table = read_table(file, names.is_known)
        return _Reading(scenario.model, table, names, assign_roles(table, names)).data(origin, unit, file)
    except InputError as error:
        if str(error).startswith("Can't read"):
            raise
        raise InputError(f"In {quote(file.name, 200)}: {error}") from None


# A value, with the index of its row in the table, and its column.
_Entry = tuple[float, int, int]


class _Reading:
    """Turns a table's cells into series, and collects the notes on how."""

    def __init__(self, model: Model, table: Table, names: Names, roles: Roles) -> None:
        self.model, self.table, self.names, self.roles = model, table, names, roles
        self.notes: list[str] = []
        self.uses = [f"{table.title(roles.time)} is the time"]
        self.unused = [table.title(column) for column in roles.unused]

    def data(self, origin: Origin, unit: TimeUnit, file: Path) -> Data:
        entries = self._entries()
        # A row with a time and no values may still be the earliest, and so the origin.
        timed = (
            k for k, cell in enumerate(self.table.cells(self.roles.time)) if is_number(cell) or is_date(cell)
        )
        indices = sorted({*timed, *(index for found in entries.values() for _, index, _ in found)})
        if not any(entries.get(name) for name in self.names.observable):
            raise InputError("The columns that observe the model hold no numbers.")
        times, t, start = self._times(indices, origin, unit)
        clock = dict(zip(indices, zip(t, times, strict=True), strict=True))
        made = [self._series(name, entries[name], clock) for name in self.names.known if entries.get(name)]
        series = tuple(each for each in made if each.t and each.name in self.names.observable)
        if not series:
            raise InputError(f"Every observation is before the origin, {_time_text(start)}.")
        self.uses[0] += f", from {_time_text(start)}"
        left_out = (
            f" Left out: {listed(self.unused[:20])}{'…' * (len(self.unused) > 20)}." if self.unused else ""
        )
        notes = (f"Columns: {'; '.join(self.uses)}.{left_out}", *self.table.notes, *self.notes)
        drivers = tuple(each for each in made if each.name in self.model.names)
        return Data(series, drivers, start, notes, str(file))

    def _entries(self) -> dict[str, list[_Entry]]:
        """The values that are not missing, by the model's name."""
        table, found = self.table, dict[str, list[_Entry]]()

        def take(name: str, title: str, column: int, values: Iterable[tuple[int, float]]) -> None:
            entries = [(value, index, column) for index, value in values if not math.isnan(value)]
            found.setdefault(name, []).extend(entries)
            if entries:
                self.uses.append(f"{title} {'drives' if name in self.model.names else 'observes'} {name}")
            else:
                self.unused.append(f"{title} (empty)")

        for column, name in self.roles.wide.items():
            take(name, table.title(column), column, enumerate(read_numbers(table, column, self.notes)))
        if self.roles.long:
            labels, column = self.roles.long
            values, groups = read_numbers(table, column, self.notes), dict[str, list[int]]()
            for index, label in enumerate(table.cells(labels)):
                if not label and not math.isnan(values[index]):
                    raise table.mistake(index, labels, "names nothing, though the row has a value.")
                groups.setdefault(label, []).append(index)
            self.uses.append(f"{table.title(column)} holds the values")
            for label, indices in groups.items():
                title = f"{quote(label)} under {table.title(labels)}"
                if (meant := self.names.of(label)) and meant in self.names.known:
                    take(meant, title, column, ((index, values[index]) for index in indices))
                elif label:
                    self.unused.append(title)
        return found

    def _times(
        self, indices: list[int], origin: Origin, unit: TimeUnit
    ) -> tuple[Sequence[float | str], list[float], float | str]:
        """For these rows, the data's own times and the model's; and the origin."""
        column = self.roles.time
        table = Table(
            self.table.headers, tuple(self.table.rows[i] for i in indices), self.table.delimiter, ()
        )
        cells = table.cells(column)
        for index, cell in enumerate(cells):
            if is_missing(cell):
                raise table.mistake(index, column, "gives no time, though the row has values.")
        times: Sequence[float | str]
        start: float | str
        if 2 * sum(map(is_date, cells[:50])) > len(cells[:50]) and not _are_plain_numbers(cells):
            times, t, start = self._dates(table, origin, unit)
            self.uses[0] += f", in {unit}s"
        else:
            times = numbers = read_numbers(table, column, self.notes)
            start = zero = min(numbers) if origin is None else parse_number(origin, "The origin")
            t = [number - zero for number in numbers]
            if unit is not TimeUnit.DAY:
                self.notes.append("The times are numbers, not dates, so the time unit has no effect.")
        if not max(map(abs, t)) < LARGEST:
            raise InputError("The times span more than 1e100: give them in a larger unit.")
        return times, self._whole_steps(table, t) if self.model.kind is Kind.MAP else t, start

    def _dates(self, table: Table, origin: Origin, unit: TimeUnit) -> tuple[list[str], list[float], str]:
        cells = table.cells(self.roles.time)
        given = [] if origin is None else [str(origin).strip()]
        try:
            dates = read_dates([*cells, *given])
        except BadDate as error:
            if error.index < len(cells):
                raise table.mistake(error.index, self.roles.time, str(error)) from None
            raise InputError(f"The times are dates, and the origin {quote(given[0])} {error}") from None
        start = dates.pop() if given else min(dates)
        return list(map(date_text, dates)), elapsed(dates, start, unit), date_text(start)

    def _whole_steps(self, table: Table, t: list[float]) -> list[float]:
        for index, time in enumerate(t):
            if abs(time - round(time)) > WHOLE_STEP:
                problem = f"is {show(time, 7)} steps from the origin, and a map takes whole steps."
                raise table.mistake(index, self.roles.time, f"{problem} Check the origin and the time unit.")
        if max(t) > MAX_MAP_STEPS:
            raise InputError(f"The data span {show(max(t))} steps, and the limit is {MAX_MAP_STEPS:,}.")
        return [float(round(time)) for time in t]

    def _series(
        self, name: str, entries: list[_Entry], clock: Mapping[int, tuple[float, float | str]]
    ) -> Series:
        entries = sorted(entries, key=lambda entry: (clock[entry[1]][0], entry[0]))
        for value, index, column in entries:
            if value in _MISSING_CODES and self.model.nonnegative:
                raise self.table.mistake(index, column, "looks like a code for a missing value: write NA.")
            if abs(value) > LARGEST:
                raise self.table.mistake(index, column, "is beyond 1e100: give it in a larger unit.")
        header = self.table.title(entries[0][2])
        if name in self.model.names:
            entries = self._driver(name, entries, clock)
        else:
            if early := sum(clock[index][0] < 0 for _, index, _ in entries):
                self.notes.append(f"Observations of {name} before the origin were left out: {early}.")
            entries = entries[early:]
            below = [self.table.rows[index].number for value, index, _ in entries if value < 0]
            if below and self.model.nonnegative and name in self.model.variables:
                self.notes.append(f"{name} is a population, but is negative in row {min(below)}.")
        return Series(
            name,
            tuple(clock[index][0] for _, index, _ in entries),
            tuple(value for value, _, _ in entries),
            tuple(clock[index][1] for _, index, _ in entries),
            tuple(self.table.rows[index].number for _, index, _ in entries),
            header,
        )

    def _driver(
        self, name: str, entries: list[_Entry], clock: Mapping[int, tuple[float, float | str]]
    ) -> list[_Entry]:
        """One entry for each time, each with a value that the parameter may have."""
        parameter, kept = self.model.parameter(name), dict[float, _Entry]()
        for value, index, column in entries:
            if not parameter.allows(value):
                raise self.table.mistake(
                    index, column, f"drives {name}, which must be {parameter.domain.value}."
                )
            first = kept.setdefault(clock[index][0], (value, index, column))
            if first[0] != value:
                other = self.table.rows[first[1]].number
                problem = f"drives {name}, but row {other} gives it another value at the same time."
                raise self.table.mistake(index, column, problem)
        if min(kept) > 0:
            self.notes.append(f"Before its first row, {name} keeps the scenario's value.")
        first_time, last_time = min(kept), max(t for t, _ in clock.values())
        if gaps := {t for t, _ in clock.values() if first_time < t < last_time} - set(kept):
            self.notes.append(
                f"{name} is missing at {len(gaps)} of the times, and holds its last value there."
            )
        return list(kept.values())


def _are_plain_numbers(cells: list[str]) -> bool:
    """Whether these are numbers, rather than dates such as 20240131."""
    if not all(map(is_number, cells)):
        return False
    try:
        read_dates(cells)
    except BadDate:
        return True
    return False


def _time_text(time: float | str) -> str:
    return time if isinstance(time, str) else exact(time)
