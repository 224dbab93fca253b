"""What is written into a plot's cells, over or between its curves."""

import math
from dataclasses import dataclass

import numpy as np

from commensal.core.geometry import Point, Window, round_step
from commensal.core.numeric import Array

from .canvas import Canvas
from .figure import Figure, Shading
from .look import FATE_PATTERNS, Look

_ARROWS = "→↗↑↖←↙↓↘"
_ASCII_ARROWS = ">/^\\</v\\"
# What a label may cover.
_BACKDROP = ("", "guide", "faint")


@dataclass(frozen=True)
class Area:
    """The cells that hold data: `left` is their first column, and the first row is the top one."""

    window: Window
    left: int
    width: int
    height: int

    def cell(self, point: Point) -> tuple[int, int]:
        (width, height), window = self.window.size, self.window
        across, up = (point[0] - window.x[0]) / width, (point[1] - window.y[0]) / height
        column, row = (
            int(min(max(share, 0), 1 - 1e-9) * n) for share, n in ((across, self.width), (up, self.height))
        )
        return self.left + column, self.height - 1 - row

    def centres(self) -> tuple[Array, Array]:
        """The middle of every cell, as shares of the width and height."""
        across, up = np.meshgrid(
            (np.arange(self.width) + 0.5) / self.width, 1 - (np.arange(self.height) + 0.5) / self.height
        )
        return across, up

    def point(self, column: int, row: int) -> Point:
        """The roundest point in a cell."""
        centre = self.window.at((column - self.left + 0.5) / self.width, 1 - (row + 0.5) / self.height)
        steps = (
            round_step(side / count / 2.5)
            for side, count in zip(self.window.size, (self.width, self.height), strict=True)
        )
        x, y = (
            float(f"{round(value / step) * step:.14g}") for value, step in zip(centre, steps, strict=True)
        )
        return x + 0.0, y + 0.0


def fate_key(style: int, look: Look) -> tuple[str, str]:
    """The character and role that shade a fate."""
    char = FATE_PATTERNS[style % len(FATE_PATTERNS)]
    return "." if look.ascii and not char.isascii() else char, f"fate{style % 6}"


