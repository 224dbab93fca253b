"""A scenario's one list of attractors.

It holds every stable equilibrium, and what a search by runs finds, whatever was asked before. An attractor
that none of those runs reaches is missing from it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from ..expressions.rules import Trigger
from ..geometry import Point
from ..integrate.batch import suits_batch
from ..models.results import Equilibrium
from ..numerics.floats import ZERO, Array
from ..numerics.sequences import weyl_sequence
from ..scenario import Scenario
from .classify import classify_limit_set
from .fate import classified, is_attractor, is_repelling, named, remember
from .fates import Effort, Fate, FateKind
from .limit_sets import point_fate
from .phase_space import PhaseSpace, phase_space
from .refinement import UNKNOWN
from .sinks import NORMAL_FORM_RADIUS, SHARE_OF_GAP
from .starts import StartClassifier
from .trapping import TrappingRegion, is_same, trapping_region

# A run leaves an unstable equilibrium from this share of its levels away, where the linear terms still rule.
DEPARTURE = 1e-3
# A species that is added to a state starts at this share of its scale, at which it barely affects the others.
INVADER = 1e-6
# The most runs from unstable equilibria, those with the most species first. Many species have hundreds.
MAX_DEPARTURES = 12
# Further starts, as multiples of the model's size: within it, and beyond any cycle that it may have.
SPREAD = (0.37, 4.1)
# Without equilibria to leave from, as with seasons, these are tried too.
MORE_SPREAD = (0.02, 1.3)
# A wide search scatters this many starts, which miss a basin that holds a twentieth of them once in 700
# times.
SCATTERED = 128
# Half of them are even in their logarithms, from this share of the model's size, since troughs are deep.
LEAST_SHARE = 1e-4
# They get this many steps together, about a second's work.
SCATTERED_STEPS = 3000
# Of those that are then left, this many are followed alone.
SCATTERED_ALONE = 4
# This many are, if the model can't be run as a batch at all.
SCATTERED_WITHOUT_BATCH = 12


def attractors(
    scenario: Scenario, absent: Sequence[int] = (), effort: Effort = Effort.FULL, wide: bool = False
) -> tuple[Fate, ...]:
    """What the starts of a reduced scenario end in, if they have every variable but those in `absent`.

    Runs go from the scenario's start, from a few spread-out starts, and from beside each unstable
    equilibrium. A `wide` search adds `SCATTERED` starts.
    """
    space, gone = phase_space(scenario), tuple(sorted(absent))
    found = _searched(space, scenario.start, gone, effort, wide)
    # A variable that was never there did not die out.
    own = (
        replace(fate, extinct=tuple(index for index in fate.extinct if index not in gone)) for fate in found
    )
    return tuple(named(scenario, fate) for fate in own if not is_prevented(space, fate))


def is_prevented(space: PhaseSpace, fate: Fate) -> bool:
    """Whether it is an equilibrium that only runs which stay beyond a rule's threshold can reach."""
    if not (space.field.system.rules and fate.point):
        return False
    from ..equilibrium.thresholds import preventing_rule  # here, since most models have no events

    return preventing_rule(space.field, fate.point) is not None


@lru_cache(maxsize=64)
def _searched(
    space: PhaseSpace, start: Point, absent: tuple[int, ...], effort: Effort, wide: bool
) -> tuple[Fate, ...]:
    if wide:
        known = _searched(space, start, absent, effort, False)
        return (*known, *_scattered(space, known, absent, effort))
    found = [point_fate(space.field, e.point) for e in space.survey(absent).equilibria if e.stable]
    regions: list[TrappingRegion] = []
    for number, state in enumerate(_starts(space, start, absent)):
        # The first start is the scenario's own, whose fate is often known already.
        is_plain = effort is Effort.FULL and not regions and not number
        fate = (
            classified(space, state, absent, ())
            if is_plain
            else classify_limit_set(space, state, absent, regions, effort, is_search=True)
        )
        # A run that starts past a rule's threshold, and stays there, shows nothing of the model with its
        # rule.
        if (
            number
            and fate.kind is FateKind.DIVERGES
            and not fate.has_fired
            and _is_past_a_threshold(space, state)
        ):
            continue
        if is_repelling(space, fate, absent) or any(is_same(space, old, fate) for old in found):
            continue
        found.append(fate)
        remember(space, fate, absent)
        if fate.orbit is not None and set(fate.extinct) <= set(absent):
            regions += filter(None, [trapping_region(space, fate, absent)])
    return tuple(found)


