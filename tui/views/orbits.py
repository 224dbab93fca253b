"""The orbit diagram, its Lyapunov exponent, and a map's cobweb."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from commensal.core import Scenario, equilibria, orbits
from commensal.core.attractors import FateKind, OrbitDiagram
from commensal.core.formatting import show, show_level
from commensal.core.geometry import Point, Range, fit_range
from commensal.core.models import Kind, Model
from commensal.core.numerics import Array
from commensal.core.progress import report

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from ..plotting.look import species_style
from ..progress import portion
from .axes import extent, level_axis, variable_title
from .bifurcation import parameter_axis
from .report import Report, table
from .setup import Room, Setup, is_forced
from .transient import after_transient, check_outlasts_transient
from .words import main_run

# How many values of the parameter are tried: for a rough picture, for the screen and for paper.
ROUGH_SAMPLES = {Kind.MAP: 40, Kind.ODE: 6}
SAMPLES = {Kind.MAP: 240, Kind.ODE: 120}
PRINTED_SAMPLES = {Kind.MAP: 900, Kind.ODE: 240}
# A flow's values each cost a long run. They come in interleaved lots, in this order, and each is drawn.
LOTS = (0, 2, 1, 3)
# A variable whose attractor stays within this share of its size is unmoved by the parameter.
UNMOVED = 1e-6
# An exponent is minus infinity at a superstable point, which would flatten the part that matters.
LOWEST_EXPONENT = -1.5
# The exponent's axis reaches above zero by at least this share of its depth below.
HEADROOM = 0.1
COBWEB_STEPS = 300
# A run's resting point is a listed equilibrium if they agree to this share, far above the error of either.
SAME_POINT = 1e-6

_orbits = lru_cache(maxsize=24)(orbits)


def has_cobweb(scenario: Scenario) -> bool:
    return scenario.model.kind is Kind.MAP and not is_forced(scenario)


def rough_stages(scenario: Scenario) -> int:
    """For a flow: the present value, a few values, and then all the lots but the last."""
    return 1 if scenario.model.kind is Kind.MAP else 1 + len(LOTS)


def _samplings(setup: Setup, span: Range, room: Room | None) -> list[tuple[Range, int]]:
    """Stretches of the parameter, each with its number of values."""
    kind, stage = setup.scenario.model.kind, room.stage if room and room.coarse else None
    count = (PRINTED_SAMPLES if room and room.printed else SAMPLES)[kind]
    if stage is not None and (kind is Kind.MAP or stage <= 1):
        return [(span, ROUGH_SAMPLES[kind])]
    if kind is Kind.MAP:
        return [(span, count)]
    lots = (np.linspace(*span, count)[first :: len(LOTS)] for first in LOTS[: stage and stage - 1])
    return [((float(lot[0]), float(lot[-1])), len(lot)) for lot in lots]


def diagram_for(setup: Setup, room: Room | None = None) -> OrbitDiagram:
    """A flow's has the peaks of the variable that is up in the portrait."""
    axis, is_flow = parameter_axis(setup), setup.scenario.model.kind is Kind.ODE
    peaks_of = setup.axes[-1] if is_flow and not is_forced(setup.scenario) else None
    if is_flow and room and room.coarse and not room.stage:
        value = setup.scenario.parameters[axis.key]
        span = value, value + (axis.range[1] - axis.range[0])  # only its first value is taken
        return _orbits(setup.scenario, axis.key, span, 1, peaks_of)
    # The varied parameter's own value plays no part, so nudging it only moves the marker.
    scenario = setup.scenario.assign([(axis.key, axis.range[1])])
    samplings, parts = _samplings(setup, axis.range, room), []
    for place, sampling in enumerate(samplings):
        with portion(place / len(samplings), (place + 1) / len(samplings)):
            parts.append(_orbits(scenario, axis.key, *sampling, peaks_of))
    values = np.concatenate([part.values for part in parts])
    rows = [row for p in parts for row in zip(p.periods, p.exponents, p.orbits, p.fates, strict=True)]
    order = np.argsort(values)
    periods, exponents, points, fates = zip(*(rows[index] for index in order), strict=True)
    return OrbitDiagram(axis.key, values[order], periods, exponents, points, fates)


