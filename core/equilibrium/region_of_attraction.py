"""A level set of a quadratic Lyapunov function V, within which V is shown to decrease.

In coordinates z with V = |z|², V's change is W = 2z·z' for a flow, and |next z|² − |z|² for a map.
Sampling along rays guesses the radius at which W first reaches zero. Interval bounds on the Jacobian
then show W < 0 inside it, by the mean value theorem: in one piece near the point, where W is nearly a
quadratic form, and farther out box by box (branch and bound; Hansen and Walster, "Global Optimization
Using Interval Analysis", 2004). Whatever is not shown is left out of the region.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..expressions.system import System
from ..geometry import Point
from ..models.field import Field
from ..models.theorems import LYAPUNOV_DIRECT
from ..numerics.floats import Array, Mask
from ..numerics.linear import lyapunov_matrix
from ..numerics.subdivision import Boxes, branch_and_prune

# The search ends this many times a variable's scale from the point, since a linear system's region has no
# edge. That is far beyond any window that the scale suggests.
FARTHEST = 1e3
# It starts at this share of the scale. The rates there are about this share of their terms, so W still has
# most of its digits, and much closer it is lost in their rounding.
NEAREST = 1e-7
# The radius is guessed along this many rays in the plane, 5.6° apart. More would only improve the guess,
# which the boxes correct anyway.
RAYS = 64
# Each ray is sampled at this many radii, a factor of 1.44 apart over the ten decades from `NEAREST` to
# `FARTHEST`.
RINGS = 64
# A ray's first failure is bracketed anew among this many samples, which cost numpy little more than one.
NARROWING_SAMPLES = 64
# That is done this many times, since 63⁴ narrows the bracket to well within `LEVEL_MARGIN`.
NARROWINGS = 4
# The Jacobian is bounded on balls whose radii have this ratio. So their spacing costs at most 9% of the
# radius, for eight bounds in each doubling.
SHELL_RATIO = 2 ** (1 / 8)
# This ratio serves where the region only has to catch a run. It takes an eighth of the bounds, and may lose
# half of the radius.
COARSE_SHELL_RATIO = 2.0
# The level stays this share below a state at which V doesn't fall, so that finitely many boxes can show it. A
# smaller margin needs more boxes, and would change only the seventh digit.
LEVEL_MARGIN = 1e-6
# Boxes are split until a batch has this many, since fewer would cost as much in numpy's overhead.
FEWEST_BOXES = 256
# A batch has at most this many, so that little work is spent before the level and the budget are checked
# again.
MOST_BOXES = 2048
# Boxes beyond this many times the level shown so far, which is four times the radius, can wait. The work may
# run out before they matter.
LOOKING_AHEAD = 16
# This bounds the rounds of subdivision, and trades the size of the region for time. It is a count and not a
# time, so that the answer is the same on every machine.
MAX_ROUNDS = 40
# This bounds the number of boxes times n³, the cost of their matrix products. It trades the same for many
# variables, and allows 75,000 boxes in the plane.
MAX_ENTRIES = 600_000


@dataclass(eq=False)
class LevelBoxes(Boxes):
    """These boxes are in z. Those that are `fresh`, shape (m,), have been split since their last test."""

    fresh: Mask

    def least_level(self) -> Array:
        levels: Array = (np.maximum(np.maximum(self.low, -self.high), 0) ** 2).sum(axis=0)
        return levels

    def greatest_level(self) -> Array:
        levels: Array = (np.maximum(-self.low, self.high) ** 2).sum(axis=0)
        return levels


@cache
def _rays(size: int) -> Array:
    """Return unit vectors, shape (n, m).

    They are evenly spaced in the plane, and otherwise are the axes and fixed random directions, each with its
    opposite.
    """
    if size == 2:
        angles = np.linspace(0, math.tau, RAYS, endpoint=False)
        return np.array([np.cos(angles), np.sin(angles)])
    scatter = np.random.default_rng(0).normal(size=(size, RAYS * (size > 1)))
    half = np.hstack([np.eye(size), scatter / np.linalg.norm(scatter, axis=0)])
    return np.hstack([half, -half])


class RegionOfAttraction:
    """The region is a level set of V = |z|², where the state is `point` + T·z.

    `inverse` is the inverse of T, and `scale` is a typical size of each variable.
    """

    def __init__(self, field: Field, point: Point, T: Array, inverse: Array, scale: Point) -> None:
        self.field, self.T, self.inverse = field, T, inverse
        self.point, self.size = np.array(point)[:, None], len(point)
        self.floor = 0.0 if field.nonnegative else -math.inf
        self.extent: Array = np.linalg.norm(T, axis=1)  # of the ball V = 1, along each variable
        reach = float((scale / self.extent).min())
        # The region may not reach an axis, unless the point lies on it.
        edges = [x / side for x, side in zip(point, self.extent.tolist(), strict=True) if x > 0]
        self.outer = min([FARTHEST * reach, *edges * field.nonnegative])
        self.inner = NEAREST * min(reach, self.outer)
        self.inflows = field.formula(_inflows(field, point))

    def _states(self, z: Array) -> Array:
        states: Array = self.point + self.T @ z
        return states

    def _moved(self, rates: Array) -> Array:
        """Return z' or, for a map, the next z."""
        return self.inverse @ (rates - self.point if self.field.is_map else rates)

    def _change(self, z: Array, moved: Array) -> Array:
        W: Array = (moved * moved - z * z if self.field.is_map else 2 * z * moved).sum(axis=0)
        return W

    def fails(self, z: Array) -> Mask:
        """Return which of the states z, shape (n, m), are allowed and yet fail the Lyapunov conditions."""
        states = self._states(z)
        falls = self._change(z, self._moved(self.field.rates.over(states))) < 0
        stays = (self.inflows.over(states) >= 0).all(axis=0)
        failing: Mask = (states >= self.floor).all(axis=0) & ~(falls & stays)
        return failing

    def _first_failure(self, rays: Array, radii: Array) -> tuple[Array, int]:
        """Return the rays that fail first, and the index of that radius, which is len(radii) if none does."""
        failing = self.fails((rays[:, None] * radii[:, None]).reshape(self.size, -1)).reshape(len(radii), -1)
        if not failing.any():
            return rays, len(radii)
        ring = int(failing.any(axis=1).argmax())
        return rays[:, failing[ring]], ring

    def sampled_radius(self, rays: Array, radii: Array, narrowings: int = NARROWINGS) -> float:
        """Return the least radius at which a failure is seen on these rays, or else the last of `radii`."""
        for _ in range(narrowings + 1):
            rays, ring = self._first_failure(rays, radii)
            if ring in (0, len(radii)):
                return float(radii[min(ring, len(radii) - 1)])
            radius = float(radii[ring])
            radii = np.linspace(radii[ring - 1], radius, NARROWING_SAMPLES)
        return radius

    def estimated_radius(self) -> float:
        """Return a quick upper bound on the radius, by sampling along rays."""
        with np.errstate(all="ignore"):
            return self.sampled_radius(_rays(self.size), np.geomspace(self.inner, self.outer, RINGS), 1)

    def _jacobian_bounds(self, low: Array, high: Array) -> tuple[Array, Array]:
        """Return the midpoint and the radius of the interval Jacobian on boxes of states, each (m, n, n)."""
        least, most = (
            b.T.reshape(-1, self.size, self.size) for b in self.field.jacobian_entries.enclose(low, high)[:2]
        )
        return (most + least) / 2, (most - least) / 2

    def _form(self, G: Array, M: Array) -> Array:
        """Return the symmetric S with W = zᵀSz, for V = zᵀMz and the linear systems G, shape (m, n, n)."""
        S: Array = G.mT @ M @ G - M if self.field.is_map else M @ G + G.mT @ M
        return S

    def _falls_for_all(self, G: Array, R: Array, M: Array) -> Mask:
        """Return whether zᵀMz decreases under every linear system within R of G."""
        slack = (abs(G.mT @ M) + R.mT @ abs(M) / 2) @ R if self.field.is_map else abs(M) @ R
        return _definite(self._form(G, M), slack + slack.mT)

    def core_radius(self, limit: float, ratio: float = SHELL_RATIO) -> float:
        """Return the radius, up to `limit`, of a ball on which interval Jacobians show W < 0.

        The rates at z are z times the mean Jacobian on the way there. Most of that way lies in smaller balls,
        so the bounds on those are averaged, which about doubles the radius.
        """
        count = math.ceil(math.log(limit / self.inner, ratio)) + 1
        radii = limit * ratio ** np.arange(1.0 - count, 1)
        reach = self.extent[:, None] * radii
        low, high = np.maximum(self.point - reach, self.floor), self.point + reach
        shares = np.diff(radii, prepend=0)[:, None, None]
        J, R = (
            np.cumsum(shares * part, axis=0) / radii[:, None, None]
            for part in self._jacobian_bounds(low, high)
        )
        # The variables' own axes keep the bounds sparse, and z's keep slow modes apart from fast ones.
        T, inverse = self.T, self.inverse
        sure = self._falls_for_all(J, R, inverse.T @ inverse)
        sure |= self._falls_for_all(inverse @ J @ T, abs(inverse) @ R @ abs(T), np.eye(self.size))
        sure &= ~self.field.rates.enclose(low, high).jumps
        sure &= (self.inflows.enclose(low, high).low >= 0).all(axis=0)
        shown = count if sure.all() else int(sure.argmin())
        return float(radii[shown - 1]) if shown else 0.0

    def _unresolved(self, boxes: LevelBoxes, level: float) -> Mask:
        """Return the boxes on which W < 0 is not shown for all the allowed states with V ≤ `level`.

        About a box's centre c, W(c + d) ≤ W(c) + gradient·d + dᵀSd + error. Adding μ(level − V), with a
        Lagrange multiplier μ ≥ 0, only raises that bound within the level set, and cancels the gradient
        where the level sets of V and W touch.
        """
        c, h, field = boxes.centre, boxes.radius, self.field
        centres, reach = self._states(c), abs(self.T) @ h
        low, high = np.maximum(centres - reach, self.floor), centres + reach
        base = np.maximum(centres, self.floor)
        J, spread = self._jacobian_bounds(low, high)
        rates = field.rates.over(base) + _times(J, centres - base)
        remainder = _times(spread, reach)
        # Across a jump the Jacobian says nothing, but the rates' own bounds hold.
        least, most, jumps = field.rates.enclose(low, high)
        J[jumps] = 0
        rates = np.where(jumps, (most + least) / 2, rates)
        remainder = np.where(jumps, (most - least) / 2, remainder)
        G, moved = self.inverse @ J @ self.T, self._moved(rates)
        if field.is_map:
            gradient = 2 * (_times(G.mT, moved) - c)
            pull = abs(self.inverse.T @ moved) + _times(abs(self.inverse.T @ G), h)
            error = (2 * pull * remainder + (abs(self.inverse) @ remainder) ** 2).sum(axis=0)
        else:
            gradient = 2 * (_times(G.mT, c) + moved)
            error = 2 * ((abs(self.inverse.T @ c) + abs(self.inverse.T) @ h) * remainder).sum(axis=0)
        W, S, V = self._change(c, moved) + error, self._form(G, np.eye(self.size)), (c * c).sum(axis=0)
        mu = np.maximum((gradient * c).sum(axis=0) / (2 * V), 0)
        plain = W + _greatest(gradient, S, h)
        relaxed = W + mu * (level - V) + _greatest(gradient - 2 * mu * c, S, h)
        shown = ((plain < 0) | (relaxed < 0)) & (self.inflows.enclose(low, high).low >= 0).all(axis=0)
        unresolved: Mask = ~shown & (high >= self.floor).all(axis=0)
        return unresolved

    def _lowered(self, level: float, z: Array) -> float:
        """Return `level`, or a lower one if V fails to decrease at or on the way to one of the states z."""
        failing = z[:, self.fails(z)]
        if not failing.size:
            return level
        lengths = np.linalg.norm(failing, axis=0)
        nearest = np.argsort(lengths)[:RAYS]
        radii = np.linspace(self.inner, lengths.min(), NARROWING_SAMPLES)
        radius = self.sampled_radius(failing[:, nearest] / lengths[nearest], radii)
        return min(level, radius * radius * (1 - LEVEL_MARGIN))

    def proved_level(self, weights: Array) -> float:
        """Return a level such that V decreases at every allowed state with 0 < V < level.

        It is found by branch and bound, with each box split along its longest side in `weights`·z.
        """
        with np.errstate(all="ignore"):
            radius = self.estimated_radius()
            core, level = self.core_radius(radius) ** 2, radius * radius
            work = 0

            def prune(boxes: LevelBoxes) -> LevelBoxes:
                nonlocal level, work
                batch, waiting = boxes.take(boxes.fresh), boxes.take(~boxes.fresh)
                batch = batch.take(self._unresolved(batch, level)) if len(batch) else batch
                # On the level's edge too, since a failure just within it fills no box's centre.
                edge = batch.centre * math.sqrt(level) / np.linalg.norm(batch.centre, axis=0)
                level = self._lowered(level, np.hstack([batch.centre, edge]))
                work += max(len(batch), FEWEST_BOXES) * self.size**3
                return batch.plus(waiting)

            corner = np.full((self.size, 1), radius)
            boxes = branch_and_prune(
                LevelBoxes(-corner, corner, np.ones(1, dtype=bool)),
                lambda boxes: _split_nearest(boxes, weights[:, None], core, level),
                prune,
                MAX_ROUNDS if 0 < core < level else 0,
                lambda _: work <= MAX_ENTRIES,
            )
        return max(core, min(level, float(boxes.least_level().min(initial=math.inf)))) if core else 0.0


