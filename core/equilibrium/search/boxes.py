"""The isolation of the equilibria on each face, by branch and prune with interval bounds.

See Neumaier, "Interval Methods for Systems of Equations" (1990), chapter 5, for Krawczyk's test.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...numerics.floats import ZERO, Array, Indices, Mask
from ...numerics.subdivision import Boxes, branch_and_prune
from .equations import TINY, EquilibriumEquations

# numpy takes little longer over this many boxes than over one, so each round makes about so many.
BATCH = 512
# Each round halves a box at least twice, so this many can take several sides down to `SMALLEST`. The boxes
# that remain after them are reported as in doubt.
MAX_ROUNDS = 60
# Beyond this many boxes for each variable, the most crowded faces are left in doubt. A continuum would fill
# any number, so this trades the proof of many isolated roots for time.
MAX_BOXES_PER_VARIABLE = 600
# This bounds the boxes of a whole search, times the operations that bound the Jacobian, to about a second.
MAX_WORK = 2e7
# A side this short beside its coordinate is left to Newton's method. Rounding blurs a double root over about
# 1e-8, so no smaller box could decide.
SMALLEST = 1e-7
# A side that reaches zero has no relative size, so it is divided down to this share of the unit. That is far
# below any population, and the coordinate of `_place` makes so small a floor cheap.
FLOOR = 1e-20
# Krawczyk's test runs on a box this much wider, so that it also passes for a root on a border (ε-inflation).
# A wider box would loosen the bounds on the Jacobian.
INFLATION = 1.5
# A side is left whole while it accounts for less than this share of every equation's change. Halving it would
# double the boxes and tighten the bounds by less than 3%.
NEGLIGIBLE = 0.05
# Boxes beyond each of these distances in turn, in units, are given up before nearer ones. Equilibria of
# interest are mostly within ten units, so those are kept longest.
REACHES = (1e3, 10.0)


@dataclass(eq=False)
class FaceBoxes(Boxes):
    """Each of these boxes lies on the face given by its column of `present`, shape (n, m)."""

    present: Mask

    def distance(self, unit: Array) -> Array:
        """Return each box's distance from the origin in the maximum norm, in units."""
        farthest: Array = (np.maximum(self.low, -self.high) / unit).max(axis=0)
        return farthest

    def faces(self) -> Indices:
        """Return a number for each box that identifies its face."""
        numbers: Indices = (1 << np.arange(len(self.low))) @ self.present
        return numbers


class Verdict(NamedTuple):
    """A verdict holds Krawczyk's bounds on the roots, the boxes with exactly one, and the sides to split."""

    bounds: FaceBoxes
    proven: Mask
    worth: Mask


def isolate(equations: EquilibriumEquations, boxes: FaceBoxes) -> tuple[FaceBoxes, FaceBoxes]:
    """Return the boxes that are shown to hold one root each, and those left in doubt.

    There is no root elsewhere in `boxes`.
    """
    nothing = boxes.take(np.zeros(len(boxes), dtype=bool))
    proven: list[FaceBoxes] = []
    given_up: list[FaceBoxes] = []
    nonzero = equations.factored | equations.undefined_at_zero(~np.eye(equations.size, dtype=bool))[:, None]
    worth, work = boxes.present, 0

    def branch(boxes: FaceBoxes) -> FaceBoxes:
        return _off_zero(_divide(boxes, worth, equations.unit), nonzero, equations.unit)

    def prune(boxes: FaceBoxes) -> FaceBoxes:
        nonlocal worth, work
        work += len(boxes) * len(equations.values.program.varying)
        possible, jumps = _may_hold_roots(equations, boxes)
        boxes = boxes.take(possible)
        if not len(boxes):
            return boxes
        work += len(boxes) * (len(equations.jacobian_entries.program.varying) + equations.size**2)
        bounds, single, worth = krawczyk(equations, boxes, jumps[possible])
        proven.append(bounds.take(single))
        low, high = np.fmax(boxes.low, bounds.low), np.fmin(boxes.high, bounds.high)
        live = ~single & (low <= high).all(axis=0)
        shrinking = (high - low < boxes.radius).any(axis=0)
        boxes = FaceBoxes(low, high, boxes.present)
        going = _affordable(boxes, live & (shrinking | worth.any(axis=0)), equations.unit)
        given_up.append(boxes.take(live & ~going))
        worth = worth[:, going]
        return boxes.take(going)

    left = branch_and_prune(boxes, branch, prune, MAX_ROUNDS, lambda _: work <= MAX_WORK)
    return nothing.plus(*proven), left.plus(*given_up)


