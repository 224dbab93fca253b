"""Tables in LaTeX."""

import re
import subprocess
from pathlib import Path

import pytest

from commensal.core import load
from commensal.tui.cli.main import main
from commensal.tui.views.latex import latex_rows, latex_table
from commensal.tui.views.report import Report
from tests.support import model
from tests.tools import tool

DOCUMENT = r"\documentclass{article}\begin{document}\input{table}\end{document}"


def of_words(*words):
    return latex_rows(Report(dict, ["words"], lambda: [[word] for word in words], str))


def assert_compiles(table):
    Path("table.tex").write_text(table, "utf-8")
    Path("paper.tex").write_text(DOCUMENT)
    command = [tool("pdflatex"), "-interaction=nonstopmode", "paper.tex"]
    result = subprocess.run(command, capture_output=True, timeout=120, check=False)
    assert result.returncode == 0, result.stdout.decode(errors="replace")


def test_latex_keeps_names_in_any_script():
    table = latex_table(model({"α": "α*(1 - α)", "猎物": "猎物*(2 - 猎物)"}))
    assert r" & $\alpha$ & 猎物 & " in table and "% Variables: α, 猎物" in table and "xeCJK" in table
    assert "XeLaTeX" not in latex_table(model({"α": "α*(1 - α)", "é_1": "-é_1"}))


@pytest.mark.parametrize("name", ["harvested-stock", "basic", "prey-predator-host", "seasonal-commensal"])
def test_every_row_of_latex_fills_the_columns(name):
    table = latex_table(load(name))
    columns, rows = re.search(r"tabular\}\{(\w+)\}", table)[1], re.findall(r"(?m)^.*\\\\$", table)
    assert len(rows) > 2 and {row.count(" & ") + 1 for row in rows} == {len(columns)}


def test_a_run_goes_out_as_its_rows(capsys):
    Path("m.ode").write_text("x(t+1)=x/1000\ninit x=2\n@ total=2")
    assert main(["simulate", "m.ode", "--format", "latex"]) == 0
    rows = re.findall(r"(?m)^(.*) \\\\$", capsys.readouterr().out)
    assert rows == ["t & x", "$0$ & $2$", "$1$ & $0.002$", r"$2$ & $2\times10^{-6}$"]


@pytest.mark.parametrize(
    "words", ["analyze harvested-both", "analyze seasonal-commensal", "reproduce", "models"]
)
def test_a_table_compiles_with_no_package(words):
    assert main([*words.split(), "--output", "out.tex"]) == 0
    assert_compiles(Path("out.tex").read_text("utf-8"))


def test_every_character_compiles_unless_a_comment_warns_of_it():
    characters = [
        chr(code) for code in (*range(33, 0x400), *range(0x1E00, 0x2300)) if chr(code).isprintable()
    ]
    promised = [char for char in characters if "XeLaTeX" not in of_words(char)]
    assert set("[*%$\\éñüçαΩ²⁻√") <= set(promised)
    assert_compiles(of_words(*promised))
