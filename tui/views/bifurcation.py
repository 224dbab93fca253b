"""Every branch of equilibria and of cycles against one parameter, and curves of bifurcations over two."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from commensal.core import InputError, Scenario, equilibria
from commensal.core.bifurcation import (
    BifurcationDiagram,
    CycleBranch,
    CyclePoint,
    cycle_diagram,
    equilibrium_diagram,
    orbit_span,
    span_for,
)
from commensal.core.formatting import show
from commensal.core.models import Bifurcation, BifurcationType, Domain, EquilibriumBranch, Kind
from commensal.core.numerics import ZERO, Array

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from .axes import axis_key, level_axis, parameter_title, variable_title
from .bifurcation_words import point_label, type_name
from .equilibria import mark
from .setup import Room, Setup, is_forced

Special = TypeVar("Special", Bifurcation, CyclePoint)

# The role, ASCII letter and stroke of each verdict's branches, and of stable and unstable cycles.
BRANCH_LOOKS = {
    "unstable": ("unstable", ":", Stroke.DOTTED),
    "undecided": ("muted", "?", Stroke.DASHED),
    "neutral": ("borderline", "~", Stroke.DASHED),
    "stable": ("stable", "*", Stroke.SOLID),
}
CYCLE_LOOKS = {False: ("separatrix", "c", Stroke.DASHED), True: ("second", "o", Stroke.SOLID)}
CURVE_LOOKS = {
    BifurcationType.TRANSCRITICAL: ("run", "t", Stroke.DASHED),
    BifurcationType.PITCHFORK: ("run", "p", Stroke.DOTTED),
    BifurcationType.FOLD: ("run", "f", Stroke.SOLID),
    BifurcationType.FLIP: ("borderline", "d", Stroke.DOTTED),
    BifurcationType.NEIMARK_SACKER: ("borderline", "n", Stroke.LONG_DASHED),
    BifurcationType.HOPF: ("borderline", "h", Stroke.LONG_DASHED),
}
# A branch that runs off to infinity would flatten the rest. So an axis ends at this many times the highest
# level that any branch keeps for a tenth of the range.
HEADROOM, LASTING = 3.0, 0.1
# With more points of one kind than this, only those at the ends of stable branches are marked, and
# only if they are this share of the range apart.
MOST_POINTS, LEAST_GAP = 8, 0.03
# A map's unstable cycles of more steps than this are not drawn, since they would fill the picture beyond a
# cascade.
LONGEST_UNSTABLE = 2


def parameter_axis(setup: Setup, index: int = 0) -> Axis:
    name = setup.parameter(index)
    parameter = setup.scenario.model.parameter(name)
    span = setup.span(name) or (orbit_span if setup.view == "orbits" else span_for)(setup.scenario, name)
    floors = {Domain.ANY: -np.inf, Domain.NON_NEGATIVE: 0.0, Domain.POSITIVE: span[0] / 2}
    return Axis(name, name, span, floors[parameter.domain], title=parameter_title(setup.scenario.model, name))


def rough_stages(scenario: Scenario) -> int:
    """The equilibria come first. Where cycles may take seconds, those from Hopf points come next."""
    if scenario.model.closed_forms and scenario.model.kind is Kind.ODE:
        return 0
    is_slow = len(scenario.start) > 2 or not scenario.model.system.is_ordinary
    return 2 if is_forced(scenario) or (scenario.model.kind is Kind.ODE and is_slow) else 1


def diagram_for(setup: Setup, room: Room | None = None) -> BifurcationDiagram:
    axis = parameter_axis(setup)
    if room and room.coarse:
        rough = cycle_diagram if room.stage else equilibrium_diagram
        return rough(setup.scenario, axis.key, axis.range, thorough=False)
    return cycle_diagram(setup.scenario, axis.key, axis.range, thorough=True)


def bifurcation_figure(slot: int, setup: Setup, room: Room) -> Figure:
    """Of the variable `setup.axes[slot]`. A cycle is drawn as its lowest and its highest level."""
    scenario, index = setup.scenario, setup.axes[slot]
    x, diagram = parameter_axis(setup), diagram_for(setup, room)
    curves = []
    for verdict, look in BRANCH_LOOKS.items():
        branches = (branch for branch in diagram.branches if branch.verdict == verdict)
        curves.append(
            Curve([np.column_stack([b.values, b.points[:, index]]) for b in branches], *look, verdict)
        )
    for stable, look in CYCLE_LOOKS.items():
        cycles = (cycle for cycle in diagram.cycles if cycle.stable is stable and _is_drawn(scenario, cycle))
        paths = [np.column_stack([c.values, levels[:, index]]) for c in cycles for levels in (c.min, c.max)]
        name = _cycle_name(scenario, stable)
        curves.append(Curve(paths, *look, f"{name}: lowest and highest" if room.printed else name))
    value = scenario.parameters[x.key]
    # Where states differ only in variables that aren't shown, a stable one goes on top.
    now = [(mark(e), e.point[index]) for e in sorted(equilibria(scenario), key=lambda e: not e.stable)[::-1]]
    marks = [
        Mark((value, level), sign.glyph, sign.role, legend=sign.legend, present=True) for sign, level in now
    ]
    points = _worth_marking(diagram.points, diagram.branches, x)
    marks += _point_marks(points, [point.point[index] for point in points])
    cycle_points = _worth_marking(diagram.cycle_points, diagram.cycles, x)
    marks += _point_marks(cycle_points, [point.max[index] for point in cycle_points])
    labels = scenario.model.variables[index], variable_title(scenario.model, index)
    y = _fitted_axis(setup, room, f"branches {x.key} {index}", labels, _levels(x, curves, marks))
    figure = Figure(x, y, curves, marks, [_present(setup, x)], picks="parameters")
    figure.notes = _notes(diagram, room) if slot == 0 else []
    figure.caption = "projection" if len(scenario.start) > len(setup.axes) else ""
    return figure


def period_figure(setup: Setup, room: Room) -> Figure:
    x, diagram = parameter_axis(setup), diagram_for(setup, room)
    if not (diagram.cycles or room.coarse):
        raise InputError(f"No cycle was found for {x.key} from {show(x.range[0])} to {show(x.range[1])}.")
    curves = [
        Curve(list(_period_paths(diagram.cycles, stable)), *look, _cycle_name(setup.scenario, stable))
        for stable, look in CYCLE_LOOKS.items()
    ]
    points = _worth_marking(diagram.cycle_points, diagram.cycles, x)
    finite = {point: point.period for point in points if point.period}
    marks = _point_marks(list(finite), list(finite.values()))
    y = _fitted_axis(setup, room, f"period {x.key}", ("period", ""), _levels(x, curves, marks))
    # The period is infinite at a saddle connection.
    rules = [Rule(point.value, point_label(point)) for point in points if not point.period]
    return Figure(x, y, curves, marks, [*rules, _present(setup, x)], picks="parameters")


def add_curves(figure: Figure, setup: Setup) -> None:
    """Draws the curves of bifurcations over a figure whose axes are two parameters."""
    from commensal.core import bifurcation_curves

    found = bifurcation_curves(setup.scenario, (figure.x.key, figure.x.range), (figure.y.key, figure.y.range))
    for kind, look in CURVE_LOOKS.items():
        if paths := [curve.values for curve in found.curves if curve.type is kind]:
            figure.curves.append(Curve(paths, *look, type_name(kind)))
    names = [(point.values, type_name(point.type)) for point in found.points]
    figure.marks[:0] = [Mark(values, "■#", "borderline", name, "special point") for values, name in names]


def _is_drawn(scenario: Scenario, cycle: CycleBranch) -> bool:
    is_plain_map = scenario.model.kind is Kind.MAP and not is_forced(scenario)
    return cycle.stable or not is_plain_map or bool(cycle.periods[0] <= LONGEST_UNSTABLE)


def _cycle_name(scenario: Scenario, stable: bool) -> str:
    return f"{'stable' if stable else 'unstable'} {'periodic state' if is_forced(scenario) else 'cycle'}"


def _period_paths(cycles: Sequence[CycleBranch], stable: bool) -> Iterator[Array]:
    return (np.column_stack([cycle.values, cycle.periods]) for cycle in cycles if cycle.stable is stable)


def _present(setup: Setup, x: Axis) -> Rule:
    value = setup.scenario.parameters[x.key]
    return Rule(value, f"{x.key}={show(value)}", "accent", present=True)


def _worth_marking(
    points: Sequence[Special], branches: Sequence[EquilibriumBranch | CycleBranch], x: Axis
) -> list[Special]:
    """In a cascade, or among many species, most bifurcations are of states that nobody would see."""
    if len(points) <= MOST_POINTS:
        return list(points)
    ends = np.array([branch.values[[0, -1]] for branch in branches if branch.stable])
    kept: list[Special] = []
    for point in points:
        is_clear = not kept or point.value - kept[-1].value > LEAST_GAP * (x.range[1] - x.range[0])
        if is_clear and np.isclose(ends, point.value, rtol=ZERO, atol=0.0).any():
            kept.append(point)
    return kept


def _point_marks(points: Sequence[Bifurcation | CyclePoint], levels: Sequence[float]) -> list[Mark]:
    """Points that differ only in variables that aren't shown share one mark."""
    marks = {}
    for point, level in zip(points, levels, strict=True):
        is_cycle = isinstance(point, CyclePoint)
        glyph, legend = ("▲^", "bifurcation of cycles") if is_cycle else ("■#", "bifurcation")
        label = point_label(point)
        marks[label, show(level)] = Mark((point.value, level), glyph, "borderline", label, legend)
    return list(marks.values())


