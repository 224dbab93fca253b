"""What data add to the plots of a run: their points, and the run under their drivers."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from commensal.core.formatting import listed, show
from commensal.core.integrate import Outcome, Trajectory
from commensal.core.numerics import Array
from commensal.core.scenario import Scenario

from ..plotting.figure import Curve, Figure, Mark, Stroke
from .setup import Room, Setup
from .words import main_run

if TYPE_CHECKING:
    from commensal.core import fitting

# An observation's glyph and ASCII form, by series. None is a curve's letter in the first seven series.
GLYPHS = "◉@", "△^", "□%", "◇&"
# In a portrait, the circles and the diamond stand for equilibria.
PORTRAIT_GLYPH = "△^"
# With more observations than this for each column, characters would hide the curve, so they are dots.
MARKS_PER_COLUMN = 2


def is_driven(setup: Setup) -> bool:
    return bool(setup.observations and setup.observations.driven)


@lru_cache(maxsize=16)
def driven_run(scenario: Scenario, data: "fitting.Data") -> "fitting.Curve":
    """To the horizon, or as far as the run goes."""
    from commensal.core.fitting import curve

    run = curve(scenario, data, scenario.horizon)
    kept = np.isfinite(run.states).all(axis=1)
    quantities = {name: values[kept] for name, values in run.quantities.items()}
    return replace(run, t=run.t[kept], states=run.states[kept], quantities=quantities)


def shown_run(setup: Setup) -> "Trajectory | fitting.Curve":
    """The main run, under the data's drivers if there are any."""
    if setup.observations and is_driven(setup):
        return driven_run(setup.scenario, setup.observations.data)
    return main_run(setup.scenario)


def diverges(setup: Setup) -> bool:
    """A driven run that ends early is taken to."""
    run = shown_run(setup)
    if isinstance(run, Trajectory):
        return run.outcome is Outcome.DIVERGED
    return bool(run.t[-1] < setup.scenario.horizon)


def run_problem(setup: Setup) -> str | None:
    """Why the run that is shown ends early, if it does."""
    run = shown_run(setup)
    if isinstance(run, Trajectory):
        return run.problem
    return (
        f"Under the data's drivers, the run fails after t = {show(run.t[-1])}." if diverges(setup) else None
    )


def held_words(setup: Setup) -> str:
    """The driven parameters' own values, which every analysis takes: "catch = 0"."""
    names = setup.observations.driven if setup.observations else []
    return ", ".join(f"{name} = {show(setup.scenario.parameters[name])}" for name in names)


def driver_words(setup: Setup) -> str:
    return f"driven by the recorded {listed(setup.observations.driven)}" if setup.observations else ""


def observed_series(setup: Setup, names: Sequence[str]) -> dict[str, Array]:
    """For each of these names that is observed, its times and values after the transient: shape (m, 2)."""
    every = setup.observations.data.series if setup.observations else ()
    found = {each.name: np.column_stack([each.t, each.values]) for each in every if each.name in names}
    return {name: points[points[:, 0] >= setup.options.from_time] for name, points in found.items()}


def observed_states(setup: Setup, axes: Sequence[int]) -> Array:
    """The observed points in these variables, after the transient: shape (m, len(axes))."""
    if not setup.observations:
        return np.empty((0, len(axes)))
    from commensal.core.fitting import joint_observations

    names = [setup.scenario.model.variables[index] for index in axes]
    t, points = joint_observations(setup.observations.data, names)
    return points[t >= setup.options.from_time]


def add_points(figure: Figure, room: Room, points: Array, role: str, glyph: str, legend: str) -> None:
    """Observations, shape (m, axes): a character for each on the screen, if there is room."""
    if room.printed or len(points) > MARKS_PER_COLUMN * room.width:
        figure.curves.append(Curve([points], role, glyph[1], Stroke.POINTS, legend, observed=True))
    elif len(points):
        figure.marks += [Mark(tuple(point), glyph, role) for point in points.tolist()]
        figure.notes.append((glyph[0], legend))


def add_observed_states(figure: Figure, setup: Setup, room: Room, axes: Sequence[int]) -> None:
    """The data in a portrait, or the reason why it has none."""
    if not setup.observations:
        return
    points = observed_states(setup, axes)
    if len(points):
        add_points(figure, room, points, "species2", PORTRAIT_GLYPH, "observed")
    elif not room.printed:
        names = [setup.scenario.model.variables[index] for index in axes]
        figure.notes.append(("", f"no data have {listed(names)} together"))
    if is_driven(setup):
        figure.notes.append(("", f"runs take {driver_words(setup)}; the rest has {held_words(setup)}"))


def date_axis(figure: Figure, setup: Setup, room: Room) -> None:
    """Says which of the data's times is t = 0, unless that is zero too."""
    origin = setup.observations.data.origin if setup.observations else 0.0
    if origin:
        when = origin if isinstance(origin, str) else show(origin, 10)
        figure.x = replace(figure.x, title=f"time since {when}, t")
        figure.notes += [("", f"t = 0 is {when}")] * (not room.printed)
