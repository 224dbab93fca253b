"""A value that was written as a number, or as a formula such as 2*pi or K/2."""

import math
from collections.abc import Mapping
from contextlib import suppress

from ..errors import InputError
from ..expressions.reader import Reader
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


def read_value(text: str, name: str, parameters: Mapping[str, float]) -> float:
    try:
        return parse_number(text, name)
    except InputError:
        if (value := formula_value(text, parameters)) is None:
            raise
        return value
