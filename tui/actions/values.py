"""Changing the scenario: its values, its model, its equations."""

import re
from dataclasses import replace

from commensal.core import InputError
from commensal.core.formatting import exact, show
from commensal.core.geometry import Point
from commensal.core.scenario import Method

from ..explorer.rows import Local, Role, Row, assign, nudged, rows, slots, step_for
from ..screen import Explorer

_METHODS = {
    Method.AUTO: "adaptive, and turns to LSODA if the problem is stiff",
    Method.RK4: "the papers' fixed step",
    Method.LSODA: "SciPy's solver for stiff problems",
}


def select(ui: Explorer, change: int) -> None:
    state, choices = ui.state, slots(ui.state.setup)
    selected = choices[(choices.index(state.selected) + change) % len(choices)]
    ui.change(replace(state, selected=selected).viewing(state.setup))


async def _selected(ui: Explorer) -> tuple[Row, Local | None]:
    needs_local = ui.state.selected.role in (Role.OFFSET, Role.LOCAL_HORIZON)
    scene = await ui.computed(lambda scene: scene.local) if needs_local else ui.scene
    local = scene.local if scene else None
    return next(row for row in rows(ui.state.setup, local) if row.slot == ui.state.selected), local


async def nudge(ui: Explorer, count: int) -> None:
    row, local = await _selected(ui)
    state, steps = ui.state, dict(ui.state.steps)
    step = steps.setdefault(row.slot, step_for(row, state.setup))
    value = nudged(row, state.setup, count * step)
    if value == row.value:
        raise InputError(
            f"{row.label} is at {show(value)}, and can go no {'lower' if count < 0 else 'higher'}."
        )
    ui.change(replace(state, steps=tuple(steps.items())).viewing(assign(state.setup, row.slot, value, local)))


async def type_value(ui: Explorer) -> None:
    from ..dialogs.prompt import Prompt

    row, local = await _selected(ui)

    def accept(text: str) -> None:
        state = replace(ui.state, steps=())
        if "=" in text:
            pairs = [word.partition("=")[::2] for word in re.sub(r"\s*=\s*", "=", text).split()]
            # Parameters go in together, since a raw rate's conversion may depend on another of them.
            others = {r.label: r.slot for r in rows(state.setup) if r.label not in state.scenario.parameters}
            changed = state.running(state.scenario.assign(pair for pair in pairs if pair[0] not in others))
            for name, value in pairs:
                if name in others:
                    changed = changed.viewing(assign(changed.setup, others[name], value, local))
            ui.change(changed)
        else:
            ui.change(state.viewing(assign(state.setup, row.slot, text, local)))

    title = f"{row.label}: {row.meaning}" if row.meaning else row.label
    hint = "Such as 0.5, 1e-3 or 1/3, or any NAME=VALUE."
    await Prompt(ui, title, "" if row.value is None else exact(row.value), hint, accept).open()


async def jump(ui: Explorer, direction: int) -> None:
    from commensal.core.bifurcation import next_bifurcation, span_for

    from ..views.bifurcation_words import point_words

    state = ui.state
    if state.selected.role is not Role.PARAMETER:
        raise InputError("Bifurcations belong to parameters: select one first.")
    scenario, name, setup = state.scenario, state.selected.name, ui.setup_in_sight

    def find() -> tuple[float, str]:
        point = next_bifurcation(scenario, name, direction, setup.span(name) or span_for(scenario, name))
        return point.value, point_words(name, point)

    def land(found: tuple[float, str]) -> None:
        value, words = found
        ui.change(ui.state.running(scenario.assign([(name, value)])).saying(words))

    await ui.errand("Looking for a bifurcation", find, land)


async def special_case(ui: Explorer) -> None:
    from commensal.core.equilibrium import special_offset

    from ..views.local import linear

    setup = ui.state.setup
    if len(setup.scenario.start) != 2:
        raise InputError("u10 = L is for a model of two variables.")
    if setup.view != "local":
        raise InputError("u10 = L belongs to the Local view: press 4.")

    def find() -> Point:
        result = linear(setup)
        return special_offset(result.equilibrium, result.offset[1]), result.offset[1]

    def adopt(offset: Point) -> None:
        words = f"u10 = L = {show(offset[0], 6)}: one mode is left, so the linear trajectory is straight."
        ui.change(ui.state.viewing(replace(ui.state.setup, offset=offset)).saying(words))

    await ui.errand("Finding L", find, adopt)


def travel(ui: Explorer, back: bool) -> None:
    ui.change(ui.history.travel(ui.state, back), undoable=False)


def reset(ui: Explorer) -> None:
    state = ui.state
    ui.change(
        state.opening(state.origin, state.origin_source).saying(
            "Reset to the scenario as it was opened; u undoes."
        )
    )


def clear_starts(ui: Explorer) -> None:
    scenario = ui.state.scenario
    ui.change(ui.state.running(replace(scenario, starts=scenario.starts[:1], notes=())))


async def choose_method(ui: Explorer) -> None:
    from ..dialogs.picker import Picker

    def adopt(method: str) -> None:
        ui.change(
            ui.state.running(ui.state.scenario.configure(method=method)).saying(f"The solver is {method}.")
        )

    await Picker(
        ui, "Solver", {str(m): words for m, words in _METHODS.items()}, adopt, ui.state.scenario.method
    ).open()
