"""What the orbits of a map end on: a period, chaos, or neither."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Point
from ..models.base import Field
from ..numeric import Array, Indices, Mask
from ..progress import report
from .batch import FieldOf
from .fates import Fate, FateKind
from .flow import CEILING
from .resting import without
from .trajectory import map_step

MAX_PERIOD = 64
TRANSIENT, HISTORY, SHORT_HISTORY = 1024, 2048, 128
# An exponent above this is chaos. Nearer zero, a history of this length can't tell.
CHAOS = 0.005


@dataclass(frozen=True, eq=False)
class Attractors:
    """Per orbit: its period (0 for none), its largest exponent, and a point on it, shape (2, n)."""

    periods: Indices
    exponents: Array
    points: Array


def attractors(field_of: FieldOf, history: Array, scale: Array) -> Attractors:
    """From the last states of n orbits, shape (steps, 2, n).

    Near a bifurcation an orbit converges too slowly to be compared with itself, so each likely period
    is solved for by Newton's method, and counts if that cycle is stable and the orbit is nearing it.
    """
    count = history.shape[2]
    scale = np.maximum(abs(history).max(axis=0), scale)
    absent: Mask = np.count_nonzero(history[-MAX_PERIOD:], axis=0) == 0
    periods, exponents, points = np.zeros(count, np.intp), np.full(count, np.nan), history[-1].copy()
    pending = np.flatnonzero(np.isfinite(scale).all(axis=0))
    for period in range(1, MAX_PERIOD + 1):
        if not pending.size:
            break
        recent = history[-32 - period :][:, :, pending]
        gap = (abs(recent[period:] - recent[:-period]) / scale[:, pending]).max(axis=(0, 1))
        likely = gap <= (0.1 if period <= 8 else 1e-3)
        if not likely.any():
            continue
        report()
        ids = pending[likely]
        point, radius = _cycle(field_of(ids), history[-1][:, ids], absent[:, ids], period)
        away = (abs(history[::-period][:, :, ids] - point) / scale[:, ids]).max(axis=1)
        half = len(away) // 2
        nearing = (away[0] < 0.1) & (away[:half].max(axis=0) < away[half:].max(axis=0) * (1 - 1e-6))
        exact = gap[likely] == 0
        found = ((nearing | (away[0] < 1e-9)) & (radius <= 1 + 1e-9)) | exact
        ids = ids[found]
        periods[ids], exponents[ids] = period, np.log(radius[found]) / period
        points[:, ids] = np.where(exact[found], points[:, ids], point[:, found])
        pending = np.setdiff1d(pending, ids)
    if pending.size:
        exponents[pending] = _exponents(field_of(pending), history[:, :, pending], absent[:, pending])
    return Attractors(periods, exponents, points)


def _jacobians(field: Field, x: Array, y: Array, absent: Mask) -> Array:
    """Shape (..., 2, 2), without the variables that are gone."""
    return np.stack(without(field.jacobian(x, y), absent), axis=-1).reshape(*x.shape, 2, 2)


def _spectral_radius(matrices: Array) -> Array:
    (a, b), (c, d) = np.moveaxis(matrices, (-2, -1), (0, 1))
    square = (a - d) ** 2 / 4 + b * c
    radius: Array = np.where(square < 0, np.sqrt(abs(a * d - b * c)), abs(a + d) / 2 + np.sqrt(abs(square)))
    return radius


def _cycle(field: Field, point: Array, absent: Mask, period: int) -> tuple[Array, Array]:
    """A point of this period near `point`, and the size of its largest multiplier (NaN if none is found)."""
    for _ in range(12):
        image, product = point, np.eye(2)
        for _ in range(period):
            product = _jacobians(field, image[0], image[1], absent) @ product
            image = np.where(absent, 0.0, field.rates(*image))
        (a, b), (c, d) = np.moveaxis(product - np.eye(2), 0, -1)
        f, g = image - point
        if (done := (abs(image - point) <= 1e-13 * abs(point).max(axis=0) + 1e-300).all(axis=0)).all():
            break
        point = np.where(done, point, point - np.array([d * f - b * g, a * g - c * f]) / (a * d - b * c))
    found = (abs(np.array([f, g])) <= 1e-9 * abs(point).max(axis=0) + 1e-20).all(axis=0)
    point = np.where(abs(point) <= 1e-13 * abs(point[::-1]) + 1e-100, 0.0, point)
    return point, np.where(found, _spectral_radius(product), np.nan)


def _exponents(field: Field, history: Array, absent: Mask) -> Array:
    """Multiplies the Jacobians along each orbit in pairs, rescaling as it goes."""
    steps = 2 ** int(math.log2(len(history)))
    product = _jacobians(field, history[-steps:, 0], history[-steps:, 1], absent)
    total = np.zeros(history.shape[2])
    while len(product) > 1:
        product = product[1::2] @ product[::2]
        size = abs(product).max(axis=(-2, -1))
        total += np.log(size).sum(axis=0)
        product = product / np.where(size > 0, size, 1.0)[..., None, None]
    mean: Array = total / steps
    return mean


def settle_map(field: Field, arrays: Field, start: Point, scale: Point, gone: tuple[int, ...] = ()) -> Fate:
    """The fate of one orbit. `arrays` is `field` for arrays."""
    extinct, point = list(gone), start
    # Most orbits have settled after a short run, and need no long one.
    for skipped, kept in ((32, SHORT_HISTORY), (TRANSIENT, HISTORY)):
        path = []
        for _ in range(skipped + kept):
            point = map_step(field, *point, extinct)
            if not abs(point[0]) + abs(point[1]) <= max(CEILING, sum(map(abs, start))):
                undefined = math.isnan(point[0]) or math.isnan(point[1])
                return Fate(FateKind.UNDEFINED if undefined else FateKind.DIVERGES, extinct=tuple(extinct))
            path.append(point)
        history = np.array(path[skipped:])
        moving = np.ptp(history[-1 - 24 :: 24], axis=0) > 1e-6 * np.array(scale)
        if moving.any() and kept == SHORT_HISTORY:
            continue
        with np.errstate(all="ignore"):
            found = attractors(lambda _: arrays, history[:, :, None], np.array(scale)[:, None] * 1e-3)
        if period := int(found.periods[0]):
            break
    exponent = float(found.exponents[0]) if np.isfinite(found.exponents[0]) else None
    if period:
        cycle = [(float(found.points[0, 0]), float(found.points[1, 0]))]
        for _ in range(period - 1):
            cycle.append(map_step(field, *cycle[-1], list(extinct)))
        kind, steady = (FateKind.POINT, cycle[0]) if period == 1 else (FateKind.PERIODIC, None)
        return Fate(kind, steady, period, exponent, tuple(extinct), np.array(cycle))
    early, late = (np.ptp(half, axis=0) for half in np.split(history, 2))
    recurrent = (abs(late - early) <= 0.1 * early).all() and (np.ptp(history, axis=0) <= 1.2 * late).all()
    if exponent is None or exponent < -CHAOS or not (recurrent or exponent > 10 * CHAOS):
        return Fate(FateKind.UNDECIDED, exponent=exponent, extinct=tuple(extinct))
    kind = FateKind.CHAOS if exponent > CHAOS else FateKind.QUASI_PERIODIC
    return Fate(kind, None, None, exponent, tuple(extinct), history)
