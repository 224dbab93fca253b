"""Many solutions advancing together as arrays. The caller holds `np.errstate(all="ignore")`."""

from collections.abc import Callable

import numpy as np

from ..geometry import Point
from ..models.base import Field, Kind
from ..numeric import Array, Indices, Mask, Real
from .flow import FLOOR, reaches_zero
from .resting import ESCAPE, without
from .steps import dormand_prince, pace, real_parts, rosenbrock

# Enough to tell which side of a separatrix a start is on, to far less than a grid cell.
TOLERANCE = 1e-5
# Arrays of this length keep a step's temporaries in the processor's cache.
CHUNK = 8192

FieldOf = Callable[[Indices], Field]


class Batch:
    """`ids` are the members' places among the first starts; `field_of` gives the equations of those.

    `dead`, shape (2, n), marks extinctions, and `before` is the state a step ago.
    """

    _ARRAYS: tuple[str, ...] = ("ids", "x", "y", "f", "g", "dead", "before")

    def __init__(self, field_of: FieldOf, x: Array, y: Array, scale: Point) -> None:
        self.field_of, self.scale = field_of, scale
        self.ids = np.arange(len(x))
        self.field = field_of(self.ids)
        self.x, self.y, self.before = x, y, np.array([x, y])
        self.dead = np.zeros((2, len(x)), dtype=bool)
        self.f, self.g = self.field.change(x, y)
        self.steps = 0

    def __len__(self) -> int:
        return len(self.ids)

    def keep(self, mask: Mask) -> None:
        if not mask.all():
            kept = np.flatnonzero(mask)
            for name in self._ARRAYS:
                setattr(self, name, getattr(self, name).take(kept, axis=-1))
            self.field = self.field_of(self.ids)

    def diverged(self) -> Mask:
        escaped: Mask = abs(self.x) / self.scale[0] + abs(self.y) / self.scale[1] > ESCAPE
        return escaped

    def undefined(self) -> Mask:
        undefined: Mask = np.isnan(self.x + self.y)
        return undefined

    def advance(self) -> None:
        """One step of a map. At zero or below is extinction, unless that is mere underflow."""
        self.steps += 1
        self.before = np.array([self.x, self.y])
        new = np.array(self.field.rates(self.x, self.y))
        if self.field.nonnegative and ((new <= 0).any() or self.dead.any()):
            vanished = (new == 0) & (self.before > 0)
            underflow = (
                vanished & (np.array(self.field.terms(self.x, self.y)) < FLOOR)
                if vanished.any()
                else vanished
            )
            self.dead |= (new < 0) | (vanished & ~underflow)
            new = np.where(self.dead, 0.0, np.where(underflow, FLOOR, new))
        self.x, self.y = new
        self.f, self.g = new - self.before


