"""The choices that prepare a figure for publication, and the library's call."""

import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from commensal.core import InputError, load
from commensal.tui import figure
from commensal.tui.cli.arguments import parse
from commensal.tui.cli.main import main
from commensal.tui.plotting.figure import Axis, Figure, Mark
from commensal.tui.views.finishing import renamed
from commensal.tui.views.orbits import exponent_figure
from commensal.tui.views.setup import Room, Setup
from tests.terminal import HANG, environment
from tests.tui.driving import exploring, in_loop
from tests.tui.test_figures import words

# x = e^(−t), y = 2·e^(−2t) and z = 0.01·e^(−3t).
DECAY = """[equations]
x = "-k*x"
y = "-2*y"
z = "-3*z"
[parameters]
k = 1
[start]
x = 1
y = 2
z = 0.01
"""
# At boats = 280 a stable node and a saddle both have fish = 162,500.
FISHERY = """[equations]
fish = "fish*(0.8*(1 - fish/250000) - 0.001*boats)"
birds = "birds*(2e-6*fish - 0.3 - 1e-5*birds)"
[parameters]
boats = 280
[start]
fish = 200000
birds = 5000
"""


def written(text=DECAY):
    Path("m.toml").write_text(text)
    return load("m.toml")


def svg_words(*request):
    assert main(["plot", *request, "--output", "f.svg"]) == 0
    return " ".join(filter(None, words(Path("f.svg").read_bytes())))


def legend(sheet):
    (only,) = sheet.legends
    return [text.get_text() for text in only.get_texts()]


def longest(axes):
    return max(axes.lines, key=lambda line: len(line.get_xdata()))


@pytest.mark.long
def test_a_plain_figure_has_no_footer_present_value_or_magnification():
    written()
    diagram = "harvested-both", "--view", "bifurcation"
    for request, phrases in (
        (diagram, ["H1=0.95", "K1 = 2", "saddle"]),
        (["m.toml", "--view", "time"], ["z×100"]),
    ):
        full, plain = svg_words(*request), svg_words(*request, "--plain")
        assert [(phrase in full, phrase in plain) for phrase in phrases] == [(True, False)] * len(phrases)


def test_a_label_replaces_a_name_on_the_axis_in_the_legend_and_in_the_footer():
    sheet = figure(written(), "time", labels={"t": "Years", "x": "Cod, in \\$", "k": r"$\kappa_{1, 2}$"})
    assert sheet.axes[0].get_xlabel() == "Years" and "Cod, in \\$" in legend(sheet)
    assert any(r"$\kappa_{1, 2}$ = 1" in text.get_text() for text in sheet.texts)
    assert "Cod, in $" in svg_words("m.toml", "--view", "time", "--label", "x=Cod, in \\$")


def test_a_label_leaves_a_word_that_is_only_spelt_like_the_name():
    labels = {"a": "α", "x": "Prey"}
    phrases = ["on a cycle", "a=2", "max=2", "peaks of x", "x×10", "x only", "x(0) = 1"]
    expected = ["on a cycle", "α=2", "max=2", "peaks of Prey", "Prey×10", "Prey only", "initial Prey = 1"]
    assert [renamed(phrase, labels) for phrase in phrases] == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (r"--label x=$\foo$", "TeX that can't be set. Unknown symbol: \\foo"),
        ("--label x=$x_{1$", "TeX that can't be set"),
        ("--label x=$x", "without its partner"),
        ("--label xx=Prey", "Did you mean x?"),
        ("--label Prey", "NAME=TEXT"),
        ("--label x=", "1 to 200 characters"),
        ("--from 1e9", "less than the horizon"),
        ("--from -1", "at least 0"),
        ("--axes x", "two variables, or three"),
        ("--axes x y x", "twice"),
        ("--axes x y z --view basins", "Three axes are for"),
    ],
)
def test_a_wrong_choice_is_refused_in_words(options, message, capsys):
    written()
    assert main(["plot", "m.toml", *options.split(), "--output", "f.pdf"]) == 2
    assert message in capsys.readouterr().err and not Path("f.pdf").exists()


@pytest.mark.parametrize(
    ("request_", "status", "message"),
    [
        ("plot m.toml --view phase --axes x z y", 0, "projection on x and z"),
        ("plot m.toml --from 1 --format csv", 2, "shape a picture"),
        ("plot basic --view bifurcation --from 1", 0, "no transient"),
        ("plot basic --view time --label yield=Catch --output f.svg", 0, "label is not used"),
        ("basins m.toml --axes x y z", 2, "give two here"),
    ],
)
def test_a_choice_that_cannot_apply_is_never_passed_over_in_silence(request_, status, message, capsys):
    written()
    assert main(request_.split()) == status and message in capsys.readouterr().err


@pytest.mark.parametrize("request_", ["--axes x y allee A=2", "allee --axes x y A=2"])
def test_the_word_after_two_axes_may_still_be_the_model_or_a_value(request_):
    found = parse(["plot", *request_.split()])
    assert (found.model, found.values, found.axes) == ("allee", ["A=2"], "x\0y")


def test_from_drops_the_transient_and_fits_the_axes_to_the_rest():
    portrait, series = figure(written().configure(until=5), from_time=2, plain=True).axes
    assert series.get_xlim() == approx((2, 5), abs=0.05) and series.get_ylim()[1] < 2 * np.exp(-2)
    assert min(line.get_xdata()[0] for line in series.lines) == approx(2)
    assert longest(portrait).get_xydata()[0] == approx([np.exp(-2), 2 * np.exp(-4)], rel=3e-3)
    assert "start" not in legend(series.figure)


