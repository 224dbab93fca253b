"""Solutions in time: their coordinates, the solvers, events, batches, maps and forcing."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .flow import Outcome as Outcome
    from .forcing import forcing_period as forcing_period, needed_period as needed_period
    from .trajectory import Trajectory as Trajectory
else:
    __getattr__ = lazy_exports(__name__)
