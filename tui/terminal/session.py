"""Runs the app on a real terminal, and sees to it that every way out keeps the work and the terminal."""

import os
import select
import signal
import sys
import termios
import threading
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..explorer.state import State
from ..loading import loading
from ..plotting.look import Look
from ..views.windows import as_seen
from ..views.setup import Setup
from . import abilities
from .ascii import same_width
from .recovery import Recovery
from .styles import in_256_colours, shortened

# An exit that has not finished after this many seconds is stuck on a dead line, and is forced.
GRACE = 1.5
_RESTORE = b"\x1b[?2004l\x1b[?7h\x1b[0m\x1b[?1049l\x1b[?25h"


def run_app(setup: Setup, source: str | None, glyphs: str, recovery: Recovery, resumed: bool) -> int:
    # A finished picture would otherwise wait up to 17 ms for the next frame. No frames run when idle.
    os.environ.setdefault("TEXTUAL_FPS", "500")
    if not os.environ.get("NO_COLOR"):
        os.environ.pop("NO_COLOR", None)  # empty means unset, but not to Textual
    colours = abilities.colours()
    os.environ.setdefault("TEXTUAL_COLOR_SYSTEM", "standard" if colours < 256 else "truecolor")
    with loading():  # only now, since Textual reads its settings on import
        from ..app import Commensal
        from .driver import Filter, HardyDriver

    palette = {0: "none", 16: "ansi"}.get(colours, "dark")
    state = State.of(setup, source, Look(glyphs, palette))
    offered = None if resumed else recovery.offer()
    if offered:
        offer = f"An earlier session left a scenario of {offered.model.id}: press R to resume it."
        state = replace(state, offered=True).saying(f"{offer} {state.message}".strip())
    attributes, once = termios.tcgetattr(sys.stdin), threading.Lock()
    status, farewell = 0, ""

    def force_exit() -> None:
        with suppress(OSError, termios.error):
            termios.tcsetattr(0, termios.TCSANOW, attributes)
            if select.select([], [1], [], 0)[1]:
                os.write(1, _RESTORE)
        os._exit(status)

    def keep() -> str:
        failure = recovery.keep(as_seen(app.explorer.state.setup))
        return (
            f"The scenario could not be kept. {failure}"
            if failure
            else "To go on from where you were: commensal --resume"
        )

    def drop(number: int = signal.SIGHUP, _: object = None) -> None:
        nonlocal status, farewell
        if not once.acquire(blocking=False):
            return
        status = 128 + number
        # A session in which nothing was done must not bury the one that is on offer.
        farewell = "" if offered and app.explorer.state.scenario == setup.scenario else keep()
        timer = threading.Timer(GRACE, force_exit)
        timer.daemon = True
        timer.start()
        app.stop_soon()

    filters: list[Filter] = [shortened, *[same_width] * (glyphs == "ascii")]
    if colours == 256 and not abilities.truecolor():
        filters.append(in_256_colours)
    app = Commensal(state, recovery, partial(HardyDriver, filters=filters, lost=drop))  # type: ignore[arg-type]
    for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, drop)
    # Keys are read while another thread computes, and each wait for it lasts this long.
    sys.setswitchinterval(0.001)
    app.run(mouse=False)
    if not status and not app.return_code:
        recovery.withdraw_offer()
        last = app.explorer.state
        if last.source is None and not (resumed and last.scenario == setup.scenario):
            farewell = f"Your equations are not saved in a file. {keep()}"
    if farewell:
        with suppress(OSError):
            os.write(2, f"{farewell}\n".encode(errors="replace"))
    return status or app.return_code or 0
