"""One thread that fills scenes, always turning to the newest."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

from commensal.core.progress import watching

from .scene import Scene

# A screen waits this long, in seconds, to change all at once. After that it shows what there is so far.
PATIENCE = 0.15
# A finished scene is checked only once the keys have rested for this long.
IDLE = 0.1


class Dropped(BaseException):
    """Nobody wants this result any more. Not an Exception, so that nothing reports it as a failure."""


class Background:
    def __init__(self, deliver: Callable[[Scene], None]) -> None:
        """`deliver` is called from the thread, when a scene has more to show."""
        self._deliver = deliver
        self._waiting: Scene | None = None
        self._stopped = False
        self._changed = threading.Condition()
        threading.Thread(target=self._serve, name="scenes", daemon=True).start()

    def submit(self, scene: Scene) -> None:
        with self._changed:
            self._waiting = scene
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._stopped)
                scene, self._waiting = self._waiting, None
            if self._stopped or scene is None:
                return
            with suppress(Dropped):
                self._fill(scene)
                self._check(scene)

    def _fill(self, scene: Scene) -> None:
        due = time.monotonic() + PATIENCE

        def overdue() -> bool:
            return scene.ready or time.monotonic() > due

        def watch(fraction: float | None = None) -> None:
            # A quick scene is finished even when a newer one waits: else a held key would show nothing.
            if self._stopped or (self._waiting and overdue()):
                raise Dropped
            scene.meter.advance(fraction)

        with watching(watch):
            for _ in scene.fill():
                if overdue():
                    self._deliver(scene)
                watch()

    def _check(self, scene: Scene) -> None:
        def watch(_: float | None = None) -> None:
            if self._stopped or self._waiting:
                raise Dropped

        if scene.checked:
            return
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._stopped, IDLE)
        watch()
        with watching(watch):
            scene.check()
        self._deliver(scene)