def _may_hold_roots(equations: EquilibriumEquations, boxes: FaceBoxes) -> tuple[Mask, Mask]:
    """Return the boxes in which every equation's range includes zero, and those in which one may jump."""
    low, high, present = boxes.low, boxes.high, boxes.present
    least, most, jumps = equations.values.enclose(low, high)
    margin = np.minimum(equations.rounding(low, present), equations.rounding(high, present))
    possible = (((least <= margin) & (most >= -margin)) | ~present).all(axis=0)
    if equations.guards is not None:
        slack = ZERO * np.maximum(abs(low), abs(high))
        possible &= (equations.guards.enclose(low - slack, high + slack).high >= 0).all(axis=0)
    return np.asarray(possible), jumps


def krawczyk(equations: EquilibriumEquations, boxes: FaceBoxes, jumps: Mask) -> Verdict:
    """Apply Krawczyk's test to each box X, with centre c.

    `jumps` marks those where f is discontinuous. K = c − Y·f(c) + (I − Y·J(X))(X − c) holds every root in X,
    and if X holds K there is exactly one. Y is the inverse of the midpoint of J(X).
    """
    centre, half, present = boxes.centre, boxes.radius, boxes.present
    radius = np.where(present, INFLATION * half + SMALLEST * abs(centre) + TINY * equations.unit, 0.0)
    # A box that is clear of zero stays so, for that is where rates are undefined.
    radius = np.where(abs(centre) > half, np.minimum(radius, (half + abs(centre)) / 2), radius)
    least, most, _ = equations.jacobian_entries.enclose(centre - radius, centre + radius)
    least, most = equations.on_face(least, present), equations.on_face(most, present)
    middle, spread = least / 2 + most / 2, most / 2 - least / 2
    residuals, noise = equations.residuals(centre, present), equations.rounding(centre, present)
    inverse = _inverse(middle)
    error = ((spread + ZERO * abs(middle)) * radius).sum(axis=1) + noise
    step = np.where(present, (inverse * residuals).sum(axis=1), 0.0)
    reach = np.where(present, (abs(inverse) * error).sum(axis=1), 0.0)
    reach = np.where(jumps | ~np.isfinite(step + reach).all(axis=0), np.nan, reach)
    proven = (abs(step) + reach <= radius).all(axis=0)
    # The mean value theorem, equation by equation, needs no inverse.
    smear = (abs(middle) + spread) * half
    total = smear.sum(axis=1)
    empty = (abs(residuals) > total * (1 + ZERO) + noise).any(axis=0) & ~jumps & ~proven
    idle = (smear <= np.maximum(NEGLIGIBLE * total, noise)[:, None]) & (total < np.inf)[:, None]
    worth = (jumps | ~idle.all(axis=0)) & (half > SMALLEST * abs(centre) + FLOOR * equations.unit)
    lowest = np.where(empty, np.inf, centre - step - reach)
    return Verdict(FaceBoxes(lowest, centre - step + reach, present), proven, worth)


def _inverse(matrices: Array) -> Array:
    """Return the inverses of matrices of shape (n, n, m). They are not finite where a matrix is singular."""
    if len(matrices) == 1:
        return 1 / matrices
    if len(matrices) == 2:
        (a, b), (c, d) = matrices
        adjugate: Array = np.array([[d, -b], [-c, a]]) / (a * d - b * c)
        return adjugate
    # Rows of like size make the pivots independent of the units.
    rows = abs(matrices).max(axis=1)
    stack = np.moveaxis(matrices / rows[:, None], -1, 0)
    regular = np.isfinite(stack).all(axis=(1, 2))
    regular[regular] = np.isfinite(np.linalg.slogdet(stack[regular])[1])
    inverses = np.full(stack.shape, np.nan)
    inverses[regular] = np.linalg.inv(stack[regular])
    unscaled: Array = np.moveaxis(inverses, 0, -1) / rows
    return unscaled


