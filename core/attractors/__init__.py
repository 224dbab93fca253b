"""Where solutions end up: one start, a grid of starts, and ranges of parameters."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .fate import follow as follow
    from .fates import Fate as Fate, FateKind as FateKind
    from .grids import FateMap as FateMap, Sweep as Sweep
    from .orbit_diagram import OrbitDiagram as OrbitDiagram
    from .wording import MOST_NAMED as MOST_NAMED, who_persists as who_persists
else:
    __getattr__ = lazy_exports(__name__)
