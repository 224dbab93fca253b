"""Textual's driver, made to survive bad bytes and a lost terminal, and to sleep when idle."""

import asyncio
import os
import re
import select
import signal
import time
from codecs import getincrementaldecoder
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from typing import Any

from textual._xterm_parser import XTermParser
from textual.app import App
from textual.drivers.linux_driver import LinuxDriver
from textual.events import Key

Filter = Callable[[str], str]

# An Esc that nothing follows for this many seconds is the key, and not the start of a sequence.
ESCAPE_WAIT = 0.06
# An unfinished sequence is given up after this long.
SEQUENCE_WAIT = 0.25
# So is a paste whose end never comes, or it would swallow every key.
PASTE_WAIT = 1.5
_PASTE_START, _PASTE_END = "\x1b[200~", "\x1b[201~"
# Esc and then another key, which the parser would take for one Alt key.
_LONE_ESCAPE = re.compile(r"\x1b(?=[^\[O])")
# Kitty's key protocol, and reports of focus and of size. If the line dropped, nobody would turn them
# off, and they would garble the user's own shell.
_UNWANTED = re.compile(r"\x1b\[(>\d+u|<u|\?1004[hl]|\?2048\$p)")
# Textual would draw on standard error, which users redirect.
STANDARD_OUTPUT = 1
# In the background, a process that can't be stopped looks this often for its turn at the terminal.
BACKGROUND_WAIT = 0.1


class _Output:
    """Never raises: if Textual's writer thread died, its queue would fill up and hang the app."""

    def __init__(self, filters: list[Filter]) -> None:
        self._filters = filters

    def write(self, text: str) -> None:
        for change in self._filters:
            text = change(text)
        data = memoryview(text.encode(errors="replace"))
        with suppress(OSError):
            while data:
                try:
                    data = data[os.write(STANDARD_OUTPUT, data) :]
                except BlockingIOError:
                    select.select([], [STANDARD_OUTPUT], [])

    def flush(self) -> None:
        """Nothing is held back."""


class HardyDriver(LinuxDriver):
    def __init__(
        self,
        app: App[None],
        *,
        filters: list[Filter],
        lost: Callable[[], None],
        returned: Callable[[str], None],
        **options: Any,
    ) -> None:
        """Output passes through the `filters`. The input thread calls `lost` at the end of input.

        After a suspension, `returned` gets any message for the user, and must repaint the screen.
        """
        super().__init__(app, **options)
        self._file = _Output(filters)  # type: ignore[assignment]
        self._lost, self._returned = lost, returned
        self._woken, self._wake = os.pipe()
        self.suspended = self._continued = False
        self._main_loop, self._context = asyncio.get_running_loop(), copy_context()
        # Textual's own handlers use SIGSTOP, which would freeze `ssh -t host commensal` for good.
        signal.signal(signal.SIGTSTP, self._on_job_signal)
        signal.signal(signal.SIGCONT, self._on_job_signal)

    def _on_job_signal(self, number: int, _: object) -> None:
        self._continued = number == signal.SIGCONT
        if not self.suspended:
            with suppress(RuntimeError):  # the app has ended
                stop = number == signal.SIGTSTP
                self._main_loop.call_soon_threadsafe(self._step_aside, stop, context=self._context)

    def _step_aside(self, stop: bool) -> None:
        """Gives the terminal back, stops if asked to, and takes the terminal again once it is ours."""
        if self._app.return_code is not None:
            return  # it is ending
        self.suspended = True
        self.suspend_application_mode()
        if stop:
            # The whole job, as the terminal would. The kernel refuses if no shell could continue it.
            signal.signal(signal.SIGTSTP, signal.SIG_DFL)
            os.killpg(os.getpgrp(), signal.SIGTSTP)
            signal.signal(signal.SIGTSTP, self._on_job_signal)
        with suppress(OSError):  # the terminal has gone, as the input thread will find
            while os.tcgetpgrp(self.fileno) != os.getpgrp():
                os.killpg(os.getpgrp(), signal.SIGTTOU)
                time.sleep(BACKGROUND_WAIT)
        self.resume_application_mode()
        self.suspended = False
        self._returned("" if self._continued else "There is no shell here to suspend to: q quits.")

    def write(self, data: str) -> None:
        if not _UNWANTED.fullmatch(data):
            super().write(data)

    def _get_terminal_size(self) -> tuple[int, int]:
        """From the terminal alone: an exported COLUMNS would outlive a resize."""
        try:
            width, height = os.get_terminal_size(self.fileno)
        except OSError:
            width = height = 0
        return width or 80, height or 24

    def disable_input(self) -> None:
        if self._key_thread and self._key_thread.is_alive():
            os.write(self._wake, b"x")
        super().disable_input()

    def run_input_thread(self) -> None:
        parser, decode = XTermParser(), getincrementaldecoder("utf-8")("ignore").decode
        escape, recent, pasting, wait = "", "", False, None
        while True:
            ready, _, _ = select.select([self.fileno, self._woken], [], [], wait)
            if self._woken in ready:
                os.read(self._woken, 64)
                return
            if not ready:
                ending = parser.feed(_PASTE_END) if pasting else parser.tick()
                for event in [Key("escape", None)] if escape and not pasting else ending:
                    self.process_message(event)
                escape, pasting, wait = "", False, SEQUENCE_WAIT if escape else None
                continue
            data = self._read()
            if data is None:
                self._lost()
                return
            text = escape + decode(data)
            escape, wait = ("\x1b", ESCAPE_WAIT) if text.endswith("\x1b") else ("", SEQUENCE_WAIT)
            recent = recent[-5:] + text
            if _PASTE_START in recent or _PASTE_END in recent:
                pasting = recent.rfind(_PASTE_START) > recent.rfind(_PASTE_END)
            recent, wait = recent.removesuffix("\x1b"), PASTE_WAIT if pasting else wait
            for index, piece in enumerate(_LONE_ESCAPE.split(text)):
                piece = piece.removesuffix("\x1b")
                for event in [
                    *[Key("escape", None)] * (index > 0),
                    *(parser.feed(piece) if piece else ()),
                ]:
                    self.process_message(event)

    def _read(self) -> bytes | None:
        """None at the end of input."""
        try:
            return os.read(self.fileno, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None
