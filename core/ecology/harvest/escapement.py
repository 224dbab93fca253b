"""The harvest of a map that is taken before the stock breeds, as in x → F(x − H) or F((1 − h)·x).

The catch is then the stock less its escapement, the S in F(S). It is not F(x) − F(S), which is what the
harvest costs the next generation: under Ricker's law that can even be negative.
"""

from collections.abc import Iterator

import numpy as np

from ...models.field import Field
from ...numerics.floats import Array
from ...numerics.sequences import weyl_sequence

# The two forms of the rates are compared at this many scattered states. Unequal formulas differ at almost
# any.
TRIED_STATES = 4
# They are compared at a harvest in each of many decades, since the harvest's scale is not yet known.
TRIED_HARVESTS = 10.0 ** np.arange(-30.5, 30)
# The forms are equal if they agree to this share of their terms, which allows for another order of rounding.
SAME = 1e-9


def escapements(field: Field, harvest: int, unit: Array) -> dict[int, int]:
    """The node S of each variable that is harvested first, by its index. `harvest` is the parameter's leaf.

    Empty unless S passes through a nonlinear F, since either reading fits a linear one.
    """
    system, graph = field.system, field.system.graph
    if not field.is_map:
        return {}
    harvested = [index for index, rate in enumerate(system.rates) if harvest in graph.needed([rate])]
    rates = [system.rates[index] for index in harvested]
    untouched = graph.substitute(rates, {harvest: graph.zero})
    for left in _candidates(field, harvest, harvested):
        stocks = [system.variables[index] for index in left]
        is_nonlinear = any(x in graph.needed(system.jacobian(untouched, [x])) for x in stocks)
        rebuilt = graph.substitute(untouched, dict(zip(stocks, left.values(), strict=True)))
        if is_nonlinear and _agree(field, harvest, unit, rebuilt, rates):
            return left
    return {}


def _candidates(field: Field, harvest: int, harvested: list[int]) -> Iterator[dict[int, int]]:
    """Yield the possible escapements, each as a node by its variable's index.

    A subexpression that is x without the harvest may be the escapement itself. One that is 0 may be the
    catch, and one that is 1 may be the share that is spared.
    """
    system, graph = field.system, field.system.graph
    stocks = {index: system.variables[index] for index in harvested}
    parts = sorted(graph.resting_on([harvest], graph.needed(system.rates)))
    for part, without in zip(parts, graph.substitute(parts, {harvest: graph.zero}), strict=True):
        yield from ({index: part} for index, x in stocks.items() if x == without)
        if without in (graph.zero, graph.one):
            operation = "sub" if without == graph.zero else "mul"
            each = {index: graph(operation, x, part) for index, x in stocks.items()}
            yield from ({index: left} for index, left in each.items())
            yield each


def _agree(field: Field, harvest: int, unit: Array, first: list[int], second: list[int]) -> bool:
    """Return whether two lists of nodes have the same values at the sampled states and harvests."""
    system, size = field.system, field.size
    points = np.empty((size + 1, len(TRIED_HARVESTS), TRIED_STATES))
    points[:-1] = unit[:, None, None] * weyl_sequence(size * TRIED_STATES).reshape(size, 1, -1)
    points[-1] = TRIED_HARVESTS[:, None]
    formula = field.formula([*first, *second, *system.sizes(second)], (*system.variables, harvest))
    with np.errstate(all="ignore"):
        ours, theirs, sizes = np.split(formula.over(points, 1.0), 3)
        return not (abs(ours - theirs) > SAME * sizes).any()
