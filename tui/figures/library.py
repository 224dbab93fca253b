"""A view as a matplotlib figure, for a program or a notebook to finish."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from commensal.core import InputError, Scenario
from commensal.core.attractors import Sweep
from commensal.core.equilibrium import labelled
from commensal.core.errors import unknown
from commensal.core.geometry import Range

from ..views.options import FigureOptions, checked_depth, checked_labels, checked_time, variable_indices
from ..views.registry import check_view, find_view
from ..views.setup import LAYERS, Setup
from .export import figure_sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
) -> "Figure":
    """Return the figure that `commensal plot` would write, with each plot's `Axes` in the data's units.

    `vary` gives a range to each parameter on the view's axes. `axes` names two variables, or three for a
    portrait in three dimensions. `at` labels the Local view's equilibrium, and `pin` is a scenario to compare
    with. `plain` leaves out the footer, the present values and any magnification. `labels` gives names new
    texts, which may hold TeX math. Runs are drawn from `from_time` on.

    A wrong request raises InputError. What could not be drawn is told in a warning.
    """
    if not isinstance(scenario, Scenario) or not isinstance(pin, Scenario | None):
        raise InputError("A figure is drawn from a Scenario, such as commensal.core.load('allee') returns.")
    if not isinstance(vary, Mapping | None) or not isinstance(labels, Mapping | None):
        raise InputError(
            "vary and labels are dictionaries, such as vary={'K': (1, 12)} and labels={'x': 'Prey'}."
        )
    model, shown = scenario.model, find_view(view)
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
    )
    check_view(setup)
    sheet, notes = figure_sheet(setup)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return sheet
