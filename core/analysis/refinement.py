"""Fills a grid from a coarse lattice, working out only the cells at the edges between unlike answers."""

from collections.abc import Callable

import numpy as np

from ..numeric import Indices, Mask
from ..progress import watching_part

UNKNOWN = -1

# From the rows and the columns of some cells to their answers, none of which is negative.
Judge = Callable[[Indices, Indices], Indices]


def refined(answers: Indices, judge: Judge, lattice: int, margin: int = 1) -> Indices:
    """`answers` with every cell that is `UNKNOWN` filled in.

    The first lattice has at least `lattice` cells a side. Each finer one takes its answers from the last, and
    works out those within `margin` of an edge until no edge moves. So only an island that lies wholly between
    the points of the first lattice is missed.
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
        wanted = _near_edges(found, margin) & ~known if coarse else ~known
        while wanted.any():
            up, across = np.nonzero(wanted)
            with watching_part(level / levels):
                found[wanted] = judge(rows[up], columns[across])
            known |= wanted
            if not (_near_edges(found, 1) & ~known).any():
                break
            wanted = _near_edges(found, margin) & ~known
        answers[cells], exact[cells], coarse = found, known, (rows, columns)
    return answers


def _spaced(count: int, stride: int) -> Indices:
    return np.union1d(np.arange(0, count, max(stride, 1)), [count - 1])


def _near_edges(answers: Indices, margin: int) -> Mask:
    """The cells with an unlike one within `margin` of them, diagonals included."""
    low, high = answers.copy(), answers.copy()
    for _ in range(margin):
        for extreme, choose in ((low, np.minimum), (high, np.maximum)):
            for view in (extreme, extreme.T):
                pairs = choose(view[1:], view[:-1])
                choose(view[1:], pairs, out=view[1:])
                choose(view[:-1], pairs, out=view[:-1])
    unlike: Mask = low != high
    return unlike
