import threading
from dataclasses import replace

import pytest
from pytest import approx

from commensal.core import load
from commensal.core.progress import report
from commensal.tui.explorer import scene
from commensal.tui.plotting.look import Look
from tests.support import typed
from tests.tui.driving import SIZES, exploring, in_loop

both_sizes = pytest.mark.parametrize("size", SIZES, ids=str)


@both_sizes
@pytest.mark.parametrize("keys", ["", "4", "5", "6", "7", "2n"])
@in_loop
async def test_screens_look_as_they_did(size, keys, snapshot):
    async with exploring(load("harvested-both", "nine-regions", H1=0.8), size) as user:
        assert await user.press(*keys) == snapshot


@both_sizes
@in_loop
async def test_the_first_screen_has_parameters_table_plot_and_sentence(size):
    async with exploring(size=size) as user:
        for part in (
            "▸H1",
            "N1 harvest",
            "E1",
            "4.148",
            "stable node",
            "both persist",
            "Phase portrait",
            "t* = 2.517 (paper: 1.9)",
            "E7 E8 E9 need H2 = 4",
            "H2 < 4",
        ):
            assert part in user.text


@both_sizes
@in_loop
async def test_a_nudge_moves_everything_and_the_opposite_nudge_returns(size):
    async with exploring(size=size) as user:
        first = user.text
        # The larger root of N1² − 4.3773·N1 + 1.
        assert "4.135" in await user.press("right")
        assert await user.press("left") == first
        await user.press(*["right"] * 20, "shift+left")
        assert user.scenario.parameters["H1"] == 1.7


@in_loop
async def test_a_nudge_stops_at_what_is_allowed():
    async with exploring() as user:
        assert "can go no lower" in await user.press(*["left"] * 20)
        await user.press("up", "up", "up", *["shift+left"] * 9)
        assert user.scenario.parameters["H1"] == 0 < user.scenario.parameters["a11"] < 0.1


@in_loop
async def test_keys_typed_ahead_through_dialogs_keep_their_order():
    async with exploring() as user:
        await user.press(
            "m",
            *"basic",
            "enter",
            "enter",
            *"1/39",
            "backspace",
            "enter",
            "down",
            "enter",
            *"0,5",
            "enter",
            "3",
        )
        assert (user.scenario.parameters["a12"], user.scenario.parameters["a2"]) == (1 / 3, 0.5)
        assert "Time series" in user.text


@pytest.mark.parametrize(
    ("text", "message"),
    [("-1", "can't be negative"), ("nan", "finite"), ("[b]x[/]", "'[b]x[/]'"), ("zz=1", "Unknown name")],
)
@in_loop
async def test_a_bad_value_is_explained_inline_and_changes_nothing(text, message):
    async with exploring() as user:
        assert message in await user.press("enter", *text, "enter")
        await user.press("escape")
        assert user.scenario == load("harvested-both")


@in_loop
async def test_a_raw_rate_says_what_it_became():
    async with exploring() as user:
        assert "h1=0.5 sets H1=1" in await user.press("enter", *"h1 = 0.5", "enter")


@in_loop
async def test_undo_redo_and_reset():
    async with exploring() as user:
        await user.press("right", "right", "m", *"discrete", "enter", "u")
        assert user.scenario == load("harvested-both", H1=1.05)
        await user.press("u", "u", "U")
        assert user.scenario == load("harvested-both", H1=1)
        await user.press("r")
        assert user.scenario == load("harvested-both")
        assert "nothing to redo" in await user.press("U")


@in_loop
async def test_brackets_jump_onto_the_borderline_states():
    async with exploring(load("harvested-commensal")) as user:
        assert "◐ E6" in await user.press("]", "]")
        assert user.scenario.parameters["H1"] == 4.84
        assert "no bifurcation above" in await user.press("]")
        assert "◐ E3" in await user.press("[")


@both_sizes
@in_loop
async def test_the_crosshair_reads_out_and_starts_trajectories(size):
    async with exploring(size=size) as user:
        text = await user.press("tab", "right", "shift+right", "up")
        x, y = user.ui.state.cursor
        assert f"N1 = {x:g}   N2 = {y:g}" in text
        assert (await user.press("enter", "escape")).count("◆") == 2
        assert user.scenario.starts == ((x, y), (1, 2.5))
        assert (await user.press("x")).count("◆") == 1


@in_loop
async def test_zoom_halves_the_window_and_zero_fits_it_again():
    async with exploring() as user:
        first = await user.press("tab")
        await user.press("+")
        assert user.scenario.window.size[0] == approx(2.5, rel=0.05)
        await user.press("-", "-")
        assert user.scenario.window.x[0] == 0
        await user.press("0")
        assert user.scenario.window is None and user.text.splitlines()[-5] == first.splitlines()[-5]


@in_loop
async def test_axes_hold_still_while_a_parameter_is_nudged():
    async with exploring() as user:
        before = user.ui.scene.ranges
        await user.press(*["right"] * 25)
        assert user.ui.scene.ranges == before


@in_loop
async def test_enter_adopts_a_point_of_the_regime_map():
    async with exploring() as user:
        await user.press("6", "y", *"K2", "enter", "tab", "right", "up", "enter")
        assert (user.scenario.parameters["H1"], user.scenario.parameters["K2"]) == user.ui.state.cursor


@in_loop
async def test_the_local_view_follows_the_table_and_sets_the_special_case():
    async with exploring(load("harvested-both", "nine-regions"), SIZES[1]) as user:
        assert "E2   (0.2088, 3), saddle" in await user.press("4", ".")
        await user.press(",", "=")
        u, v = user.ui.state.setup.offset
        x = 1.9 + 2.86**0.5
        assert u == approx(0.3 * x * v / (-1 - 0.5 * (3.8 - 2 * x)))


