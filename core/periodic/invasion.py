"""The invasion rate of a species: its mean growth while rare, over an orbit that lacks it."""

from collections.abc import Sequence

import numpy as np

from ..expressions.structure import logarithm
from ..expressions.system import System
from ..integrate.path import Path
from ..numerics.floats import Array, Mask

# A mean over a closed orbit is known to this share of its terms.
ACCURACY = 1e-7
# A species that stays below this depth, the logarithm of its share of its scale, is tried as an invader.
RARE_DEPTH = -10.0


def rare_rows(path: Path, scale: Sequence[float]) -> Mask:
    """The coordinates that stayed rare through the later part of the path."""
    depths = path.coordinates.depths(path.u[:, len(path.t) // 2 :], scale)
    rare: Mask = path.coordinates.is_log & (depths.max(axis=1) < RARE_DEPTH)
    return rare


def growth_nodes(system: System, indices: Sequence[int]) -> list[int]:
    """For variables whose rate is x·g: g or, for a map, ln g. Then the size of each one's terms."""
    factors = [g for index in indices if (g := system.growth[index]) is not None]
    if not system.is_map:
        return [*factors, *system.sizes(factors)]
    return [*(logarithm(system.graph, g) for g in factors), *(system.graph.one for _ in factors)]


def invasion_rates(path: Path, indices: Sequence[int]) -> tuple[Array, Array]:
    """Of the variables with these numbers, which `path` lacks, and the error of each."""
    t, u, weights = path.samples
    values = path.coordinates.formula(growth_nodes(path.coordinates.field.system, indices)).over(u, t)
    # A map that gives no offspring at some step has lost the species for good.
    rates, terms = np.split(np.nan_to_num(values, nan=-1e300, neginf=-1e300) @ weights, 2)
    return rates, ACCURACY * terms
