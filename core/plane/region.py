"""Threshold regions: the parts of the plane in which each species either flourishes or declines."""

from dataclasses import dataclass

import numpy as np

from ..equilibrium.listing import frame
from ..geometry import Window
from ..models.field import Field
from ..models.results import Partition
from ..numerics.floats import Array, Indices
from ..scenario import Scenario
from .field import planar_field
from .nullcline import lattice, touching

# The cells along each side of the window. Without closed forms, a region narrower than about two is missed.
CELLS = 320
_NUMERALS = {"C": 100, "XC": 90, "L": 50, "XL": 40, "X": 10, "IX": 9, "V": 5, "IV": 4, "I": 1}


@dataclass(frozen=True)
class Region:
    """`signs` are those of the two rates: 1 where that species flourishes, -1 where it declines."""

    label: str
    signs: tuple[int, int]


def regions(scenario: Scenario) -> tuple[Region, ...]:
    """Return the threshold regions: over the whole quadrant for a built-in model, or else in the window."""
    planar_field(scenario, "Threshold regions")  # before the frame, which searches for equilibria
    return numbered_regions(partition(scenario, frame(scenario)))


def numbered_regions(parts: Partition) -> tuple[Region, ...]:
    return tuple(Region(_roman(number), signs) for number, signs in enumerate(parts.signs, 1))


def partition(scenario: Scenario, window: Window) -> Partition:
    if forms := scenario.model.closed_forms:
        return forms.regions(scenario.parameters)
    with np.errstate(all="ignore"):
        return _partition_on_grid(planar_field(scenario, "Threshold regions"), window)


def _roman(number: int) -> str:
    text = ""
    for numeral, value in _NUMERALS.items():
        count, number = divmod(number, value)
        text += numeral * count
    return text


def _partition_on_grid(field: Field, window: Window) -> Partition:
    """Return the connected regions in which both rates keep their signs, from a grid over the window."""
    xs, ys = lattice(field, window, (CELLS, CELLS))
    f, g = field.change.over(np.array(np.meshgrid(xs, ys)))
    codes = np.where((abs(f) > 0) & (abs(g) > 0), 2 * (f > 0) + (g > 0), -1)

    def cell(x: Array, y: Array) -> tuple[Indices, Indices]:
        shares = (np.nan_to_num((z - side[0]) / (side[-1] - side[0])) for z, side in ((y, ys), (x, xs)))
        row, column = (
            np.clip(np.rint(share * (CELLS - 1)), 0, CELLS - 1).astype(np.intp) for share in shares
        )
        return row, column

    for curve in (*touching(field, 0, xs, ys), *touching(field, 1, xs, ys)):
        codes[cell(curve[:, 0], curve[:, 1])] = -1
    component = _components(codes)
    # The tip of a thin wedge breaks into specks, which are not regions of their own.
    corner = component[:-1, :-1]
    solid = (corner == component[1:, 1:]) & (corner == component[1:, :-1]) & (corner == component[:-1, 1:])
    kept, first = np.unique(corner[solid & (codes[:-1, :-1] >= 0)], return_index=True)
    kinds = codes[:-1, :-1][solid & (codes[:-1, :-1] >= 0)][first].tolist()
    number = np.full(component.max() + 1, -1)
    number[kept] = np.arange(len(kept))
    signs = tuple((1 if code & 2 else -1, 1 if code & 1 else -1) for code in kinds)
    return Partition(signs, lambda x, y: number[component[cell(x, y)]])


def _components(codes: Indices) -> Indices:
    """Label the connected areas of equal code, by union–find on the runs of equal cells in each row."""
    starts = np.ones(codes.shape, dtype=bool)
    starts[:, 1:] = codes[:, 1:] != codes[:, :-1]
    runs = np.cumsum(starts).reshape(codes.shape) - 1
    joins = (codes[1:] == codes[:-1]) & (starts[1:] | starts[:-1])
    parent = list(range(int(runs[-1, -1]) + 1))

    def root(run: int) -> int:
        while parent[run] != run:
            parent[run] = parent[parent[run]]
            run = parent[run]
        return run

    for upper, lower in zip(runs[1:][joins].tolist(), runs[:-1][joins].tolist(), strict=True):
        first, second = sorted((root(upper), root(lower)))
        parent[second] = first
    numbered: Indices = np.array([root(run) for run in range(len(parent))])[runs]
    return numbered
