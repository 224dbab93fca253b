"""A grid of characters, each with a role that the look turns into a style."""

from functools import cache

from rich.cells import cell_len
from rich.segment import Segment

from .look import Line, Look


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.chars = [[" "] * width for _ in range(height)]
        self.roles = [[""] * width for _ in range(height)]
        self.backgrounds = [[""] * width for _ in range(height)]

    def write(self, column: int, row: int, text: str, role: str) -> None:
        if not text.isascii():
            text = "".join(char if cell_len(char) == 1 else "?" for char in text)
        text = text[: max(self.width - column, 0)]
        if column >= 0 and 0 <= row < self.height:
            self.chars[row][column : column + len(text)] = text
            self.roles[row][column : column + len(text)] = [role] * len(text)

    def lines(self, look: Look) -> list[Line]:
        lines, styles = [], cache(look.style)
        for chars, roles, backgrounds in zip(self.chars, self.roles, self.backgrounds, strict=True):
            # A space takes its neighbour's style. Fewer changes of style are fewer bytes to send.
            line, text, start, role, background = [], "".join(chars), 0, "muted", backgrounds[0]
            for column, char in enumerate(chars):
                if backgrounds[column] != background or (char != " " and roles[column] != role):
                    if column:
                        line.append(Segment(text[start:column], styles(role, background)))
                    start, role, background = column, roles[column], backgrounds[column]
            lines.append([*line, Segment(text[start:], styles(role, background))])
        return lines
