"""The orbit diagram, its Lyapunov exponent, and a map's cobweb."""

from functools import lru_cache

import numpy as np

from commensal.core import Scenario, orbits
from commensal.core.analysis.orbits import OrbitDiagram
from commensal.core.geometry import fit_range
from commensal.core.models.base import Kind, Model
from commensal.core.numeric import show

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from ..plotting.look import species_style
from .axes import extent, level_axis, variable_title
from .bifurcation import parameter_axis
from .report import Report, table
from .setup import Room, Setup, is_forced
from .words import main_run

# How many values are tried, and how many for the rough picture. A flow's each cost a long run.
SAMPLES = {Kind.MAP: (240, 40), Kind.ODE: (120, 8)}
# A variable whose attractor stays within this share of its size is unmoved by the parameter.
UNMOVED = 1e-6
# An exponent is minus infinity at a superstable point, which would flatten the part that matters.
LOWEST_EXPONENT = -1.5
COBWEB_STEPS = 300

_orbits = lru_cache(maxsize=8)(orbits)


def has_cobweb(scenario: Scenario) -> bool:
    return scenario.model.kind is Kind.MAP and not is_forced(scenario)


def diagram_for(setup: Setup, coarse: bool = False) -> OrbitDiagram:
    axis = parameter_axis(setup)
    # The varied parameter's own value plays no part, so nudging it only moves the marker.
    scenario = setup.scenario.assign([(axis.key, axis.range[1])])
    return _orbits(scenario, axis.key, axis.range, SAMPLES[scenario.model.kind][coarse])


def _figure(setup: Setup, diagram: OrbitDiagram, y: Axis) -> Figure:
    x = parameter_axis(setup)
    value = setup.scenario.parameters[x.key]

    def describe(at: float, _: float) -> str:
        index = int(abs(diagram.values - at).argmin())
        exponent = diagram.exponents[index]
        return f"{diagram.fates[index].name}   exponent {'none' if exponent is None else show(exponent, 3)}"

    return Figure(
        x,
        y,
        rules=[Rule(value, f"{x.key}={show(value)}", "accent")],
        describe=describe,
        picks="parameters",
        traces=True,
    )


def orbit_figure(setup: Setup, room: Room) -> Figure:
    diagram, model = diagram_for(setup, room.coarse), setup.scenario.model
    states = np.concatenate(diagram.orbits)
    values = np.repeat(diagram.values, [len(orbit) for orbit in diagram.orbits])
    # The variable that is up in the portrait, unless this parameter leaves it unmoved.
    levels = states[:, setup.axes[-1]]
    index = setup.axes[-1 if not levels.size or np.ptp(levels) > UNMOVED * abs(levels).max() else 0]
    name, key = model.variables[index], f"orbits {diagram.parameter} {index}"
    figure = _figure(
        setup, diagram, level_axis(setup, key, name, states[:, index], variable_title(model, index))
    )
    legend = f"attractor of {name}" if model.kind is Kind.MAP else f"peaks of {name}"
    legend = f"{name}, once a period" if is_forced(setup.scenario) else legend
    path = np.column_stack([values, states[:, index]])
    figure.curves = [Curve([path], species_style(index)[0], ".", Stroke.POINTS, legend)]
    figure.caption = "projection" * (len(model.variables) > 2)
    return figure


def exponent_figure(setup: Setup, room: Room) -> Figure:
    diagram = diagram_for(setup, room.coarse)
    exponents = np.array(diagram.exponents, dtype=float)
    figure = _figure(
        setup,
        diagram,
        Axis(
            "orbits exponent",
            "λ",
            setup.range("orbits exponent", extent(np.maximum(exponents, LOWEST_EXPONENT))),
        ),
    )
    figure.curves = [
        Curve([np.array([[figure.x.range[0], 0], [figure.x.range[1], 0]])], "faint", "-", Stroke.DOTTED),
        Curve([np.column_stack([diagram.values, exponents])], "first", "*", legend="above 0 is chaos"),
    ]
    return figure


def cobweb_figure(setup: Setup, room: Room) -> Figure:
    """For the variable that is up in the portrait, with the others held where the run ends."""
    scenario, run, index = setup.scenario, main_run(setup.scenario), setup.axes[-1]
    names, levels = scenario.model.variables, run.states[:COBWEB_STEPS, index]
    span = fit_range([float(levels.min()), float(levels.max())], margin=0.25)
    x, y = (
        Axis(f"cobweb {side} {index}", label, setup.range(f"cobweb {side} {index}", span))
        for side, label in (("x", names[index]), ("y", "next"))
    )
    now, field = np.linspace(*x.range, 120), scenario.field()
    states = np.repeat(np.array(run.final)[:, None], now.size, axis=1)
    states[index] = now
    doubled = np.repeat(levels, 2)
    figure = Figure(x, y, marks=[Mark((float(levels[0]), float(levels[0])), "◆S", "run", legend="start")])
    figure.curves = [
        Curve([np.column_stack([doubled[:-1], doubled[1:]])], "guide", "."),
        Curve([np.column_stack([now, now])], "muted", "/", Stroke.DOTTED, "no change"),
        Curve([np.column_stack([now, field.rates.over(states)[index]])], "second", "*", legend="one step"),
    ]
    felt = [other for other in range(len(names)) if other != index and field.system.feels(index, other)]
    if felt:
        figure.caption = "slice at " + ", ".join(f"{names[i]} = {show(run.final[i])}" for i in felt[:3])
    return figure


def orbit_report(model: Model, diagram: OrbitDiagram) -> Report:
    rows = list(zip(diagram.values.tolist(), diagram.periods, diagram.exponents, diagram.orbits, strict=True))
    header = [diagram.parameter, "period", "exponent", *model.variables]
    return Report(
        lambda: {
            "parameter": diagram.parameter,
            "values": diagram.values.tolist(),
            "periods": diagram.periods,
            "exponents": diagram.exponents,
            "fates": [
                {"name": fate.name, "kind": str(fate.kind), "survivors": fate.survivors}
                for fate in diagram.fates
            ],
            "orbits": [orbit.tolist() for orbit in diagram.orbits],
        },
        header,
        lambda: (
            [*row, *point]
            for *row, orbit in rows
            for point in orbit.tolist() or [[None] * len(model.variables)]
        ),
        lambda: table(
            header,
            (
                [
                    show(value, 6),
                    show(period, 6) if period else "none",
                    "none" if exponent is None else show(exponent),
                    *(_spread(levels) for levels in orbit.T.tolist()),
                ]
                for value, period, exponent, orbit in rows
            ),
            (0, 1, 2),
        ),
    )


def _spread(levels: list[float]) -> str:
    return " to ".join(dict.fromkeys((show(min(levels)), show(max(levels))))) if levels else "diverges"
