"""A start for the variables that were given none."""

from collections.abc import Collection
from dataclasses import replace

from ..geometry import Point
from ..scenario import Scenario

# A guessed start is this share of the model's own unit. That is about a carrying capacity, so the run does
# not start at rest.
SHARE = 0.5
# Sizes that differ by more than this factor belong to different units.
FAR = 100


def natural_start(scenario: Scenario) -> Point:
    """A round value for each variable, of the size that its equations give it."""
    from ..models.units import own_units  # here, since most files give a start

    return tuple(float(f"{SHARE * size:.0e}") for size in own_units(scenario.field()).sizes)


def is_far(size: float, other: float) -> bool:
    return max(size, other) > FAR * min(size, other)


def guessing(scenario: Scenario, unset: Collection[str]) -> Scenario:
    """With these variables started at the model's scale, and marked as never set."""
    if not unset:
        return scenario
    names = scenario.model.variables
    guesses = {
        name: value for name, value in zip(names, natural_start(scenario), strict=True) if name in unset
    }
    start = tuple(guesses.get(name, old) for name, old in zip(names, scenario.start, strict=True))
    if scenario.formulas:  # they may use the starts that are guessed
        scenario = scenario.assign(guesses.items())
        start = scenario.start
    if start == scenario.start and tuple(guesses.items()) == scenario.guesses:
        return scenario
    return replace(scenario, starts=(start, *scenario.starts[1:]), guesses=tuple(guesses.items()))


def following_scale(scenario: Scenario) -> Scenario:
    """Return the scenario with its guessed starts moved to the model's scale at the present parameters.

    It is the same object if no start has to move.
    """
    return guessing(scenario, scenario.unset)
