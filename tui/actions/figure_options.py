"""The choices that the app's figures are exported with. They last until the model changes."""

from collections.abc import Awaitable, Callable
from dataclasses import replace

from commensal.core.formatting import exact

from ..figures.export import check_labels
from ..screen import Explorer
from ..views.options import (
    SPACE_VIEWS,
    FigureOptions,
    checked_labels,
    checked_time,
    split_label,
    variable_indices,
)
from ..views.setup import Setup


def _current(ui: Explorer) -> FigureOptions:
    model, options = ui.figure_options
    if model != ui.state.scenario.model:
        return FigureOptions()
    # The portrait may have been turned to that variable since.
    return replace(options, depth=None) if options.depth in ui.state.setup.axes else options


def for_export(ui: Explorer) -> Setup:
    """The view as it is on the screen, with the choices for a figure."""
    setup, options = ui.setup_in_sight, _current(ui)
    if setup.view not in SPACE_VIEWS:
        options = replace(options, depth=None)
    # The screen's ranges were fitted to the transient, and to magnified curves.
    held = () if options.from_time or options.plain else setup.held
    kept = tuple((key, span) for key, span in setup.held if key in setup.scenario.parameters)
    return replace(setup, options=options, held=held or kept)


def _axis_names(ui: Explorer) -> str:
    setup = replace(ui.state.setup, options=_current(ui))
    return " ".join(setup.scenario.model.variables[index] for index in setup.shown_in_space)


def summary(ui: Explorer) -> str:
    options = _current(ui)
    words = ["plain"] * options.plain + [f"{name}={text}" for name, text in options.labels]
    words += [f"from {exact(options.from_time)}"] * bool(options.from_time)
    words += [f"axes {_axis_names(ui)}"] * (options.depth is not None)
    return ", ".join(words) or "plain, labels, drop the transient, three axes"


async def choose_options(
    ui: Explorer, back: Callable[[], Awaitable[None]], current: str | None = None
) -> None:
    """`back` returns to the list of exports."""
    from ..dialogs.picker import Picker
    from ..dialogs.prompt import Prompt

    options, scenario = _current(ui), ui.state.scenario
    model = scenario.model

    def with_label(text: str) -> FigureOptions:
        name, label = split_label(text)
        if not label.strip() and name in dict(options.labels):
            return replace(options, labels=tuple(pair for pair in options.labels if pair[0] != name))
        labels = checked_labels(model, [*options.labels, (name, label)])
        check_labels(labels)
        return replace(options, labels=labels)

    def with_time(text: str) -> FigureOptions:
        return replace(options, from_time=checked_time(scenario, text.strip() or 0, "The first time"))

    def with_axes(text: str) -> FigureOptions:
        indices = variable_indices(model, text.replace(",", " ").split(), "The list of axes")
        ui.change(replace(ui.state, cursor=None).viewing(replace(ui.state.setup, axes=tuple(indices[:2]))))
        return replace(options, depth=indices[2] if indices[2:] else None)

    prompts = {
        "label": ("", "NAME=TEXT, with TeX math between $ signs. NAME= alone removes a label.", with_label),
        "from": (exact(options.from_time), "Runs are drawn from this time on.", with_time),
        "axes": (_axis_names(ui), "Two variables, or three for a portrait in three dimensions.", with_axes),
    }

    def adopt(chosen: FigureOptions, key: str) -> Callable[[], Awaitable[None]]:
        ui.figure_options = model, chosen
        return lambda: choose_options(ui, back, key)

    async def chosen(key: str) -> None:
        if key == "done":
            await back()
        elif key in prompts:
            text, hint, read = prompts[key]
            await Prompt(
                ui, f"Figure options: {key}", text, hint, lambda typed: adopt(read(typed), "done")
            ).open()
        else:
            await adopt(
                replace(options, plain=not options.plain) if key == "plain" else FigureOptions(), key
            )()

    choices = {
        "plain": f"{'on' if options.plain else 'off'}: no footer, present values or magnification",
        "label": ", ".join(map("=".join, options.labels)) or "rename an axis or a parameter",
        "from": f"t = {exact(options.from_time)}: drop the transient before it",
        **({"axes": f"{_axis_names(ui)}: three give a portrait in space"} if model.variables[2:] else {}),
        "reset": "undo these choices",
        "done": "back to the exports",
    }
    await Picker(ui, "Figure options", choices, chosen, current).open()
