"""Where a start ends up, however long that takes."""

from dataclasses import dataclass
from enum import StrEnum

from ..geometry import Point
from ..numeric import Array


class FateKind(StrEnum):
    POINT = "point"
    LINE = "line of equilibria"
    LIMIT_CYCLE = "limit cycle"
    CLOSED_ORBIT = "closed orbit"
    PERIODIC = "periodic"
    QUASI_PERIODIC = "quasi-periodic"
    CHAOS = "chaos"
    SEPARATRIX = "on a separatrix"
    EITHER = "either"
    DIVERGES = "diverges"
    UNDEFINED = "undefined"
    UNDECIDED = "undecided"


@dataclass(frozen=True, eq=False)
class Fate:
    """`point` is where the survivors settle, if they do; `orbit`, shape (n, 2), samples any other attractor.

    `extinct` holds the indices of the variables that reached zero, and `exponent` is a map's largest
    Lyapunov exponent.
    """

    kind: FateKind
    point: Point | None = None
    period: float | None = None
    exponent: float | None = None
    extinct: tuple[int, ...] = ()
    orbit: Array | None = None
    label: str | None = None  # of the equilibrium at `point`
    name: str = ""
