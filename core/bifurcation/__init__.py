"""Equilibria and cycles followed along one parameter, and bifurcations along two."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .cycles.listing import CycleSurvey as CycleSurvey, cycle_survey as cycle_survey
    from .cycles.results import CycleBranch as CycleBranch, CyclePoint as CyclePoint
    from .diagram import (
        BifurcationDiagram as BifurcationDiagram,
        cycle_diagram as cycle_diagram,
        equilibrium_diagram as equilibrium_diagram,
    )
    from .ranges import (
        next_bifurcation as next_bifurcation,
        orbit_span as orbit_span,
        span_for as span_for,
    )
    from .two_parameters.curves import BifurcationCurves as BifurcationCurves
else:
    __getattr__ = lazy_exports(__name__)
