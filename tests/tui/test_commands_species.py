"""The commands on any number of variables, and the options that choose how they are shown."""

import csv
import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx

from commensal.core import load, save
from commensal.core.attractors.fates import Fate, FateKind
from commensal.tui.cli.arguments import parse
from commensal.tui.cli.main import main
from commensal.tui.plotting.figure import Pattern
from commensal.tui.plotting.look import Look
from commensal.tui.views.axes import log_extent
from commensal.tui.views.fates import pattern
from commensal.tui.views.registry import VIEWS
from commensal.tui.views.setup import Setup
from commensal.tui.views.states import entries, fitted_table, foremost
from commensal.tui.views.time import FLAT, magnifications
from tests.support import model
from tests.tui.test_commands import run, strict_json  # noqa: F401

# ruff: noqa: F811

CHAIN = """[equations]
x = "x*(K - x)"
y = "y*(x - y - 1)"
z = "z*(y - z - d)"
[definitions]
total = "x + y + z"
[parameters]
K = 4
d = 1
"""


@pytest.fixture(autouse=True)
def chain(private_surroundings):
    """It settles at (K, K - 1, K - 1 - d), where those are positive."""
    Path("chain.toml").write_text(CHAIN)


def test_fate_names_who_survives(run):
    data = strict_json(run("fate chain.toml d=5 --format json"))
    assert (data["kind"], data["survivors"]) == ("point", ["x", "y"])
    assert data["point"] == data["min"] == data["max"] == approx([4, 3, 0])
    rows = list(csv.DictReader(run("fate chain.toml d=5 --format csv").splitlines()))
    assert [(row["variable"], row["survives"]) for row in rows] == [
        ("x", "true"),
        ("y", "true"),
        ("z", "false"),
    ]
    assert "Survivors: x y" in run("fate chain.toml d=5")


def test_analyze_has_an_entry_for_each_variable_and_nothing_planar(run):
    data = strict_json(run("analyze chain.toml --format json"))
    (stable,) = (e for e in data["equilibria"] if e["stable"])
    assert stable["point"] == approx([4, 3, 2]) and sorted(re for re, _ in stable["eigenvalues"]) == approx(
        [-4, -3, -2]
    )
    assert (data["regions"], data["cycles"], len(data["searched"])) == ([], [], 3)
    assert [i["rate"] for i in data["invasions"] if i["residents"] == ["x", "y"]] == approx([2])
    assert run("analyze chain.toml --format csv").startswith("label,x,y,z,re1,im1,re2,im2,re3,im3,type")


def test_analyze_gives_the_limit_of_a_harvest_of_any_name(run):
    Path("m.toml").write_text(
        'harvest = "E"\n[equations]\nx = "0.8*x*(1 - x/250000) - 0.001*E*x"\n[parameters]\nE = 300'
    )
    data = strict_json(run("analyze m.toml --format json"))
    assert data["limits"] == {"H1": None, "H2": None, "E": approx(800)} and data["headroom"] == {
        "E": approx(500)
    }
    assert strict_json(run("harvest m.toml --of E --format json"))["maximum"]["yield"] == approx(50_000)


def test_with_seasons_analyze_lists_periodic_states(run):
    Path("m.toml").write_text('[equations]\nx = "1 + sin(t) - x"')
    data = strict_json(run("analyze m.toml --format json"))
    (state,) = data["cycles"]
    assert data["equilibria"] == [] and state["period"] == approx(math.tau)
    assert (state["min"], state["max"]) == (
        approx([1 - 0.5**0.5], rel=1e-4),
        approx([1 + 0.5**0.5], rel=1e-4),
    )
    (row,) = csv.DictReader(run("analyze m.toml --format csv").splitlines())
    assert float(row["x"]) == approx(0.5)


@pytest.mark.parametrize(
    "command",
    [
        "analyze",
        "fate",
        "basins",
        "linearize",
        "harvest --of w",
        "bifurcate --vary w=0.1:1",
        "orbits --vary w=0.1:1",
    ],
)
def test_forcing_without_a_period_has_only_runs(run, command):
    Path("m.toml").write_text('[equations]\nx = "x*(1 - w*t - x)"\ny = "x - y"\n[parameters]\nw = 0.01')
    assert re.search("don't repeat|depend on t", run(f"{command} m.toml", 2))
    assert "Time series" in run("plot m.toml")


def test_simulate_gives_named_quantities_in_every_format(run):
    data = strict_json(run("simulate chain.toml --format json"))
    assert data["quantities"]["total"] == approx(np.sum(data["states"], axis=1))
    rows = run("simulate chain.toml --format csv").splitlines()
    assert rows[0] == "t,x,y,z,total" and float(rows[-1].split(",")[-1]) == approx(9)
    assert "total" in run("simulate chain.toml")


