"""Eigenvalues, and the conditions for linear stability by the criteria of Routh and Hurwitz, and of Jury."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
from sympy import Add, Expr, Matrix, S, Symbol, binomial

from ..numerics.linear import blocks
from .conditions import balanced
from .printing import grouped, text, tidy
from .rational import TooLarge, coefficients, factored, power, simplified
from .results import NEVER
from .solution import Solution

Rows = Sequence[Sequence[Expr]]

# Eigenvalues are given only if each fits in this many characters, about a line.
MAX_EIGENVALUE = 90
_EIGENVALUE = Symbol("#lambda")


def diagonal_blocks(matrix: Rows) -> list[list[int]]:
    """The indices of each diagonal block of the matrix's block triangular form, the smallest first."""
    links = np.array([[entry != 0 for entry in row] for row in matrix], dtype=bool)
    return sorted(blocks(links.reshape(len(matrix), len(matrix))), key=lambda block: (len(block), block))


def determinant(matrix: Rows) -> Expr:
    """By cofactors, with nothing multiplied out."""

    @cache
    def minor(columns: tuple[int, ...]) -> Expr:
        row = matrix[len(matrix) - len(columns)] if columns else ()
        terms = (
            (-1) ** k * row[j] * minor(columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
            if row[j] != 0
        )
        return Add(*terms) if columns else S.One

    return minor(tuple(range(len(matrix))))


def characteristic(matrix: Rows) -> list[Expr]:
    """a1, …, an of det(λI − J) = λⁿ + a1·λⁿ⁻¹ + … + an, from the sums of principal minors."""
    size = len(matrix)
    return [
        (-1) ** k
        * Add(*(determinant([[matrix[i][j] for j in s] for i in s]) for s in combinations(range(size), k)))
        for k in range(1, size + 1)
    ]


def characteristic_factors(matrix: Rows) -> list[list[Expr]]:
    """The coefficients a1, …, an of each irreducible factor of the characteristic polynomial, made monic."""
    shifted = (_EIGENVALUE * Matrix.eye(len(matrix)) - Matrix(matrix)).tolist()
    found = []
    for factor, multiplicity in factored(determinant(shifted)).factors.items():
        if factor.has(_EIGENVALUE):
            leading, *rest = coefficients(factor, _EIGENVALUE)
            found += [[simplified(part / leading) for part in rest]] * multiplicity
    return found


def _hurwitz(a: Sequence[Expr]) -> list[Expr]:
    """All are positive exactly when the roots of a0·λⁿ + … + an, with a0 > 0, have negative real parts.

    It is the form of Liénard and Chipart: an, an−2, …, and every other Hurwitz determinant.
    """
    n = len(a) - 1

    def minor(order: int) -> Expr:
        places = [[2 * j - i + 1 for j in range(order)] for i in range(order)]
        return determinant([[a[k] if 0 <= k <= n else S.Zero for k in row] for row in places])

    return [*(a[k] for k in range(n, 0, -2)), *map(minor, range(1 + n % 2, n, 2))]


def criterion(a: Sequence[Expr], is_map: bool) -> list[Expr]:
    """Expressions that are all positive exactly when λⁿ + a1·λⁿ⁻¹ + … + an has only stable roots."""
    full, n = [S.One, *a], len(a)
    if not is_map:
        return _hurwitz(full)
    ends = [Add(*full), Add(*((-1) ** k * part for k, part in enumerate(full)))]
    if n <= 2:
        return ends + [1 - a[-1]] * (n == 2)
    if n == 3:
        return ends + [1 - a[2] ** 2 + side * (a[1] - a[0] * a[2]) for side in (-1, 1)]

    def weight(k: int, j: int) -> Expr:
        """The coefficient of wⁿ⁻ʲ in (1 + w)ⁿ⁻ᵏ·(1 − w)ᵏ."""
        return Add(*((-1) ** i * binomial(k, i) * binomial(n - k, n - j - i) for i in range(n - j + 1)))

    # λ = (1 + w)/(1 − w) takes the left half-plane to the unit disc.
    moved = [Add(*(weight(k, j) * part for k, part in enumerate(full))) for j in range(n + 1)]
    return [moved[0], *_hurwitz(moved)]


def stability_criterion(matrix: Rows, is_map: bool) -> list[Expr]:
    """The criterion is simplified with a symbol for each entry, so that it keeps the matrix's structure."""
    entries = {Symbol(f"#J{i},{j}"): tidy(e) for i, row in enumerate(matrix) for j, e in enumerate(row)}
    names = iter(entries)
    pattern = [
        [name if entry != 0 else S.Zero for entry, name in zip(row, names, strict=False)] for row in matrix
    ]
    found = criterion(characteristic(pattern), is_map)
    return [(grouped(each) if len(matrix) <= 3 else each).xreplace(entries) for each in found]


def _real_roots(a: Sequence[Expr], solution: Solution) -> list[Expr] | None:
    """The roots of a linear polynomial, or of a quadratic if they are shown to be real."""
    if len(a) == 1:
        return [-a[0]]
    if len(a) == 2 and len(text(a[0])) + len(text(a[1])) <= MAX_EIGENVALUE:
        discriminant = a[0] ** 2 - 4 * a[1]
        with suppress(TooLarge):
            if solution.facts.may_have_one_sign(discriminant) and solution.facts.sign(discriminant) == 1:
                return [(side * power(simplified(discriminant), S.Half) - a[0]) / 2 for side in (1, -1)]
    return None


def unsimplified(shorter: Rows, is_map: bool) -> tuple[str, ...]:
    """The conditions for stability as the criteria give them, for when there is no time to do better."""
    parts = ([[shorter[i][j] for j in block] for i in block] for block in diagonal_blocks(shorter))
    return tuple(balanced(each) for part in parts for each in stability_criterion(part, is_map))


def stability(
    solution: Solution, jacobian: Rows, shorter: Rows, is_map: bool
) -> tuple[tuple[str, ...] | None, tuple[str, ...]]:
    """The eigenvalues, if they are short, and the conditions for stability.

    `shorter` equals `jacobian` at this state, but has been simplified by the equilibrium's equations.
    """
    positives: list[Expr] = []
    roots: list[list[list[Expr]]] = []  # for each factor, the equal forms of each of its roots
    for block in diagonal_blocks(shorter):
        plain, short = ([[m[i][j] for j in block] for i in block] for m in (jacobian, shorter))
        factors = []
        with suppress(TooLarge):
            factors = characteristic_factors(plain) if len(block) > 1 and not solution.double else []
        if len(factors) > 1:
            positives += [each for a in factors for each in criterion(a, is_map)]
        else:
            factors = [characteristic(short)]
            positives += stability_criterion(short, is_map)
        for a in factors:
            also = [plain[0][0]] if len(block) == 1 else []
            roots.append([[*also, root] for root in _real_roots(a, solution) or ()])
    texts = tuple(solution.shortest(*root) for some in roots for root in some) if all(roots) else None
    eigenvalues = texts if texts is not None and all(len(each) <= MAX_EIGENVALUE for each in texts) else None
    stable = None if solution.double else replace(solution, requirements=()).requiring(*positives)
    return eigenvalues, tuple(each.words for each in stable.requirements) if stable else (NEVER,)
