"""What the child process is given, and what it sends back. None of it depends on the parameters' values.

It imports little, since the child has to load it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..expressions.graph import Graph
from .results import State

Nodes = tuple[int, ...]


class Held(NamedTuple):
    """A conserved total Σ`weights`·x, whose first weight is 1. If they `vary`, they follow the parameters."""

    name: str
    weights: tuple[float, ...]
    vary: bool


class Lagged(NamedTuple):
    """The node of a delay, and those of the Jacobian in the levels of that long ago, row by row."""

    delay: int
    jacobian: Nodes


@dataclass(frozen=True, eq=False)
class Problem:
    """`rates` and `new_infections` are nodes of `graph`. `tallies` and `infected` number variables.

    `susceptibles` gives each susceptible variable's number a name for its start. Stability is derived only
    `with_stability`, or from the characteristic equation in `eigenvalue` if there are `lagged` terms.
    """

    graph: Graph
    rates: Nodes
    is_map: bool
    variables: tuple[str, ...]
    parameters: tuple[str, ...]
    totals: tuple[Held, ...]
    tallies: tuple[int, ...]
    with_stability: bool
    infected: tuple[int, ...]
    new_infections: Nodes
    susceptibles: Mapping[int, str]
    lagged: tuple[Lagged, ...]
    eigenvalue: str


class Heading(NamedTuple):
    """The first message. `totals` has the formula of each in the variables."""

    jacobian: tuple[tuple[str, ...], ...]
    totals: Mapping[str, str]
    new_infections: Mapping[str, str]


class Found(NamedTuple):
    """A state, which replaces any earlier one of this `number`. At a `corner` the rates are only a limit."""

    number: int
    state: State
    corner: bool


class Withdrawn(NamedTuple):
    """The state of this `number` is only one point of a continuum."""

    number: int


class R0Formula(NamedTuple):
    """R0 at one disease-free state, or None if it has no closed form. `starts` names those that it uses."""

    formula: str | None
    at: Mapping[str, str | None]
    starts: Mapping[str, str]


class Note(NamedTuple):
    """A sentence for the user. With `is_gap`, it tells of something that is missing."""

    words: str
    is_gap: bool = True


Message = Heading | Found | Withdrawn | R0Formula | Note
