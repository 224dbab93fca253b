"""Arranges a view's panels in a rectangle, and draws them."""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from rich.console import RenderableType
from rich.segment import Segment

from commensal.core.geometry import Point

from ..plotting.area import Area
from ..plotting.figure import Figure
from ..plotting.look import Line, Look
from ..plotting.render import render
from ..progress import portion
from ..terminal.ascii import same_width
from .finishing import finished, renamed
from .registry import VIEWS
from .setup import Room, Setup

# The first panel to be drawn does most of a view's work, since the others reuse its results.
FIRST_PANEL_SHARE = 0.9


class Box(NamedTuple):
    x: int
    y: int
    width: int
    height: int


@dataclass(frozen=True, eq=False)
class Drawing:
    """A figure's last line is its legend, which a pane moves into its border."""

    lines: list[Line]
    figure: Figure | None = None
    area: Area | None = None
    rough: bool = False

    def pointer(self, cursor: Point | None) -> Point:
        """Where the crosshair is: at `cursor` while that is in sight, and else in the middle."""
        assert self.area
        if cursor and self.area.window.contains(cursor):
            return cursor
        return self.area.point(self.area.left + self.area.width // 2, self.area.height // 2)


def arrange(setup: Setup, box: Box) -> list[Box] | None:
    """None if the panels don't fit together, and must be seen one at a time."""
    view = VIEWS[setup.view]
    (x, y, width, height), count = box, len(view.panels(setup))
    if count == 1:
        return [box]
    if count == 2 and width >= 76 and width >= 2.4 * height:
        left = round(width * 0.57)
        return [Box(x, y, left, height), Box(x + left, y, width - left, height)]
    if count == 2 and height >= 24:
        top = round(height * 0.58)
        return [Box(x, y, width, top), Box(x, y + top, width, height - top)]
    if count == 3 and width >= 70 and height >= 23 and view.sweeps:
        # The sweep is the main picture, and needs the height.
        left, top = round(width * 0.6), height // 2
        return [
            Box(x, y, left, height),
            Box(x + left, y, width - left, top),
            Box(x + left, y + top, width - left, height - top),
        ]
    if count == 3 and width >= 70 and height >= 23:
        top, left = max(13, round(height * 0.45)), width // 2
        return [
            Box(x, y, width, top),
            Box(x, y + top, left, height - top),
            Box(x + left, y + top, width - left, height - top),
        ]
    if count == 4 and width >= 80 and height >= 22:
        # The second panel is a table, which needs the width.
        left, top = round(width * 0.47), round(height * 0.55)
        columns, rows = ((x, left), (x + left, width - left)), ((y, top), (y + top, height - top))
        return [Box(first, row, across, down) for row, down in rows for first, across in columns]
    return None


def content(index: int, setup: Setup, room: Room) -> Figure | RenderableType:
    """What one panel of the view shows, over the pinned scenario's picture."""
    shown = _as_drawn(index, setup, room)
    return finished(shown, setup.options) if isinstance(shown, Figure) else shown


def _as_drawn(index: int, setup: Setup, room: Room) -> Figure | RenderableType:
    panel = VIEWS[setup.view].panels(setup)[index]
    if setup.pinned:
        from .overlay import with_pinned_overlay

        if figure := with_pinned_overlay(index, setup, room, lambda covering: panel.draw(covering, room)):
            return figure
    return panel.draw(setup, room)


def panel_portion(place: int, count: int) -> AbstractContextManager[None]:
    """The part of a view's progress that belongs to one of the `count` panels that are drawn."""
    ends = [0.0, *np.linspace(FIRST_PANEL_SHARE if count > 1 else 1.0, 1.0, count).tolist()]
    return portion(ends[place], ends[place + 1])


def contents(setup: Setup, room: Room) -> list[tuple[str, Figure | RenderableType]]:
    """Each panel's title, and what it shows."""
    panels, shown = VIEWS[setup.view].panels(setup), []
    for index, panel in enumerate(panels):
        with panel_portion(index, len(panels)):
            shown.append((renamed(panel.title, dict(setup.options.labels)), content(index, setup, room)))
    return shown


def draw(index: int, setup: Setup, room: Room, look: Look) -> Drawing:
    shown = content(index, setup, room)
    if not isinstance(shown, Figure):
        return Drawing(look.lines(shown, room.width))
    plot = render(shown, room.width, room.height + 1, look)
    return Drawing(plot.lines, shown, plot.area, room.coarse) if plot.area else Drawing(plot.lines)


def page(setup: Setup, width: int, height: int, look: Look) -> list[Line]:
    """The whole view as lines of text, each panel under its title."""
    panels = VIEWS[setup.view].panels(setup)
    boxes = arrange(setup, Box(0, 0, width, height))
    if boxes is None:
        share = height // len(panels)
        panels = panels if share >= 8 else panels[:1]
        boxes = [Box(0, i * share, width, share if len(panels) > 1 else height) for i in range(len(panels))]
    lines: list[Line] = []
    shift = 0
    for index, (panel, box) in enumerate(zip(panels, boxes, strict=True)):
        room = Room(box.width - 2 * (box.x + box.width < width), box.height - 2)
        with panel_portion(index, len(panels)):
            drawn = [
                look.line(room.width, (renamed(panel.title, dict(setup.options.labels)), "accent")),
                *draw(index, setup, room, look).lines,
            ]
        # Text is never cut off: what is below it moves down.
        shift = shift if box.x else max(len(lines) - box.y, 0)
        first = box.y + shift
        lines += [[] for _ in range(first + len(drawn) - len(lines))]
        for row, line in enumerate(drawn, first):
            lines[row] = [*Segment.adjust_line_length(lines[row], box.x), *line]
    return lines


def plain(lines: list[Line], look: Look) -> str:
    text = "".join("".join(segment.text for segment in line).rstrip() + "\n" for line in lines)
    return same_width(text) if look.ascii else text
