"""The largest harvest that keeps every species, and who goes first beyond it."""

from dataclasses import replace

from ...models.limits import HarvestLimit
from ...scenario import Scenario


def harvest_limits(scenario: Scenario) -> tuple[HarvestLimit, ...]:
    """The limit of each of the model's harvests, with the others held. Empty without harvests."""
    return tuple(harvest_limit(scenario, name) for name in scenario.model.harvests)


def harvest_limit(scenario: Scenario, name: str, rough: bool = False) -> HarvestLimit:
    """Where coexistence ends, at rest or in oscillation, as the parameter `name` rises from zero."""
    forms, value = scenario.model.closed_forms, scenario.parameters[name]
    for limit in forms.limits(scenario.parameters) if forms else ():
        if limit.name == name:
            return limit
    # Here, so that a built-in model starts without them.
    from .catch import fishery_for
    from .collapse import swept_limit

    return replace(swept_limit(fishery_for(scenario, name), rough), value=value)
