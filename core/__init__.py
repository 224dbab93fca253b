"""The mathematics of commensal, with no terminal in it.

The names in `__all__` are the public interface. The modules below this one are not. Each name is imported
on first use, so that the app's first screen waits only for what it shows.
"""

from typing import TYPE_CHECKING

from .lazy import lazy_exports

if TYPE_CHECKING:
    from .attractors.basins import basins
    from .attractors.fate import fate
    from .attractors.orbit_diagram import orbits
    from .attractors.regimes.map import regimes
    from .bifurcation.cycles.listing import cycles
    from .bifurcation.diagram import bifurcate
    from .bifurcation.two_parameters.curves import bifurcation_curves
    from .ecology.global_attraction import global_stability
    from .ecology.harvest.limits import harvest_limits
    from .ecology.harvest.yields import harvest
    from .ecology.lyapunov import lyapunov
    from .ecology.persistence import permanence
    from .ecology.sensitivity import sensitivity
    from .equilibrium.linearization import linearize
    from .equilibrium.listing import equilibria, survey
    from .errors import ComputationError, InputError
    from .files.catalog import load, save
    from .fitting.estimation import fit
    from .integrate.trajectory import simulate
    from .papers.claims import reproduce
    from .plane.region import regions
    from .scenario import Scenario
    from .symbolic.derivation import derive
else:
    __getattr__ = lazy_exports(__name__)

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
    "derive",
    "equilibria",
    "fate",
    "fit",
    "global_stability",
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
    "sensitivity",
    "simulate",
    "survey",
]
