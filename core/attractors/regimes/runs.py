"""Runs of many cells at once, for what their equilibria leave open: who goes on oscillating, and who is lost.

This is the judge of fate in its form for a batch. It asks only who survives, by rules that it shares:

- A state of rest is an attractor by its eigenvalues, or by rest.py.
- In the plane, a turn that ends inside the last one is trapped around a point that repels. By the
  Poincaré–Bendixson theorem, there is then a cycle.
- Elsewhere the survivors are those of stationarity.py: residents with no trend, beside whom every rare
  species has a negative invasion rate.

A regime is the best that any start can do, so a run may be moved to another start when that saves time:
a species that can invade is raised until it is rare no longer, and one in steady decline is lowered. A run
that these rules leave open is followed alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...expressions.subsets import face_numbers
from ...geometry import Point
from ...integrate.batch import Batch, FlowBatch
from ...integrate.coordinates import LogCoordinates
from ...models.base import MAX_VARIABLES
from ...models.theorems import POINCARE_BENDIXSON
from ...numerics.floats import Array, Indices, Mask, in_all_rows
from ..classify import MIN_LOG_DENSITY
from ..fates import Fate
from ..phase_space import PhaseSpace
from ..rest import LEGIBLE_DEPTH, NEGLIGIBLE_DEPTH, detect_rest
from ..sinks import NORMAL_FORM_RADIUS
from ..stationarity import JITTER, RARE_DEPTH, Blocks
from .ranking import Motion, RegimeRanking
from .recording import Returns, record
from .steady import steady_states

# The steps in each stretch of a flow. The short ones find states of rest and planar cycles, and the long ones
# hold some twenty turns of an oscillation.
FLOW_STRETCHES = (24, 24, 32, 48, 64, 96, 128, 128, 256, 256, 512, 512, *[1024] * 6)
# The same for a map, and for a model with seasons, in its periods.
MAP_STRETCHES = (32, 64, 128, 128, 256, 256, 256, 512, 512, 512, 1024, 1024)
FORCED_STRETCHES = (8, 8, 8, 16, 16, 32, 64, 64, 128)
# A trend can be told from an oscillation only in a stretch that has this many of its peaks.
FEWEST_PEAKS = 3
# Where a run has another attractor to end in, an oscillation may be a transient. It must then last through
# this many stretches in a row. Otherwise two are enough, so that no chance passes for it.
STRETCHES_BESIDE_ANOTHER = 4
# An orbit around a center is closed if a turn shrinks it by less than this share, which is above a turn's
# error.
SAME_AMPLITUDE = 5e-3
# A species with a slow downward trend is lowered by this much in its logarithm, so that it is rare after five
# stretches.
LOWERING = 2.0
# Once the short stretches are over, this few cells of a flow are quicker followed alone.
FEW_CELLS = 3
# At most this many runs of a batch are followed alone, which can take a minute.
MAX_ALONE = 1000
# Or this many that end undecided, since those take the longest.
MAX_UNDECIDED = 30

# The fate of a run in one cell, from its coordinates.
Follow = Callable[[int, LogCoordinates, Point], Fate]


class Foci(NamedTuple):
    """For each start, an equilibrium that it may circle, shape (n, m), and whether that is a center."""

    points: Array
    neutral: Mask


class BatchClassifier:
    """Adds to `ranking` what the members end in.

    `cells` gives the cell of each, and `space` is a typical one's.
    """

    def __init__(
        self, space: PhaseSpace, members: Batch, cells: Indices, ranking: RegimeRanking, foci: Foci
    ) -> None:
        self.space, self.members, self._cells, self.ranking, self._foci = space, members, cells, ranking, foci
        field, coordinates = space.field, members.coordinates
        self._units = coordinates.units(space.scale)[:, None]
        self._is_planar = field.size <= 2 and POINCARE_BENDIXSON.applies(coordinates.field)
        self._stretches = (
            FORCED_STRETCHES if space.period else MAP_STRETCHES if field.is_map else FLOW_STRETCHES
        )
        self._largest = abs(members.levels()).max(axis=1, keepdims=True)
        self._returns = (
            Returns(coordinates.from_states(foci.points)) if self._is_planar and field.size == 2 else None
        )
        # For each start, the stretches in a row that have shown the same survivors, and who those are.
        self._streaks, self._survivors = np.zeros((2, len(members)), dtype=np.intp)
        # For each start, the residents that rare species last invaded, or -1.
        self._invaded = np.full(len(members), -1)
        self._alone, self._failed, self._starts = 0, set[int](), members.levels()

    @property
    def cells(self) -> Indices:
        return self._cells[self.members.ids]

    def run(self, follow: Follow) -> None:
        members = self.members
        for number, steps in enumerate(self._stretches):
            is_late = 2 * number >= len(self._stretches) and isinstance(members, FlowBatch)
            if not len(members) or (is_late and np.unique(self.cells).size <= FEW_CELLS):
                break
            start = members.u
            done, alive = self._judge(*record(members, steps, self._units, self._returns))
            members.u = np.where(members.stuck, start, members.u)
            self._follow_alone(follow, members.stuck & ~done)
            going = ~done & ~members.stuck & self.ranking.could_gain(self.cells, alive)
            members.keep(
                going & self._last_of_a_kind(going) if number >= 2 and not self._is_planar else going
            )
        self._follow_alone(follow, np.ones(len(members), dtype=bool))

    def _last_of_a_kind(self, going: Mask) -> Mask:
        """Of a cell's runs that have the same residents, one is enough: that from nearest to a focus."""
        places = np.flatnonzero(going)[::-1]
        kinds = (self.cells << MAX_VARIABLES | self._survivors[self.members.ids])[places]
        kept = np.zeros_like(going)
        kept[places[np.unique(kinds, return_index=True)[1]]] = True
        return kept

    def _follow_alone(self, follow: Follow, who: Mask) -> None:
        """Once a run in a cell has come to nothing, its others are not tried."""
        cells, alive = self.cells, face_numbers(~self.members.held)
        for place in np.flatnonzero(who).tolist():
            cell, own = int(cells[place]), slice(place, place + 1)
            if cell in self._failed or not self.ranking.could_gain(cells[own], alive[own])[0]:
                continue
            if self._alone >= MAX_ALONE or self.ranking.doubts >= MAX_UNDECIDED:
                self.ranking.give_up(cells[own], alive[own])
                continue
            self._alone += 1
            coordinates, u = self.members.member(place)
            # A run that is this deep has too few digits left to show its way round a heteroclinic cycle.
            if min(u, default=0.0) < LEGIBLE_DEPTH:
                start = self._starts[:, self.members.ids[place]].tolist()
                coordinates = LogCoordinates.around(coordinates.field, start)
                u = coordinates.from_state(start)
            fate = follow(cell, coordinates, u)
            self.ranking.add_fate(cell, fate)
            if fate.present is None:
                self._failed.add(cell)

    def _judge(self, blocks: Blocks, peaks: Indices) -> tuple[Mask, Indices]:
        """Adds what this stretch shows. Gives the members that are done, and who may yet survive in each."""
        members, coordinates, scale = self.members, self.members.coordinates, self.space.scale
        low, high = blocks.low.min(axis=0) * self._units, blocks.high.max(axis=0) * self._units
        done = self.space.escaped(
            abs(coordinates.levels.over(np.stack([low, high], axis=1))).max(axis=1), self._largest
        )
        self.ranking.add_placeless(self.cells[done], Motion.DIVERGES)
        depths = np.maximum(coordinates.depths(high, scale), coordinates.depths(low, scale))
        rare = ~members.held & (depths < np.where(coordinates.is_log, RARE_DEPTH, NEGLIGIBLE_DEPTH)[:, None])
        if not coordinates.field.nonnegative:
            rare &= np.array([g is not None for g in coordinates.field.system.growth])[:, None]
        residents, damped = ~members.held & ~rare, np.zeros(len(members), dtype=bool)
        if self.space.period is None:
            # The middle of a deep swing in a logarithm is far below the equilibrium that it circles.
            middle = blocks.means.mean(axis=0) * self._units
            guesses = np.where(coordinates.is_log[:, None], np.maximum(middle, high - LOWERING), middle)
            arrived, damped = self._at_rest(guesses, residents)
            done |= arrived
        going = ~done & ~members.stuck
        if self._returns:
            done |= self._trapped(self._returns, going)
        if self._is_planar:
            return done, face_numbers(~members.held)
        lasting, lost = self._lasting(blocks, peaks, residents, going, damped)
        return done | lasting, face_numbers(~members.held & ~lost)

    def _at_rest(self, guesses: Array, residents: Mask) -> tuple[Mask, Mask]:
        """Who has come to rest, and whose residents are circling an equilibrium that attracts them."""
        members, coordinates, cells = self.members, self.members.coordinates, self.cells
        scale = np.array(self.space.scale)[:, None]
        steady = steady_states(coordinates.field, coordinates.levels.over(guesses), residents, scale)
        self.ranking.add(cells[steady.attracts], steady.survivors[steady.attracts], Motion.STEADY)
        unit = np.where(residents & coordinates.field.nonnegative, steady.points, scale)
        # Nothing is claimed of such a run. It has merely found that equilibrium, and is followed no further.
        is_near = (abs(members.levels() - steady.points) <= NORMAL_FORM_RADIUS * unit).all(axis=0)
        arrived = steady.attracts & is_near
        rates, has_lines = np.where(arrived, np.nan, members.f), self.space.has_lines(())
        rest = detect_rest(coordinates, members.u, rates, self.space.scale, has_lines, members.held)
        # Beside a root of its own that repels, it is only on a separatrix.
        counted = rest.resting & ~(steady.repels & is_near)
        motion = np.where(rest.neutral & has_lines, Motion.LINE, Motion.STEADY)
        self.ranking.add(
            cells[counted], face_numbers(~rest.vanishing & ~members.held)[counted], motion[counted]
        )
        return arrived | rest.resting, steady.found & ~(steady.repels | steady.neutral)

    def _trapped(self, returns: Returns, going: Mask) -> Mask:
        """In the plane: whose last turn around its focus ended no further out than it began."""
        cells, ids = self.cells, self.members.ids
        trapped: Mask = going & (returns.gain[ids] <= JITTER)
        around_center = np.where(returns.gain[ids] < -SAME_AMPLITUDE, Motion.STEADY, Motion.CLOSED_ORBITS)
        motion = np.where(self._foci.neutral[ids], around_center, Motion.OSCILLATING)
        self.ranking.add(cells[trapped], face_numbers(~self.members.held)[trapped], motion[trapped])
        return trapped

    def _lasting(
        self, blocks: Blocks, peaks: Indices, residents: Mask, going: Mask, damped: Mask
    ) -> tuple[Mask, Mask]:
        """Outside the plane: the members whose survivors are shown, and the lost species, shape (n, m)."""
        members, cells, ids = self.members, self.cells, self.members.ids
        rare, is_log = ~members.held & ~residents, members.coordinates.is_log[:, None]
        early, late = blocks.amplitudes(residents)
        has_turned = (residents & (peaks >= FEWEST_PEAKS)).any(axis=0) | (late <= JITTER)
        is_stationary = going & has_turned & blocks.is_stationary(residents)
        # A plain coordinate is rare only once it is negligible, and then has no logarithm to take a rate
        # from.
        shown = going & has_turned & blocks.shows_survivors(residents, rare & is_log)
        survivors = face_numbers(residents)
        self._streaks[ids] = shown * (1 + self._streaks[ids] * (survivors == self._survivors[ids]))
        self._survivors[ids] = survivors
        is_contested = self.ranking.has_any.copy()
        is_contested[cells[going & (rare & ~blocks.growth().is_positive()).any(axis=0)]] = True
        needed = np.where(is_contested[cells] & ~rare.any(axis=0), STRETCHES_BESIDE_ANOTHER, 2)
        moves = (late > JITTER) & ~(damped & (late < early)) | (self.space.period is not None)
        lasting = (self._streaks[ids] >= needed) & moves & ~blocks.is_widening(residents)
        motion = np.where(residents.any(axis=0), Motion.OSCILLATING, Motion.STEADY)
        self.ranking.add(cells[lasting], survivors[lasting], motion[lasting])
        invades = is_stationary & rare & is_log & blocks.growth().is_positive()
        # Those who have invaded these residents before, and have crashed without harming them, come and go
        # for ever.
        all_invade = rare.any(axis=0) & in_all_rows(invades | ~rare)
        recurring = all_invade & (self._invaded[ids] == survivors) & residents.any(axis=0)
        self.ranking.add(cells[recurring], face_numbers(~members.held)[recurring], Motion.OSCILLATING)
        self._invaded[ids] = np.where(all_invade, survivors, self._invaded[ids])
        declines = going & has_turned & residents & is_log & (blocks.trend() < 0) & blocks.keeps_pace()
        now = members.coordinates.depths(members.u, self.space.scale)
        # Further down than this, a logarithm is too large to register its own rate.
        floor = np.where(is_log & ~members.held, MIN_LOG_DENSITY, -np.inf)
        target = np.where(
            invades, np.maximum(now, RARE_DEPTH + 1), np.maximum(now - LOWERING * declines, floor)
        )
        if (is_moved := target != now).any():
            members.move_to(
                np.where(is_moved & is_log, target + np.log(self.space.scale)[:, None], members.u)
            )
        return lasting | recurring, rare & (self._streaks[ids] >= 2)
