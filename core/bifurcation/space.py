"""The joint space of the states and the varied parameters, and its faces.

A face is the set of states in which given species are absent. A place is the variables followed by the varied
parameters. Its coordinates are u = asinh(place / unit): linear near zero and logarithmic far out, so that one
length of step suits any size.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ..equilibrium.search.survey import MAX_SURFACES
from ..errors import InputError
from ..expressions.system import Sides
from ..geometry import LARGEST, Point, Range, Window
from ..models.field import Field
from ..models.units import own_units
from ..numerics.floats import Array, Indices, Mask, tidy
from ..scenario import Scenario
from .pieces import SmoothSystem, evaluate

# A parameter whose range reaches zero has this share of the range as its unit. The range is then asinh(50) =
# 4.6 long: a smaller unit resolves more near zero, and takes more steps.
PARAMETER_UNIT = 0.02
# A variable's unit is at most its least equilibrium level, but no less than this share of its median level.
# With a much smaller unit, a branch that goes to zero would run on with the parameter constant to rounding.
LEAST_UNIT = 1e-4
# A branch is taken to grow without bound at this many times a variable's median level. That is far beyond any
# picture, and only 14 further in the coordinates.
UNBOUNDED = 1e6
# Coordinates that differ by no more than this share are those of one point. A singular point is located to
# only half the digits, about 1e-8, and this leaves a margin.
SAME = 1e-6
# Near zero a share means nothing, so this absolute difference is allowed too. It is the corrector's
# tolerance.
SAME_NEAR_ZERO = 1e-9
# A located coordinate is zero if it is this small, and a number of six digits if it is relatively as near to
# one. It must exceed the rounding of a located point, and yet not alter the first ten digits of a true value.
NEAR_ZERO = 1e-11
# A curve that stalls this near the end of a range, in its coordinate, gets no note. Equations are often
# singular at an end such as K = 0, and the missing part is too short to see.
NEAR_END = 1e-4
# Units within this power of ten, a factor of about 30, shift asinh coordinates by at most 3.5. That costs
# less than following every branch again in new units.
LIKE_SIZES = 1.5


class Space:
    """The space holds the coordinates and the bounds for continuation in one or two parameters.

    `spans` has the range of each varied parameter, and `levels`, shape (m, n), are some known equilibria. The
    variables stay within the scenario's window or, if it has none, within what was `searched` and short of
    `far`, where they count as unbounded.
    """

    def __init__(
        self, scenario: Scenario, spans: Mapping[str, Range], levels: Array, searched: Window | None = None
    ) -> None:
        model = scenario.model
        self.scenario, self.names, self.spans = scenario, tuple(spans), tuple(spans.values())
        self.field = varying_field(scenario, spans)
        self.size, graph = self.field.size, self.field.system.graph
        self._numbers = [model.names.index(name) for name in spans]
        self.leaves = (*self.field.system.variables, *map(graph.parameter, self._numbers))
        middle = [low + 0.618 * (high - low) for low, high in self.spans]
        with np.errstate(all="ignore"):
            sizes, self.far = _scales(own_units(self.fixed(self.field, middle)).sizes, abs(levels))
        self.unit = np.array([*sizes, *map(_parameter_unit, self.spans)])[:, None]
        self._bounds = np.array([*self._ranges(searched), *self.spans])
        self.low, self.high = np.hsplit(self.coordinates(self._bounds), 2)
        self._faces: dict[tuple[Sides, frozenset[int]], Face] = {}
        self._pieces: dict[Sides, SmoothSystem] = {}

    def _ranges(self, searched: Window | None) -> Array:
        """Return the bounds of the variables, shape (n, 2)."""
        ranges = np.outer(self.far, [-1.0, 1.0])
        if window := self.scenario.search_window:
            ranges = np.array(window.ranges)
        elif searched:
            ranges = np.clip(searched.ranges, ranges[:, :1], ranges[:, 1:])
        return np.maximum(ranges, 0.0) if self.field.nonnegative else ranges

    def resembles(self, other: "Space") -> bool:
        """Return whether the two spaces have units and bounds of like sizes."""
        mine, others = (np.append(space.unit, abs(space._bounds).max(axis=1)) for space in (self, other))
        return bool(np.allclose(np.log10(mine), np.log10(others), rtol=0.0, atol=LIKE_SIZES))

    def place(self, u: Array) -> Array:
        """Return the variables and parameters at the coordinates u, shape (N, m)."""
        places: Array = self.unit * np.sinh(u)
        return places

    def coordinates(self, places: Array) -> Array:
        u: Array = np.arcsinh(places / self.unit)
        return u

    def exact_place(self, u: Array) -> Point:
        """Return the place of one located point, shape (N,), with its rounding error removed."""
        place = self.place(np.where(abs(u) < NEAR_ZERO, 0.0, u)[:, None])[:, 0]
        return tuple(map(_rounded, place.tolist()))

    def within(self, u: Array) -> Array:
        """Return the places, shape (m, N), of part of a curve, (N, m), with exact ends and within bounds."""
        places, (low, high) = self.place(u).T, self._bounds.T
        for end in (0, -1):
            places[end] = self.exact_place(u[:, end])
            places[end] = np.where(u[:, end] == self.low[:, 0], low, places[end])
            places[end] = np.where(u[:, end] == self.high[:, 0], high, places[end])
        return np.clip(places, low, high)

    def holds(self, u: Array) -> Mask:
        """Return which of these coordinates, shape (N, m), are within the ranges."""
        inside: Mask = np.logical_and.reduce((self.low - NEAR_ZERO <= u) & (u <= self.high + NEAR_ZERO))
        return inside

    def on_edge(self, u: Array, margin: float = SAME_NEAR_ZERO) -> bool:
        """Return whether a parameter is at or beyond an end of its range, at coordinates u, shape (N,)."""
        return bool((np.minimum(u - self.low[:, 0], self.high[:, 0] - u)[self.size :] <= margin).any())

    def fixed(self, field: Field, values: Sequence[float]) -> Field:
        """Return `field` with these values for the varied parameters."""
        parameters = list(field.parameters)
        for number, value in zip(self._numbers, values, strict=True):
            parameters[number] = value
        return replace(field, parameters=tuple(parameters))

    def piece(self, sides: Sides) -> "SmoothSystem":
        if sides not in self._pieces:
            self._pieces[sides] = SmoothSystem(self.field, sides, self.leaves, self.unit[: self.size, 0])
        return self._pieces[sides]

    def face(self, sides: Sides, zeros: frozenset[int]) -> "Face":
        """Return the largest invariant set of variables in `zeros` as a face, on which they are absent."""
        piece = self.piece(sides)
        key = sides, piece.field.system.invariant_face(zeros)
        if key not in self._faces:
            self._faces[key] = Face(self, piece, key[1])
        return self._faces[key]

    def faces_at(self, place: Point) -> Iterator["Face"]:
        """Yield the face of an equilibrium or, if it lies on a threshold, each face that meets there."""
        count = len(self.field.system.surfaces)
        zeros = frozenset(index for index in range(self.size) if not place[index])
        for sides in product((-1, 1, 0), repeat=count if count <= MAX_SURFACES else 0):
            if not sides or self.piece(sides).is_equilibrium(place):
                yield self.face(sides, zeros)

    def is_defined(self, place: Point) -> bool:
        rates = self.fixed(self.field, place[self.size :]).rates.at(place[: self.size])
        return bool(np.isfinite(rates).all())


class Face:
    """On a face, the variables in `absent` are zero.

    Of the others, only those that the parameters affect are `moving`. The rest keep their levels, so a host
    that sits on a fold doesn't make its commensal's branches singular.
    """

    def __init__(self, space: Space, piece: SmoothSystem, absent: frozenset[int]) -> None:
        self.space, self.piece, self.absent = space, piece, absent
        self.present = [index for index in range(space.size) if index not in absent]
        varied = list(range(space.size, len(space.leaves)))
        dependencies, growth = piece.dependencies(absent), piece.field.system.growth
        self.moving: list[int] = []
        for _ in self.present:
            sources = [*self.moving, *varied]
            self.moving = [index for index in self.present if dependencies[index, sources].any()]
        self._invaders = [index for index in sorted(absent) if growth[index] is not None]
        self.unknowns = np.array([*self.moving, *varied])
        self._entries = self._entries_of(self.moving, self.unknowns)
        self._unit = space.unit[self.unknowns]

    def _entries_of(self, rows: Sequence[int], columns: Indices) -> Indices:
        """Where `SmoothSystem.balance` has each of these balances, and then its derivatives in `columns`."""
        starts = np.array(rows, dtype=np.intp) * (len(self.space.leaves) + 1)
        return np.add.outer(starts, [0, *(columns + 1)]).astype(np.intp)

    def balance(self, u: Array) -> tuple[Array, Array]:
        """Return the equilibrium equations of the moving variables at the coordinates u, shape (N, m).

        The results are the residuals, shape (k, m), and their Jacobian in the unknowns' coordinates, (k, f,
        m).
        """
        table = evaluate(self.piece.balance, self.space.place(u))[self._entries]
        return table[:, 0], table[:, 1:] * (self._unit * np.cosh(u[self.unknowns]))

    def equations_at_fixed_parameters(self, u: Array) -> tuple[Array, Array]:
        """Return the residuals of all present variables and their Jacobian in their own coordinates."""
        present = np.array(self.present)
        table = self.piece.balance.over(self.space.place(u))[self._entries_of(self.present, present)]
        return table[:, 0], table[:, 1:] * (self.space.unit * np.cosh(u))[present]

    def jacobians(self, u: Array) -> tuple[Array, Array]:
        """Return the Jacobians of the change at u, and the size of each entry's terms, each (n, n, m)."""
        size = self.space.size
        table = evaluate(self.piece.jacobian_and_sizes, self.space.place(u)).reshape(2, size + 1, size, -1)
        # A missing species' row is its invasion rate alone, also where a derivative (of √x) is not finite.
        for index in self._invaders:
            table[:, index] = 0.0
            table[:, index, index] = table[:, size, index]
        return table[0, :size], table[1, :size]

    def boundary_tests(self, u: Array) -> Array:
        """Return test functions, shape (w, m), that are positive within bounds.

        They are the distances from each coordinate's low end, then from each high end, and then the
        thresholds' guards.
        """
        space = self.space
        return np.concatenate([u - space.low, space.high - u, self.piece.guards(space.place(u))])

    def field_at(self, place: Point) -> Field:
        return self.space.fixed(self.piece.field, place[self.space.size :])

    def exact_place(self, u: Array) -> Point:
        """Return the place of a located point, shape (N,), with the species absent there at exactly zero."""
        on_face = u.copy()
        on_face[list(self.smallest_face(u).absent)] = 0.0
        return self.space.exact_place(on_face)

    def smallest_face(self, u: Array) -> "Face":
        """Return the smallest face that holds the coordinates u, shape (N,)."""
        zeros = np.flatnonzero(abs(u[: self.space.size]) < SAME_NEAR_ZERO)
        return self.space.face(self.piece.sides, frozenset(zeros.tolist()))


