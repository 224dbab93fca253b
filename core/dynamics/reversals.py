"""Dominance reversals: the times at which x − y changes sign."""

from ..numeric import ZERO, find_root
from .steppers import Stepper

# A lead smaller than this share of the populations is within the solvers' error, and decides nothing.
DECISIVE = 2e-9


class Reversals:
    """Watches a run. A crossing counts once the other side has a decisive lead."""

    def __init__(self, x: float, y: float) -> None:
        self.times: list[float] = []
        self._leader = _side(x, y, ZERO)
        self._crossing = 0.0

    def note(self, t: float, x: float, y: float, threshold: float = ZERO) -> None:
        """The state at one moment. For a map, that is all there is."""
        side = _side(x, y, threshold)
        if side and side != self._leader:
            if self._leader:
                self.times.append(t)
            self._leader = side

    def follow(self, step: Stepper, t0: float, lead0: float, slope0: float, end: Stepper) -> None:
        """One step of a flow, from a lead x − y and its slope at t0, to the state of `end`."""
        lead, slope = end.x - end.y, end.f - end.g
        if lead0 * lead > 0 and (lead > 0) == (self._leader > 0) and self._leader:
            if not (lead0 * slope0 < 0 < lead * slope and abs(lead0) < abs(slope0) * (end.t - t0)):
                return
            # The lead shrank and grew again within the step, and may have crossed twice.
            turn = t0 + (end.t - t0) * slope0 / (slope0 - slope)
            x, y = step.at(turn)
            self._cross(step, t0, lead0, turn, x, y)
            t0, lead0 = turn, x - y
        self._cross(step, t0, lead0, end.t, end.x, end.y)

    def _cross(self, step: Stepper, t0: float, lead0: float, t: float, x: float, y: float) -> None:
        def lead(time: float) -> float:
            first, second = step.at(time)
            return first - second

        if lead0 == 0:
            self._crossing = t0
        elif (lead0 > 0) != (x > y) and (lead0 > 0) == (self._leader > 0):
            self._crossing = find_root(lead, t0, t)
        self.note(self._crossing, x, y, DECISIVE)


def _side(x: float, y: float, threshold: float) -> int:
    return 0 if abs(x - y) <= threshold * (abs(x) + abs(y)) else 1 if x > y else -1
