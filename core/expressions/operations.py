"""Every operation that an expression can hold, for arrays and for floats."""

import math
from collections.abc import Callable

import numpy as np

from ..numerics.floats import Array, Real

# Terms of the series for `phi` at |z| < 1. The last is below 1/20!, far under rounding.
_SERIES_TERMS = 20
_NAMED_ALIKE = "exp expm1 log log1p sqrt sin cos tan asin acos atan atan2 sinh cosh tanh".split()  # noqa: SIM905


def phi(z: Real, k: float) -> Array:
    """The k-th derivative of (e^z − 1)/z, which is smooth at zero: the integral of s^k·e^(zs) over [0, 1]."""
    value = np.where(np.equal(z, 0), 1.0, np.divide(np.expm1(z), z))
    for order in range(1, int(k) + 1):
        value = (np.exp(z) - order * value) / z
    if k:
        # That recurrence cancels near zero.
        series = [1 / (math.factorial(j) * (j + k + 1)) for j in reversed(range(_SERIES_TERMS))]
        value = np.where(np.abs(z) < 1, np.polyval(series, z), value)
    return np.where(np.isposinf(z), np.inf, value)


def _float_phi(z: float, k: float) -> float:
    if k:
        with np.errstate(all="ignore"):
            return float(phi(z, k))
    return math.expm1(z) / z if z else 1.0


def _where(test: Real, a: Real, b: Real) -> Array:
    return np.where(test != 0, a, b)


OPERATIONS: dict[str, Callable[..., Array]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "abs": np.abs,
    "floor": np.floor,
    "lt": lambda a, b: np.less(a, b) * 1.0,
    "le": lambda a, b: np.less_equal(a, b) * 1.0,
    "eq": lambda a, b: np.equal(a, b) * 1.0,
    "where": _where,
    "erf": np.vectorize(math.erf, otypes=[float]),
    "erfc": np.vectorize(math.erfc, otypes=[float]),
    "phi": phi,
    # x(t − τ), from x and τ. It is x itself at an equilibrium. A run replaces it: see integrate/past.py.
    "lag": lambda level, _: level,
    **{name: getattr(np, name) for name in _NAMED_ALIKE},
}
# These raise where numpy would give NaN or infinity.
FLOAT_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in (*_NAMED_ALIKE, "erf", "erfc", "pow")},
    "floor": lambda a: float(math.floor(a)),
    "min": lambda a, b: a if a <= b or a != a else b,
    "max": lambda a, b: a if a >= b or a != a else b,
    "abs": abs,
    "phi": _float_phi,
    "lag": lambda level, _: level,
}
STEPS = ("lt", "le", "eq", "floor")  # constant wherever they are continuous