class FlowBatch(Batch):
    """Each member has its own step `h`."""

    _ARRAYS = (*Batch._ARRAYS, "h")

    def __init__(self, field_of: FieldOf, x: Array, y: Array, scale: Point) -> None:
        super().__init__(field_of, x, y, scale)
        if self.field.nonnegative:
            self.dead = np.array([(x == 0) & (self.f < 0), (y == 0) & (self.g < 0)])
            self.f, self.g = self._rates(x, y)
        speed = np.fmax(pace(*self.field.jacobian(x, y)), abs(self.f) / scale[0] + abs(self.g) / scale[1])
        self.h = 0.3 / np.where(np.isfinite(speed) & (speed > 0), speed, 1e3)
        self.implicit = False

    def undefined(self) -> Mask:
        undefined: Mask = ~np.isfinite(self.f + self.g) | ~(self.h > 1e-100)
        return undefined

    def _rates(self, x: Real, y: Real) -> tuple[Real, Real]:
        f, g = self.field.rates(x, y)
        return np.where(self.dead[0], 0.0, f), np.where(self.dead[1], 0.0, g)

    def jacobian(self, x: Real, y: Real) -> tuple[Real, Real, Real, Real]:
        return without(self.field.jacobian(x, y), self.dead)

    def advance(self) -> None:
        self.steps += 1
        x0, y0, h = self.x, self.y, self.h
        self.before = np.array([x0, y0])
        rates = self._rates if self.dead.any() else self.field.rates
        if self.steps % 8 == 0 and self.steps > 16:
            decay = -h * real_parts(*self.jacobian(x0, y0))[0]
            self.implicit = bool(np.mean(decay > (1 if self.implicit else 2)) > 0.25)
        if self.implicit:
            jacobian = self.jacobian(x0, y0)
            # A longer implicit step would damp a growing mode, and stick to a saddle.
            h = np.fmin(h, 0.5 / np.maximum(real_parts(*jacobian)[1], 1e-300))
            x, y, f, g, ex, ey = rosenbrock(rates, lambda *_: jacobian, x0, y0, self.f, self.g, h)
        else:
            x, y, f, g, ex, ey = dormand_prince(rates, x0, y0, self.f, self.g, h)
        error = (self._share(ex, x0, x, 0) + self._share(ey, y0, y, 1)) / TOLERANCE + 0 * (f + g)
        good = error <= 1
        exponent = -1 / 3 if self.implicit else -0.2
        self.h = np.minimum(h * np.minimum(np.fmax(0.9 * error**exponent, 0.2), 5.0), 1e300)
        for old, slope, new_slope in ((x0, self.f, f), (y0, self.g, g)) if self.field.nonnegative else ():
            # A step that may have dipped below zero and come back is taken again, to short of the turn.
            if (steep := np.flatnonzero(good & (slope * h < -2 * old) & (new_slope > 0))).size:
                turn = h[steep] * slope[steep] / (slope[steep] - new_slope[steep])
                dips = old[steep] + slope[steep] * turn / 2 < 0
                good[steep[dips]], self.h[steep[dips]] = False, 0.9 * turn[dips]
        if self.field.nonnegative and (crossed := good & (np.minimum(x, y) < 0)).any():
            self._cross_zero(np.flatnonzero(crossed), h, good, x, y)
            f, g = self._rates(x, y)
        self.x, self.y, self.f, self.g = (
            np.where(good, new, old) for new, old in ((x, x0), (y, y0), (f, self.f), (g, self.g))
        )
        if self.steps % 16 == 0:
            self._land()

    def _share(self, error: Array, old: Array, new: Array, index: int) -> Array:
        size = np.maximum(abs(old), abs(new))
        size[old == 0] += 1e-3 * self.scale[index]
        share: Array = abs(error) / size
        return share

    def _cross_zero(self, members: Indices, h: Array, good: Mask, x: Array, y: Array) -> None:
        """Ends a step that went below zero in extinction, or takes it again, to just past zero."""
        old, new = self.before[:, members], np.array([x[members], y[members]])
        reached = np.where((new < 0) & (old > 0), old / (old - new), 1.0).min(axis=0)
        early = reached < 0.7
        good[members[early]] = False
        self.h[members[early]] = h[members[early]] * np.maximum(1.1 * reached[early], 0.01)
        members, old, new = members[~early], old[:, ~early], new[:, ~early]
        field = self.field_of(self.ids[members])
        for index, values in enumerate((x, y)):
            below = new[index] < 0
            lost = below & reaches_zero(field, index, *np.maximum(new, 0))
            self.dead[index, members[lost]] = True
            values[members] = np.where(lost, 0.0, np.where(below, old[index] / 1000, new[index]))

    def _land(self) -> None:
        """Finishes approaches to zero that can't be stepped across, the rates being undefined beyond."""
        for index, (values, rate) in enumerate(((self.x, self.f), (self.y, self.g))):
            if (tiny := (values > 0) & (values < 1e-12 * self.scale[index]) & (rate < 0)).any():
                lost = tiny & reaches_zero(self.field, index, self.x, self.y)
                if not self.field.nonnegative:
                    beyond = (-self.x, self.y) if index == 0 else (self.x, -self.y)
                    lost &= np.isnan(self.field.rates(*beyond)[index])
                self.dead[index] |= lost
                values[lost] = 0.0
                # Kept from underflow, which would put it on the axis for good.
                values[tiny & ~lost & (values < FLOOR)] = FLOOR
                self.f, self.g = self._rates(self.x, self.y)


def batch(field_of: FieldOf, x: Array, y: Array, scale: Point) -> Batch:
    is_map = field_of(np.arange(1)).kind is Kind.MAP
    return (Batch if is_map else FlowBatch)(field_of, x, y, scale)
