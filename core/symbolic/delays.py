"""The characteristic equation at a state of a model with delays, and the critical delay where it is short.

The linearization is u′ = A·u + Σ B_k·u(t − τ_k), and the equation is det(λI − A − Σ B_k·exp(−λτ_k)) = 0. For
a map, exp(−λτ) is λ^(−τ). It has one factor for each diagonal block of the matrix's block triangular form.
"""

from dataclasses import replace
from typing import NamedTuple

from sympy import Add, Expr, Matrix, Poly, S, Symbol

from .faces import Candidate, on_face, unless_zero
from .printing import text, written
from .rational import call, power, simplified
from .results import NEVER, CriticalDelay, State
from .solution import Solution
from .stability import Rows, determinant, diagonal_blocks, stability_criterion
from .translation import Translation


class _Scalar(NamedTuple):
    """The factor λ − a − b·exp(−λ·delay)."""

    a: Expr
    b: Expr
    delay: Expr


def with_characteristic(model: Translation, candidate: Candidate, undelayed: Rows, state: State) -> State:
    """The state with its characteristic equation. `undelayed` is A + ΣB_k, without the tallies.

    It has conditions for stability only if each factor has no delay, or is a flow's scalar factor with one.
    """
    problem, solution = model.problem, candidate.solution
    delays = {Symbol(f"#z{k}"): model.expressions([lag.delay])[0] for k, lag in enumerate(problem.lagged)}
    matrix = _linearization(model, candidate, undelayed, list(delays))
    unknown, factors, positives, scalars, is_decided = Symbol(problem.eigenvalue), [], [], [], True
    for block in diagonal_blocks(matrix):
        part = Matrix([[matrix[i][j] for j in block] for i in block])
        factor = determinant((unknown * Matrix.eye(len(block)) - part).tolist())
        factors.append(_factor_text(factor, unknown, delays, solution, problem.is_map))
        used = [z for z in delays if part.has(z)]
        if not used:
            positives += stability_criterion(part.tolist(), problem.is_map)
        elif len(block) == len(used) == 1 and not problem.is_map:
            scalars.append(_Scalar(part[0].xreplace({used[0]: 0}), part[0].diff(used[0]), delays[used[0]]))
        else:
            is_decided = False
    critical = tuple(filter(None, (_critical_delay(scalar, solution) for scalar in scalars)))
    conditions = _conditions(positives, scalars, solution)
    # A factor that is never stable decides, whatever the others do.
    stable_if = conditions if is_decided or conditions == (NEVER,) else None
    return replace(state, characteristic=tuple(factors), critical_delays=critical, stable_if=stable_if)


def _linearization(model: Translation, candidate: Candidate, undelayed: Rows, factors: list[Symbol]) -> Rows:
    """A + ΣB_k·z_k, in which each of the `factors` z_k stands for exp(−λτ_k)."""
    solution, size = candidate.solution, len(model.variables)
    kept = [index for index in range(size) if index not in model.problem.tallies]
    lagged = []
    for lag in model.problem.lagged:
        entries = model.expressions(lag.jacobian)
        B = on_face(model, [entries[i * size : (i + 1) * size] for i in range(size)], candidate.present)
        lagged.append(
            [[unless_zero(B[i][j].xreplace(solution.kernels), solution) for j in kept] for i in kept]
        )

    def entry(i: int, j: int) -> Expr:
        parts = [B[i][j] for B in lagged]
        present = unless_zero(simplified(undelayed[i][j] - Add(*parts)), solution)
        return present + Add(*(part * z for part, z in zip(parts, factors, strict=True)))

    return [[entry(i, j) for j in range(len(kept))] for i in range(len(kept))]


def _factor_text(
    factor: Expr, unknown: Symbol, delays: dict[Symbol, Expr], solution: Solution, is_map: bool
) -> str:
    """The terms without a delay come first, and each group has the highest power of λ first."""
    terms = []
    for (*counts, degree), coefficient in sorted(
        Poly(factor, *delays, unknown).terms(), key=lambda term: (term[0][-2::-1], -term[0][-1])
    ):
        if unless_zero(coefficient, solution) == 0:
            continue
        is_negative = solution.facts.usual_sign(coefficient) < 0 or solution.shortest(coefficient)[0] == "-"
        size = solution.shortest(-coefficient if is_negative else coefficient)
        parts = [_bracketed(size)] * (size != "1") + [text(unknown**degree)] * bool(degree)
        if delay := Add(*(count * each for count, each in zip(counts, delays.values(), strict=True))):
            words = _bracketed(written(delay))
            parts.append(f"{unknown}^(-{words})" if is_map else f"exp(-{unknown}*{words})")
        terms.append(f"{'-' if is_negative else '+'} {'*'.join(parts) or '1'}")
    return " ".join(terms).removeprefix("+ ")


def _bracketed(formula: str) -> str:
    """In brackets if it is a sum or has a minus sign, so that it can stand in a product."""
    depth = 0
    for character in formula:
        depth += (character == "(") - (character == ")")
        if character in "+-" and not depth:
            return f"({formula})"
    return formula


def _frequency(scalar: _Scalar, solution: Solution) -> Expr:
    """ω = √(b² − a²), where b < −|a|."""
    a, b, _ = scalar
    return -b if a == 0 else power(solution.reduced(b**2 - a**2), S.Half)


def _crossing(scalar: _Scalar, solution: Solution) -> Expr:
    """The least delay at which ±iω are roots, where b < −|a|."""
    angle = call("pi") / 2 if scalar.a == 0 else call("acos", solution.reduced(-scalar.a / scalar.b))
    return angle / _frequency(scalar, solution)


def _critical_delay(scalar: _Scalar, solution: Solution) -> CriticalDelay | None:
    """None if no delay makes a stable factor unstable, which takes b < −|a|."""
    a, b, delay = scalar
    if (within := replace(solution, requirements=()).requiring(-a - b, a - b)) is None:
        return None
    crossing, frequency = (within.shortest(each(scalar, within)) for each in (_crossing, _frequency))
    return CriticalDelay(
        written(delay), crossing, frequency, tuple(each.words for each in within.requirements)
    )


def _conditions(positives: list[Expr], scalars: list[_Scalar], solution: Solution) -> tuple[str, ...]:
    """A scalar factor is stable if a + b < 0, and b ≥ a or the delay is below the critical one (Hayes)."""
    stable = replace(solution, requirements=()).requiring(*positives, *(-a - b for a, b, _ in scalars))
    if stable is None or solution.double:
        return (NEVER,)
    conditions = [each.words for each in stable.requirements]
    for scalar in scalars:
        a, b, delay = scalar
        if (has_crossing := stable.requirement(a - b)) is True:
            conditions.append(f"{written(delay)} < {stable.shortest(_crossing(scalar, stable))}")
        elif has_crossing is not False:
            # One inequality for both cases: where there is no crossing, it reads 0 < π.
            frequency = f"sqrt(max({stable.shortest(b**2 - a**2)}, 0))"
            conditions.append(
                f"{_bracketed(written(delay))}*{frequency} < atan2({frequency}, {stable.shortest(a)})"
            )
    return tuple(conditions)
