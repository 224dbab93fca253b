"""The basic reproduction number R0, by the next-generation matrix.

At the disease-free state, F is the Jacobian of the new infections in the infected variables, and F − V that
of their whole change. R0 is the spectral radius of F·V⁻¹ (van den Driessche and Watmough, 2002). For a map
this is the form of Allen and van den Driessche (2008), in which V is the identity less the transitions.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain, combinations, islice

import numpy as np

from ..equilibrium.listing import equilibria
from ..errors import ComputationError, InputError, unknown
from ..expressions.system import Nodes, Property, System
from ..formatting import listed, show
from ..geometry import Point
from ..models.theorems import Theorem
from ..numerics.floats import Array
from ..reduction import reduction
from ..scenario import Scenario
from .infections import new_infections, susceptibles

NEXT_GENERATION = Theorem(
    "the next-generation matrix", Property.NO_DELAYS | Property.NO_EVENTS | Property.AUTONOMOUS
)
# A rate or an eigenvalue counts as zero below this share of its terms. It allows for the search's error.
_NEGLIGIBLE = 1e-9
# This many additions to the infected variables are tried for a hint: each one or two of eight others.
_MAX_ADDITIONS = 36


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """`F` and `V` at `point`, which has 0 for a tally.

    It `is_isolated`, or else one of a line of such states.
    """

    infected: tuple[int, ...]
    point: Point
    is_isolated: bool
    F: Array
    V: Array

    @property
    def r0(self) -> float:
        return float(np.abs(np.linalg.eigvals(np.linalg.solve(self.V, self.F))).max())


@lru_cache(maxsize=32)
def plain_equations(system: System) -> System:
    """The rates alone, with every delay set to zero and no events. They have the same equilibria."""
    has_only_rates = Property.NO_DELAYS | Property.NO_EVENTS in system.properties
    return system if has_only_rates else system.undelayed.with_rules(())


def infected_indices(scenario: Scenario, infected: Sequence[str] | None) -> tuple[int, ...]:
    """Those of the variables with these names or, with None, of the ones that the model names."""
    variables = scenario.model.variables
    names = (
        scenario.model.infected if infected is None else [infected] if isinstance(infected, str) else infected
    )
    found = set()
    for name in (part.strip() for entry in names for part in str(entry).split(",") if part.strip()):
        matches = [name] if name in variables else [x for x in variables if x.casefold() == name.casefold()]
        if len(matches) != 1:
            raise unknown("infected variable", name, variables)
        found.add(variables.index(matches[0]))
    return tuple(sorted(found))


def matrix_nodes(system: System, infected: tuple[int, ...]) -> Nodes:
    """The entries of F and then those of F − V, row by row."""
    outputs = [*new_infections(system, infected), *(system.change[index] for index in infected)]
    return system.jacobian(outputs, [system.variables[index] for index in infected])


def values_at(scenario: Scenario, nodes: Sequence[int], point: Point) -> Array:
    """Nodes of the model's general equations, in which no parameter has dropped out for being zero."""
    return np.array(plain_equations(scenario.model.system).program(nodes).bind(scenario.values).at(point))


def wholly_susceptible(scenario: Scenario, infected: tuple[int, ...]) -> Point:
    """The start with only its susceptibles. One that is the only such member of a total takes all of it."""
    kept = susceptibles(plain_equations(scenario.model.system), infected)
    point = [level * (index in kept) for index, level in enumerate(scenario.start)]
    for weights, _ in reduction(scenario).totals:
        if len(members := [index for index in kept if weights[index]]) == 1:
            point[members[0]] = float(np.dot(weights, scenario.start)) / weights[members[0]]
    return tuple(point)


