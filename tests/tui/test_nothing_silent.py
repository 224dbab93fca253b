"""No work is lost and nothing is hidden without a word."""

import asyncio
import csv
import json
import os
import threading
from dataclasses import replace
from pathlib import Path

import pytest

from commensal.core import InputError, load
from commensal.tui.actions import exports
from commensal.tui.cli import commands
from commensal.tui.cli.main import main
from commensal.tui.plotting.figure import Axis, Curve, Figure
from commensal.tui.plotting.legend import legend
from commensal.tui.plotting.look import Look
from commensal.tui.views.registry import VIEWS
from commensal.tui.widgets.tabs import tab_parts
from tests.terminal import HANG
from tests.tui.driving import exploring, in_loop

# x rests on the threshold at 0.5, and y relaxes along it at the rate 3.
THRESHOLD = '[equations]\nx = "x*(1 - x) - 0.3*heav(x - 0.5)"\ny = "3*(x - y)"\n[start]\nx = 0.2\ny = 1\n'


@pytest.fixture
def release(monkeypatch):
    """A figure is written only once this is set, and a PNG then fails."""
    event = threading.Event()

    def slow(_, format):
        event.wait(HANG)
        if format == "png":
            raise InputError("It went wrong.")
        return b"whole", []

    monkeypatch.setattr(exports, "figure_file", slow)
    yield event
    event.set()


@pytest.mark.long
@in_loop
async def test_quitting_waits_for_an_export(release):
    async with exploring() as user:
        user.send("e", *"pdf", "enter", *"f.pdf", "enter", "q", "q")
        await user.sees("Quitting when that is done")
        assert user.app.return_code is None
        release.set()
        async with asyncio.timeout(HANG):
            while user.app.return_code is None:
                await asyncio.sleep(0.01)
    assert Path("f.pdf").read_bytes() == b"whole"


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "keys", "words"), [("f.pdf", ["escape"], "Exported"), ("f.png", [], "went wrong")]
)
@in_loop
async def test_esc_or_a_failed_export_calls_off_the_quitting(release, name, keys, words):
    async with exploring() as user:
        user.send("e", *"pdf", "enter", *name, "enter", "q", *keys)
        await user.handled()
        release.set()
        assert words in await user.press() and user.app.return_code is None and not user.ui.leaving


@pytest.mark.parametrize("name", ["missing/o.csv", "file/o.csv", "loop", "o" * 300])
def test_an_output_that_cannot_be_written_is_refused_before_the_work(name, monkeypatch, capsys):
    Path("file").write_text("old")
    Path("loop").symlink_to("loop")
    monkeypatch.setattr(commands, "scenario_from", lambda _: pytest.fail("The work began."))
    assert main(["simulate", "basic", "--output", name]) == 2
    assert "Can't write" in capsys.readouterr().err and sorted(os.listdir()) == ["file", "loop"]


def test_checking_an_output_leaves_it_as_it_was():
    Path("o.csv").write_text("old")
    assert main(["simulate", "basic", "zz=1", "--output", "o.csv"]) == 2
    assert (os.listdir(), Path("o.csv").read_text()) == (["o.csv"], "old")


def legend_text(names, notes=()):
    curves = [Curve([[]], "run", "*", legend=name) for name in names]
    figure = Figure(Axis("x", "x", (0, 1)), Axis("y", "y", (0, 1)), curves, notes=list(notes))
    rows = ["".join(part.text for part in line).rstrip() for line in legend(figure, (), 43, 14, Look())]
    assert max(map(len, rows)) <= 43
    return " ".join(rows)


def test_a_legend_wraps_and_counts_what_it_has_no_rows_for():
    names, note = (
        ["unstable manifold", "separatrix", "stable cycle", "run"],
        "runs return from V < 1.171 (global by algebra), sliced through E1",
    )
    text = legend_text(names, [("E1", note)])
    assert all(phrase in text for phrase in [*names, note]) and "…" not in text
    text = legend_text([f"species {number}" for number in range(40)])
    assert f"+{40 - text.count('species')} more" in text


@pytest.mark.long
@in_loop
async def test_at_80x24_the_legend_is_whole_and_the_table_says_that_it_hides_columns():
    async with exploring() as user:
        text = await user.press("7")
        assert "separatrix" in text and "unstable manifold" in text and "column" not in text
    async with exploring(load("prey-predator-host")) as user:
        assert " column" in (await user.press()).splitlines()[1]
        assert "hidden columns: " in await user.press("shift+tab")


@in_loop
async def test_a_filter_with_no_match_says_so():
    async with exploring() as user:
        assert "Nothing matches '[b]zz'" in await user.press("m", *"[b]zz", "down", "enter")
        assert "Nothing matches" not in await user.press(*["backspace"] * 5, *"allee")
        await user.press("enter")
        assert user.scenario.model.id == "allee"


def test_no_format_gives_an_eigenvalue_across_a_threshold(capsys):
    Path("m.toml").write_text(THRESHOLD)

    def printed(format):
        assert main(["analyze", "m.toml", "--format", format]) == 0
        return capsys.readouterr().out

    held = json.loads(printed("json"))["equilibria"][-1]
    assert (held["eigenvalues"], held["stable"]) == ([[None, None], [-3, 0]], True)
    assert held["jacobian"] == [[None, None]] * 2
    row = list(csv.DictReader(printed("csv").splitlines()))[-1]
    assert (row["re1"], row["im1"], float(row["re2"])) == ("", "", -3)
    assert "$-3$ & -- & stable node" in " ".join(printed("latex").split())
    assert "-3 none stable node" in " ".join(printed("table").split())
    assert main(["plot", "m.toml", "--view", "local"]) == 2 and "no linearization" in capsys.readouterr().err


@pytest.mark.parametrize("current", ["overview", "bifurcation", "sensitivity"])
def test_fourteen_views_keep_their_keys_and_names_in_80_columns(current):
    more = ("F", "formulas", "Formulas"), ("S", "sensitivity", "Sens"), ("D", "fit", "Fit")
    others = {name: replace(VIEWS["time"], key=key, name=name, short=short) for key, name, short in more}
    views = list((VIEWS | others).values())
    row = "".join(text for text, _ in tab_parts(views, current, 80))
    assert len(row) <= 80 and len(views) == 14
    for tab, view in zip(row.split(), views, strict=True):
        assert tab.startswith(view.key) and (view.short if view.name == current else view.short[:3]) in tab
