"""Equilibria and cycles against one parameter, and the values at which they change."""

import cmath
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

from ..attractors.grids import Sweep, default_span
from ..equilibrium.listing import equilibria
from ..errors import InputError
from ..formatting import show
from ..geometry import Range, fit_range
from ..integrate.batch import suits_batch
from ..integrate.forcing import needed_period, timing_parameters
from ..models.base import Domain, Kind
from ..models.branches import Bifurcation, BifurcationType, EquilibriumBranch
from ..numerics.floats import is_zero, tidy
from ..numerics.linear import spectrum
from ..periodic.cycle import Cycle
from ..reduction import plain, reduction
from ..scenario import Scenario
from .cycles.results import CycleBranch, CyclePoint

if TYPE_CHECKING:
    from .tracer import Traced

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
# Continuation tells values from zero only down to this share of the range.
RESOLVED = 1e-10


@dataclass(frozen=True, eq=False)
class BifurcationDiagram:
    """The branches of equilibria and of cycles over a `span` of one parameter.

    `points` are the bifurcations of equilibria. `notes` say where and why a branch ends at no bifurcation.
    """

    parameter: str
    span: Range
    branches: tuple[EquilibriumBranch, ...]
    points: tuple[Bifurcation, ...]
    cycles: tuple[CycleBranch, ...] = ()
    cycle_points: tuple[CyclePoint, ...] = ()
    notes: tuple[str, ...] = ()


def bifurcate(scenario: Scenario, vary: str, span: Range) -> BifurcationDiagram:
    """Every branch of equilibria and cycles while `vary` runs over `span`, and the bifurcations."""
    # The branches are cached. A copy is the caller's own to change.
    return deepcopy(cycle_diagram(scenario, vary, span, thorough=True, whole_table=True))


def cycle_diagram(
    scenario: Scenario, vary: str, span: Range, thorough: bool, whole_table: bool = False
) -> BifurcationDiagram:
    """Return the diagram of equilibria and cycles while `vary` runs over `span`, by continuation.

    Unless `thorough`, it has only the cycles that start at Hopf points. A thorough one also continues the
    cycles at the present value, as found by a quick search or, with `whole_table`, by the full one.
    """
    sweep = Sweep.of(scenario, vary, span)
    reduced = reduction(scenario, {sweep.name: sweep.own_span})
    scenario, model = reduced.scenario, reduced.scenario.model
    diagram = equilibrium_diagram(scenario, vary, span)
    system = model.field(scenario.parameters, [sweep.name]).system
    if system.uses_time or (not system.is_ordinary and model.kind is Kind.ODE):
        there = scenario if whole_table else _cache_key(scenario, sweep.name, sweep.span)
        found = _unusual_cycles(there, sweep.name, sweep.span, diagram.points, thorough)
        return reduced.restore(
            replace(diagram, cycles=found[0], cycle_points=found[1], notes=diagram.notes + found[2])
        )
    # A built-in model's host ignores its commensal, so neither can cycle.
    if model.closed_forms or model.kind is Kind.MAP or scenario.field().dimension == 1:
        return reduced.restore(diagram)
    name, span = diagram.parameter, diagram.span
    request, now = (
        (name, span, _trace_through_present(scenario, name, span), thorough),
        scenario.parameters[name],
    )
    branches, points, notes = _cycles(_cache_key(scenario, name, span), *request)
    if thorough and span[0] <= now <= span[1]:
        from .cycles.listing import cycles  # here, so that a built-in model starts without it

        # In the plane, the diagram's own search at many values finds all that the table's does.
        present = cycles(scenario, thorough=whole_table and len(scenario.start) > 2)
        if lacking := _off_branches(present, branches, now):
            branches, points, notes = _cycles(scenario, *request, lacking)
        notes += tuple(
            f"The present cycle of period {show(cycle.period, 6)} could not be followed."
            for cycle in _off_branches(lacking, branches, now)
        )
    return reduced.restore(
        replace(diagram, cycles=branches, cycle_points=points, notes=(*diagram.notes, *notes))
    )


