"""One variable's rate against itself, with the phase line along the zero."""

from dataclasses import replace

import numpy as np

from commensal.core import survey
from commensal.core.formatting import show
from commensal.core.models import Kind
from commensal.core.numerics import Array
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Stroke
from .axes import extent
from .cycles import add_cycles, cycles_in
from .equilibria import mark
from .phase import add_recovery, curves_as_report
from .report import Report
from .setup import Room, Setup, is_forced
from .transient import after_transient, check_outlasts_transient
from .windows import phase_axes
from .words import main_run

SAMPLES = 400
# Arrows stand this many cells apart.
ARROW_GAP = 5
# On paper, an arrow keeps this share of the axis from any mark, which is about a mark's width.
CLEARANCE = 0.03
# Beyond the equilibria a rate soon dwarfs what happens between them, so the axis stops at this multiple.
OVERSHOOT = 1.5


def _rate_name(scenario: Scenario) -> str:
    name = scenario.model.variables[0]
    return f"Δ{name}" if scenario.model.kind is Kind.MAP else f"{name}'"


def _with_rates(scenario: Scenario, levels: Array, times: Array | float = 0.0) -> Array:
    """Shape (m, 2): each level, and its rate."""
    return np.column_stack([levels, scenario.field().change.over(levels[None], times)[0]])


def _paths(setup: Setup, x: Axis) -> tuple[Array, Array]:
    """The rate over the whole axis, at t = 0, and along the run."""
    scenario, run = setup.scenario, main_run(setup.scenario)
    graph = _with_rates(scenario, x.at(np.linspace(0, 1, SAMPLES)))
    check_outlasts_transient(setup, run.t)
    t, states = after_transient(setup, run.t, run.states)
    return graph, _with_rates(scenario, states[:, 0], t)


def _rates_to_show(graph: Array, landmarks: list[float]) -> Array:
    between = graph[(graph[:, 0] >= min(landmarks)) & (graph[:, 0] <= max(landmarks)), 1]
    finite = between[np.isfinite(between)]
    # The percentile keeps a pole from setting the scale.
    reach = OVERSHOOT * np.percentile(abs(finite), 98) if finite.size > SAMPLES / 10 else 0.0
    return np.clip(graph[:, 1], -reach, reach) if reach else graph[:, 1]


def rate_figure(setup: Setup, room: Room) -> Figure:
    scenario, found, forced = setup.scenario, survey(setup.scenario), is_forced(setup.scenario)
    (x,), name, cycles = phase_axes(setup, setup.log), _rate_name(scenario), cycles_in(setup)
    graph, run = _paths(setup, x)
    loops = [_with_rates(scenario, cycle.points[:, 0], cycle.times) for cycle in cycles]
    landmarks = [max(x.range[0], 0.0), scenario.start[0], *(e.point[0] for e in found.equilibria)]
    rates = [_rates_to_show(graph, landmarks), *(path[:, 1] for path in [*loops, run] if forced)]
    span = extent(np.concatenate(rates))
    # The phase line needs a row on each side of it.
    span = min(span[0], -span[1] / 5), max(span[1], -span[0] / 5)
    y = Axis("phase rate", name, setup.range("phase rate", span), title=f"rate, {name}")
    figure = Figure(x, y, picks="start", traces=True, caption="dotted: the rate at t = 0" * forced)
    figure.describe = lambda level, _: f"{name} = {show(scenario.field().change.at((level,))[0])}"
    # A map's step can overshoot, so arrows that meet there don't make a fixed point stable.
    line = "direction of the next step" if scenario.model.kind is Kind.MAP else "phase line"
    figure.curves = [
        Curve([np.column_stack([x.range, (0.0, 0.0)])], "muted", "-", legend=line * (not forced)),
        Curve([graph], "first", "*", Stroke.DOTTED if forced else Stroke.SOLID, name),
    ]
    if forced:
        stroke = Stroke.POINTS if scenario.model.kind is Kind.MAP else Stroke.SOLID
        figure.curves.append(Curve([run], "run", "o", stroke, "run"))
    else:
        arrows = _arrows(scenario, x, min(room.width // ARROW_GAP, 20))
        taken = x.share([point[0] for point in (*scenario.starts, *(e.point for e in found.equilibria))])
        # On the screen, a mark simply takes an arrow's cell.
        figure.marks = [
            a for a in arrows if not room.printed or abs(taken - x.share(a.point[0])).min() > CLEARANCE
        ]
    for continuum in found.lines:
        path = np.column_stack([continuum.points[:, 0], 0 * continuum.points[:, 0]])
        figure.curves.append(Curve([path], "borderline", "=", legend="equilibria"))
    if "lyapunov" in setup.layers:
        add_recovery(figure, setup)
    add_cycles(figure, scenario, cycles, loops)
    starts = [(start[0], float(run[0, 1]) if forced else 0.0) for start in scenario.starts]
    figure.marks += [
        Mark(start, "◆S", "run", legend="start") for start in starts if not setup.options.from_time
    ]
    figure.marks += [replace(mark(e), point=(e.point[0], 0.0)) for e in reversed(found.equilibria)]
    return figure


def _arrows(scenario: Scenario, x: Axis, count: int) -> list[Mark]:
    places = _with_rates(scenario, x.at((np.arange(count) + 0.5) / count)).tolist()
    return [
        Mark((level, 0.0), "▸>" if rate > 0 else "◂<", "muted", legend="rising" if rate > 0 else "falling")
        for level, rate in places
        if abs(rate) > 0
    ]


def rate_report(setup: Setup) -> Report:
    scenario = setup.scenario
    graph, run = _paths(setup, phase_axes(setup, setup.log)[0])
    curves = [("rate", graph), ("trajectory", run)]
    curves += [(f"equilibrium {e.label}", np.array([[e.point[0], 0.0]])) for e in survey(scenario).equilibria]
    return curves_as_report((scenario.model.variables[0], _rate_name(scenario)), curves)
