"""Whether states are coming to rest. The same tests serve one run's nodes and a batch's members."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import ABSENT, LogCoordinates
from ..models.results import Equilibrium
from ..numerics.floats import Array, Indices, Mask, in_all_rows
from ..numerics.linear import fastest_growth
from ..numerics.newton import least_squares

# Distances from an equilibrium are shares of its own levels. Within this one, a sink is taken to attract.
NEAR = 0.02
# It is also held to this share of the way to any other equilibrium, and of the root of a focus's damping
# ratio, which is about the size of the unstable cycle that may surround it.
CAUTION = 0.1
# However weak the focus, the radius is no less than this. It also serves where algebra gave no verdict.
NEAREST = 1e-4
# A run that stays this near an unstable point is on its stable manifold, to rounding.
ARRIVED = 1e-11
# An approach is along the centre manifold once it is this slow beside the slowest mode that decays.
SLOW = 0.2

# A trough this deep, from which a species is still rising, is too long to be followed.
MIN_LOG_DENSITY = -1e6
# A variable at this depth, the logarithm of its share of its scale, has no effect on any sum.
NEGLIGIBLE_DEPTH = -25.0
# A rate this small beside its terms is at rest, and a mode this slow beside the fastest is neutral.
STILL, NEUTRAL = 1e-9, 1e-6
# Vanishing variables are also tried this much further down.
FORESIGHT = 250.0


class States(NamedTuple):
    """Every variable's level and its change, each of shape (n, m), and whether it is not leaving zero."""

    levels: Array
    change: Array
    falling: Mask

    @classmethod
    def of(cls, coordinates: LogCoordinates, u: Array, f: Array) -> "States":
        """From coordinates and their rates, which for a map are the changes in one step."""
        levels, rows, is_log = (
            coordinates.levels.over(u),
            list(coordinates.present),
            coordinates.is_log[:, None],
        )
        change, falling = np.zeros(levels.shape), np.ones(levels.shape, dtype=bool)
        change[rows] = np.where(is_log, levels[rows] * f, f)
        falling[rows] = ~(np.where(is_log, f, u * f) > 0)
        return cls(levels, change, falling)

    def take(self, which: Indices) -> "States":
        return States(self.levels.take(which, 1), self.change.take(which, 1), self.falling.take(which, 1))


@dataclass(frozen=True, eq=False)
class Sink:
    """An equilibrium, with the states that are sure to reach it."""

    equilibrium: Equilibrium
    unit: Point
    radius: float
    slowest: float  # the rate of the slowest mode that decays

    @classmethod
    def at(
        cls,
        equilibrium: Equilibrium,
        others: Sequence[Equilibrium],
        scale: Sequence[float],
        populations: bool,
        is_map: bool,
    ) -> "Sink":
        point = equilibrium.point
        unit = [
            abs(level) if populations and level else size for level, size in zip(point, scale, strict=True)
        ]
        gaps = (
            max(abs(a - b) / size for a, b, size in zip(other.point, point, unit, strict=True))
            for other in others
            if other is not equilibrium
        )
        rates = [_rate(value) if is_map else value for value in equilibrium.eigenvalues]
        damping = min((-rate.real / abs(rate) for rate in rates if rate.imag and rate.real < 0), default=1.0)
        if equilibrium.stable or equilibrium.semi_stable:
            radius = max(min(NEAR, CAUTION * math.sqrt(damping)), NEAREST)
        elif equilibrium.stable is None and not any(rate.imag for rate in rates):
            radius = NEAREST
        else:
            radius = 0.0
        slowest = min((-rate.real for rate in rates if rate.real < 0), default=math.inf)
        radius = min(radius, CAUTION * min(gaps, default=math.inf))
        return cls(equilibrium, tuple(map(float, unit)), radius, slowest)

    def is_near(self, state: Point) -> bool:
        """The first condition of `takes`, for one state and at far less cost."""
        reach = max(self.radius, ARRIVED)
        return all(
            abs(x - p) < reach * unit
            for x, p, unit in zip(state, self.equilibrium.point, self.unit, strict=True)
        )

    def takes(self, states: States) -> Mask:
        point, unit = np.array([self.equilibrium.point, self.unit])[..., None]
        offset = (states.levels - point) / unit
        distance = abs(offset).max(axis=0)
        near: Mask = distance < max(self.radius, ARRIVED)
        if self.equilibrium.stable or not near.any():
            return near
        velocity = states.change / unit
        closing = (offset * velocity <= 0) | (abs(offset) < NEAREST * distance)
        closing = np.where(point == 0, states.falling, closing).all(axis=0)
        is_slow = abs(velocity).max(axis=0) <= SLOW * self.slowest * distance
        approaching: Mask = near & closing & (is_slow | (distance < ARRIVED))
        return approaching


def _rate(multiplier: complex) -> complex:
    """Per step. A multiplier of zero is as fast as a step can tell."""
    return complex(math.log(max(abs(multiplier), 1e-3)), math.atan2(multiplier.imag, multiplier.real))


class Rest(NamedTuple):
    """Which of m states rest, which of those have a neutral mode, and the coordinates (n, m) that vanish."""

    resting: Mask
    neutral: Mask
    vanishing: Mask


def rest(
    coordinates: LogCoordinates,
    u: Array,
    f: Array,
    scale: Sequence[float],
    has_lines: bool,
    held: Mask | None = None,
) -> Rest:
    """For a state of rest that no list holds: on a line of equilibria, or where the rates are undefined.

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
        neutral[some] = abs(fastest) <= NEUTRAL
        resting[some] = (fastest <= NEUTRAL) | (f[:, some] == 0).all(axis=0)
        resting[some] &= _is_root(own, face, vanishing[:, some], units, has_lines)
        resting[some] &= _keep_falling(own, u[:, some], f[:, some], (fading & is_log)[:, some])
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
    return in_all_rows(is_small & (np.abs(step) < NEAREST))


def _keep_falling(coordinates: LogCoordinates, u: Array, f: Array, vanishing: Mask) -> Mask:
    """Whether the logarithms that are `vanishing`, shape (n, m), will still be falling much further down.

    Their ratios can matter however small they all are, as under a ratio-dependent response.
    """
    speed = np.where(vanishing, -f, 0.0).max(axis=0)
    later = np.where(vanishing, u + f * (FORESIGHT / np.where(speed > 0, speed, np.inf)), u)
    there = coordinates.raised(later, ~vanishing)
    growth = coordinates.rates.over(there) - (there if coordinates.field.is_map else 0.0)
    return in_all_rows(~vanishing | (growth <= NEUTRAL * coordinates.terms.over(there)))
