"""Every variable, and every named quantity, against time."""

from collections.abc import Callable, Sequence

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.formatting import show
from commensal.core.geometry import LARGEST, NARROWEST
from commensal.core.integrate import Outcome, Trajectory
from commensal.core.models import Kind
from commensal.core.numerics import Array
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from ..plotting.look import species_style
from .axes import level_axis
from .report import Report, some, table
from .setup import Room, Setup
from .transient import after_transient, check_outlasts_transient
from .words import ending, is_commensal, main_run

MAX_MARKED = 4
MAX_QUANTITIES = 16  # there are styles for this many curves
# A curve that stays this many times lower than the highest would be a flat line, and is magnified.
FLAT = 8
# Each of a map's steps has a character, if there is room: its glyph and ASCII form, by variable.
_STEP_GLYPHS = "•*", "∘o", "▪#", "▵^"


def time_axis(setup: Setup, key: str, until: float, first: float = 0.0) -> Axis:
    span = dict(setup.chosen).get(key, (first, min(max(until, NARROWEST), LARGEST)))
    return Axis(key, "t", span, 0.0, title="time, t")


def series(t: Array, states: Array, names: Sequence[str], is_map: bool) -> list[Curve]:
    """A curve for each column of `states`, the first one on top."""
    curves = []
    for index, name in enumerate(names):
        role, letter, stroke = species_style(index)
        path = np.column_stack([t, states[:, index]])
        curves.append(Curve([path], role, letter, Stroke.POINTS if is_map else stroke, name, name))
    return curves[::-1]


def magnifications(values: Array) -> Array:
    """For each column, the round factor that lifts it off the floor of a plot that they all share."""
    sizes = np.where(np.isfinite(values), abs(values), 0.0).max(axis=0, initial=0.0)
    with np.errstate(all="ignore"):
        ratios = sizes.max() / sizes
        decades = 10 ** np.floor(np.log10(ratios))
        factors = np.where(ratios >= 5 * decades, 5 * decades, decades)
    return np.where(np.isfinite(ratios) & (ratios >= FLAT), factors, 1.0)


def _steady_part(setup: Setup, run: Trajectory, values: Array) -> Array:
    """The last moments of a blow-up would flatten everything before them, as would a dropped transient."""
    t, values = after_transient(setup, run.t, values)
    return values[t <= t[0] + 0.9 * (t[-1] - t[0])] if run.outcome is Outcome.DIVERGED and t.size else values


def _columns(scenario: Scenario, quantities: bool) -> tuple[list[str], Array]:
    run = main_run(scenario)
    if not quantities:
        return list(scenario.model.variables), run.states
    names = list(run.quantities)[:MAX_QUANTITIES]
    return names, np.column_stack([run.quantities[name] for name in names])


def _against_time(setup: Setup, room: Room, quantities: bool) -> Figure:
    scenario, run = setup.scenario, main_run(setup.scenario)
    model, is_map = scenario.model, scenario.model.kind is Kind.MAP
    names, values = _columns(scenario, quantities)
    factors = np.ones(len(names))
    # Where the question is who outnumbers whom, the curves must cross where the levels do.
    if not (setup.log or setup.options.plain) and (quantities or not is_commensal(model)):
        # The pinned run sets the magnifications, and the present one has to match them.
        basis = setup.compared or scenario
        basis = basis if basis.model.quantities == model.quantities else scenario
        factors = magnifications(_steady_part(setup, main_run(basis), _columns(basis, quantities)[1]))
    labels = [name if k == 1 else f"{name}×{show(k)}" for name, k in zip(names, factors, strict=True)]
    with np.errstate(all="ignore"):
        shown = values * factors
    key, title = ("quantities y", "value") if quantities else ("time y", "population" * model.nonnegative)
    figure = Figure(
        time_axis(setup, "time t", scenario.horizon, setup.options.from_time),
        level_axis(setup, key, "", _steady_part(setup, run, shown), title or "value"),
    )
    check_outlasts_transient(setup, run.t)
    t, shown = after_transient(setup, run.t, shown)
    if is_map and len(t) <= room.width and len(names) <= len(_STEP_GLYPHS) and not room.printed:
        # Few enough steps for a character each, which tells them apart without colour.
        for index in reversed(range(len(names))):
            steps = zip(t.tolist(), shown[:, index].tolist(), strict=True)
            figure.marks += [Mark(step, _STEP_GLYPHS[index], species_style(index)[0]) for step in steps]
        figure.notes = [(glyph[0], label) for glyph, label in zip(_STEP_GLYPHS, labels, strict=False)]
    else:
        figure.curves = series(t, shown, labels, is_map)
    figure.describe, figure.traces = tracer(run.t, values, names, is_map), True
    return figure


