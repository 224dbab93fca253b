"""Progress never falls, and a wait without a known share still shows life."""

import threading
from itertools import count

import pytest
from pytest import approx

from commensal.core.progress import report, watching
from commensal.tui.cli.progress_bar import bar_text
from commensal.tui.explorer import scene
from commensal.tui.progress import Meter, portion
from tests.tui.driving import exploring, in_loop


def readings(meter, fractions):
    found = []
    for fraction in fractions:
        meter.advance(fraction)
        found.append(meter.read())
    return found


def test_the_share_never_falls_and_never_passes_the_highest_that_was_reported():
    fractions = [0.2, 0.6, 0.0, None, 0.5, 0.1, 0.7, float("nan"), 7]
    assert readings(Meter(), fractions) == approx([0.2, *[0.6] * 5, 0.7, 0.7, 0.99])


def test_a_further_computation_gets_what_the_one_before_passed_unseen():
    meter = Meter()
    readings(meter, [0.2])
    meter.advance(1.0)
    assert readings(meter, [0.0, 0.5]) == approx([0.2, 0.6])


def test_a_part_that_nobody_saw_uses_none_of_the_range():
    meter = Meter()
    meter.begin_part(0.25)
    meter.advance(1.0)
    meter.begin_part(0.5)
    assert readings(meter, [0.5, 1.0]) == approx([0.25, 0.5])
    meter.begin_part(1.0)
    assert readings(meter, [0.0, 0.5]) == approx([0.5, 0.75])


def test_portions_nest_and_pass_on_a_watchers_refusal():
    seen = []
    with watching(seen.append), portion(0.5, 1.0), portion(0.0, 0.5):
        report(0.5)
        report()
    assert seen == [0.625, None]
    with pytest.raises(ZeroDivisionError), watching(lambda _: 1 / 0), portion(0.0, 1.0):
        report()


def test_without_a_share_the_bar_moves_and_counts_seconds_but_never_says_zero_percent():
    meter = Meter(count(step=0.35).__next__)
    meter.advance(0.0)
    texts = [bar_text(meter) for _ in range(5)]
    assert len(set(texts)) == 5 and texts[-1].endswith("] 3 s") and "%" not in "".join(texts)


@pytest.mark.long
@in_loop
async def test_the_app_counts_seconds_while_a_computation_reports_nothing(monkeypatch):
    release, draw = threading.Event(), scene.draw

    def silent(*arguments):
        release.wait()
        return draw(*arguments)

    async with exploring() as user:
        monkeypatch.setattr(scene, "draw", silent)
        user.send("3")
        try:
            await user.sees(" s ")
            assert "computing…" in user.text and "%" not in user.text
        finally:
            release.set()
        assert "computing…" not in await user.press()
