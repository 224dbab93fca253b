"""A model's equations at given parameter values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..expressions.codegen import Formula
from ..expressions.system import System
from ..numerics.floats import Array, Indices, Real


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
        """With the parameters that are arrays cut down to these entries, or to one."""
        if not any(isinstance(value, np.ndarray) for value in self.parameters):
            return self
        taken = (value[which] if isinstance(value, np.ndarray) else value for value in self.parameters)
        return replace(self, parameters=tuple(value if np.ndim(value) else float(value) for value in taken))
