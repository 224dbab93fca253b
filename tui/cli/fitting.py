"""The command `fit`, and the data that `plot` and the app take."""

import argparse
import os
from dataclasses import replace

from commensal.core import InputError, Scenario
from commensal.core.errors import quote
from commensal.core.fitting import Data, fit

from ..views.fit_report import fit_report
from ..views.observations import Observations, Source
from ..views.report import Report


def data_from(scenario: Scenario, arguments: argparse.Namespace) -> Data:
    """The file that --data names, read as --origin, --time-unit and --column say."""
    if not arguments.data:
        raise InputError("Give the observations as a CSV file: --data FILE.")
    if _is_same_file(arguments.output, arguments.data):
        raise InputError(
            f"--output {quote(arguments.output, 200)} would overwrite the data: choose another name."
        )
    return _source(arguments).read(scenario)


def _source(arguments: argparse.Namespace) -> Source:
    origin = arguments.origin and arguments.origin.strip()
    return Source(arguments.data, origin, arguments.time_unit or "day", tuple(arguments.column or ()))


def observations_from(scenario: Scenario, arguments: argparse.Namespace) -> Observations:
    found = Observations(data_from(scenario, arguments), _source(arguments))
    return found.assuming(scenario.model, arguments.error).freeing(scenario, arguments.free)


def fit_command(scenario: Scenario, arguments: argparse.Namespace) -> Report:
    data = data_from(scenario, arguments)
    if _is_same_file(arguments.output, arguments.save):
        raise InputError(f"--save and --output both name {quote(arguments.save, 200)}: change one.")
    report = fit_report(fit(scenario, data, arguments.free, error=arguments.error, save=arguments.save))
    if arguments.save:
        return replace(
            report, notes=[*report.notes, f"Saved the fitted scenario as {quote(arguments.save, 200)}."]
        )
    return report


def _is_same_file(first: str | None, second: str | None) -> bool:
    if not (first and second):
        return False
    one, other = (os.path.realpath(os.path.expanduser(name)) for name in (first, second))
    return os.path.samefile(one, other) if os.path.exists(one) and os.path.exists(other) else one == other
