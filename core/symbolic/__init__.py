"""Formulas for the equilibria, their conditions and R0. Only the child process of worker.py loads SymPy."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .derivation import is_derived as is_derived
    from .evaluation import (
        Comparison as Comparison,
        Reading as Reading,
        compared as compared,
        postfix as postfix,
        readings as readings,
        value_of as value_of,
    )
    from .results import (
        NEVER as NEVER,
        Derivation as Derivation,
        Reproduction as Reproduction,
        Root as Root,
        State as State,
    )
else:
    __getattr__ = lazy_exports(__name__)
