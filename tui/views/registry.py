"""The views, in the order of their keys. A new view is one file and one entry here."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from rich.console import RenderableType

from commensal.core import basins
from commensal.core.errors import unknown

from ..plotting.figure import Figure
from . import bifurcation, fates, local, orbits, papers, phase, time
from .report import Report
from .setup import Room, Setup


@dataclass(frozen=True)
class Panel:
    title: str
    draw: Callable[[Setup, Room], Figure | RenderableType]


@dataclass(frozen=True)
class View:
    """`sweeps` counts the parameters on its axes. A view that `is_heavy` is drawn roughly first."""

    name: str
    about: str
    panels: tuple[Panel, ...]
    report: Callable[[Setup], Report]
    sweeps: int = 0
    is_heavy: Callable[[Setup], bool] = lambda setup: False


def _searching(setup: Setup) -> bool:
    return not setup.scenario.model.closed_forms


def _shaded(setup: Setup) -> bool:
    return "basins" in setup.layers


_PHASE, _TIME = Panel("Phase portrait", phase.phase_figure), Panel("Time series", time.time_figure)

VIEWS = {
    view.name: view
    for view in (
        View(
            "overview",
            "portrait and time series",
            (_PHASE, _TIME),
            lambda s: time.run_report(s.scenario),
            is_heavy=_shaded,
        ),
        View("phase", "the phase portrait", (_PHASE,), phase.phase_report, is_heavy=_shaded),
        View("time", "both species against time", (_TIME,), lambda s: time.run_report(s.scenario)),
        View(
            "local",
            "the linearization",
            (
                Panel("Linearization", local.local_text),
                Panel("Offsets in time", local.offsets_figure),
                Panel("u1-u2 plane", local.plane_figure),
            ),
            lambda s: local.linear_report(s.scenario, local.linear(s)),
        ),
        View(
            "bifurcation",
            "equilibria against a parameter",
            tuple(
                Panel(f"{which} variable", partial(bifurcation.bifurcation_figure, i))
                for i, which in enumerate(("First", "Second"))
            ),
            lambda s: bifurcation.bifurcation_report(s.scenario.model, bifurcation.diagram_for(s)),
            sweeps=1,
            is_heavy=_searching,
        ),
        View(
            "regimes",
            "who persists, over two parameters",
            (Panel("What can persist", fates.regimes_figure),),
            lambda s: fates.fate_report(fates.regime_map(s)),
            sweeps=2,
            is_heavy=lambda s: _searching(s) or s.scenario.model.kind == "map",
        ),
        View(
            "basins",
            "the fate of each start",
            (Panel("Fate of each start", phase.phase_figure),),
            lambda s: fates.fate_report(basins(s.scenario, window=phase.phase_window(s))),
            is_heavy=lambda s: True,
        ),
        View(
            "orbits",
            "a map's orbit diagram and cobweb",
            (
                Panel("Orbit diagram", orbits.orbit_figure),
                Panel("Lyapunov exponent", orbits.exponent_figure),
                Panel("Cobweb", orbits.cobweb_figure),
            ),
            lambda s: orbits.orbit_report(s.scenario.model, orbits.diagram_for(s)),
            sweeps=1,
            is_heavy=lambda s: s.scenario.model.kind == "map",
        ),
        View(
            "papers",
            "published claims, checked",
            (Panel("Published and computed", papers.papers_text),),
            lambda s: papers.claims_report(papers.paper_of(s)),
        ),
    )
}


def find_view(name: str) -> View:
    if name.lower() not in VIEWS:
        raise unknown("view", name, VIEWS)
    return VIEWS[name.lower()]
