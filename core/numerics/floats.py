"""Array types, and the rules for when a float counts as zero or as a short decimal."""

import math
from typing import TypeVar, overload

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
# A float, or an array of them. Formulas written in plain arithmetic serve both.
Real = float | Array
Number = TypeVar("Number", bound=np.generic)

# A sum counts as zero when it is this small beside the terms that went into it.
ZERO = 1e-12


@overload
def is_zero(value: complex, terms: float) -> bool: ...
@overload
def is_zero(value: NDArray[np.inexact], terms: Real) -> Mask: ...
def is_zero(value: complex | NDArray[np.inexact], terms: Real) -> bool | Mask:
    size: Real = abs(value)  # type: ignore[arg-type]
    return size <= ZERO * terms


def frozen(values: NDArray[Number]) -> NDArray[Number]:
    """A read-only view, for a result that a cache may hand to more than one caller."""
    view = values.view()
    view.flags.writeable = False
    return view


def in_all_rows(mask: Mask) -> Mask:
    """`mask.all(axis=0)`, in a form that the type checker knows to be an array."""
    return np.asarray(mask.all(axis=0))


def sign(value: float, terms: float) -> int:
    """-1, 0 or 1, with rounding noise counted as 0."""
    return 0 if is_zero(value, terms) and math.isfinite(value) else 1 if value > 0 else -1


def tidy(value: float, tolerance: float = 4e-15) -> float:
    """A short decimal if one is within rounding of `value`: 4.84 for 4.840000000000001."""
    short = float(f"{value:.10g}")
    return short if abs(short - value) <= tolerance * abs(value) else value