class Quadratic(NamedTuple):
    """V = ½·uᵀPu with its `region`. For the linear system, V falls by 2·|weights·z|²."""

    P: Array
    region: RegionOfAttraction
    weights: Array


def quadratic_function(field: Field, point: Point, J: Array, units: Array, scale: Point) -> Quadratic | None:
    """Solve Lyapunov's equation for J, with offsets measured in `units`, and return V with its region.

    The result is None unless the solution is positive definite. The region has coordinates z in which V =
    |z|², and in which the linear system's W is diagonal.
    """
    P = lyapunov_matrix(J * units / units[:, None], field.is_map)
    if not (LYAPUNOV_DIRECT.applies(field) and np.isfinite(P).all()):
        return None
    try:
        root = np.linalg.cholesky(P / 2).T
    except np.linalg.LinAlgError:
        return None
    whitening = np.linalg.inv(root)
    _, weights, turn = np.linalg.svd(whitening)
    region = RegionOfAttraction(field, point, units[:, None] * whitening @ turn.T, turn @ root / units, scale)
    P = P / units / units[:, None]
    usable = np.isfinite(P).all() and P.diagonal().all() and 0 < region.inner < region.outer < math.inf
    return Quadratic(P, region, weights) if usable else None


_on_face = lru_cache(maxsize=64)(System.among)


