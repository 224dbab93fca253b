"""What every planar analysis needs of a model."""

from ..errors import InputError
from ..models.field import Field
from ..scenario import Scenario


def planar_field(scenario: Scenario, what: str) -> Field:
    """The scenario's field, if it has two variables and no `t`. `what` is a plural, such as "Nullclines"."""
    field = scenario.field()
    if field.size != 2:
        raise InputError(f"{what} are for two variables, and this model has {field.size}.")
    if field.system.uses_time:
        raise InputError(f"{what} need rates that don't depend on t, and this model's do.")
    if field.system.lags:
        raise InputError(f"{what} need rates that depend on the present alone, and this model has a delay.")
    return field
