"""Every variable, and every named quantity, against time."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from commensal.core.formatting import show, show_point
from commensal.core.geometry import LARGEST, NARROWEST
from commensal.core.integrate import Event, Outcome, Trajectory
from commensal.core.models import Kind
from commensal.core.numerics import Array
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Rule, Stroke
from ..plotting.look import species_style
from .axes import level_axis
from .data_layer import (
    GLYPHS,
    add_points,
    date_axis,
    diverges,
    driver_words,
    is_driven,
    observed_series,
    run_problem,
    shown_run,
)
from .report import Report, some, table
from .setup import Room, Setup
from .transient import after_transient, check_outlasts_transient
from .words import ending, is_commensal, main_run

# More marks of reversals than this would hide the curves.
MAX_MARKED = 4
# The summary of a run lists this many events, which leaves the table on the screen.
MAX_LISTED = 10
MAX_QUANTITIES = 16  # there are styles for this many curves
# A curve that stays this many times lower than the highest would be a flat line, and is magnified.
FLAT = 8
# The axis follows an observed curve up to this multiple of the data, which a poor guess would else flatten.
BEYOND_DATA = 5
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


def _steady_part(setup: Setup, values: Array) -> Array:
    """The last moments of a blow-up would flatten everything before them, as would a dropped transient."""
    t, values = after_transient(setup, shown_run(setup).t, values)
    return values[t <= t[0] + 0.9 * (t[-1] - t[0])] if diverges(setup) and t.size else values


def _columns(setup: Setup, names: Sequence[str]) -> Array:
    """These variables and named quantities along the run."""
    run = shown_run(setup)
    every = {**dict(zip(setup.scenario.model.variables, run.states.T, strict=True)), **run.quantities}
    return np.column_stack([every[name] for name in names])


def _factors(setup: Setup, names: Sequence[str], observed: dict[str, Array]) -> Array:
    """The magnification of each curve, which its observations share."""
    model = setup.scenario.model
    # Where the question is who outnumbers whom, the curves must cross where the levels do.
    if setup.log or setup.options.plain or (is_commensal(model) and names[0] in model.variables):
        return np.ones(len(names))
    # The pinned run sets the magnifications, and the present one has to match them.
    pinned = setup.compared
    basis = (
        replace(setup, scenario=pinned) if pinned and pinned.model.quantities == model.quantities else setup
    )
    sizes = np.array(_steady_part(basis, _columns(basis, names)))
    for name, points in observed.items():  # data hold still through nudges, and the curve doesn't
        sizes[:, names.index(name)] = abs(points[:, 1]).max(initial=0.0)
    return magnifications(sizes)


def _levels_to_show(setup: Setup, shown: Array, points: dict[int, Array]) -> Array:
    """The curves' levels and the observed ones, which `points` holds by the curve's number."""
    steady, observed = np.array(_steady_part(setup, shown)), [each[:, 1] for each in points.values()]
    reach = BEYOND_DATA * max((abs(each).max(initial=0.0) for each in observed), default=0.0)
    # A run that looks ahead of the data may rightly outgrow them.
    if (
        reach
        and not setup.log
        and setup.observations
        and setup.scenario.horizon <= setup.observations.data.t[-1]
    ):
        steady[:, list(points)] = steady[:, list(points)].clip(-reach, reach)
    return np.concatenate([steady.ravel(), *observed])


def against_time(setup: Setup, room: Room, names: Sequence[str], key: str, title: str) -> Figure:
    """These variables and named quantities, with any data on them.

    `key` and `title` are the upright axis's.
    """
    scenario, run, values = setup.scenario, shown_run(setup), _columns(setup, names)
    is_map, observed = scenario.model.kind is Kind.MAP, observed_series(setup, names)
    factors = _factors(setup, names, observed)
    labels = [name if k == 1 else f"{name}×{show(k)}" for name, k in zip(names, factors, strict=True)]
    with np.errstate(all="ignore"):
        shown = values * factors
    points = {names.index(name): each * (1, factors[names.index(name)]) for name, each in observed.items()}
    levels = _levels_to_show(setup, shown, points)
    figure = Figure(
        time_axis(setup, "time t", scenario.horizon, setup.options.from_time),
        level_axis(setup, key, "", levels, title),
    )
    check_outlasts_transient(setup, run.t)
    t, shown = after_transient(setup, run.t, shown)
    # Where the points are data, a map's steps are joined.
    has_steps = is_map and not points
    if has_steps and len(t) <= room.width and len(names) <= len(_STEP_GLYPHS) and not room.printed:
        # Few enough steps for a character each, which tells them apart without colour.
        for index in reversed(range(len(names))):
            steps = zip(t.tolist(), shown[:, index].tolist(), strict=True)
            figure.marks += [Mark(step, _STEP_GLYPHS[index], species_style(index)[0]) for step in steps]
        figure.notes = [(glyph[0], label) for glyph, label in zip(_STEP_GLYPHS, labels, strict=False)]
    else:
        figure.curves = series(t, shown, labels, has_steps)
    for index, each in points.items():
        glyph = GLYPHS[index % len(GLYPHS)]
        add_points(figure, room, each, species_style(index)[0], glyph, f"observed {labels[index]}")
    if is_driven(setup):
        figure.caption = driver_words(setup) + f"; the run fails after t = {show(run.t[-1])}" * diverges(
            setup
        )
    date_axis(figure, setup, room)
    figure.describe, figure.traces = tracer(run.t, values, names, is_map), True
    return figure


def time_figure(setup: Setup, room: Room) -> Figure:
    model, run = setup.scenario.model, shown_run(setup)
    figure = against_time(
        setup, room, model.variables, "time y", "population" if model.nonnegative else "value"
    )
    if not isinstance(run, Trajectory):  # a driven run has only its levels
        return figure
    if is_commensal(model):
        marked = run.reversals if len(run.reversals) <= MAX_MARKED else run.reversals[:1]
        figure.rules = [Rule(time, f"t*={show(time)}") for time in marked]
    floor = figure.y.range[0] if figure.y.log else 0.0
    figure.marks += [
        Mark((event.time, floor), "†X", "unstable", f"{event.species} lost", "extinction")
        for event in run.extinctions
    ]
    return figure


def quantities_figure(setup: Setup, room: Room) -> Figure:
    names = list(setup.scenario.model.quantities)
    figure = against_time(setup, room, names[:MAX_QUANTITIES], "quantities y", "value")
    if (count := len(names)) > MAX_QUANTITIES:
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


def _event_words(event: Event) -> str:
    jump = f"{show_point(event.before, 6)} → {show_point(event.after, 6)}"
    return f"At t = {show(event.time, 8)}, {jump}: {event.rule}"


def series_report(setup: Setup) -> Report:
    """The run that the plots show. One under the data's drivers has only its times and levels."""
    run, variables = shown_run(setup), setup.scenario.model.variables
    if isinstance(run, Trajectory):
        return run_report(setup.scenario)
    header = ["t", *variables, *run.quantities]
    samples = np.column_stack([run.t, run.states, *run.quantities.values()])
    return Report(
        lambda: {"variables": variables, "t": run.t, "states": run.states, "quantities": run.quantities},
        header,
        samples.tolist,
        lambda: table(header, ([*map(show, samples[row].tolist())] for row in some(len(samples)))),
        failure=run_problem(setup),
    )


def run_report(scenario: Scenario) -> Report:
    run, model = main_run(scenario), scenario.model
    header, columns = ["t", *model.variables, *run.quantities], [run.t, run.states, *run.quantities.values()]
    failed = run.outcome not in (Outcome.COMPLETED, Outcome.DIVERGED)

    def display() -> RenderableType:
        times = np.linspace(0, run.t[-1], 21)
        picks = (
            sorted({*np.searchsorted(run.t, times * (1 - 1e-12)).tolist(), len(run.t) - 1})
            if len(run.t) > 21
            else some(len(run.t))
        )
        samples = np.column_stack([column[picks] for column in columns]).tolist()
        rows = ([show(value, 8 if len(header) < 8 else 4) for value in row] for row in samples)
        reversals = run.reversals[:10] if is_commensal(model) else ()
        summary = [
            *(f"Reversal at t* = {show(time, 8)}" for time in reversals),
            *(f"{event.species} is extinct from t = {show(event.time, 8)}" for event in run.extinctions),
            *(_event_words(event) for event in run.events[:MAX_LISTED]),
            f"… and {len(run.events) - MAX_LISTED:,} more events, which JSON lists"
            * bool(run.events[MAX_LISTED:]),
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
            "events": [vars(event) for event in run.events],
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
