"""The linearization at the chosen equilibrium, beside the full equations."""

import cmath
from dataclasses import replace
from functools import lru_cache

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core import InputError, linearize, simulate
from commensal.core.ecology import Lyapunov, at_equilibrium
from commensal.core.equilibrium import Linearization, natural_horizon, resting_point, special_offset
from commensal.core.formatting import show, show_complex, show_point
from commensal.core.models import Kind
from commensal.core.numerics import Array
from commensal.core.scenario import Method, Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from .axes import extent
from .equilibria import mark
from .report import Report, some, table
from .setup import Room, Setup
from .time import MAX_MARKED, magnifications, series, time_axis, tracer
from .words import is_commensal

# With more variables than this, vectors and matrices are left to the JSON: they would fill many screens.
MAX_WRITTEN_OUT = 4

_BELOW_ZERO = "linear only: the start is below zero"

_linearize = lru_cache(maxsize=8)(linearize)


def local_scenario(setup: Setup) -> Scenario:
    if setup.local_horizon:
        return setup.scenario.configure(until=setup.local_horizon, method=Method.AUTO)
    return natural_horizon(setup.scenario, resting_point(setup.scenario, setup.label))


def linear(setup: Setup) -> Linearization:
    return _linearize(local_scenario(setup), setup.label, setup.offset)


def _names(result: Linearization) -> list[str]:
    return [f"u{index + 1}" for index in range(len(result.offset))]


@lru_cache(maxsize=4)
def _full(scenario: Scenario, result: Linearization) -> tuple[Array, Array]:
    """The nonlinear solution from the same offset. There is none from a negative population."""
    point = np.nan_to_num(result.equilibrium.point)
    start = point + result.offset
    if scenario.model.nonnegative and start.min() < 0:
        return np.empty(0), np.empty((0, len(start)))
    run = simulate(scenario, tuple(start.tolist()))
    # At the equilibrium, a tally goes on growing at a steady rate.
    drift = np.isnan(result.equilibrium.point) * np.array(scenario.field().change.at(point.tolist()))
    return run.t, run.states - point - np.outer(run.t, drift)


def offsets_figure(setup: Setup, room: Room) -> Figure:
    scenario, result = local_scenario(setup), linear(setup)
    model, names, (t, full) = scenario.model, _names(result), _full(scenario, result)
    is_map = model.kind is Kind.MAP
    # Where the question is which offset leads, the curves must cross where the offsets do.
    factors = (
        np.ones(len(names))
        if is_commensal(model) or setup.pinned or setup.options.plain
        else magnifications(result.states)
    )
    labels = [name if k == 1 else f"{name}×{show(k)}" for name, k in zip(names, factors, strict=True)]
    span = setup.range("local u", extent(result.states * factors))
    y = Axis("local u", "u", span, title=f"offset from {result.equilibrium.label}")
    figure = Figure(time_axis(setup, "local t", scenario.horizon), y, caption="" if t.size else _BELOW_ZERO)
    paths = [np.column_stack([t, column]) for column in (full * factors).T] if t.size else []
    figure.curves = [Curve(paths, "muted", ".", Stroke.POINTS if is_map else Stroke.DOTTED, "full equations")]
    figure.curves += series(result.t, result.states * factors, labels, is_map)
    if is_commensal(model):
        figure.rules = [Rule(time, f"t*={show(time)}") for time in result.reversals[:MAX_MARKED]]
    figure.describe, figure.traces = tracer(result.t, result.states, names, is_map), True
    return figure


def plane_figure(setup: Setup, room: Room) -> Figure:
    """Of the two variables that are shown."""
    scenario, result = local_scenario(setup), linear(setup)
    model, names, (t, full) = scenario.model, _names(result), _full(scenario, result)
    is_map, axes = model.kind is Kind.MAP, []
    for index in setup.axes:
        key, title = f"local {names[index]}", f"offset of {model.variables[index]}, {names[index]}"
        span = setup.range(key, extent(result.states[:, index], 0.15))
        axes.append(Axis(key, names[index], span, title=title))
    remarks = ["projection"] * (len(names) > 2) + [_BELOW_ZERO] * (not t.size)
    figure = Figure(axes[0], axes[1], picks="offset", caption="; ".join(remarks))
    faint, bold = (Stroke.POINTS, Stroke.POINTS) if is_map else (Stroke.DOTTED, Stroke.SOLID)
    role = "muted" if room.printed else "separatrix"  # on paper, one key serves both panels
    figure.curves = [
        Curve([full[:, setup.axes]] if t.size else [], role, ".", faint, "full equations"),
        Curve([result.states[:, setup.axes]], "run", "*", bold, "linear"),
    ]
    start = Mark(tuple(result.offset[index] for index in setup.axes), "◆S", "run", legend="start")
    figure.marks = [start, replace(mark(result.equilibrium), point=(0.0, 0.0))]
    return figure


def _sum(terms: list[tuple[float, str]]) -> str:
    text = " ".join(f"{'-' if size < 0 else '+'} {show(abs(size))}{factor}" for size, factor in terms if size)
    return "0" if not text else text[2:] if text[0] == "+" else f"-{text[2:]}"


