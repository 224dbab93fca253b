"""Every equilibrium in a window, or far and wide when there is no window."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...expressions.system import Balance, System
from ...geometry import Point, Window
from ...numeric import Array, tidy
from ..results import Survey
from . import continua
from .boxes import isolate
from .polish import joined, newton, sharpen
from .stability import classify

MAX_EQUILIBRIA = 400
# Without a window, the search narrows until it finds no more than this. Periodic equations need that.
MANAGEABLE = 30
REACHES = (1e12, 1e3, 10.0)


def survey(system: System, parameters: Sequence[float], nonnegative: bool, window: Window | None) -> Survey:
    with np.errstate(all="ignore"):
        if window is not None:
            edges = [_even(low, high, nonnegative) for low, high in (window.x, window.y)]
            return replace(
                _search(system, parameters, nonnegative, edges, np.array(window.size), MAX_EQUILIBRIA),
                searched=window,
            )
        largest = min(max(map(abs, parameters), default=0.0), 1e100)
        for reach in (max(REACHES[0], 10.0 ** math.ceil(math.log10(largest + 1) + 3)), *REACHES[1:]):
            side = np.concatenate([[0.0], np.geomspace(reach * 1e-18, reach, 31)])
            side = side if nonnegative else np.concatenate([-side[:0:-1], side])
            most = MAX_EQUILIBRIA if reach == REACHES[-1] else MANAGEABLE
            found = _search(system, parameters, nonnegative, [side, side], np.ones(2), most)
            # Far out, underflow can pass for equilibria.
            remote = (abs(line.points).max(axis=1) for line in found.lines)
            if found.complete and not any(far.min() > 20 and far.max() > reach / 100 for far in remote):
                break
        return replace(found, searched=Window((side[0], reach), (side[0], reach)))


def _even(low: float, high: float, nonnegative: bool) -> Array:
    """Cell edges that reach just past the window, so that a root on its border is inside."""
    margin = 1e-9 * (high - low)
    edges = np.linspace(low - margin, high + margin, 25)
    return np.unique(np.maximum(edges, 0.0)) if nonnegative else edges


def _search(
    system: System, parameters: Sequence[float], nonnegative: bool, edges: list[Array], unit: Array, most: int
) -> Survey:
    centres, radii, exhaustive = isolate(system, parameters, *edges)
    many = system.balance(parameters, arrays=True)
    roots = newton(many, centres, radii)
    low, high = (np.array([[side[end]] for side in edges]) for end in (0, -1))
    roots = roots[:, ((low <= roots) & (roots <= high)).all(axis=0)]
    isolated, lines = continua.split(many, roots, unit)
    one = system.balance(parameters, arrays=False)
    distinct = _distinct(one, roots[:, isolated], most)
    # Sorted on rounded values, so that noise in x doesn't decide between points that differ in y.
    points = sorted(distinct, key=lambda point: (float(f"{point[0]:.10g}"), point[1]))[:most]
    equilibria = tuple(
        classify(one, system.kind, nonnegative, f"E{number}", point, distinct[point])
        for number, point in enumerate(points, 1)
    )
    complete = len(distinct) <= most and (exhaustive or len(distinct) <= MANAGEABLE)
    return Survey(
        equilibria,
        lines=tuple(line for line in lines if not _underflows(many, line.points)),
        complete=complete,
    )


def _underflows(balance: Balance, points: Array) -> bool:
    """Whether a rate is zero at these points only because it is too small for floating point."""
    x, y = points[len(points) // 2].tolist()
    shares, ones = np.linspace(0, 1, 1000), np.ones(1000)
    # On the way out to it, along either axis, such a rate passes through the smallest floats.
    rates = abs(np.array(balance.change(x * np.hstack([shares, ones]), y * np.hstack([ones, shares]))))
    vanished = np.ravel(balance.terms(np.array([x]), np.array([y]))) < 1e-290
    return bool((vanished & ((rates > 0) & (rates < 1e-200)).any(axis=1)).any())


def _exact(balance: Balance, point: Point) -> Point | None:
    """A short decimal that is exactly this multiple root. Newton's method finds few of its digits."""
    x, y = (float(f"{value:.4g}") for value in point)
    a, b, c, d = balance.jacobian(x, y)
    return (
        (x, y)
        if not any(balance.change(x, y)) and a * d == b * c and joined(balance, point, (x, y))
        else None
    )


def _distinct(balance: Balance, roots: Array, most: int) -> dict[Point, int]:
    """Each root once, with its number of zero eigenvalues."""
    found: dict[Point, int] = {}
    # Those on an axis first, as they are exact there.
    roots = roots[:, np.argsort(np.count_nonzero(roots, axis=0), kind="stable")]
    while roots.size and len(found) <= most:
        first = roots[:, :1]
        rough = float(first[0, 0]), float(first[1, 0])
        roots = roots[:, (abs(roots - first) > 1e-10 * abs(first)).any(axis=0)]
        if not any(joined(balance, rough, point) for point in found):
            (x, y), zeros = sharpen(balance, rough)
            point = (_exact(balance, (x, y)) if zeros else None) or (
                tidy(x, 5e-16) + 0.0,
                tidy(y, 5e-16) + 0.0,
            )
            if not any(joined(balance, point, other) for other in found):
                found[point] = zeros
    return found
