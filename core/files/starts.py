"""A start for a model that was given none."""

from ..geometry import Point
from ..scenario import Scenario

# Of the model's own unit, which is about a carrying capacity: a run from here has somewhere to go.
SHARE = 0.5


def natural_start(scenario: Scenario) -> Point:
    """A round value for each variable, of the size that its equations give it."""
    from ..models.search.units import own_units  # here, since most files give a start

    return tuple(float(f"{SHARE * size:.0e}") for size in own_units(scenario.field()).sizes)