def test_basins_take_a_plane_and_its_two_ranges(run):
    data = strict_json(run("basins chain.toml --axes z x --window 0:2 1:3 --grid 3x2 --format json"))
    assert (data["axes"], data["x"], data["y"]) == (["z", "x"], [0, 1, 2], [1, 3])
    assert [data["fates"][index]["survivors"] for index in data["grid"][0]] == [
        ["x", "y"],
        *[["x", "y", "z"]] * 2,
    ]
    assert "slice at y = 1" in run("basins chain.toml y=1 --axes z x --grid 3x2")


def test_lists_take_a_word_for_each_variable_wherever_they_stand(run):
    line = "plot --also 1 2 3 chain.toml --window 0:9 0:9 0:9 K=5 --view phase --format json"
    runs = [c["points"] for c in strict_json(run(line))["curves"] if c["name"] == "trajectory"]
    assert runs[1][0] == approx([1, 2, 3]) and runs[1][-1] == approx([5, 4, 3])
    assert strict_json(run("linearize chain.toml --offset -0.1 0 1e-2 --format json"))["states"][0] == approx(
        [-0.1, 0, 0.01]
    )


def test_a_pinned_scenario_is_in_the_data(run):
    data = strict_json(run("plot chain.toml --pin K=6 --format json"))
    assert (data["final"], data["pinned"]["final"]) == (approx([4, 3, 2]), approx([6, 5, 4]))
    assert data["pinned"]["differences"] == {"K": {"pinned": 6, "present": 4}}
    rows = list(csv.DictReader(run("plot chain.toml --pin K=6 --format csv").splitlines()))
    assert {row["scenario"]: float(row["x"]) for row in rows} == approx({"present": 4, "pinned": 6})
    assert "H2=3 (now" in run("plot harvested-both --pin nine-regions --view time --size 200x20")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyze chain.toml --window 0:1 0:1", "each of x, y, z: 3, not 2"),
        ("plot chain.toml --also 1 2", "each of x, y, z: 3, not 2"),
        ("plot chain.toml --axes x x", "twice"),
        ("plot chain.toml --axes x K", "Unknown variable"),
        ("plot harvested-stock --axes x x", "has only x"),
        ("plot harvested-stock --view basins", "one variable"),
        ("plot chain.toml --pin basic", "same variables"),
        ("plot chain.toml --pin Q=1", "Unknown name"),
        ("plot chain.toml --view harvest --of d --vary K=1:2", "must be the same"),
        ("bifurcate chain.toml", "one or two --vary"),
        ("harvest chain.toml --of x", "variable"),
        ("rickr", "Did you mean ricker"),
        ("nowhere.toml", "No such file"),
    ],
)
def test_a_wrong_option_is_explained(run, line, message):
    assert message in run(line, 2)


@pytest.mark.parametrize("line", ["ricker", "chain.toml K=5", "--ascii ricker", "ricker --view orbits"])
def test_a_model_in_place_of_a_command_opens_the_app(line):
    arguments = parse(line.split())
    assert (arguments.command, arguments.model) in (("explore", "ricker"), ("explore", "chain.toml"))


@pytest.mark.long
def test_the_manuals_examples_run(run):
    manual = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text()
    examples = re.findall(r"^commensal ([a-z].*)$", manual, flags=re.MULTILINE)
    assert len(examples) >= 5
    for example in examples:
        assert run(example) or Path(shlex.split(example)[-1]).read_bytes().startswith(b"%PDF")


