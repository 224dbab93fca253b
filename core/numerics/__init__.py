"""Textbook numerical methods, with no ecology in them."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .floats import ZERO as ZERO, Array as Array, Indices as Indices, Mask as Mask, is_zero as is_zero
else:
    __getattr__ = lazy_exports(__name__)
