"""The long run of a model with a delay, pulses or a threshold, found without the code under test.

The method is the classical Runge–Kutta one, with a fixed step, on the logarithms of the levels. The delay and
the pulses' period are whole numbers of steps, so no step contains a breakpoint, and the past is read from
Hermite's cubic on each step. A threshold is located within its step by Brent's method.

A run is judged by its returns to a section, with no Newton's method and no multipliers. Each model is run
with two step sizes, and only what both show is claimed.
"""

from array import array
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

# A run is this many times as long at each look as at the one before.
LENGTHENING = 1.5
# The second run's step is this many times shorter. Its errors are five times smaller.
REFINEMENT = 1.5
# A logarithm that moves by less than this in a quarter of the run is at rest.
STILL = 1e-6
# A species is lost only if its logarithm is below this, and falls at a steady rate.
FADED = -25
# Returns that differ by less than this are the same. It is above the noise from a step's changing phase.
SAME = 1e-5
# Returns that differ by more than this are distinct. Between the two, the run has not converged.
DISTINCT = 2e-3
# The most returns in a period. A run that repeats after more may be a quasi-periodic one, by chance.
MOST_RETURNS = 64
# Fewer returns than this can't show that a run never repeats.
FEWEST_RETURNS = 60
# Two cycles are the same if their periods, and the logarithms of their extremes, are this close.
CYCLE_TOLERANCE = 2e-3
# A finite run only samples an aperiodic orbit, so its extremes are compared to this share of their range.
SAMPLING_TOLERANCE = 0.15
# The two step sizes must agree to this share of those tolerances.
MARGIN = 0.3
# Logarithms below this are not told apart, since the levels are close to underflow.
DEEPEST = -690


@dataclass(frozen=True)
class System:
    """`growth(t, u, past)` gives the rates of the logarithms u, where `past` is u one `delay` ago.

    `jump(*levels)` gives the levels after an event. It applies when the first variable rises through
    `threshold` or, if there is none, once in each `period` of the forcing. The delay and the period must be
    multiples of `tick`, which is divided into `steps`. The run is first judged at the time `first_look`,
    and is at most `longest` times that long.
    """

    growth: Callable
    start: tuple[float, ...]
    tick: float
    steps: int
    first_look: float
    delay: float = 0.0
    period: float | None = None
    threshold: float | None = None
    jump: Callable | None = None
    longest: int = 50


@dataclass(frozen=True)
class Verdict:
    """`kind` is "rest", "cycle" or "aperiodic". `low` and `high` are the logarithms of the survivors'
    extremes. Whatever is not known is None."""

    kind: str | None = None
    survivors: tuple[int, ...] | None = None
    period: float | None = None
    low: tuple[float, ...] | None = None
    high: tuple[float, ...] | None = None

    @property
    def is_complete(self):
        return self.kind is not None and self.low is not None


def runge_kutta(growth, t, h, u, pasts):
    """The next state, and the slopes at both ends. `pasts` are those of the step's start, middle and end."""
    half = h / 2
    k1 = growth(t, u, pasts[0])
    k2 = growth(t + half, [x + half * k1[i] for i, x in enumerate(u)], pasts[1])
    k3 = growth(t + half, [x + half * k2[i] for i, x in enumerate(u)], pasts[1])
    k4 = growth(t + h, [x + h * k3[i] for i, x in enumerate(u)], pasts[2])
    return [x + h / 6 * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]) for i, x in enumerate(u)], k1, k4


