"""The fate of every start on a grid.

All starts advance together. Now and then one of them, a scout, is followed alone to its end by the one judge
of fate. Each attractor found that way sets a trap, and a start leaves the batch when a trap takes it. So a
start is only ever given to something that attracts, however long it lingers near a saddle. The few that no
trap takes are followed alone, with the grid refined at the edges between their fates.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ..equilibrium.listing import frame
from ..errors import InputError
from ..expressions.subsets import face_indices, face_numbers
from ..geometry import Point, Window
from ..integrate.batch import Batch, batch
from ..integrate.coordinates import GONE, LogCoordinates
from ..numerics.floats import Array, Indices, Mask, in_all_rows
from ..progress import report, watching_part
from ..scenario import Scenario
from .classify import settle_from
from .fate import named, phase_space
from .fates import Fate, FateKind
from .grids import FateMap, check_grid
from .limit_sets import point_fate
from .phase_space import PhaseSpace
from .refinement import UNKNOWN, refined
from .rest import MIN_LOG_DENSITY, Sink, States, rest
from .search import is_repelling
from .trapping import TrappingRegion, is_same, ring_for, trap_for

# A batch holds this many coordinates. Fewer would spend more time on each batch's last few starts.
BATCH_COORDINATES = 65_536
# A batch gets this many steps of a flow, of a map, or periods of a forced flow.
FLOW_STEPS, MAP_STEPS, FORCED_STEPS = 2000, 50_000, 150
# Where the rates jump, a batch only chatters along the jump, and gets this many.
CHATTERING_STEPS = 100
# Traps are tried once in this many steps or, later, in this share of those so far.
LOOK_STEPS, LOOK_SHARE = 3, 0.02
# States of rest are sought at one look in this many, and the first scout goes after as many.
REST_LOOKS = 4
# No scout is needed while this share of the batch leaves between two, or after this many that set no trap.
EMPTYING, MAX_IDLE_SCOUTS = 0.3, 6
MAX_FATES = 200
# A run that ends undecided takes the longest time there is. After this many the judge is less patient, and
# after this many no more are followed.
PATIENT_FAILURES, MAX_FAILURES = 2, 30
# Starts that are left over are followed on a lattice of this many a side, and up to this many in all.
LATTICE, MAX_ALONE = 6, 3000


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

    forms = scenario.model.closed_forms
    sorter = _Sorter(
        phase_space(scenario), partial(forms.will_coexist, scenario.parameters) if forms else None
    )
    found = np.empty((ys.size, xs.size), dtype=np.intp)
    with np.errstate(all="ignore"):
        chunk = BATCH_COORDINATES // len(names)
        for first in range(0, found.size, chunk):
            cells = np.divmod(np.arange(first, min(first + chunk, found.size)), xs.size)
            with watching_part(first / found.size):
                found[cells] = sorter.together(starts(*cells))
        if (found == UNKNOWN).any():
            found = refined(found, lambda rows, columns: sorter.alone(starts(rows, columns)), LATTICE)
    fates, indices = _in_order(scenario, sorter.fates, found)
    return FateMap((names[axes[0]], names[axes[1]]), xs, ys, fates, indices)


def _in_order(
    scenario: Scenario, fates: list[Fate], found: Indices
) -> tuple[tuple[Fate, ...], NDArray[np.int16]]:
    """Those that occur, named, with the most survivors first. Two of one name get numbers."""

    def rank(fate: Fate) -> tuple[bool, int, int, str]:
        return fate.present is None, -len(fate.present or ()), list(FateKind).index(fate.kind), fate.name

    used = {
        index: named(scenario, fates[index]) for index in np.flatnonzero(np.bincount(found.ravel())).tolist()
    }
    order = sorted(used, key=lambda index: rank(used[index]))
    numbers, listed = np.zeros(len(fates), dtype=np.int16), list[Fate]()
    numbers[order] = np.arange(len(order))
    for position, index in enumerate(order):
        twins = sum(used[earlier].name == used[index].name for earlier in order[:position])
        listed.append(replace(used[index], name=f"{used[index].name} #{twins + 1}") if twins else used[index])
    return tuple(listed), numbers[found]


class _Sorter:
    """Gives each start the index of its fate in `fates`. Traps are kept by who is gone from a start.

    `will_coexist` is a closed form for states that are sure to reach the one sink with every species.
    """

    def __init__(self, known: PhaseSpace, will_coexist: Callable[[Array], Mask] | None) -> None:
        self.known, self._will_coexist = known, will_coexist
        self.fates: list[Fate] = []
        self._traps: dict[int, list[tuple[int, TrappingRegion]]] = {}
        self._sinks: dict[tuple[int, int, int], int] = {}
        self._resting: dict[int, int] = {}
        self._scouts = self._idle_scouts = self._failures = self._followed = 0

    def together(self, starts: Array) -> Indices:
        """`UNKNOWN` for those that the batch could not settle."""
        field, period = self.known.field, self.known.period
        found = np.full(starts.shape[1], UNKNOWN)
        members = batch(field, starts, period)
        if field.nonnegative:
            self._leave(members, found, ~in_all_rows(starts >= 0), self._index(Fate(FateKind.UNDEFINED)))
        largest = abs(starts).max(axis=1, keepdims=True)
        streaks = np.zeros(len(found), dtype=np.intp)
        most = FORCED_STEPS if period and not field.is_map else MAP_STEPS if field.is_map else FLOW_STEPS
        most = min(most, CHATTERING_STEPS) if field.system.surfaces else most
        look, next_scout, size, self._idle_scouts = 0, REST_LOOKS, len(members), 0
        while len(members) and members.steps < most:
            self._leave(members, found, self.known.escaped(members.levels(), largest), FateKind.DIVERGES)
            is_deep = (
                members.coordinates.is_log[:, None]
                & (members.u < MIN_LOG_DENSITY)
                & (members.f >= 0)
                & ~members.held
            )
            members.keep(~members.stuck & in_all_rows(~is_deep))
            self._collect(members, found, streaks)
            if look % REST_LOOKS == REST_LOOKS - 1 and period is None:
                self._collect_resting(members, found)
            if look == next_scout:
                if len(members) > (1 - EMPTYING) * size and self._idle_scouts < MAX_IDLE_SCOUTS:
                    self._scout(members, found)
                next_scout, size = look + max(2, look // 4), len(members)
            look += 1
            for _ in range(
                max(1 if period else LOOK_STEPS, int(LOOK_SHARE * members.steps)) * bool(len(members))
            ):
                report()
                members.advance()
        return found

    def alone(self, starts: Array) -> Indices:
        found = np.full(starts.shape[1], self._index(Fate(FateKind.UNDECIDED)))
        for place, start in enumerate(starts.T.tolist()):
            if self._failures < MAX_FAILURES and self._followed < MAX_ALONE:
                self._followed += 1
                coordinates = LogCoordinates.around(self.known.field, start)
                found[place] = self._follow(coordinates, coordinates.from_state(start))
        return found

    def _leave(self, members: Batch, found: Indices, who: Mask, index: int | FateKind) -> None:
        if who.any():
            found[members.ids[who]] = self._index(Fate(index)) if isinstance(index, FateKind) else index
            members.keep(~who)

    def _collect(self, members: Batch, found: Indices, streaks: Indices) -> None:
        """`streaks` counts, for each start, the looks in a row at which a trap has held it."""
        states, faces = States.of(members.coordinates, members.u, members.f), face_numbers(members.held)
        answers, in_trap = np.full(len(members), UNKNOWN), np.zeros(len(members), dtype=bool)
        for face in np.flatnonzero(np.bincount(faces)).tolist():
            places = np.flatnonzero(faces == face)
            own = states.take(places)
            for number, sink in enumerate(self.known.sinks(face_indices(face))):
                if sink.radius and (taken := self._takes(sink, own)).any():
                    answers[places[taken]] = self._at_sink(
                        face, number, members.extinct[:, places[taken.argmax()]]
                    )
            for index, trap in self._traps.get(face, ()):
                held = places[trap.takes(own.levels)]
                in_trap[held] = True
                answers[held[streaks[members.ids[held]] + 1 >= trap.patience]] = index
        streaks[members.ids] = (streaks[members.ids] + 1) * in_trap
        found[members.ids] = answers
        members.keep(answers == UNKNOWN)

    def _takes(self, sink: Sink, states: States) -> Mask:
        taken = sink.takes(states)
        if self._will_coexist and sink.equilibrium.stable and all(sink.equilibrium.point):
            taken |= self._will_coexist(states.levels)
        return taken

    def _at_sink(self, face: int, number: int, extinct: Mask) -> int:
        key, gone = (face, number, int(face_numbers(extinct[:, None])[0])), face_indices(face)
        if key not in self._sinks:
            fate = point_fate(self.known.field, self.known.sinks(gone)[number].equilibrium.point)
            self._sinks[key] = self._index(replace(fate, extinct=face_indices(key[2])), gone)
        return self._sinks[key]

    def _collect_resting(self, members: Batch, found: Indices) -> None:
        """On a line of equilibria, or with nobody left, those who lack the same species share one fate."""
        resting, neutral, vanishing = rest(
            members.coordinates,
            members.u,
            members.f,
            self.known.scale,
            self.known.has_lines(()),
            members.held,
        )
        resting &= neutral | vanishing.all(axis=0)
        groups, answers = (
            face_numbers(np.vstack([vanishing, members.extinct])),
            np.full(len(members), UNKNOWN),
        )
        for group in sorted(set(groups[resting].tolist())):
            who = resting & (groups == group)
            if group not in self._resting:
                self._resting[group] = self._follow(*members.member(int(who.argmax())))
            index = self._resting[group]
            if self.fates[index].kind is FateKind.LINE or self.fates[index].present == ():
                answers[who] = index
        found[members.ids] = answers
        members.keep(answers == UNKNOWN)

    def _scout(self, members: Batch, found: Indices) -> None:
        """Follows one member of each face: in turn the farthest from the others' centre, and the nearest."""
        traps = sum(map(len, self._traps.values()))
        faces, scouts = face_numbers(members.held), np.zeros(len(members), dtype=bool)
        places = members.u / members.coordinates.units(self.known.scale)[:, None]
        for face in np.flatnonzero(np.bincount(faces)).tolist():
            own = np.flatnonzero(faces == face)
            distances = np.linalg.norm(
                places[:, own] - self._centre(members.coordinates, places[:, own]), axis=0
            )
            scout = int(own[distances.argmin() if self._scouts % 2 else distances.argmax()])
            found[members.ids[scout]], scouts[scout] = self._follow(*members.member(scout)), True
        self._scouts += 1
        self._idle_scouts += traps == sum(map(len, self._traps.values()))
        members.keep(~scouts)

    def _centre(self, coordinates: LogCoordinates, places: Array) -> Array:
        """The equilibrium nearest to the middle of these places, around which they may be circling."""
        # np.median, like np.unique, would import numpy.ma, which slows a quick command.
        middle = np.sort(places, axis=1)[:, [places.shape[1] // 2]]
        points = np.array([e.point for e in self.known.survey(()).equilibria]).reshape(-1, len(places)).T
        if not points.size:
            return middle
        centres = coordinates.from_states(points) / coordinates.units(self.known.scale)[:, None]
        nearest: Array = centres[:, [np.linalg.norm(centres - middle, axis=0).argmin()]]
        return nearest

    def _follow(self, coordinates: LogCoordinates, u: Point) -> int:
        """The index of this run's fate, which sets a trap if it is new, and a ring if the run spirals."""
        gone = coordinates.layout.having(*GONE)
        traps = self._traps.setdefault(sum(1 << index for index in gone), [])
        fate = settle_from(
            self.known, coordinates, u, [trap for _, trap in traps], self._failures < PATIENT_FAILURES
        )
        self._failures += fate.kind is FateKind.UNDECIDED
        index = self._index(fate, gone)
        if self.fates[index].kind is FateKind.SEPARATRIX or not set(fate.extinct) <= set(gone):
            return index
        is_listed = any(e.point == fate.point for e in self.known.survey(gone).equilibria)
        is_new = not is_listed and all(old != index for old, _ in traps)
        ring = (
            ring_for(self.known, fate, coordinates, u)
            if len(traps) < MAX_FATES and not self._followed
            else None
        )
        traps += [(index, trap) for trap in (trap_for(self.known, fate) if is_new else None, ring) if trap]
        return index

    def _index(self, fate: Fate, gone: Sequence[int] = ()) -> int:
        if is_repelling(self.known, fate, gone):
            fate = Fate(FateKind.SEPARATRIX)
        elif fate.kind in (FateKind.LINE, FateKind.CLOSED_ORBIT) or fate.present is None:
            fate = Fate(fate.kind, present=fate.present, swings=fate.swings)
        for index, old in enumerate(self.fates):
            if is_same(self.known, old, fate):
                return index
        if len(self.fates) >= MAX_FATES and fate.present is not None:
            return self._index(Fate(FateKind.UNDECIDED))
        self.fates.append(fate)
        return len(self.fates) - 1
