"""Ultimate bounds on the populations, shown from the equations: every run ends up below fixed levels.

Three arguments are tried in turn, and a bound that one finds is used by the next, so a triangular model is
bounded from its base upwards:

- by intervals: a variable's rate is negative whenever it is large;
- by a box: each of a group declines whenever it is the largest, in some proportions, as in weak mutualism;
- by a weighted sum: what the consumers gain, their resource loses, as in a food chain or an epidemic.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..geometry import Point
from ..models.base import Model
from ..models.terms import Monomial, Shape, TermExpansion, Terms, collect
from ..models.theorems import COMPARISON
from ..models.units import own_units
from ..numerics.floats import Array
from ..numerics.linear_program import positive_weights
from ..progress import report
from ..scenario import Scenario
from .term_bounds import Box, enclose_always, value_of

# The levels tried as a bound, in a variable's own unit: from 1e-6 to 1e18, four to a doubling.
TRIAL_LEVELS = 2.0 ** np.arange(-20, 60, 0.25)
# A range is cut into this many parts, both to refine a level and because interval bounds are sharper on each.
PARTS = 64
# Until the bounds hold, no variable may blow up. That is tested with the others at this multiple of their
# bounds, which stands for any start.
TRANSIENT = 1e30
# The search for an absorbing box starts at this share of the units, so that the first box found is a tight
# one.
SMALLEST_BOX = 1e-3
# The box grows by this factor a round beyond what its gains call for, so that the losses come to exceed them
# strictly. A weighted sum's bound has the same margin.
BOX_GROWTH = 1.05
# The search is abandoned after this many rounds, in which that factor alone comes to about 3e8.
BOX_ROUNDS = 400
# The search is also abandoned when gains exceed losses in a ratio that changes by less than this in a round.
SETTLED = 1e-6


def upper_bounds(scenario: Scenario) -> Point:
    """For each variable, a level that every run ends up below. It is infinite where that is not shown."""
    return bounds_of(scenario.model, scenario.values)


@lru_cache(maxsize=32)
def bounds_of(model: Model, values: tuple[float, ...]) -> Point:
    field = model.field(dict(zip(model.names, values, strict=True)))
    upper = np.full(field.size, math.inf)
    if not (field.nonnegative and COMPARISON.applies(field)):
        return tuple(upper.tolist())
    for weights, _, shortfall, _ in field.system.totals:
        (total,) = field.formula([shortfall]).at((0.0,) * field.size)
        for index in np.flatnonzero(weights).tolist() if min(weights) >= 0 and total > 0 else ():
            upper[index] = min(upper[index], total / weights[index])
    with np.errstate(all="ignore"):
        expansion, unit = TermExpansion(field, field.system.rates), own_units(field).sizes
        while np.isinf(upper).any():
            report()
            box = Box(expansion, upper)
            attempts = (
                argument(box, unit, index)
                for argument in (_by_intervals, _by_box, _by_sum)
                for index in np.flatnonzero(box.free).tolist()
            )
            found = next(
                (b for b in attempts if b and all(0 < level < math.inf for level in b.values())), None
            )
            if found is None:
                break
            upper = np.array([found.get(index, level) for index, level in enumerate(upper)])
    return tuple(upper.tolist())


def _by_intervals(box: Box, unit: Array, index: int) -> dict[int, float]:
    """Return {index: level} if interval bounds show the variable to decline above that level, or else {}."""
    field = box.expansion.field
    growth, rate = field.system.growth[index], field.system.rates[index]

    def most(node: int, starts: Array, ends: Array | float, others: Array = box.upper) -> Array:
        low, high = np.zeros((field.size, len(starts))), np.repeat(others[:, None], len(starts), axis=1)
        low[index], high[index] = starts, ends
        bounds: Array = enclose_always(field, [node], low, high).high[0]
        return bounds

    if field.is_map and growth is None:
        return {}
    node, levels = rate if growth is None else growth, unit[index] * TRIAL_LEVELS
    declining = levels[most(node, levels, math.inf) < field.is_map]
    if not declining.size:
        return {}
    # The range just below that level is searched more finely, since the next bound may rest on this one.
    levels = declining[0] * np.geomspace(TRIAL_LEVELS[0] / TRIAL_LEVELS[1], 1.0, PARTS)
    declining = np.append(levels[most(node, levels, math.inf) < field.is_map], declining)
    if field.is_map:
        edges = np.linspace(0, declining[0], PARTS + 1)
        return {index: float(np.max(most(rate, edges[:-1], edges[1:]), initial=declining[0]))}
    explosive = not most(node, declining[:1], math.inf, TRANSIENT * box.upper)[0] < math.inf
    return {} if explosive else {index: float(declining[0])}


class _Loss(NamedTuple):
    """A term that takes at least `at(v)` while its own variable is at v and no other is above v.

    As the unbounded entries of v grow by a factor s, that grows by at least s^`degree`.
    """

    shape: Shape
    coefficient: float
    degree: float

    def at(self, corner: Array) -> float:
        divisor = np.prod([value_of(parts, corner) for parts in self.shape.divisors])
        return float(value_of([Monomial(self.shape.powers, self.coefficient)], corner) / divisor)

    @property
    def involved(self) -> Array:
        """An array that is positive for each variable that occurs in the term."""
        powers = [self.shape.powers, *(part.powers for parts in self.shape.divisors for part in parts)]
        total: Array = np.abs(powers).sum(axis=0)
        return total


def _losses(box: Box, terms: Terms, index: int) -> list[_Loss]:
    """Return the negative terms of this variable's rate that don't vanish with any other variable."""
    found = []
    for shape, coefficient in terms.items():
        others = (power for other, power in enumerate(shape.powers) if other != index)
        rising = all(min(part.powers) >= 0 for parts in shape.divisors for part in parts)
        if (most := box.largest(shape, coefficient)) < 0 and rising and max(others, default=0) <= 0:
            divided = sum(max(box.degree(part.powers) for part in parts) for parts in shape.divisors)
            found.append(_Loss(shape, -most, box.degree(shape.powers) - divided))
    return found


def _gains(box: Box, terms: Terms) -> list[Monomial]:
    """Return a monomial upper bound for each term that may be positive."""
    return [box.majorant(shape, c) for shape, c in terms.items() if not box.largest(shape, c) <= 0]


def _gains_and_losses(box: Box, index: int) -> tuple[list[Monomial], list[_Loss]]:
    """A variable's gains, and the losses that grow at least as fast as all of them."""
    expansion, field = box.expansion, box.expansion.field
    terms = expansion.of[field.system.rates[index]]
    gains = _gains(box, terms)
    degree = max((sum(gain.powers) for gain in gains), default=0.0)
    # A map's next value is compared with its present one.
    own = dict.fromkeys(expansion.of[field.system.variables[index]], -1.0) if field.is_map else terms
    losses = [loss for loss in _losses(box, own, index) if loss.degree >= degree]
    # Faster than linear, a gain that is held only by other bounds could blow up before they hold.
    anywhere = Box(expansion, TRANSIENT * box.upper)
    if degree > 1 and all(loss.degree == degree for loss in losses):
        top = [[g for g in found if sum(g.powers) == degree] for found in (gains, _gains(anywhere, terms))]
        losses = losses if top[0] == top[1] else []
    return gains, losses


