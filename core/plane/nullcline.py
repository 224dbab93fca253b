"""Nullclines: every branch of the curves on which one variable does not change."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..expressions.rules import Trigger
from ..geometry import Window
from ..models.field import Field
from ..numerics.floats import ZERO, Array, Mask
from ..scenario import Scenario
from .contour import Surface, contours
from .field import planar_field

# The columns and rows of the lattice for marching squares. A closed branch within one cell is missed.
SAMPLES = 72, 56
# The lattice starts this share of a side inside the window, since a rate is often exactly zero on the edge.
LOW_INSET = 1.3e-7
# It ends this share inside. That differs from `LOW_INSET`, so that the lattice misses the middle too.
HIGH_INSET = 0.7e-7
# A curve that stays within this share of a cell from an axis is that axis.
ON_AXIS = 1e-3
# Where its slope is zero, a rate this small beside its terms is zero too: the square of the point's error.
TOUCHING = 1e-9
# A double branch is sought only where a parabola's turning value is within this share of its second
# difference. The share allows for the cubic term, and most models are spared the search.
GRAZING = 0.25
# Fewer points than this are a crossing of two simple branches, not a double one.
FEWEST_POINTS = 4


def nullclines(scenario: Scenario, window: Window) -> tuple[list[Array], list[Array]]:
    """Return each variable's nullcline in the window, as polylines of shape (m, 2), by marching squares.

    A model that has closed forms supplies them itself.
    """
    if forms := scenario.model.closed_forms:
        return forms.nullclines(scenario.parameters, window)
    field = planar_field(scenario, "Nullclines")
    xs, ys = lattice(field, window, SAMPLES)
    with np.errstate(all="ignore"):
        first, second = ([*_simple_branches(field, i, xs, ys), *touching(field, i, xs, ys)] for i in (0, 1))
    return first, second


def lattice(field: Field, window: Window, counts: tuple[int, int]) -> tuple[Array, Array]:
    """Sample positions that keep just off the window's edges, where a rate is often exactly zero."""
    sides = []
    for (low, high), count in zip(window.ranges, counts, strict=True):
        low = min(max(low, 0.0), high) if field.nonnegative else low
        sides.append(np.linspace(low + LOW_INSET * (high - low), high - HIGH_INSET * (high - low), count))
    return sides[0], sides[1]


def _surface(field: Field, node: int) -> Surface:
    formula = field.formula([node])
    return lambda points: formula.over(points)[0, ...]


def _simple_branches(field: Field, index: int, xs: Array, ys: Array) -> list[Array]:
    """Return the branches across which this variable's rate changes sign, and any along an axis."""
    change = _surface(field, field.system.change[index])
    curves = contours(change, xs, ys)
    # A branch along an axis has no sign change if the window or the rate's domain ends there.
    for axis, (along, across) in enumerate(((ys, xs), (xs, ys))):
        line = np.array([0 * along, along])[:: 1 - 2 * axis]
        gap = across[1] - across[0]
        if across[0] - gap < 0 < across[-1] + gap and not change(line).any():
            off_axis = [curve for curve in curves if abs(curve[:, axis]).max() > ON_AXIS * gap]
            curves = [*off_axis, line.T[[0, -1]]]
    return curves


def _grazes(values: Array) -> bool:
    """Whether the parabola through some three neighbours of one sign turns between them, close to zero."""
    before, middle, after = values[:-2], values[1:-1], values[2:]
    slope, second_difference = (after - before) / 2, before - 2 * middle + after
    turning = (
        (abs(slope) <= abs(second_difference)) & ((before > 0) == (after > 0)) & ((middle > 0) == (after > 0))
    )
    slope, second_difference = slope[turning], second_difference[turning]
    return bool(
        (
            abs(middle[turning] - slope * slope / (2 * second_difference)) <= GRAZING * abs(second_difference)
        ).any()
    )


def touching(field: Field, index: int, xs: Array, ys: Array) -> list[Array]:
    """Return the double branches, on which the rate is zero without changing sign.

    They are found as the zeros of a partial derivative at which the rate vanishes too.
    """
    node = field.system.change[index]
    change, gradient = _surface(field, node), field.system.jacobian([node])
    values = change(np.array(np.meshgrid(xs, ys)))
    if not (_grazes(values) or _grazes(values.T)):
        return []
    typical = np.nan_to_num(abs(values), posinf=0.0).mean()

    def vanishes(points: Array) -> Mask:
        small: Mask = abs(change(points)) <= TOUCHING * field.terms.over(points)[index] + ZERO * typical
        return small

    for variable in (index, 1 - index):
        found = contours(_surface(field, gradient[variable]), xs, ys, vanishes)
        if curves := [curve for curve in found if len(curve) >= FEWEST_POINTS]:
            return curves
    return []


def threshold_curves(scenario: Scenario, window: Window) -> list[Array]:
    """The curves across which the test of a rule `when` turns true, as polylines of shape (m, 2)."""
    field = planar_field(scenario, "Thresholds")
    xs, ys = (np.linspace(*span, count) for span, count in zip(window.ranges, SAMPLES, strict=True))
    margins = (field.formula([rule.margin]).over for rule in field.system.triggered(Trigger.WHEN))
    return [path for margin in margins for path in contours(partial(_first_row, margin), xs, ys)]


def _first_row(formula: Callable[[Array], Array], points: Array) -> Array:
    return formula(points)[0, ...]
