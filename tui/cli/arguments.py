"""The command line's grammar."""

import argparse
import os
import re
from typing import NoReturn, TypedDict

from commensal.core import InputError
from commensal.core.errors import printable, quote, unknown
from commensal.core.files import MODEL_IDS

from ..views.registry import VIEWS
from ..views.setup import LAYERS


class _Option(TypedDict, total=False):
    action: str
    nargs: int | str
    metavar: str | tuple[str, ...]
    default: str | list[str]
    help: str


_OPTIONS: dict[str, _Option] = {
    "preset": {"metavar": "NAME", "help": "start from a named parameter set (see: commensal models)"},
    "window": {"metavar": "LO:HI ...", "help": "each variable's range, to show and to search"},
    "until": {"metavar": "T", "help": "the horizon; for a map, the number of steps"},
    "method": {"metavar": "auto|rk4|lsoda", "help": "the solver (default: auto)"},
    "step": {"metavar": "H", "help": "the step of rk4 (default: 0.01)"},
    "view": {
        "metavar": "NAME",
        "help": ", ".join(VIEWS),
    },
    "layer": {
        "action": "append",
        "default": [],
        "metavar": "NAME",
        "help": f"add to the view: {', '.join(LAYERS)}",
    },
    "also": {
        "action": "append",
        "metavar": "X ...",
        "help": "a further start for the portrait, with a value for each variable",
    },
    "axes": {
        "metavar": "X Y [Z]",
        "help": "the variables across and up (default: the first two); three for a figure in 3-D",
    },
    "plain": {
        "action": "store_true",
        "help": "leave out the footer, the present values and any magnification",
    },
    "label": {
        "action": "append",
        "default": [],
        "metavar": "NAME=TEXT",
        "help": "rename an axis or a parameter; TeX math goes between $ signs",
    },
    "from": {"metavar": "T", "help": "draw runs from this time on, without their transient"},
    "log": {"action": "store_true", "help": "put the populations on logarithmic axes"},
    "pin": {
        "action": "append",
        "default": [],
        "metavar": "NAME=VALUE",
        "help": "compare with the scenario that has this value; or give a preset, or a file",
    },
    "of": {"metavar": "NAME", "help": "the parameter that is a harvest (default: the model's first)"},
    "size": {"metavar": "WxH", "help": "in characters (default: the terminal's width, or 100x30)"},
    "at": {"metavar": "LABEL", "help": "the equilibrium (default: a stable one)"},
    "offset": {"metavar": "U ...", "help": "each variable's start, measured from the equilibrium"},
    "vary": {"action": "append", "default": [], "metavar": "NAME=LO:HI", "help": "a parameter and its range"},
    "grid": {"metavar": "NxM", "default": "100x100", "help": "points across and up (default: 100x100)"},
    "samples": {"metavar": "N", "default": "200", "help": "how many values (default: 200)"},
    "infected": {
        "nargs": "+",
        "metavar": "NAME",
        "help": "the variables that carry an infection, for R0 (default: the file's)",
    },
    "resume": {"action": "store_true", "help": "restore the scenario that a dropped connection left"},
    "data": {"metavar": "FILE", "help": "a CSV file of observations"},
    "free": {
        "action": "extend",
        "nargs": "+",
        "default": [],
        "metavar": "NAME[=LO:HI]",
        "help": "the parameters to estimate; a variable's name means its start",
    },
    "error": {"metavar": "normal|lognormal", "default": "normal", "help": "the errors (default: normal)"},
    "origin": {"metavar": "T", "help": "the data's time at which the run starts (default: the earliest)"},
    "time-unit": {
        "metavar": "day|week|month|year",
        "default": "day",
        "help": "the model's unit, where the times are dates (default: day)",
    },
    "column": {
        "action": "append",
        "default": [],
        "metavar": "HEADER=NAME",
        "help": "where a header is not the model's name for it",
    },
    "save": {"metavar": "FILE", "help": "write the fitted scenario"},
    "blocks": {"action": "store_true", "help": "draw with block characters, for fonts without braille"},
    "ascii": {"action": "store_true", "help": "send only ASCII"},
    "output": {"metavar": "FILE", "help": "write to this file instead of standard output"},
    "format": {
        "metavar": "NAME",
        "help": "table, json, csv or latex (default: as --output's extension says)",
    },
}
_SCENARIO, _RUN, _OUTPUT = "preset window", "until method step", "ascii output format"
_DATA = "data free error origin time-unit column"
_VIEW = f"view axes log pin layer also at offset vary of {_DATA} blocks"
COMMANDS = {
    "explore": (
        "open the app; so do `commensal` and `commensal MODEL`",
        f"{_SCENARIO} {_RUN} {_VIEW} resume ascii",
    ),
    "fit": (
        "estimate parameters from data, with their intervals",
        f"{_SCENARIO} {_DATA} save {_OUTPUT}",
    ),
    "models": ("list the models, with their parameters and presets", _OUTPUT),
    "analyze": (
        "equilibria, cycles, stability, permanence, harvest limits",
        f"{_SCENARIO} {_OUTPUT}",
    ),
    "simulate": ("one run, with its extinctions and named quantities", f"{_SCENARIO} {_RUN} {_OUTPUT}"),
    "fate": ("where the start ends up, and who survives", f"{_SCENARIO} {_OUTPUT}"),
    "plot": (
        "any view of the app, as text or as a PDF, SVG or PNG figure",
        f"{_SCENARIO} {_RUN} {_VIEW} plain label from size {_OUTPUT}",
    ),
    "linearize": ("the linear solution near an equilibrium", f"{_SCENARIO} at offset until {_OUTPUT}"),
    "bifurcate": (
        "equilibria and cycles along one parameter, or curves over two",
        f"{_SCENARIO} vary {_OUTPUT}",
    ),
    "harvest": ("a harvest's yield, its maximum and its limit", f"{_SCENARIO} of {_OUTPUT}"),
    "regimes": ("who can persist, over two parameters", f"{_SCENARIO} vary grid {_OUTPUT}"),
    "basins": ("the fate of every start on a grid", f"{_SCENARIO} axes grid {_OUTPUT}"),
    "orbits": (
        "the attractor, period and exponent along one parameter",
        f"{_SCENARIO} vary samples {_OUTPUT}",
    ),
    "derive": (
        "formulas for the equilibria, their conditions, and R0",
        f"{_SCENARIO} infected {_OUTPUT}",
    ),
    "sensitivity": (
        "the elasticity of each level to each parameter",
        f"{_SCENARIO} at infected {_OUTPUT}",
    ),
    "reproduce": ("the papers' claims beside what the equations give", _OUTPUT),
}
_NEGATIVE = re.compile(r"-(\d|[.,]\d|inf|nan)", re.IGNORECASE)
# These options take a word for each variable, and the model isn't known yet when they are read.
_LISTS = "--window", "--also", "--offset"
_LIST_WORD = re.compile(r"\s*[-+−–]?(\d|[.,]\d|inf|nan)[^=]*|[^=]*:[^=]*", re.IGNORECASE)
# Joins a list's words into one. No argument can hold it.
JOIN = "\0"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{printable(message[:300])}. See: {self.prog} --help")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # slow to import

        print(f"commensal {version('commensal')}")
        parser.exit()


