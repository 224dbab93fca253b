"""Runs of many cells at once, for what their equilibria leave open: who goes on oscillating, and who is lost.

The runs are watched window by window. In the plane, a turn that ends inside the last one traps the run
around a point that repels, so there is a cycle (the Poincaré–Bendixson theorem). Elsewhere an oscillation
lasts if its swing has stopped growing and nobody in it is waning. A rare species is lost if it keeps falling
beside such an oscillation, which is its invasion rate being negative.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...expressions.subsets import face_numbers
from ...geometry import Point
from ...integrate.batch import Batch
from ...integrate.coordinates import LogCoordinates
from ...models.base import MAX_VARIABLES
from ...numerics.floats import Array, Indices, Mask
from ...periodic.invasion import RARE_DEPTH
from ..fates import Fate
from ..phase_space import PhaseSpace
from ..rest import NEAR, NEGLIGIBLE_DEPTH, rest
from .ranking import Motion, RegimeRanking
from .steady import steady_states
from .windows import Turns, Window, observe

# The steps in each window, for a flow, a map and a forced system (in its periods). Chaos passes the
# test for lasting in only some windows, so a flow gets several long ones.
FLOW_WINDOWS = (24, 24, 32, 48, 64, 96, 128, 128, 256, 256, 512, 512, *[1024] * 6)
MAP_WINDOWS = (32, 64, 128, 128, 256, 256, 256, 512, 512, 512, 1024, 1024)
FORCED_WINDOWS = (2, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
# Outside the plane an oscillation may be a transient. It is believed from the first of these windows on or,
# if the cell has another attractor to end in, from the second.
TRUSTED, TRUSTED_BESIDE_ANOTHER = 3, 7
# A swing that grows or a level that falls by less than this in a window is steady: the solver's own error.
JITTER = 1e-3
# Orbits are closed, or a cycle is reached, if a swing shrinks by less than this.
SAME_SWING = 5e-3
# A swing under this, in its coordinate's unit, is no oscillation.
LEAST_SWING = 1e-3
# A decline that keeps this share of its pace is no approach to a level. It is skipped ahead by the second.
KEEPS_PACE, SKIP = 0.7, 2.0
# From the window numbered, this few cells are quicker followed alone.
FEW_CELLS, FEW_FROM = 3, 6
# At most so many runs of a flow, or of a map, are followed alone.
MOST_FLOWS_ALONE, MOST_MAPS_ALONE = 150, 1000

# The fate of a run in one cell, from its coordinates.
Follow = Callable[[int, LogCoordinates, Point], Fate]


class Foci(NamedTuple):
    """For each start, an equilibrium that it may circle, shape (n, m), and whether that is a center."""

    points: Array
    neutral: Mask


class Watch:
    """`cells` gives the cell of each start."""

    def __init__(
        self, known: PhaseSpace, members: Batch, cells: Indices, tally: RegimeRanking, foci: Foci
    ) -> None:
        self.known, self.members, self._cells, self.tally, self._foci = known, members, cells, tally, foci
        field = known.field
        self._units = members.coordinates.units(known.scale)[:, None]
        self._is_planar = field.size <= 2 and not field.is_map and known.period is None
        self._windows = FORCED_WINDOWS if known.period else MAP_WINDOWS if field.is_map else FLOW_WINDOWS
        self._largest = abs(members.levels()).max(axis=1, keepdims=True)
        self._runs_left = MOST_MAPS_ALONE if field.is_map else MOST_FLOWS_ALONE
        self._turns = (
            Turns(members.coordinates.from_states(foci.points))
            if self._is_planar and field.size == 2
            else None
        )
        self._invaded = np.zeros(members.u.shape, dtype=bool)
        self._rare_below = members.coordinates.from_states(
            np.exp(RARE_DEPTH) * np.array(known.scale)[:, None]
        )
        self._failed: set[int] = set()

    @property
    def cells(self) -> Indices:
        return self._cells[self.members.ids]

    def run(self, follow: Follow) -> None:
        members, last = self.members, None
        for number, steps in enumerate(self._windows):
            if not len(members) or (number >= FEW_FROM and np.unique(self.cells).size <= FEW_CELLS):
                break
            start = members.u
            window = observe(members, steps, last, self._turns)
            done, alive = self._judge(window, last, number)
            members.u = np.where(members.stuck, start, members.u)
            self._follow_alone(follow, members.stuck & ~done)
            going = ~done & ~members.stuck & self.tally.could_gain(self.cells, alive)
            if number >= TRUSTED - 1 and not self._is_planar:
                going &= self._last_of_a_kind(going, face_numbers(window.high > self._rare_below))
            members.keep(going)
            last = window.of(going)
        self._follow_alone(follow, np.ones(len(members), dtype=bool))

    def _last_of_a_kind(self, going: Mask, common: Indices) -> Mask:
        """Of a cell's runs that have the same species, one is enough: that from nearest to a focus."""
        places = np.flatnonzero(going)[::-1]
        kinds = (self.cells << MAX_VARIABLES | common & face_numbers(~self.members.held))[places]
        kept = np.zeros_like(going)
        kept[places[np.unique(kinds, return_index=True)[1]]] = True
        return kept

    def _follow_alone(self, follow: Follow, who: Mask) -> None:
        """Once a run in a cell has come to nothing, its others are not tried: such runs take the longest."""
        cells, alive = self.cells, face_numbers(~self.members.held)
        for place in np.flatnonzero(who).tolist():
            cell, own = int(cells[place]), slice(place, place + 1)
            if cell in self._failed or not self.tally.could_gain(cells[own], alive[own])[0]:
                continue
            if not self._runs_left:
                self.tally.add_doubt(cells[own], alive[own])
                continue
            self._runs_left -= 1
            fate = follow(cell, *self.members.member(place))
            self.tally.add_fate(cell, fate)
            if fate.present is None:
                self._failed.add(cell)

    def _judge(self, window: Window, last: Window | None, number: int) -> tuple[Mask, Indices]:
        """Tallies what this window shows. Gives the members that are done, and who may survive in each."""
        members, coordinates, scale = self.members, self.members.coordinates, self.known.scale
        ends = np.stack([window.low, window.high], axis=1)
        done = self.known.escaped(abs(coordinates.levels.over(ends)).max(axis=1), self._largest)
        self.tally.add_divergence(self.cells[done])
        depths = np.maximum(coordinates.depths(window.high, scale), coordinates.depths(window.low, scale))
        rare = ~members.held & (depths < np.where(coordinates.is_log, RARE_DEPTH, NEGLIGIBLE_DEPTH)[:, None])
        if not coordinates.field.nonnegative:
            rare &= np.array([g is not None for g in coordinates.field.system.growth])[:, None]
        present = ~members.held & ~rare
        repelled = np.ones(len(members), dtype=bool)
        if self.known.period is None:
            arrived, repelled = self._at_rest(window, present)
            done |= arrived
        going = ~done & ~members.stuck
        if self._turns:
            done |= self._trapped(self._turns, going)
        if last is None or self._is_planar:
            return done, face_numbers(~members.held)
        # A rare species' trend counts only over whole turns of the others.
        has_turned = (present & (window.peaks > 1) & (last.peaks > 1)).any(axis=0) | ~present.any(axis=0)
        falling, rising = self._trends(window, last, depths)
        lost, rising = rare & has_turned & falling, rare & has_turned & rising
        # One that has invaded before, and has crashed with the others still there, comes and goes with them.
        returning = rising & self._invaded[:, members.ids]
        going &= has_turned & (lost | returning | ~rare).all(axis=0)
        done |= self._lasting(window, last, number, present, returning, going, repelled)
        lifted = rising & ~self._invaded[:, members.ids]
        self._invaded[:, members.ids] |= lifted
        self._skip(np.where(lifted, RARE_DEPTH - depths, 0.0), window)
        return done, face_numbers(~members.held & ~(lost & (number >= TRUSTED)))

    def _trends(self, window: Window, last: Window, depths: Array) -> tuple[Mask, Mask]:
        """Which coordinates are falling for good, and which are rising from far down."""
        is_log = self.members.coordinates.is_log[:, None]
        steadily = abs(window.pace - last.pace) < (1 - KEEPS_PACE) * abs(window.pace)
        falling = np.where(is_log, np.maximum(window.pace, window.gain) < 0, window.mean * window.pace <= 0)
        rising = is_log & (window.gain >= 0) & (depths < 2 * RARE_DEPTH)
        return falling & (steadily | (depths < NEGLIGIBLE_DEPTH)), rising

    def _at_rest(self, window: Window, present: Mask) -> tuple[Mask, Mask]:
        """Who has come to rest, and who is circling an equilibrium that doesn't hold it."""
        members, coordinates, cells = self.members, self.members.coordinates, self.cells
        scale = np.array(self.known.scale)[:, None]
        # The middle of a deep swing in a logarithm is far below the equilibrium that it circles.
        guesses = np.where(
            coordinates.is_log[:, None], np.maximum(window.mean, window.high - SKIP), window.mean
        )
        steady = steady_states(coordinates.field, coordinates.levels.over(guesses), present, scale)
        self.tally.add(cells[steady.attracts], steady.survivors[steady.attracts], Motion.STEADY)
        unit = np.where(present & coordinates.field.nonnegative, steady.points, scale)
        is_near = (abs(members.levels() - steady.points) <= NEAR * unit).all(axis=0)
        arrived = steady.attracts & is_near
        rates, has_lines = np.where(arrived, np.nan, members.f), self.known.has_lines(())
        resting, neutral, vanishing = rest(
            coordinates, members.u, rates, self.known.scale, has_lines, members.held
        )
        # Beside a root of its own that repels, it is only on a separatrix.
        counted = resting & ~(steady.repels & is_near)
        motion = np.where(neutral & has_lines, Motion.LINE, Motion.STEADY)
        self.tally.add(cells[counted], face_numbers(~vanishing & ~members.held)[counted], motion[counted])
        return arrived | resting, steady.repels | steady.neutral

    def _trapped(self, turns: Turns, going: Mask) -> Mask:
        """In the plane: whose last turn around its focus ended no further out than it began."""
        cells, ids = self.cells, self.members.ids
        trapped: Mask = going & (turns.gain[ids] <= JITTER)
        around_center = np.where(turns.gain[ids] < -SAME_SWING, Motion.STEADY, Motion.CLOSED_ORBITS)
        motion = np.where(self._foci.neutral[ids], around_center, Motion.OSCILLATING)
        self.tally.add(cells[trapped], face_numbers(~self.members.held)[trapped], motion[trapped])
        return trapped

    def _lasting(
        self,
        window: Window,
        last: Window,
        number: int,
        present: Mask,
        returning: Mask,
        going: Mask,
        repelled: Mask,
    ) -> Mask:
        """Outside the plane: whose swing is no wider than before, with none of those `present` waning."""
        coordinates, cells = self.members.coordinates, self.cells
        swing, before = (
            np.where(present, (each.high - each.low) / self._units, 0.0).max(axis=0)
            for each in (window, last)
        )
        is_shrinking = swing < (1 - SAME_SWING) * before
        lasts: Mask = (
            going & (swing <= (1 + JITTER) * before + LEAST_SWING * JITTER) & (repelled | ~is_shrinking)
        )
        lasts &= (swing > LEAST_SWING) | (self.known.period is not None)
        drop = np.minimum(last.high - window.high, last.low - window.low) / self._units
        waning = present & going & (drop > JITTER) & coordinates.field.nonnegative
        is_whole = (present | self.members.held).all(axis=0)
        needed = np.where(self.tally.has_any[cells] & is_whole, TRUSTED_BESIDE_ANOTHER, TRUSTED - ~is_whole)
        lasts &= ~waning.any(axis=0) & (number >= needed)
        motion = np.where(present.any(axis=0), Motion.OSCILLATING, Motion.STEADY)
        self.tally.add(cells[lasts], face_numbers(present | returning)[lasts], motion[lasts])
        declining = (
            waning & coordinates.is_log[:, None] & (window.pace < KEEPS_PACE * last.pace) & (last.pace < 0)
        )
        self._skip(np.where(declining, -SKIP, 0.0), window)
        return lasts

    def _skip(self, shift: Array, window: Window) -> None:
        """A slow change is hurried on, and the window with it, so that the next is compared fairly."""
        if shift.any():
            self.members.move(shift)
            for levels in (window.low, window.high, window.mean):
                levels += shift
