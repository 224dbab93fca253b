"""Points that fill a box evenly, with no random seed."""

import numpy as np

from .floats import Array


def weyl_sequence(count: int, seed: int = 1) -> Array:
    """Numbers between 0.5 and 1.5 with no pattern that a model could share (Weyl's sequence)."""
    numbers: Array = 0.5 + (np.arange(1, count + 1) ** 2 * seed * (5**0.5 - 1) / 2) % 1
    return numbers
