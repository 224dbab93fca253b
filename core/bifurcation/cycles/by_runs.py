"""Stable cycles along a parameter, from runs at evenly spaced values.

This serves the cycles with delays that no return map closes: those of maps, those with jumps, and those whose
peaks are too sharp for a Fourier series. It also fills the gaps between branches that graze a rule's
threshold.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from ...attractors.classify import classify_limit_set
from ...attractors.fate import is_attractor
from ...attractors.fates import Effort, Fate, FateKind
from ...attractors.phase_space import phase_space
from ...errors import InputError
from ...geometry import Range
from ...models.branches import Bifurcation, Criticality
from ...progress import watching_part
from ...scenario import Scenario
from .results import CycleBranch

# The values in a rough picture and in a thorough one, where straight lines between them miss by about 1%.
ROUGH_SAMPLES = 13
SAMPLES = 65
# Past a Hopf point the amplitude grows as a square root, so these shares of the range from it are added.
BESIDE_HOPF = (0.002, 0.006)
# Neighbouring cycles whose periods differ by more than this factor are of different branches, as past a
# period doubling, or where a cycle of two or three turns gains another.
PERIOD_JUMP = 1.3
# A branch starts at a Hopf point if its first cycle is within this share of the range from it.
NEAR_HOPF = 0.04
NOTE = (
    "Cycles that can't be continued come from runs at {} values. Of those only stable ones are shown, "
    "some may be missing where runs settle slowly, and their bifurcations are not sought."
)


def cycles_by_runs(
    scenario: Scenario,
    name: str,
    span: Range,
    points: Sequence[Bifurcation],
    thorough: bool,
    known: Sequence[CycleBranch] = (),
) -> tuple[tuple[CycleBranch, ...], str]:
    """The branches, and a note on how they were found. `points` are the bifurcations of equilibria.

    No run is made at a value where one of the `known` branches is stable.
    """
    width, hopf = span[1] - span[0], [point for point in points if point.frequency]
    shares = BESIDE_HOPF if thorough else ()
    near = [p.value + side * share * width for p in hopf for share in shares for side in (1, -1)]
    values = np.union1d(
        np.linspace(*span, SAMPLES if thorough else ROUGH_SAMPLES), np.clip(near, *span)
    ).tolist()
    found: list[Fate | None] = []
    for number, value in enumerate(values):
        with watching_part(number / len(values)):
            is_known = any(b.stable and b.values[0] <= value <= b.values[-1] for b in known)
            found.append(None if is_known else _cycle_at(scenario, name, value, found[-1] if found else None))
    breaks = np.cumsum([not _continues(a, b) for a, b in zip([None, *found], found, strict=False)])
    groups = ([k for k, _ in group] for _, group in groupby(enumerate(breaks), key=lambda pair: pair[1]))
    branches = (
        _branch([(values[k], end) for k in group if (end := found[k])], hopf, width) for group in groups
    )
    return tuple(filter(None, branches)), NOTE.format(len(values))


def _cycle_at(scenario: Scenario, name: str, value: float, before: Fate | None) -> Fate | None:
    """From the scenario's start or, failing that, from the lowest levels of the cycle `before`."""
    try:
        space = phase_space(replace(scenario.assign([(name, value)]), window=None))
    except InputError:  # an end of the range may be no valid period
        return None
    for start in [scenario.start, *([before.min] if before and before.min else [])]:
        end = classify_limit_set(space, start, effort=Effort.QUICK)
        if end.kind in (FateKind.LIMIT_CYCLE, FateKind.PERIODIC) and is_attractor(space, end, ()):
            return end
    return None


def _continues(before: Fate | None, after: Fate | None) -> bool:
    if not (before and after and before.period and after.period) or before.present != after.present:
        return False
    return 1 / PERIOD_JUMP < after.period / before.period < PERIOD_JUMP


def _branch(
    samples: list[tuple[float, Fate]], hopf: Sequence[Bifurcation], width: float
) -> CycleBranch | None:
    rows = [(value, end.period, end.min, end.max) for value, end in samples]
    for point in hopf if rows else ():
        gap = max(rows[0][0] - point.value, point.value - rows[-1][0])
        if point.frequency and point.criticality is Criticality.SUPERCRITICAL and 0 < gap < NEAR_HOPF * width:
            rows.append((point.value, 2 * np.pi / point.frequency, point.point, point.point))
            rows.sort(key=lambda row: row[0])
    return CycleBranch(True, *map(np.array, zip(*rows, strict=True))) if rows else None
