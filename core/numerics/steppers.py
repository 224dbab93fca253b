"""One step of each method for y' = f(y, t), and the control of its length.

All of it is plain arithmetic, so that the components of a state may be floats, or arrays that hold many
solutions at once.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Protocol, TypeVar, cast

import numpy as np

from .floats import Array
from .roots import find_roots

R = TypeVar("R", float, Array)
Point = tuple[float, ...]

# Dormand and Prince, "A family of embedded Runge-Kutta formulae" (1980): each stage's time and weights.
# The last stage is the result, of order 5.
_DORMAND_PRINCE = (
    (1 / 5, (1 / 5,)),
    (3 / 10, (3 / 40, 9 / 40)),
    (4 / 5, (44 / 45, -56 / 15, 32 / 9)),
    (8 / 9, (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729)),
    (1.0, (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656)),
    (1.0, (35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84)),
)
# The weights of order 5 less those of order 4.
_DORMAND_PRINCE_ERROR = (71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)
# The weights of the quartic term, θ²(1 − θ)², that raises the order of Hermite's cubic within a step to 4
# (Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I", section II.6).
_DORMAND_PRINCE_DENSE = (
    -12715105075 / 11282082432,
    0,
    87487479700 / 32700410799,
    -10690763975 / 1880347072,
    701980252875 / 199316789632,
    -1453857185 / 822651844,
    69997945 / 29380423,
)
# The classical fourth-order method, which the papers use.
_RUNGE_KUTTA = (
    (1 / 2, (1 / 2,)),
    (1 / 2, (0, 1 / 2)),
    (1.0, (0, 0, 1.0)),
    (1.0, (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
)
# Iterations to locate a crossing. An accurate step is nearly straight, so each gains a digit or more.
_CROSSING_STEPS = 4
# The power of h in the error estimate of Dormand and Prince's 5(4) pair.
EXPLICIT_ORDER = 5
# The power of h in the error estimate of the 3(2) pair RODAS3.
IMPLICIT_ORDER = 3
# The least factor by which a step changes, so that an infinite error still leaves a step to try.
SHRINK = 0.1
# The greatest factor by which a step changes, since an error estimate can be small by chance.
GROW = 5.0
# The next step aims under the tolerance by this factor, so that few steps are rejected.
SAFETY = 0.8
# Added to the error, this caps `step_factor` at `GROW` by arithmetic that serves floats and arrays alike.
_LEAST_ERRORS = {order: (SAFETY / (GROW - SHRINK)) ** order for order in (EXPLICIT_ORDER, IMPLICIT_ORDER)}


# `error_shares` for one component, as text for the unrolled steps.
_ERROR_SHARE = "abs({error}) / ({relative} * (abs({old}) + abs({new})) * 0.5 + {absolute})"


class ExplicitStep(Protocol):
    def __call__(
        self,
        rates: Callable[[Sequence[R], R], Sequence[R]],
        t: R,
        y: Sequence[R],
        f: Sequence[R],
        h: R,
        relative: Sequence[R],
        absolute: Sequence[R],
        /,
    ) -> tuple[tuple[R, ...], tuple[R, ...], R]:
        """From the state y and its rates f: the new state, its rates, and the norm of its error."""


@cache
def dormand_prince(size: int) -> ExplicitStep:
    """The step of Dormand and Prince's 5(4) pair, for `size` components."""
    return _unrolled(_DORMAND_PRINCE, _DORMAND_PRINCE_ERROR, size)


@cache
def dense_dormand_prince(size: int) -> Callable[..., tuple[Point, Point, float, Point]]:
    """The same, with each component's quartic term for dense output as a fourth result."""
    step = _unrolled(_DORMAND_PRINCE, _DORMAND_PRINCE_ERROR, size, _DORMAND_PRINCE_DENSE)
    return cast(Callable[..., tuple[Point, Point, float, Point]], step)


_STAGE_WEIGHTS = [(time, np.array(weights, dtype=float)) for time, weights in _DORMAND_PRINCE]
_ERROR_WEIGHTS = np.array(_DORMAND_PRINCE_ERROR)


def batch_dormand_prince(
    rates: Callable[[Array, Array], Array], t: Array, y: Array, f: Array, h: Array, uses_time: bool
) -> tuple[Array, Array, Array]:
    """The same step for states of shape (n, m): the new states, their rates, and their errors.

    With the stages in one array, each sum of them is a single product.
    """
    stages = np.empty((len(_STAGE_WEIGHTS) + 1, y.size))
    stages[0], new = f.ravel(), y
    for count, (time, weights) in enumerate(_STAGE_WEIGHTS, 1):
        new = weights.dot(stages[:count]).reshape(y.shape)
        new *= h
        new += y
        f = rates(new, t + time * h if uses_time else t)
        stages[count] = f.ravel()
    return new, f, h * _ERROR_WEIGHTS.dot(stages).reshape(y.shape)


