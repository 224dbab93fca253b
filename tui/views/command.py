"""The command line that draws the current view."""

import shlex
from collections.abc import Container

from commensal.core import InputError, load
from commensal.core.files import MODEL_IDS, find_model
from commensal.core.formatting import exact
from commensal.core.geometry import Range
from commensal.core.scenario import Method, Scenario

from .observations import option_words
from .registry import VIEWS
from .setup import Setup
from .windows import PORTRAIT_VIEWS, phase_axes, phase_window, set_window


def _span(span: Range) -> str:
    return f"{exact(span[0])}:{exact(span[1])}"


def source_of(scenario: Scenario) -> str | None:
    """The id that gives this scenario's equations, if one does."""
    id = scenario.model.id
    return id if id in MODEL_IDS and find_model(id) == scenario.model else None


def _assignments(scenario: Scenario, without: Container[str] = ()) -> list[str]:
    values = [*scenario.parameters.items(), *zip(scenario.model.variables, scenario.start, strict=True)]
    return [f"{name}={exact(value)}" for name, value in values if name not in without]


def command_for(setup: Setup, source: str) -> str:
    """`source` is the model's id or file. Values are exact, so the result is the same."""
    from .bifurcation import parameter_axis
    from .local import linear, local_scenario

    scenario, view = setup.scenario, VIEWS[setup.view]
    # A start that is given its value would no longer follow the parameters through a fit.
    formulas = dict(scenario.formulas) if _refits(setup) else {}
    if formulas and not formulas.items() <= dict(load(source).formulas).items():
        raise InputError("A command needs this scenario in a file: press s to save it, then c.")
    words = ["commensal", "plot", source, *_assignments(scenario, formulas), "--view", view.name]
    words += ["--until", exact((local_scenario(setup) if view.name == "local" else scenario).horizon)]
    if scenario.method is not Method.AUTO:
        words += ["--method", scenario.method]
    if scenario.method is Method.RK4 and scenario.step != Scenario.step:
        words += ["--step", exact(scenario.step)]
    if setup.axes[1:] and setup.axes != (0, 1):
        words += ["--axes", *(scenario.model.variables[index] for index in setup.axes)]
    if spans := _window(setup):
        words += ["--window", *map(_span, spans)]
    has_portrait = view.name in PORTRAIT_VIEWS
    if has_portrait:
        words += [word for start in scenario.starts[1:] for word in ("--also", *map(exact, start))]
    layers = setup.layers - {"period"} if has_portrait else setup.layers & {"period"}
    words += [word for layer in sorted(layers) for word in ("--layer", layer)]
    if view.name == "harvest":
        words += ["--of", setup.parameter()]
    # A yield curve has a range of its own, unless the user chose one.
    fitted = view.name == "harvest" and setup.parameter() not in dict(setup.chosen)
    for axis in (parameter_axis(setup, index) for index in range(0 if fitted else view.sweeps)):
        words += ["--vary", f"{axis.key}={_span(axis.range)}"]
    if view.name == "local":
        result = linear(setup)
        words += ["--at", result.equilibrium.label, "--offset", *map(exact, result.offset)]
    return shlex.join([*words, *["--log"] * setup.log, *_pin(setup), *_data(setup)])


def _refits(setup: Setup) -> bool:
    """Whether the command has to fit: `plot --free` draws the best fit, so only that can be asked for."""
    return bool(setup.view == "fit" and setup.observations and setup.observations.is_at_best(setup.scenario))


def _data(setup: Setup) -> list[str]:
    seen = setup.observations
    if not seen:
        return []
    words = [*option_words("--data", seen.source.path), *seen.source.options()]
    words += ["--error", seen.error] * (seen.error != "normal")
    return words + ["--free", *seen.free_words()] * _refits(setup)


def _window(setup: Setup) -> tuple[Range, ...]:
    scenario, seen = setup.scenario, set_window(setup)
    if setup.view not in PORTRAIT_VIEWS:
        return seen.ranges if seen else ()
    # For typed equations a whole window is also where equilibria are sought, so none is made up for them.
    if scenario.model.closed_forms and setup.log:
        axes = phase_axes(setup, log=True)
        return tuple(axes[slot].range for slot in setup.axes)
    if scenario.model.closed_forms:
        return phase_window(setup).ranges
    if seen and not scenario.window and len(seen.ranges) > 2:
        return seen.along(setup.axes).ranges
    return seen.ranges if seen else ()


def _pin(setup: Setup) -> list[str]:
    if not setup.pinned:
        return []
    if setup.pinned.model != setup.scenario.model:
        raise InputError("A command can't spell out the pinned scenario's other equations: P drops it.")
    now = _assignments(setup.scenario)
    return [word for value in _assignments(setup.pinned) if value not in now for word in ("--pin", value)]
