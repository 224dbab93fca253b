"""Dates as people write them, and the time between them in a model's unit."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from ..errors import unknown


class TimeUnit(StrEnum):
    DAY = "day"
    WEEK = "week"
    MONTH = "month"
    YEAR = "year"

    @classmethod
    def named(cls, name: str) -> "TimeUnit":
        try:
            return cls(str(name).strip().lower().removesuffix("s"))
        except ValueError:
            raise unknown("time unit", str(name), cls) from None


# The mean lengths in the Julian calendar, for dates that are not a whole number of months apart.
_DAYS = {TimeUnit.DAY: 1.0, TimeUnit.WEEK: 7.0, TimeUnit.MONTH: 365.25 / 12, TimeUnit.YEAR: 365.25}
# Years in two digits that begin at or after this are of the 1900s.
CENTURY_PIVOT = 50
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:,?\s+|t)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?\s*([ap]m)?\s*(?:z|utc|gmt|([+-]\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")


class BadDate(ValueError):
    """The cell at `index` is no date, or is ambiguous. The message goes on from the cell's text."""

    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


class _Fields(NamedTuple):
    """A date's parts. Unless it `is_ordered`, the day and the month may be the other way round."""

    year: str
    month: int
    day: int
    is_ordered: bool
    clock: timedelta


def _fields(cell: str) -> _Fields | None:
    text, clock = _WEEKDAY.sub("", cell.strip().lower()), timedelta()
    if match := _CLOCK.search(text):
        hour, minute, second, half, zone, zone_minutes = match.groups()
        hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
        offset = int(zone) * 60 + int(zone[0] + (zone_minutes or "0")) if zone else 0
        clock = timedelta(hours=hours, minutes=int(minute) - offset, seconds=float(second or 0))
        text = text[: match.start()]
    if match := re.fullmatch(r"(1[6-9]\d\d|20\d\d)(\d\d)(\d\d)", text):
        text = "-".join(match.groups())
    parts = re.split(r"[-/.,\s年月日]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text).rstrip(".日月"))
    named = [
        (part, number)
        for part in parts
        for number, month in enumerate(_MONTHS.split(), 1)
        if len(part) > 2 and month.startswith(part)
    ]
    figures = [part for part in parts if re.fullmatch("[0-9]{1,4}", part)]
    if len(figures) + len(named) != len(parts) or len(named) > 1:
        return None
    match [len(part) if len(part) > 2 else 2 for part in figures], bool(named):
        case [4, 2, 2], False:
            return _Fields(figures[0], int(figures[1]), int(figures[2]), True, clock)
        case [2, 2, size], False if size == 4 or (size == 2 and "-" not in text):
            return _Fields(figures[2], int(figures[1]), int(figures[0]), "." in text, clock)
        case [4, 2], False if re.fullmatch(r"\d{4}(-\d\d|年\d+月)", text):
            return _Fields(figures[0], int(figures[1]), 1, True, clock)
        case [2, 4], False if "." not in text and "," not in text:
            return _Fields(figures[1], int(figures[0]), 1, True, clock)
        case [4], True:
            return _Fields(figures[0], named[0][1], 1, True, clock)
        case [4, 2], True:
            return _Fields(figures[0], named[0][1], int(figures[1]), True, clock)
        case [2, 2 | 4], True:
            return _Fields(figures[1], named[0][1], int(figures[0]), True, clock)
    return None


def is_date(cell: str) -> bool:
    """Whether a cell is written like a date."""
    return _fields(cell) is not None


def is_clock(cell: str) -> bool:
    """Whether a cell is a time of day alone."""
    return bool(_CLOCK.fullmatch(f" {cell.lower()}"))


def season_year(cell: str) -> int | None:
    """The year in which a season such as 2001-02, 2001/02 or 2001-2002 begins. None for any other cell."""
    if not (match := re.fullmatch(r"([0-9]{4}) ?[-/–] ?([0-9]{2}|[0-9]{4})", cell)):
        return None
    year = int(match[1])
    return year if str(year + 1).endswith(match[2]) else None


def read_dates(cells: Sequence[str]) -> list[datetime]:
    """The dates in these cells, which share one order of day and month. `BadDate` names any that fails."""
    parsed = []
    for index, cell in enumerate(cells):
        if (fields := _fields(cell)) is None:
            raise BadDate(index, "is not a date: write it like 2024-01-31.")
        parsed.append(fields)
    years = _full_years({fields.year for fields in parsed})

    def date(fields: _Fields, month_first: bool) -> datetime | None:
        swapped = month_first and not fields.is_ordered
        month, day = (fields.day, fields.month) if swapped else (fields.month, fields.day)
        with suppress(ValueError, OverflowError):
            return datetime(years[fields.year], month, day) + fields.clock
        return None

    readings = [[date(fields, month_first) for fields in parsed] for month_first in (False, True)]
    best, other = sorted(readings, key=lambda dates: dates.count(None))
    if None in best:
        raise BadDate(best.index(None), "is not a date in the calendar, or is not written like the others.")
    if None not in other and other != best:
        index = next(k for k, (a, b) in enumerate(zip(best, other, strict=True)) if a != b)
        raise BadDate(index, "is ambiguous, since the day or the month may come first: write year-month-day.")
    return [each for each in best if each]


def _full_years(written: set[str]) -> dict[str, int]:
    """Each year as a number. Those in two digits get the centuries that keep them closest together."""
    short = sorted({int(year) for year in written if len(year) <= 2})
    first = max(enumerate(short), key=lambda pair: (pair[1] - short[pair[0] - 1]) % 100, default=(0, 0))[1]
    earliest = first + (1900 if first >= CENTURY_PIVOT else 2000)
    return {year: int(year) if len(year) > 2 else earliest + (int(year) - first) % 100 for year in written}


def elapsed(dates: Sequence[datetime], origin: datetime, unit: TimeUnit) -> list[float]:
    """The time from `origin` to each date.

    Months and years are counted by the calendar if all fall on one day of the month, or all on its last.
    """
    every = [origin, *dates]
    at_ends = all(date.day == calendar.monthrange(date.year, date.month)[1] for date in every)
    is_monthly = at_ends or len({(date.day, date.time()) for date in every}) == 1
    if is_monthly and unit in (TimeUnit.MONTH, TimeUnit.YEAR):
        months = (12 * (date.year - origin.year) + date.month - origin.month for date in dates)
        return [count / (12 if unit is TimeUnit.YEAR else 1) for count in months]
    return [(date - origin) / timedelta(days=_DAYS[unit]) for date in dates]


def date_text(date: datetime) -> str:
    return date.isoformat().removesuffix("T00:00:00")
