"""Finds the bifurcations on a curve of equilibria, and locates each to the last digits."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from ..geometry import Point
from ..models.base import Field
from ..models.results import Bifurcation
from ..models.search.polish import least_squares
from ..models.search.stability import curvature
from ..numeric import Array, tidy
from .curves import Sample, Space, Type, cross

# Points nearer than this, in the space's coordinates, are one.
SAME = 1e-6


class Crossings:
    def __init__(self, space: Space) -> None:
        self.space = space
        self.points: list[Bifurcation] = []
        self.marks = np.empty((0, 3))  # the same, in the space's coordinates

    def detect(self, curve: list[Sample]) -> None:
        for before, after in pairwise(curve):
            # The normal reverses where two curves cross; at a fold, only its last entry changes sign.
            crossed = before.normal @ after.normal < 0
            if crossed:
                self._locate(Type.TRANSCRITICAL, before.u, after.u)
            if before.normal[2] * after.normal[2] * (-1 if crossed else 1) < 0:
                self._fold(before, after, bool(crossed))
        for kind in curve[0].tests:
            signed = [sample for sample in curve if abs(sample.tests[kind]) > 1e-11]
            for before, after in pairwise(signed):
                if before.tests[kind] * after.tests[kind] < 0:
                    self._locate(kind, before.u, after.u)
        for before, after in pairwise(curve):
            if before.margins[0] > 0 > after.margins[1] or before.margins[1] < 0 < after.margins[0]:
                self._both_modes(before, after)

    def _narrow(
        self, before: Sample, after: Sample, side: Callable[[Sample], object]
    ) -> tuple[Sample, Sample]:
        """Bisects along the curve, to where `side` changes."""
        while (length := np.linalg.norm(chord := after.u - before.u)) > SAME / 10:
            if (u := self.space.correct(before.u + 0.49 * chord, chord / length)) is None:
                break
            middle = self.space.sample(u)
            if not max(np.linalg.norm(u - end.u) for end in (before, after)) < 0.9 * length:
                break
            before, after = (middle, after) if side(middle) == side(before) else (before, middle)
        return before, after

    def _fold(self, before: Sample, after: Sample, beside_crossing: bool) -> None:
        if beside_crossing:
            chord = after.u - before.u
            before, after = self._narrow(before, after, lambda s: (s.normal[2] > 0) == (s.normal @ chord > 0))
            if self._is_marked(before.u, 100 * SAME):
                return  # the turn of a pitchfork
        self._locate(Type.FOLD, before.u, after.u)

    def _both_modes(self, before: Sample, after: Sample) -> None:
        """Both modes change stability within one step. If they do so at once, no test changes sign."""
        if self._is_marked((before.u + after.u) / 2, 0.6 * float(np.linalg.norm(after.u - before.u))):
            return
        before, after = self._narrow(before, after, lambda sample: sample.margins[1] > 0)
        a, b = before.margins[1], after.margins[1]
        if not abs(a - b) < 1e-2 * max(1.0, *map(abs, self.space.eigenvalues(self.space.place(before.u)))):
            return  # a jump or a pole
        u = before.u + (after.u - before.u) * a / (a - b)
        value = self.space.eigenvalues(self.space.place(u))[0]
        if value.imag:
            self._record(Type.NEIMARK_SACKER if self.space.is_map else Type.HOPF, u)
        else:
            self._record(Type.FLIP if self.space.is_map and value.real < 0 else Type.TRANSCRITICAL, u)

    def _is_marked(self, u: Array, reach: float) -> bool:
        return bool((np.linalg.norm(self.marks - u, axis=1) < reach).any())

    def _locate(self, kind: Type, before: Array, after: Array) -> None:
        """Solves for the equilibrium and the condition together."""
        guess, length = (before + after) / 2, float(np.linalg.norm(after - before))
        rows = (
            np.maximum(*(abs(self.space.gradients(guess + shift)[1]).max(axis=1) for shift in (0.0, length)))
            + 1e-300
        )

        def conditions(u: Array) -> list[float]:
            rates, gradients = self.space.gradients(u)
            normal = cross(*(gradients / rows[:, None]).tolist()).tolist()
            extra = normal if kind is Type.TRANSCRITICAL else normal[2:]
            return [
                *(rates / rows),
                *(extra if kind not in (tests := self.space.tests(self.space.place(u))) else [tests[kind]]),
            ]

        u = least_squares(conditions, guess, np.ones(3))
        if u is None or np.linalg.norm(u - guess) > length + 1e-6 or max(map(abs, conditions(u))) > 1e-8:
            return
        self._record(kind, u)

    def _record(self, kind: Type, u: Array) -> None:
        u = np.where(abs(u) < 1e-12, 0.0, u)
        place = self.space.place(u)
        x, y, value = (tidy(part, 2e-14) for part in place.tolist())
        field = self.space.at(value)[0]
        a, b, c, d = field.jacobian(x, y)
        # A saddle whose eigenvalues merely balance is no bifurcation.
        if (kind is Type.HOPF and not a * d - b * c > 1e-9 * (a * a + abs(b * c))) or (
            kind is Type.NEIMARK_SACKER and abs(a + d) >= 2
        ):
            return
        entries = a - field.shift, b, c, d - field.shift
        if kind is Type.TRANSCRITICAL and not self._bends(field, (x, y), entries):
            kind, scenario = Type.PITCHFORK, self.space.scenario
            found = scenario.model.survey({**scenario.parameters, self.space.name: value}, scenario.window)
            places = (self.space.coordinates(np.array([*e.point, value])) for e in found.equilibria)
            if found.lines and not any(abs(other - u).max() < SAME for other in places):
                return  # it crosses a whole line of equilibria, and no branch splits
        gaps = abs(self.marks - u).max(axis=1)
        twin = any(point.type is kind and gap < SAME for point, gap in zip(self.points, gaps, strict=True))
        low, high = self.space.ends
        if low - 1e-12 <= u[2] <= high + 1e-12 and self.space.allowed(place, 1e-9) and not twin:
            self.points.append(Bifurcation(kind, value, (x, y)))
            self.marks = np.vstack([self.marks, u])

    def _bends(self, field: Field, point: Point, entries: tuple[float, ...]) -> bool:
        """Whether the rates have a quadratic term in a neutral direction. At a pitchfork they have none."""
        # With a Jacobian of zero every direction is neutral, so each axis is tried.
        stand_ins = [entries] if any(entries) else [(0.0, 0.0, 0.0, 1.0), (1.0, 0.0, 0.0, 0.0)]
        return any(
            curvature(field.jacobian, point, matrix, self.space.unit[:2].min())[1] for matrix in stand_ins
        )
