"""A view as a matplotlib figure, for a program or a notebook to finish."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from commensal.core import InputError, Scenario
from commensal.core.attractors import Sweep
from commensal.core.equilibrium import labelled
from commensal.core.errors import unknown
from commensal.core.geometry import Range

from ..views.observations import Observations, Source
from ..views.options import FigureOptions, checked_depth, checked_labels, checked_time, variable_indices
from ..views.registry import check_view, find_view
from ..views.setup import LAYERS, Setup
from .export import figure_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from commensal.core.fitting import Data, Fit, Free


def figure(
    scenario: Scenario,
    view: str = "overview",
    *,
    vary: Mapping[str, Range] | None = None,
    axes: Sequence[str] | None = None,
    at: str | None = None,
    log: bool = False,
    layers: Iterable[str] = (),
    pin: Scenario | None = None,
    plain: bool = False,
    labels: Mapping[str, str] | None = None,
    from_time: float = 0.0,
    until: float | None = None,
    data: "Data | Fit | str | os.PathLike[str] | None" = None,
    free: "Free" = (),
    error: str | None = None,
) -> "Figure":
    """Return the figure that `commensal plot` would write, with each plot's `Axes` in the data's units.

    `vary` gives a range to each parameter on the view's axes. `axes` names two variables, or three for a
    portrait in three dimensions. `at` labels the Local view's equilibrium, and `pin` is a scenario to compare
    with. `plain` leaves out the footer, the present values and any magnification. `labels` gives names new
    texts, which may hold TeX math. Runs are drawn from `from_time` on, and up to `until`.

    `data` is a CSV file, what `read_data` gave, or a fit, which brings its profiles. Runs then end at the
    last observation, unless `until` is given. The unknowns in `free` are fitted first, under the `error`
    model.

    A wrong request raises InputError. What could not be drawn is told in a warning.
    """
    if not isinstance(scenario, Scenario) or not isinstance(pin, Scenario | None):
        raise InputError("A figure is drawn from a Scenario, such as commensal.core.load('allee') returns.")
    if not isinstance(vary, Mapping | None) or not isinstance(labels, Mapping | None):
        raise InputError(
            "vary and labels are dictionaries, such as vary={'K': (1, 12)} and labels={'x': 'Prey'}."
        )
    shown, observations = find_view(view), None
    if data is not None:
        observations = _observations(scenario, data, free, error)
        scenario = observations.spanned(scenario)
        if free:
            scenario, observations = observations.fitted(scenario, intervals=shown.name == "fit")
    elif free or error:
        raise InputError("free and error are for a fit: give data too.")
    scenario = scenario.configure(until=until)
    model = scenario.model
    sweeps = [Sweep.of(scenario, name, span) for name, span in (vary or {}).items()]
    if len({sweep.name for sweep in sweeps}) < len(sweeps):
        raise InputError(f"vary names {sweeps[0].name} twice: vary two different parameters.")
    if len(sweeps) > shown.sweeps:
        count = ("no parameter", "one parameter", "two parameters")[shown.sweeps]
        raise InputError(f"The {shown.name} view varies {count}, and vary names {len(sweeps)}.")
    wanted = frozenset([layers] if isinstance(layers, str) else layers)
    if strange := sorted(wanted - set(LAYERS)):
        raise unknown("layer", strange[0], LAYERS)
    if pin and pin.model.variables != model.variables:
        raise InputError(f"pin needs a scenario with the same variables: {', '.join(model.variables)}.")
    names = axes.split() if isinstance(axes, str) else axes
    indices = [0, 1] if names is None else variable_indices(model, names, "axes")
    options = FigureOptions(
        plain,
        checked_labels(model, (labels or {}).items()),
        checked_time(scenario, from_time, "from_time"),
        checked_depth(indices, shown.name),
    )
    setup = Setup(
        scenario,
        shown.name,
        varied=tuple(sweep.name for sweep in sweeps),
        label=at and labelled(scenario, at).label,
        layers=wanted,
        chosen=tuple((sweep.name, sweep.own_span) for sweep in sweeps),
        axes=tuple(indices[:2]),
        log=log,
        pinned=pin,
        harvest=sweeps[0].name if sweeps and shown.name == "harvest" else None,
        options=options,
        observations=observations,
    )
    check_view(setup)
    sheet, notes = figure_sheet(setup)
    if free and observations and observations.fit:
        notes += [note for note in observations.fit.notes if note not in observations.data.notes]
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return sheet


def _observations(
    scenario: Scenario, data: "Data | Fit | str | os.PathLike[str]", free: "Free", error: str | None
) -> Observations:
    from commensal.core.fitting import Data, Fit, read_data

    if isinstance(data, Fit):
        unknowns = tuple((name, None) for name in data.estimates)
        found = Observations(data.data, Source(data.data.path), str(data.error), unknowns, data)
        if replace(scenario.model, nonnegative=data.scenario.model.nonnegative) != data.scenario.model:
            found = found.for_model(scenario.model)
    else:
        read = data if isinstance(data, Data) else read_data(scenario, data)
        found = Observations(read, Source(read.path))
    found = found.assuming(scenario.model, error or found.error)
    return found.freeing(scenario, free) if free else found
