"""The views, in the order of their tabs. A new view is one file and one entry here.

Each view's file is imported when the view is first shown, so that the first screen waits only for its own.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rich.console import RenderableType

from commensal.core.errors import InputError, unknown

from ..plotting.figure import Figure
from . import suits
from .observations import unknown_label
from .pinned import with_pinned
from .report import Report
from .setup import Room, Setup, has_delays

MAX_PANELS = 4


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Setup, Room], Figure | RenderableType]


@dataclass(frozen=True)
class Parts:
    """What a view is made of, for one setup. One that takes long is drawn roughly first, once or more."""

    panels: tuple[Panel, ...]
    report: Callable[[Setup], Report]
    rough_stages: int = 0
    reports_pinned: bool = True


@dataclass(frozen=True)
class View:
    """`sweeps` counts the parameters on its axes. `objection` says why it means nothing for a scenario."""

    key: str
    name: str
    short: str  # for a narrow tab row
    about: str
    parts: Callable[[Setup], Parts]
    objection: suits.Objection = lambda scenario: None
    sweeps: int = 0
    typeset: bool = False  # whether its own LaTeX comes before the equilibria's among the exports

    def panels(self, setup: Setup) -> tuple[Panel, ...]:
        return self.parts(setup).panels

    def report(self, setup: Setup) -> Report:
        """The view's data, with that of the pinned scenario if there is one."""
        parts = self.parts(setup)
        return with_pinned(parts.report, setup, self.sweeps) if parts.reports_pinned else parts.report(setup)


def _overview(setup: Setup) -> Parts:
    portrait, series = _phase(setup), _time(setup)
    return Parts((portrait.panels[0], series.panels[0]), series.report, portrait.rough_stages)


def _phase(setup: Setup) -> Parts:
    if len(setup.axes) == 1 and has_delays(setup.scenario):
        from . import lag_plane

        return Parts((Panel("Now and a delay before", lag_plane.lag_figure),), lag_plane.lag_report)
    if len(setup.axes) == 1:
        from . import phase_line

        return Parts((Panel("Rate and phase line", phase_line.rate_figure),), phase_line.rate_report)
    from . import phase

    if setup.options.depth is not None:
        from .space import space_figure

        return Parts((Panel("Phase portrait", space_figure),), phase.phase_report)
    return Parts(
        (Panel("Phase portrait", phase.phase_figure),), phase.phase_report, int("basins" in setup.layers)
    )


def _time(setup: Setup) -> Parts:
    from . import time

    panels = [Panel("Time series", time.time_figure)]
    if setup.scenario.model.quantities:
        panels.append(Panel("Named quantities", time.quantities_figure))
    if setup.observations and set(setup.observations.observed).isdisjoint(setup.scenario.model.variables):
        panels.reverse()  # the data come first, and so are in the overview
    return Parts(tuple(panels), time.series_report)


def _local(setup: Setup) -> Parts:
    from . import local

    panels = [Panel("Linearization", local.local_text), Panel("Offsets in time", local.offsets_figure)]
    if setup.axes[1:]:
        panels.append(Panel("u{}-u{} plane".format(*(i + 1 for i in setup.axes)), local.plane_figure))
    return Parts(tuple(panels), lambda s: local.linear_report(s.scenario, local.linear(s)))


def _bifurcation(setup: Setup) -> Parts:
    from . import bifurcation
    from .bifurcation_reports import bifurcation_report

    model = setup.scenario.model
    panels = [
        Panel(f"Branches of {model.variables[index]}", partial(bifurcation.bifurcation_figure, slot))
        for slot, index in enumerate(setup.axes)
    ]
    if "period" in setup.layers:
        panels[1:] = [Panel("Period of the cycles", bifurcation.period_figure)]
    return Parts(
        tuple(panels),
        lambda s: bifurcation_report(s.scenario.model, bifurcation.diagram_for(s)),
        rough_stages=bifurcation.rough_stages(setup.scenario),
    )


def _regimes(setup: Setup) -> Parts:
    from . import regimes

    return Parts(
        (Panel("What can persist", regimes.regimes_figure),),
        regimes.regimes_report,
        regimes.rough_stages(setup.scenario),
    )


def _basins(setup: Setup) -> Parts:
    from . import phase

    return Parts((Panel("Fate of each start", phase.phase_figure),), phase.basins_report, rough_stages=1)


