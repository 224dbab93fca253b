import math
import re

import numpy as np
import pyte
import pytest
from hypothesis import given, strategies as st
from pytest import approx
from rich.cells import cell_len
from rich.color import Color

from commensal.tui.plotting.area import Area
from commensal.tui.plotting.figure import Axis, Curve, Figure, Mark, Pattern, Rule, Shading, Stroke
from commensal.tui.plotting.look import GLYPHS, Look, fate_looks, species_style
from commensal.tui.plotting.render import render
from commensal.tui.plotting.thinning import thin
from commensal.tui.plotting.ticks import ticks
from commensal.tui.terminal import abilities
from commensal.tui.terminal.styles import in_256_colours, shortened


def text_of(plot):
    return ["".join(segment.text for segment in line) for line in plot.lines]


def unit_axes(log=False):
    return Axis("x", "x", (0, 1)), Axis("y", "y", (1e-6, 1) if log else (0, 1), log=log)


def distances(points, path):
    """From each point to a polyline."""
    tails, steps = path[:-1], np.diff(path, axis=0)
    offsets = points[:, None] - tails
    along = ((offsets * steps).sum(axis=2) / np.maximum((steps * steps).sum(axis=1), 1e-30)).clip(0, 1)
    return np.linalg.norm(offsets - along[..., None] * steps, axis=2).min(axis=1)


ANY_PATH = st.lists(st.tuples(st.floats() | st.floats(0, 1), st.floats() | st.floats(0, 1)), max_size=12)


@given(st.lists(st.tuples(ANY_PATH, st.sampled_from(Stroke)), max_size=3), st.booleans())
def test_only_points_on_the_canvas_reach_plotext(drawn, log):
    curves = [Curve([np.array(points)], "run", "*", stroke) for points, stroke in drawn]
    for (x, y), joined in thin(curves, *unit_axes(log), (80, 40), "run"):
        assert ((x >= 0) & (x < 80) & (y >= 0) & (y < 40)).all() and not joined[:1].any()


@given(st.integers(0, 1000), st.sampled_from([0.002, 0.02, 0.1]))
def test_a_thinned_curve_keeps_every_detail(seed, roughness):
    steps = np.random.default_rng(seed).normal(size=(300, 2)) * roughness
    path = 0.5 + 0.45 * np.sin(steps.cumsum(axis=0))
    ((points, joined),) = thin([Curve([path], "run", "*")], *unit_axes(), (200, 100))
    assert joined[1:].all()
    # A dot's diagonal, within which points are merged, and the tolerance.
    assert distances(path * (200, 100), points.T).max() < 1.42 + 0.3
    assert distances(points.T, path * (200, 100)).max() < 0.02


def test_a_smooth_curve_costs_plotext_few_points():
    angles = np.linspace(0, math.tau, 20_000)
    circle = 0.5 + 0.4 * np.column_stack([np.cos(angles), np.sin(angles)])
    ((points, _),) = thin([Curve([circle], "run", "*")], *unit_axes(), (100, 100))
    assert distances(100 * circle, points.T).max() < 0.35 and points.shape[1] < 60


def test_dashes_have_their_length_and_a_curve_that_leaves_is_not_joined_across_the_gap():
    level, leaving = np.array([[0, 0.5], [1, 0.5]]), np.array([[0.1, 0.5], [0.5, 3], [0.9, 0.5]])
    curves = [Curve([level], "first", "-", Stroke.DASHED), Curve([leaving], "run", "*")]
    dashed, parted = thin(curves, *unit_axes(), (80, 40))
    assert dashed.points[0] == approx([x for start in range(0, 80, 8) for x in (start, start + 5)], abs=0.05)
    assert dashed.joined.tolist() == [False, True] * 10 and parted.joined.tolist() == [False, True] * 2


def test_on_a_log_axis_decay_is_straight_and_decades_are_evenly_spaced():
    t = np.linspace(0, 1, 200)
    figure = Figure(*unit_axes(log=True), [Curve([np.column_stack([t, 10 ** (-6 * t)])], "run", "*")])
    plot = render(figure, 65, 33, Look("ascii"))
    rows = text_of(plot)[: plot.area.height]
    for row, line in enumerate(rows):
        assert abs((line.index("*") - plot.area.left) / plot.area.width - row / len(rows)) < 0.03
    labelled = {float(line.split("┤")[0]): row for row, line in enumerate(rows) if "┤" in line}
    assert len(labelled) == 7
    for value, row in labelled.items():
        assert abs(row + 0.5 + math.log10(value) / 6 * len(rows)) <= 0.51


