"""Both populations against time."""

from collections.abc import Callable

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.dynamics.flow import Outcome
from commensal.core.geometry import LARGEST, NARROWEST, Range, fit_range
from commensal.core.models.base import Kind
from commensal.core.numeric import Array, show
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from .report import Report, some, table
from .setup import Room, Setup
from .words import ending, main_run

MAX_MARKED = 4


def time_axis(setup: Setup, key: str, until: float) -> Axis:
    return Axis(key, "t", dict(setup.chosen).get(key, (0.0, min(max(until, NARROWEST), LARGEST))), 0.0)


def extent(values: Array, margin: float = 0.06) -> Range:
    finite = values[np.isfinite(values)]
    return fit_range([float(finite.min()), float(finite.max())] if finite.size else [], margin)


def series(t: Array, states: Array, names: tuple[str, str], is_map: bool) -> list[Curve]:
    strokes = (Stroke.POINTS, Stroke.POINTS) if is_map else (Stroke.SOLID, Stroke.DASHED)
    return [
        Curve(
            [np.column_stack([t, states[:, i]])],
            ("first", "second")[i],
            "*o"[i],
            strokes[i],
            names[i],
            names[i],
        )
        for i in (1, 0)
    ]


def time_figure(setup: Setup, room: Room) -> Figure:
    scenario, run = setup.scenario, main_run(setup.scenario)
    model, is_map = scenario.model, scenario.model.kind is Kind.MAP
    # The last moments of a blow-up would flatten everything before them.
    shown = run.states[run.t <= 0.9 * run.t[-1]] if run.outcome is Outcome.DIVERGED else run.states
    floor = 0.0 if model.nonnegative else -np.inf
    figure = Figure(
        time_axis(setup, "time t", scenario.horizon),
        Axis("time y", "", setup.range("time y", extent(shown)), floor),
    )
    if is_map and len(run.t) <= room.width:
        # Few enough steps for a character each, which tells the two apart without colour.
        for index in (1, 0):
            glyph, role = ("•*", "∘o")[index], ("first", "second")[index]
            figure.marks += [
                Mark((t, y), glyph, role)
                for t, y in zip(run.t.tolist(), run.states[:, index].tolist(), strict=True)
            ]
        figure.notes = [("•", model.variables[0]), ("∘", model.variables[1])]
    else:
        figure.curves = series(run.t, run.states, model.variables, is_map)
    if len(run.reversals) <= MAX_MARKED:
        figure.rules = [Rule(time, f"t*={show(time)}") for time in run.reversals]
    else:
        figure.rules = [Rule(run.reversals[0], f"t*={show(run.reversals[0])}")]
    figure.marks += [
        Mark((event.time, 0.0), "†X", "unstable", f"{event.species} lost") for event in run.extinctions
    ]
    figure.describe = tracer(run.t, run.states, model.variables, is_map)
    return figure


def tracer(
    times: Array, states: Array, names: tuple[str, str], is_map: bool
) -> Callable[[float, float], str]:
    """Reads both curves at the crosshair's time."""

    def describe(t: float, _: float) -> str:
        if not 0 <= t <= times[-1]:
            return ""
        levels = (np.interp(round(t) if is_map else t, times, states[:, i]) for i in (0, 1))
        return "   ".join(f"{name} = {show(float(level))}" for name, level in zip(names, levels, strict=True))

    return describe


def run_report(scenario: Scenario) -> Report:
    run, header = main_run(scenario), ["t", *scenario.model.variables]
    failed = run.outcome not in (Outcome.COMPLETED, Outcome.DIVERGED)

    def display() -> RenderableType:
        times = np.linspace(0, run.t[-1], 21)
        picks = (
            sorted({*np.searchsorted(run.t, times * (1 - 1e-12)).tolist()})
            if len(run.t) > 21
            else some(len(run.t))
        )
        rows = ([show(float(value), 8) for value in (run.t[i], *run.states[i])] for i in picks)
        events = [f"Reversal at t* = {show(time, 8)}" for time in run.reversals[:10]]
        events += [f"{event.species} is extinct from t = {show(event.time, 8)}" for event in run.extinctions]
        summary = [
            *events,
            f"Outcome: {run.outcome} ({run.method}, {len(run.t)} points)",
            "" if failed else ending(scenario),
        ]
        return Group(table(header, rows, range(3)), Text("\n" + "\n".join(filter(None, summary))))

    return Report(
        lambda: {
            "variables": scenario.model.variables,
            "t": run.t,
            "states": run.states,
            "final": run.final,
            "reversals": run.reversals,
            "extinctions": [{"species": event.species, "time": event.time} for event in run.extinctions],
            "outcome": str(run.outcome),
            "method": run.method,
        },
        header,
        lambda: (row.tolist() for row in np.column_stack([run.t, run.states])),
        display,
        [
            *(
                ["A population fell below 1e-295, and was held there so that it could recover."]
                if run.underflow
                else []
            ),
            *([run.problem] if run.problem and not failed else []),
        ],
        run.problem if failed else None,
    )
