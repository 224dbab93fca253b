"""Every branch of the curves on which one variable stands still."""

import numpy as np

from ...geometry import Window
from ...models.base import Field
from ...numeric import Array, Mask, Real
from ...scenario import Scenario
from .contours import contours

SAMPLES = 72, 56


def nullclines(scenario: Scenario, window: Window) -> tuple[list[Array], list[Array]]:
    """For each variable, polylines of shape (n, 2)."""
    if forms := scenario.model.closed_forms:
        return forms.nullclines(scenario.parameters, window)
    field = scenario.field(arrays=True)
    xs, ys = lattice(field, window, SAMPLES)
    with np.errstate(all="ignore"):
        first, second = ([*_crossing(field, i, xs, ys), *touching(field, i, xs, ys)] for i in (0, 1))
    return first, second


def lattice(field: Field, window: Window, counts: tuple[int, int]) -> tuple[Array, Array]:
    """Sample positions that keep just off the window's edges, where a rate is often exactly zero."""
    sides = []
    for (low, high), count in zip((window.x, window.y), counts, strict=True):
        low = min(max(low, 0.0), high) if field.nonnegative else low
        sides.append(np.linspace(low + 1.3e-7 * (high - low), high - 0.7e-7 * (high - low), count))
    return sides[0], sides[1]


def _crossing(field: Field, index: int, xs: Array, ys: Array) -> list[Array]:
    curves = contours(lambda x, y: field.change(x, y)[index], xs, ys)
    # A branch along an axis has no sign change if the window or the rate's domain ends there.
    for axis, (along, across) in enumerate(((ys, xs), (xs, ys))):
        line = np.array([0 * along, along])[:: 1 - 2 * axis]
        gap = across[1] - across[0]
        if across[0] - gap < 0 < across[-1] + gap and not field.change(*line)[index].any():
            off_axis = [curve for curve in curves if abs(curve[:, axis]).max() > 1e-3 * gap]
            curves = [*off_axis, line.T[[0, -1]]]
    return curves


def touching(field: Field, index: int, xs: Array, ys: Array) -> list[Array]:
    """Double branches, where the rate comes to zero without changing sign: a slope is zero there too."""

    def vanishes(x: Array, y: Array) -> Mask:
        small: Mask = abs(field.change(x, y)[index]) <= 1e-9 * field.terms(x, y)[index] + 1e-12 * typical
        return small

    rate = abs(field.change(*np.meshgrid(xs[::8], ys[::8]))[index])
    typical = np.nan_to_num(rate, posinf=0.0).mean()
    for variable in (index, 1 - index):

        def slope(x: Real, y: Real, variable: int = variable) -> Real:
            return field.jacobian(x, y)[2 * index + variable] - field.shift * (variable == index)

        if curves := [curve for curve in contours(slope, xs, ys, vanishes) if len(curve) > 3]:
            return curves
    return []
