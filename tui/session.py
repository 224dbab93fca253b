"""Runs the app on a real terminal, and sees to it that every way out keeps the work and the terminal."""

import os
import select
import signal
import sys
import termios
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Any

from commensal.core import Scenario
from commensal.core.files import discard_drafts

from .explorer.state import State
from .loading import loading
from .plotting.look import Look
from .terminal import abilities
from .terminal.ascii import same_width
from .terminal.recovery import Recovery
from .terminal.styles import in_256_colours, shortened
from .views.setup import Setup
from .views.windows import as_seen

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
    if source is None:
        setup = replace(setup, scenario=recovery.shelf.admit(setup.scenario))
    state = State.of(setup, source, Look(glyphs, {0: "none", 16: "ansi"}.get(colours, "dark")))
    if offered := None if resumed else recovery.offer():
        offer = f"An earlier session left a scenario of {offered.model.id}: press R to resume it."
        state = replace(state, offered=True).saying(f"{offer} {state.message}".strip())
    return _Session(state, recovery, resumed).run()


class _Session:
    def __init__(self, state: State, recovery: Recovery, resumed: bool) -> None:
        with loading():  # only now, since Textual reads its settings on import
            from .app import Commensal
            from .terminal.driver import Filter, HardyDriver

        self.driver: HardyDriver | None = None
        filters: list[Filter] = [shortened, *[same_width] * state.look.ascii]
        if abilities.colours() == 256 and not abilities.truecolor():
            filters.append(in_256_colours)

        def connect(app: Commensal, **options: Any) -> HardyDriver:
            self.driver = HardyDriver(app, filters=filters, lost=self.drop, returned=app.come_back, **options)
            return self.driver

        self.app = Commensal(state, recovery, connect)  # type: ignore[arg-type]
        self.first, self.recovery, self.resumed = state, recovery, resumed
        self.attributes, self.dropped = termios.tcgetattr(sys.stdin), threading.Lock()
        self.status, self.farewell = 0, ""

    def run(self) -> int:
        for number in (signal.SIGHUP, signal.SIGTERM, signal.SIGINT, signal.SIGQUIT):
            if signal.getsignal(number) is not signal.SIG_IGN:
                signal.signal(number, self.drop)
        # Keys are read while another thread computes, and each wait for it lasts this long.
        sys.setswitchinterval(0.001)
        self.app.run(mouse=False)
        if not self.status and not self.app.return_code:
            self.recovery.withdraw_offer()
            self.farewell = "\n".join(filter(None, [*self.last_files(), self.keep_unsaved()]))
        self.say_farewell()
        return self.status or self.app.return_code or 0

    def last_files(self) -> list[str]:
        """What became of the files that were being written when the user quit."""
        ui = self.app.explorer
        return [f"{doing} was interrupted." for doing in ui.unwritten] or [ui.state.message] * ui.leaving

    def say_farewell(self) -> None:
        if self.farewell:
            with suppress(OSError):
                os.write(2, f"{self.farewell}\n".encode(errors="replace"))

    def keep(self, scenario: Scenario) -> str:
        if failure := self.recovery.keep(scenario):
            return f"The scenario could not be kept. {failure}"
        return "To go on from where you were: commensal --resume"

    def keep_typed(self) -> str:
        has_draft = self.recovery.shelf.has_new_draft
        if failure := self.recovery.keep_typed():
            return f"What you typed could not be kept. {failure}"
        return "The text that you left in the editor is kept: E returns to it." * has_draft

    def keep_unsaved(self) -> str:
        """On quitting: typed equations, even if another model has been opened since."""
        last = self.app.explorer.state
        unsaved = self.recovery.shelf.unstored
        if last.source is None and not (self.resumed and last.scenario == self.first.scenario):
            unsaved = [as_seen(last.setup)]
        words = [f"Your equations are not saved in a file. {self.keep(latest)}" for latest in unsaved[:1]]
        return "\n".join(filter(None, [*words, self.keep_typed()]))

    def drop(self, number: int = signal.SIGHUP, _: object = None) -> None:
        if not self.dropped.acquire(blocking=False):
            return
        self.status, last = 128 + number, self.app.explorer.state
        # A session in which nothing was done must not bury the one that is on offer.
        idle = self.first.offered and last.scenario == self.first.scenario
        words = "" if idle else self.keep(as_seen(last.setup)), self.keep_typed()
        self.farewell = "\n".join(filter(None, words))
        if self.driver and self.driver.suspended:  # the terminal is the shell's, and needs nothing
            self.say_farewell()
            self.end_now()
        timer = threading.Timer(GRACE, self.force_exit)
        timer.daemon = True
        timer.start()
        self.app.stop_soon()

    def force_exit(self) -> None:
        with suppress(OSError, termios.error):
            termios.tcsetattr(0, termios.TCSANOW, self.attributes)
            if select.select([], [1], [], 0)[1]:
                os.write(1, _RESTORE)
        self.end_now()

    def end_now(self) -> None:
        discard_drafts()
        os._exit(self.status)
