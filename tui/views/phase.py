"""The phase portrait, and the layers that can be laid over it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from commensal.core import basins, simulate, survey
from commensal.core.analysis.equilibria import frame
from commensal.core.analysis.lyapunov import at_equilibrium
from commensal.core.analysis.plane import regions
from commensal.core.analysis.plane.manifolds import manifolds, streamline
from commensal.core.analysis.plane.nullclines import nullclines
from commensal.core.dynamics.flow import Outcome
from commensal.core.dynamics.trajectory import map_step
from commensal.core.geometry import Point, Window
from commensal.core.models.base import Kind
from commensal.core.numeric import Array, show
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis, Curve, Figure, Mark, Stroke
from .equilibria import first_order, mark
from .fates import cell_centres, shading
from .report import Report, table
from .setup import Room, Setup
from .words import main_run, region_words

# Where the trajectories that show the general flow start, as shares of the window.
GUIDES = ((0.3, 0.97), (0.97, 0.93), (0.97, 0.4), (0.55, 0.12))

PHASE_AXES = "phase x", "phase y"
PORTRAIT_VIEWS = "overview", "phase", "basins"

_basins = lru_cache(maxsize=8)(basins)
_run = lru_cache(maxsize=128)(simulate)


def as_seen(setup: Setup) -> Scenario:
    """The scenario, with the window that the portrait is zoomed to."""
    chosen = dict(setup.chosen)
    if PHASE_AXES[0] not in chosen:
        return setup.scenario
    return setup.scenario.configure(window=[chosen[key] for key in PHASE_AXES])


def phase_window(setup: Setup) -> Window:
    if window := as_seen(setup).window:
        return window
    scenario, run = setup.scenario, main_run(setup.scenario)
    corners = (
        []
        if run.outcome is Outcome.DIVERGED
        else [run.states.min(axis=0).tolist(), run.states.max(axis=0).tolist()]
    )
    needed = frame(scenario, corners)
    return Window(*map(setup.range, PHASE_AXES, (needed.x, needed.y)))


def phase_figure(setup: Setup, room: Room) -> Figure:
    scenario, window = setup.scenario, phase_window(setup)
    model, found, field = scenario.model, survey(scenario), scenario.field(arrays=True)
    (x, y), is_map = model.variables, model.kind is Kind.MAP
    floor = 0.0 if model.nonnegative else -np.inf
    figure = Figure(
        Axis(PHASE_AXES[0], x, window.x, floor),
        Axis(PHASE_AXES[1], y, window.y, floor),
        arrows=field.change,
        picks="start",
    )
    layers = setup.layers | ({"basins"} if setup.view == "basins" else set())
    path = Stroke.POINTS if is_map else Stroke.SOLID
    if not layers & {"basins", "regions", "lyapunov"}:
        guides = [_guide(scenario, window.at(*shares), window) for shares in GUIDES]
        figure.curves.append(Curve(guides, "guide", ".", path))
    if "regions" not in layers and (not is_map or "basins" in layers):
        branches = manifolds(scenario, window, only_stable="basins" not in layers)
        unstable, stable = ([b.points for b in branches if b.stable is side] for side in (False, True))
        if "basins" in layers:
            figure.curves.append(
                Curve(unstable, "muted", "~", path if is_map else Stroke.DASHED, "unstable manifold")
            )
        figure.curves.append(
            Curve(stable, "separatrix", "#", path if is_map else Stroke.LONG_DASHED, "separatrix")
        )
    if "basins" not in layers or "regions" in layers:
        first, second = nullclines(scenario, window)
        names = [f"Δ{name}=0" if is_map else f"{name}'=0" for name in (x, y)]
        figure.curves.append(Curve(second, "second", "-", Stroke.DOTTED, names[1], names[1]))
        figure.curves.append(Curve(first, "first", ":", Stroke.DASHED, names[0], names[0]))
    for line in found.lines:
        figure.curves.append(
            Curve(
                [line.points],
                "borderline",
                "=",
                Stroke.SOLID if line.straight else Stroke.POINTS,
                "equilibria",
            )
        )
    if "lyapunov" in layers:
        _add_recovery(figure, scenario)
    runs = [main_run(scenario), *(_run(replace(scenario, starts=(start,))) for start in scenario.starts[1:])]
    figure.curves.append(Curve([run.states for run in runs], "run", "*", path, "run"))
    figure.marks = [Mark(start, "◆S", "run") for start in scenario.starts]
    if "first-order" in layers and (approximate := first_order(scenario)):
        figure.marks += [Mark(point, "□%", "borderline") for point in approximate.values()]
        figure.notes.append(("□", "the paper's first-order equilibria"))
    figure.marks += [
        replace(mark(e), label=e.label * (len(found.equilibria) <= 20)) for e in reversed(found.equilibria)
    ]
    if "regions" in layers:
        _add_regions(figure, scenario, brief=room.width < 70)
    if "basins" in layers:
        inner = Window(*map(cell_centres, (window.x, window.y), room.grid))
        figure.shading = shading(_basins(replace(scenario, starts=scenario.starts[:1]), room.grid, inner))
    rates = scenario.field().change
    figure.describe = lambda *point: "rates (" + ", ".join(show(rate, 3) for rate in rates(*point)) + ")"
    return figure


def _guide(scenario: Scenario, start: Point, window: Window) -> Array:
    field, points = scenario.field(), [start]
    if field.nonnegative and min(start) < 0:
        return np.empty((0, 2))
    if field.kind is Kind.ODE:
        return np.array(streamline(field, start, window, steps=80, tolerance=1e-4))
    extinct: list[int] = []
    while len(points) < 25 and window.contains(*points[-1], 1.0):
        points.append(map_step(field, *points[-1], extinct))
    return np.array(points)


def _add_recovery(figure: Figure, scenario: Scenario) -> None:
    functions = [(e.label, at_equilibrium(scenario, e)) for e in survey(scenario).equilibria]
    for label, function in functions:
        if function:
            figure.curves.append(Curve([function.outline()], "recovery", "%", tag="sure recovery"))
            scope = "global by algebra" if function.is_global else "local"
            figure.notes.append((label, f"sure recovery for V < {show(function.level)} ({scope})"))
    if not any(function for _, function in functions):
        figure.notes.append(("", "no stable hyperbolic point, so no Lyapunov region"))


def _add_regions(figure: Figure, scenario: Scenario, brief: bool) -> None:
    parts = regions.partition(scenario, figure.window)
    found = regions.label(parts)
    figure.areas = parts.locate, [region.label for region in found]
    for signs in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
        if labels := [region.label for region in found if region.signs == signs]:
            figure.notes.append((" ".join(labels[:8]), region_words(scenario.model, signs, brief)))


def phase_report(setup: Setup) -> Report:
    """The curves of the portrait, as points."""
    scenario, window = setup.scenario, phase_window(setup)
    curves = [
        (f"nullcline of {name}", path)
        for name, paths in zip(scenario.model.variables, nullclines(scenario, window), strict=True)
        for path in paths
    ]
    curves += [
        (f"{'stable' if m.stable else 'unstable'} manifold of {m.label}", m.points)
        for m in manifolds(scenario, window)
    ]
    curves += [("trajectory", simulate(scenario, start).states) for start in scenario.starts]
    curves += [(f"equilibrium {e.label}", np.array([e.point])) for e in survey(scenario).equilibria]
    return Report(
        lambda: {
            "variables": scenario.model.variables,
            "curves": [{"name": name, "points": path.tolist()} for name, path in curves],
        },
        ["curve", "name", *scenario.model.variables],
        lambda: (
            [number, name, *point] for number, (name, path) in enumerate(curves, 1) for point in path.tolist()
        ),
        lambda: table(["curve", "points"], ([name, str(len(path))] for name, path in curves)),
    )
