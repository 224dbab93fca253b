"""The largest harvest that keeps every species."""

from ...models.limits import HarvestLimit
from ...scenario import Scenario


def harvest_limits(scenario: Scenario) -> tuple[HarvestLimit, ...]:
    """The limit of each of the model's harvests, with the others held. Empty without harvests."""
    forms = scenario.model.closed_forms
    return forms.limits(scenario.parameters) if forms else ()
