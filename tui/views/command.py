"""The command line that draws the current view."""

import shlex

from commensal.core.catalog import MODEL_IDS, find_model
from commensal.core.geometry import Range
from commensal.core.numeric import exact
from commensal.core.scenario import Method, Scenario

from .bifurcation import parameter_axis
from .local import linear, local_scenario
from .phase import PORTRAIT_VIEWS, as_seen, phase_window
from .registry import VIEWS
from .setup import Setup


def _span(span: Range) -> str:
    return f"{exact(span[0])}:{exact(span[1])}"


def source_of(scenario: Scenario) -> str | None:
    """The id that gives this scenario's equations, if one does."""
    id = scenario.model.id
    return id if id in MODEL_IDS and find_model(id) == scenario.model else None


def command_for(setup: Setup, source: str) -> str:
    """`source` is the model's id or file. Values are exact, so the result is the same."""
    scenario, view = setup.scenario, VIEWS[setup.view]
    values = [*scenario.parameters.items(), *zip(scenario.model.variables, scenario.start, strict=True)]
    words = [
        "commensal",
        "plot",
        source,
        *(f"{name}={exact(value)}" for name, value in values),
        "--view",
        view.name,
    ]
    words += ["--until", exact((local_scenario(setup) if view.name == "local" else scenario).horizon)]
    if scenario.method is not Method.AUTO:
        words += ["--method", scenario.method]
    if scenario.method is Method.RK4 and scenario.step != Scenario.step:
        words += ["--step", exact(scenario.step)]
    has_portrait = view.name in PORTRAIT_VIEWS
    # For typed equations a window is also where equilibria are sought, so none is made up for them.
    if (
        window := phase_window(setup)
        if has_portrait and scenario.model.closed_forms
        else as_seen(setup).window
    ):
        words += ["--window", _span(window.x), _span(window.y)]
    if has_portrait:
        words += [word for start in scenario.starts[1:] for word in ("--also", *map(exact, start))]
        words += [word for layer in sorted(setup.layers) for word in ("--layer", layer)]
    for axis in (parameter_axis(setup, index) for index in range(view.sweeps)):
        words += ["--vary", f"{axis.key}={_span(axis.range)}"]
    if view.name == "local":
        result = linear(setup)
        words += ["--at", result.equilibrium.label, "--offset", *map(exact, result.offset)]
    return shlex.join(words)
