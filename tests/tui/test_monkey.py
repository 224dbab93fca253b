import gc

import pytest

from commensal.tui.explorer.scene import Scene
from commensal.tui.views.registry import VIEWS
from tests.tui.driving import exploring, in_loop
from tests.tui.soak import KEYS_A_ROUND, MODELS, soak


@pytest.mark.long
@in_loop
async def test_random_keys_on_every_model_and_view_cause_no_crash_and_no_hang():
    found = await soak(KEYS_A_ROUND * len(MODELS), seed=2)
    assert not found.faults, "\n".join(f"{fault}after: {keys}" for fault, keys in found.faults.items())
    assert found.seen >= {*MODELS, *VIEWS}


@in_loop
async def test_scenes_that_have_left_the_screen_are_let_go():
    async with exploring() as user:
        for keys in (["right"] * 30, ["5", "P", *["left"] * 30], ["7", "right", "u", "1"]):
            await user.press(*keys)
        gc.collect()
        assert (
            sum(
                type(thing) is Scene and thing.request.look is user.ui.state.look
                for thing in gc.get_objects()
            )
            <= 3
        )
