"""Invasion rates, permanence and global stability."""

from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import permanence

from .persistence import persistence_data, persistence_lines
from .report import Report
from .setup import Room, Setup


def _text(setup: Setup) -> RenderableType:
    lines = persistence_lines(setup.scenario)
    return Group(*(Text(line, "" if number else "run") for number, line in enumerate(lines)))


def invasion_text(setup: Setup, room: Room) -> RenderableType:
    return _text(setup)


def invasion_report(setup: Setup) -> Report:
    found = permanence(setup.scenario)
    return Report(
        lambda: persistence_data(setup.scenario),
        ["residents", "invader", "rate"],
        lambda: ([" ".join(entry.residents), entry.invader, entry.rate] for entry in found.invasions),
        lambda: _text(setup),
    )
