"""What each pair of parameter values can sustain."""

from dataclasses import replace
from typing import cast

import numpy as np

from ...errors import InputError
from ...expressions.subsets import face_indices, face_numbers
from ...geometry import Range
from ...integrate.batch import suits_batch
from ...integrate.forcing import needed_period, timing_parameters
from ...models.base import ManyValues, Values
from ...models.theorems import POINCARE_BENDIXSON
from ...numerics.floats import Indices, Real
from ...progress import report
from ...reduction import reduction
from ...scenario import Scenario
from ..fates import Fate, FateKind
from ..grids import FateMap, Sweep, check_grid
from ..phase_space import phase_space
from ..prelude import prelude_end
from ..refinement import UNKNOWN, refined
from ..wording import who_persists
from .ranking import Motion, decoded, encoded

# Cells are worked out this many at a time, which bounds the memory that their runs take.
CHUNK = 4096
# The first lattice has at least this many cells a side, which is about as fine as a terminal shows.
LATTICE = 48
# It has only this many if each cell takes its own runs, which are a hundred times slower than a batch's.
SPARSE_LATTICE = 8

_KINDS = {
    Motion.STEADY: FateKind.POINT,
    Motion.LINE: FateKind.LINE,
    Motion.CLOSED_ORBITS: FateKind.CLOSED_ORBIT,
    Motion.REST_OR_CYCLE: FateKind.EITHER,
    Motion.EITHER: FateKind.EITHER,
    Motion.HETEROCLINIC: FateKind.HETEROCLINIC,
    Motion.DIVERGES: FateKind.DIVERGES,
    Motion.UNDEFINED: FateKind.UNDEFINED,
    Motion.UNDECIDED: FateKind.UNDECIDED,
}


def regimes(
    scenario: Scenario,
    first: tuple[str, Range],
    second: tuple[str, Range],
    grid: tuple[int, int] = (100, 100),
) -> FateMap:
    """Over two parameters, each given as (name, (low, high)): the best that any start can do."""
    check_grid(grid)
    across, up = Sweep.of(scenario, *first), Sweep.of(scenario, *second)
    if across.name == up.name:
        raise InputError(
            f"{across.shown} and {up.shown} are the same quantity: vary two different parameters."
        )
    reduced = reduction(scenario, {across.name: across.own_span, up.name: up.own_span})
    scenario = reduced.scenario
    needed_period(scenario.field())
    plane = _Plane(scenario, across, up, grid)
    with np.errstate(all="ignore"):
        codes = plane.by_algebra()
        if (codes == UNKNOWN).any():
            # A batch costs little more for many cells than for few, so it takes a wider margin at each edge.
            lattice, margin = (SPARSE_LATTICE, 0) if plane.needs_own_runs else (LATTICE, 1)
            codes = refined(codes, plane.by_search, lattice, margin)
    occurring = sorted(np.flatnonzero(np.bincount(codes.ravel())).tolist(), key=_rank)
    numbers = np.zeros(max(occurring) + 1, dtype=np.int16)
    numbers[occurring] = np.arange(len(occurring))
    fates = tuple(_described(scenario, code) for code in occurring)
    return FateMap(
        (across.shown, up.shown),
        plane.xs,
        plane.ys,
        reduced.restore(fates),
        numbers[codes],
        tuple(plane.notes),
    )


