"""A recorded segment of one solution, with its interpolation, time averages and variational equation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics.floats import Array
from ..numerics.steppers import hermite, hermite_slope
from ..numerics.variational import explicit_transition_matrices, radau_nodes, transition_matrices
from .coordinates import LogCoordinates

# With this many stages, the variational equation is solved to order 5, as the run itself is.
STAGES = 3
# A variable that rests at zero puts no limit on the run's steps, so its perturbation needs order 11.
STAGES_AT_ZERO = 6
# With this many pairs of samples, Simpson's rule gives the mean of a sine to 1e-9.
FINE_PAIRS = 200
# Runge and Kutta's method still damps a mode over a step of this many of its time constants.
LONGEST_EXPLICIT_STEP = 2.2


class Piece(NamedTuple):
    """A smooth part of a path: from the node `first` on, the rates are those of `coordinates`.

    `saltation` is the saltation matrix of the switch into it, if there is one.
    """

    first: int
    coordinates: LogCoordinates
    saltation: Array | None = None


class Samples(NamedTuple):
    """Times (m,), coordinates (n, m), and weights (m,) that add up to 1 and give a mean over time."""

    t: Array
    u: Array
    weights: Array


@dataclass(frozen=True, eq=False)
class Path:
    """Nodes at times `t`, shape (m,), with coordinates `u`, shape (n, m), and their rates `f`.

    For a map `f` is the change in one step. An event is two nodes at one time. `returns` numbers the nodes
    that are a whole number of the forcing's periods from the start; for a map without one, that is all.
    `firings` has the times at which a flow's rules fired.
    """

    t: Array
    u: Array
    f: Array
    pieces: tuple[Piece, ...]
    returns: slice | list[int]
    firings: tuple[float, ...] = ()

    @property
    def coordinates(self) -> LogCoordinates:
        return self.pieces[-1].coordinates

    @property
    def duration(self) -> float:
        return float(self.t[-1] - self.t[0])

    @property
    def latest(self) -> slice | None:
        """The last nodes, which hold the run's present state: one or, with delays, those of two whole pasts.

        None if the path is too short for that.
        """
        first = int(np.searchsorted(self.t, self.t[-1] - 2 * self.coordinates.memory, side="right")) - 1
        return slice(first, None) if first >= 0 else None

    def coordinates_at(self, node: int) -> LogCoordinates:
        return next(piece.coordinates for piece in reversed(self.pieces) if piece.first <= node)

    def within(self, share: Array | float) -> Array:
        """The coordinates, shape (n, m − 1), at this share of each step of a flow, by Hermite's cubic."""
        return hermite(self.u[:, :-1], self.f[:, :-1], self.u[:, 1:], self.f[:, 1:], np.diff(self.t), share)

    def at(self, times: Array) -> Array:
        """The coordinates, shape (n, k), at any times within the path. A map's must be whole steps."""
        step = np.clip(np.searchsorted(self.t, times, side="right") - 1, 0, len(self.t) - 2)
        h = self.t[step + 1] - self.t[step]
        share = np.divide(times - self.t[step], h, out=np.ones(len(times)), where=h > 0)
        return hermite(self.u[:, step], self.f[:, step], self.u[:, step + 1], self.f[:, step + 1], h, share)

    def between(self, start: float, end: float) -> "Path":
        """The part between these times, with its time counted from `start`. It begins after any jump then."""
        first, stop = np.searchsorted(self.t, [start, end], side="right")
        ends = np.array([start] if self.t[stop - 1] == end else [start, end])
        step = np.clip(np.searchsorted(self.t, ends, side="right") - 1, 0, len(self.t) - 2)
        h, share = self.t[step + 1] - self.t[step], (ends - self.t[step]) / (self.t[step + 1] - self.t[step])
        slopes = hermite_slope(
            self.u[:, step], self.f[:, step], self.u[:, step + 1], self.f[:, step + 1], h, share
        )
        t, u, f = (
            np.concatenate([edge[..., :1], whole[..., first:stop], edge[..., 1:]], axis=-1)
            for edge, whole in ((ends, self.t), (self.at(ends), self.u), (slopes, self.f))
        )
        later = (piece._replace(first=piece.first - first + 1) for piece in self.pieces)
        pieces = Piece(0, self.coordinates_at(first - 1)), *(p for p in later if 0 < p.first < len(t))
        firings = tuple(time - start for time in self.firings if start < time <= end)
        return Path(t - start, u, f, pieces, [0, len(t) - 1], firings)

    def on_face(self, face: LogCoordinates) -> "Path":
        """The path of those variables alone that `face` has."""
        if face.present == self.coordinates.present:
            return self
        rows = self.coordinates.rows_of(face)
        return Path(self.t, self.u[rows], self.f[rows], (Piece(0, face),), self.returns, self.firings)

    @cached_property
    def samples(self) -> Samples:
        """Samples at the nodes and, for a flow, at the middle of each step."""
        return self.sampled(2)

    @cached_property
    def fine_samples(self) -> Samples:
        """Samples for means and drawing, with a flow's steps cut into at least 2·`FINE_PAIRS` parts in all.

        The steps themselves can be long, in logarithms or where the state hardly moves.
        """
        return self.sampled(2 * math.ceil(FINE_PAIRS / max(len(self.t) - 1, 1)))

    def sampled(self, parts: int) -> Samples:
        """Samples that cut each step of a flow into this even number of parts, with Simpson's weights."""
        if self.coordinates.field.is_map:
            return Samples(self.t, self.u, np.append(np.diff(self.t), 0.0) / self.duration)
        count, steps = parts * (len(self.t) - 1) + 1, np.diff(self.t)
        t, u, weights = np.empty(count), np.empty((len(self.u), count)), np.zeros(count)
        t[::parts], u[:, ::parts] = self.t, self.u
        weights[:-1:parts] += steps
        weights[parts::parts] += steps
        for part in range(1, parts):
            t[part::parts] = self.t[:-1] + steps * part / parts
            u[:, part::parts] = self.within(part / parts)
            weights[part::parts] = (4 if part % 2 else 2) * steps
        return Samples(t, u, weights / (3 * parts * self.duration))

    def extremes(self) -> tuple[Array, Array]:
        """The least and the greatest of each coordinate, also between the nodes."""
        found = self.u
        if not self.coordinates.field.is_map:
            before, after = self.f[:, :-1], self.f[:, 1:]
            turning = before * after < 0
            found = np.hstack([found, self.within(turning * before / np.where(turning, before - after, 1.0))])
        return found.min(axis=1), found.max(axis=1)

    def _spans(self) -> list[tuple[Piece, slice]]:
        """Each piece with the numbers of its steps."""
        ends = [*(piece.first for piece in self.pieces[1:]), len(self.t) - 1]
        return [(piece, slice(piece.first, end)) for piece, end in zip(self.pieces, ends, strict=True)]

    def transition_matrices(self) -> Array:
        """Each step's state-transition matrix, shape (m − 1, n, n), from the variational equation."""
        if self.coordinates.field.is_map:
            return np.moveaxis(self.coordinates.jacobians(self.u[:, :-1], self.t[:-1]), -1, 0)
        steps, nodes = np.diff(self.t), radau_nodes(STAGES if self.u.any(axis=1).all() else STAGES_AT_ZERO)
        stages = np.stack([self.within(share) for share in nodes], axis=1)
        times = self.t[:-1] + np.multiply.outer(nodes, steps)
        found = np.empty((len(steps), len(self.u), len(self.u)))
        for piece, span in self._spans():
            A = piece.coordinates.jacobians(stages[..., span], times[:, span])
            found[span] = transition_matrices(A.transpose(3, 2, 0, 1), steps[span])
            if piece.saltation is not None:
                found[piece.first - 1] = piece.saltation
        return found

    def rough_transition_matrices(self) -> Array:
        """The same to about 1e-3, which is enough for a Lyapunov exponent."""
        coordinates, steps = self.coordinates, np.diff(self.t)
        if coordinates.field.is_map or len(self.pieces) > 1:
            return self.transition_matrices()
        ends, middles = (
            coordinates.jacobians(self.u, self.t),
            coordinates.jacobians(self.within(0.5), self.t[:-1] + steps / 2),
        )
        found = explicit_transition_matrices(ends, middles, steps)
        # The trace of A² is the sum of the eigenvalues' squares, whatever the units.
        speeds = np.sqrt(np.einsum("ijm,jim->m", abs(middles), abs(middles)))
        if (stiff := np.flatnonzero(~(speeds * steps < LONGEST_EXPLICIT_STEP))).size:
            times = self.t[stiff] + np.multiply.outer(radau_nodes(STAGES), steps[stiff])
            A = coordinates.jacobians(self.at(times.ravel()).reshape(-1, *times.shape), times)
            found[stiff] = transition_matrices(A.transpose(3, 2, 0, 1), steps[stiff])
        return found

    def expansion(self) -> float:
        """The factor by which a flow changes a small volume along the path, by Liouville's formula."""
        t, u, weights = self.samples
        logarithm, factor = 0.0, 1.0
        for piece, span in self._spans():
            own = slice(2 * span.start, 2 * span.stop + (span.stop == len(self.t) - 1))
            logarithm += float(np.trace(piece.coordinates.jacobians(u[:, own], t[own])) @ weights[own])
            if piece.saltation is not None:
                factor *= float(np.linalg.det(piece.saltation))
        return factor * float(np.exp(logarithm * self.duration)) if math.isfinite(factor) else math.nan
