"""The search for the best fit, from many starts.

Each round scatters points, keeps the most promising, and takes them downhill together in three stages.
Oscillating data have many false optima, so the starts take different routes to the real problem:

- multiple shooting: the run restarts from each observation, then is only drawn towards it, then is free;
- a growing horizon: the first quarter of the data is fitted, then half, then all;
- directly.

The best distinct results are then polished with accurate runs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..models.base import Kind
from ..numerics.floats import Array, Indices, Mask
from .ensemble import Ensemble
from .guesses import scattered
from .objective import MAX_REPORTS, Objective, Optimum
from .results import ErrorModel
from .runs import REPORT_STEPS
from .sample import Sample
from .trust_region import Minima, Problem, minimize, sum_of_squares

# Any fixed seed makes a fit repeatable.
SEED = 1
# The relative fall in the sum of squares below which a stage ends. Rough runs resolve no less.
STAGE_TOLERANCE = 1e-3
# The same for polishing. It leaves each estimate within about 1e-4 of its standard error.
FINE_TOLERANCE = 1e-10
# Polishing takes about five iterations, and this many only along a narrow curved valley.
MAX_ITERATIONS = 200
# Optima that don't lead after this many iterations are not worth more.
TRIAL_ITERATIONS = 12
# A round polishes this many distinct results at most.
MAX_POLISHED = 4
# Rough sums of squares within this share of each other belong to one optimum, or to equally good ones.
ROUGH_TIE = 0.01
# Polished ones within this share are equal, and the one nearer to the guess is preferred.
FINE_TIE = 1e-7
# Points nearer than this in every coordinate are taken to lead to one optimum.
SAME_POINT = 0.15
# A result is polished if its rough sum of squares is within this factor of the best.
CONTENDER = 2.0
# The search ends early if this many starts reach the best optimum, and that explains the data well.
CONFIRMATIONS = 3
# A fit that leaves more than this share of a series' variance may be a false optimum with a wide basin.
UNEXPLAINED = 0.25
# A trial's run may cost this many times as much as that of the best point so far.
COST_FACTOR = 10
# It may always cost this many reports of progress, which is some thousands of steps.
MIN_REPORTS = 60
# A rough run may always have this many events for each time that is fitted. Data resolve less than one.
MIN_JUMPS_PER_TIME = 4
# The step in z of a forward difference between trials that share their steps.
SHARED_STEP = 1e-6
# The same between trials that don't, whose errors differ.
SEPARATE_STEP = 1e-2
# The same between single runs, which are more accurate.
SINGLE_RUN_STEP = 3e-3


class Route(NamedTuple):
    """For each stage, the gain towards the observations, and the share of the times that are fitted."""

    gains: tuple[float, float, float]
    shares: tuple[float, float, float]


MULTIPLE_SHOOTING = Route((1.0, 0.3, 0.0), (1.0, 1.0, 1.0))
GROWING_HORIZON = Route((0.0, 0.0, 0.0), (0.25, 0.5, 1.0))
DIRECT = Route((0.0, 0.0, 0.0), (1.0, 1.0, 1.0))


class Round(NamedTuple):
    """For each route, the `points` that are scattered and the `starts` that are kept.

    `iterations` are those of each stage. `patience` multiplies the steps of a batch; zero means single runs.
    """

    points: int
    starts: int
    iterations: tuple[int, int, int]
    patience: int


# The first round settles most fits. The later ones look harder, and allow faster dynamics.
BATCH_ROUNDS = (
    Round(250, 10, (6, 3, 8), 1),
    Round(1000, 32, (12, 8, 20), 2),
    Round(1000, 32, (15, 10, 25), 5),
)
# A single run costs as much as hundreds of members of a batch.
SINGLE_RUN_ROUNDS = (
    Round(60, 3, (6, 4, 8), 0),
    Round(150, 4, (8, 6, 10), 0),
)


class Found(NamedTuple):
    """The optima, the best first, and the number of starts that reached that one."""

    optima: list[Optimum]
    confirmations: int


def search(objective: Objective, sample: Sample, share: float) -> Found:
    """Searches in rounds, until the best optimum is convincing. It reports progress up to `share`."""
    return _Search(objective, sample).run(share)


class _Search:
    def __init__(self, objective: Objective, sample: Sample) -> None:
        self.objective, self.sample, self.coordinates = objective, sample, objective.coordinates
        self.ensemble = None if objective.needs_single_runs else Ensemble(objective, sample)
        self.random = np.random.default_rng(SEED)
        self.optima: list[Optimum] = []
        # Each is a polished sum of squares, and the number of starts that led to it.
        self.arrivals: list[tuple[float, int]] = []
        self._span = 0.0, 0.0

    def run(self, share: float) -> Found:
        objective, guess = self.objective, self.coordinates.guess
        at_guess = float(sum_of_squares(objective.residuals(guess)))
        self._allow_for_last_run(np.isfinite(at_guess))
        rounds = SINGLE_RUN_ROUNDS if self.ensemble is None else (*BATCH_ROUNDS, SINGLE_RUN_ROUNDS[0])
        for number, plan in enumerate(rounds):
            self._span = share * number / len(rounds), share / len(rounds)
            if self.ensemble and not plan.patience and self.optima and not self._may_be_stiff(self.ensemble):
                break
            self._polish(self._descend(plan))
            if self._is_convincing():
                break
        # The user's own guess is never beaten by an optimum that it would itself improve on.
        if np.isfinite(at_guess) and (not self._is_convincing() or at_guess < CONTENDER * self.optima[0].rss):
            self._polish(Minima(guess[None], np.array([at_guess]), np.zeros(1, dtype=bool)))
        return Found(self.optima, self._confirmations())

    def _allow_for_last_run(self, succeeded: bool) -> None:
        """Limits the cost of later trials by that of the run just made."""
        objective, data = self.objective, self.objective.data
        steps = data.t[-1] if objective.scenario.model.kind is Kind.MAP else len(data.t)
        # Each row and each change of a driver may end a step, whatever the trial.
        least = MIN_REPORTS + 2 * int(steps + len(objective.changes)) // REPORT_STEPS
        objective.allowance = least + min(COST_FACTOR * objective.cost * succeeded, 2 * MAX_REPORTS)
        objective.max_jumps = max(
            MIN_JUMPS_PER_TIME * len(self.sample.t), COST_FACTOR * objective.jumps * succeeded
        )

    def _reach(self, part: float) -> None:
        self.objective.reach(self._span[0] + part * self._span[1])

    def _may_be_stiff(self, ensemble: Ensemble) -> bool:
        """Whether the fit is poor, and the batch is too slow to run the guess or the best point."""
        points = self.coordinates.values(np.array([[self.coordinates.guess, self.optima[0].z]]))
        found = ensemble.predict(points, np.zeros(2), np.full(2, self.sample.t[-1]))
        return bool(np.isnan(found).any()) and not self._explains_data()

    def _confirmations(self) -> int:
        best = self.optima[0].rss if self.optima else 0.0
        return sum(
            count for rss, count in self.arrivals if rss <= best * (1 + ROUGH_TIE) + self._negligible()
        )

    def _negligible(self) -> float:
        """A sum of squares that rough runs can't tell from zero."""
        is_relative = self.objective.error is ErrorModel.LOGNORMAL
        sizes = np.ones(1) if is_relative else self.sample.levels
        return float(self.sample.counts.sum() * (STAGE_TOLERANCE * sizes.max()) ** 2)

    def _is_convincing(self) -> bool:
        return self._confirmations() >= CONFIRMATIONS and self._explains_data()

    def _explains_data(self) -> bool:
        objective, data = self.objective, self.objective.data
        residuals, numbers = objective.residuals(self.optima[0].z), data.places[0]
        values = np.log(data.observed) if objective.error is ErrorModel.LOGNORMAL else data.observed
        return all(
            np.mean(residuals[numbers == k] ** 2) <= UNEXPLAINED * np.var(values[numbers == k])
            for k in range(len(data.series))
        )

    def _descend(self, plan: Round) -> Minima:
        """One round's starts, after their three stages."""
        coordinates, ensemble = self.coordinates, self.ensemble if plan.patience else None
        routes = [GROWING_HORIZON, DIRECT]
        if ensemble:
            ensemble.patience = plan.patience
            routes += [MULTIPLE_SHOOTING] * ensemble.observes_variables
        z = scattered(coordinates, self.objective.data, self.sample, plan.points * len(routes), self.random)
        z[:: plan.points], z[1 :: plan.points] = coordinates.guess, coordinates.typical
        table = np.repeat(np.array(routes), plan.points, axis=0)
        costs = sum_of_squares(self._problem(ensemble, table, 0, False)(z, np.arange(len(z)))[0])
        if not self.optima:
            costs[:: plan.points] = np.where(np.isfinite(costs[:: plan.points]), 0.0, np.inf)
        ranks = costs.reshape(len(routes), -1).argsort(axis=1, kind="stable")[:, : plan.starts]
        kept = (ranks + plan.points * np.arange(len(routes))[:, None]).ravel()
        z, table = z[kept], table[kept]
        for stage, iterations in enumerate(plan.iterations):
            self._reach((stage + 1) / 5)
            problem = self._problem(ensemble, table, stage, ensemble is not None)
            found = minimize(problem, z, coordinates.low, coordinates.high, iterations, STAGE_TOLERANCE)
            z = found.z
        self._reach(4 / 5)
        return found

    def _problem(self, ensemble: Ensemble | None, routes: Array, stage: int, at_once: bool) -> Problem:
        """A stage's residuals. `routes` has each start's, and `at_once` runs the differences beside them."""
        sample, coordinates, size = self.sample, self.coordinates, len(self.coordinates)
        gains, shares = routes[:, 0, stage], routes[:, 1, stage]
        fewest = min(size // len(sample.means) + 2, len(sample.t))
        counts = np.maximum(np.ceil(shares * len(sample.t)).astype(int), fewest)
        compare = self._comparison(is_last=stage == 2)
        shares_steps = self.objective.is_smooth
        step = SINGLE_RUN_STEP if ensemble is None else SHARED_STEP if shares_steps else SEPARATE_STEP
        offsets = step * np.vstack([np.zeros(size), np.eye(size)])[:, None]

        def residuals(z: Array, who: Indices) -> Array:
            """Shape (g, m, k), at points of shape (g, m, p)."""
            values, horizons = coordinates.values(z), sample.t[counts[who] - 1]
            if ensemble is None:
                found = np.full((*sample.means.shape, *z.shape[:2]), np.nan)
                for g, m in np.ndindex(z.shape[:2]):
                    last = counts[who[m]]
                    found[:, :last, g, m] = self.objective.predict(
                        values[g, m], sample.t[:last], is_rough=True
                    )
            elif shares_steps:
                found = ensemble.predict(values, gains[who], horizons)
            else:
                apart = values.reshape(1, -1, size), np.tile(gains[who], len(z)), np.tile(horizons, len(z))
                found = ensemble.predict(*apart).reshape(*sample.means.shape, *z.shape[:2])
            is_fitted = sample.t[:, None, None] <= horizons
            return np.where(is_fitted, compare(found), 0.0)[sample.counts > 0].transpose(1, 2, 0)

        def problem(z: Array, who: Indices) -> tuple[Array, Callable[[Mask], Array]]:
            first = residuals(z + offsets if at_once else z[None], who)

            def jacobians(picked: Mask) -> Array:
                moved = first[1:, picked] if at_once else residuals(z[picked] + offsets[1:], who[picked])
                return (moved - first[0, picked]).transpose(1, 2, 0) / step

            return first[0].copy(), jacobians

        return problem

    def _comparison(self, is_last: bool) -> Callable[[Array], Array]:
        """From predictions, shape (series, times, g, m), to weighted residuals.

        Before the last stage they are of asinh(value), which still has a slope where a trial is far too
        small, and is defined at zero.
        """
        sample = self.sample
        means, weights = sample.means[..., None, None], np.sqrt(sample.counts)[..., None, None]
        if not is_last:
            floors = sample.floors[:, None, None, None]
            return lambda found: weights * (np.arcsinh(means / floors) - np.arcsinh(found / floors))
        if self.objective.error is ErrorModel.LOGNORMAL:
            return lambda found: weights * np.log(means / found)
        return lambda found: weights * (means - found)

    def _polish(self, rough: Minima) -> None:
        """Adds the optima that the best distinct results lead to."""
        objective, least, slack = self.objective, float(rough.rss.min()), self._negligible()
        distances = abs(rough.z - self.coordinates.guess).sum(axis=1)
        order = np.lexsort((distances, np.maximum(rough.rss, least * (1 + ROUGH_TIE) + slack)))
        waiting, polished = np.isfinite(rough.rss), 0
        for index in order.tolist():
            if not waiting[index] or polished == MAX_POLISHED:
                continue
            if polished and rough.rss[index] > CONTENDER * least + slack:
                break
            alike = waiting & (abs(rough.z - rough.z[index]).max(axis=1) < SAME_POINT)
            waiting &= ~alike
            found = objective.polish(rough.z[index], TRIAL_ITERATIONS, FINE_TOLERANCE)
            if not np.isfinite(found.rss):
                continue
            if not found.converged and (not self.optima or found.rss < self.optima[0].rss * (1 + ROUGH_TIE)):
                found = objective.polish(found.z, MAX_ITERATIONS, FINE_TOLERANCE)
            polished += 1
            # Along a ridge, starts reach the same sum of squares at different points.
            ties = abs(rough.rss - rough.rss[index]) <= ROUGH_TIE * rough.rss[index] + slack
            counted = np.isfinite(distances) & (alike | ties)
            distances[counted] = np.inf
            self.arrivals.append((found.rss, int(counted.sum())))
            self._add(found)

    def _add(self, found: Optimum) -> None:
        optima = [*self.optima, found]
        tie = min(each.rss for each in optima) * (1 + FINE_TIE) + FINE_TIE**1.5 * self._negligible()
        optima.sort(key=lambda each: (max(each.rss, tie), abs(each.z - self.coordinates.guess).sum()))
        self.optima = optima
        if optima[0] is found:
            self.objective.residuals(found.z)
            self._allow_for_last_run(True)
