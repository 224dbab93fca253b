"""Trapping regions: around an attractor that one run has shown, the states that are bound for it too.

They spare every other start its own proof. Each is tested on many states at once.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from ..integrate.batch import batch, suits_batch
from ..integrate.coordinates import LogCoordinates, Mode
from ..integrate.integrator import Integrator
from ..integrate.path import Path
from ..numerics import linear
from ..numerics.floats import Array, Indices, Mask, in_all_rows
from ..numerics.sequences import weyl_sequence
from .fates import Fate, FateKind
from .phase_space import PhaseSpace
from .sinks import Sink, States

# Beside a tube, a species that the attractor lacks must be below this share of its scale, which is finer than
# a cell.
RARE = 1e-3
# Points this near, as a share of themselves or of the scale, are one. A state of rest is found to 1e-9.
SAME_POINT = 1e-6
# Cycles that agree to this share of their range are one. Their extremes are read from samples, to about 1e-5.
SAME_CYCLE = 1e-3
# The points of a periodic orbit are found to 1e-7, or to 1e-5 beside a bifurcation. Those this near are one.
SAME_PERIODIC_POINT = 1e-4
# The cells across a cycle's tube, by the number of coordinates that it has. Each table takes at most a
# megabyte.
CYCLE_CELLS = {1: 256, 2: 192, 3: 96}
# The same for an orbit that never repeats, whose sample of some 10,000 states must visit nearly every cell.
APERIODIC_CELLS = {1: 128, 2: 64, 3: 32}
# A tube is at least this wide in each coordinate, in units, so that one that hardly moves doesn't make it a
# sliver.
LEAST_EXTENT = 0.02
# The radii, in units, among which that of an ellipsoid is chosen. Below the last, a step's error would
# decide.
RADII = 0.2 * 0.25 ** np.arange(8)
# The tolerance of the steps that try those radii.
TRIAL_TOLERANCE = 1e-7
# A run is in a region if this share of its later states are. A chaotic one keeps finding cells that a sample
# missed.
HELD_SHARE = 0.95
# A shorter stretch of a flow than this many steps may be part of one turn, and so shows nothing.
FEWEST_STEPS = 100


class TrappingRegion(ABC):
    """A state is bound for `fate` once it has been inside at `patience` looks in a row.

    Tests are made in places: the coordinates of a run, divided by their units.
    """

    patience = 1

    def __init__(self, space: PhaseSpace, fate: Fate, lost: Sequence[int], mode: Mode = Mode.ABSENT) -> None:
        """The variables numbered in `lost` are followed in this `mode`."""
        self.fate, self._is_forced = fate, space.period is not None
        self.coordinates = LogCoordinates.shared(space.field).without(lost, mode)
        self.units = self.coordinates.units(space.scale)[:, None]

    def place(self, levels: Array) -> Array:
        return self.coordinates.from_states(levels) / self.units

    def takes(self, levels: Array) -> Mask:
        """Which states, shape (n, m), are inside. With seasons they must be at the start of a period."""
        return self._holds(self.place(levels))

    def holds_path(self, path: Path) -> bool:
        """Whether one run has stayed inside through the later part of this stretch."""
        nodes = path.returns if self._is_forced else slice(len(path.t) // 2, None)
        levels = path.coordinates.levels.over(path.u[:, nodes])
        is_long = len(path.t) > FEWEST_STEPS and levels.shape[1] > self.patience
        return is_long and bool(self.takes(levels).mean() >= HELD_SHARE)

    @abstractmethod
    def _holds(self, places: Array) -> Mask: ...


class AroundEquilibrium(TrappingRegion):
    """The region of attraction of a flow's stable equilibrium that the search did not list."""

    def __init__(self, space: PhaseSpace, fate: Fate, sink: Sink) -> None:
        super().__init__(space, fate, range(space.field.size), Mode.PLAIN)
        self._sink = sink

    def _holds(self, places: Array) -> Mask:
        levels = places * self.units
        return self._sink.takes(States(levels, 0 * levels, levels == levels))


