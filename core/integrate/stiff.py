"""SciPy's LSODA as a stepper. SciPy is imported here alone, and on first use, because that is slow."""

import math
import threading
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..geometry import Point
from ..numerics.floats import Array
from ..numerics.linear import spectrum
from .coordinates import TINY, LogCoordinates
from .solvers import Stalled, Stepper

# The relative tolerance per step, which leaves a wide margin under the 1e-6 promised at the end of a run.
RELATIVE = 1e-11
# For a plain coordinate, in the units of `_units`. A logarithm gets `RELATIVE` as its absolute tolerance.
ABSOLUTE = 1e-14
# LSODA can miss stiffness when it starts on the slow solution. BDF takes over after this many steps in a row
# that were limited by stability.
MAX_HELD_STEPS = 400
# A step between these multiples of the fastest time scale counts as limited by stability.
HELD_STEP = (0.3, 4.0)
# The units are renewed when one has shrunk by this factor, before `ABSOLUTE` is loose beside the variable.
RESCALE_FACTOR = 100
# Working out the units takes a Jacobian's eigenvalues, so they are checked once in this many steps.
REVIEW_STEPS = 16
# The first step after a restart, as a share of the fastest time scale.
FIRST_STEP = 1e-6
# The span given to the solver, in units of the fastest time scale, is capped so that it can't overflow.
LONGEST_SPAN = 1e300

# Older SciPy keeps LSODA's work in Fortran's common blocks, and the warning filters are global too. So one
# thread steps at a time, and a solver is started afresh if another has run since.
_lock = threading.RLock()
_latest: list[object] = [None]


class _Solver(Protocol):
    status: str
    t: float
    y: Array
    step_size: float

    def step(self) -> object: ...
    def dense_output(self) -> Callable[[float], Array]: ...


class StiffStepper(Stepper):
    """Steps by LSODA, or by BDF where LSODA fails, in units of the current state.

    The units are renewed as a variable shrinks, which makes the absolute tolerance a relative one. Time is
    counted from each renewal, so that a short step late in a run isn't lost to rounding.
    """

    _tolerance = RELATIVE

    def __init__(self, coordinates: LogCoordinates, t: float, u: Point, longest: float) -> None:
        super().__init__(coordinates, t, u)
        self._longest, self._name = longest, "LSODA"
        self._solver: _Solver | None = None
        self._steps = self._held = 0

    def _spectral_radius(self) -> float:
        return max(
            [0.0, *filter(math.isfinite, map(abs, spectrum(self.coordinates.jacobian(self.u, self.t))))]
        )

    def _units(self) -> tuple[Array, float]:
        """Each coordinate's unit, shape (n,), and the fastest rate, whose inverse is the unit of time."""
        speed = max(self._spectral_radius(), 1 / self._longest)
        terms = np.nan_to_num(self.coordinates.terms.at(self.u, self.t), posinf=0.0)
        sizes = np.where(self.coordinates.is_log, 1.0, np.maximum(np.abs(self.u), terms / speed))
        return np.maximum(np.where(sizes > 0, sizes, sizes.max() or 1.0), TINY), speed

    def _restart(self, limit: float) -> _Solver:
        from scipy import integrate

        coordinates, origin, (unit, speed) = self.coordinates, self.t, self._units()
        self._origin, self._limit, self._unit, self._time_factor = origin, limit, unit, speed

        def rates(time: float, z: Array) -> Array:
            scaled: Array = (
                np.array(coordinates.rates_at((z * unit).tolist(), origin + time / speed)) / unit / speed
            )
            return scaled

        def jacobian(time: float, z: Array) -> Array:
            J = coordinates.jacobian((z * unit).tolist(), origin + time / speed)
            return np.nan_to_num(J * unit / unit[:, None] / speed)

        span = min((limit - origin) * speed, LONGEST_SPAN)
        solver: _Solver = getattr(integrate, self._name)(
            rates,
            0.0,
            np.array(self.u) / unit,
            span,
            first_step=min(FIRST_STEP, span / 2) or None,
            max_step=self._longest * speed,
            rtol=RELATIVE,
            atol=np.where(coordinates.is_log, RELATIVE, ABSOLUTE),
            jac=jacobian,
        )
        self._solver = solver
        return solver

    def _is_stale(self, solver: _Solver, limit: float) -> bool:
        if solver.status == "finished" or limit != self._limit:
            return True
        if self._held > MAX_HELD_STEPS and self._name == "LSODA":
            self._name = "BDF"
            return True
        return self._steps % REVIEW_STEPS == 0 and bool(
            (self._units()[0] < self._unit / RESCALE_FACTOR).any()
        )

    def advance(self, limit: float) -> None:
        """Takes one step, to time `limit` at most. A `limit` unlike the last one restarts the solver."""
        self.before = self.t, self.u, self.f
        self._steps += 1
        if not self.u:
            self.t = limit
            return
        with np.errstate(all="ignore"):
            solver = self._solver
            if solver is None or self._is_stale(solver, limit):
                solver = self._restart(limit)
            if not _stepped(solver):
                self._name = "BDF"
                if not _stepped(solver := self._restart(limit)):
                    raise Stalled
            self.u = tuple((solver.y * self._unit).tolist())
        self.h = float(solver.step_size) / self._time_factor
        # The span is capped, so finishing it may not be the end of the run.
        arrived = solver.status == "finished" and solver.t < LONGEST_SPAN
        self.t = limit if arrived else min(self._origin + float(solver.t) / self._time_factor, limit)
        self.f = self.coordinates.rates_at(self.u, self.t)
        self._held = self._held + 1 if HELD_STEP[0] < self.h * self._spectral_radius() < HELD_STEP[1] else 0

    def at(self, t: float) -> Point:
        if self._solver is None:
            return self.u
        return tuple(
            (self._solver.dense_output()((t - self._origin) * self._time_factor) * self._unit).tolist()
        )


def _stepped(solver: _Solver) -> bool:
    try:
        solver.step()
    except (ValueError, ArithmeticError, RuntimeError, Warning):
        return False
    return solver.status != "failed" and bool(np.isfinite(solver.y).all())
