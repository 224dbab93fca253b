"""For an attractor that isn't a listed equilibrium, a cheap test that picks out the states bound for it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Integrator
from ..numerics.floats import Array, Indices, Mask, in_all_rows
from .fates import Fate, FateKind
from .phase_space import PhaseSpace
from .rest import CAUTION, NEAR

# A species that the attractor lacks must be below this share of its scale.
RARE = 1e-3
# Points this near, as a share of themselves or of the scale, are one. So are cycles that agree to the second.
SAME_POINT, SAME_CYCLE = 1e-6, 1e-3
# The cells across a tube, by the number of coordinates that it looks at. A wandering orbit visits fewer.
CELLS = {1: 256, 2: 192, 3: 96}
WANDERING_CELLS = {1: 128, 2: 64, 3: 32}
# A turn around a focus is recorded with this tolerance, in stretches of so many steps, up to so many of them.
TURN_TOLERANCE, TURN_STEPS, TURN_STRETCHES = 1e-8, 64, 12


class TrappingRegion(ABC):
    """A state must be taken at `patience` looks in a row. Coordinates are logarithms where runs use them."""

    patience = 1

    def __init__(self, phase_space: PhaseSpace, fate: Fate) -> None:
        assert fate.present is not None
        self.fate, field = fate, phase_space.field
        self._lost = [i for i in range(field.size) if i not in fate.present and field.nonnegative]
        self._rare = RARE * np.array(phase_space.scale)[self._lost, None]
        self.coordinates = LogCoordinates.shared(field).without(self._lost)
        self.units = self.coordinates.units(phase_space.scale)[:, None]

    def place(self, levels: Array) -> Array:
        return self.coordinates.from_states(levels) / self.units

    def takes(self, levels: Array) -> Mask:
        """Of states of shape (n, m)."""
        return self._holds(self.place(levels)) & in_all_rows(levels[self._lost] < self._rare)

    @abstractmethod
    def _holds(self, places: Array) -> Mask: ...


class Points(TrappingRegion):
    """A small box around each of a few points."""

    patience = 2

    def __init__(self, phase_space: PhaseSpace, fate: Fate, points: Array) -> None:
        super().__init__(phase_space, fate)
        places = self.place(points)
        # Sorted along a slanting direction, the nearest point to a state is beside it in the order.
        self._slant = np.sqrt(np.arange(2.0, 2 + len(places)))
        self._places = places[:, np.argsort(self._slant @ places)]
        gaps = abs(np.diff(self._places)).max(axis=0, initial=0.0)
        self._radius = min(NEAR, CAUTION * gaps.min(initial=math.inf))

    def _holds(self, places: Array) -> Mask:
        after = np.searchsorted(self._slant @ self._places, self._slant @ places)
        neighbours = (self._places.take(index, axis=1, mode="clip") for index in (after - 1, after))
        distance = np.minimum(*(abs(places - other).max(axis=0, initial=0.0) for other in neighbours))
        near: Mask = distance < self._radius
        return near


class Tube(TrappingRegion):
    """The cells that an orbit visits and those beside them, in its three widest coordinates."""

    def __init__(self, phase_space: PhaseSpace, fate: Fate, points: Array) -> None:
        super().__init__(phase_space, fate)
        places, is_cycle = self.place(points), fate.period is not None
        self._low, extent = places.min(axis=1, keepdims=True), np.ptp(places, axis=1, keepdims=True)
        self._rows = np.argsort(-extent[:, 0])[:3]
        self._count = (CELLS if is_cycle else WANDERING_CELLS)[len(self._rows)]
        self._extent = np.maximum(extent, min(NEAR, float(extent.max())))
        self.patience = 3 if is_cycle else 12
        if is_cycle:
            places = self._filled(places)
        self._visited = np.zeros((self._count + 5,) * len(self._rows), dtype=bool)
        cells = self._cells(places)
        for shift in product((-1, 0, 1), repeat=len(self._rows)):
            self._visited[*(cells + np.array(shift)[:, None])] = True

    def _filled(self, places: Array) -> Array:
        """A curve, with a point in every cell that it passes through."""
        lengths = np.append(0.0, abs(np.diff(places / self._extent)).max(axis=0).cumsum())
        even = np.arange(0.0, lengths[-1], 1 / self._count)
        return np.array([np.interp(even, lengths, row) for row in places])

    def _cells(self, places: Array) -> Indices:
        shares = np.nan_to_num((places - self._low) / self._extent, nan=-1.0)[self._rows]
        cells: Indices = np.clip(shares * (self._count - 1) + 2.5, 0, self._count + 4).astype(np.intp)
        return cells

    def _holds(self, places: Array) -> Mask:
        inside = (abs((places - self._low) / self._extent - 0.5) < 0.5 + 2 / self._count).all(axis=0)
        held: Mask = inside & self._visited[*self._cells(places)]
        return held


class Ring(TrappingRegion):
    """In the plane, all that lies between one turn of a run and the attractor that it spirals to.

    No other run can cross that turn, and with no equilibrium in between there is nowhere else to go
    (Poincaré–Bendixson). Both edges are kept as radii around a focus, so they must be star-shaped.
    """

    def __init__(self, phase_space: PhaseSpace, fate: Fate, focus: Point) -> None:
        super().__init__(phase_space, fate)
        self._centre = self.place(np.array(focus)[:, None])
        self._edges: list[tuple[Array, Array]] = []

    def _polar(self, places: Array) -> tuple[Array, Array]:
        across, up = places - self._centre
        return np.arctan2(up, across), np.hypot(across, up)

    def turns(self, levels: Array) -> float:
        angles = np.unwrap(self._polar(self.place(levels))[0])
        return float(abs(angles[-1] - angles[0])) / math.tau

    def add_edge(self, levels: Array) -> bool:
        """From the first turn of a path, if it makes one and never turns back."""
        angles, radii = self._polar(self.place(levels))
        swept = np.unwrap(angles) - angles[0]
        swept *= np.sign(swept[-1])
        count = int((swept >= math.tau * (1 - SAME_POINT)).argmax())
        if count < 3 or (np.diff(swept[: count + 1]) < 0).any():
            return False
        order = np.argsort(angles[:count])
        wrapped = np.concatenate([order[-1:], order, order[:1]])
        self._edges.append((angles[wrapped] + math.tau * np.r_[-1, [0] * count, 1], radii[wrapped]))
        return True

    def _holds(self, places: Array) -> Mask:
        angles, radii = self._polar(places)
        inside: Mask = np.logical_xor.reduce([radii < np.interp(angles, *edge) for edge in self._edges])
        return inside


def trap_for(phase_space: PhaseSpace, fate: Fate) -> TrappingRegion | None:
    """None for a fate that has no place of its own, or that can't be told by nearness."""
    field, orbit = phase_space.field, fate.orbit
    if fate.kind is FateKind.POINT and fate.point is not None:
        is_regular = np.isfinite(field.jacobian(fate.point)).all()
        return Points(phase_space, fate, np.array(fate.point)[:, None]) if is_regular else None
    if orbit is None or fate.kind is FateKind.CLOSED_ORBIT:
        return None
    if phase_space.period is not None:
        orbit = fate.stroboscopic_samples(phase_space.period)
    return (
        Points(phase_space, fate, orbit[:-1].T)
        if fate.kind is FateKind.PERIODIC
        else Tube(phase_space, fate, orbit.T)
    )


