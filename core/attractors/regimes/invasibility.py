"""The cells in which two species with seasons both persist, because each can invade the other.

On its own, a species obeys one periodic equation, whose solutions keep their order. So if a low start and a
high one meet, or both die out, that is the only attractor on its axis. A bounded system whose every state on
the axes can be invaded is permanent (Hutson, "A theorem on average Liapunov functions", 1984). This spares
the long runs that deep or chaotic oscillations would take.
"""

import numpy as np

from ...integrate.batch import batch
from ...models.field import Field
from ...models.theorems import AVERAGE_LYAPUNOV
from ...numerics.floats import Array, Mask
from ...progress import report
from ..phase_space import PhaseSpace
from ..rest import NEGLIGIBLE_DEPTH
from ..stationarity import JITTER, RARE_DEPTH

# The starts on each axis, as multiples of the model's size: low enough to find an Allee effect, and above
# any state.
STARTS = (float(np.exp(RARE_DEPTH / 2)), 30.0)
# They get this many periods to meet. A cell in which they take longer is left to the runs.
PERIODS = 24
# A species that is falling, and falls when rare too, is lowered by this much more in its logarithm each
# period. That is too little to skip a band in which it would grow, unless that band is very narrow.
LOWERING = 0.5


def applies(space: PhaseSpace) -> bool:
    field = space.field
    is_kolmogorov = field.nonnegative and None not in field.system.growth and not field.system.totals
    is_planar_with_seasons = field.size == 2 and space.period is not None and not field.is_map
    return is_kolmogorov and is_planar_with_seasons and AVERAGE_LYAPUNOV.applies(field) and space.is_bounded


def mutually_invasible(space: PhaseSpace, field: Field, count: int) -> Mask:
    """For each of the `count` cells of `field`.

    `space` is that of a typical one, to which the test `applies`.
    """
    log_scale = np.log(space.scale)[:, None]
    rare = log_scale + 2 * NEGLIGIBLE_DEPTH
    # Each cell has five members: the first species alone, low and high, then the second, and then neither.
    cells = np.arange(5 * count) % count
    is_resident = np.array([[1, 1, 0, 0, 0], [0, 0, 1, 1, 0]], dtype=bool).repeat(count, axis=1)
    factors = np.repeat([*STARTS, *STARTS, 1.0], count)
    members = batch(
        field.members(cells),
        np.where(is_resident, factors * space.reach[:, None], np.exp(rare)),
        space.period,
    )
    if members.coordinates.has_ratios:  # the rates at the origin then depend on the direction
        return np.zeros(count, dtype=bool)
    found, going = np.zeros(count, dtype=bool), np.arange(count)
    declines_when_rare = np.zeros(is_resident.shape, dtype=bool)
    for _ in range(PERIODS):
        report()
        before = members.u
        members.advance()
        gains, depths = ((part.reshape(2, 5, -1)) for part in (members.u - before, members.u - log_scale))
        is_known, is_invadable = _verdicts(gains, depths)
        declines_when_rare[:, members.ids] = np.tile(gains[:, 4] < 0, 5)
        is_stuck = members.stuck.reshape(5, -1).any(axis=0)
        found[going] = is_known & is_invadable & ~is_stuck
        lowered = (
            members.u - LOWERING * (members.u - before < -10 * JITTER) * declines_when_rare[:, members.ids]
        )
        members.move_to(np.where(is_resident[:, members.ids], lowered, rare))
        members.keep(np.tile(~is_known & ~is_stuck, 5))
        if not (going := going[~is_known & ~is_stuck]).size:
            break
    return found


def _verdicts(gains: Array, depths: Array) -> tuple[Mask, Mask]:
    """Whether both axes have settled, and whether all their states can be invaded.

    Shapes are (2, 5, cells).
    """
    is_known, is_invadable = np.ones(gains.shape[2], dtype=bool), (gains[:, 4] > JITTER).any(axis=0)
    for own, other in ((0, 1), (1, 0)):
        low, high = 2 * own, 2 * own + 1
        gap = abs(depths[own, low] - depths[own, high])
        has_state = (gap < JITTER) & (gains[own, 4] > JITTER)
        dies_out = (depths[own, high] < RARE_DEPTH) & (gains[own, 4] < -JITTER)
        is_known &= has_state | dies_out
        is_invadable &= dies_out | (gains[other, [low, high]].min(axis=0) > 10 * JITTER)
    return is_known, np.asarray(is_invadable)