def varying_field(scenario: Scenario, spans: Mapping[str, Range]) -> Field:
    """Return the equations with the structure that they keep throughout these ranges."""
    corners = np.array(list(product(*spans.values()))).T
    field = scenario.model.field(
        {**scenario.parameters, **dict(zip(spans, corners, strict=True))}, list(spans)
    )
    if field.system.uses_time:
        raise InputError(
            "Seasons and pulses depend on t, so there are no equilibria to follow across two parameters. "
            "Vary one for the periodic states, or see the map of regimes."
        )
    return field.members(0)


def same(u: Array, other: Array) -> bool:
    """Return whether two located points, each of shape (N,), are the same point."""
    return bool((abs(u - other) <= SAME * np.minimum(abs(u), 1.0) + SAME_NEAR_ZERO).all())


def _rounded(value: float) -> float:
    short = float(f"{value:.6g}")
    return (short if abs(short - value) <= NEAR_ZERO * abs(value) else tidy(value)) + 0.0


def _parameter_unit(span: Range) -> float:
    nearer, farther = sorted(map(abs, span))
    is_clear_of_zero = min(span) > 0 or max(span) < 0
    return max(nearer, NEAR_ZERO * farther) if is_clear_of_zero else PARAMETER_UNIT * farther


def _scales(own: Array, levels: Array) -> tuple[Array, Array]:
    """Return each variable's unit, and the level at which it counts as unbounded."""
    units, far = own.copy(), UNBOUNDED * own
    for index, column in enumerate(levels.T):
        if column.any():
            ordered = np.sort(column[column > 0])
            median = ordered[len(ordered) // 2]
            units[index] = max(min(own[index], ordered[0]), LEAST_UNIT * median)
            far[index] = max(UNBOUNDED * max(median, own[index]), 10 * ordered[-1])
    return units, np.minimum(far, LARGEST)
