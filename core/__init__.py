"""The mathematics of commensal, with no terminal in it.

The names in `__all__` are the public interface. The modules below this one are not. Each name is imported
on first use, so that the app's first screen waits only for what it shows.
"""

from importlib import import_module
from typing import TYPE_CHECKING

_HOMES = {
    "basins": "analysis.basins",
    "bifurcation_curves": "analysis.bifurcation.curves",
    "cycles": "analysis.bifurcation.cycles",
    "bifurcate": "analysis.bifurcation.diagram",
    "equilibria": "analysis.equilibria",
    "survey": "analysis.equilibria",
    "fate": "analysis.fate",
    "harvest_limits": "analysis.harvest.limits",
    "harvest": "analysis.harvest.yields",
    "linearize": "analysis.linearize",
    "lyapunov": "analysis.lyapunov",
    "orbits": "analysis.orbits",
    "permanence": "analysis.persistence.permanence",
    "regions": "analysis.plane.regions",
    "regimes": "analysis.regimes.map",
    "reproduce": "analysis.reproduce",
    "load": "catalog",
    "save": "catalog",
    "simulate": "dynamics.trajectory",
    "ComputationError": "errors",
    "InputError": "errors",
    "Scenario": "scenario",
}

if TYPE_CHECKING:
    from .analysis.basins import basins
    from .analysis.bifurcation.curves import bifurcation_curves
    from .analysis.bifurcation.cycles import cycles
    from .analysis.bifurcation.diagram import bifurcate
    from .analysis.equilibria import equilibria, survey
    from .analysis.fate import fate
    from .analysis.harvest.limits import harvest_limits
    from .analysis.harvest.yields import harvest
    from .analysis.linearize import linearize
    from .analysis.lyapunov import lyapunov
    from .analysis.orbits import orbits
    from .analysis.persistence.permanence import permanence
    from .analysis.plane.regions import regions
    from .analysis.regimes.map import regimes
    from .analysis.reproduce import reproduce
    from .catalog import load, save
    from .dynamics.trajectory import simulate
    from .errors import ComputationError, InputError
    from .scenario import Scenario
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "ComputationError",
    "InputError",
    "Scenario",
    "basins",
    "bifurcate",
    "bifurcation_curves",
    "cycles",
    "equilibria",
    "fate",
    "harvest",
    "harvest_limits",
    "linearize",
    "load",
    "lyapunov",
    "orbits",
    "permanence",
    "regimes",
    "regions",
    "reproduce",
    "save",
    "simulate",
    "survey",
]
