"""The Local and Papers views."""

import json
import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm

from commensal.core import linearize, load
from commensal.tui.cli.main import main
from commensal.tui.views.local import solution
from tests.support import model


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: load("harvested-stock"),
        lambda: load("basic"),
        lambda: load("rosenzweig-macarthur"),
        lambda: load("prey-predator-host"),
        lambda: model({"x": "-x + y", "y": "-y"}, window=[(-1, 1)] * 2),
    ],
    ids=["one", "node", "focus", "three", "repeated"],
)
def test_the_written_solution_solves_the_linear_system(scenario):
    result = linearize(scenario())
    exact = expm(0.7 * np.array(result.equilibrium.jacobian)) @ result.offset
    for index, level in enumerate(exact):
        text = (
            re.sub(r"(\d)t", r"\1*t", solution(result, index, False)).replace("·", "*").replace("e^", "exp")
        )
        assert eval(text, {**vars(math), "t": 0.7}) == approx(level, abs=2e-3 * abs(exact).max())


@pytest.mark.parametrize(("name", "spoken"), [("basic", True), ("rosenzweig-macarthur", False)])
def test_dominance_is_spoken_of_only_for_commensals(name, spoken, capsys):
    assert main(["plot", name, "--view", "local"]) == 0
    text = capsys.readouterr().out
    assert ("t*" in text) == ("dominates" in text) == spoken


def test_a_model_from_no_paper_shows_no_claims(capsys):
    assert main(["plot", "allee", "--view", "papers"]) == 0
    assert "agree" not in capsys.readouterr().out
    assert main(["plot", "allee", "--view", "papers", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out) == {"claims": []}


def test_a_narrow_papers_view_opens_with_what_differs(capsys):
    assert main(["plot", "basic", "--view", "papers", "--size", "56x20"]) == 0
    claims = re.findall(r"(?m)^(?:agrees|differs).*", capsys.readouterr().out)
    assert claims[0] == "differs  t* in figure 5: published 1; computed none"
