"""The exponent of a whole run, in which a species that fades out may be the slowest mode."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..integrate.integrator import Integrator
from ..numerics.floats import Array
from ..periodic.invasion import invasion_rates
from .fates import Fate, FateKind
from .rest import further_down


def counting_fading(run: Integrator, fate: Fate, gone: Sequence[int]) -> Fate:
    """The run's fate, with an exponent that counts the invasion rates of the species that it loses.

    Those who are `gone` were exactly zero, and so add no mode.
    """
    field = run.coordinates.field
    fading = [index for index in range(field.size) if index not in (*(fate.present or ()), *gone)]
    has_exponent = fate.kind is FateKind.PERIODIC or (fate.kind is FateKind.POINT and field.is_map)
    if not (fading and has_exponent and (orbit := fate.sampled(field))):
        return fate
    rates = [rate.value for rate in invasion_rates(field, orbit, fading).values()]
    if any(map(math.isnan, rates)):
        states = orbit.states.copy()
        states[fading] = _traces(run, fading)[fading]
        rates = [rate.value for rate in invasion_rates(field, orbit._replace(states=states), fading).values()]
    own = [] if fate.exponent is None else [fate.exponent]
    return replace(fate, exponent=max(own + [rate for rate in rates if -math.inf < rate <= 0], default=None))


def _traces(run: Integrator, fading: list[int]) -> Array:
    """Levels, shape (n, 1), at which these species are negligible, in the run's limiting ratios."""
    coordinates, u = run.coordinates, np.array(run.u)[:, None]
    f = np.array(coordinates.rates_at(run.u, run.t))[:, None] - u * coordinates.field.is_map
    vanishing = (np.isin(coordinates.present, fading) & coordinates.is_log)[:, None]
    return coordinates.levels.over(further_down(coordinates, u, f, vanishing))
