"""Moving between views and panes, and the keys whose meaning depends on the pane."""

from dataclasses import replace
from itertools import permutations

from commensal.core import InputError

from ..explorer.rows import LARGE_STEP, Role
from ..explorer.state import EQUATIONS, EQUILIBRIA, MODEL, PARAMETERS, PLOT
from ..plotting.look import GLYPHS
from ..screen import Explorer
from ..views.equilibria import first_order
from ..views.registry import VIEWS
from ..views.setup import LAYERS, is_planar
from ..views.windows import PORTRAIT_VIEWS
from . import models, plots, values


def show_view(ui: Explorer, name: str) -> None:
    state = ui.state
    if reason := VIEWS[name].objection(state.scenario):
        raise InputError(f"No {name.title()} view here. {reason}")
    focus = PARAMETERS if state.zoomed and state.focus != PLOT else state.focus
    if "papers" in (name, state.setup.view):
        focus = PLOT if name == "papers" else PARAMETERS
    ui.change(
        replace(state, page=0, scroll=0, cursor=None, focus=focus, fits=state.fits + 1).viewing(
            replace(state.setup, view=name)
        )
    )


def show_harvest(ui: Explorer) -> None:
    """Makes the selected parameter a harvest. If it can't be one, the model's own harvest is shown."""
    from commensal.core.ecology import check_harvest

    state, note = ui.state, ""
    try:
        if state.selected.role is not Role.PARAMETER:
            raise InputError("A harvest is a parameter: select one first.")
        name = state.selected.name
        check_harvest(state.scenario, name)
    except InputError as error:
        if not state.setup.harvests:
            raise
        name = state.setup.harvests[0]
        note = f"This is the yield of {name}. {error}"
    show_view(ui, "harvest")
    ui.change(ui.state.viewing(replace(ui.state.setup, harvest=name)).saying(note))


def next_pane(ui: Explorer, change: int) -> None:
    state = ui.state
    whole = ui.layout_of(replace(state, zoomed=False, focus=PARAMETERS))
    others = [EQUILIBRIA, *(name for name in (MODEL, EQUATIONS) if whole and name in whole.panes)]
    stops = [
        (PARAMETERS, 0),
        *((PLOT, page) for page in range(state.panel_count)),
        *((name, 0) for name in others),
    ]
    here = state.focus, state.page * (state.focus == PLOT)
    focus, page = stops[((stops.index(here) if here in stops else 0) + change) % len(stops)]
    ui.change(replace(state, focus=focus, page=page, cursor=None, scroll=0))


def zoom_pane(ui: Explorer) -> None:
    ui.change(replace(ui.state, zoomed=not ui.state.zoomed))


def back_out(ui: Explorer) -> None:
    if ui.cancellable:
        ui.cancel()
        return
    state = ui.state
    ui.change(replace(state, zoomed=False) if state.zoomed else replace(state, focus=PARAMETERS))


async def arrow(ui: Explorer, across: int, down: int, large: bool = False) -> None:
    focus, size = ui.state.focus, LARGE_STEP if large else 1
    if focus == PLOT:
        await plots.move(ui, across * size, down * size)
    elif across:
        await values.nudge(ui, across * size)
    elif focus == EQUILIBRIA:
        await next_equilibrium(ui, down)
    elif focus == MODEL:
        models.next_model(ui, down)
    else:
        values.select(ui, down * size)


async def to_end(ui: Explorer, down: int) -> None:
    if ui.state.focus == PLOT:
        await plots.move(ui, 0, down * 10_000)


async def enter(ui: Explorer) -> None:
    if ui.state.focus == EQUILIBRIA:
        show_view(ui, "local")
    else:
        actions = {
            PLOT: plots.adopt,
            PARAMETERS: values.type_value,
            MODEL: models.choose_model,
            EQUATIONS: models.edit_equations,
        }
        await actions[ui.state.focus](ui)


async def next_equilibrium(ui: Explorer, change: int) -> None:
    listing = (await ui.computed(lambda scene: scene.listing)).listing
    if not listing or not listing.labels:
        raise InputError("There is no isolated equilibrium to choose.")
    labels, state = listing.labels, ui.state
    label = labels[(labels.index(listing.chosen) + change) % len(labels) if listing.chosen in labels else 0]
    in_sight = state.focus == EQUILIBRIA or state.setup.view == "local"
    state = state.viewing(replace(state.setup, label=label))
    ui.change(state if in_sight else state.saying(f"{label} is chosen for the Local view, 4."))


