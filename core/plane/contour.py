"""The curves on which a function of two variables is zero, by marching squares."""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..numerics.floats import Array, Indices, Mask
from ..numerics.roots import find_roots

# A function from points of shape (2, ...) to its values there.
Surface = Callable[[Array], Array]

# A sign change is taken for a pole if the function grows by more than this factor while the bracket closes.
POLE_GROWTH = 1.5
# A function is nearly straight along one edge, so this many steps put its zero well within a printed line.
ROOT_STEPS = 4


def contours(
    function: Surface, xs: Array, ys: Array, accept: Callable[[Array], Mask] | None = None
) -> list[Array]:
    """Return the zero set of `function` on the grid `xs` by `ys`, as polylines of shape (n, 2).

    Poles are left out, as are points that `accept` rejects.
    """
    grid = np.array(np.meshgrid(xs, ys))
    values = function(grid)
    tails, heads, sides = _mesh(len(ys), len(xs))
    flat = values.ravel()
    crossed = np.flatnonzero(
        ((flat[tails] > 0) != (flat[heads] > 0)) & np.isfinite(flat[tails] + flat[heads])
    )
    if not crossed.size:
        return []
    places = grid.reshape(2, -1)
    points, genuine = _refine(
        function,
        places[:, tails[crossed]],
        places[:, heads[crossed]],
        flat[tails[crossed]],
        flat[heads[crossed]],
    )
    if accept is not None:
        genuine &= accept(points)
    vertex = np.full(len(tails), -1)
    vertex[crossed[genuine]] = np.flatnonzero(genuine)
    cells = vertex[sides]
    links: dict[int, list[int]] = defaultdict(list)
    for cell in cells[:, (cells >= 0).sum(axis=0) > 1].T.tolist():
        ends = [index for index in cell if index >= 0]
        for first, second in zip(ends[::2], ends[1::2], strict=False):
            links[first].append(second)
            links[second].append(first)
    return [points[:, chain].T for chain in _chains(links)]


@lru_cache(maxsize=4)
def _mesh(rows: int, columns: int) -> tuple[Indices, Indices, Indices]:
    """The nodes at both ends of each edge, and each cell's four edges in turn, shape (4, cells)."""
    node = np.arange(rows * columns).reshape(rows, columns)
    tails = np.concatenate([node[:, :-1].ravel(), node[:-1].ravel()])
    heads = np.concatenate([node[:, 1:].ravel(), node[1:].ravel()])
    across = np.arange(rows * (columns - 1)).reshape(rows, columns - 1)
    up = across.size + node[:-1]
    return tails, heads, np.array([across[:-1], up[:, 1:], across[1:], up[:, :-1]]).reshape(4, -1)


def _refine(function: Surface, a: Array, b: Array, fa: Array, fb: Array) -> tuple[Array, Mask]:
    """Return the sign change between each pair of points, and whether it is a zero rather than a pole."""
    seen = [fa, fb]

    def along(shares: Array) -> Array:
        seen.append(function(a + (b - a) * shares))
        return seen[-1]

    shares, value = find_roots(along, fa, fb, ROOT_STEPS)
    least, most = np.minimum(abs(fa), abs(fb)), np.maximum(abs(fa), abs(fb))
    return a + (b - a) * shares, (abs(value) <= least) & (np.abs(seen).max(axis=0) <= POLE_GROWTH * most)


def _chains(links: dict[int, list[int]]) -> list[list[int]]:
    """Return the polylines, as lists of vertices, that the `links` form. The links are used up."""
    found = []
    # Open curves first, from one end; what is left is closed.
    for start in sorted(links, key=lambda index: len(links[index])):
        chain = [start]
        while links[chain[-1]]:
            following = links[chain[-1]].pop()
            links[following].remove(chain[-1])
            chain.append(following)
        if chain[1:]:
            found.append(chain)
    return found
