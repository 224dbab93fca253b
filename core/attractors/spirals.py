"""In the plane, what a run's returns to a ray from a focus show of its fate, for many runs at once.

No orbit crosses itself, so the returns move one way only. A turn that ends no further out than it began is
trapped, and if the focus repels, Poincaré and Bendixson's theorem gives a cycle.
"""

import numpy as np

from ..integrate.batch import FlowBatch
from ..numerics.floats import Array, Mask
from ..numerics.steppers import hermite_crossing
from .stationarity import JITTER

# An orbit around a center is closed if a turn shrinks it by less than this share, which is above a turn's
# error.
SAME_AMPLITUDE = 5e-3
# Nearer to the focus than this, in units, the error of a turn could pass for convergence.
LEAST_HEIGHT = 0.2


class Spirals:
    """The returns to the ray that goes straight up from each run's focus, by the run's id.

    `foci` has shape (2, m), with NaN for none. `gain` is the share by which the last return was further out
    than the one before it, and NaN until there have been two in the same direction. A run `has_converged` to
    a cycle once its gain has halved in one turn, from clearly some to none. A spiral that only passes slowly
    can't do that.
    """

    def __init__(self, foci: Array, unit: float) -> None:
        self.foci, self._unit = foci, unit
        self._heights, self.gain = np.full((2, foci.shape[1]), np.nan)
        self.has_converged = np.zeros(foci.shape[1], dtype=bool)

    def note(self, members: FlowBatch, u: Array, f: Array, t: Array) -> None:
        """The step that the members have just taken from `u`."""
        level = self.foci[0, members.ids]
        who = np.flatnonzero((u[0] - level) * (members.u[0] - level) < 0)
        if not who.size:
            return
        ends = u[:, who], f[:, who], members.u[:, who], members.f[:, who], (members.t - t)[who]
        height = hermite_crossing(*ends, 0, level[who])[1] - self.foci[1, members.ids[who]]
        ids, signed = members.ids[who[height > 0]], (height * np.sign(u[0] - level)[who])[height > 0]
        ratio = signed / self._heights[ids]
        gain = np.where(ratio > 0, ratio - 1, np.nan)
        has_stopped = (abs(gain) < JITTER) & (abs(self.gain[ids]) > 2 * JITTER)
        self.has_converged[ids] |= has_stopped & (abs(signed) > LEAST_HEIGHT * self._unit)
        self.gain[ids], self._heights[ids] = gain, signed

    @property
    def is_trapped(self) -> Mask:
        return np.asarray(self.gain <= JITTER)

    @property
    def is_shrinking(self) -> Mask:
        return np.asarray(self.gain < -SAME_AMPLITUDE)
