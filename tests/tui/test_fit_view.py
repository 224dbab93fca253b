import csv
import json
import shlex
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from commensal.core import InputError, fit, fitting, load
from commensal.core.progress import report
from commensal.tui import figure
from commensal.tui.cli.main import main
from commensal.tui.plotting.look import Look
from tests.fits import ANSWERS, FITS
from tests.tui.driving import exploring, in_loop

ALBACORE = next(answer for answer in ANSWERS if answer["name"] == "albacore")
PLOT = ["plot", "albacore.toml", "--data", "albacore.csv"]
# x = 2·exp(−t) at the first guess, so the misfit has a closed form.
DECAY = '[equations]\nx = "-k*x"\n[parameters]\nk = 1\n[start]\nx = 2\n'
DECAY_DATA = np.array([(0, 2.0), (1, 1.25), (2, 0.7), (3, 0.45)])
OPEN_DECAY = "O", *"decay.csv", "enter"


@pytest.fixture(autouse=True)
def files():
    for name in ("albacore.toml", "albacore.csv", "pelts.toml", "pelts.csv"):
        shutil.copy(FITS / name, name)
    Path("decay.toml").write_text(DECAY)
    np.savetxt("decay.csv", DECAY_DATA, delimiter=",", header="t,x", comments="")


def decay_misfit(k):
    return float(np.square(DECAY_DATA[:, 1] - 2 * np.exp(-k * DECAY_DATA[:, 0])).sum())


def shown_misfit(text):
    return float(text.partition("Misfit ")[2].split()[0])


def drawn(axes):
    return [line.get_xydata() for line in axes.lines]


@pytest.mark.long
@in_loop
async def test_the_misfit_follows_a_nudge_and_a_fit_can_be_undone():
    async with exploring(load("decay.toml"), look=Look("ascii")) as user:
        assert "O opens a CSV file" in await user.press("D")
        text = await user.press(*OPEN_DECAY)
        assert shown_misfit(text) == approx(decay_misfit(1), rel=1e-4) and "@ observed x" in text
        assert shown_misfit(await user.press("left")) == approx(decay_misfit(0.95), rel=1e-4)
        assert "press Space" in await user.press("B")
        text = await user.press("space", "B")
        best = min(np.linspace(0.4, 0.6, 2001), key=decay_misfit)
        assert user.scenario.parameters["k"] == approx(best, abs=1e-4) and "95% from" in text
        assert "present values differ" in await user.press("right")
        assert "A fixed value has changed" in await user.press("down", "right")
        assert "Nothing is fitted" in await user.press("u", "u", "u")
        assert user.scenario.parameters["k"] == 0.95


@pytest.mark.parametrize(("key", "words"), [("escape", "was cancelled"), ("right", "was stopped")])
@in_loop
async def test_a_running_fit_shows_its_progress_and_gives_way_to_keys(monkeypatch, key, words):
    def endless(*_, **__):
        while True:
            report(0.4)
            time.sleep(0.005)

    monkeypatch.setattr(fitting, "fit", endless)
    async with exploring(load("decay.toml")) as user:
        await user.press(*OPEN_DECAY, "space")
        user.send("B", "3")
        await user.sees("Fitting… 40%")
        assert words in await user.press(key)
        assert user.ui.state.setup.view == "time" and not user.ui.state.setup.observations.fit


@pytest.mark.long
@in_loop
async def test_a_driven_fit_exports_its_estimates_and_a_command_that_repeats_it():
    async with exploring(load("albacore.toml"), size=(120, 40)) as user:
        user.ui.change(user.ui.state.opening(user.scenario, "albacore.toml"))
        await user.press("O", *"albacore.csv", "enter")
        await user.press("C", "enter", "C", *"free", "enter", *"r K=50: q", "enter")
        assert "Profile of K" in await user.press("down", "B")
        await user.press("e", *"latex", "enter", "t", "enter", "c")
        command = shlex.split(user.app.clipboard)
    assert "r & $0.3197$" in Path("t.tex").read_text() and "K=50:" in command
    assert main([*command[1:], "--output", "again.json"]) == 0
    again = json.loads(Path("again.json").read_text())
    assert again["rss"] == approx(ALBACORE["rss"], rel=1e-5) and set(again["profiles"]) == {"r", "K", "q"}


@pytest.mark.long
@in_loop
async def test_data_are_read_with_options_and_closed_when_the_model_no_longer_matches():
    Path("[b]n.csv").write_text("date,count\n2024-01-01,2\n2024-01-08,1\n2024-01-15,0\n")
    async with exploring(load("decay.toml")) as user:
        assert "Open data" in await user.press("O", *"[b]n.csv --origin soon", "enter")
        text = await user.press(
            *["backspace"] * len("origin soon"), *"column count=x --time-unit week", "enter"
        )
        assert "t = 0 is 2024-01-01" in text and "[b]n.csv" in text and user.scenario.horizon == 2
        assert "no logarithm" in await user.press("C", "enter")
        assert "don't match this model" in await user.press("m", *"basic", "enter")
        assert "Misfit" in await user.press("u")


def test_the_plotted_run_takes_its_catches_from_the_data(capsys):
    assert main([*PLOT, "r=0.3", "K=250", "--view", "time", "--format", "json"]) == 0
    stock = [250.0]
    for row in list(csv.DictReader(r for r in Path("albacore.csv").read_text().splitlines() if r[0] != "#"))[
        :-1
    ]:
        stock.append(stock[-1] + 0.3 * stock[-1] * (1 - stock[-1] / 250) - float(row["catch"]))
    assert np.ravel(json.loads(capsys.readouterr().out)["states"]) == approx(stock)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["plot", "decay.toml", "--view", "fit"], "needs observations"),
        (["plot", "decay.toml", "--free", "k"], "add --data"),
        ([*PLOT, "--free", "catch"], "drives catch"),
        ([*PLOT, "--output", "albacore.csv"], "overwrite the data"),
    ],
)
def test_plot_says_what_is_wrong_with_its_data_options(capsys, words, cause):
    assert main(words) == 2 and cause in capsys.readouterr().err


@pytest.mark.long
def test_a_figure_has_the_data_in_the_portrait_and_against_time():
    years, lynx, hares = np.loadtxt("pelts.csv", delimiter=",", skiprows=1).T
    portrait, series = figure(load("pelts.toml"), data="pelts.csv", plain=True).axes
    for axes, points in ((portrait, (hares, lynx)), (series, (years - 1900, lynx))):
        expected = np.column_stack(points)
        assert any(path.shape == expected.shape and np.allclose(path, expected) for path in drawn(axes))


def test_a_figure_of_a_fit_has_its_residuals_and_every_profile():
    found = fit(load("decay.toml"), "decay.csv", ["k", "x"])
    _, residuals, *profiles = figure(found.scenario, "fit", data=found).axes
    (k,), (start,) = found.scenario.values, found.scenario.start
    t, observed = DECAY_DATA.T
    assert drawn(residuals)[-1][:, 1] == approx(observed - start * np.exp(-k * t), abs=1e-6)
    assert [axes.get_xlabel() for axes in profiles] == ["k", "x(0)"]
    with pytest.raises(InputError, match="give data"):
        figure(found.scenario, free=["k"])
