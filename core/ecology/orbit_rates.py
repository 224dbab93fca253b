"""Invasion rates where the residents keep moving."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..attractors.fates import Fate, FateKind
from ..attractors.search import invasion_rate
from ..expressions.structure import logarithm
from ..integrate.forcing import forcing_period
from ..models.field import Field
from ..numerics.floats import Array
from ..numerics.linear import blocks, product
from ..numerics.newton import newton
from ..progress import report
from ..scenario import Scenario

# For each missing variable, its invasion rate and the error of that.
Rates = dict[int, tuple[float, float]]

# A mean over a chaotic set is extreme on short cycles (Hunt and Ott, "Optimal Periodic Orbits of Chaotic
# Systems", 1996), so those up to this period are sought, from this many points of the attractor.
LONGEST_CYCLE, SEEDS = 8, 128
# A mean over a cycle that Newton's method has closed is right to this.
CYCLE_ERROR = 1e-9
# e^A is (1 + B + B²/2)^this, with B = A/this.
SUBSTEPS = 2**20
# A year in which the residents rest is sampled this often.
MOMENTS = 4096


def _missing(field: Field, end: Fate) -> list[int]:
    return [index for index in range(field.size) if index not in (end.present or ())]


def rates_on(scenario: Scenario, end: Fate) -> Rates:
    field = scenario.field()
    missing = _missing(field, end)
    found = {index: invasion_rate(scenario, end, index) for index in missing}
    staged = _staged(field, end, missing) if None in found.values() else {}
    return {index: rate or staged[index] for index, rate in found.items()}


def _staged(field: Field, end: Fate, missing: list[int]) -> Rates:
    if end.orbit is not None and end.times is not None:
        repeats = end.kind in (FateKind.PERIODIC, FateKind.LIMIT_CYCLE)
        return by_products(field, end.orbit, end.times, missing, repeats)
    period = forcing_period(field) or 1.0
    times = np.arange(period + 1) if field.is_map else np.linspace(0, period, MOMENTS + 1)
    return by_products(field, np.tile(end.point or (), (len(times), 1)), times, missing)


def by_products(field: Field, orbit: Array, times: Array, missing: list[int], repeats: bool = True) -> Rates:
    """From the linearization along an `orbit`, shape (m, n), which also serves stages that make one another.

    The error is the change on using every other sample or, if the orbit never repeats, its first half.
    """
    matrices = _across(field, orbit.T, times, missing)
    fewer = np.unique([*range(0, len(times), 1 if field.is_map else 2), len(times) - 1])
    fewer = fewer if repeats else np.arange(len(times) // 2 + 1)
    found: Rates = {}
    for block in blocks((matrices != 0).any(axis=0)):
        part = matrices[:, block][:, :, block]
        rate, rough = _exponent(field, part, times), _exponent(field, part[fewer], times[fewer])
        found |= {missing[row]: (rate, abs(rate - rough) + CYCLE_ERROR * abs(rate)) for row in block}
    return dict(sorted(found.items()))


def _across(field: Field, states: Array, times: Array, missing: list[int]) -> Array:
    """The Jacobian among the missing variables, shape (m, k, k), at states of shape (n, m)."""
    matrices = field.jacobian_entries.over(states, times).T.reshape(-1, field.size, field.size)
    return matrices[:, missing][:, :, missing]


def _exponent(field: Field, matrices: Array, times: Array) -> float:
    """A flow's matrix is held at its mean over each interval, and its mean diagonal is taken out."""
    with np.errstate(all="ignore"):
        steps, shift = matrices[:-1], 0.0
        if not field.is_map:
            means = (steps + matrices[1:]) / 2 * np.diff(times)[:, None, None]
            shifts, identity = np.diagonal(means, axis1=1, axis2=2).max(axis=1), np.eye(means.shape[1])
            small = (means - shifts[:, None, None] * identity) / SUBSTEPS
            steps, shift = (
                np.linalg.matrix_power(identity + small + small @ small / 2, SUBSTEPS),
                shifts.sum(),
            )
        whole, size = product(steps)
        if not np.isfinite(whole).all():
            return math.nan
        return float((np.log(abs(np.linalg.eigvals(whole)).max()) + size + shift) / (times[-1] - times[0]))


def worst_rates(scenario: Scenario, end: Fate) -> Rates:
    """The lowest growth at any sampled state, below which no orbit within the attractor can average."""
    field, found = scenario.field(), {}
    for index in _missing(field, end):
        g, least = field.system.growth[index], math.nan
        if g is not None and end.orbit is not None and end.times is not None:
            node = logarithm(field.system.graph, g) if field.is_map else g
            least = float(field.formula([node]).over(end.orbit.T, end.times).min())
        found[index] = least, 0.0
    return found


def unstable_cycles(field: Field, end: Fate) -> Iterator[tuple[int, Rates]]:
    """A map's short cycles in and around an attractor, each as its period and the rates on it."""
    if end.orbit is None:
        return
    present, missing = list(end.present or ()), _missing(field, end)
    points = end.orbit[:SEEDS, present].T
    shares = np.linspace(0, 1, 1 + SEEDS // points.shape[1], endpoint=False)
    seeds = np.hstack([points + share * (points.mean(axis=1, keepdims=True) - points) for share in shares])
    unit, seen = points.max(axis=1, keepdims=True), set()
    for period in range(2, LONGEST_CYCLE + 1):
        report()
        roots, closed = newton(partial(_return, field, present, period), seeds, unit, longest=0.2)
        orbits = _iterates(field, present, period, roots[:, closed])
        for orbit in np.moveaxis(orbits, -1, 0):
            key = orbit[:-1, present].mean(axis=0).astype(np.float32).tobytes()
            if key not in seen and (orbit[:, present] > 0).all():
                seen.add(key)
                yield period, by_products(field, orbit, np.arange(period + 1.0), missing)


def _iterates(field: Field, present: list[int], steps: int, points: Array) -> Array:
    """Whole states, shape (steps + 1, n, m), from the levels of those present, shape (k, m)."""
    states = np.zeros((steps + 1, field.size, points.shape[1]))
    states[0, present] = points
    for step in range(steps):
        states[step + 1, present] = field.rates.over(states[step])[present]
    return states


def _return(field: Field, present: list[int], period: int, points: Array) -> tuple[Array, Array]:
    """F^period(x) − x, and its Jacobian."""
    states, identity = _iterates(field, present, period, points), np.eye(len(present))
    whole = identity
    for state in states[:-1]:
        whole = _across(field, state, np.zeros(state.shape[1]), present) @ whole
    return states[-1, present] - points, np.moveaxis(whole - identity, 0, -1)
