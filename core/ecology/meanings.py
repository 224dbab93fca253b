"""What an unstable equilibrium means for the runs that start beside it."""

import numpy as np

from ..attractors.fate import fate, follow
from ..attractors.fates import Fate, FateKind
from ..attractors.phase_space import phase_space
from ..attractors.search import departures
from ..attractors.trapping import is_same
from ..equilibrium.listing import equilibria, labelled
from ..models.results import Equilibrium, PointType
from ..numerics.floats import ZERO
from ..periodic.invasion import SampledOrbit, invasion_rates
from ..reduction import reduction
from ..scenario import Scenario
from .boundary import attracts_residents

# Each test for a tipping point takes two runs, so none is made in a model with more equilibria than this.
MOST_FOLLOWED = 40
# To see whether orbits close around a center, a run starts this many times further from it than `departures`
# puts a start.
WIDE_OF_CENTER = 50


def _reduced(scenario: Scenario, equilibrium: Equilibrium) -> tuple[Scenario, Equilibrium]:
    smaller = reduction(scenario).scenario
    return smaller, labelled(smaller, equilibrium.label)


def invaders(scenario: Scenario, equilibrium: Equilibrium) -> list[int]:
    """Return the indices of the missing species whose invasion rate at this equilibrium is positive.

    The list is empty if the equilibrium is unstable among the residents alone.
    """
    kept, (scenario, equilibrium) = reduction(scenario).kept, _reduced(scenario, equilibrium)
    field, J = scenario.field(), np.array(equilibrium.jacobian)
    missing = [index for index, level in enumerate(equilibrium.point) if not level]
    if not (scenario.model.nonnegative and missing and np.isfinite(J).all()):
        return []
    if attracts_residents(field, equilibrium) is False:
        return []
    rates = invasion_rates(field, SampledOrbit.at_rest(field, equilibrium.point), missing)
    return [kept[index] for index, rate in rates.items() if rate.sign > 0]


def is_tipping_point(scenario: Scenario, equilibrium: Equilibrium) -> bool | None:
    """Return whether the two branches of the equilibrium's unstable manifold lead to different fates.

    The result is None unless exactly one mode grows and both branches can be followed to a decided fate.
    """
    scenario, equilibrium = _reduced(scenario, equilibrium)
    field, values = scenario.field(), equilibrium.eigenvalues
    growing = [
        value for value in values if field.exponent(value) > ZERO * (1.0 if field.is_map else abs(value))
    ]
    if not np.isfinite(equilibrium.jacobian).all() or len(growing) != 1:
        return None
    if scenario.model.closed_forms:
        # Below the smaller of its two levels a species is lost, and above it the larger is reached.
        return True
    space = phase_space(scenario)
    starts = departures(space, equilibrium)
    if len(starts) < 2 or len(equilibria(scenario)) > MOST_FOLLOWED:
        return None
    first, second = (follow(scenario, tuple(start.tolist())) for start in starts)
    if {first.kind, second.kind} & {FateKind.UNDECIDED, FateKind.UNDEFINED}:
        return None
    return not is_same(space, first, second)


def beyond(scenario: Scenario, equilibrium: Equilibrium) -> Fate:
    """Return the fate of a run from just off this equilibrium, with the missing species kept at zero."""
    reduced, (scenario, equilibrium) = reduction(scenario), _reduced(scenario, equilibrium)
    start = departures(phase_space(scenario), equilibrium)[0]
    if scenario.model.nonnegative:
        start = np.where(np.equal(equilibrium.point, 0), 0.0, start)
    return reduced.restore(follow(scenario, tuple(start.tolist())))


def has_closed_orbits(scenario: Scenario, equilibrium: Equilibrium) -> bool:
    """Return whether runs show a point with neutral modes to be a true center, and not a weak focus."""
    scenario, equilibrium = _reduced(scenario, equilibrium)
    point, own = np.array(equilibrium.point), fate(scenario)
    centers = sum(e.type is PointType.CENTER for e in equilibria(scenario))
    if own.kind is FateKind.CLOSED_ORBIT and centers == 1:
        return True
    start = point + WIDE_OF_CENTER * (departures(phase_space(scenario), equilibrium)[0] - point)
    return follow(scenario, tuple(start.tolist())).kind in (FateKind.CLOSED_ORBIT, FateKind.QUASI_PERIODIC)
