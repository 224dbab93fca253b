"""Formulas and elasticities as text, as LaTeX and as bars."""

import csv
import json
import re
import shlex
import subprocess
import textwrap
from pathlib import Path

import pytest

from commensal.core import derive, load
from commensal.tui.cli.main import main
from commensal.tui.plotting.look import Look
from commensal.tui.views.formulas import formulas_text
from commensal.tui.views.formulas_latex import latex_formulas, mathematics, symbol
from commensal.tui.views.page import page, plain
from commensal.tui.views.sensitivity import sensitivity_figure
from commensal.tui.views.setup import Room, Setup
from tests.core.symbolic.textbook import textbook
from tests.support import model
from tests.tools import tool

GUIDE = (Path(__file__).parents[2] / "docs" / "formulas-guide.md").read_text()
STOCK = load("harvested-stock")


def blocks(language):
    return [textwrap.dedent(block) for block in re.findall(rf"(?s)```{language}\n(.*?) *```", GUIDE)]


def shown(scenario, view, width=54, height=14):
    look = Look("braille", "none")
    return plain(page(Setup(scenario, view), width, height, look), look)


def assert_compiles_within_the_page():
    Path("paper.tex").write_text(blocks("latex")[0])
    command = [tool("pdflatex"), "-interaction=nonstopmode", "paper.tex"]
    result = subprocess.run(command, capture_output=True, timeout=300, check=False)
    log = result.stdout.decode(errors="replace")
    assert result.returncode == 0 and "Overfull" not in log, log


@pytest.mark.long
def test_the_guide_can_be_followed(capsys):
    Path("fishery.toml").write_text(blocks("toml")[0])
    printed = []
    for command in "".join(blocks("sh")).splitlines():
        assert main(shlex.split(command)[1:]) == 0
        printed.append(capsys.readouterr().out)
    for quoted in ("x = K*(r - E)/r", "E < r", "x = b*mu/(alpha*c - mu)", "-0.429"):
        assert f"`{quoted}`" in GUIDE and quoted in "".join(printed)
    assert "x and y: stable" in printed[0] and "x and y: absent" in printed[1]
    assert (
        Path("elasticities.pdf").read_bytes().startswith(b"%PDF")
        and r"\alpha" in Path("states.tex").read_text()
    )
    assert_compiles_within_the_page()


def test_a_condition_shows_its_sides_and_follows_a_nudge():
    assert re.search(r"exists if H < r\*K/4 +15 < 20 holds", shown(STOCK, "formulas"))
    assert re.search(r"exists if H < r\*K/4 +20.0001 > 20 fails", shown(STOCK.set(H=20.0001), "formulas"))
    assert max(map(len, shown(STOCK, "formulas", 30).splitlines())) <= 30


def test_the_rough_stage_waits_for_nothing():
    waiting = formulas_text(Setup(model({"x": "x*(k - x)"}, k=2)), Room(54, 12, coarse=True))
    assert "Deriving" in waiting.plain


def test_json_has_the_promised_keys(capsys):
    assert main(["derive", "harvested-stock", "--format", "json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert {"jacobian", "states", "complete", "notes", "r0"} <= data.keys()
    assert {"label", "present", "point", "root", "exists", "eigenvalues", "stable_if"} <= data["states"][
        0
    ].keys()
    assert main(["sensitivity", "harvested-stock", "H=20", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["elasticities"] == {"x": {"H": None, "K": None, "r": None}}


@pytest.mark.long
def test_no_cell_of_csv_is_a_spreadsheets_formula(capsys):
    assert main(["derive", "seir", "--format", "csv"]) == 0
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert "'-mu" in {row["formula"] for row in rows} and not any(row["formula"][0] == "-" for row in rows)


def test_names_become_greek_letters_and_subscripts():
    names = "beta", "K1", "a12", "mu_h", "eff", "γ2", "a_b_c"
    expected = r"\beta", "K_{1}", "a_{12}", r"\mu_{h}", r"\mathrm{eff}", r"\gamma_{2}", r"a_{\mathrm{b\_c}}"
    assert tuple(map(symbol, names)) == expected
    assert mathematics("a - (b - c) < sqrt(x^2/2)") == r"$\displaystyle a - (b - c) < \sqrt{\frac{x^{2}}{2}}$"


@pytest.mark.long
@pytest.mark.parametrize(
    "scenario",
    [
        *map(load, ("basic", "harvested-both", "seir", "competition")),
        *map(textbook, ("Hastings and Powell", "mutualism", "Bazykin", "May", "Holling I", "closed SIR")),
        model(
            {"_é": "α_1*_é*(1 - _é/carrying_capacity_) - Δ"}, **{"α_1": 1, "carrying_capacity_": 9, "Δ": 1}
        ),
    ],
    ids=lambda scenario: " ".join(scenario.model.names),
)
def test_latex_compiles_and_stays_within_the_page(scenario):
    Path("states.tex").write_text(latex_formulas(scenario, derive(scenario)), "utf-8")
    assert_compiles_within_the_page()


def test_the_bars_are_sorted_and_each_has_its_label():
    # The stock is at 75, where d ln x/d ln H = −H/(r·(2x/K − 1)·x) = −1/2.
    figure = sensitivity_figure(Setup(STOCK), Room(54, 12))
    assert [abs(curve.paths[0][:, 0]).max() for curve in figure.curves] == pytest.approx([1.5, 0.5, 0.5])
    assert all(label in shown(STOCK, "sensitivity") for label in ("x: K +1.5", "x: H -0.5", "x: r +0.5"))
    assert "fold" in shown(STOCK.set(H=20), "sensitivity")
