"""A map's attractor along one parameter: the orbit diagram."""

from dataclasses import dataclass

import numpy as np

from ..dynamics.attractors import HISTORY, TRANSIENT, attractors
from ..dynamics.batch import Batch
from ..errors import InputError, quote
from ..geometry import Range
from ..models.base import Field, Kind
from ..numeric import Array, Indices
from ..progress import report, watching_part
from ..scenario import Scenario
from .equilibria import natural_scale
from .grids import Sweep

MAX_SAMPLES = 20_000
CHUNK = 400
# How many points stand for an attractor that has no period.
APERIODIC_POINTS = 128


@dataclass(frozen=True, eq=False)
class OrbitDiagram:
    """Per value: the period, the largest Lyapunov exponent, and the attractor's points, shape (n, 2).

    A period or an exponent that doesn't exist is None. An orbit that diverges has no points.
    """

    parameter: str
    values: Array
    periods: tuple[int | None, ...]
    exponents: tuple[float | None, ...]
    orbits: tuple[Array, ...]


def orbits(scenario: Scenario, vary: str, span: Range, samples: int = 200) -> OrbitDiagram:
    if scenario.model.kind is not Kind.MAP:
        raise InputError(
            f"Orbit diagrams are for maps, and {scenario.model.id} is a flow: try discrete or ricker."
        )
    if not isinstance(samples, int | np.integer) or not 1 <= samples <= MAX_SAMPLES:
        raise InputError(f"The number of samples must be 1 to {MAX_SAMPLES}, not {quote(samples)}.")
    sweep = Sweep.of(scenario, vary, span)
    values, rows = sweep.samples(samples), []
    with np.errstate(all="ignore"):
        for first in range(0, samples, CHUNK):
            with watching_part(first / samples):
                rows += _attractors(scenario, sweep.name, values[first : first + CHUNK] * sweep.factor)
    periods, exponents, points = zip(*rows, strict=True)
    return OrbitDiagram(sweep.shown, values, periods, exponents, points)


def _attractors(scenario: Scenario, name: str, values: Array) -> list[tuple[int | None, float | None, Array]]:
    def field_of(ids: Indices) -> Field:
        return scenario.model.field({**scenario.parameters, name: values[ids]}, arrays=True)

    # A round start can land exactly on an unstable point, and would hide the attractor.
    x, y = (
        np.full(len(values), value * (1 + nudge))
        for value, nudge in zip(scenario.start, (1e-9, 2e-9), strict=True)
    )
    members = Batch(field_of, x, y, natural_scale(scenario))
    history = np.empty((HISTORY, 2, len(values)))
    for step in range(-TRANSIENT, HISTORY):
        members.advance()
        history[max(step, 0)] = members.x, members.y
        if step % 64 == 0:
            report()
    history[:, :, members.diverged()] = np.nan
    found = attractors(field_of, history, np.array(members.scale)[:, None] * 1e-3)
    cycles = Batch(field_of, found.points[0], found.points[1], members.scale)
    cycles.dead = members.dead
    exact = []
    for _ in range(max(int(found.periods.max()), 1)):
        exact.append(np.array([cycles.x, cycles.y]))
        cycles.advance()
    rows: list[tuple[int | None, float | None, Array]] = []
    for index, (period, exponent) in enumerate(
        zip(found.periods.tolist(), found.exponents.tolist(), strict=True)
    ):
        points = (
            np.array([state[:, index] for state in exact[:period]])
            if period
            else history[-APERIODIC_POINTS:, :, index]
        )
        period = 0 if members.dead[:, index].all() else period
        rows.append(
            (
                period or None,
                exponent if np.isfinite(exponent) else None,
                points[np.isfinite(points).all(axis=1)],
            )
        )
    return rows
