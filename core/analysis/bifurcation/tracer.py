"""Every branch of equilibria along one parameter, for a model that has no closed forms.

Equilibria are searched for at a few values, and each that lies on no known curve is followed on its own face.
Where a curve meets another face, another curve or a threshold, the curve beyond is followed from there.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...geometry import Point, Range
from ...models.branches import Bifurcation, BifurcationType, Branch
from ...models.results import Survey
from ...models.search.stability import Classifier
from ...numeric import Array, show, show_point
from ...numerics.continuation import Ending
from ...progress import report, watching_part
from ...scenario import Scenario
from .cuts import Cause, Cut, CutFinder, coincide
from .naming import NEARBY, bifurcation_at, survey_at
from .space import NEAR_END, NEAR_ZERO, SAME, Face, Space, same
from .spectra import growth_signs
from .starts import probe, surveyed_space
from .tracks import SAMPLES, Located, Track, trace

# The samples of all curves together: some hundreds of ordinary curves, or a few seconds.
MAX_SAMPLES = 40_000
MAX_NOTES = 8
# Newton's method looks for further curves on this many faces, and for as many on each.
MAX_PROBED = 8
# Further searches, beside crossings and corners.
MAX_SEARCHES = 24
# A branch has at least this many samples between its ends.
LEAST_SAMPLES = 8
# A curve that moves less than this in that coordinate is a line of equilibria at one value, not a branch.
LEAST_EXTENT = 1e-14


@dataclass(frozen=True, eq=False)
class Traced:
    """A note says where and why a branch ends, if that is at no bifurcation."""

    branches: tuple[Branch, ...]
    points: tuple[Bifurcation, ...]
    notes: tuple[str, ...] = ()
    tracks: tuple[Track, ...] = ()

    def covers(self, place: Point) -> bool:
        """Whether an equilibrium, followed by the parameter's value, is on a curve that has been traced."""
        with np.errstate(all="ignore"):
            return any(
                track.passes(track.face.space.coordinates(np.array(place)[:, None])[:, 0])
                for track in self.tracks
                if not any(place[index] for index in track.face.absent)
            )


def trace_branches(scenario: Scenario, name: str, span: Range, values: Sequence[float]) -> Traced:
    """From the equilibria at each of these `values` of the parameter, and from all that those lead to."""
    space, surveys, typical = surveyed_space(scenario, name, span, values)
    tracer, has_lines = Tracer(space), any(found.lines for found in typical)
    with np.errstate(all="ignore"):
        for index, (value, found) in enumerate(surveys.items()):
            with watching_part(0.4 + 0.5 * index / len(values)):
                tracer.add_survey(value, found)
                tracer.run()
        if not has_lines:
            tracer.probe()
        traced = tracer.result()
    if has_lines:
        return replace(
            traced, notes=(*traced.notes, "Equilibria that form whole lines or areas are not followed.")
        )
    if not all(found.complete for found in typical):
        return replace(
            traced,
            notes=(*traced.notes, "The search for equilibria was not complete: a branch may be missing."),
        )
    return traced


