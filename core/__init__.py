"""The mathematics of commensal, with no terminal in it.

The names in `__all__` are the public interface. The modules below this one are not.
"""

from .analysis.basins import basins
from .analysis.bifurcations import bifurcate, harvest_limits
from .analysis.equilibria import equilibria, survey
from .analysis.fate import fate
from .analysis.linearize import linearize
from .analysis.lyapunov import lyapunov
from .analysis.orbits import orbits
from .analysis.plane.regions import regions
from .analysis.regimes import regimes
from .analysis.reproduce import reproduce
from .catalog import load, save
from .dynamics.trajectory import simulate
from .errors import ComputationError, InputError
from .scenario import Scenario

__all__ = [
    "ComputationError",
    "InputError",
    "Scenario",
    "basins",
    "bifurcate",
    "equilibria",
    "fate",
    "harvest_limits",
    "linearize",
    "load",
    "lyapunov",
    "orbits",
    "regimes",
    "regions",
    "reproduce",
    "save",
    "simulate",
    "survey",
]
