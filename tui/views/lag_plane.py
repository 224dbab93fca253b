"""One species with a delay: its level against its level one delay before."""

from dataclasses import replace

import numpy as np

from commensal.core import survey
from commensal.core.formatting import show
from commensal.core.integrate import delayed_levels, longest_delay
from commensal.core.models import Kind
from commensal.core.numerics import Array

from ..plotting.figure import Curve, Figure, Mark, Stroke
from .cycles import add_cycles, cycles_in
from .equilibria import mark
from .phase import curves_as_report
from .report import Report
from .setup import Room, Setup
from .transient import after_transient, check_outlasts_transient
from .windows import phase_axes
from .words import main_run


def _earlier_name(setup: Setup) -> str:
    return f"{setup.scenario.model.variables[0]}(t − {show(longest_delay(setup.scenario))})"


def _run_path(setup: Setup) -> Array:
    """Shape (m, 2): the level, and the level one delay before."""
    run = main_run(setup.scenario)
    check_outlasts_transient(setup, run.t)
    t, levels = delayed_levels(setup.scenario, run)
    return after_transient(setup, t, levels)[1]


def lag_figure(setup: Setup, room: Room) -> Figure:
    scenario, cycles, delay = setup.scenario, cycles_in(setup), longest_delay(setup.scenario)
    (x,), path, name = phase_axes(setup, setup.log), _run_path(setup), _earlier_name(setup)
    figure = Figure(x, replace(x, key="phase earlier", label=name, title=name), picks="start")
    stroke = Stroke.POINTS if scenario.model.kind is Kind.MAP else Stroke.SOLID
    figure.curves = [Curve([path], "run", "*", stroke, "run")]
    loops = [
        np.column_stack([c.points[:, 0], np.interp((c.times - delay) % c.period, c.times, c.points[:, 0])])
        for c in cycles
    ]
    add_cycles(figure, scenario, cycles, loops)
    if not setup.options.from_time:
        figure.marks.append(Mark(tuple(path[0].tolist()), "◆S", "run", legend="start"))
    figure.marks += [replace(mark(e), point=e.point * 2) for e in reversed(survey(scenario).equilibria)]
    return figure


def lag_report(setup: Setup) -> Report:
    scenario, curves = setup.scenario, [("trajectory", _run_path(setup))]
    curves += [(f"equilibrium {e.label}", np.array([e.point * 2])) for e in survey(scenario).equilibria]
    return curves_as_report((scenario.model.variables[0], _earlier_name(setup)), curves)
