"""The regime of each of some cells: by algebra if there is any, then by equilibria, and last by runs."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ...equilibrium.listing import equilibria
from ...equilibrium.search.faces import MAX_FACES
from ...geometry import Point
from ...integrate.batch import batch
from ...integrate.coordinates import LogCoordinates
from ...models.base import ManyValues
from ...models.field import Field
from ...models.results import Equilibrium
from ...models.theorems import POINCARE_BENDIXSON
from ...numerics.floats import Array, Indices, Mask
from ...progress import report
from ...scenario import Scenario
from ..classify import classify_from, classify_limit_set
from ..fate import is_attractor
from ..fates import Effort, Fate
from ..limit_sets import point_fate
from ..phase_space import PhaseSpace, phase_space
from ..prelude import prelude_end
from ..search import attractors, uneven
from ..stationarity import RARE_DEPTH
from . import invasibility
from .ranking import Motion, RegimeRanking
from .runs import CellRuns, Foci
from .steady import rings, steady_states

# Newton's method starts from these multiples of the model's size: below the roots, and above them.
GUESSES = (0.08, 3.0)
# Up to this many variables, both guesses are tried on every face. With more, the first is, on the invariant
# faces.
FEW_VARIABLES = 4
# Newton's method takes this many guesses at a time, which bounds its memory to some tens of MB.
GUESSES_AT_ONCE = 40_000
# Runs start this far from an equilibrium that doesn't attract, in its logarithms: outside a small cycle, and
# inside.
OFFSETS = (0.5, 0.05)
# A stable cycle around a stable focus has an unstable one inside it, so it is sought from this far.
FAR_OFFSET = 2.5
# Runs also start at these multiples of the model's size: below most equilibria, and above them.
SPREAD = (0.21, 1.9)
# Roots from two guesses that agree to this share are one. A double root is found to no better.
SAME_ROOT = 1e-4


def scenario_at(scenario: Scenario, values: ManyValues, cell: int) -> Scenario:
    own = (value[cell] if isinstance(value, np.ndarray) else value for value in values.values())
    return replace(scenario, values=tuple(map(float, own)), window=None)


def one_by_one(scenario: Scenario, values: ManyValues, count: int) -> RegimeRanking:
    """From each cell's own list of attractors, for what a batch can't follow."""
    ranking = RegimeRanking(count, len(scenario.start), scenario.model.nonnegative)
    everyone = (1 << len(scenario.start)) - 1
    for cell in range(count):
        report(cell / count)
        there, cells = scenario_at(scenario, values, cell), np.array([cell])
        space = phase_space(there)
        stable = [e for e in equilibria(there) if e.stable] if prelude_end(space) is None else []
        for equilibrium in stable:
            ranking.add_fate(cell, point_fate(space.field, equilibrium.point))
        if ranking.could_gain(cells, everyone)[0]:
            for fate in _fates_of(there):
                ranking.add_fate(cell, fate)
                if not ranking.could_gain(cells, everyone)[0]:
                    break
        elif space.field.system.jumps or any(_rings(space.field, e) for e in equilibria(there)):
            own = classify_limit_set(space, there.start, effort=Effort.QUICK)
            if own.orbit is not None and is_attractor(space, own, ()):
                ranking.add_fate(cell, own)
    return ranking


def _rings(field: Field, equilibrium: Equilibrium) -> bool:
    return bool(rings(np.array(equilibrium.eigenvalues, dtype=complex)[:, None], field.is_map)[0])


def _fates_of(scenario: Scenario) -> Iterator[Fate]:
    """The attractor of the start, which is quickest to find, and then the rest."""
    space = phase_space(scenario)
    if all(scenario.start):
        own = classify_limit_set(space, scenario.start, effort=Effort.SURVIVORS)
        if own.orbit is not None and is_attractor(space, own, ()):
            yield own
    yield from attractors(scenario, effort=Effort.SURVIVORS)


def all_at_once(scenario: Scenario, values: ManyValues, count: int) -> RegimeRanking:
    """`scenario` is that of a typical cell. Each of `values` may have an entry for every cell."""
    space, field = phase_space(scenario), scenario.model.field(values)
    ranking, everyone = RegimeRanking(count, field.size, field.nonnegative), (1 << field.size) - 1
    neutral, foci = np.zeros(count, dtype=bool), list[tuple[Indices, Array]]()
    sinks = np.full((field.size, count), np.nan)
    if space.period is None:
        neutral, foci = _add_equilibria(space, field, ranking, sinks)
    elif invasibility.applies(space):
        ranking.add(
            np.flatnonzero(invasibility.mutually_invasible(space, field, count)), everyone, Motion.OSCILLATING
        )
    unsettled = ranking.could_gain(np.arange(count), everyone)
    resting = np.flatnonzero(ranking.seeks_cycle(np.arange(count), everyone))
    owners, starts, centres = zip(
        *_starts(space, scenario.start, unsettled, foci, neutral),
        *_starts_for_cycles(space, scenario.start, resting, foci, sinks),
        strict=True,
    )
    owner = np.concatenate(owners)
    if owner.size:

        def follow(cell: int, coordinates: LogCoordinates, u: Point) -> Fate:
            return classify_from(
                phase_space(scenario_at(scenario, values, cell)), coordinates, u, effort=Effort.SURVIVORS
            )

        members = batch(
            field.members(owner), field.members(owner).onto_totals(np.hstack(starts)), space.period
        )
        CellRuns(space, members, owner, ranking, Foci(np.hstack(centres), neutral[owner])).run(follow)
    return ranking


def _guesses(space: PhaseSpace, field: Field) -> Iterator[tuple[Array, Mask]]:
    """Points, each with who is present: the typical cell's equilibria, and some on each face."""
    system, is_small = field.system, field.size <= FEW_VARIABLES
    optional = [field.nonnegative or g is not None for g in system.growth]
    listed = sorted(space.survey(()).equilibria, key=lambda e: (not e.stable, e.point.count(0)))
    for equilibrium in listed[: 2**FEW_VARIABLES]:
        yield np.array(equilibrium.point), np.not_equal(equilibrium.point, 0) | np.logical_not(optional)
    factors = (GUESSES if field.nonnegative else (*GUESSES, -GUESSES[-1]))[: None if is_small else 1]
    every_face = tries_every_face(field)
    for face in product(*((True, False)[: 1 + (can and every_face)] for can in optional)):
        missing = [index for index, is_present in enumerate(face) if not is_present]
        if is_small or len(system.invariant_face(missing)) == len(missing):
            for factor in factors if any(face) else factors[:1]:
                yield factor * space.reach, np.array(face)


