"""The regime of each of some cells: by algebra if there is any, then by equilibria, and last by runs."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from ...geometry import Point
from ...integrate.batch import batch
from ...integrate.coordinates import LogCoordinates
from ...models.base import ManyValues
from ...models.field import Field
from ...numerics.floats import Array, Indices, Mask
from ...periodic.invasion import RARE_DEPTH
from ...scenario import Scenario
from ..classify import settle_from
from ..fate import phase_space
from ..fates import Fate
from ..phase_space import PhaseSpace
from ..search import attractors
from .ranking import Motion, RegimeRanking
from .steady import steady_states
from .watch import Foci, Watch

# Up to this many variables every face is tried. With more, the runs lead to the faces that matter.
MOST_FOR_EVERY_FACE = 4
# Newton's method starts from these multiples of the model's size: below the roots, and above them.
GUESSES = (0.08, 3.0)
# Runs start this far from an equilibrium that doesn't attract, in its logarithms, and at these multiples of
# the model's size.
OFFSETS, SPREAD = (0.5, 0.05), (0.21, 1.9)
# Roots from two guesses that agree to this share are one.
SAME_ROOT = 1e-4


def scenario_at(scenario: Scenario, values: ManyValues, cell: int) -> Scenario:
    own = (value[cell] if isinstance(value, np.ndarray) else value for value in values.values())
    return replace(scenario, values=tuple(map(float, own)), window=None)


def one_by_one(scenario: Scenario, values: ManyValues, count: int) -> Indices:
    """From each cell's own list of attractors, for what a batch can't follow."""
    tally = RegimeRanking(count, len(scenario.start), scenario.model.nonnegative)
    for cell in range(count):
        for fate in attractors(scenario_at(scenario, values, cell)):
            tally.add_fate(cell, fate)
    return tally.codes()


def all_at_once(scenario: Scenario, values: ManyValues, count: int) -> Indices:
    """`scenario` is that of a typical cell. Each of `values` may have an entry for every cell."""
    known, field = phase_space(scenario), scenario.model.field(values)
    tally, everyone = RegimeRanking(count, field.size, field.nonnegative), (1 << field.size) - 1
    neutral, foci = np.zeros(count, dtype=bool), list[tuple[Indices, Array]]()
    if known.period is None:
        neutral, foci = _add_equilibria(known, field, tally)
    unsettled = tally.could_gain(np.arange(count), everyone)
    owners, starts, centres = zip(*_starts(known, scenario.start, unsettled, foci, neutral), strict=True)
    owner = np.concatenate(owners)
    if owner.size:

        def follow(cell: int, coordinates: LogCoordinates, u: Point) -> Fate:
            return settle_from(phase_space(scenario_at(scenario, values, cell)), coordinates, u)

        members = batch(field.members(owner), np.hstack(starts), known.period)
        Watch(known, members, owner, tally, Foci(np.hstack(centres), neutral[owner])).run(follow)
    return tally.codes()


def _guesses(known: PhaseSpace, field: Field) -> Iterator[tuple[Array, Mask]]:
    """Points, each with who is present: the typical cell's equilibria, and some on each face."""
    optional = [field.nonnegative or g is not None for g in field.system.growth]
    for equilibrium in known.survey(()).equilibria[: 2**MOST_FOR_EVERY_FACE]:
        yield np.array(equilibrium.point), np.not_equal(equilibrium.point, 0) | np.logical_not(optional)
    every_face = field.size <= MOST_FOR_EVERY_FACE
    for face in product(*((True, False)[: 1 + (can and every_face)] for can in optional)):
        factors = GUESSES if field.nonnegative else (*GUESSES, -GUESSES[-1])
        for factor in factors if any(face) else factors[:1]:
            yield factor * known.reach, np.array(face)


def _add_equilibria(
    known: PhaseSpace, field: Field, tally: RegimeRanking
) -> tuple[Mask, list[tuple[Indices, Array]]]:
    """Tallies the stable ones. Gives the cells with a center, and the points that runs may circle."""
    count, scale = len(tally.best), np.array(known.scale)[:, None]
    guesses, faces = (np.array(part).T for part in zip(*_guesses(known, field), strict=True))
    cells = np.tile(np.arange(count), guesses.shape[1])
    present = faces.repeat(count, axis=1)
    steady = steady_states(field.members(cells), guesses.repeat(count, axis=1), present, scale)
    tally.add(cells[steady.attracts], steady.survivors[steady.attracts], Motion.STEADY)
    inner = steady.found & ~steady.attracts & (present.all(axis=0) | (not field.nonnegative))
    if field.size == 2 and not field.is_map:
        # In the plane a cycle must surround a point that is no saddle.
        (a, b), (c, d) = field.members(cells).jacobian_entries.over(steady.points).reshape(2, 2, -1)
        inner &= a * d > b * c
    neutral = np.zeros(count, dtype=bool)
    neutral[cells[inner & steady.neutral]] = True
    return neutral, _distinct(np.where(inner, steady.points, np.nan).reshape(field.size, -1, count), scale)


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
    known: PhaseSpace, own: Point, unsettled: Mask, foci: list[tuple[Indices, Array]], neutral: Mask
) -> Iterator[tuple[Indices, Array, Array]]:
    """Some of the `unsettled` cells at a time, with a start for each and the focus that it may circle."""
    field, cells = known.field, np.flatnonzero(unsettled)
    # Unlike factors keep a start off any line of symmetry.
    uneven = np.linspace(1.0, 0.77, field.size)
    rare = np.exp(RARE_DEPTH - 1) * np.array(known.scale)
    common = [np.where(np.equal(own, 0) & field.nonnegative, rare, own)]
    common += [factor * uneven * known.reach for factor in SPREAD]
    if field.nonnegative and (field.size > 2 or field.is_map or known.period):
        # A face may hold an oscillation, which only a run along it finds.
        missing = np.eye(field.size, dtype=bool)[: MOST_FOR_EVERY_FACE * (field.size > 1)]
        common += [np.where(who, rare, SPREAD[0] * uneven * known.reach) for who in missing]
    centres = np.full((field.size, len(unsettled)), np.nan)
    for owners, points in foci:
        centres[:, owners] = points
    for start in common:
        yield cells, start[:, None].repeat(len(cells), axis=1), centres[:, cells]
    for (owners, points), offset in product(foci, OFFSETS):
        # Close to a center, every spiral is too slow to be told from a closed orbit.
        wanted = unsettled[owners] & ~(neutral[owners] & (offset == min(OFFSETS)))
        shift = offset * (uneven * (-1) ** np.arange(field.size))[:, None]
        moved = (
            points * np.exp(shift) if field.nonnegative else points + shift * np.array(known.scale)[:, None]
        )
        yield owners[wanted], moved[:, wanted], points[:, wanted]
