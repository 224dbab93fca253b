"""The solution of the linearized system at an equilibrium."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..errors import ComputationError, InputError
from ..formatting import parse_number, show
from ..geometry import Point
from ..models.base import Kind
from ..models.results import Equilibrium
from ..numerics.floats import ZERO, Array, is_zero, tidy
from ..reduction import reduction
from ..scenario import Method, Scenario
from . import planar_solution as planar
from .listing import labelled, natural_scale

# A flow's solution has at least this many samples: 200 intervals plot smoothly, and fall on round times.
SAMPLES = 201
# An oscillation gets this many samples in half a period, so that they miss a peak by at most 0.3%.
SAMPLES_PER_HALF_TURN = 20
# This bounds the time and the memory of a solution, which is computed row by row. No plot resolves more.
MAX_SAMPLES = 100_000
# The default offsets of successive variables are these shares of their scales. They are small enough for the
# linear solution to be a fair approximation, and they differ so that a symmetric model shows both its modes.
OFFSET_SHARES = 0.05, 0.1
# Modes this many times the size of their sum come from nearly parallel eigenvectors, and are not reported.
# Their first six digits cancel, so printed values would not add up to the solution.
CANCELLING = 1e6
# The series of e^A, with |A| at most 1, stops at this order. That gives every digit, also along a chain of 16
# variables, whose last entry only begins at order 15.
TAYLOR_TERMS = 30

Vector = tuple[complex, ...]


@dataclass(frozen=True, eq=False)
class Linearization:
    """u(t) for u' = J·u, or u(n) = Jⁿ·u(0), from `offset`: times `t` (m,) and `states` (m, n).

    `eigenvectors` go with the equilibrium's eigenvalues. `modes` are the vectors c in u = Σ c·e^(λt).
    Where a `repeated` eigenvalue allows no such sum, they are c and d in u = (c + d·t)·e^(λt) for two
    variables, and there are none for more. `reversals` are for two variables: when u1 − u2 changes sign.
    A conserved total or a tally has no eigenvalue, and may add a `constant` to the sum.
    """

    equilibrium: Equilibrium
    offset: Point
    eigenvectors: tuple[Vector, ...]
    modes: tuple[Vector, ...]
    repeated: bool
    t: Array
    states: Array
    reversals: tuple[float, ...]
    constant: Point = ()

    @property
    def final(self) -> Point:
        return tuple(self.states[-1].tolist())

    @property
    def first_leader(self) -> int | None:
        """This is the index of the larger of two offsets just after the start, or None if neither is."""
        if len(self.offset) != 2:
            return None
        lead = self.states[:, 0] - self.states[:, 1]
        decisive = np.flatnonzero(~is_zero(lead, abs(self.states).sum(axis=1)))
        if not decisive.size:
            return None
        return (int(lead[decisive[0]] < 0) + sum(time <= self.t[decisive[0]] for time in self.reversals)) % 2


def resting_point(scenario: Scenario, at: str | None) -> Equilibrium:
    """Return the equilibrium labelled `at`. It raises InputError if the rates depend on time."""
    if scenario.field().system.uses_time:
        raise InputError("This model's rates depend on t, so it has no equilibrium to linearize at.")
    if scenario.field().system.lags:
        raise InputError(
            "With a delay, the linear solution is no finite sum of modes. See the rightmost roots."
        )
    return labelled(scenario, at)


def linearize(scenario: Scenario, at: str | None = None, offset: Point | None = None) -> Linearization:
    """Solve the linearization at the equilibrium labelled `at`, from `offset` to the scenario's horizon."""
    equilibrium, is_map = resting_point(scenario, at), scenario.model.kind is Kind.MAP
    if equilibrium.sliding:
        raise InputError(f"{equilibrium.label} rests on a jump in the rates, so there is no linearization.")
    if equilibrium.corner or not np.isfinite(equilibrium.jacobian).all():
        raise ComputationError(
            f"The Jacobian is undefined at {equilibrium.label}, so there is no linearization."
        )
    given = default_offset(scenario) if offset is None else tuple(offset)
    scenario.check_length(given, "The offset needs a value")
    start = np.array([parse_number(part, "The offset") for part in given])
    t = _steps(scenario.horizon) if is_map else _times(equilibrium, scenario.horizon)
    with np.errstate(all="ignore"):
        result = (_solve_pair if len(start) == len(equilibrium.eigenvalues) == 2 else _solve)(
            equilibrium, start, t, is_map
        )
    if not np.isfinite(result.states).all():
        raise ComputationError(
            f"The linear solution overflows before t = {show(scenario.horizon)}: shorten the horizon."
        )
    return result