class _Plane:
    def __init__(self, scenario: Scenario, across: Sweep, up: Sweep, grid: tuple[int, int]) -> None:
        self.scenario, self.sweeps = scenario, (across, up)
        self.notes: dict[str, None] = {}
        self.xs, self.ys = across.samples(grid[0]), up.samples(grid[1])
        model = scenario.model
        system = model.field(scenario.parameters, (across.name, up.name)).system
        timing = {model.names[index] for index in timing_parameters(system)}
        space = phase_space(scenario) if system.rules else None
        is_irregular = not suits_batch(model.field(scenario.parameters, (across.name, up.name)))
        is_irregular |= bool(space and prelude_end(space) is not None)
        self.needs_own_runs = bool(is_irregular or system.surfaces or timing & {across.name, up.name})

    def _values(self, x: Real, y: Real) -> ManyValues:
        model, swept = self.scenario.model, list(zip(self.sweeps, (x, y), strict=True))
        values = {**self.scenario.parameters, **{sweep.name: samples for sweep, samples in swept}}
        for sweep, samples in swept:
            # A raw rate converts by a coefficient that may itself be on the other axis.
            aliases = model.aliases(cast(Values, values))  # plain arithmetic, which arrays pass through
            values[sweep.name] = samples * aliases.get(sweep.shown, ("", 1.0))[1]
        return values

    def by_algebra(self) -> Indices:
        codes = np.full((self.ys.size, self.xs.size), UNKNOWN)
        if forms := self.scenario.model.closed_forms:
            rows = max(8 * CHUNK // self.xs.size, 1)
            for first in range(0, self.ys.size, rows):
                report()
                x, y = np.meshgrid(self.xs, self.ys[first : first + rows])
                present, decided = forms.survivors(self._values(x.ravel(), y.ravel()))
                steady = encoded(face_numbers(present.reshape(2, -1)), Motion.STEADY)
                codes[first : first + rows] = np.where(decided, steady, UNKNOWN + 0 * x.ravel()).reshape(
                    x.shape
                )
        return codes

    def by_search(self, rows: Indices, columns: Indices) -> Indices:
        from .cells import all_at_once, one_by_one, tries_every_face  # here, since algebra often does all

        # An irregular point near the middle gives the scale and the guesses, whatever the present values.
        middle = self._values(
            *(float(side[0] + 0.4671 * (side[-1] - side[0])) for side in (self.xs, self.ys))
        )
        typical = replace(self.scenario, values=tuple(map(float, middle.values())), window=None)
        classify = one_by_one if self.needs_own_runs else all_at_once
        parts = []
        for first in range(0, len(rows), CHUNK):
            x, y = self.xs[columns[first : first + CHUNK]], self.ys[rows[first : first + CHUNK]]
            ranking = classify(typical, self._values(x, y), len(x))
            parts.append(ranking.codes())
            if ranking.gave_up:
                self.notes["Some cells are undecided because following all their runs takes too long."] = None
            if ranking.left_unsought:
                self.notes["Some cells at rest may have a cycle too: seeking them all takes too long."] = None
        if not tries_every_face(typical.field()):
            self.notes[
                "With this many variables not every set of species is tried, so one may be missed."
            ] = None
        return np.concatenate(parts)


def _rank(code: int) -> tuple[int, int, int, int]:
    """The most survivors first; then who wins by the start, nobody, and what isn't an attractor."""
    survivors, motion = decoded(code)
    group = 0 if survivors else 1 if motion is Motion.EITHER else 2
    return group, -survivors.bit_count(), -survivors, motion


def _described(scenario: Scenario, code: int) -> Fate:
    model, (survivors, motion) = scenario.model, decoded(code)
    count, system = len(model.variables), scenario.field().system
    if motion is Motion.EITHER:
        return Fate(
            FateKind.EITHER,
            name="either alone, by the start" if count == 2 else "who lasts depends on the start",
        )
    if motion > Motion.EITHER:
        return Fate(_KINDS[motion], name=str(_KINDS[motion]))
    present = face_indices(survivors)
    is_planar = POINCARE_BENDIXSON.applies(scenario.field(), len(present) - len(system.totals))
    kind = _KINDS.get(motion, FateKind.LIMIT_CYCLE if is_planar else FateKind.PERIODIC)
    how = {
        Motion.LINE: "line of equilibria",
        Motion.CLOSED_ORBITS: "closed orbits",
        Motion.REST_OR_CYCLE: "rest or cycle, by the start",
        Motion.OSCILLATING: "" if system.uses_time else "cycles" if is_planar else "cycles or chaos",
    }.get(motion, "")
    lost = tuple(index for index in range(count) if index not in present)
    if not model.nonnegative:
        name = (how or ("steady" if motion is Motion.STEADY else "oscillates")) + "".join(
            f", {model.variables[index]} = 0" for index in lost
        )
    else:
        who = who_persists(model, present).replace(" alone", " only").replace("both lost", "neither persists")
        name = ": ".join(filter(None, (who, how)))
    return Fate(
        kind, extinct=lost, name=name, survivors=tuple(model.variables[i] for i in present), present=present
    )
