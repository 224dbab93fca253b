"""Whether every species lasts from every start that has them all.

A model is permanent if all such runs end up bounded, and bounded away from zero. For a bounded model it is
enough that some positive weights p make Σp·r positive at every state on the boundary, where r are the
invasion rates: Πx^p is then an average Lyapunov function (Hutson, "A theorem on average Liapunov
functions", 1984; Schreiber, "Criteria for C^r robust permanence", 2000).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...dynamics.fates import FateKind
from ...dynamics.forcing import forcing_period, needed_period
from ...errors import InputError
from ...expressions.structure import logarithm
from ...models.base import Model
from ...models.search.units import own_units
from ...numeric import Array, show
from ...scenario import Scenario
from ..attractors import attractors
from .boundary import BoundaryState, boundary, everywhere
from .bounds import upper_bounds
from .terms import enclose_always
from .weights import positive_weights

# Beside a variable's unit: a level that counts as rare, and one that stands for any start.
RARE, ANY_START = 1e-9, 1e9
# A seasonal quota is looked for at this many times of the year.
MOMENTS = 4096


@dataclass(frozen=True)
class Invasion:
    """The growth per head of `invader`, while it is rare, on the attractor `at` of the `residents`."""

    residents: tuple[str, ...]
    invader: str
    rate: float
    at: str


@dataclass(frozen=True)
class Permanence:
    """`permanent` is None where it is not shown either way. `reason` is a sentence."""

    permanent: bool | None
    invasions: tuple[Invasion, ...]
    reason: str


def permanence(scenario: Scenario) -> Permanence:
    """Whether all species last from every positive start, with the invasion rates of missing ones."""
    return _permanence(scenario)


@lru_cache(maxsize=16)
def _permanence(scenario: Scenario) -> Permanence:
    names = scenario.model.variables
    if not scenario.model.nonnegative:
        return Permanence(None, (), "Permanence is not judged, as these variables may be negative.")
    try:
        needed_period(scenario.field())
    except InputError:
        return Permanence(None, (), "Permanence is not judged, as the equations use t and don't repeat.")
    invasions = tuple(
        Invasion(tuple(names[i] for i in state.present), names[index], rate, state.name)
        for state in boundary(scenario).states
        for index, (rate, _) in state.rates.items()
        if state.attracts and not math.isnan(rate)
    )
    verdict, reason = by_rates(scenario)
    unbounded = verdict is None and math.inf in upper_bounds(scenario)
    if unbounded and any(end.kind is FateKind.DIVERGES for end in attractors(scenario)):
        verdict, reason = False, "a run grows without bound"
    opening = {True: "Permanent", False: "Not permanent", None: "Permanence is undecided"}[verdict]
    return Permanence(verdict, invasions, f"{opening}: {reason}.")


def by_rates(scenario: Scenario) -> tuple[bool | None, str]:
    """The verdict and its reason, without any run that has every species."""
    model, unit = scenario.model, own_units(scenario.field()).sizes
    if exhausted := _exhaustible(scenario, unit):
        return False, f"{exhausted} is still taken when almost none is left, so a small stock reaches zero"
    found = boundary(scenario)
    for state in found.states:
        if set(state.signs().values()) == {-1}:
            missing = " or ".join(model.variables[index] for index in state.rates)
            return False, f"{missing} can't invade {_words(model, state)}"
    if unbounded := [
        name for name, top in zip(model.variables, upper_bounds(scenario), strict=True) if top == math.inf
    ]:
        return None, f"the equations don't show that {', '.join(unbounded)} can't grow without bound"
    if doubt := found.gap or irregularity(scenario):
        return None, doubt
    if not found.states:
        return True, "runs are bounded, and every population is replenished when it is rare"
    weights = positive_weights(np.array([_row(state, len(unit), -1) for state in found.states]))
    if weights is not None:
        listed = ", ".join(show(weight, 3) for weight in weights / weights.max())
        rates = (
            f"the sum of the invasion rates, with weights {listed}," if unit[1:].size else "the invasion rate"
        )
        test = "is positive at every boundary state (an average Lyapunov function)"
        return True, f"runs are bounded, and {rates} {test}"
    if cycle := _attracting_cycle(found.states, len(unit)):
        order = " → ".join(
            "+".join(model.variables[i] for i in state.present) for state in [*cycle, cycle[0]]
        )
        return False, f"the cycle of replacement {order} attracts, so each in turn falls ever lower"
    return None, "no weights make the invasion rates add up to a gain at every boundary state"


def _words(model: Model, state: BoundaryState) -> str:
    if not state.present:
        return "when all are rare"
    return f"{' and '.join(model.variables[index] for index in state.present)} alone ({state.name})"


def _row(state: BoundaryState, size: int, side: int) -> Array:
    """The invasion rates at the low (-1) or high (1) end of their errors. A resident's is zero."""
    row = np.zeros(size)
    for index, (rate, error) in (state.least or state.rates if side < 0 else state.rates).items():
        row[index] = rate + side * error
    return row


