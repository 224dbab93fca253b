"""One step of each method, in plain arithmetic so that it serves floats and arrays alike.

Each takes the state (x, y) and its rates (f, g). The adaptive methods return the new state, its
rates, and an estimate of the error in each variable.
"""

from ..models.base import Pair, Quad
from ..numeric import Real

Step = tuple[Real, Real, Real, Real, Real, Real]


def runge_kutta(rates: Pair, x: Real, y: Real, h: Real) -> tuple[Real, Real]:
    """The classical fourth-order method, which the papers use."""
    f1, g1 = rates(x, y)
    f2, g2 = rates(x + h / 2 * f1, y + h / 2 * g1)
    f3, g3 = rates(x + h / 2 * f2, y + h / 2 * g2)
    f4, g4 = rates(x + h * f3, y + h * g3)
    return x + h / 6 * (f1 + 2 * (f2 + f3) + f4), y + h / 6 * (g1 + 2 * (g2 + g3) + g4)


def dormand_prince(rates: Pair, x: Real, y: Real, f1: Real, g1: Real, h: Real) -> Step:
    """Order 5(4), from Dormand and Prince, "A family of embedded Runge-Kutta formulae" (1980).

    The tableau is written out because looping over it would triple the cost of a scalar step.
    """
    f2, g2 = rates(x + h * (1 / 5 * f1), y + h * (1 / 5 * g1))
    f3, g3 = rates(x + h * (3 / 40 * f1 + 9 / 40 * f2), y + h * (3 / 40 * g1 + 9 / 40 * g2))
    f4, g4 = rates(
        x + h * (44 / 45 * f1 - 56 / 15 * f2 + 32 / 9 * f3),
        y + h * (44 / 45 * g1 - 56 / 15 * g2 + 32 / 9 * g3),
    )
    f5, g5 = rates(
        x + h * (19372 / 6561 * f1 - 25360 / 2187 * f2 + 64448 / 6561 * f3 - 212 / 729 * f4),
        y + h * (19372 / 6561 * g1 - 25360 / 2187 * g2 + 64448 / 6561 * g3 - 212 / 729 * g4),
    )
    f6, g6 = rates(
        x + h * (9017 / 3168 * f1 - 355 / 33 * f2 + 46732 / 5247 * f3 + 49 / 176 * f4 - 5103 / 18656 * f5),
        y + h * (9017 / 3168 * g1 - 355 / 33 * g2 + 46732 / 5247 * g3 + 49 / 176 * g4 - 5103 / 18656 * g5),
    )
    x = x + h * (35 / 384 * f1 + 500 / 1113 * f3 + 125 / 192 * f4 - 2187 / 6784 * f5 + 11 / 84 * f6)
    y = y + h * (35 / 384 * g1 + 500 / 1113 * g3 + 125 / 192 * g4 - 2187 / 6784 * g5 + 11 / 84 * g6)
    f7, g7 = rates(x, y)
    ex = 71 / 57600 * f1 - 71 / 16695 * f3 + 71 / 1920 * f4 - 17253 / 339200 * f5 + 22 / 525 * f6 - f7 / 40
    ey = 71 / 57600 * g1 - 71 / 16695 * g3 + 71 / 1920 * g4 - 17253 / 339200 * g5 + 22 / 525 * g6 - g7 / 40
    return x, y, f7, g7, h * ex, h * ey


def rosenbrock(rates: Pair, jacobian: Quad, x: Real, y: Real, f: Real, g: Real, h: Real) -> Step:
    """Order 3(2) and L-stable: RODAS3 of Sandu and others, "Benchmarking stiff ODE solvers II" (1997).

    It serves where only the fate of a stiff solution matters, or where many advance at once.
    """
    a, b, c, d = jacobian(x, y)
    half = h / 2
    a, b, c, d = 1 - half * a, half * b, half * c, 1 - half * d
    determinant = a * d - b * c
    factor = half / (determinant + (determinant == 0) * 1e-300)

    def solve(p: Real, q: Real) -> tuple[Real, Real]:
        return factor * (d * p + b * q), factor * (c * p + a * q)

    u1, v1 = solve(f, g)
    u2, v2 = solve(f + 4 * u1 / h, g + 4 * v1 / h)
    x, y = x + 2 * u1, y + 2 * v1
    f, g = rates(x, y)
    u3, v3 = solve(f + (u1 - u2) / h, g + (v1 - v2) / h)
    x, y = x + u3, y + v3
    f, g = rates(x, y)
    u4, v4 = solve(f + (u1 - u2 - 8 / 3 * u3) / h, g + (v1 - v2 - 8 / 3 * v3) / h)
    x, y = x + u4, y + v4
    return x, y, *rates(x, y), u4, v4


def real_parts(a: Real, b: Real, c: Real, d: Real) -> tuple[Real, Real]:
    """The smaller and the larger real part of the eigenvalues of [[a, b], [c, d]]."""
    mean, half = (a + d) / 2, (a - d) / 2
    square = half * half + b * c
    spread = (abs(square) / 2 + square / 2) ** 0.5
    return mean - spread, mean + spread


def pace(a: Real, b: Real, c: Real, d: Real) -> Real:
    """A bound on the eigenvalues' size that doesn't depend on the variables' units."""
    return abs(a) + abs(d) + abs(b) ** 0.5 * abs(c) ** 0.5
