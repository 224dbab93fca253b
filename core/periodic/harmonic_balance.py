"""A periodic orbit of a flow with delays, as a Fourier series.

Shooting would need a whole past for its unknown. In a series, a delay is only a shift of phase. So the
equations are imposed at N evenly spaced times, and solved by Newton's method for the values there and the
period, with the integral phase condition (Boyd, "Chebyshev and Fourier Spectral Methods", 2001).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..integrate.coordinates import LogCoordinates
from ..integrate.delayed_form import DelayedForm
from ..integrate.path import Path, Piece
from ..numerics.floats import Array
from ..numerics.newton import newton
from ..progress import report

# The numbers of times that are tried in turn. They are odd, so that every harmonic has a derivative.
SIZES = 33, 65, 129, 257, 513, 1025
# Newton's linear system has at most this many unknowns, which takes a tenth of a second.
MAX_UNKNOWNS = 1100
# A series is long enough once its last quarter of harmonics is below this, in units.
RESOLVED = 1e-7
# The first length is that which resolves the guess to this, which is above a run's own error.
GUESS_RESOLVED = 1e-4
# From a run that nearly repeats, Newton's method needs about four.
ITERATIONS = 10
# No step of it is longer than this many units, so that it stays by the run's own orbit.
LONGEST_STEP = 0.5
# The orbit is returned at this many times at least, between which cubics give its extremes to 1e-7.
PATH_STEPS = 512
# The variational equation takes this many steps in a period, for multipliers to about 1e-4.
VARIATIONAL_STEPS = 800


class FourierOrbit(NamedTuple):
    """The coordinates `u`, shape (n, N), at the times k·`period`/N."""

    u: Array
    period: float

    def at(self, times: Array, order: int = 0) -> Array:
        """The coordinates, or a derivative of them, at any times."""
        coefficients = np.fft.rfft(self.u) / self.u.shape[1]
        speeds = 2j * np.pi * np.arange(coefficients.shape[1]) / self.period
        coefficients[:, 1:] *= 2
        return np.asarray((coefficients * speeds**order @ np.exp(np.outer(speeds, times))).real)

    def resampled(self, size: int) -> "FourierOrbit":
        return self._replace(u=np.fft.irfft(np.fft.rfft(self.u), size) * size / self.u.shape[1])

    def tail(self, units: Array) -> float:
        """The size of the last quarter of the harmonics."""
        coefficients = abs(np.fft.rfft(self.u / units[:, None])) / self.u.shape[1]
        return float(coefficients[:, -coefficients.shape[1] // 4 :].max())

    def path(self, coordinates: LogCoordinates) -> Path:
        t = np.linspace(0, self.period, max(PATH_STEPS, self.u.shape[1]) + 1)
        return Path(t, self.at(t), self.at(t, order=1), (Piece(0, coordinates),), [0, len(t) - 1])

    def multipliers(self, form: DelayedForm) -> list[complex]:
        """The leading Floquet multipliers, the largest first. An autonomous flow's 1 is among them."""
        times = np.linspace(0, self.period, max(VARIATIONAL_STEPS, 4 * self.u.shape[1]) + 1)
        return form.variational(self.at, times, range(len(self.u))).multipliers()


def close_orbit(
    form: DelayedForm, guess: Callable[[Array], Array], period: float, units: Array
) -> FourierOrbit | None:
    """The orbit near `guess`, which gives u at times from 0 to about one `period`.

    With seasons that is exact.
    """
    sizes = [size for size in SIZES if size * len(units) <= MAX_UNKNOWNS]
    mismatch = guess(np.array([period])) - guess(np.zeros(1))

    def sampled(size: int) -> FourierOrbit:
        shares = np.arange(size) / size
        return FourierOrbit(guess(shares * period) - mismatch * shares, period)

    orbit = next((each for each in map(sampled, sizes) if each.tail(units) < GUESS_RESOLVED), None)
    for size in sizes:
        if orbit is None or size < orbit.u.shape[1]:
            continue
        orbit = _solved(form, orbit.resampled(size), units)
        if orbit and orbit.tail(units) < RESOLVED:
            return orbit
    return None


def _solved(form: DelayedForm, guess: FourierOrbit, units: Array) -> FourierOrbit | None:
    (rows, size), is_forced = guess.u.shape, form.field.system.uses_time
    harmonics, shares = 2j * np.pi * np.arange(size // 2 + 1), np.arange(size) / size
    circulant = (np.arange(size)[:, None] - np.arange(size)) % size
    D = np.fft.irfft(harmonics, size)[circulant]
    phase = (guess.u @ D.T / units[:, None] ** 2).ravel()

    def equations(unknowns: Array) -> tuple[Array, Array]:
        """du/ds − T·F, for s = t/T, and last the phase condition or, with seasons, the known period."""
        report()
        u, T = unknowns[:-1, 0].reshape(rows, size), float(unknowns[-1, 0])
        shifts = [np.fft.irfft(np.exp(-harmonics * delay / T), size)[circulant] for delay in form.delays]
        F, A, B = form.evaluate(u, np.array([u @ S.T for S in shifts]), shares * T)
        J, by_period = np.zeros((rows, size, rows, size)), -F
        J[:, range(size), :, range(size)] = -T * A
        J[range(rows), :, range(rows)] += D
        for S, matrices, delay in zip(shifts, B, form.delays, strict=True):
            J -= T * matrices.transpose(1, 0, 2)[..., None] * S[:, None]
            by_period = by_period - np.einsum("mij,jm->im", matrices, u @ D.T @ S.T) * delay / T
        last = np.append(phase * (not is_forced), float(is_forced))
        jacobian = np.vstack([np.column_stack([J.reshape(u.size, -1), by_period.ravel()]), last])
        residuals = np.append((u @ D.T - T * F).ravel(), last @ (unknowns - start)[:, 0])
        return residuals[:, None], jacobian[..., None]

    start = np.append(guess.u, guess.period)[:, None]
    unit = np.append(units.repeat(size), guess.period)[:, None]
    found, converged = newton(equations, start, unit, ITERATIONS, RESOLVED, LONGEST_STEP)
    period = guess.period if is_forced else float(found[-1, 0])
    return FourierOrbit(found[:-1, 0].reshape(rows, size), period) if converged[0] and period > 0 else None
