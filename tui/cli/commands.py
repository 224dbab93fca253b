"""What each command does. Each imports what it needs, so that none waits for the others' modules."""

import argparse
import os
import sys
from collections.abc import Callable
from dataclasses import replace

from commensal import core
from commensal.core import InputError, Scenario
from commensal.core.attractors import Sweep
from commensal.core.equilibrium import labelled
from commensal.core.errors import quote, unknown
from commensal.core.geometry import Window

from ..loading import loading
from ..views import suits
from ..views.observations import Observations
from ..views.options import FigureOptions, idle_options
from ..views.registry import VIEWS, check_view, find_view
from ..views.report import Report
from ..views.setup import LAYERS, Setup
from . import output
from .progress_bar import progress
from .values import axes, figure_options, pinned, plane_window, point, scenario_from, varied, whole_numbers

Arguments = argparse.Namespace
SMALLEST_PLOT, LARGEST_PLOT = (20, 8), (500, 200)
_PICTURES = "pdf", "svg", "png"


def run(arguments: Arguments) -> int:
    if arguments.command == "explore":
        return _explore(arguments)
    with progress():
        return _compute(arguments)


def _compute(arguments: Arguments) -> int:
    pictures = _PICTURES if arguments.command == "plot" else ()
    chosen = output.format_for(arguments, (*output.FORMATS, *pictures))
    output.check_destination(arguments)
    if arguments.command in ("models", "reproduce"):
        return output.emit(_catalogue(arguments), arguments)
    scenario = scenario_from(arguments)
    for remark in scenario.notes:
        output.note(remark)
    if arguments.command == "analyze" and chosen == "latex":
        return _latex(scenario, arguments)
    if chosen in _PICTURES:
        return _figure(setup_from(scenario, arguments), chosen, arguments)
    if arguments.command == "plot" and chosen == "table":
        return _plot(scenario, arguments)
    report = _REPORTS[arguments.command](scenario, arguments)
    return output.emit(report, arguments)


def setup_from(scenario: Scenario, arguments: Arguments) -> Setup:
    from ..views.windows import phase_key

    opens_data = arguments.command == "explore" and arguments.data
    view = find_view(("fit" if opens_data else "overview") if arguments.view is None else arguments.view)
    observations = _observations(scenario, arguments)
    if observations and not arguments.until:
        scenario = replace(observations.spanned(scenario), notes=scenario.notes)
    for layer in arguments.layer:
        if layer not in LAYERS:
            raise unknown("layer", layer, LAYERS)
    sweeps = [Sweep.of(scenario, *pair) for pair in varied(arguments, 0, view.sweeps)]
    if len({sweep.name for sweep in sweeps}) < len(sweeps):
        raise InputError(f"--vary names {sweeps[0].name} twice: vary two different parameters.")
    harvest = arguments.of and Sweep.of(scenario, arguments.of, None).name
    if view.name == "harvest" and sweeps:
        if harvest not in (None, sweeps[0].name):
            raise InputError(f"--of names {harvest}, and --vary {sweeps[0].name}: they must be the same.")
        harvest = sweeps[0].name
    chosen = {sweep.name: (sweep.span[0] * sweep.factor, sweep.span[1] * sweep.factor) for sweep in sweeps}
    for index, span in plane_window(scenario, arguments).items():
        chosen |= {phase_key(index, log): span for log in (False, span[0] > 0)}
    setup = Setup(
        scenario,
        view.name,
        varied=tuple(sweep.name for sweep in sweeps),
        label=arguments.at and labelled(scenario, arguments.at).label,
        offset=arguments.offset and point(scenario, arguments.offset, "--offset"),
        local_horizon=scenario.horizon if arguments.until and view.name == "local" else None,
        layers=frozenset(arguments.layer),
        chosen=tuple(chosen.items()),
        axes=axes(scenario, arguments),
        log=arguments.log,
        pinned=pinned(scenario, arguments),
        harvest=harvest,
        options=figure_options(scenario, arguments, view.name),
        observations=observations,
    )
    if observations and arguments.command == "plot":
        if observations.free:
            scenario, observations = observations.fitted(scenario, intervals=view.name == "fit")
        for remark in observations.fit.notes if observations.fit else observations.data.notes:
            output.note(remark)
        return replace(setup, scenario=scenario, observations=observations)
    return setup


def _observations(scenario: Scenario, arguments: Arguments) -> Observations | None:
    if arguments.data is not None:
        from .fitting import observations_from

        return observations_from(scenario, arguments)
    given = {
        "--free": arguments.free,
        "--error": arguments.error != "normal",
        "--origin": arguments.origin,
        "--time-unit": arguments.time_unit != "day",
        "--column": arguments.column,
    }
    if option := next((name for name, value in given.items() if value), None):
        raise InputError(f"{option} goes with observations: add --data FILE.")
    return None


def _catalogue(arguments: Arguments) -> Report:
    from ..views import papers

    if arguments.command == "models":
        return papers.models_report()
    narrow = output.on_terminal(arguments) and 0 < os.get_terminal_size().columns < 76
    return papers.claims_report(arguments.model, narrow)


