"""A grid of characters, each with a role that the look turns into a style."""

from itertools import groupby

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
        lines = []
        for chars, roles, backgrounds in zip(self.chars, self.roles, self.backgrounds, strict=True):
            # A space takes its neighbour's style. Fewer changes of style are fewer bytes to send.
            role, styles = "", []
            for char, own, background in zip(chars, roles, backgrounds, strict=True):
                role = role if char == " " else own
                styles.append((role, background))
            line, column, text = [], 0, "".join(chars)
            for style, run in groupby(styles):
                end = column + len(list(run))
                line.append(Segment(text[column:end], look.style(*style)))
                column = end
            lines.append(line)
        return lines
