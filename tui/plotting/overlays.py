"""What is written into a plot's cells, over or between its curves."""

import math
from collections.abc import Sequence

import numpy as np
from rich.cells import cell_len

from commensal.core.numerics import Mask

from .area import Area, Cell
from .canvas import SPACE, Canvas, codes
from .figure import Figure, Shading
from .labels import Labels, by_cell
from .look import ROLE_NUMBERS, Look, fate_looks

_ARROWS = codes("→↗↑↖←↙↓↘")
# ASCII has no diagonal that points one way.
_ASCII_ARROWS = codes(">^<v")
MAX_NUMBERED = 60
# A fate that shares its pattern with another has its number in one cell of this many, on every other row.
NUMBER_PITCH = 6

Tag = tuple[str, str, list[Cell]]  # a text, its role, and cells on the curve that it names


class Overlays:
    def __init__(self, canvas: Canvas, area: Area, look: Look) -> None:
        self.canvas, self.area, self.look = canvas, area, look
        self.labels = Labels(canvas, area)

    def draw(self, figure: Figure, tags: Sequence[Tag], corner: str) -> None:
        """`corner` is the upright axis's name, if its margin had no room for it."""
        area, canvas, labels = self.area, self.canvas, self.labels
        places = area.locate([(rule.x, area.y.range[0]) for rule in figure.rules])
        rules = [(cell[0], rule) for cell, rule in zip(places, figure.rules, strict=True) if cell]
        for column, rule in rules:
            blank = np.flatnonzero(canvas.chars[: area.height, column] == SPACE)
            canvas.chars[blank, column] = ord("┆")
            canvas.roles[blank, column] = ROLE_NUMBERS["faint" if rule.role == "muted" else rule.role]
        marks = by_cell(figure.marks, area)
        for cell, mark in marks.items():
            canvas.write(*cell, mark.glyph[self.look.ascii], mark.role)
        labels.taken.update(marks)
        labels.place([(area.left, row, corner) for row in range(area.height)][:2], "accent", force=True)
        labels.name(marks)
        for column, rule in rules:
            starts = column + 1, column - cell_len(rule.label)
            rows = [*range(1, area.height), 0]
            labels.place(
                ((start, row, rule.label) for row in rows for start in starts), rule.role, force=True
            )
        if figure.areas:
            self._number(figure)
        for text, role, cells in tags:
            labels.tag(cells, text, role)
        if figure.shading:
            self._shade(figure.shading)
        elif figure.arrows and not figure.areas:
            self._arrows(figure)

    def _free(self) -> Mask:
        """The area's cells that are blank, and not a label's."""
        free: Mask = self.canvas.chars == SPACE
        for column, row in self.labels.taken:
            if column < self.canvas.width:
                free[row, column] = False
        return free[self.area.cells]

    def _number(self, figure: Figure) -> None:
        """Each region's label goes where the region is widest."""
        assert figure.areas
        (locate, names), area = figure.areas, self.area
        across, up = area.centres()
        # A region thinner than a cell may still be seen near a cell's edge.
        shifts = ((0, 0), (-0.45, 0), (0, -0.45), (-0.45, -0.45), (0.45, 0.45))
        views = [
            locate(area.x.at(across + a / area.width), area.y.at(up + b / area.height)) for a, b in shifts
        ]
        for index, name in enumerate(names[:MAX_NUMBERED]):
            inside = next((view == index for view in views if (view == index).any()), None)
            if inside is not None:
                cells = (divmod(place, area.width) for place in innermost(inside, 6)[:12])
                spots = [(area.left + max(column - len(name) // 2, 0), row, name) for row, column in cells]
                self.labels.place(spots, "borderline", force=True)

    def _shade(self, shading: Shading) -> None:
        area, canvas, looks = self.area, self.canvas, fate_looks(shading, self.look)
        across, up = area.centres()
        fates, free = shading.at(area.window, area.x.at(across), area.y.at(up)), self._free()
        rows, columns = np.indices(fates.shape)
        numbered = (rows % 2 == 0) & ((columns + rows // 2 * (NUMBER_PITCH // 2)) % NUMBER_PITCH == 0)
        chars = codes("".join(key for key, _ in looks)).reshape(-1, 2)[fates, numbered.astype(int)]
        roles = np.array([ROLE_NUMBERS[role] for _, role in looks])[fates]
        canvas.backgrounds[area.cells] = roles
        canvas.chars[area.cells][free], canvas.roles[area.cells][free] = chars[free], roles[free]

    def _arrows(self, figure: Figure) -> None:
        area, canvas = self.area, self.canvas
        gap = max(2, round(area.height / 8))
        pitch = max(2 * gap, round(area.width / 12))
        lattice = np.s_[gap // 2 :: gap, pitch // 2 :: pitch]
        f, g = figure.directions(*(shares[lattice] for shares in area.centres()))
        glyphs = _ASCII_ARROWS if self.look.ascii else _ARROWS
        with np.errstate(all="ignore"):
            # A cell is about twice as tall as it is wide.
            turns = np.arctan2(g * 2 * area.height, f * area.width) / math.tau
        shown = self._free()[lattice] & ~np.isnan(turns) & ((f != 0) | (g != 0))
        nearest = np.rint(turns[shown] * len(glyphs)).astype(int) % len(glyphs)
        canvas.chars[area.cells][lattice][shown] = glyphs[nearest]
        canvas.roles[area.cells][lattice][shown] = ROLE_NUMBERS["faint"]


def innermost(inside: Mask, reach: int) -> list[int]:
    """The flat indices of a region's cells, the deepest first, as far as `reach` cells can tell."""
    depth = np.zeros(np.add(inside.shape, 2))
    for _ in range(reach + 1):
        around = depth[1:-1, :-2] + depth[1:-1, 2:] + depth[:-2, 1:-1] + depth[2:, 1:-1]
        depth[1:-1, 1:-1] = inside * (1 + around / 4)
    order: list[int] = np.argsort(-depth[1:-1, 1:-1], axis=None, kind="stable")[: inside.sum()].tolist()
    return order
