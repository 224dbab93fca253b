"""Equilibria and cycles against one parameter, and the values at which they change."""

import cmath
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING

from ..attractors.grids import Sweep
from ..equilibrium.listing import equilibria
from ..errors import InputError
from ..expressions.dependence import has_feedback
from ..formatting import show
from ..geometry import Range
from ..integrate.forcing import needed_period
from ..models.branches import Bifurcation, EquilibriumBranch
from ..models.theorems import NO_FEEDBACK
from ..numerics.floats import tidy
from ..numerics.linear import spectrum
from ..periodic.cycle import Cycle
from ..reduction import plain, reduction
from ..scenario import Scenario
from .cycles.results import CycleBranch, CyclePoint

if TYPE_CHECKING:
    from .tracer import TracedBranches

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

    Unless `thorough`, it has only the cycles that are quickest to find. A thorough one also continues the
    cycles at the present value, as found by a quick search or, with `whole_table`, by the full one.
    """
    sweep = Sweep.of(scenario, vary, span)
    reduced = reduction(scenario, {sweep.name: sweep.own_span})
    scenario, name = reduced.scenario, sweep.name
    diagram = equilibrium_diagram(scenario, vary, span)
    if not may_cycle(scenario, name):
        return reduced.restore(diagram)
    from .cycles.listing import cycles  # here, so that a model that can't cycle starts without it

    span, now = diagram.span, scenario.parameters[name]
    request = name, span, diagram.points, diagram.branches, thorough
    branches, points, notes = _cycles(_cache_key(scenario, name, span), *request)
    if thorough and span[0] <= now <= span[1]:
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


def may_cycle(scenario: Scenario, name: str) -> bool:
    """False where the form of the equations rules cycles out, whatever the value of the parameter `name`."""
    field = scenario.model.field(scenario.parameters, [name])
    return not NO_FEEDBACK.applies(field) or (field.dimension > 1 and has_feedback(field.system))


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
    if sweep.factor != 1:
        branches = tuple(replace(branch, values=branch.values / sweep.factor) for branch in branches)
    return BifurcationDiagram(
        sweep.shown,
        sweep.span,
        branches,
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

        if field.is_map and name in delay_parameters(scenario):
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


def delay_parameters(scenario: Scenario) -> list[str]:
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
def _trace(
    scenario: Scenario, name: str, span: Range, thorough: bool, also: float | None = None
) -> "TracedBranches":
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


def _trace_through_present(
    scenario: Scenario, name: str, span: Range, thorough: bool = True
) -> "TracedBranches":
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
    points: tuple[Bifurcation, ...],
    branches: tuple[EquilibriumBranch, ...],
    thorough: bool,
    present: tuple[Cycle, ...] = (),
) -> tuple[tuple[CycleBranch, ...], tuple[CyclePoint, ...], tuple[str, ...]]:
    from .cycles.branches import follow_cycles

    return follow_cycles(scenario, name, span, points, branches, thorough, present)
