"""Working in a plot: the crosshair, zooming, and adopting a point."""

import re
from dataclasses import replace

from commensal.core import InputError
from commensal.core.attractors import Sweep
from commensal.core.formatting import exact, show, show_point
from commensal.core.geometry import Point, Range, check_range, parse_range, round_step
from commensal.core.scenario import MAX_STARTS

from ..explorer.state import PLOT, State
from ..plotting.figure import Axis, Figure
from ..screen import Explorer
from ..views.page import Drawing
from ..views.windows import PORTRAIT_VIEWS, phase_key


async def _drawing(ui: Explorer) -> Drawing:
    page = ui.state.page
    if ui.scene and page not in ui.scene.request.layout.panels:
        raise InputError("That key works in a plot, and none is in sight: Esc brings them back.")
    scene = await ui.computed(lambda scene: page in scene.drawings)
    if page not in scene.drawings:  # a resize took it away meanwhile
        raise InputError("That plot has left the screen.")
    return scene.drawings[page]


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


def _moved(whole: Point, axes: tuple[int, ...], point: Point) -> Point:
    """The variables that a plot doesn't show keep their values."""
    shown = dict(zip(axes, point, strict=False))
    return tuple(shown.get(index, value) for index, value in enumerate(whole))


async def adopt(ui: Explorer) -> None:
    figure, point = await _figure(ui)
    state, scenario = replace(ui.state, cursor=point), ui.state.scenario
    if figure.picks == "start":
        start = _moved(scenario.start, state.setup.axes, point)
        starts = tuple(dict.fromkeys((start, *scenario.starts)))[:MAX_STARTS]
        words = f"The run now starts at {show_point(start)}. x clears the earlier ones."
        ui.change(state.running(replace(scenario, starts=starts)).saying(words))
    elif figure.picks == "offset":
        local = ui.scene and ui.scene.local
        before = state.setup.offset or (local[0] if local else (0.0,) * len(scenario.start))
        ui.change(state.viewing(replace(state.setup, offset=_moved(before, state.setup.axes, point))))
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
    """The portrait's ranges become the scenario's window, if that gives every variable a range."""
    scenario, ranges = state.scenario, {figure.x.key: x, figure.y.key: y}
    for axis, chosen in ((figure.x, x), (figure.y, y)):
        if chosen and axis.key in scenario.parameters:
            Sweep.of(scenario, axis.key, chosen)  # checks it
        if chosen and axis.log and chosen[0] <= 0:
            raise InputError("A log axis must start above zero. d makes the axes linear.")
    shown = {figure.x.key: x, figure.y.key: y or figure.y.range}
    keys = [phase_key(index) for index in range(len(scenario.start))]
    window = dict(zip(keys, scenario.window.ranges, strict=True)) if scenario.window else {}
    if figure.x.key in keys and set(keys) <= set(window | shown):
        scenario = scenario.configure(window=[(window | shown)[key] for key in keys])
        return state.viewing(
            replace(state.setup, scenario=scenario).choosing({**ranges, **dict.fromkeys(keys)})
        )
    return state.viewing(state.setup.choosing({**ranges, **(shown if figure.x.key in keys else {})}))


def _scaled(axis: Axis, centre: float, factor: float) -> Range:
    if axis.log:
        share = float(axis.share(centre))
        ends = axis.at([share - factor / 2, share + factor / 2]).tolist()
        low, high = check_range([float(f"{end:.4g}") for end in ends], "The new range")
        return check_range((max(low, axis.floor), high), "The new range")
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
    keys, ranges = (
        [phase_key(index) for index in range(len(scenario.start))],
        {figure.x.key: x, figure.y.key: y},
    )
    if figure.x.key not in keys or scenario.model.closed_forms:
        ui.change(_ranged(state, figure, x, y))
        return
    # Equilibria of typed equations are sought in the window. It may grow, but a zoom must not lose any.
    if window := scenario.window:
        pairs = ((old, ranges.get(key, old)) for key, old in zip(keys, window.ranges, strict=True))
        scenario = scenario.configure(
            window=[(min(old[0], new[0]), max(old[1], new[1])) for old, new in pairs]
        )
    ui.change(state.viewing(replace(state.setup, scenario=scenario).choosing({**ranges})))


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