def ring_for(phase_space: PhaseSpace, fate: Fate, coordinates: LogCoordinates, u: Point) -> Ring | None:
    """From a run of a planar flow that starts at `u` and is known to end in `fate`."""
    field = phase_space.field
    if field.size != 2 or field.is_map or phase_space.period or fate.min is None or fate.max is None:
        return None
    if field.nonnegative and len(fate.present or ()) < 2:
        return None
    points = [e.point for e in phase_space.survey(()).equilibria]
    low, high = fate.min, fate.max
    foci = [p for p in points if all(a <= x <= b for a, x, b in zip(low, p, high, strict=True))]
    if len(foci) != 1:
        return None
    ring, integrator, levels = (
        Ring(phase_space, fate, foci[0]),
        Integrator(coordinates, u, TURN_TOLERANCE, None),
        np.empty((2, 0)),
    )
    for _ in range(TURN_STRETCHES):
        path = integrator.run(TURN_STEPS)
        levels = np.hstack([levels, path.coordinates.levels.over(path.samples.u)])
        if integrator.outcome or ring.turns(levels) > 1:
            break
    edges = (
        [levels, fate.orbit.T] if fate.kind is FateKind.LIMIT_CYCLE and fate.orbit is not None else [levels]
    )
    if not all(map(ring.add_edge, edges)):
        return None
    others = np.array([point for point in points if point != foci[0]]).reshape(-1, 2).T
    return None if ring.takes(others).any() else ring


def is_same_point(first: Sequence[float], second: Sequence[float], scale: Sequence[float]) -> bool:
    rows = zip(first, second, scale, strict=True)
    return all(bool(a) == bool(b) and abs(a - b) <= SAME_POINT * max(abs(a), size) for a, b, size in rows)


def is_same(phase_space: PhaseSpace, first: Fate, second: Fate) -> bool:
    """Whether two fates are one attractor. Closed orbits count as one, and so does a line of equilibria."""
    if first is second:
        return True
    if first.kind is not second.kind or first.present != second.present:
        return False
    if first.kind is FateKind.POINT and first.point is not None and second.point is not None:
        return is_same_point(first.point, second.point, phase_space.scale)
    if first.kind is FateKind.LIMIT_CYCLE:
        ends = np.array([[first.min, first.max], [second.min, second.max]])
        allowed = SAME_CYCLE * (ends[0, 1] - ends[0, 0]) + SAME_POINT * abs(ends[0, 1])
        alike = math.isclose(first.period or 0, second.period or 0, rel_tol=SAME_CYCLE)
        return alike and bool((abs(ends[0] - ends[1]) <= allowed).all())
    if first.kind is FateKind.CLOSED_ORBIT or second.orbit is None:
        return True
    trap = trap_for(phase_space, first)
    if trap is None or not math.isclose(first.period or 0, second.period or 0):
        return False
    # Under forcing, only a path's start is sure to be at the time of year that the trap knows.
    shown = second.orbit[:1] if phase_space.period else second.orbit
    return bool(trap.takes(shown.T).mean() > 0.5)
