"""Start, edit, resize, drop and resume: through a real OpenSSH server on loopback, and inside tmux."""

import getpass
import os
import shlex
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import pytest

from commensal.tui.terminal.recovery import Recovery
from tests.terminal import COMMAND, HANG, Terminal, environment
from tests.tools import tool


def eventually(condition):
    deadline = time.monotonic() + HANG
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def app_command(*words):
    return shlex.join(
        ["env", "LANG=C.UTF-8", f"XDG_STATE_HOME={os.environ['XDG_STATE_HOME']}", COMMAND, *words]
    )


@pytest.fixture
def ssh(tmp_path):
    """The start of a command line that logs in to a private server, with throw-away keys."""
    sshd, client, keygen = map(tool, ("sshd", "ssh", "ssh-keygen"))
    for name in ("host", "user"):
        subprocess.run([keygen, "-q", "-t", "ed25519", "-N", "", "-f", tmp_path / name], check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = {
        "ListenAddress": f"127.0.0.1:{port}",
        "HostKey": tmp_path / "host",
        "AuthorizedKeysFile": tmp_path / "user.pub",
        "PidFile": "none",
        "StrictModes": "no",
        "PasswordAuthentication": "no",
        # As root, PAM lets in an account whose password is locked, as it is in containers.
        "UsePAM": "yes" if os.geteuid() == 0 else "no",
    }
    (tmp_path / "config").write_text("".join(f"{key} {value}\n" for key, value in settings.items()))
    (tmp_path / "known").write_text(f"[127.0.0.1]:{port} {(tmp_path / 'host.pub').read_text()}")
    if os.geteuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)
    log = tmp_path / "log"
    with subprocess.Popen([sshd, "-D", "-f", tmp_path / "config", "-E", log]) as server:
        try:
            eventually(lambda: server.poll() is not None or (log.exists() and "listening" in log.read_text()))
            assert server.poll() is None, log.read_text()
            options = [
                "-o",
                f"UserKnownHostsFile={tmp_path / 'known'}",
                "-o",
                "IdentitiesOnly=yes",
                "-o",
                "BatchMode=yes",
            ]
            yield [
                client,
                "-F",
                "none",
                "-t",
                "-i",
                tmp_path / "user",
                "-p",
                port,
                *options,
                f"{getpass.getuser()}@127.0.0.1",
            ]
        finally:
            server.terminate()


@pytest.mark.long
def test_work_survives_a_dropped_ssh_connection(ssh):
    with Terminal(*ssh, app_command()) as terminal:
        terminal.expect("4.148")
        terminal.send("\r1.234\r")
        terminal.expect("▸H1    1.234", absent=["Time series"])
        terminal.resize(120, 40)
        terminal.expect("Time series")
        terminal.process.kill()
        eventually(Recovery().resume)
    with Terminal(*ssh, app_command("--resume")) as terminal:
        terminal.expect("▸H1    1.234")
        terminal.send("q")
        assert terminal.exit_status() == 0


@pytest.fixture
def tmux():
    # Not under tmp_path, whose name is too long for a socket's.
    with tempfile.TemporaryDirectory() as folder:
        command = [tool("tmux"), "-u", "-f", os.devnull, "-S", f"{folder}/socket"]

        def run(*words):
            return subprocess.run(
                [*command, *words], capture_output=True, text=True, env=environment()
            ).stdout

        run("new-session", "-d", "-s", "anchor", "sleep 600")
        yield run
        run("kill-server")


@pytest.mark.long
def test_work_survives_a_killed_tmux_session(tmux):
    def expect(phrase):
        eventually(lambda: phrase in tmux("capture-pane", "-p", "-t", "app"))

    tmux("new-session", "-d", "-s", "app", "-x", "80", "-y", "24", app_command())
    expect("4.148")
    tmux("send-keys", "-t", "app", "S-Right", "Right")
    expect("▸H1    1.25")
    for width, height, phrase in (("30", "8", "too small"), ("120", "40", "Time series")):
        tmux("resize-window", "-t", "app", "-x", width, "-y", height)
        expect(phrase)
    tmux("kill-session", "-t", "app")
    eventually(Recovery().resume)
    tmux("new-session", "-d", "-s", "app", app_command())
    expect("press R")
    tmux("send-keys", "-t", "app", "R")
    expect("▸H1    1.25")
