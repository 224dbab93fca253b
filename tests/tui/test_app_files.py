import csv
import json
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest
from pytest import approx

from commensal.core import load
from commensal.tui.cli.main import main
from commensal.tui.plotting.look import Look
from commensal.tui.views.registry import VIEWS
from tests.support import DATA
from tests.tui.driving import exploring, in_loop


@in_loop
async def test_a_scenario_is_saved_and_opened_whole():
    async with exploring() as user:
        await user.press("right", "tab", "enter", "+", "s", *"mine", "enter")
        saved = user.scenario
        assert load("mine.toml") == saved and len(saved.starts) == 2 and saved.window
        await user.press("m", *"basic", "enter", "o", *"mi", "tab", "enter")
        assert user.scenario == saved


@in_loop
async def test_it_asks_before_overwriting():
    Path("mine.toml").write_text("old")
    async with exploring() as user:
        assert "Overwrite" in await user.press("s", *"mine.toml", "enter")
        await user.press("n")
        assert Path("mine.toml").read_text() == "old"
        await user.press("enter", "y")
        assert load("mine.toml") == user.scenario


@pytest.mark.long
@in_loop
async def test_a_failed_save_or_open_says_why_and_asks_again():
    Path("new.toml").write_text("format = 9")
    async with exploring() as user:
        assert "No such file or directory" in await user.press("right", "s", *"no/where.toml", "enter")
        assert "Saved" in await user.press(*"here.toml", "enter")
        assert "newer than format 3" in await user.press("o", *"new.toml", "enter")
        assert user.scenario == load("here.toml")


@pytest.mark.quick_cases("overview", "time", "harvest")
@pytest.mark.parametrize("view", [v for v in VIEWS.values() if v.name != "fit"], ids=lambda view: view.name)
@in_loop
async def test_every_view_exports_its_data_and_its_picture(view):
    async with exploring(load("harvested-both" if view.name == "harvest" else "discrete")) as user:
        await user.press(view.key)
        setup = user.ui.state.setup
        assert setup.view == view.name
        for kind in ("csv", "json", "text"):
            assert "Exported" in await user.press("e", *kind, "enter", *f"out.{kind}", "enter")
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert len(rows) > 2 and len({len(row) for row in rows}) == 1
    assert json.loads(Path("out.json").read_text())
    assert view.panels(setup)[0].title in Path("out.text").read_text()


@pytest.mark.long
@in_loop
async def test_an_export_is_the_same_on_any_screen():
    kinds = {"text": "txt", "equilibria csv": "csv", "equilibria json": "json"}
    for name, size, look in ("a", (80, 24), Look("ascii", "none")), ("b", (150, 45), Look("block")):
        async with exploring(size=size, look=look) as user:
            for kind, extension in kinds.items():
                await user.press("e", *kind, "enter", *f"{name}.{extension}", "enter")
    for extension in kinds.values():
        assert Path(f"a.{extension}").read_bytes() == Path(f"b.{extension}").read_bytes()
    assert main(["plot", "harvested-both", "--output", "command.txt"]) == 0
    assert Path("a.txt").read_bytes() == Path("command.txt").read_bytes()


@in_loop
async def test_the_table_goes_out_as_latex_and_the_screen_as_svg():
    async with exploring() as user:
        await user.press("e", *"latex", "enter", *"t", "enter", "e", *"svg", "enter", *"s", "enter")
    assert "E1 & $4.14827$" in Path("t.tex").read_text()
    words = "".join(ElementTree.parse("s.svg").getroot().itertext())
    assert "4.148" in words and "Export" not in words and "https:" not in words


@in_loop
async def test_the_copied_command_reproduces_the_view(capsys):
    async with exploring() as user:
        await user.press("right", "4", ".", "e", *"json", "enter", *"view.json", "enter")
        assert "commensal plot harvested-both" in await user.press("c")
        command = shlex.split(user.app.clipboard)
    assert main([*command[1:], "--output", "again.json"]) == 0
    assert Path("again.json").read_text() == Path("view.json").read_text()


@pytest.mark.long
@in_loop
async def test_edited_equations_get_a_command_once_they_are_saved():
    async with exploring(load(DATA / "format-1.toml")) as user:
        assert "press s" in await user.press("E", *"*2", "ctrl+s", "c")
        assert "commensal plot mine.toml" in await user.press("s", *"mine", "enter", "c")
    assert load("mine.toml").field().rates.at((1, 1))[0] == approx(2 * (0.5 - 1 + 1))
