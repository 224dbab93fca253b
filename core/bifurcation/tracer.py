"""The branches of equilibria along one parameter, for a model that has no closed forms.

Equilibria are searched for at a few values, and each that lies on no known curve is continued on its own
face. Where a curve meets another face, another curve or a threshold, the curve beyond is continued from
there.
"""

from collections import deque
from collections.abc import Sequence, Sized
from copy import copy
from dataclasses import dataclass

import numpy as np

from ..formatting import show, show_point
from ..geometry import Point, Range
from ..models.branches import Bifurcation, BifurcationType, EquilibriumBranch
from ..models.results import Survey
from ..numerics.continuation import Ending
from ..numerics.floats import Array
from ..progress import report, watching_part
from ..scenario import Scenario
from .branches import Branch, trace
from .naming import NEARBY, bifurcation_at, survey_at
from .segments import branch_of, stretch
from .space import NEAR_END, SAME, Face, Space, same
from .special_points import Cause, SpecialPoint, SpecialPointFinder, coincide
from .spectra import growth_signs
from .starts import probe, surveyed_space

# This bounds the samples of all curves together, by whether the diagram is thorough. It trades branches for
# time, and allows some hundreds of ordinary curves, or some tens for a first picture.
MAX_SAMPLES = {True: 60_000, False: 12_000}
# This note has a name because the two-parameter diagram looks for it.
TOO_MANY = (
    "There are too many branches to follow, so the stable ones came first: narrow the window or the range."
)
# Further notes on single points are only counted, since a longer list would crowd out the diagram.
MAX_NOTES = 8
# Newton's method looks for further curves on this many faces, and follows as many on each. There can be 2ⁿ
# faces, so this trades isolas for time. It covers every face of three species.
MAX_PROBED = 8
# At most this many branch points and stalled ends get a full search on each side. A search can take a second,
# so this trades the branches that start at later ones for time.
MAX_SEARCHES = 24


@dataclass(frozen=True, eq=False)
class TracedBranches:
    """The result holds the branches and their bifurcations.

    Its `tracer` is never run again. A note says where and why a branch ends, if that is at no bifurcation.
    """

    branches: tuple[EquilibriumBranch, ...]
    points: tuple[Bifurcation, ...]
    notes: tuple[str, ...]
    tracer: "BranchTracer"


def trace_branches(
    scenario: Scenario,
    name: str,
    span: Range,
    values: Sequence[float],
    thorough: bool,
    earlier: TracedBranches | None,
) -> TracedBranches:
    """Follow the branches through the equilibria at these `values`, and all branches that they meet.

    What was traced `earlier` is kept if its coordinates suit these equilibria too.
    """
    space, surveys, typical = surveyed_space(scenario, name, span, values)
    tracer = (
        earlier.tracer.copy() if earlier and earlier.tracer.space.resembles(space) else BranchTracer(space)
    )
    tracer.max_samples = MAX_SAMPLES[thorough]
    with np.errstate(all="ignore"):
        for value, found in surveys.items():
            tracer.add_survey(value, found)
        tracer.run()
        if any(found.lines for found in typical):
            return tracer.result("Equilibria that form whole lines or areas are not followed.")
        tracer.probe()
        if not all(found.complete for found in typical):
            return tracer.result("The search for equilibria was not complete: a branch may be missing.")
        return tracer.result()