def tries_every_face(field: Field) -> bool:
    """If not, the runs must lead to the faces that matter."""
    return bool(2**field.size <= MAX_FACES)


def _add_equilibria(
    space: PhaseSpace, field: Field, ranking: RegimeRanking, sinks: Array
) -> tuple[Mask, list[tuple[Indices, Array]]]:
    """Ranks the stable ones. Gives the cells with a center, and the points that runs may circle.

    A stable one that rings is put in `sinks`, shape (n, cells).
    """
    count, scale = len(ranking.best), np.array(space.scale)[:, None]
    guesses, faces = (np.array(part).T for part in zip(*_guesses(space, field), strict=True))
    neutral, foci, together = np.zeros(count, dtype=bool), [], max(GUESSES_AT_ONCE // count, 1)
    for first in range(0, guesses.shape[1], together):
        report()
        starts, present = (
            part[:, first : first + together].repeat(count, axis=1) for part in (guesses, faces)
        )
        cells = np.arange(starts.shape[1]) % count
        steady = steady_states(field.members(cells), starts, present, scale)
        ranking.add(cells[steady.attracts], steady.survivors[steady.attracts], Motion.STEADY)
        is_interior = steady.found & (present.all(axis=0) | (not field.nonnegative))
        inner, is_ringing = is_interior & ~steady.attracts, is_interior & steady.attracts & steady.rings
        sinks[:, cells[is_ringing]] = steady.points[:, is_ringing]
        if field.size == 2 and POINCARE_BENDIXSON.applies(field):
            # A cycle must surround a point that is no saddle.
            (a, b), (c, d) = field.members(cells).jacobian_entries.over(steady.points).reshape(2, 2, -1)
            inner &= a * d > b * c
            ranking.may_cycle[cells[inner]] = True
        ranking.may_cycle[cells[is_interior & steady.rings]] = True
        neutral[cells[inner & steady.neutral]] = True
        points = np.where(inner, steady.points, np.nan).reshape(field.size, -1, count)
        foci.append(points[:, inner.reshape(-1, count).any(axis=1)])
    return neutral, _distinct(np.concatenate(foci, axis=1), scale)


def _distinct(points: Array, scale: Array) -> list[tuple[Indices, Array]]:
    """From points of shape (n, guesses, cells), NaN for none: each guess's new ones, with their cells."""
    found = []
    for guess in range(points.shape[1]):
        own = points[:, guess]
        gaps = abs(points[:, :guess] - own[:, None]) / (abs(own) + SAME_ROOT * scale)[:, None]
        cells = np.flatnonzero(np.isfinite(own).all(axis=0) & ~(gaps.max(axis=0) < SAME_ROOT).any(axis=0))
        found.append((cells, own[:, cells]))
    return found


def _starts(
    space: PhaseSpace, own: Point, unsettled: Mask, foci: list[tuple[Indices, Array]], neutral: Mask
) -> Iterator[tuple[Indices, Array, Array]]:
    """Some of the `unsettled` cells at a time, with a start for each and the focus that it may circle."""
    field, cells = space.field, np.flatnonzero(unsettled)
    rare = np.exp(RARE_DEPTH - 1) * np.array(space.scale)
    common = [np.where(np.equal(own, 0) & field.nonnegative, rare, own)]
    common += [factor * uneven(field.size) * space.reach for factor in SPREAD]
    if field.nonnegative and (field.size > 2 or field.is_map or space.period):
        # A face may hold an oscillation, which only a run along it finds.
        missing = np.eye(field.size, dtype=bool)[: FEW_VARIABLES if field.size > 1 else 0]
        common += [np.where(who, rare, SPREAD[0] * uneven(field.size) * space.reach) for who in missing]
    centres = np.full((field.size, len(unsettled)), np.nan)
    for owners, points in foci:
        centres[:, owners] = points
    for start in common:
        yield cells, start[:, None].repeat(len(cells), axis=1), centres[:, cells]
    for (owners, points), offset in product(foci, OFFSETS):
        # Close to a center, every spiral is too slow to be told from a closed orbit.
        wanted = unsettled[owners] & ~(neutral[owners] & (offset == min(OFFSETS)))
        yield owners[wanted], _beside(space, points, offset)[:, wanted], points[:, wanted]


def _starts_for_cycles(
    space: PhaseSpace, own: Point, cells: Indices, foci: list[tuple[Indices, Array]], sinks: Array
) -> Iterator[tuple[Indices, Array, Array]]:
    """The same for `cells` at rest: beside each point that repels, far around a sink, and the `own` start."""
    for (owners, points), offset in product(foci, OFFSETS):
        wanted = np.isin(owners, cells)
        yield owners[wanted], _beside(space, points, offset)[:, wanted], points[:, wanted]
    owners = cells[np.isfinite(sinks[0, cells])]
    yield owners, _beside(space, sinks[:, owners], FAR_OFFSET), sinks[:, owners]
    # In the plane, the run from far around the sink meets the outermost cycle, so one start is enough.
    if all(own) and not POINCARE_BENDIXSON.applies(space.field, space.field.size):
        yield owners, np.array(own)[:, None].repeat(len(owners), axis=1), sinks[:, owners]


def _beside(space: PhaseSpace, points: Array, offset: float) -> Array:
    size = space.field.size
    shift = offset * (uneven(size) * (-1) ** np.arange(size))[:, None]
    if space.field.nonnegative:
        return np.array(points * np.exp(shift))
    return np.array(points + shift * np.array(space.scale)[:, None])
