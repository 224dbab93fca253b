"""Which column of a table is the time, and which stands for which of a model's names."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import takewhile

from ..errors import InputError, quote, unknown
from ..formatting import listed
from ..scenario import Scenario
from .dates import is_clock, is_date, season_year
from .decimals import is_number
from .table import Table, is_missing

TIME = "t"
# The words that head a column of times, in English and in the commonest other languages of such files.
_TIME_WORDS = re.compile(
    r"(t|time|year|yr|month|week|day|date|datetime|timestamp|hour|hr|minute|second|generation|step|age"
    r"|zeit|jahr|monat|woche|tag|datum|stunde|temps|année|annee|mois|semaine|jour|heure"
    r"|tiempo|año|ano|anno|semana|día|dia|fecha|hora|tempo|jaar|år)s?([\s_.]+(in[\s_.]+)?"
    r"([dhsy]|min|(sec|second|minute|hour|hr|day|week|month|year|yr)s?)\.?)?"
)
# Further words that head a column of times of day.
_CLOCK_WORDS = re.compile(r"clock([ _.]?time)?|time[ _.]?of[ _.]?day|uhrzeit")
# The words that head the values of a table in long form.
_VALUE_WORDS = re.compile(r"(value|count|abundance|density|number|observation|observed|obs|n|y)s?")
# The headers that R, pandas and spreadsheets give to a column of row numbers.
_ROW_NAMES = re.compile(r"|x|x\.1|v1|\.\.\.1|unnamed: 0|row\.?names?|row|index|id|no\.?|nr\.?|#")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")


class Names:
    """What a header may stand for. `given` pairs headers with the model's names, as --column does."""

    def __init__(self, scenario: Scenario, given: Mapping[str, str] | Iterable[str]) -> None:
        model = scenario.model
        self.observable = (*model.variables, *model.quantities)
        self.known = (*self.observable, *model.names)
        self._aliases = model.aliases(scenario.parameters)
        self.given = {_folded(header): (header, self._meant(name)) for header, name in _pairs(given)}

    def _meant(self, name: str) -> str:
        if not name:
            return ""
        if found := self._spelt(name) or (TIME if name.casefold() in (TIME, "time") else None):
            return found
        raise unknown("name for --column:", name, [TIME, *self.known])

    def _spelt(self, text: str) -> str | None:
        """The model's name in any letter case. One that can be observed comes before a parameter."""
        if text in self.known:
            return text
        if text == TIME or text in self._aliases:
            return None
        for names in (self.observable, self.known):
            if matches := [name for name in names if _folded(name) == _folded(text)]:
                return matches[0] if len(matches) == 1 else None
        return None

    def of(self, header: str) -> str | None:
        """The model's name for a header, `TIME`, "" if it is to be left out, or None if it is unknown."""
        if _folded(header) in self.given:
            return self.given[_folded(header)][1]
        return self._spelt(header) or self._spelt(_UNIT.sub("", header[:200]).strip(" .:*"))

    def is_known(self, header: str) -> bool:
        return self.of(header) is not None or _is_time_word(header)

    def rank(self, header: str) -> int:
        """How firmly a header is matched: by --column, by its exact spelling, or loosely."""
        return 2 if _folded(header) in self.given else int(header in self.known)


def _pairs(given: Mapping[str, str] | Iterable[str]) -> list[tuple[str, str]]:
    if isinstance(given, Mapping):
        return [(str(header).strip(), str(name).strip()) for header, name in given.items()]
    words = [given] if isinstance(given, str) else list(given)
    for word in words:
        if "=" not in word:
            raise InputError(f"--column is written HEADER=NAME, such as Hares=x, not {quote(word)}.")
    return [(header.strip(), name.strip()) for header, _, name in (word.rpartition("=") for word in words)]


def _folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _is_time_word(header: str) -> bool:
    return bool(_TIME_WORDS.fullmatch(_UNIT.sub("", _folded(header[:200]))))


@dataclass(frozen=True)
class Roles:
    """The columns by number. `wide` gives the model's name for each that has one.

    In long form, `long` holds the column of names and the column of their values. `clock` is a column of
    times of day, which go with the dates in `time`.
    """

    time: int
    clock: int | None
    wide: Mapping[int, str]
    long: tuple[int, int] | None
    unused: tuple[int, ...]


def assign_roles(table: Table, names: Names) -> Roles:
    """Each column's role. `InputError` is raised where that is ambiguous."""
    headers = table.headers
    meant = {column: names.of(header) for column, header in enumerate(headers)}
    for column in takewhile(partial(_counts_rows, table), meant):
        if meant[column] and names.rank(headers[column]) == 1:
            header = headers[column]
            raise InputError(
                f"Column {table.title(column)} counts the rows, as R's row names do. Leave it out with "
                f"--column {header}= or, if it holds data, say --column {header}={header}."
            )
        if not names.rank(headers[column]):
            meant[column] = ""
    wide = _without_repeats(table, names, {c: name for c, name in meant.items() if name and name != TIME})
    filled = [column for column in meant if not all(map(is_missing, table.cells(column)))]
    spare = [column for column in filled if column not in wide and meant[column] != ""]
    labels = [column for column in spare if any(map(names.of, set(table.cells(column))))]
    # Beside observations in wide form, a column of sites called A and B is not a column of names.
    if any(name in names.observable and names.rank(headers[column]) for column, name in wide.items()):
        labels = []
    labels = [c for c in labels if any(names.of(cell) in names.observable for cell in set(table.cells(c)))]
    _check_given(table, names, labels)
    if not labels and not set(wide.values()) & set(names.observable):
        header = next((headers[c] for c in reversed(spare) if headers[c]), "HEADER")
        example = quote(f"{header}={names.observable[0]}")
        raise InputError(
            f"No column observes the model. The headers are {_titles(table, filled)}, and the model has "
            f"{listed(names.observable)}. Pair them like --column {example}."
        )
    if len(labels) > 1:
        raise InputError(f"The columns {_titles(table, labels)} each hold the model's names: keep one.")
    numeric = [column for column in spare if _holds_figures(table, column)]
    long = None
    if labels:
        loose = [column for column in wide if not names.rank(headers[column])]
        long = labels[0], _value_column(table, numeric, loose, [c for c in spare if meant[c] == TIME])
        wide.pop(long[1], None)
    spare = [column for column in spare if column not in (long or ())]
    time = _time_column(table, spare, numeric, [column for column in meant if meant[column] == TIME])
    clock = next(
        (column for column in spare if column != time and _is_time_of_day(table, column, time)), None
    )
    used = {time, clock, *wide, *(long or ())}
    unused = tuple(c for c in meant if c not in used and (c in filled or headers[c]))
    return Roles(time, clock, wide, long, unused)