@lru_cache(maxsize=16)
def _unusual_cycles(
    scenario: Scenario, name: str, span: Range, points: tuple[Bifurcation, ...], thorough: bool
) -> tuple[tuple[CycleBranch, ...], tuple[CyclePoint, ...], tuple[str, ...]]:
    """With seasons or pulses, by continuation of the period map. With delays or a rule `when`, by runs."""
    # Here, so that other models start without them.
    from .cycles.by_runs import cycles_by_runs
    from .cycles.forced import forced_diagram

    if suits_batch(scenario.model.field(scenario.parameters, [name])):
        return forced_diagram(scenario, name, span, thorough)
    branches, note = cycles_by_runs(scenario, name, span, points, thorough)
    return branches, (), (note,)


def _off_branches(
    cycles: Iterable[Cycle], branches: Sequence[CycleBranch], value: float
) -> tuple[Cycle, ...]:
    """Return those `cycles`, at the parameter's `value`, that lie on none of the `branches`."""
    return tuple(
        cycle for cycle in cycles if not any(branch.passes_through(value, cycle) for branch in branches)
    )


def equilibrium_diagram(
    scenario: Scenario, vary: str, span: Range, thorough: bool = True
) -> BifurcationDiagram:
    """Return the diagram of equilibria alone, from closed forms or else by continuation.

    Unless `thorough`, continuation starts from few values of the parameter, and may miss a branch.
    """
    sweep = Sweep.of(scenario, vary, span)
    if not (forms := scenario.model.closed_forms):
        reduced = reduction(scenario, {sweep.name: sweep.span})
        return reduced.restore(_by_continuation(reduced.scenario, sweep, thorough))
    low, high = (end * sweep.factor for end in sweep.span)
    branches = _closed_form_branches(_cache_key(scenario, sweep.name, (low, high)), sweep.name, (low, high))
    points = forms.bifurcations(scenario.parameters, sweep.name, (low, high))
    return BifurcationDiagram(
        sweep.shown,
        sweep.span,
        tuple(replace(branch, values=branch.values / sweep.factor) for branch in branches),
        tuple(replace(point, value=tidy(point.value / sweep.factor)) for point in points),
    )


def _by_continuation(scenario: Scenario, sweep: Sweep, thorough: bool) -> BifurcationDiagram:
    """With seasons or pulses there are no equilibria, and the diagram is empty."""
    name, span = sweep.name, sweep.span
    field = scenario.model.field(scenario.parameters, [name])
    if field.system.uses_time:
        needed_period(scenario.field())
        return BifurcationDiagram(sweep.shown, span, (), ())
    key = _cache_key(scenario, name, span)
    if field.system.lags or field.system.rules:
        from .irregular import adjusted  # here, since most models have neither

        if field.is_map and name in _delay_parameters(scenario):
            raise InputError(
                f"In a map, the delay {name} is a whole number, so no branch runs along it. Use orbits."
            )
        for end in span:
            scenario.assign([(name, end)])  # which refuses a negative delay
        traced = _trace_through_present(plain(scenario), name, span, thorough)
        branches, points, notes = adjusted(key, name, span, traced)
    else:
        traced = _trace_through_present(scenario, name, span, thorough)
        branches, points, notes = traced.branches + _corner_branches(key, sweep), traced.points, traced.notes
    points = tuple(_with_frequency(scenario, name, point) for point in points)
    return BifurcationDiagram(
        sweep.shown, span, branches, points, notes=(*_too_wide(sweep, scenario.parameters[name]), *notes)
    )


def _delay_parameters(scenario: Scenario) -> list[str]:
    system = scenario.model.system
    nodes = (system.graph.nodes[n] for n in system.graph.needed(system.lags))
    return [scenario.model.names[int(node.value)] for node in nodes if node.operation == "parameter"]


def _with_frequency(scenario: Scenario, name: str, point: Bifurcation) -> Bifurcation:
    """A Hopf or Neimark–Sacker point gains the frequency of the pair of eigenvalues that is critical."""
    if point.frequency or not point.starts_oscillation:
        return point
    field = scenario.model.field(scenario.parameters | {name: point.value})
    pairs = [value for value in spectrum(field.jacobian(point.point)) if value.imag > 0]
    rates = [cmath.log(value) if field.is_map else value for value in pairs]
    critical = min(rates, key=lambda rate: abs(rate.real / rate.imag), default=None)
    return replace(point, frequency=critical.imag) if critical else point