@lru_cache(maxsize=4 * PRINTED_SAMPLES[Kind.ODE])
def _exponent_at_rest(scenario: Scenario, point: Point) -> float | None:
    """The largest real part among the eigenvalues of a flow's equilibrium at `point`, if it has one."""
    for e in equilibria(scenario):
        if np.allclose(e.point, point, rtol=SAME_POINT, atol=0.0, equal_nan=True):
            leading = max((value.real for value in e.eigenvalues), default=math.nan)
            return leading if math.isfinite(leading) else None
    return None


def _with_resting_exponents(scenario: Scenario, diagram: OrbitDiagram) -> OrbitDiagram:
    """The diagram gives a flow at rest no exponent, as it measures none there."""
    if scenario.model.kind is Kind.MAP or is_forced(scenario):
        return diagram
    exponents, scenario = list(diagram.exponents), replace(scenario, window=None, starts=scenario.starts[:1])
    for index, (value, fate) in enumerate(zip(diagram.values.tolist(), diagram.fates, strict=True)):
        if exponents[index] is None and fate.kind is FateKind.POINT and fate.point and not fate.extinct:
            report(index / len(exponents))
            exponents[index] = _exponent_at_rest(scenario.assign([(diagram.parameter, value)]), fate.point)
    return replace(diagram, exponents=tuple(exponents))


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
        rules=[Rule(value, f"{x.key}={show(value)}", "accent", present=True)],
        describe=describe,
        picks="parameters",
        traces=True,
    )


def orbit_figure(setup: Setup, room: Room) -> Figure:
    diagram, model = diagram_for(setup, room), setup.scenario.model
    states = np.concatenate(diagram.orbits)
    values = np.repeat(diagram.values, [len(orbit) for orbit in diagram.orbits])
    # The variable that is up in the portrait, unless this parameter leaves a map's unmoved.
    index, levels = setup.axes[-1], states[:, setup.axes[-1]]
    if model.kind is Kind.MAP and levels.size and np.ptp(levels) <= UNMOVED * abs(levels).max():
        index = setup.axes[0]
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


def _exponent_range(exponents: Array) -> Range:
    """With some room above zero, where a cycle's exponent would otherwise lie along the frame."""
    low, high = extent(np.maximum(exponents, LOWEST_EXPONENT))
    return low, max(high, -low * HEADROOM)


def exponent_figure(setup: Setup, room: Room) -> Figure:
    diagram = _with_resting_exponents(setup.scenario, diagram_for(setup, room))
    exponents = np.array(diagram.exponents, dtype=float)
    figure = _figure(
        setup,
        diagram,
        Axis(
            "orbits exponent",
            "λ",
            setup.range("orbits exponent", _exponent_range(exponents)),
            title="largest exponent, λ",
        ),
    )
    figure.curves = [
        Curve([np.array([[figure.x.range[0], 0], [figure.x.range[1], 0]])], "faint", "-", Stroke.DOTTED),
        Curve(
            [np.column_stack([diagram.values, exponents])],
            "first",
            "*",
            legend="exponent: " * room.printed + "above 0 is chaos",
        ),
    ]
    if not np.isfinite(exponents).any():
        figure.notes = [("", "none: every run ends")]
    return figure


def cobweb_figure(setup: Setup, room: Room) -> Figure:
    """For the variable that is up in the portrait, with the others held where the run ends."""
    scenario, run, index = setup.scenario, main_run(setup.scenario), setup.axes[-1]
    check_outlasts_transient(setup, run.t)
    names, levels = (
        scenario.model.variables,
        after_transient(setup, run.t, run.states)[1][:COBWEB_STEPS, index],
    )
    span = fit_range([float(levels.min()), float(levels.max())], margin=0.25)
    x, y = (
        Axis(f"cobweb {side} {index}", label, setup.range(f"cobweb {side} {index}", span))
        for side, label in (("x", names[index]), ("y", "next"))
    )
    now, field = np.linspace(*x.range, 120), scenario.field()
    states = np.repeat(np.array(run.final)[:, None], now.size, axis=1)
    states[index] = now
    doubled = np.repeat(levels, 2)
    start = Mark((float(levels[0]), float(levels[0])), "◆S", "run", legend="start")
    figure = Figure(x, y, marks=[] if setup.options.from_time else [start])
    figure.curves = [
        Curve(
            [np.column_stack([doubled[:-1], doubled[1:]])],
            "run" if room.printed else "guide",
            ".",
            legend="run" * room.printed,
        ),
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
    return (
        " to ".join(dict.fromkeys((show_level(min(levels)), show_level(max(levels)))))
        if levels
        else "diverges"
    )
