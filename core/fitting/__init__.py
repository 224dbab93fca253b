"""Fitting a model to data, and how sure the estimates are."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .comparison import (
        Curve as Curve,
        check_data as check_data,
        curve as curve,
        joint_observations as joint_observations,
        misfit as misfit,
        residuals as residuals,
    )
    from .data import Data as Data, Series as Series
    from .estimation import fit as fit
    from .reading import read_data as read_data
    from .results import (
        ErrorModel as ErrorModel,
        Estimate as Estimate,
        Fit as Fit,
        Profile as Profile,
        Residual as Residual,
    )
    from .unknowns import Free as Free, free_ranges as free_ranges
else:
    __getattr__ = lazy_exports(__name__)
