"""The values of formulas and conditions. They are read from their text, as a model file's would be."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..expressions.reader import Definition, Reader
from ..expressions.syntax import Item, parse
from ..geometry import Point
from ..models.results import Equilibrium
from ..numerics.floats import is_zero
from ..scenario import Scenario
from .results import Derivation, Root, State

Values = Mapping[str, float]

# A level is that of a listed equilibrium if they agree to this share. It allows for a search's double roots.
SAME_LEVEL = 1e-6
# A polynomial's root counts as real if its imaginary part is below this share, as a double root's can be.
NEARLY_REAL = 1e-7
_RELATION = re.compile(r" (<=|>=|==|<|>) ")


@dataclass(frozen=True)
class Comparison:
    """A condition's two sides and their values. `holds` is None if it is undefined, or was not reached.

    `sign` is that of left − right, and 0 within rounding. `margin` is the gap between the sides as a share of
    the larger one.
    """

    text: str
    sign: int
    left: float
    right: float
    holds: bool | None
    margin: float


@dataclass(frozen=True)
class Reading:
    """A state at given values.

    A level is NaN if it is undefined or a tally's, and `errors` bound its rounding.
    """

    point: Point
    errors: Point
    exists: tuple[Comparison, ...]
    stable_if: tuple[Comparison, ...] | None
    values: Values

    @property
    def is_there(self) -> bool:
        return all(each.holds for each in self.exists)

    @property
    def is_stable(self) -> bool | None:
        return None if self.stable_if is None else all(each.holds for each in self.stable_if)

    def is_at(self, point: Point) -> bool:
        """Whether it is this point, apart from any tally."""
        return all(
            math.isnan(x) or math.isnan(y) or abs(x - y) <= SAME_LEVEL * abs(y) + error
            for x, y, error in zip(self.point, point, self.errors, strict=True)
        ) and not all(map(math.isnan, self.point))

    def label_in(self, equilibria: Sequence[Equilibrium]) -> str | None:
        return next((e.label for e in equilibria if self.is_there and self.is_at(e.point)), None)


def postfix(formula: str) -> list[Item]:
    """A formula or a condition, parsed.

    It has no implied products, so any name before a bracket is a call.
    """
    return parse(formula, lambda _: False, None)


def sides(condition: str) -> tuple[str, str, str]:
    """The left side, the relation and the right side. A comparison within brackets belongs to its side."""
    for match in _RELATION.finditer(condition):
        if (left := condition[: match.start()]).count("(") == left.count(")"):
            return left, match[1], condition[match.end() :]
    raise ValueError(condition)


@lru_cache(maxsize=4096)
def _compiled(formula: str) -> Callable[[Values], tuple[float, float]]:
    names = sorted({item.text for item in postfix(formula) if item.kind == "name"})
    reader = Reader({}, names, [Definition("", (), formula)])
    graph, node = reader.graph, reader.quantities[""]
    (size,) = graph.sizes([node])
    order = graph.needed([node, size])

    def evaluate(values: Values) -> tuple[float, float]:
        known = graph.evaluate(
            order, [values.get(name, math.pi if name == "pi" else math.nan) for name in names]
        )
        return float(known[node]), float(known[size])

    return evaluate


def value_of(formula: str, values: Values) -> float:
    """NaN or infinite where it is undefined. It raises InputError if the formula is too long to be read."""
    return _compiled(formula)(values)[0]


def compared(conditions: Sequence[str], values: Values, reached: bool = True) -> tuple[Comparison, ...]:
    """Those after one that fails are not reached, since each may rely on those before it."""
    found = []
    for condition in conditions:
        left, relation, right = sides(condition)
        (a, a_size), (b, b_size) = (
            _compiled(side)(values) if reached else (math.nan,) * 2 for side in (left, right)
        )
        sign = 0 if is_zero(a - b, a_size + b_size) else 1 if a > b else -1
        holds = {1: ">", 0: "=", -1: "<"}[sign] in relation if math.isfinite(a - b) else None
        found.append(Comparison(condition, sign, a, b, holds, abs(a - b) / (max(abs(a), abs(b)) or 1.0)))
        reached = bool(holds)
    return tuple(found)


def _positive_roots(root: Root, values: Values) -> list[float]:
    parts = [value_of(part, values) for part in root.coefficients]
    with np.errstate(all="ignore"):
        if not np.isfinite(np.divide(parts, next(filter(None, parts), math.nan))).all():
            return []
    roots = np.roots(parts)
    return sorted({float(z.real) for z in roots if z.real > 0 and abs(z.imag) <= NEARLY_REAL * z.real})


def readings_at(state: State, values: Values) -> list[Reading]:
    """One reading or, for a state with a `root`, one for each positive root if there are any."""
    found = []
    for level in (state.root and _positive_roots(state.root, values)) or [math.nan]:
        known = {**values, state.root.name: level} if state.root else dict(values)
        levels = [
            (math.nan,) * 2 if each is None else _compiled(each)(known) for each in state.point.values()
        ]
        point, errors = (
            tuple(x for x, _ in levels),
            tuple(16 * np.finfo(float).eps * size for _, size in levels),
        )
        known |= dict(zip(state.point, point, strict=True))
        exists = compared(state.exists, known)
        is_there = all(each.holds for each in exists)
        stable = None if state.stable_if is None else compared(state.stable_if, known, is_there)
        found.append(Reading(point, errors, exists, stable, known))
    return found


def with_totals(scenario: Scenario, parameters: Values, totals: Mapping[str, str]) -> dict[str, float]:
    """The parameters, and each total's value at the scenario's start."""
    start = {**parameters, **dict(zip(scenario.model.variables, scenario.start, strict=True))}
    return {**parameters, **{name: value_of(formula, start) for name, formula in totals.items()}}


def readings(scenario: Scenario, derivation: Derivation, state: State) -> list[Reading]:
    """A state at the scenario's own values. For a `root`, only the roots that exist, if any does."""
    totals = {name: total.value for name, total in derivation.totals.items()}
    found = readings_at(state, scenario.parameters | totals)
    return [each for each in found if each.is_there] or found[:1]
