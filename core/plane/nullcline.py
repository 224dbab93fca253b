"""Every branch of the curves on which one variable stands still."""

import numpy as np

from ..geometry import Window
from ..models.field import Field
from ..numerics.floats import ZERO, Array, Mask
from ..scenario import Scenario
from .contour import Surface, contours
from .field import planar_field

SAMPLES = 72, 56
# The lattice keeps these shares of a side off its ends. They differ, so that it misses the middle too.
INSETS = 1.3e-7, 0.7e-7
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
    """For each variable, polylines of shape (m, 2)."""
    if forms := scenario.model.closed_forms:
        return forms.nullclines(scenario.parameters, window)
    field = planar_field(scenario, "Nullclines")
    xs, ys = lattice(field, window, SAMPLES)
    with np.errstate(all="ignore"):
        first, second = ([*_crossing(field, i, xs, ys), *touching(field, i, xs, ys)] for i in (0, 1))
    return first, second


def lattice(field: Field, window: Window, counts: tuple[int, int]) -> tuple[Array, Array]:
    """Sample positions that keep just off the window's edges, where a rate is often exactly zero."""
    sides = []
    for (low, high), count in zip(window.ranges, counts, strict=True):
        low = min(max(low, 0.0), high) if field.nonnegative else low
        sides.append(np.linspace(low + INSETS[0] * (high - low), high - INSETS[1] * (high - low), count))
    return sides[0], sides[1]


def _surface(field: Field, node: int) -> Surface:
    formula = field.formula([node])
    return lambda points: formula.over(points)[0, ...]


def _crossing(field: Field, index: int, xs: Array, ys: Array) -> list[Array]:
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
    slope, bend = (after - before) / 2, before - 2 * middle + after
    turning = (abs(slope) <= abs(bend)) & ((before > 0) == (after > 0)) & ((middle > 0) == (after > 0))
    slope, bend = slope[turning], bend[turning]
    return bool((abs(middle[turning] - slope * slope / (2 * bend)) <= GRAZING * abs(bend)).any())


def touching(field: Field, index: int, xs: Array, ys: Array) -> list[Array]:
    """Double branches, where the rate comes to zero without changing sign: a slope is zero there too."""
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
