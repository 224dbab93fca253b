"""What becomes of the tallies, such as cumulative cases, once the other variables have met their fate."""

import math
from dataclasses import replace

import numpy as np

from ..geometry import Point
from ..integrate.forcing import forcing_period
from ..integrate.integrator import Integrator
from ..integrate.trajectory import first_coordinates
from ..models.field import Field
from ..numerics.floats import Array, Mask
from ..periodic.invasion import ACCURACY, SampledOrbit
from ..reduction import Reduction
from .fates import Fate
from .phase_space import phase_space
from .prelude import prelude_end

# A tally that has grown by less than this share of itself in a stretch has reached its final value.
TALLY_SETTLED = 1e-9
# The time that a run takes for this many steps is that of its transient.
FIRST_STEPS = 20
# Later than this many times that, a tally that grows as ln t may seem to stop, through rounding in its rate.
LONGEST_WAIT = 1e7
# The steps in each of those stretches, which together are about as many as a fate's short ones.
TALLY_STRETCHES = (200, 400, 800, 1600)


def with_tallies(reduced: Reduction, found: Fate) -> Fate:
    """A tally's entry is infinite if it goes on growing, and else its final value, where a run shows that."""
    whole, field = reduced.restore(found), reduced.whole.field()
    tallies, orbit = list(reduced.tallies), whole.sampled(field)
    if orbit is None:
        return whole
    with np.errstate(all="ignore"):
        ends = _endless(field, orbit, tallies, np.zeros(len(tallies)))
        if whole.point is not None and np.isnan(ends).any():
            ends = np.where(np.isnan(ends), _final_values(reduced, np.isnan(ends)), ends)
        for _ in tallies[1:]:  # a tally of a tally grows by that one's final value
            endless = _endless(
                field, orbit, tallies, np.where(np.isinf(ends), np.sign(ends), np.nan_to_num(ends))
            )
            ends = np.where(np.isnan(endless), ends, endless)
    ends = np.maximum(ends, 0.0) if field.nonnegative else ends

    def filled(state: Point | None) -> Point | None:
        by_index = dict(zip(tallies, ends.tolist(), strict=True))
        return state and tuple(by_index.get(index, level) for index, level in enumerate(state))

    return replace(whole, point=filled(whole.point), min=filled(whole.min), max=filled(whole.max))


def _endless(field: Field, orbit: SampledOrbit, tallies: list[int], levels: Array) -> Array:
    """±∞ for each tally whose mean change on the orbit is not zero, with them at these `levels`. Else NaN."""
    system, states = field.system, orbit.states.copy()
    states[tallies] = levels[:, None]
    orbit, nodes = orbit._replace(states=states), [system.change[index] for index in tallies]
    rates, sizes = np.split(orbit.mean(field, [*nodes, *system.sizes(nodes)]), 2)
    rates += orbit.mean_jump(
        field, lambda rule: [system.graph("sub", rule.after[i], system.variables[i]) for i in tallies]
    )
    return np.where(abs(rates) > ACCURACY * sizes, np.copysign(np.inf, rates), np.nan)


def _final_values(reduced: Reduction, wanted: Mask) -> Array:
    """Of the tallies, by a run of the whole model. NaN for one that has not been seen to stop changing."""
    scenario, tallies = reduced.whole, list(reduced.tallies)
    coordinates, period = first_coordinates(scenario), forcing_period(scenario.field())
    integrator = Integrator(coordinates, coordinates.from_state(scenario.start), TALLY_SETTLED, period, False)
    integrator.run_until(prelude_end(phase_space(reduced.scenario)) or 0.0)
    found, latest = np.full(len(tallies), np.nan), math.inf
    for steps in TALLY_STRETCHES:
        path = integrator.run(steps)
        latest = min(latest, LONGEST_WAIT * float(path.t[min(FIRST_STEPS, len(path.t) - 1)]))
        levels = path.coordinates.levels.over(path.u[:, path.t <= latest])[tallies]
        if not levels.size:
            break
        half = max(np.searchsorted(path.t, path.t[levels.shape[1] - 1] / 2, side="right") - 1, 0)
        has_settled = np.ptp(levels[:, half:], axis=1) <= TALLY_SETTLED * abs(levels[:, -1])
        found = np.where(has_settled, levels[:, -1], np.nan)
        if has_settled[wanted].all():
            break
    return found