def test_three_axes_draw_the_run_in_three_dimensions():
    (axes,) = figure(written(), "phase", axes=["z", "x", "y"], labels={"y": "Height"}).axes
    z, x, y = longest(axes).get_data_3d()
    assert (axes.name, axes.get_zlabel()) == ("3d", "Height")
    assert np.array([y, z]) == approx(np.array([2 * x**2, 0.01 * x**3]), abs=1e-5)


@pytest.mark.long
@pytest.mark.parametrize("log", [False, True])
def test_the_librarys_axes_are_in_the_datas_units_and_it_saves_as_the_command_does(log):
    sheet = figure(written().configure(until=2), "time", plain=True, log=log)
    (axes,) = sheet.axes
    t, x = axes.lines[-1].get_data()
    assert x == approx(np.exp(-t), rel=1e-5) and axes.get_yscale() == ("log" if log else "linear")
    ticks = zip(axes.get_xticks(), axes.get_xticklabels(), strict=True)
    assert all(place == approx(float(label.get_text())) for place, label in ticks)
    sheet.savefig("f.pdf")
    assert b"/Type3" not in Path("f.pdf").read_bytes() and sheet._repr_png_().startswith(b"\x89PNG")


@pytest.mark.long
def test_the_librarys_figure_looks_like_the_commands():
    from matplotlib.image import imread

    assert main(["plot", "allee", "--view", "phase", "--layer", "basins", "--output", "a.png"]) == 0
    figure(load("allee"), "phase", layers=["basins"]).savefig("b.png")
    assert abs(imread("a.png") - imread("b.png")).mean() < 1e-3


@pytest.mark.parametrize("wrong", [{"vary": {"k": (0, 1)}}, {"vary": ("k", (0, 1))}, {"layers": ["no"]}])
def test_the_library_refuses_a_wrong_request(wrong):
    with pytest.raises(InputError):
        figure(written(), "time", **wrong)


@pytest.mark.long
def test_a_figure_is_drawn_whatever_the_backend_and_nothing_loads_before_it_is_asked_for():
    code = """import os, sys, commensal.tui
assert not {"numpy", "matplotlib"} & set(sys.modules)
from commensal.core import load
from commensal.tui import figure
figure(load("basic"), "time").savefig("f.svg")
assert os.environ["MPLBACKEND"] == "inline-elsewhere"
assert not {"textual", "matplotlib.pyplot"} & set(sys.modules)"""
    variables = environment(MPLBACKEND="inline-elsewhere")
    subprocess.run([sys.executable, "-c", code], check=True, timeout=HANG, env=variables)


def test_a_mark_shows_around_one_of_another_kind_at_the_same_place():
    axes = figure(written(FISHERY), "bifurcation").axes[0]
    there = [line for line in axes.lines if line.get_xydata().tolist() == [approx([280, 162_500])]]
    back, front = sorted(there, key=lambda line: line.get_zorder())
    assert (back.get_marker(), front.get_marker()) == ("X", "o")
    assert back.get_markersize() > 1.5 * front.get_markersize()


@pytest.mark.long
def test_no_label_covers_another_and_those_without_room_are_listed():
    from commensal.tui.figures.sheet import editable

    marks = [Mark((0.5, 0.5), "■#", "run", f"transcritical {number}") for number in range(60)]
    sheet, _ = editable([("", Figure(Axis("x", "x", (0, 1)), Axis("y", "y", (0, 1)), marks=marks))], [])
    boxes = [text.get_bbox_patch().get_window_extent().padded(-1) for text in sheet.axes[0].texts]
    assert len(boxes) > 15 and not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert " ".join(text.get_text() for text in sheet.texts).count("transcritical") == 60 - len(boxes)


def test_one_legend_explains_every_mark_once():
    sheet = figure(load("rosenzweig-macarthur"))
    marks = {
        line.get_marker() for axes in sheet.axes for line in axes.lines if isinstance(line.get_marker(), str)
    }
    explained = {line.get_marker() for line in sheet.legends[0].findobj(type(sheet.axes[0].lines[0]))}
    assert "p" in marks and marks <= explained and len(set(legend(sheet))) == len(legend(sheet))


def test_below_the_hopf_point_the_exponent_is_half_the_trace():
    setup = Setup(load("rosenzweig-macarthur"), "orbits", varied=("K",), chosen=(("K", (2.5, 3.5)),))
    K, exponents = exponent_figure(setup, Room(40, 10, coarse=True, stage=1)).curves[-1].paths[0].T
    # At the focus x = m/(a·(eff − m·h)), and the trace is x·(r·(1 − x/K)·a·h/(1 + a·h·x) − r/K).
    x = 0.3 / (0.6 - 0.3 * 0.4)
    assert exponents == approx(x * ((1 - x / K) * 0.4 / (1 + 0.4 * x) - 1 / K) / 2)


@pytest.mark.long
@in_loop
async def test_the_apps_export_offers_the_same_choices():
    async with exploring(written().configure(until=5)) as user:
        await user.press("e", *"options", "enter", *"plain", "enter")
        assert "can't be set" in await user.press(*"label", "enter", *r"x=$\foo$", "enter")
        await user.press(
            *"x=Cod", "enter", *"from", "enter", "2", "enter", *"axes", "enter", *"y x z", "enter"
        )
        assert "plain, x=Cod, from 2, axes y x z" in await user.press("enter")
        await user.press(*"figure svg", "enter", *"app.svg", "enter")
    options = "--until 5 --plain --label x=Cod --from 2 --axes y x z"
    assert svg_words("m.toml", *options.split()) == " ".join(words(Path("app.svg").read_bytes()))
