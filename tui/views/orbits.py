"""A map's orbit diagram, its Lyapunov exponent, and the cobweb."""

from functools import lru_cache

import numpy as np

from commensal.core import InputError, orbits
from commensal.core.analysis.orbits import OrbitDiagram
from commensal.core.geometry import fit_range
from commensal.core.models.base import Kind, Model
from commensal.core.numeric import show

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from .bifurcation import parameter_axis
from .report import Report, table
from .setup import Room, Setup
from .time import extent
from .words import main_run

SAMPLES, COARSE_SAMPLES = 240, 40

_orbits = lru_cache(maxsize=8)(orbits)


def _need_map(setup: Setup) -> None:
    if setup.scenario.model.kind is not Kind.MAP:
        raise InputError("Orbit diagrams and cobwebs are for maps: choose the model discrete or ricker.")


def diagram_for(setup: Setup, coarse: bool = False) -> OrbitDiagram:
    _need_map(setup)
    axis = parameter_axis(setup)
    # The varied parameter's own value plays no part, so nudging it only moves the marker.
    scenario = setup.scenario.assign([(axis.key, axis.range[1])])
    return _orbits(scenario, axis.key, axis.range, COARSE_SAMPLES if coarse else SAMPLES)


def _figure(setup: Setup, diagram: OrbitDiagram, y: Axis) -> Figure:
    x = parameter_axis(setup)
    value = setup.scenario.parameters[x.key]

    def describe(at: float, _: float) -> str:
        index = int(abs(diagram.values - at).argmin())
        period, exponent = diagram.periods[index], diagram.exponents[index]
        return f"period {period or 'none'}   exponent {'none' if exponent is None else show(exponent, 3)}"

    return Figure(
        x,
        y,
        rules=[Rule(value, f"{x.key}={show(value)}", "accent")],
        describe=describe,
        picks="parameters",
        traces=True,
    )


def orbit_figure(setup: Setup, room: Room) -> Figure:
    diagram, names = diagram_for(setup, room.coarse), setup.scenario.model.variables
    points = np.concatenate(
        [
            np.column_stack([np.full(len(orbit), v), orbit])
            for v, orbit in zip(diagram.values, diagram.orbits, strict=True)
        ]
    )
    # The host, unless this parameter leaves it unmoved.
    index = int(not points.size or np.ptp(points[:, 2]) > 1e-6 * abs(points[:, 2]).max())
    key = f"orbits {diagram.parameter} {index}"
    figure = _figure(setup, diagram, Axis(key, names[index], setup.range(key, extent(points[:, 1 + index]))))
    figure.curves = [
        Curve(
            [points[:, [0, 1 + index]]],
            ("first", "second")[index],
            ".",
            Stroke.POINTS,
            f"attractor of {names[index]}",
        )
    ]
    return figure


def exponent_figure(setup: Setup, room: Room) -> Figure:
    diagram = diagram_for(setup, room.coarse)
    exponents = np.array(diagram.exponents, dtype=float)
    figure = _figure(
        setup,
        diagram,
        Axis("orbits exponent", "λ", setup.range("orbits exponent", extent(np.maximum(exponents, -1.5)))),
    )
    figure.curves = [
        Curve([np.array([[figure.x.range[0], 0], [figure.x.range[1], 0]])], "faint", "-", Stroke.DOTTED),
        Curve([np.column_stack([diagram.values, exponents])], "first", "*", legend="above 0 is chaos"),
    ]
    return figure


def cobweb_figure(setup: Setup, room: Room) -> Figure:
    """For the second variable, with the first held where the run ends."""
    _need_map(setup)
    scenario, run = setup.scenario, main_run(setup.scenario)
    (other, name), levels = scenario.model.variables, run.states[:300, 1]
    span = fit_range([float(levels.min()), float(levels.max())], margin=0.25)
    x, y = (
        Axis(f"cobweb {side}", label, setup.range(f"cobweb {side}", span))
        for side, label in (("x", name), ("y", "next"))
    )
    now, field = np.linspace(*x.range, 120), scenario.field(arrays=True)
    with np.errstate(all="ignore"):
        graph, elsewhere = (
            field.rates(np.full_like(now, held), now)[1] for held in (run.final[0], run.final[0] * 1.1 + 0.1)
        )
    doubled = np.repeat(levels, 2)
    figure = Figure(x, y, marks=[Mark((float(levels[0]), float(levels[0])), "◆S", "run")])
    figure.curves = [
        Curve([np.column_stack([doubled[:-1], doubled[1:]])], "guide", "."),
        Curve([np.column_stack([now, now])], "muted", "/", Stroke.DOTTED, "no change"),
        Curve([np.column_stack([now, graph])], "second", "*", legend="one step"),
    ]
    if not np.array_equal(graph, elsewhere, equal_nan=True):
        figure.notes = [("", f"the curve holds {other} at {show(run.final[0])}")]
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
            "orbits": [orbit.tolist() for orbit in diagram.orbits],
        },
        header,
        lambda: ([*row, *point] for *row, orbit in rows for point in orbit.tolist() or [[None, None]]),
        lambda: table(
            header,
            (
                [
                    show(value, 6),
                    str(period or "none"),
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
