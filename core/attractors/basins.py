"""Basins of attraction: the fate of every start on a grid.

The starts are classified together. Any that this leaves open are followed alone, on a grid that is refined
along the edges between their fates.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..equilibrium.listing import frame
from ..errors import InputError
from ..geometry import Point, Window
from ..numerics.floats import Array, Indices
from ..progress import watching_part
from ..reduction import Reduction, reduction
from ..scenario import Scenario
from .fate import classified, is_repelling, named
from .fates import Fate, FateKind
from .grids import FateMap, check_grid
from .phase_space import phase_space
from .refinement import UNKNOWN, refined
from .starts import StartClassifier
from .wording import described

# A batch holds this many coordinates. Fewer would spend more time on each batch's last few starts.
BATCH_COORDINATES = 65_536
# Starts that are followed alone take milliseconds or more each, so their first lattice has only this many a
# side.
LATTICE = 6


def basins(
    scenario: Scenario,
    grid: tuple[int, int] = (100, 100),
    window: Window | None = None,
    axes: Sequence[int] = (0, 1),
) -> FateMap:
    """Fates over `window`, by default the scenario's, on a grid that includes its edges.

    `axes` numbers the variables across and up. Any others are held at the scenario's start.
    """
    check_grid(grid)
    names = scenario.model.variables
    if len(names) < 2:
        raise InputError(f"Basins need two variables, and {scenario.model.id} has one: see its phase line.")
    if len(set(axes)) != 2 or not set(axes) <= set(range(len(names))):
        raise InputError(f"The axes must be two different variables, numbered from 0 to {len(names) - 1}.")
    window = window or frame(scenario).along(axes)
    xs, ys = np.linspace(*window.x, grid[0]), np.linspace(*window.y, grid[1])

    def starts(rows: Indices, columns: Indices) -> Array:
        states = np.repeat(np.array(scenario.start)[:, None], len(rows), axis=1)
        states[list(axes)] = xs[columns], ys[rows]
        return states

    reduced, found = reduction(scenario), np.full((ys.size, xs.size), UNKNOWN)
    with np.errstate(all="ignore"):
        if any(total.weights[axis] for total in reduced.totals for axis in axes):
            fates, found, notes = _with_own_totals(scenario, starts, found)
        else:
            fates, found, notes = _with_one_field(reduced, starts, found)
    listed, indices = _in_order(fates, found)
    return FateMap((names[axes[0]], names[axes[1]]), xs, ys, listed, indices, notes)


def _with_one_field(
    reduced: Reduction, starts: Callable[[Indices, Indices], Array], found: Indices
) -> tuple[list[Fate], Indices, tuple[str, ...]]:
    """The named fates, each cell's index among them, and the notes. `starts` gives those of some cells."""
    classifier, kept = StartClassifier(phase_space(reduced.scenario)), reduced.kept
    chunk = BATCH_COORDINATES // len(kept)
    for first in range(0, found.size, chunk):
        cells = np.divmod(np.arange(first, min(first + chunk, found.size)), found.shape[1])
        with watching_part(first / found.size):
            found[cells] = classifier.together(starts(*cells)[kept])
    if (found == UNKNOWN).any():
        found = refined(found, lambda rows, columns: classifier.alone(starts(rows, columns)[kept]), LATTICE)
    fates = [reduced.restore(named(reduced.scenario, each)) for each in classifier.fates]
    return fates, found, tuple(classifier.notes)


def _with_own_totals(
    scenario: Scenario, starts: Callable[[Indices, Indices], Array], found: Indices
) -> tuple[list[Fate], Indices, tuple[str, ...]]:
    """The same where an axis changes a conserved total, so that each start has an attractor of its own.

    Fates of one kind with the same survivors then count as one, and have no place.
    """
    fates: dict[tuple[FateKind, tuple[int, ...] | None], Fate] = {}

    def number(start: Point) -> int:
        whole, end = Reduction(scenario, scenario), Fate(FateKind.UNDEFINED)
        if min(start) >= 0 or not scenario.model.nonnegative:
            whole = reduction(replace(scenario, starts=(start,)))
            space = phase_space(whole.scenario)
            end = classified(space, whole.scenario.start)
            gone = space.field.system.invariant_face(
                np.flatnonzero(np.equal(whole.scenario.start, 0)).tolist()
            )
            end = Fate(FateKind.SEPARATRIX) if is_repelling(space, end, gone) else end
        kind = whole.restore(described(whole.scenario.model, Fate(end.kind, present=end.present)))
        fates.setdefault((kind.kind, kind.present), kind)
        return list(fates).index((kind.kind, kind.present))

    def numbers(rows: Indices, columns: Indices) -> Indices:
        return np.array([number(tuple(start)) for start in starts(rows, columns).T.tolist()], dtype=np.intp)

    found = refined(found, numbers, LATTICE)
    return (
        list(fates.values()),
        found,
        ("Each start has its own total, and so settles at levels of its own.",),
    )


def _in_order(fates: list[Fate], found: Indices) -> tuple[tuple[Fate, ...], NDArray[np.int16]]:
    """Those that occur, with the most survivors first. Two of one name get numbers."""

    def rank(fate: Fate) -> tuple[bool, int, int, str]:
        return fate.present is None, -len(fate.present or ()), list(FateKind).index(fate.kind), fate.name

    used = {index: fates[index] for index in np.flatnonzero(np.bincount(found.ravel())).tolist()}
    order = sorted(used, key=lambda index: rank(used[index]))
    numbers, listed = np.zeros(len(fates), dtype=np.int16), list[Fate]()
    numbers[order] = np.arange(len(order))
    for position, index in enumerate(order):
        twins = sum(used[earlier].name == used[index].name for earlier in order[:position])
        listed.append(replace(used[index], name=f"{used[index].name} #{twins + 1}") if twins else used[index])
    return tuple(listed), numbers[found]
