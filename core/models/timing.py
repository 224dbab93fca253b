"""A field's delays and the times of its events, as numbers that have been checked."""

import math
from collections.abc import Sequence

from ..errors import InputError, quote
from ..expressions.rules import Rule, Trigger
from ..formatting import show
from .field import Field

# A map's delay is kept as that many past states, and is an eigenvalue problem of that size.
MAX_DELAY_STEPS = 1000


def delays(field: Field, lags: Sequence[int]) -> tuple[float, ...]:
    """τ for each of these nodes x(t − τ)."""
    nodes = field.system.graph.nodes
    return field.formula([nodes[lag].operands[1] for lag in lags], ()).at(())


def rule_times(field: Field, rule: Rule) -> tuple[float, ...]:
    """The period and the first time of an `every`, or the times of an `at`."""
    return field.formula(rule.timing, ()).at(())


def check_timing(field: Field, variables: Sequence[str]) -> None:
    """Raises `InputError` for a delay, a period or a time that the parameters have made impossible."""
    system = field.system
    for lag, delay in zip(system.lags, delays(field, system.lags), strict=True):
        name = variables[int(system.graph.nodes[system.graph.nodes[lag].operands[0]].value)]
        what = f"The delay of {name} is {show(delay, 6)}"
        if not 0 <= delay < math.inf:
            raise InputError(f"{what}. A delay must be finite, and can't be negative: that is the future.")
        if field.is_map and (delay % 1 or delay > MAX_DELAY_STEPS):
            raise InputError(
                f"{what}. In a map, a delay is a whole number of steps, up to {MAX_DELAY_STEPS}."
            )
    for rule in system.rules:
        times = () if rule.trigger is Trigger.WHEN else rule_times(field, rule)
        opening = f"In the rule {quote(rule.text, 80)}"
        if rule.trigger is Trigger.EVERY and not 0 < times[0] < math.inf:
            raise InputError(f"{opening}, the period must be positive, but is {show(times[0])}.")
        for time in times:
            if not 0 <= time < math.inf:
                raise InputError(f"{opening}, a time can't be before the start, but is {show(time)}.")
            if field.is_map and (time % 1 or not time):
                raise InputError(f"{opening}, a map's times are whole steps from 1, not {show(time, 6)}.")
