"""The solution of a linear system of two variables, in the closed form that the papers use.

With λ the eigenvalue that grows less and μ the other, u(t) = e^(λt)·u0 + (e^(μt) − e^(λt))/(μ − λ)·w
(Putzer's formula). In the code u0 is `start`, and w = (J − λI)·u0 is `shifted_start`. The faster mode is only
ever added, so nothing cancels, and a start on the slower one stays on it.
"""

import math

import numpy as np

from ..numerics.floats import ZERO, Array, is_zero
from ..progress import report


def flow_states(start: Array, shifted_start: Array, lesser: complex, greater: complex, t: Array) -> Array:
    """Return the states at the times t, shape (m, 2). Through expm1, the formula holds as μ nears λ."""
    gap = greater - lesser
    divided_difference = np.exp(greater * t) * (-np.expm1(-gap * t) / gap if gap else t)
    own = np.where(start != 0, np.outer(np.exp(lesser * t), start).real, 0.0)
    return own + np.where(shifted_start != 0, np.outer(divided_difference, shifted_start).real, 0.0)


def flow_reversals(
    start: Array, shifted_start: Array, lesser: complex, greater: complex, until: float
) -> list[float]:
    """Return the times up to `until` at which u1 − u2 changes sign."""
    lead, pull = (0 if is_zero(v[0] - v[1], abs(v).sum()) else v[0] - v[1] for v in (start, shifted_start))
    gap, frequency, times = (greater - lesser).real, abs(lesser.imag), []
    if frequency and (lead or pull):
        # u1 − u2 is a damped sinusoid.
        phase = math.atan2(-lead, pull.real / frequency) % math.pi
        times = ((phase + math.pi * np.arange(int(frequency * until / math.pi) + 1)) / frequency).tolist()
    elif lead and pull:
        ratio = -gap * lead / pull.real
        if 1 + ratio > ZERO:
            times = [math.log1p(ratio) / gap if ratio else -lead / pull.real]
    return [float(time) for time in times if 0 < time <= until]


def map_solution(
    start: Array, shifted_start: Array, lesser: complex, greater: complex, steps: Array
) -> tuple[Array, list[float]]:
    """Return the states at these `steps`, and the steps at which u1 − u2 has changed sign.

    The divided difference is Σ μ^k·λ^(n−1−k). Both terms are kept as shares of |μ|ⁿ, so the sign is known
    even after the states underflow.
    """
    (u, v), (p, q) = start.tolist(), shifted_start.tolist()
    size = abs(greater if p or q else lesser) or 1.0
    wanted, until = set(steps.tolist()), int(steps[-1])
    own, divided_difference, scale, lead = 1 + 0j, 0j, 1.0, 0.0
    rows: list[tuple[float, float]] = []
    reversals: list[float] = []
    for n in range(until + 1):
        x, y = (own * u + divided_difference * p).real, (own * v + divided_difference * q).real
        if not is_zero(x - y, abs(x) + abs(y)):
            if lead and (lead > 0) != (x > y):
                reversals.append(n)
            lead = x - y
        if n in wanted:
            rows.append((x and x * scale, y and y * scale))
            report(n / until)
        divided_difference = (divided_difference * greater + own) / size if p or q else 0j
        own, scale = own * lesser / size, scale * size
    return np.array(rows), reversals
