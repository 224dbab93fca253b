"""The app beyond two species at rest: other numbers of variables, cycles, seasons, harvests, comparisons."""

import asyncio
import math
import re
import shlex
import threading
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from commensal.core import load
from commensal.core.progress import report
from commensal.tui.cli.main import main
from commensal.tui.explorer import scene
from commensal.tui.views import cycles
from commensal.tui.views.command import command_for
from commensal.tui.views.page import page, plain
from tests.support import model
from tests.terminal import HANG
from tests.tui.driving import SIZES, exploring, in_loop

both_sizes = pytest.mark.parametrize("size", SIZES, ids=str)
FISHERY = {"x": "0.8*x*(1 - x/K) - 0.001*E*x"}
# In polar form r' = r(m + 2r² - r⁴) and θ' = 1, so the cycles are at r² = 1 ± √(1 + m), with period 2π.
_GROWTH = "(m + 2*(x^2 + y^2) - (x^2 + y^2)^2)"
BAUTIN = {"x": f"x*{_GROWTH} - y", "y": f"y*{_GROWTH} + x"}


def figure(user, index=0):
    return user.ui.scene.drawings[index].figure


def line_with(text, words):
    return next(line for line in text.splitlines() if words in line)


def competitors(count):
    names = [f"n{i}" for i in range(1, count + 1)]
    return model({name: f"{name}*(1 - {name} - c*({' + '.join(names)} - {name}))" for name in names}, c=0.1)


@both_sizes
@in_loop
async def test_three_species_are_named_in_the_table_and_all_drawn_against_time(size):
    async with exploring(load("prey-predator-host"), size) as user:
        # N3 = a3/a33 = 2, and then 0.5·N1 + 0.6·N2 = 1.6 with 0.3·N2 = 0.2 + 0.4·N1.
        row = line_with(user.text, "all persist")
        assert " all  " in row and "0.923" in row and "1.897" in row and "projection" in user.text
        await user.press("3")
        assert {curve.legend for curve in figure(user).curves} == {"N1", "N2", "N3"}


@pytest.mark.long
@in_loop
async def test_one_key_turns_through_the_pairs_and_a_new_start_keeps_the_hidden_variable():
    async with exploring(load("prey-predator-host")) as user:
        seen = []
        for _ in range(3):
            await user.press("a")
            seen.append((figure(user).x.label, figure(user).y.label))
        assert seen == [("N1", "N3"), ("N2", "N3"), ("N1", "N2")]
        await user.press("A", *"N3 N1", "enter", "tab", "right", "enter")
        x, y = user.ui.state.cursor
        assert user.scenario.start == (y, 1, x)
        assert "slice at N2 = 1" in await user.press("7")


@in_loop
async def test_swapped_axes_transpose_the_whole_portrait():
    async with exploring(load("competition")) as user:
        before = figure(user)
        await user.press("a")
        after = figure(user)
        assert [mark.point[::-1] for mark in before.marks] == [mark.point for mark in after.marks]
        assert after.arrows(np.array(0.3), np.array(0.7)) == approx(
            before.arrows(np.array(0.7), np.array(0.3))[::-1]
        )
        for old, new in zip(before.curves, after.curves, strict=True):
            assert all(a[:, ::-1] == approx(b) for a, b in zip(old.paths, new.paths, strict=True))


@in_loop
async def test_a_table_too_long_for_the_screen_keeps_the_attractor_and_counts_the_rest():
    async with exploring(competitors(6)) as user:
        row = line_with(user.text, "all persist")
        assert "stable node" in row and "0.66" in row and "+60 more" in user.text


@both_sizes
@in_loop
async def test_one_variable_has_its_rate_and_a_phase_line_that_points_the_right_way(size):
    async with exploring(load("harvested-stock"), size) as user:
        rate = figure(user)
        (graph,) = next(curve for curve in rate.curves if curve.legend == "x'").paths
        assert graph[:, 1] == approx(0.8 * graph[:, 0] * (1 - graph[:, 0] / 100) - 15)
        arrows = {mark.point[0]: mark.glyph[1] for mark in rate.marks if mark.glyph[1] in "<>"}
        assert set(arrows.values()) == {"<", ">"}
        assert all((25 < x < 75) == (glyph == ">") for x, glyph in arrows.items())


@in_loop
async def test_views_without_meaning_leave_the_tabs_and_their_keys_say_why():
    async with exploring(load("harvested-stock"), SIZES[1]) as user:
        tabs = user.text.splitlines()[0]
        assert "6 Regimes" in tabs and "Y Harvest" in tabs
        assert not any(name in tabs for name in ("Basins", "Orbits", "Papers"))
        assert "With one variable" in await user.press("7")
        assert user.ui.state.setup.view == "overview"
        await user.press("m", *"ricker", "enter", "8", "m", *"harvested-stock", "enter")
        assert user.ui.state.setup.view == "overview"