def _is_past_a_threshold(space: PhaseSpace, state: Point) -> bool:
    return any(space.field.formula([rule.timing[0] for rule in space.field.system.tests]).at(state))


def _scattered(
    space: PhaseSpace, known: Sequence[Fate], absent: tuple[int, ...], effort: Effort
) -> list[Fate]:
    """The attractors beyond those `known` that scattered starts reach."""
    field = space.field
    shares = weyl_sequence(field.size * SCATTERED).reshape(-1, field.size).T - 0.5
    factors = SPREAD[-1] * np.where(np.arange(SCATTERED) % 2, shares**2, LEAST_SHARE**shares)
    starts = space.reach[:, None] * (factors if field.nonnegative else SPREAD[-1] * (2 * shares - 1) ** 3)
    starts[list(absent)] = 0.0
    starts, classifier = field.onto_totals(starts), StartClassifier(space, effort, is_search=True)
    with np.errstate(all="ignore"):
        for fate in known:
            classifier.add(fate, absent)
        count = len(classifier.fates)
        left = starts[:, classifier.together(starts, SCATTERED_STEPS) == UNKNOWN]
        classifier.alone(left[:, : SCATTERED_ALONE if suits_batch(field) else SCATTERED_WITHOUT_BATCH])
    placed = (fate for fate in classifier.fates[count:] if fate.orbit is not None or fate.point is not None)
    return [fate for fate in placed if is_attractor(space, fate, absent)]


def _starts(space: PhaseSpace, start: Point, absent: tuple[int, ...]) -> Iterator[Point]:
    field, listed = space.field, space.survey(absent).equilibria
    living = np.array([index not in absent for index in range(field.size)])
    states = [np.where(np.equal(start, 0), INVADER * np.array(space.scale), start)]
    states += [
        factor * uneven(field.size) * space.reach for factor in (SPREAD if listed else SPREAD + MORE_SPREAD)
    ]
    states += [] if field.nonnegative else [-SPREAD[-1] * uneven(field.size) * space.reach]
    if field.system.triggered(Trigger.WHEN):  # on the near side of any threshold
        states.append(INVADER**0.5 * uneven(field.size) * space.reach)
    unstable = sorted((e for e in listed if not e.stable), key=lambda e: e.point.count(0))
    leaving = (state for e in unstable for state in departures(space, e, absent))
    for state in (*states, *islice(leaving, MAX_DEPARTURES)):
        yield tuple((state * living).tolist())


def uneven(size: int) -> Array:
    """Unlike factors near 1, which keep a start off any line of symmetry."""
    return np.linspace(1.0, 0.77, size)


def departures(space: PhaseSpace, equilibrium: Equilibrium, absent: Sequence[int] = ()) -> list[Array]:
    """Starts beside an equilibrium on its fastest mode: both sides of a real one, and one of a spiral."""
    field, point, scale = space.field, np.array(equilibrium.point), np.array(space.scale)
    moving = [i for i, level in enumerate(point) if i not in absent and (level or not field.nonnegative)]
    base = np.where((point == 0) & field.nonnegative, INVADER * scale, point)
    unit = np.where(point == 0, scale, abs(point) if field.nonnegative else np.maximum(abs(point), scale))
    with np.errstate(all="ignore"):
        slopes = (field.jacobian(equilibrium.point) * unit / unit[:, None])[np.ix_(moving, moving)]
    if not moving or not np.isfinite(slopes).all():
        return [base]
    values, vectors = np.linalg.eig(slopes)
    growth = abs(values) - 1 if field.is_map else values.real
    fastest = int(growth.argmax())
    if field.system.lags:  # the Jacobian doesn't show the growing mode, so any small offset serves
        return [
            base + side * NORMAL_FORM_RADIUS * unit * uneven(field.size) * (point != 0) for side in (1, -1)
        ]
    if growth[fastest] < -ZERO * abs(values).max():
        return [base]
    others = [e.point for e in space.survey(absent).equilibria if e.point != equilibrium.point]
    gap = min((float(abs((other - point) / unit).max()) for other in others), default=np.inf)
    direction = np.zeros(field.size)
    direction[moving] = vectors[:, fastest].real + vectors[:, fastest].imag
    offset = min(DEPARTURE, SHARE_OF_GAP * gap) * unit * direction / abs(direction).max()
    has_sides = not values[fastest].imag and values[fastest].real >= 0
    return [base + offset, base - offset][: 1 + has_sides]
