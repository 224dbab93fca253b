"""A run's fate for a harvest, which needs its survivors and its mean, but no proof that it is chaos."""

import numpy as np

from ...attractors.classify import LONG, LONG_TOLERANCE, classify_limit_set
from ...attractors.fate import fate, phase_space
from ...attractors.fates import Fate, FateKind
from ...attractors.limit_sets import orbit_fate
from ...attractors.phase_space import PhaseSpace
from ...attractors.statistics import amplitude_growth, trend
from ...geometry import Point
from ...integrate.coordinates import LogCoordinates
from ...integrate.integrator import Integrator
from ...periodic.invasion import rare_rows
from ...scenario import Scenario

# The steps that are left out of the mean, while the run reaches its attractor.
TRANSIENT = 2000
# A spiral may be too slow to show a trend. So a level must swing by this much, in its logarithm or its unit,
# and the size of the swings must change by less than this share between the halves of the run.
WIDE, STEADY = 1.0, 0.1


def harvested_fate(scenario: Scenario, start: Point) -> Fate:
    """As `fate`, but a flow that swings on with every species is UNDECIDED, with its orbit and survivors.

    To tell chaos from a torus or a very long cycle can take ten times as long, and changes no yield.
    """
    known = phase_space(scenario)
    if known.field.is_map or known.field.size + known.field.system.uses_time < 3:
        return fate(scenario, start)
    end = classify_limit_set(known, start, patient=False)
    return end if end.kind is not FateKind.UNDECIDED else _swinging(known, start) or fate(scenario, start)


def _swinging(known: PhaseSpace, start: Point) -> Fate | None:
    """A long stretch of the run, if no species is rare on it and none has a trend."""
    coordinates = LogCoordinates.around(known.field, start, ())
    integrator = Integrator(coordinates, coordinates.from_state(start), LONG_TOLERANCE, known.period)
    with np.errstate(all="ignore"):
        for steps in (TRANSIENT, LONG):
            path = integrator.run(steps)
            if integrator.outcome is not None or integrator.coordinates.size < known.field.size:
                return None
        _, u, weights = path.samples
        u = u / path.coordinates.units(known.scale)[:, None]
        drift = trend(u, weights)
        if rare_rows(path, known.scale).any() or (drift.is_positive() | drift.is_negative()).any():
            return None
        if np.ptp(u, axis=1).max() > WIDE and abs(amplitude_growth(u, weights)) < STEADY:
            return orbit_fate(FateKind.UNDECIDED, path, known.scale)
    return None
