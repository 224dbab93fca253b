"""Makes docs/screenshot.png from the running app: `make screenshot`.

It needs rsvg-convert and the font DejaVu Sans Mono (Debian: librsvg2-bin, fonts-dejavu-core).
"""

import asyncio
import subprocess
from pathlib import Path

from commensal.core import load
from commensal.tui.actions.exports import screenshot
from commensal.tui.app import Commensal
from commensal.tui.explorer.state import State
from commensal.tui.plotting.look import Look
from commensal.tui.terminal.recovery import Recovery
from commensal.tui.views.setup import Setup


async def capture() -> str:
    scenario = load("harvested-both", H1=1.5, H2=2.5, N1=1, N2=2).configure(until=12)
    app = Commensal(State.of(Setup(scenario), "harvested-both", Look()), Recovery())
    async with app.run_test(size=(132, 40)) as pilot:
        while not app.explorer.settled:
            await pilot.pause(0.1)
        await pilot.pause(0.2)
        return screenshot(app.explorer)


picture = asyncio.run(capture())
subprocess.run(
    ["rsvg-convert", "--output", Path(__file__).with_suffix(".png")], input=picture.encode(), check=True
)
