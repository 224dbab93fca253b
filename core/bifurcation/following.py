"""One attractor followed along a parameter to where it ends, by the diagram's own continuation.

So a limit that is found this way is a point of the bifurcation diagram.
"""

import math
from itertools import takewhile

import numpy as np

from ..attractors.fates import Fate, FateKind
from ..expressions.system import Sides
from ..geometry import Point
from ..models.branches import EquilibriumBranch
from ..numerics.floats import Array
from ..numerics.floquet import multipliers
from ..periodic.family import PeriodicOrbit
from ..reduction import plain
from ..scenario import Scenario
from .branches import trace
from .cycles.ends import End
from .cycles.found import cycle_of
from .cycles.methods import method_for
from .cycles.results import CyclePointType
from .cycles.tracing import Budget, CycleTrace
from .segments import stretch
from .space import SAME, Space
from .special_points import SpecialPointFinder
from .spectra import growth_signs

# The work that one branch of cycles may take, in the units of `Budget`: some seconds.
WORK = 2e5


def follow_equilibrium(scenario: Scenario, name: str, point: Point, sides: Sides, end: float) -> Array:
    """Continue a stable equilibrium from the scenario's value of `name` towards `end`, while it stays stable.

    `sides` are those of any thresholds. The result, shape (m, n + 1), has the variables and then the
    parameter, in the order followed. It stops short of `end` at a special point, or where the branch can't be
    followed.
    """
    value = scenario.parameters[name]
    if scenario.model.field(scenario.parameters, [name]).system.lags:
        return _until_switch(scenario, name, follow_equilibrium(plain(scenario), name, point, sides, end))
    space = Space(scenario, {name: (min(value, end), max(value, end))}, np.array([point]))
    face = space.face(sides, frozenset(index for index, level in enumerate(point) if not level))
    u, nothing = space.coordinates(np.array([*point, value])[:, None])[:, 0], np.empty((0, len(point) + 1))
    with np.errstate(all="ignore"):
        if (branch := trace(face, face.balance, u)) is None:
            return nothing
        finder = SpecialPointFinder(branch)
        for first, last in finder.branch.stretches([special.at for special in finder.cuts()]):
            if (samples := stretch(finder.branch, first, last)) is None:
                continue
            samples = samples if (samples[-1, -1] - samples[-1, 0]) * (end - value) > 0 else samples[:, ::-1]
            # At a fold the start is known only to the square root of the error in the parameter.
            if (
                abs(samples[:, 0] - u).max() < math.sqrt(SAME)
                and np.nansum(growth_signs(face, samples[:, 1:-1])) <= 0
            ):
                return space.within(samples)[1:]
    return nothing


def _until_switch(scenario: Scenario, name: str, places: Array) -> Array:
    """A branch that is stable without the delays, up to where they make it unstable."""
    from .switches import with_switches  # here, since most models have no delay

    if len(places) < 2:
        return places[:0]
    step = 1 if places[0, -1] < places[-1, -1] else -1
    whole = EquilibriumBranch(places[::step, -1], places[::step, :-1], True)
    first = with_switches(scenario, name, [whole], float(np.ptp(whole.values)))[0][::step][0]
    return np.column_stack([first.points, first.values])[::step] if first.stable else places[:0]


def follow_cycle(
    scenario: Scenario, name: str, fate: Fate, end: float
) -> tuple[list[PeriodicOrbit], float | None]:
    """From a run's cycle at the scenario's value of `name` towards `end`, while it stays stable.

    It gives the stable cycles on the way, and the value at which they cease to exist, if they do: at a fold,
    at a saddle connection, or where a population touches zero.
    """
    value, budget = scenario.parameters[name], Budget(WORK)
    with np.errstate(all="ignore"):
        found = method_for(scenario, name, abs(end - value), budget).through([cycle_of(scenario, fate)])
        if not found:
            return [], None
        start = found[0] if found[0].orbit.tangent[-1] * (end - value) > 0 else found[0].reversed()
        traced = CycleTrace(start, (min(value, end), max(value, end)), budget, while_stable=True).run()
        stable = list(
            takewhile(lambda orbit: orbit.stable is not False and not orbit.special, traced.samples)
        )
    if len(stable) == len(traced.samples):
        return stable, traced.last.value if traced.end in (End.SADDLE, End.FOLD, End.ZERO) else None
    special = traced.samples[len(stable)]
    is_fold = any(event.sample is special and event.type is CyclePointType.FOLD for event in traced.events)
    return ([*stable, special], special.value) if is_fold else (stable, None)


def fate_on(orbit: PeriodicOrbit, kind: FateKind) -> Fate:
    """A stable cycle of a branch, as the fate of the runs that it attracts."""
    sampled, (low, high) = orbit.sampled(), map(tuple, orbit.extremes.tolist())
    return Fate(
        kind,
        period=orbit.period,
        orbit=sampled.states.T,
        times=sampled.times,
        weights=sampled.weights,
        min=low,
        max=high,
        present=tuple(orbit.problem.present),
        multipliers=multipliers(orbit.exponents),
    )
