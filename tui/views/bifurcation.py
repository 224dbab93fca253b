"""Every branch of equilibria against one parameter."""

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import bifurcate, equilibria
from commensal.core.analysis.bifurcations import BifurcationDiagram, orbit_span, span_for
from commensal.core.models.base import Domain, Model
from commensal.core.numeric import show, show_point

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from .equilibria import mark
from .report import Report, table
from .setup import Room, Setup
from .time import extent


def parameter_axis(setup: Setup, index: int = 0) -> Axis:
    name = setup.parameter(index)
    span = setup.span(name) or (orbit_span if setup.view == "orbits" else span_for)(setup.scenario, name)
    floors = {Domain.ANY: -np.inf, Domain.NON_NEGATIVE: 0.0, Domain.POSITIVE: span[0] / 2}
    return Axis(name, name, span, floors[setup.scenario.model.parameter(name).domain])


def diagram_for(setup: Setup) -> BifurcationDiagram:
    axis = parameter_axis(setup)
    return bifurcate(setup.scenario, axis.key, axis.range)


def bifurcation_figure(index: int, setup: Setup, room: Room) -> Figure:
    scenario, x = setup.scenario, parameter_axis(setup)
    now, key = equilibria(scenario), f"branches {x.key} {index}"
    # Continuation takes a while, so the rough picture is the present equilibria alone.
    rough = room.coarse and not scenario.model.closed_forms
    diagram = BifurcationDiagram(x.key, x.range, (), ()) if rough else diagram_for(setup)
    levels = np.concatenate(
        [[e.point[index] for e in now], *(branch.points[:, index] for branch in diagram.branches)]
    )
    # A branch that runs off to infinity would flatten the rest.
    typical = 4 * np.percentile(abs(levels), 90) if levels.size else 0.0
    span = dict(setup.held).get(key) if rough else None
    span = setup.range(key, span or extent(levels[abs(levels) <= typical]))
    figure = Figure(x, Axis(key, scenario.model.variables[index], span), picks="parameters")
    for stable, role, letter, stroke in (
        (False, "unstable", ":", Stroke.DOTTED),
        (True, "stable", "*", Stroke.SOLID),
    ):
        paths = [
            np.column_stack([b.values, b.points[:, index]]) for b in diagram.branches if b.stable is stable
        ]
        figure.curves.append(Curve(paths, role, letter, stroke, role))
    value = scenario.parameters[x.key]
    figure.rules = [Rule(value, f"{x.key}={show(value)}", "accent")]
    figure.marks = [Mark((value, e.point[index]), mark(e).glyph, mark(e).role) for e in reversed(now)]
    named = {(point.type, show(point.value)): point for point in diagram.points}
    for point in diagram.points:
        label = f"{point.type} {show(point.value)}" if point in named.values() else ""
        figure.marks.append(Mark((point.value, point.point[index]), "■#", "borderline", label))
    return figure


def bifurcation_report(model: Model, diagram: BifurcationDiagram) -> Report:
    name = diagram.parameter

    def display() -> RenderableType:
        points = (
            [str(p.type), show(p.value, 10), *(show(part, 8) for part in p.point)] for p in diagram.points
        )
        branches = (
            [
                "stable" if b.stable else "unstable",
                *(show(float(b.values[i]), 6) for i in (0, -1)),
                *(show_point(b.points[i].tolist()) for i in (0, -1)),
            ]
            for b in diagram.branches
        )
        return Group(
            table(["bifurcation", name, *model.variables], points, (1, 2, 3))
            if diagram.points
            else Text(f"No bifurcation for {name} from {show(diagram.span[0])} to {show(diagram.span[1])}."),
            Text(""),
            table(["branch", f"from {name}", "to", "starts at", "ends at"], branches, (1, 2)),
        )

    return Report(
        lambda: {
            "parameter": name,
            "branches": [
                {"stable": b.stable, "values": b.values.tolist(), "points": b.points.tolist()}
                for b in diagram.branches
            ],
            "points": [{"type": str(p.type), "value": p.value, "point": p.point} for p in diagram.points],
        },
        ["branch", "type", name, *model.variables],
        lambda: [
            *([None, str(p.type), p.value, *p.point] for p in diagram.points),
            *(
                [number, "stable" if b.stable else "unstable", value, *point]
                for number, b in enumerate(diagram.branches, 1)
                for value, point in zip(b.values.tolist(), b.points.tolist(), strict=True)
            ),
        ],
        display,
    )