def _disease_free(scenario: Scenario, infected: tuple[int, ...]) -> tuple[Point, bool]:
    """The state without infection that is stable while there is none, and whether it is isolated.

    Of several, the one with most variables present is taken. In a closed population without births they form
    a line, and the wholly susceptible one is taken.
    """
    field, system = scenario.field(), plain_equations(scenario.model.system)
    others = [index for index in range(field.size) if index not in infected]

    def is_stable(point: Point) -> bool:
        matrix = values_at(scenario, system.jacobian(system.rates), point).reshape(field.size, -1)
        block = matrix[others][:, others]
        if not (others and np.isfinite(block).all()):
            return not others
        return bool(max(map(field.exponent, np.linalg.eigvals(block))) <= _NEGLIGIBLE * np.abs(block).max())

    for search in (scenario, replace(scenario, window=None)):
        points = [tuple(np.nan_to_num(e.point).tolist()) for e in equilibria(search) if not e.corner]
        free = [p for p in points if min(p) >= 0 and not any(p[i] for i in infected) and is_stable(p)]
        if free:
            return max(free, key=lambda point: (np.count_nonzero(point), sum(point))), True
    point = wholly_susceptible(scenario, infected)
    if any(point) and (np.abs(field.change.at(point)) <= _NEGLIGIBLE * np.array(field.terms.at(point))).all():
        return point, False
    names = listed([scenario.model.variables[index] for index in infected])
    raise ComputationError(f"There is no R0: no equilibrium without {names} is stable in their absence.")


def _hint(scenario: Scenario, infected: tuple[int, ...]) -> str:
    """A sentence that names the fewest further variables with which there is an R0, or nothing."""
    variables = scenario.model.variables
    others = [index for index in range(len(variables)) if index not in infected]
    for added in islice(chain(combinations(others, 1), combinations(others, 2)), _MAX_ADDITIONS):
        with suppress(ComputationError, InputError):
            _matrices(scenario, more := tuple(sorted((*infected, *added))))
            names, words = listed([variables[i] for i in added]), " ".join(variables[i] for i in more)
            return f" If the infection is also in {names}, say so: --infected {words}."
    return ""


def next_generation(scenario: Scenario, infected: tuple[int, ...]) -> NextGeneration:
    """It raises ComputationError, with the reason, if the method doesn't apply."""
    try:
        return _matrices(scenario, infected)
    except ComputationError as error:
        raise ComputationError(f"{error}{_hint(scenario, infected)}") from None


def _matrices(scenario: Scenario, infected: tuple[int, ...]) -> NextGeneration:
    system, size = plain_equations(scenario.model.system), len(infected)
    names = listed([scenario.model.variables[index] for index in infected])
    if obstacle := NEXT_GENERATION.obstacle(scenario.field()):
        raise ComputationError(f"There is no R0 by {NEXT_GENERATION.name}: {obstacle}.")
    if set(new_infections(system, infected)) == {system.graph.zero}:
        raise ComputationError(f"There is no R0: no term in the equations of {names} is a new infection.")
    point, is_isolated = _disease_free(scenario, infected)
    F, whole = values_at(scenario, matrix_nodes(system, infected), point).reshape(2, size, size)
    if not np.isfinite([F, whole]).all():
        raise ComputationError("There is no R0: the rates have no derivative at the disease-free state.")
    V, noise = F - whole, _NEGLIGIBLE * (np.abs(F) + np.abs(whole))
    if (-noise > F).any() or (noise < V)[~np.eye(size, dtype=bool)].any():
        raise ComputationError(
            f"There is no R0: a rate of infection or of transition among {names} is negative."
        )
    if np.linalg.eigvals(V).real.min() <= np.finfo(float).eps * np.abs([F, whole]).max():
        raise ComputationError(f"There is no R0: {names} would not die away even with no new infections.")
    return NextGeneration(infected, point, is_isolated, F, V)


def r0_words(scenario: Scenario) -> str:
    """Such as "R0 = 2.525", for a model that names its infected variables. Empty if there is no R0."""
    try:
        infected = infected_indices(scenario, None)
        value = next_generation(scenario, infected).r0 if infected else None
    except (ComputationError, InputError):
        return ""
    # Rounding must not hide which side of the threshold it is on.
    return "" if value is None else f"R0 = {show(value, 10 if show(value) == '1' else 4)}"
