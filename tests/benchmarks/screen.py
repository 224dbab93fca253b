"""The rows that are measured on a pseudo-terminal at 120×40."""

import re
import sys
import time
from pathlib import Path
from statistics import median

from tests.terminal import COMMAND, LEFT, RIGHT, Terminal

HERE, SIZE = Path(__file__).parent, (120, 40)
BARE = sys.executable, HERE / "bare_app.py"
BUILT_IN, TYPED = ((COMMAND, "explore", model) for model in ("harvested-both", HERE / "typed.toml"))


def started(argv):
    """The terminal, and the seconds until its first screen was whole."""
    begun = time.perf_counter()
    terminal = Terminal(*argv, size=SIZE)
    while b"quit" not in terminal.output:
        assert terminal.read(30), terminal.text
    return terminal, terminal.drain(0.5) - begun


def presses(argv, count=30):
    """The time from → to the last byte that it causes, and the bytes, for each press."""
    times, sizes = [], []
    with started(argv)[0] as terminal:
        for index in range(count):
            time.sleep(index % 17 / 1000)  # so that presses fall evenly between frames
            before, begun = len(terminal.output), time.perf_counter()
            terminal.send(RIGHT)
            assert terminal.read(5)
            times.append(max(time.perf_counter(), terminal.drain(0.25)) - begun)
            sizes.append(len(terminal.output) - before)
    return times, sizes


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


def rows():
    bare = median(presses(BARE)[0])
    times, sizes = presses(BUILT_IN)
    ours, typed = median(times), median(presses(TYPED)[0])
    yield (
        "→ to settled screen",
        f"{ours * 1e3:.1f} ms",
        f"{bare * 1e3:.1f} ms",
        f"{ours / bare:.1f}×",
        "≤ 4×",
        ours <= 4 * bare,
    )
    yield (
        "bytes for that key, the most",
        f"{max(sizes) / 1e3:.1f} kB",
        "",
        "",
        "≤ 20 kB",
        max(sizes) <= 20_000,
    )
    counted, settled = held()
    result = f"{counted} of 90, {settled * 1e3:.0f} ms"
    yield (
        "→ held for 3 s",
        result,
        f"{ours * 1e3:.1f} ms",
        f"{settled / ours:.1f}×",
        "all, ≤ 2×",
        counted == 90 and settled <= 2 * ours,
    )
    yield (
        "→, typed equations",
        f"{typed * 1e3:.1f} ms",
        f"{ours * 1e3:.1f} ms",
        f"{typed / ours:.1f}×",
        "≤ 2×",
        typed <= 2 * ours,
    )
    ours, bare = map(median, zip(*((start(BUILT_IN), start(BARE)) for _ in range(7)), strict=True))
    yield (
        "start to first full screen",
        f"{ours:.2f} s",
        f"{bare:.2f} s",
        f"{ours / bare:.2f}×",
        "≤ 1.6×",
        ours <= 1.6 * bare,
    )
