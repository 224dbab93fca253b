"""The part of the state space that a portrait shows."""

from dataclasses import replace

import numpy as np

from commensal.core import equilibria
from commensal.core.equilibrium import frame
from commensal.core.geometry import NARROWEST, Window
from commensal.core.models import CustomModel
from commensal.core.scenario import Scenario

from ..plotting.figure import Axis
from .axes import axis_key, log_extent, variable_title
from .cycles import cycles_in
from .data_layer import diverges, observed_states, shown_run
from .setup import Setup
from .transient import after_transient

PORTRAIT_VIEWS = "overview", "phase", "basins"


def phase_key(index: int, log: bool = False) -> str:
    """The key of a variable's axis in the portrait."""
    return axis_key(f"phase {index}", log)


def as_seen(setup: Setup) -> Scenario:
    """The scenario as it is saved: with the portrait's zoom, and the harvest that the user chose."""
    scenario, model = setup.scenario, setup.scenario.model
    if isinstance(model, CustomModel) and setup.harvest and setup.harvest not in model.harvests:
        model = replace(model, stated_harvests=(setup.harvest, *model.stated_harvests))
    return replace(scenario, model=model, window=set_window(setup))


def set_window(setup: Setup) -> Window | None:
    """The one that the portrait is zoomed to, or else the scenario's own."""
    scenario, chosen = setup.scenario, dict(setup.chosen)
    zoomed = [chosen.get(phase_key(index)) for index in range(len(scenario.start))]
    if not any(zoomed):
        return scenario.window
    rest = list(filter(None, zoomed)) if all(zoomed) else frame(scenario).ranges
    return Window(*(own or other for own, other in zip(zoomed, rest, strict=True)))


def _reached(setup: Setup) -> list[tuple[float, ...]]:
    """The corners of the boxes around the run, the cycles and the data."""
    run = shown_run(setup)
    corners = [corner for cycle in cycles_in(setup) for corner in (cycle.min, cycle.max)]
    _, states = after_transient(setup, run.t, run.states)
    if not diverges(setup) and len(states):
        corners += [tuple(states.min(axis=0).tolist()), tuple(states.max(axis=0).tolist())]
    points = observed_states(setup, setup.axes)
    for point in (points.min(axis=0), points.max(axis=0)) if len(points) else ():
        shown = dict(zip(setup.axes, point.tolist(), strict=True))
        corners.append(tuple(shown.get(index, level) for index, level in enumerate(setup.scenario.start)))
    return corners


def phase_window(setup: Setup) -> Window:
    """A range for every variable, on linear axes."""
    if window := set_window(setup):
        return window
    needed = frame(setup.scenario, _reached(setup))
    return Window(*(setup.range(phase_key(index), span) for index, span in enumerate(needed.ranges)))


def phase_axes(setup: Setup, log: bool) -> list[Axis]:
    """One for each variable that is shown."""
    scenario, model, window = setup.scenario, setup.scenario.model, phase_window(setup)
    floor, axes = 0.0 if model.nonnegative else -np.inf, []
    for index in setup.axes:
        key, span = phase_key(index, log), window.ranges[index]
        if log:
            points = [*scenario.starts, *(e.point for e in equilibria(scenario)), *_reached(setup)]
            ends = span if scenario.window else ()
            fitted = log_extent(np.array([*ends, *(point[index] for point in points)]))
            span = span if scenario.window and span[0] > 0 else fitted
            span, floor = setup.range(key, span, log=True), NARROWEST
        axes.append(Axis(key, model.variables[index], span, floor, log, variable_title(model, index)))
    return axes
