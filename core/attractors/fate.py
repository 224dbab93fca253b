"""The long-run fate of a start, with who survives and its name in plain words."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..equilibrium.listing import equilibria
from ..formatting import show_point
from ..geometry import Point
from ..models.field import Field
from ..numerics.floats import ZERO
from ..periodic.invasion import SampledOrbit, invasion_rates
from ..periodic.return_map import NEUTRAL
from ..reduction import reduction, untested
from ..scenario import Scenario
from .classify import classify_limit_set
from .fates import Fate, FateKind
from .phase_space import PhaseSpace, phase_space
from .tallies import with_tallies
from .thresholds import margins_on
from .trapping import is_same, is_same_point
from .wording import described, who_persists


def fate(scenario: Scenario, start: Sequence[float] | None = None) -> Fate:
    """Where the main start, or `start`, ends up. This looks beyond the horizon."""
    return follow(scenario.starting(start), scenario.starting(start).start)


def follow(scenario: Scenario, start: Point, extinct: tuple[int, ...] = ()) -> Fate:
    """The same from any state, with the variables numbered in `extinct` held at zero.

    A rule can cost a model its totals, its logarithms and its theorems. So if none has fired, the model
    without its rules `when` proposes the fate, which stands if no test turns true on it either.
    """
    scenario = scenario if start == scenario.start else replace(scenario, starts=(start,))
    found, field = _judged(scenario, extinct), scenario.field()
    if found.has_fired or not field.system.tests or scenario.is_reduced:
        return found
    free = untested(scenario)
    if found.kind is not FateKind.UNDECIDED and _structure(free) == _structure(scenario):
        return found
    proposal = _judged(free, extinct)
    if not _is_clear_of(field, free, proposal):
        return found
    # The table of this model may have no row for that equilibrium.
    return described(scenario.model, replace(proposal, label=None)) if proposal.label else proposal


def _structure(scenario: Scenario) -> tuple[object, ...]:
    reduced = reduction(scenario)
    return reduced.totals, reduced.tallies, [g is None for g in scenario.field().system.growth]


def _is_clear_of(field: Field, free: Scenario, proposal: Fate) -> bool:
    """Whether each test is all over the attractor as it is at the start, or just on its threshold.

    A heteroclinic cycle comes ever nearer to saddles, so those stand for it.
    """
    orbits = [proposal.sampled(field)]
    if proposal.kind is FateKind.HETEROCLINIC:
        orbits = [SampledOrbit.at_rest(field, e.point) for e in equilibria(free) if not all(e.point)]
    first = np.sign(margins_on(field, SampledOrbit.at_rest(field, free.start))[:, :1])
    first = np.nan_to_num(first)
    margins = [margins_on(field, orbit) for orbit in orbits if orbit]
    return len(margins) == len(orbits) and all(
        ((np.sign(np.nan_to_num(each)) == first) | (abs(each) <= ZERO)).all() for each in margins
    )


def _judged(scenario: Scenario, extinct: tuple[int, ...]) -> Fate:
    reduced, start = reduction(scenario), scenario.start
    kept = reduced.kept
    own, lost = tuple(start[index] for index in kept), tuple(kept.index(i) for i in extinct if i in kept)
    end = classified(phase_space(reduced.scenario), own, lost, reduced.history)
    if any(total.weights[kept[index]] for total in reduced.totals for index in end.extinct):
        # A population that is held at zero against its own rate no longer balances the others.
        whole = replace(scenario, is_reduced=True)
        return named(whole, classified(phase_space(whole), start, extinct, reduction(whole).history))
    found = named(reduced.scenario, end)
    return with_tallies(reduced, found) if reduced.tallies else found


@lru_cache(maxsize=128)
def classified(
    space: PhaseSpace, start: Point, extinct: tuple[int, ...] = (), history: tuple[int | None, ...] = ()
) -> Fate:
    """The unnamed fate. An attractor that it is joins those that the phase space has met."""
    found = classify_limit_set(space, start, extinct, history=history)
    zeros = [index for index, level in enumerate(start) if not level]
    remember(space, found, {*extinct, *space.field.system.invariant_face(zeros)})
    return found


def remember(space: PhaseSpace, found: Fate, gone: Iterable[int]) -> None:
    """Adds an attractor, unless it is an equilibrium, to those met without the variables in `gone`."""
    known = space.met.setdefault(tuple(sorted(gone)), [])
    if found.orbit is not None and found.kind is not FateKind.UNDECIDED and is_attractor(space, found, gone):
        known += [] if any(is_same(space, old, found) for old in known) else [found]


def is_attractor(space: PhaseSpace, found: Fate, gone: Iterable[int]) -> bool:
    """False if the fate repels, or if a map overshot to it and a species so lost could invade it."""
    absent = set(gone)
    overshot = [i for i in found.extinct if i not in absent and space.field.system.growth[i] is not None]
    orbit = found.sampled(space.field) if overshot else None
    can_return = orbit and any(
        rate.sign > 0 for rate in invasion_rates(space.field, orbit, overshot).values()
    )
    return not (can_return or is_repelling(space, found, absent))


def is_repelling(space: PhaseSpace, found: Fate, gone: Iterable[int]) -> bool:
    """Whether only a separatrix leads to this fate, among the starts that lack the variables in `gone`."""
    if found.kind is not FateKind.POINT:
        return max(map(abs, found.multipliers), default=0.0) > 1 + NEUTRAL
    listed = space.survey({*gone, *found.extinct}).equilibria
    return any(
        e.point == found.point and e.stable is False and not (e.semi_stable or e.corner) for e in listed
    )


def named(scenario: Scenario, result: Fate) -> Fate:
    """Described and, if it is at an equilibrium of the table, with that one's label and exact place."""
    model, point, result = scenario.model, result.point, described(scenario.model, result)
    if result.kind is not FateKind.POINT or point is None:
        return result
    scale = phase_space(scenario).scale
    matches = [e for e in equilibria(scenario) if is_same_point(point, e.point, scale)]
    if not matches:
        return result
    there = min(matches, key=lambda e: e.point != point)
    who = who_persists(model, result.present or ())
    place = f", {who}" if model.nonnegative else f" at {show_point(there.point)}"
    return replace(result, point=there.point, label=there.label, name=there.label + place)
