"""The phase portrait of three variables in three dimensions, which is for paper."""

from dataclasses import replace

import numpy as np

from commensal.core import survey
from commensal.core.geometry import fit_range
from commensal.core.numerics import Array

from ..plotting.figure import Axis, Figure
from .axes import log_extent, variable_title
from .cycles import add_cycles, cycles_in
from .data_layer import observed_states
from .phase import add_equilibria, add_runs, runs
from .setup import Room, Setup
from .windows import phase_key

# The room beyond the orbits at each end of an axis, as a share of its length.
MARGIN = 0.03


def space_figure(setup: Setup, room: Room) -> Figure:
    scenario, axes, cycles = setup.scenario, list(setup.shown_in_space), cycles_in(setup)
    points = [
        *runs(setup),
        *(cycle.points for cycle in cycles if cycle.stable or not setup.options.from_time),
    ]
    # Without the transient, the attractor is the subject, and far equilibria or unstable cycles would shrink
    # it.
    if not setup.options.from_time:
        points += [np.array([e.point]) for e in survey(scenario).equilibria]
    levels = np.vstack([np.concatenate(points)[:, axes], observed_states(setup, axes)])
    x, y, z = (_axis(setup, index, column) for index, column in zip(axes, levels.T, strict=True))
    remarks = ["projection"] * (len(scenario.start) > len(axes))
    remarks += ["layers need two axes"] * bool(setup.layers - {"period"})
    figure = Figure(x, y, picks="start", caption="; ".join(remarks), z=z)
    add_runs(figure, setup, room, axes)
    add_cycles(figure, scenario, cycles, [cycle.points[:, axes] for cycle in cycles])
    add_equilibria(figure, setup, room, axes)
    return figure


def _axis(setup: Setup, index: int, levels: Array) -> Axis:
    """With the range that the user set, or else one that fits the `levels`."""
    model, key, finite = setup.scenario.model, phase_key(index, setup.log), levels[np.isfinite(levels)]
    if setup.log:
        needed = log_extent(levels)
    else:
        ends = [float(finite.min()), float(finite.max())] if finite.size else []
        is_attractor = bool(setup.options.from_time and ends and ends[0] < ends[1])
        low, high = fit_range(ends, MARGIN, zero=not is_attractor)
        needed = (max(low, 0.0) if ends and ends[0] >= 0 else low), high
    window = setup.scenario.window
    if window and (not setup.log or window.ranges[index][0] > 0):
        needed = window.ranges[index]
    span = replace(setup, held=()).range(key, needed, setup.log)
    return Axis(key, model.variables[index], span, log=setup.log, title=variable_title(model, index))
