"""Curves of bifurcations in the plane of two parameters, with their special points.

Bifurcations are found along a few lines of the plane, and each that lies on no known curve is followed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np

from ...attractors.grids import Sweep
from ...errors import InputError
from ...formatting import show
from ...geometry import Point, Range
from ...models.branches import BifurcationType
from ...numerics.continuation import Ending
from ...numerics.floats import Array, frozen, tidy
from ...progress import watching_part
from ...reduction import plain, reduction
from ...scenario import Scenario
from ..branches import Branch, Located, boundary_crossings, trace
from ..diagram import BifurcationDiagram, equilibrium_diagram
from ..segments import stretch
from ..space import NEAR_END, NEAR_ZERO, Face, Space, same, varying_field
from ..tracer import TOO_MANY
from .conditions import Condition, CurvePointType, conditions

# One-parameter diagrams are drawn at these shares of each range. Two cut it roughly in thirds, at no round
# number. Two lie just inside its ends, to meet every curve that leaves, and come last since the equations may
# be nearly degenerate there.
LINES = (0.3573, 0.6877, 0.9989, 0.0011)
# This bounds the time for a model with endless equilibria. It is far more curves than one picture can show
# apart.
MAX_CURVES = 200
# A point this near to a curve's straight lines, as a share of the ranges, is on it. They miss it by less.
ON_CURVE = 1e-3


@dataclass(frozen=True, eq=False)
class BifurcationCurve:
    """`values`, shape (m, 2), are the two parameters, and `points`, (m, n), are the equilibria."""

    type: BifurcationType
    values: Array
    points: Array


@dataclass(frozen=True)
class CurvePoint:
    type: CurvePointType
    values: Point
    point: Point


@dataclass(frozen=True, eq=False)
class BifurcationCurves:
    """The result holds the curves and their codimension-two points.

    Each of `notes` says where and why a curve ends short of the ranges' ends.
    """

    parameters: tuple[str, str]
    spans: tuple[Range, Range]
    curves: tuple[BifurcationCurve, ...]
    points: tuple[CurvePoint, ...]
    notes: tuple[str, ...]


def bifurcation_curves(
    scenario: Scenario, first: tuple[str, Range], second: tuple[str, Range]
) -> BifurcationCurves:
    """Return the curves of bifurcations of equilibria, while two parameters run over their ranges.

    `first` and `second` each give a parameter's name and range.
    """
    sweeps = Sweep.of(scenario, *first), Sweep.of(scenario, *second)
    if sweeps[0].name == sweeps[1].name:
        raise InputError(
            f"{sweeps[0].shown} and {sweeps[1].shown} are one parameter: vary two different ones."
        )
    reduced = reduction(scenario, {sweep.name: sweep.own_span for sweep in sweeps})
    # The two parameters' own values play no part, so nudging them costs nothing.
    without = reduced.scenario.assign((sweep.name, sweep.own_span[1]) for sweep in sweeps)
    return reduced.restore(_curves(without, sweeps))


@lru_cache(maxsize=8)
def _curves(scenario: Scenario, sweeps: tuple[Sweep, Sweep]) -> BifurcationCurves:
    spans = {sweep.name: sweep.own_span for sweep in sweeps}
    if varying_field(scenario, spans).system.lags:
        return _with_delays(scenario, sweeps)
    lines = list(_lines(scenario, spans))
    seeds = [seed for line in lines for seed in _seeds(*line)]
    size = len(scenario.start)
    levels = np.array([place[:size] for _, place, _ in seeds]).reshape(-1, size)
    with np.errstate(all="ignore"):
        tracer = CurveTracer(Space(scenario, spans, levels), sweeps)
        for index, seed in enumerate(seeds):
            with watching_part(0.6 + 0.4 * index / len(seeds)):
                tracer.add(*seed)
    if any(TOO_MANY in diagram.notes for _, _, diagram in lines):
        tracer.notes.insert(0, "There are too many equilibria to follow, so curves may be missing.")
    points = sorted((point for point, _ in tracer.points), key=lambda point: point.values)
    (first, second), notes = sweeps, tuple(dict.fromkeys(tracer.notes))
    return BifurcationCurves(
        (first.shown, second.shown), (first.span, second.span), tuple(tracer.curves), tuple(points), notes
    )


def _with_delays(scenario: Scenario, sweeps: tuple[Sweep, Sweep]) -> BifurcationCurves:
    """The curves of a zero eigenvalue are those without the delays. The Hopf curves are found afresh."""
    from .delayed_hopf import HopfCurve  # here, since most models have no delay

    spans, without = {sweep.name: sweep.own_span for sweep in sweeps}, _curves(plain(scenario), sweeps)
    steady = BifurcationType.FOLD, BifurcationType.TRANSCRITICAL, BifurcationType.PITCHFORK
    curves, notes = [curve for curve in without.curves if curve.type in steady], list[str]()
    widths = np.diff(list(spans.values()))[:, 0]
    for along, level, diagram in _lines(scenario, spans):
        for seed in (point for point in diagram.points if point.frequency):
            values = (level, seed.value) if along else (seed.value, level)
            if any(
                c.type is seed.type and _distance(c.values / widths, values / widths) < ON_CURVE
                for c in curves
            ):
                continue
            with np.errstate(all="ignore"):
                places, failures = HopfCurve(scenario, spans, seed, values).trace(along)
            curves += [BifurcationCurve(seed.type, frozen(places[:, -2:]), frozen(places[:, :-2]))] * bool(
                len(places)
            )
            for place, ending in failures:
                where = ", ".join(
                    f"{name} = {show(value, 6)}" for name, value in zip(spans, place[-2:], strict=True)
                )
                notes.append(f"A {seed.type} curve can't be followed past {where}: {ending.value}.")
    notes.append(
        "With delays, only the curves that bound stability somewhere are followed, and only cusps are marked."
    )
    cusps = tuple(point for point in without.points if point.type is CurvePointType.CUSP)
    kept = [note for note in without.notes if any(note.startswith(f"A {kind} ") for kind in steady)]
    return replace(without, curves=tuple(curves), points=cusps, notes=(*kept, *notes))


def _distance(curve: Array, point: Array) -> float:
    """From a point to the straight lines between a curve's samples, shape (m, 2)."""
    starts, chords = curve[:-1], np.diff(curve, axis=0)
    with np.errstate(all="ignore"):
        shares = np.nan_to_num(((point - starts) * chords).sum(axis=1) / (chords * chords).sum(axis=1))
    return float(np.hypot(*(starts + np.clip(shares, 0, 1)[:, None] * chords - point).T).min(initial=np.inf))


