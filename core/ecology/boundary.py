"""The states in which some species are missing, and how fast each of those grows there while rare."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product as every_choice

import numpy as np

from ..attractors.bounds import upper_bounds
from ..attractors.fates import Fate, FateKind
from ..attractors.limit_sets import point_fate
from ..attractors.phase_space import phase_space
from ..attractors.search import attractors
from ..attractors.term_bounds import enclose_always
from ..equilibrium.eigenvalues import spectrum
from ..equilibrium.listing import equilibria, survey
from ..expressions.operations import STEPS
from ..formatting import listed
from ..integrate.batch import suits_batch
from ..integrate.coordinates import LogCoordinates
from ..models.field import Field
from ..models.results import Equilibrium, Survey
from ..models.theorems import NO_FEEDBACK, POINCARE_BENDIXSON, TIME_AVERAGES
from ..models.units import own_units
from ..numerics.floats import ZERO, Mask
from ..numerics.linear import blocks
from ..numerics.sequences import weyl_sequence
from ..periodic.cycle import Cycle
from ..periodic.invasion import Rate, SampledOrbit, invasion_rates
from ..periodic.map_orbits import periodic_orbits
from ..progress import report
from ..scenario import Scenario

# Each face costs several runs. With more than this many to visit, the list of states is left incomplete.
MAX_FACES = 16
# The search for a map's unstable cycles starts from this many points of each attractor, and from as many
# scattered ones.
GUESSES = 256
# With more variables than this, the faces are too many even to list: over a thousand.
MAX_LISTED = 10
# Two states whose levels agree to this relative tolerance are one state, found by two methods.
SAME_ORBIT = 1e-5
# Operations that can hold an inflow at zero over a whole range of states.
_SWITCHES = *STEPS, "min", "max", "abs"
# The attractors, other than equilibria, over which an invasion rate can be averaged.
_RECURRENT = FateKind.LIMIT_CYCLE, FateKind.PERIODIC, FateKind.QUASI_PERIODIC, FateKind.CHAOS

# Invasion rates, by the index of the missing variable.
Rates = dict[int, Rate]


@dataclass(frozen=True, eq=False)
class BoundaryState:
    """An equilibrium, a cycle or a chaotic attractor of the `present` variables, with the others missing.

    `attracts` says whether it is an attractor among the present variables alone. `rates` has each missing
    variable's invasion rate and its error. `least` is a lower bound on the rates over all orbits within the
    state, which in chaos may be below those on a typical orbit. The variables in `fed` get an inflow from
    other missing variables, as the recovered do from the infectious, which their rates leave out.
    """

    name: str
    present: tuple[int, ...]
    attracts: bool
    rates: Rates
    least: Rates | None = None
    fed: tuple[int, ...] = ()

    def signs(self) -> dict[int, int]:
        """Return the sign of each invasion rate: 0 where it is within its error of zero, or unknown."""
        return {index: rate.sign for index, rate in self.rates.items()}


@dataclass(frozen=True)
class Boundary:
    """The boundary states that were found. `gap` says why there may be others, or is empty.

    `searched` holds the sets of residents whose cycles are known only from a search.
    """

    states: tuple[BoundaryState, ...]
    gap: str
    searched: tuple[tuple[int, ...], ...] = ()


def everywhere(scenario: Scenario) -> Survey:
    """Return the equilibria regardless of the window, which must not hide any from a global claim."""
    return survey(replace(scenario, window=None))


def is_same_equilibrium(first: Equilibrium, second: Equilibrium) -> bool:
    """Return whether two equilibria, found by searches in different windows, are the same point."""
    return np.allclose(first.point, second.point, rtol=SAME_ORBIT, atol=0.0)


def search_gap(scenario: Scenario) -> str:
    """Return why the search may have missed an equilibrium within the bounds, or "" if it has not."""
    found = everywhere(scenario)
    if found.lines:
        return "there is a line of equilibria"
    covered = found.searched is None or found.searched.contains(upper_bounds(scenario))
    return "" if found.complete and covered else "the search for equilibria is not complete"


@lru_cache(maxsize=16)
def boundary(scenario: Scenario) -> Boundary:
    """Return the boundary states of a reduced scenario, those with the fewest residents first.

    Equilibria come from the survey, other attractors from runs on each face, and unstable cycles from a
    search for periodic orbits.
    """
    field = scenario.field()
    seasonal, averaging = field.system.uses_time, _is_lotka_volterra(field)
    states = [_equilibrium_state(scenario, e) for e in everywhere(scenario).equilibria if not all(e.point)]
    gaps = ["" if seasonal else search_gap(scenario), _gap_outside_faces(scenario)]
    faces = _faces_to_search(scenario, states, averaging)
    if (faces is None or len(faces) > MAX_FACES) and not averaging:
        gaps.append("there are too many sets of residents to search")
    ends: list[Fate] = []
    multistable = False  # whether some residents have two attractors, which an unstable cycle may separate
    faces = (faces or [])[:MAX_FACES]
    for present in faces:
        report()
        absent = tuple(index for index in range(field.size) if index not in present)
        found = attractors(scenario, absent) if present else (point_fate(field, (0.0,) * field.size),)
        multistable |= len(found) > 1 and not (averaging or field.is_map)
        for end in found:
            if end.kind not in (FateKind.POINT, FateKind.SEPARATRIX, *_RECURRENT):
                gaps += [] if averaging else [f"with a species missing, a run's fate is: {end.kind}"]
            elif end.present == present and (seasonal or end.kind in _RECURRENT):
                states.append(_attractor_state(field, end, states, averaging))
                ends.append(end)
        if field.is_map and not (seasonal or averaging or field.system.lags):
            states += _unstable_cycles(scenario, present, found)
    if suits_batch(field) and (multistable or (seasonal and field.size > 1)):
        from ..bifurcation.cycles.listing import cycle_survey  # here, since few boundaries need it

        others = cycle_survey(scenario, thorough=not seasonal)
        states += _other_cycles(field, others.cycles, ends)
        gaps += ["the search for cycles was cut short"] * others.is_cut
    states.sort(key=lambda state: (len(state.present), state.present))
    searched = () if averaging else tuple(filter(None, faces))
    return Boundary(tuple(states), next(filter(None, gaps), ""), searched)


def invasion_rates_on(field: Field, end: Fate) -> Rates:
    """Return the invasion rate of each variable that the attractor `end` lacks."""
    orbit = end.sampled(field)
    assert orbit is not None
    return invasion_rates(
        field, orbit, [index for index in range(field.size) if index not in (end.present or ())]
    )


def _gap_outside_faces(scenario: Scenario) -> str:
    """Return why an orbit might stay on the boundary without lying in an invariant face, or "".

    Only invariant faces are searched for orbits. A flow in the plane has only equilibria on its boundary.
    """
    field, names = scenario.field(), scenario.model.variables
    system, graph = field.system, field.system.graph
    if not field.is_map and field.dimension + system.uses_time <= 2:
        return ""
    for index in (index for index, g in enumerate(system.growth) if g is None):
        inflow = graph.substitute([system.rates[index]], {system.variables[index]: graph.zero})
        # In a map, one step without inflow is enough, so a switch in time counts too.
        leaves = [*system.variables, *([graph.time] if field.is_map else [])]
        changing = graph.resting_on(leaves, graph.needed(inflow))
        may_stop = graph.time in changing or any(graph.nodes[n].operation in _SWITCHES for n in changing)
        high = np.array(upper_bounds(scenario))[:, None]
        if may_stop and not enclose_always(field, inflow, np.zeros(high.shape), high).low.item() > 0:
            return f"the inflow to {names[index]} may stop"
    for equilibrium in everywhere(scenario).equilibria if field.is_map else ():
        missing = np.flatnonzero(np.equal(equilibrium.point, 0))
        links = np.array(equilibrium.jacobian)[np.ix_(missing, missing)] != 0
        for block in blocks(links):
            if len(block) > 1 and not _is_primitive(links[np.ix_(block, block)]):
                stages = listed([names[index] for index in missing[block]])
                return f"the cohorts of {stages} never mix, so one of them may exclude the others"
    return ""


def _is_primitive(links: Mask) -> bool:
    """Return whether the matrix is primitive: after enough steps, each stage has descendants in all stages.

    By Wielandt's theorem it is enough to test the power (n − 1)² + 1.
    """
    return bool(np.linalg.matrix_power(links, (len(links) - 1) ** 2 + 1).all())


def attracts_residents(field: Field, equilibrium: Equilibrium) -> bool | None:
    """Whether no mode grows among the species that the equilibrium has. None if that is not known."""
    present = np.flatnonzero(equilibrium.point).tolist()
    own = np.array(equilibrium.jacobian)[np.ix_(present, present)]
    if not (present and np.isfinite(own).all()):
        return None if present else True
    if field.system.lags:
        from ..equilibrium.delayed import delayed_equilibrium  # here, since most models have no delay

        return delayed_equilibrium(field, equilibrium.point, equilibrium.jacobian, present).stable
    return all(field.exponent(mode) <= ZERO * field.is_map for mode in spectrum(own, abs(own)))


def _equilibrium_state(scenario: Scenario, equilibrium: Equilibrium) -> BoundaryState:
    """Return the boundary state of an equilibrium, with its stability among the residents alone."""
    field = scenario.field()
    label = next((e.label for e in equilibria(scenario) if is_same_equilibrium(e, equilibrium)), None)
    point, jacobian = np.array(equilibrium.point), np.array(equilibrium.jacobian)
    present, missing = np.flatnonzero(point), np.flatnonzero(point == 0)
    rates = invasion_rates(field, SampledOrbit.at_rest(field, equilibrium.point), missing.tolist())
    links = np.nan_to_num(jacobian[np.ix_(missing, missing)]) != 0
    fed = [
        i
        for block in blocks(links)
        if np.delete(links[block], block, axis=1).any()
        for i in missing[block].tolist()
    ]
    attracts = attracts_residents(field, equilibrium) is not False
    return BoundaryState(label or "equilibrium", tuple(present.tolist()), attracts, rates, fed=tuple(fed))


def _other_cycles(field: Field, cycles: Sequence[Cycle], ends: Sequence[Fate]) -> Iterator[BoundaryState]:
    """Yield the cycles or, with seasons, the periodic states on the boundary that no run ended in."""
    seen = [end.max or end.point or () for end in ends]
    for cycle in cycles:
        missing = [index for index, level in enumerate(cycle.max) if not level]
        if missing and not any(np.allclose(cycle.max, top, rtol=SAME_ORBIT, atol=0.0) for top in seen):
            present = tuple(index for index in range(field.size) if index not in missing)
            # The mean over each interval is taken at either end in turn. The truth lies between the two.
            shares = np.diff(cycle.times) / cycle.period
            sides = (np.append(shares, 0.0), np.append(0.0, shares))[: 1 if field.is_map else 2]
            found = [
                invasion_rates(field, SampledOrbit(cycle.points.T, cycle.times, w), missing) for w in sides
            ]
            pairs = {i: (found[0][i], found[-1][i]) for i in missing}
            rates = {
                i: Rate((a.value + b.value) / 2, a.error + abs(a.value - b.value))
                for i, (a, b) in pairs.items()
            }
            yield BoundaryState("unstable cycle", present, False, rates)


def _is_lotka_volterra(field: Field) -> bool:
    """Whether each growth rate per head is linear in the state.

    The mean of any orbit is then an equilibrium, and the invasion rates on it are those there (Hofbauer and
    Sigmund, "Evolutionary Games and Population Dynamics").
    """
    system = field.system
    nodes = [node for node in system.log_growth if node is not None]
    return (
        TIME_AVERAGES.applies(field)
        and len(nodes) == field.size
        and not system.program(system.jacobian(nodes)).varying
    )


def _faces_to_search(
    scenario: Scenario, states: Sequence[BoundaryState], averaging: bool
) -> list[tuple[int, ...]] | None:
    """Return the sets of residents that may have orbits other than equilibria, or None if too many."""
    field = scenario.field()
    system, fewest = field.system, 0 if field.system.uses_time else 2 if NO_FEEDBACK.applies(field) else 1
    if averaging:
        # In the plane, such a flow has no limit cycle.
        fewest += not field.is_map
        return [state.present for state in states if len(state.present) >= fewest and not state.attracts]
    if field.size > MAX_LISTED:
        return None
    present = np.array(list(every_choice((False, True), repeat=field.size)))[:-1].T
    present = present[:, present.sum(axis=0) >= fewest]
    if not present.size:
        return []
    growth = [system.graph.constant(2) if g is None else g for g in system.growth]
    high = np.where(present, np.array(upper_bounds(scenario))[:, None], 0.0)
    least, most, _ = enclose_always(field, [*system.rates, *growth], np.zeros(high.shape), high)
    stays_absent = ~((least[: field.size] < 0) | (most[: field.size] > 0))
    can_grow = ~(most[field.size :] < field.is_map) | bool(system.jumps)
    possible = present[:, np.where(present, can_grow, stays_absent).all(axis=0)]
    faces = [tuple(np.flatnonzero(face).tolist()) for face in possible.T]
    faces = [face for face in faces if all(any(total.weights[i] for i in face) for total in system.totals)]
    if system.jumps:  # a species that a rule releases is never missing
        lacking = [set(range(field.size)) - set(face) for face in faces]
        faces = [face for face, gone in zip(faces, lacking, strict=True) if not _is_released(field, gone)]
    # A cycle in the plane surrounds an equilibrium.
    resting = {state.present for state in states}
    return [face for face in faces if face in resting or not POINCARE_BENDIXSON.applies(field, len(face))]


def _is_released(field: Field, missing: set[int]) -> bool:
    """Whether a rule brings back any of these missing variables."""
    state = (
        np.array([[0.0 if index in missing else 1.0] for index in range(field.size)])
        * own_units(field).sizes[:, None]
    )
    return any(
        (field.formula(rule.after).over(state)[list(missing)] > 0).any() for rule in field.system.jumps
    )


def _attractor_state(
    field: Field, end: Fate, known: Sequence[BoundaryState], averaging: bool
) -> BoundaryState:
    """Return the boundary state of the attractor `end`, which a run found.

    With `averaging`, its invasion rates are those of the `known` equilibrium on the same face.
    """
    face = end.present or ()
    name = {FateKind.PERIODIC: "periodic state", FateKind.POINT: "steady state"}.get(end.kind, str(end.kind))
    if averaging:
        return replace(next(state for state in known if state.present == face), name=name, attracts=True)
    rates, least = invasion_rates_on(field, end), None
    # The orbits within a chaotic attractor have different rates, and only an autonomous map's are sought one
    # by one. No orbit's mean is below the lowest growth rate on the attractor.
    if (
        end.kind is FateKind.CHAOS
        and (field.system.uses_time or not field.is_map)
        and (orbit := end.sampled(field))
    ):
        least = dict.fromkeys(rates, Rate(math.nan, 0.0))
        for index in rates:
            if (node := field.system.log_growth[index]) is not None:
                least[index] = Rate(float(orbit.values(field, [node]).min()), 0.0)
    return BoundaryState(name, face, True, rates, least)


def _unstable_cycles(
    scenario: Scenario, present: tuple[int, ...], ends: Sequence[Fate]
) -> Iterator[BoundaryState]:
    """Yield a map's short cycles among these residents, within the attractors `ends` and elsewhere."""
    space, missing = (
        phase_space(scenario),
        [index for index in range(len(scenario.start)) if index not in present],
    )
    shares = weyl_sequence(GUESSES * space.field.size).reshape(-1, space.field.size).T - 0.5
    orbits = [end.orbit[:GUESSES].T for end in ends if end.orbit is not None and end.present == present]
    guesses = np.hstack([4 * space.reach[:, None] * shares**3, *orbits])
    with np.errstate(all="ignore"):
        found = list(
            periodic_orbits(LogCoordinates.shared(space.field).without(missing), guesses, space.scale)
        )
    for orbit in found:
        name = f"cycle of period {len(orbit.times) - 1}"
        yield BoundaryState(name, present, False, invasion_rates(space.field, orbit, missing))