def _affordable(boxes: FaceBoxes, going: Mask, unit: Array) -> Mask:
    """Return which of the boxes marked `going` to keep, within `MAX_BOXES_PER_VARIABLE`.

    The distant boxes of the most crowded faces are dropped first.
    """
    most = MAX_BOXES_PER_VARIABLE * len(unit)
    if going.sum() <= most:
        return going
    faces, distance = boxes.faces(), boxes.distance(unit)
    for reach in (*REACHES, -math.inf):
        numbers, counts = np.unique(faces[going], return_counts=True)
        order = np.argsort(counts, kind="stable")
        crowded = numbers[order][np.cumsum(counts[order]) > most]
        going = going & ~(np.isin(faces, crowded) & (distance > reach))
    return going


# Subtracting this puts `FLOOR` at the origin of `_place`, so that the two signs join there.
_FLOOR_PLACE = math.asinh(math.log(FLOOR))


def _place(levels: Array) -> Array:
    """Return the coordinate in which boxes are halved: logarithmic near one unit, coarser away from it."""
    places: Array = np.sign(levels) * (np.arcsinh(np.log(np.maximum(abs(levels), FLOOR))) - _FLOOR_PLACE)
    return places


def _level(places: Array) -> Array:
    """Return the levels at these coordinates. It is the inverse of `_place`."""
    levels: Array = np.sign(places) * np.exp(np.sinh(abs(places) + _FLOOR_PLACE))
    return levels


def inner_points(boxes: FaceBoxes, unit: Array, shares: Array | float = 0.5) -> Array:
    """Return a point in each box, these shares of the way along each side in the coordinate of `_place`."""
    start, end = _place(boxes.low / unit), _place(boxes.high / unit)
    points: Array = np.clip(unit * _level(start + shares * (end - start)), boxes.low, boxes.high)
    return points


def _divide(boxes: FaceBoxes, worth: Mask, unit: Array) -> FaceBoxes:
    """Split each box into a grid, by halving its longest side repeatedly until the batch is full."""
    start, end = _place(boxes.low / unit), _place(boxes.high / unit)
    lengths, halvings = np.where(worth, end - start, 0.0), np.zeros(worth.shape, dtype=np.intp)
    columns = np.arange(len(boxes))
    for _ in range(max(2, int(math.log2(BATCH / len(boxes))))):
        longest = lengths.argmax(axis=0), columns
        halvings[longest] += lengths[longest] > 0
        lengths[longest] /= 2
    counts = 1 << halvings.sum(axis=0)
    parent = columns.repeat(counts)
    child = np.arange(len(parent)) - (counts.cumsum() - counts)[parent]
    parts = (1 << halvings)[:, parent]
    position = (child >> (halvings.cumsum(axis=0) - halvings)[:, parent]) & (parts - 1)
    low, high, present = boxes.low[:, parent], boxes.high[:, parent], boxes.present[:, parent]
    width = (end - start)[:, parent] / parts
    places = start[:, parent] + np.array([position, position + 1]) * width
    # A side that straddles zero is cut there.
    places[(abs(places) <= width / 2) & (low < 0) & (high > 0)] = 0.0
    below, above = np.minimum(np.maximum(unit * _level(places), low), high)
    return FaceBoxes(
        np.where(position == 0, low, below), np.where(position == parts - 1, high, above), present
    )


def _off_zero(boxes: FaceBoxes, nonzero: Mask, unit: Array) -> FaceBoxes:
    """Return the boxes without zero itself, where that belongs to another face or to none."""
    low, high, present = boxes.low, boxes.high, boxes.present
    edge = np.where(nonzero & present, TINY * unit, 0.0)
    return FaceBoxes(np.where(low == 0, edge, low), np.where(high == 0, -edge, high), present)
