"""Closed forms for the built-in family: nullclines, regions, harvest limits and bifurcations."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import cast

import numpy as np

from ..geometry import Point, Range, Window
from ..numerics.floats import ZERO, Array, Indices, Mask, is_zero, tidy
from ..numerics.roots import bisect
from .base import Kind, ManyValues, Values
from .branches import Bifurcation, BifurcationType, EquilibriumBranch
from .family import Family, Root, excess
from .limits import HarvestLimit
from .results import Partition

# A branch across the whole range is sampled at this many values, enough to draw it as a smooth curve.
BRANCH_SAMPLES = 160
# A state within this share of an unstable equilibrium's level may be on it, to rounding.
CLEARANCE = 1e-9


@dataclass(frozen=True)
class FamilyForms:
    family: Callable[[Values], Family]
    label: Callable[[Root, Root], str]
    harvests: Sequence[str]

    def nullclines(self, values: Values, window: Window) -> tuple[list[Array], list[Array]]:
        m = self.family(values)
        bottom, top = max(window.y[0], 0.0), window.y[1]
        left, right = max(window.x[0], 0.0), window.x[1]
        hosts = [np.array([[left, host.level], [right, host.level]]) for host in m.hosts()]
        if m.C == 0:
            levels = [root.level for root in m.commensals(Root("+", 0.0, 0.0, 0.0))]
            return [np.array([[level, bottom], [level, top]]) for level in levels], hosts
        with np.errstate(all="ignore"):
            if m.H1 == 0:
                N2 = np.array([max(bottom, -m.k / m.C), top])
                line = [np.column_stack([m.k + m.C * N2, N2])] if N2[0] < top else []
                return [np.array([[0.0, bottom], [0.0, top]]), *line], hosts
            # The hyperbola N2 = (N1 + H1/N1 − k)/C, sampled evenly in N1 and, for its steep arms, in N2.
            half = (m.k + m.C * np.linspace(bottom, top, 40)) / 2
            large = half + np.sqrt(half - math.sqrt(m.H1)) * np.sqrt(half + math.sqrt(m.H1))
            N1 = np.concatenate([np.linspace(left, right, 80), large, m.H1 / large, [math.sqrt(m.H1)]])
            N1 = np.sort(N1[N1 > 0])
            N2 = (N1 + m.H1 / N1 - m.k) / m.C
        return [np.column_stack([N1, N2])], hosts

    def regions(self, values: Values) -> Partition:
        """Return the threshold regions of the whole quadrant.

        The host's equilibrium levels cut it into bands, and the commensal's nullcline cuts each band.
        """
        m = self.family(values)
        levels = [Root("-", 0.0, 0.0, 0.0), *(host for host in reversed(m.hosts()) if host.level > 0)]
        sides = [excess(m.support(edge)[0], m.H1, m.support(edge)[1]) for edge in levels]
        sides.append(1 if m.C else sides[0])
        signs: list[tuple[int, int]] = []
        table = []  # per band, the regions left of the nullcline, within it, and right of it
        for band, (below, above) in enumerate(pairwise(sides)):
            host = 1 if band + 1 < len(levels) and levels[band + 1].which == "+" else -1
            split = m.H1 > 0 and below >= 0
            row = []
            for present, commensal in ((split, -1), (above > 0, 1), (True, -1)):
                row.append(len(signs) if present else -1)
                signs += [(commensal, host)] * present
            table.append([row[0] if split else row[2], row[1], row[2]])

        def locate(N1: Array, N2: Array) -> Indices:
            with np.errstate(all="ignore"):
                capacity = m.k + m.C * N2
                column = np.where(capacity - N1 > m.H1 / N1, 1, np.where(capacity / 2 > N1, 0, 2))
            band = np.searchsorted([edge.level for edge in levels[1:]], N2)
            return np.where((N1 > 0) & (N2 > 0), np.array(table)[band, column], -1)

        return Partition(tuple(signs), locate)

    def limits(self, values: Values) -> tuple[HarvestLimit, ...]:
        m = self.family(values)
        found = []
        hosts = [host for host in m.hosts() if host.level > 0]
        if "H1" in self.harvests:
            capacity, terms = m.support(hosts[0]) if hosts else (0.0, 0.0)
            limit = capacity * capacity / 4 if excess(capacity, 0.0, terms) > 0 else None
            found.append((("H1", m.H1), limit, "N1" if hosts else "N2"))
        if "H2" in self.harvests:
            # The commensal needs a host above this level; a harvested host stays above K2/2.
            shortfall = 2 * math.sqrt(m.H1) - m.k
            alone = shortfall < 0 or (shortfall == 0 and m.H1 > 0)
            needed = shortfall / m.C if m.C else -math.inf if alone else math.inf
            if m.K2 == 0 or needed > m.K2 * (1 + ZERO):
                found.append((("H2", m.h), None, "N1" if m.K2 else "N2"))
            elif needed <= m.K2 / 2:
                found.append((("H2", m.h), m.K2 * m.K2 / 4, "N2"))
            else:
                found.append((("H2", m.h), needed * max(m.K2 - needed, 0.0), "N1"))
        return tuple(
            HarvestLimit(*harvest, None if limit is None else tidy(limit), lost)
            for harvest, limit, lost in found
        )

    def bifurcations(self, values: Values, name: str, span: Range) -> list[Bifurcation]:
        """Return the bifurcations as `name` runs over `span`, in rising order.

        Where the host exists, each condition is monotonic in each parameter, so one bisection finds its zero.
        """

        def at(value: float) -> Family:
            return self.family({**values, name: value})

        # Zero is the edge of every parameter's domain, so nothing changes across it.
        low, high = max(span[0] * (1 - ZERO), 1e-150 * min(span[1], 1.0)), span[1] * (1 + ZERO)
        folds = _crossing(lambda p: _host_margin(at(p)), low, high)
        candidates = set(folds)
        for a, b in pairwise([low, *folds, high]):
            for index in range(len(_margins(at(a)))):
                candidates.update(_crossing(lambda p, i=index: _margins(at(p))[i], a, b))  # type: ignore[misc]
        found: list[Bifurcation] = []
        for value in sorted(tidy(candidate) for candidate in candidates):
            if not (found and is_zero(value - found[-1].value, value)):
                found += _degenerate_states(at(value), at(value * (1 - 1e-6)), at(value * (1 + 1e-6)), value)
        return found

    def branches(self, values: Values, name: str, span: Range) -> list[EquilibriumBranch]:
        stops = sorted({*span, *(point.value for point in self.bifurcations(values, name, span))})
        found = []
        for low, high in pairwise(stops):
            count = max(8, round(BRANCH_SAMPLES * ((high - low) / (span[1] - span[0]))))
            # Cosine spacing crowds samples at the ends, where a fold makes the branch steep.
            grid = low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
            grid[-1] = high
            members = [self.family({**values, name: value}) for value in grid.tolist()]
            states = [member.states() for member in members]
            for middle in states[count // 2]:
                stable = bool(members[count // 2].equilibrium("", *middle).stable)
                rows = [(value, _nearest(row, middle)) for value, row in zip(grid, states, strict=True)]
                for exists, group in groupby(rows, key=lambda row: row[1] is not None):
                    if exists:
                        run = list(group)
                        found.append(
                            EquilibriumBranch(
                                np.array([r[0] for r in run]), np.array([r[1] for r in run]), stable
                            )
                        )
        return found

    def survivors(self, values: ManyValues) -> tuple[Mask, Mask]:
        """Return which species the largest equilibrium has, shape (2, m), and where that answer holds.

        It does not hold for a map past a flip bifurcation.
        """
        # The coefficients are plain arithmetic on the values, so arrays pass through.
        m = self.family(cast(Values, values))
        with np.errstate(all="ignore"):
            half, mean = m.K2 / 2, np.sqrt(np.abs(m.h))
            gap = np.where(m.h < 0, np.hypot(half, mean), np.sqrt(np.maximum(half - mean, 0) * (half + mean)))
            N2 = np.where((m.h < 0) | (half >= mean * (1 - ZERO)), half + gap, 0.0)
            capacity, noise = m.k + m.C * N2, ZERO * (np.abs(m.k) + m.C * N2)
            commensal = (capacity > noise) & (capacity + noise >= 2 * np.sqrt(m.H1))
            flipped = np.maximum(m.a11 * capacity, m.a22 * m.K2) > 2 * (1 + ZERO)
        return np.array(np.broadcast_arrays(commensal, N2 > 0)), ~flipped | (m.kind is Kind.ODE)

    def will_coexist(self, values: Values, states: Array) -> Mask:
        """Which states, shape (2, m), are sure to reach the stable point with both species. Others may too.

        Above its smaller level, a flow's host moves straight to its larger one. So the commensal is safe if
        it would last beside the lesser of that level and the present one.
        """
        m, (N1, N2) = self.family(values), states
        hosts = {host.which: host.level for host in m.hosts()}
        if m.kind is Kind.MAP or "+" not in hosts:
            return np.zeros(len(N1), dtype=bool)
        capacity = m.k + m.C * np.minimum(N2, hosts["+"])
        # The commensal grows fastest at half its capacity, and from above that it can't fall through.
        least = np.minimum(N1, capacity / 2)
        outgrows = least * (capacity - least) > (1 + CLEARANCE) * m.H1
        sure: Mask = (least > 0) & outgrows & ((1 + CLEARANCE) * hosts.get("-", 0.0) < N2)
        return sure

    def first_order(self, values: Values) -> dict[str, Point]:
        """The papers' equilibria, b − c/b and c/b for each root: exact only for a vanishing harvest."""
        if "K1" not in values:
            return {}
        m = self.family(values)

        def approximate(root: Root, b: float, c: float) -> float:
            return b / 2 if root.which == "=" or b == 0 else b - c / b if root.which == "+" else c / b

        found = {}
        for host, commensal in m.states():
            N2 = approximate(host, m.K2, m.h)
            found[self.label(host, commensal)] = approximate(commensal, m.k + m.C * N2, m.H1), N2
        return dict(sorted(found.items()))

    def has_global_attractor(self, values: Values) -> bool:
        """Return whether one equilibrium attracts every positive start, as it does in a flow without harvest.

        The host then always reaches its one level, after which the commensal reaches its own.
        """
        m = self.family(values)
        return bool(m.kind is Kind.ODE and m.H1 == 0 and m.h <= 0)


