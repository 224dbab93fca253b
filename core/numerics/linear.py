"""Small dense matrices: eigenvalues, long products, Lyapunov's equation and Gaussian elimination."""

import cmath
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .floats import Array, Mask, is_zero


def eigenvalues(matrices: Array) -> NDArray[np.complex128]:
    """The eigenvalues, shape (n, m), of matrices of shape (n, n, m). NaN for a matrix that isn't finite."""
    with np.errstate(all="ignore"):
        if len(matrices) == 1:
            return np.array(matrices[0], dtype=np.complex128)
        if len(matrices) == 2:
            (a, b), (c, d) = matrices
            mean = (a + d) / 2
            spread = np.sqrt(((a - d) ** 2 / 4 + b * c).astype(complex))
            large = mean + np.where(mean < 0, -spread, spread)
            # From the determinant, the small one suffers no cancellation.
            return np.array([large, np.where(large == 0, 0, (a * d - b * c) / large)])
        finite = np.isfinite(matrices).all(axis=(0, 1))
        values = np.linalg.eigvals(np.moveaxis(np.where(finite, matrices, 0.0), -1, 0)).T
        return np.where(finite, values, np.nan).astype(complex)


def fastest_growth(jacobians: Array, counted: Mask, is_map: bool) -> Array:
    """A measure of instability, shape (m,), of Jacobians (n, n, m) in the `counted` variables (n, m).

    For a map it is the largest |λ| − 1, and for a flow the largest Re λ over the largest |λ|.
    """
    values = eigenvalues(np.where(counted & counted[:, None], jacobians, 0.0))
    if is_map:
        return np.asarray(abs(values).max(axis=0) - 1)
    # Each variable that was left out gave a mode of exactly zero.
    left_out = abs(values).argsort(axis=0).argsort(axis=0) < (~counted).sum(axis=0)
    speed = np.maximum(abs(values).max(axis=0), np.finfo(float).tiny)
    return np.asarray(np.where(left_out, -1.0, values.real / speed).max(axis=0))


def product(matrices: Array) -> tuple[Array, Array]:
    """M(k−1)···M(1)·M(0) for matrices of shape (k, ..., n, n), as P and L with the product P·e^L.

    Multiplying in pairs and rescaling keeps the longest product within floating point.
    """
    total = np.zeros(matrices.shape[1:-2])
    with np.errstate(all="ignore"):
        while len(matrices) > 1:
            paired = len(matrices) // 2 * 2
            pairs = matrices[1:paired:2] @ matrices[:paired:2]
            # A sum by a product is several times quicker than a maximum along short axes.
            size = abs(pairs).reshape(*pairs.shape[:-2], -1) @ np.ones(pairs.shape[-1] ** 2)
            total = total + np.log(size).sum(axis=0)
            pairs /= np.where(size > 0, size, 1.0)[..., None, None]
            matrices = np.concatenate([pairs, matrices[paired:]])
    return matrices[0], total


def lyapunov_matrix(J: Array, is_map: bool, Q: Array | None = None) -> Array:
    """P with JᵀP + PJ = −2Q or, for a map, JᵀPJ − P = −2Q. Q is I unless given. NaN if there is no P."""
    identity = np.eye(len(J))
    operator = (
        np.kron(J.T, J.T) - np.eye(J.size) if is_map else np.kron(J.T, identity) + np.kron(identity, J.T)
    )
    try:
        P: Array = (
            np.linalg.solve(operator, -2 * (identity if Q is None else Q).ravel())
            .reshape(J.shape)
            .astype(float)
        )
    except np.linalg.LinAlgError:
        return np.full(J.shape, math.nan)
    return (P + P.T) / 2


def spectrum(matrix: Array) -> list[complex]:
    """The eigenvalues of one matrix, NaN if it isn't finite. A small one is spared numpy's overhead."""
    if len(matrix) != 2:
        try:
            return list(
                map(complex, (np.linalg.eigvals(matrix) if len(matrix) > 2 else matrix.ravel()).tolist())
            )
        except np.linalg.LinAlgError:
            return [complex(math.nan)] * len(matrix)
    a, b, c, d = matrix.ravel().tolist()
    if not (b and c):
        return [complex(a), complex(d)]
    size = abs(a) + abs(d) + math.sqrt(abs(b)) * math.sqrt(abs(c))
    if not 0 < size < math.inf:
        return [complex(math.nan)] * 2
    a, b, c, d = a / size, b / size, c / size, d / size
    mean, spread = (a + d) / 2, cmath.sqrt((a - d) * (a - d) / 4 + b * c)
    large = mean - spread if mean < 0 else mean + spread
    return [size * large, size * (a * d - b * c) / large if large else 0j]


def blocks(links: Mask) -> list[list[int]]:
    """The strongly connected components of the graph `links`, shape (n, n), by its transitive closure.

    They are the diagonal blocks of a matrix with that pattern, in block triangular form.
    """
    reached = links | np.eye(len(links), dtype=bool)
    for _ in range(max(len(links) - 2, 0).bit_length()):
        reached = reached @ reached
    groups: dict[int, list[int]] = {}
    for index, row in enumerate((reached & reached.T).tolist()):
        groups.setdefault(row.index(True), []).append(index)
    return list(groups.values())


def _eliminated(rows: Array, pivot: Array, factors: Array) -> Array:
    """Each of `rows` less its factor times `pivot`, with what cancels made exactly zero."""
    removed = np.outer(factors, pivot)
    return np.where(is_zero(rows - removed, abs(rows) + abs(removed)), 0.0, rows - removed)


def null_space(matrix: Array) -> Array:
    """A basis, shape (k, n), of the vectors that `matrix`, shape (m, n), takes to zero.

    This is Gaussian elimination. Each sum is compared with its own terms, so no scaling of a row or a column
    changes the answer, as it would with singular values.
    """
    basis = np.eye(matrix.shape[1])
    for row in matrix:
        values, sizes = basis @ row, abs(basis) @ abs(row)
        values[is_zero(values, sizes)] = 0.0
        if values.any():
            pivot = int(np.argmax(abs(values) / np.where(sizes > 0, sizes, 1.0)))
            basis = np.delete(_eliminated(basis, basis[pivot], values / values[pivot]), pivot, axis=0)
    return basis


def row_echelon(rows: Array, columns: Sequence[int]) -> tuple[Array, list[int]]:
    """The reduced row echelon form, with its pivots tried among `columns` in turn, and those pivots.

    Rows that have no pivot among them are left out.
    """
    done, left, pivots = rows[:0], rows, []
    for column in columns:
        if left[:, column].any():
            chosen = int(np.flatnonzero(left[:, column])[0])
            pivot, left = left[chosen] / left[chosen, column], np.delete(left, chosen, axis=0)
            left = _eliminated(left, pivot, left[:, column])
            done = np.vstack([_eliminated(done, pivot, done[:, column]), pivot])
            pivots.append(column)
    return done, pivots
