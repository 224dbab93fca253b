"""Reads the one TOML layout for a saved scenario and for a user's own model."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from ..errors import InputError, quote, unknown
from ..expressions.reader import CONSTANTS, FUNCTIONS, Definition, check_name
from ..expressions.syntax import names_in, normal_name
from ..formatting import parse_number, show
from ..geometry import Point, Window, check_range
from ..models.base import Kind, Model
from ..models.custom import DEFAULT_HORIZON, CustomModel, custom_model
from ..scenario import Method, Scenario
from .scenario_writer import oldest_format
from .starts import guessing, is_far, natural_start
from .toml_text import Table, as_table, keyed, parse_toml, spelt
from .values import is_formula, unused_note

# The highest `format` that this version reads. A file with a higher one is refused.
NEWEST_FORMAT = 3
# Where a model that format 1 can hold has always started, if its file gives no start and no window.
FORMAT_1_START = 0.5
# With a window and no start, a run starts this far across it: off the centre, where an equilibrium often is.
WINDOW_SHARE = 0.6

_HARVEST_KEYS = ("harvest", "harvests")
_OWN_MODEL_TABLES = ("equations", "definitions", "meanings", "view", "history")
_OWN_MODEL_KEYS = ("period", "infected", "events", *_HARVEST_KEYS)
_KEYS = (
    *("format", "name", "description", "model", "kind", "nonnegative", "until", "method", "step"),
    *("parameters", "start", "starts", "window", *_OWN_MODEL_TABLES, *_OWN_MODEL_KEYS),
)
# An equation's key that is written as a derivative, dx/dt or x'.
_LEFT_SIDE = re.compile(r"d(\w+)/dt|(\w+)['′]")


def read_scenario(text: str, name: str, find_model: Callable[[str], Model]) -> Scenario:
    """Return the scenario in this TOML text.

    `name` is used if the file gives none, and `find_model` resolves `model = …`.
    """
    raw = parse_toml(text)
    # Checked before the keys, since a newer format may well have others.
    for version in (parse_number(value, "format") for key, value in raw.items() if key.lower() == "format"):
        if version > NEWEST_FORMAT:
            raise InputError(
                f"This file has format {show(version)}, newer than format {NEWEST_FORMAT}: upgrade commensal."
            )
        if version not in range(1, NEWEST_FORMAT + 1):
            raise InputError(f"There is no format {show(version)}: write format = 1, or leave it out.")
    table = keyed(raw, _KEYS, "the file")
    _check_places(table)
    if "model" in table:
        scenario = _named_model(table, find_model)
    elif "equations" in table:
        scenario = _own_model(table, name)
    else:
        raise InputError('The file needs either model = "…" or an [equations] table.')
    variables = scenario.model.variables
    more = table.get("starts", [])
    if not isinstance(more, list):
        raise InputError("Each further start goes under its own [[starts]]; the main one goes under [start].")
    scenario = _with_start(scenario, table.get("start", {}))
    return replace(
        scenario,
        source=text,
        starts=(scenario.start, *(_point(entry, variables, None, "[[starts]]") for entry in more)),
        horizon=parse_number(table.get("until", scenario.horizon), "until"),
        window=_window(table, "window", variables) or scenario.window,
        method=Method.named(_text(table, "method", scenario.method)),
        step=parse_number(table.get("step", scenario.step), "step"),
    )


def _check_places(table: Table) -> None:
    """TOML puts a key into the table above it, so a list at the end of a file lands in the wrong place."""
    for part, entries in table.items():
        for key, value in entries.items() if isinstance(entries, dict) else ():
            if (
                key.lower() in ("events", "infected")
                and isinstance(value, list)
                and part not in ("window", "view")
            ):
                raise InputError(
                    f"{key} is under [{part}]: move it to the top of the file, above every table."
                )


def _with_start(scenario: Scenario, entry: object) -> Scenario:
    """With the numbers and the formulas under [start]."""
    names = scenario.model.variables
    given = _each(entry, names, "[start]", whole=False)
    formulas = {name: text for name, text in given.items() if isinstance(text, str) and is_formula(text)}
    numbers = {name: value for name, value in given.items() if name not in formulas}
    start = _point(numbers, names, scenario.start, "[start]")
    kept = {name: text for name, text in scenario.formulas if name not in given}
    return replace(scenario, starts=(start,)).following(kept | formulas)


def _named_model(table: Table, find_model: Callable[[str], Model]) -> Scenario:
    model = find_model(_text(table, "model"))
    clashes = [f"[{key}]" for key in _OWN_MODEL_TABLES if key in table]
    clashes += [key for key in _OWN_MODEL_KEYS if key in table]
    clashes += ["this kind"] * (_text(table, "kind", model.kind).lower() != model.kind)
    clashes += ["this nonnegative"] * (_flag(table) not in (None, model.nonnegative))
    if clashes:
        raise InputError(f"model = {quote(model.id)} can't go with {clashes[0]}: keep one of them.")
    given = as_table(table.get("parameters", {}), "[parameters]")
    scenario = Scenario.of(model)
    for key in given:
        if model.spelling(key, scenario.parameters) in model.variables:
            raise InputError(f"{key} is a variable: put its value under [start].")
    return scenario.assign(given.items())


def _own_model(table: Table, name: str) -> Scenario:
    kind = _text(table, "kind", Kind.ODE).lower()
    if kind not in list(Kind):
        raise unknown("kind", kind, Kind)
    equations, definitions = (
        {key: _expression(value, key) for key, value in as_table(table.get(part, {}), f"[{part}]").items()}
        for part in ("equations", "definitions")
    )
    events, starts = _events(table), as_table(table.get("start", {}), "[start]").values()
    past = {
        key: _expression(value, key) for key, value in as_table(table.get("history", {}), "[history]").items()
    }
    formulas = (text for text in starts if isinstance(text, str))
    used = names_in(
        " ".join([*equations.values(), *definitions.values(), *events, *past.values(), *formulas])
    )
    given = as_table(table.get("parameters", {}), "[parameters]")
    sides = [next(filter(None, m.groups())) if (m := _LEFT_SIDE.fullmatch(key)) else key for key in equations]
    heads = [Definition.of(head, text) for head, text in definitions.items()]
    names = _respelt([*sides, *given], used - {word for d in heads for word in (d.name, *d.arguments)})
    variables, parameters = names[: len(sides)], names[len(sides) :]
    meanings = keyed(table.get("meanings", {}), names, "[meanings]")
    model = custom_model(
        _text(table, "name") or name,
        Kind(kind),
        dict(zip(variables, equations.values(), strict=True)),
        {key: parse_number(value, key) for key, value in zip(parameters, given.values(), strict=True)},
        definitions=heads,
        meanings={key: _text(meanings, key) for key in meanings},
        description=_text(table, "description"),
        nonnegative=_flag(table),
        period=parse_number(table["period"], "period") if "period" in table else None,
        harvests=_harvests(table, parameters),
        infected=_infected(table, variables),
        events=events,
        history=_each(past, variables, "[history]", whole=False),
    )
    notes = [unused_note(key, variables, "put {} under [start]") for key in parameters if key not in used]
    if past and not model.system.lags:
        notes.append("[history] is not used, since the equations have no delay.")
    notes += ["e is read as Euler's number, 2.718…"] * ("e" in used - {*names, *(d.name for d in heads)})
    scenario = _placed(model, table)
    return replace(scenario, notes=(*notes, *scenario.notes))


def _placed(model: CustomModel, table: Table) -> Scenario:
    """Return the model's scenario with the file's start, horizon and window, which also become its preset."""
    names, given = model.variables, table.get("start", {})
    window, view = (_window(table, key, names) for key in ("window", "view"))
    if window and view:
        raise InputError("[window] and [view] both say what to show: keep one of them.")
    shown = window or view
    default = shown.at(*[WINDOW_SHARE] * len(names)) if shown else (FORMAT_1_START,) * len(names)
    horizon = parse_number(table.get("until", DEFAULT_HORIZON), "until")
    preset = replace(model.presets[0], start=default, horizon=horizon, window=shown)
    # A variable that has a history and no start of its own starts where its history ends.
    stated = dict(model.stated_history) | _each(given, names, "[start]", whole=False)
    placed = _with_start(Scenario.of(replace(model, presets=(preset,), view=view)), stated)
    preset = replace(preset, start=placed.start, formulas=placed.formulas)
    scenario = Scenario.of(replace(model, presets=(preset,), view=view))
    unset = [name for name in names if name not in stated and not shown]
    if not unset:
        return scenario
    if oldest_format(scenario) == 1:
        return replace(scenario, notes=_advice_on_start(scenario, unset))
    scenario = guessing(scenario, unset)
    return replace(scenario, model=replace(scenario.model, presets=(replace(preset, start=scenario.start),)))


def _advice_on_start(scenario: Scenario, unset: Sequence[str]) -> tuple[str, ...]:
    """Return a note if the default start of format 1 is far from the model's scale.

    The start is not moved, since that would change the answers that such a file gives.
    """
    natural = dict(zip(scenario.model.variables, natural_start(scenario), strict=True))
    far = [name for name in unset if is_far(natural[name], FORMAT_1_START)]
    if not far:
        return ()
    better = ", ".join(f"{name} = {show(natural[name])}" for name in far)
    return (f"With no start given, it is {FORMAT_1_START}, far from this model's scale. Try {better}.",)


def _respelt(keys: Iterable[str], used: set[str]) -> list[str]:
    """Each key as the equations spell it, where they differ in letter case alone."""
    names = [check_name(key) for key in keys]
    spellings: dict[str, list[str]] = {}
    for word in used - {*names, *CONSTANTS, *FUNCTIONS, "t"}:
        spellings.setdefault(word.casefold(), []).append(word)
    found: dict[str, None] = {}
    for name in names:
        others = spellings.get(name.casefold(), [])
        name = others[0] if name not in used and len(others) == 1 else name
        if name in found:
            raise InputError(f"{name} is given twice: give each variable and parameter its own name.")
        found[name] = None
    return list(found)


def _text(table: Table, key: str, default: str = "") -> str:
    value = table.get(key, default)
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {quote(value)}.")
    return value.strip()


def _expression(value: object, key: str) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"The expression for {quote(key)} must be text in quotes, not {quote(value)}.")
    return value if isinstance(value, str) else repr(parse_number(value, quote(key)))


def _flag(table: Table) -> bool | None:
    if "nonnegative" not in table:
        return None
    word = str(table["nonnegative"]).strip().lower()
    if word not in ("true", "false"):
        raise InputError(f"nonnegative must be true or false, not {quote(word)}.")
    return word == "true"


def _harvests(table: Table, parameters: Sequence[str]) -> list[str]:
    given = [table[key] for key in _HARVEST_KEYS if key in table]
    if len(given) > 1:
        raise InputError("harvest and harvests are one key: keep one.")
    names = [name for entry in given for name in (entry if isinstance(entry, list) else [entry])]
    if not all(isinstance(name, str) for name in names):
        raise InputError('harvest names a parameter, as in harvest = "E", or several, as in ["E1", "E2"].')
    return [spelt(normal_name(name), parameters, "parameter for harvest:") for name in names]


def _events(table: Table) -> list[str]:
    given = table.get("events", [])
    rules = given if isinstance(given, list) else [given]
    if not all(isinstance(rule, str) for rule in rules):
        raise InputError('events is a list of rules in quotes, as in events = ["every 1: x = 0.8*x"].')
    return rules


def _infected(table: Table, variables: Sequence[str]) -> list[str]:
    given = table.get("infected", [])
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, str) for name in names):
        raise InputError('infected names variables, as in infected = ["E", "I"].')
    return [spelt(normal_name(name), variables, "variable for infected:") for name in names]


def _each(entry: object, variables: Sequence[str], where: str, whole: bool) -> Table:
    """A table with an entry for each variable, or for some of them."""
    given = keyed({normal_name(k): v for k, v in as_table(entry, where).items()}, variables, where)
    if whole and (missing := [name for name in variables if name not in given]):
        raise InputError(f"{where} needs every variable, and lacks {', '.join(missing)}.")
    return given


def _point(entry: object, variables: Sequence[str], default: Point | None, where: str) -> Point:
    given = _each(entry, variables, where, whole=default is None)
    return tuple(
        parse_number(given[name], name) if default is None or name in given else default[index]
        for index, name in enumerate(variables)
    )


def _window(table: Table, key: str, variables: Sequence[str]) -> Window | None:
    if table.get(key, {}) == {}:
        return None
    given = _each(table[key], variables, f"[{key}]", whole=True)
    ranges = []
    for name in variables:
        ends = given[name].split(":") if isinstance(given[name], str) else given[name]
        ranges.append(check_range(ends if isinstance(ends, list) else [ends], f"The {key} of {name}"))
    return Window(*ranges)
