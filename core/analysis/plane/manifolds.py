"""The stable and unstable manifolds of saddles. The stable ones are the edges of the basins."""

from dataclasses import dataclass, replace

import numpy as np

from ...dynamics.flow import Flow
from ...geometry import Point, Window
from ...models.base import Field, Kind
from ...models.results import PointType
from ...numeric import Array
from ...progress import report
from ...scenario import Scenario
from ..equilibria import equilibria
from ..linearize import eigenvectors

MAX_SADDLES = 12
MAX_STEPS = 300
TOLERANCE = 1e-5
# How far from the saddle a branch starts, as a share of the window.
OFFSET = 1e-4


@dataclass(frozen=True, eq=False)
class Manifold:
    """One branch, as `points` of shape (n, 2): in order for a flow, scattered for a map."""

    label: str
    stable: bool
    points: Array


def manifolds(scenario: Scenario, window: Window, only_stable: bool = False) -> list[Manifold]:
    saddles = [
        e for e in equilibria(scenario) if e.type is PointType.SADDLE and window.contains(*e.point, 0.5)
    ]
    is_map = scenario.model.kind is Kind.MAP
    field, found = scenario.field(arrays=is_map), []
    for saddle in saddles[:MAX_SADDLES]:
        report()
        for value, (u, v) in zip(saddle.eigenvalues, eigenvectors(saddle), strict=True):
            stable = abs(value) < 1 if is_map else value.real < 0
            length = max(abs(u) / window.size[0], abs(v) / window.size[1]) / OFFSET
            for side in (1, -1) if stable or not only_stable else ():
                step = side * u.real / length, side * v.real / length
                start = saddle.point[0] + step[0], saddle.point[1] + step[1]
                if not (field.nonnegative and min(start) < 0):
                    if is_map:
                        points = _scatter(field, saddle.point, step, abs(value), window)
                    else:
                        points = np.array([saddle.point, *streamline(field, start, window, stable)])
                    found.append(Manifold(saddle.label, stable, points))
    return found


def streamline(
    field: Field,
    start: Point,
    window: Window,
    backwards: bool = False,
    steps: int = MAX_STEPS,
    tolerance: float = TOLERANCE,
) -> list[Point]:
    """A flow's path, good enough to draw, until it stops or leaves the window."""

    def rates(x: float, y: float) -> Point:
        f, g = field.rates(x, y)
        return -f, -g

    def jacobian(x: float, y: float) -> tuple[float, float, float, float]:
        a, b, c, d = field.jacobian(x, y)
        return -a, -b, -c, -d

    flow = Flow.adaptive(
        replace(field, rates=rates, jacobian=jacobian) if backwards else field, start, tolerance
    )
    (width, height), points, fastest = window.size, [start], 0.0
    for _ in range(steps):
        s = flow.stepper
        speed = abs(s.f) / width + abs(s.g) / height
        fastest = max(fastest, speed)
        arrived = speed <= 1e-3 * fastest and abs(s.h * speed) < 1e-3
        if flow.outcome or flow.extinctions or arrived or not speed or not window.contains(s.x, s.y, 0.4):
            break
        # No step covers more of the window than can be drawn as a straight line.
        flow.advance_any_stiffness(s.t + 0.06 / speed)
        points.append((flow.stepper.x, flow.stepper.y))
    return points


def _scatter(field: Field, saddle: Point, step: Point, multiplier: float, window: Window) -> Array:
    """Images of one stretch of the manifold; for the stable one, preimages by Newton's method."""
    if not 1e-6 < multiplier < 1e6:
        return np.array([saddle])
    stretch = max(multiplier, 1 / multiplier)
    centre = np.array(saddle)[:, None]
    points = centre + np.array(step)[:, None] * stretch ** np.linspace(0, 1, int(min(12 * stretch, 150)))
    found = [points]
    with np.errstate(all="ignore"):
        for _ in range(int(min(4 + np.log(10 / OFFSET) / np.log(stretch), 80))):
            points = np.array(field.rates(*points)) if multiplier > 1 else _preimages(field, points)
            inside = window.contains(points[0], points[1], 0.6) & (
                not field.nonnegative or points.min(axis=0) >= 0
            )
            points = points[:, inside]
            found.append(points)
    return np.hstack(found).T


def _preimages(field: Field, targets: Array) -> Array:
    points = targets
    for _ in range(8):
        (f, g), (a, b, c, d) = np.array(field.rates(*points)) - targets, field.jacobian(*points)
        points = points - np.array([d * f - b * g, a * g - c * f]) / (a * d - b * c)
    return np.where((abs(np.array([f, g])) <= 1e-6 * abs(targets).max(axis=0)).all(axis=0), points, np.nan)
