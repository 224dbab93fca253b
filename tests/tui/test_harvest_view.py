import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from commensal.core import harvest_limits, load, save
from commensal.core.ecology.harvest import sketch
from commensal.tui.cli.main import main
from commensal.tui.views.harvest import harvest_figure, limit_words
from commensal.tui.views.setup import Room, Setup
from tests.support import model
from tests.tui.driving import exploring, in_loop

GUIDE = (Path(__file__).parents[2] / "docs" / "fishery-guide.md").read_text()
COMMENSAL = {"x": "x*(-1.2 - x + y)", "y": "y*(2 - y) - E*y"}


def block(language):
    (text,) = re.findall(f"```{language}\n(.*?)```", GUIDE, re.DOTALL)
    return [line.strip() for line in text.strip().splitlines()]


def figure_of(scenario, name, coarse=False):
    return harvest_figure(Setup(scenario, "harvest", (name,)), Room(80, 20, coarse))


def printed(capsys, scenario, *arguments):
    save(scenario, "m.toml")
    assert main([arguments[0], "m.toml", *arguments[1:]]) == 0
    return capsys.readouterr().out


@pytest.mark.long
@in_loop
async def test_the_fishery_guide_can_be_followed(capsys):
    async with exploring() as user:
        typed = [key for line in block("text") for key in (*line, "enter")]
        assert re.search(r"187500 +7500 .* both persist", await user.press("E", "ctrl+l", *typed, "ctrl+s"))
        screen = await user.press("Y")
        for mark in ("now 37500", "maximum 50000", "safe maximum 48000", "limit 320, birds lost"):
            assert mark in screen
        screen = await user.press("enter", *"280", "enter")
        assert "now 45500" in screen and re.search(r"162500 +2500", screen)
        screen = await user.press("I")
        assert "Permanent" in screen and "is globally asymptotically stable" in screen
        await user.press("s", *"herring.toml", "enter")
    expected = (r"safe maximum, at the limit +320 +48000", "Permanent", "maximum 50000")
    for command, words in zip(block("sh"), expected, strict=True):
        assert main(command.split()[1:]) == 0
        assert re.search(words, capsys.readouterr().out)


def test_the_figure_marks_the_peaks_the_limit_and_now():
    figure = figure_of(model(COMMENSAL, E=0.5), "E")
    marks = {mark.label: mark.point for mark in figure.marks}
    assert marks == {"now 0.75": (0.5, approx(0.75)), "maximum 1": (1, 1), "safe maximum 0.96": (0.8, 0.96)}
    assert [(rule.x, rule.label) for rule in figure.rules] == [(0.8, "limit 0.8, x lost")]
    (safe,) = next(curve.paths for curve in figure.curves if curve.legend == "both persist")
    assert safe[-1] == approx((0.8, 0.96)) and "y only" in figure.read_out(1.5, 0)


def test_a_harvest_far_past_the_curve_stays_in_sight():
    figure = figure_of(model(COMMENSAL, E=50), "E")
    assert figure.window.contains((50, 0)) and figure.marks[0].point == (50, 0)


def test_a_slow_curve_is_first_drawn_where_it_rests(monkeypatch):
    monkeypatch.setattr(sketch, "PATIENCE", -1.0)
    figure = figure_of(model(COMMENSAL | {"x": "x*(-1.5 - x + y)"}, E=0.4), "E", coarse=True)
    effort, catch = np.vstack(figure.curves[0].paths).T
    assert effort.max() == approx(0.5) and catch == approx(effort * (2 - effort)) and figure.caption


def test_the_command_gives_json_and_csv(capsys):
    scenario = model(COMMENSAL, E=0.5)
    data = json.loads(printed(capsys, scenario, "harvest", "--of", "E", "--format", "json"))
    assert (data["parameter"], data["limit"], data["first_lost"]) == ("E", 0.8, "x")
    assert data["maximum"] == {"value": 1, "yield": 1, "survivors": ["y"]}
    assert (data["safe_maximum"]["value"], data["safe_maximum"]["yield"]) == (0.8, 0.96)
    rows = list(csv.reader(printed(capsys, scenario, "harvest", "--of", "E", "--format", "csv").splitlines()))
    assert rows[0] == ["E", "yield", "survivors"] and rows[1][2] == "x y"
    assert [[float(cell) for cell in row[:2]] for row in rows[1:]] == [
        list(pair) for pair in zip(data["values"], data["yields"], strict=True)
    ]


def test_a_ceiling_that_is_only_neared_has_a_null_value(capsys):
    scenario = model({"x": "2 - x - E*x"}, E=1)
    data = json.loads(printed(capsys, scenario, "harvest", "--of", "E", "--format", "json"))
    assert (data["limit"], data["maximum"]["value"], data["maximum"]["yield"]) == (None, None, approx(2))
    assert "asymptote" in printed(capsys, scenario, "harvest", "--of", "E")
    assert "nears 2" in printed(capsys, scenario, "plot", "--view", "harvest", "--of", "E")


def test_analyze_reports_permanence_by_the_variables_names(capsys):
    data = json.loads(printed(capsys, model(COMMENSAL, E=0.5), "analyze", "--format", "json"))
    assert data["permanent"] is True
    assert [e["global"] for e in data["equilibria"]] == [False, False, True]
    assert [(each["residents"], each["invader"], each["rate"]) for each in data["invasions"]] == [
        ([], "x", -1.2),
        ([], "y", 1.5),
        (["y"], "x", approx(0.3)),
    ]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (load("harvested-commensal", H1=4.84), "H1 < 4.84 (at the limit; the commensal goes first)"),
        (load("harvested-stock", H=21), "H < 20 (1 over)"),
        (load("harvested-both", H2=5), "H1: no value keeps both species"),
        (model({"x": "1 - x - H1*x"}, H1=1), "H1: no species is lost up to 1.3e9"),
        (model({"x": "1 - x + H1"}, H1=1), "H1: no limit, as it takes nothing out"),
    ],
)
def test_a_limit_in_words(scenario, words):
    assert limit_words(scenario.model, harvest_limits(scenario)[0]) == words
