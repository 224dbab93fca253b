"""The reference fits, and files of data for tests."""

import json
from pathlib import Path

from commensal.core import load
from commensal.core.files.catalog import from_toml

FITS = Path(__file__).parent / "data" / "fits"
# SciPy's best fits, with their standard errors and one profile interval. Each model credits its data.
ANSWERS = json.loads((FITS / "answers.json").read_text())


def reference_scenario(name):
    return load(FITS / f"{name}.toml")


def written(**columns):
    """The name of a new CSV file with these columns, in the working folder."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    Path("data.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return "data.csv"


def from_text(text):
    return from_toml(text, "typed")