@lru_cache(maxsize=16)
def _corner_branches(scenario: Scenario, sweep: Sweep) -> tuple[EquilibriumBranch, ...]:
    """Return the branches of equilibria at which a ratio is 0/0, continued in the smaller system there."""
    from .corners import corner_branches  # here, so that a built-in model starts without it

    return corner_branches(
        scenario, sweep, lambda smaller: _trace_through_present(smaller, sweep.name, sweep.span).branches
    )


def _too_wide(sweep: Sweep, value: float) -> list[str]:
    """A note, if the present value is so small a part of the range that what happens near it may be lost."""
    (low, high), least = sweep.span, RESOLVED * max(map(abs, sweep.span))
    if not (value and low <= value <= high and abs(value) < least):
        return []
    return [
        f"This range is too wide to show all that happens for {sweep.shown} below {show(least)}: narrow it."
    ]


def _cache_key(scenario: Scenario, name: str, span: Range) -> Scenario:
    """Return the scenario with `name` at the end of `span`, as a cache key that ignores its present value."""
    return scenario.assign([(name, span[1])])


@lru_cache(maxsize=16)
def _closed_form_branches(scenario: Scenario, name: str, span: Range) -> tuple[EquilibriumBranch, ...]:
    forms = scenario.model.closed_forms
    return tuple(forms.branches(scenario.parameters, name, span) if forms else ())


@lru_cache(maxsize=32)
def _trace(scenario: Scenario, name: str, span: Range, thorough: bool, also: float | None = None) -> "Traced":
    """Return the branches of equilibria, continued from the equilibria at several values of `name`.

    A `thorough` result extends the cached quick one. With `also`, that one further value is searched too.
    """
    # Here, so that a built-in model starts without them.
    from .starts import search_values
    from .tracer import trace_branches

    values, earlier = search_values(span, thorough), None
    if also is not None:
        values, earlier = [also, *values], _trace(scenario, name, span, thorough)
    elif thorough:
        earlier = _trace(scenario, name, span, False)
    return trace_branches(scenario, name, span, values, thorough, earlier)


def _trace_through_present(scenario: Scenario, name: str, span: Range, thorough: bool = True) -> "Traced":
    """Return the branches of `_trace`, extended through any present equilibria that they miss."""
    request, now = (_cache_key(scenario, name, span), name, span, thorough), scenario.parameters[name]
    traced = _trace(*request)
    if span[0] <= now < span[1] and not all(
        traced.tracer.covers((*e.point, now)) for e in equilibria(scenario) if not e.corner
    ):
        return _trace(*request, now)
    return traced


@lru_cache(maxsize=16)
def _cycles(
    scenario: Scenario,
    name: str,
    span: Range,
    traced: "Traced",
    thorough: bool,
    present: tuple[Cycle, ...] = (),
) -> tuple[tuple[CycleBranch, ...], tuple[CyclePoint, ...], tuple[str, ...]]:
    from .cycles.branches import follow_cycles

    hopf_points = tuple(point for point in traced.points if point.type is BifurcationType.HOPF)
    return follow_cycles(scenario, name, span, hopf_points, traced.branches, thorough, present)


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
    if system.uses_time or (system.is_map and name in _delay_parameters(scenario)):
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


def next_bifurcation(scenario: Scenario, name: str, direction: int, span: Range) -> Bifurcation | CyclePoint:
    """The nearest bifurcation above (1) or below (-1) the present value: in `span`, or else beyond it.

    Those of cycles count within `span` only.
    """
    value = scenario.parameters[name]

    def nearest(points: Iterable[Bifurcation | CyclePoint]) -> Bifurcation | CyclePoint | None:
        ahead = (point for point in points if (point.value - value) * direction > 0)
        beyond = (point for point in ahead if not is_zero(point.value - value, 100 * abs(value)))
        return min(beyond, key=lambda point: abs(point.value - value), default=None)

    if forms := scenario.model.closed_forms:
        found, searched = nearest(forms.bifurcations(scenario.parameters, name, _EVERYWHERE)), ""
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
        searched += f" or, for cycles, {show(span[0])}:{show(span[1])}" * (
            scenario.field().dimension > 1 and (low, high) != span
        )
    if found is None:
        side = "above" if direction > 0 else "below"
        raise InputError(f"{name} has no bifurcation {side} {show(value)}{searched}.")
    return found