@both_sizes
@in_loop
async def test_stable_and_unstable_cycles_are_rows_and_closed_curves(size):
    async with exploring(model(BAUTIN, (1.5, 0), [(-2, 2), (-2, 2)], m=-0.75), size) as user:
        for words, radius in ((" stable cycle", math.sqrt(1.5)), ("unstable cycle", math.sqrt(0.5))):
            row = line_with(user.text, words)
            assert f"{radius:.3g}" in row or f"{radius:.4g}" in row
            assert "period 6.283" in row
            (path,) = next(curve for curve in figure(user).curves if curve.legend == words.strip()).paths
            assert np.hypot(*path.T) == approx(radius, rel=1e-4) and path[0] == approx(path[-1], abs=1e-6)


@in_loop
async def test_a_cycle_that_the_quick_search_misses_still_reaches_the_table(monkeypatch):
    real = cycles.cycle_survey
    monkeypatch.setattr(
        cycles,
        "cycle_survey",
        lambda scenario, thorough, with_met: real(scenario) if thorough else cycles.CycleSurvey(()),
    )
    async with exploring(load("rosenzweig-macarthur")) as user:
        assert "stable cycle" in user.text


@pytest.mark.long
@in_loop
async def test_brackets_stop_on_a_fold_of_cycles_and_the_period_can_be_seen():
    async with exploring(model(BAUTIN, (1.5, 0), [(-2, 2), (-2, 2)], m=-0.75)) as user:
        await user.press("5", "w", *"-2:1", "enter", "[")
        assert user.scenario.parameters["m"] == approx(-1, abs=1e-6)
        assert "Period" in await user.press("T")
        periods = np.concatenate([path[:, 1] for curve in figure(user, 1).curves for path in curve.paths])
        assert periods == approx(math.tau)


@pytest.mark.long
@in_loop
async def test_a_key_makes_any_parameter_a_harvest_and_the_view_stays_on_it():
    async with exploring(model(FISHERY, (1e5,), K=250_000.0, E=300.0), SIZES[1]) as user:
        assert "Harvest" not in user.text.splitlines()[0]
        text = await user.press("down", "Y")
        assert "E < 800" in text and "50000" in text and "Y Harvest" in text
        text = await user.press("up", "enter", *"500000", "enter")
        assert figure(user).x.key == "E" and "100000" in text
        await user.press("s", *"fishery", "enter")
        assert load("fishery.toml").model.harvests == ["E"]


@in_loop
async def test_a_parameter_that_takes_nothing_out_is_not_made_a_harvest():
    async with exploring(model({"x": "x*(1 - x) + i"}, i=0.1)) as user:
        await user.press("Y")
        assert user.ui.state.failed and (user.ui.state.setup.view, user.ui.state.setup.harvests) == (
            "overview",
            [],
        )


@in_loop
async def test_named_quantities_are_plotted_and_read_out(tmp_path):
    (tmp_path / "m.toml").write_text('[equations]\nx = "-x"\n[definitions]\ntwice = "2*x"\n[start]\nx = 3')
    async with exploring(load("m.toml").configure(until=2), SIZES[1]) as user:
        text = await user.press("3", "tab", "tab", "right")
        t = user.ui.state.cursor[0]
        assert "Named quantities" in text
        assert float(text.splitlines()[-1].split("twice = ")[1].split()[0]) == approx(
            6 * math.exp(-t), rel=1e-3
        )


@in_loop
async def test_seasons_list_periodic_states():
    # With u = 1/x, u' = 1 - (1 + sin 2πt)·u. The state x = 0 has the multiplier e, and the other 1/e.
    async with exploring(model({"x": "x*(1 + a*sin(2*pi*t) - x)"}, a=1.0), SIZES[1]) as user:
        assert "Periodic states" in user.text
        assert "unstable" in line_with(user.text, "2.72") and " stable" in line_with(user.text, "0.368")


@in_loop
async def test_forcing_without_a_period_has_its_run_and_says_why_there_is_no_more():
    async with exploring(model({"x": "x*(1 - w*t - x)", "y": "x - y"}, w=0.01, v=1.0), SIZES[1]) as user:
        assert figure(user, 0) and figure(user, 1) and "don't repeat" in user.text
        for key in "45678I":
            await user.press(key)
            assert "don't repeat" in user.ui.state.message and user.ui.state.setup.view == "overview"


@pytest.mark.long
@in_loop
async def test_invasion_rates_and_permanence_follow_the_nudges():
    equations = {"x": "x*(1 - x - a*y)", "y": "y*(1 - y - 0.25*x)"}
    async with exploring(model(equations, a=0.375), SIZES[1]) as user:
        text = await user.press("I")
        assert "0.625" in text and "0.75" in text and "globally" in text
        text = await user.press("enter", *"1.375", "enter")
        assert "-0.375" in text and "not permanent" in text.lower()


