"""When a run has reached a listed equilibrium.

The same tests serve the nodes of one run and a batch's members.

At a hyperbolic sink that is when the run is inside a region of attraction that interval bounds have shown. At
any other equilibrium there is no such region, and the run must itself be seen to approach it.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..equilibrium.region_of_attraction import attracting_ellipsoid
from ..geometry import Point
from ..integrate.coordinates import LogCoordinates
from ..integrate.path import Path
from ..models.field import Field
from ..models.results import Equilibrium, PointType
from ..numerics.floats import Array, Indices, Mask
from .stationarity import KEPT_PACE

# Distances from an equilibrium are shares of its own levels, or of the scale where a level is zero.
# Runs can't tell an orbit this near to a stable equilibrium from the equilibrium: see `LEAST_AMPLITUDE`.
RESOLUTION = 1e-4
# A focus that loses less than this share of an offset per radian is shown to attract only in a region below
# that resolution, which a run would need millions of turns to reach.
WEAK_DAMPING = 1e-3
# Where an eigenvalue is zero, runs approach as a power of time and would never get that near. The leading
# term of the normal form is trusted within this distance, where the next is about 2% of it.
NORMAL_FORM_RADIUS = 0.02
# At a Hopf point the terms of the normal form go in even powers, so the next is as small within this.
HOPF_RADIUS = 0.1
# No distance counts for more than this share of the way to another equilibrium, which may be a tipping point.
SHARE_OF_GAP = 0.1
# A run whose offset from an unstable point has less than this in the growing modes is on its stable
# manifold, to rounding.
ON_MANIFOLD = 1e-11
# An approach is along the centre manifold once it is this slow beside the slowest mode that decays.
SLOW = 0.2
# A region of attraction takes about a millisecond to show, so that waits until a run is this near.
WORTH_SHOWING = 0.1
# A multiplier below this has as good as ended its mode in one step.
LEAST_MULTIPLIER = 1e-3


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


class Sink:
    """An equilibrium among the variables that are not `gone`, with the states that are bound for it.

    `others` are the equilibria beside it. `by_algebra` picks out states that a closed form shows to reach it.
    """

    def __init__(
        self,
        field: Field,
        equilibrium: Equilibrium,
        others: Sequence[Equilibrium],
        scale: Sequence[float],
        gone: Sequence[int],
        by_algebra: Callable[[Array], Mask] | None = None,
    ) -> None:
        self.field, self.equilibrium, self._gone, self._by_algebra = field, equilibrium, gone, by_algebra
        self._others = [other.point for other in others if other is not equilibrium]
        sizes = zip(equilibrium.point, scale, strict=True)
        self.unit = tuple(float(abs(level) if field.nonnegative and level else size) for level, size in sizes)
        self._rates = [_rate(value) if field.is_map else value for value in equilibrium.eigenvalues]
        is_neutral = equilibrium.stable is None and not any(rate.imag for rate in self._rates)
        self.may_attract = bool(equilibrium.stable or equilibrium.semi_stable or is_neutral)
        self._is_hyperbolic = bool(equilibrium.stable) and equilibrium.type in (
            PointType.STABLE_NODE,
            PointType.STABLE_FOCUS,
        )

    def _distance(self, state: Point) -> float:
        return max(
            abs(x - p) / unit for x, p, unit in zip(state, self.equilibrium.point, self.unit, strict=True)
        )

    @cached_property
    def _ellipsoid(self) -> Array | None:
        is_smooth = self._is_hyperbolic and not self.equilibrium.sliding
        return (
            attracting_ellipsoid(self.field, self.equilibrium.point, self.unit, self._gone)
            if is_smooth
            else None
        )

    @cached_property
    def _radius(self) -> float:
        """The distance within which a run counts as near, where no region is shown that would serve."""
        if not self.may_attract:
            # The manifold leaves its tangent by about the square of the distance.
            return math.sqrt(ON_MANIFOLD)
        radius = RESOLUTION if self.equilibrium.stable is None else NORMAL_FORM_RADIUS
        if self._is_hyperbolic:
            damping = min((-rate.real / abs(rate) for rate in self._rates if rate), default=1.0)
            radius = RESOLUTION if self._ellipsoid is None or damping < WEAK_DAMPING else 0.0
        return max(min(radius, SHARE_OF_GAP * self._gap), ON_MANIFOLD)

    @cached_property
    def _gap(self) -> float:
        """The distance to the nearest other equilibrium or, to first order, to the threshold of a rule."""
        system, gaps = self.field.system, list(map(self._distance, self._others))
        for rule in system.tests:
            nodes = [rule.margin, *system.jacobian([rule.margin])]
            margin, *slopes = self.field.formula(nodes).at(self.equilibrium.point)
            gaps.append(abs(margin) / (float(np.abs(slopes) @ self.unit) or ON_MANIFOLD))
        return min(gaps, default=math.inf)

    @cached_property
    def _growing_modes(self) -> Array:
        """The rows that give an offset's parts in the growing modes, or all of it if those are unknown."""
        unit = np.array(self.unit)
        with np.errstate(all="ignore"):
            matrix = self.field.jacobian(self.equilibrium.point) * unit / unit[:, None]
        if self.equilibrium.sliding or self.field.system.lags or not np.isfinite(matrix).all():
            return np.eye(len(unit))
        values, left = np.linalg.eig(matrix.T)
        rows: Array = left.T[[self.field.exponent(value) >= 0 for value in values.tolist()]]
        return rows if len(rows) else np.eye(len(unit))

    def is_near(self, state: Point) -> bool:
        """A quick test of one state, for stopping a run early. It may be false where `takes` is true."""
        distance = self._distance(state)
        if distance >= WORTH_SHOWING:
            return False
        return bool(self._holds(np.array(state)[:, None])[0]) or distance < self._radius

    def _holds(self, levels: Array) -> Mask:
        """Which states, shape (n, m), are in a region that is shown to be attracted."""
        held = self._by_algebra(levels) if self._by_algebra else np.zeros(levels.shape[1], dtype=bool)
        if not held.all() and self._ellipsoid is not None:
            z = self._ellipsoid @ (levels - np.array(self.equilibrium.point)[:, None])
            held |= (z * z).sum(axis=0) < 1
        return held

    def takes_run(self, path: Path, states: States) -> bool:
        """Whether the run along `path`, which has these `states`, is bound for the equilibrium."""
        if path.coordinates.memory:  # no region of attraction is known, so all of the past must be near
            nodes = np.arange(len(path.t))[path.latest or slice(0)]
            return bool(nodes.size) and (
                bool(self.takes(states.take(nodes)).all()) or self._decays(path, states)
            )
        last = tuple(states.levels[:, -1].tolist())
        if self.equilibrium.stable and self.is_near(last):
            return True
        # A run may pass a saddle however closely, or be taken away by a rule, so then it must still be there.
        if self.may_attract and not path.firings:
            return bool(self.takes(states).any())
        return self.is_near(last) and bool(self.takes(states)[-1])

    def _decays(self, path: Path, states: States) -> bool:
        """Whether the run is near enough to decay as the normal form does, and is seen to."""
        if self.equilibrium.stable is False or path.firings:
            return False
        distances = abs((states.levels.T - self.equilibrium.point) / self.unit).max(axis=1)
        middle = path.t[0] + path.duration / 2
        early, late = distances[path.t <= middle].max(), distances[path.t >= middle].max()
        rate = max(rate.real for rate in self._rates)
        if not late < min(early * math.exp(KEPT_PACE * rate * path.duration / 2), SHARE_OF_GAP * self._gap):
            return False
        if self._is_hyperbolic and late < NORMAL_FORM_RADIUS:
            return True
        return bool(late < HOPF_RADIUS) and self._is_supercritical

    @cached_property
    def _is_supercritical(self) -> bool:
        from ..equilibrium.delayed import attracts_by_normal_form  # here, since most models have no delay

        return attracts_by_normal_form(self.field, self.equilibrium)

    def takes(self, states: States) -> Mask:
        """Which of these states are bound for the equilibrium."""
        point, unit = np.array([self.equilibrium.point, self.unit])[..., None]
        offset = (states.levels - point) / unit
        distance = abs(offset).max(axis=0)
        if not (distance < WORTH_SHOWING).any():
            return (
                self._by_algebra(states.levels) if self._by_algebra else np.zeros(len(distance), dtype=bool)
            )
        if self.equilibrium.stable:
            held = self._holds(states.levels)
            return held if held.all() else held | (distance < self._radius)
        if not self.may_attract:
            on_manifold: Mask = (abs(self._growing_modes @ offset) < ON_MANIFOLD).all(axis=0)
            on_manifold &= (distance < self._radius) & ((point != 0) | states.falling).all(axis=0)
            return on_manifold
        # It attracts from one side at most, so a run must be closing in, and along the centre manifold.
        velocity = states.change / unit
        closing = (offset * velocity <= 0) | (abs(offset) < RESOLUTION * distance)
        closing = np.where(point == 0, states.falling, closing).all(axis=0)
        slowest = min((-rate.real for rate in self._rates if rate.real < 0), default=math.inf)
        is_slow = abs(velocity).max(axis=0) <= SLOW * slowest * distance
        approaching: Mask = (distance < self._radius) & closing & (is_slow | (distance < ON_MANIFOLD))
        return approaching


def _rate(multiplier: complex) -> complex:
    """The logarithm of a map's multiplier, which is a rate per step."""
    return complex(
        math.log(max(abs(multiplier), LEAST_MULTIPLIER)), math.atan2(multiplier.imag, multiplier.real)
    )
