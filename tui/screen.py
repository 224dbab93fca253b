"""The explorer's screen. It holds the state, has scenes computed for it, and hands both to the panes."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from inspect import isawaitable
from typing import TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.screen import Screen

from commensal.core import InputError
from commensal.core.errors import explain
from commensal.core.geometry import Range
from commensal.core.progress import watching

from .explorer.background import PATIENCE, Background, Dropped
from .explorer.layout import HEADER, SMALLEST, STRIP, TABS, Layout, Needs, first_needs, layout_for
from .explorer.scene import Request, Scene
from .explorer.state import EQUATIONS, EQUILIBRIA, MODEL, PARAMETERS, History, State
from .plotting.look import Look
from .progress import Meter
from .terminal.recovery import Recovery
from .views.options import FigureOptions
from .views.page import Box
from .views.registry import MAX_PANELS
from .views.setup import Search, Setup
from .widgets.equations import EquationsPane, HeaderPane
from .widgets.equilibria import EquilibriaPane, StripPane
from .widgets.model import ModelPane
from .widgets.pane import Face, Pane
from .widgets.parameters import ParametersPane
from .widgets.plot import PlotPane
from .widgets.status import StatusPane
from .widgets.tabs import TabsPane

T = TypeVar("T")

# A key that needs a result holds back the keys typed after it for this long, in seconds, to keep their order.
KEY_WAIT = 0.6
# While there is work to wait for, the screen shows this often how far it has come, in seconds.
PROGRESS_EVERY = 0.25
_LEAVING = "Quitting when that is done. Esc stays; Ctrl+C quits now, without the file."


@dataclass
class _Errand:
    doing: str
    lasting: bool
    meter: Meter
    task: str = ""  # its name in a sentence, for as long as Esc can cancel it
    cancelled: bool = False


class Explorer(Screen[None]):
    AUTO_FOCUS = ""

    def __init__(self, state: State, recovery: Recovery, wear: Callable[[Look], None]) -> None:
        """`wear` is called when the look changes."""
        super().__init__()
        self._wear, self.only_ascii = wear, state.look.ascii
        self.state, self.recovery, self.history = state, recovery, History()
        self.scene: Scene | None = None  # for the present state
        self.painted: Scene | None = None
        self.status = StatusPane("status")
        self.panes: list[Pane] = [
            *(
                ModelPane(MODEL, recovery.shelf),
                EquationsPane(EQUATIONS),
                HeaderPane(HEADER),
                ParametersPane(PARAMETERS),
            ),
            *(EquilibriaPane(EQUILIBRIA), StripPane(STRIP), TabsPane(TABS)),
            *(PlotPane(index) for index in range(MAX_PANELS)),
            self.status,
        ]
        self._complete: Scene | None = None  # the last one that was painted with nothing more to come
        self._needs, self._needs_of = Needs(), (state.fits, -1)
        self._held: dict[str, Range] = {}
        self._unpainted: list[tuple[Scene, State]] = []
        self._deadline: asyncio.TimerHandle | None = None
        self._delivery = asyncio.Event()
        self._errands: dict[asyncio.Task[None], _Errand] = {}
        self._ticker: asyncio.TimerHandle | None = None
        self.figure_options = state.scenario.model, FigureOptions()  # and the model that they were made for
        self.leaving = False  # whether the user has quit, and the app only waits for a file
        self._background: Background | None = None

    def compose(self) -> ComposeResult:
        yield from self.panes

    def on_mount(self) -> None:
        loop = asyncio.get_running_loop()

        def deliver(scene: Scene) -> None:
            with suppress(RuntimeError):  # the loop has closed
                loop.call_soon_threadsafe(self._receive, scene, context=context)

        context = copy_context()
        self._background = Background(deliver)
        self.sync()

    def on_unmount(self) -> None:
        background, self._background = self._background, None
        self._stop_waiting()
        if self._ticker:
            self._ticker.cancel()
        if background:
            background.stop()

    def change(self, state: State, undoable: bool = True) -> None:
        if undoable:
            self.history.record(self.state, state)
            state = state.noting_dropped_data(self.state)
        if state.look != self.state.look:
            self._wear(state.look)
        self.state = state
        self.sync()

    def tell(self, message: str, failed: bool = False) -> None:
        self.change(self.state.saying(message, failed))

    def layout_of(self, state: State) -> Layout | None:
        return layout_for(state, *self.app.size, self._needs)

    def _request(self) -> Request | None:
        state, width = self.state, self.app.size.width
        search = Search.THOROUGH if self._needs.thorough else Search.QUICK
        layout, setup = self.layout_of(state), replace(state.setup, search=search)
        return Request(setup, layout, state.look, state.fits, width) if layout else None

    def sync(self) -> None:
        """Brings the screen into line with the state, at once if nothing has to be computed."""
        if self._background is None:
            return
        state, old = self.state, self.scene
        if self._needs_of != (state.fits, self.app.size.width):
            # A view that is only redrawn keeps its table. The rest has to be found out again.
            same = old and old.request.setup.scenario == state.scenario
            self._needs = Needs(table=old.needs.table) if old and same else first_needs(state)
            self._needs_of = state.fits, self.app.size.width
        request = self._request()
        if request is None:
            self._too_small()
        elif not old or old.request != request:
            if old and old.request.fits != state.fits:
                self._held.clear()
            self.scene = Scene.after(old, request, self._held)
            self._unpainted.append((self.scene, state))
            self._background.submit(self.scene)
            self._keep_ticking()
            self._keep_waiting()
        elif old.ready or old is self.painted:
            self._paint(state, old)

    def _receive(self, scene: Scene) -> None:
        self._delivery.set()
        if self._background is None or not self.scene:
            return
        if scene.request.fits == self.state.fits:
            self._held |= scene.ranges
        if scene is self.scene:
            # Read first: the thread may go on to check the scene, and change its needs.
            checked = scene.checked
            self._needs = self._needs.grown(scene.needs)
            if self._request() == scene.request:
                self._paint(self.state, scene)
                self._complete = scene if checked else None
            else:
                self.sync()
        elif scene.ready and scene.request.layout == self.scene.request.layout:
            # A key is held down. This scene is shown with its own values, so the screen is true as a whole.
            for index, (earlier, state) in enumerate(self._unpainted):
                if earlier is scene:
                    newer = self._unpainted[index + 1 :]
                    self._paint(state, scene)
                    self._unpainted = newer
                    self._keep_waiting()
                    break

    def _paint(self, state: State, scene: Scene) -> None:
        self._stop_waiting()
        self.painted = scene
        for pane in self.panes:
            pane.present(state, scene)

    def _keep_waiting(self) -> None:
        def give_up() -> None:
            if self.scene:
                self._paint(self.state, self.scene)

        self._deadline = self._deadline or asyncio.get_running_loop().call_later(PATIENCE, give_up)

    def _stop_waiting(self) -> None:
        if self._deadline:
            self._deadline.cancel()
        self._deadline, self._unpainted = None, []

    def _keep_ticking(self) -> None:
        """Repaints for as long as there is work, also while that reports nothing."""

        def tick() -> None:
            self._ticker = None
            if self._errands or (self.scene and not self.scene.finished):
                self._show_errands()
                self._keep_ticking()

        self._ticker = self._ticker or asyncio.get_running_loop().call_later(PROGRESS_EVERY, tick)

    def _show_errands(self) -> None:
        going = (each for each in self._errands.values() if not each.cancelled)
        slow = (each for each in going if self.leaving or each.task or each.meter.seconds > KEY_WAIT)
        words = [f"{each.doing}…{each.meter.words()}" + "  Esc cancels." * bool(each.task) for each in slow]
        self.status.activity = "  ".join(words + [_LEAVING] * self.leaving)
        if self.scene and self.scene is self.painted:
            self._paint(self.state, self.scene)

    @property
    def unwritten(self) -> list[str]:
        """The lasting errands that are not done, in words."""
        return [each.doing for each in self._errands.values() if each.lasting]

    @property
    def cancellable(self) -> list[_Errand]:
        return [each for each in self._errands.values() if each.task and not each.cancelled]

    def cancel(self) -> None:
        for each in self.cancellable:
            each.cancelled = True
            self.tell(f"{each.task} was cancelled, and nothing has changed.")
        self._show_errands()

    def leave(self) -> None:
        """Quits, once every file that is being written is complete."""
        self.leaving = bool(self.unwritten)
        if self.leaving:
            self._show_errands()
        else:
            self.app.exit()

    def stay(self) -> None:
        self.leaving = False
        self._show_errands()

    def _end_errand(self, task: asyncio.Task[None]) -> None:
        if self._background is None:
            return  # the app has ended first, so the errand stays among the unwritten
        errand = self._errands.pop(task)
        if self.leaving and errand.lasting and (self.state.failed or not self.is_active):
            self.leaving = False  # the user must see what went wrong
        if self.leaving and not self.unwritten:
            self.app.exit()
        else:
            self._show_errands()

    def _too_small(self) -> None:
        self._stop_waiting()
        self.scene = self.painted = None
        for pane in self.panes[:-1]:
            pane.hide()
        width, height = self.app.size
        words = "Terminal too small: {}x{}. Enlarge it to {}x{}, or press q to quit.".format(
            width, height, *SMALLEST
        )
        self.status.show(Box(0, 0, width, height), Face(self.state.look.lines(Text(words), max(width, 1))))

    async def computed(self, has: Callable[[Scene], object]) -> Scene:
        """The scene of the present state, once it has the part that a key needs."""
        with suppress(TimeoutError):
            async with asyncio.timeout(KEY_WAIT):
                while self.scene and not (has(self.scene) or self.scene.finished):
                    self._delivery.clear()
                    await self._delivery.wait()
        if not self.scene or not (has(self.scene) or self.scene.finished):
            raise InputError("Still computing: press that key again in a moment.")
        return self.scene

    async def errand(
        self,
        doing: str,
        job: Callable[[], T],
        then: Callable[[T], object],
        lasting: bool = False,
        task: str = "",
        wait: float = KEY_WAIT,
    ) -> None:
        """Runs `job` in a thread. Unless it is `lasting`, it is dropped when the scenario or the data change.

        One that is named as a `task` can be cancelled, and says so if it is dropped.
        """
        begun, errand = self.state.setup, _Errand(doing, lasting, Meter(), task)

        def check(fraction: float | None = None) -> None:
            errand.meter.advance(fraction)
            now = self.state.setup
            holds = now.scenario is begun.scenario and now.observations is begun.observations
            if self._background is None or errand.cancelled or not (lasting or holds):
                raise Dropped

        def watched() -> T:
            with watching(check):
                return job()

        async def run() -> None:
            try:
                result = await asyncio.to_thread(watched)
                check()
                errand.task = ""
                self.tell("")
                await invoke(then, result)
            except Dropped:
                if task and not errand.cancelled:
                    self.tell(f"{task} was stopped, because the scenario or the data changed.")
            except Exception as error:
                self.tell(explain(error), failed=True)

        running = asyncio.create_task(run())
        self._errands[running] = errand
        running.add_done_callback(self._end_errand)
        self._keep_ticking()
        await asyncio.wait([running], timeout=wait)

    @property
    def setup_in_sight(self) -> Setup:
        """The setup, with the axes as they are on the screen."""
        return replace(self.state.setup, held=tuple(self._held.items()))

    @property
    def settled(self) -> bool:
        """Whether the panes hold the finished picture of the present state."""
        return not self._errands and (self.scene is None or self.scene is self._complete)


async def invoke(function: Callable[..., object], *arguments: object) -> None:
    """Calls an action, which may or may not be a coroutine."""
    if isawaitable(result := function(*arguments)):
        await result