@in_loop
async def test_layers_show_the_papers_analyses():
    async with exploring(load("harvested-both", "nine-regions"), SIZES[1]) as user:
        text = await user.press("2", "n")
        assert all(part in text for part in ("VIII", "IX", "both decline"))
        assert "runs return from V <" in await user.press("n", "v")
        assert "first order" in await user.press("f")
        assert "differs" in await user.press("9", "end")


@in_loop
async def test_the_editor_points_at_a_mistake_and_adds_a_parameter():
    async with exploring() as user:
        assert "never closed" in await user.press("E", *" - q*(N1", "ctrl+s")
        assert "New parameter, set to 1: q" in await user.press("end", ")", "ctrl+s")
        assert user.scenario.field().rates.at((1, 0))[0] == approx(0.5 * (2 - 1 - 0.95) - 1)


@in_loop
async def test_the_palette_runs_commands_and_help_lists_them():
    async with exploring() as user:
        await user.press("ctrl+p", *"theme", "enter")
        assert user.app.theme == "light"
        assert "choose a parameter" in await user.press("?")
        user.send("end")
        await user.sees("non-hyperbolic")


@in_loop
async def test_a_small_terminal_says_so_and_recovers():
    async with exploring() as user:
        first = user.text
        assert "too small" in await user.resize(40, 10)
        await user.resize(1, 1)
        assert await user.resize(80, 24) == first


@in_loop
async def test_slow_work_blocks_no_key_and_leaves_nothing_stale(monkeypatch):
    release, draw = threading.Event(), scene.draw

    def slow(*arguments):
        while not release.wait(0.01):
            report()
        return draw(*arguments)

    async with exploring() as user:
        monkeypatch.setattr(scene, "draw", slow)
        user.send("right", "right")
        await user.sees("1.05")
        assert "1.05" in user.text and "computing…" in user.text
        assert "4.148" not in user.text and "2.517" not in user.text and "◆" not in user.text
        release.set()
        assert "computing…" not in await user.press()


@in_loop
async def test_a_users_brackets_stay_text():
    scenario = typed("-x", "-y")
    scenario = replace(scenario, model=replace(scenario.model, id="[red]a[/b]"))
    for size in SIZES:
        async with exploring(scenario, size) as user:
            assert "[red]a[/b]" in user.text


@in_loop
async def test_without_colour_each_fate_has_its_own_pattern():
    async with exploring(load("harvested-both", "nine-regions"), SIZES[1], Look("ascii", "none")) as user:
        text = await user.press("7")
        assert all(pattern * 4 in text for pattern in (".", "/", "\\", ":"))


@pytest.mark.long
@in_loop
async def test_the_harvest_guide_can_be_followed():
    async with exploring() as user:
        assert "H2 < 3.889 (2.889 left; N1 first)" in await user.press("p", *"commensal-first", "enter")
        assert "fold 3.889" in await user.press("down", "down", "down", "5")
        assert "semi-stable" in await user.press("]")
        assert "commensal dies out" in await user.press("right")
        text = await user.press("enter", *"3.5", "enter", "7")
        assert "2.44" in text and "1.185" in text
        assert "both persist" in await user.press("tab", "escape", "6")


@in_loop
async def test_a_long_sentence_takes_a_row_and_leaves_the_legend():
    async with exploring(look=Look("ascii")) as user:
        assert "separatrix" in user.text and "1.9)." in user.text


@in_loop
async def test_any_row_can_be_set_by_its_name():
    async with exploring() as user:
        await user.press("enter", *"until=50 N1(0)=3 h1=1 a11=2", "enter")
        assert user.scenario == load("harvested-both", N1=3, H1=0.5, a11=2).configure(until=50)


@in_loop
async def test_new_variables_start_afresh_and_reset_brings_the_model_back():
    async with exploring() as user:
        await user.press("+", "E", "ctrl+u", *"x' = 1 - x", "down", "end", "ctrl+u", *"y' = -y", "ctrl+s")
        assert "own equations" in user.text and user.scenario.window is None
        await user.press("r")
        assert user.scenario == load("harvested-both") and user.ui.state.source == "harvested-both"


@pytest.mark.long
@in_loop
async def test_zooming_in_on_typed_equations_loses_no_equilibrium_and_is_saved():
    async with exploring(load("competition")) as user:
        table = user.text.splitlines()[1:6]
        await user.press("tab", "+", "+", "s", *"zoomed", "enter")
        assert user.text.splitlines()[1:6] == table
        assert load("zoomed.toml").window.x == user.ui.scene.ranges["phase 0"]


@in_loop
async def test_in_ascii_the_editor_writes_powers_out():
    async with exploring(look=Look("ascii")) as user:
        assert "1  N1' = a11(K1*N1 - N1^2" in await user.press("E")
        await user.press("ctrl+s")
        assert user.scenario == load("harvested-both")


@pytest.mark.long
@in_loop
async def test_a_parameter_called_exponent_is_not_taken_for_the_exponent_axis():
    scenario = typed("r*x*(1 - x)", "y*exponent", start=(0.3, 0.3), kind="map", r=1.5, exponent=0.5)
    async with exploring(scenario) as user:
        await user.press("8", "tab", "tab", "right", "enter")
        assert user.scenario.parameters == {"r": user.ui.state.cursor[0], "exponent": 0.5}


@pytest.mark.parametrize("key", "w+-")
@in_loop
async def test_a_plots_key_is_refused_while_the_table_has_the_screen(key):
    async with exploring() as user:
        assert "none is in sight" in await user.press("shift+tab", "z", key)
