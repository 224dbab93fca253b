"""A bar on a terminal's standard error, for as long as a command computes."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from commensal.core.progress import watching

from ..progress import Meter

# A command that is done sooner than this, in seconds, shows no bar.
PATIENCE = 0.4
# The seconds between two drawings of the bar.
INTERVAL = 0.1
# The cells of the bar, which with its words then fits in 60 columns.
CELLS = 30
# While no share is known, this block goes to and fro.
_BLOCK = "<=>"
_ERASE = "\x1b[K"


def bar_text(meter: Meter) -> str:
    words, share = meter.words(), meter.read()
    if share is None:
        travel = CELLS - len(_BLOCK)
        filled = "-" * (travel - abs(int(meter.seconds / INTERVAL) % (2 * travel) - travel)) + _BLOCK
    else:
        filled = "#" * int(CELLS * share)
    return f"computing [{filled:-<{CELLS}}]{words}"


class _Bar:
    """It is drawn by a thread of its own, so it moves also while a computation reports nothing."""

    def __init__(self, descriptor: int) -> None:
        self.meter, self._descriptor = Meter(), descriptor
        self.stopped, self.lock, self._is_drawn = threading.Event(), threading.Lock(), False
        threading.Thread(target=self._keep_drawing, name="progress", daemon=True).start()

    def _keep_drawing(self) -> None:
        wait = PATIENCE
        while not self.stopped.wait(wait):
            with self.lock, suppress(OSError):
                if not self.stopped.is_set():
                    # A line that wrapped could not be drawn over.
                    columns = os.get_terminal_size(self._descriptor).columns
                    self._is_drawn = True
                    os.write(
                        self._descriptor,
                        f"\r{bar_text(self.meter)[: columns - 1 if columns else None]}{_ERASE}".encode(),
                    )
            wait = INTERVAL

    def erase(self) -> None:
        """The caller holds the lock."""
        if self._is_drawn:
            self._is_drawn = False
            with suppress(OSError):
                os.write(self._descriptor, f"\r{_ERASE}".encode())


_bars: list[_Bar] = []  # the one of the command in hand, if it has one


@contextmanager
def progress() -> Iterator[None]:
    """Shows the bar until the work is done or `stop` is called. Within another, it adds nothing."""
    if _bars or sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    _bars.append(bar := _Bar(sys.stderr.fileno()))
    try:
        with watching(bar.meter.advance):
            yield
    finally:
        stop()
        _bars.clear()


@contextmanager
def erased() -> Iterator[None]:
    """Keeps the bar off the terminal while a line is written there."""
    if not _bars:
        yield
        return
    with _bars[0].lock:
        _bars[0].erase()
        yield


def stop() -> None:
    with erased():
        for bar in _bars:
            bar.stopped.set()
