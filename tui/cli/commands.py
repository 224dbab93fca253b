"""What each command does."""

import argparse
import os
import sys
from collections.abc import Callable
from dataclasses import replace

from rich.segment import SegmentLines

from commensal import core
from commensal.core import InputError, Scenario
from commensal.core.analysis.equilibria import labelled
from commensal.core.analysis.grids import Sweep
from commensal.core.errors import quote, unknown

from ..loading import loading
from ..terminal.recovery import Recovery
from ..views import analysis, bifurcation, fates, local, orbits, papers, time
from ..views.command import source_of
from ..views.registry import VIEWS, find_view
from ..views.report import Report
from ..views.setup import LAYERS, Setup
from ..views.words import main_run
from . import output
from .arguments import point, scenario_from, varied, whole_numbers

Arguments = argparse.Namespace
SMALLEST_PLOT, LARGEST_PLOT = (20, 8), (500, 200)


def run(arguments: Arguments) -> int:
    if arguments.command == "explore":
        return _explore(arguments)
    if arguments.command == "models":
        return output.emit(papers.models_report(), arguments)
    if arguments.command == "reproduce":
        narrow = output.on_terminal(arguments) and 0 < os.get_terminal_size().columns < 76
        return output.emit(papers.claims_report(arguments.model, narrow), arguments)
    chosen = output.format_for(
        arguments, (*output.FORMATS, "latex") if arguments.command == "analyze" else output.FORMATS
    )
    scenario = scenario_from(arguments)
    for remark in scenario.notes:
        output.note(remark)
    if chosen == "latex":
        output.write([analysis.latex_table(scenario)], arguments)
        return 0
    if arguments.command == "plot" and chosen == "table":
        return _plot(scenario, arguments)
    with output.progress():
        report = _REPORTS[arguments.command](scenario, arguments)
    return output.emit(report, arguments)


def setup_from(scenario: Scenario, arguments: Arguments) -> Setup:
    view = find_view(arguments.view)
    for layer in arguments.layer:
        if layer not in LAYERS:
            raise unknown("layer", layer, LAYERS)
    sweeps = [Sweep.of(scenario, *pair) for pair in varied(arguments, 0, view.sweeps)]
    if len({sweep.name for sweep in sweeps}) < len(sweeps):
        raise InputError(f"--vary names {sweeps[0].name} twice: vary two different parameters.")
    return Setup(
        scenario,
        view.name,
        varied=tuple(sweep.name for sweep in sweeps),
        label=arguments.at and labelled(scenario, arguments.at).label,
        offset=arguments.offset and point(arguments.offset, "The offset"),
        local_horizon=scenario.horizon if arguments.until and view.name == "local" else None,
        layers=frozenset(arguments.layer),
        chosen=tuple((s.name, (s.span[0] * s.factor, s.span[1] * s.factor)) for s in sweeps),
    )


def _plot(scenario: Scenario, arguments: Arguments) -> int:
    from ..views.page import page  # loads plotext

    columns = os.get_terminal_size().columns if output.on_terminal(arguments) else 0
    size = arguments.size or f"{min(max(columns or 100, 40), 160)}x30"
    width, height = whole_numbers(size, "--size", "100x30")
    if not all(
        low <= side <= high
        for low, side, high in zip(SMALLEST_PLOT, (width, height), LARGEST_PLOT, strict=True)
    ):
        raise InputError(
            "--size must be from {}x{} to {}x{}, not {}.".format(*SMALLEST_PLOT, *LARGEST_PLOT, quote(size))
        )
    setup = setup_from(scenario, arguments)
    with output.progress():
        lines = page(setup, width, height, output.look_for(arguments))
    output.write([output.rendered(SegmentLines(lines, new_lines=True), arguments, width)], arguments)
    if setup.view in ("overview", "phase", "time") and (problem := main_run(scenario).problem):
        output.note(problem)
    return 0


def _explore(arguments: Arguments) -> int:
    recovery = Recovery()
    if arguments.model and "=" in arguments.model and not os.path.exists(arguments.model):
        arguments.model, arguments.values = None, [arguments.model, *arguments.values]
    if arguments.resume and (arguments.model or arguments.preset):
        raise InputError("--resume restores a whole scenario: leave out the model and the preset.")
    base = recovery.resume() if arguments.resume else None
    if base is None and arguments.model is None:
        base = core.load("harvested-both", arguments.preset)
        base = replace(base, notes=("There is no scenario to resume.",) * bool(arguments.resume))
    setup = setup_from(scenario_from(arguments, base), arguments)
    if (
        not (sys.stdin and sys.stdout and sys.stdin.isatty() and sys.stdout.isatty())
        or os.environ.get("TERM") == "dumb"
    ):
        raise InputError(
            "The app needs a terminal (over SSH, use ssh -t). Without one, try: commensal models, "
            "commensal analyze harvested-both, or commensal plot harvested-both. See also: commensal --help"
        )
    with loading():
        from ..terminal.session import run_app

    source = source_of(setup.scenario) or arguments.model
    return run_app(setup, source, output.look_for(arguments).glyphs, recovery, bool(arguments.resume))


def _linearize(scenario: Scenario, arguments: Arguments) -> Report:
    offset = arguments.offset and point(arguments.offset, "The offset")
    return local.linear_report(scenario, core.linearize(scenario, arguments.at, offset))


def _grid(arguments: Arguments) -> tuple[int, int]:
    across, up = whole_numbers(arguments.grid, "--grid", "100x100")
    return across, up


def _regimes(scenario: Scenario, arguments: Arguments) -> Report:
    first, second = varied(arguments, 2, 2)
    return fates.fate_report(core.regimes(scenario, first, second, _grid(arguments)))


def _orbits(scenario: Scenario, arguments: Arguments) -> Report:
    (samples,) = whole_numbers(arguments.samples, "--samples", "200")
    return orbits.orbit_report(scenario.model, core.orbits(scenario, *varied(arguments, 1, 1)[0], samples))


def _view_data(scenario: Scenario, arguments: Arguments) -> Report:
    setup = setup_from(scenario, arguments)
    return VIEWS[setup.view].report(setup)


_REPORTS: dict[str, Callable[[Scenario, Arguments], Report]] = {
    "analyze": lambda scenario, arguments: analysis.analysis_report(scenario, output.look_for(arguments)),
    "simulate": lambda scenario, arguments: time.run_report(scenario),
    "plot": _view_data,
    "linearize": _linearize,
    "bifurcate": lambda s, arguments: bifurcation.bifurcation_report(
        s.model, core.bifurcate(s, *varied(arguments, 1, 1)[0])
    ),
    "regimes": _regimes,
    "basins": lambda scenario, arguments: fates.fate_report(core.basins(scenario, _grid(arguments))),
    "orbits": _orbits,
}
