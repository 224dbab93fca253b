"""Drives the runs of many cells at once, for what their equilibria leave open.

It asks only who survives, and has no rule of its own. A run ends by those of rest.py, spirals.py and
survivors.py, and any that they leave open is followed alone by the judge of fate.

A regime is the best that any start can do, so a run may be moved to another start when that saves time:
a species that can invade is raised until it is rare no longer, and one in steady decline is lowered.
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
from ...numerics.floats import Array, Indices, Mask
from ..classify import MIN_LOG_DENSITY
from ..fates import Fate, FateKind
from ..phase_space import PhaseSpace
from ..rest import LEGIBLE_DEPTH, NEGLIGIBLE_DEPTH, detect_rest
from ..sinks import NORMAL_FORM_RADIUS
from ..spirals import Spirals
from ..stationarity import JITTER, RARE_DEPTH, Blocks
from ..survivors import SurvivorWatch
from .ranking import Motion, RegimeRanking
from .recording import record
from .steady import steady_states

# The steps in each stretch of a flow. The short ones find states of rest and planar cycles, and the long ones
# hold some twenty turns of an oscillation.
FLOW_STRETCHES = (24, 24, 32, 48, 64, 96, 128, 128, 256, 256, 512, 512, *[1024] * 6)
# The same for a map, and for a model with seasons, in its periods.
MAP_STRETCHES = (32, 64, 128, 128, 256, 256, 256, 512, 512, 512, 1024, 1024)
FORCED_STRETCHES = (8, 8, 8, 16, 16, 32, 64, 64, 128)
# A cycle beside a state of rest is sought for this many stretches: some ten turns in the plane.
PLANAR_SEARCH = 5
# With more variables a turn takes more steps, and an amplitude needs several turns.
WIDER_SEARCH = 10
# A run is then still a candidate if its amplitude has shrunk by less than this share within a stretch.
SHRUNK = 0.02
# A trend can be told from an oscillation only in a stretch that has this many of its peaks.
FEWEST_PEAKS = 3
# An oscillation must last through this many stretches in a row, so that no chance passes for it.
STRETCHES_ALONE = 2
# Where a run has another attractor to end in, it may be a transient, and must last through this many.
STRETCHES_BESIDE_ANOTHER = 4
# A species with a slow downward trend is lowered by this much in its logarithm, so that it is rare after five
# stretches.
LOWERING = 2.0
# Once the short stretches are over, this few cells of a flow are quicker followed alone.
FEW_CELLS = 3
# At most this many runs of a batch are followed alone, which can take a minute.
MAX_ALONE = 1000
# Or this many that end undecided, since those take the longest.
MAX_UNDECIDED = 30
# A slow spiral in to a weak focus looks like a cycle, and takes a tenth of a second to follow. Once this many
# more searches beside a state of rest have failed than have succeeded, the others are left, with a note.
MAX_IN_VAIN = 12

# The fate of a run in one cell, from its coordinates.
Follow = Callable[[int, LogCoordinates, Point], Fate]


class Foci(NamedTuple):
    """For each start, an equilibrium that it may circle, shape (n, m), and whether that is a center."""

    points: Array
    neutral: Mask


class CellRuns:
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
        self._spirals = None
        if self._is_planar and field.size == 2:
            self._spirals = Spirals(coordinates.from_states(foci.points), float(self._units[1, 0]))
        self._escapes_diverge: bool | None = None
        self._watch, self._in_vain = SurvivorWatch(len(members)), 0
        self._alone, self._failed, self._starts = 0, set[int](), members.levels()

    @property
    def cells(self) -> Indices:
        return self._cells[self.members.ids]

    def run(self, follow: Follow) -> None:
        members, search = self.members, PLANAR_SEARCH if self._is_planar else WIDER_SEARCH
        for number, steps in enumerate(self._stretches, 1):
            is_late = 2 * number > len(self._stretches) + 1 and isinstance(members, FlowBatch)
            if not len(members) or (is_late and np.unique(self.cells).size <= FEW_CELLS):
                break
            start = members.u
            blocks, peaks = record(members, steps, self._units, self._spirals)
            done, alive = self._read(follow, blocks, peaks)
            members.u = np.where(members.stuck, start, members.u)
            self._follow_alone(follow, members.stuck & ~done)
            going = ~done & ~members.stuck
            gaining = going & self.ranking.could_gain(self.cells, alive)
            if number > 2 and not self._is_planar:
                gaining = self._last_of_a_kind(gaining)
            seeking = going & self.ranking.seeks_cycle(self.cells, alive)
            if number >= search:
                self._follow_alone(follow, seeking & ~gaining & ~self._is_shrinking(blocks))
            members.keep(gaining | seeking if number < search else gaining)
        self._follow_alone(follow, np.ones(len(members), dtype=bool))

    def _is_shrinking(self, blocks: Blocks) -> Mask:
        """Which members are still closing in on their focus, or are not circling one."""
        if self._spirals:
            return np.take(self._spirals.is_shrinking | np.isnan(self._spirals.gain), self.members.ids)
        early, late = blocks.amplitudes(~self.members.held)
        return (late < (1 - SHRUNK) * early) | (late < JITTER)

    def _last_of_a_kind(self, going: Mask) -> Mask:
        """Of a cell's runs that have the same residents, one is enough: that from nearest to a focus."""
        places = np.flatnonzero(going)[::-1]
        kinds = (self.cells << MAX_VARIABLES | self._watch.residents[self.members.ids])[places]
        kept = np.zeros_like(going)
        kept[places[np.unique(kinds, return_index=True)[1]]] = True
        return kept

    def _follow_alone(self, follow: Follow, who: Mask) -> None:
        """Once a run in a cell has come to nothing, its others are not tried."""
        cells, alive, ranking = self.cells, face_numbers(~self.members.held), self.ranking
        for place in np.flatnonzero(who).tolist():
            cell, own = int(cells[place]), (cells[place : place + 1], alive[place : place + 1])
            if cell in self._failed or not (ranking.could_gain(*own) | ranking.seeks_cycle(*own))[0]:
                continue
            is_for_cycle = not ranking.could_gain(*own)[0]
            is_spent = self._alone >= MAX_ALONE or ranking.doubts >= MAX_UNDECIDED
            if is_spent or (is_for_cycle and self._in_vain >= MAX_IN_VAIN):
                ranking.give_up(*own)
                continue
            self._alone += 1
            coordinates, u = self.members.member(place)
            # A run that is this deep has too few digits left to show its way round a heteroclinic cycle.
            if min(u, default=0.0) < LEGIBLE_DEPTH:
                start = self._starts[:, self.members.ids[place]].tolist()
                coordinates = LogCoordinates.around(coordinates.field, start)
                u = coordinates.from_state(start)
            fate = follow(cell, coordinates, u)
            ranking.add_fate(cell, fate)
            if is_for_cycle:
                self._in_vain += 1 if ranking.seeks_cycle(*own)[0] else -1
            if fate.present is None:
                self._failed.add(cell)

    def _read(self, follow: Follow, blocks: Blocks, peaks: Indices) -> tuple[Mask, Indices]:
        """Adds what this stretch shows. Gives the members that are done, and who may yet survive in each."""
        members, coordinates, scale = self.members, self.members.coordinates, self.space.scale
        low, high = blocks.low.min(axis=0) * self._units, blocks.high.max(axis=0) * self._units
        highest = abs(coordinates.levels.over(np.stack([low, high], axis=1))).max(axis=1)
        done = self._add_escaped(follow, self.space.escaped(highest, self._largest))
        depths = np.maximum(coordinates.depths(high, scale), coordinates.depths(low, scale))
        rare = ~members.held & (depths < np.where(coordinates.is_log, RARE_DEPTH, NEGLIGIBLE_DEPTH)[:, None])
        if not coordinates.field.nonnegative:
            rare &= np.array([g is not None for g in coordinates.field.system.growth])[:, None]
        residents, damped = ~members.held & ~rare, np.zeros(len(members), dtype=bool)
        if self.space.period is None:
            # The middle of a deep swing in a logarithm is far below the equilibrium that it circles.
            middle = blocks.means.mean(axis=0) * self._units
            guesses = np.where(coordinates.is_log[:, None], np.maximum(middle, high - LOWERING), middle)
            arrived, damped = self._add_resting(guesses, residents)
            done |= arrived
        going = ~done & ~members.stuck
        if self._spirals:
            done |= self._add_spiralling(self._spirals, going)
        if self._is_planar:
            return done, face_numbers(~members.held)
        early, late = blocks.amplitudes(residents)
        has_turned = going & ((residents & (peaks >= FEWEST_PEAKS)).any(axis=0) | (late <= JITTER))
        moves = (late > JITTER) & ~(damped & (late < early)) | (self.space.period is not None)
        done |= self._add_lasting(blocks, residents, going, has_turned, moves)
        invading = rare & coordinates.is_log[:, None] & blocks.growth().is_positive()
        invading &= has_turned & blocks.is_stationary(residents)
        recurring = self._watch.invade_again(members.ids, residents, rare, invading)
        self.ranking.add(self.cells[recurring], face_numbers(~members.held)[recurring], Motion.OSCILLATING)
        done |= recurring
        self._hasten(blocks, residents & has_turned, invading)
        lost = rare & (self._watch.streaks[members.ids] >= STRETCHES_ALONE)
        return done, face_numbers(~members.held & ~lost)

    def _add_escaped(self, follow: Follow, who: Mask) -> Mask:
        """They diverge if the first such run does. Otherwise they may only be at a peak, and go on."""
        if who.any() and self._escapes_diverge is None:
            place = int(who.argmax())
            first = follow(int(self.cells[place]), *self.members.member(place))
            self._escapes_diverge = first.kind is FateKind.DIVERGES
        who = who & bool(self._escapes_diverge)
        self.ranking.add_placeless(self.cells[who], Motion.DIVERGES)
        return who

    def _add_resting(self, guesses: Array, residents: Mask) -> tuple[Mask, Mask]:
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

    def _add_spiralling(self, spirals: Spirals, going: Mask) -> Mask:
        """In the plane: who is on a cycle. Beside a state of rest, a trapped run may be bound for that."""
        cells, ids, alive = self.cells, self.members.ids, face_numbers(~self.members.held)
        converged = going & spirals.has_converged[ids] & ~self._foci.neutral[ids]
        self.ranking.add_cycle(cells[converged], alive[converged])
        trapped = going & spirals.is_trapped[ids] & self.ranking.could_gain(cells, alive)
        around_center = np.where(spirals.is_shrinking[ids], Motion.STEADY, Motion.CLOSED_ORBITS)
        motion = np.where(self._foci.neutral[ids], around_center, Motion.OSCILLATING)
        self.ranking.add(cells[trapped], alive[trapped], motion[trapped])
        return converged | trapped

    def _add_lasting(
        self, blocks: Blocks, residents: Mask, going: Mask, has_turned: Mask, moves: Mask
    ) -> Mask:
        """Outside the plane: the members whose survivors are shown."""
        members, cells, survivors = self.members, self.cells, face_numbers(residents)
        rare = ~members.held & ~residents
        # A plain coordinate is rare only once it is negligible, and then has no logarithm to take a rate
        # from.
        in_logs = rare & members.coordinates.is_log[:, None]
        stretches = self._watch.observe(members.ids, blocks, residents, in_logs, has_turned)
        is_contested = self.ranking.has_any.copy()
        is_contested[cells[going & (rare & ~blocks.growth().is_positive()).any(axis=0)]] = True
        needed = np.where(is_contested[cells] & ~rare.any(axis=0), STRETCHES_BESIDE_ANOTHER, STRETCHES_ALONE)
        # That a cycle lasts beside a state of rest with the same survivors is left to the judge.
        lasting: Mask = (stretches >= needed) & moves & ~self.ranking.seeks_cycle(cells, survivors)
        motion = np.where(residents.any(axis=0), Motion.OSCILLATING, Motion.STEADY)
        self.ranking.add(cells[lasting], survivors[lasting], motion[lasting])
        return lasting

    def _hasten(self, blocks: Blocks, residents: Mask, invading: Mask) -> None:
        """Raises the species that are `invading`, and lowers those `residents` that are in steady decline."""
        members = self.members
        is_log = members.coordinates.is_log[:, None] & ~members.held
        declines = residents & (blocks.trend() < 0) & blocks.keeps_pace()
        now = members.coordinates.depths(members.u, self.space.scale)
        # Further down than this, a logarithm is too large to register its own rate.
        lowered = np.maximum(np.where(declines, now - LOWERING, now), MIN_LOG_DENSITY)
        target = np.where(invading, np.maximum(now, RARE_DEPTH + 1), lowered)
        if (is_moved := is_log & (target != now)).any():
            members.move_to(np.where(is_moved, target + np.log(self.space.scale)[:, None], members.u))
