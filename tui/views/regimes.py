"""Who can persist, over two parameters."""

from dataclasses import replace
from functools import lru_cache

from commensal.core import Scenario, regimes
from commensal.core.models import Kind

from ..plotting.figure import Figure, Mark
from .bifurcation import add_curves, parameter_axis
from .fates import cell_centres, fate_report, map_notes, shading
from .report import Report
from .setup import Room, Setup, is_forced

_regimes = lru_cache(maxsize=8)(regimes)


def _is_quick(scenario: Scenario) -> bool:
    return bool(scenario.model.closed_forms) and scenario.model.kind is Kind.ODE


def rough_stages(scenario: Scenario) -> int:
    """A coarse map, unless the fine one is quick, and then the fine one without its curves, if it has any."""
    return (not _is_quick(scenario)) + (not is_forced(scenario))


def regimes_figure(setup: Setup, room: Room) -> Figure:
    x, y = (parameter_axis(setup, index) for index in (0, 1))
    values = setup.scenario.parameters
    grid = replace(room, coarse=room.coarse and not (room.stage or _is_quick(setup.scenario))).grid
    now = Mark((values[x.key], values[y.key]), "◆@", "run", "now", "present values", present=True)
    across, up = (
        (axis.key, cell_centres(axis.range, count)) for axis, count in zip((x, y), grid, strict=True)
    )
    # The two parameters' own values play no part, so nudging one only moves the marker.
    scenario = setup.scenario.assign([(axis.key, axis.range[1]) for axis in (x, y)])
    found = _regimes(replace(scenario, starts=scenario.starts[:1]), across, up, grid)
    figure = Figure(
        x, y, marks=[now], shading=shading(found, scenario), picks="parameters", notes=map_notes(found)
    )
    if not (room.coarse or is_forced(scenario)):
        add_curves(figure, setup)
    return figure


def regimes_report(setup: Setup) -> Report:
    first, second = (parameter_axis(setup, index) for index in (0, 1))
    return fate_report(regimes(setup.scenario, (first.key, first.range), (second.key, second.range)))