def parse(argv: list[str]) -> argparse.Namespace:
    if argv[:1] in (["-h"], ["--help"], ["--version"], ["help"]):
        listing = "\n".join(f"  {name:<13}{about}" for name, (about, _) in COMMANDS.items())
        parser = _Parser(
            prog="commensal",
            usage="commensal [COMMAND] [MODEL] [NAME=VALUE ...] [options]",
            description=f"Explore population dynamics in the terminal.\n\ncommands:\n{listing}",
            epilog="MODEL is a model's id, or a .toml or .ode file. For options: commensal COMMAND --help",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
        parser.parse_args(["--version" if argv[0] == "--version" else "--help"])
    command = next((word for word in argv if word not in ("--ascii", "--blocks")), "-")
    if implicit := command not in COMMANDS:
        _check_opens_the_app(command)
        command, argv = "explore", ["explore", *argv]
    argv.remove(command)
    # A leading space stops argparse from taking -2:2 or -1e-3 for an option.
    words = [f" {word}" if _NEGATIVE.match(word) else word for word in _gathered(argv)]
    arguments, extra = _parser(command).parse_known_intermixed_args(words)
    misplaced = argv if extra else getattr(arguments, "values", ())
    if implicit and (named := next((word for word in misplaced if word in COMMANDS), None)):
        raise InputError(f"Put the command first: commensal {named} MODEL [options].")
    if extra and extra[0].startswith("-"):
        raise unknown(
            f"option for {command}:", extra[0], [f"--{name}" for name in COMMANDS[command][1].split()]
        )
    if extra:
        raise InputError(f"{command} doesn't take {quote(extra[0])}.")
    if target := getattr(arguments, "output", None):
        arguments.output = _checked_output(
            target.lstrip(" ") if target not in argv else target, getattr(arguments, "model", None)
        )
    return argparse.Namespace(
        **{**dict.fromkeys([*_OPTIONS, "model"]), **vars(arguments), "command": command}
    )


def _is_model(word: str) -> bool:
    is_file = os.path.isfile(os.path.expanduser(word)) or word.lower().endswith((".toml", ".ode"))
    return is_file or word.lower() in MODEL_IDS


def _check_opens_the_app(word: str) -> None:
    """In place of a command there may be an option, a value, a model's id or a file."""
    if not (word.startswith("-") or "=" in word or _is_model(word)):
        raise unknown("command or model", word, [*COMMANDS, *MODEL_IDS])


def _gathered(argv: list[str]) -> list[str]:
    """With the numbers or ranges after each of the `_LISTS`, and the names after --axes, as one word."""
    words: list[str] = []
    for word in argv:
        in_list = len(words) > 1 and words[-2] in _LISTS
        if (in_list and _LIST_WORD.fullmatch(word) and not os.path.isfile(word)) or _is_axis(word, words):
            words[-1] += JOIN + word
        else:
            words.append(word)
    return words


def _is_axis(word: str, before: list[str]) -> bool:
    """Whether it is a further name for --axes.

    After two, it may instead be the model, if that is yet to come.
    """
    if before[-2:-1] != ["--axes"] or word.startswith("-") or "=" in word:
        return False
    return JOIN not in before[-1] or not _is_model(word) or any(w.lower() in MODEL_IDS for w in before[:-2])


def _parser(command: str) -> _Parser:
    about, options = COMMANDS[command]
    parser = _Parser(prog=f"commensal {command}", description=about, allow_abbrev=False)
    if command != "models":
        optional = command in ("explore", "reproduce")
        parser.add_argument(
            "model",
            metavar="MODEL",
            nargs="?" if optional else None,
            help="a model's id, or a .toml or .ode file",
        )
    if "preset" in options:
        parser.add_argument(
            "values",
            metavar="NAME=VALUE",
            nargs="*",
            default=[],
            help="a parameter or, by a variable's name, the start",
        )
    for name in options.split():
        parser.add_argument(f"--{name}", **_OPTIONS[name])
    return parser


def _checked_output(path: str, model: str | None) -> str:
    files = [os.path.expanduser(name) for name in (path, model or "")]
    if all(map(os.path.isfile, files)) and os.path.samefile(*files):
        raise InputError(f"--output {quote(path)} would overwrite the model's own file: choose another name.")
    return path
