"""The command line's grammar, and its values as a scenario."""

import argparse
import os
import re
from dataclasses import replace
from typing import Any, NoReturn

from commensal.core import InputError, Scenario, load
from commensal.core.errors import printable, quote, unknown
from commensal.core.geometry import Point, Range, parse_range
from commensal.core.numeric import parse_number

from ..views.setup import LAYERS

_OPTIONS: dict[str, dict[str, Any]] = {
    "preset": {"metavar": "NAME", "help": "start from a named parameter set (see: commensal models)"},
    "window": {"nargs": 2, "metavar": ("X0:X1", "Y0:Y1"), "help": "the part of the plane to show and search"},
    "until": {"metavar": "T", "help": "the horizon; for a map, the number of steps"},
    "method": {"metavar": "auto|rk4|lsoda", "help": "the solver (default: auto)"},
    "step": {"metavar": "H", "help": "the step of rk4 (default: 0.01)"},
    "view": {
        "metavar": "NAME",
        "default": "overview",
        "help": "overview, phase, time, local, bifurcation, regimes, basins, orbits or papers",
    },
    "layer": {
        "action": "append",
        "default": [],
        "metavar": "NAME",
        "help": f"add to the portrait: {', '.join(LAYERS)}",
    },
    "also": {
        "action": "append",
        "nargs": 2,
        "metavar": ("X", "Y"),
        "help": "a further start for the portrait",
    },
    "size": {"metavar": "WxH", "help": "in characters (default: the terminal's width, or 100x30)"},
    "at": {"metavar": "LABEL", "help": "the equilibrium (default: a stable one)"},
    "offset": {"nargs": 2, "metavar": ("U1", "U2"), "help": "the start, measured from the equilibrium"},
    "vary": {"action": "append", "default": [], "metavar": "NAME=LO:HI", "help": "a parameter and its range"},
    "grid": {"metavar": "NxM", "default": "100x100", "help": "points across and up (default: 100x100)"},
    "samples": {"metavar": "N", "default": "200", "help": "how many values (default: 200)"},
    "resume": {"action": "store_true", "help": "restore the scenario that a dropped connection left"},
    "blocks": {"action": "store_true", "help": "draw with block characters, for fonts without braille"},
    "ascii": {"action": "store_true", "help": "send only ASCII"},
    "output": {"metavar": "FILE", "help": "write to this file instead of standard output"},
    "format": {"metavar": "table|json|csv", "help": "default: what --output's extension says, or table"},
}
_SCENARIO, _RUN, _OUTPUT = "preset window", "until method step", "ascii output format"
_VIEW = "view layer also at offset vary blocks"
COMMANDS = {
    "explore": (
        "open the app; this is what bare `commensal` does",
        f"{_SCENARIO} {_RUN} {_VIEW} resume ascii",
    ),
    "models": ("list the models, with their parameters and presets", _OUTPUT),
    "analyze": (
        "equilibria, stability, harvest limits, Lyapunov functions, regions",
        f"{_SCENARIO} {_OUTPUT}",
    ),
    "simulate": ("one run, with its reversals and extinctions", f"{_SCENARIO} {_RUN} {_OUTPUT}"),
    "plot": ("any view of the app, as text", f"{_SCENARIO} {_RUN} {_VIEW} size {_OUTPUT}"),
    "linearize": ("the linear solution near an equilibrium", f"{_SCENARIO} at offset until {_OUTPUT}"),
    "bifurcate": ("branches and bifurcations along one parameter", f"{_SCENARIO} vary {_OUTPUT}"),
    "regimes": ("who can persist, over two parameters", f"{_SCENARIO} vary grid {_OUTPUT}"),
    "basins": ("the fate of every start on a grid", f"{_SCENARIO} grid {_OUTPUT}"),
    "orbits": (
        "a map's attractor, period and exponent along one parameter",
        f"{_SCENARIO} vary samples {_OUTPUT}",
    ),
    "reproduce": ("the papers' claims beside what the equations give", _OUTPUT),
}
_NEGATIVE = re.compile(r"-(\d|[.,]\d|inf|nan)", re.IGNORECASE)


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
        listing = "\n".join(f"  {name:<11}{about}" for name, (about, _) in COMMANDS.items())
        parser = _Parser(
            prog="commensal",
            usage="commensal [COMMAND] [MODEL] [NAME=VALUE ...] [options]",
            description=f"Explore two-species population dynamics in the terminal.\n\ncommands:\n{listing}",
            epilog="MODEL is a model's id, or a .toml or .ode file. For options: commensal COMMAND --help",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
        parser.parse_args(["--version" if argv[0] == "--version" else "--help"])
    command = next((word for word in argv if word not in ("--ascii", "--blocks")), "-")
    if implicit := command.startswith("-"):
        command, argv = "explore", ["explore", *argv]
    if command not in COMMANDS:
        raise InputError(f"{unknown('command', command, COMMANDS)} To open a model: commensal explore MODEL")
    argv.remove(command)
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
    # A leading space stops argparse from taking -2:2 or -1e-3 for an option.
    arguments, extra = parser.parse_known_intermixed_args(
        [f" {word}" if _NEGATIVE.match(word) else word for word in argv]
    )
    if extra and implicit and (named := next((word for word in argv if word in COMMANDS), None)):
        raise InputError(f"Put the command first: commensal {named} MODEL [options].")
    if extra:
        flags = [f"--{name}" for name in options.split()]
        raise (
            unknown(f"option for {command}:", extra[0], flags)
            if extra[0].startswith("-")
            else InputError(f"{command} doesn't take {quote(extra[0])}.")
        )
    if target := getattr(arguments, "output", None):
        arguments.output = _checked_output(
            target.lstrip(" ") if target not in argv else target, getattr(arguments, "model", None)
        )
    return argparse.Namespace(
        **{**dict.fromkeys([*_OPTIONS, "model"]), **vars(arguments), "command": command}
    )


def _checked_output(path: str, model: str | None) -> str:
    files = [os.path.expanduser(name) for name in (path, model or "")]
    if all(map(os.path.isfile, files)) and os.path.samefile(*files):
        raise InputError(f"--output {quote(path)} would overwrite the model's own file: choose another name.")
    if path.lower().endswith((".svg", ".png", ".pdf")):
        raise InputError(
            "--output writes text, JSON or CSV. For a picture, press e in the app and choose svg."
        )
    return path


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
    window = arguments.window and [
        parse_range(text, f"The window of {name}")
        for text, name in zip(arguments.window, scenario.model.variables, strict=True)
    ]
    scenario = scenario.configure(until=arguments.until, window=window, method=method, step=arguments.step)
    starts = (
        (scenario.start, *(point(pair, "--also") for pair in arguments.also))
        if arguments.also
        else scenario.starts
    )
    return replace(scenario, starts=starts, notes=notes)


def point(words: list[str], name: str) -> Point:
    return parse_number(words[0].strip(), name), parse_number(words[1].strip(), name)


def varied(arguments: argparse.Namespace, least: int, most: int) -> list[tuple[str, Range]]:
    if not least <= len(arguments.vary) <= most:
        times, example = ("no", "one", "two")[most], ", such as --vary H1=0:5" * bool(most)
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
