"""The variational equation Φ' = A(t)·Φ, whose solution carries a small offset along an orbit.

The method is Radau IIA (Hairer and Wanner, "Solving Ordinary Differential Equations II", section IV.5). With
s stages it has order 2s − 1. It is L-stable, so a mode that dies within a step is gone after it.
"""

from functools import cache

import numpy as np

from .floats import Array

# The stages' linear systems are solved this many entries at a time, which bounds the memory to a few MB.
ENTRIES_AT_ONCE = 500_000


@cache
def radau_nodes(stages: int) -> Array:
    """The shares of a step at which A is needed: the zeros of P(s) − P(s−1), for Legendre's P on [0, 1].

    They are the eigenvalues of a Jacobi matrix (Golub, "Some modified matrix eigenvalue problems", 1973).
    """
    order = np.arange(1, stages)
    jacobi = np.diag(order / np.sqrt(4 * order**2 - 1), -1)
    jacobi[-1, -1] = stages / (2 * stages - 1)
    nodes: Array = (np.linalg.eigvalsh(jacobi) + 1) / 2
    return nodes


@cache
def _butcher_matrix(stages: int) -> Array:
    """The a(i, j) with which each stage integrates every polynomial of degree below `stages` exactly."""
    x, powers = 2 * radau_nodes(stages)[:, None] - 1, np.arange(1, stages + 1)
    integrals = (x**powers - (-1.0) ** powers) / (2 * powers)
    matrix: Array = integrals @ np.linalg.inv(x ** (powers - 1))
    return matrix


def transition_matrices(A: Array, h: Array) -> Array:
    """Φ(h) from Φ(0) = I, shape (m, n, n), for m steps of lengths `h`. It is NaN where a step is singular.

    `A` has shape (m, s, n, n), and holds the matrices at the s `radau_nodes` of each step.
    """
    count, stages, size, _ = A.shape
    found, unknowns = np.empty((count, size, size)), stages * size
    batch = max(ENTRIES_AT_ONCE // max(unknowns, 1) ** 2, 1)
    identities = np.tile(np.eye(size), (1, stages, 1))
    for first in range(0, count, batch):
        part = slice(first, first + batch)
        scaled = np.nan_to_num(A[part] * h[part, None, None, None])
        coupling = np.einsum("ij,mjab->miajb", _butcher_matrix(stages), scaled)
        system = np.eye(unknowns) - coupling.reshape(len(scaled), unknowns, unknowns)
        try:
            found[part] = np.linalg.solve(system, identities)[:, unknowns - size :]
        except np.linalg.LinAlgError:
            found[part] = np.nan
    return found


def explicit_transition_matrices(ends: Array, middles: Array, h: Array) -> Array:
    """The same by the classical Runge–Kutta method, which is some times quicker, for steps that aren't stiff.

    `ends`, shape (n, n, m + 1), and `middles`, (n, n, m), hold A at the nodes and halfway between them.
    """

    def times(A: Array, B: Array) -> Array:
        return np.asarray(np.einsum("ijm,jkm->ikm", A, B))

    first, middle, last = ends[..., :-1] * h, middles * h, ends[..., 1:] * h
    second = middle + times(middle, first) / 2
    third = middle + times(middle, second) / 2
    fourth = last + times(last, third)
    return np.moveaxis((first + 2 * (second + third) + fourth) / 6, -1, 0) + np.eye(len(ends))
