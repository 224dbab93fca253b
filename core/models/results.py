"""The results that a model may supply in closed form, and that analyses otherwise compute."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

from ..geometry import Point, Window
from ..numerics.floats import Array, Indices


class PointType(StrEnum):
    STABLE_NODE = "stable node"
    UNSTABLE_NODE = "unstable node"
    SADDLE = "saddle"
    STABLE_FOCUS = "stable focus"
    UNSTABLE_FOCUS = "unstable focus"
    CENTER = "center"
    NON_HYPERBOLIC = "non-hyperbolic"

    @classmethod
    def of(cls, growth: Sequence[int], spirals: bool = False) -> "PointType":
        """The type whose modes grow (1), decay (-1) or do neither (0)."""
        if 1 in growth and -1 in growth:
            return cls.SADDLE
        if 0 in growth:
            return cls.CENTER if spirals and not any(growth) else cls.NON_HYPERBOLIC
        if 1 not in growth:
            return cls.STABLE_FOCUS if spirals else cls.STABLE_NODE
        return cls.UNSTABLE_FOCUS if spirals else cls.UNSTABLE_NODE


@dataclass(frozen=True)
class Equilibrium:
    """A steady state. For a map, `eigenvalues` are its multipliers.

    `stable` says whether every nearby start that the model allows converges; None is undecided.
    A `sliding` state rests on a threshold, held there by the rates on both sides. At a `corner`, a ratio such
    as x·y/(x + y) is 0/0 but tends to zero, so that there is no Jacobian.
    """

    label: str
    point: Point
    jacobian: tuple[Point, ...]
    eigenvalues: tuple[complex, ...]
    type: PointType
    stable: bool | None
    semi_stable: bool = False
    sliding: bool = False
    corner: bool = False

    @property
    def verdict(self) -> str:
        if self.semi_stable:
            return "semi-stable"
        return {True: "stable", False: "unstable", None: "undecided"}[self.stable]


@dataclass(frozen=True, eq=False)
class Continuum:
    """A line, curve or area made of equilibria, sampled at `points`, shape (m, n)."""

    description: str
    points: Array
    straight: bool


@dataclass(frozen=True)
class Survey:
    """All the equilibria of a scenario. `searched` is None when they come from algebra."""

    equilibria: tuple[Equilibrium, ...]
    absent: tuple[tuple[str, str], ...] = ()  # a label, and what it needs
    lines: tuple[Continuum, ...] = ()
    searched: Window | None = None
    complete: bool = True  # whether it is shown that `searched` holds no other isolated equilibrium
    endless: bool = False  # whether there are ever more beyond it, as for a pendulum
    prevented: tuple[tuple[Point, str], ...] = ()  # equilibria beyond the threshold of a rule, with its text


@dataclass(frozen=True)
class Partition:
    """Threshold regions: the signs of both rates in each, and which holds a point (-1 for none)."""

    signs: tuple[tuple[int, int], ...]
    locate: Callable[[Array, Array], Indices]
