"""Fits a scenario's parameters and start to data, by least squares."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from ..errors import ComputationError, InputError, quote
from ..files.catalog import save as save_scenario
from ..files.disk import check_writable, target
from ..formatting import listed, show
from ..models.base import Kind
from ..scenario import Scenario
from .assessment import Assessment
from .comparison import check_data, residuals
from .data import Data
from .guesses import typical_sizes
from .objective import DIFFERENCE_STEP, Objective
from .profiles import Better
from .reading import Origin, read_data
from .results import ErrorModel, Fit
from .sample import Sample
from .search import FINE_TOLERANCE, MAX_ITERATIONS, search
from .states import states_at
from .uncertainty import aic
from .unknowns import Coordinates, Free, read_unknowns

# The share of the progress that the search has. The profiles have the rest.
SEARCH_SHARE = 0.5
# The profiles start again this many times at most, each from a better fit that one of them came upon.
MAX_RESTARTS = 5


def fit(
    scenario: Scenario,
    data: Data | str | os.PathLike[str],
    free: Free = (),
    *,
    error: str = ErrorModel.NORMAL,
    origin: Origin = None,
    time_unit: str = "day",
    column: Mapping[str, str] | Iterable[str] = (),
    save: str | os.PathLike[str] | None = None,
    intervals: bool = True,
) -> Fit:
    """The values of the parameters and starts named in `free` that fit the data best, and how sure they are.

    `data` is a CSV file, which is read with `origin`, `time_unit` and `column`, or what `read_data` gave.
    The fitted scenario is written to `save`. Without `intervals`, no profile is followed.
    """
    kind = ErrorModel.named(error)
    if not isinstance(data, Data):
        data = read_data(scenario, data, origin=origin, time_unit=time_unit, column=column)
    elif origin is not None or column or time_unit != "day":
        raise InputError("These data are read already: give origin, time_unit and column to read_data.")
    check_data(scenario.model, data, kind)
    unknowns = read_unknowns(scenario, data, free)
    if (count := len(data.observed)) <= len(unknowns):
        raise InputError(
            f"There are too few observations: {count}, for {len(unknowns)} free parameters. A fit needs more "
            "observations than parameters, so free fewer or add data."
        )
    if not data.t[-1]:
        raise InputError(
            "Every observation is at the start of the run: add later ones, or an earlier origin."
        )
    if not data.observed.any():
        raise InputError("Every observation is zero, so there is nothing to fit.")
    if save is not None:
        _check_destination(target(save), data)
    with np.errstate(all="ignore"):
        sample = Sample.of(data, kind)
        coordinates = Coordinates(unknowns, typical_sizes(scenario, data, sample, unknowns))
        result = _estimate(Objective(scenario, data, coordinates, kind), sample, intervals)
    if save is not None:
        save_scenario(result.scenario, save)
    return result


def _check_destination(path: Path, data: Data) -> None:
    """Refuses, before the work, a file that could not be saved or that holds the data."""
    if os.path.exists(path) and os.path.exists(data.path) and os.path.samefile(path, data.path):
        raise InputError(f"--save {quote(path, 200)} would overwrite the data: choose another name.")
    if path.suffix.lower() == ".ode":
        raise InputError("Scenarios are saved as TOML, which a name ending in .ode would hide: use .toml.")
    check_writable(path)


def _check_continuous(objective: Objective) -> None:
    """Refuses an unknown that the model allows no value near, such as a map's delay in whole steps."""
    coordinates = objective.coordinates
    for name, offset in zip(coordinates.names, DIFFERENCE_STEP * np.eye(len(coordinates)), strict=True):
        refusals = []
        for sign in (0, 1, -1):
            try:
                objective.trial(coordinates.values(coordinates.guess + sign * offset))
            except InputError as error:
                refusals.append((sign, error))
        if [sign for sign, _ in refusals] == [1, -1]:
            raise InputError(f"{name} can't be varied smoothly, so it can't be estimated. {refusals[0][1]}")


def _note_on_drivers(objective: Objective, fitted: Scenario) -> str:
    """Says that a scenario holds no record, and gives the state in which the record ends."""
    data, model = objective.data, fitted.model
    kept = listed([f"{each.name} = {show(fitted.parameters[each.name])}" for each in data.drivers])
    note = f"The fitted scenario keeps {kept}, not the record."
    # A map's last row still drives one step.
    end = max(data.t[-1], *(each.t[-1] + (model.kind is Kind.MAP) for each in data.drivers))
    states = objective.attempt(lambda: states_at(fitted, np.array([end]), objective.changes))
    if states is None or not np.isfinite(states).all():
        return note
    levels = [
        f"{name} = {show(level)}" for name, level in zip(model.variables, states[:, 0].tolist(), strict=True)
    ]
    return f"{note} The record leaves {listed(levels)}: start there to look ahead."


def _estimate(objective: Objective, sample: Sample, intervals: bool) -> Fit:
    _check_continuous(objective)
    data, coordinates = objective.data, objective.coordinates
    optima, confirmations = search(objective, sample, SEARCH_SHARE if intervals else 1.0)
    if not optima:
        needs = ", or reaches zero, which has no logarithm" * (objective.error is ErrorModel.LOGNORMAL)
        raise ComputationError(
            f"At every value tried, the run fails or is too slow before the last observation{needs}. "
            "Give a better first guess, or free more of the parameters and starts."
        )
    doubts = []
    assessment = Assessment(objective, optima[0])
    for restart in range(MAX_RESTARTS + 1 if intervals else 0):
        try:
            assessment.profile(SEARCH_SHARE)
            break
        except Better as better:
            optima.insert(0, objective.polish(better.found.z, MAX_ITERATIONS, FINE_TOLERANCE))
            assessment = Assessment(objective, optima[0])
            if restart == MAX_RESTARTS:
                doubts.append(
                    "The profiles kept finding better fits, so this is probably not the best, and the "
                    "intervals are not known. Fit again from these values."
                )
    if not optima[0].converged:
        doubts.append(
            f"The fit was still improving after {MAX_ITERATIONS} iterations: fit again from these values."
        )
    if confirmations < 2:
        doubts.append(
            "Only one start of the search reached this optimum, so a better one may exist. Ranges for the "
            "unknowns, or a better first guess, would help."
        )
    values = assessment.values()
    fitted = objective.trial(values)
    objective.allowance *= 2
    found = objective.attempt(lambda: residuals(fitted, data, objective.error)) or ()
    rss, count = sum(each.residual**2 for each in found) if found else optima[0].rss, len(data.observed)
    # The density of the values themselves, so that the two error models can be compared.
    jacobian = 2 * float(np.log(data.observed).sum()) if objective.error is ErrorModel.LOGNORMAL else 0.0
    notes = [*data.notes, *doubts, *assessment.notes(optima[1:])]
    if data.drivers:
        notes.append(_note_on_drivers(objective, fitted))
    objective.reach(1.0)
    return Fit(
        assessment.estimates(values),
        rss,
        count,
        aic(rss, count, assessment.rank) + jacobian,
        tuple(tuple(coordinates.names[k] for k in group) for group in assessment.groups),
        found,
        tuple(notes),
        fitted,
        assessment.profiles(),
        data,
        objective.error,
    )
