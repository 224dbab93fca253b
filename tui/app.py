"""The Textual app: themes, and the keys in the order they were typed."""

from contextlib import suppress

from rich.text import Text
from textual import events
from textual.app import App
from textual.driver import Driver
from textual.theme import Theme

from commensal.core import InputError
from commensal.core.errors import explain

from .explorer.state import State
from .keys import BY_KEY
from .plotting.look import Look
from .screen import Explorer, invoke
from .terminal.recovery import Recovery
from .views.windows import as_seen

_THEMES = (
    Theme(
        "dark",
        "#56B4E9",
        error="#FF8A4C",
        foreground="#D8DEE9",
        background="#10141C",
        surface="#1A2130",
        variables={"edge": "#3B465C", "quiet": "#98A2B3"},
    ),
    Theme(
        "light",
        "#0072B2",
        error="#C44400",
        foreground="#1F2430",
        background="#FFFFFF",
        surface="#EEF2F7",
        dark=False,
        variables={"edge": "#B4BCC9", "quiet": "#5C6370"},
    ),
)


class Commensal(App[None], inherit_bindings=False):
    CSS_PATH = "app.tcss"
    TITLE = "commensal"
    # Textual's palette searches in the background, so it loses keys that are typed ahead over a slow line.
    ENABLE_COMMAND_PALETTE = False

    def __init__(self, state: State, recovery: Recovery, driver: type[Driver] | None = None) -> None:
        super().__init__(driver, ansi_color=state.look.palette in ("ansi", "none"))
        self.animation_level = "none"
        self.explorer = Explorer(state, recovery, self._wear)
        for theme in _THEMES:
            self.register_theme(theme)
        self._wear(state.look)

    def _wear(self, look: Look) -> None:
        self.theme = look.palette if look.palette in ("dark", "light") else "ansi-dark"
        self.set_class(look.ascii, "ascii", update=self.is_running)

    def get_theme_variable_defaults(self) -> dict[str, str]:
        return {"edge": "ansi_default", "quiet": "ansi_default"}

    def get_default_screen(self) -> Explorer:
        return self.explorer

    def stop_soon(self) -> None:
        """For other threads, and for signal handlers."""
        if self._loop is None:
            raise SystemExit(1)
        with suppress(RuntimeError):  # it has stopped already
            self._loop.call_soon_threadsafe(self.exit)

    def come_back(self, message: str) -> None:
        """After the shell has had the terminal."""
        if message:
            self.explorer.tell(message)
        self.refresh(layout=True)

    def on_resize(self) -> None:
        self.call_later(self.explorer.sync)

    async def on_event(self, event: events.Event) -> None:
        """Each key is dealt with before the next is looked at.

        Textual would pass keys through several queues, where one can overtake another, or reach a dialog
        that is closing. Over SSH they do arrive in bursts.
        """
        if isinstance(event, events.Key | events.Paste):
            await self._press(event)
        else:
            await super().on_event(event)

    async def _press(self, event: events.Key | events.Paste) -> None:
        ui, key = self.explorer, getattr(event, "key", "")
        if self._exit or not self.screen_stack:
            return  # typed after quitting
        try:
            if key == "ctrl+c":
                self.exit()
            elif key == "ctrl+z":
                self.action_suspend_process()
            elif ui.leaving:
                if key == "escape":
                    ui.stay()
            elif take := getattr(self.screen, "take", None):
                await take(event)
            elif isinstance(event, events.Paste):
                ui.tell("Nothing here takes text. To paste equations, press E first.")
            elif (command := BY_KEY.get(key)) and (ui.scene or key == "q"):
                cleared = ui.state = ui.state.saying("")
                await invoke(command.action, ui)
                if ui.state is cleared:  # else the action's own change has repainted
                    ui.sync()
        except (InputError, ArithmeticError) as error:
            ui.tell(explain(error), failed=True)
        if ui.state.source is None:
            ui.recovery.shelf.update(ui.state.scenario)

    def _handle_exception(self, error: Exception) -> None:
        """A fault of ours ends the app in a sentence, and the scenario is kept."""
        self.explorer.recovery.keep(as_seen(self.explorer.state.setup))
        self.explorer.recovery.keep_typed()
        self._exception, self._return_code = error, 1
        self._exception_event.set()
        self.panic(Text(f"commensal: {explain(error)} To go on from where you were: commensal --resume"))
