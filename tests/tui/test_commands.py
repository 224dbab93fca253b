import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from commensal.core import load
from commensal.core.files.catalog import MODEL_IDS
from commensal.core.models.base import Kind
from commensal.tui.cli.main import main
from commensal.tui.views import orbits
from commensal.tui.views.registry import VIEWS
from commensal.tui.views.setup import Setup
from tests.terminal import COMMAND, Terminal

COMMANDS = {
    "models": "models",
    "analyze harvested-both": "model kind parameters equilibria regions limits",
    "simulate harvested-both --until 5": "t states final reversals extinctions outcome",
    "linearize harvested-both --at E1 --offset 0.1 -0.2 --until 2": "t states final reversals",
    "bifurcate harvested-both --vary H1=0:6": "branches points",
    "regimes harvested-both --vary H1=0:6 --vary H2=0:5 --grid 9x7": "x y fates grid",
    "basins harvested-both --grid 9x7 --window 0:5 0:5": "x y fates grid",
    "orbits discrete --vary a2=1:3.3 --samples 12": "values periods exponents orbits",
    "reproduce": "claims",
    "fate food-chain b1=2.2": "kind name survivors point period exponent min max",
    "harvest harvested-stock --of H": "parameter limit first_lost values yields maximum safe_maximum",
    "bifurcate rosenzweig-macarthur --vary K=1:8": "branches points cycles cycle_points",
    "bifurcate competition --vary a12=0.5:2 --vary a21=0.3:2": "parameters curves points",
    "analyze prey-predator-host": "equilibria cycles permanent invasions",
    "plot competition --view invasion": "permanent invasions global",
}
# By the number of parameters on the axes. Telling chaos takes about a second for each value.
SHORT_OF_CHAOS = ["b1=2", "b1=2 --vary b1=1.8:2.2", "b1=2 --vary b1=1.8:2.05 --vary d2=0.009:0.011"]


@pytest.fixture
def run(capsys):
    def run(line, status=0):
        assert main(line.split()) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return run


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.mark.parametrize(
    ("line", "keys"), COMMANDS.items(), ids=[" ".join(line.split()[:2]) for line in COMMANDS]
)
def test_each_command_has_its_keys_and_all_three_formats(run, line, keys):
    assert set(keys.split()) <= set(strict_json(run(f"{line} --format json")))
    rows = list(csv.reader(run(f"{line} --format csv").splitlines()))
    assert len(rows) > 2 and len({len(row) for row in rows}) == 1
    table = run(f"{line} --ascii")
    assert table.isascii() and table.count("\n") > 3


def test_analyze_gives_full_precision(run):
    data = strict_json(run("analyze mortal-harvested --format json"))
    stable = data["equilibria"][0]
    assert stable["point"] == approx([4 + 15.25**0.5, 3], rel=1e-15)
    assert (stable["label"], stable["type"], stable["stable"]) == ("E2", "stable node", True)
    assert stable["lyapunov"]["level"] == approx(1.170646, rel=1e-5)
    assert data["limits"] == {"H1": 16, "H2": 4} and len(data["regions"]) == 8


def test_the_grid_is_indexed_by_row_then_column(run):
    data = strict_json(
        run("basins harvested-both H1=0.75 H2=3 --grid 5x3 --window 0.1:4.1 0.5:3.5 --format json")
    )
    assert (data["x"], data["y"]) == (approx([0.1, 1.1, 2.1, 3.1, 4.1]), [0.5, 2, 3.5])
    assert [data["fates"][data["grid"][j][i]]["point"] for i, j in ((0, 2), (4, 0))] == [[0, 3], [1.5, 0]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyse basic", "Did you mean analyze"),
        ("analyze basik", "Did you mean basic"),
        ("analyze basic a11=0", "a11 must be positive"),
        ("analyze basic a1", "NAME=VALUE"),
        ("analyze nowhere.toml", "No such file"),
        ("analyze basic --output no/where.csv", "Can't write"),
        ("simulate basic --until 1e9 --method rk4", "more than 1e7"),
        ("simulate basic --until -1", "must be positive"),
        ("plot basic --view fase", "Did you mean phase"),
        ("plot basic --size 3x3", "--size must be"),
        ("linearize harvested-both --at E9", "E1, E2, E4, E5"),
        ("basins basic --grid 2001x2001", "2000x2000"),
        ("basins basic --window 2:1 0:1", "reversed"),
        ("--format json analyze basic", "command first"),
        ("analyze basic --output x.svg", "doesn't write"),
        ("", "commensal analyze"),
    ],
)
def test_bad_input_exits_with_2_and_its_cause(run, line, message):
    assert message in run(line, 2)


