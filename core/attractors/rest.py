"""States of rest that no list holds: on a line of equilibria, or where a ratio in the rates is undefined.

The same tests serve the nodes of one run and the members of a batch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import ABSENT, GONE, LogCoordinates
from ..integrate.extinction import can_return, fed_by_the_past
from ..integrate.path import Path
from ..numerics.floats import Array, Mask, in_all_rows
from ..numerics.linear import fastest_growth
from ..numerics.newton import least_squares
from ..periodic.invasion import SampledOrbit, invasion_rates
from .sinks import RESOLUTION

# Below this depth, the logarithm of its share of its scale, a variable is under 1e-10 of any sum that it is
# in.
NEGLIGIBLE_DEPTH = -25.0
# A rate this small beside its terms is at rest. It is ten times finer than the tolerance of a run.
STILL = 1e-9
# A mode this slow beside the fastest is neutral. A state that is only `STILL` leaves that much doubt in it.
NEUTRAL_AT_REST = 1e-6
# Vanishing variables are also tried this much further down in their logarithms, where any drift in their
# ratios has run its course.
FORESIGHT = 250.0
# Only this much if one of them is not in logarithms, so that their products don't underflow.
PLAIN_FORESIGHT = 30.0
# Down to this depth, the difference of two logarithms is right to 1e-12, as a ratio of rare species needs.
LEGIBLE_DEPTH = -2000.0
# A rare variable that is not in logarithms keeps its digits in a product of three only down to this depth.
PLAIN_LEGIBLE_DEPTH = -60.0
# On a line of equilibria nothing damps the errors of the steps. With delays, they add up to this share of the
# greatest level that a variable has had.
UNDAMPED_ERROR = 2e-6


class Rest(NamedTuple):
    """Which of m states rest, which of those have a neutral mode, and the coordinates (n, m) that vanish."""

    resting: Mask
    neutral: Mask
    vanishing: Mask


def resting_point(
    path: Path, period: float | None, scale: Sequence[float], has_lines: bool, highest: Array
) -> tuple[Point, bool] | None:
    """Where the run along `path` has come to rest, if it has, and whether a mode there is neutral.

    `period` is that of any forcing, and `highest` has the greatest level that each variable has had.
    """
    coordinates, field = path.coordinates, path.coordinates.field
    if period is not None:
        return ((0.0,) * field.size, False) if _all_vanish(path, scale) else None
    if coordinates.memory:
        return _with_past_at_rest(path, scale, has_lines, highest)
    # Ratios of vanishing species lose their digits at great depth, so a state on the way is tried too.
    legible = LEGIBLE_DEPTH if coordinates.is_log.all() else PLAIN_LEGIBLE_DEPTH
    shallow = np.flatnonzero(coordinates.depths(path.u, scale).min(axis=0, initial=0.0) > legible)
    nodes = [*shallow[-1:].tolist(), -1] if coordinates.has_ratios else [-1]
    rest = detect_rest(coordinates, path.u[:, nodes], path.f[:, nodes], scale, has_lines)
    if not rest.resting.any():
        return None
    first = int(rest.resting.argmax())
    point = coordinates.levels.over(path.u[:, [nodes[first]]])
    point[np.array(coordinates.present, dtype=int)[rest.vanishing[:, first]]] = 0.0
    return tuple(field.onto_totals(point)[:, 0].tolist()), bool(rest.neutral[first])


def _all_vanish(path: Path, scale: Sequence[float]) -> bool:
    """With seasons and every species negligible, the change over a period is each one's invasion rate."""
    coordinates, field, returns = path.coordinates, path.coordinates.field, path.u[:, path.returns]
    is_negligible = (coordinates.depths(path.u, scale) < NEGLIGIBLE_DEPTH).all()
    if not (is_negligible and (field.nonnegative or coordinates.is_log.all()) and returns.shape[1] > 1):
        return False
    restocked = can_return(field, np.zeros((field.size, 1)), float(path.t[-1]))[:, 0]
    if restocked[sorted(set(range(field.size)) - field.system.invariant_face(range(field.size)))].any():
        return False
    return bool(((returns[:, -1] < returns[:, -2]) | (~coordinates.is_log & (returns[:, -1] == 0))).all())


def _with_past_at_rest(
    path: Path, scale: Sequence[float], has_lines: bool, highest: Array
) -> tuple[Point, bool] | None:
    """With delays, each coordinate must be negligible or still all through the past, and no mode may grow."""
    from ..integrate.delayed_form import DelayedForm  # here, since most models have no delay

    coordinates, field, present = path.coordinates, path.coordinates.field, list(path.coordinates.present)
    if path.latest is None:
        return None
    u = path.u[:, path.latest]
    vanishing = coordinates.depths(u, scale).max(axis=1) < NEGLIGIBLE_DEPTH
    if has_lines:  # what is left of an inflow less the same flow a delay later may be their error alone
        is_error = abs(u).max(axis=1) < UNDAMPED_ERROR * highest[present]
        vanishing |= is_error & np.isin(present, fed_by_the_past(field.system))
    ranges = np.ptp(u, axis=1) / coordinates.own_units(scale, u.max(axis=1))
    if not (vanishing | (ranges < (UNDAMPED_ERROR if has_lines else STILL))).all():
        return None
    fading = np.array(present, dtype=int)[vanishing].tolist()
    point = coordinates.levels.over(u[:, -1:])[:, 0]
    point[fading] = 0.0
    missing = field.system.invariant_face([*fading, *coordinates.layout.having(*GONE)])
    rates = invasion_rates(
        field, SampledOrbit.at_rest(field, point.tolist()), [i for i in fading if i in missing]
    )
    own = DelayedForm(field).linearized(point.tolist()).among([i for i in present if i not in fading])
    if not (np.isfinite(own.A).all() and np.isfinite(own.B).all()):
        return None
    growth = [root.real for root in own.roots(1).values[:1]] + [rate.value for rate in rates.values()]
    # The point is known only to `UNDAMPED_ERROR`, and a neutral root moves with it.
    if any(rate * coordinates.memory > (RESOLUTION if has_lines else 0.0) for rate in growth):
        return None
    return tuple(point.tolist()), has_lines


