"""Working in a plot: the crosshair, zooming, and adopting a point."""

import re
from dataclasses import replace

from commensal.core import InputError
from commensal.core.analysis.grids import Sweep
from commensal.core.geometry import Point, Range, check_range, parse_range, round_step
from commensal.core.numeric import exact, show, show_point
from commensal.core.scenario import MAX_STARTS

from ..explorer.state import PLOT, State
from ..plotting.figure import Axis, Figure
from ..screen import Explorer
from ..views.page import Drawing
from ..views.phase import PHASE_AXES, PORTRAIT_VIEWS


async def _drawing(ui: Explorer) -> Drawing:
    page = ui.state.page
    return (await ui.computed(lambda scene: page in scene.drawings)).drawings[page]


async def _figure(ui: Explorer) -> tuple[Figure, Point]:
    """The plot that has the focus or had it last, and the crosshair in it."""
    drawing = await _drawing(ui)
    if not drawing.figure:
        raise InputError("That key works in a plot: Tab moves to one.")
    return drawing.figure, drawing.pointer(ui.state.cursor)


async def move(ui: Explorer, across: int, down: int) -> None:
    drawing = await _drawing(ui)
    if area := drawing.area:
        old = drawing.pointer(ui.state.cursor)
        column, row = area.cell(old)
        column = min(max(column + across, area.left), area.left + area.width - 1)
        x, y = area.point(column, min(max(row + down, 0), area.height - 1))
        ui.change(replace(ui.state, cursor=(x if across else old[0], y if down else old[1])))
    elif ui.scene:
        last = len(drawing.lines) - ui.scene.request.layout.panels[ui.state.page].height + 2
        ui.change(replace(ui.state, scroll=max(min(ui.state.scroll + down, last), 0)))


async def adopt(ui: Explorer) -> None:
    figure, point = await _figure(ui)
    state, scenario = replace(ui.state, cursor=point), ui.state.scenario
    if figure.picks == "start":
        starts = tuple(dict.fromkeys((point, *scenario.starts)))[:MAX_STARTS]
        words = f"The run now starts at {show_point(point)}. x clears the earlier ones."
        ui.change(state.running(replace(scenario, starts=starts)).saying(words))
    elif figure.picks == "offset":
        ui.change(state.viewing(replace(state.setup, offset=point)))
    elif figure.picks == "parameters":
        pairs = zip((figure.x.key, figure.y.key), point, strict=True)
        values = [(name, value) for name, value in pairs if name in scenario.parameters]
        words = ", ".join(f"{name} = {show(value, 6)}" for name, value in values)
        ui.change(state.running(scenario.assign(values)).saying(f"Now {words}."))
    else:
        raise InputError(
            "There is nothing to adopt in this plot. Trajectories start from the phase portrait."
        )


def _ranged(state: State, figure: Figure, x: Range, y: Range | None) -> State:
    if (figure.x.key, figure.y.key) == PHASE_AXES:
        scenario = state.scenario.configure(window=(x, y or figure.y.range))
        return state.viewing(replace(state.setup, scenario=scenario).choosing(dict.fromkeys(PHASE_AXES)))
    for axis, chosen in ((figure.x, x), (figure.y, y)):
        if chosen and axis.key in state.scenario.parameters:
            Sweep.of(state.scenario, axis.key, chosen)  # checks it
    return state.viewing(state.setup.choosing({figure.x.key: x, figure.y.key: y}))


def _scaled(axis: Axis, centre: float, factor: float) -> Range:
    width = (axis.range[1] - axis.range[0]) * factor
    low, high = check_range(
        (max(centre - width / 2, axis.floor), max(centre + width / 2, axis.floor + width)), "The new range"
    )
    step = round_step(width / 100)
    low, high = (float(f"{round(end / step) * step:.15g}") for end in (low, high))
    return check_range((max(low, axis.floor), high), "The new range")


async def zoom(ui: Explorer, factor: float) -> None:
    figure, point = await _figure(ui)
    state = replace(ui.state, cursor=point) if ui.state.focus == PLOT else ui.state
    x, y = _scaled(figure.x, point[0], factor), _scaled(figure.y, point[1], factor)
    scenario = state.scenario
    if figure.x.key not in PHASE_AXES or scenario.model.closed_forms:
        ui.change(_ranged(state, figure, x, y))
        return
    # Equilibria of typed equations are sought in the window. It may grow, but a zoom must not lose any.
    if window := scenario.window:
        ends = ((min(old[0], new[0]), max(old[1], new[1])) for old, new in ((window.x, x), (window.y, y)))
        scenario = scenario.configure(window=ends)
    ui.change(
        state.viewing(
            replace(state.setup, scenario=scenario).choosing(dict(zip(PHASE_AXES, (x, y), strict=True)))
        )
    )


def fit(ui: Explorer) -> None:
    state, scenario = ui.state, ui.state.scenario
    if state.setup.view in PORTRAIT_VIEWS:
        # Typed equations go back to the window that they came with first, and then to a search without one.
        opened = (
            state.origin.window
            if state.origin.model == scenario.model and not scenario.model.closed_forms
            else None
        )
        scenario = replace(
            scenario, window=opened if state.setup.chosen or scenario.window not in (opened, None) else None
        )
    ui.change(replace(state, fits=state.fits + 1).viewing(replace(state.setup, scenario=scenario, chosen=())))


async def type_ranges(ui: Explorer) -> None:
    from ..dialogs.prompt import Prompt

    figure, _ = await _figure(ui)
    axes = [figure.x, figure.y][: 1 if figure.picks == "parameters" and not figure.shading else 2]

    def accept(text: str) -> None:
        words = re.sub(r"\s*:\s*", ":", text).split()
        if not 1 <= len(words) <= 2:
            raise InputError("Give one or two ranges, such as 0:5 or 0:5 0:3.")
        x, *y = (
            parse_range(word, f"The range of {axis.label or 'values'}")
            for word, axis in zip(words, (figure.x, figure.y), strict=False)
        )
        ui.change(_ranged(ui.state, figure, x, y[0] if y else None))

    title = "Range of " + " and ".join(axis.label or "the values" for axis in axes)
    text = " ".join(":".join(map(exact, axis.range)) for axis in axes)
    await Prompt(ui, title, text, "LOW:HIGH for each axis. Afterwards, 0 fits the axes again.", accept).open()
