"""A table's columns as numbers, with a decimal point or a decimal comma, and perhaps grouped thousands."""

import math
import re
from collections.abc import Iterable

from ..errors import InputError
from ..formatting import parse_number
from .table import Table, is_missing

_OTHER = {".": ",", ",": "."}
# The forms of a number under each decimal mark. Thousands are grouped by the other mark, a space or a prime.
_FORMS = {
    mark: re.compile(
        rf"[+-]?((\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_SIGNS = str.maketrans("−–\u00a0\u202f\u2009", "--   ")


def _readings(cell: str) -> str:
    """The decimal marks under which a cell is a number."""
    text = cell.translate(_SIGNS)
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(text))


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def _shown_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of the cells that can be read in only one way."""
    return {marks for marks in map(_readings, cells) if len(marks) == 1}


def read_numbers(table: Table, column: int, notes: list[str]) -> list[float]:
    """A column's numbers, with NaN for those that are missing. Any assumption is added to `notes`."""
    numbers, doubtful_mark = [], ""
    for index, cell in enumerate(table.cells(column)):
        if is_missing(cell):
            numbers.append(math.nan)
            continue
        if not (marks := _readings(cell)):
            raise table.mistake(index, column, "is not a number. Correct it, or leave it blank.")
        if len(marks) == 2 and ("." in cell or "," in cell):
            marks = doubtful_mark = doubtful_mark or _decimal_mark(table, index, column, notes)
        digits = re.sub(f"[{_OTHER[marks[0]]} '’]", "", cell.translate(_SIGNS)).replace(",", ".")
        try:
            numbers.append(parse_number(digits, "It"))
        except InputError:
            raise table.mistake(index, column, "is beyond the range of floating point.") from None
    return numbers


def _decimal_mark(table: Table, index: int, column: int, notes: list[str]) -> str:
    """The decimal mark for a cell such as 1,234: that of its column, or of its file, or of its delimiter."""
    cells = table.cells(column)
    cell, own = cells[index], _shown_marks(cells)
    if len(own) == 1:
        return own.pop()
    mark = "." if "." in cell else ","
    in_file = _shown_marks(each for row in table.rows for each in row.cells)
    if in_file == {mark} or (not in_file and (mark, table.delimiter) == (".", ",")):
        return mark
    if in_file == {_OTHER[mark]}:
        decimal: str | None = _OTHER[mark]
    else:
        decimal = None if in_file else _customary_mark(mark, table.delimiter, any(map(str.isdigit, cells)))
    if decimal is None:
        readings = f"{cell.replace(mark, '')} or {cell.replace(mark, '.')}0"
        raise table.mistake(
            index, column, f"is ambiguous, since the mark may group thousands: write {readings}."
        )
    read = cell.replace(mark, "." if decimal == mark else "")
    notes.append(f"In column {table.title(column)}, {cell} was read as {read}, and the rest alike.")
    return decimal


def _customary_mark(mark: str, delimiter: str, has_whole_numbers: bool) -> str | None:
    """The decimal mark of a column whose cells have `mark` before three digits, if no cell settles it.

    Counts with grouped thousands have small whole numbers among them, and fixed decimals have none.
    """
    if mark == ".":
        return None if has_whole_numbers else "."
    if delimiter == ";":
        return ","
    return "." if delimiter == "," and has_whole_numbers else None
