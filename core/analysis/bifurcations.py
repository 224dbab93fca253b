"""Equilibria against one parameter, and the values at which they change."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from ..errors import InputError
from ..geometry import Range, Window
from ..models.base import Domain, Model
from ..models.results import Bifurcation, BifurcationType, Branch, HarvestLimit, PointType
from ..numeric import is_zero, show, tidy
from ..scenario import Scenario
from .equilibria import equilibria
from .grids import Sweep, default_span

# Closed forms cost the same over any range.
_EVERYWHERE = 0.0, 1e150


@dataclass(frozen=True, eq=False)
class BifurcationDiagram:
    parameter: str
    span: Range
    branches: tuple[Branch, ...]
    points: tuple[Bifurcation, ...]


def bifurcate(scenario: Scenario, vary: str, span: Range) -> BifurcationDiagram:
    """Every branch while the parameter `vary` runs over `span`, with its bifurcations in order."""
    sweep = Sweep.of(scenario, vary, span)
    low, high = (end * sweep.factor for end in sweep.span)
    # The varied parameter's own value plays no part, so nudging it costs nothing.
    values = tuple(high if name == sweep.name else value for name, value in scenario.parameters.items())
    request = scenario.model, values, scenario.window, sweep.name, (low, high)
    now = scenario.parameters[sweep.name]
    branches, points = _diagram(*request)
    if not scenario.model.closed_forms and low < now < high:
        through = sum(branch.values.min() <= now <= branch.values.max() for branch in branches)
        if through < sum(e.type is not PointType.NON_HYPERBOLIC for e in equilibria(scenario)):
            branches, points = _diagram(*request, now)
    return BifurcationDiagram(
        sweep.shown,
        sweep.span,
        tuple(replace(branch, values=branch.values / sweep.factor) for branch in branches),
        tuple(replace(point, value=tidy(point.value / sweep.factor)) for point in points),
    )


@lru_cache(maxsize=16)
def _diagram(
    model: Model,
    values: tuple[float, ...],
    window: Window | None,
    name: str,
    span: Range,
    also: float | None = None,
) -> tuple[list[Branch], list[Bifurcation]]:
    scenario = replace(Scenario.of(model), values=values, window=window)
    if forms := model.closed_forms:
        return forms.branches(scenario.parameters, name, span), forms.bifurcations(
            scenario.parameters, name, span
        )
    from .continuation import continue_equilibria  # brings the expression machinery with it

    return continue_equilibria(scenario, name, span, also)


def span_for(scenario: Scenario, name: str) -> Range:
    """A range of this parameter worth looking at: around its value, and out to nearby bifurcations."""
    value, domain = scenario.parameters[name], scenario.model.parameter(name).domain
    span = default_span(value, domain)
    if forms := scenario.model.closed_forms:
        points = forms.bifurcations(scenario.parameters, name, (span[0], min(span[1] * 100, 1e300)))
        return default_span(max([value, *(0.6 * point.value for point in points)]), domain)
    return span


def orbit_span(scenario: Scenario, name: str) -> Range:
    """For an orbit diagram. Period doubling runs its course by 1.6 times the first flip."""
    value, domain = scenario.parameters[name], scenario.model.parameter(name).domain
    forms = scenario.model.closed_forms
    points = forms.bifurcations(scenario.parameters, name, _EVERYWHERE) if forms else []
    flips = [point.value for point in points if point.type is BifurcationType.FLIP]
    return default_span(max(0.8 * min(flips), 0.55 * value), domain) if flips else span_for(scenario, name)


def next_bifurcation(scenario: Scenario, name: str, direction: int, span: Range) -> Bifurcation:
    """The nearest bifurcation above (1) or below (-1) the present value: in `span`, or else beyond it."""
    value, domain = scenario.parameters[name], scenario.model.parameter(name).domain

    def nearest(points: Iterable[Bifurcation]) -> Bifurcation | None:
        beyond = (
            p
            for p in points
            if (p.value - value) * direction > 0 and not is_zero(p.value - value, 100 * abs(value))
        )
        return min(beyond, key=lambda point: abs(point.value - value), default=None)

    if forms := scenario.model.closed_forms:
        found, searched = nearest(forms.bifurcations(scenario.parameters, name, _EVERYWHERE)), ""
    else:
        reach = min(30 * max(*map(abs, span), abs(value)), 1e300)
        wide = -reach if domain is Domain.ANY and min(value, span[0]) < 0 else 0.0, reach
        found = nearest(bifurcate(scenario, name, span).points) or nearest(
            bifurcate(scenario, name, wide).points
        )
        searched = f" within {show(wide[0])}:{show(wide[1])}"
    if found is None:
        side = "above" if direction > 0 else "below"
        raise InputError(f"{name} has no bifurcation {side} {show(value)}{searched}.")
    return found


def harvest_limits(scenario: Scenario) -> tuple[HarvestLimit, ...]:
    """The largest H1 and H2 that keep both species, each with the other held. Empty without harvests."""
    if forms := scenario.model.closed_forms:
        return forms.limits(scenario.parameters)
    return tuple(traced_limit(scenario, name) for name in scenario.model.harvests)


def traced_limit(scenario: Scenario, name: str) -> HarvestLimit:
    """The far end of the branches on which both species are present and stable."""
    model, value = scenario.model, scenario.parameters[name]
    # A power of ten, so that nudging the harvest reuses the same diagram.
    everywhere, reach = replace(scenario, window=None), 10.0 ** min(2 + int(math.log10(max(value, 1.0))), 290)
    for _ in range(4):
        branches = bifurcate(everywhere, name, (0.0, reach)).branches
        ends = [
            (float(b.values[-1]), b.points[-1])
            for b in branches
            if b.stable and (b.points > 0).all(axis=1).any()
        ]
        if not ends:
            break
        limit, point = max(ends, key=lambda end: end[0])
        if limit < reach:
            # The species to go is the one that is at zero there or, at a fold, whose own eigenvalue is.
            own = model.field({**scenario.parameters, name: limit})
            a, _, _, d = own.jacobian(*point.tolist())
            lost = int(point.argmin()) if not point.all() else int(abs(d - own.shift) < abs(a - own.shift))
            return HarvestLimit(name, value, tidy(limit, 1e-13), model.variables[lost])
        reach *= 1000
    return HarvestLimit(name, value, None, model.variables[0])
