"""Runs the app headless, and reads its screen."""

import asyncio
from contextlib import asynccontextmanager
from functools import wraps

from textual import events
from textual.geometry import Size
from textual.keys import _character_to_key

from commensal.core import load
from commensal.tui.app import Commensal
from commensal.tui.explorer.state import State
from commensal.tui.plotting.look import Look
from commensal.tui.terminal.recovery import Recovery
from commensal.tui.views.command import source_of
from commensal.tui.views.setup import Setup
from tests.terminal import HANG

SIZES = [(80, 24), (120, 40)]


def in_loop(test):
    @wraps(test)
    def run(*arguments, **named):
        asyncio.run(test(*arguments, **named))

    return run


class User:
    def __init__(self, pilot):
        self.pilot, self.app, self.ui = pilot, pilot.app, pilot.app.explorer

    @property
    def scenario(self):
        return self.ui.state.scenario

    @property
    def text(self):
        return "\n".join(strip.text.rstrip() for strip in self.app.screen._compositor.render_strips())

    def send(self, *keys):
        """All at once, as over a slow line. A key is a character, or Textual's name for it."""
        for key in keys:
            self.app.post_message(
                events.Key(_character_to_key(key), key) if len(key) == 1 else events.Key(key, None)
            )

    async def handled(self):
        done = asyncio.Event()
        self.app.call_later(done.set)
        await asyncio.wait_for(done.wait(), HANG)

    async def press(self, *keys):
        self.send(*keys)
        await self.handled()
        async with asyncio.timeout(HANG):
            while not self.ui.settled:
                await asyncio.sleep(0.005)
        await self.pilot.pause(0.01)
        await self.pilot.pause(0.01)
        assert not (self.ui.scene and self.ui.scene.faults)
        return self.text

    async def sees(self, words):
        """Waits for them, without waiting for the screen to settle."""
        async with asyncio.timeout(HANG):
            while words not in self.text:
                await asyncio.sleep(0.02)

    def set_size(self, width, height):
        self.app.post_message(events.Resize(Size(width, height), Size(width, height)))

    async def resize(self, width, height):
        self.set_size(width, height)
        await self.handled()
        await self.pilot.pause(0.05)
        return await self.press()


@asynccontextmanager
async def exploring(scenario=None, size=SIZES[0], look=None):
    scenario = scenario or load("harvested-both")
    app = Commensal(State.of(Setup(scenario), source_of(scenario), look or Look()), Recovery())
    async with app.run_test(size=size) as pilot:
        user = User(pilot)
        await user.press()
        yield user
