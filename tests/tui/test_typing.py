"""The editor, the list of typed models, and the list of files."""

from pathlib import Path

import pytest
from textual.events import Paste

from commensal.core import load, save
from commensal.tui.terminal.recovery import Recovery
from tests.tui.driving import exploring, in_loop


async def type_model(user, *lines):
    return await user.press("E", "ctrl+l", *(key for line in lines for key in (*line, "enter")), "ctrl+s")


@pytest.mark.long
@in_loop
async def test_typed_equations_stay_in_the_editor_through_blank_lines_until_they_are_applied():
    async with exploring() as user:
        text = await user.press("E", "ctrl+l", *"x' = x*(K - x - y)", "enter", "enter", "enter")
        assert "Ctrl+S applies them" in text
        assert user.scenario == load("harvested-both")
        await user.press(*"y' = y*(x - 1)", "enter", *"K = 10", "enter", *"x(0) = 5", "enter", "ctrl+d")
        assert (user.scenario.model.variables, user.scenario.start[0]) == (("x", "y"), 5)
        await user.press("right")
        assert 10 < user.scenario.parameters["K"] <= 11


@in_loop
async def test_a_start_that_was_never_set_follows_a_parameter_that_is_typed_later():
    async with exploring() as user:
        await type_model(user, "x' = x*(1 - x/K)")
        await user.press("enter", *"200000", "enter")
        assert user.scenario.start == (100_000,)
        await user.press("enter", *"x=7", "enter", "enter", *"K=20", "enter")
        assert user.scenario.start == (7,)


@pytest.mark.long
@in_loop
async def test_esc_keeps_the_text_and_ctrl_r_gives_it_up():
    async with exploring() as user:
        assert "E returns to it" in await user.press("E", *" - half(", "escape")
        assert user.scenario == load("harvested-both")
        assert "half(" not in await user.press("m", *"basic", "enter", "E")
        assert "half(" in await user.press("escape", "m", *"harvested-both", "enter", "E")
        assert "half(" not in await user.press("ctrl+r")
        assert "half(" in await user.press("ctrl+underscore")
        assert "half(" not in await user.press("ctrl+r", "escape", "E")


@in_loop
async def test_a_pasted_line_is_added_below_and_not_run_into_the_first():
    async with exploring(load("basic")) as user:
        await user.press("E")
        user.app.post_message(Paste("z' = N1 - z"))
        await user.press("ctrl+s")
        assert user.scenario.model.variables == ("N1", "z", "N2")


@pytest.mark.long
@in_loop
async def test_each_typed_model_stays_in_the_list_with_its_latest_values():
    async with exploring() as user:
        await type_model(user, "x' = a - x")
        await user.press("E", *" + b", "ctrl+s", "enter", *"a=3", "enter")
        first = user.scenario
        await type_model(user, "y' = c - y")
        assert (await user.press("m")).count("not saved") == 2
        await user.press(*"basic", "enter", "m", *"own equations", "enter")
        assert user.scenario == first and first.parameters == {"a": 3, "b": 1}


@in_loop
async def test_a_typed_model_is_deleted_only_after_a_question():
    async with exploring() as user:
        await type_model(user, "x' = a - x")
        assert "Delete it?" in await user.press("m", "delete")
        assert "not saved" in await user.press("n")
        assert "not saved" not in await user.press("delete", "y")


@pytest.mark.long
@in_loop
async def test_a_saved_model_is_named_after_its_file_unless_that_file_names_it():
    save(load("allee"), "named.toml")
    async with exploring() as user:
        await type_model(user, "x' = a - x")
        await user.press("s", *"cod", "enter")
        assert load("cod.toml").model.title == user.scenario.model.title == "cod"
        assert "not saved" not in await user.press("m")
        await user.press("escape", "s", *"hake", "enter", "o", *"named", "enter", "s", *"copy", "enter")
    assert [load(f"{name}.toml").model.title for name in ("hake", "copy")] == [
        "hake",
        load("allee").model.title,
    ]


@in_loop
async def test_a_name_that_promises_something_else_is_not_saved_to():
    async with exploring() as user:
        assert "names a folder" in await user.press("s", *"newdir/", "enter")
        assert "press e to export" in await user.press(*"newdir.pdf", "enter")
    assert not list(Path().glob("newdir*"))


@in_loop
async def test_o_lists_model_files_completes_them_and_enters_folders():
    Path("sub").mkdir()
    for name in ("fish-a.ode", "fish-[b].ode", "sub/Deep.ode", "notes.txt"):
        Path(name).write_text("x'=1-x")
    async with exploring() as user:
        text = await user.press("o")
        assert "fish-[b].ode" in text and "sub/" in text and "notes" not in text
        assert "sub/" not in await user.press("f", "tab")
        await user.press("down", "down", "enter")
        assert user.scenario.model.id == "fish-a"
        assert "Deep.ode" in await user.press("o", *"sub", "enter")
        await user.press("d", "tab", "enter")
        assert user.scenario.model.id == "Deep"


def test_two_sessions_that_keep_models_of_one_name_lose_neither():
    first, second = Recovery(), Recovery()
    for recovery, rate in ((first, "1 - x"), (second, "2 - x")):
        Path("own.ode").write_text(f"x'={rate}")
        recovery.shelf.put(load("own.ode"))
    assert first.keep_typed() is second.keep_typed() is None
    kept = {id: scenario.model.equations for id, scenario in Recovery().shelf.models.items()}
    assert kept == {"own": ("2 - x",), "own 2": ("1 - x",)}
