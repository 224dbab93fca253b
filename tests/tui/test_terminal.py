"""The installed command, on a pseudo-terminal."""

import base64
import re
import shlex
import signal
import sys
import termios
from pathlib import Path

import pytest

from commensal.core import load
from commensal.tui.terminal.recovery import KEPT, Recovery
from tests.terminal import COMMAND, RIGHT, Terminal
from tests.tools import tool


def started(*words, **options):
    terminal = Terminal(COMMAND, *words, **options)
    terminal.expect("both persist", absent=["computing"])
    return terminal


def assert_restored(terminal):
    assert termios.tcgetattr(terminal.slave) == terminal.modes
    for on, off in (("?1049h", "?1049l"), ("?25l", "?25h"), ("?2004h", "?2004l"), ("?7l", "?7h")):
        assert terminal.output.rfind(off.encode()) > terminal.output.rfind(on.encode()) >= 0


@pytest.mark.quick_cases("qlllm")
@pytest.mark.parametrize("keys", ["q", "qlllm", "\x03", "\r1\x03"])
def test_quitting_restores_the_terminal_and_keeps_nothing(keys):
    with started() as terminal:
        terminal.send(keys)
        assert terminal.exit_status() == 0
        assert_restored(terminal)
    assert Recovery().resume() is None


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("keys", "shown"), [("", "adjust"), ("\r1.2", "accept"), ("E", "apply"), ("m", "choose")]
)
def test_idle_means_no_bytes_and_no_cpu(keys, shown):
    with started() as terminal:
        terminal.send(keys)
        terminal.expect(shown)
        terminal.drain(1)
        before = terminal.cpu_seconds()
        assert not terminal.read(1.5)
        assert terminal.cpu_seconds() - before < 0.015


@pytest.mark.long
@pytest.mark.parametrize(
    ("words", "variables"),
    [
        (["--ascii"], {}),
        ([], {"LC_ALL": "C"}),
        ([], {"LC_CTYPE": "C"}),
        ([], {"LANG": "xx_XX.ISO-8859-1"}),
        ([], {"TERM": "vt100"}),
    ],
)
def test_only_ascii_is_sent_where_nothing_else_can_be_shown(words, variables):
    with started(*words, size=(120, 40), **variables) as terminal:
        for keys, shown in (
            ("4", "Offsets"),
            ("7", "extinct"),
            ("?", "Basics"),
            ("qm", "narrow"),
            ("\rE", "apply"),
        ):
            terminal.send(keys)
            terminal.expect(shown)
        assert terminal.output.isascii()


@pytest.mark.long
@pytest.mark.parametrize(
    ("variables", "banned"),
    [
        ({"NO_COLOR": 1}, {*range(30, 39), *range(40, 49), *range(90, 108)}),
        ({"TERM": "xterm", "COLORTERM": None}, {38, 48}),
    ],
)
def test_no_more_colours_are_sent_than_the_terminal_has(variables, banned):
    with started(**variables) as terminal:
        for key, shown in (("7", "extinct"), ("m", "narrow")):
            terminal.send(key)
            terminal.expect(shown)
        codes = {
            int(code)
            for style in re.findall(rb"\x1b\[([\d;]+)m", terminal.output)
            for code in style.split(b";")
        }
        assert codes and not codes & banned


@pytest.mark.long
def test_block_mode_sends_no_braille():
    with started("--blocks") as terminal:
        assert re.search("[▖-▟]", terminal.text) and not re.search("[\u2800-\u28ff]", terminal.text)


def test_stray_bytes_and_a_quick_escape_lose_no_key():
    with started() as terminal:
        terminal.send(b"\xff\xc3" + RIGHT.encode() + b"\xe2\x82m\x1bl\x1b\x1b[C")
        terminal.expect("▸H1    1.1 ")


@pytest.mark.long
def test_the_command_is_copied_by_osc_52():
    with started() as terminal:
        terminal.send("c")
        terminal.expect("clipboard")
        assert base64.b64decode(re.search(rb"\x1b]52;c;(.*?)\x07", terminal.output)[1]).startswith(
            b"commensal plot harvested-both "
        )


def ignore_hangups():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)


@pytest.mark.long
@pytest.mark.parametrize("how", ["SIGTERM", "SIGHUP", "hang up", "hang up, ignored"])
def test_a_dropped_scenario_is_offered_and_resumed(how):
    with started(before=ignore_hangups if "ignored" in how else None) as terminal:
        terminal.send("\r1.234\r")
        terminal.expect("▸H1    1.234")
        terminal.process.send_signal(getattr(signal, how)) if how.isupper() else terminal.hang_up()
        assert terminal.exit_status() == (143 if how == "SIGTERM" else 129)
        if how.isupper():
            assert_restored(terminal)
    with started() as terminal:
        terminal.expect("press R", "0.95")
        terminal.send("Rq")
        assert terminal.exit_status() == 0
    with started() as terminal:
        assert "press R" not in terminal.text
    with started("--resume") as terminal:
        terminal.expect("▸H1    1.234")


@pytest.mark.long
def test_a_drop_in_the_midst_of_a_long_computation_still_ends_it():
    with Terminal(COMMAND, "explore", "lotka-volterra", "--until", "1e9") as terminal:
        terminal.expect("computing")
        terminal.hang_up()
        assert terminal.exit_status() == 129
    assert Recovery().resume().horizon == 1e9


@pytest.mark.long
def test_two_copies_dropped_at_once_both_keep_their_work():
    with started("explore", "H1=1.1") as first, started("explore", "H1=1.2") as second:
        first.hang_up(), second.hang_up()
        first.exit_status(), second.exit_status()
    assert sorted(load(path).parameters["H1"] for path in Recovery().folder.iterdir()) == [1.1, 1.2]


