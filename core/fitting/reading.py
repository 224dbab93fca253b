"""Reads observations and drivers from a file, and matches them to a model."""

import math
import os
import re
from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

from ..errors import InputError, quote
from ..formatting import exact, listed, parse_number, show
from ..models.base import Kind, Model
from ..scenario import Scenario
from .columns import Names, Roles, assign_roles, is_time
from .data import Data, Series
from .dates import BadDate, TimeUnit, date_text, elapsed, is_clock, is_date, read_dates, season_year
from .decimals import is_number, read_numbers
from .table import Row, Table, is_missing, left_out, read_content, read_table

# Every trial of a map iterates it to the last row, so the steps are limited.
MAX_MAP_STEPS = 100_000
# A time this near a whole number of steps is that number, which allows for a rounded origin.
WHOLE_STEP = 1e-6
# Squares of values up to this size can be added up in floating point.
LARGEST = 1e100
# Codes for "missing", which would pass for observations.
_MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -99.9, -999.9)

# A year and then a month or a week, as in 202401, and a year and a month that pass for a decimal.
_YEAR_AND_PART = re.compile(r"(1[6-9]\d\d|20\d\d)(0[1-9]|[1-4]\d|5[0-3])")
_YEAR_POINT_MONTH = re.compile(r"(1[6-9]\d\d|20\d\d)[.,](0[1-9]|1[0-2])")

