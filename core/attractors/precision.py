"""When a flow's run has lost the digits that would decide its fate.

A trough beside zero keeps its depth, in a logarithm. One beside another invariant level, as that of
x' = (x − c)·g beside c, keeps only the solver's share of c. Its error then decides when the variable leaves,
and to which side.
"""

import math

import numpy as np

from ..expressions.system import Property
from ..integrate.crossings import SOLVER_ERROR
from ..integrate.path import Path
from ..models.field import Field
from ..numerics.floats import Array
from ..periodic.samples import SampledOrbit
from .sinks import RESOLUTION

# On an invariant level, a rate is below this share of what a unit's offset would give. One step of Newton's
# method from within the solver's error finds the level that well.
INVARIANT = 1e-10
# A run that loses its digits in this many stretches does so in every turn.
MAX_LOSSES = 5


class LostDigits:
    """Watches one run from the levels `start`."""

    def __init__(self, start: Array) -> None:
        self._start = start
        # By variable: its invariant level, whether it has come within error of that, and from which side.
        self._levels: dict[int, float] = {}
        self._has_arrived: dict[int, bool] = {}
        self._sides: dict[int, float] = {}
        self._losses, self._has_crossed = 0, False

    @property
    def is_hopeless(self) -> bool:
        """Whether the run has crossed an invariant level, or keeps losing its digits."""
        return self._has_crossed or self._losses >= MAX_LOSSES

    def in_path(self, path: Path, tolerance: float) -> bool:
        """Whether a variable that had come within error of an invariant level leaves it, or ought to."""
        field, noise = path.coordinates.field, SOLVER_ERROR * tolerance
        if Property.FLOW not in field.system.properties:
            return False
        levels = path.coordinates.levels.over(path.u)
        has_come = abs(levels - self._start[:, None]) > RESOLUTION * abs(levels)
        is_still = (abs(np.diff(levels)) < noise * abs(levels[:, 1:])) & (np.diff(path.t) > 0)
        orbit, is_lost = SampledOrbit(levels, path.t, np.ones(len(path.t)), closed=False), False
        for i in {*self._levels, *np.flatnonzero((is_still & has_come[:, 1:]).any(axis=1)).tolist()}:
            if i not in self._levels and (level := _nearest_root(field, orbit, i, noise)):
                self._levels[i], self._has_arrived[i] = level, False
                self._sides[i] = np.sign((self._start[i] - level) / level)
            # A prey's carrying capacity only seems invariant while its predator is in a trough.
            if i in self._levels and _is_invariant(field, orbit, i, self._levels[i]):
                is_lost |= self._leaves(field, orbit, i, noise)
            else:
                self._levels.pop(i, None)
        self._losses += is_lost
        return is_lost

    def _leaves(self, field: Field, orbit: SampledOrbit, i: int, noise: float) -> bool:
        offsets, steps = orbit.states[i] / self._levels[i] - 1, np.diff(orbit.times, prepend=-math.inf)
        is_near, has_left = abs(offsets) < noise, False
        for node in np.flatnonzero(is_near | (abs(offsets) > RESOLUTION)).tolist():
            if not is_near[node]:
                if self._has_arrived[i] and steps[node] > 0:  # a jump away loses nothing
                    has_left = True
                    self._has_crossed |= bool(np.sign(offsets[node]) != self._sides[i])
                self._sides[i] = np.sign(offsets[node])
            self._has_arrived[i] = is_near[node]
        # One that has been rounded onto the level stays there, however much an offset would have grown.
        growth = (_rate_and_slope(field, orbit, i)[1] * steps)[1:][is_near[1:] & is_near[:-1]].sum()
        return has_left or bool(growth > math.log(RESOLUTION / noise))


def _rate_and_slope(field: Field, orbit: SampledOrbit, i: int) -> Array:
    """Variable i's rate along the orbit, and its derivative in that variable's present level."""
    system = field.system
    return orbit.values(field, [system.rates[i], *system.jacobian([system.rates[i]], [system.variables[i]])])


def _nearest_root(field: Field, orbit: SampledOrbit, i: int, noise: float) -> float | None:
    """A level within error of the orbit at which variable i has no rate, by a step of Newton's method."""
    rate, slope = _rate_and_slope(field, orbit, i)
    shares = np.nan_to_num(abs(rate / slope / orbit.states[i]), nan=np.inf)
    nearest = int(shares.argmin())
    return (
        float(orbit.states[i, nearest] - rate[nearest] / slope[nearest]) if shares[nearest] < noise else None
    )


def _is_invariant(field: Field, orbit: SampledOrbit, i: int, level: float) -> bool:
    """Whether variable i has no rate at this level, at all the orbit's times and levels of the others.

    That must hold whatever its past is, since a delayed run swings through its equilibrium.
    """
    graph, own = field.system.graph, field.system.rates[i]
    without_past = graph.substitute([own], dict.fromkeys(graph.lags([own]), graph.zero))
    states = orbit.states.copy()
    states[i] = level
    held = orbit._replace(states=states)
    rate, slope = _rate_and_slope(field, held, i)
    rates = np.append(rate, held.values(field, without_past))
    return bool((abs(rates) <= INVARIANT * abs(level * slope).max()).all())
