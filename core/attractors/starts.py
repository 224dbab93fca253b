"""The fates of many starts in one phase space.

All starts advance together, as a batch. Now and then one of them is followed alone, to its end, by the one
judge of fate. Each attractor found that way gets a trapping region, and a start leaves the batch when it is
inside one, or inside an equilibrium's region of attraction. So a start is only ever given to something that
attracts, however long it lingers near a saddle.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..expressions.subsets import face_indices, face_numbers
from ..geometry import Point
from ..integrate.batch import Batch, batch, suits_batch
from ..integrate.coordinates import GONE, LogCoordinates
from ..numerics.floats import Array, Indices, Mask, in_all_rows
from ..progress import report
from .annulus import annulus_for
from .classify import MIN_LOG_DENSITY, classify_from, classify_limit_set
from .fate import is_repelling, remember
from .fates import Effort, Fate, FateKind
from .limit_sets import point_fate
from .phase_space import PhaseSpace
from .prelude import prelude_end
from .refinement import UNKNOWN
from .rest import detect_rest
from .sinks import RESOLUTION, States
from .trapping import TrappingRegion, is_same, trapping_region

# The steps that a batch may take: of a flow, of a map, and the periods of a model with seasons. Each is a few
# seconds' work on a full batch. Any start that is left is followed alone, so these limits change no answer.
FLOW_STEPS = 2000
MAP_STEPS = 50_000
FORCED_PERIODS = 150
# A batch doesn't locate thresholds, and its steps shrink to nothing along one. So with those it gets few.
THRESHOLD_STEPS = 100
# Trying the regions costs about as much as a step, so it is done once in this many.
LOOK_STEPS = 3
# Later it is done once in this share of the steps so far, which wastes no more than that share of them.
LOOK_SHARE = 0.02
# Looking for states of rest costs several steps, so it is done at one look in this many.
REST_LOOKS = 4
# While the regions take this share of the batch between two runs alone, no further region is needed.
DRAINING = 0.3
# After this many runs alone that gave no new region, more are unlikely to.
MAX_FRUITLESS_RUNS = 6
# No legend can tell more fates than this apart.
MAX_FATES = 200
# A run that ends undecided takes the longest, up to some seconds. After this many the long stretches are left
# out.
UNDECIDED_IN_FULL = 2
# After this many, or after `MAX_ALONE` runs of any kind, no more are made. Each is about a minute's work.
MAX_UNDECIDED = 30
MAX_ALONE = 3000


class StartClassifier:
    """Gives each start the index of its fate in `fates`. `notes` tell of any limit that left one undecided.

    Sets of variables are held as the bits of a number. Regions are kept by the set that is gone from a start.
    """

    def __init__(self, space: PhaseSpace, effort: Effort = Effort.FULL, is_search: bool = False) -> None:
        self.space, self._effort, self._is_search = space, effort, is_search
        self.fates: list[Fate] = []
        self.notes: dict[str, None] = {}
        self._regions: dict[int, list[tuple[int, TrappingRegion]]] = {}
        self._at_sinks: dict[tuple[int, int, int], int] = {}
        self._resting: dict[int, int] = {}
        self._escapes_diverge: bool | None = None
        self._probes = self._fruitless = self._undecided = self._alone = 0

    def add(self, fate: Fate, gone: Sequence[int]) -> int:
        """The index of the fate of a start that lacked the variables in `gone`. A new one gets its region."""
        count, index = len(self.fates), self._index(fate, gone)
        remember(self.space, fate, gone)
        regions = self._regions.setdefault(sum(1 << each for each in gone), [])
        is_listed = any(e.point == fate.point for e in self.space.survey(gone).equilibria)
        is_new = index >= count or (fate.orbit is not None and all(old != index for old, _ in regions))
        is_wanted = is_new and not is_listed and self._is_plain_attractor(index, fate, gone)
        if is_wanted and (region := trapping_region(self.space, fate, gone)):
            regions.append((index, region))
        return index

    def _is_plain_attractor(self, index: int, fate: Fate, gone: Sequence[int]) -> bool:
        """Whether it attracts, and the run lost no species in finite time on the way there."""
        return self.fates[index].present is not None and set(fate.extinct) <= set(gone)

    def together(self, starts: Array, most_steps: float = math.inf) -> Indices:
        """For starts of shape (n, m): `UNKNOWN` where the batch leaves one open, as after `most_steps`."""
        field, period = self.space.field, self.space.period
        found = np.full(starts.shape[1], UNKNOWN)
        if not suits_batch(field) or prelude_end(self.space) is not None:
            return found
        members = batch(field, starts, period)
        if field.nonnegative:
            self._leave(members, found, ~in_all_rows(starts >= 0), FateKind.UNDEFINED)
        largest, streaks = abs(starts).max(axis=1, keepdims=True), np.zeros(len(found), dtype=np.intp)
        most = MAP_STEPS if field.is_map else FORCED_PERIODS if period else FLOW_STEPS
        most = min(most, THRESHOLD_STEPS) if field.system.surfaces else most
        look, next_probe, size, self._fruitless = 0, REST_LOOKS, len(members), 0
        while len(members) and members.steps < most and members.work < most_steps:
            self._drop_escaped(members, found, self.space.escaped(members.levels(), largest))
            rising = members.coordinates.is_log[:, None] & (members.f >= 0) & ~members.held
            members.keep(~members.stuck & in_all_rows(~(rising & (members.u < MIN_LOG_DENSITY))))
            self._collect(members, found, streaks)
            if look % REST_LOOKS == REST_LOOKS - 1 and period is None:
                self._collect_resting(members, found)
            if look == next_probe:
                if len(members) > (1 - DRAINING) * size and self._fruitless < MAX_FRUITLESS_RUNS:
                    self._probe(members, found)
                next_probe, size = look + max(2, look // 4), len(members)
            look += 1
            steps = max(1 if period else LOOK_STEPS, int(LOOK_SHARE * members.steps))
            for _ in range(steps if len(members) else 0):
                report()
                members.advance()
        return found

    def alone(self, starts: Array) -> Indices:
        """The same, one start at a time, which leaves none open."""
        found = []
        for start in starts.T.tolist():
            if self._undecided >= MAX_UNDECIDED or self._alone >= MAX_ALONE:
                self.notes["Some starts are undecided because following them all takes too long."] = None
                found.append(self._index(Fate(FateKind.UNDECIDED)))
            elif self.space.field.nonnegative and min(start) < 0:
                found.append(self._index(Fate(FateKind.UNDEFINED)))
            else:
                self._alone += 1
                coordinates = LogCoordinates.around(self.space.field, start)
                found.append(self._follow(coordinates, coordinates.from_state(start), start))
        return np.array(found, dtype=np.intp)

    def _leave(self, members: Batch, found: Indices, who: Mask, kind: FateKind) -> None:
        if who.any():
            found[members.ids[who]] = self._index(Fate(kind))
            members.keep(~who)

    def _drop_escaped(self, members: Batch, found: Indices, who: Mask) -> None:
        """They diverge if the first such run does. Otherwise they may be at a peak, and are left open."""
        if who.any() and self._escapes_diverge is None:
            first = classify_from(self.space, *members.member(int(who.argmax())), effort=Effort.QUICK)
            self._escapes_diverge = first.kind is FateKind.DIVERGES
        if self._escapes_diverge:
            self._leave(members, found, who, FateKind.DIVERGES)
        elif who.any():
            members.keep(~who)

    def _collect(self, members: Batch, found: Indices, streaks: Indices) -> None:
        """`streaks` counts, for each start, the looks in a row at which it has been inside a region."""
        states, faces = States.of(members.coordinates, members.u, members.f), face_numbers(members.held)
        answers, is_inside = np.full(len(members), UNKNOWN), np.zeros(len(members), dtype=bool)
        for face in np.flatnonzero(np.bincount(faces)).tolist():
            places = np.flatnonzero(faces == face)
            own = states.take(places)
            for number, sink in enumerate(self.space.sinks(face_indices(face))):
                if sink.may_attract and (taken := sink.takes(own)).any():
                    answers[places[taken]] = self._at_sink(
                        face, number, members.extinct[:, places[taken.argmax()]]
                    )
            for index, region in self._regions.get(face, ()):
                held = places[region.takes(own.levels)]
                is_inside[held] = True
                answers[held[streaks[members.ids[held]] + 1 >= region.patience]] = index
        streaks[members.ids] = np.where(is_inside, streaks[members.ids] + 1, 0)
        found[members.ids] = answers
        members.keep(answers == UNKNOWN)

    def _at_sink(self, face: int, number: int, extinct: Mask) -> int:
        key, gone = (face, number, int(face_numbers(extinct[:, None])[0])), face_indices(face)
        if key not in self._at_sinks:
            fate = point_fate(self.space.field, self.space.sinks(gone)[number].equilibrium.point)
            self._at_sinks[key] = self._index(replace(fate, extinct=face_indices(key[2])), gone)
        return self._at_sinks[key]

    def _collect_resting(self, members: Batch, found: Indices) -> None:
        """On a line of equilibria, or at a ratio's corner, runs that lack the same species share a fate."""
        coordinates, has_lines = members.coordinates, self.space.has_lines(())
        rest = detect_rest(coordinates, members.u, members.f, self.space.scale, has_lines, members.held)
        groups, answers = (
            face_numbers(np.vstack([rest.vanishing, members.extinct])),
            np.full(len(members), UNKNOWN),
        )
        resting = rest.resting & (rest.neutral | rest.vanishing.all(axis=0) | coordinates.has_ratios)
        for group in sorted(set(groups[resting].tolist())):
            who = resting & (groups == group)
            if group not in self._resting:
                self._resting[group] = self._follow(*members.member(int(who.argmax())))
            fate = self.fates[self._resting[group]]
            if fate.kind is FateKind.POINT and fate.point is not None:
                offsets = abs(members.levels() - np.array(fate.point)[:, None])
                who &= in_all_rows(
                    offsets <= RESOLUTION * np.maximum(np.abs(fate.point), self.space.scale)[:, None]
                )
            if fate.kind in (FateKind.LINE, FateKind.POINT):
                answers[who] = self._resting[group]
        found[members.ids] = answers
        members.keep(answers == UNKNOWN)

    def _probe(self, members: Batch, found: Indices) -> None:
        """Follows one member of each face alone: in turn the farthest from their centre, and the nearest."""
        regions = sum(map(len, self._regions.values()))
        faces, followed = face_numbers(members.held), np.zeros(len(members), dtype=bool)
        places = members.u / members.coordinates.units(self.space.scale)[:, None]
        for face in np.flatnonzero(np.bincount(faces)).tolist():
            own = np.flatnonzero(faces == face)
            distances = np.linalg.norm(
                places[:, own] - self._centre(members.coordinates, places[:, own]), axis=0
            )
            chosen = int(own[distances.argmin() if self._probes % 2 else distances.argmax()])
            found[members.ids[chosen]], followed[chosen] = self._follow(*members.member(chosen)), True
        self._probes += 1
        self._fruitless += regions == sum(map(len, self._regions.values()))
        members.keep(~followed)

    def _centre(self, coordinates: LogCoordinates, places: Array) -> Array:
        """The equilibrium nearest to the middle of these places, around which they may be circling."""
        # np.median, like np.unique, would import numpy.ma, which slows a quick command.
        middle = np.sort(places, axis=1)[:, [places.shape[1] // 2]]
        points = np.array([e.point for e in self.space.survey(()).equilibria]).reshape(-1, len(places)).T
        if not points.size:
            return middle
        centres = coordinates.from_states(points) / coordinates.units(self.space.scale)[:, None]
        nearest: Array = centres[:, [np.linalg.norm(centres - middle, axis=0).argmin()]]
        return nearest

    def _follow(self, coordinates: LogCoordinates, u: Point, start: Point | None = None) -> int:
        """The index of this run's fate, from its `start` or else from u, where the batch left it.

        A run that spirals in the plane also bounds an annulus.
        """
        gone = coordinates.layout.having(*GONE)
        regions = self._regions.setdefault(sum(1 << index for index in gone), [])
        effort = self._effort if self._undecided < UNDECIDED_IN_FULL else Effort.QUICK
        known = [region for _, region in regions]
        if start is None:
            fate = classify_from(self.space, coordinates, u, known, effort, self._is_search)
        else:
            fate = classify_limit_set(self.space, start, (), known, effort, is_search=self._is_search)
        if fate.kind is FateKind.UNDECIDED:
            self._undecided += 1
            if effort is not self._effort:
                self.notes[
                    "Some starts are undecided after a shorter run than the command fate would give them."
                ] = None
        index = self.add(fate, gone)
        is_wanted = (
            self._is_plain_attractor(index, fate, gone) and len(regions) < MAX_FATES and not self._alone
        )
        if is_wanted and (annulus := annulus_for(self.space, fate, coordinates, u)):
            regions.append((index, annulus))
        return index

    def _index(self, fate: Fate, gone: Sequence[int] = ()) -> int:
        if is_repelling(self.space, fate, gone):
            fate = Fate(FateKind.SEPARATRIX)
        elif fate.kind in (FateKind.LINE, FateKind.CLOSED_ORBIT) or fate.present is None:
            fate = Fate(fate.kind, present=fate.present, swings=fate.swings)
        for index, old in enumerate(self.fates):
            if is_same(self.space, old, fate):
                return index
        if len(self.fates) >= MAX_FATES and fate.present is not None:
            self.notes[
                f"There are more than {MAX_FATES} attractors, and the rest are shown as undecided."
            ] = None
            return self._index(Fate(FateKind.UNDECIDED))
        self.fates.append(fate)
        return len(self.fates) - 1
