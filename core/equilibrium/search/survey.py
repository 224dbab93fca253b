"""The equilibria and their types, in a window or, without one, over many orders of magnitude."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...expressions.system import Sides
from ...geometry import LARGEST, Point, Window
from ...models.field import Field
from ...models.results import Continuum, Equilibrium, Survey
from ...models.units import own_units
from ...numerics.floats import ZERO, Array
from ...progress import report
from ..corners import corner_equilibrium, corner_faces
from ..sliding import held_on_thresholds
from ..stability import StabilityClassifier
from .boxes import REACHES
from .equations import EquilibriumEquations
from .faces import SAME, search

# The list is cut at this many, and marked incomplete. Later analyses visit every equilibrium, so this trades
# the rest for time. It holds all 256 of a Lotka–Volterra community of eight species.
MAX_EQUILIBRIA = 400
# Without a window, the search goes this many of the model's own units out, and further if its terms differ.
# It is 1/`ZERO`, where a term of one unit is lost in the rounding of the variable.
FAR = 1e12
# Equations with more roots than this and still more to find are taken to be periodic, and only the nearest
# roots are listed. It is about one screen of a table, and more than most models have.
MANAGEABLE = 30
# A window is widened by this share, so that a root on its border is inside. It is the error allowed in a
# simple root, and too small to show.
MARGIN = 1e-9
# Each threshold triples the number of smooth pieces, so this many take 27 searches. With more, the equations
# are searched as they stand, and the search is marked incomplete.
MAX_SURFACES = 3


def search_equilibria(field: Field, window: Window | None, extinct: Sequence[int] = ()) -> Survey:
    """Return the labelled equilibria and the continua of `field`, and whether the search is complete.

    The variables numbered in `extinct` are held at zero whatever their rates. Eigenvalues and stability are
    then those of the other variables alone.
    """
    if field.system.uses_time:
        return Survey((), searched=window, complete=False)
    with np.errstate(all="ignore"):
        unit, spread = own_units(field)
        bounds = window or _around(field, unit, FAR * min(spread, FAR) ** 2)
        low, high = np.array(bounds.ranges).T[..., None]
        low, high = low - MARGIN * (high - low), high + MARGIN * (high - low)
        low = np.maximum(low, 0.0) if field.nonnegative else low
        low[list(extinct)] = 0.0
        unit = np.minimum(unit, np.maximum(-low, high)[:, 0])
        living = [index for index in range(field.size) if index not in extinct]
        equilibria: list[Equilibrium] = []
        lines: list[Continuum] = []
        doubts, exhaustive = [], len(field.system.surfaces) <= MAX_SURFACES
        for sides, piece, guards in _pieces(field):
            found = search(EquilibriumEquations(piece, unit, extinct, guards), low, high)
            equilibria += _classified(
                field, sides, StabilityClassifier(piece, unit, living), found.roots, equilibria
            )
            lines += found.lines
            doubts.append(found.doubtful)
            exhaustive &= found.every_face
        equilibria += _at_corners(field, window, unit, extinct, equilibria)
        equilibria = [e for e in equilibria if _has_totals(field, e.point, extinct)]
        found_in_all, doubt = (
            len(equilibria),
            float(doubts[0].plus(*doubts[1:]).distance(unit[:, None]).min(initial=math.inf)),
        )
        if window is None and doubt < math.inf and (reach := _clear_reach(equilibria, unit, doubt)):
            bounds, doubt = _around(field, unit, reach, rounded=False), math.inf
            equilibria = [e for e in equilibria if bounds.contains(e.point)]
    complete = exhaustive and doubt == math.inf and len(equilibria) <= MAX_EQUILIBRIA
    return Survey(
        _labelled(equilibria, unit),
        lines=tuple(lines),
        searched=bounds,
        complete=complete,
        endless=len(equilibria) < found_in_all,
    )


def _at_corners(
    field: Field, window: Window | None, unit: Array, extinct: Sequence[int], known: list[Equilibrium]
) -> list[Equilibrium]:
    """Return the equilibria at which a ratio is 0/0, apart from those already `known`.

    Each such face is searched as a smaller system, in which the ratio is zero.
    """
    found: list[Equilibrium] = []
    for kept, smaller in corner_faces(field.system) if field.nonnegative else ():
        states: list[tuple[Point, bool | None]] = [((), True)]
        if kept:
            gone = [kept.index(index) for index in extinct if index in kept]
            own = search_equilibria(replace(field, system=smaller), window and window.along(kept), gone)
            states = [(e.point, e.stable) for e in own.equilibria]
        for levels, stable in states:
            point = tuple(levels[kept.index(i)] if i in kept else 0.0 for i in range(field.size))
            is_new = (not window or window.contains(point)) and not _among(point, [*known, *found])
            found += filter(None, [corner_equilibrium(field, point, unit, stable) if is_new else None])
    return found


def _has_totals(field: Field, point: Point, extinct: Sequence[int]) -> bool:
    """Return whether the point has the conserved totals. A root that lacks all members of one does not."""
    shortfalls = [total.shortfall for total in field.system.totals if total.pivot not in extinct]
    if not shortfalls:
        return True
    values, sizes = (field.formula(nodes).at(point) for nodes in (shortfalls, field.system.sizes(shortfalls)))
    return all(abs(value) <= SAME * size for value, size in zip(values, sizes, strict=True))


def _around(field: Field, unit: Array, reach: float, rounded: bool = True) -> Window:
    ends = np.minimum(unit * reach, LARGEST)
    ends = 10 ** np.ceil(np.log10(ends)) if rounded else ends
    return Window(*((0.0 if field.nonnegative else -end, end) for end in ends.tolist()))


def _clear_reach(equilibria: list[Equilibrium], unit: Array, doubt: float) -> float | None:
    """Return a distance, in units, short of the nearest box in `doubt`, within which the search is complete.

    The result is None if every such distance leaves out a known equilibrium, unless the equations seem
    periodic.
    """
    distances = [abs(e.point / unit).max() for e in equilibria]
    for reach in (FAR**0.5, *REACHES):
        inside = sum(distance <= reach for distance in distances)
        periodic = len(distances) > MANAGEABLE and (inside <= MANAGEABLE or reach == REACHES[-1])
        if reach <= doubt and (periodic or inside == len(distances)):
            return reach
    return None


def _pieces(field: Field) -> Iterator[tuple[Sides, Field, list[int]]]:
    """Yield each smooth system that the thresholds make, with the nodes that are ≥ 0 where it holds."""
    system = field.system
    if not 0 < len(system.surfaces) <= MAX_SURFACES:
        yield (), field, []
        return
    for sides in sorted(product((-1, 1, 0), repeat=len(system.surfaces)), key=lambda sides: sides.count(0)):
        guards = [node for node, _ in system.guards(sides)]
        for surface, side in zip(system.surfaces, sides, strict=True):
            guards += [] if side else [surface, system.graph("neg", surface)]
        yield sides, replace(field, system=system.piece(sides)), guards


def _classified(
    field: Field,
    sides: Sides,
    classifier: StabilityClassifier,
    roots: dict[Point, int],
    known: list[Equilibrium],
) -> list[Equilibrium]:
    """Return the equilibria of `field` among the roots of one of its pieces, apart from those `known`."""
    found = []
    guards = [node for node, _ in field.system.guards(sides)] if sides else []
    for point, nullity in roots.items():
        report()
        equilibrium = classifier.equilibrium(point, nullity)
        if guards:
            values, sizes = (
                field.formula(guards).at(point),
                field.formula(field.system.sizes(guards)).at(point),
            )
            if all(value > ZERO * size for value, size in zip(values, sizes, strict=True)):
                if 0 in sides:
                    equilibrium = held_on_thresholds(field, sides, equilibrium, classifier.living)
            elif _is_equilibrium(field, point, classifier.living) and not _among(point, known):
                # On the edge of its piece, it is judged by the equations as they were written.
                equilibrium = StabilityClassifier(field, classifier.unit, classifier.living).equilibrium(
                    point, nullity
                )
                equilibrium = (
                    replace(equilibrium, stable=None, semi_stable=False) if any(point) else equilibrium
                )
            else:
                continue
        found.append(equilibrium)
    return found


def _is_equilibrium(field: Field, point: Point, living: list[int]) -> bool:
    change, terms = field.change.at(point), field.terms.at(point)
    return all(abs(change[index]) <= ZERO * terms[index] for index in living)


def _among(point: Point, known: list[Equilibrium]) -> bool:
    return any(np.allclose(point, e.point, rtol=SAME, atol=0.0) for e in known)


def _labelled(equilibria: list[Equilibrium], unit: Array) -> tuple[Equilibrium, ...]:
    """Label the equilibria E1, E2, … in the order of their coordinates.

    Of more than `MAX_EQUILIBRIA`, the stable, the interior and the lowest are kept.
    """
    if len(equilibria) > MAX_EQUILIBRIA:
        equilibria.sort(key=lambda e: (not e.stable, not all(e.point), abs(e.point / unit).sum()))
    # Sorted on rounded values, so that noise in x doesn't decide between points that differ in y.
    kept = sorted(equilibria[:MAX_EQUILIBRIA], key=lambda e: [float(f"{value:.10g}") for value in e.point])
    return tuple(replace(e, label=f"E{number}") for number, e in enumerate(kept, 1))
