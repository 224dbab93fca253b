"""The one interface of return maps. Whatever the model, a periodic orbit is a fixed point of a map P.

| model | P | in |
|---|---|---|
| a map | some steps | shooting.py |
| seasons or pulses | some periods | shooting.py |
| any other flow, with its jumps | some returns to a section | shooting.py |
| a smooth flow with delays | a shift of its whole past by one period | harmonic_balance.py |
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ..integrate.coordinates import LogCoordinates
from ..integrate.path import Path
from ..models.field import Field
from ..numerics.floats import Array, Mask

# A multiplier this near the unit circle is on it: the finest tolerance of a shot gives it no more digits.
NEUTRAL = 1e-7


class Shot(NamedTuple):
    """One evaluation of P at the unknowns `z`: the `path` taken, and the `gap` that is zero if it closes."""

    z: Array
    path: Path
    gap: Array


class Closure(NamedTuple):
    """What came of solving P(z) = z. Unless it is `closed`, the `path` is only that of the last iterate.

    `multipliers` leaves out an autonomous flow's trivial 1, and any mode that only holds a total. Near the
    unit circle they are known to `error`. None means that the orbit is known to attract, and no more.
    `first_move` is the change in the coordinates on the first shot, if that was a run from the guess itself.
    """

    path: Path
    multipliers: tuple[complex, ...] | None
    closed: bool = True
    error: float = NEUTRAL
    first_move: Array | None = None

    @property
    def radius(self) -> float:
        """The spectral radius: the largest modulus of a multiplier."""
        return max(map(abs, self.multipliers or ()), default=0.0)


class ReturnMap(ABC):
    """P over `lag` returns, on the face of `coordinates`. `period` is that of the forcing, if there is any.

    `start` is a guess for the unknowns z, and `units` has a change of each that counts as large. `rows` has
    the coordinate that each is a value of, or −1. `steps` counts the solver's steps in all evaluations.
    """

    start: Array
    units: Array
    rows: list[int]
    tolerance = 0.0  # of the solver, if a shot is a run

    def __init__(
        self, coordinates: LogCoordinates, lag: int, period: float | None, scale: Sequence[float]
    ) -> None:
        self.coordinates, self.lag, self.period, self.scale = coordinates, lag, period, scale
        self.steps = 0

    def at(self, field: Field, period: float | None) -> Self:
        """The same map at other values of the parameters."""
        other = copy(self)
        other.coordinates, other.period = LogCoordinates(field, self.coordinates.layout), period
        other.steps = 0
        return other

    def among(self, rows: Sequence[int]) -> Mask:
        """Which of the unknowns are values of these coordinates."""
        return np.isin(self.rows, rows)

    @abstractmethod
    def shoot(self, z: Array) -> Shot | None:
        """None where P is undefined, as if the run fails or loses a species."""

    @abstractmethod
    def jacobian(self, shot: Shot) -> Array:
        """That of the gap in z."""

    @abstractmethod
    def closure(self, shot: Shot, jacobian: Array | None = None) -> Closure:
        """A shot that closes, with its multipliers. The `jacobian` may be passed if it is known."""

    @abstractmethod
    def close(self, following: bool = True) -> Closure | None:
        """Solves P(z) = z from `start`. Unless it is `following` the run, the orbit may be unstable."""

    @abstractmethod
    def unknowns(self, t: Array, u: Array) -> Array:
        """z for the closed orbit that has the coordinates u, shape (n, m), at the times t, shape (m,)."""

    @abstractmethod
    def suits(self, shot: Shot) -> bool:
        """False once a closed orbit has changed so much that it needs a new section, or more harmonics."""

    @abstractmethod
    def asymmetry(self, shot: Shot) -> Array:
        """What vanishes, in units, as the orbit merges with an equilibrium or with one of half its period."""

    def refined(self, shot: Shot) -> "ReturnMap | None":
        """The same map with more unknowns, if that is what this closed orbit needs."""
        return None

    def has_closed_neighbour(self, closure: Closure) -> bool | None:
        """Whether a neutral orbit is one of a family, as around a center. None if that is not known."""
        return None
