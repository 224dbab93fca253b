"""R0 as a formula: the spectral radius of F·V⁻¹, with the split of ecology/infections.py."""

from collections.abc import Callable, Sequence

from sympy import Add, Expr, Function, Rational, S

from .faces import partial_derivatives
from .printing import text, tidy
from .rational import power, simplified
from .stability import Rows, characteristic_factors, determinant, diagonal_blocks
from .translation import Translation


def _largest_root(a: Sequence[Expr]) -> Expr | None:
    """Of λⁿ + a1·λⁿ⁻¹ + … + an, if it is a quadratic or has only two terms."""
    if all(part == 0 for part in a[:-1]):
        return power(-a[-1], Rational(1, len(a)))
    return (power(a[0] ** 2 - 4 * a[1], S.Half) - a[0]) / 2 if len(a) == 2 else None


def _radii(K: Rows) -> list[Expr | None]:
    """Expressions whose largest is the spectral radius of a non-negative, irreducible matrix."""
    if len(K) == 1:
        return [K[0][0]]
    factors = [a for a in characteristic_factors(K) if a != [0]]
    if len(K) == len(factors[0]) == 2 and factors[0][0] != 0:
        (a, b), (c, d) = K
        return [(a + d + power((a - d) ** 2 + 4 * b * c, S.Half)) / 2]
    # The spectral radius is a real root, and no other root's formula can exceed it. But a quadratic beside
    # other factors may have complex roots, where its formula is undefined.
    if len(factors) > 1 and any(len(a) == 2 and a[0] != 0 for a in factors):
        return [None]
    return list(map(_largest_root, factors))


def r0_formula(
    model: Translation,
    present: Sequence[int],
    at_state: Callable[[Expr], Expr],
    explicit: Callable[[Expr], Expr],
) -> str | None:
    """`at_state` puts the disease-free levels into an expression, and `explicit` spells one out."""
    problem, size = model.problem, len(model.problem.infected)
    outputs = model.with_totals_held([*problem.new_infections, *(problem.rates[i] for i in problem.infected)])
    rows = [
        [at_state(row[j]) for j in problem.infected] for row in partial_derivatives(model, outputs, present)
    ]
    F, indices = rows[:size], range(size)
    V = [
        [simplified(F[i][j] - rows[size + i][j] + int(problem.is_map and i == j)) for j in indices]
        for i in indices
    ]

    def inverse(i: int, j: int) -> Expr:
        minor = [[V[row][column] for column in indices if column != i] for row in indices if row != j]
        return simplified((-1) ** (i + j) * determinant(minor) / determinant(V))

    # Only the variables that new infections enter have rows that are not zero.
    entered = [i for i in indices if any(entry != 0 for entry in F[i])]
    K = [
        [Add(*(simplified(F[i][k] * inverse(k, j)) for k in indices if F[i][k] != 0)) for j in entered]
        for i in entered
    ]
    radii = [
        radius for block in diagonal_blocks(K) for radius in _radii([[K[i][j] for j in block] for i in block])
    ]
    if None in radii:
        return None
    forms = list(dict.fromkeys(explicit(tidy(radius)) for radius in radii if radius != 0))
    return text(Function("max")(*forms) if len(forms) > 1 else Add(*forms))
