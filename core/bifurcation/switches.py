"""Where an equilibrium with delays gains or loses its stability, along one parameter.

The equilibria, their folds and their branch points are those of the model without its delays. Along each
branch, the characteristic roots near the imaginary axis are followed from sample to sample by Newton's
method, and each crossing is located as the zero of that root's real part.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..equilibrium.delayed import characteristic_roots, delayed_first_lyapunov
from ..formatting import show
from ..integrate.delayed_form import DelayedForm
from ..models.branches import Bifurcation, BifurcationType, Criticality, EquilibriumBranch
from ..models.field import Field
from ..numerics.characteristic import DelayedLinearSystem
from ..numerics.floats import Array, tidy
from ..numerics.newton import least_squares, newton
from ..numerics.roots import NoBracket, find_root
from ..progress import report
from ..scenario import Scenario

# A branch across the whole range is sampled at least this often. A root that crosses the axis and returns
# between two samples is missed.
SAMPLES = 48
# Between two samples, a root's phase over the delay, ω·τ, changes by no more than this, so that Newton's
# method stays with it.
PHASE_STEP = 0.4
# A branch has at most this many samples, which take some seconds.
MAX_SAMPLES = 1500
# This many roots are followed, since the next pair to cross need not be the rightmost yet.
FOLLOWED = 4
# Samples keep this share of a branch clear of its ends, where a root is zero or the rates may be undefined.
CLEARANCE = 1e-6
# A root is on the axis if its real part is within this share of its frequency. More is a jump to another
# root.
AT_CROSSING = 1e-7
# Two located switches, or a switch and a branch's end, are one if they agree to this share.
SAME_SWITCH = 1e-7


class _Branch:
    """The linearization at any value of the parameter along one branch of equilibria."""

    def __init__(self, scenario: Scenario, name: str, branch: EquilibriumBranch) -> None:
        self.scenario, self.name, self.branch = scenario, name, branch
        self._rows = np.flatnonzero(branch.points.any(axis=0) | (not scenario.model.nonnegative)).tolist()
        self._unit = np.where(branch.points.any(axis=0), abs(branch.points).max(axis=0), 1.0)[
            self._rows, None
        ]

    def field(self, value: float) -> Field:
        return self.scenario.model.field(self.scenario.parameters | {self.name: value}, [self.name])

    def point(self, value: float) -> Array:
        """By Newton's method from the branch's own samples."""
        field, rows = self.field(value), self._rows
        point = np.array([np.interp(value, self.branch.values, levels) for levels in self.branch.points.T])
        balance = [field.system.balance[row] for row in rows]
        formula = field.formula(
            [*balance, *field.system.jacobian(balance, [field.system.variables[i] for i in rows])]
        )
        trial = point[:, None].copy()

        def equations(levels: Array) -> tuple[Array, Array]:
            trial[rows] = levels
            values = formula.over(trial)
            return values[: len(rows)], values[len(rows) :].reshape(len(rows), len(rows), 1)

        if rows:
            levels, converged = newton(equations, point[rows, None], self._unit, linear=least_squares)
            point[rows] = levels[:, 0] if converged[0] else point[rows]
        return point

    def linear(self, value: float) -> DelayedLinearSystem:
        return DelayedForm(self.field(value)).linearized(self.point(value).tolist())

    def roots(
        self, value: float, count: int = FOLLOWED
    ) -> tuple[DelayedLinearSystem, list[complex], bool | None]:
        """The linearization, its rightmost roots, and whether it is stable."""
        report()
        linear = self.linear(value)
        if not (np.isfinite(linear.A).all() and np.isfinite(linear.B).all()):
            return linear, [], None
        roots, is_complete = characteristic_roots(self.field(value), linear, range(len(linear.A)), count)
        first = roots[0].real if roots else 0.0
        return linear, roots, False if first > 0 else True if first < 0 and is_complete else None

    def crossing(self, root: complex, ends: tuple[float, float]) -> tuple[float, float] | None:
        """The value between `ends` at which this root is on the axis, and its frequency there."""
        latest = root

        def real_part(value: float) -> float:
            nonlocal latest
            latest = self.linear(value).polished(latest) or complex(math.nan)
            return latest.real

        try:
            value = find_root(real_part, *ends)
        except NoBracket:
            return None
        return (value, abs(latest.imag)) if abs(real_part(value)) < AT_CROSSING * abs(latest.imag) else None


def with_switches(
    scenario: Scenario, name: str, branches: Sequence[EquilibriumBranch], width: float
) -> tuple[list[EquilibriumBranch], list[Bifurcation], list[str]]:
    """The `branches` of the model without delays, cut where the delays change their stability.

    `width` is that of the parameter's range. The points are those changes.
    """
    parts, points, notes = list[EquilibriumBranch](), list[Bifurcation](), list[str]()
    with np.errstate(all="ignore"):
        for branch in branches:
            own = _Branch(scenario, name, branch)
            crossings, verdicts, is_dense = _crossings(own, width)
            cuts = [branch.values[0], *(value for value, _ in crossings), branch.values[-1]]
            stable = [own.roots(float(low + high) / 2, 1)[2] for low, high in pairwise(cuts)]
            changes = [k for k in range(len(crossings)) if stable[k] != stable[k + 1]]
            points += (_switch(own, *crossings[k]) for k in changes)
            for first, last in pairwise([0, *(k + 1 for k in changes), len(cuts) - 1]):
                seen = {verdict for value, verdict in verdicts if cuts[first] < value < cuts[last]} - {None}
                is_sure = is_dense and seen <= {stable[first]}
                parts.append(
                    _part(own, float(cuts[first]), float(cuts[last]), stable[first] if is_sure else None)
                )
                if parts[-1].stable is None:
                    span = f"{show(cuts[first])} to {show(cuts[last])}"
                    notes.append(f"For {name} from {span}, a branch's roots could not all be followed.")
    return parts, points, notes


def _crossings(
    own: _Branch, width: float
) -> tuple[list[tuple[float, float]], list[tuple[float, bool | None]], bool]:
    """Each crossing with its frequency, each sample with its verdict, and whether the samples were enough."""
    low, high = (float(end) for end in own.branch.values[[0, -1]])
    value, last = low + CLEARANCE * (high - low), high - CLEARANCE * (high - low)
    longest = min(width / SAMPLES, (high - low) / 6)
    found, before = list[tuple[float, float]](), own.roots(value)
    verdicts = [(value, before[2])]
    while value < last and len(verdicts) < MAX_SAMPLES:
        frequency = max((abs(root.imag) for root in before[1] if root.real > -abs(root.imag)), default=0.0)
        probe = DelayedForm(own.field(value + CLEARANCE * longest)).delays
        pace = frequency * abs(probe - before[0].delays).max() / (CLEARANCE * longest)
        later = min(value + longest / max(1.0, float(pace) * longest / PHASE_STEP), last)
        after = own.roots(later)
        for (_, roots, _), (other, _, _), ends in (
            (before, after, (value, later)),
            (after, before, (later, value)),
        ):
            found += filter(None, (own.crossing(root, ends) for root in _changing(roots, other)))
        value, before = later, after
        verdicts.append((value, after[2]))
    found.sort()
    distinct = [
        each for k, each in enumerate(found) if not k or each[0] - found[k - 1][0] > SAME_SWITCH * width
    ]
    return distinct, verdicts, value >= last


def _changing(roots: Sequence[complex], other: DelayedLinearSystem) -> Iterator[complex]:
    """The oscillating roots that are on the other side of the axis in the `other` linearization."""
    for root in roots[: 3 * FOLLOWED]:
        moved = other.polished(root) if root.imag > 0 and root.real > -math.inf else None
        if moved is not None and (root.real > 0) != (moved.real > 0):
            yield root


def _switch(own: _Branch, value: float, frequency: float) -> Bifurcation:
    field, point = own.field(value), tuple(own.point(value).tolist())
    if field.is_map and math.isclose(frequency, math.pi):
        return Bifurcation(BifurcationType.FLIP, tidy(value), point)
    kind = BifurcationType.NEIMARK_SACKER if field.is_map else BifurcationType.HOPF
    coefficient, noise = delayed_first_lyapunov(field, point, frequency)
    criticality = Criticality.SUPERCRITICAL if coefficient < 0 else Criticality.SUBCRITICAL
    return Bifurcation(kind, tidy(value), point, criticality if abs(coefficient) > noise else None, frequency)


def _part(own: _Branch, low: float, high: float, stable: bool | None) -> EquilibriumBranch:
    values, points = own.branch.values, own.branch.points
    inner = (values > low) & (values < high)
    first = points[0] if low == values[0] else own.point(low)
    last = points[-1] if high == values[-1] else own.point(high)
    return EquilibriumBranch(
        np.hstack([low, values[inner], high]), np.vstack([first, points[inner], last]), stable
    )


def joined(branches: Sequence[EquilibriumBranch], at: Sequence[Bifurcation]) -> list[EquilibriumBranch]:
    """The branches, with each two that meet at one of these points made one."""
    found = list(branches)
    for point in at:

        def ends_there(branch: EquilibriumBranch, end: int, point: Bifurcation = point) -> bool:
            return np.allclose(
                [branch.values[end], *branch.points[end]], [point.value, *point.point], SAME_SWITCH, 0
            )

        before, after = (next((b for b in found if ends_there(b, end)), None) for end in (-1, 0))
        if before and after:
            found.remove(after)
            values, points = (
                np.hstack([before.values, after.values[1:]]),
                np.vstack([before.points, after.points[1:]]),
            )
            found[found.index(before)] = replace(before, values=values, points=points)
    return found
