"""Sets of variables, held as the bits of a number so that arrays can hold many."""

import numpy as np

from ..numerics.floats import Indices, Mask


def face_numbers(mask: Mask) -> Indices:
    """For each column of a mask of shape (n, m), a number whose bits are its entries."""
    numbers: Indices = (1 << np.arange(len(mask))) @ mask
    return numbers


def face_indices(number: int) -> tuple[int, ...]:
    return tuple(index for index in range(number.bit_length()) if number >> index & 1)
