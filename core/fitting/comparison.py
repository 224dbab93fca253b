"""A scenario beside the data, at its present values: its curve, its residuals and their sum of squares."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formatting import show
from ..models.base import Kind, Model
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


def _quantities(scenario: Scenario, data: Data, t: Array, states: Array) -> Array:
    values = {**scenario.parameters, **data.driven(scenario, t)}
    return scenario.model.quantity_formula(values).over(states, t)  # type: ignore[arg-type]


def observables(scenario: Scenario, data: Data, t: Array, states: Array) -> Array:
    """What each series observes, shape (series, m), at the times `t` and the states of shape (n, m)."""
    model = scenario.model
    if any(series.name not in model.variables for series in data.series):
        states = np.vstack([states, _quantities(scenario, data, t, states)])
    names = (*model.variables, *model.quantities)
    return states[[names.index(series.name) for series in data.series]]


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
    quantities = list(_quantities(scenario, data, t, states)) if names else []
    return Curve(t, states.T, dict(zip(names, quantities, strict=True)))
