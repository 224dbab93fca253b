"""Periodic orbits: shooting, collocation, Floquet multipliers and invasion rates."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .cycle import Cycle as Cycle
else:
    __getattr__ = lazy_exports(__name__)
