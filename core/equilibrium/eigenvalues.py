"""A Jacobian's eigenvalues, with what is zero to rounding made exactly zero."""

import math

import numpy as np

from ..numerics.floats import ZERO, Array, is_zero
from ..numerics.linear import blocks

# LAPACK itself may add this share of the largest eigenvalue to any other. Its error is a modest multiple of
# machine epsilon, and this allows about 45.
BACKWARD_ERROR = 1e-14


def spectrum(matrix: Array, sizes: Array) -> list[complex]:
    """Return the eigenvalues of `matrix`, shape (n, n).

    `sizes` scales the rounding error of each entry. Each block of the block triangular form is solved alone,
    which keeps an invasion rate exact however fast the residents are.
    """
    values: list[complex] = []
    for block in blocks(matrix != 0):
        if len(block) == 1:
            values.append(complex(matrix[block[0], block[0]]))
        else:
            part = matrix[block][:, block], sizes[block][:, block]
            values += _of_two(*part) if len(block) == 2 else _of_many(*part)
    return values


def _of_two(matrix: Array, sizes: Array) -> list[complex]:
    """Return the eigenvalues of a 2×2 block from its trace and determinant.

    These lose no digits when one eigenvalue is far smaller than the other.
    """
    a, b, c, d = matrix.ravel().tolist()
    unit = abs(a) + abs(d) + math.sqrt(abs(b)) * math.sqrt(abs(c))
    a, b, c, d = (entry / unit for entry in (a, b, c, d))
    size_a, size_b, size_c, size_d = (size / unit for size in sizes.ravel().tolist())
    mean = 0.0 if is_zero(a + d, size_a + size_d) else (a + d) / 2
    coupling = abs(b) * size_c + abs(c) * size_b
    if is_zero(a * d - b * c, abs(a) * size_d + abs(d) * size_a + coupling):
        return [0j, complex(2 * mean * unit)]
    discriminant = (a - d) * (a - d) / 4 + b * c
    if mean and is_zero(discriminant, abs(a - d) * (size_a + size_d) + coupling):
        return [complex(mean * unit)] * 2
    if discriminant < 0:
        return [complex(mean * unit, side * math.sqrt(-discriminant) * unit) for side in (-1, 1)]
    large = mean + math.copysign(math.sqrt(discriminant), mean)
    return [complex(large * unit), complex((a * d - b * c) / large * unit)]


def _of_many(matrix: Array, sizes: Array) -> list[complex]:
    """Return the eigenvalues of a larger block, with the parts that are within their error set to zero.

    An error δJ moves a simple eigenvalue by wᵀ·δJ·v, and a repeated one by up to a root of that.
    """
    values, right = np.linalg.eig(matrix)
    try:
        errors = ZERO * ((abs(np.linalg.inv(right)) @ sizes) * abs(right).T).sum(axis=1)
    except np.linalg.LinAlgError:
        errors = np.full(len(values), np.inf)
    largest = abs(np.linalg.eigvals(sizes)).max() if errors.max() > ZERO**0.5 * abs(values).min() else np.inf
    errors = np.fmin(errors, ZERO ** (1 / 3) * largest) + BACKWARD_ERROR * abs(values).max()
    # Rounding splits a repeated eigenvalue, but leaves the mean of the parts accurate.
    same = abs(values - values[:, None]) <= np.minimum(errors, errors[:, None])
    counts = same.sum(axis=1)
    values = same @ values / counts
    errors = np.where(counts > 1, np.minimum(errors, ZERO * abs(np.linalg.eigvals(sizes)).max()), errors)
    real, imaginary = (np.where(abs(part) <= errors, 0.0, part) for part in (values.real, values.imag))
    return list(map(complex, real.tolist(), imaginary.tolist()))
