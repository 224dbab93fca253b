"""Chooses the kind of run that a model needs: plain, with events, or with delays."""

from functools import partial

from ..geometry import Point
from .coordinates import LogCoordinates
from .flow import Flow, Launcher
from .forcing import schedule
from .iteration import Iteration
from .solvers import AdaptiveStepper, FixedStepper

# The modules for events and delays are imported on first use, since most models need neither.


def adaptive_launcher(coordinates: LogCoordinates, tolerance: float) -> Launcher:
    if coordinates.past:
        from .delays import DelayStepper

        return partial(DelayStepper, tolerance=tolerance)
    return partial(AdaptiveStepper, tolerance=tolerance)


def fixed_launcher(coordinates: LogCoordinates, step: float) -> Launcher:
    if coordinates.past:
        from .delays import DelayedFixedStepper

        return partial(DelayedFixedStepper, step=step)
    return partial(FixedStepper, step=step)


def start_flow(coordinates: LogCoordinates, u: Point, launch: Launcher, until: float, eventual: bool) -> Flow:
    """The flow from `u` at time zero. If it is `eventual`, its events are those of the long run."""
    system, moments = coordinates.field.system, schedule(coordinates.field, until)
    assert coordinates.past is not None or not system.lags, "a run with delays needs a past"
    if coordinates.past:
        from .delays import Breakpoints, DelayedFlow

        breakpoints = Breakpoints(coordinates.past.delays, moments, coordinates.past.history_moments())
        return DelayedFlow(coordinates, u, launch, breakpoints, eventual)
    if system.jumps or (system.rules and not eventual):
        from .events import EventFlow

        return EventFlow(coordinates, u, launch, moments, eventual)
    return Flow(coordinates, u, launch, 0.0, moments)


def start_iteration(coordinates: LogCoordinates, u: Point) -> Iteration:
    assert coordinates.past is not None or not coordinates.field.system.lags, "a run with delays needs a past"
    if coordinates.past:
        from .delays import DelayedIteration

        return DelayedIteration(coordinates, u)
    return Iteration(coordinates, u)
