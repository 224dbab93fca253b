"""Figures for a paper, and the screen's SVG."""

import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

from commensal.core import InputError, load
from commensal.tui.cli.main import main
from commensal.tui.figures.export import FORMATS, figure_file
from commensal.tui.plotting.figure import Axis, Curve, Figure, Mark, Stroke
from commensal.tui.plotting.look import species_style
from commensal.tui.views.setup import Setup
from tests.tui.driving import exploring, in_loop

SVG = "{http://www.w3.org/2000/svg}"
SIGNATURES = {"pdf": b"%PDF-", "png": b"\x89PNG", "svg": b"<?xml"}
NAMED = """name = 'costs $5 and $x_1^2$ \\frac <b>'
[equations]
"猎物" = "α*猎物*(1 - 猎物) - 猎物*_fox"
_fox = "_fox*(猎物 - 0.5)"
[parameters]
"α" = 1.25
"""


def words(svg):
    return [text.text for text in ElementTree.fromstring(svg).iter(f"{SVG}text")]


def drawn(figure):
    from commensal.tui.figures.sheet import printed

    return printed([("", figure)], [], "svg")[0]


def named():
    Path("named.toml").write_text(NAMED, encoding="utf-8")
    return load("named.toml")


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_holds_what_its_extension_says(format, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    assert main(["plot", "basic", "--view", "time", "--output", f"f.{format}"]) == 0
    assert Path(f"f.{format}").read_bytes().startswith(SIGNATURES[format])


def test_a_png_is_120_mm_wide_at_600_dpi():
    picture, _ = figure_file(Setup(load("basic"), "time"), "png")
    assert int.from_bytes(picture[16:20]) == approx(120 / 25.4 * 600, abs=2)


@pytest.mark.quick_cases("H1=0.625", "--view time", "--view bifurcation")
@pytest.mark.parametrize(
    ("request_", "expected"),
    [
        ("harvested-both H1=0.625", ["commensal, N1", "time, t", "saddle", "separatrix", "H1 = 0.625"]),
        ("harvested-both --view time --pin H1=0.5", ["pinned: H1=0.5"]),
        ("basic --view local", ["(a) Offsets in time", "(b) u1-u2 plane", "full equations"]),
        (
            "mortal-harvested --view phase --layer regions --layer lyapunov",
            ["VIII", "both flourish", "V < 1.171"],
        ),
        ("harvested-both --view bifurcation", ["stable", "unstable", "fold"]),
        ("harvested-both --view regimes", ["both persist"]),
        ("harvested-both --view basins", ["both persist"]),
        ("discrete --view orbits", ["(c) Cobweb"]),
        ("harvested-stock --view harvest", ["limit 20"]),
        ("harvested-stock --view phase", ["phase line"]),
        ("prey-predator-host --view phase --log", ["projection"]),
    ],
)
def test_every_kind_of_plot_becomes_a_figure_that_explains_itself(request_, expected):
    assert main(["plot", *request_.split(), "--output", "f.svg"]) == 0
    text = " ".join(words(Path("f.svg").read_bytes()))
    assert [phrase for phrase in expected if phrase not in text] == []


def test_a_curve_is_drawn_where_the_ticks_say_on_a_log_axis():
    path = np.array([[0.0, 1e-6], [1.0, 1e-4], [2.0, 1.0]])
    svg = drawn(
        Figure(Axis("x", "x", (0, 2)), Axis("y", "y", (1e-6, 1), log=True), [Curve([path], "run", "*")])
    )
    root = ElementTree.fromstring(svg)
    heights = {
        "".join(tick.itertext()).strip(): float(next(tick.iter(f"{SVG}use")).attrib["y"])
        for tick in root.iter(f"{SVG}g")
        if tick.attrib.get("id", "").startswith("ytick")
    }
    (line,) = (path.attrib["d"] for path in root.iter(f"{SVG}path") if "clip-path" in path.attrib)
    ys = [float(number) for number in re.findall(r"[\d.]+", line)[1::2]]
    assert ys == approx([heights[label] for label in ("10⁻⁶", "10⁻⁴", "10⁰")], abs=0.01)


def test_sixteen_species_differ_in_greyscale():
    from commensal.tui.figures.curves import ranks

    curves = [Curve([], *species_style(index), legend="n") for index in range(16)]
    assert len(set(zip((curve.stroke for curve in curves), ranks(curves), strict=True))) == 16


@pytest.mark.parametrize("span", [(-1e305, 1e305), (0, 1e-300), (1, 1 + 1e-11)])
def test_any_range_and_any_value_can_be_drawn(span):
    path = np.array([[span[0]] * 2, [np.nan, 1], [np.inf, -1e308], [span[1]] * 2, [span[0]] * 2])
    curves = [Curve([path], "run", "*", stroke, stroke.name) for stroke in Stroke]
    figure = Figure(
        Axis("x", "x" * 300, span), Axis("y", "", span), curves, [Mark(span, "●@", "run", "a\x07b")]
    )
    assert {"a b", *(stroke.name for stroke in Stroke)} <= set(words(drawn(figure)))


def test_names_stay_text():
    found = words(figure_file(Setup(named(), "time"), "svg")[0])
    assert {"猎物", "_fox"} <= set(found)
    assert "costs $5 and $x_1^2$ \\frac <b>: α = 1.25," in " ".join(found)


@pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs poppler")
def test_a_pdf_has_its_words_as_text_and_is_the_same_each_time():
    setup = Setup(named(), "time")
    data, notes = figure_file(setup, "pdf")
    read = subprocess.run(["pdftotext", "-", "-"], input=data, capture_output=True, check=True)
    assert "_fox" in read.stdout.decode() and not read.stderr and data == figure_file(setup, "pdf")[0]
    assert all("猎" in note for note in notes)


def test_a_character_that_no_font_has_gets_a_note(monkeypatch):
    from commensal.tui.figures import lettering

    monkeypatch.setattr(lettering, "_installed", list)
    (note,) = figure_file(Setup(named(), "time"), "png")[1]
    assert "No installed font has '猎物'" in note


def test_without_matplotlib_the_message_has_the_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["plot", "basic", "--output", "f.pdf"]) == 2
    assert f"{sys.executable} -m pip install matplotlib" in capsys.readouterr().err
    assert not Path("f.pdf").exists()


