"""Chaos and quasi-periodic motion, from the Lyapunov exponents of a long stretch that never repeats."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..integrate.exponents import exponents_of
from ..integrate.integrator import Integrator
from ..integrate.path import Path
from ..numerics.floats import Indices
from ..numerics.statistics import CLEAR, Estimate, amplitude_growth
from ..periodic.near_returns import SMALLEST, returns_of, section_for
from .fates import Fate, FateKind
from .limit_sets import orbit_fate
from .stationarity import JITTER, Blocks, rare_rows, rare_species
from .survivors import SurvivorWatch

# Shear alone stretches an offset in proportion to time, by up to about e to this power in a stretch. That is
# no chaos.
SHEAR = 12.0
# While the run can go on, an exponent must be this many standard errors, so that it is right to about 10%.
ACCURATE = 8.0
# For the kind of motion alone, this many are enough, since much of the blocks' scatter cancels between them.
ROUGH = 3.0
# A torus keeps its amplitude to this share, which is what the steps' own errors add up to in a long stretch.
STEADY = 1e-4
# Near a resonance its means converge more slowly, so at the end of a run this much is allowed.
NEARLY_STEADY = 0.02
# A chaotic orbit's amplitude varies by up to this share between the halves of a long stretch.
CHAOTIC_SCATTER = 0.1
# A spiral can be too slow to show a trend. An oscillation wider than this, in a logarithm or a unit, is no
# such one.
WIDE = 1.0
# Fewer returns than this can't show a closed curve.
FEWEST_RETURNS = 32
# More than this show it no better.
MOST_RETURNS = 1000
# Returns fill an interval if no gap is wider than this share of it. A doubled cycle leaves a third at least.
WIDEST_GAP = 0.1
# A second run starts this far off, as a share of the orbit's range, which is well above the steps' errors.
OFFSET = 1e-5
# It has parted from the first once it is this share of that range away, which no shift along the orbit
# explains.
PARTED = 0.05
# They are compared this many times in a stretch.
COMPARISONS = 200


def classify_aperiodic(
    path: Path, scale: Sequence[float], is_last: bool, is_rough: bool = False
) -> tuple[Fate | None, float]:
    """The fate, if the path shows it, and the relative growth in amplitude of an orbit that is not chaotic.

    If the path `is_last`, or only a rough exponent is wanted, one that is merely clear of zero is accepted.
    """
    coordinates, rare, blocks = path.coordinates, rare_rows(path, scale), Blocks.of_path(path, scale)
    # A coordinate that stands still is on an invariant set, and an offset from that is no part of the motion.
    moves = np.ptp(path.u[:, len(path.t) // 2 :], axis=1) > SMALLEST * coordinates.own_units(
        scale, path.u.max(axis=1)
    )
    rows = np.flatnonzero(~rare & moves & ~np.isin(coordinates.present, rare_species(path, scale)))
    if not (rows.size and blocks.growth().is_negative()[rare].all()):
        return None, 0.0
    # A run that rests at an unstable point has a positive exponent too.
    if blocks.amplitudes(~rare[:, None])[1][0] < JITTER**2:
        return None, 0.0
    if (exponents := exponents_of(path, rows)) is None:
        return None, 0.0
    means, errors = exponents
    exponent, growth, kind = Estimate(means[0], errors[0]), 0.0, None
    # One exponent of an autonomous flow is zero on any orbit. Only a second makes it a torus.
    neutral = means[: 2 if coordinates.field.system.is_autonomous_flow else 1]
    if exponent.mean * path.duration > SHEAR and exponent.is_positive(
        ROUGH if is_rough else CLEAR if is_last else ACCURATE
    ):
        kind = FateKind.CHAOS if blocks.shows_survivors(~rare[:, None], rare[:, None])[0] else None
    elif (abs(neutral) * path.duration < SHEAR).all():
        growth = _amplitude_growth(path, scale, rows.tolist())
        kind = FateKind.QUASI_PERIODIC if abs(growth) < (NEARLY_STEADY if is_last else STEADY) else None
        if kind and not _returns_fill_curves(path, rows):
            kind = None
    if kind is None:
        return None, growth
    fate = orbit_fate(kind, path, scale, np.array(coordinates.present)[rare].tolist())
    return replace(fate, exponent=float(exponent.mean)), growth


def confirms_chaos(run: Integrator, path: Path) -> bool:
    """Whether two solutions that start close together at the end of the `path` part within as long again.

    Only a flow with delays is checked, since its exponents have a bias that sharp peaks make large.
    """
    if not path.coordinates.memory or path.coordinates.field.is_map:
        return True
    if run.coordinates.size != len(path.u):
        return False
    ranges, u = np.ptp(path.u, axis=1), np.array(run.u)
    first, second = run.fork(run.u), run.fork(tuple((u + OFFSET * ranges).tolist()))
    for end in np.linspace(run.t, run.t + path.duration, COMPARISONS + 1)[1:].tolist():
        first.run_until(end)
        second.run_until(end)
        if first.outcome or second.outcome:
            return False
        if not len(first.u) == len(second.u) == len(u):  # a population is at zero for a while
            continue
        if (abs(np.subtract(first.u, second.u)) > PARTED * ranges)[ranges > 0].any():
            return True
    return False


def _returns_fill_curves(path: Path, rows: Indices) -> bool:
    """Whether the run's returns lie on closed curves, as those on a torus do.

    Near the end of a cascade of period doublings two exponents are about zero too, but a flow's returns lie
    on an arc, whose ends have neighbours on one side only. With delays the exponents are too rough to show a
    slow approach to a cycle, so the returns must also keep their spread.
    """
    coordinates, section = path.coordinates, None
    if coordinates.field.system.is_autonomous_flow:
        section = section_for(path, rows[np.argsort(-np.ptp(path.u[rows], axis=1))].tolist())
    if not coordinates.memory and (section is None or (len(rows) < 3 and not path.firings)):
        return True
    states = returns_of(path, section)[1]
    returns = states[np.isin(np.arange(len(states)) % coordinates.size, rows)].T
    if len(returns) < FEWEST_RETURNS:
        return False
    early, late = (np.linalg.norm(half.std(axis=0)) for half in np.array_split(returns, 2))
    if coordinates.memory and not abs(late - early) < CHAOTIC_SCATTER * early:
        return False
    if section is None:
        return True
    returns = returns[-MOST_RETURNS:]
    if not coordinates.memory and len(rows) < 3:  # in the plane, jumps join the ends of an interval
        places = np.sort(returns[:, np.ptp(returns, axis=0).argmax()])
        return bool(np.diff(places).max() < WIDEST_GAP * np.ptp(places))
    # In the two principal components, each of unit variance, even a thin ellipse is round.
    points = np.linalg.svd(returns - returns.mean(axis=0), full_matrices=False)[0][:, :2]
    for point in points:
        offsets = points - point
        nearest = offsets[np.argsort(np.hypot(*offsets.T))[1 : len(points) // 4]]
        if (nearest @ nearest[0] >= 0).all():
            return False
    return True


def lasting_oscillation(path: Path, scale: Sequence[float]) -> Fate | None:
    """An undecided fate with its orbit and survivors, if the path shows those but not the kind of motion."""
    rare, blocks = rare_rows(path, scale)[:, None], Blocks.of_path(path, scale)
    # One long stretch has more turns than all those that a batch's run must last through.
    watch, is_wide = SurvivorWatch(1, CHAOTIC_SCATTER), blocks.amplitudes(~rare)[1] > WIDE
    if not watch.observe(np.zeros(1, dtype=np.intp), blocks, ~rare, rare, is_wide)[0]:
        return None
    if not abs(_amplitude_growth(path, scale, np.flatnonzero(~rare).tolist())) < CHAOTIC_SCATTER:
        return None
    return orbit_fate(
        FateKind.UNDECIDED, path, scale, np.array(path.coordinates.present)[rare[:, 0]].tolist()
    )


def _amplitude_growth(path: Path, scale: Sequence[float], rows: list[int]) -> float:
    _, u, weights = path.samples
    return amplitude_growth((u / path.coordinates.units(scale)[:, None])[rows], weights)
