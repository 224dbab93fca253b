"""Every branch of equilibria along one parameter, for a model that has no closed forms.

Equilibria are searched for at a few values, and each that lies on no known curve is followed on its own face.
Where a curve meets another face, another curve or a threshold, the curve beyond is followed from there.
"""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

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
from .space import NEAR_END, NEAR_ZERO, SAME, Face, Space, same, varying_field
from .spectra import growth_signs
from .tracks import SAMPLES, Located, Track, trace

MAX_TRACKS = 300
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


def search_values(span: Range, slices: int) -> list[float]:
    """Where to look for equilibria. Round numbers, where bifurcations like to be, are avoided until the last."""
    (low, high), reach = span, max(map(abs, span))
    even = [low + (high - low) * (index + 0.4142) / slices for index in range(slices)]
    # In a generous range, all that happens may happen near zero.
    small = [side * 3.7 * reach / 10**power for power in (3, 6, 9)[: 1 + slices // 4] for side in (1, -1)]
    return [*even, *(value for value in small if low < value < high), low, high]


def trace_branches(scenario: Scenario, name: str, span: Range, values: Sequence[float]) -> Traced:
    """From the equilibria at each of these `values` of the parameter, and from all that those lead to."""
    varying_field(scenario, {name: span})
    surveys = {}
    for index, value in enumerate(values):
        with watching_part(0.5 * index / len(values)):
            surveys[value] = scenario.model.survey({**scenario.parameters, name: value}, scenario.window)
    # The levels at the ends and near zero are not typical.
    typical = [v for v in values if span[0] < v < span[1] and abs(v) > 0.01 * max(map(abs, span))] or values
    levels = np.array([e.point for value in typical for e in surveys[value].equilibria])
    with np.errstate(all="ignore"):
        tracer = Tracer(Space(scenario, {name: span}, levels.reshape(-1, len(scenario.start))))
        for index, (value, found) in enumerate(surveys.items()):
            with watching_part(0.5 + 0.5 * index / len(values)):
                tracer.add_survey(value, found, is_typical=value in typical)
                tracer.run()
    return tracer.result()


class Tracer:
    def __init__(self, space: Space) -> None:
        self.space, self.name = space, space.names[0]
        self._seeds: deque[tuple[Face, Array]] = deque()
        self._tracks: list[Track] = []
        self._branches: list[Branch] = []
        self._points: list[tuple[Bifurcation, Array]] = []
        self._searched: list[float] = []
        self._notes: dict[str, None] = {}

    def add_survey(self, value: float, found: Survey, is_typical: bool = False) -> None:
        for equilibrium in sorted(found.equilibria, key=lambda e: not e.stable):
            self._seed((*equilibrium.point, value))
        if is_typical and found.lines:
            self._notes["Some equilibria form whole lines or areas, which are not followed."] = None
        elif is_typical and not found.complete:
            self._notes["The search for equilibria was not complete, so a branch may be missing."] = None

    def _seed(self, place: Point) -> None:
        u = self.space.coordinates(np.array(place)[:, None])
        if self.space.holds(u)[0] and self.space.is_defined(place):
            self._seeds.extend((face, u[:, 0]) for face in self.space.faces_at(place))

    def run(self) -> None:
        while self._seeds:
            report()
            face, u = self._seeds.popleft()
            if any(track.face is face and track.passes(u) for track in self._tracks):
                continue
            if len(self._tracks) == MAX_TRACKS:
                self._notes[f"Only {MAX_TRACKS} curves were followed: narrow the window or the range."] = None
                self._seeds.clear()
            elif track := trace(face, face.balance, u):
                self._examine(track)
            elif not self.space.on_edge(u):
                self._look_beside(u)
                if not any(track.passes(u) for track in self._tracks):
                    self._note(u, "the equilibrium at {point} is degenerate, and can't be followed")

    def result(self) -> Traced:
        points = sorted((point for point, _ in self._points), key=lambda point: (point.value, point.point))
        return Traced(tuple(self._branches), tuple(points), tuple(self._notes), tuple(self._tracks))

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
        for ending, u in zip(track.endings, track.u[:, [0, -1]].T, strict=True):
            self._at_end(track, ending, u)

    def _at_cut(self, face: Face, cut: Cut, cuts: list[Cut]) -> None:
        """Records what happens there, and seeds the curves that start there."""
        space, u = self.space, cut.at.u
        point, lower = bifurcation_at(face, cut, cuts), face.beneath(u)
        place = space.exact_place(np.where(np.isin(np.arange(len(u)), list(lower.absent)), 0.0, u))
        if point and not any(point.type is other.type and same(u, at) for other, at in self._points):
            self._points.append((point, u))
        if not space.is_defined(place):
            self._note(u, "a branch reaches {point}, where the rates are undefined")
        elif lower is not face:
            self._seed(place)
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

    def _at_end(self, track: Track, ending: Ending, u: Array) -> None:
        space = self.space
        if ending is Ending.STOPPED:
            beyond = abs(u[:-1]) > space.high[:-1, 0]
            if beyond.any() and not space.scenario.search_window:
                self._note(u, f"{space.scenario.model.variables[beyond.argmax()]} grows without bound")
        elif ending is not Ending.CLOSED and space.holds(u[:, None])[0]:
            self._note(u, f"a branch can't be followed past {{point}}: {track.reason(ending)}")
            self._look_beside(u)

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
