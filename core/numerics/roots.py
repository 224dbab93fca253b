"""Roots of functions of one variable, within a bracket."""

from collections.abc import Callable


def find_root(function: Callable[[float], float], a: float, b: float) -> float:
    """Where `function` changes sign between a and b, to the last digit (the Illinois method)."""
    fa, fb = function(a), function(b)
    if fa == 0 or (fa > 0) == (fb > 0):
        return a if abs(fa) <= abs(fb) else b
    for _ in range(200):
        if fb == 0 or abs(b - a) <= 4e-16 * abs(b):
            break
        c = b - (b - a) * (fb / (fb - fa))
        if not min(a, b) <= c <= max(a, b):
            c = a / 2 + b / 2
        if c == b:
            break
        fc = function(c)
        a, fa = (b, fb) if (fc > 0) != (fb > 0) else (a, fa / 2)
        b, fb = c, fc
    return b