def _notes(diagram: BifurcationDiagram, room: Room) -> list[tuple[str, str]]:
    """The first of the diagram's notes. The table that `bifurcate` prints has them all."""
    if not diagram.notes or room.coarse:
        return []
    more = len(diagram.notes) - 1
    return [("!", f"{diagram.notes[0]} (and {more} more)" if more else diagram.notes[0])]


def _levels(x: Axis, curves: Sequence[Curve], marks: Sequence[Mark]) -> Array:
    """The levels that the axis should hold."""
    paths = [path for curve in curves for path in curve.paths]
    marked = np.array([mark.point[1] for mark in marks if x.range[0] <= mark.point[0] <= x.range[1]])
    grid = np.linspace(*x.range, 101)
    highest = np.zeros(len(grid))
    for path in paths:
        highest = np.maximum(highest, abs(np.interp(grid, path[:, 0], path[:, 1], left=0.0, right=0.0)))
    lasting = np.sort(highest[highest > 0])
    limit = HEADROOM * lasting[int((1 - LASTING) * (len(lasting) - 1))] if lasting.size else np.inf
    levels = np.concatenate([marked[:0], *(path[:, 1] for path in paths)])
    return np.concatenate([marked, levels[abs(levels) <= limit]])


def _fitted_axis(setup: Setup, room: Room, key: str, labels: tuple[str, str], levels: Array) -> Axis:
    """The first picture keeps the last range, which would otherwise jump twice for each key."""
    shown = axis_key(key, setup.log)
    if (
        room.coarse
        and not room.stage
        and (held := dict(setup.chosen).get(shown) or dict(setup.held).get(shown))
    ):
        setup = setup.choosing({shown: held})
    return level_axis(setup, key, labels[0], levels, labels[1])
