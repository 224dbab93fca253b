"""A value that was written as a number, or as a formula such as 2*pi or K/2."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from ..errors import InputError
from ..expressions.reader import Reader
from ..expressions.syntax import names_in
from ..formatting import parse_number


def formula_value(text: str, parameters: Mapping[str, float]) -> float | None:
    """None unless `text` is a finite number, given these parameters alone."""
    with suppress(InputError):
        reader = Reader({"the value": text}, list(parameters))
        if not reader.mentions_time:
            known = reader.graph.evaluate(reader.graph.needed(reader.outputs), list(parameters.values()))
            value = float(known[reader.outputs[0]])
            return value + 0.0 if math.isfinite(value) else None
    return None


def is_formula(text: str) -> bool:
    """Whether a start is more than a number such as 1/3 or 1e-3, or a failed attempt at one."""
    return bool(re.search(r"[*^(]|[\w.]\s*[-+−]\s*[\w.(]", re.sub(r"\d[eE][-+−]", "", text))) or bool(
        names_in(text) - {"inf", "nan"}
    )


def unused_note(name: str, variables: Sequence[str], advice: str) -> str:
    """A remark on a parameter that nothing uses.

    If it is named like S0, `advice` says how to set S's start.
    """
    stem = re.sub(r"_?(0|init|initial|start)$", "", name)
    hint = f" For the start of {stem}, {advice.format(stem)}." if stem in variables else ""
    return f"The parameter {name} is not used by the equations.{hint}"


def read_value(text: str, name: str, parameters: Mapping[str, float]) -> float:
    try:
        return parse_number(text, name)
    except InputError:
        if (value := formula_value(text, parameters)) is None:
            raise
        return value
