"""Dominance reversals: the times at which x − y changes sign."""

from ..numerics.floats import ZERO
from ..numerics.roots import find_root
from .solvers import Stepper

# A lead smaller than this share of the populations is within the solvers' error, and decides nothing.
DECISIVE = 2e-9


class Reversals:
    """Collects the `times` at which x − y changes sign. A change counts once |x − y| exceeds the error."""

    def __init__(self, x: float, y: float) -> None:
        self.times: list[float] = []
        self._leader = _side(x, y, ZERO)
        self._lead, self._crossing = x - y, 0.0

    def note(self, t: float, x: float, y: float, threshold: float = ZERO) -> None:
        """Records a reversal at `t` if the other variable now leads by more than the share `threshold`."""
        side = _side(x, y, threshold)
        if side and side != self._leader:
            if self._leader:
                self.times.append(t)
            self._leader = side

    def jump(self, t: float, x: float, y: float) -> None:
        """Records a reversal if an event has changed the lead."""
        self._lead, self._crossing = x - y, t
        self.note(t, x, y, DECISIVE)

    def follow(self, step: Stepper, x: float, y: float) -> None:
        """Locates any reversals within a flow's last step, which ended at (x, y)."""
        lead = x - y
        if self._lead * lead > 0 and lead * self._leader > 0:
            # An accurate step moves a population by far less than its size, so only a small lead can have
            # dipped through zero and come back.
            is_small = 4 * abs(lead) < abs(x) + abs(y)
            turn = self._turning_point(step) if is_small and step.coordinates.size == 2 else None
            if turn is None:
                self._lead = lead
                return
            self._cross(step, step.before[0], turn, *_state(step, turn))
            self._cross(step, turn, step.t, x, y)
        else:
            self._cross(step, step.before[0], step.t, x, y)

    def _turning_point(self, step: Stepper) -> float | None:
        """The time at which |x − y| was least, if it shrank fast enough to reach zero and then grew."""
        start, u, f = step.before
        first = _lead_rate(step, u, f)
        if -first * (step.t - start) / self._lead <= 1:
            return None
        last = _lead_rate(step, step.u, step.f)
        return start + (step.t - start) * first / (first - last) if self._lead * last > 0 else None

    def _cross(self, step: Stepper, start: float, end: float, x: float, y: float) -> None:
        def lead(time: float) -> float:
            first, second = _state(step, time)
            return first - second

        if self._lead == 0:
            self._crossing = start
        elif (self._lead > 0) != (x > y) and (self._lead > 0) == (self._leader > 0):
            self._crossing = find_root(lead, start, end, (self._lead, x - y))
        self._lead = x - y
        self.note(self._crossing, x, y, DECISIVE)


def _state(step: Stepper, time: float) -> tuple[float, ...]:
    return step.coordinates.levels.at(step.at(time))


def _lead_rate(step: Stepper, u: tuple[float, ...], f: tuple[float, ...]) -> float:
    first, second = step.coordinates.logs
    if not (first or second):
        return f[0] - f[1]
    x, y = step.coordinates.levels.at(u)
    return (x * f[0] if first else f[0]) - (y * f[1] if second else f[1])


def _side(x: float, y: float, threshold: float) -> int:
    return 0 if abs(x - y) <= threshold * (abs(x) + abs(y)) else 1 if x > y else -1
