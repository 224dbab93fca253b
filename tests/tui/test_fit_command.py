import csv
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest
from pytest import approx

from commensal.tui.cli.main import main
from tests.fits import ANSWERS, FITS

ROOT = Path(__file__).parents[2]
PASTURE = ["fit", str(FITS / "pasture.toml"), "--data", "data.csv", "--free", "r", "K", "x"]


@pytest.fixture
def run(capsys):
    shutil.copy(FITS / "pasture.csv", "data.csv")

    def run(*words, status=0):
        assert main(words) == status
        return capsys.readouterr()

    return run


def test_json_has_the_published_keys_and_the_reference_values(run):
    found, expected = json.loads(run(*PASTURE, "--format", "json").out), ANSWERS[0]
    assert list(found) == ["estimates", "rss", "observations", "aic", "unidentified", "residuals", "notes"]
    assert found["estimates"]["r"] == approx(expected["estimates"]["r"], rel=1e-3)
    first, start = found["residuals"][0], expected["estimates"]["x"]["value"]
    assert first.pop("name") == "x"
    assert first == approx(
        {"time": 9, "t": 0, "observed": 8.93, "fitted": start, "residual": 8.93 - start},
        rel=1e-3,
    )


@pytest.mark.long
def test_the_estimates_leave_as_a_table_as_csv_and_as_latex(run):
    printed = run(*PASTURE)
    assert re.search(r"x\(0\) +8\.548", printed.out) and "'day' is the time, from 9" in printed.err
    header, *rows = csv.reader(run(*PASTURE, "--format", "csv").out.splitlines())
    assert header == ["name", "value", "error", "low", "high"] and [row[0] for row in rows] == ["r", "K", "x"]
    latex = run(*PASTURE, "--format", "latex").out
    assert r"95\% from" in latex and "K & $72.46$ & $1.73$" in latex


def test_names_stay_text_and_a_group_gets_no_precision(run):
    Path("m.toml").write_text('[equations]\nx = "(b_1 - d)*x"\n[parameters]\nb_1 = 1\nd = 0.5')
    Path("data.csv").write_text("t,[red]n\n0,1\n1,2.1\n2,3.9\n3,8.2\n4,16\n")
    words = "fit m.toml --data data.csv --column [red]n=x --free b_1 d x".split()  # noqa: SIM905
    printed = run(*words)
    assert re.search(r"b_1 +[\d.]{1,5} +unidentified\n", printed.out) and "'[red]n' observes x" in printed.err
    assert r"b\_1 & " in run(*words, "--format", "latex").out


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--save ./data.csv", "would overwrite the data"),
        ("--output data.csv", "would overwrite the data"),
        ("--save a.toml --output a.toml", "both name"),
        ("--save .", "names a folder"),
        ("--save a.ode", "use .toml"),
        ("--data nothing.csv", "Can't read"),
        ("--column Yield=x", "Unknown header"),
        ("--origin soon", "The origin must be"),
        ("--time-unit fortnight", "Unknown time unit"),
    ],
)
def test_a_bad_command_is_refused_and_leaves_the_data_alone(run, more, message):
    assert message in run(*PASTURE, *more.split(), status=2).err
    assert Path("data.csv").read_bytes() == (FITS / "pasture.csv").read_bytes()


@pytest.mark.long
def test_the_fishery_guide_leads_from_the_record_to_a_safe_catch(run):
    shutil.copytree(ROOT / "examples", "examples")
    blocks = re.findall("```console\n(.*?)```", (ROOT / "docs" / "fishery-guide.md").read_text(), re.DOTALL)
    steps = "".join(blocks).split("$ commensal ")[1:]
    assert len(steps) == 9
    for step in steps:
        command, *lines = step.strip().splitlines()
        printed = " ".join(" ".join(run(*shlex.split(command))).split())
        assert lines and [line for line in lines if " ".join(line.split()) not in printed] == [], printed
