"""A proof that invaders grow on every orbit of a map's lone resident, whether or not a search has found it.

The resident's range is cut into cells, and interval bounds give the cells that each can reach in a step, and
the least growth of the invaders in it. Every orbit is a path in that graph, so its mean growth is no less
than that of the graph's worst cycle (Osipenko, "Dynamical Systems, Graphs, and Algorithms", 2007). Value
iteration bounds that.
"""

import math

import numpy as np

from ..models.field import Field
from ..numerics.floats import ZERO, Array
from ..progress import report

# With this many cells, those near the top have a relative width of about 1%, and the bound is about as sharp.
CELLS = 4000
# The lowest cell holds all levels below exp(LOWEST_LOG) times the highest, at which the resident has no
# effect on any rate.
LOWEST_LOG = -200.0
# Value iteration is compared with itself this many steps earlier. That is a multiple of the shortest periods,
# so that the comparison does not oscillate.
STRIDE = 24
# The most comparisons, which leave a slowly growing resident the steps to climb from the lowest cell.
ROUNDS = 40


def grows_beside_every_orbit(field: Field, resident: int, upper: float, weights: Array) -> bool:
    """Whether Σ`weights`·ln g has a positive mean on every orbit of the `resident` alone, up to `upper`.

    The state at zero is left out, since it is an equilibrium and is tested as one.
    """
    system, graph = field.system, field.system.graph
    invaders = [index for index in np.flatnonzero(weights).tolist() if index != resident]
    nodes = [node for index in (resident, *invaders) if (node := system.log_growth[index]) is not None]
    if len(nodes) <= len(invaders):
        return False
    # Evenly spaced in the cube root of ln(upper/x), so that cells are finest at the top, where the orbits
    # turn.
    edges = math.log(upper) + LOWEST_LOG * np.linspace(1.0, 0.0, CELLS) ** 3
    others = {x: graph.zero for index, x in enumerate(system.variables) if index != resident}
    formula = field.formula(graph.substitute(nodes, others), [system.variables[resident]])
    low, high = np.append(-np.inf, edges[:-1]), edges
    least, most, _ = formula.enclose((1 - ZERO) * np.exp(low)[None], (1 + ZERO) * np.exp(high)[None])
    gains = weights[invaders] @ least[1:]
    first, last = (
        np.searchsorted(edges, image).clip(0, CELLS - 1) for image in (low + least[0], high + most[0])
    )
    # An orbit that stays in the lowest cell, or that leaves it never to return, spends no share of its time
    # there.
    if most[0, 0] < 0 or (least[0, 0] > 0 and first[1:].all()):
        gains[0] = np.inf
    if np.isnan([*gains, *least[0], *most[0]]).any():
        return False
    ranges, totals = np.column_stack([first, last + 1]).ravel(), np.zeros(CELLS)
    for _ in range(ROUNDS):
        report()
        before = totals
        for _ in range(STRIDE):
            totals = gains + np.minimum.reduceat(np.append(totals, np.inf), ranges)[::2]
        if ((totals > before) | (totals == np.inf)).all():
            return True
    return False
