"""Follows equilibria along a parameter when there is no closed form: pseudo-arclength continuation."""

import math
from functools import partial
from itertools import groupby, pairwise

import numpy as np

from ..errors import ComputationError
from ..geometry import Point, Range
from ..models.results import Bifurcation, Branch
from ..numeric import Array
from ..progress import report, watching_part
from ..scenario import Scenario
from .crossings import Crossings
from .curves import Sample, Space

# Every equilibrium is searched for at this many values, and followed from there. An isolated loop
# that falls between two of them is missed.
SLICES = 16
LONGEST_STEP, SHORTEST_STEP = 0.012, 1e-7
MAX_STEPS, MAX_CURVES = 2500, 60


class Tracer:
    def __init__(self, space: Space) -> None:
        self.space, self.crossings = space, Crossings(space)
        self.curves: list[list[Sample]] = []

    def _follow(self, first: Sample, direction: int) -> tuple[list[Sample], bool]:
        """The samples one way along a curve, and whether it closed on itself."""
        path, h = [first], LONGEST_STEP / 8
        tangent = direction * first.normal / np.linalg.norm(first.normal)
        while len(path) < MAX_STEPS and h > SHORTEST_STEP:
            report()
            here = path[-1].u
            if not (
                self.space.ends[0] - 1e-6 <= here[2] <= self.space.ends[1] + 1e-6
                and self.space.allowed(self.space.place(here), 1e-3)
            ):
                break
            u = self.space.correct(here + h * tangent, tangent)
            sample = None if u is None else self.space.sample(u)
            turn = 0.0 if sample is None else float(sample.normal @ tangent / np.linalg.norm(sample.normal))
            if (
                sample is None
                or not abs(turn) > 0.995
                or np.linalg.norm(sample.u - here - h * tangent) > 0.06 * h
            ):
                h /= 2.3
                continue
            path.append(sample)
            tangent = math.copysign(1, turn) * sample.normal / np.linalg.norm(sample.normal)
            if (
                len(path) > 20
                and np.linalg.norm(sample.u - first.u) < h
                and tangent @ (first.u - sample.u) > 0
            ):
                return [*path, first], True
            h = min(1.5 * h, LONGEST_STEP * max(1.0, abs(sample.u[:2]).max()))
        return path, False

    def _is_known(self, u: Array) -> bool:
        for curve in self.curves:
            levels = np.array([sample.u[2] for sample in curve]) - u[2]
            for index in np.flatnonzero(levels[:-1] * levels[1:] <= 0).tolist():
                a, b = curve[index].u, curve[index + 1].u
                guess = a + (b - a) * np.nan_to_num(levels[index] / (levels[index] - levels[index + 1]))
                if abs(guess - u).max() < 0.01:
                    exact = self.space.correct(guess, np.array([0.0, 0.0, 1.0]))
                    if exact is None or abs(exact - u).max() < 1e-7:
                        return True
        return False

    def seed(self, places: list[Array]) -> None:
        """Traces the curve through each of these equilibria, given as x, y and the parameter."""
        for u in map(self.space.coordinates, places):
            if self._is_known(u) or not np.linalg.norm((first := self.space.sample(u)).normal) > 0:
                continue
            if len(self.curves) == MAX_CURVES:
                raise ComputationError(
                    f"There are more than {MAX_CURVES} branches: narrow the window or the range."
                )
            ahead, closed = self._follow(first, 1)
            curve = ahead if closed else [*self._follow(first, -1)[0][:0:-1], *ahead]
            self.curves.append(curve)
            self.crossings.detect(curve)

    def branches(self) -> list[Branch]:
        """The curves, cut at their bifurcations and to what is in range."""
        found = []
        for curve in self.curves:
            for (kept, stable, *_), group in groupby(range(len(curve)), key=partial(self._character, curve)):
                if kept:
                    run = list(group)
                    ends = [
                        self._joint(curve, i, j) for i, j in ((run[0], run[0] - 1), (run[-1], run[-1] + 1))
                    ]
                    places = self.space.place(np.array([*ends[0], *(curve[i].u for i in run), *ends[1]]))
                    places = places if places[0, 2] <= places[-1, 2] else places[::-1]
                    found.append(Branch(np.clip(places[:, 2], *self.space.span), places[:, :2], stable))
        return found

    def _character(self, curve: list[Sample], index: int) -> tuple[bool, bool, bool, bool]:
        """What is constant along one branch: in range, stable, the determinant's sign, the direction."""
        sample, chord = curve[index], curve[min(index + 1, len(curve) - 1)].u - curve[max(index - 1, 0)].u
        inside = self.space.ends[0] <= sample.u[2] <= self.space.ends[1] and self.space.allowed(
            self.space.place(sample.u), 1e-12
        )
        return inside, sample.stable, sample.normal[2] > 0, bool(sample.normal @ chord > 0)

    def _joint(self, curve: list[Sample], inner: int, outer: int) -> list[Array]:
        """The exact end of a branch between two samples: a bifurcation, or the end of the range."""
        if not 0 <= outer < len(curve):
            return []
        a, b, marks = curve[inner].u, curve[outer].u, self.crossings.marks
        gaps = np.linalg.norm(marks - (a + b) / 2, axis=1)
        if gaps.size and gaps.min() <= 0.6 * np.linalg.norm(b - a):
            return [marks[gaps.argmin()]]
        if (level := min(max(b[2], self.space.ends[0]), self.space.ends[1])) == b[2]:
            return []
        u = self.space.correct(a + (b - a) * (level - a[2]) / (b[2] - a[2]), np.array([0.0, 0.0, 1.0]))
        return [u] if u is not None and self.space.allowed(self.space.place(u), 1e-12) else []


