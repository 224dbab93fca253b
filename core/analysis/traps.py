"""For each attractor, a cheap test that picks out the members of a batch which are sure to reach it."""

from collections.abc import Callable

import numpy as np

from ..dynamics.batch import Batch
from ..dynamics.fates import Fate, FateKind
from ..dynamics.resting import (
    BLIND_RADIUS,
    SLOW_RADIUS,
    closing_in,
    distance,
    fixed_variables,
    growth,
    on_attracting_line,
    restricted,
    slow_radius,
)
from ..dynamics.steps import pace
from ..geometry import Point
from ..numeric import Array, Indices, Mask
from ..scenario import Scenario
from .equilibria import equilibria
from .lyapunov import construct

Trap = Callable[[Batch], Mask]

# A map's orbit must have run this long before it is given to chaos, which can be a transient.
CHAOS_STEPS = 150
RASTER = 96


def trap_for(
    scenario: Scenario, fate: Fate, scale: Point, shares_fate: Callable[[Point], bool]
) -> Trap | None:
    """`shares_fate` follows one start, and says whether it ends the same way."""
    if fate.kind is FateKind.LINE:
        return lambda b: (
            (on_attracting_line(b.field, b.x, b.y, scale) | ((b.f == 0) & (b.g == 0))) & ~b.dead.any(axis=0)
        )
    if fills_its_orbit(fate) and fate.orbit is not None:
        return _interior_trap(fate.orbit)
    if fate.point is not None:
        return _point_trap(scenario, fate, fate.point, scale)
    if fate.orbit is None:
        return None
    if fate.kind is FateKind.LIMIT_CYCLE:
        return _section_trap(fate.orbit, shares_fate)
    gone = np.count_nonzero(fate.orbit, axis=0) == 0
    inner = _periodic_trap(fate.orbit, scale) if fate.period else _raster_trap(fate.orbit, scale)
    return lambda b: inner(b) & ((b.x == 0) == gone[0]) & ((b.y == 0) == gone[1])


def fills_its_orbit(fate: Fate) -> bool:
    """Whether all that is inside the orbit shares its fate: a closed orbit, or a turn of a slow spiral."""
    return fate.kind is FateKind.CLOSED_ORBIT or (
        fate.point is not None and fate.orbit is not None and not fate.period
    )


def _point_trap(scenario: Scenario, fate: Fate, point: Point, scale: Point) -> Trap:
    field, known = scenario.field(), equilibria(scenario)
    fixed = fixed_variables(field, point, fate.extinct)
    own = next((e for e in known if e.label == fate.label), None)
    radius = slow_radius(own, known, scale) if own else 0.0
    region = None
    if own and radius and not fate.extinct:
        # The equilibrium's own Jacobian, in which rounding noise has been made zero.
        fixed = tuple(index for index in fixed if own.jacobian[index][index] > field.shift)
    else:
        one = restricted(field, point, fixed)
        rate, speed = growth(one, *point), field.shift or pace(*field.jacobian(*point))
        radius = SLOW_RADIUS if len(fixed) == 1 and abs(rate) <= 1e-9 * speed else BLIND_RADIUS
        if rate < -1e-9 * speed and len(fixed) < 2:
            units = abs(point[0]) or scale[0], abs(point[1]) or scale[1]
            many = restricted(scenario.field(arrays=True), point, fixed)
            others = [
                e.point
                for e in known
                if distance(e.point, point, scale) > 1e-9 and all(e.point[i] == point[i] for i in fixed)
            ]
            region = construct(many, point, np.reshape(one.jacobian(*point), (2, 2)), others, units, rounds=1)
    reach = radius * scale[0], radius * scale[1]

    def trap(b: Batch) -> Mask:
        if region:
            inside: Mask = region.value(b.x, b.y) < 0.9 * region.level
        elif field.shift:
            # Over two steps, since a multiplier of -1 closes in from alternate sides.
            inside = closing_in(point, reach, *b.before, *(np.array(b.field.rates(b.x, b.y)) - b.before))
        else:
            inside = closing_in(point, reach, b.x, b.y, b.f, b.g)
        for index in fixed:
            inside &= b.dead[index] if index in fate.extinct else (b.x, b.y)[index] == point[index]
        return inside

    return trap


def _section_trap(orbit: Array, shares_fate: Callable[[Point], bool]) -> Trap:
    """A segment across the cycle. What crosses it between two starts of the basin is in the basin."""
    peak = int(np.argmax(orbit[:-1, 0]))
    (x0, y0), width = orbit[peak].tolist(), float(np.ptp(orbit[:, 0]))
    upward = orbit[peak + 1, 1] > y0
    low, high = (
        next(
            (x0 + side * s * width for s in (0.3, 0.03) if shares_fate((x0 + side * s * width, y0))),
            x0 + side * 1e-3 * width,
        )
        for side in (-1, 1)
    )

    def trap(b: Batch) -> Mask:
        x, y = b.before
        crossed = ((y < y0) != (b.y < y0)) & ((b.y > y) == upward)
        at = x + (b.x - x) * (y0 - y) / (b.y - y)
        inside: Mask = crossed & (low <= at) & (at <= high)
        return inside

    return trap


def _interior_trap(orbit: Array) -> Trap:
    corners = orbit[np.unique(np.linspace(0, len(orbit) - 1, 48).astype(int))].tolist()

    def trap(b: Batch) -> Mask:
        inside = np.zeros(len(b), dtype=bool)
        for (x0, y0), (x1, y1) in zip(corners, [*corners[1:], corners[0]], strict=True):
            if y0 != y1 and b.steps % 4 == 0:
                inside ^= ((y0 > b.y) != (y1 > b.y)) & (b.x < x0 + (x1 - x0) / (y1 - y0) * (b.y - y0))
        return inside

    return trap


def _periodic_trap(orbit: Array, scale: Point) -> Trap:
    x, y = orbit[0]
    return lambda b: (abs(b.x - x) < 1e-4 * scale[0]) & (abs(b.y - y) < 1e-4 * scale[1])


def occupancy(orbit: Array, scale: Point) -> Callable[[Array, Array], Mask]:
    """Whether points lie in a cell that `orbit` visits."""
    low, size = orbit.min(axis=0), np.maximum(np.ptp(orbit, axis=0), 1e-3 * np.array(scale))

    def cells(x: Array, y: Array) -> tuple[Indices, ...]:
        shares = (
            np.nan_to_num((z - a) / width, nan=-1) for z, a, width in zip((x, y), low, size, strict=True)
        )
        return tuple(np.clip(share * RASTER + 1.5, 0, RASTER + 2).astype(int) for share in shares)

    visited = np.zeros((RASTER + 3, RASTER + 3), dtype=bool)
    visited[cells(orbit[:, 0], orbit[:, 1])] = True
    return lambda x, y: visited[cells(x, y)]


def _raster_trap(orbit: Array, scale: Point) -> Trap:
    visits = occupancy(orbit, scale)
    return lambda b: (
        visits(b.x, b.y) & visits(*b.before) if b.steps > CHAOS_STEPS else np.zeros(len(b), dtype=bool)
    )
