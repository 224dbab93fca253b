"""The equations of a curve of equilibria, in coordinates that suit following it."""

import cmath
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..dynamics.resting import growth
from ..geometry import Point, Range
from ..models.base import Field, Kind, Pair
from ..models.results import BifurcationType
from ..numeric import Array
from ..scenario import Scenario

Type = BifurcationType


@dataclass(frozen=True, eq=False)
class Sample:
    u: Array  # x, y and the parameter, in the tracer's coordinates
    normal: Array  # the cross product of both rates' gradients: along the curve, and zero where two cross
    tests: dict[Type, float]
    stable: bool
    margins: tuple[float, float]  # by how much each mode grows, the lesser first


class Space:
    """Works in coordinates that are linear near zero and logarithmic far out, so one step suits any size."""

    def __init__(self, scenario: Scenario, name: str, span: Range, sizes: Point, double: int | None) -> None:
        """`sizes` are typical ones for the two variables. The rate `double` has a double root throughout."""
        self.double = double
        self.scenario, self.name, self.span = scenario, name, span
        self.unit = np.array([*sizes, max(map(abs, span))])
        low, high = (math.asinh(end / self.unit[2]) for end in span)
        self.stretch = np.array([1.0, 1.0, min(high - low, 1.0)])
        self.ends = low / self.stretch[2], high / self.stretch[2]
        self.is_map = scenario.model.kind is Kind.MAP
        self.at = lru_cache(maxsize=8)(self._equations)

    def _equations(self, value: float) -> tuple[Field, Pair]:
        values = {**self.scenario.parameters, self.name: value}
        return self.scenario.model.field(values), self.scenario.model.sensitivity(values, self.name)

    def place(self, u: Array) -> Array:
        place: Array = self.unit * np.sinh(u * self.stretch)
        return place

    def coordinates(self, place: Array) -> Array:
        u: Array = np.arcsinh(place / self.unit) / self.stretch
        return u

    def _linear(self, place: Array) -> tuple[Array, Array]:
        """Both rates, and their gradients in x, y and the parameter."""
        x, y, value = place.tolist()
        field, sensitivity = self.at(value)
        (a, b, c, d), (p, q) = field.jacobian(x, y), sensitivity(x, y)
        rates = np.array(field.change(x, y))
        gradients = np.array([[a - field.shift, b, p], [c, d - field.shift, q]])
        if (index := self.double) is not None:
            # Its gradient is zero, and shows no way to go. Its slope has a simple root in the same place.
            h, own = 1e-5 * self.unit[index] * np.eye(2)[index], 3 * index
            rates[index] = gradients[index, index]
            ahead, behind = (field.jacobian(*(place[:2] + side * h).tolist())[own] for side in (1, -1))
            gradients[index] = (ahead - behind) / (2 * h[index]) * np.eye(3)[index]
        return rates, gradients

    def tests(self, place: Array) -> dict[Type, float]:
        """Quantities that pass through zero at a Hopf point, a flip or a Neimark-Sacker point."""
        field = self.at(float(place[2]))[0]
        a, b, c, d = field.jacobian(float(place[0]), float(place[1]))
        if not field.shift:
            return {Type.HOPF: (a + d) / (abs(a) + abs(d) + math.sqrt(abs(b * c)) or 1.0)}
        return {Type.FLIP: (a + 1) * (d + 1) - b * c, Type.NEIMARK_SACKER: a * d - b * c - 1}

    def gradients(self, u: Array) -> tuple[Array, Array]:
        rates, gradients = self._linear(self.place(u))
        return rates, gradients * (self.unit * self.stretch * np.cosh(u * self.stretch))

    def sample(self, u: Array) -> Sample:
        place = self.place(u)
        stable = growth(self.at(float(place[2]))[0], float(place[0]), float(place[1]))
        tests = self.tests(place)
        neutral = self.double is not None or all(abs(test) < 1e-11 for test in tests.values())
        normal = cross(*self.gradients(u)[1].tolist())
        low, high = sorted(abs(v) - 1 if self.is_map else v.real for v in self.eigenvalues(place))
        return Sample(
            u, normal, tests, bool(stable < 0 and not neutral), (0.0, 0.0) if neutral else (low, high)
        )

    def eigenvalues(self, place: Array) -> tuple[complex, complex]:
        a, b, c, d = self.at(float(place[2]))[0].jacobian(float(place[0]), float(place[1]))
        if not (b and c):
            return complex(a), complex(d)
        spread = cmath.sqrt((a - d) * (a - d) / 4 + b * c)
        return (a + d) / 2 - spread, (a + d) / 2 + spread

    def correct(self, guess: Array, tangent: Array) -> Array | None:
        u = guess
        for _ in range(7):
            rates, gradients = self.gradients(u)
            first, second = gradients.tolist()
            across, back = cross(second, tangent.tolist()), cross(tangent.tolist(), first)
            step = (rates[0] * across + rates[1] * back) / (gradients[0] @ across)
            u = u - step
            if not (size := abs(step).max()) < 1:
                return None
            if size < 1e-9:
                return (
                    np.where(abs(u) < 1e-14, 0.0, u) if guess[:2].all() else np.where(abs(u) < 1e-12, 0.0, u)
                )
        return None

    def allowed(self, place: Array, margin: float) -> bool:
        window, (x, y) = self.scenario.window, place[:2] / self.unit[:2]
        if self.scenario.model.nonnegative and min(x, y) < -margin:
            return False
        return bool(window.contains(place[0], place[1], margin) if window else max(abs(x), abs(y)) < 1e6)


def cross(a: list[float], b: list[float]) -> Array:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])