def _seeds(span: Range) -> list[float]:
    """Values at which to look for equilibria. They avoid round numbers, where bifurcations like to be."""
    (low, high), reach = span, max(map(abs, span))
    even = [
        low * (1 - share) + high * share
        for share in (0.00137, 0.99871, *((np.arange(SLICES) + 0.4142) / SLICES).tolist())
    ]
    # In a generous range, all that happens may happen near zero.
    small = [
        value
        for power in range(4, 11, 2)
        for side in (1, -1)
        if low < (value := side * 3.7 * reach / 10**power) < high
    ]
    # Just outside, so that a fold on the very end is reached.
    margin = 4e-7 * min(reach, high - low)
    return [*even, *small, low - margin, high + margin]


def continue_equilibria(
    scenario: Scenario, name: str, span: Range, also: float | None = None
) -> tuple[list[Branch], list[Bifurcation]]:
    """`also` is one more value at which there are equilibria to follow."""

    flat: list[list[bool]] = []  # for each equilibrium, which rates have no gradient
    shift = scenario.field().shift * np.eye(2)

    def at(value: float) -> list[Array]:
        found = scenario.model.survey({**scenario.parameters, name: value}, scenario.window).equilibria
        flat.extend([not any(np.subtract(e.jacobian, shift)[i]) for i in (0, 1)] for e in found)
        return [np.array([*equilibrium.point, value]) for equilibrium in found]

    values, slices = [*_seeds(span), *([] if also is None else [also])], []
    for index, value in enumerate(values):
        with watching_part(0.6 * index / len(values)):
            slices.append(at(value))
    double = next((i for i in (0, 1) if len(flat) > 2 and all(rates[i] for rates in flat)), None)
    space = Space(scenario, name, span, scenario.window.size if scenario.window else _sizes(slices), double)
    tracer, (low, high) = Tracer(space), space.ends
    with np.errstate(all="ignore"):
        for places in slices:
            tracer.seed(places)
        # A short branch runs between two bifurcations of longer ones.
        for a, b in pairwise(sorted({low, high, *tracer.crossings.marks[:, 2].tolist()})):
            if 1e-9 < b - a < (high - low) / 8:
                tracer.seed(at(float(space.place(np.array([0.0, 0.0, a + 0.4771 * (b - a)]))[2])))
        return tracer.branches(), sorted(
            tracer.crossings.points, key=lambda point: (point.value, point.point)
        )


def _sizes(slices: list[list[Array]]) -> Point:
    """For each variable, how far out the equilibria typically reach."""
    reaches = np.array([abs(np.array(places)).max(axis=0) for places in slices if places]).reshape(-1, 3)
    x, y = (float(np.median(column[column > 0])) if column.any() else 0.0 for column in reaches.T[:2])
    return x or y or 1.0, y or x or 1.0
