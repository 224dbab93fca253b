"""The stable and unstable manifolds of saddles. The stable ones are the edges of the basins."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..equilibrium.linearization import eigenvectors
from ..equilibrium.listing import equilibria
from ..geometry import Point, Window
from ..integrate.coordinates import LogCoordinates
from ..integrate.flow import Flow
from ..models.field import Field
from ..models.results import PointType
from ..numerics.floats import Array, frozen
from ..numerics.newton import newton
from ..numerics.steppers import hermite
from ..progress import report
from ..scenario import Scenario
from .field import planar_field

# Each saddle costs four curves, so those of only this many are drawn.
MAX_SADDLES = 12
# A curve that winds onto a cycle never stops or leaves the window, so it ends after this many steps.
MAX_STEPS = 300
# The relative error allowed in each step, which is far less than a printed line's width.
TOLERANCE = 1e-5
# A branch starts this share of the window from its saddle, where the eigenvector still approximates it.
OFFSET = 1e-4
# A curve may come back into the window from this far outside it, as a share of its sides.
MARGIN = 0.5
# No step covers more than this share of the window, so that a curve stops soon after it leaves.
LONGEST_STRIDE = 0.2
# No step raises a logarithm by more than this, since the speed at its start says little of a fast-growing
# level.
LONGEST_RISE = 2.0
# Each step is drawn as this many straight pieces, so that a long step still looks smooth.
PIECES = 8
# A path has reached an equilibrium when its speed is this share of its greatest, and a step is this share of
# the window.
ARRIVED = 1e-3
# A multiplier beyond this factor spreads a map's points too far apart to draw its manifold.
STEEPEST = 1e6
# A map's manifold is at most this many images of a fundamental domain. A multiplier near 1 would need far
# more.
MAX_IMAGES = 80
# The fundamental domain has at most this many points. A large multiplier would need far more.
MAX_SEEDS = 150
# Newton's method finds a preimage to this share of the window, which is far less than can be seen.
PREIMAGE_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Manifold:
    """One branch, as `points` of shape (m, 2): in order for a flow, scattered for a map."""

    label: str
    stable: bool
    points: Array


def manifolds(scenario: Scenario, window: Window, only_stable: bool = False) -> list[Manifold]:
    """Return the branches of the stable and unstable manifolds of the saddles in or near the window.

    Each starts just off its saddle, along an eigenvector. A stable branch is followed backwards in time.
    """
    field, found = planar_field(scenario, "Separatrices"), list[Manifold]()
    if not field.system.is_ordinary:  # with a delay or a jump, no curve in the plane divides the fates
        return found
    saddles = [e for e in equilibria(scenario) if e.type is PointType.SADDLE and not e.sliding]
    for saddle in [e for e in saddles if window.contains(e.point, MARGIN)][:MAX_SADDLES]:
        report()
        centre = np.array(saddle.point)
        for value, vector in zip(saddle.eigenvalues, np.real(eigenvectors(saddle)), strict=True):
            stable = abs(value) < 1 if field.is_map else value.real < 0
            if only_stable and not stable:
                continue
            offset = OFFSET * vector / abs(vector / window.size).max()
            for step in (offset, -offset):
                if field.nonnegative and min(centre + step) < 0:
                    continue
                if field.is_map:
                    points = _map_manifold(field, centre, step, abs(value), window)
                else:
                    path = streamline(field, tuple((centre + step).tolist()), window, backwards=stable)
                    points = np.vstack([centre, path])
                found.append(Manifold(saddle.label, stable, frozen(points)))
    return found


def streamline(
    field: Field,
    start: Point,
    window: Window,
    backwards: bool = False,
    steps: int = MAX_STEPS,
    tolerance: float = TOLERANCE,
) -> Array:
    """The path of a flow without `t`, shape (m, n), good enough to draw, until it stops or leaves the window.

    The window has a range for every variable.
    """
    coordinates = LogCoordinates.around(
        replace(field, system=field.system.backward) if backwards else field, start
    )
    if not coordinates.size:
        return np.array([start])
    flow = Flow.adaptive(coordinates, coordinates.from_state(start), tolerance)
    sides = [window.size[index] for index in coordinates.present]
    taken: list[Point] = []
    fastest = 0.0
    while len(taken) < steps and not (flow.outcome or flow.extinctions):
        stepper, state = flow.stepper, flow.state
        speed = rise = 0.0
        for index, rate, side, log in zip(
            coordinates.present, stepper.f, sides, coordinates.logs, strict=True
        ):
            speed += abs(rate * state[index] if log else rate) / side
            rise = rate if log and rate > rise else rise
        fastest = max(fastest, speed)
        arrived = speed <= ARRIVED * fastest and stepper.h * speed < ARRIVED
        if arrived or not speed or not window.contains(state, MARGIN):
            break
        flow.advance_any_stiffness(stepper.t + 1 / max(speed / LONGEST_STRIDE, rise / LONGEST_RISE))
        t0, u0, f0 = stepper.before
        # After an implicit step the slopes are mostly the fast mode's noise. Without them it is a chord.
        h = 0.0 if stepper.implicit else stepper.t - t0
        taken.append((*u0, *stepper.u, *f0, *stepper.f, h))
    if not taken:
        return np.array([start])
    return np.vstack([start, coordinates.levels.over(_along_steps(np.array(taken).T)).T])


def _along_steps(steps: Array) -> Array:
    """Points along each step on the cubic through its ends and their slopes, shape (n, m·PIECES).

    A column of `steps` holds u and then u' at both ends, and last the step's length.
    """
    u0, u1, f0, f1 = np.split(steps[:-1, :, None], 4)
    h, s = steps[-1, :, None], np.arange(1, PIECES + 1) / PIECES
    with np.errstate(all="ignore"):
        u = hermite(u0, f0, u1, f1, h, s)
    return u.reshape(len(u), -1)


def _map_manifold(field: Field, saddle: Array, step: Array, multiplier: float, window: Window) -> Array:
    """Return points on a map's manifold, shape (m, 2), as the images of a fundamental domain.

    For the stable manifold they are preimages, found by Newton's method.
    """
    if not 1 / STEEPEST < multiplier < STEEPEST:
        return saddle[None]
    stretch = max(multiplier, 1 / multiplier)
    seeds = stretch ** np.linspace(0, 1, int(min(12 * stretch, MAX_SEEDS)))
    points = saddle[:, None] + step[:, None] * seeds
    found = [points]
    # Enough to cross the window ten times at the saddle's own rate, since it is slower further out.
    for _ in range(int(min(4 + math.log(10 / OFFSET) / math.log(stretch), MAX_IMAGES))):
        points = field.rates.over(points) if multiplier > 1 else _preimages(field, points, window)
        points = points[:, window.covers(points, MARGIN)]
        if field.nonnegative:
            points = points[:, (points >= 0).all(axis=0)]
        found.append(points)
    return np.hstack(found).T


def _preimages(field: Field, targets: Array, window: Window) -> Array:
    def equations(points: Array) -> tuple[Array, Array]:
        return field.rates.over(points) - targets, field.jacobian_entries.over(points).reshape(
            2, 2, points.shape[1]
        )

    unit = np.array(window.size)[:, None]
    points, converged = newton(equations, targets, unit, iterations=8, tolerance=PREIMAGE_TOLERANCE)
    return points[:, converged]