class Ellipsoids(TrappingRegion):
    """Around each point of a periodic orbit of a map, or of the period map of a model with seasons.

    With J(k) the Jacobian from point k to the next, the matrices P(k) = I + J(k)ᵀ·P(k+1)·J(k) give a Lyapunov
    function of the linear system (Bittanti and Colaneri, "Periodic Systems", 2009). The region is the largest
    of `RADII` within which it also falls under the full equations, as tried along some rays from every point.
    """

    def __init__(self, space: PhaseSpace, fate: Fate, points: Array, gone: Sequence[int]) -> None:
        """`points` has shape (n, k). A species that only fades is in the region as a plain coordinate."""
        super().__init__(space, fate, np.flatnonzero(~points.any(axis=1)).tolist(), Mode.PLAIN)
        self.coordinates = self.coordinates.without(gone)
        self.units = self.coordinates.units(space.scale)[:, None]
        self._space, self._points = space, self.place(points)
        self._roots = self._lyapunov_roots()
        self.radius = self._largest_radius(self._roots) if np.isfinite(self._roots).all() else 0.0
        # Sorted along a slanting direction, the nearest point to a state is beside it in the order.
        self._slant = weyl_sequence(len(self._points))
        self._order = np.argsort(self._slant @ self._points)

    def _jacobians(self) -> Array:
        """J(k) in places, shape (k, d, d). It is NaN if the orbit can't be followed again."""
        (size, count), coordinates = self._points.shape, self.coordinates
        u = tuple((self._points[:, :1] * self.units)[:, 0].tolist())
        coordinates = coordinates.on(coordinates.sides_at(u))
        path = Integrator(coordinates, u, TRIAL_TOLERANCE, self._space.period).to_return(count, None, 0)
        if path is None or len(path.u) != size:
            return np.full((count, size, size), np.nan)
        steps, ends = path.transition_matrices(), sorted({0, *np.arange(len(path.t))[path.returns].tolist()})
        products = (linear.product(steps[first:last]) for first, last in pairwise(ends))
        return np.array([matrix * np.exp(scale) for matrix, scale in products]) * self.units.T / self.units

    def _lyapunov_roots(self) -> Array:
        """Each R(k) with P(k) = R(k)ᵀ·R(k), scaled so that the largest ellipsoid is a unit across."""
        jacobians = self._jacobians()
        identity = np.eye(jacobians.shape[1])
        monodromy, total = identity, 0 * identity
        for J in jacobians:
            monodromy, total = J @ monodromy, total + monodromy.T @ monodromy
        P, matrices = linear.lyapunov_matrix(monodromy, is_map=True, Q=total / 2), []
        for J in jacobians[::-1]:
            P = identity + J.T @ P @ J
            matrices.append(P)
        try:
            roots = np.linalg.cholesky(np.array(matrices[::-1])).mT
            return np.array(roots / np.linalg.svd(roots, compute_uv=False).min())
        except np.linalg.LinAlgError:
            return np.full(jacobians.shape, np.nan)

    def _largest_radius(self, roots: Array) -> float:
        (size, count), field = self._points.shape, self._space.field
        slanting = weyl_sequence(2 * size * size).reshape(size, -1) - 1
        rays = np.hstack([np.eye(size), slanting / np.linalg.norm(slanting, axis=0)])
        offsets = np.einsum("kdr,s->dksr", np.linalg.solve(roots, np.hstack([rays, -rays])[None]), RADII)
        places = self._points[:, :, None, None] + offsets
        levels = self.coordinates.levels.over(places.reshape(size, -1) * self.units)
        levels = abs(levels) if field.nonnegative else levels
        members = batch(field, levels, self._space.period, TRIAL_TOLERANCE)
        members.advance()
        point = np.arange(count).repeat(places[0, 0].size)
        before = self._distances(self.place(levels), point)
        falls = (self._distances(self.place(members.levels()), (point + 1) % count) < before) & ~members.stuck
        holds = np.logical_and.accumulate(np.asarray(falls.reshape(places.shape[1:]).all(axis=(0, 2)))[::-1])
        return float(RADII[::-1][holds].max(initial=0.0))

    def _distances(self, places: Array, point: Indices) -> Array:
        """From each of the places to the point with that number, in that point's own norm."""
        z = np.einsum("mij,jm->im", self._roots[point], places - self._points[:, point])
        distances: Array = np.sqrt((z * z).sum(axis=0))
        return distances

    def _holds(self, places: Array) -> Mask:
        after = np.searchsorted((self._slant @ self._points)[self._order], self._slant @ places)
        neighbours = (
            self._order.take(index, mode="clip") for index in (after - 1, after)[: len(self._order)]
        )
        inside: Mask = np.logical_or.reduce(
            [self._distances(places, point) < self.radius for point in neighbours]
        )
        return inside

    def holds_path(self, path: Path) -> bool:
        """The region is invariant, so one visit is enough."""
        return bool(self.takes(path.coordinates.levels.over(path.u[:, path.returns])).any())


