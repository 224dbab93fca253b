"""Solutions in time: their coordinates, the solvers, events, batches, maps and forcing."""

from typing import TYPE_CHECKING

from ..lazy import lazy_exports

if TYPE_CHECKING:
    from .embedding import delayed_levels as delayed_levels, longest_delay as longest_delay
    from .flow import Outcome as Outcome
    from .forcing import forcing_period as forcing_period, needed_period as needed_period
    from .timetable import Event as Event
    from .trajectory import Trajectory as Trajectory
else:
    __getattr__ = lazy_exports(__name__)
