"""The equilibria from which branches are started.

It makes a full search at a few values of the parameter, and runs Newton's method at many more.
"""

from collections.abc import Sequence

import numpy as np

from ..equilibrium.listing import survey
from ..geometry import Range, Window
from ..models.results import Survey
from ..numerics.floats import Array
from ..numerics.newton import newton
from ..numerics.sequences import weyl_sequence
from ..progress import watching_part
from ..scenario import Scenario
from .space import PARAMETER_UNIT, SAME, Face, Space, varying_field

# A full search is made at these shares of the range. They avoid round numbers, at which models often have a
# bifurcation. The first two are half a range apart, since a first picture uses only those.
SHARES = (0.1213, 0.6213, 0.4142, 0.8284)
# In a generous range every bifurcation may lie near zero, so these shares of its largest value are tried too.
# They are a thousand apart, to cover nine decades with few values, and are not round.
SMALL = (3.7e-3, 3.7e-6, 3.7e-9)
# With more variables than this, a search that is not complete has usually spent its whole budget, a second or
# so.
FEW_VARIABLES = 3
# Such a model gets no more full searches after this many incomplete ones. That trades starts for seconds, and
# leaves as many as a first picture has.
MAX_INCOMPLETE = 2
# Newton's method starts at this many values, so an isola wider than about 2% of the range meets one of them.
PROBED_VALUES = 48
# It starts from this many states at each value. More would find more roots, at a cost in proportion.
PROBED_STATES = 6
# It takes at most this many steps: five of the longest cross the probed region, and the rest are to converge.
PROBE_STEPS = 14
# The states reach out to this coordinate, about 70 units. A wider region would leave fewer of them near one
# unit, where most equilibria are.
PROBE_REACH = 5.0


def search_values(span: Range, thorough: bool) -> list[float]:
    """Return the values at which to search in full. A `thorough` list begins with those of a quick one."""
    (low, high), reach = span, max(map(abs, span))
    inner = [low + share * (high - low) for share in SHARES]
    small = [value for value in (SMALL[0] * reach, -SMALL[0] * reach) if low < value < high]
    return [*inner, *small, low, high] if thorough else inner[:2]


def survey_with(scenario: Scenario, name: str, value: float) -> Survey:
    return survey(scenario.assign([(name, value)]))


def surveyed_space(
    scenario: Scenario, name: str, span: Range, values: Sequence[float]
) -> tuple[Space, dict[float, Survey], list[Survey]]:
    """Return a space scaled to the equilibria at `values`, the survey at each, and the typical surveys."""
    varying_field(scenario, {name: span})
    surveys = {}
    for index, value in enumerate(values):
        with watching_part(0.4 * index / len(values)):
            surveys[value] = survey_with(scenario, name, value)
        incomplete = sum(not found.complete for found in surveys.values())
        if len(scenario.start) > FEW_VARIABLES and incomplete == MAX_INCOMPLETE:
            break
    # At the ends and near zero, the levels are not typical and the equations may be degenerate.
    inner = [v for v in surveys if span[0] < v < span[1] and abs(v) > PARAMETER_UNIT * max(map(abs, span))]
    typical = [surveys[value] for value in inner or surveys]
    usual, every = (_levels(group, len(scenario.start)) for group in (typical, list(surveys.values())))
    # Where a variable is never present at a typical value, the others are all that there is to go by.
    levels = np.concatenate([usual, every * ~usual.any(axis=0)])
    return Space(scenario, {name: span}, levels, _searched(typical)), surveys, typical


def _levels(surveys: Sequence[Survey], size: int) -> Array:
    return np.array([e.point for found in surveys for e in found.equilibria]).reshape(-1, size)


def _searched(surveys: Sequence[Survey]) -> Window | None:
    """Return the widest region that was searched, if the equations have endless equilibria beyond it."""
    windows = (found.searched for found in surveys if found.searched and found.endless)
    return max(windows, key=lambda window: max(window.size), default=None)


def probe(face: Face) -> Array:
    """Return the coordinates, shape (N, r), of equilibria on this face.

    They are found by Newton's method from quasi-random states, at many values of the parameter.
    """
    space, present = face.space, face.present
    (low, high), reach = space.spans[0], max(map(abs, space.spans[0]))
    even = low + (high - low) * (np.arange(PROBED_VALUES) + SHARES[2]) / PROBED_VALUES
    small = np.outer([1, -1], SMALL).ravel() * reach
    values = np.concatenate([even, small[(low < small) & (small < high)]]).repeat(PROBED_STATES)
    u = np.zeros((space.size + 1, len(values)))
    u[-1] = np.arcsinh(values / space.unit[-1])
    least, most = (np.clip(bound[present], -PROBE_REACH, PROBE_REACH) for bound in (space.low, space.high))
    shares = weyl_sequence(len(present) * len(values)).reshape(len(present), -1) - 0.5

    def equations(point: Array) -> tuple[Array, Array]:
        u[present] = point
        return face.equations_at_fixed_parameters(u)

    u[present], converged = newton(
        equations, least + shares * (most - least), iterations=PROBE_STEPS, longest=2.0
    )
    # A root at zero belongs to another face, or is a singular point that Newton's method is drawn to.
    is_root = converged & (abs(u[present]).max(axis=0) > SAME) & (face.boundary_tests(u) >= 0).all(axis=0)
    roots = u[:, is_root]
    distinct: Array = roots[:, np.unique(np.round(roots / SAME), axis=1, return_index=True)[1]]
    return distinct
