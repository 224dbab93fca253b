"""The pinned scenario: what differs from it, and its data beside a view's."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from rich.console import Group
from rich.text import Text

from commensal.core import InputError, Scenario
from commensal.core.formatting import show

from ..progress import portion
from .report import Cell, Report
from .setup import Search, Setup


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


def as_pinned(setup: Setup, sweeps: int) -> Setup:
    """The same view of the pinned scenario, along the same parameters."""
    scenario = setup.compared
    assert scenario
    varied = tuple(setup.parameter(index) for index in range(sweeps))
    if missing := [name for name in varied if name not in scenario.parameters]:
        raise InputError(f"The pinned scenario has no parameter {missing[0]}.")
    return replace(
        setup,
        scenario=scenario,
        pinned=None,
        observations=setup.observations and setup.observations.for_model(scenario.model),
        varied=varied,
        search=Search.QUICK if setup.search is Search.NOT_YET else setup.search,
    )


def with_pinned(report_of: Callable[[Setup], Report], setup: Setup, sweeps: int) -> Report:
    """The JSON gains `pinned`, and the CSV a last column that says which scenario a row is from."""
    if not setup.pinned:
        return report_of(setup)
    with portion(0.0, 0.5):
        now = report_of(setup)
    with portion(0.5, 1.0):
        then = report_of(as_pinned(setup, sweeps))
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
