"""A file of delimited text as a header and rows, however it was saved."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, quote
from ..files.disk import MAX_BYTES, read_bytes
from ..files.encodings import decode

# The header is looked for among this many rows, which leaves room for a page of remarks above it.
HEADER_ROWS = 200
# Each column is tried as the time and as a column of names, so their number is limited.
MAX_COLUMNS = 500
# The notes quote this many of the rows that were left out, and count the rest.
MAX_QUOTED = 5
# In order of preference. A file with semicolons or tabs may hold commas too, as decimal marks.
_DELIMITERS = "\t;,| "
# The first bytes of a zip archive (.xlsx, .ods, .numbers), and of Excel's older format.
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "n.d.", "missing", *"-–—.?"}
_NUMERIC = re.compile(r"[-+−–]?[.,]?\d[-+\d.,:/'’\seETZ]*")
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|summe|mean|average|gesamt)\b", re.IGNORECASE)
# What a spreadsheet writes for a failed formula or a narrow column. It begins no comment.
_CELL_ERROR = re.compile(r"#(n/a|nv|[a-z/0]+[!?]|#{2,})", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = _INVISIBLE | _FULL_WIDTH


class Row(NamedTuple):
    """`number` counts the file's lines from 1, as an editor or a spreadsheet does."""

    number: int
    cells: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Each row has a cell for each header. `notes` tell what was skipped.

    `repeated_headers` has the numbers of the rows in which the header stands again.
    """

    headers: tuple[str, ...]
    rows: tuple[Row, ...]
    delimiter: str
    notes: tuple[str, ...]
    repeated_headers: tuple[int, ...] = ()

    def cells(self, column: int) -> list[str]:
        return [row.cells[column] for row in self.rows]

    def title(self, column: int) -> str:
        """A column as a message names it."""
        return quote(self.headers[column]) if self.headers[column] else f"{column + 1} (no header)"

    def mistake(self, index: int, column: int, problem: str) -> InputError:
        """The error for one cell, of the row at `index` in `rows`."""
        row = self.rows[index]
        return InputError(
            f"Row {row.number}, column {self.title(column)}: {quote(row.cells[column])} {problem}"
        )


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def looks_numeric(cell: str) -> bool:
    """Whether a cell is written like a number, or like a date in figures."""
    return bool(_NUMERIC.fullmatch(cell))


def read_content(path: Path) -> bytes:
    """The bytes of a file of data, unless there are too many."""
    if os.path.isfile(path) and os.path.getsize(path) > MAX_BYTES:
        problem = f"The file is larger than {MAX_BYTES / 1e6:g} MB, the limit for data: thin its rows."
        raise InputError(f"In {quote(path.name, 200)}: {problem}")
    return read_bytes(path)


def read_table(content: bytes, is_known: Callable[[str], bool]) -> Table:
    """The table in a file. `is_known` recognizes headers, which tells the header from a title above it."""
    if content.startswith(_SPREADSHEETS):
        raise InputError("This is a spreadsheet's own format, or an archive: save the sheet as CSV.")
    decoded = decode(content)
    text = decoded.text.translate(_PLAIN)
    if not text.strip():
        raise InputError("The file is empty.")
    if re.match(r"\s*(<\?xml|<html|<!doctype|<table|%PDF|\{\\rtf|\[?\s*\{)", text, re.IGNORECASE):
        raise InputError("This is not a table in plain text: save it as CSV.")
    found = [(_find_header(text, each, is_known), each) for each in _DELIMITERS]
    (merit, header), delimiter = max(found, key=lambda pair: pair[0][0])
    if header is None or merit[0] < 0:
        raise InputError(
            "No header was found. The file needs a row of names, such as year,hare,lynx, and under it a row "
            "for each time."
        )
    rows = [row for row in _rows(text, delimiter) if row.number > header.number]
    return _aligned(header, rows, delimiter, text, list(decoded.notes), is_known)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            stripped = [_unwrapped(cell.strip()) for cell in cells]
            if any(stripped):
                yield Row(number, stripped)
            if delimiter != " " and any(cell.count("\n") > 1 and _swallows_rows(cell) for cell in cells):
                raise csv.Error
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Row {number} has a quotation mark that is never closed, or is too long.") from None


def _swallows_rows(cell: str) -> bool:
    """Whether the lines of a quoted cell look like the table's own rows."""
    return all(re.search(r"\d[,;\t|]|[,;\t|]\s*\d", line) for line in cell.strip().split("\n")[1:] or [""])


def _unwrapped(cell: str) -> str:
    """Without the marks with which a spreadsheet keeps a cell as text: ="12" and '12."""
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'") if cell.startswith("'") else cell