def _latex(scenario: Scenario, arguments: Arguments) -> int:
    from ..views.latex import latex_table

    output.write([latex_table(scenario)], arguments)
    return 0


def _note_a_stopped_run(setup: Setup) -> None:
    from ..views.data_layer import run_problem

    if setup.view in ("overview", "phase", "time", "fit") and (problem := run_problem(setup)):
        output.note(problem)


def _figure(setup: Setup, format: str, arguments: Arguments) -> int:
    from ..figures.export import figure_file

    if output.on_terminal(arguments):
        raise InputError(f"A figure goes into a file: add --output figure.{format}.")
    if arguments.size:
        raise InputError("--size counts characters, so it is for text. A figure has a journal's size.")
    check_view(setup)
    data, notes = figure_file(setup, format)
    output.write_bytes(data, arguments)
    for remark in notes:
        output.note(remark)
    _note_a_stopped_run(setup)
    return 0


def _plot(scenario: Scenario, arguments: Arguments) -> int:
    from rich.segment import SegmentLines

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
    check_view(setup)
    if setup.options.depth is not None:
        across, up = (scenario.model.variables[index] for index in setup.axes)
        output.note(
            f"Text has two axes, so this is the projection on {across} and {up}. "
            "For all three, add --output figure.pdf."
        )
        setup = replace(setup, options=replace(setup.options, depth=None))
    for remark in idle_options(setup.options, setup.view):
        output.note(remark)
    lines = page(setup, width, height, output.look_for(arguments))
    output.write([output.rendered(SegmentLines(lines, new_lines=True), arguments, width)], arguments)
    _note_a_stopped_run(setup)
    return 0


def _explore(arguments: Arguments) -> int:
    with loading():
        from ..terminal.recovery import Recovery
        from ..views.command import source_of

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
        from ..session import run_app

    source = source_of(setup.scenario) or arguments.model
    return run_app(setup, source, output.look_for(arguments).glyphs, recovery, bool(arguments.resume))


def _analyze(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.analysis import analysis_report

    return analysis_report(scenario, output.look_for(arguments))


def _simulate(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.time import run_report

    return run_report(scenario)


def _fate(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.fates import single_fate_report

    return single_fate_report(scenario, core.fate(scenario))


def _view_data(scenario: Scenario, arguments: Arguments) -> Report:
    setup = setup_from(scenario, arguments)
    check_view(setup)
    if setup.options != FigureOptions():
        raise InputError(
            "--plain, --label, --from and a third axis shape a picture: leave them out to get the data."
        )
    return VIEWS[setup.view].report(setup)


def _linearize(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.local import linear_report

    offset = arguments.offset and point(scenario, arguments.offset, "--offset")
    return linear_report(scenario, core.linearize(scenario, arguments.at, offset))


def _bifurcate(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.bifurcation_reports import bifurcation_report, curves_report

    first, *second = varied(arguments, 1, 2)
    if reason := suits.sweep(scenario):
        raise InputError(reason)
    if second:
        return curves_report(scenario.model, core.bifurcation_curves(scenario, first, second[0]))
    return bifurcation_report(scenario.model, core.bifurcate(scenario, *first))


def _fit(scenario: Scenario, arguments: Arguments) -> Report:
    from .fitting import fit_command

    return fit_command(scenario, arguments)


def _harvest(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.harvest import harvest_report

    return harvest_report(scenario, core.harvest(scenario, arguments.of))


def _grid(arguments: Arguments) -> tuple[int, int]:
    across, up = whole_numbers(arguments.grid, "--grid", "100x100")
    return across, up


def _regimes(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.fates import fate_report

    first, second = varied(arguments, 2, 2)
    return fate_report(core.regimes(scenario, first, second, _grid(arguments)))


def _basins(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.fates import fate_report, slice_words

    shown, spans = axes(scenario, arguments), plane_window(scenario, arguments)
    window = Window(*spans.values()) if spans else None
    found = core.basins(scenario, _grid(arguments), window, shown)
    return fate_report(found, slice_words(scenario, shown))


def _orbits(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.orbits import orbit_report

    (samples,) = whole_numbers(arguments.samples, "--samples", "200")
    return orbit_report(scenario.model, core.orbits(scenario, *varied(arguments, 1, 1)[0], samples))


def _derive(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.formulas import derive_report

    return derive_report(scenario, arguments.infected, output.look_for(arguments))


def _sensitivity(scenario: Scenario, arguments: Arguments) -> Report:
    from ..views.sensitivity import sensitivity_report

    return sensitivity_report(scenario, arguments.at, arguments.infected)


_REPORTS: dict[str, Callable[[Scenario, Arguments], Report]] = {
    "analyze": _analyze,
    "simulate": _simulate,
    "fate": _fate,
    "plot": _view_data,
    "linearize": _linearize,
    "bifurcate": _bifurcate,
    "harvest": _harvest,
    "fit": _fit,
    "regimes": _regimes,
    "basins": _basins,
    "orbits": _orbits,
    "derive": _derive,
    "sensitivity": _sensitivity,
}