def time_figure(setup: Setup, room: Room) -> Figure:
    figure, run = _against_time(setup, room, quantities=False), main_run(setup.scenario)
    if is_commensal(setup.scenario.model):
        marked = run.reversals if len(run.reversals) <= MAX_MARKED else run.reversals[:1]
        figure.rules = [Rule(time, f"t*={show(time)}") for time in marked]
    floor = figure.y.range[0] if figure.y.log else 0.0
    figure.marks += [
        Mark((event.time, floor), "†X", "unstable", f"{event.species} lost", "extinction")
        for event in run.extinctions
    ]
    return figure


def quantities_figure(setup: Setup, room: Room) -> Figure:
    figure, count = _against_time(setup, room, quantities=True), len(setup.scenario.model.quantities)
    if count > MAX_QUANTITIES:
        figure.caption = f"the first {MAX_QUANTITIES} of {count}; exports have all"
    return figure


def tracer(times: Array, states: Array, names: Sequence[str], is_map: bool) -> Callable[[float, float], str]:
    """Reads every curve at the crosshair's time."""

    def describe(t: float, _: float) -> str:
        if not 0 <= t <= times[-1]:
            return ""
        levels = (np.interp(round(t) if is_map else t, times, column) for column in states.T)
        return "   ".join(f"{name} = {show(float(level))}" for name, level in zip(names, levels, strict=True))

    return describe


def run_report(scenario: Scenario) -> Report:
    run, model = main_run(scenario), scenario.model
    header, columns = ["t", *model.variables, *run.quantities], [run.t, run.states, *run.quantities.values()]
    failed = run.outcome not in (Outcome.COMPLETED, Outcome.DIVERGED)

    def display() -> RenderableType:
        times = np.linspace(0, run.t[-1], 21)
        picks = (
            sorted({*np.searchsorted(run.t, times * (1 - 1e-12)).tolist()})
            if len(run.t) > 21
            else some(len(run.t))
        )
        samples = np.column_stack([column[picks] for column in columns]).tolist()
        rows = ([show(value, 8 if len(header) < 8 else 4) for value in row] for row in samples)
        reversals = run.reversals[:10] if is_commensal(model) else ()
        summary = [
            *(f"Reversal at t* = {show(time, 8)}" for time in reversals),
            *(f"{event.species} is extinct from t = {show(event.time, 8)}" for event in run.extinctions),
            f"Outcome: {run.outcome} ({run.method}, {len(run.t)} points)",
            "" if failed else ending(scenario),
        ]
        return Group(table(header, rows, range(len(header))), Text("\n" + "\n".join(filter(None, summary))))

    return Report(
        lambda: {
            "variables": model.variables,
            "t": run.t,
            "states": run.states,
            "final": run.final,
            "reversals": run.reversals,
            "extinctions": [{"species": event.species, "time": event.time} for event in run.extinctions],
            "outcome": str(run.outcome),
            "method": run.method,
            "quantities": dict(run.quantities),
        },
        header,
        lambda: (row.tolist() for row in np.column_stack(columns)),
        display,
        [run.problem] if run.problem and not failed else [],
        run.problem if failed else None,
    )
