"""The equilibria that a rule `when` keeps runs away from."""

import numpy as np

from ..expressions.rules import Rule, Trigger
from ..geometry import Point
from ..models.field import Field
from ..numerics.floats import ZERO, Array
from ..numerics.newton import least_squares, newton


def preventing_rule(field: Field, point: Point) -> Rule | None:
    """A rule whose test holds at this equilibrium, and whose jump takes a run back from its threshold.

    Such a state is reached only by runs that stay past the threshold, since the rule fires as they cross it.
    The jump is tried where the threshold is nearest to the point.
    """
    return next(
        (rule for rule in field.system.triggered(Trigger.WHEN) if _prevents(field, rule, point)), None
    )


def _prevents(field: Field, rule: Rule, point: Point) -> bool:
    system, margin = field.system, field.formula([rule.margin, *field.system.sizes([rule.margin])])
    if not margin.at(point)[0] > ZERO * margin.at(point)[1]:
        return False
    with_gradient = field.formula([rule.margin, *system.jacobian([rule.margin])])
    unit = np.where(np.equal(point, 0), 1.0, np.abs(point))[:, None]

    def equations(z: Array) -> tuple[Array, Array]:
        values = with_gradient.over(z * unit)
        return values[:1], (values[1:] * unit)[None]

    edge, found = newton(equations, np.array(point)[:, None] / unit, linear=least_squares)
    after, size = margin.over(field.formula(rule.after).over(edge * unit))[:, 0]
    return bool(found[0] and after < -ZERO * size)
