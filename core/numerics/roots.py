"""Roots of functions of one variable, within a bracket.

`find_root` and `find_roots` are the Illinois method (Dowell and Jarratt, "A modified regula falsi method for
computing the root of an equation", 1971), for one bracket and for many at once. `bisect` needs only a test.
"""

import math
from collections.abc import Callable

import numpy as np

from .floats import Array

# A bracket this narrow beside its ends holds only a few floats.
NARROWEST_BRACKET = 4e-16
# A simple root takes about ten steps. One that has taken this many is a jump or is flat, and is bisected.
ILLINOIS_STEPS = 100


class NoBracket(ArithmeticError):
    """The function has the same sign at both ends, or is undefined at one."""


def find_root(
    function: Callable[[float], float], a: float, b: float, ends: tuple[float, float] | None = None
) -> float:
    """Where `function` changes sign between a and b, to the last digit.

    `ends` are its values at a and b, if known. `NoBracket` is raised if they show no change of sign.
    """
    fa, fb = ends or (function(a), function(b))
    if not (fa <= 0 <= fb or fb <= 0 <= fa):
        raise NoBracket(f"no change of sign between {a:.6g} and {b:.6g}")
    if fa == 0:
        return a
    for _ in range(ILLINOIS_STEPS):
        if fb == 0 or abs(b - a) <= NARROWEST_BRACKET * abs(b):
            return b
        c = b - (b - a) * (fb / (fb - fa))
        if math.isinf(fa) or not min(a, b) <= c <= max(a, b):
            c = a / 2 + b / 2
        # The secant also stalls far from the root if |fa| dwarfs |fb|, so the next float has to confirm it.
        if has_stalled := c == b:
            c = math.nextafter(b, a)
        fc = function(c)
        if has_stalled and (fc > 0) != (fb > 0):
            return b
        a, fa = (b, fb) if (fc > 0) != (fb > 0) else (a, fa / 2)
        b, fb = c, fc
    return bisect(lambda x: (function(x) > 0) == (fb > 0), b, a)[0]


def find_roots(
    function: Callable[[Array], Array], first: Array, last: Array, steps: int
) -> tuple[Array, Array]:
    """The Illinois method on m brackets [0, 1], with the values `first` and `last`, shape (m,), at the ends.

    Every bracket gets this many `steps`. The result is the latest estimates, and the function's values there.
    """
    a, fa, b, fb = np.zeros(len(first)), first, np.ones(len(first)), last
    with np.errstate(all="ignore"):
        for _ in range(steps):
            c = b - (b - a) * np.where(fb == fa, 0.0, fb / (fb - fa))
            fc = function(c)
            crossed = (fc > 0) != (fb > 0)
            a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa / 2)
            b, fb = c, fc
    return b, fb


def bisect(
    holds: Callable[[float], bool], inside: float, outside: float, tolerance: float = 0.0, floor: float = 0.0
) -> tuple[float, float]:
    """The last value at which a test holds and the first at which it fails, given one of each.

    They end up within `tolerance` of each other, as a share of their size or of `floor`, or else as
    neighbouring floats. Positive ends that differ by orders of magnitude are bisected in logarithms.
    """
    while abs(outside - inside) > tolerance * max(abs(inside), abs(outside), floor):
        low, high = sorted((inside, outside))
        middle = math.sqrt(low) * math.sqrt(high) if high > 2 * low > 0 else low / 2 + high / 2
        if not low < middle < high:
            break
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return inside, outside
