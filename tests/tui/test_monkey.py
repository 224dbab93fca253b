import asyncio
import gc
import random
import sys

from commensal.core.catalog import MODEL_IDS
from commensal.tui.explorer.scene import Scene
from commensal.tui.views.registry import VIEWS
from tests.tui.driving import exploring, in_loop

KEYS = [
    *"123456789" * 2,
    *"mpuUrzxbnvfytgiwcseoER?[]+-0=,.",
    *["left", "right", "up", "down", "enter", "escape"] * 5,
    *("shift+left", "shift+right", "tab", "tab", "shift+tab", "ctrl+p", "backspace", "pagedown"),
]
VALUES = ["0", "1e300", "1e-300", "-3", "2,5", "1e12", "2"]


@in_loop
async def test_two_thousand_random_keys_cause_no_crash_and_no_leak(monkeypatch):
    faults, attempt = [], Scene._attempt

    def watched(self, *arguments):
        result = attempt(self, *arguments)
        faults.extend(self.faults)
        return result

    monkeypatch.setattr(Scene, "_attempt", watched)
    dice, seen, blocks = random.Random(2), set(), []
    async with exploring() as user:
        monkeypatch.setattr(user.app, "exit", lambda: None)  # the palette can reach quit
        for round in range(100):
            model, view = MODEL_IDS[round % len(MODEL_IDS)], str(round % len(VIEWS) + 1)
            user.send("m", *model, "enter", view)
            await user.handled()
            seen |= {user.scenario.model.id, user.ui.state.setup.view}
            for _ in range(20):
                key = dice.choice(KEYS)
                user.send(
                    key, *([*dice.choice(VALUES), "enter"] if key == "enter" and dice.random() < 0.3 else [])
                )
                await user.handled()
                await asyncio.sleep(dice.choice([0, 0, 0.03]))
                if dice.random() < 0.05:
                    user.set_size(dice.randint(30, 200), dice.randint(10, 60))
            user.set_size(80, 24)
            await user.handled()
            user.send("escape", "escape", "escape")
            if round % 10 == 9:
                gc.collect()
                blocks.append(sys.getallocatedblocks())
        assert user.app.is_running
        if faults:
            raise faults[0]
    assert seen >= {*MODEL_IDS, *VIEWS}
    # Bounded caches fill at first. A leak would go on at the same rate.
    assert min(blocks[-3:]) < 1.2 * max(blocks[3:6]), blocks
