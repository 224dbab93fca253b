"""What a rule does to a flow's coordinates: for one run, and for a batch."""

import math
from typing import NamedTuple

import numpy as np

from ..expressions.rules import Rule
from ..geometry import Point
from ..numerics.floats import Array, Mask
from .coordinates import GONE, TINY, LogCoordinates, Mode
from .extinction import can_return, fed_by_the_past


class Landing(NamedTuple):
    """The coordinates after a jump.

    `lost` numbers the variables that it took to zero, with none to feed them.

    `jacobian` is that of u across the jump, in u and then in time. It is None if the coordinates have
    changed.
    """

    coordinates: LogCoordinates
    u: Point
    jacobian: Array | None
    lost: tuple[int, ...] = ()


def apply_rule(coordinates: LogCoordinates, rule: Rule, u: Point, t: float) -> Landing:
    """A population that the rule would make negative is set to zero."""
    size, system = coordinates.size, coordinates.field.system
    values = coordinates.jump(rule).at(u, t)
    new, jacobian = values[:size], np.array(values[size:]).reshape(size, size + 1)
    sets_gone = size < len(rule.after) and any(
        rule.after[i] != system.variables[i] for i in coordinates.layout.having(*GONE)
    )
    if math.isfinite(sum(new)) and not sets_gone and all(new[row] > 0 for row in coordinates.exposed):
        sides = coordinates.sides_at(new, t) if coordinates.layout.sides else ()
        return Landing(coordinates.on(sides), new, jacobian)
    return _through_zero(coordinates, rule, u, t, dict(zip(coordinates.present, new, strict=True)), jacobian)


def _through_zero(
    old: LogCoordinates, rule: Rule, u: Point, t: float, moved: dict[int, float], jacobian: Array
) -> Landing:
    """For a jump in which a variable may reach zero, leave it, or change its sign."""
    field, modes, before = old.field, old.layout.modes, old.levels.at(u)
    in_logs = {i: modes[i] for i, log in zip(old.present, old.logs, strict=True) if log}
    kept = {i: mode for i, mode in in_logs.items() if math.isfinite(moved[i])}
    after = [max(x, 0.0) if field.nonnegative else x for x in old.formula(rule.after).at(u, t)]
    for index, mode in kept.items():  # a logarithm is alive though its level has underflowed
        after[index] = after[index] or (TINY if mode is Mode.LOG else -TINY)
    rates = field.rates.at(after, t)
    emptied = (i for i, x in enumerate(after) if field.nonnegative and not x and (before[i] or i in in_logs))
    lost = tuple(i for i in emptied if not rates[i] > 0 and i not in fed_by_the_past(field.system))
    returns = can_return(field, np.array(after)[:, None], t)[:, 0]
    extinct = [i for i in old.layout.having(Mode.EXTINCT) if not after[i]] + [
        i for i in lost if not returns[i]
    ]
    new = LogCoordinates.around(field, after, extinct, t, old.past)
    if Mode.LOG not in modes and any(field.system.growth[i] is not None for i in old.present):
        new = new.plain()  # as under RK4
    pairs = zip(new.present, new.from_state(after), strict=True)
    landed = tuple(moved[i] if kept.get(i) is new.layout.modes[i] else value for i, value in pairs)
    if new.layout.modes != modes:
        return Landing(new, landed, None, lost)
    jacobian[[row for row in old.exposed if moved[old.present[row]] < 0]] = 0.0
    return Landing(old.on(new.layout.sides), landed, jacobian, lost)


def apply_to_batch(
    coordinates: LogCoordinates, rule: Rule, u: Array, held: Mask, t: float
) -> tuple[Array, Mask]:
    """The new coordinates, shape (n, m), and the variables that are lost for good."""
    field, new = coordinates.field, coordinates.jump(rule).over(u, t)[: len(u)]
    emptied = np.where(coordinates.is_log[:, None], ~(new > -np.inf), (new <= 0) & (u > 0)) & ~held
    new = np.where(held, u, new)
    new[coordinates.exposed] = np.maximum(new[coordinates.exposed], 0.0)
    if not (field.nonnegative and emptied.any()):
        return new, np.zeros_like(held)
    after = np.where(emptied, 0.0, coordinates.levels.over(new))
    return new, emptied & ~(field.rates.over(after, t) > 0) & ~can_return(field, after, t)
