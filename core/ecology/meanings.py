"""What an unstable equilibrium means for the runs that start beside it."""

import numpy as np

from ..attractors.fate import fate, follow, phase_space
from ..attractors.fates import Fate, FateKind
from ..attractors.search import departures
from ..attractors.trapping import is_same
from ..equilibrium.listing import equilibria
from ..models.results import Equilibrium, PointType
from ..numerics.floats import ZERO, Array
from ..numerics.linear import blocks, spectrum
from ..scenario import Scenario

# Each answer may take runs, so in a longer table than this the saddles go without.
MOST_FOLLOWED = 40
# To see whether orbits close around a center, a run starts this many times the usual distance from it.
WIDE_OF_CENTER = 50


def _growing(scenario: Scenario, matrix: Array) -> int:
    """The number of modes that grow."""
    values = spectrum(matrix)
    if scenario.model.system.is_map:
        return sum(abs(value) > 1 + ZERO for value in values)
    return sum(value.real > ZERO * abs(value) for value in values)


def invaders(scenario: Scenario, equilibrium: Equilibrium) -> list[int]:
    """The numbers of the missing species that can invade. None can unless the residents would stay there."""
    J, point = np.array(equilibrium.jacobian), equilibrium.point
    missing = [index for index, level in enumerate(point) if not level]
    if not (scenario.model.nonnegative and missing and np.isfinite(J).all()):
        return []
    if _growing(scenario, np.delete(np.delete(J, missing, axis=0), missing, axis=1)):
        return []
    groups = ([missing[row] for row in block] for block in blocks(J[np.ix_(missing, missing)] != 0))
    return sorted(index for group in groups if _growing(scenario, J[np.ix_(group, group)]) for index in group)


def is_tipping_point(scenario: Scenario, equilibrium: Equilibrium) -> bool | None:
    """Whether its two sides lead to different fates. None if it has no two sides, or a fate is undecided."""
    J = np.array(equilibrium.jacobian)
    if not np.isfinite(J).all() or _growing(scenario, J) != 1:
        return None
    if scenario.model.closed_forms:
        # Below the smaller of its two levels a species is lost, and above it the larger is reached.
        return True
    known = phase_space(scenario)
    starts = departures(known, equilibrium)
    if len(starts) < 2 or len(equilibria(scenario)) > MOST_FOLLOWED:
        return None
    first, second = (follow(scenario, tuple(start.tolist())) for start in starts)
    if {first.kind, second.kind} & {FateKind.UNDECIDED, FateKind.UNDEFINED}:
        return None
    return not is_same(known, first, second)


def beyond(scenario: Scenario, equilibrium: Equilibrium) -> Fate:
    """Where the species of this equilibrium go when they leave it, by themselves."""
    start = departures(phase_space(scenario), equilibrium)[0]
    if scenario.model.nonnegative:
        start = np.where(np.equal(equilibrium.point, 0), 0.0, start)
    return follow(scenario, tuple(start.tolist()))


def has_closed_orbits(scenario: Scenario, equilibrium: Equilibrium) -> bool:
    """Whether a point with neutral modes is a true center, and not a Hopf point that algebra left open."""
    point, own = np.array(equilibrium.point), fate(scenario)
    centers = sum(e.type is PointType.CENTER for e in equilibria(scenario))
    if own.kind is FateKind.CLOSED_ORBIT and centers == 1:
        return True
    start = point + WIDE_OF_CENTER * (departures(phase_space(scenario), equilibrium)[0] - point)
    return follow(scenario, tuple(start.tolist())).kind in (FateKind.CLOSED_ORBIT, FateKind.QUASI_PERIODIC)