class Tracer:
    def __init__(self, space: Space) -> None:
        self.space, self.name = space, space.names[0]
        self._seeds: deque[tuple[Face, Array]] = deque()
        self._tracks: list[Track] = []
        self._branches: list[Branch] = []
        self._points: list[tuple[Bifurcation, Array]] = []
        self._searched: list[float] = []
        self._degenerate: list[Array] = []
        self._notes: dict[str, None] = {}
        self._samples_left = MAX_SAMPLES

    def add_survey(self, value: float, found: Survey) -> None:
        for equilibrium in sorted(found.equilibria, key=lambda e: not e.stable):
            self._seed((*equilibrium.point, value))

    def _seed(self, place: Point) -> None:
        u = self.space.coordinates(np.array(place)[:, None])
        if self.space.holds(u)[0] and self.space.is_defined(place):
            self._seeds.extend((face, u[:, 0]) for face in self.space.faces_at(place))

    def probe(self) -> None:
        """Looks for loops of equilibria that lie between the surveys, on the largest faces."""
        pieces = {track.face.piece.sides for track in self._tracks} or {()}
        faces = [*(self.space.face(sides, frozenset()) for sides in pieces), *(t.face for t in self._tracks)]
        chosen = sorted(
            (face for face in dict.fromkeys(faces) if face.moving), key=lambda face: len(face.absent)
        )
        for face in chosen[:MAX_PROBED]:
            report()
            roots = probe(face)
            for _ in range(MAX_PROBED):
                for track in self._tracks:
                    roots = roots[:, ~track.nearest(roots)[1].any(axis=0)] if track.face is face else roots
                if not roots.size:
                    break
                self._seed(face.exact_place(roots[:, 0]))
                self.run()
                roots = roots[:, 1:]

    def run(self) -> None:
        while self._seeds:
            report()
            face, u = self._seeds.popleft()
            if any(track.face is face and track.passes(u) for track in self._tracks):
                continue
            if self._samples_left < 0:
                self._notes["There are too many branches to follow: narrow the window or the range."] = None
                self._seeds.clear()
            elif track := trace(face, face.balance, u):
                self._samples_left -= track.count
                self._examine(track)
            elif face.beneath(u) is face and not self.space.on_edge(u, NEAR_END):
                self._degenerate.append(u)

    def result(self) -> Traced:
        for u in self._degenerate:
            if not any(track.passes(u) for track in self._tracks):
                self._note(u, "the equilibrium at {point} is degenerate, so its branch can't be followed")
                break
        points = sorted((point for point, _ in self._points), key=lambda point: (point.value, point.point))
        notes = list(self._notes)
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES - 1 :] = [f"There are {len(notes) - MAX_NOTES + 1} more such places."]
        return Traced(tuple(self._branches), tuple(points), tuple(notes), tuple(self._tracks))

    def _note(self, u: Array, words: str) -> None:
        *point, value = self.space.exact_place(np.where(abs(u) < SAME, 0.0, u))
        if not self.space.on_edge(u, NEAR_END):
            self._notes[f"At {self.name} = {show(value, 6)}, {words.format(point=show_point(point))}."] = None

    def _look_beside(self, u: Array) -> None:
        """Searches just to each side of a point at which curves may start."""
        is_new = all(abs(u[-1] - other) > NEARBY / 10 for other in self._searched)
        if is_new and len(self._searched) < MAX_SEARCHES and not self.space.on_edge(u):
            self._searched.append(u[-1])
            for side in (-1, 1):
                self.add_survey(*survey_at(self.space, u[-1] + side * NEARBY))

    def _examine(self, track: Track) -> None:
        finder = CutFinder(track)
        track, cuts = finder.track, finder.cuts()
        self._tracks.append(track)
        for cut in cuts:
            if (track.face.walls(cut.at.u[:, None]) >= -SAME).all():
                self._at_cut(track.face, cut, cuts)
        for start, end in track.stretches([cut.at for cut in cuts]):
            self._add_branch(track, start, end)
        for end in (0, -1):
            u = track.u[:, end]
            if track.endings[end] in (Ending.STALLED, Ending.TOO_LONG) and self.space.holds(u[:, None])[0]:
                self._note(u, f"a branch can't be followed past {{point}}: {track.reason(end)}")
                self._look_beside(u)

    def _at_cut(self, face: Face, cut: Cut, cuts: list[Cut]) -> None:
        """Records what happens there, and seeds the curves that start there."""
        space, u = self.space, cut.at.u
        point, lower = bifurcation_at(face, cut, cuts), face.beneath(u)
        place = face.exact_place(u)
        if point and not any(point.type is other.type and same(u, at) for other, at in self._points):
            self._points.append((point, u))
        if not space.is_defined(place):
            self._note(u, "a branch reaches {point}, where the rates are undefined")
        elif lower is not face:
            self._seed(place)
        elif cut.cause is Cause.WALL:
            self._at_wall(u)
        elif cut.cause is Cause.THRESHOLD:
            self._note(u, "an equilibrium meets a threshold, at {point}")
            self._seed(place)
        elif cut.cause is Cause.ABRUPT and not coincide(cuts, cut, Cause.ZERO):
            self._note(u, "the stability at {point} changes abruptly: the rates are not smooth there")
        elif cut.cause is Cause.ZERO and not point and not coincide(cuts, cut, Cause.TURN):
            self._note(u, "a whole line of equilibria appears, and stability changes across it")
        elif cut.cause is Cause.CROSSING:
            self._look_beside(u)
        elif point and point.type in (BifurcationType.TRANSCRITICAL, BifurcationType.PITCHFORK):
            if cut.block[0] in face.absent and face.piece.field.system.growth[cut.block[0]] is not None:
                self._seeds.append((space.face(face.piece.sides, face.absent.difference(cut.block)), u))
            else:
                self._look_beside(u)

    def _at_wall(self, u: Array) -> None:
        space = self.space
        reached = np.flatnonzero(abs(u[:-1]) >= space.high[:-1, 0] - SAME)
        for index in () if space.scenario.search_window else reached.tolist():
            name = space.scenario.model.variables[index]
            if abs(space.exact_place(u)[index]) > (1 - NEAR_END) * space.far[index]:
                self._note(u, f"{name} grows without bound")
            else:
                self._note(u, "a branch leaves the region that was searched, at {point}")

    def _add_branch(self, track: Track, start: Located, end: Located) -> None:
        space, face = self.space, track.face
        low, high = space.spans[0]
        first, last = np.clip(space.place(np.column_stack([start.u, end.u]))[-1], low, high)
        share = abs(last - first) / (high - low)
        if (
            not share
            or (share < SAME and same(start.u, end.u))
            or abs(end.u[-1] - start.u[-1]) < LEAST_EXTENT
        ):
            return
        u = track.between(start, end, max(LEAST_SAMPLES, math.floor(share * SAMPLES / 2)))
        if u.shape[1] < 3 or face.walls(u[:, 1:-1]).min(axis=0).max() < -NEAR_ZERO:
            return
        places = space.within(u if first < last else u[:, ::-1])
        values = np.maximum.accumulate(places[:, -1])
        self._branches.append(Branch(values, places[:, :-1], *_stability(face, u[:, 1:-1])))


def _stability(face: Face, u: Array) -> tuple[bool | None, bool]:
    """Of a branch with these inner samples: `stable` and `neutral`, as a Branch has them."""
    signs = growth_signs(face, u)
    if (total := np.nansum(signs)) != 0:
        return bool(total < 0), False
    verdicts = set(_verdicts(face, u[:, np.linspace(0, u.shape[1] - 1, 5).astype(int)[1:-1]].T))
    stable = verdicts.pop() if len(verdicts) == 1 else None
    return stable, stable is None and not signs.any()


def _verdicts(face: Face, samples: Array) -> Iterable[bool | None]:
    """Where the eigenvalues decide nothing, the centre manifold may."""
    space = face.space
    for place in map(space.exact_place, samples):
        classifier = Classifier(face.field_at(place), space.unit[:-1, 0], range(space.size))
        yield classifier.equilibrium(place[:-1]).stable