def default_offset(scenario: Scenario) -> Point:
    """Return a small, round offset for each variable, which leaves any conserved total unchanged."""
    scales = enumerate(natural_scale(scenario))
    offset = [float(f"{OFFSET_SHARES[index % 2] * scale:.1g}") for index, scale in scales]
    for weights, pivot in reduction(scenario).totals:
        offset[pivot] = tidy(offset[pivot] - float(np.dot(weights, offset)) / weights[pivot], ZERO)
    return tuple(offset)


def natural_horizon(scenario: Scenario, equilibrium: Equilibrium) -> Scenario:
    """Return `scenario` with a horizon over which the linear solution changes visibly.

    That is growth by e³ or else decay by e⁵, but at most eight periods.
    """
    is_map = scenario.model.kind is Kind.MAP
    rates = [(cmath.log(v) if v else -3) if is_map else v for v in equilibrium.eigenvalues]
    growing, decaying = [r.real for r in rates if r.real > 0], [-r.real for r in rates if r.real < 0]
    spans = [3 / max(growing)] if growing else [5 / min(decaying)] if decaying else []
    spans += [8 * math.tau / abs(r.imag) for r in rates if abs(r.imag) > 0]
    horizon = float(f"{min([s for s in spans if 0 < s < 1e300], default=scenario.horizon):.1g}")
    return scenario.configure(
        until=min(max(round(horizon), 5), 500) if is_map else horizon, method=Method.AUTO
    )


def eigenvectors(equilibrium: Equilibrium) -> tuple[Vector, ...]:
    """Return the eigenvectors in the order of the eigenvalues, each scaled so that its largest entry is 1."""
    found: list[Vector] = []
    if len(equilibrium.point) == 2:
        (a, b), (c, d) = equilibrium.jacobian
        for index, value in enumerate(equilibrium.eigenvalues):
            # Either row of J − λI gives it. The one to trust is that whose diagonal entry didn't cancel.
            vector = (complex(b), value - a) if abs(value - a) >= abs(value - d) else (value - d, complex(c))
            vector = vector if any(vector) else (value - d, complex(c))
            found.append(vector if any(vector) else (complex(1 - index), complex(index)))
    else:
        values, columns = np.linalg.eig(np.array(equilibrium.jacobian))
        unused = list(range(len(values)))
        for value in equilibrium.eigenvalues:
            column = unused.pop(int(abs(values[unused] - value).argmin()))
            found.append(tuple(map(complex, columns[:, column])))
    return tuple(tuple(part / max(vector, key=abs) + 0 for part in vector) for vector in found)


def special_offset(equilibrium: Equilibrium, u20: float) -> float:
    """Return the papers' L: the u10 that leaves only the second mode, so that the trajectory is straight."""
    if len(equilibrium.point) != 2:
        raise InputError(f"L is for two variables, and this model has {len(equilibrium.point)}.")
    if len(equilibrium.eigenvalues) != 2:
        raise InputError("L needs two modes, and a conserved total or a tally leaves this model with one.")
    (first, second), (x, y) = equilibrium.eigenvalues, eigenvectors(equilibrium)[1]
    if second.imag:
        cause = "its eigenvalues are complex"
    elif abs(y) > ZERO:
        return (x / y).real * u20
    else:
        cause = "its eigenvalues are equal" if first == second else "its second mode leaves u2 at zero"
    raise InputError(f"L doesn't exist at {equilibrium.label}: {cause}.")


def _times(equilibrium: Equilibrium, until: float) -> Array:
    turns = max(abs(value.imag) for value in equilibrium.eigenvalues) * until / math.pi
    if turns > MAX_SAMPLES:
        raise InputError(f"The linear solution turns more than {MAX_SAMPLES:,} times: shorten the horizon.")
    return np.linspace(0, until, min(max(SAMPLES, int(SAMPLES_PER_HALF_TURN * turns)), MAX_SAMPLES))


def _steps(until: float) -> Array:
    """Return the steps at which to record a map. The stride is odd, so that an alternation still shows."""
    return np.append(np.arange(0.0, until, math.ceil(until / MAX_SAMPLES) | 1), until)


