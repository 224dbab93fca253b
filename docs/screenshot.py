"""Makes docs/screenshot.png from the running app: `make screenshot`.

It needs rsvg-convert and the font DejaVu Sans Mono (Debian: librsvg2-bin, fonts-dejavu-core).
"""

import asyncio
import html
import re
import subprocess
from pathlib import Path

from commensal.core import load
from commensal.tui.actions.exports import screenshot
from commensal.tui.app import Commensal
from commensal.tui.explorer.state import State
from commensal.tui.plotting.look import Look
from commensal.tui.terminal.recovery import Recovery
from commensal.tui.views.setup import Setup

CELL = 12.2  # a character's width in Rich's SVG
RUN = re.compile(r'<text class="([^"]+)" x="([\d.]+)" y="([\d.]+)" textLength[^>]*>([^<]*)</text>')


async def capture() -> str:
    scenario = load("harvested-both", H1=1.5, H2=2.5, N1=1, N2=2).configure(until=12)
    app = Commensal(State.of(Setup(scenario), "harvested-both", Look()), Recovery())
    async with app.run_test(size=(132, 40)) as pilot:
        while not app.explorer.settled:
            await pilot.pause(0.1)
        await pilot.pause(0.2)
        return screenshot(app.explorer)


def cell_by_cell(run: re.Match[str]) -> str:
    """rsvg-convert ignores textLength, so each character is placed by itself."""
    return "".join(
        f'<text class="{run[1]}" x="{float(run[2]) + CELL * i:.1f}" y="{run[3]}">{html.escape(char)}</text>'
        for i, char in enumerate(html.unescape(run[4]))
        if not char.isspace()
    )


picture = RUN.sub(cell_by_cell, asyncio.run(capture())).replace("Fira Code", "DejaVu Sans Mono")
subprocess.run(
    ["rsvg-convert", "--output", Path(__file__).with_suffix(".png")], input=picture.encode(), check=True
)
