"""The linear system at an equilibrium, solved in closed form."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..dynamics.reversals import Reversals
from ..errors import ComputationError, InputError
from ..geometry import Point
from ..models.base import Kind
from ..models.results import Equilibrium
from ..numeric import ZERO, Array, is_zero, parse_number, show
from ..progress import report
from ..scenario import Method, Scenario
from .equilibria import labelled, natural_scale

SAMPLES = 201
MAX_SAMPLES = 100_000
Vector = tuple[complex, complex]


@dataclass(frozen=True, eq=False)
class Linearization:
    """u(t) for u' = J·u, or u(n) = Jⁿ·u(0), from `offset`: times `t` (n,) and `states` (n, 2).

    `eigenvectors` go with the equilibrium's eigenvalues. `modes` are the vectors c in u = Σ c·e^(λt);
    where the eigenvalues are equal they are instead c and d in u = (c + d·t)·e^(λt).
    """

    equilibrium: Equilibrium
    offset: Point
    eigenvectors: tuple[Vector, Vector]
    modes: tuple[Vector, Vector]
    repeated: bool
    t: Array
    states: Array
    reversals: tuple[float, ...]

    @property
    def final(self) -> Point:
        return float(self.states[-1, 0]), float(self.states[-1, 1])

    @property
    def first_leader(self) -> int | None:
        """The index of the offset that is larger just after the start. None if they stay equal."""
        lead = self.states[:, 0] - self.states[:, 1]
        decisive = np.flatnonzero(~is_zero(lead, abs(self.states).sum(axis=1)))
        if not decisive.size:
            return None
        return (int(lead[decisive[0]] < 0) + sum(time <= self.t[decisive[0]] for time in self.reversals)) % 2


def linearize(scenario: Scenario, at: str | None = None, offset: Point | None = None) -> Linearization:
    """At the equilibrium labelled `at`, up to the scenario's horizon."""
    equilibrium = labelled(scenario, at)
    J = np.array(equilibrium.jacobian)
    if not np.isfinite(J).all():
        raise ComputationError(
            f"The Jacobian is undefined at {equilibrium.label}, so there is no linearization."
        )
    u, v = (parse_number(part, "The offset") for part in offset or default_offset(scenario))
    start = np.array([u, v])
    # Built on the mode that grows less, so that the other is only ever added: nothing cancels.
    is_map = scenario.model.kind is Kind.MAP
    lesser, greater = sorted(equilibrium.eigenvalues, key=lambda value: abs(value) if is_map else value.real)
    with np.errstate(all="ignore"):
        rest = (J - lesser * np.eye(2)) @ start
        rest[is_zero(rest, abs(J - lesser * np.eye(2)) @ abs(start))] = 0
        t, states, reversals = (_iterate if is_map else _solve)(
            start, rest, lesser, greater, scenario.horizon
        )
        repeated = bool(is_zero(greater - lesser, abs(greater)))
        share = rest if repeated else rest / (greater - lesser)
    if not np.isfinite(states).all():
        raise ComputationError(
            f"The linear solution overflows before t = {show(scenario.horizon)}: shorten the horizon."
        )
    remainder = np.where(is_zero(start - share, abs(start)), 0, start - share)
    modes = (
        (start, share)
        if repeated
        else (remainder, share)[:: 1 if lesser == equilibrium.eigenvalues[0] else -1]
    )
    first, second = ((complex(mode[0]), complex(mode[1])) for mode in modes)
    vectors = eigenvectors(equilibrium)
    return Linearization(equilibrium, (u, v), vectors, (first, second), repeated, t, states, tuple(reversals))


def default_offset(scenario: Scenario) -> Point:
    x, y = natural_scale(scenario)
    return float(f"{0.05 * x:.1g}"), float(f"{0.1 * y:.1g}")


def natural_horizon(scenario: Scenario, equilibrium: Equilibrium) -> Scenario:
    """`scenario` with a horizon over which the linear solution does something visible."""
    is_map = scenario.model.kind is Kind.MAP
    rates = [(cmath.log(v) if v else -3) if is_map else v for v in equilibrium.eigenvalues]
    growing, decaying = [r.real for r in rates if r.real > 0], [-r.real for r in rates if r.real < 0]
    spans = [3 / max(growing)] if growing else [5 / min(decaying)] if decaying else []
    spans += [8 * math.tau / abs(r.imag) for r in rates if abs(r.imag) > 0]
    horizon = float(f"{min([s for s in spans if 0 < s < 1e300], default=scenario.horizon):.1g}")
    return scenario.configure(
        until=min(max(round(horizon), 5), 500) if is_map else horizon, method=Method.AUTO
    )