def _find_header(
    text: str, delimiter: str, is_known: Callable[[str], bool]
) -> tuple[tuple[int, ...], Row | None]:
    """The row that is most like a header, with its merit, if the cells are split at `delimiter`."""
    rows: list[Row] = []
    with suppress(InputError):  # it is raised again if this turns out to be the delimiter
        rows.extend(islice(_rows(text, delimiter), HEADER_ROWS))
    best: tuple[tuple[int, ...], Row | None] = (-MAX_COLUMNS,), None
    numbers = [sum(map(looks_numeric, row.cells[:MAX_COLUMNS])) for row in rows]
    for index, row in enumerate(rows):
        cells = [row.cells[0].lstrip("# "), *row.cells[1:]]
        if len(cells) < 2 or numbers[index] > 1:
            continue
        known = sum(map(is_known, filter(None, cells[:MAX_COLUMNS])))
        below = numbers[index + 1 : index + 3]
        # Words split at spaces are a title, unless numbers follow in as many columns.
        if delimiter == " " and not any(count >= min(len(cells) - 1, 2) for count in below):
            continue
        merit = known - 2 * numbers[index], delimiter != " ", any(below[:1]), max(below, default=0) > 1
        if merit > best[0]:
            best = merit, Row(row.number, cells)
    return best


def _aligned(
    header: Row, rows: list[Row], delimiter: str, text: str, notes: list[str], is_known: Callable[[str], bool]
) -> Table:
    """The table without its remarks, and with every row as wide as the header."""
    headers = list(header.cells)
    while not headers[-1]:
        headers.pop()
    if len(headers) > MAX_COLUMNS:
        raise InputError(f"The file has {len(headers)} columns, and the limit is {MAX_COLUMNS}.")
    repeated = tuple(row.number for row in rows if row.cells == header.cells)
    skipped = [row for row in rows if _is_comment(row) and any(map(looks_numeric, row.cells[1:]))]
    rows = [row for row in rows if row.cells != header.cells and not _is_comment(row)]
    if rows and not any(re.search(r"\d", cell) and looks_numeric(cell) for cell in rows[0].cells):
        skipped.append(rows.pop(0))  # units, under the header
    while rows and _is_footer(rows[-1]) and not _is_in_long_form(rows[-1], rows[0], is_known):
        skipped.append(rows.pop())
    notes += left_out(skipped)
    if not rows:
        raise InputError(f"There are no data under the header in row {header.number}.")
    if len(header.cells) == len(headers) and _has_row_names(rows, len(headers), delimiter, text):
        headers.insert(0, "")
    width = max(len(headers), len(header.cells))
    for number, cells in rows:
        if any(cells[width:]) or (delimiter == " " and len(cells) < len(headers)):
            hint = " If numbers hold commas, separate the cells by semicolons." * (delimiter == ",")
            raise InputError(f"Row {number} has {len(cells)} cells, and the header has {len(headers)}.{hint}")
    if short := [row.number for row in rows if len(row.cells) < len(headers)]:
        which = f"Row {short[0]} has" if len(short) == 1 else f"{len(short)} rows, from row {short[0]}, have"
        notes.append(f"{which} fewer cells than the header. The last ones were taken as missing.")
    padded = tuple(Row(number, [*cells, *[""] * width][:width]) for number, cells in rows)
    return Table((*headers, *[""] * (width - len(headers))), padded, delimiter, tuple(notes), repeated)


def left_out(rows: Sequence[Row]) -> list[str]:
    """The notes on rows that were skipped."""
    rows = sorted(rows)
    notes = [
        f"Row {row.number}, {quote(' '.join(filter(None, row.cells)), 30)}, was left out."
        for row in rows[:MAX_QUOTED]
    ]
    if len(rows) > MAX_QUOTED:
        notes.append(f"In all, {len(rows)} such rows were left out, the last being row {rows[-1].number}.")
    return notes


def _is_comment(row: Row) -> bool:
    is_cell = _CELL_ERROR.fullmatch(row.cells[0]) and any(row.cells[1:])
    return row.cells[0].startswith("#") and not is_cell


def _is_in_long_form(row: Row, first: Row, is_known: Callable[[str], bool]) -> bool:
    """Whether a row has figures beside one of the model's names, where the `first` row has a word too."""
    pairs = zip(row.cells, first.cells, strict=False)
    is_named = any(
        is_known(cell) and above[:1].isalpha() and not is_missing(above) for cell, above in pairs if cell
    )
    return is_named and any(map(looks_numeric, row.cells))


def _is_footer(row: Row) -> bool:
    """Whether this is a total, or a remark with no number beside it."""
    first, *rest = filter(None, row.cells)
    is_remark = first[0].isalpha() or first[0] in "*(©-="
    return bool(_SUMMARY.match(first)) or (is_remark and not any(map(looks_numeric, rest)))


def _has_row_names(rows: list[Row], width: int, delimiter: str, text: str) -> bool:
    """Whether each row starts with a name that has no header, as R's write.table gives it."""
    if any(len(row.cells) != width + 1 for row in rows) or not any(row.cells[-1] for row in rows):
        return False
    names = [row.cells[0] for row in rows]
    if len(set(names)) < len(names):
        return False
    if text.split("\n")[rows[0].number - 1].startswith('"') or not any(map(looks_numeric, names)):
        return True
    # Between commas, 1,3,5 may also be the time 1 and the value 3,5.
    has_points = any("." in cell for row in rows for cell in row.cells)
    return names == [str(k + 1) for k in range(len(rows))] and (delimiter != "," or has_points)
