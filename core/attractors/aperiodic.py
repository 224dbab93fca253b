"""Chaos and quasi-periodic motion, from a long stretch that never repeats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..integrate.path import Path
from ..periodic.invasion import rare_rows
from .fates import Fate, FateKind
from .limit_sets import orbit_fate
from .statistics import CLEAR, Estimate, amplitude_growth, block_edges, leading_exponents, trend

# Shear alone stretches an offset in proportion to time, so this many e-folds in all show no chaos.
SHEAR = 12.0
# While the run can go on, an exponent must be this many standard errors, so that its value is worth quoting.
ACCURATE = 8.0
# An orbit with no exponent is quasi-periodic if it swells by less than this, or than this at the very end.
STEADY, NEARLY_STEADY = 1e-4, 0.02


def classify_aperiodic(path: Path, scale: Sequence[float], is_last: bool) -> tuple[Fate | None, float]:
    """The fate, if the path shows it, and the share by which an orbit that has no exponent is swelling.

    Those who are rare must be falling, and the others must show no trend. `is_last` settles for less.
    """
    coordinates, rare = path.coordinates, rare_rows(path, scale)
    rows, edges = np.flatnonzero(~rare), block_edges(len(path.t))
    decline = Estimate.of(np.diff(path.u[rare, edges]).T, np.diff(path.t[edges])[:, None])
    if not (rows.size and decline.is_negative().all()):
        return None, 0.0
    means, errors = leading_exponents(path.propagators()[:, rows][:, :, rows], path.t)
    exponent = Estimate(means[0], errors[0])
    # One exponent of an autonomous flow is zero on any orbit. Only a second makes it a torus.
    neutral = means[: 1 if coordinates.field.is_map or coordinates.field.system.uses_time else 2]
    _, u, weights = path.samples
    u = (u / coordinates.units(scale)[:, None])[rows]
    stretch, growth = float(exponent.mean) * path.duration, 0.0
    if stretch > SHEAR and exponent.is_positive(CLEAR if is_last else ACCURATE):
        drift = trend(u, weights)
        kind = None if (drift.is_positive() | drift.is_negative()).any() else FateKind.CHAOS
    elif (abs(neutral) * path.duration < SHEAR).all():
        growth = amplitude_growth(u, weights)
        kind = FateKind.QUASI_PERIODIC if abs(growth) < (NEARLY_STEADY if is_last else STEADY) else None
    else:
        kind = None
    if kind is None:
        return None, growth
    fate = orbit_fate(kind, path, scale, np.array(coordinates.present)[rare].tolist())
    return replace(fate, exponent=float(exponent.mean)), growth
