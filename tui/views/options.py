"""The choices that prepare a view for publication, and their checks."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from commensal.core.errors import InputError, quote, unknown
from commensal.core.formatting import parse_number, show
from commensal.core.models import Model
from commensal.core.scenario import Scenario

# The axes that belong to no variable or parameter, by the names that --label knows them by.
OTHER_AXES = "t", "population", "value", "rate", "u", "period", "exponent", "next", "yield"
# The views that draw a run, and so have a transient to drop.
RUN_VIEWS = "overview", "phase", "time", "basins", "orbits", "fit"
# The views that draw the data, if there are any.
DATA_VIEWS = "overview", "phase", "time", "basins", "fit"
# The views whose portrait can have three axes.
SPACE_VIEWS = "overview", "phase"
# A longer label would fill a panel, and TeX's parser is slow on it.
LONGEST_LABEL = 200
# A dollar sign that opens or closes TeX math.
MATH_SIGN = re.compile(r"(?<!\\)\$")


@dataclass(frozen=True)
class FigureOptions:
    """`labels` pairs names with the texts that replace them. Runs are drawn from `from_time` on.

    `depth` numbers the variable on a portrait's third axis, which only paper has.
    """

    plain: bool = False
    labels: tuple[tuple[str, str], ...] = ()
    from_time: float = 0.0
    depth: int | None = None


def variable_indices(model: Model, words: Sequence[str], option: str = "--axes") -> list[int]:
    """Those of two or three different variables, whose case matters only where it tells them apart."""
    names = model.variables
    if len(names) == 1:
        raise InputError(f"{option} chooses two variables, and this model has only {names[0]}.")
    if len(words) not in (2, 3):
        raise InputError(f"{option} takes two variables, or three for a portrait in three dimensions.")
    if len(words) > len(names):
        raise InputError(f"{option} names three variables, and this model has only {' and '.join(names)}.")
    chosen: list[int] = []
    for word in words:
        matches = [word] if word in names else [name for name in names if name.casefold() == word.casefold()]
        if len(matches) != 1:
            raise unknown(f"variable for {option}:", word, names)
        if (index := names.index(matches[0])) in chosen:
            raise InputError(f"{option} names {names[index]} twice: give different variables.")
        chosen.append(index)
    return chosen


def checked_depth(indices: Sequence[int], view: str) -> int | None:
    """The third of the axes' variables, if there is one."""
    if indices[2:] and view not in SPACE_VIEWS:
        raise InputError(f"Three axes are for the Phase and Overview views: give two for {view.title()}.")
    return indices[2] if indices[2:] else None


def checked_time(scenario: Scenario, value: object, option: str = "--from") -> float:
    time = parse_number(value, option)
    if not 0 <= time < scenario.horizon:
        raise InputError(
            f"{option} must be at least 0 and less than the horizon, {show(scenario.horizon, 8)}, not "
            f"{show(time, 8)}." + " Lengthen the run to draw a later part." * (time > 0)
        )
    return time


def idle_options(options: FigureOptions, view: str) -> list[str]:
    """Notes on the choices that change nothing in this view."""
    is_idle = bool(options.from_time) and view not in RUN_VIEWS
    return [f"The {view.title()} view has no transient to drop, so all of it is drawn."] * is_idle


def split_label(word: str) -> tuple[str, str]:
    name, equals, text = word.partition("=")
    if not equals:
        raise InputError(f"A label is written NAME=TEXT, such as 'x=Prey density', not {quote(word)}.")
    return name.strip(), text


def checked_labels(model: Model, pairs: Iterable[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    """Of two for one name, the later holds. Their TeX is checked only where it is set, in a figure."""
    offsets = (f"u{number}" for number in range(1, len(model.variables) + 1))
    names = list(dict.fromkeys([*model.variables, *model.names, *model.quantities, *OTHER_AXES, *offsets]))
    labels = {}
    for name, text in pairs:
        if name not in names:
            raise unknown("name for a label:", str(name), names)
        if not isinstance(text, str) or not 0 < len(text.strip()) <= LONGEST_LABEL:
            raise InputError(f"The label of {name} must be a text of 1 to {LONGEST_LABEL} characters.")
        if len(MATH_SIGN.findall(text)) % 2:
            raise InputError(
                f"The label of {name}, {quote(text)}, has a $ without its partner. TeX math stands between "
                "two, and \\$ is a dollar sign."
            )
        labels[name] = text.strip()
    return tuple(labels.items())
