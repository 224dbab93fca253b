"""The leading Lyapunov exponents of a path, of whatever kind of model."""

import numpy as np

from ..expressions.rules import Trigger
from ..expressions.system import Property
from ..numerics.floats import Indices
from ..numerics.statistics import CLEAR, Estimate, leading_exponents
from .path import Path

# With delays the variational equation is of lower order than the run, so it takes this many steps for each.
DELAYED_PARTS = 3


def exponents_of(path: Path, rows: Indices) -> Estimate | None:
    """The two largest, for perturbations of the coordinates in `rows`.

    None for a flow with delays whose variational equation lacks a term: one with a jump in its rates, with a
    rule `when`, or with a rule that reads a delayed level.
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

    def estimate(count: int) -> Estimate:
        recurrence = form.variational(path.at, np.linspace(first, path.t[-1], count + 1), rows.tolist())
        for time, matrix in jumps:
            if time > first:
                recurrence.add_jump(time - first, matrix[rows[:, None], rows])
        return recurrence.leading_exponents()

    # The recurrence is of second order, and its bias must not pass for chaos. Richardson's extrapolation
    # removes its leading term, and an exponent is clear only if it exceeds that correction too.
    fine, coarse = estimate(DELAYED_PARTS * len(path.t)), estimate(DELAYED_PARTS * len(path.t) // 2)
    correction = (fine.mean - coarse.mean) / 3
    return Estimate(fine.mean + correction, fine.error + abs(correction) / CLEAR)