def detect_rest(
    coordinates: LogCoordinates,
    u: Array,
    f: Array,
    scale: Sequence[float],
    has_lines: bool,
    held: Mask | None = None,
) -> Rest:
    """Which of the states u, shape (n, m), with the rates f, have come to rest.

    Each coordinate must either stand still with no mode growing, or be negligible and keep falling. Those
    that are `held` at zero don't count.
    """
    is_log, units = coordinates.is_log[:, None], coordinates.units(scale)[:, None]
    gone = np.zeros(u.shape, dtype=bool) if held is None else held
    fading = (coordinates.depths(u, scale) < NEGLIGIBLE_DEPTH) & ~gone
    u = coordinates.raised(u, gone)
    growth = np.where(is_log, f, np.where(f == 0, 0.0, f / u))
    decay = np.where(fading, -growth, np.inf).min(axis=0, initial=np.inf)
    # What a falling variable can still do to the others is its effect now, over its rate of decay.
    allowed = STILL * (coordinates.terms.over(u) + units * np.where(decay < np.inf, decay, 0.0))
    resting = in_all_rows(gone | np.where(fading, growth <= 0, abs(f) <= allowed))
    neutral, vanishing = np.zeros_like(resting), fading | gone
    if coordinates.size and (some := np.flatnonzero(resting)).size:
        own = LogCoordinates(coordinates.field.members(some), coordinates.layout)
        face = _on_face(own, u[:, some], vanishing[:, some])
        fastest = fastest_growth(own.jacobians(face), ~vanishing[:, some], coordinates.field.is_map)
        neutral[some] = abs(fastest) <= NEUTRAL_AT_REST
        resting[some] = (fastest <= NEUTRAL_AT_REST) | (f[:, some] == 0).all(axis=0)
        resting[some] &= _is_root(own, face, vanishing[:, some], units, has_lines)
        resting[some] &= _keep_falling(own, u[:, some], f[:, some], fading[:, some])
    return Rest(resting, neutral, vanishing)


def _on_face(coordinates: LogCoordinates, u: Array, vanishing: Mask) -> Array:
    """With those that vanish at zero, unless the others' rates are undefined there."""
    face = np.where(vanishing, np.where(coordinates.is_log, ABSENT, 0.0)[:, None], u)
    return np.where((np.isfinite(coordinates.rates.over(face)) | vanishing).all(axis=0), face, u)


def _is_root(
    coordinates: LogCoordinates, face: Array, vanishing: Mask, units: Array, has_lines: bool
) -> Mask:
    """Whether Newton's method would leave those who remain where they are.

    A rate can be tiny far from any root, as that of x' = −x² is.
    """
    change, slopes = coordinates.rates.over(face), coordinates.jacobians(face)
    if coordinates.field.is_map:
        change, slopes = change - face, slopes - np.eye(coordinates.size)[..., None]
    change = np.where(vanishing, 0.0, change)
    slopes = np.where(vanishing | vanishing[:, None], 0.0, slopes * units)
    is_small = (abs(change) <= STILL * coordinates.terms.over(face)) | vanishing
    # Along a line of equilibria there is no one root to step to.
    step = 0.0 if has_lines else least_squares(slopes / units[:, None], change / units)
    return in_all_rows(is_small & (np.abs(step) < RESOLUTION))


def further_down(coordinates: LogCoordinates, u: Array, f: Array, vanishing: Mask) -> Array:
    """The coordinates, shape (n, m), after the `vanishing` ones have gone on falling at the rates `f`."""
    is_log = coordinates.is_log[:, None]
    growth = np.where(is_log, f, np.where(f == 0, 0.0, f / u))
    speed = np.where(vanishing, -growth, 0.0).max(axis=0)
    depth = np.where((vanishing & ~is_log & (u != 0)).any(axis=0), PLAIN_FORESIGHT, FORESIGHT)
    change = growth * (depth / np.where(speed > 0, speed, np.inf))
    later = np.where(vanishing, np.where(is_log, u + change, u * np.exp(change)), u)
    return coordinates.raised(later, ~vanishing)


def _keep_falling(coordinates: LogCoordinates, u: Array, f: Array, vanishing: Mask) -> Mask:
    """Whether the coordinates that are `vanishing`, shape (n, m), will still be falling much further down.

    Their ratios can matter however small they all are, as under a ratio-dependent response.
    """
    there = further_down(coordinates, u, f, vanishing)
    growth = coordinates.rates.over(there) - (there if coordinates.field.is_map else 0.0)
    return in_all_rows(
        ~(vanishing & coordinates.is_log[:, None])
        | (growth <= NEUTRAL_AT_REST * coordinates.terms.over(there))
    )