def toggle_layer(ui: Explorer, layer: str) -> None:
    setup = ui.state.setup
    if layer == "first-order" and layer not in setup.layers and not first_order(setup.scenario):
        raise InputError(
            "There is no first-order equilibrium here: see harvested-commensal or harvested-both."
        )
    if layer not in setup.layers:
        if layer == "regions" and not is_planar(setup.scenario):
            raise InputError("Threshold regions need a model of two variables, without t.")
        if layer == "basins" and (reason := VIEWS["basins"].objection(setup.scenario)):
            raise InputError(reason)
    homes = ("bifurcation",) if layer == "period" else ("phase", *PORTRAIT_VIEWS)
    if setup.view not in homes and layer != "first-order":
        show_view(ui, homes[0])
        layers = setup.layers | {layer}
    else:
        layers = setup.layers ^ {layer}
    words = f"{'On' if layer in layers else 'Off'}: {LAYERS[layer]}."
    page = int(layer == "period" and layer in layers)
    ui.change(replace(ui.state, page=page).viewing(replace(ui.state.setup, layers=layers)).saying(words))


def _show_axes(ui: Explorer, axes: tuple[int, ...]) -> None:
    state = ui.state
    across, up = (state.scenario.model.variables[index] for index in axes)
    state = replace(state, cursor=None).viewing(replace(state.setup, axes=axes))
    ui.change(state.saying(f"Axes: {across} across, {up} up."))


def _pairs(ui: Explorer) -> list[tuple[int, ...]]:
    count = len(ui.state.scenario.start)
    if count == 1:
        raise InputError("This model has one variable, so there are no other axes.")
    return list(permutations(range(count), 2))


def next_axes(ui: Explorer) -> None:
    """Each pair in turn. Two variables, which are only one pair, change places."""
    pairs, now = _pairs(ui), ui.state.setup.axes
    if len(pairs) > 2:
        pairs, now = [pair for pair in pairs if pair[0] < pair[1]], tuple(sorted(now))
    _show_axes(ui, pairs[(pairs.index(now) + 1) % len(pairs)])


async def choose_axes(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    model = ui.state.scenario.model
    pairs = {" ".join(model.variables[index] for index in pair): pair for pair in _pairs(ui)}
    words = {name: f"{model.species[x]} across, {model.species[y]} up" for name, (x, y) in pairs.items()}
    now = next(name for name, pair in pairs.items() if pair == ui.state.setup.axes)
    await Picker(ui, "Axes", words, lambda name: _show_axes(ui, pairs[name]), now).open()


def toggle_log(ui: Explorer) -> None:
    state, log = replace(ui.state, cursor=None), not ui.state.setup.log
    words = "Log axes: zero and below are out of sight." if log else "Linear axes."
    ui.change(state.viewing(replace(state.setup, log=log)).saying(words))


def toggle_pin(ui: Explorer) -> None:
    state, pinned = ui.state, None if ui.state.setup.pinned else ui.state.scenario
    words = (
        "Pinned: this scenario stays faintly drawn while you change it. P unpins it."
        if pinned
        else "Unpinned."
    )
    ui.change(state.viewing(replace(state.setup, pinned=pinned)).saying(words))


async def choose_other_axis(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    setup = ui.state.setup
    if reason := VIEWS["regimes"].objection(setup.scenario):
        raise InputError(reason)
    across, up = setup.parameter(0), setup.parameter(1)

    def adopt(name: str) -> None:
        show_view(ui, "regimes")
        ui.change(ui.state.viewing(replace(ui.state.setup, varied=(across, name))))

    choices = {p.name: p.meaning for p in setup.scenario.model.parameters if p.name != across}
    await Picker(ui, f"Regimes: {across} against", choices, adopt, up).open()


def toggle_theme(ui: Explorer) -> None:
    look = ui.state.look
    if look.palette not in ("dark", "light"):
        raise InputError("With 16 colours or none, the terminal's own colours are used, light or dark.")
    ui.change(replace(ui.state, look=replace(look, palette="light" if look.palette == "dark" else "dark")))


def next_glyphs(ui: Explorer) -> None:
    look = ui.state.look
    if ui.only_ascii:
        raise InputError("Only ASCII is sent, because of --ascii, the locale or the kind of terminal.")
    glyphs = GLYPHS[(GLYPHS.index(look.glyphs) + 1) % len(GLYPHS)]
    ui.change(
        replace(ui.state, look=replace(look, glyphs=glyphs)).saying(
            f"Plots are drawn in {glyphs} characters."
        )
    )
