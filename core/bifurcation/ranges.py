"""Ranges of a parameter that are worth looking at, and the next bifurcation along one."""

from collections.abc import Iterable

from ..attractors.grids import default_span
from ..errors import InputError
from ..formatting import show
from ..geometry import Range, fit_range
from ..integrate.forcing import timing_parameters
from ..models.base import Domain
from ..models.branches import Bifurcation, BifurcationType
from ..numerics.floats import is_zero
from ..scenario import Scenario
from .cycles.results import CyclePoint
from .diagram import cycle_diagram, delay_parameters, equilibrium_diagram, may_cycle

# Closed forms cost the same over any range, so their bifurcations are sought over this one.
_EVERYWHERE = 0.0, 1e150
# Continuation needs a finite range, so bifurcations are sought out to this many times a parameter's value.
REACH = 100.0
# With delays they are sought out to this many times.
DELAYED_REACH = 4.0
# A parameter that is zero gives no scale, so its bifurcations are sought out to this value.
REACH_FROM_ZERO = 1e6
# A default range shows the nearest bifurcation however far it is. It shows others only within this many times
# the value, so that a distant one does not squeeze the rest.
NEIGHBOURS = 3.0
# A default range puts its farthest bifurcation at about this share of its width, to show what lies beyond it.
PLACING = 0.8
# Two diagrams locate one bifurcation of cycles to well within this share, and the last doublings of a cascade
# that they have are a hundred times as far apart.
SAME_CYCLE_POINT = 1e-6


def _wide_span(scenario: Scenario, name: str, reach: float) -> Range:
    """Return the range from 0 to `reach`, or from −`reach` if the parameter or a variable may be negative."""
    reach = min(reach, 1e300)
    may_be_negative = scenario.parameters[name] < 0 or not scenario.model.nonnegative
    return -reach if may_be_negative else 0.0, reach


def _points_around(scenario: Scenario, name: str) -> list[Bifurcation]:
    """Return the bifurcations of equilibria out to `REACH` times the present value, from a quick search."""
    reach = REACH * abs(scenario.parameters[name]) or REACH_FROM_ZERO
    if forms := scenario.model.closed_forms:
        return forms.bifurcations(scenario.parameters, name, (0.0, min(2 * reach, 1e300)))
    span, system = _wide_span(scenario, name, reach), scenario.model.field(scenario.parameters, [name]).system
    if system.uses_time or (system.is_map and name in delay_parameters(scenario)):
        return []
    if system.lags:  # over so wide a range, a delay would have too many roots to follow
        span = 0.0, min(span[1], DELAYED_REACH * abs(scenario.parameters[name]) or DELAYED_REACH)
    return list(equilibrium_diagram(scenario, name, span, thorough=False).points)


def span_for(scenario: Scenario, name: str) -> Range:
    """A range of this parameter worth looking at: around its value, and out to the nearest bifurcations."""
    value, domain = scenario.parameters[name], scenario.model.parameter(name).domain
    values = [point.value for point in _points_around(scenario, name)]
    if scenario.model.closed_forms:
        return default_span(max([value, *(other / 2 / PLACING for other in values)]), domain)
    if scenario.model.nonnegative:
        values = [other for other in values if other]
    nearest = min(values, key=lambda other: abs(other - value), default=value)
    shown = [other / PLACING for other in values if other == nearest or abs(other) <= NEIGHBOURS * abs(value)]
    low, high = fit_range([2 * value, *shown], margin=0)
    if 0 in shown:
        return -max(-low, high), max(-low, high)
    is_period = name in (scenario.model.names[index] for index in timing_parameters(scenario.model.system))
    return (high / 20 if is_period and not low else high / 100 if domain is Domain.POSITIVE else low), high


def orbit_span(scenario: Scenario, name: str) -> Range:
    """Return a range for an orbit diagram: past a map's first flip, or around the nearest Hopf point."""
    value, domain = scenario.parameters[name], scenario.model.parameter(name).domain
    points = _points_around(scenario, name)
    flips = [point.value for point in points if point.type is BifurcationType.FLIP and point.value > 0]
    if flips and value >= 0:
        # The period-doubling cascade is over by 1.6 times the first flip. `default_span` doubles its
        # argument.
        return default_span(max(0.8 * min(flips), 0.55 * value), domain)
    onsets = [point.value for point in points if point.type is BifurcationType.HOPF and all(point.point)]
    onset = min(onsets, key=lambda other: abs(other - value), default=0.0)
    if not (onset > 0 and value >= 0):
        return span_for(scenario, name)
    width = max(abs(value - onset), onset / 3)
    return fit_range(
        [max(min(value, onset) - width / 2, 0.0), max(value, onset) + width], margin=0, zero=False
    )


def _is_at(point: Bifurcation | CyclePoint, value: float) -> bool:
    if isinstance(point, CyclePoint):
        return abs(point.value - value) <= SAME_CYCLE_POINT * abs(value)
    return bool(is_zero(point.value - value, 100 * abs(value)))


def next_bifurcation(scenario: Scenario, name: str, direction: int, span: Range) -> Bifurcation | CyclePoint:
    """The nearest bifurcation above (1) or below (-1) the present value: in `span`, or else beyond it.

    Those of cycles count within `span` only.
    """
    value = scenario.parameters[name]

    def nearest(points: Iterable[Bifurcation | CyclePoint]) -> Bifurcation | CyclePoint | None:
        ahead = (point for point in points if (point.value - value) * direction > 0)
        beyond = (point for point in ahead if not _is_at(point, value))
        return min(beyond, key=lambda point: abs(point.value - value), default=None)

    if forms := scenario.model.closed_forms:
        of_cycles = cycle_diagram(scenario, name, span, thorough=True).cycle_points
        found = nearest([*forms.bifurcations(scenario.parameters, name, _EVERYWHERE), *of_cycles])
        searched = (
            f" or, for cycles, that was found within {show(span[0])}:{show(span[1])}" if of_cycles else ""
        )
    else:
        diagram = cycle_diagram(scenario, name, span, thorough=True)
        low, high = _wide_span(scenario, name, REACH * max(*map(abs, span), abs(value)))
        found = nearest([*diagram.points, *diagram.cycle_points])
        if scenario.model.system.lags or scenario.field().system.uses_time:
            low, high = span
        elif found is None or not span[0] <= value <= span[1]:
            found = nearest(
                [*equilibrium_diagram(scenario, name, (low, high)).points, *filter(None, [found])]
            )
        searched = f" that was found within {show(low)}:{show(high)}"
        if may_cycle(scenario, name) and (low, high) != span:
            searched += f" or, for cycles, {show(span[0])}:{show(span[1])}"
    if found is None:
        side = "above" if direction > 0 else "below"
        raise InputError(f"{name} has no bifurcation {side} {show(value)}{searched}.")
    return found