def _host_margin(m: Family) -> float:
    return float(m.K2 / 2 - math.copysign(math.sqrt(abs(m.h)), m.h))


def _margins(m: Family) -> list[float]:
    """Quantities that change sign at the commensal's folds and transcritical points, and at flips."""
    levels = [host.level for host in m.hosts()] or [m.K2 / 2]
    capacities = [m.k + m.C * level for level in (levels[0], levels[-1])]
    margins = [capacity - 2 * math.sqrt(m.H1) for capacity in capacities]
    if m.kind is Kind.MAP:
        margins += [m.a22 * m.K2 - 2, *(m.a11 * capacity - 2 for capacity in capacities)]
    return margins


def _crossing(margin: Callable[[float], float], low: float, high: float) -> list[float]:
    first, last = margin(low), margin(high)
    if not (first < 0 < last or last < 0 < first):
        return []
    ends = bisect(lambda value: (margin(value) > 0) == (first > 0), low, high)
    return [min(ends, key=lambda value: abs(margin(value)))]


def _degenerate_states(m: Family, before: Family, after: Family, value: float) -> Iterator[Bifurcation]:
    """The bifurcations of `m`, leaving out degeneracies that this parameter doesn't unfold."""
    for state in m.states():
        host, commensal = state
        nearby = [(n, s) for n in (before, after) for s in n.states() if _continues(s, state)]
        types = set()
        for index, root in enumerate(state):
            if root.which == "=" and not (len(nearby) > 1 and all(s[index].which == "=" for _, s in nearby)):
                types.add(BifurcationType.FOLD if root.level else BifurcationType.TRANSCRITICAL)
            flipping = [n.equilibrium("", *s).eigenvalues[1 - index] == -1 for n, s in [(m, state), *nearby]]
            if m.kind is Kind.MAP and flipping[0] and not all(flipping):
                types.add(BifurcationType.FLIP)
        yield from (Bifurcation(type, value, (commensal.level, host.level)) for type in sorted(types))


def _continues(state: tuple[Root, Root], like: tuple[Root, Root]) -> bool:
    return all(a.which == b.which or "=" in (a.which, b.which) for a, b in zip(state, like, strict=True))


def _nearest(states: list[tuple[Root, Root]], like: tuple[Root, Root]) -> Point | None:
    """The state on the same branch as `like`. A double root belongs to both branches that meet in it."""
    return next(((s[1].level, s[0].level) for s in states if _continues(s, like)), None)
