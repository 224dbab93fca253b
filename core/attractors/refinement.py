"""Adaptive refinement of a grid, which computes only the cells at the edges between unlike answers."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..numerics.floats import Indices, Mask
from ..progress import watching_part

# Marks a cell that has no answer yet. Answers are never negative.
UNKNOWN = -1

# A function from the rows and the columns of some cells to their answers.
Classifier = Callable[[Indices, Indices], Indices]


def refined(answers: Indices, classify: Classifier, lattice: int, margin: int = 0) -> Indices:
    """Return `answers` with every `UNKNOWN` cell filled in, by calling `classify` on as few cells as it can.

    The first lattice has at least `lattice` cells a side. Each finer one takes its answers from the last, and
    works out those at an edge, and within `margin` of those, until no edge moves. So only an island
    that lies wholly between the points of the first lattice is missed.
    """
    answers, exact = answers.copy(), answers != UNKNOWN
    strides = [1 << max((side // lattice).bit_length() - 1, 0) for side in answers.shape]
    levels = max(strides).bit_length()
    coarse: tuple[Indices, ...] = ()
    for level in range(levels):
        rows, columns = (
            _spaced(side, stride >> level) for side, stride in zip(answers.shape, strides, strict=True)
        )
        cells = np.ix_(rows, columns)
        found, known = answers[cells], exact[cells]
        if coarse:
            nearest = (
                old[np.searchsorted(old, new)] for old, new in zip(coarse, (rows, columns), strict=True)
            )
            found = np.where(known, found, answers[np.ix_(*nearest)])
        doubted, reach = _at_edges(found) & ~known if coarse else ~known, margin
        while doubted.any():
            wanted = _dilated(doubted, reach) & ~known
            up, across = np.nonzero(wanted)
            with watching_part(level / levels):
                found[wanted] = classify(rows[up], columns[across])
            known |= wanted
            # An edge that is still moving is a thin strip, so the margin grows with each pass.
            doubted, reach = _at_edges(found) & ~known, 2 * reach + 2 * bool(reach)
        answers[cells], exact[cells], coarse = found, known, (rows, columns)
    return answers


def _spaced(count: int, stride: int) -> Indices:
    return np.union1d(np.arange(0, count, max(stride, 1)), [count - 1])


def _at_edges(answers: Indices) -> Mask:
    """The cells that touch an unlike one, at a side or at a corner."""
    edges = np.zeros(answers.shape, dtype=bool)
    before, after, every = slice(None, -1), slice(1, None), slice(None)
    for rows, columns in product(
        ((before, after), (every, every)), ((before, after), (after, before), (every, every))
    ):
        first, second = zip(rows, columns, strict=True)
        unlike = answers[first] != answers[second]
        edges[first] |= unlike
        edges[second] |= unlike
    return edges


def _dilated(cells: Mask, reach: int) -> Mask:
    """Return the mask dilated by `reach` cells in every direction."""
    wide = cells.copy()
    for _ in range(reach):
        wide[1:] |= wide[:-1]
        wide[:-1] |= wide[1:]
        wide[:, 1:] |= wide[:, :-1]
        wide[:, :-1] |= wide[:, 1:]
    return wide
