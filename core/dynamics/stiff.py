"""SciPy's LSODA as a stepper. SciPy is imported here alone, and on first use, because that is slow."""

import math
import warnings
from typing import Any

import numpy as np

from ..geometry import Point
from ..models.base import Field
from ..numeric import Array
from .steppers import TINY, Stalled, Stepper
from .steps import pace

RELATIVE = 1e-11
ABSOLUTE = 1e-14  # in the units of `_units`
# LSODA can miss stiffness when it starts on the slow solution. BDF takes over after this many
# steps that were all held to the fastest time scale.
PATIENCE = 400
LONGEST_SPAN = 1e300


class StiffStepper(Stepper):
    """The solver works in units of the current state, renewed as a variable shrinks.

    That makes its absolute tolerance a relative one. It also counts time from each renewal, so that
    a short step late in a run isn't lost to rounding.
    """

    def __init__(self, field: Field, t: float, point: Point, until: float, longest: float) -> None:
        super().__init__(field, t, point)
        self._until, self._longest = until, longest
        self._name = "LSODA"
        self._steps = self._held = 0
        self._restart()

    def _units(self) -> tuple[Point, float]:
        speed = pace(*self.field.jacobian(self.x, self.y))
        speed = max(speed if math.isfinite(speed) else 0.0, 1 / self._longest)
        sizes = zip((self.x, self.y), self.field.terms(self.x, self.y), strict=True)
        x, y = (max(abs(value), terms / speed if math.isfinite(terms) else 0.0) for value, terms in sizes)
        return (max(x or y or 1.0, TINY), max(y or x or 1.0, TINY)), speed

    def _restart(self) -> None:
        from scipy import integrate

        (ux, uy), speed = self._unit, self._speed = self._units()
        self._origin, field = self.t, self.field

        def rates(_: float, z: Array) -> list[float]:
            f, g = field.rates(float(z[0]) * ux, float(z[1]) * uy)
            return [f / ux / speed, g / uy / speed]

        def jacobian(_: float, z: Array) -> Array:
            a, b, c, d = field.jacobian(float(z[0]) * ux, float(z[1]) * uy)
            scaled: Array = np.array([[a, b * uy / ux], [c * ux / uy, d]]) / speed
            return np.nan_to_num(scaled)

        with warnings.catch_warnings(action="ignore"):
            self._solver: Any = getattr(integrate, self._name)(
                rates,
                0.0,
                [self.x / ux, self.y / uy],
                min((self._until - self.t) * speed, LONGEST_SPAN),
                first_step=min(1e-6, (self._until - self.t) * speed / 2) or None,
                max_step=self._longest * speed,
                rtol=RELATIVE,
                atol=ABSOLUTE,
                jac=jacobian,
            )

    def advance(self, limit: float) -> None:
        self._steps += 1
        if self._solver.status == "finished":
            self._restart()
        elif self._held > PATIENCE and self._name == "LSODA":
            self._name = "BDF"
            self._restart()
        elif self._steps % 16 == 0 and any(
            n < o / 100 for n, o in zip(self._units()[0], self._unit, strict=True)
        ):
            self._restart()
        if not self._try_step():
            self._name = "BDF"
            self._restart()
            if not self._try_step():
                raise Stalled
        solver = self._solver
        self.h = float(solver.step_size) / self._speed
        # The span is capped, so finishing it may not be the end of the run.
        arrived = solver.status == "finished" and solver.t < LONGEST_SPAN
        self.t = self._until if arrived else self._origin + float(solver.t) / self._speed
        self.x, self.y = self._state(solver.y)
        self.f, self.g = self.field.rates(self.x, self.y)
        held = 0.3 < self.h * pace(*self.field.jacobian(self.x, self.y)) < 4
        self._held = self._held + 1 if held else 0

    def _try_step(self) -> bool:
        try:
            with warnings.catch_warnings(action="ignore"):
                self._solver.step()
        except (ValueError, ArithmeticError, RuntimeError):
            return False
        return bool(self._solver.status != "failed" and np.isfinite(self._solver.y).all())

    def _state(self, z: Array) -> Point:
        return float(z[0]) * self._unit[0], float(z[1]) * self._unit[1]

    def at(self, t: float) -> Point:
        return self._state(self._solver.dense_output()((t - self._origin) * self._speed))
