"""Who can persist, over two parameters."""

from dataclasses import replace
from functools import lru_cache

from commensal.core import regimes

from ..plotting.figure import Figure, Mark
from .bifurcation import add_curves, parameter_axis
from .fates import cell_centres, fate_report, shading
from .report import Report
from .setup import Room, Setup, is_forced

_regimes = lru_cache(maxsize=8)(regimes)


def regimes_figure(setup: Setup, room: Room) -> Figure:
    x, y = (parameter_axis(setup, index) for index in (0, 1))
    values = setup.scenario.parameters
    now = Mark((values[x.key], values[y.key]), "◆@", "run", "now", "present values")
    across, up = (
        (axis.key, cell_centres(axis.range, count)) for axis, count in zip((x, y), room.grid, strict=True)
    )
    # The two parameters' own values play no part, so nudging one only moves the marker.
    scenario = setup.scenario.assign([(axis.key, axis.range[1]) for axis in (x, y)])
    found = _regimes(replace(scenario, starts=scenario.starts[:1]), across, up, room.grid)
    figure = Figure(x, y, marks=[now], shading=shading(found, scenario.model), picks="parameters")
    if not (room.coarse or is_forced(scenario)):
        add_curves(figure, setup)
    return figure


def regimes_report(setup: Setup) -> Report:
    first, second = (parameter_axis(setup, index) for index in (0, 1))
    return fate_report(regimes(setup.scenario, (first.key, first.range), (second.key, second.range)))
