import math

import numpy as np
import pyte
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.color import Color

from commensal.core.geometry import Window
from commensal.tui.plotting.figure import Axis, Curve, Figure, Stroke
from commensal.tui.plotting.look import GLYPHS, Look
from commensal.tui.plotting.render import render
from commensal.tui.plotting.thinning import thin
from commensal.tui.terminal import abilities
from commensal.tui.terminal.styles import in_256_colours, shortened


@given(st.lists(st.tuples(st.floats(), st.floats() | st.floats(0, 5)), max_size=12), st.sampled_from(Stroke))
def test_only_points_on_the_canvas_reach_plotext(points, stroke):
    for path in thin([np.array(points)], stroke, Window((0, 5), (0, 5)), (80, 40)):
        assert all(0 <= x < 80 and 0 <= y < 40 for x, y in path)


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
