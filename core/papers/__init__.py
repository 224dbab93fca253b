"""The five papers' claims, beside what their equations give."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .claims import Claim as Claim, preset_claims as preset_claims
else:
    __getattr__ = lazy_exports(__name__)
