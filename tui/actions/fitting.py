"""Opening data, choosing what to estimate, and fitting it."""

import re
import shlex
from collections.abc import Callable
from dataclasses import replace

from commensal.core import InputError, Scenario
from commensal.core.errors import quote, unknown
from commensal.core.formatting import listed, show

from ..explorer.rows import Role
from ..screen import Explorer
from ..views.observations import Observations, Source, unknown_label
from .looking import show_view
from .paths import file_path, here

_EXTENSIONS = ".csv", ".tsv", ".txt", ".dat"
_READING_OPTIONS = "--column", "--origin", "--time-unit"
# The Fit view's panel that holds the estimates.
_ESTIMATES_PAGE = 1


def _observations(ui: Explorer) -> Observations:
    if not ui.state.setup.observations:
        raise InputError("There are no data yet: O opens a CSV file.")
    return ui.state.setup.observations


def _adopt(ui: Explorer, observations: Observations | None, words: str) -> None:
    ui.change(ui.state.viewing(replace(ui.state.setup, observations=observations)).saying(words))


def typed_source(text: str) -> Source:
    """A file's name, and then any of the options by which the commands read data."""
    name, *rest = re.split(r"\s+(?=--)", text.strip(), maxsplit=1)
    source = Source(str(file_path(name)))
    try:
        words = iter(shlex.split("".join(rest)))
    except ValueError:
        raise InputError("A quotation mark has no partner.") from None
    for word in words:
        option, equals, value = word.partition("=")
        if option not in _READING_OPTIONS:
            raise unknown("option for data:", word, _READING_OPTIONS)
        if not (value := value if equals else next(words, "")):
            raise InputError(f"{option} needs a value.")
        if option == "--column":
            source = replace(source, columns=(*source.columns, value))
        else:
            source = (
                replace(source, origin=value) if option == "--origin" else replace(source, time_unit=value)
            )
    return source


async def open_data(ui: Explorer, text: str = "", error: str = "") -> None:
    """Asks for a file, and asks again if it can't be read. The errors and the unknowns stay as they were."""
    from ..dialogs.file_prompt import FilePrompt

    def attempt(source: Source, scenario: Scenario, old: Observations | None) -> Observations | str:
        try:
            new = Observations(source.read(scenario), source)
            if old:
                free = {name: span for name, span in old.free if name not in new.driven}
                new = new.assuming(scenario.model, old.error).freeing(scenario, free)
        except InputError as failure:
            return str(failure)
        return new

    async def finish(typed: str, new: Observations | str) -> None:
        if isinstance(new, Observations):
            setup = replace(ui.state.setup, scenario=new.spanned(ui.state.scenario), observations=new)
            ui.change(replace(ui.state, fits=ui.state.fits + 1).viewing(setup))
            show_view(ui, "fit")
            ui.tell(" ".join(new.data.notes))
        elif ui.is_active:
            await open_data(ui, typed, new)
        else:
            ui.tell(new, failed=True)

    async def read(typed: str, source: Source) -> None:
        setup = ui.state.setup
        await ui.errand(
            f"Reading {quote(source.path)}",
            lambda: attempt(source, setup.scenario, setup.observations),
            lambda new: finish(typed, new),
            task="Reading the data",
        )

    hint = (
        f"A CSV file, from {quote(here(), 40)}. After its name may come --column HEADER=NAME, --origin T "
        "and --time-unit UNIT."
    )

    def accept(typed: str) -> Callable[[], object]:
        source = typed_source(typed)
        return lambda: read(typed, source)

    await FilePrompt(ui, "Open data", hint, accept, _EXTENSIONS, text, error).open()


def _free_words(scenario: Scenario, seen: Observations) -> str:
    labels = [unknown_label(scenario.model, name) for name in seen.free_names]
    return f"Free: {listed(labels)}. B finds the best fit." if labels else "Nothing is free."


def toggle_free(ui: Explorer) -> None:
    seen, scenario, (role, name) = _observations(ui), ui.state.scenario, ui.state.selected
    if role not in (Role.PARAMETER, Role.START):
        raise InputError("Only a parameter or a start can be estimated: select one first.")
    free = dict(seen.free)
    if name in free:
        del free[name]
    else:
        free[name] = None
    seen = seen.freeing(scenario, free)
    _adopt(ui, seen, _free_words(scenario, seen))


async def best_fit(ui: Explorer) -> None:
    seen, scenario = _observations(ui), ui.state.scenario
    if not seen.free:
        raise InputError("Nothing is free to fit: select a parameter or a start, and press Space.")
    if ui.cancellable:
        raise InputError("That has to wait for the work in progress, which Esc cancels.")

    def adopt(found: tuple[Scenario, Observations]) -> None:
        fitted, now = found
        assert now.fit
        state = replace(ui.state, steps=(), fits=ui.state.fits + 1)
        in_view, shown = state.setup.view == "fit", ui.scene.request.layout.panels if ui.scene else {}
        if in_view and _ESTIMATES_PAGE not in shown:
            state = replace(state, page=_ESTIMATES_PAGE, scroll=0, cursor=None)
        count = sum(note not in now.data.notes for note in now.fit.notes)
        notes = f", with {count} note{'s' * (count > 1)} to read" * bool(count)
        words = f"Fitted: the misfit is {show(now.fit.rss, 6)}{notes}. " + "D has the estimates. " * (
            not in_view
        )
        setup = replace(state.setup, scenario=fitted, observations=now)
        ui.change(state.viewing(setup).saying(f"{words}u undoes."))

    await ui.errand("Fitting", lambda: seen.fitted(scenario), adopt, task="The fit", wait=0.0)


async def _type_free(ui: Explorer) -> None:
    from ..dialogs.prompt import Prompt

    def accept(text: str) -> None:
        scenario = ui.state.scenario
        seen = _observations(ui).freeing(scenario, re.sub(r"\(0\)", "", text).split())
        _adopt(ui, seen, _free_words(scenario, seen))

    hint = "Names, each with a range if you wish, such as r K=50:2000. A variable means its start."
    await Prompt(ui, "What to estimate", " ".join(_observations(ui).free_words()), hint, accept).open()


async def configure(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    seen = _observations(ui)
    other = "lognormal" if seen.error == "normal" else "normal"

    async def chosen(key: str) -> None:
        now = _observations(ui)
        if key == "errors":
            squares = "logarithms" if other == "lognormal" else "values"
            words = f"The errors are {other}: least squares on the {squares}."
            _adopt(ui, now.assuming(ui.state.scenario.model, other), words)
        elif key == "free":
            await _type_free(ui)
        elif key == "read again":
            await open_data(ui, f"{now.source.path} {shlex.join(now.source.options())}".strip())
        else:
            _adopt(ui, None, f"Closed {quote(now.file_name, 200)}; u undoes.")

    choices = {
        "errors": f"are {seen.error}; make them {other}",
        "free": f"{' '.join(seen.free_words()) or 'nothing'}; type names, with their ranges",
        "read again": "with other columns, origin or time unit",
        "close": f"put {seen.file_name} away",
    }
    await Picker(ui, "Data and fit", choices, chosen).open()
