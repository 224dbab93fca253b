"""Follows equilibria along a parameter when there is no closed form: pseudo-arclength continuation."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby, pairwise

import numpy as np

from ..dynamics.resting import growth
from ..errors import ComputationError
from ..geometry import Range
from ..models.base import Field, Pair
from ..models.results import Bifurcation, BifurcationType, Branch
from ..models.search.polish import least_squares
from ..models.search.stability import curvature
from ..numeric import Array, tidy
from ..progress import report
from ..scenario import Scenario
from .equilibria import natural_scale

# Every equilibrium is searched for at this many values, and followed from there. An isolated loop
# that falls between two of them is missed.
SLICES = 16
LONGEST_STEP, SHORTEST_STEP = 0.012, 1e-7
MAX_STEPS, MAX_CURVES = 2500, 60

Type = BifurcationType


@dataclass(frozen=True, eq=False)
class _Sample:
    u: Array  # x, y and the parameter, in the tracer's coordinates
    normal: Array  # the cross product of both rates' gradients: along the curve, and zero where two cross
    tests: dict[Type, float]
    stable: bool


class Tracer:
    """Works in coordinates that are linear near zero and logarithmic far out, so one step suits any size."""

    def __init__(self, scenario: Scenario, name: str, span: Range) -> None:
        self.scenario, self.name, self.span = scenario, name, span
        sizes = scenario.window.size if scenario.window else natural_scale(scenario)
        reach = max(map(abs, span))
        self.unit = np.array([*sizes, min(max(abs(scenario.parameters[name]), 1e-3 * reach), reach)])
        low, high = (math.asinh(end / self.unit[2]) for end in span)
        self.stretch = np.array([1.0, 1.0, min(high - low, 1.0)])
        self.ends = low / self.stretch[2], high / self.stretch[2]
        self._at = lru_cache(maxsize=8)(self._equations)
        self.curves: list[list[_Sample]] = []
        self.points: list[Bifurcation] = []

    def _equations(self, value: float) -> tuple[Field, Pair]:
        values = {**self.scenario.parameters, self.name: value}
        return self.scenario.model.field(values), self.scenario.model.sensitivity(values, self.name)

    def _place(self, u: Array) -> Array:
        place: Array = self.unit * np.sinh(u * self.stretch)
        return place

    def _coordinates(self, place: Array) -> Array:
        u: Array = np.arcsinh(place / self.unit) / self.stretch
        return u

    def _linear(self, place: Array) -> tuple[Array, Array]:
        """Both rates, and their gradients in x, y and the parameter."""
        x, y, value = place.tolist()
        field, sensitivity = self._at(value)
        (a, b, c, d), (p, q) = field.jacobian(x, y), sensitivity(x, y)
        return np.array(field.change(x, y)), np.array([[a - field.shift, b, p], [c, d - field.shift, q]])

    def _tests(self, place: Array) -> dict[Type, float]:
        """Quantities that pass through zero at a Hopf point, a flip or a Neimark-Sacker point."""
        field = self._at(float(place[2]))[0]
        a, b, c, d = field.jacobian(float(place[0]), float(place[1]))
        if not field.shift:
            return {Type.HOPF: (a + d) / (abs(a) + abs(d) + math.sqrt(abs(b * c)) or 1.0)}
        return {Type.FLIP: (a + 1) * (d + 1) - b * c, Type.NEIMARK_SACKER: a * d - b * c - 1}

    def _gradients(self, u: Array) -> tuple[Array, Array]:
        rates, gradients = self._linear(self._place(u))
        return rates, gradients * (self.unit * self.stretch * np.cosh(u * self.stretch))

    def _sample(self, u: Array) -> _Sample:
        place = self._place(u)
        stable = growth(self._at(float(place[2]))[0], float(place[0]), float(place[1]))
        tests = self._tests(place)
        neutral = all(abs(test) < 1e-11 for test in tests.values())
        return _Sample(u, _cross(*self._gradients(u)[1].tolist()), tests, bool(stable < 0 and not neutral))

    def _correct(self, guess: Array, tangent: Array) -> Array | None:
        u = guess
        for _ in range(7):
            rates, gradients = self._gradients(u)
            first, second = gradients.tolist()
            across, back = _cross(second, tangent.tolist()), _cross(tangent.tolist(), first)
            step = (rates[0] * across + rates[1] * back) / (gradients[0] @ across)
            u = u - step
            if not (size := abs(step).max()) < 1:
                return None
            if size < 1e-9:
                return (
                    np.where(abs(u) < 1e-14, 0.0, u) if guess[:2].all() else np.where(abs(u) < 1e-12, 0.0, u)
                )
        return None

    def _allowed(self, place: Array, margin: float) -> bool:
        window, (x, y) = self.scenario.window, place[:2] / self.unit[:2]
        if self.scenario.model.nonnegative and min(x, y) < -margin:
            return False
        return bool(window.contains(place[0], place[1], margin) if window else max(abs(x), abs(y)) < 1e6)

    def _follow(self, first: _Sample, direction: int) -> tuple[list[_Sample], bool]:
        """The samples one way along a curve, and whether it closed on itself."""
        path, h = [first], LONGEST_STEP / 8
        tangent = direction * first.normal / np.linalg.norm(first.normal)
        while len(path) < MAX_STEPS and h > SHORTEST_STEP:
            report()
            here = path[-1].u
            if not (
                self.ends[0] - 1e-6 <= here[2] <= self.ends[1] + 1e-6
                and self._allowed(self._place(here), 1e-3)
            ):
                break
            u = self._correct(here + h * tangent, tangent)
            sample = None if u is None else self._sample(u)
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
                    exact = self._correct(guess, np.array([0.0, 0.0, 1.0]))
                    if exact is None or abs(exact - u).max() < 1e-7:
                        return True
        return False

    def seed(self, level: float) -> None:
        """Traces every curve that has a point at this coordinate of the parameter."""
        scenario, value = self.scenario, float(self._place(np.array([0.0, 0.0, level]))[2])
        for equilibrium in scenario.model.survey(
            {**scenario.parameters, self.name: value}, scenario.window
        ).equilibria:
            u = self._coordinates(np.array([*equilibrium.point, value]))
            if self._is_known(u) or not np.linalg.norm((first := self._sample(u)).normal) > 0:
                continue
            if len(self.curves) == MAX_CURVES:
                raise ComputationError(
                    f"There are more than {MAX_CURVES} branches: narrow the window or the range."
                )
            ahead, closed = self._follow(first, 1)
            curve = ahead if closed else [*self._follow(first, -1)[0][:0:-1], *ahead]
            self.curves.append(curve)
            self._detect(curve)

    def _detect(self, curve: list[_Sample]) -> None:
        for before, after in pairwise(curve):
            # The normal reverses where two curves cross; at a fold, only its last entry changes sign.
            if before.normal @ after.normal < 0:
                self._locate(Type.TRANSCRITICAL, before.u, after.u)
            elif before.normal[2] * after.normal[2] < 0:
                self._locate(Type.FOLD, before.u, after.u)
        for kind in curve[0].tests:
            signed = [sample for sample in curve if abs(sample.tests[kind]) > 1e-11]
            for before, after in pairwise(signed):
                if before.tests[kind] * after.tests[kind] < 0:
                    self._locate(kind, before.u, after.u)

    def _locate(self, kind: Type, before: Array, after: Array) -> None:
        """Solves for the equilibrium and the condition together."""
        guess, length = (before + after) / 2, float(np.linalg.norm(after - before))
        rows = (
            np.maximum(*(abs(self._gradients(guess + shift)[1]).max(axis=1) for shift in (0.0, length)))
            + 1e-300
        )

        def conditions(u: Array) -> list[float]:
            rates, gradients = self._gradients(u)
            normal = _cross(*(gradients / rows[:, None]).tolist()).tolist()
            extra = normal if kind is Type.TRANSCRITICAL else normal[2:]
            return [
                *(rates / rows),
                *(extra if kind not in (tests := self._tests(self._place(u))) else [tests[kind]]),
            ]

        u = least_squares(conditions, guess, np.ones(3))
        if u is None or np.linalg.norm(u - guess) > length + 1e-6 or max(map(abs, conditions(u))) > 1e-8:
            return
        u = np.where(abs(u) < 1e-12, 0.0, u)
        place = self._place(u)
        x, y, value = (tidy(part, 2e-14) for part in place.tolist())
        field = self._at(value)[0]
        a, b, c, d = field.jacobian(x, y)
        # A saddle whose eigenvalues merely balance is no bifurcation.
        if (kind is Type.HOPF and not a * d - b * c > 1e-9 * (a * a + abs(b * c))) or (
            kind is Type.NEIMARK_SACKER and abs(a + d) >= 2
        ):
            return
        entries = a - field.shift, b, c, d - field.shift
        if (
            kind is Type.TRANSCRITICAL
            and not curvature(field.jacobian, (x, y), entries, self.unit[:2].min())[1]
        ):
            kind = Type.PITCHFORK
        twin = any(
            p.type is kind and abs(self._coordinates(np.array([*p.point, p.value])) - u).max() < 1e-6
            for p in self.points
        )
        if self.ends[0] - 1e-12 <= u[2] <= self.ends[1] + 1e-12 and self._allowed(place, 1e-9) and not twin:
            self.points.append(Bifurcation(kind, value, (x, y)))

    def branches(self) -> list[Branch]:
        """The curves, cut at their bifurcations and to what is in range."""
        found = []
        marks = np.array([self._coordinates(np.array([*p.point, p.value])) for p in self.points]).reshape(
            -1, 3
        )
        for curve in self.curves:
            for (kept, stable, *_), group in groupby(range(len(curve)), key=partial(self._character, curve)):
                if kept:
                    run = list(group)
                    ends = [
                        self._joint(curve, i, j, marks)
                        for i, j in ((run[0], run[0] - 1), (run[-1], run[-1] + 1))
                    ]
                    places = self._place(np.array([*ends[0], *(curve[i].u for i in run), *ends[1]]))
                    places = places if places[0, 2] <= places[-1, 2] else places[::-1]
                    found.append(Branch(np.clip(places[:, 2], *self.span), places[:, :2], stable))
        return found

    def _character(self, curve: list[_Sample], index: int) -> tuple[bool, bool, bool, bool]:
        """What is constant along one branch: in range, stable, the determinant's sign, the direction."""
        sample, chord = curve[index], curve[min(index + 1, len(curve) - 1)].u - curve[max(index - 1, 0)].u
        inside = self.ends[0] <= sample.u[2] <= self.ends[1] and self._allowed(self._place(sample.u), 1e-12)
        return inside, sample.stable, sample.normal[2] > 0, bool(sample.normal @ chord > 0)

    def _joint(self, curve: list[_Sample], inner: int, outer: int, marks: Array) -> list[Array]:
        """The exact end of a branch between two samples: a bifurcation, or the end of the range."""
        if not 0 <= outer < len(curve):
            return []
        a, b = curve[inner].u, curve[outer].u
        gaps = np.linalg.norm(marks - (a + b) / 2, axis=1)
        if gaps.size and gaps.min() <= 0.6 * np.linalg.norm(b - a):
            return [marks[gaps.argmin()]]
        if (level := min(max(b[2], self.ends[0]), self.ends[1])) == b[2]:
            return []
        u = self._correct(a + (b - a) * (level - a[2]) / (b[2] - a[2]), np.array([0.0, 0.0, 1.0]))
        return [u] if u is not None and self._allowed(self._place(u), 1e-12) else []


def _cross(a: list[float], b: list[float]) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def continue_equilibria(scenario: Scenario, name: str, span: Range) -> tuple[list[Branch], list[Bifurcation]]:
    tracer = Tracer(scenario, name, span)
    low, high = tracer.ends
    with np.errstate(all="ignore"):
        # Off round numbers, where bifurcations like to be.
        for index, share in enumerate([0.00137, 0.99871, *((np.arange(SLICES) + 0.4142) / SLICES).tolist()]):
            report(index / (SLICES + 2))
            tracer.seed(low + (high - low) * share)
        # A short branch runs between two bifurcations of longer ones.
        levels = {math.asinh(point.value / tracer.unit[2]) / tracer.stretch[2] for point in tracer.points}
        for a, b in pairwise(sorted({low, high, *levels})):
            if 1e-9 < b - a < (high - low) / 8:
                tracer.seed(a + 0.4771 * (b - a))
        return tracer.branches(), sorted(tracer.points, key=lambda point: (point.value, point.point))
