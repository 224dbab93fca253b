"""What the members of a batch did over some steps."""

from dataclasses import dataclass, fields

import numpy as np

from ...integrate.batch import Batch, FlowBatch
from ...numerics.floats import Array, Indices, Mask
from ...numerics.steppers import hermite, hermite_crossing
from ...progress import report


@dataclass(frozen=True)
class Window:
    """For each coordinate and member, shape (n, m).

    `pace` is the change in `mean` a step since the last window, and `gain` the change over this one. Every
    step of a map counts among the `peaks`.
    """

    low: Array
    high: Array
    mean: Array
    pace: Array
    gain: Array
    peaks: Indices

    def of(self, kept: Mask) -> "Window":
        return Window(*(getattr(self, field.name)[:, kept] for field in fields(self)))


class Turns:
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


def observe(members: Batch, steps: int, last: Window | None, turns: Turns | None) -> Window:
    """Advances the members. Between two steps of a flow, an extreme is read from the cubic through them."""
    start, shape = members.u, members.u.shape
    low, high = np.full(shape, np.inf), np.full(shape, -np.inf)
    total, peaks = np.zeros(shape), np.zeros(shape, dtype=np.intp)
    flow = members if isinstance(members, FlowBatch) and members.period is None else None
    for _ in range(steps):
        report()
        u, f, t = members.u, members.f, flow.t if flow else total
        members.advance()
        seen = members.u
        if flow is None:
            total += seen
        elif turns:
            turns.note(flow, u, f, t)
        elif (turning := np.nonzero(f * flow.f < 0))[0].size:
            before, after, step = f[turning], flow.f[turning], (flow.t - t)[turning[1]]
            seen = seen.copy()
            seen[turning] = hermite(u[turning], before, seen[turning], after, step, before / (before - after))
            peaks[turning] += before > 0
        np.minimum(low, seen, out=low)
        np.maximum(high, seen, out=high)
    mean = (low + high) / 2 if flow else total / steps
    pace = (mean - last.mean) / steps if last else np.zeros(shape)
    return Window(low, high, mean, pace, members.u - start, peaks if flow else peaks + steps)
