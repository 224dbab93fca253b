"""What a model is: the built-in family, users' equations, and their files."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .base import Domain as Domain, Kind as Kind, Model as Model
    from .branches import (
        Bifurcation as Bifurcation,
        BifurcationType as BifurcationType,
        Criticality as Criticality,
        EquilibriumBranch as EquilibriumBranch,
    )
    from .builtin import BUILTINS as BUILTINS
    from .custom import CustomModel as CustomModel, renamed as renamed
    from .limits import HarvestLimit as HarvestLimit
    from .results import Equilibrium as Equilibrium, PointType as PointType
else:
    __getattr__ = lazy_exports(__name__)
