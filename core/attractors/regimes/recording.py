"""What the members of a batch did over a stretch of steps."""

import numpy as np

from ...integrate.batch import Batch, FlowBatch
from ...numerics.floats import Array, Indices
from ...numerics.steppers import hermite
from ...progress import report
from ..spirals import Spirals
from ..stationarity import Blocks

# A batch's stretch has fewer blocks than one run's, since with seasons each is at least a whole period.
BATCH_BLOCKS = 8


def record(members: Batch, steps: int, units: Array, spirals: Spirals | None) -> tuple[Blocks, Indices]:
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
            if flow and spirals:
                spirals.note(flow, u, f, t)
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
    means = (low + high) / 2 if spirals else areas / durations
    return Blocks(means / units, gains / units, low / units, high / units, durations), peaks