@cache
def runge_kutta(size: int) -> ExplicitStep:
    """The classical RK4 step, for `size` components.

    It ignores the tolerances, and gives an error of zero.
    """
    return _unrolled(_RUNGE_KUTTA, (), size)


def _unrolled(
    tableau: Sequence[tuple[float, Sequence[float]]],
    error: Sequence[float],
    size: int,
    dense: Sequence[float] = (),
) -> ExplicitStep:
    """The step as straight code for `size` components. Looping over a tableau would triple its cost."""

    def each(template: str) -> list[str]:
        return [template.replace("#", str(index)) for index in range(size)]

    def together(template: str) -> str:
        return f"({''.join(f'{item}, ' for item in each(template))})"

    def weighted(weights: Sequence[float]) -> str:
        return "h * (" + " + ".join(f"{w!r} * k{stage}_#" for stage, w in enumerate(weights) if w) + ")"

    lines = [f"{together('y_#')} = y", f"{together('k0_#')} = f"]
    for stage, (time, weights) in enumerate(tableau, 1):
        lines.append(f"y = {together(f'y_# + {weighted(weights)}')}")
        lines.append(f"{together(f'k{stage}_#')} = f = rates(y, t + {time!r} * h)")
    names = {"old": "y_#", "new": "y[#]", "relative": "relative[#]", "absolute": "absolute[#]"}
    shares = each(_ERROR_SHARE.format(error=weighted(error), **names)) if error else []
    lines.append(f"return y, f, {' + '.join(shares) or '0.0'}")
    lines[-1] += f", {together(weighted(dense))}" if dense else ""
    scope: dict[str, object] = {}
    exec("def step(rates, t, y, f, h, relative, absolute):\n " + "\n ".join(lines), scope)
    return cast(ExplicitStep, scope["step"])


def rosenbrock(
    rates: Callable[[Array, R], Array],
    solve: Callable[[Array], Array],
    t: R,
    y: Array,
    f: Array,
    drift: Array | float,
    h: R,
) -> tuple[Array, Array, Array]:
    """Order 3(2) and L-stable: RODAS3 of Sandu and others, "Benchmarking stiff ODE solvers II" (1997).

    `solve` inverts 2/h − J, and `drift` is ∂f/∂t. It returns the new state, its rates, and the error.
    """
    k1 = solve(f + h / 2 * drift)
    k2 = solve(f + 4 * k1 / h + 3 * h / 2 * drift)
    y = y + 2 * k1
    k3 = solve(rates(y, t + h) + (k1 - k2) / h)
    y = y + k3
    k4 = solve(rates(y, t + h) + (k1 - k2 - 8 / 3 * k3) / h)
    y = y + k4
    return y, rates(y, t + h), k4


def error_shares(error: Array, old: Array, new: Array, relative: Array, absolute: Array) -> Array:
    """Each component's error as a share of what is allowed. A step is good if these add up to 1 or less."""
    return abs(error) / (relative * (abs(old) + abs(new)) * 0.5 + absolute)


def step_factor(error_norm: R, order: int) -> R:
    """By how much to change a step that had this error, which may be infinite but not NaN."""
    factor: R = SHRINK + SAFETY * (error_norm + _LEAST_ERRORS[order]) ** (-1 / order)
    return factor


def hermite(y0: Array, f0: Array, y1: Array, f1: Array, h: Array, share: Array | float) -> Array:
    """The cubic through both ends of a step, with their rates, at a share of the way along it."""
    rise = y1 - y0
    return y0 + share * (rise + (1 - share) * ((h * f0 - rise) * (1 - share) - (h * f1 - rise) * share))


def hermite_slope(y0: Array, f0: Array, y1: Array, f1: Array, h: Array, share: Array | float) -> Array:
    """The rate of that cubic."""
    mean = (y1 - y0) / h
    return mean + (f0 - mean) * (1 - share) * (1 - 3 * share) - (f1 - mean) * share * (2 - 3 * share)


def hermite_crossing(
    y0: Array, f0: Array, y1: Array, f1: Array, h: Array, row: int, level: Array | float
) -> Array:
    """The states (n, m) at which these steps' cubics pass `level` in one component."""

    def miss(share: Array) -> Array:
        return hermite(y0[row], f0[row], y1[row], f1[row], h, share) - level

    share, _ = find_roots(miss, y0[row] - level, y1[row] - level, _CROSSING_STEPS)
    return hermite(y0, f0, y1, f1, h, share)
