"""Moving between views and panes, and the keys whose meaning depends on the pane."""

from dataclasses import replace

from commensal.core import InputError

from ..explorer.layout import layout_for
from ..explorer.rows import LARGE_STEP
from ..explorer.state import EQUATIONS, EQUILIBRIA, MODEL, PARAMETERS, PLOT
from ..plotting.look import GLYPHS
from ..screen import Explorer
from ..views.equilibria import first_order
from ..views.phase import PORTRAIT_VIEWS
from ..views.setup import LAYERS
from . import plots, values


def show_view(ui: Explorer, name: str) -> None:
    state = ui.state
    focus = PARAMETERS if state.zoomed and state.focus != PLOT else state.focus
    ui.change(
        replace(state, page=0, scroll=0, cursor=None, focus=focus, fits=state.fits + 1).viewing(
            replace(state.setup, view=name)
        )
    )


def next_pane(ui: Explorer, change: int) -> None:
    state = ui.state
    whole = layout_for(replace(state, zoomed=False, focus=PARAMETERS), *ui.app.size)
    others = [name for name in (EQUILIBRIA, MODEL, EQUATIONS) if whole and name in whole.panes]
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
        values.next_model(ui, down)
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
            MODEL: values.choose_model,
            EQUATIONS: values.edit_equations,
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
    if setup.view not in PORTRAIT_VIEWS and layer != "first-order":
        show_view(ui, "phase")
        layers = setup.layers | {layer}
    else:
        layers = setup.layers ^ {layer}
    words = f"{'On' if layer in layers else 'Off'}: {LAYERS[layer]}."
    ui.change(replace(ui.state, page=0).viewing(replace(ui.state.setup, layers=layers)).saying(words))


async def choose_other_axis(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    setup = ui.state.setup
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
