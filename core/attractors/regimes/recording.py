"""What the members of a batch did over a stretch of steps."""

import numpy as np

from ...integrate.batch import Batch, FlowBatch
from ...numerics.floats import Array, Indices
from ...numerics.steppers import hermite, hermite_crossing
from ...progress import report
from ..stationarity import Blocks

# A batch's stretch has fewer blocks than one run's, since with seasons each is at least a whole period.
BATCH_BLOCKS = 8


class Returns:
    """A planar flow's returns to the ray that goes straight up from a focus, by each member's id.

    `foci` has shape (2, m), with NaN for none. `gain` is the share by which the last return was further out
    than the one before it, and NaN until there have been two in the same direction.
    """

    def __init__(self, foci: Array) -> None:
        self.foci = foci
        self._heights, self.gain = np.full((2, foci.shape[1]), np.nan)

    def note(self, members: FlowBatch, u: Array, f: Array, t: Array) -> None:
        """The step that the members have just taken from `u`."""
        level = self.foci[0, members.ids]
        who = np.flatnonzero((u[0] - level) * (members.u[0] - level) < 0)
        if who.size:
            ends = u[:, who], f[:, who], members.u[:, who], members.f[:, who], (members.t - t)[who]
            height = hermite_crossing(*ends, 0, level[who])[1] - self.foci[1, members.ids[who]]
            ids, signed = members.ids[who[height > 0]], (height * np.sign(u[0] - level)[who])[height > 0]
            ratio = signed / self._heights[ids]
            self.gain[ids], self._heights[ids] = np.where(ratio > 0, ratio - 1, np.nan), signed


def record(members: Batch, steps: int, units: Array, returns: Returns | None) -> tuple[Blocks, Indices]:
    """Advances the members by so many steps, or periods of the forcing. Also counts each coordinate's peaks.

    Between two steps of a flow, an extreme is read from the cubic through them.
    """
    shape, length = (BATCH_BLOCKS, *members.u.shape), steps // BATCH_BLOCKS
    areas, gains, low, high = (
        np.zeros(shape),
        np.empty(shape),
        np.full(shape, np.inf),
        np.full(shape, -np.inf),
    )
    durations, peaks = (
        np.full((BATCH_BLOCKS, 1, len(members)), float(length)),
        np.zeros(shape[1:], dtype=np.intp),
    )
    flow = members if isinstance(members, FlowBatch) and members.period is None else None
    was_rising = np.zeros(shape[1:], dtype=bool)
    for block in range(BATCH_BLOCKS):
        report()
        first, began = members.u, flow.t if flow else durations[block, 0]
        for _ in range(length):
            u, f, t = members.u, members.f, flow.t if flow else began
            members.advance()
            seen = members.u
            if flow and returns:
                returns.note(flow, u, f, t)
            elif flow:
                areas[block] += (u + seen) / 2 * (flow.t - t)
                turning = np.nonzero(f * flow.f < 0)
                before, after, step = f[turning], flow.f[turning], (flow.t - t)[turning[1]]
                seen = seen.copy()
                seen[turning] = hermite(
                    u[turning], before, seen[turning], after, step, before / (before - after)
                )
                peaks[turning] += before > 0
            else:
                areas[block] += seen
                is_rising = seen > u
                peaks += was_rising > is_rising
                was_rising = is_rising
            np.minimum(low[block], seen, out=low[block])
            np.maximum(high[block], seen, out=high[block])
        gains[block] = members.u - first
        if flow:
            durations[block] = flow.t - began
    means = (low + high) / 2 if returns else areas / durations
    return Blocks(means / units, gains / units, low / units, high / units, durations), peaks
