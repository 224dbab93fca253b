"""The reference fits, and files of data for tests."""

import json
from pathlib import Path

from commensal.core import InputError, Scenario, load
from commensal.core.files.catalog import from_toml

FITS = Path(__file__).parent / "data" / "fits"
# SciPy's best fits, with their standard errors and one profile interval. Each model credits its data.
ANSWERS = json.loads((FITS / "answers.json").read_text())


class _Unfished(Scenario):
    """A scenario whose start follows the parameter K."""

    def assign(self, assignments):
        changed = super().assign(assignments)
        return Scenario.assign(changed, [("B", changed.parameters["K"])])


def reference_scenario(name):
    try:
        return load(FITS / f"{name}.toml")
    except InputError:
        return _Unfished(**vars(from_toml((FITS / f"{name}.toml").read_text().replace('"K"', "750"), name)))


def written(**columns):
    """The name of a new CSV file with these columns, in the working folder."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path("data.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return "data.csv"
