"""Follows one solution of an ODE until its fate is clear."""

import math
from dataclasses import dataclass

import numpy as np

from ..geometry import Point
from ..models.base import Field
from ..models.results import PointType, Survey
from ..numeric import Array, find_root, is_zero
from ..progress import report
from .fates import Fate, FateKind
from .flow import Flow, Outcome
from .resting import (
    BLIND_RADIUS,
    ESCAPE,
    SLOW_RADIUS,
    closing_in,
    distance,
    double_root_near,
    fixed_variables,
    on_attracting_line,
    restricted,
    sink_near,
    slow_radius,
)

TOLERANCE = 1e-9
MAX_STEPS = 20_000
# An orbit is closed when it returns this near, as a share of its own size.
CLOSED = 1e-6
# The most peaks of x that one cycle may have.
MAX_PEAKS = 4


@dataclass(frozen=True)
class _Peak:
    """A moment at which x is greatest. The orbit's returns are compared there."""

    t: float
    point: Point
    index: int  # in the path


def settle(field: Field, start: Point, survey: Survey, scale: Point, extinct: tuple[int, ...] = ()) -> Fate:
    flow = Flow.adaptive(field, start, TOLERANCE, extinct)
    radii = [(e.point, slow_radius(e, survey.equilibria, scale)) for e in survey.equilibria]
    slow = [(point, (radius * scale[0], radius * scale[1])) for point, radius in radii if radius]
    slow.append(((0.0, 0.0), (BLIND_RADIUS * scale[0], BLIND_RADIUS * scale[1])))
    cycles, centers = _Returns(flow), [e.point for e in survey.equilibria if e.type is PointType.CENTER]
    for step in range(MAX_STEPS):
        s = flow.stepper
        if flow.outcome is not None:
            kind = FateKind.DIVERGES if flow.outcome is Outcome.DIVERGED else FateKind.UNDEFINED
            return Fate(kind, extinct=flow.extinct)
        if step % 8 == 0 or s.f == s.g == 0:
            report()
            here = s.x, s.y
            fixed = fixed_variables(field, here, flow.extinct)
            point = here if len(fixed) == 2 else sink_near(restricted(field, here, fixed), here, scale)
            point = point or next((p for p, radius in slow if closing_in(p, radius, *here, s.f, s.g)), None)
            point = double_root_near(field, here, fixed) or point
            terms = field.terms(*here)
            still = is_zero(s.f, terms[0]) and is_zero(s.g, terms[1]) and math.isfinite(sum(terms))
            if survey.lines and on_attracting_line(s.field, *here, scale):
                return Fate(FateKind.LINE, here, extinct=flow.extinct)
            if point or still:
                return Fate(FateKind.POINT, point or here, extinct=flow.extinct)
            if distance(here, (0.0, 0.0), scale) > max(ESCAPE, 1e3 * distance(start, (0.0, 0.0), scale)):
                return Fate(FateKind.DIVERGES, extinct=flow.extinct)
            if s.t >= 1e300:
                break
        if cycles.advance() and (fate := cycles.spiral(centers, scale) or cycles.judge()):
            return fate
    return Fate(FateKind.UNDECIDED, extinct=flow.extinct)


class _Returns:
    """The return map of a flow, from one peak of x to the next."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.path: list[Point] = []
        self.peaks: list[_Peak] = []
        self.has_drifted = False
        self.first_turn: Array | None = None

    def advance(self) -> bool:
        """One step, and whether it passed a peak."""
        flow, s = self.flow, self.flow.stepper
        t0, f0 = s.t, s.f
        flow.advance_any_stiffness()
        peaked = flow.stepper is s and f0 > 0 >= s.f
        if peaked:
            t = find_root(lambda time: s.field.rates(*s.at(time))[0], t0, s.t)
            self.peaks.append(_Peak(t, s.at(t), len(self.path)))
            self.path.append(self.peaks[-1].point)
        self.path.append((flow.stepper.x, flow.stepper.y))
        return bool(peaked)

    def _loop(self, lag: int) -> tuple[Array, Array, Array]:
        """The path over the last `lag` returns, how far it is from closing, and the size to compare with."""
        first, last = self.peaks[-1 - lag], self.peaks[-1]
        loop = np.array(self.path[first.index : last.index + 1])
        size = np.ptp(loop, axis=0)
        if self.flow.field.nonnegative:
            # A population of 1e-9 that returns as 1e-10 has not closed its orbit.
            size = np.minimum(size, loop[-1])
        return loop, loop[-1] - loop[0], size

    def _closes(self, lag: int) -> bool:
        loop, gap, size = self._loop(lag)
        noise = 30 * TOLERANCE * abs(loop[-1])
        return bool((abs(gap) <= CLOSED * size + noise).all() and (size > 1e3 * noise).all())

    def spiral(self, centers: list[Point], scale: Point) -> Fate | None:
        """The approach to a point that is a center only to first order, as at a Hopf point.

        It slows down so much that its last turns would pass for a cycle.
        """
        if not centers or len(self.peaks) < 2:
            return None
        loop, gap, _ = self._loop(1)
        for center in centers:
            if gap[0] < 0 and (loop.min(axis=0) < center).all() and (center < loop.max(axis=0)).all():
                first = self.first_turn = loop if self.first_turn is None else self.first_turn
                size = np.ptp(loop, axis=0)
                if (size < 4 * SLOW_RADIUS * np.array(scale)).all() and size[0] < 0.8 * np.ptp(first[:, 0]):
                    return Fate(FateKind.POINT, center, orbit=first)
        return None

    def judge(self) -> Fate | None:
        for lag in range(1, min(MAX_PEAKS + 1, len(self.peaks))):
            if self._closes(lag):
                loop, period = self._loop(lag)[0], self.peaks[-1].t - self.peaks[-1 - lag].t
                neutral = not self.has_drifted and self._neighbour_closes(loop, lag)
                return Fate(
                    FateKind.CLOSED_ORBIT if neutral else FateKind.LIMIT_CYCLE, period=period, orbit=loop
                )
        if len(self.peaks) > MAX_PEAKS:
            self.has_drifted = True
            self._leap()
        return None

    def _neighbour_closes(self, loop: Array, lag: int) -> bool:
        """Whether the orbit is one of a family, as around a center, rather than a limit cycle."""
        x, y = loop[np.argmax(loop[:, 0])].tolist()
        other = _Returns(Flow.adaptive(self.flow.field, (x - 0.02 * float(np.ptp(loop[:, 0])), y), TOLERANCE))
        for _ in range(4 * len(loop) + 100):
            if other.flow.outcome is not None:
                break
            if other.advance() and len(other.peaks) > lag:
                # A neighbour that has merely fallen back onto the same cycle doesn't count.
                apart = x - max(peak.point[0] for peak in other.peaks) > 1e-3 * np.ptp(loop[:, 0])
                return bool(apart and other._closes(lag))
        return False

    def _leap(self) -> None:
        """Skips ahead along a slow spiral, by Aitken's extrapolation of its returns."""
        loop, gap, size = self._loop(1)
        before = self.peaks[-2].point[0] - self.peaks[-3].point[0]
        drift = float(np.max(abs(gap) / (size + 1e-300)))
        if not before or not 0 < drift < 0.05 or (ratio := gap[0] / before) < 0.6:
            return
        turns = min(ratio / (1 - ratio) if ratio < 1 else math.inf, 0.1 / drift)
        x, y = (loop[-1] + turns * gap).tolist()
        self.flow.restart(0.0, (x, y))
        self.peaks = []