@given(st.floats(-200, 200), st.floats(0.01, 60), st.booleans(), st.integers(0, 39), st.integers(0, 14))
def test_the_crosshair_stands_in_the_cell_whose_point_it_reads(power, decades, log, column, row):
    axis = Axis("x", "x", (10**power, 10 ** (power + decades)), log=log)
    area = Area(axis, axis, 5, 40, 15)
    assert area.cell(area.point(5 + column, row)) == (5 + column, row)
    shares = [share for share, _ in ticks(axis, 4)]
    assert len(shares) >= 2 and shares == approx(axis.share([float(text) for _, text in ticks(axis, 4)]))


def test_shading_follows_a_log_axis():
    grid = np.array([[0]] + [[1]] * 9, dtype=np.int16)  # the lowest tenth: five of the six decades
    shading = Shading(grid, ["low", "high"], [Pattern.FIRST_LOST, Pattern.CYCLING])
    figure = Figure(*unit_axes(log=True), shading=shading)
    plot = render(figure, 40, 15, Look())
    rows = text_of(plot)[: plot.area.height]
    assert sum("//" in row for row in rows) == round(5 / 6 * len(rows))
    assert figure.read_out(0.5, 0.05).endswith("low") and figure.read_out(0.5, 0.2).endswith("high")


@pytest.mark.parametrize("palette", ["dark", "light"])
def test_fates_that_differ_look_different_in_256_colours_and_in_none(palette):
    styles = [*Pattern, *[Pattern.STEADY] * 4]
    shading = Shading(np.zeros((1, 1), dtype=np.int16), list("abcdefghijklmn"), styles)
    look = Look(palette=palette)
    keys, roles = zip(*fate_looks(shading, look), strict=True)
    colours = (look.style(role).bgcolor.get_truecolor() for role in roles)
    assert len({in_256_colours("\x1b[48;2;{};{};{}m".format(*colour)) for colour in colours}) == len(styles)
    assert len(set(keys)) == len(styles)
    # A pattern's character stands for that pattern and no other.
    assert len({(style, key[0]) for style, key in zip(styles, keys, strict=True)}) == len(
        {k[0] for k in keys}
    )


def test_sixteen_species_are_told_apart_and_all_are_in_the_legend():
    look, styles = Look(), [species_style(index) for index in range(16)]
    assert len({(look.style(role), stroke) for role, _, stroke in styles}) == 16
    assert len({letter for _, letter, _ in styles}) == 16
    curves = [
        Curve([np.array([[0, k / 16], [1, k / 16]])], *style, f"n{k}", f"n{k}")
        for k, style in enumerate(styles)
    ]
    plot = render(Figure(*unit_axes(), curves), 56, 18, look)
    rows = text_of(plot)
    assert set(" ".join(rows[plot.area.height + 1 :]).split()) >= {f"n{k}" for k in range(16)}
    for k in range(16):
        assert f"n{k}" in rows[plot.area.cell((1, k / 16))[1]].split()


def test_crowded_labels_are_all_kept_and_each_touches_its_own_mark():
    names = [f"transcritical 0.{k}" for k in range(1, 7)]
    marks = [Mark((0.3 + 0.06 * k, 0.0), "■#", "borderline", name) for k, name in enumerate(names)]
    plot = render(Figure(*unit_axes(), marks=marks), 60, 16, Look())
    rows = text_of(plot)
    picture, legend = rows[: plot.area.height], "  ".join(rows[plot.area.height + 1 :])
    for mark in marks:
        (column, row), key = plot.area.cell(mark.point), re.search(rf"(\w) {mark.label}", legend)
        if key:
            assert key[1] in picture[row][column - 1 : column + 2] + picture[row - 1][column - 1 : column + 2]
        else:
            beside = picture[row][column + 1 :].startswith(mark.label) or picture[row][:column].endswith(
                mark.label
            )
            above = picture[row - 1]
            assert (
                beside
                or above[column:].startswith("┌" + mark.label)
                or above[: column + 1].endswith(mark.label + "┐")
            )


