"""A grid of characters, each with a role that the look turns into a style."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from rich.cells import cell_len
from rich.segment import Segment

from .look import ROLE_NUMBERS, Line, Look

SPACE = ord(" ")
# Fills the second cell of a wide character.
_CONTINUED = "\0"


def codes(text: str) -> NDArray[np.uint32]:
    return np.frombuffer(text.encode("utf-32-le", "replace"), dtype="<u4")


def in_cells(text: str) -> str:
    """With one character for each cell that it takes up."""
    return text if text.isascii() else "".join((char + _CONTINUED)[: cell_len(char)] for char in text)


class Canvas:
    """`chars` holds code points, and `roles` and `backgrounds` the numbers of roles, row by row."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.chars = np.full((height, width), SPACE, dtype="<u4")
        self.roles = np.full((height, width), ROLE_NUMBERS["muted"])
        self.backgrounds = np.zeros((height, width), dtype=int)

    def write(self, column: int, row: int, text: str, role: str) -> None:
        """Text that doesn't fit is cut short. It must not land on half of a wide character."""
        cells = in_cells(text)
        room = self.width - column
        if column < 0 or room <= 0 or not 0 <= row < self.height:
            return
        if len(cells) > room:
            cells = cells[: room - (cells[room] == _CONTINUED)]
        span = slice(column, column + len(cells))
        self.chars[row, span] = ord(cells) if len(cells) == 1 else codes(cells)
        self.roles[row, span] = ROLE_NUMBERS[role]

    def lines(self, look: Look) -> list[Line]:
        # A space takes the role of what is before it. Fewer changes of style are fewer bytes to send.
        inked = self.chars != SPACE
        inked[:, 0] = True
        roles = self.roles.ravel()[np.maximum.accumulate(np.arange(inked.size) * inked.ravel())]
        looks = roles + len(ROLE_NUMBERS) * self.backgrounds.ravel()
        changes = np.ones(len(looks), dtype=bool)
        changes[1:] = looks[1:] != looks[:-1]
        changes[:: self.width] = True
        starts = np.flatnonzero(changes)
        text, styles, edges = self.chars.tobytes().decode("utf-32-le"), look.numbered, starts.tolist()
        runs = [text[start:end] for start, end in zip(edges, [*edges[1:], len(text)], strict=True)]
        if _CONTINUED in text:
            runs = [run.replace(_CONTINUED, "") for run in runs]
        segments = list(map(Segment, runs, map(styles, looks[starts].tolist())))
        rows = np.searchsorted(starts, np.arange(self.height + 1) * self.width).tolist()
        return [segments[first:last] for first, last in pairwise(rows)]
