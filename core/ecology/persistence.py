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
from itertools import pairwise

import numpy as np

from ..attractors.bounds import upper_bounds
from ..attractors.fates import Effort, FateKind
from ..attractors.heteroclinic import is_attracting
from ..attractors.search import attractors
from ..errors import InputError
from ..formatting import listed, show
from ..integrate.forcing import needed_period
from ..models.base import Model
from ..models.field import Field
from ..models.theorems import AVERAGE_LYAPUNOV
from ..numerics.floats import ZERO, Array
from ..numerics.linear_program import positive_weights
from ..reduction import on_reduced
from ..scenario import Scenario
from .boundary import Boundary, BoundaryState, boundary
from .symbolic_image import grows_beside_every_orbit
from .zeros import each_grows_when_rare, exhaustible, irregularity

# A weight is reported with at most this many digits, which a float holds exactly.
MOST_DIGITS = 14


@dataclass(frozen=True)
class Invasion:
    """The growth per head of `invader`, while it is rare, on the attractor `at` of the `residents`."""

    residents: tuple[str, ...]
    invader: str
    rate: float
    at: str


@dataclass(frozen=True)
class Permanence:
    """The verdict `permanent`, which is None where it is not shown either way. `reason` is a sentence."""

    permanent: bool | None
    invasions: tuple[Invasion, ...]
    reason: str


@on_reduced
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
    if verdict is None and (failure := _by_runs(scenario)):
        verdict, reason = False, failure
    opening = {True: "Permanent", False: "Not permanent", None: "Permanence is undecided"}[verdict]
    return Permanence(verdict, invasions, f"{opening}: {reason}.")


def _by_runs(scenario: Scenario) -> str:
    """Return how a run that starts with every species diverges or loses one, as a clause, or "".

    Runs are made only where invasion rates don't apply. Where they apply but leave a doubt, as a rate of zero
    does, a run can decide no more than they can.
    """
    names, may_diverge = scenario.model.variables, math.inf in upper_bounds(scenario)
    is_irregular = bool(irregularity(scenario))
    for end in (
        attractors(scenario, effort=Effort.FULL if may_diverge else Effort.QUICK)
        if may_diverge or is_irregular
        else ()
    ):
        if end.kind is FateKind.DIVERGES:
            return "a run grows without bound"
        # A map such as the logistic overshoots only from starts at which it is not meant to be used.
        if not is_irregular or end.present is None or (end.extinct and scenario.field().is_map):
            continue
        if lost := [name for index, name in enumerate(names) if index not in end.present]:
            return f"some starts that have every species lose {listed(lost)}"
    return ""


def by_rates(scenario: Scenario) -> tuple[bool | None, str]:
    """Return the verdict on permanence and its reason, from the bounds and the invasion rates.

    No run is made that has every species. The verdict is None where it is not shown either way.
    """
    model, size = scenario.model, len(scenario.start)
    if exhausted := exhaustible(scenario):
        return False, f"{exhausted} is still removed at zero density, so a small stock reaches zero"
    found = boundary(scenario)
    for state in found.states:
        # A rate that leaves out an inflow shows nothing, unless all who feed it decline too, as they do here.
        if set(state.signs().values()) == {-1}:
            missing = [model.variables[index] for index in state.rates]
            who = f"neither {' nor '.join(missing)} can" if missing[1:] else f"{missing[0]} can't"
            return False, f"{who} invade {_residents_text(model, state)}"
    if scenario.field().system.lags or scenario.field().system.rules:
        return (
            None,
            f"{AVERAGE_LYAPUNOV.obstacle(scenario.field())}, and the theorems that show it assume otherwise",
        )
    unbounded = [model.variables[i] for i in range(size) if upper_bounds(scenario)[i] == math.inf]
    if unbounded:
        return None, f"the equations don't show that {listed(unbounded)} can't grow without bound"
    if doubt := AVERAGE_LYAPUNOV.obstacle(scenario.field()) or found.gap or irregularity(scenario):
        return _by_comparison(scenario) or (None, doubt)
    if not found.states:
        return True, "runs are bounded, and every population has an inflow when it is rare"
    if rounds := _weights_in_turn(found.states, list(range(size))):
        return _on_every_orbit(scenario, found, rounds)
    if cycle := _attracting_cycle(scenario.field(), found.states):
        residents = ("+".join(model.variables[i] for i in state.present) for state in [*cycle, cycle[0]])
        return (
            False,
            f"the heteroclinic cycle {' → '.join(residents)} attracts, so each species' troughs tend to zero",
        )
    return None, "no weighted sum of the invasion rates is positive at every boundary state"


def _by_comparison(scenario: Scenario) -> tuple[bool, str] | None:
    if each_grows_when_rare(scenario):
        return True, "runs are bounded, and each population in turn is shown to grow whenever it is rare"
    return None


