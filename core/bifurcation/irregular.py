"""The diagram of equilibria for a model with delays or with a rule `when`, from that of the plain model."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from ..equilibrium.thresholds import preventing_rule
from ..geometry import Range
from ..models.branches import Bifurcation, BifurcationType, EquilibriumBranch
from ..scenario import Scenario
from .switches import joined, with_switches
from .tracer import TracedBranches

# A delay moves these, since their eigenvalue is not zero.
_OSCILLATORY = BifurcationType.HOPF, BifurcationType.FLIP, BifurcationType.NEIMARK_SACKER


class Adjusted(NamedTuple):
    branches: tuple[EquilibriumBranch, ...]
    points: tuple[Bifurcation, ...]
    notes: tuple[str, ...]


@lru_cache(maxsize=16)
def adjusted(scenario: Scenario, name: str, span: Range, traced: TracedBranches) -> Adjusted:
    """`traced` holds the branches of `scenario` without its delays and events."""
    branches, points, notes = list(traced.branches), list(traced.points), list[str]()
    system = scenario.model.field(scenario.parameters, [name]).system
    if system.lags:
        moved = [point for point in points if point.type in _OSCILLATORY]
        branches, switches, notes = with_switches(scenario, name, joined(branches, moved), span[1] - span[0])
        points = sorted([*(p for p in points if p not in moved), *switches], key=lambda point: point.value)
    if system.rules:

        def is_kept(value: float, point: Sequence[float]) -> bool:
            field = scenario.model.field(scenario.parameters | {name: value}, [name])
            return preventing_rule(field, tuple(point)) is None

        def kept_parts(branch: EquilibriumBranch) -> Iterator[EquilibriumBranch]:
            verdicts = list(map(is_kept, branch.values.tolist(), branch.points.tolist()))
            for kept, group in groupby(range(len(verdicts)), key=verdicts.__getitem__):
                if not kept:
                    notes.append("Equilibria beyond the threshold of a rule are left out.")
                elif len(rows := list(group)) > 1:
                    yield EquilibriumBranch(
                        branch.values[rows], branch.points[rows], branch.stable, branch.neutral
                    )

        branches = [part for branch in branches for part in kept_parts(branch)]
        points = [point for point in points if is_kept(point.value, point.point)]
    return Adjusted(tuple(branches), tuple(points), tuple(dict.fromkeys([*traced.notes, *notes])))