def _solve_pair(equilibrium: Equilibrium, start: Array, t: Array, is_map: bool) -> Linearization:
    """Solve a system of two variables by Putzer's formula."""
    lesser, greater = sorted(equilibrium.eigenvalues, key=lambda value: abs(value) if is_map else value.real)
    shifted = np.array(equilibrium.jacobian) - lesser * np.eye(2)
    shifted_start = shifted @ start
    shifted_start[is_zero(shifted_start, abs(shifted) @ abs(start))] = 0
    if is_map:
        states, reversals = planar.map_solution(start, shifted_start, lesser, greater, t)
    else:
        states = planar.flow_states(start, shifted_start, lesser, greater, t)
        reversals = planar.flow_reversals(start, shifted_start, lesser, greater, t[-1])
    repeated = is_zero(greater - lesser, abs(greater))
    if repeated:
        parts = [start, shifted_start]
    else:
        faster = shifted_start / (greater - lesser)
        slower = np.where(is_zero(start - faster, abs(start)), 0, start - faster)
        parts = [slower, faster] if lesser == equilibrium.eigenvalues[0] else [faster, slower]
    modes = tuple(tuple(map(complex, part)) for part in parts)
    offset, vectors = tuple(start.tolist()), eigenvectors(equilibrium)
    return Linearization(equilibrium, offset, vectors, modes, bool(repeated), t, states, tuple(reversals))


def _solve(equilibrium: Equilibrium, start: Array, t: Array, is_map: bool) -> Linearization:
    """Solve a system of any size by powers of one step's matrix, which needs no basis of eigenvectors."""
    J = np.array(equilibrium.jacobian)
    stride, last = (
        np.linalg.matrix_power(J, round(h)) if is_map else _exponential(J * h) for h in (t[1], t[-1] - t[-2])
    )
    states = np.empty((len(t), len(start)))
    states[0] = start
    for row in range(1, len(t)):
        states[row] = (stride if row < len(t) - 1 else last) @ states[row - 1]
    vectors = eigenvectors(equilibrium)
    # The directions that a total or a tally leaves unchanged span the null space of J, or of J − I for a map.
    neutral = np.linalg.svd(J - np.eye(len(J)) * is_map)[2][len(vectors) :]
    parts = _modes((*vectors, *map(tuple, neutral)), start, abs(states[: SAMPLES // 2]).max(axis=0))
    modes, constant = parts[: len(vectors)], np.real(parts[len(vectors) :]).reshape(-1, len(J)).sum(axis=0)
    offset = tuple(start.tolist())
    return Linearization(
        equilibrium, offset, vectors, modes, not parts, t, states, (), tuple(constant.tolist())
    )


def _modes(vectors: tuple[Vector, ...], start: Array, sizes: Array) -> tuple[Vector, ...]:
    """Return `start` decomposed along the eigenvectors, or nothing if that is ill-conditioned.

    `sizes` are those that each variable reaches.
    """
    columns, unit = np.array(vectors).T, np.where(sizes > 0, sizes, 1.0)
    try:
        parts = (columns * np.linalg.lstsq(columns / unit[:, None], start / unit, rcond=0.0)[0]).T
    except np.linalg.LinAlgError:
        return ()
    if not (
        (abs(parts) <= CANCELLING * unit).all()
        and is_zero(parts.sum(axis=0) - start, CANCELLING * unit).all()
    ):
        return ()
    parts[is_zero(parts, abs(parts).sum(axis=0))] = 0
    return tuple(tuple(map(complex, part)) for part in parts)


def _exponential(A: Array) -> Array:
    """Return e^A by scaling and squaring.

    See Moler and Van Loan, "Nineteen Dubious Ways to Compute the Exponential of a Matrix" (1978).

    A's size is the spectral radius of |A|, which no change of units alters. What is squared is e^A − I, in
    which a slow mode keeps its digits beside a fast one.
    """
    if not np.isfinite(A).all():
        return np.full_like(A, np.nan)
    halvings = max(math.frexp(abs(np.linalg.eigvals(abs(A))).max())[1] + 1, 0)
    term = excess = small = np.ldexp(A, -halvings)
    for k in range(2, TAYLOR_TERMS):
        term = term @ small / k
        excess = excess + term
    for _ in range(halvings):
        excess = 2 * excess + excess @ excess
    return np.eye(len(A)) + excess