def eigenvectors(equilibrium: Equilibrium) -> tuple[Vector, Vector]:
    """Each scaled so that its largest entry is 1."""
    (a, b), (c, d) = equilibrium.jacobian
    found = []
    for index, value in enumerate(equilibrium.eigenvalues):
        x, y = max((complex(b), value - a), (value - d, complex(c)), key=lambda v: abs(v[0]) + abs(v[1]))
        largest = max(x, y, key=abs)
        found.append((x / largest + 0, y / largest + 0) if largest else (complex(1 - index), complex(index)))
    return found[0], found[1]


def special_offset(equilibrium: Equilibrium, u20: float) -> float:
    """The papers' L: the u10 that leaves only the second mode, so that the trajectory is straight."""
    x, y = eigenvectors(equilibrium)[1]
    if equilibrium.eigenvalues[1].imag or not abs(y) > ZERO:
        reason = (
            "complex"
            if equilibrium.eigenvalues[1].imag
            else "equal"
            if len(set(equilibrium.eigenvalues)) == 1
            else ""
        )
        cause = f"its eigenvalues are {reason}" if reason else "its second mode leaves u2 at zero"
        raise InputError(f"L doesn't exist at {equilibrium.label}: {cause}.")
    return (x / y).real * u20


def _solve(
    start: Array, rest: Array, lesser: complex, greater: complex, until: float
) -> tuple[Array, Array, list[float]]:
    """u = e^(λt)·u0 + (e^(μt) − e^(λt))/(μ − λ)·rest. Through expm1, that holds as μ nears λ."""
    gap, turns = greater - lesser, abs(lesser.imag) * until / math.pi
    if turns > MAX_SAMPLES:
        raise InputError(f"The linear solution turns more than {MAX_SAMPLES:,} times: shorten the horizon.")
    t = np.linspace(0, until, min(max(SAMPLES, int(20 * turns)), MAX_SAMPLES))
    blend = np.exp(greater * t) * (-np.expm1(-gap * t) / gap if gap else t)
    states = sum(
        np.where(v != 0, np.outer(w, v).real, 0.0) for w, v in ((np.exp(lesser * t), start), (blend, rest))
    )
    lead, pull = (0 if is_zero(v[0] - v[1], abs(v).sum()) else v[0] - v[1] for v in (start, rest))
    if lesser.imag and (lead or pull):
        # u1 − u2 is a damped sinusoid.
        phase = math.atan2(-lead, pull.real / abs(lesser.imag)) % math.pi
        times = ((phase + math.pi * np.arange(int(turns) + 1)) / abs(lesser.imag)).tolist()
    elif lead and pull and 1 + (ratio := -gap.real * lead / pull.real) > ZERO:
        times = [math.log1p(ratio) / gap.real if ratio else -lead / pull.real]
    else:
        times = []
    return t, np.asarray(states), [float(time) for time in times if 0 < time <= until]


def _iterate(
    start: Array, rest: Array, lesser: complex, greater: complex, until: float
) -> tuple[Array, Array, list[float]]:
    """The same for a map, with Σ μ^k·λ^(n−1−k) as the blend. Both are kept as shares of |μ|ⁿ."""
    (u, v), (p, q) = start.tolist(), rest.tolist()
    size = abs(greater if p or q else lesser) or 1.0
    stride = math.ceil(until / MAX_SAMPLES) | 1
    own, blend, scale = 1 + 0j, 0j, 1.0
    reversals, rows = Reversals(u, v), [(0.0, u, v)]
    for n in range(1, int(until) + 1):
        own, blend, scale = own * lesser / size, (blend * greater + own) / size * bool(p or q), scale * size
        x, y = (own * u + blend * p).real, (own * v + blend * q).real
        reversals.note(n, x, y)
        if n % stride == 0 or n == until:
            rows.append((n, x and x * scale, y and y * scale))
            report(n / until)
    table = np.array(rows)
    return table[:, 0], table[:, 1:], reversals.times