def test_a_failed_computation_exits_with_1(run):
    Path("m.toml").write_text('[equations]\nx = "x/(x+y)"\ny = "y"')
    assert "undefined" in run("simulate m.toml x=0 y=0", 1)


def test_negative_numbers_work_as_typed(run):
    Path("m.toml").write_text('[equations]\nx = "x - x^3"\ny = "y - y^3"')
    assert len(strict_json(run("analyze m.toml --window -2:2 -2:2 --format json"))["equilibria"]) == 9


@pytest.mark.quick_cases("harvested-both", "harvested-stock")
@pytest.mark.parametrize("model", MODEL_IDS)
def test_every_view_of_every_model_can_be_plotted(run, model, monkeypatch):
    monkeypatch.setitem(orbits.SAMPLES, Kind.ODE, 8)
    scenario = load(model)
    for view in VIEWS.values():
        if view.name == "fit":  # it needs data
            continue
        if not view.objection(scenario) and (view.name != "harvest" or scenario.model.harvests):
            options = SHORT_OF_CHAOS[view.sweeps] if model == "food-chain" else ""
            lines = run(f"plot {model} {options} --view {view.name} --size 44x12").splitlines()
            assert lines[0].startswith(view.panels(Setup(scenario))[0].title) and max(map(len, lines)) <= 44


@pytest.mark.parametrize(
    "scenario",
    [
        "harvested-commensal H1=9",
        "basic N1=0 N2=0",
        "basic N1=1e300",
        "basic a11=1e-300",
        "basic a2=1e300",
        "basic N1=1e-300 N2=1e-300",
        "discrete a2=50",
        "basic --window 0:1e-300 0:1e300",
    ],
)
def test_no_scenario_brings_down_the_plots(run, scenario):
    assert "Time series" in run(f"plot {scenario}")


def test_a_users_text_stays_text_in_markup_csv_and_latex(run):
    Path("m.toml").write_text(
        'name = "[red]50%_x[/b]"\n[equations]\nx = "x*(1-x)"\ny = "-y"\n[meanings]\nx = "=cmd() & $"'
    )
    assert "[red]50%_x[/b]" in run("analyze m.toml")
    assert ",'=cmd() & $ alone" in run("analyze m.toml --format csv")
    assert r"=cmd() \& \$ alone" in run("analyze m.toml --format latex")


@pytest.mark.long
def test_a_closed_pipe_is_quiet():
    command = [COMMAND, *["basins", "basic", "--grid", "200x200", "--format", "csv"]]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_commands_do_not_load_textual():
    code = """import sys
from commensal.core.models.base import Kind
from commensal.tui.cli.main import main
from commensal.tui.views import orbits
main(["plot", "basic"])
print("textual" in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("False\n")


@pytest.mark.long
def test_a_long_command_shows_progress_and_stops_on_ctrl_c():
    with Terminal(COMMAND, "basins", "rosenzweig-macarthur", "--grid", "2000x2000") as terminal:
        terminal.expect("computing [")
        terminal.send("\x03")
        assert terminal.exit_status() == 130 and "Traceback" not in terminal.text


def test_output_never_replaces_the_model(run):
    Path("m.toml").write_text('model = "basic"')
    assert "own file" in run("analyze m.toml --output ./m.toml", 2)
    run("analyze m.toml --output -1.csv")
    assert Path("m.toml").read_text() == 'model = "basic"' and Path("-1.csv").read_text().startswith("label,")


@pytest.mark.long
def test_notes_stay_out_of_the_result_when_standard_error_is_closed():
    line = f"{COMMAND} analyze harvested-both h1=0.5 --format json 2>&-"
    assert strict_json(subprocess.check_output(line, shell=True))["parameters"]["H1"] == 1


def test_a_long_run_is_whole_in_json(run):
    data = strict_json(run("simulate discrete --until 50000 --format json"))
    assert data["t"] == list(range(50_001)) and len(data["states"]) == 50_001


def test_the_local_view_says_why_the_full_equations_are_missing(run):
    assert run("plot basic --view local --offset -9 0.1").count("the start is below zero") == 2
    assert "full equations" in run("plot basic --view local --offset -1 0.1")
