"""Random keys and resizes over every model and view, watching for crashes, hangs and growth in memory.

`make soak ARGS="--keys 20000 --seed 3"` runs it at length, and test_monkey.py briefly.
"""

import argparse
import asyncio
import contextlib
import faulthandler
import gc
import os
import random
import resource
import sys
import tempfile
import time
import traceback
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median
from unittest import mock

from commensal.core import errors
from commensal.core.files.catalog import MODEL_IDS
from commensal.tui import screen
from commensal.tui.explorer import scene
from commensal.tui.views.registry import VIEWS
from tests.terminal import HANG
from tests.tui.driving import exploring

KEYS = [
    *[view.key for view in VIEWS.values()] * 2,
    *"mpuUrzxbnvfytgiwcseoER?[]+-0=,.aaAddPPTOBC",
    *["left", "right", "up", "down", "enter", "escape"] * 6,
    *("shift+left", "shift+right", "tab", "tab", "tab", "shift+tab", "ctrl+p", "backspace", "pagedown"),
]
VALUES = ["0", "1e300", "1e-300", "-3", "2,5", "1e12", "2", "0:5", "1e-3:9 1:2"]
EDITS = [" - q", " + sin(t)", "*(", " + t", "*0"]
EXPORTS = ["csv", "json", "latex", "text", "pdf", "png", "svg"]
FILES = {
    "four.toml": """[equations]
a = "a*(r - a - c*b)"
b = "b*(1 - b - c*d)"
d = "d*(1 - d - c*a)"
e = "e*(total - m - e)"
[definitions]
total = "a + b + d"
[parameters]
c = 0.5
m = 0.4
r = 1
""",
    "logistic.toml": 'kind = "map"\n[equations]\nx = "r*x*(1 - x)"\n[parameters]\nr = 3.5\n[start]\nx = 0.3',
    "warming.toml": '[equations]\nx = "x*(1 - w*t - x)"\ny = "y*(x - m)"\n[parameters]\nw = 0.01\nm = 0.5\n',
    "signed.ode": "x' = y\ny' = x - x^3 - y/4\ninit x=-1, y=1\ndone\n",
}
MODELS = [*MODEL_IDS, *FILES]
KEYS_A_ROUND = 20
# Bounded caches fill at first. A leak would go on, so the last third is compared with the middle one.
MOST_GROWTH = 1.1
# The caches are full after a third of this many keys, so a shorter run says nothing about leaks.
KEYS_TO_JUDGE = 7500


@dataclass
class Findings:
    keys: int = 0
    seen: set = field(default_factory=set)
    faults: dict = field(default_factory=dict)  # by their traceback: the keys that came before
    blocks: list = field(default_factory=list)  # of memory, sampled evenly
    longest_wait: float = 0.0

    @property
    def growth(self):
        third = max(len(self.blocks) // 3, 1)
        return median(self.blocks[-third:]) / median(self.blocks[third : 2 * third] or self.blocks)


class Monkey:
    def __init__(self, user, seed):
        self.user, self.dice, self.found = user, random.Random(seed), Findings()
        self.recent = deque(maxlen=80)

    def explain(self, error):
        """Every error that reaches the screen passes through here."""
        if not isinstance(error, errors.InputError | errors.ComputationError):
            self.found.faults.setdefault("".join(traceback.format_exception(error)), " ".join(self.recent))
        return errors.explain(error)

    async def type(self, *keys):
        self.recent.append("".join(key if len(key) == 1 else f"<{key}>" for key in keys))
        begun = time.perf_counter()
        self.user.send(*keys)
        await self.user.handled()
        self.found.longest_wait = max(self.found.longest_wait, time.perf_counter() - begun)
        self.found.seen |= {self.user.ui.state.source, self.user.ui.state.setup.view}

    async def home(self):
        self.user.set_size(*self.dice.choice([(80, 24), (120, 40)]))
        await self.user.handled()
        await self.type("escape", "escape", "escape")

    async def round(self, number):
        dice, model, views = self.dice, MODELS[number % len(MODELS)], list(VIEWS.values())
        await self.type("o" if model in FILES else "m", *model, "enter")
        # The Harvest view opens only on a harvest, so its first turn is with a model that has one.
        shift = list(VIEWS).index("harvest") - MODELS.index("harvested-both")
        await self.type(views[(shift + number + number // len(MODELS)) % len(views)].key)
        for _ in range(KEYS_A_ROUND):
            await self.type(*self.move())
            self.found.keys += 1
            await asyncio.sleep(dice.choice([0, 0, 0, 0.03]))
            if dice.random() < 0.05:
                self.user.set_size(dice.randint(30, 200), dice.randint(10, 60))
        await self.home()

    def move(self):
        """One random key, which now and then is followed by what a dialog asks for."""
        dice = self.dice
        key, goes_on = dice.choice(KEYS), dice.random() < 0.4
        if key in ("enter", "w") and goes_on:
            return [key, *dice.choice(VALUES), "enter"]
        if key == "E" and goes_on:
            return [key, "end", *dice.choice(EDITS), "ctrl+s"]
        if key == "e" and goes_on:
            return [key, *dice.choice(EXPORTS), "enter", "enter"]
        return [key]

    async def rest(self):
        """Work that can't be dropped would keep a simple screen from ever coming."""
        await self.type("m", *"basic", "enter", "1")
        async with asyncio.timeout(HANG):
            while not self.user.ui.scene.finished:
                await asyncio.sleep(0.01)
        gc.collect()
        self.found.blocks.append(sys.getallocatedblocks())


async def soak(keys, seed, tell=lambda found: None):
    """In the present folder, which it fills with files."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    rounds = -(-keys // KEYS_A_ROUND)
    async with exploring() as user:
        monkey = Monkey(user, seed)
        with (
            mock.patch.object(user.app, "exit"),  # the palette can reach quit
            mock.patch.object(scene, "explain", monkey.explain),
            mock.patch.object(screen, "explain", monkey.explain),
        ):
            try:
                # The first figure imports matplotlib, which later on would look like a leak.
                await monkey.type("e", *"pdf", "enter", "enter")
                for number in range(rounds):
                    await monkey.round(number)
                    if (number + 1) % max(rounds // 12, 1) == 0:
                        await monkey.rest()
                        tell(monkey.found)
            except TimeoutError:
                faulthandler.dump_traceback(sys.__stderr__)
                raise AssertionError(f"The app hung or stopped after: {' '.join(monkey.recent)}") from None
        assert user.app.is_running
    return monkey.found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--keys", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    arguments, begun = parser.parse_args(), time.monotonic()

    def tell(found):
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        memory = f"{found.blocks[-1]} blocks, peak {peak:.0f} MB"
        line = f"{found.keys} keys, {time.monotonic() - begun:.0f} s: {memory}, {len(found.faults)} faults"
        print(line, file=sys.__stdout__, flush=True)

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["XDG_STATE_HOME"] = folder
        found = asyncio.run(soak(arguments.keys, arguments.seed, tell))
    for fault, keys in found.faults.items():
        print(f"{fault}after: {keys}\n")
    print(f"Longest wait for a key: {found.longest_wait:.2f} s.")
    print(f"Memory in the last third, over that in the middle one: {found.growth:.2f}.")
    return int(bool(found.faults) or (found.keys >= KEYS_TO_JUDGE and found.growth > MOST_GROWTH))


if __name__ == "__main__":
    sys.exit(main())
