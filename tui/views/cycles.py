"""The cycles at the present values or, with seasons, the periodic states: their names, curves and data."""

from collections.abc import Sequence

import numpy as np

from commensal.core.bifurcation import CycleSurvey, cycle_survey
from commensal.core.errors import explain
from commensal.core.models import Kind
from commensal.core.numerics import Array
from commensal.core.periodic import Cycle
from commensal.core.scenario import Scenario

from ..plotting.figure import Curve, Figure, Mark, Stroke
from . import suits
from .report import complex_pairs
from .setup import Search, Setup, is_forced

# By stability: the word, the character with its ASCII form, the role, and the curve's letter and stroke.
STYLES = {
    True: ("stable", "⊙0", "stable", "0", Stroke.SOLID),
    False: ("unstable", "◌U", "unstable", "u", Stroke.DASHED),
    None: ("undecided", "◌U", "borderline", "?", Stroke.DOTTED),
}
# Each point of a map's cycle has the cycle's character, up to this many. Dots would be lost under the run.
MOST_MARKED = 65


def _sought(setup: Setup) -> CycleSurvey:
    """A failure here must not take the equilibria or the run with it."""
    scenario = setup.scenario
    if setup.search is Search.NOT_YET or suits.always_settles(scenario) or suits.long_run(scenario):
        return CycleSurvey(())
    try:
        return cycle_survey(scenario, thorough=setup.search is Search.THOROUGH, with_met=True)
    except ArithmeticError as error:
        return CycleSurvey((), (f"Cycles could not be sought. {explain(error)}",))


def cycles_in(setup: Setup) -> tuple[Cycle, ...]:
    return _sought(setup).cycles


def cycle_warnings(setup: Setup) -> list[str]:
    return list(_sought(setup).notes)


def cycle_labels(scenario: Scenario, count: int) -> list[str]:
    return [f"{'P' if is_forced(scenario) else 'C'}{number}" for number in range(1, count + 1)]


def present_in(cycle: Cycle) -> tuple[int, ...]:
    return tuple(index for index, ends in enumerate(zip(cycle.min, cycle.max, strict=True)) if any(ends))


def add_cycles(figure: Figure, scenario: Scenario, cycles: Sequence[Cycle], paths: Sequence[Array]) -> None:
    """`paths` holds each cycle in the figure's plane. With seasons, the mark is where the year starts."""
    noun = "periodic state" if is_forced(scenario) else "cycle"
    for stable, (word, _, role, letter, stroke) in reversed(STYLES.items()):
        own = [path for cycle, path in zip(cycles, paths, strict=True) if cycle.stable is stable]
        if own := [path for path in own if np.ptp(path, axis=0).any()]:
            stroke = Stroke.POINTS if scenario.model.kind is Kind.MAP else stroke
            figure.curves.append(Curve(own, role, letter, stroke, f"{word} {noun}"))
    for cycle, path, label in zip(cycles, paths, cycle_labels(scenario, len(cycles)), strict=True):
        word, glyph, role, _, _ = STYLES[cycle.stable]
        legend = f"{word} {noun} at t = 0" if is_forced(scenario) else f"{word} {noun}"
        place = path[0 if is_forced(scenario) else path[:, 1].argmax()]
        if scenario.model.kind is Kind.MAP and len(path) <= MOST_MARKED:
            figure.marks += [Mark(tuple(point), glyph, role) for point in path.tolist()]
        figure.marks.append(Mark(tuple(place.tolist()), glyph, role, label, legend))


def cycle_data(cycle: Cycle) -> dict[str, object]:
    return {
        "period": cycle.period,
        "stable": cycle.stable,
        "multipliers": complex_pairs(cycle.multipliers),
        "min": cycle.min,
        "max": cycle.max,
        "points": cycle.points,
    }