class Run:
    """A run from a constant past, which can be continued."""

    def __init__(self, system, steps):
        assert not (system.delay and system.threshold), "A threshold would put breakpoints inside steps."
        self.system, self.h, self.count = system, system.tick / steps, 0
        self.u = np.log(system.start).tolist()
        lag = self._whole_steps(system.delay) or 1
        self.pasts = deque([(self.u,) * 3] * lag, maxlen=lag)
        is_pulsed = system.jump and not system.threshold
        self.between_pulses = self._whole_steps(system.period) if is_pulsed else None
        self.record = array("d")

    def _whole_steps(self, time):
        count = round(time / self.h)
        assert abs(count * self.h - time) <= 1e-9 * time
        return count

    def _jumped(self, u):
        # A level that underflows is far too small to affect another, and keeps its share of itself.
        raised = np.maximum(u, DEEPEST)
        after = np.log(self.system.jump(*np.exp(raised)))
        return np.where(after < DEEPEST / 2, after + (u - raised), after).tolist()

    def _to_threshold(self, t, h, u, limit):
        """Record the part of a step that reaches the threshold. Return its length and the state after it."""
        growth, pasts = self.system.growth, self.pasts[0]
        part = brentq(lambda s: runge_kutta(growth, t, s, u, pasts)[0][0] - limit, 0, h, xtol=1e-14)
        end, first, last = runge_kutta(growth, t, part, u, pasts)
        self.record.extend((t, part, *u, *end, *first, *last))
        return part, self._jumped(end)

    def advance(self, until):
        system, u, pasts = self.system, self.u, self.pasts
        limit = float(np.log(system.threshold or np.inf))
        while self.count * self.h < until:
            t, h = self.count * self.h, self.h
            end, first, last = runge_kutta(system.growth, t, h, u, pasts[0])
            while u[0] <= limit < end[0]:
                part, u = self._to_threshold(t, h, u, limit)
                t, h = t + part, h - part
                end, first, last = runge_kutta(system.growth, t, h, u, pasts[0])
            self.record.extend((t, h, *u, *end, *first, *last))
            if system.delay:
                middle = [(x + end[i]) / 2 + h / 8 * (first[i] - last[i]) for i, x in enumerate(u)]
                pasts.append((u, middle, end))
            self.count += 1
            u = self._jumped(end) if self.between_pulses and self.count % self.between_pulses == 0 else end
        self.u = u
        rows = np.array(self.record).reshape(-1, 2 + 4 * len(u))
        return Path(rows[:, 0], rows[:, 1], *np.split(rows[:, 2:], 4, axis=1))


@dataclass(frozen=True)
class Path:
    """Each step's time and length, shape (m,), and the logarithms and slopes at its ends, shape (m, n)."""

    t: np.ndarray
    h: np.ndarray
    first: np.ndarray
    last: np.ndarray
    first_slope: np.ndarray
    last_slope: np.ndarray

    def within(self, steps, share):
        """Hermite's cubic, at this share of the way through each of these steps."""
        s, h = np.reshape(share, (-1, 1)), self.h[steps, None]
        u, v = self.first[steps], self.last[steps]
        bend = (1 - 2 * s) * (v - u) + (s - 1) * h * self.first_slope[steps] + s * h * self.last_slope[steps]
        return (1 - s) * u + s * v + s * (s - 1) * bend

    def at(self, times):
        steps = np.searchsorted(self.t, times, side="right") - 1
        return self.within(steps, (times - self.t[steps]) / self.h[steps])

    def between(self, start, end):
        return np.arange(*np.searchsorted(self.t, (start, end)))

    def extremes(self, start, end):
        """The least and greatest logarithms, with both sides of each jump."""
        steps = self.between(start, end)
        samples = np.concatenate([self.within(steps, share) for share in np.linspace(0, 1, 7)])
        return samples.min(axis=0), samples.max(axis=0)

    def rises(self, index, level, start, end):
        """The times at which a logarithm rises through a level, by bisection."""
        steps = self.between(start, end)
        steps = steps[(self.first[steps, index] < level) & (level <= self.last[steps, index])]
        share = np.zeros(len(steps))
        for width in 0.5 ** np.arange(1, 40):
            share += width * (self.within(steps, share + width)[:, index] < level)
        return self.t[steps] + share * self.h[steps]


def returns(system, path, alive, low, high):
    """The times of the returns in the second half of the run, and what tells one from another, a row each."""
    end = path.t[-1]
    if system.period:
        # The phase is arbitrary, but away from the pulses.
        times = np.arange(np.ceil(end / 2 / system.period) + 0.37, end / system.period) * system.period
        return times, path.at(times)[:, alive]
    # Near the top, to avoid slow troughs. The share is arbitrary, so that no round threshold lies there.
    level = np.logaddexp(low[alive[0]] + np.log(0.39), high[alive[0]] + np.log(0.61))
    times = path.rises(alive[0], level, end / 2, end)
    states = np.hstack([path.at(times[1:] - back)[:, alive] for back in (0, system.delay)])
    # As shares of the swing, so that a dying oscillation never seems to repeat.
    swings = np.tile((high - low)[alive], 2)
    return times[1:], np.column_stack([np.log(np.diff(times)), states / np.minimum(swings, 1)])


def mismatch(marks, lag):
    return abs(marks[lag:] - marks[:-lag]).max()