@pytest.mark.long
def test_damaged_state_does_not_stop_a_start():
    Recovery().keep(load("basic"))
    next(Recovery().folder.iterdir()).write_bytes(b"\x00\xff[[")
    with started("--resume") as terminal:
        terminal.expect("no scenario to resume")


@pytest.mark.long
def test_a_home_that_cannot_be_written_does_not_stop_a_start():
    Path("file").touch()
    with started(XDG_STATE_HOME=None, HOME=Path("file").absolute()) as terminal:
        terminal.process.terminate()
        assert terminal.exit_status() == 143
        assert b"could not be kept" in terminal.output


def test_only_the_latest_scenarios_are_kept():
    for value in range(KEPT + 3):
        Recovery().keep(load("basic", a1=value))
    assert len(list(Recovery().folder.iterdir())) == KEPT
    assert Recovery().resume().parameters["a1"] == KEPT + 2


@pytest.mark.long
def test_quitting_keeps_equations_that_were_never_saved():
    with started() as terminal:
        terminal.send("E - z\x13q")
        assert terminal.exit_status() == 0 and b"--resume" in terminal.output
    assert "z" in Recovery().resume().parameters


@pytest.mark.long
def test_typed_equations_outlast_another_model_and_a_quit():
    with started() as terminal:
        terminal.send("E - z\x13mbasic\rq")
        assert terminal.exit_status() == 0 and b"--resume" in terminal.output
    assert "z" in Recovery().resume().parameters
    with started() as terminal:
        terminal.send("medited\r")
        terminal.expect("not in a file", "harvested-both (edited)")
        terminal.send("smine\r")
        terminal.expect("Saved")
        terminal.send("q")
        assert terminal.exit_status() == 0
    assert "z" in load("mine.toml").parameters and not Recovery().shelf.models


@pytest.mark.long
@pytest.mark.parametrize("how", ["Esc, q", "Ctrl+C", "hang up"])
def test_text_in_the_editor_outlasts_the_session(how):
    with started() as terminal:
        terminal.send("E - half(")
        terminal.expect("- half(")
        terminal.hang_up() if how == "hang up" else terminal.send("\x03" if how == "Ctrl+C" else "\x1bq")
        terminal.exit_status()
    with started() as terminal:
        terminal.send("E")
        terminal.expect("- half(", "the text that you left")


@pytest.mark.long
@pytest.mark.parametrize("form", ["\x1b[200~{}\x1b[201~", "\x0c{}"], ids=["marked", "unmarked"])
def test_a_pasted_model_goes_in_whole_though_it_has_empty_lines(form):
    with started() as terminal:
        terminal.send("E" + form.format("u' = u*(K - u - v)\r\rv' = v*(u - 1)\r\rK = 7\r"))
        terminal.expect("K = 7", "apply")
        terminal.send("\x13q")
        assert terminal.exit_status() == 0
    scenario = Recovery().resume()
    assert (scenario.model.variables, scenario.parameters) == (("u", "v"), {"K": 7})


@pytest.fixture
def shell():
    """The app, started from a shell that has job control."""
    with Terminal(tool("bash"), "--norc", "-i", PS1="ready> ", HISTFILE="history") as terminal:
        terminal.expect("ready>")
        terminal.send(f"{shlex.quote(COMMAND)}\r")
        terminal.expect("both persist", absent=["computing"])
        yield terminal
        terminal.send("\x03")


def suspend(terminal):
    terminal.send("\x1a")
    terminal.expect("Stopped")
    terminal.send("printf '\\033[H\\033[2J'\r")  # pyte has no second screen to go back to
    terminal.expect("ready>", absent=["Stopped", "both persist"])


@pytest.mark.long
@pytest.mark.parametrize(("keys", "shown"), [("", "adjust"), ("E - z", "- z")])
def test_ctrl_z_suspends_and_the_screen_comes_back_whole(shell, keys, shown):
    shell.send(keys)
    shell.expect(shown)
    shell.drain(1)
    before = shell.text
    suspend(shell)
    assert shell.output.rfind(b"?1049l") > shell.output.rfind(b"?1049h")
    shell.send("bg; sleep 0.3; fg\r")
    shell.expect(before)


@pytest.mark.long
def test_a_suspended_app_that_is_killed_keeps_its_scenario(shell):
    shell.send("\r1.234\r")
    shell.expect("▸H1    1.234")
    suspend(shell)
    shell.send("kill %1\r")
    shell.expect("--resume")
    assert Recovery().resume().parameters["H1"] == 1.234


@pytest.mark.long
def test_ctrl_z_with_no_shell_to_return_to_does_not_freeze_the_app():
    with started() as terminal:
        terminal.send("\x1a")
        terminal.expect("no shell")
        terminal.send("q")
        assert terminal.exit_status() == 0
        assert_restored(terminal)


@pytest.mark.long
def test_a_paste_is_text_and_one_that_never_ends_does_not_lock_the_keyboard():
    with started() as terminal:
        terminal.send("\r\x1b[200~1.2\x1b[201~\x1b[200~34")
        terminal.expect("1.234")
        terminal.send("\r")
        terminal.expect("▸H1    1.234")


@pytest.mark.long
def test_a_fault_of_ours_ends_in_a_sentence_and_keeps_the_scenario():
    code = """import sys
from commensal.tui.cli.main import main
from commensal.tui.explorer.state import History
History.travel = None
sys.exit(main(["explore", "H1=1.5"]))"""
    with Terminal(sys.executable, "-c", code) as terminal:
        terminal.expect("both persist")
        terminal.send("u")
        assert terminal.exit_status() == 1
        assert b"TypeError" in terminal.output and b"Traceback" not in terminal.output
        assert_restored(terminal)
    assert Recovery().resume().parameters["H1"] == 1.5
