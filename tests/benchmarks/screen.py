"""The rows that are measured on a pseudo-terminal at 120×40.

Run as a module, it lists the nudge in every view of the models that it is given, or of all.
"""

import os
import re
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from commensal.core import load
from commensal.core.files.catalog import MODEL_IDS
from commensal.tui.views.registry import VIEWS
from tests.terminal import COMMAND, LEFT, RIGHT, Terminal

HERE, SIZE = Path(__file__).parent, (120, 40)
BARE = sys.executable, HERE / "bare_app.py"
BUILT_IN, TYPED = ((COMMAND, "explore", model) for model in ("harvested-both", HERE / "typed.toml"))
BUSY = "computing…"
# A screen that shows no busy mark has settled once it has been silent for this long, in seconds.
QUIET = 0.2
# A view whose first picture takes longer than this is not nudged, and counts as the worst.
LONGEST = 120


class Press(NamedTuple):
    """Seconds from the key to the first true picture of the new values, and to the last byte."""

    first: float
    settled: float
    size: int


def started(argv):
    """The terminal, and the seconds until its first screen was whole."""
    begun = time.perf_counter()
    terminal = Terminal(*argv, size=SIZE)
    while b"quit" not in terminal.output:
        assert terminal.read(30), terminal.text
    return terminal, terminal.drain(0.5) - begun


def has_picture(text):
    """Whether no plot is still empty. One that is says so at its left edge, in the lower right pane."""
    return not any(f"│{BUSY}" in line[1:] for line in text.splitlines()[3:])


def press(terminal, key):
    """Output is only timed while it comes, and is played to the emulator in the silences."""
    screen, before, begun = terminal.text, len(terminal.output), time.perf_counter()
    terminal.send(key)
    first, last = None, begun
    while last == begun or BUSY in screen:
        if time.perf_counter() - begun > LONGEST:
            return Press(first or LONGEST, LONGEST, len(terminal.output) - before)
        marks = []
        while terminal.read(QUIET) and time.perf_counter() - begun < LONGEST:
            marks.append((time.perf_counter(), len(terminal.output)))
        # A frame is whole once the next piece of output is a while in coming.
        for (last, end), (later, _) in zip(marks, [*marks[1:], (float("inf"), 0)], strict=False):
            if later - last > 0.005:
                screen = terminal.text_at(end)
                first = first or (last - begun if has_picture(screen) else None)
    return Press(first or last - begun, last - begun, len(terminal.output) - before)


def nudges(terminal, count):
    found = []
    for index in range(count):
        time.sleep(index % 17 / 1000)  # so that presses fall evenly between frames
        found.append(press(terminal, RIGHT))
    return found


def presses(argv, count=30):
    with started(argv)[0] as terminal:
        return nudges(terminal, count)


def every_view(models, count=5):
    """The median nudge of the first parameter, by model and view. Each view starts from the defaults."""
    for model in models:
        scenario = load(model)
        for view in VIEWS.values():
            if view.objection(scenario) or (view.name == "harvest" and not scenario.model.harvests):
                continue
            with started((COMMAND, "explore", model, "--view", view.name))[0] as terminal:
                found = [press(terminal, RIGHT)]  # waits for the first picture, and for what it imports
                if found[0].settled < LONGEST:
                    found = nudges(terminal, 3 * count if view.name == "overview" else count)
            yield model, view.name, Press(*map(median, zip(*found, strict=True)))


def held():
    """The presses that counted, of 90, and the time from the last to a settled screen."""
    with started(BUILT_IN)[0] as terminal:
        terminal.send(RIGHT + LEFT)
        terminal.drain()
        begun = time.perf_counter()
        for index in range(90):
            while (wait := begun + index / 30 - time.perf_counter()) > 0:
                terminal.read(wait)
            terminal.send(RIGHT)
        last = time.perf_counter()
        settled = terminal.drain(0.5) - last
        value = float(re.search(r"▸H1 +(\S+)", terminal.text)[1])
    return round((value - 0.95) / 0.05), settled


def start(argv):
    terminal, seconds = started(argv)
    with terminal:
        return seconds


def row(what, ours, baseline, most):
    cells = f"{ours * 1e3:.1f} ms", f"{baseline * 1e3:.1f} ms", f"{ours / baseline:.1f}×", f"≤ {most}×"
    return what, *cells, ours <= most * baseline


def may_refine(model, view):
    """For cycles' diagrams, chaos and seasons, it is the first true picture that has to be quick."""
    return view in ("bifurcation", "orbits") or model in ("food-chain", "seasonal-commensal")


def view_rows():
    """The worst of each kind of screen, and every one that misses its target."""
    groups = {}
    for model in MODEL_IDS:
        # The machine's speed drifts, so each model has a baseline of its own.
        scenario, bare = load(model), bare_repaint(10)
        is_plain_pair = len(scenario.start) == 2 and not scenario.field().system.uses_time
        for _, view, found in every_view([model]):
            if view == "overview" and is_plain_pair:
                kind, seconds = ("two-species Overview", 6), found.settled
            elif may_refine(model, view):
                kind, seconds = ("first true picture of cycles, chaos or seasons", 25), found.first
            else:
                kind, seconds = ("other view", 25), found.settled
            groups.setdefault(kind, []).append((seconds / bare, f"{view} of {model}", seconds, bare))
    for (kind, most), measured in groups.items():
        (_, where, *times), *rest = sorted(measured, reverse=True)
        yield row(f"→, the worst {kind}, of {len(measured)}: {where}", *times, most)
        yield from (row(f"→, {where}", *times, most) for ratio, where, *times in rest if ratio > most)


def bare_repaint(count=30):
    return median(found.settled for found in presses(BARE, count))


def rows():
    bare, found = bare_repaint(), presses(BUILT_IN)
    ours, size = median(p.settled for p in found), max(p.size for p in found)
    yield row("→ to settled screen, Overview of harvested-both", ours, bare, 3.5)
    yield "bytes for that key, the most", f"{size / 1e3:.1f} kB", "", "", "≤ 20 kB", size <= 20_000
    counted, settled = held()
    *cells, met = row(f"→ held for 3 s: {counted} of 90 counted", settled, ours, 2)
    yield *cells, met and counted == 90
    yield row("→, typed equations", median(p.settled for p in presses(TYPED)), ours, 2)
    ours, baseline = map(median, zip(*((start(BUILT_IN), start(BARE)) for _ in range(7)), strict=True))
    yield row("start to first full screen", ours, baseline, 1.6)
    yield from view_rows()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as state:
        os.environ["XDG_STATE_HOME"] = state
        baseline = bare_repaint()
        print(f"In bare repaints of {baseline * 1e3:.1f} ms: first true picture, settled screen")
        for id, name, result in every_view(sys.argv[1:] or MODEL_IDS):
            print(
                f"{id:<22}{name:<13}{result.first / baseline:7.1f}{result.settled / baseline:7.1f}",
                flush=True,
            )
