"""In the plane, the trapping region between one turn of a run and the attractor that it spirals to."""

import math

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import LogCoordinates
from ..integrate.integrator import Integrator
from ..models.theorems import POINCARE_BENDIXSON
from ..numerics.floats import Array, Mask
from .fates import Fate, FateKind
from .phase_space import PhaseSpace
from .trapping import SAME_POINT, TrappingRegion

# A turn is recorded with the tolerance of a fate's own run.
TURN_TOLERANCE = 1e-8
# It takes up to this many steps, in stretches of `TURN_STEPS`. A slower one gets no annulus, which only costs
# time.
MOST_TURN_STEPS = 768
TURN_STEPS = 64


class Annulus(TrappingRegion):
    """All that lies between one turn of a run and the attractor that it spirals to.

    No other run can cross that turn, and with no equilibrium in between there is nowhere else to go
    (Poincaré–Bendixson). Both edges are kept as radii around a focus, so they must be star-shaped.
    """

    def __init__(self, space: PhaseSpace, fate: Fate, focus: Point) -> None:
        super().__init__(space, fate, ())
        self._centre = self.place(np.array(focus)[:, None])
        self._edges: list[tuple[Array, Array]] = []

    def _polar(self, places: Array) -> tuple[Array, Array]:
        across, up = places - self._centre
        return np.arctan2(up, across), np.hypot(across, up)

    def turns(self, levels: Array) -> float:
        angles = np.unwrap(self._polar(self.place(levels))[0])
        return float(abs(angles[-1] - angles[0])) / math.tau

    def add_edge(self, levels: Array) -> bool:
        """From the first turn of a path, if it makes one and never turns back."""
        angles, radii = self._polar(self.place(levels))
        swept = np.unwrap(angles) - angles[0]
        swept *= np.sign(swept[-1])
        count = int((swept >= math.tau * (1 - SAME_POINT)).argmax())
        if count < 3 or (np.diff(swept[: count + 1]) < 0).any():
            return False
        order = np.argsort(angles[:count])
        wrapped = np.concatenate([order[-1:], order, order[:1]])
        self._edges.append((angles[wrapped] + math.tau * np.r_[-1, [0] * count, 1], radii[wrapped]))
        return True

    def _holds(self, places: Array) -> Mask:
        angles, radii = self._polar(places)
        inside: Mask = np.logical_xor.reduce([radii < np.interp(angles, *edge) for edge in self._edges])
        return inside


def annulus_for(space: PhaseSpace, fate: Fate, coordinates: LogCoordinates, u: Point) -> Annulus | None:
    """From a run of a planar flow that starts at `u` and is known to end in `fate`."""
    field = space.field
    if field.size != 2 or not POINCARE_BENDIXSON.applies(field) or fate.min is None or fate.max is None:
        return None
    if field.nonnegative and len(fate.present or ()) < 2:
        return None
    points = [e.point for e in space.survey(()).equilibria]
    low, high = fate.min, fate.max
    foci = [p for p in points if all(a <= x <= b for a, x, b in zip(low, p, high, strict=True))]
    if len(foci) != 1:
        return None
    annulus, integrator, levels = (
        Annulus(space, fate, foci[0]),
        Integrator(coordinates, u, TURN_TOLERANCE, None),
        np.empty((2, 0)),
    )
    for _ in range(MOST_TURN_STEPS // TURN_STEPS):
        path = integrator.run(TURN_STEPS)
        levels = np.hstack([levels, path.coordinates.levels.over(path.samples.u)])
        if integrator.outcome or annulus.turns(levels) > 1:
            break
    edges = (
        [levels, fate.orbit.T] if fate.kind is FateKind.LIMIT_CYCLE and fate.orbit is not None else [levels]
    )
    if not all(map(annulus.add_edge, edges)):
        return None
    others = np.array([point for point in points if point != foci[0]]).reshape(-1, 2).T
    return None if annulus.takes(others).any() else annulus