def solution(result: Linearization, index: int, is_map: bool) -> str:
    """One variable's offset in closed form, with its numbers. The result must have modes."""
    values, parts = result.equilibrium.eigenvalues, [mode[index] for mode in result.modes]

    def power(rate: float, exponent: str = "n") -> str:
        return f"·({show(rate)})^{exponent}" if is_map else f"·e^({show(rate)}t)" if rate else ""

    if result.repeated:
        rate = values[0].real
        secular = f"·n{power(rate, '(n-1)')}" if is_map else f"·t{power(rate)}"
        return _sum([(parts[0].real, power(rate)), (parts[1].real, secular)])
    waves, plain = [], [(result.constant[index], "")] if result.constant else []
    for value, part in zip(values, parts, strict=True):
        if not value.imag:
            plain.append((part.real, power(value.real)))
        elif value.imag > 0 and part:
            # With its conjugate, c·e^(iωt) is 2·Re c·cos ωt − 2·Im c·sin ωt.
            turn = f"({show(cmath.phase(value))}n)" if is_map else f"({show(value.imag)}t)"
            wave = _sum([(2 * part.real, f"·cos{turn}"), (-2 * part.imag, f"·sin{turn}")])
            waves.append(f"({wave}){power(abs(value) if is_map else value.real)}")
    return " + ".join([*waves, _sum(plain)]).removesuffix(" + 0").replace(" + -", " - ")


def dominance(scenario: Scenario, result: Linearization) -> str:
    if result.first_leader is None:
        return "u1 and u2 stay equal."
    names = [f"{species} (u{index + 1})" for index, species in enumerate(scenario.model.species)]
    leader, other = names[result.first_leader], names[1 - result.first_leader]
    if not result.reversals:
        return f"{leader} dominates throughout; no linear t*."
    more = f"; {len(result.reversals) - 1} more reversals follow" if result.reversals[1:] else ""
    return f"{leader} dominates until t* = {show(result.reversals[0], 6)}, then {other}{more}."


def _matrix(rows: tuple[tuple[float, ...], ...], digits: int = 4) -> str:
    written = (f"[{', '.join(show(entry, digits) for entry in row)}]" for row in rows)
    return "[" + (", " if len(rows) <= 2 else ",\n ").join(written) + "]"


def recovery_words(function: Lyapunov) -> str:
    """P, and what it proves."""
    size = len(function.point)
    if size == 2:
        (A, B), (_, C) = function.matrix
        parts = [f"A = {show(A, 7)}, B = {show(B, 7)}, C = {show(C, 7)}"]
    else:
        parts = [f"P = {' '.join(_matrix(function.matrix, 7).split())}"] if size <= MAX_WRITTEN_OUT else []
    if parts and set(function.units) != {1.0}:
        parts[0] += f", from offsets in units of {show_point(function.units)}"
    reach = (
        "globally stable, by another argument" if function.is_global else "this shows local stability only"
    )
    return "; ".join([*parts, f"runs return from V < {show(function.level, 7)} ({reach})"])


def _pair_rows(result: Linearization) -> tuple[list[tuple[str, str]], str]:
    """What the papers give for two variables: the characteristic equation, and the offset L."""
    (a, b), (c, d) = result.equilibrium.jacobian
    polynomial = _sum([(1, "λ^2"), (-(a + d), "λ"), (a * d - b * c, "")]).removeprefix("1")
    try:
        special = f", L = {show(special_offset(result.equilibrium, result.offset[1]))}"
    except InputError:
        special = ""
    return [("eqn", f"{polynomial} = 0")], special


def description(scenario: Scenario, result: Linearization) -> RenderableType:
    e, model, names = result.equilibrium, scenario.model, _names(result)
    in_full = len(names) <= MAX_WRITTEN_OUT
    equation, special = _pair_rows(result) if len(names) == 2 else ([], "")
    rows = [(e.label, f"{show_point(e.point)}, {e.type}"), *[("J", _matrix(e.jacobian))] * in_full, *equation]
    for number, (value, vector) in enumerate(zip(e.eigenvalues, result.eigenvectors, strict=True), 1):
        along = f", along ({', '.join(map(show_complex, vector))})" if in_full and vector[1:] else ""
        rows.append((f"λ{number}", show_complex(value) + along))
    rows.append(("u(0)", show_point(result.offset) + special))
    if not in_full:
        rows.append(("", "The JSON has J and the eigenvectors."))
    elif result.modes:
        rows += [(f"{name} =", solution(result, i, model.kind is Kind.MAP)) for i, name in enumerate(names)]
    else:
        rows.append(
            ("u =", "e^(Jt)·u(0), " * (model.kind is Kind.ODE) + "no sum of modes: an eigenvalue repeats")
        )
    if len(names) > 2:
        rows.append(("u", ", ".join(map("{} in {}".format, names, model.variables))))
    if is_commensal(model):
        rows.append(("lead", dominance(scenario, result)))
    if function := at_equilibrium(scenario, e):
        rows.append(("V", f"Lyapunov: {recovery_words(function)}"))
    grid = table(["", ""], ((Text(name, "accent"), text) for name, text in rows))
    grid.show_header, grid.box, grid.columns[0].no_wrap = False, None, True
    return grid


def local_text(setup: Setup, room: Room) -> RenderableType:
    return description(setup.scenario, linear(setup))


def linear_report(scenario: Scenario, result: Linearization) -> Report:
    e, samples = result.equilibrium, np.column_stack([result.t, result.states])
    header, digits = ["t", *_names(result)], 8 if len(e.point) <= MAX_WRITTEN_OUT else 4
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
        header,
        samples.tolist,
        lambda: Group(
            description(scenario, result),
            Text(""),
            table(
                header,
                ([show(value, digits) for value in samples[i].tolist()] for i in some(len(samples), 11)),
                range(len(header)),
            ),
        ),
    )
