"""The leading Lyapunov exponents of a path, of whatever kind of model."""

import numpy as np

from ..expressions.rules import Trigger
from ..expressions.system import Property
from ..numerics.floats import Indices
from ..numerics.statistics import Estimate, leading_exponents
from .path import Path

# With delays the variational equation is of lower order than the run, so it takes this many steps for each.
DELAYED_PARTS = 3


def exponents_of(path: Path, rows: Indices) -> Estimate | None:
    """The two largest, for perturbations of the coordinates in `rows`.

    None if a flow with delays has jumps whose times depend on its state, which its variational equation
    lacks.
    """
    coordinates, system = path.coordinates, path.coordinates.field.system
    if not coordinates.memory:
        return leading_exponents(path.rough_transition_matrices()[:, rows[:, None], rows], path.t)
    from .delayed_form import DelayedForm  # here, since most models have no delay

    first = path.t[0] + coordinates.memory
    form = DelayedForm(coordinates.field, coordinates.layout)
    if system.is_map:
        return form.variational(path.at, np.arange(first, path.t[-1] + 1), rows.tolist()).leading_exponents()
    is_timed = all(
        rule.trigger is Trigger.EVERY and not system.graph.lags(rule.after) for rule in system.jumps
    )
    jumps = [(path.t[piece.first], piece.saltation) for piece in path.pieces if piece.saltation is not None]
    if Property.CONTINUOUS not in system.properties or (path.firings and not (is_timed and jumps)):
        return None
    times = np.linspace(first, path.t[-1], DELAYED_PARTS * len(path.t))
    recurrence = form.variational(path.at, times, rows.tolist())
    for time, matrix in jumps:
        if time > first:
            recurrence.add_jump(time - first, matrix[rows[:, None], rows])
    return recurrence.leading_exponents()
