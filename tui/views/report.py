"""A result in each format that it can leave in."""

import cmath
import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from rich import box
from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

Cell = str | float | bool | None


@dataclass(frozen=True)
class Report:
    """Each format is made only if it is asked for. `notes` and `failure` go to standard error."""

    data: Callable[[], Mapping[str, object]]
    header: Sequence[str]
    rows: Callable[[], Iterable[Sequence[Cell]]]
    display: Callable[[], RenderableType]
    notes: Sequence[str] = ()
    failure: str | None = None
    latex: Callable[[], str] | None = None  # if it is more than the rows as a table

    def json(self) -> Iterator[str]:
        """In pieces, so that a run of a million points is never all in memory as text."""
        for number, (key, value) in enumerate(self.data().items()):
            yield f'{", " if number else "{"}"{key}": '
            if isinstance(value, np.ndarray | tuple):
                rows = 1 + 20_000 // np.size(value[:1] if len(value) else 1)
                yield "["
                for first in range(0, len(value), rows):
                    yield ", " * (first > 0) + _dumped(value[first : first + rows])[1:-1]
                yield "]"
            else:
                yield _dumped(value)
        yield "}\n"

    def csv(self) -> Iterator[str]:
        rows = chain([self.header], self.rows())
        while chunk := list(islice(rows, 5000)):
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in chunk)
            yield text.getvalue()


def _dumped(value: object) -> str:
    try:
        return json.dumps(value, allow_nan=False, default=np.ndarray.tolist)
    except ValueError:
        return json.dumps(_finite(value))


def _finite(value: object) -> object:
    if isinstance(value, np.ndarray):
        return _finite(value.tolist())
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Cell) -> Cell:
    if isinstance(value, str):
        # A spreadsheet would run such a cell as a formula.
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    if isinstance(value, bool):
        return str(value).lower()
    return value if value is None or math.isfinite(value) else None


def complex_pairs(values: Iterable[complex]) -> list[list[float]]:
    """A value that isn't finite, as across a threshold, has neither part."""
    return [[value.real, value.imag] if cmath.isfinite(value) else [math.nan] * 2 for value in values]


def table(
    header: Sequence[str], rows: Iterable[Sequence[RenderableType]], numeric: Iterable[int] = ()
) -> Table:
    right = set(numeric)
    columns = (
        Column(Text(name), justify="right" if i in right else "left", overflow="fold")
        for i, name in enumerate(header)
    )
    result = Table(
        *columns,
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, 1),
        header_style="muted",
        border_style="faint",
    )
    for row in rows:
        result.add_row(*row)
    return result


def some(count: int, most: int = 21) -> list[int]:
    """Evenly spread row numbers, for a table that a person reads."""
    return sorted({round(k * (count - 1) / (most - 1)) for k in range(most)})
