"""Equilibria to follow branches from: a full search at a few values, and Newton's method at many more."""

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

# The shares of the range at which to search. They avoid round numbers, where bifurcations like to be.
SHARES = (0.1213, 0.6213, 0.4142, 0.8284)
# In a generous range, all that happens may happen near zero: at these shares of its reach.
SMALL = (3.7e-3, 3.7e-6, 3.7e-9)
# With more variables than this, a search that is not complete has run for a second or so. So few are made.
FEW_VARIABLES, MAX_INCOMPLETE = 3, 2
# Newton's method starts at this many values, from so many states at each, and may take so many steps.
PROBED_VALUES, PROBED_STATES, PROBE_STEPS = 48, 6, 14
# Those states reach out to this coordinate, about 70 units.
PROBE_REACH = 5.0


def search_values(span: Range, thorough: bool) -> list[float]:
    """Those of a first picture are the first of a `thorough` search too."""
    (low, high), reach = span, max(map(abs, span))
    inner = [low + share * (high - low) for share in SHARES]
    small = [value for value in (SMALL[0] * reach, -SMALL[0] * reach) if low < value < high]
    return [*inner, *small, low, high] if thorough else inner[:2]


def survey_with(scenario: Scenario, name: str, value: float) -> Survey:
    return survey(scenario.assign([(name, value)]))


def surveyed_space(
    scenario: Scenario, name: str, span: Range, values: Sequence[float]
) -> tuple[Space, dict[float, Survey], list[Survey]]:
    """A space scaled to the equilibria at these `values`, the survey at each, and those that are typical."""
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
    """For periodic equations, the widest region searched, beyond which they have equilibria without end."""
    windows = (found.searched for found in surveys if found.searched and found.endless)
    return max(windows, key=lambda window: max(window.size), default=None)


def probe(face: Face) -> Array:
    """Coordinates, shape (N, r), of equilibria on this face, by Newton's method from scattered states."""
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
