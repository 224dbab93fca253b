"""The command line's words, as a scenario and the other values that they stand for."""

import argparse
import os
import re
from dataclasses import replace

from commensal.core import InputError, Scenario, load
from commensal.core.errors import printable, quote
from commensal.core.formatting import parse_number
from commensal.core.geometry import Point, Range, parse_range

from ..views.options import (
    FigureOptions,
    checked_depth,
    checked_labels,
    checked_time,
    split_label,
    variable_indices,
)
from .arguments import COMMANDS, JOIN


def scenario_from(arguments: argparse.Namespace, base: Scenario | None = None) -> Scenario:
    scenario = base or load(arguments.model, arguments.preset)
    notes = scenario.notes
    for word in arguments.values:
        if "=" not in word:
            raise InputError(f"Expected NAME=VALUE, such as H1=0.5, not {quote(word.strip())}.")
    method = arguments.method or ("rk4" if arguments.step else None)
    if arguments.step and method and method.lower() != "rk4":
        raise InputError(f"--step belongs to --method rk4; {quote(method)} chooses its own steps.")
    scenario = scenario.assign(
        (name.strip(), value) for name, _, value in (word.partition("=") for word in arguments.values)
    )
    notes += scenario.notes
    window = None if plane_window(scenario, arguments) else _window(scenario, arguments.window)
    scenario = scenario.configure(until=arguments.until, window=window, method=method, step=arguments.step)
    starts = (
        (scenario.start, *(point(scenario, words, "--also") for words in arguments.also))
        if arguments.also
        else scenario.starts
    )
    return replace(scenario, starts=starts, notes=notes)


def _window(scenario: Scenario, text: str | None) -> list[Range] | None:
    if text is None:
        return None
    words = text.split(JOIN)
    scenario.check_length(words, "--window needs a range LO:HI")
    pairs = zip(words, scenario.model.variables, strict=True)
    return [parse_range(word, f"The window of {name}") for word, name in pairs]


def plane_window(scenario: Scenario, arguments: argparse.Namespace) -> dict[int, Range]:
    """With more than two variables, a view's --window may have the ranges of its two axes only."""
    words, names = (arguments.window or "").split(JOIN), scenario.model.variables
    if not len(words) == 2 < len(names) or "axes" not in COMMANDS[arguments.command][1].split():
        return {}
    pairs = zip(axes(scenario, arguments), words, strict=True)
    return {index: parse_range(word, f"The window of {names[index]}") for index, word in pairs}


def _axis_variables(scenario: Scenario, arguments: argparse.Namespace) -> list[int]:
    if not arguments.axes:
        return [0, 1]
    chosen = variable_indices(scenario.model, arguments.axes.split(JOIN))
    if chosen[2:] and arguments.command != "plot":
        raise InputError("Three --axes are for a figure from `commensal plot`: give two here.")
    return chosen


def axes(scenario: Scenario, arguments: argparse.Namespace) -> tuple[int, int]:
    across, up, *_ = _axis_variables(scenario, arguments)
    return across, up


def figure_options(scenario: Scenario, arguments: argparse.Namespace, view: str) -> FigureOptions:
    first = getattr(arguments, "from")
    return FigureOptions(
        bool(arguments.plain),
        checked_labels(scenario.model, map(split_label, arguments.label or ())),
        0.0 if first is None else checked_time(scenario, first.strip()),
        checked_depth(_axis_variables(scenario, arguments), view),
    )


def pinned(scenario: Scenario, arguments: argparse.Namespace) -> Scenario | None:
    """The present scenario, a preset or a file, with the values that --pin gives."""
    bases = [word for word in arguments.pin if "=" not in word or os.path.isfile(word)]
    if bases[1:]:
        raise InputError("--pin takes one preset or file, and any number of NAME=VALUE.")
    base, model = scenario, scenario.model
    if bases:
        is_preset = bases[0].lower() in (preset.name for preset in model.presets)
        base = Scenario.of(model, bases[0]) if is_preset else load(bases[0])
    if base.model.variables != model.variables:
        raise InputError(f"--pin needs a scenario with the same variables: {', '.join(model.variables)}.")
    parts = (word.partition("=") for word in arguments.pin if word not in bases)
    return base.assign((name.strip(), value) for name, _, value in parts) if arguments.pin else None


def point(scenario: Scenario, text: str, option: str) -> Point:
    words = text.split(JOIN)
    scenario.check_length(words, f"{option} needs a value")
    return tuple(parse_number(word.strip(), option) for word in words)


def varied(arguments: argparse.Namespace, least: int, most: int) -> list[tuple[str, Range]]:
    if not least <= len(arguments.vary) <= most:
        times = "one or two" if (least, most) == (1, 2) else ("no", "one", "two")[most]
        example = ", such as --vary H1=0:5" * bool(most)
        raise InputError(f"This takes {times} --vary NAME=LO:HI{example}; it got {len(arguments.vary)}.")
    parts = [text.partition("=") for text in arguments.vary]
    if not all(equals for _, equals, _ in parts):
        raise InputError("--vary is written NAME=LO:HI, such as H1=0:5.")
    return [
        (name.strip(), parse_range(ends, f"The range of {printable(name[:40])}")) for name, _, ends in parts
    ]


def whole_numbers(text: str, option: str, example: str) -> list[int]:
    words = re.split("[xX×]", text.strip())
    if len(words) != len(example.split("x")) or not all(re.fullmatch("[0-9]{1,18}", word) for word in words):
        raise InputError(
            f"{option} is written like {example}, in positive whole numbers, not {quote(text.strip())}."
        )
    return [int(word) for word in words]