def test_marks_in_one_cell_keep_both_labels():
    marks = [Mark((0.5, 0.5), "●@", "stable", "E1"), Mark((0.501, 0.5), "×X", "unstable", "E2")]
    assert "×E2,E1" in "".join(text_of(render(Figure(*unit_axes(), marks=marks), 40, 12, Look())))


def test_a_small_plot_gives_all_but_two_rows_to_the_data():
    plot = render(Figure(*unit_axes()), 50, 12, Look())
    assert plot.area.height == 10 and re.match(r" +└┬0─+┬0\.\d", text_of(plot)[10])


@given(
    st.integers(1, 70), st.integers(1, 26), st.sampled_from(GLYPHS), st.sampled_from(["猎物", "x" * 40, "α"])
)
def test_a_plot_fills_its_room_exactly_whatever_the_names(width, height, glyphs, name):
    curve = Curve([np.array([[0, 0], [1, 1.0]])], "first", "*", legend=name, tag=name)
    marks, rules = [Mark((0.5, 0.5), "●@", "stable", name)], [Rule(0.3, name), Rule(0.33, name)]
    figure = Figure(Axis("x", name, (0, 1)), Axis("y", name, (0, 1)), [curve], marks, rules, caption=name)
    plot = render(figure, width, height, Look(glyphs))
    if plot.area:
        rows = text_of(plot)
        assert len(rows) == height and {cell_len(row) for row in rows[: plot.area.height + 1]} == {width}
        assert max(map(cell_len, rows)) == width
        assert name in rows[plot.area.height] or len(name) > 30


@pytest.mark.parametrize("glyphs", GLYPHS)
def test_a_line_is_drawn_in_the_cells_that_it_passes_through(glyphs):
    diagonal = Curve([np.array([[-1e7, -2e7], [1e7, 2e7]])], "run", "*")
    plot = render(Figure(Axis("x", "x", (0, 5)), Axis("y", "y", (0, 10)), [diagonal]), 44, 23, Look(glyphs))
    for row, line in enumerate(plot.lines[:20]):
        inside = "".join(segment.text for segment in line)[4:]
        columns = [column for column, char in enumerate(inside) if char != " "]
        assert columns and all(abs(column + 0.5 - (39 - 2 * row)) <= 2 for column in columns)


@given(
    st.lists(
        st.sampled_from(
            [
                "38;2;1;48;3;48;2;9;9;9",
                "38;2;4;5;6;48;2;9;9;9",
                "1;38;5;7;48;5;9",
                "38;5;48;48;5;9",
                "7;38;5;1;48;5;9",
                "38;5;2;48;5;3",
                "31",
                "",
            ]
        )
    )
)
def test_shortened_styles_paint_the_same_screen(styles):
    text = "".join(f"\x1b[{style}mx\x1b[0m" if style else "y" for style in styles)
    screens = pyte.Screen(99, 2), pyte.Screen(99, 2)
    for screen, sent in zip(screens, (text, shortened(text)), strict=True):
        pyte.Stream(screen).feed(sent)
    assert screens[0].buffer == screens[1].buffer


@pytest.mark.parametrize(
    ("environment", "glyphs", "colours"),
    [
        ({"TERM": "xterm-256color", "LANG": "en_GB.UTF-8"}, "braille", 256),
        ({"TERM": "xterm", "LANG": "de_DE.ISO-8859-1"}, "ascii", 16),
        ({"TERM": "vt100", "LANG": "C.UTF-8"}, "ascii", 0),
        ({"TERM": "linux", "LANG": "C.utf8"}, "block", 16),
        ({"TERM": "tmux-256color", "LANG": "C.UTF-8", "LC_ALL": "C", "NO_COLOR": "1"}, "ascii", 0),
    ],
)
def test_the_environment_says_what_can_be_shown(environment, glyphs, colours):
    assert (abilities.glyphs(environment), abilities.colours(environment)) == (glyphs, colours)


@given(st.tuples(*[st.integers(0, 255)] * 3))
def test_a_colour_becomes_the_nearest_of_the_256(colour):
    number = int(in_256_colours("\x1b[1;48;2;{};{};{}m".format(*colour)).removeprefix("\x1b[1;48;5;")[:-1])
    gaps = [math.dist(Color.from_ansi(n).get_truecolor(), colour) for n in range(16, 256)]
    assert gaps[number - 16] == min(gaps)