def _by_box(box: Box, unit: Array, index: int) -> dict[int, float]:
    """Return the bounds of an absorbing box for this variable and those that it depends on, or {}.

    It seeks a corner v at which each member loses more than it gains. Then max(x/v) falls until it is 1.
    """
    members, budgets = [index], []
    for member in members:
        gains, losses = _gains_and_losses(box, member)
        if not losses or any(not gain.coefficient < math.inf for gain in gains):
            return {}
        budgets.append((gains, losses))
        involved = np.sum(
            [*(np.array(gain.powers) for gain in gains), *(loss.involved for loss in losses)], axis=0
        )
        members += [other for other in np.flatnonzero(involved * box.free).tolist() if other not in members]
    corner, before = np.where(box.free, SMALLEST_BOX * unit, box.upper), np.zeros(len(members))
    for _ in range(BOX_ROUNDS):
        shares = np.array(
            [value_of(g, corner) / np.sum([each.at(corner) for each in ls]) for g, ls in budgets]
        )
        if (shares < 1).all():
            return {member: float(corner[member]) for member in members}
        corner[members] *= BOX_GROWTH * np.sqrt(np.clip(shares, SMALLEST_BOX**0.25, 1 / SMALLEST_BOX))
        if not np.isfinite(shares).all() or ((shares >= 1) & (abs(shares - before) < SETTLED)).any():
            break
        before = shares
    return {}