def _on_every_orbit(scenario: Scenario, found: Boundary, rounds: list[Array]) -> tuple[bool | None, str]:
    """Return the verdict and its reason, given that the weights `rounds` pass at the states that were found.

    The test must also hold on any orbit that the search missed. That is proved by the symbolic image for a
    map's lone resident, or avoided by the comparison theorem. Otherwise the reason says that it rests on a
    search.
    """
    field, names, searched = scenario.field(), scenario.model.variables, list(found.searched)
    words = f"runs are bounded, and {_test_text(scenario, found.states, rounds)}"
    for face in found.searched if field.is_map and not field.system.uses_time else ():
        if len(face) == 1 and None not in field.system.growth:
            weights = next((each for each in rounds if np.delete(each, face).any()), rounds[-1])
            with np.errstate(all="ignore"):
                if not grows_beside_every_orbit(field, face[0], upper_bounds(scenario)[face[0]], weights):
                    doubt = (
                        f"it is not shown that the others can invade every orbit of {names[face[0]]} alone"
                    )
                    return _by_comparison(scenario) or (None, doubt)
            searched.remove(face)
    if searched:
        return _by_comparison(scenario) or (
            True,
            f"{words}; the boundary's cycles are those that a search found",
        )
    return True, words


def _test_text(scenario: Scenario, states: Sequence[BoundaryState], rounds: list[Array]) -> str:
    """Return the average Lyapunov function test in words that a reader can check against the listed rates."""
    names = scenario.model.variables
    invaders = sorted({index for state in states for index in state.rates})

    def total(weights: Array) -> str:
        factors = {i: "" if weights[i] == 1 else f"{show(weights[i], MOST_DIGITS)}·" for i in invaders}
        return " + ".join(f"{factors[i]}r({names[i]})" for i in invaders if weights[i])

    words = f"{total(rounds[0])} is positive at every boundary state"
    for earlier, weights in pairwise(rounds):
        lasting = " or ".join(names[index] for index in np.flatnonzero(earlier))
        words += f" that lacks {lasting}, and {total(weights)} at every other"
    words += ", where r is the invasion rate (an average Lyapunov function)"
    fed = listed([names[index] for index in sorted({i for state in states for i in state.fed})] or [""])
    return words + (
        f"; the rate of {fed} leaves out an inflow from other invaders, which only helps" if fed else ""
    )


def _residents_text(model: Model, state: BoundaryState) -> str:
    if not state.present:
        return "when all are rare"
    return f"{listed([model.variables[index] for index in state.present])} alone ({state.name})"


def _rate_bounds(state: BoundaryState, size: int, side: int) -> Array:
    """The invasion rates at the low (-1) or high (1) end of their errors. A resident's is zero."""
    row = np.zeros(size)
    for index, (rate, error) in (state.least or state.rates if side < 0 else state.rates).items():
        row[index] = rate + side * error
    return row


def _weights_in_turn(states: Sequence[BoundaryState], species: list[int]) -> list[Array]:
    """Return the weights of each round of the test that shows these `species` to persist, or [] if it fails.

    A parasitoid without hosts has no offspring at all, and no weight can offset a rate of −∞. So the others
    are shown to last first, and only the states that have all of those are left for the next round.
    """
    lacking = [state for state in states if not set(species) <= set(state.present)]
    if not lacking:
        return []
    size = len(lacking[0].present) + len(lacking[0].rates)
    rows = np.array([_rate_bounds(state, size, -1) for state in lacking])
    first = [index for index in species if (rows[:, index] > -math.inf).all()]
    rounds: list[Array] = []
    if 0 < len(first) < len(species):
        if not (rounds := _weights_in_turn(lacking, first)):
            return []
        rows = rows[[set(first) <= set(state.present) for state in lacking]]
    if (found := positive_weights(rows[:, species])) is None:
        return []
    weights = np.zeros(size)
    # Equal weights or else the shortest decimals that do, so that a reader can check them.
    for digits in range(MOST_DIGITS + 1):
        weights[species] = [float(f"{weight:.{digits}g}") for weight in found / found.max()] if digits else 1
        if (rows[:, species] @ weights[species] > ZERO * (abs(rows[:, species]) @ weights[species])).all():
            return [*rounds, weights]
    return []


def _attracting_cycle(field: Field, states: Sequence[BoundaryState]) -> list[BoundaryState]:
    """Return the states of an attracting heteroclinic cycle in their order, or [] if none is found.

    Each must have exactly one successor. One state leads to another only if the newcomers can invade the
    first, and the losers can't invade the second (Hofbauer and Schreiber, "Permanence via invasion graphs",
    2022). Hofbauer's criterion says whether the cycle attracts.
    """
    size = field.size

    def may_follow(first: BoundaryState, second: BoundaryState) -> bool:
        old, new = set(first.present), set(second.present)
        if old == new:
            return first is not second and not first.attracts
        gained, lost = (first.signs()[i] >= 0 for i in new - old), (second.signs()[i] <= 0 for i in old - new)
        return len(old | new) < size and all(gained) and all(lost)

    for start in (state for state in states if state.attracts):
        cycle = [start]
        while len(onward := [state for state in states if may_follow(cycle[-1], state)]) == 1:
            if onward[0] in cycle or not onward[0].attracts:
                break
            cycle += onward
        if onward != [start] or any(0 in state.signs().values() for state in cycle):
            continue
        members = sorted({index for state in cycle for index in state.present})
        rows = np.array([_rate_bounds(state, size, 1) for state in cycle])
        if is_attracting(field, rows, members):
            return cycle
    return []