def _exhaustible(scenario: Scenario, unit: Array) -> str:
    """A variable that falls even at zero, as under a constant harvest, with the others rare or at rest."""
    field = scenario.field()
    period = forcing_period(field)
    times = np.linspace(0, period or 0, MOMENTS if period else 1, endpoint=False)
    levels = [RARE * unit, *(e.point for e in everywhere(scenario).equilibria if all(e.point))]
    for index, name in enumerate(scenario.model.variables):
        states = np.repeat(np.array(levels).T[..., None], len(times), axis=2)
        states[index] = 0.0
        if (field.rates.over(states, np.floor(times) if field.is_map else times)[index] < 0).any():
            return name
    return ""


def irregularity(scenario: Scenario) -> str:
    """Why the test doesn't apply: a population may reach zero, or a rate has no limit there."""
    field, upper = scenario.field(), np.array(upper_bounds(scenario))[:, None]
    unit = own_units(field).sizes
    system, zero, far = field.system, np.zeros(upper.shape), ANY_START * np.maximum(upper, unit[:, None])
    slopes, inflows = system.jacobian(system.rates), np.zeros(upper.shape)
    for index, (name, g) in enumerate(zip(scenario.model.variables, system.growth, strict=True)):
        high = far.copy()
        high[index] *= field.is_map
        if g is None:
            # Just off zero in the others, where a ratio such as S/N is defined.
            inflows[index] = enclose_always(field, [system.rates[index]], high * RARE / ANY_START, high).low
        elif field.is_map:
            least = enclose_always(field, [logarithm(system.graph, g)], zero, high).low.item()
            inflows[index] = 0.0 if least > -math.inf else -1.0
        if not inflows[index] >= 0:
            return f"from some starts, {name} may {'overshoot' if field.is_map else 'reach'} zero"
    at_origin = field.rates.at([0.0] * field.size)
    low = np.where(np.greater(at_origin, 0), RARE * unit, 0.0)[:, None]
    for index, (name, g) in enumerate(zip(scenario.model.variables, system.growth, strict=True)):
        nodes = slopes[index * field.size : (index + 1) * field.size] if g is None else [g]
        if not np.isfinite(enclose_always(field, nodes, low, upper)[:2]).all():
            return f"the growth of {name} per head has no finite limit on part of the boundary"
    return ""


def _attracting_cycle(states: Sequence[BoundaryState], size: int) -> list[BoundaryState]:
    """States that replace one another in a ring with no way out, and that draws in runs near it.

    One leads to another only if the newcomers can invade the first, and the losers can't invade the second
    (Hofbauer and Schreiber, "Permanence via invasion graphs", 2022). The ring attracts if positive weights
    make Σp·r negative all round it, while no outsider can invade.
    """

    def may_follow(first: BoundaryState, second: BoundaryState) -> bool:
        old, new = set(first.present), set(second.present)
        if old == new:
            return first is not second and not first.attracts
        gained, lost = (first.signs()[i] >= 0 for i in new - old), (second.signs()[i] <= 0 for i in old - new)
        return len(old | new) < size and all(gained) and all(lost)

    for start in (state for state in states if state.attracts):
        ring = [start]
        while len(onward := [state for state in states if may_follow(ring[-1], state)]) == 1:
            if onward[0] in ring or not onward[0].attracts:
                break
            ring += onward
        if onward != [start] or any(0 in state.signs().values() for state in ring):
            continue
        members = sorted({index for state in ring for index in state.present})
        rows = np.array([_row(state, size, 1) for state in ring])
        if (np.delete(rows, members, axis=1) < 0).all() and positive_weights(-rows[:, members]) is not None:
            return ring
    return []