class Tube(TrappingRegion):
    """The cells that an orbit visits and those beside them, in its three widest coordinates.

    In the plane, no other orbit can cross a cycle, so a few looks show that a state is running along it. With
    more variables another attractor may share part of the way, and a state must stay for about a turn or
    more.
    """

    def __init__(self, space: PhaseSpace, fate: Fate, points: Array) -> None:
        lost = [
            i for i in range(space.field.size) if i not in (fate.present or ()) and space.field.nonnegative
        ]
        super().__init__(space, fate, lost)
        self._lost, self._rare = lost, RARE * np.array(space.scale)[lost, None]
        places, is_cycle = self.place(points), fate.period is not None
        self._low, extent = places.min(axis=1, keepdims=True), np.ptp(places, axis=1, keepdims=True)
        self._rows = np.argsort(-extent[:, 0])[:3]
        self._count = (CYCLE_CELLS if is_cycle else APERIODIC_CELLS)[len(self._rows)]
        self._extent = np.maximum(extent, min(LEAST_EXTENT, float(extent.max())))
        self.patience = 3 if is_cycle and len(places) <= 2 else 12
        self._visited = np.zeros((self._count + 5,) * len(self._rows), dtype=bool)
        cells = self._cells(self._filled(places) if is_cycle else places)
        for shift in product((-1, 0, 1), repeat=len(self._rows)):
            self._visited[*(cells + np.array(shift)[:, None])] = True

    def _filled(self, places: Array) -> Array:
        """A curve, with a point in every cell that it passes through."""
        lengths = np.append(0.0, abs(np.diff(places / self._extent)).max(axis=0).cumsum())
        even = np.arange(0.0, lengths[-1], 1 / self._count)
        return np.array([np.interp(even, lengths, row) for row in places])

    def _cells(self, places: Array) -> Indices:
        """The table has two cells to spare on each side, of which the outer is never marked."""
        shares = np.nan_to_num((places - self._low) / self._extent, nan=-1.0)[self._rows]
        cells: Indices = np.clip(shares * (self._count - 1) + 2.5, 0, self._count + 4).astype(np.intp)
        return cells

    def takes(self, levels: Array) -> Mask:
        return super().takes(levels) & in_all_rows(levels[self._lost] < self._rare)

    def _holds(self, places: Array) -> Mask:
        inside = (abs((places - self._low) / self._extent - 0.5) < 0.5 + 2 / self._count).all(axis=0)
        held: Mask = inside & self._visited[*self._cells(places)]
        return held


def _samples(space: PhaseSpace, fate: Fate) -> Array:
    """States on the attractor, shape (n, m). With seasons, they are those at the start of a period."""
    if fate.orbit is None:
        return np.array(fate.point)[:, None]
    return fate.orbit.T if space.period is None else fate.stroboscopic_samples(space.period).T


def trapping_region(space: PhaseSpace, fate: Fate, gone: Sequence[int]) -> TrappingRegion | None:
    """For starts that lack the variables in `gone`. None if the fate has no place, or no region was found."""
    system = space.field.system
    # With delays, two runs at one state may have different pasts.
    if not (suits_batch(space.field) or (fate.kind is FateKind.LIMIT_CYCLE and not system.lags)):
        return None
    is_point = fate.kind is FateKind.POINT and fate.point is not None
    if is_point and space.field.system.is_autonomous_flow:
        sinks = space.unlisted_sinks(np.array(fate.point), gone)
        sink = next((s for s in sinks if s.equilibrium.stable and s.equilibrium.point == fate.point), None)
        return AroundEquilibrium(space, fate, sink) if sink else None
    if is_point or fate.kind is FateKind.PERIODIC:
        if len(gone) == space.field.size:
            return None
        with np.errstate(all="ignore"):
            region = Ellipsoids(space, fate, _samples(space, fate)[:, : None if is_point else -1], gone)
        return region if region.radius else None
    if fate.orbit is None or fate.kind is FateKind.CLOSED_ORBIT:
        return None
    return Tube(space, fate, _samples(space, fate))


def is_same_point(first: Sequence[float], second: Sequence[float], scale: Sequence[float]) -> bool:
    rows = zip(first, second, scale, strict=True)
    return all(bool(a) == bool(b) and abs(a - b) <= SAME_POINT * max(abs(a), size) for a, b, size in rows)


def is_same(space: PhaseSpace, first: Fate, second: Fate) -> bool:
    """Whether two fates are one attractor. Closed orbits count as one, and so does a line of equilibria."""
    if first is second:
        return True
    if first.kind is not second.kind or first.present != second.present:
        return False
    if first.kind is FateKind.POINT and first.point is not None and second.point is not None:
        return is_same_point(first.point, second.point, space.scale)
    if first.kind is FateKind.CLOSED_ORBIT or first.orbit is None or second.orbit is None:
        return True
    if not math.isclose(first.period or 0, second.period or 0, rel_tol=SAME_CYCLE):
        return False
    if first.kind is FateKind.LIMIT_CYCLE:
        ends = np.array([[first.min, first.max], [second.min, second.max]])
        allowed = SAME_CYCLE * (ends[0, 1] - ends[0, 0]) + SAME_POINT * abs(ends[0, 1])
        return bool((abs(ends[0] - ends[1]) <= allowed).all())
    points, others = _samples(space, first), _samples(space, second)
    if first.kind is FateKind.PERIODIC:
        allowed = SAME_PERIODIC_POINT * abs(points).max(axis=1, keepdims=True)
        return bool((abs(points - others[:, :1]) <= allowed).all(axis=0).any())
    return bool(Tube(space, first, points).takes(others).mean() > 0.5)
