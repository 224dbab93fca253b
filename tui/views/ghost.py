"""The pinned scenario: what differs from it, its ghost under a figure, and its data beside a view's."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

from rich.console import Group
from rich.text import Text

from commensal.core import InputError, Scenario
from commensal.core.numeric import show

from ..plotting.figure import Figure, Rule
from .registry import VIEWS
from .report import Cell, Report
from .setup import Room, Search, Setup

# Curves that only give the eye a background. Twice as many would hide the comparison.
_BACKGROUND = "guide", "faint", "muted", "separatrix", "recovery"


def differences(setup: Setup) -> dict[str, tuple[float, float]]:
    """The pinned and the present value of each parameter, and of each start such as x(0), that differs."""
    if not setup.pinned:
        return {}
    then, now = (_values(scenario) for scenario in (setup.pinned, setup.scenario))
    return {name: (then[name], value) for name, value in now.items() if then.get(name, value) != value}


def _values(scenario: Scenario) -> dict[str, float]:
    starts = zip(scenario.model.variables, scenario.start, strict=True)
    return scenario.parameters | {f"{name}(0)": value for name, value in starts}


def difference_words(setup: Setup) -> str:
    words = [
        f"{name}={show(then, 6)} (now {show(now, 6)})" for name, (then, now) in differences(setup).items()
    ]
    if setup.pinned and setup.pinned.model != setup.scenario.model:
        words.insert(0, "other equations")
    if setup.pinned and setup.pinned.method != setup.scenario.method:
        words.append(f"solver {setup.pinned.method}")
    return ", ".join(words) or "no difference yet"


def _as_pinned(setup: Setup, sweeps: int) -> Setup:
    """The same view of the pinned scenario, along the same parameters."""
    scenario = setup.ghost
    assert scenario
    varied = tuple(setup.parameter(index) for index in range(sweeps))
    if missing := [name for name in varied if name not in scenario.parameters]:
        raise InputError(f"The pinned scenario has no parameter {missing[0]}.")
    return replace(
        setup,
        scenario=scenario,
        pinned=None,
        varied=varied,
        search=Search.QUICK if setup.search is Search.NOT_YET else setup.search,
    )


@lru_cache(maxsize=12)
def _drawn(index: int, setup: Setup, room: Room) -> Figure | None:
    figure = VIEWS[setup.view].panels(setup)[index].draw(setup, room)
    return figure if isinstance(figure, Figure) else None


def haunted(index: int, setup: Setup, room: Room, draw: Callable[[Setup], object]) -> Figure | None:
    """The figure of panel `index`, which `draw` makes, over its ghost. None if it can have none."""
    view = VIEWS[setup.view]
    try:
        then = _as_pinned(setup, view.sweeps)
        # Shading can't show through other shading, so none is computed.
        then = replace(then, view="phase" if view.name == "basins" else view.name, held=())
        then = replace(then, layers=then.layers & {"period"})
        if index >= len(VIEWS[then.view].panels(then)):
            return None
        alone = None if view.sweeps else _drawn(index, then, room)
        covered = tuple((axis.key, axis.range) for axis in (alone.x, alone.y)) if alone else ()
        figure = draw(replace(setup, covered=covered))
        if not isinstance(figure, Figure):
            return None
        ghost = _drawn(index, then.choosing({axis.key: axis.range for axis in (figure.x, figure.y)}), room)
    except InputError:
        return None
    return ghost and _overlaid(figure, ghost, difference_words(setup))


def _overlaid(figure: Figure, ghost: Figure, words: str) -> Figure:
    curves = [
        replace(curve, role="ghost", letter=",", legend="", tag="")
        for curve in ghost.curves
        if curve.role not in _BACKGROUND and curve.paths
    ]
    marks = [
        replace(mark, role="ghost", label="", legend="")
        for mark in ghost.marks
        if mark.role not in _BACKGROUND
    ]
    places = {rule.x for rule in figure.rules}
    rules = [Rule(rule.x, "", "ghost") for rule in ghost.rules if rule.x not in places]
    return replace(
        figure,
        curves=[*curves, *figure.curves],
        marks=[*marks, *figure.marks],
        rules=[*rules, *figure.rules],
        notes=[("pinned:", words), *figure.notes],
    )


def with_pinned(report_of: Callable[[Setup], Report], setup: Setup, sweeps: int) -> Report:
    """The JSON gains `pinned`, and the CSV a last column that says which scenario a row is from."""
    now = report_of(setup)
    if not setup.pinned:
        return now
    then = report_of(_as_pinned(setup, sweeps))
    changes = {name: {"pinned": old, "present": new} for name, (old, new) in differences(setup).items()}

    def rows() -> Iterator[list[Cell]]:
        yield from ([*row, "present"] for row in now.rows())
        columns = [then.header.index(name) if name in then.header else None for name in now.header]
        for row in then.rows():
            yield [*(None if column is None else row[column] for column in columns), "pinned"]

    return replace(
        now,
        data=lambda: {**now.data(), "pinned": {"differences": changes, **then.data()}},
        header=[*now.header, "scenario"],
        rows=rows,
        display=lambda: Group(now.display(), Text(f"\nPinned: {difference_words(setup)}"), then.display()),
    )