Origin = float | str | date | None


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
    content = read_content(file)
    try:
        table = read_table(content, names.is_known)
        return _Reading(scenario.model, table, names, assign_roles(table, names)).data(origin, unit, file)
    except InputError as error:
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
        timed = (k for k, cell in enumerate(self.table.cells(self.roles.time)) if is_time(cell))
        indices = sorted({*timed, *(index for found in entries.values() for _, index, _ in found)})
        if not any(entries.get(name) for name in self.names.observable):
            raise InputError("The columns that observe the model hold no numbers.")
        times, t, start = self._times(indices, origin, unit)
        clock = dict(zip(indices, zip(t, times, strict=True), strict=True))
        self._check_one_table(entries, clock)
        self._note_pooled_rows(clock)
        made = [self._series(name, entries[name], clock) for name in self.names.known if entries.get(name)]
        series = tuple(each for each in made if each.t and each.name in self.names.observable)
        if not series:
            raise InputError(f"Every observation is before the origin, {_time_text(start)}.")
        self.uses[0] += f", from {_time_text(start)}"
        unused = (
            f" Left out: {listed(self.unused[:20])}{'…' * (len(self.unused) > 20)}." if self.unused else ""
        )
        notes = (f"Columns: {'; '.join(self.uses)}.{unused}", *self.table.notes, *self.notes)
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
        table = replace(self.table, rows=tuple(self.table.rows[i] for i in indices))
        cells = table.cells(column)
        for index, cell in enumerate(cells):
            if is_missing(cell):
                raise table.mistake(index, column, "gives no time, though the row has values.")
        times: Sequence[float | str]
        start: float | str
        if years := self._seasons(table):
            times, first = years, season_year(str(origin).strip()) or origin
            start = zero = min(years) if first is None else parse_number(first, "The origin")
            t = [year - zero for year in years]
            self.uses[0] += ", in years"
        elif texts := self._date_texts(table):
            times, t, start = self._dates(table, texts, origin, unit)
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

    def _seasons(self, table: Table) -> list[float] | None:
        """The first year of each season, if the times are written like 2001-02, 2002-03."""
        cells = table.cells(self.roles.time)
        found = {cell: season_year(cell) for cell in cells}
        years = {cell: float(year) for cell, year in found.items() if year is not None}
        # Monthly dates have one such cell in a year at most.
        if len(years) < 2 or 2 * len(years) <= len(found):
            return None
        for index, cell in enumerate(cells):
            if cell not in years:
                problem = "is no season like the other rows' times. If they are months, add the day to each."
                raise table.mistake(index, self.roles.time, problem)
        self.notes.append(
            f"The times were read as seasons, so {cells[0]} is the year {exact(years[cells[0]])}. "
            "If they are months, add the day to each."
        )
        return [years[cell] for cell in cells]

    def _date_texts(self, table: Table) -> list[str] | None:
        """Each row's date with its time of day, or None if the times are numbers."""
        cells = table.cells(self.roles.time)
        if 2 * sum(map(is_date, cells[:50])) <= len(cells[:50]) or _are_plain_numbers(cells):
            return self._months(table)
        if (column := self.roles.clock) is None:
            return cells
        for index, cell in enumerate(table.cells(column)):
            if not is_clock(cell):
                raise table.mistake(index, column, "is not a time of day: write it like 14:30.")
        self.uses[0] += f", with the time of day in {table.title(column)}"
        return [f"{day} {clock}" for day, clock in zip(cells, table.cells(column), strict=True)]

    def _months(self, table: Table) -> list[str] | None:
        """Dates for times written like 202401. Other numbers that would leap at each new year are refused."""
        column = self.roles.time
        cells = table.cells(column)
        is_packed = all(map(_YEAR_AND_PART.fullmatch, cells))
        is_weekly = re.search("week|wk|ww|woche|sema", table.headers[column], re.IGNORECASE)
        if is_packed and not is_weekly and all(int(cell[4:]) <= 12 for cell in cells):
            self.notes.append(
                f"The times were read as years and months, so {cells[0]} is {_month(cells[0])}."
            )
            return list(map(_month, cells))
        is_pointed = all(map(_YEAR_POINT_MONTH.fullmatch, cells)) and len({cell[5:] for cell in cells}) > 1
        if (is_packed or is_pointed) and len({cell[:4] for cell in cells}) > 1:
            part = "week" if is_packed else "month"
            problem = f"looks like a year and a {part}: write dates like 2024-01-31, or count from the start."
            raise table.mistake(0, column, problem)
        return None

    def _check_one_table(
        self, entries: Mapping[str, list[_Entry]], clock: Mapping[int, tuple[float, float | str]]
    ) -> None:
        """Refuses stacked tables, with a title or a header between them, that have times in common."""
        table = self.table
        titles = [
            row
            for k, row in enumerate(table.rows)
            if k not in clock and not is_missing(row.cells[self.roles.time])
        ]
        breaks = sorted([*table.repeated_headers, *(row.number for row in titles)])
        parts: dict[tuple[str, float], int] = {}
        for name, found in entries.items() if breaks else ():
            for _, index, _ in found:
                part = bisect(breaks, table.rows[index].number)
                if parts.setdefault((name, clock[index][0]), part) != part:
                    raise InputError(
                        f"A second table begins at row {breaks[parts[name, clock[index][0]]]}, with times "
                        "that the first has. Keep one or, if they are replicates, remove the rows between."
                    )
        self.notes += left_out([*titles, *(Row(number, table.headers) for number in table.repeated_headers)])

    def _note_pooled_rows(self, clock: Mapping[int, tuple[float, float | str]]) -> None:
        """Names a column of words that was left out, though it tells apart rows with the same time."""
        for column in () if self.roles.long else self.roles.unused:
            cells = self.table.cells(column)
            labels = {(t, cells[index]) for index, (t, _) in clock.items()}
            if len(labels) > len({t for t, _ in labels}) and not any(map(is_number, cells)):
                title = self.table.title(column)
                self.notes.append(f"Rows with the same time are taken as replicates, though {title} differs.")
                return

    def _dates(
        self, table: Table, cells: list[str], origin: Origin, unit: TimeUnit
    ) -> tuple[list[str], list[float], str]:
        given = [] if origin is None else [str(origin).strip()]
        given = [_month(text) if _YEAR_AND_PART.fullmatch(text) else text for text in given]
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


def _month(packed: str) -> str:
    return f"{packed[:4]}-{packed[4:]}"


def _time_text(time: float | str) -> str:
    return time if isinstance(time, str) else exact(time)