class Overlays:
    def __init__(self, canvas: Canvas, area: Area, look: Look) -> None:
        self.canvas, self.area, self.look = canvas, area, look
        self._taken: set[tuple[int, int]] = set()

    def draw(self, figure: Figure, tags: list[tuple[str, str, list[tuple[int, int]]]]) -> None:
        """`tags` are each a text, its role, and cells on the curve that it names."""
        area, canvas = self.area, self.canvas
        rules = [
            (area.cell((rule.x, 0.0))[0], rule)
            for rule in figure.rules
            if area.window.x[0] <= rule.x <= area.window.x[1]
        ]
        for column, rule in rules:
            for row in range(area.height):
                if canvas.chars[row][column] == " ":
                    canvas.write(column, row, "┆", "faint" if rule.role == "muted" else rule.role)
        marks = [
            (area.cell(mark.point), mark) for mark in figure.marks if area.window.contains(mark.point, 1e-9)
        ]
        for cell, mark in marks:
            self._put(*cell, mark.glyph[self.look.ascii], mark.role)
        for (column, row), mark in reversed(marks):
            self._beside(column, row, mark.label, mark.role, force=True)
        for column, rule in rules:
            rows = sorted(range(area.height), key=lambda row: row == 0)
            spots = [(start, row) for row in rows for start in (column + 1, column - len(rule.label))]
            self._place(rule.label, rule.role, spots, force=True)
        if figure.areas:
            self._number(figure)
        for text, role, cells in tags:
            any(self._beside(column, row, text, role) for column, row in cells)
        if figure.shading:
            self._shade(figure.shading)
        elif figure.arrows and not figure.areas:
            self._arrows(figure)

    def _put(self, column: int, row: int, text: str, role: str) -> None:
        self.canvas.write(column, row, text, role)
        self._taken.update((column + offset, row) for offset in range(len(text)))

    def _beside(self, column: int, row: int, text: str, role: str, force: bool = False) -> bool:
        starts = column + 1, column - len(text)
        return self._place(
            text, role, [(start, row + shift) for shift in (0, -1, 1) for start in starts], force
        )

    def _place(self, text: str, role: str, spots: list[tuple[int, int]], force: bool) -> bool:
        """Writes at the first spot that hides no curve or, with `force`, at the one that hides least."""
        area, options = self.area, []
        for start, row in spots:
            cells = range(start, start + len(text))
            fits = (
                text and 0 <= row < area.height and area.left <= start <= area.left + area.width - len(text)
            )
            if fits and not any((column, row) in self._taken for column in range(start, cells.stop)):
                chars, roles = self.canvas.chars[row], self.canvas.roles[row]
                options.append(
                    (sum(chars[c] != " " and roles[c] not in _BACKDROP for c in cells), start, row)
                )
                if not options[-1][0]:
                    break
        hidden, start, row = min(options, key=lambda option: option[0], default=(-1, 0, 0))
        if placed := hidden == 0 or (force and hidden > 0):
            self._put(start, row, text, role)
            self._taken |= {(start - 1, row), (start + len(text), row)}  # so that labels don't run together
        return placed

    def _number(self, figure: Figure) -> None:
        """Each region's label goes where the region is widest."""
        assert figure.areas
        locate, labels = figure.areas
        area = self.area
        across, up = area.centres()
        # A region thinner than a cell may still be seen near a cell's edge.
        shifts = ((0, 0), (-0.45, 0), (0, -0.45), (-0.45, -0.45), (0.45, 0.45))
        views = [locate(*area.window.over(across + a / area.width, up + b / area.height)) for a, b in shifts]
        for index, label in enumerate(labels[:60]):
            inside = next((view == index for view in views if (view == index).any()), None)
            if inside is None:
                continue
            depth = inside.astype(float)
            for _ in range(6):
                padded = np.pad(depth, 1)
                depth = inside * (
                    1 + (padded[1:-1, :-2] + padded[1:-1, 2:] + padded[:-2, 1:-1] + padded[2:, 1:-1]) / 4
                )
            order = np.argsort(-depth, axis=None, kind="stable")[: min(12, inside.sum())].tolist()
            spots = [
                (area.left + max(cell % area.width - len(label) // 2, 0), cell // area.width)
                for cell in order
            ]
            self._place(label, "borderline", spots, force=True)

    def _shade(self, shading: Shading) -> None:
        canvas, keys = self.canvas, [fate_key(style, self.look) for style in shading.styles]
        for row, fates in enumerate(
            shading.at(self.area.window, *self.area.window.over(*self.area.centres())).tolist()
        ):
            chars, roles, backgrounds = canvas.chars[row], canvas.roles[row], canvas.backgrounds[row]
            for column, fate in enumerate(fates, self.area.left):
                backgrounds[column] = keys[fate][1]
                if chars[column] == " " and (column, row) not in self._taken:
                    chars[column], roles[column] = keys[fate]

    def _arrows(self, figure: Figure) -> None:
        assert figure.arrows
        area = self.area
        gap = max(2, round(area.height / 8))
        pitch = max(2 * gap, round(area.width / 12))
        lattice = np.s_[gap // 2 :: gap, pitch // 2 :: pitch]
        across, up = (shares[lattice] for shares in area.centres())
        with np.errstate(all="ignore"):
            f, g = figure.arrows(*area.window.over(across, up))
            # A cell is about twice as tall as it is wide.
            angles = np.arctan2(
                g / area.window.size[1] * 2 * area.height, f / area.window.size[0] * area.width
            )
        glyphs = _ASCII_ARROWS if self.look.ascii else _ARROWS
        for row, line in zip(
            range(area.height)[lattice[0]],
            np.where((f == 0) & (g == 0), np.nan, angles).tolist(),
            strict=True,
        ):
            for column, angle in zip(range(area.left, area.left + area.width)[lattice[1]], line, strict=True):
                if (
                    not math.isnan(angle)
                    and self.canvas.chars[row][column] == " "
                    and (column, row) not in self._taken
                ):
                    # ASCII has no diagonal that points one way.
                    turn = round(angle / math.pi * 2) * 2 if self.look.ascii else round(angle / math.pi * 4)
                    self.canvas.write(column, row, glyphs[turn % 8], "faint")
