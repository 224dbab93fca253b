"""The interface that every analysis is written against."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, StrEnum
from functools import cached_property
from typing import Protocol

from ..errors import InputError, unknown
from ..expressions.codegen import Formula
from ..expressions.reader import Reader
from ..expressions.system import System
from ..formatting import show
from ..geometry import Point, Range, Window
from ..numerics.floats import Array, Mask, Real
from .branches import Bifurcation, EquilibriumBranch
from .field import Field
from .limits import HarvestLimit
from .results import Partition, Survey

Values = Mapping[str, float]
ManyValues = Mapping[str, Real]

# The faces of the state space double with each variable, and several searches visit them all.
MAX_VARIABLES = 16


class Kind(StrEnum):
    ODE = "ode"
    MAP = "map"


class Domain(Enum):
    POSITIVE = "positive"
    NON_NEGATIVE = "non-negative"
    ANY = "any"


@dataclass(frozen=True)
class Parameter:
    name: str
    meaning: str = ""
    domain: Domain = Domain.ANY

    def allows(self, value: float) -> bool:
        return self.domain is Domain.ANY or value > 0 or (value == 0 and self.domain is Domain.NON_NEGATIVE)

    def check(self, value: float) -> None:
        if not self.allows(value):
            need = "must be positive" if self.domain is Domain.POSITIVE else "can't be negative"
            raise InputError(f"{self.name} {need}, but is {show(value)}.")


@dataclass(frozen=True)
class Preset:
    """A named parameter set, with values in the order of the model's parameters."""

    name: str
    description: str
    values: tuple[float, ...]
    start: Point
    horizon: float
    window: Window | None = None
    formulas: tuple[tuple[str, str], ...] = ()  # see `Scenario`


class ClosedForms(Protocol):
    """What a model knows by algebra. Analyses use it in place of their numerical method."""

    def nullclines(self, values: Values, window: Window) -> tuple[list[Array], list[Array]]: ...
    def regions(self, values: Values) -> Partition: ...
    def limits(self, values: Values) -> tuple[HarvestLimit, ...]: ...
    def bifurcations(self, values: Values, name: str, span: Range) -> list[Bifurcation]: ...
    def branches(self, values: Values, name: str, span: Range) -> list[EquilibriumBranch]: ...
    def survivors(self, values: ManyValues) -> tuple[Mask, Mask]: ...
    def will_coexist(self, values: Values, states: Array) -> Mask: ...
    def first_order(self, values: Values) -> dict[str, Point]: ...
    def has_global_attractor(self, values: Values) -> bool: ...


@dataclass(frozen=True, repr=False)
class Model(ABC):
    """An equation for each variable, and what the symbols mean. The first preset holds the defaults."""

    id: str
    title: str
    kind: Kind
    variables: tuple[str, ...]
    species: tuple[str, ...]  # the variables, as a sentence names them
    equations: tuple[str, ...]  # right-hand sides that the expression reader accepts
    parameters: tuple[Parameter, ...]
    presets: tuple[Preset, ...]
    nonnegative: bool
    focus: tuple[str, ...]  # the parameters most worth varying

    def __hash__(self) -> int:
        """Every cache is keyed by a model, so its presets are left out."""
        return hash((self.id, self.equations))

    def __repr__(self) -> str:
        return f"<model {self.id}: {' '.join(self.names)}>"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def harvests(self) -> list[str]:
        return [name for name in ("H1", "H2") if name in self.names]

    @property
    def infected(self) -> tuple[str, ...]:
        """The variables that carry an infection, if the model names them."""
        return ()

    @property
    def events(self) -> tuple[str, ...]:
        """The rules for events, as they were written."""
        return ()

    @property
    def history(self) -> tuple[int | None, ...]:
        """For each variable, the node that gives its level before t = 0. None is its start."""
        return (None,) * len(self.variables)

    @cached_property
    def _own_reader(self) -> Reader:
        return Reader(dict(zip(self.variables, self.equations, strict=True)), self.names)

    @property
    def names_reader(self) -> Reader:
        """Reads further expressions in the model's names, into the graph of `system`."""
        return self._own_reader

    @property
    def closed_forms(self) -> ClosedForms | None:
        return None

    @property
    def period(self) -> float | None:
        """Of the forcing, if it is stated rather than read from the equations."""
        return None

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names of the definitions that change with the state or with time."""
        return ()

    def quantity_formula(self, values: Values) -> Formula:
        """Gives the values of `quantities`."""
        return self.field(values).formula(())

    @property
    @abstractmethod
    def system(self) -> System: ...

    @property
    def written_system(self) -> System:
        """The equations without the terms that hold any conserved total."""
        return self.system

    def field(self, values: ManyValues, free: Sequence[str] = ()) -> Field:
        """The equations at `values`. A parameter that is zero drops out of them, unless it is `free`."""
        ordered = tuple(values[parameter.name] for parameter in self.parameters)
        system = self.system.specialised(ordered, [self.names.index(name) for name in free])
        return Field(system, ordered, self.nonnegative, self.period)

    def field_from_start(self, values: Values) -> Field:
        """`field` for a run from t = 0.

        They differ for a map with events, whose `field` is the long run's.
        """
        return self.field(values)

    def exact_survey(self, values: Values, gone: Sequence[int] = ()) -> Survey | None:
        """Every equilibrium by algebra, with the variables in `gone` at zero. None if it takes a search."""
        return None

    def aliases(self, values: Values) -> dict[str, tuple[str, float]]:
        """Other names for parameters, each with the factor that converts its value."""
        return {}

    def reaching_below_zero(self) -> "Model":
        """The model to use when a start or the window is negative."""
        return self

    def parameter(self, name: str) -> Parameter:
        return self.parameters[self.names.index(name)]

    def spelling(self, name: str, values: Values) -> str:
        """The parameter, alias or variable that a user means by `name`."""
        known = [*self.names, *self.aliases(values), *self.variables]
        matches = [name] if name in known else [k for k in known if k.casefold() == name.casefold()]
        if len(matches) != 1:
            raise unknown(f"name for {self.id}:", name, known)
        return matches[0]