def _by_sum(box: Box, unit: Array, index: int) -> dict[int, float]:
    """Return the bounds from a weighted sum of a flow's variables that includes this one, or {}."""
    field = box.expansion.field
    if field.is_map:
        return {}
    rates = [box.expansion.of[rate] for rate in field.system.rates]
    return _WeightedSum(box, rates).bounds(unit, index) or _WeightedSum(
        box, list(map(box.loosened, rates))
    ).bounds(unit, index)


class _WeightedSum:
    """W = Σw·x, with weights for which W' is at most a sum of functions of one variable that fall to −∞."""

    def __init__(self, box: Box, rates: list[Terms]) -> None:
        self.box, self.rates = box, rates
        # Each unbounded variable's fastest loss, among those that no other unbounded variable weakens.
        self.leading: dict[int, _Loss] = {}
        for index in np.flatnonzero(box.free).tolist():
            losses = _losses(box, rates[index], index)
            alone = [each for each in losses if 0 < each.degree == each.shape.powers[index]]
            if alone:
                self.leading[index] = max(alone, key=lambda loss: loss.degree)

    def _is_dominated(self, gain: Monomial) -> bool:
        """Whether it is a constant, or a lower power of one variable than that variable's leading loss."""
        having = np.flatnonzero(gain.powers).tolist()
        slower = all(i in self.leading and gain.powers[i] < self.leading[i].degree for i in having)
        return gain.coefficient < math.inf and len(having) <= 1 and slower

    def _conditions(self, index: int) -> tuple[list[int], list[Shape]] | None:
        """The variables in the sum, and the shapes whose terms must add up to a loss."""
        members, shapes = [index], []
        for member in members:
            if self.box.free[member]:
                if member not in self.leading:
                    return None
                shapes.append(self.leading[member].shape)
            for shape, coefficient in self.rates[member].items():
                if self.box.largest(shape, coefficient) <= 0:
                    continue
                if self._is_dominated(gain := self.box.majorant(shape, coefficient)):
                    needed = np.flatnonzero(gain.powers).tolist()
                else:
                    shapes.append(shape)
                    needed = [i for i, rate in enumerate(self.rates) if rate.get(shape, 0) * coefficient < 0]
                members += [other for other in needed if other not in members]
        return members, shapes

    def bounds(self, unit: Array, index: int) -> dict[int, float]:
        """Return the bounds from a sum that has this variable, with weights from a linear program, or {}."""
        if (conditions := self._conditions(index)) is None:
            return {}
        members, shapes = conditions
        signs = [(high <= 0) - (low >= 0) for low, high in map(self.box.factor_range, shapes)]
        rows = np.array([[self.rates[i].get(shape, 0.0) for i in members] for shape in shapes])
        weights = positive_weights(rows * np.array(signs)[:, None] / unit[members])
        return (
            {} if weights is None else self._levels(dict(zip(members, weights / unit[members], strict=True)))
        )

    def _levels(self, weights: dict[int, float]) -> dict[int, float]:
        """Return the bound on each unbounded variable in the sum with these `weights`, or {}.

        W falls outside a box, so it ends up below its value at that box's far corner.
        """
        box = self.box
        total = collect((shape, w * c) for i, w in weights.items() for shape, c in self.rates[i].items())
        gains, free = _gains(box, total), [index for index in weights if box.free[index]]
        if not all(map(self._is_dominated, gains)) or any(self.leading[i].shape not in total for i in free):
            return {}

        def overtaking(index: int, constant: float) -> float:
            """A level from which the leading loss exceeds this variable's gains and the constant."""
            shape, _, degree = self.leading[index]
            loss = _Loss(shape, -box.largest(shape, total[shape]), degree).at(
                np.where(box.free, 1.0, box.upper)
            )
            own = [(constant, 0.0), *((g.coefficient, g.powers[index]) for g in gains if g.powers[index])]
            return max(float(np.power(np.divide(len(own) * c, loss), 1 / (degree - k))) for c, k in own)

        corner = np.where(box.free, 0.0, box.upper)
        corner[free] = [overtaking(index, 0.0) for index in free]
        most = value_of(gains, corner)
        corner[free] = [overtaking(index, BOX_GROWTH * most) for index in free]
        # With no gain at all the sum dies away, and any level will do.
        ceiling = sum(w * corner[index] for index, w in weights.items()) or max(weights.values())
        return {index: float(ceiling / weights[index]) for index in free}