@pytest.mark.long
@in_loop
async def test_a_pinned_scenario_stays_as_a_ghost_with_what_differs():
    async with exploring(model({"x": "x*(K - x)", "y": "-y"}, K=8.0), SIZES[1]) as user:
        text = await user.press("3", "P", "enter", "2", "enter", "0")
        assert "K=8 (now 2)" in text and "pinned 8" in text
        ends = {
            role: max(c.paths[0][-1, 1] for c in figure(user).curves if c.role == role)
            for role in ("pinned", "species0")
        }
        assert ends == approx({"pinned": 8, "species0": 2}) and figure(user).y.range[1] >= 8
        assert "pinned" not in (await user.press("P")).removesuffix("Unpinned.")
        assert "pinned 8" in await user.press("u")


@pytest.mark.long
@pytest.mark.parametrize("keys", ["2", "2d", "3d", "5", "7", "Y"])
@in_loop
async def test_the_command_for_a_view_draws_the_same_picture(keys, capsys):
    async with exploring(load("prey-predator-host")) as user:
        await user.press("a", "P", "down", "right", *keys)
        setup, look = user.ui.setup_in_sight, user.ui.state.look
        command = command_for(setup, "prey-predator-host")
    assert main([*shlex.split(command)[1:], "--size", "90x30"]) == 0
    held = tuple((key, span) for key, span in setup.held if key in setup.scenario.parameters)
    assert capsys.readouterr().out == plain(page(replace(setup, held=held), 90, 30, look), look)


@pytest.mark.long
@in_loop
async def test_a_scarce_predator_is_no_flat_line_on_either_kind_of_axis():
    equations = {"x": "x*(1 - x/240000 - y/16000)", "y": "y*(x/120000 - 1)"}
    async with exploring(model(equations, (60_000, 4000), until=30)) as user:
        for key, legend in (("3", "y×10"), ("d", "y")):
            await user.press(key)
            (path,) = next(curve for curve in figure(user).curves if curve.legend == legend).paths
            assert np.ptp(figure(user).y.share(path[:, 1])) > 0.2
        assert figure(user).y.log


@pytest.mark.long
@in_loop
async def test_a_log_axis_zooms_in_decades_and_refuses_zero():
    async with exploring(load("rosenzweig-macarthur")) as user:
        await user.press("2", "d", "tab")
        before = math.log(figure(user).x.range[1] / figure(user).x.range[0])
        await user.press("+")
        assert math.log(figure(user).x.range[1] / figure(user).x.range[0]) == approx(before / 2, rel=0.01)
        assert "above zero" in await user.press("w", *"0:5", "enter")


@pytest.mark.parametrize(("id", "marked"), [("harvested-both", True), ("rosenzweig-macarthur", False)])
@in_loop
async def test_only_commensal_models_mark_the_reversal(id, marked):
    async with exploring(load(id)) as user:
        assert ("t*" in await user.press("3")) == marked


@in_loop
async def test_at_80x24_two_equilibria_leave_the_plot_thirteen_rows():
    async with exploring(model({"x": "x*(1 - x)", "y": "x - y"})) as user:
        assert user.ui.scene.drawings[0].area.height >= 13


@pytest.mark.long
@in_loop
async def test_a_rough_picture_shows_its_progress_at_80x24(monkeypatch):
    release, draw = threading.Event(), scene.draw

    def slow(index, setup, room, look):
        while not room.coarse and not release.wait(0.01):
            report(0.4)
        return draw(index, setup, room, look)

    async with exploring(load("rosenzweig-macarthur")) as user:
        monkeypatch.setattr(scene, "draw", slow)
        user.send("5")
        # The rough picture has a share of its own, which is lower.
        async with asyncio.timeout(HANG):
            while not re.search(r"computing… [4-9]\d%", user.text):
                await asyncio.sleep(0.02)
        assert figure(user)
        release.set()
        assert "computing…" not in await user.press()


@pytest.mark.long
@pytest.mark.parametrize(("id", "view"), [("competition", "6"), ("ricker", "8"), ("allee", "5")])
@in_loop
async def test_nudging_a_sweeps_own_parameter_draws_nothing_rough(id, view, monkeypatch):
    rooms, draw = [], scene.draw
    async with exploring(load(id)) as user:
        await user.press(view)
        monkeypatch.setattr(scene, "draw", lambda *arguments: rooms.append(arguments[2]) or draw(*arguments))
        await user.press("right")
        assert rooms and not any(room.coarse for room in rooms)
        await user.press("0")
        assert any(room.coarse for room in rooms)
