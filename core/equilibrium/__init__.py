"""Equilibria: the search, stability, normal forms, linearization and regions of attraction."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .linearization import (
        Linearization as Linearization,
        default_offset as default_offset,
        natural_horizon as natural_horizon,
        resting_point as resting_point,
        special_offset as special_offset,
    )
    from .listing import frame as frame, labelled as labelled
else:
    __getattr__ = lazy_exports(__name__)