def is_time(cell: str) -> bool:
    """Whether a cell is a number, a date or a season."""
    return is_number(cell) or is_date(cell) or season_year(cell) is not None


def _counts_rows(table: Table, column: int) -> bool:
    """Whether a column holds 1, 2, 3, … under a header that R gives to row names which it reads back."""
    cells = table.cells(column)
    is_counted = len(cells) > 1 and cells == [str(k + 1) for k in range(len(cells))]
    return is_counted and bool(re.fullmatch(r"X(\.\d)?|V1", table.headers[column]))


def _is_time_of_day(table: Table, column: int, time: int) -> bool:
    """Whether a column is headed and written like a time of day, and `time` has dates with none."""
    header, dates = table.headers[column], table.cells(time)
    is_headed = _is_time_word(header) or _CLOCK_WORDS.fullmatch(_UNIT.sub("", _folded(header[:200])))
    if not (is_headed and any(map(is_clock, table.cells(column)))):
        return False
    return any(map(is_date, dates)) and not any(":" in cell for cell in dates)


def _titles(table: Table, columns: list[int]) -> str:
    return listed([*map(table.title, columns[:12]), *["others"] * (len(columns) > 12)] or ["none"])


def _check_given(table: Table, names: Names, labels: list[int]) -> None:
    """Refuses a --column whose header is not in the file."""
    texts = [*table.headers, *(cell for column in labels for cell in dict.fromkeys(table.cells(column)))]
    for key in names.given.keys() - set(map(_folded, texts)):
        raise unknown("header for --column:", names.given[key][0], (quote(t)[1:-1] for t in texts if t))


def _without_repeats(table: Table, names: Names, matched: dict[int, str]) -> dict[int, str]:
    """Of the columns that match one name, the firmest. Several given by --column are replicates."""
    kept: dict[int, str] = {}
    for name in dict.fromkeys(matched.values()):
        ranks = {column: names.rank(table.headers[column]) for column in matched if matched[column] == name}
        best = [column for column, rank in ranks.items() if rank == max(ranks.values())]
        if len(best) > 1 and ranks[best[0]] < 2:
            raise InputError(
                f"The columns {_titles(table, best)} each stand for {name}. Remove one or, if they are "
                f"replicates, name each with --column HEADER={name}."
            )
        kept |= dict.fromkeys(best, name)
    return dict(sorted(kept.items()))


def _holds_figures(table: Table, column: int) -> bool:
    """Whether most of a column's first cells are numbers or dates, so that one bad cell doesn't hide it."""
    cells = [cell for cell in table.cells(column) if not is_missing(cell)][:50]
    return 2 * sum(is_time(cell) for cell in cells) > len(cells)


def _is_row_names(table: Table, column: int) -> bool:
    return column == 0 and bool(_ROW_NAMES.fullmatch(_folded(table.headers[0])))


def _value_column(table: Table, numeric: list[int], loose: list[int], times: list[int]) -> int:
    headers = table.headers
    spare = [c for c in numeric if not (c in times or _is_time_word(headers[c]) or _is_row_names(table, c))]
    worded = [c for c in (*spare, *loose) if _VALUE_WORDS.fullmatch(_UNIT.sub("", _folded(headers[c])))]
    if len(found := worded or spare or loose) != 1:
        raise InputError(
            "The table is in long form, but it is not clear which column holds the values: head it 'value'."
        )
    return found[0]


def _time_column(table: Table, spare: list[int], numeric: list[int], given: list[int]) -> int:
    """The column given as t, or else the one headed like a time, or else the only one of figures left."""
    headers = table.headers
    worded = [column for column in spare if _is_time_word(headers[column])]
    figures = [column for column in spare if column in numeric]
    found = (
        given
        or [column for column in worded if headers[column] == TIME]
        or [column for column in worded if column in figures and len(set(table.cells(column))) > 1]
        or worded
        or [column for column in figures if not _is_row_names(table, column)]
        # Row names may be years, but not a mere count of the rows.
        or [column for column in figures if table.rows[0].cells[column] not in ("0", "1")]
    )
    if not found:
        raise InputError("No column holds the times: add one headed t, or name it with --column HEADER=t.")
    if len(found) > 1:
        example = quote(f"{headers[found[0]]}={TIME}")
        raise InputError(
            f"Each of {_titles(table, found)} may be the time: choose one, like --column {example}."
        )
    return found[0]