def _lines(scenario: Scenario, spans: dict[str, Range]) -> Iterator[tuple[int, float, BifurcationDiagram]]:
    """Yield, for each line, the index of the parameter along it, the other's value, and the diagram."""
    names = list(spans)
    lines = list(product(LINES, (0, 1)))
    for index, (share, along) in enumerate(lines):
        name, other = names[along], names[1 - along]
        level = spans[other][0] + share * (spans[other][1] - spans[other][0])
        with watching_part(0.6 * index / len(lines)):
            diagram = equilibrium_diagram(
                scenario.assign([(other, level)]), name, spans[name], thorough=False
            )
        yield along, level, diagram


def _seeds(
    along: int, level: float, diagram: BifurcationDiagram
) -> Iterator[tuple[BifurcationType, Point, int]]:
    for point in diagram.points:
        values = (level, point.value) if along else (point.value, level)
        yield point.type, (*point.point, *values), along


class CurveTracer:
    def __init__(self, space: Space, sweeps: tuple[Sweep, Sweep]) -> None:
        self.space, self._sweeps = space, sweeps
        self._factors = np.array([sweep.factor for sweep in sweeps])
        self._followed: list[tuple[Condition, Branch]] = []
        self.curves: list[BifurcationCurve] = []
        self.points: list[tuple[CurvePoint, Array]] = []
        self.notes: list[str] = []

    def add(self, kind: BifurcationType, place: Point, along: int = 0) -> None:
        """Follow the curve through this bifurcation, unless it is known."""
        u = self.space.coordinates(np.array(place)[:, None])[:, 0]
        if self.space.on_edge(u):
            return
        if len(self._followed) >= MAX_CURVES:
            self.notes.append(f"Only {MAX_CURVES} curves were followed: narrow the window or the ranges.")
            return
        followed = [self._follow(kind, face, u, along) for face in self.space.faces_at(place)]
        if not any(followed):
            self._note(kind, u, "can't be followed from", "it is degenerate there")

    def _follow(self, kind: BifurcationType, face: Face, u: Array, along: int) -> bool:
        is_followed = False
        for condition in conditions(kind, face, u, along):
            alike = (branch for known, branch in self._followed if _identity(known) == _identity(condition))
            if any(branch.passes(u) for branch in alike):
                is_followed = True
            elif branch := trace(face, condition.equations, u):
                is_followed = True
                self._followed.append((condition, branch))
                self._examine(kind, condition, branch)
        return is_followed

    def _examine(self, kind: BifurcationType, condition: Condition, branch: Branch) -> None:
        face, space = branch.face, self.space
        ends = list(condition.ends(branch))
        for start, end in branch.stretches(
            [*ends, *(crossing for _, crossing in boundary_crossings(branch))]
        ):
            if (u := stretch(branch, start, end)) is not None and condition.holds(u[:, 1:-1]).mean() > 0.5:
                points, values = np.hsplit(space.within(u), [space.size])
                self.curves.append(BifurcationCurve(kind, frozen(values / self._factors), frozen(points)))
        for tip in (0, -1):
            if (
                branch.endings[tip] in (Ending.STALLED, Ending.TOO_LONG)
                and condition.holds(branch.u[:, [tip]])[0]
            ):
                self._note(kind, branch.u[:, tip], "can't be followed past", branch.reason(tip))
        for special, at in condition.special_points(branch):
            if _is_regular(face, at) and not any(p.type is special and same(at.u, u) for p, u in self.points):
                place = space.exact_place(at.u)
                self.points.append((CurvePoint(special, self._shown(place), place[: space.size]), at.u))
                if special is CurvePointType.BOGDANOV_TAKENS:
                    self._follow(BifurcationType.HOPF, face, at.u, 0)
        # A curve of Hopf points ends on one of folds, unless a species is missing there.
        for at in ends:
            if _is_regular(face, at):
                self._follow(BifurcationType.FOLD, face, at.u, 0)

    def _shown(self, place: Point) -> Point:
        return tuple(tidy(value) for value in (place[self.space.size :] / self._factors).tolist())

    def _note(self, kind: BifurcationType, u: Array, verb: str, why: str) -> None:
        if self.space.holds(u[:, None])[0] and not self.space.on_edge(u, NEAR_END):
            values = zip(self._sweeps, self._shown(self.space.exact_place(u)), strict=True)
            where = ", ".join(f"{sweep.shown} = {show(value, 6)}" for sweep, value in values)
            self.notes.append(f"A {kind} curve {verb} {where}: {why}.")


def _identity(condition: Condition) -> tuple[type, Face, list[int]]:
    return type(condition), condition.face, condition.block


def _is_regular(face: Face, at: Located) -> bool:
    """Return whether a test function's zero is strictly inside its face and the parameters' ranges."""
    inside = (face.boundary_tests(at.u[:, None]) >= -NEAR_ZERO).all() and not face.space.on_edge(at.u)
    return bool(at.vanishes and inside and face.smallest_face(at.u) is face)
