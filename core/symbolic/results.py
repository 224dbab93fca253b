"""What `derive` returns. A formula is text in the syntax of model files."""

from collections.abc import Mapping
from dataclasses import dataclass

# The whole of `stable_if` for a state that is never linearly stable.
NEVER = "0 > 1"


@dataclass(frozen=True)
class Root:
    """The variable `name` is a real root of the polynomial with these coefficients, highest power first."""

    name: str
    coefficients: tuple[str, ...]


@dataclass(frozen=True)
class CriticalDelay:
    """Where all of `exists` hold, roots ±i·`frequency` cross to the right as `delay` passes `formula`."""

    delay: str
    formula: str
    frequency: str
    exists: tuple[str, ...]


@dataclass(frozen=True)
class State:
    """An equilibrium or, with a `root`, one for each real root that meets `exists`.

    `point` uses only parameters and the root, and has None for a tally. `steps` gives the levels that are
    not zero again, in the order in which they were solved for, and each may use those before it.
    `stable_if` is empty if the state is stable whenever it exists, and None if no conditions were found.
    With delays, the product of the factors in `characteristic` is zero at each characteristic root.
    """

    label: str | None
    present: tuple[str, ...]
    point: Mapping[str, str | None]
    root: Root | None
    exists: tuple[str, ...]
    eigenvalues: tuple[str, ...] | None
    stable_if: tuple[str, ...] | None
    steps: Mapping[str, str]
    characteristic: tuple[str, ...] = ()
    critical_delays: tuple[CriticalDelay, ...] = ()


@dataclass(frozen=True)
class Reproduction:
    """R0 at the disease-free state `at`, with the terms of each equation that count as `new_infections`."""

    formula: str | None
    value: float
    infected: tuple[str, ...]
    new_infections: Mapping[str, str]
    at: Mapping[str, str | None]


@dataclass(frozen=True)
class Total:
    """A quantity that the start sets, and that formulas use as a parameter. `formula` is in the variables."""

    formula: str
    value: float


@dataclass(frozen=True)
class Derivation:
    """`jacobian` is that of the equations as written.

    Unless it is `complete`, `notes` say what is missing.
    """

    jacobian: tuple[tuple[str, ...], ...]
    states: tuple[State, ...]
    complete: bool
    notes: tuple[str, ...]
    r0: Reproduction | None
    totals: Mapping[str, Total]
