"""A periodic orbit with delays that no series resolves: the run's own last turn, once the run repeats.

This is the iteration of the return map on whole pasts, so it finds only what the run converges to. It serves
maps, flows with jumps, and orbits with very sharp peaks.
"""

from dataclasses import replace

import numpy as np

from ..integrate.delayed_form import DelayedForm
from ..integrate.integrator import Integrator
from ..numerics.floats import Array
from ..numerics.sequences import weyl_sequence
from .near_returns import NearReturn, returns_of
from .return_map import Closure

# A flow's state must repeat to this, in units, which is twenty times the tolerance of its run.
REPEATS = 2e-6
# A map has no error of its steps, so its state must repeat to rounding.
MAP_REPEATS = 1e-11
# Returns that differ by more, but that go to and fro within the noise for this many turns, come no nearer.
SCATTERED_TURNS = 4
# A shorter repeat that is within this many times as good shows that the longer one is its multiple.
SHORTER = 1000
# A flow's orbit attracts if a second run, which is displaced by this many units, comes back to it.
DISPLACEMENT = 5e-3
# It has come back once it is this share as far away, which is twice the noise in a return.
RECOVERED = 0.04
# It has left once it is this many times as far away.
DEPARTED = 50.0
# It is followed for this many steps at most, about a second's work, and for at least `LEAST_TURNS`.
MAX_STEPS = 30_000
# On a family of orbits it need only stay near, for this many turns.
LEAST_TURNS = 8


class Repetition:
    """`run` has just made the path of `near`. `steps` counts the solver's steps in the second run.

    If the model `has_families`, as where an integral of the past is conserved, an orbit may be neutral.
    """

    def __init__(self, near: NearReturn, run: Integrator, has_families: bool) -> None:
        self._near, self._run, self._has_families = near, run, has_families
        self.steps = 0

    def close(self) -> Closure | None:
        near, face = self._near, self._near.coordinates
        allowed = MAP_REPEATS if face.field.is_map else REPEATS
        if not self._has_converged(allowed):
            return None
        turn = near.turn
        if (lag := near.least_lag(turn, SHORTER * allowed)) < near.lag:
            self._near = replace(near, lag=lag)
            return self.close()
        if not face.field.is_map:
            return Closure(turn, None) if self._recovers() else None
        form = DelayedForm(face.field, face.layout)
        recurrence = form.variational(lambda t: turn.at(t % turn.duration), turn.t, range(face.size))
        return Closure(turn, tuple(recurrence.multipliers()))

    def _has_converged(self, allowed: float) -> bool:
        """Whether the moves that are left, if they shrink as of late, add up to less than `allowed`."""
        near = self._near
        last, *earlier = abs(np.diff(near.repeats[:, : SCATTERED_TURNS + 2])).max(axis=0).tolist()
        if last <= allowed / SHORTER:
            return True
        # Noise can hide the rate between two moves, so it is also taken over several.
        ratios = [(last / move) ** (1 / turns) for turns, move in enumerate(earlier, 1) if move > last]
        if last <= allowed and any(last * ratio <= allowed * (1 - ratio) for ratio in ratios):
            return True
        return not near.coordinates.field.is_map and self._only_scatters()

    def _only_scatters(self) -> bool:
        near = self._near
        if near.stay(near.noise) < SCATTERED_TURNS:
            return False
        latest = near.repeats[:, : SCATTERED_TURNS + 1]
        return bool(2 * abs(latest[:, 0] - latest[:, -1]).max() < abs(np.diff(latest)).max(axis=0).sum())

    def _displaced(self) -> Array:
        """The run's present coordinates, each of the orbit's moved by about `DISPLACEMENT`."""
        coordinates, u = self._run.coordinates, np.array(self._run.u)
        moved = np.isin(coordinates.present, self._near.coordinates.present)
        units = coordinates.units(self._near.scale)
        units[coordinates.exposed] = u[coordinates.exposed]
        return np.where(moved, u + DISPLACEMENT * weyl_sequence(len(u)) * units, u)

    def _recovers(self) -> bool:
        near, second = self._near, self._run.fork(tuple(self._displaced().tolist()))
        own, turn_steps = near.states[:, -near.lag :] / near.units, len(near.turn.t)
        while self.steps < max(MAX_STEPS, LEAST_TURNS * turn_steps) and second.outcome is None:
            path = second.run(3 * turn_steps // 2)
            self.steps += len(path.t)
            if not set(near.coordinates.present) <= set(path.coordinates.present):
                return False
            states = returns_of(path.on_face(near.coordinates), near.section)[1]
            if not states.size:
                continue
            distance = abs(states[:, -1:] / near.units - own).max(axis=0).min()
            if not RECOVERED * DISPLACEMENT < distance < DEPARTED * DISPLACEMENT:
                return bool(distance < DISPLACEMENT)
            if self._has_families and self.steps > LEAST_TURNS * turn_steps:
                return True
        return False
