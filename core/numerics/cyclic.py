"""Linear equations that tie each block of unknowns to the next around a loop, with one border."""

import numpy as np

from .floats import Array

# Up to this many unknowns, one dense solve is quicker than another round of reduction.
DENSE = 130


def solve_cyclic(rows: Array, border: Array, last: Array) -> tuple[Array, Array]:
    """Solves L(j)·z(j) + R(j)·z(j+1) + c(j)·p = r(j) for j < N, with z(N) = z(0), and Σ b(j)·z(j) + d·p = s.

    `rows` holds [L, R, c, r] and has shape (N, k, 2k + 1 + q), for q right sides. `border` holds b, shape
    (N, k), and `last` is [d, s], shape (1 + q,). The answer is z, shape (N, k, q), and p, shape (q,).

    Every other block is eliminated by an orthogonal transformation, which is stable however fast a mode
    grows (Wright, "Stable parallel algorithms for two-point boundary value problems", 1992).
    """
    count, k, _ = rows.shape
    if count * k <= DENSE or count < 4:
        return _solve_dense(rows, border, last)
    paired = count // 2 * 2
    first, second = rows[0:paired:2], rows[1:paired:2]
    # The columns are for the middle block of each pair, its left and right neighbours, p and the right sides.
    both = np.zeros((count // 2, 2 * k, rows.shape[2] + k))
    both[:, :k, :k], both[:, :k, k : 2 * k] = first[..., k : 2 * k], first[..., :k]
    both[:, k:, :k], both[:, k:, 2 * k :] = second[..., :k], second[..., k:]
    both[:, :k, 3 * k :] = first[..., 2 * k :]
    triangle = np.asarray(np.linalg.qr(both, mode="r"))
    middle = np.linalg.solve(triangle[:, :k, :k], triangle[:, :k, k:])

    moved = (border[1:paired:2, None] @ middle)[:, 0]
    kept = border[::2].copy()
    right = (np.arange(count // 2) + 1) % len(kept)
    kept[: count // 2] -= moved[:, :k]
    kept[right] -= moved[:, k : 2 * k]
    reduced = np.concatenate([triangle[:, k:, k:], rows[paired:]])
    even, p = solve_cyclic(reduced, kept, last - moved[:, 2 * k :].sum(axis=0))

    z = np.empty((count, *even.shape[1:]))
    neighbours = np.concatenate([even[: count // 2], even[right]], axis=1)
    z[::2] = even
    z[1::2] = middle[..., 2 * k + 1 :] - middle[..., : 2 * k] @ neighbours - middle[..., 2 * k, None] * p
    return z, p


def _solve_dense(rows: Array, border: Array, last: Array) -> tuple[Array, Array]:
    count, k, _ = rows.shape
    size, block = count * k, np.arange(count)
    square = np.zeros((count, k, count, k))
    square[block, :, block] = rows[..., :k]
    square[block, :, (block + 1) % count] = rows[..., k : 2 * k]
    matrix = np.empty((size + 1, size + len(last)))
    matrix[:size, :size], matrix[:size, size:] = (
        square.reshape(size, size),
        rows[..., 2 * k :].reshape(size, -1),
    )
    matrix[size, :size], matrix[size, size:] = border.ravel(), last
    solution = np.linalg.solve(matrix[:, : size + 1], matrix[:, size + 1 :]).astype(float, copy=False)
    return solution[:size].reshape(count, k, -1), solution[size]
