"""The return map of a smooth flow with delays, solved for a Fourier series.

Shooting would need a whole past for its unknown. In a series, a delay is only a shift of phase. So the
equations are imposed at N evenly spaced times, and solved by Newton's method for the values there and the
period, with the integral phase condition (Boyd, "Chebyshev and Fourier Spectral Methods", 2001).
"""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..expressions.dependence import felt_variables
from ..integrate.coordinates import Layout, LogCoordinates
from ..integrate.delayed_form import DelayedForm
from ..integrate.path import Path, Piece
from ..numerics.floats import Array
from ..numerics.newton import newton
from ..progress import report
from .return_map import Closure, ReturnMap, Shot

# The numbers of times that are tried in turn. They are odd, so that every harmonic has a derivative.
SIZES = 33, 65, 129, 257, 513, 1025
# Newton's linear system has at most this many unknowns, which takes a tenth of a second.
MAX_UNKNOWNS = 1100
# A series is long enough once its last quarter of harmonics is below this, in units.
RESOLVED = 1e-7
# The first length is that which resolves the guess to this, which is above a run's own error.
GUESS_RESOLVED = 1e-4
# A series has the same error everywhere, so it can't hold a trough below this share of the peak.
DEEPEST_TROUGH = 1e-8
# From a run that nearly repeats, Newton's method needs about four.
ITERATIONS = 10
# No step of it is longer than this many units, so that it stays by the run's own orbit.
LONGEST_STEP = 0.5
# The orbit is returned at this many times at least, between which cubics give its extremes to 1e-7.
PATH_STEPS = 512
# The variational equation takes this many steps in a period.
VARIATIONAL_STEPS = 800
# That gives a multiplier to about this, and to the error in the trivial one.
ROUGH_ERROR = 1e-4
# A multiplier within this many of those errors of the unit circle decides stability, and is polished by
# Hill's method.
CRITICAL = 20
# That finds the same multiplier only if its error is below this.
POLISHABLE = 0.02
# A polished one is known to this, ten times the error of the series.
POLISHED_ERROR = 1e-6
# The phase condition suits an orbit whose rates have at least this correlation with its reference's.
IN_PHASE = 0.7
# The orbit's two halves are compared at this many times.
ASYMMETRY_TIMES = 32
# Evaluating the equations for this many unknowns takes about as long as one step of a run.
UNKNOWNS_IN_A_STEP = 2.0
# The largest linear system takes as long as this many steps for each unknown, and a complex inverse ten
# times.
SOLVING_COST = 12


