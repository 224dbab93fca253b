"""A model made of a user's own equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..errors import InputError, printable
from ..expressions.codegen import Formula
from ..expressions.reader import Definition, Reader
from ..expressions.system import System
from ..formatting import show
from ..geometry import Point, Window
from ..numerics.floats import Mask
from .base import MAX_VARIABLES, Kind, Model, Parameter, Preset, Values
from .field import Field
from .timing import delays

# A limit on input, which bounds the work of reading a model.
MAX_PARAMETERS = 200
# The length of a run where the model gives none.
DEFAULT_HORIZON = 50.0
# Interval bounds over all time end here: beyond any run, but finite, so that sin is still defined.
_LATEST_TIME = 1e100
# A map's orbit is checked for negative values for this many steps. The logistic map at r = 4.0001 takes about
# 300 to turn negative.
_SIGN_CHECK_STEPS = 2000
# A history is checked at this many times, about as many as the steps that read it.
_HISTORY_SAMPLES = 1000


@dataclass(frozen=True, repr=False)
class CustomModel(Model):
    """`sign_declared` is whether `nonnegative` was stated, rather than left to the window and start.

    With `sign_inferred`, it also lasts only as long as the equations keep it. `view` is a window that says
    what to show, but not where to search.
    """

    definitions: tuple[Definition, ...]
    description: str
    sign_declared: bool = field(compare=False)
    stated_period: float | None
    stated_harvests: tuple[str, ...]
    reader: Reader = field(compare=False)
    sign_inferred: bool = field(default=False, compare=False)
    view: Window | None = None
    stated_infected: tuple[str, ...] = ()
    stated_events: tuple[str, ...] = ()
    stated_history: tuple[tuple[str, str], ...] = ()  # variables, each with an expression in t

    __hash__ = Model.__hash__

    @property
    def system(self) -> System:
        return self.reader.system(self.kind is Kind.MAP)

    @property
    def period(self) -> float | None:
        return self.stated_period

    @property
    def harvests(self) -> list[str]:
        return list(dict.fromkeys([*self.stated_harvests, *super().harvests]))

    @property
    def names_reader(self) -> Reader:
        return self.reader

    @property
    def events(self) -> tuple[str, ...]:
        return self.stated_events

    @property
    def history(self) -> tuple[int | None, ...]:
        nodes = {name: self.reader.read(text) for name, text in self.stated_history}
        return tuple(map(nodes.get, self.variables))

    def field_from_start(self, values: Values) -> Field:
        field = self.field(values)
        system = self.reader.system(field.is_map, eventual=False).specialised(field.parameters)
        return replace(field, system=system)

    @property
    def infected(self) -> tuple[str, ...]:
        return self.stated_infected

    @cached_property
    def quantities(self) -> tuple[str, ...]:
        graph, nodes = self.reader.graph, self.reader.quantities
        moving = graph.resting_on([*self.system.variables, graph.time], graph.needed(nodes.values()))
        # A definition may be called t, but a run's column of that name is the time.
        return tuple(name for name, node in nodes.items() if node in moving and name != "t")

    def quantity_formula(self, values: Values) -> Formula:
        return self.field(values).formula([self.reader.quantities[name] for name in self.quantities])

    def reaching_below_zero(self) -> Model:
        return self if self.sign_declared else replace(self, nonnegative=False)

    def under(self, values: Values, start: Point) -> Model:
        """The model to use at these parameter values, and from this start."""
        if not (self.sign_inferred and self.nonnegative):
            return self
        field = self.field(values)
        keeps_sign = _keeps_sign(field, start) and not _was_negative(field, self.history)
        return self if keeps_sign else self.reaching_below_zero()


def _was_negative(field: Field, history: Sequence[int | None]) -> bool:
    """Whether the history is negative at any of `_HISTORY_SAMPLES` times within the longest delay."""
    nodes = [node for node in history if node is not None]
    if not nodes:
        return False
    times = np.linspace(-max(delays(field, field.system.lags), default=0.0), 0.0, _HISTORY_SAMPLES)
    with np.errstate(all="ignore"):
        return bool((field.formula(nodes, ()).over(np.empty((0, len(times))), times) < 0).any())


def _keeps_sign(field: Field, start: Point) -> bool:
    """Whether no variable turns negative.

    A map such as the logistic keeps the sign of some starts only. It counts if each variable in doubt is a
    factor of its own next value, as a population is, and the orbit of `start` stays at or above zero.
    """
    sure = _never_negative(field)
    if sure.all() or not field.is_map:
        return bool(sure.all())
    if any(growth is None and not shown for growth, shown in zip(field.system.growth, sure, strict=True)):
        return False
    state: Sequence[float] = start
    for step in range(_SIGN_CHECK_STEPS):
        state = field.rates.at(state, step)
        if not all(level >= 0 for level in state):
            return False
    return any(start)  # an empty state stays empty under any such map, and so shows nothing


def _never_negative(field: Field) -> Mask:
    """For each variable, whether interval bounds show that it can't turn negative while the others aren't.

    A flow's rate must not be negative where its own variable is zero. A map's must not be anywhere.
    """
    system, graph = field.system, field.system.graph
    earlier = {lag: lag for lag in system.lags}  # a variable that is zero now may not have been
    rates = [
        rate if field.is_map else graph.substitute([rate], {variable: graph.zero} | earlier)[0]
        for rate, variable in zip(system.rates, system.variables, strict=True)
    ]
    rates += (node for rule in system.rules for node in rule.after)
    low = np.zeros((field.size, 1))
    least = field.formula(rates).enclose(low, low + np.inf, (0.0, _LATEST_TIME)).low.reshape(-1, field.size)
    return np.asarray((least >= 0).all(axis=0))


def renamed(model: Model, name: str) -> Model:
    return replace(model, id=printable(name), title=printable(name))


def meanings_of(model: Model) -> dict[str, str]:
    """The words for each variable and parameter that has some."""
    species = {
        name: words for name, words in zip(model.variables, model.species, strict=True) if words != name
    }
    return species | {p.name: p.meaning for p in model.parameters if p.meaning}


def custom_model(
    name: str,
    kind: Kind,
    equations: Mapping[str, str],
    parameters: Mapping[str, float],
    *,
    definitions: Sequence[Definition] = (),
    meanings: Mapping[str, str] | None = None,
    description: str = "",
    nonnegative: bool | None = None,
    start: Point | None = None,
    horizon: float = DEFAULT_HORIZON,
    window: Window | None = None,
    period: float | None = None,
    harvests: Sequence[str] = (),
    infected: Sequence[str] = (),
    events: Sequence[str] = (),
    history: Mapping[str, str] | None = None,
) -> CustomModel:
    """Reads the equations. The values, start, horizon and window become the model's one preset."""
    if not 1 <= len(equations) <= MAX_VARIABLES:
        raise InputError(f"A model has 1 to {MAX_VARIABLES} variables, and this has {len(equations)}.")
    if len(parameters) > MAX_PARAMETERS:
        raise InputError(f"A model has at most {MAX_PARAMETERS} parameters, and this has {len(parameters)}.")
    if period is not None and period <= 0:
        raise InputError(f"The period must be positive, but is {show(period)}.")
    if period is not None and kind is Kind.MAP and period % 1:
        raise InputError(f"A map's period is a whole number of steps, not {show(period)}.")
    reader = Reader(equations, list(parameters), definitions, events=events)
    for variable, text in (history or {}).items():
        if reader.graph.uses(reader.read(text, f"the history of {variable}"), "variable"):
            raise InputError(f"The history of {variable} may use only t and the parameters.")
    start = start or (1.0,) * len(equations)
    meanings = {key: printable(text) for key, text in (meanings or {}).items()}
    return CustomModel(
        id=printable(name),
        title=printable(name),
        kind=kind,
        variables=tuple(equations),
        species=tuple(meanings.get(variable) or variable for variable in equations),
        equations=tuple(equations.values()),
        parameters=tuple(Parameter(key, meanings.get(key, "")) for key in parameters),
        presets=(Preset("default", "as first given", tuple(parameters.values()), start, horizon, window),),
        nonnegative=nonnegative is not False,
        focus=tuple(parameters)[:2],
        definitions=tuple(definitions),
        description=printable(description),
        sign_declared=nonnegative is not None,
        stated_period=period,
        stated_harvests=tuple(dict.fromkeys(harvests)),
        reader=reader,
        stated_infected=tuple(dict.fromkeys(infected)),
        stated_events=tuple(rule.text for rule in reader.rules),
        stated_history=tuple((history or {}).items()),
    )
