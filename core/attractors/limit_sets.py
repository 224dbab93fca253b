"""A fate, from the point or the path that a run has been shown to end on."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import GONE
from ..integrate.path import Path
from ..models.field import Field
from ..numerics.linear import spectrum
from ..periodic.invasion import growth_nodes
from ..periodic.shooting import SMALLEST
from .fates import Fate, FateKind
from .rest import NEGLIGIBLE_DEPTH

# A step in a logarithm can be long, so a path of few nodes is sampled more finely, for its means.
FEW_NODES, FINE_PARTS = 100, 8


def point_fate(field: Field, point: Point, kind: FateKind = FateKind.POINT) -> Fate:
    present = tuple(index for index, level in enumerate(point) if level)
    fate = Fate(kind, point, min=point, max=point, present=present)
    if not field.is_map or kind is not FateKind.POINT:
        return fate
    counted = list(present if field.nonnegative else range(field.size))
    radius = max(map(abs, spectrum(field.jacobian(point)[np.ix_(counted, counted)])), default=0.0)
    return replace(fate, period=1, exponent=float(np.log(radius)) if radius > 0 else None)


def orbit_fate(kind: FateKind, path: Path, scale: Sequence[float], lost: Sequence[int] = ()) -> Fate:
    """The attractor that `path` samples, without the variables that are `lost` or have dwindled together."""
    coordinates, (t, u, weights) = (
        path.coordinates,
        path.sampled(FINE_PARTS if len(path.t) < FEW_NODES else 2),
    )
    ends = np.column_stack(path.extremes())
    negligible = ~coordinates.is_log & (coordinates.depths(ends, scale).max(axis=1) < NEGLIGIBLE_DEPTH / 2)
    zeros = [*coordinates.layout.having(*GONE), *lost, *np.array(coordinates.present)[negligible].tolist()]
    gone = [*coordinates.layout.having(*GONE), *coordinates.field.system.invariant_face(zeros)]
    orbit, extremes = coordinates.levels.over(u), np.sort(coordinates.levels.over(ends))
    orbit[gone] = extremes[gone] = 0.0
    low, high = (tuple(column) for column in extremes.T.tolist())
    present = tuple(index for index in range(len(orbit)) if index not in gone)
    return Fate(kind, orbit=orbit.T, min=low, max=high, present=present, times=t - t[0], weights=weights)


def cycle_fate(kind: FateKind, lap: Path, multipliers: tuple[complex, ...], scale: Sequence[float]) -> Fate:
    """A lap that goes nowhere is a point."""
    field, fate = lap.coordinates.field, orbit_fate(kind, lap, scale)
    if fate.max is not None and (np.ptp(lap.u, axis=1) <= SMALLEST * lap.coordinates.units(scale)).all():
        return point_fate(field, fate.max)
    period = round(lap.duration) if field.is_map else float(f"{lap.duration:.14g}")
    radius = max(map(abs, multipliers), default=0.0)
    exponent = float(np.log(radius)) / period if kind is FateKind.PERIODIC and radius else None
    return replace(fate, period=period, exponent=exponent, multipliers=multipliers)


def counting_fading(field: Field, fate: Fate, gone: Sequence[int]) -> Fate:
    """With the exponent of the whole run, in which a species that fades out may be the slowest mode.

    Those who are `gone` were exactly zero, and so add no mode.
    """
    fading = [i for i in range(field.size) if i not in (*(fate.present or ()), *gone)]
    rates = []
    if fading and fate.kind is FateKind.POINT and fate.point is not None and field.is_map:
        modes = spectrum(field.jacobian(fate.point)[np.ix_(fading, fading)])
        rates = [math.log(abs(mode)) for mode in modes if 0 < abs(mode) <= 1]
    elif fate.kind is FateKind.PERIODIC and (nodes := growth_nodes(field.system, fading)):
        assert fate.orbit is not None and fate.times is not None and fate.weights is not None
        means = field.formula(nodes).over(fate.orbit.T, fate.times) @ fate.weights
        rates = [rate for rate in means[: len(nodes) // 2].tolist() if -math.inf < rate <= 0]
    own = [] if fate.exponent is None else [fate.exponent]
    return replace(fate, exponent=max(own + rates)) if rates else fate