def least_lag(marks):
    """The number of returns in the least period, or None.

    Just before a period doubling, a run repeats after two turns long before it does after one. So each
    divisor of the lag must be seen not to repeat.
    """
    for lag in range(1, min(len(marks) // 2, MOST_RETURNS) + 1):
        if mismatch(marks, lag) < SAME:
            divisors = (part for part in range(1, lag) if lag % part == 0)
            return lag if all(mismatch(marks, part) > DISTINCT for part in divisors) else None
    return None


def never_repeats(marks):
    """Whether the returns are distinct at every lag, and as much so late as early."""
    if len(marks) < FEWEST_RETURNS:
        return False
    lags = range(1, min(len(marks) // 6, MOST_RETURNS) + 1)
    if any(mismatch(marks[len(marks) // 4 :], lag) < SAME for lag in range(lags.stop, len(marks) // 2)):
        return False
    early, late = (np.array([mismatch(half, lag) for lag in lags]) for half in np.array_split(marks, 2))
    return late.min() > DISTINCT and (abs(np.log(late / early)) < np.log(1.5)).all()


def judge(system, path):
    end = path.t[-1]
    lows, highs = np.stack([path.extremes(k * end / 4, (k + 1) * end / 4) for k in (1, 2, 3)], axis=1)
    earlier, later = np.diff(highs, axis=0)
    is_lost = (highs[-1] < FADED) & (later < -1) & (abs(later - earlier) < 0.25 * abs(later))
    alive = np.flatnonzero(~is_lost)
    survivors, low, high = tuple(alive.tolist()), lows[-1], highs[-1]

    def verdict(kind, low, high, period=None):
        return Verdict(kind, survivors, period, tuple(low[alive].tolist()), tuple(high[alive].tolist()))

    if ((high - low)[alive] < STILL).all():
        return verdict("rest", low, high)
    times, marks = returns(system, path, alive, low, high)
    if lag := least_lag(marks[len(marks) // 2 :]):
        period = float(times[-1] - times[-1 - lag])
        return verdict("cycle", *path.extremes(end - 1.5 * period, end), period)
    if (high[alive] < FADED).any() or (later[alive] < -1).any():
        return Verdict()
    # A slowly dying oscillation doesn't repeat either, but its swing is not steady.
    swings = (np.exp(highs) - np.exp(lows))[1:, alive]
    if never_repeats(marks) and (abs(swings[1] - swings[0]) < 0.1 * swings[1]).all():
        return verdict("aperiodic", lows[1:].min(axis=0), highs[1:].max(axis=0))
    return Verdict(survivors=survivors if (later[alive] > -0.05).all() else None)


def long_run(system, steps):
    """A run stops early at a state of rest or a cycle. Anything else may be a transient, so it goes on."""
    run, until = Run(system, steps), system.first_look
    while True:
        verdict = judge(system, run.advance(until))
        if verdict.kind in ("rest", "cycle") or until >= system.longest * system.first_look:
            return verdict
        until = min(LENGTHENING * until, system.longest * system.first_look)


def hutchinsons_cycle(r, tau, steps):
    """The cycle of x' = r·x·(1 − x(t − tau)), for r·tau above 5, whose trough is too long to step through.

    In the trough, log x rises at the rate r exactly, to rounding, and the past is forgotten. So one outbreak
    from there gives the extremes, and the period is the time until log x is back where it began.
    """
    bottom = -40
    system = System(lambda t, u, past: (r * (1 - np.exp(past[0])),), (np.exp(bottom),), tau, steps, 0, tau)
    run = Run(system, steps)
    path = run.advance(-bottom / r + 5 * tau)
    end = run.count * run.h
    assert path.extremes(end - tau, end)[1][0] < bottom
    low, high = path.extremes(0, end)
    return Verdict("cycle", (0,), end + (bottom - run.u[0]) / r, (low.item(),), (high.item(),))


def differences(known, other, share=1.0):
    """The names of what `known` knows and `other` contradicts, with this share of the tolerances."""
    if known.survivors is not None and known.survivors != other.survivors:
        return ["survivors"]
    if known.kind is not None and known.kind != other.kind:
        return ["kind"]
    found = []
    if known.period and not abs(other.period / known.period - 1) <= share * CYCLE_TOLERANCE:
        found.append("period")
    if known.low:
        ours, theirs = (np.maximum([each.low, each.high], DEEPEST) for each in (known, other))
        if known.kind == "aperiodic":
            ours, theirs = np.exp(ours), np.exp(theirs)
            tolerance = SAMPLING_TOLERANCE * (ours[1] - ours[0])
        else:
            # A trough's logarithm is a rate times a duration, so its error grows with its depth.
            tolerance = CYCLE_TOLERANCE * np.maximum(1, abs(ours) / 10)
        if not (abs(ours - theirs) <= share * tolerance).all():
            found.append("extremes")
    return found


def oracle(system):
    """What runs with two step sizes agree on."""
    coarse, fine = (long_run(system, round(factor * system.steps)) for factor in (1, REFINEMENT))
    if coarse.survivors != fine.survivors:
        return Verdict()
    if coarse.kind != fine.kind:
        return Verdict(survivors=fine.survivors)
    doubts = differences(fine, coarse, MARGIN)
    if "period" in doubts:
        return Verdict(fine.kind, fine.survivors)
    return replace(fine, low=None, high=None) if doubts else fine
