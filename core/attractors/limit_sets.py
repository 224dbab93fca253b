"""A fate, from the point or the path that a run has been shown to end on."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import GONE
from ..integrate.path import Path
from ..models.field import Field
from ..numerics.linear import spectrum
from ..periodic.near_returns import SMALLEST
from ..periodic.samples import SampledOrbit, with_both_sides
from .fates import Fate, FateKind
from .rest import NEGLIGIBLE_DEPTH


def point_fate(field: Field, point: Point, kind: FateKind = FateKind.POINT) -> Fate:
    present = tuple(index for index, level in enumerate(point) if level)
    fate = Fate(kind, point, min=point, max=point, present=present)
    if not field.is_map or kind is not FateKind.POINT:
        return fate
    fate = _with_both_sides(field, fate)
    if field.system.lags:
        return replace(fate, period=1)
    counted = list(present if field.nonnegative else range(field.size))
    radius = max(map(abs, spectrum(field.jacobian(point)[np.ix_(counted, counted)])), default=0.0)
    return replace(fate, period=1, exponent=float(np.log(radius)) if radius > 0 else None)


def orbit_fate(kind: FateKind, path: Path, scale: Sequence[float], lost: Sequence[int] = ()) -> Fate:
    """The attractor that `path` samples, without the variables that are `lost` or have dwindled together."""
    coordinates, (t, u, weights) = (
        path.coordinates,
        path.fine_samples,
    )
    ends = np.column_stack(path.extremes())
    negligible = ~coordinates.is_log & (coordinates.depths(ends, scale).max(axis=1) < NEGLIGIBLE_DEPTH / 2)
    orbit, extremes = coordinates.levels.over(u), np.sort(coordinates.levels.over(ends))
    absent = [*coordinates.layout.having(*GONE), *lost]
    dwindled = np.array(coordinates.present, dtype=int)[negligible].tolist()
    gone = [*absent, *_unfed(coordinates.field, SampledOrbit(orbit, t, weights), absent, dwindled)]
    orbit[gone] = extremes[gone] = 0.0
    if coordinates.field.nonnegative:  # a cubic dips below a population that touches zero
        orbit = np.maximum(orbit, 0.0)
    low, high = (tuple(column) for column in extremes.T.tolist())
    present = tuple(index for index in range(len(orbit)) if index not in gone)
    fate = Fate(kind, orbit=orbit.T, min=low, max=high, present=present, times=t - t[0], weights=weights)
    return _with_both_sides(coordinates.field, fate)


def _unfed(field: Field, orbit: SampledOrbit, absent: list[int], dwindled: list[int]) -> list[int]:
    """The `dwindled` variables that nothing on the orbit would raise from zero, beside those `absent`."""
    if not dwindled:
        return []
    staying = sorted(field.system.invariant_face([*absent, *dwindled]).intersection(dwindled))
    if staying == dwindled or not field.nonnegative:
        return staying
    # The form of the equations may hide that terms cancel at zero, and has rules that never fire.
    empty = orbit._replace(states=orbit.states.copy())
    empty.states[[*absent, *dwindled]] = 0.0
    with np.errstate(all="ignore"):
        inflows = [empty.values(field, [field.system.rates[index] for index in dwindled]).ravel()]
        for _, time, rule, before in empty.firings(field):
            inflows.append(np.take(field.formula(rule.after).at(before, time), dwindled))
    return staying if np.concatenate(inflows).any() else dwindled


def _with_both_sides(field: Field, fate: Fate) -> Fate:
    low, high = with_both_sides(field, partial(fate.sampled, field), np.array(fate.min), np.array(fate.max))
    return replace(fate, min=tuple(low.tolist()), max=tuple(high.tolist()))


def cycle_fate(kind: FateKind, path: Path, multipliers: tuple[complex, ...], scale: Sequence[float]) -> Fate:
    """From one period of a closed orbit. An orbit that goes nowhere is a point."""
    field, fate = path.coordinates.field, orbit_fate(kind, path, scale)
    if fate.orbit is not None and (np.ptp(path.u, axis=1) <= SMALLEST * path.coordinates.units(scale)).all():
        return point_fate(field, tuple(fate.orbit.max(axis=0).tolist()))
    period = round(path.duration) if field.is_map else float(f"{path.duration:.14g}")
    # A delay has endlessly many.
    multipliers = tuple(sorted(multipliers, key=abs, reverse=True)[: max(path.coordinates.size, 2)])
    radius = max(map(abs, multipliers), default=0.0)
    exponent = float(np.log(radius)) / period if kind is FateKind.PERIODIC and radius else None
    return replace(fate, period=period, exponent=exponent, multipliers=multipliers)
