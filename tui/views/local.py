"""The linearization at the chosen equilibrium, beside the full equations."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import InputError, linearize, simulate
from commensal.core.analysis.equilibria import labelled
from commensal.core.analysis.linearize import Linearization, natural_horizon, special_offset
from commensal.core.analysis.lyapunov import at_equilibrium
from commensal.core.models.base import Kind
from commensal.core.numeric import Array, show, show_complex, show_point
from commensal.core.scenario import Method, Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from .analysis import recovery_words
from .equilibria import mark
from .report import Report, some, table
from .setup import Room, Setup
from .time import MAX_MARKED, extent, series, time_axis, tracer

_BELOW_ZERO = "", "linear only: the start is below zero"

_linearize = lru_cache(maxsize=8)(linearize)


def local_scenario(setup: Setup) -> Scenario:
    if setup.local_horizon:
        return setup.scenario.configure(until=setup.local_horizon, method=Method.AUTO)
    return natural_horizon(setup.scenario, labelled(setup.scenario, setup.label))


def linear(setup: Setup) -> Linearization:
    return _linearize(local_scenario(setup), setup.label, setup.offset)


@lru_cache(maxsize=4)
def _full(scenario: Scenario, result: Linearization) -> tuple[Array, Array]:
    """The nonlinear solution from the same offset. There is none from a negative population."""
    (x, y), (u, v) = result.equilibrium.point, result.offset
    if scenario.model.nonnegative and min(x + u, y + v) < 0:
        return np.empty(0), np.empty((0, 2))
    run = simulate(scenario, (x + u, y + v))
    return run.t, run.states - (x, y)


def offsets_figure(setup: Setup, room: Room) -> Figure:
    scenario, result = local_scenario(setup), linear(setup)
    is_map, (t, full) = scenario.model.kind is Kind.MAP, _full(scenario, result)
    figure = Figure(
        time_axis(setup, "local t", scenario.horizon),
        Axis("local u", "u", setup.range("local u", extent(result.states))),
    )
    paths = [np.column_stack([t, full[:, index]]) for index in (0, 1)] if t.size else []
    figure.curves = [Curve(paths, "muted", ".", Stroke.POINTS if is_map else Stroke.DOTTED, "full equations")]
    figure.notes = [] if t.size else [_BELOW_ZERO]
    figure.curves += series(result.t, result.states, ("u1", "u2"), is_map)
    figure.rules = [Rule(time, f"t*={show(time)}") for time in result.reversals[:MAX_MARKED]]
    figure.describe, figure.traces = tracer(result.t, result.states, ("u1", "u2"), is_map), True
    return figure


def plane_figure(setup: Setup, room: Room) -> Figure:
    scenario, result = local_scenario(setup), linear(setup)
    is_map, (t, full) = scenario.model.kind is Kind.MAP, _full(scenario, result)
    x, y = (
        Axis(f"local {name}", name, setup.range(f"local {name}", extent(result.states[:, i], 0.15)))
        for i, name in enumerate(("u1", "u2"))
    )
    figure = Figure(x, y, notes=[] if t.size else [_BELOW_ZERO], picks="offset")
    figure.curves = [
        Curve(
            [full] if t.size else [],
            "separatrix",
            ".",
            Stroke.POINTS if is_map else Stroke.DOTTED,
            "full equations",
        ),
        Curve([result.states], "run", "*", Stroke.POINTS if is_map else Stroke.SOLID, "linear"),
    ]
    figure.marks = [Mark(result.offset, "◆S", "run"), replace(mark(result.equilibrium), point=(0.0, 0.0))]
    return figure


def _sum(terms: list[tuple[float, str]]) -> str:
    text = " ".join(f"{'-' if size < 0 else '+'} {show(abs(size))}{factor}" for size, factor in terms if size)
    return "0" if not text else text[2:] if text[0] == "+" else f"-{text[2:]}"


def solution(result: Linearization, index: int, is_map: bool) -> str:
    """u1 or u2 in closed form, with its numbers."""
    (first, second), (p, q) = result.equilibrium.eigenvalues, (mode[index] for mode in result.modes)

    def power(rate: float, exponent: str = "n") -> str:
        return f"·({show(rate)})^{exponent}" if is_map else f"·e^({show(rate)}t)" if rate else ""

    if second.imag:
        turn = f"({show(float(np.angle(second)))}n)" if is_map else f"({show(second.imag)}t)"
        waves = _sum([(2 * q.real, f"·cos{turn}"), (-2 * q.imag, f"·sin{turn}")])
        return f"({waves}){power(abs(second) if is_map else second.real)}"
    if result.repeated:
        return _sum(
            [
                (p.real, power(first.real)),
                (q.real, f"·n{power(first.real, '(n-1)')}" if is_map else f"·t{power(first.real)}"),
            ]
        )
    return _sum([(p.real, power(first.real)), (q.real, power(second.real))])


def dominance(scenario: Scenario, result: Linearization) -> str:
    if result.first_leader is None:
        return "u1 and u2 stay equal."
    names = [f"{species} (u{index + 1})" for index, species in enumerate(scenario.model.species)]
    leader, other = names[result.first_leader], names[1 - result.first_leader]
    if not result.reversals:
        return f"{leader} dominates throughout; no linear t*."
    more = f"; {len(result.reversals) - 1} more reversals follow" if result.reversals[1:] else ""
    return f"{leader} dominates until t* = {show(result.reversals[0], 6)}, then {other}{more}."


def description(scenario: Scenario, result: Linearization) -> RenderableType:
    e, is_map = result.equilibrium, scenario.model.kind is Kind.MAP
    (a, b), (c, d) = e.jacobian
    pairs = zip(e.eigenvalues, result.eigenvectors, strict=True)
    polynomial = _sum([(1, "λ^2"), (-(a + d), "λ"), (a * d - b * c, "")]).removeprefix("1")
    try:
        special = f", L = {show(special_offset(e, result.offset[1]))}"
    except InputError:
        special = ""
    function = at_equilibrium(scenario, e)
    rows = [
        (e.label, f"{show_point(e.point)}, {e.type}"),
        ("J", f"[[{show(a)}, {show(b)}], [{show(c)}, {show(d)}]]"),
        ("eqn", f"{polynomial} = 0"),
        *(
            (f"λ{i}", f"{show_complex(value)}, along ({show_complex(x)}, {show_complex(y)})")
            for i, (value, (x, y)) in enumerate(pairs, 1)
        ),
        ("u(0)", f"{show_point(result.offset)}{special}"),
        *((f"u{index + 1} =", solution(result, index, is_map)) for index in (0, 1)),
        ("lead", dominance(scenario, result)),
        *([("V", f"Lyapunov's {recovery_words(function)}")] if function else []),
    ]
    grid = table(["", ""], ((Text(name, "accent"), text) for name, text in rows))
    grid.show_header, grid.box, grid.columns[0].no_wrap = False, None, True
    return grid


def local_text(setup: Setup, room: Room) -> RenderableType:
    return description(setup.scenario, linear(setup))


def linear_report(scenario: Scenario, result: Linearization) -> Report:
    e, samples = result.equilibrium, np.column_stack([result.t, result.states])
    return Report(
        lambda: {
            "label": e.label,
            "point": e.point,
            "jacobian": e.jacobian,
            "eigenvalues": [[value.real, value.imag] for value in e.eigenvalues],
            "eigenvectors": [[[part.real, part.imag] for part in vector] for vector in result.eigenvectors],
            "t": result.t.tolist(),
            "states": result.states.tolist(),
            "final": result.final,
            "reversals": result.reversals,
        },
        ["t", "u1", "u2"],
        samples.tolist,
        lambda: Group(
            description(scenario, result),
            Text(""),
            table(
                ["t", "u1", "u2"],
                ([show(value, 8) for value in samples[i].tolist()] for i in some(len(samples), 11)),
                range(3),
            ),
        ),
    )
