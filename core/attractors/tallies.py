"""What becomes of the tallies, such as cumulative cases, once the other variables have met their fate."""

from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..integrate.coordinates import LogCoordinates
from ..integrate.forcing import forcing_period
from ..integrate.integrator import Integrator
from ..numerics.floats import Array, Mask
from ..periodic.invasion import ACCURACY
from ..reduction import Reduction
from .fates import Fate

# A tally that has grown by less than this share of itself in a stretch has reached its final value.
TALLY_SETTLED = 1e-9


# The steps in each of those stretches, which together are about as many as a fate's short ones.
TALLY_STRETCHES = (200, 400, 800, 1600)


def with_tallies(reduced: Reduction, found: Fate) -> Fate:
    """A tally's entry is infinite if it goes on growing, and else its final value, where a run shows that."""
    whole, field = reduced.restore(found), reduced.whole.field()
    tallies, orbit = list(reduced.tallies), whole.sampled(field)
    if orbit is None:
        return whole
    nodes = [field.system.change[index] for index in tallies]
    with np.errstate(all="ignore"):
        orbit = orbit._replace(states=np.nan_to_num(orbit.states))
        rates, sizes = np.split(orbit.mean(field, [*nodes, *field.system.sizes(nodes)]), 2)
        ends = np.where(abs(rates) > ACCURACY * sizes, np.copysign(np.inf, rates), np.nan)
        if whole.point is not None and np.isnan(ends).any():
            ends = np.where(np.isnan(ends), _final_values(reduced, np.isnan(ends)), ends)
    ends = np.maximum(ends, 0.0) if field.nonnegative else ends

    def filled(state: Point | None) -> Point | None:
        by_index = dict(zip(tallies, ends.tolist(), strict=True))
        return state and tuple(by_index.get(index, level) for index, level in enumerate(state))

    return replace(whole, point=filled(whole.point), min=filled(whole.min), max=filled(whole.max))


def _final_values(reduced: Reduction, wanted: Mask) -> Array:
    """Of the tallies, by a run of the whole model.

    NaN unless those that are `wanted` have stopped changing.
    """
    field, start, tallies = reduced.whole.field(), reduced.whole.start, list(reduced.tallies)
    coordinates = LogCoordinates.around(field, start)
    integrator = Integrator(coordinates, coordinates.from_state(start), TALLY_SETTLED, forcing_period(field))
    for steps in TALLY_STRETCHES:
        path = integrator.run(steps)
        levels = path.coordinates.levels.over(path.u)[tallies]
        late = (
            levels[:, np.searchsorted(path.t, path.t[-1] / 2, side="right") - 1 :]
            if path.t[0] < path.t[-1] / 2
            else levels
        )
        if (np.ptp(late, axis=1) <= TALLY_SETTLED * abs(late[:, -1]))[wanted].all():
            return np.array(levels[:, -1])
    return np.full(len(tallies), np.nan)
