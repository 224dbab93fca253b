"""A model's equations at given parameter values."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..expressions.codegen import Formula
from ..expressions.system import System
from ..numerics.floats import Array, Indices, Real, is_zero


@dataclass(frozen=True, eq=False)
class Field:
    """Each formula is evaluated by `.at(state, t)`, `.over(states, t)` or `.enclose(low, high)`.

    A parameter may be an array, with a value for each of the states given to `over`.
    """

    system: System
    parameters: tuple[Real, ...]
    nonnegative: bool
    stated_period: float | None = None  # of the forcing, where the model's file gives it

    @property
    def is_map(self) -> bool:
        return self.system.is_map

    @property
    def size(self) -> int:
        return len(self.system.rates)

    @property
    def dimension(self) -> int:
        """The number of variables that are free once the totals are fixed."""
        return self.size - len(self.system.totals)

    def exponent(self, eigenvalue: complex) -> float:
        """The rate at which a mode of the Jacobian grows: Re λ or, for a map, ln|λ|."""
        if not self.is_map:
            return eigenvalue.real
        return math.log(abs(eigenvalue)) if eigenvalue else -math.inf

    def without_constraint_modes(
        self, values: Sequence[complex], among: Collection[int], duration: float | None = None
    ) -> list[complex]:
        """Return `values` without the modes that only draw a state back to its conserved totals.

        `values` are the eigenvalues of `change` or, with a `duration`, the multipliers of an orbit. `among`
        has the indices of the variables that they belong to.
        """
        kept = list(values)
        for total in self.system.totals:
            if kept and total.pivot in among:
                (mode,) = self.formula([total.mode], ()).at(())
                if duration is not None:
                    mode = 1 + mode if self.is_map else math.exp(mode * duration)
                kept.remove(min(kept, key=lambda value: abs(value - mode)))
        return kept

    def onto_totals(self, states: Array) -> Array:
        """Nearby states, shape (n, m), that have the held totals. A missing species stays missing."""
        states = states.astype(float)
        for weights, pivot, shortfall, _ in self.system.totals:
            w, missing = np.array(weights), self.formula([shortfall]).over(states)[0]
            total, level = w @ states + missing, states[pivot] + missing / w[pivot]
            level[is_zero(level, abs(w) @ abs(states) / abs(w[pivot]))] = 0.0
            # Where the pivot can't make up the difference, every member does in proportion.
            in_proportion = (level < 0) & self.nonnegative | (self.system.growth[pivot] is not None)
            with np.errstate(all="ignore"):
                factor = total / (w @ states)
            states[w != 0] *= np.where(in_proportion & (factor > 0) & (factor < np.inf), factor, 1.0)
            states[pivot] = np.where(in_proportion, states[pivot], level)
        return states

    def formula(self, outputs: Sequence[int], arguments: Sequence[int] | None = None) -> Formula:
        """For any nodes of the system's graph. `arguments` are its leaves, by default the variables."""
        return self.system.program(outputs, arguments).bind(self.parameters)

    @cached_property
    def rates(self) -> Formula:
        """The derivatives or, for a map, the next state."""
        return self.formula(self.system.rates)

    @cached_property
    def change(self) -> Formula:
        """The rates of a flow, or the change in one step of a map: zero at an equilibrium."""
        return self.formula(self.system.change)

    @cached_property
    def terms(self) -> Formula:
        """The size of what was added up in `change`, which scales its rounding error."""
        return self.formula(self.system.sizes(self.system.change))

    @cached_property
    def jacobian_entries(self) -> Formula:
        """The Jacobian of `rates`, row by row."""
        return self.formula(self.system.jacobian(self.system.rates))

    def jacobian(self, state: Sequence[float], t: float = 0.0) -> Array:
        """Of `rates`, shape (n, n)."""
        return np.array(self.jacobian_entries.at(state, t)).reshape(self.size, self.size)

    def members(self, which: Indices | int) -> "Field":
        """Return the field with each array of parameter values indexed by `which`."""
        if not any(isinstance(value, np.ndarray) for value in self.parameters):
            return self
        taken = (value[which] if isinstance(value, np.ndarray) else value for value in self.parameters)
        return replace(self, parameters=tuple(value if np.ndim(value) else float(value) for value in taken))