def test_a_command_loads_only_its_own_analysis():
    code = """import sys
from commensal.tui.cli.main import main
main(["simulate", "basic", "--format", "json"])
print([name for name in sys.modules if name.endswith(("collocation", "continuation", "plotext", "scipy"))])"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("[]\n")


@pytest.mark.parametrize("count", [1, 3, 5, 16])
@pytest.mark.parametrize("width", [58, 78, 117])
def test_the_table_is_never_cut_off(count, width):
    equations = {
        f"species{i}": f"species{i}*({i + 1.2345} - species{i})" if i < 3 else f"1/3 - species{i}"
        for i in range(count)
    }
    setup = Setup(model(equations))
    lines, _ = fitted_table(setup, foremost(entries(setup), 3), width, Look())
    texts = ["".join(segment.text for segment in line) for line in lines]
    assert all(len(text) <= width and not text.endswith("…") for text in texts) and "meaning" in texts[0]
    assert count == 1 or any(" all " in text for text in texts)


@pytest.mark.long_cases("food-chain")
@pytest.mark.parametrize("id", ["competition", "rosenzweig-macarthur", "discrete", "food-chain"])
def test_a_pattern_means_the_same_in_every_model(id):
    scenario = load(id)
    names = scenario.model.variables
    for kind, survivors, expected in (
        (FateKind.POINT, names, Pattern.STEADY),
        (FateKind.LIMIT_CYCLE, names, Pattern.CYCLING),
        (FateKind.CHAOS, names[1:], Pattern.FIRST_LOST),
        (FateKind.POINT, (), Pattern.ALL_LOST),
        (FateKind.UNDECIDED, None, Pattern.UNDECIDED),
    ):
        assert pattern(Fate(kind, survivors=survivors), scenario.model) is expected


@given(st.lists(st.floats(1e-100, 1e100), min_size=1, max_size=16))
def test_magnified_curves_are_neither_flat_nor_above_the_highest(peaks):
    shown = peaks * magnifications(np.array([peaks]))
    assert shown.max() == approx(max(peaks)) and shown.min() >= max(peaks) / FLAT * (1 - 1e-12)


@given(st.floats(1e-200, 1e200), st.floats(1, 1e11))
def test_a_log_axis_holds_its_data_closely(low, ratio):
    bottom, top = log_extent(np.array([0, low, low * ratio, math.inf]))
    assert low / 10 <= bottom < low and low * ratio < top <= 10 * low * ratio


STRUCTURED = {
    "a total and a tally": model(
        {"S": "-b*S*I/N + w*R", "I": "b*S*I/N - g*I - H*I", "R": "g*I + H*I - w*R", "cases": "b*S*I/N"},
        (990, 10, 0, 0),
        b=0.5,
        g=0.2,
        w=0.05,
        H=0.01,
        N=1000,
    ),
    "a tally first": model({"landed": "H*x", "x": "x*(1 - x/b) - H*x"}, (0, 1), b=2, g=1, H=0.2),
    "a total of two": model(
        {"S": "(g + H)*I - b*S*I", "I": "b*S*I - (g + H)*I"}, (0.9, 0.1), b=0.5, g=0.2, H=0.01
    ),
    "a total in a map": model(
        {"S": "S*exp(-b*I) + (g + H)*I", "I": "S*(1 - exp(-b*I)) + (1 - g - H)*I"},
        (0.9, 0.1),
        kind="map",
        b=0.5,
        g=0.2,
        H=0.01,
    ),
    "a corner": model(
        {"x": "x*(1 - x) - b*x*y/(x + y)", "y": "0.6*x*y/(x + y) - (g + H)*y"}, b=0.8, g=0.2, H=0.1
    ),
    "a delay": model({"x": "x*(1 - x(t - b)) - H*x", "y": "y*(x(t - 1) - g - y)"}, b=0.8, g=0.2, H=0.1),
    "a delay in a map": model(
        {"x": "x*exp(b*(1 - x(t - 1)) - H)", "y": "y*exp(x - g - y)"}, kind="map", b=0.5, g=0.2, H=0.07
    ),
    "a threshold": model(
        {"x": "b*x*(1 - x)", "y": "y*(x - g/2 - y)"},
        (0.5, 1),
        events=["when x > 0.8: x = (1 - H)*x"],
        b=0.8,
        g=0.2,
        H=0.3,
    ),
    "a single event": model(
        {"x": "b*x*(1 - x) - H*x/9", "y": "y*(x - g/2 - y)"}, events=["at 9: x = x/2"], b=0.8, g=0.2, H=0.3
    ),
    "a min of three": model({"x": "x*(min(1, b*y, 2 - x) - g - H)", "y": "1 - y - x*y"}, b=0.8, g=0.2, H=0.1),
}


@pytest.mark.long
@pytest.mark.parametrize("scenario", STRUCTURED.values(), ids=STRUCTURED)
def test_totals_tallies_corners_delays_and_events_work_in_every_command_and_view(scenario, capsys):
    save(scenario, "m.toml")
    commands = [
        "analyze",
        "simulate",
        "linearize",
        "fate",
        "bifurcate --vary b=0.1:1",
        "bifurcate --vary b=0.1:1 --vary g=0.1:0.5",
        "regimes --vary b=0.1:1 --vary g=0.1:0.5 --grid 4x4",
        "basins --grid 4x4",
        "orbits --vary b=0.1:1 --samples 4",
        "harvest --of H",
    ]
    lines = [f"{command} --format {form}" for command in commands for form in ("table", "csv", "json")]
    lines += ["analyze --format latex"]
    views = [view.name for view in VIEWS.values() if not view.objection(scenario) and view.name != "fit"]
    lines += [f"plot --view {name} --size 40x12" + " --of H" * (name == "harvest") for name in views]
    for line in lines:
        if "x(t" in scenario.model.equations[0] and line.startswith("linearize"):
            continue
        command, *options = line.split()
        assert main([command, "m.toml", *options]) == 0, (line, capsys.readouterr().err)
        printed = capsys.readouterr().out
        assert not re.search(r"\bnan\b", printed, re.IGNORECASE), (line, printed)
        assert "latex" not in line or len({row.count("&") for row in printed.splitlines()}) == 2, printed
        assert command in ("analyze", "plot") or "undecided" not in printed, (line, printed)
        assert "x + y" in scenario.model.equations[0] or "undefined" not in printed, (line, printed)