def test_a_view_without_a_plot_says_so():
    with pytest.raises(InputError, match="no plot"):
        figure_file(Setup(load("basic"), "papers"), "pdf")


@pytest.mark.long
@in_loop
async def test_in_the_app_the_name_decides_a_figures_format_and_no_name_misleads():
    async with exploring() as user:
        await user.press("3", "e", *"pdf", "enter", *"f.svg", "enter")
        assert "ends in .pdf, .svg or .png" in await user.press("e", *"pdf", "enter", *"f.jpg", "enter")
        await user.press("escape")
        assert "end the name in .csv" in await user.press("e", *"csv", "enter", *"data.png", "enter")
    assert "time, t" in words(Path("f.svg").read_bytes())
    assert not Path("f.jpg").exists() and not Path("data.png").exists()


@in_loop
async def test_the_screens_svg_has_no_frame_and_every_word_at_its_column():
    async with exploring() as user:
        screen = (await user.press("3")).splitlines()
        await user.press("e", *"screen", "enter", *"s.svg", "enter")
    root = ElementTree.parse("s.svg").getroot()
    assert not list(root.iter(f"{SVG}circle")) and "textLength" not in Path("s.svg").read_text()
    numbers = [
        text for text in root.iter(f"{SVG}text") if text.text == "4.148" or text.text.startswith("4.1482")
    ]
    assert numbers
    for text in numbers:
        column, row = round(float(text.attrib["x"]) / 12.2), int(float(text.attrib["y"]) // 24.4)
        assert screen[row][column:].startswith(text.text)


@pytest.mark.long
def test_a_plot_with_nothing_in_it_is_left_out():
    drawn = figure_file(Setup(load("harvested-stock", H=25), "orbits", chosen=(("H", (21, 30)),)), "svg")[
        0
    ].decode()
    assert "stock, x" in drawn and "λ" not in drawn
