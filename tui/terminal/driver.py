"""Textual's driver, made to survive bad bytes and a lost terminal, and to sleep when idle."""

import os
import select
import sys
from codecs import getincrementaldecoder
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from textual._xterm_parser import XTermParser
from textual.app import App
from textual.drivers.linux_driver import LinuxDriver

from .ascii import same_width

# After input, the parser is woken this often, in seconds, until a lone Esc has had time to be told apart.
TICK, TICKS = 0.02, 15


class _Output:
    """Never raises: if Textual's writer thread died, its queue would fill up and hang the app."""

    def __init__(self, only_ascii: bool) -> None:
        self._only_ascii = only_ascii
        self._descriptor = sys.stdout.fileno() if sys.__stdout__ is None else sys.__stdout__.fileno()

    def write(self, text: str) -> None:
        data = memoryview((same_width(text) if self._only_ascii else text).encode(errors="replace"))
        with suppress(OSError):
            while data:
                try:
                    data = data[os.write(self._descriptor, data) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])

    def flush(self) -> None:
        """Nothing is held back."""


class HardyDriver(LinuxDriver):
    def __init__(self, app: App[Any], *, only_ascii: bool, lost: Callable[[], None], **options: Any) -> None:
        """`lost` is called, from the input thread, at the end of input."""
        super().__init__(app, **options)
        self._file = _Output(only_ascii)  # type: ignore[assignment]
        self._lost = lost
        self._woken, self._wake = os.pipe()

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
        parser, decode, ticks = XTermParser(), getincrementaldecoder("utf-8")("ignore").decode, 0
        while True:
            ready, _, _ = select.select([self.fileno, self._woken], [], [], TICK if ticks else None)
            if self._woken in ready:
                os.read(self._woken, 64)
                return
            text, ticks = "", TICKS if ready else ticks - 1
            if ready:
                try:
                    data = os.read(self.fileno, 4096)
                except BlockingIOError:
                    continue
                except OSError:
                    data = b""
                if not data:
                    self._lost()
                    return
                text = decode(data)
            for event in parser.feed(text) if text else parser.tick():
                self.process_message(event)