def attracting_ellipsoid(field: Field, point: Point, unit: Point, gone: Sequence[int]) -> Array | None:
    """Return a matrix L such that every allowed state with |L·(x − point)| < 1 converges, or None.

    The variables numbered in `gone` are held at zero. Offsets are measured in `unit`.
    """
    living = tuple(index for index in range(field.size) if index not in gone)
    face = replace(field, system=_on_face(field.system, living)) if gone else field
    own, scale = tuple(point[index] for index in living), tuple(unit[index] for index in living)
    with np.errstate(all="ignore"):
        function = quadratic_function(face, own, face.jacobian(own), np.array(scale), scale)
        radius = function.region.core_radius(function.region.outer, COARSE_SHELL_RATIO) if function else 0.0
    if not (function and radius):
        return None
    matrix = np.zeros((len(living), field.size))
    matrix[:, living] = function.region.inverse / radius
    return matrix


def _split_nearest(boxes: LevelBoxes, weights: Array, core: float, level: float) -> LevelBoxes:
    """Split the boxes nearest the point, and return them with the others.

    Parts that lie wholly within `core` or beyond `level` are dropped.
    """
    levels = boxes.least_level()
    count = np.count_nonzero(levels <= LOOKING_AHEAD * max(core, levels.min()))
    near = np.zeros(len(levels), dtype=bool)
    near[np.argsort(levels, kind="stable")[: np.clip(count, FEWEST_BOXES // 4, MOST_BOXES // 2)]] = True
    marked = LevelBoxes(boxes.low, boxes.high, near)
    batch = marked.take(near)
    for _ in range(FEWEST_BOXES.bit_length()):
        batch = batch.split((batch.radius * weights).argmax(axis=0))
        batch = batch.take((batch.greatest_level() > core) & (batch.least_level() < level))
        if len(batch) >= FEWEST_BOXES:
            break
    return batch.plus(marked.take(~near))


def _inflows(field: Field, point: Point) -> list[int]:
    """Return the nodes that must be non-negative for the species absent at `point` to stay non-negative."""
    system, graph, nodes = field.system, field.system.graph, []
    for level, rate, g, variable in zip(point, system.rates, system.growth, system.variables, strict=True):
        if level or not field.nonnegative:
            continue
        if field.is_map:
            nodes.append(rate if g is None else g)
        elif g is None:
            nodes += graph.substitute([rate], {variable: graph.zero})
    return nodes


def _times(matrices: Array, vectors: Array) -> Array:
    """Return the products, shape (n, m), of matrices of shape (m, n, n) and vectors of shape (n, m)."""
    products: Array = np.einsum("mij,jm->im", matrices, vectors)
    return products


def _greatest(gradient: Array, S: Array, h: Array) -> Array:
    """Return an upper bound on gradient·d + dᵀSd for |d| ≤ h.

    It adds the maximum of each coordinate's own parabola to a bound on the cross terms.
    """
    diagonal = np.diagonal(S, axis1=1, axis2=2).T
    d = np.where(diagonal < 0, np.fmin(abs(gradient / (2 * diagonal)), h), h)
    crossed = h * _times(abs(S), h) - abs(diagonal) * h * h
    bound: Array = (abs(gradient) * d + diagonal * d * d + crossed).sum(axis=0)
    return bound


def _definite(S: Array, slack: Array) -> Mask:
    """Return whether zᵀSz + |z|ᵀ·slack·|z| is negative definite, by Weyl's inequality.

    Both matrices are first scaled so that the diagonal of S is −1.
    """
    root = np.sqrt(-np.diagonal(S, axis1=1, axis2=2))
    scaled = np.array([S, slack]) / root[:, None] / root[:, :, None]
    finite = np.isfinite(scaled).all(axis=(0, 2, 3))
    largest = np.linalg.eigvalsh(np.where(finite[:, None, None], scaled, 0.0))[..., -1]
    negative: Mask = finite & (largest.sum(axis=0) < 0)
    return negative
