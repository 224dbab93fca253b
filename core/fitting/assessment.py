"""How sure an optimum is: each estimate with its error and interval, and notes on what to distrust."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..errors import InputError
from ..formatting import listed, show
from ..numerics.floats import Array
from .objective import Objective, Optimum
from .profiles import Ending, Profiler, Side
from .results import ErrorModel, Estimate, Profile
from .trust_region import sum_of_squares
from .uncertainty import LEVEL, curvature, runs_test, t_quantile

# An estimate has run off to zero or to infinity if moving it this much further in z costs nothing.
FURTHER = 5.0
# Nothing, there, is this share of the variance of one observation.
NO_COST = 1e-4
# Residuals below this share of the observations are the error of the runs, and have no pattern to test.
EXACT = 1e-6
# The runs' own relative error is about this, so even exact data are taken to scatter as much.
RUN_ERROR = 1e-8
# Two optima are different if an estimate differs by more than this in z.
DIFFERENT = 0.02


class Assessment:
    """The statistics of the optimum `best`. `profile` adds the intervals."""

    def __init__(self, objective: Objective, best: Optimum) -> None:
        self.objective, self.best, self.coordinates = objective, best, objective.coordinates
        self.residuals, jacobian = objective.linearize(best.z)
        self.inverse, self.rank, self.groups = curvature(jacobian())
        freedom = len(self.residuals) - self.rank
        observed = objective.data.observed
        size = len(observed) if objective.error is ErrorModel.LOGNORMAL else float(observed @ observed)
        self._exact = EXACT**2 * size
        self.variance, self.t = max(best.rss, RUN_ERROR**2 * size) / freedom, t_quantile(freedom)
        self.threshold = best.rss + self.variance * self.t**2
        self.errors = np.sqrt(self.variance * np.diagonal(self.inverse))  # in z
        self.sides: dict[int, tuple[Side, Side]] = {}
        self.limits = {index: end for index in self.identified if (end := self._limit(index)) is not None}

    @property
    def identified(self) -> list[int]:
        return [k for k in range(len(self.coordinates)) if not any(k in group for group in self.groups)]

    def _costs_nothing(self, values: Array) -> bool:
        rss = sum_of_squares(self.objective.residuals_of(values))
        return bool(rss <= self.best.rss + NO_COST * self.variance + self._exact)

    def _limit(self, index: int) -> float | None:
        """The end of its range at which an estimate sits, or to which it has run off."""
        coordinates, z = self.coordinates, self.best.z
        ends = (-1, coordinates.low, coordinates.lowest), (1, coordinates.high, coordinates.highest)
        for _, bound, value in ends:
            if abs(z[index] - bound[index]) < 1e-9:
                return float(value[index])
        if self.errors[index] < 1 and self.best.rss > self._exact:
            return None
        unit = np.arange(len(z)) == index
        for direction, bound, value in ends:
            further = z + direction * FURTHER * unit
            if direction * (bound[index] - further[index]) > 0 and self._costs_nothing(
                coordinates.values(further)
            ):
                return float(value[index])
        return None

    def profile(self, begin: float) -> None:
        """Follows each profile, reporting progress from `begin` on. It may raise `Better`."""
        profiler = Profiler(self.objective, self.best, self.inverse, self.variance, self.t, self._exact)
        indices = self.identified
        for done, index in enumerate(indices):
            sides = []
            for half, direction in enumerate((-1, 1)):
                self.objective.reach(begin + (1 - begin) * (done + half / 2) / len(indices))
                sides.append(profiler.side(index, direction))
            if all(side.is_flat for side in sides) and self.errors[index] > 1:
                self.groups = sorted([*self.groups, [index]])
                self.limits.pop(index, None)
            else:
                self.sides[index] = sides[0], sides[1]
        self._reopen(profiler)

    def _reopen(self, profiler: Profiler) -> None:
        """Tries each closed end from the far point of each open side, and of any that this opens."""

        def far_points(*sides: Side) -> list[Optimum]:
            return [side.points[-1] for side in sides if side.ending is not Ending.CLOSED and side.points]

        waiting = [point for pair in self.sides.values() for point in far_points(*pair)]
        while waiting:
            starts, waiting = waiting, []
            for index, pair in self.sides.items():
                sides = list(pair)
                for half, direction in enumerate((-1, 1)):
                    for start in starts:
                        if sides[half].ending is Ending.CLOSED:
                            sides[half] = profiler.reopened(sides[half], index, direction, start)
                            waiting += far_points(sides[half])
                self.sides[index] = sides[0], sides[1]

    def values(self) -> Array:
        """The estimates.

        Where it costs nothing, one on a bound is exactly that, and one with no effect is its guess.
        """
        coordinates = self.coordinates
        values = np.clip(coordinates.values(self.best.z), coordinates.lowest, coordinates.highest)
        idle = {k: coordinates.unknowns[k].guess for k, *others in self.groups if not others}
        for index, end in (self.limits | idle).items():
            moved = np.where(np.arange(len(values)) == index, end, values)
            if math.isfinite(end) and self._costs_nothing(moved):
                values = moved
        return values

    def _value(self, index: int, z: float) -> float:
        return float(self.coordinates.values(np.full(len(self.coordinates), z))[index])

    def estimates(self, values: Array) -> dict[str, Estimate]:
        errors, found = self.errors * self.coordinates.slopes(self.best.z), {}
        for index, name in enumerate(self.coordinates.names):
            has_error = index in self.identified and index not in self.limits
            low, high = [
                self._value(index, side.end) if side.ending is Ending.CLOSED else None
                for side in self.sides.get(index, ())
            ] or [None, None]
            found[name] = Estimate(
                float(values[index]), float(errors[index]) if has_error else None, low, high
            )
        return found

    def profiles(self) -> dict[str, Profile]:
        found = {}
        for index, (below, above) in self.sides.items():
            points = sorted(
                (self._value(index, p.z[index]), p.rss) for p in (*below.points, self.best, *above.points)
            )
            values, rss = zip(*points, strict=True)
            found[self.coordinates.names[index]] = Profile(values, rss, self.threshold)
        return found

    def notes(self, others: Sequence[Optimum]) -> Iterator[str]:
        """What a reader of the estimates should know. `others` are the other optima that were found."""
        names = self.coordinates.names
        for group in self.groups:
            if len(group) == 1:
                yield f"The data say nothing about {names[group[0]]}, so its value is arbitrary."
            else:
                yield (
                    f"The data can't tell {listed([names[k] for k in group])} apart: other values fit "
                    "just as well, so they have no errors or intervals. Fix one, or observe more."
                )
        for index in self.identified:
            yield from self._notes_on(index)
        yield from self._rival(others)
        yield from self._streaks()

    def _notes_on(self, index: int) -> Iterator[str]:
        unknown, limit = self.coordinates.unknowns[index], self.limits.get(index)
        name, level = unknown.name, f"{LEVEL:.0%}"
        if limit is not None and math.isinf(limit):
            yield f"The fit improves as {name} runs to {show(limit)}, so its value stands for that limit."
        elif limit is not None:
            which = "lower" if limit == unknown.low else "upper"
            cure = " Widen its range, if that makes sense." * unknown.is_bounded
            if not unknown.is_bounded and self._may_be_negative(name):
                cure = f" To let it be negative, give it a range, such as {name}=-1:1."
            yield f"{name} sits on its {which} bound, {show(limit)}, so it has no standard error.{cure}"
        ends = zip(self.sides.get(index, ()), ("lower", "upper"), (unknown.low, unknown.high), strict=False)
        for side, which, bound in ends:
            if side.ending is Ending.UNKNOWN:
                yield (
                    f"{name}'s profile could not be followed beyond {show(self._value(index, side.end))}, "
                    f"so the {which} end of its {level} interval is not known."
                )
            elif side.ending is Ending.OPEN and bound != limit:
                within = f" other than {show(bound)}" * math.isfinite(bound)
                yield f"The data set no {which} bound on {name}{within}: its {level} interval is open."

    def _may_be_negative(self, name: str) -> bool:
        scenario = self.objective.scenario
        try:
            return name in scenario.model.names and bool(scenario.assign([(name, -1.0)]))
        except InputError:
            return False

    def _rival(self, others: Sequence[Optimum]) -> Iterator[str]:
        """A note on the best other optimum that the F test accepts, if a worse fit lies between the two."""
        best, coordinates = self.best, self.coordinates
        for other in others:
            moved = [
                k for k in self.identified if k not in self.limits and abs(other.z - best.z)[k] > DIFFERENT
            ]
            if not (moved and other.converged and other.rss <= self.threshold + self._exact):
                continue
            middle = (best.z + other.z) / 2
            farthest = max(moved, key=lambda k: abs(other.z - best.z)[k])
            between = self.objective.polish(middle, 20, NO_COST / len(self.residuals), farthest)
            if between.rss > other.rss + NO_COST * self.variance + self._exact:
                values = coordinates.values(other.z)
                where = ", ".join(f"{coordinates.names[k]} = {show(values[k])}" for k in moved)
                yield (
                    f"Another optimum is nearly as good: {where}, with a sum of squares of {show(other.rss)} "
                    f"against {show(best.rss)}. The errors and intervals describe only the best one."
                )
                return

    def _streaks(self) -> Iterator[str]:
        data = self.objective.data
        numbers, times = data.places
        streaky = []
        for number, series in enumerate(data.series):
            # Replicates count once, by the sign of their sum.
            own = numbers == number
            _, chance = runs_test(np.bincount(times[own], self.residuals[own]).astype(float))
            if chance < (1 - LEVEL) / len(data.series) and self.best.rss > self._exact:
                streaky.append(series.name)
        if streaky:
            yield (
                f"The residuals of {listed(streaky)} run in streaks of one sign. The model misses a "
                "pattern, or the errors are correlated, so the intervals are probably too narrow."
            )
