"""Invasion, permanence, global stability, harvest, R0 and sensitivity."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .harvest.catch import check_harvest as check_harvest
    from .harvest.limits import harvest_limit as harvest_limit
    from .harvest.results import Harvest as Harvest, Yield as Yield
    from .harvest.sketch import equilibrium_yields as equilibrium_yields, quick_curve as quick_curve
    from .lyapunov import Lyapunov as Lyapunov, at_equilibrium as at_equilibrium
    from .meanings import (
        beyond as beyond,
        has_closed_orbits as has_closed_orbits,
        invaders as invaders,
        is_tipping_point as is_tipping_point,
    )
    from .persistence import Invasion as Invasion
    from .reproduction import r0_words as r0_words
    from .sensitivity import Sensitivity as Sensitivity
else:
    __getattr__ = lazy_exports(__name__)