def _orbits(setup: Setup) -> Parts:
    from . import orbits

    panels = [Panel("Orbit diagram", orbits.orbit_figure), Panel("Lyapunov exponent", orbits.exponent_figure)]
    if orbits.has_cobweb(setup.scenario):
        panels.append(Panel("Cobweb", orbits.cobweb_figure))
    return Parts(
        tuple(panels),
        lambda s: orbits.orbit_report(s.scenario.model, orbits.diagram_for(s)),
        orbits.rough_stages(setup.scenario),
    )


def _papers(setup: Setup) -> Parts:
    from . import papers

    return Parts(
        (Panel("Published and computed", papers.papers_text),),
        papers.papers_report,
    )


def _harvest(setup: Setup) -> Parts:
    from commensal import core

    from . import harvest

    return Parts(
        (Panel("Long-run yield", harvest.harvest_figure),),
        lambda s: harvest.harvest_report(s.scenario, core.harvest(s.scenario, s.parameter())),
        rough_stages=1,
    )


def _invasion(setup: Setup) -> Parts:
    from . import invasion

    return Parts((Panel("Persistence", invasion.invasion_text),), invasion.invasion_report)


def _formulas(setup: Setup) -> Parts:
    from . import formulas

    return Parts((Panel("Formulas", formulas.formulas_text),), formulas.formulas_report, rough_stages=1)


def _sensitivity(setup: Setup) -> Parts:
    from . import sensitivity

    return Parts((Panel("Elasticities", sensitivity.sensitivity_figure),), sensitivity.view_report)


def _fit(setup: Setup) -> Parts:
    from . import fit

    if not setup.observations:
        return Parts((Panel("No data yet", fit.no_data_text),), fit.view_report, reports_pinned=False)
    profiles = [
        Panel(f"Profile of {unknown_label(setup.scenario.model, name)}", partial(fit.profile_figure, name))
        for name in fit.profiled_names(setup)
    ]
    panels = (
        Panel("Data and model", fit.comparison_figure),
        Panel("Estimates", fit.estimates_text),
        Panel("Residuals", fit.residuals_figure),
        *(profiles or [Panel("Profile", fit.no_profile_text)]),
    )
    return Parts(panels, fit.view_report, reports_pinned=False)


VIEWS = {
    view.name: view
    for view in (
        View("1", "overview", "Over", "portrait and time series", _overview),
        View("2", "phase", "Phase", "the phase portrait", _phase),
        View("3", "time", "Time", "every species and named quantity against time", _time),
        View("4", "local", "Local", "the linearization", _local, suits.local),
        View(
            "5",
            "bifurcation",
            "Bifur",
            "equilibria and cycles against a parameter",
            _bifurcation,
            suits.sweep,
            sweeps=1,
        ),
        View(
            "6", "regimes", "Regime", "who persists, over two parameters", _regimes, suits.regimes, sweeps=2
        ),
        View("7", "basins", "Basin", "the fate of each start", _basins, suits.basins),
        View("8", "orbits", "Orbit", "the orbit diagram, and chaos", _orbits, suits.orbits, sweeps=1),
        View("9", "papers", "Paper", "published claims, checked", _papers, suits.papers),
        View("Y", "harvest", "Yield", "the yield of the selected parameter", _harvest, suits.sweep, sweeps=1),
        View(
            "I",
            "invasion",
            "Invade",
            "invasion rates, permanence, global stability",
            _invasion,
            suits.invasion,
        ),
        View(
            "F",
            "formulas",
            "Form",
            "equilibria and their conditions as formulas",
            _formulas,
            suits.steady,
            typeset=True,
        ),
        View("S", "sensitivity", "Sens", "each level's elasticities", _sensitivity, suits.steady),
        View("D", "fit", "Fit", "data, estimates, residuals and profiles", _fit, typeset=True),
    )
}


def check_view(setup: Setup) -> None:
    """A view that would only be dull is still drawn on request. One that has no meaning is not."""
    if setup.view == "fit" and not setup.observations:
        raise InputError("The Fit view needs observations: give a CSV file with --data, or data= in Python.")
    if setup.view not in ("papers", "orbits") and (reason := VIEWS[setup.view].objection(setup.scenario)):
        raise InputError(reason)


def find_view(name: str) -> View:
    if name.lower() not in VIEWS:
        raise unknown("view", name, VIEWS)
    return VIEWS[name.lower()]