class BranchTracer:
    """The tracer follows curves from a queue of seeds. It starts no new one once they have `max_samples`."""

    def __init__(self, space: Space) -> None:
        self.space, self.name = space, space.names[0]
        self._seeds: deque[tuple[Face, Array]] = deque()
        self._followed: list[Branch] = []
        self._segments: list[EquilibriumBranch] = []
        self._points: list[tuple[Bifurcation, Array]] = []
        self._searched: list[float] = []
        self._degenerate: list[Array] = []
        self._notes: dict[str, None] = {}
        self._probed: set[Face] = set()
        self.max_samples, self._samples = 0, 0

    def copy(self) -> "BranchTracer":
        twin = copy(self)
        vars(twin).update({name: copy(part) for name, part in vars(self).items() if isinstance(part, Sized)})
        return twin

    def covers(self, place: Point) -> bool:
        """Return whether an equilibrium, followed by the parameter's value, is on a traced curve."""
        u = self.space.coordinates(np.array(place)[:, None])[:, 0]
        with np.errstate(all="ignore"):
            return any(branch.passes(u) for branch in self._followed if not u[list(branch.face.absent)].any())

    def add_survey(self, value: float, found: Survey) -> None:
        for equilibrium in found.equilibria:
            self._seed((*equilibrium.point, value), first=bool(equilibrium.stable))

    def _seed(self, place: Point, first: bool = False, face: Face | None = None) -> None:
        """Queue an equilibrium. Stable ones go `first`, since there may be too many to follow."""
        u = self.space.coordinates(np.array(place)[:, None])
        if self.space.holds(u)[0] and self.space.is_defined(place):
            seeds = [(each, u[:, 0]) for each in ([face] if face else self.space.faces_at(place))]
            (self._seeds.extendleft if first else self._seeds.extend)(seeds)

    def probe(self) -> None:
        """Look for isolas, closed curves that lie between the surveys, on the faces with most species."""
        pieces = sorted({branch.face.piece.sides for branch in self._followed} or {()})
        faces = [
            *(self.space.face(sides, frozenset()) for sides in pieces),
            *(t.face for t in self._followed),
        ]
        moving = [face for face in dict.fromkeys(faces) if face.moving]
        for face in sorted(moving, key=lambda face: len(face.absent))[:MAX_PROBED]:
            if not (self._seeds or face in self._probed):
                self._probed.add(face)
                self._follow_from(face, probe(face))

    def _follow_from(self, face: Face, roots: Array) -> None:
        for _ in range(MAX_PROBED):
            for branch in (branch for branch in self._followed if branch.face is face):
                roots = roots[:, ~branch.nearest(roots)[1].any(axis=0)]
            if not roots.size:
                return
            self._seed(face.exact_place(roots[:, 0]))
            self.run()
            roots = roots[:, 1:]

    def run(self) -> None:
        """Follow each seed that lies on no known curve. Seeds are left only if there are too many curves."""
        while self._seeds:
            face, u = self._seeds[0]
            is_new = not any(branch.face is face and branch.passes(u) for branch in self._followed)
            if is_new and self._samples > self.max_samples:
                return
            self._seeds.popleft()
            with watching_part(1 - 0.6 * len(self._seeds) / (len(self._seeds) + len(self._followed) + 1)):
                report()
                if is_new:
                    self._follow(face, u)

    def _follow(self, face: Face, u: Array) -> None:
        if branch := trace(face, face.balance, u):
            self._samples += branch.count
            self._examine(branch)
        elif face.smallest_face(u) is face and not self.space.on_edge(u, NEAR_END):
            self._degenerate.append(u)

    def result(self, *remarks: str) -> TracedBranches:
        notes = list(self._notes)
        lost = next((u for u in self._degenerate if not any(t.passes(u) for t in self._followed)), None)
        if lost is not None:
            notes.append(
                self._sentence(lost, "the equilibrium at {point} is degenerate, and can't be followed")
            )
        if len(notes) > MAX_NOTES:
            notes[MAX_NOTES - 1 :] = [f"There are {len(notes) - MAX_NOTES + 1} more such places."]
        branches = sorted(self._segments, key=_order)
        points = sorted((point for point, _ in self._points), key=lambda point: (point.value, point.point))
        notes = [TOO_MANY] * bool(self._seeds) + [*notes, *remarks]
        return TracedBranches(tuple(branches), tuple(points), tuple(notes), self)

    def _sentence(self, u: Array, words: str) -> str:
        *point, value = self.space.exact_place(np.where(abs(u) < SAME, 0.0, u))
        return f"At {self.name} = {show(value, 6)}, {words.format(point=show_point(point))}."

    def _note(self, u: Array, words: str) -> None:
        if not self.space.on_edge(u, NEAR_END):
            self._notes[self._sentence(u, words)] = None

    def _search_either_side(self, u: Array) -> None:
        """Search for equilibria just to each side of a point at which curves may start."""
        is_new = all(abs(u[-1] - other) > NEARBY / 10 for other in self._searched)
        if is_new and len(self._searched) < MAX_SEARCHES and not self.space.on_edge(u):
            self._searched.append(u[-1])
            for side in (-1, 1):
                self.add_survey(*survey_at(self.space, u[-1] + side * NEARBY))

    def _examine(self, branch: Branch) -> None:
        finder = SpecialPointFinder(branch)
        branch, special_points = finder.branch, finder.cuts()
        self._followed.append(branch)
        for special_point in special_points:
            if (branch.face.boundary_tests(special_point.at.u[:, None]) >= -SAME).all():
                self._at_special_point(branch.face, special_point, special_points)
        for start, end in branch.stretches([special_point.at for special_point in special_points]):
            if (u := stretch(branch, start, end)) is not None:
                self._segments.append(branch_of(branch.face, u))
        for tip in (0, -1):
            u = branch.u[:, tip]
            if branch.endings[tip] in (Ending.STALLED, Ending.TOO_LONG) and self.space.holds(u[:, None])[0]:
                self._note(u, f"a branch can't be followed past {{point}}: {branch.reason(tip)}")
                self._search_either_side(u)

    def _at_special_point(
        self, face: Face, special_point: SpecialPoint, special_points: list[SpecialPoint]
    ) -> None:
        """Record the bifurcation or the note for a special point, and seed the curves that start there."""
        space, u = self.space, special_point.at.u
        point, lower = bifurcation_at(face, special_point, special_points), face.smallest_face(u)
        place = face.exact_place(u)
        if point and not any(point.type is other.type and same(u, at) for other, at in self._points):
            self._points.append((point, u))
        if not space.is_defined(place):
            self._note(u, "a branch reaches {point}, where the rates are undefined")
        elif lower is not face:
            self._seed(place, _none_grows(face, u))
        elif special_point.cause is Cause.BOUNDARY:
            self._at_boundary(u)
        elif special_point.cause is Cause.THRESHOLD:
            self._note(u, "an equilibrium meets a threshold, at {point}")
            self._seed(place)
        elif special_point.cause is Cause.NONSMOOTH and not any(
            coincide(special_points, special_point, c) for c in (Cause.ZERO_EIGENVALUE, Cause.FLIP)
        ):
            self._note(u, "the stability at {point} changes abruptly: the rates are not smooth there")
        elif (
            special_point.cause is Cause.ZERO_EIGENVALUE
            and not point
            and not coincide(special_points, special_point, Cause.LIMIT_POINT)
        ):
            self._note(u, "a whole line of equilibria appears, and stability changes across it")
        elif special_point.cause is Cause.BRANCH_POINT:
            self._search_either_side(u)
        elif point and point.type in (BifurcationType.TRANSCRITICAL, BifurcationType.PITCHFORK):
            if (
                special_point.block[0] in face.absent
                and face.piece.field.system.growth[special_point.block[0]] is not None
            ):
                self._seed(
                    place,
                    _none_grows(face, u),
                    space.face(face.piece.sides, face.absent - {*special_point.block}),
                )
            else:
                self._search_either_side(u)

    def _at_boundary(self, u: Array) -> None:
        """Note a branch that is unbounded or leaves the searched region. Other boundaries need no note."""
        space = self.space
        if space.scenario.search_window:
            return
        place = space.exact_place(u)
        if unbounded := np.flatnonzero(np.abs(place[:-1]) > (1 - NEAR_END) * space.far).tolist():
            # The asymptote is a little further on, which shows only if it is at zero.
            asymptote = np.where(abs(u) < NEAR_END, 0.0, u)
            self._note(asymptote, f"{space.scenario.model.variables[unbounded[0]]} grows without bound")
        elif (abs(u[:-1]) >= space.high[:-1, 0] - SAME).any():
            self._note(u, "a branch leaves the region that was searched, at {point}")


def _order(branch: EquilibriumBranch) -> tuple[list[bool], float]:
    """Return a key that sorts branches by the species present, and then along the parameter."""
    return [bool(levels.any()) for levels in branch.points.T[::-1]], branch.values[0]


def _none_grows(face: Face, u: Array) -> bool:
    return bool(growth_signs(face, u[:, None])[0] <= 0)
