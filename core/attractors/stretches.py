"""The stretches in which a run is followed: ever longer, so that little is run beyond what was needed."""

from typing import NamedTuple

from ..integrate.coordinates import LogCoordinates
from ..models.field import Field
from ..models.theorems import POINCARE_BENDIXSON

# The tolerance of a short stretch, which is fine enough to tell the sides of a separatrix.
TOLERANCE = 1e-8
# That of a long one, from which only statistics are wanted.
LONG_TOLERANCE = 1e-6
# With delays a run can't be restarted, so one tolerance between those serves throughout.
DELAYED_TOLERANCE = 1e-7


class Stretches(NamedTuple):
    """The steps in each. Only the `long` ones give exponents, whose error halves in four times as many."""

    short: tuple[int, ...]
    long: tuple[int, ...]


# Each short one is about 1.6 times the last.
_SHORT = 32, 48, 80, 128, 200, 320, 512, 850, 1400
# In the plane there is no chaos to wait for.
_PLANAR = Stretches(_SHORT, (5500, 22_000))
_FLOW = Stretches(_SHORT, (5500, 22_000, 44_000))
# A map's steps are cheap, and with seasons a chaotic transient of some hundred periods is common.
_MAP = Stretches(_SHORT, (5500, 22_000, 44_000, 200_000))
# A turn takes about 40 steps, and a state spans part of one. Each step costs several times an ordinary one.
_DELAYED = Stretches(_SHORT[3:], (6000, 24_000, 48_000))


def is_planar(field: Field, size: int) -> bool:
    """Whether Poincaré and Bendixson's theorem holds for so many of the field's variables."""
    return POINCARE_BENDIXSON.applies(field, size - len(field.system.totals))


def stretches_for(coordinates: LogCoordinates) -> Stretches:
    if coordinates.memory:
        return _DELAYED
    if is_planar(coordinates.field, coordinates.size):
        return _PLANAR
    return _FLOW if coordinates.field.system.is_autonomous_flow else _MAP
