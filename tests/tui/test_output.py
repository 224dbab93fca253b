"""Where a command's result goes, and that nothing is lost on the way."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from commensal.core import InputError, load, save
from commensal.tui.cli.main import main
from tests.terminal import COMMAND, HANG, Terminal, environment
from tests.tools import missing, tool

RUN = f"{shlex.quote(COMMAND)} simulate discrete --until 2 --format csv"
NAMES = '[equations]\n"α" = "α*(1 - α)"\n"猎物" = "猎物*(α - 猎物)"\n'
OTHER_TERMINALS = [{"LC_ALL": "C"}, {"TERM": "linux"}, {"TERM": "vt100", "COLUMNS": 40}]


def shell(line, **variables):
    done = subprocess.run(line, shell=True, capture_output=True, timeout=HANG, env=environment(**variables))
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.quick_cases("(echo old")
@pytest.mark.skipif(sys.platform != "linux", reason="uses /proc")
@pytest.mark.parametrize(
    "line",
    [
        "({} --output /dev/stdout; echo x) >> log",
        "(echo old; {} --output /dev/stdout; echo x) > log",
        "({} --output /dev/stderr; echo x >&2) 2>> log",
        "({} --output /dev/fd/3; echo x >&3) 3>> log",
        "({} --output /proc/self/fd/1; echo x) >> log",
        "exec >> log; {} --output /proc/$$/fd/1; echo x",
        "ln -s /dev/stdout one; ln -s one two; ({} --output two; echo x) >> log",
        "ln -s /dev/fd fds; ({} --output fds/1; echo x) >> log",
    ],
)
def test_a_name_for_an_open_file_adds_to_it(line):
    Path("log").write_text("old\n")
    shell(line.format(RUN))
    first, header, *rows, last = Path("log").read_text().splitlines()
    assert (first, header, len(rows), last) == ("old", "t,N1,N2", 3, "x")


def test_a_descriptor_that_is_only_open_for_reading_is_left_alone(capsys):
    Path("log").write_text("old")
    with open("log") as file:
        assert main(["models", "--output", f"/dev/fd/{file.fileno()}"]) == 2
    assert Path("log").read_text() == "old" and "Can't write" in capsys.readouterr().err


def test_a_link_to_a_file_stays_a_link_and_a_circle_of_links_is_refused():
    Path("real.toml").write_text("old")
    Path("link.toml").symlink_to("real.toml")
    save(load("basic"), "link.toml")
    assert Path("link.toml").is_symlink() and load("real.toml") == load("basic")
    Path("loop").symlink_to("loop")
    with pytest.raises(InputError, match="circle"):
        save(load("basic"), "loop")


@pytest.mark.long
@pytest.mark.parametrize(
    "words", ["simulate m.toml --format csv", "analyze m.toml --format latex", "plot m.toml --view time"]
)
def test_a_file_is_the_same_on_any_terminal(words):
    Path("m.toml").write_text(NAMES, "utf-8")
    command = f"{shlex.quote(COMMAND)} {words}"
    expected = shell(f"{command} --output out; cat out")
    assert "猎".encode() in expected
    for variables, way in zip(OTHER_TERMINALS, ("--output", ">", "--output"), strict=True):
        assert shell(f"{command} {way} out; cat out", **variables) == expected


@pytest.mark.long
def test_data_in_a_pipe_keeps_its_names_and_an_ascii_terminal_gets_them_spelt():
    Path("m.toml").write_text(NAMES, "utf-8")
    words = [COMMAND, "simulate", "m.toml", "--format", "csv"]
    assert shell(shlex.join(words), LC_ALL="C").startswith("t,α,猎物\n".encode())
    with Terminal(*words, LC_ALL="C") as terminal:
        assert terminal.exit_status() == 0
        assert terminal.output.isascii() and b"t,alpha," in terminal.output


@pytest.mark.parametrize("name", ["o.latex", "o.TEX"])
@pytest.mark.parametrize("words", ["analyze basic", "simulate basic", "plot basic", "models"])
def test_an_extension_chooses_latex(words, name):
    assert main([*words.split(), "--output", name]) == 0
    assert r"\begin{tabular}" in Path(name).read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate basic --output newdir/", "names a folder"),
        ("simulate basic --output newdir/.", "names a folder"),
        ("analyze basic --output o.png", "doesn't write"),
        ("plot basic --format csv --output o.pdf", "doesn't go with"),
    ],
)
def test_a_name_that_would_mislead_is_refused(words, message, capsys):
    assert main(words.split()) == 2
    assert message in capsys.readouterr().err and os.listdir() == []


def test_saving_refuses_a_folder_that_does_not_exist_yet():
    with pytest.raises(InputError, match="names a folder"):
        save(load("basic"), "newdir/")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGINT])
def test_a_signal_in_the_midst_of_writing_leaves_the_old_file_and_no_other(number):
    code = f"""import os, pathlib, signal
from commensal.core.files.disk import write_text
signal.signal({number}, signal.default_int_handler if {number} == signal.SIGINT else signal.SIG_DFL)
def chunks():
    yield "new"
    assert len(os.listdir()) == 2
    signal.raise_signal({number})
    yield "more"
write_text(pathlib.Path("out"), chunks())"""
    Path("out").write_text("old")
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == -number
    assert (os.listdir(), Path("out").read_text()) == (["out"], "old")


@pytest.mark.long
@pytest.mark.parametrize(("charmap", "is_ascii"), [("UTF-8", False), ("ISO-8859-1", True)])
def test_the_locale_is_asked_for_its_characters_whatever_its_name(charmap, is_ascii):
    if not Path("/usr/share/i18n/locales/en_US").exists():
        missing("the locales package")
    subprocess.run([tool("localedef"), "-i", "en_US", "-f", charmap, "./xx_YY"], check=True)
    drawn = shell(f"{shlex.quote(COMMAND)} plot basic --view time", LANG="xx_YY", LOCPATH=Path.cwd())
    assert drawn.isascii() == is_ascii


@pytest.mark.long
def test_a_locale_that_is_not_installed_is_looked_up():
    if not Path("/usr/share/i18n/SUPPORTED").exists():
        missing("the locales package")
    command = f"{shlex.quote(COMMAND)} plot basic --view time"
    assert not shell(command, LANG="en_IN").isascii() and shell(command, LANG="en_US").isascii()
