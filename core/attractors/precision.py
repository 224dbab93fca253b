"""When a run has lost the digits that would decide its fate.

A trough beside zero keeps its depth, in a logarithm. One beside another invariant level, as that of
x' = (x − c)·g beside c, keeps only the solver's share of c. Its error then decides when the variable leaves,
and to which side.
"""

import numpy as np

from ..expressions.system import Property
from ..integrate.crossings import SOLVER_ERROR
from ..integrate.path import Path
from ..numerics.floats import Array
from ..periodic.samples import SampledOrbit
from .sinks import RESOLUTION

# An offset that is only error no longer counts as small once it has grown by e to this power. A variable that
# merely crosses its nullcline is so near to it for far less time.
REGROWTH = 1.0


class LostDigits:
    """Watches one run of a flow, from the levels `start`, shape (n, 1)."""

    def __init__(self, start: Array) -> None:
        self._start = start
        self._was_drawn_in = np.zeros(len(start), dtype=bool)

    def in_path(self, path: Path, tolerance: float) -> bool:
        """Whether a variable was drawn to a level until only error was left, and that level now repels."""
        field, noise = path.coordinates.field, SOLVER_ERROR * tolerance
        levels = path.coordinates.levels.over(path.u)
        has_come = abs(levels - self._start) > RESOLUTION * abs(levels)
        is_still = (
            (abs(np.diff(levels)) < noise * abs(levels[:, 1:])) & has_come[:, 1:] & (np.diff(path.t) > 0)
        )
        if Property.FLOW not in field.system.properties or not is_still.any():
            return False
        system, orbit = field.system, SampledOrbit(levels, path.t, np.ones(len(path.t)), closed=False)
        for i in np.flatnonzero(is_still.any(axis=1)).tolist():
            own = system.jacobian([system.rates[i]], [system.variables[i]])
            rate, slope = orbit.values(field, [system.rates[i], *own])
            is_on_level = abs(rate) < noise * abs(slope * levels[i])
            growth = np.where(
                is_still[i] & is_on_level[1:] & is_on_level[:-1], slope[1:] * np.diff(path.t), 0
            )
            was_drawn_in = self._was_drawn_in[i] | np.logical_or.accumulate(growth < 0)
            self._was_drawn_in[i] = was_drawn_in[-1]
            if growth[was_drawn_in & (growth > 0)].sum() > REGROWTH:
                return True
        return False
