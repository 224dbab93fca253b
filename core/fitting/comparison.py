"""A scenario beside the data, at its present values: its curve, its residuals and their sum of squares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formatting import show
from ..models.base import Kind, Model
from ..models.timing import delays
from ..numerics.floats import Array
from ..scenario import Scenario
from .data import Data
from .results import ErrorModel, Residual
from .states import states_at

# Enough points for straight lines between them to make a smooth curve.
CURVE_POINTS = 600


@dataclass(frozen=True, eq=False)
class Curve:
    """Times `t`, shape (m,), `states`, shape (m, n), and the named quantities.

    NaN once the run has failed.
    """

    t: Array
    states: Array
    quantities: dict[str, Array]


def check_data(model: Model, data: Data, error: ErrorModel) -> None:
    """Raises `InputError` unless the data suit the model and the errors."""
    if reason := data.objection(model):
        raise InputError(reason)
    if error is ErrorModel.LOGNORMAL and (count := int((data.observed <= 0).sum())):
        row, header, value = min(
            (row, series.header, value)
            for series in data.series
            for row, value in zip(series.rows, series.values, strict=True)
            if value <= 0
        )
        raise InputError(
            f"Row {row}, column {header} is {'zero' if value == 0 else show(value)}, which has no logarithm. "
            f"Lognormal errors need positive values, and {count} {'is' if count == 1 else 'are'} not: "
            "use --error normal, or leave such cells blank."
        )


def observable_nodes(scenario: Scenario) -> dict[str, int]:
    """The graph's node for each variable and named quantity."""
    model = scenario.model
    quantities = model.quantity_formula(scenario.parameters).program.outputs if model.quantities else ()
    return dict(
        zip((*model.variables, *model.quantities), (*model.system.variables, *quantities), strict=True)
    )


def _evaluated(scenario: Scenario, data: Data, names: Sequence[str], t: Array, states: Array) -> Array:
    """These variables and named quantities, shape (len(names), m), along a run."""
    model, known = scenario.model, observable_nodes(scenario)
    field, nodes = model.field({**scenario.parameters, **data.driven(scenario, t)}), [known[n] for n in names]
    lags = field.system.graph.lags(nodes)
    arguments = np.vstack([states, *(_past_levels(scenario, data, lag, t) for lag in lags)])
    return field.formula(nodes, (*field.system.variables, *lags)).over(arguments, t)


def _past_levels(scenario: Scenario, data: Data, lag: int, t: Array) -> Array:
    """The node x(t − τ) at the times `t`, from a run of its own."""
    field = scenario.field()
    nodes = field.system.graph.nodes
    index, earlier = int(nodes[nodes[lag].operands[0]].value), t - delays(field, [lag])[0]
    levels = states_at(scenario, np.maximum(earlier, 0.0), data.changes(scenario))[index]
    history = scenario.model.history[index]
    before = (
        scenario.start[index]
        if history is None
        else field.formula([history], ()).over(t[None][:0], earlier)[0]
    )
    return np.where(earlier < 0, before, levels)


def observables(scenario: Scenario, data: Data, t: Array, states: Array) -> Array:
    """What each series observes, shape (series, m), at the times `t` and the states of shape (n, m)."""
    names, variables = [series.name for series in data.series], scenario.model.variables
    if set(names) <= set(variables):
        return states[[variables.index(name) for name in names]]
    return _evaluated(scenario, data, names, t, states)


def differences(observed: Array, fitted: Array, error: ErrorModel) -> Array:
    """The residuals. They are not finite where the run failed, or has no logarithm."""
    with np.errstate(all="ignore"):
        return np.log(observed) - np.log(fitted) if error is ErrorModel.LOGNORMAL else observed - fitted


def _compared(scenario: Scenario, data: Data, error: str) -> tuple[Array, Array]:
    kind = ErrorModel.named(error)
    check_data(scenario.model, data, kind)
    states = states_at(scenario, data.t, data.changes(scenario))
    fitted = observables(scenario, data, data.t, states)[data.places]
    return fitted, differences(data.observed, fitted, kind)


def misfit(scenario: Scenario, data: Data, error: str = ErrorModel.NORMAL) -> float:
    """The residual sum of squares, from one run. It is infinite if any residual is undefined."""
    with np.errstate(all="ignore"):
        total = float(np.square(_compared(scenario, data, error)[1]).sum())
    return total if math.isfinite(total) else math.inf


def residuals(scenario: Scenario, data: Data, error: str = ErrorModel.NORMAL) -> tuple[Residual, ...]:
    """Each observation beside the scenario's run, one series after another, in order of time."""
    fitted, found = _compared(scenario, data, error)
    entries = ((s.name, *entry) for s in data.series for entry in zip(s.times, s.t, s.values, strict=True))
    return tuple(
        Residual(*entry, value, residual)
        for entry, value, residual in zip(entries, fitted.tolist(), found.tolist(), strict=True)
    )


def curve(scenario: Scenario, data: Data, until: float | None = None) -> Curve:
    """The run under the data's drivers, to the last observation or to `until`."""
    check_data(scenario.model, data, ErrorModel.NORMAL)
    end = float(data.t[-1]) if until is None else until
    if scenario.model.kind is Kind.MAP:
        t = np.arange(math.floor(end) + 1.0)
    else:
        t = np.union1d(np.linspace(0.0, end, CURVE_POINTS), data.t[data.t <= end])
    states, names = states_at(scenario, t, data.changes(scenario)), scenario.model.quantities
    quantities = list(_evaluated(scenario, data, names, t, states))
    return Curve(t, states.T, dict(zip(names, quantities, strict=True)))


def joint_observations(data: Data, names: Sequence[str]) -> tuple[Array, Array]:
    """The times at which all of `names` are observed, and their values then, shape (m, len(names)).

    Replicates are averaged, since nothing pairs those of two series.
    """
    means = np.full((len(data.t), len(names)), np.nan)
    for series in data.series:
        if series.name in names:
            places, inverse = np.unique(data.t.searchsorted(series.t), return_inverse=True)
            means[places, names.index(series.name)] = np.bincount(inverse, series.values) / np.bincount(
                inverse
            )
    complete = ~np.isnan(means).any(axis=1)
    return data.t[complete], means[complete]
