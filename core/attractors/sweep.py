"""The fate of one start at many values of a parameter.

The values run together as a batch, which is far quicker than one by one. After each stretch, the judge of
fate looks at what has been recorded of each run, and those that it classifies leave the batch. Of the few
that are left, some stay undecided and the rest go on alone. Flows of one or two variables are quick alone,
and are never batched. Nor are models with seasons, switches, events or delays.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..integrate.batch import Batch, FlowBatch, batch, suits_batch
from ..integrate.path import Path, Piece
from ..numerics.floats import Array
from ..periodic.near_returns import LEAST_AMPLITUDE, MAX_LAG
from ..progress import report, watching_part
from ..scenario import Scenario
from .classify import classify_from, classify_limit_set, classify_recorded
from .fates import Effort, Fate, FateKind
from .limit_sets import orbit_fate
from .phase_space import PhaseSpace, phase_space
from .stationarity import rare_rows
from .stretches import LONG_TOLERANCE

# This many values run together, so that their records take about 100 MB at most.
CHUNK = 256


class _Plan(NamedTuple):
    """The steps that are left to the `transient`, and those of each `stretch` that is then looked at.

    An exponent is tried after each stretch numbered in `tried_for_chaos`, and the batch ends at the last.
    """

    transient: int
    stretch: int
    tried_for_chaos: tuple[int, ...]


# One stretch holds two turns of the longest cycle that is sought.
_FOR_MAPS = _Plan(1024, 2 * MAX_LAG, (1,))
# A turn takes 50 to 100 steps, so a stretch holds some ten. An exponent needs some thirty.
_FOR_FLOWS = _Plan(600, 800, (4, 6, 8, 10, 12, 15, 18))
# A batch of flows costs about as much as this many runs alone.
FEWEST_FLOWS = 10
# A flow that is still unclassified after this many stretches takes a second or more alone, and often in vain.
LONG_WATCH = 8
# So of those, up to this share of all the values are left undecided, with their points from the record.
UNDECIDED_SHARE = 0.05

# A scenario's number, its fate, and the period of its forcing.
Result = tuple[int, Fate, float | None]
# Times, shape (steps, m), and coordinates and their rates, shape (steps, n, m), with the members' ids.
_Record = tuple[Array, Array, Array, list[int]]


def sweep_fates(scenarios: list[Scenario], name: str, history: tuple[int | None, ...]) -> Iterator[Result]:
    """For reduced scenarios that differ in one parameter, in the order in which they become known."""
    done = 0
    for first in range(0, len(scenarios), CHUNK):
        results = _Sweep(scenarios[first : first + CHUNK], name, history).results()
        while True:
            with watching_part(done / len(scenarios)):
                if (result := next(results, None)) is None:
                    break
            done += 1
            yield first + result[0], result[1], result[2]


class _Sweep:
    def __init__(self, scenarios: list[Scenario], name: str, history: tuple[int | None, ...]) -> None:
        self._scenarios, self._history = scenarios, history
        values = np.array([each.parameters[name] for each in scenarios])
        self._field = scenarios[0].model.field({**scenarios[0].parameters, name: values})
        self._starts = np.array([each.start for each in scenarios]).T
        self._records: list[_Record] = []

    def _space(self, number: int) -> PhaseSpace:
        return phase_space(self._scenarios[number])

    def _from_start(self, number: int) -> Result:
        space, start = self._space(number), self._scenarios[number].start
        return (
            number,
            classify_limit_set(space, start, effort=Effort.KIND, history=self._history),
            space.period,
        )

    def results(self) -> Iterator[Result]:
        field, count = self._field, len(self._scenarios)
        system = field.system
        is_smooth = suits_batch(field) and not (system.uses_time or system.surfaces or system.rules)
        if not (is_smooth and (field.is_map or (field.dimension > 2 and count >= FEWEST_FLOWS))):
            yield from map(self._from_start, range(count))
            return
        plan = _FOR_MAPS if field.is_map else _FOR_FLOWS
        members, typical = batch(field, self._starts, None, LONG_TOLERANCE), self._space(count // 2)
        self._record(members, plan.transient)
        self._records.clear()
        spared = int(UNDECIDED_SHARE * count)
        for stretch in range(1, plan.tried_for_chaos[-1] + 1):
            self._record(members, plan.stretch)
            is_long, going = stretch in plan.tried_for_chaos, np.ones(len(members), dtype=bool)
            for place in range(len(members)):
                report()
                if result := self._judged(members, place, typical, is_long):
                    going[place] = False
                    yield result
            members.keep(going)
            if not len(members) or (is_long and len(members) <= max(spared, FEWEST_FLOWS - 1)):
                break
        for place, number in enumerate(members.ids.tolist()):
            if len(members) - place <= spared and len(self._records) >= LONG_WATCH:
                yield number, _undecided(self._path(members, place, 0), typical), None
            else:
                space = self._space(number).sized_like(typical)
                fate = classify_from(space, *members.member(place), effort=Effort.KIND, is_settled=True)
                yield number, fate, None

    def _record(self, members: Batch, steps: int) -> None:
        times, (u, f) = np.empty((steps, len(members))), np.empty((2, steps, *members.u.shape))
        for step in range(steps):
            report()
            members.advance()
            times[step] = members.t if isinstance(members, FlowBatch) else members.steps
            u[step], f[step] = members.u, members.f
        self._records.append((times, u, f, members.ids.tolist()))

    def _path(self, members: Batch, place: int, first: int) -> Path:
        """One member's record, from the stretch numbered `first` on, without its rejected steps."""
        coordinates, number = members.member(place)[0], int(members.ids[place])
        parts = [[part[..., ids.index(number)] for part in arrays] for *arrays, ids in self._records[first:]]
        t, u, f = (np.concatenate(column) for column in zip(*parts, strict=True))
        cells = np.ix_(
            np.array(coordinates.present, dtype=np.intp), np.flatnonzero(np.diff(t, prepend=-np.inf))
        )
        return Path(t[cells[1][0]], u.T[cells], f.T[cells], (Piece(0, coordinates),), slice(None))

    def _judged(self, members: Batch, place: int, typical: PhaseSpace, is_long: bool) -> Result | None:
        """None if the run is to go on in the batch."""
        number, (coordinates, u) = int(members.ids[place]), members.member(place)
        levels = members.coordinates.levels.over(self._records[-1][1][:, :, place].T)
        if members.stuck[place] or typical.escaped(levels, self._starts[:, [number]]).any():
            return self._from_start(number)
        space = self._space(number)
        # The record serves only while the member has the batch's own coordinates.
        if coordinates.size and coordinates.logs == tuple(
            members.coordinates.logs[i] for i in coordinates.present
        ):
            # The first third of the record may still hold some of the transient.
            latest = self._path(members, place, len(self._records) // 3)
            if _oscillates(latest, typical):
                whole = partial(self._path, members, place, 0) if is_long else None
                fate = classify_recorded(space.sized_like(typical), latest, whole)
                return (number, fate, None) if fate else None
            space = space.sized_like(typical)
        return number, classify_from(space, coordinates, u, effort=Effort.KIND), None


def _oscillates(path: Path, space: PhaseSpace) -> bool:
    """Whether the run goes on turning, with no sign of dying down. Any other is soon classified alone."""
    if len(path.t) < 2:  # its steps have grown past the end of time
        return False
    rows = ~rare_rows(path, space.scale)
    early, late = (np.ptp(half, axis=1) for half in np.array_split(path.u[rows], 2, axis=1))
    turns = (np.diff(np.sign(path.f[rows]), axis=1) != 0).sum(axis=1)
    is_wide = late > np.maximum(10 * LEAST_AMPLITUDE * path.coordinates.units(space.scale)[rows], early / 2)
    return bool((is_wide & (turns > 2)).any())


def _undecided(path: Path, space: PhaseSpace) -> Fate:
    """With the points of the record, but no claim as to who survives."""
    return replace(orbit_fate(FateKind.UNDECIDED, path, space.scale), present=None)