class HarmonicBalance(ReturnMap):
    """The unknowns are u, shape (n, N), at the times k·T/N and, without forcing, last ln T.

    The gap is du/ds − T·F for s = t/T and, without forcing, last the phase condition.
    """

    def __init__(
        self,
        coordinates: LogCoordinates,
        u: Array,
        duration: float,
        period: float | None,
        scale: Sequence[float],
    ) -> None:
        """`u` and `duration` are a guess, which is also the reference for the phase."""
        own = LogCoordinates(coordinates.field, Layout(coordinates.layout.modes))
        super().__init__(own, round(duration / period) if period else 1, period, scale)
        self._shape, self._units = u.shape, own.own_units(scale, u.max(axis=1))
        self.rows = np.arange(len(u)).repeat(u.shape[1]).tolist()
        self.start, self.units = u.ravel(), self._units[self.rows]
        self._harmonics = 2j * np.pi * np.arange(u.shape[1] // 2 + 1)
        self._phase = self._slopes(u) / max(float(np.linalg.norm(self._slopes(u))), RESOLVED)
        if period is None:
            self.rows.append(-1)
            self.start, self.units = np.append(self.start, math.log(duration)), np.append(self.units, 1.0)

    @classmethod
    def around(
        cls,
        coordinates: LogCoordinates,
        guess: Callable[[Array], Array],
        duration: float,
        period: float | None,
        scale: Sequence[float],
    ) -> "HarmonicBalance | None":
        """`guess` gives u at times from 0 to `duration`. None if no series is long enough for it."""
        mismatch = guess(np.array([duration])) - guess(np.zeros(1))
        for size in _sizes(coordinates):
            shares = np.arange(size) / size
            u = guess(shares * duration)
            felt = u[
                [
                    row
                    for row in coordinates.exposed
                    if coordinates.present[row] in felt_variables(coordinates.field.system)
                ]
            ]
            if (felt.min(axis=1) < DEEPEST_TROUGH * felt.max(axis=1)).any():
                return None
            u = u - mismatch * shares
            if _tail(u / coordinates.own_units(scale, u.max(axis=1))[:, None]) < GUESS_RESOLVED:
                return cls(coordinates, u, duration, period, scale)
        return None

    def _parts(self, z: Array) -> tuple[Array, float]:
        """u and T."""
        if self.period is None:
            return z[:-1].reshape(self._shape), float(np.exp(z[-1]))
        return z.reshape(self._shape), self.lag * self.period

    def _filtered(self, u: Array, factors: NDArray[np.complex128]) -> Array:
        """The series with each harmonic multiplied by its factor."""
        return np.fft.irfft(np.fft.rfft(u) * factors, self._shape[1])

    def _matrix(self, factors: NDArray[np.complex128]) -> Array:
        """The circulant matrix that does the same."""
        size = self._shape[1]
        return np.array(np.fft.irfft(factors, size)[(np.arange(size)[:, None] - np.arange(size)) % size])

    def _slopes(self, u: Array) -> Array:
        """du/ds in units, as one vector."""
        return (self._filtered(u, self._harmonics) / self._units[:, None]).ravel()

    def _rates(self, u: Array, T: float) -> tuple[DelayedForm, Array, Array, Array]:
        """The equations, with F and its Jacobians A and B along the orbit."""
        form = DelayedForm(self.coordinates.field, self.coordinates.layout)
        earlier = np.array([self._filtered(u, np.exp(-self._harmonics * tau / T)) for tau in form.delays])
        return form, *form.evaluate(u, earlier, np.arange(u.shape[1]) * T / u.shape[1])

    def shoot(self, z: Array) -> Shot | None:
        report()
        u, T = self._parts(z)
        gap = (self._filtered(u, self._harmonics) - T * self._rates(u, T)[1]).ravel()
        if self.period is None:
            gap = np.append(gap, self._phase @ ((z - self.start) / self.units)[:-1])
        self.steps += round(len(z) / UNKNOWNS_IN_A_STEP)
        if not np.isfinite(gap).all():
            return None
        count = max(PATH_STEPS, u.shape[1])
        fine, slopes = (_resampled(each, count) for each in (u, self._filtered(u, self._harmonics) / T))
        nodes, pieces = np.arange(count + 1) % count, (Piece(0, self.coordinates),)
        return Shot(
            z, Path(np.linspace(0, T, count + 1), fine[:, nodes], slopes[:, nodes], pieces, [0, count]), gap
        )

    def _operators(self, u: Array, T: float) -> tuple[Array, list[Array], Array, Array]:
        """The matrices of d/ds − T·A and of each T·B·(shift by its delay), the delays over T, and F."""
        (rows, size), (form, F, A, B) = u.shape, self._rates(u, T)
        present = np.zeros((rows, size, rows, size))
        present[:, range(size), :, range(size)] = -T * A
        present[range(rows), :, range(rows)] += self._matrix(self._harmonics)
        shifts = (self._matrix(np.exp(-self._harmonics * tau / T)) for tau in form.delays)
        delayed = [
            (T * matrices.transpose(1, 0, 2)[..., None] * S[:, None]).reshape(u.size, -1)
            for matrices, S in zip(B, shifts, strict=True)
        ]
        return present.reshape(u.size, -1), delayed, form.delays / T, F

    def jacobian(self, shot: Shot) -> Array:
        u, T = self._parts(shot.z)
        present, delayed, shares, F = self._operators(u, T)
        J: Array = present - sum(delayed)
        self.steps += round(SOLVING_COST * u.size**3 / MAX_UNKNOWNS**2)
        if self.period is not None:
            return J
        slopes = self._filtered(u, self._harmonics).ravel()
        by_period = -T * F.ravel() - sum(
            share * (M @ slopes) for share, M in zip(shares, delayed, strict=True)
        )
        return np.vstack([np.column_stack([J, by_period]), np.append(self._phase, 0.0) / self.units])

    def closure(self, shot: Shot, jacobian: Array | None = None) -> Closure:
        """The multipliers are the leading eigenvalues of the variational equation's monodromy operator."""
        (u, T), path = self._parts(shot.z), shot.path
        form = DelayedForm(self.coordinates.field, self.coordinates.layout)
        times = np.linspace(0, T, max(VARIATIONAL_STEPS, 4 * u.shape[1]) + 1)
        values = form.variational(lambda t: path.at(t % T), times, range(len(u))).multipliers()
        self.steps += len(times) // 2
        error = ROUGH_ERROR
        if self.period is None:
            values.remove(trivial := min(values, key=lambda value: abs(value - 1)))
            error += abs(trivial - 1)
            # That error can join the trivial multiplier and a real one beside it into a complex pair.
            values = [complex(value.real) if value == trivial.conjugate() else value for value in values]
        near = CRITICAL * error if error < POLISHABLE else 0.0
        critical = [value for value in values if abs(abs(value) - 1) < near and value.imag >= 0]
        polished = {value: self._polished(u, T, value) for value in critical}
        if all(abs(new - old) < POLISHABLE for old, new in polished.items()) and error < POLISHABLE:
            polished |= {old.conjugate(): new.conjugate() for old, new in polished.items() if old.imag}
            values, error = [polished.get(value, value) for value in values], POLISHED_ERROR
        return Closure(path, tuple(sorted(values, key=abs, reverse=True)), error=error)

    def _polished(self, u: Array, T: float, multiplier: complex) -> complex:
        """By Hill's method: v = e^(νs)·w(s), with w periodic, solves the variational equation if L(ν)·w = 0.

        Newton's method finds the zero of det L(ν), with any trivial zero divided out. NaN if it fails.
        """
        (present, delayed, shares, _), identity = self._operators(u, T), np.eye(u.size)
        exponent = cmath.log(multiplier) or complex(ROUGH_ERROR)
        for _ in range(ITERATIONS):
            report()
            self.steps += round(10 * SOLVING_COST * u.size**3 / MAX_UNKNOWNS**2)
            terms = [cmath.exp(-exponent * share) * M for share, M in zip(shares, delayed, strict=True)]
            L = present + exponent * identity - sum(terms)
            slope = identity + sum(share * term for share, term in zip(shares, terms, strict=True))
            try:
                trace = complex(np.linalg.solve(L, slope).trace())
                step = 1 / (trace - 1 / exponent if self.period is None else trace)
            except (np.linalg.LinAlgError, ZeroDivisionError):  # it is a root exactly
                step = 0j
            exponent -= step
            if not abs(step) < 1:
                break
            if abs(step) < POLISHED_ERROR:
                found = cmath.exp(exponent)
                return found if multiplier.imag else complex(found.real)
        return complex(math.nan)

    def close(self, following: bool = True) -> Closure | None:
        """By Newton's method, with longer series until one resolves the orbit."""
        latest: list[Shot] = []

        def equations(z: Array) -> tuple[Array, Array]:
            if (shot := self.shoot(z[:, 0])) is None:
                return np.full(z.shape, np.nan), np.eye(len(z))[..., None]
            latest[:] = [shot]
            return shot.gap[:, None], self.jacobian(shot)[..., None]

        found, converged = newton(
            equations, self.start[:, None], self.units[:, None], ITERATIONS, RESOLVED, LONGEST_STEP
        )
        if not converged[0]:
            return None
        shot = self.shoot(found[:, 0]) or latest[0]
        if self._is_resolved(shot):
            return self.closure(shot)
        if (longer := self.refined(shot)) is None:
            return None
        closure = longer.close()
        self.steps += longer.steps
        return closure

    def _is_resolved(self, shot: Shot) -> bool:
        u = self._parts(shot.z)[0]
        return _tail(u / self.coordinates.own_units(self.scale, u.max(axis=1))[:, None]) < RESOLVED

    def refined(self, shot: Shot) -> "HarmonicBalance | None":
        u, T = self._parts(shot.z)
        size = next((size for size in _sizes(self.coordinates) if size > u.shape[1]), None)
        if size is None or self._is_resolved(shot):
            return None
        return HarmonicBalance(self.coordinates, _resampled(u, size), T, self.period, self.scale)

    def unknowns(self, t: Array, u: Array) -> Array:
        times = t[0] + (t[-1] - t[0]) * np.arange(self._shape[1]) / self._shape[1]
        values = np.concatenate([np.interp(times, t, row) for row in u])
        return values if self.period else np.append(values, math.log(t[-1] - t[0]))

    def suits(self, shot: Shot) -> bool:
        u = self._parts(shot.z)[0]
        slopes = self._slopes(u)
        is_in_phase = self.period or slopes @ self._phase >= IN_PHASE * np.linalg.norm(slopes)
        return bool(is_in_phase) and self._is_resolved(shot)

    def asymmetry(self, shot: Shot) -> Array:
        if self.period and self.lag % 2:
            return np.ones(1)
        u = shot.path.at(np.arange(ASYMMETRY_TIMES) * shot.path.duration / ASYMMETRY_TIMES)
        units = self.coordinates.own_units(self.scale, u.max(axis=1))
        return np.asarray((np.roll(u, ASYMMETRY_TIMES // 2, axis=1) - u) / units[:, None]).ravel()


def _sizes(coordinates: LogCoordinates) -> list[int]:
    return [size for size in SIZES if size * coordinates.size <= MAX_UNKNOWNS]


def _resampled(u: Array, size: int) -> Array:
    return np.array(np.fft.irfft(np.fft.rfft(u), size) * size / u.shape[1])


def _tail(u: Array) -> float:
    """The size of the last quarter of the harmonics."""
    coefficients = abs(np.fft.rfft(u)) / u.shape[1]
    return float(coefficients[:, -coefficients.shape[1] // 4 :].max())
