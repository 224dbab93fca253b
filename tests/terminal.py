"""A program on a pseudo-terminal, with the screen that a user would see."""

import fcntl
import os
import select
import signal
import struct
import subprocess
import sys
import termios
import time
from pathlib import Path

import pyte

COMMAND = str(Path(sys.executable).with_name("commensal"))
RIGHT, LEFT, UP, DOWN = "\x1b[C", "\x1b[D", "\x1b[A", "\x1b[B"
# Not a measure of speed: only how long to wait before calling it a hang.
HANG = 60


def environment(**changes):
    """A UTF-8, full-colour terminal. None removes a variable."""
    kept = {
        k: v
        for k, v in os.environ.items()
        if k not in ("NO_COLOR", "COLUMNS", "LINES", "TMUX") and k[:3] != "LC_"
    }
    merged = kept | {"TERM": "xterm-256color", "COLORTERM": "truecolor", "LANG": "C.UTF-8"} | changes
    return {name: str(value) for name, value in merged.items() if value is not None}


class Terminal:
    def __init__(self, *argv, size=(80, 24), before=None, cwd=None, **variables):
        self.master, self.slave = os.openpty()
        self.screen = pyte.Screen(*size)
        self._stream, self._shown, self.output = pyte.ByteStream(self.screen), 0, bytearray()
        self.resize(*size)
        self.modes = termios.tcgetattr(self.slave)

        def prepare():
            fcntl.ioctl(0, termios.TIOCSCTTY, 0)
            # Tests that run in the background or under nohup would pass on their ignoring of these.
            for number in (signal.SIGINT, signal.SIGHUP):
                signal.signal(number, signal.SIG_DFL)
            if before:
                before()

        ends = dict.fromkeys(("stdin", "stdout", "stderr"), self.slave)
        self.process = subprocess.Popen(
            [str(word) for word in argv],
            env=environment(**variables),
            cwd=cwd,
            start_new_session=True,
            preexec_fn=prepare,
            **ends,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.hang_up()

    def hang_up(self):
        if self.master is not None:
            os.close(self.master)
            os.close(self.slave)
            self.master = None

    def resize(self, width, height):
        self.screen.resize(height, width)
        fcntl.ioctl(self.master, termios.TIOCSWINSZ, struct.pack("HHHH", height, width, 0, 0))

    def send(self, keys):
        os.write(self.master, keys if isinstance(keys, bytes) else keys.encode())

    def read(self, seconds):
        """Whether anything came within that time."""
        if ready := bool(select.select([self.master], [], [], max(seconds, 0))[0]):
            self.output += os.read(self.master, 1 << 16)
        return ready

    def drain(self, quiet=0.3):
        """Reads until there is a silence, and returns when the last byte came."""
        last, deadline = time.perf_counter(), time.monotonic() + HANG
        while self.read(quiet):
            last = time.perf_counter()
            assert time.monotonic() < deadline, "the output never ends"
        return last

    @property
    def text(self):
        return self.text_at(len(self.output))

    def text_at(self, end):
        """The screen after that many bytes of output. It can't go back."""
        self._stream.feed(bytes(self.output[self._shown : end]))
        self._shown = end
        return "\n".join(self.screen.display)

    def expect(self, *phrases, absent=()):
        deadline = time.monotonic() + HANG
        while True:
            text = self.text
            if all(phrase in text for phrase in phrases) and not any(phrase in text for phrase in absent):
                return text
            assert time.monotonic() < deadline, f"waited for {phrases} and not {absent}:\n{text}"
            if self.read(0.2):
                self.drain(0.02)

    def exit_status(self):
        deadline = time.monotonic() + HANG
        while self.process.poll() is None:
            assert time.monotonic() < deadline, "it never exits"
            time.sleep(0.02) if self.master is None else self.read(0.02)
        if self.master is not None:
            self.drain(0.05)
        return self.process.returncode

    def cpu_seconds(self):
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
