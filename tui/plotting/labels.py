"""Words in a plot, each where it can be matched to what it names and hides least."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from string import ascii_lowercase

from rich.cells import cell_len

from .area import Area, Cell
from .canvas import SPACE, Canvas
from .figure import Mark
from .look import ROLE_NUMBERS

# A label this short is plainly its neighbour's. A longer one stays on its mark's row, or has a leader.
SHORT = 5
# What a label may cover.
_BACKDROP = {ROLE_NUMBERS[role] for role in ("guide", "faint")}

Spot = tuple[int, int, str]  # a first column, a row, and the text as it is written there


def by_cell(marks: Sequence[Mark], area: Area) -> dict[Cell, Mark]:
    """The last mark in each cell, which is the one that shows, with the labels of all that are there."""
    found: dict[Cell, Mark] = {}
    for mark, cell in zip(marks, area.locate([mark.point for mark in marks]), strict=True):
        if cell:
            hidden = found.pop(cell).label if cell in found else ""
            shared = hidden and hidden != mark.label
            found[cell] = (
                replace(mark, label=",".join(filter(None, (mark.label, hidden)))) if shared else mark
            )
    return found


def _around(cell: Cell, text: str) -> list[Spot]:
    (column, row), size = cell, cell_len(text)
    spots = [(column + 1, row, text), (column - size, row, text)]
    if size <= SHORT:
        starts = column, column + 1, column - size + 1, column - size
        return spots + [(start, row + shift, text) for start in starts for shift in (-1, 1)]
    for shift, (right, left) in ((-1, "┌┐"), (1, "└┘")):
        spots += [(column, row + shift, right + text), (column - size, row + shift, text + left)]
    return spots


class Labels:
    """`taken` are the cells that nothing more may be written in."""

    def __init__(self, canvas: Canvas, area: Area) -> None:
        self.canvas, self.area = canvas, area
        self.taken: set[Cell] = set()

    def put(self, column: int, row: int, text: str, role: str, padding: int = 0) -> None:
        self.canvas.write(column, row, text, role)
        self.taken.update((c, row) for c in range(column - padding, column + cell_len(text) + padding))

    def place(self, spots: Iterable[Spot], role: str, force: bool = False) -> bool:
        """Writes at the first spot that hides no curve or, with `force`, at the one that hides least."""
        area, best = self.area, None
        for start, row, text in spots:
            end = start + cell_len(text)
            if not (text and 0 <= row < area.height and area.left <= start and end <= area.left + area.width):
                continue
            if not self.taken.isdisjoint((column, row) for column in range(start, end)):
                continue
            chars, roles = self.canvas.chars[row, start:end], self.canvas.roles[row, start:end]
            under = zip(chars.tolist(), roles.tolist(), strict=True)
            hidden = sum(char != SPACE and owner not in _BACKDROP for char, owner in under)
            if best is None or hidden < best[0]:
                best = hidden, start, row, text
            if not hidden:
                break
        if best is None or (best[0] and not force):
            return False
        # The padding keeps labels from running together.
        self.put(*best[1:], role, padding=1)
        return True

    def tag(self, cells: Sequence[Cell], text: str, role: str) -> None:
        """Beside one of a curve's cells, where it hides nothing and, if it can, borders on no other curve."""
        size, own = cell_len(text), {*_BACKDROP, ROLE_NUMBERS[role]}
        spots = [(x + dx, y + dy, text) for x, y in cells for dy in (0, -1, 1) for dx in (1, -size)]

        def is_alone(spot: Spot) -> bool:
            start, row, _ = spot
            around = slice(max(row - 1, 0), min(row + 2, self.area.height)), slice(start, start + size)
            return own.issuperset(self.canvas.roles[around][self.canvas.chars[around] != SPACE].tolist())

        if not self.place(filter(is_alone, spots), role):
            self.place(spots, role)

    def name(self, marks: dict[Cell, Mark]) -> list[Cell]:
        """Writes the marks' labels, and returns the cells of those that found no place that is clear."""
        named = {cell: mark for cell, mark in marks.items() if mark.label}
        self.taken.update(marks)
        left_out = []
        for cell, mark in sorted(named.items(), key=lambda pair: len(pair[1].label)):
            spots = _around(cell, mark.label)
            clear = [
                spot for spot in spots if not any(_touches(spot, other) for other in named if other != cell)
            ]
            last_resort = spots if cell_len(mark.label) <= SHORT else []
            if not any(self.place(choice, mark.role, force=True) for choice in (clear, last_resort)):
                left_out.append(cell)
        # Whatever is written later must not seem to name a mark.
        self.taken.update((column + shift, row) for column, row in marks for shift in (-1, 1))
        return left_out


def _touches(spot: Spot, cell: Cell) -> bool:
    """Whether a label here could be read as that cell's."""
    start, row, text = spot
    end = start + cell_len(text)
    if row == cell[1]:
        return start - 1 <= cell[0] <= end
    return end - start <= SHORT and abs(row - cell[1]) == 1 and start <= cell[0] < end


def keyed(marks: Sequence[Mark], area: Area) -> tuple[list[Mark], list[tuple[str, str]]]:
    """The marks, with a letter for each long label that has no clear place; and what the letters mean."""
    if all(len(mark.label) <= SHORT for mark in marks):
        return list(marks), []
    crowded = Labels(Canvas(area.left + area.width, area.height), area).name(by_cell(marks, area))
    cells = area.locate([mark.point for mark in marks])
    long = [i for i, cell in enumerate(cells) if cell in crowded and len(marks[i].label) > SHORT]
    letters = dict(zip(sorted(long, key=lambda i: marks[i].point), ascii_lowercase, strict=False))
    short = [replace(mark, label=letters[i]) if i in letters else mark for i, mark in enumerate(marks)]
    return short, [(letter, marks[i].label) for i, letter in letters.items()]
