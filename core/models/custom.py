"""A model made of a user's own two equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ..errors import InputError, printable
from ..expressions.reader import Definition, Reader
from ..expressions.system import System
from ..geometry import Point, Window
from .base import Field, Kind, Model, Pair, Parameter, Preset, Values
from .results import Survey
from .search.survey import survey

MAX_PARAMETERS = 200
DEFAULT_HORIZON = 50.0

_survey = lru_cache(maxsize=32)(survey)


@dataclass(frozen=True, repr=False)
class CustomModel(Model):
    """`sign_declared` is whether `nonnegative` was stated, rather than left to the window and start."""

    definitions: tuple[Definition, ...]
    description: str
    sign_declared: bool = field(compare=False)
    system: System = field(compare=False)

    __hash__ = Model.__hash__

    def _ordered(self, values: Values) -> tuple[float, ...]:
        return tuple(values[parameter.name] for parameter in self.parameters)

    def survey(self, values: Values, window: Window | None) -> Survey:
        return _survey(self.system, self._ordered(values), self.nonnegative, window)

    def sensitivity(self, values: Values, name: str) -> Pair:
        return self.system.sensitivity(self._ordered(values), self.names.index(name))

    def reaching_below_zero(self) -> Model:
        return self if self.sign_declared else replace(self, nonnegative=False)

    def field(self, values: Values, arrays: bool = False) -> Field:
        return self.system.field(self._ordered(values), self.nonnegative, arrays)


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
    start: Point = (1.0, 1.0),
    horizon: float = DEFAULT_HORIZON,
    window: Window | None = None,
) -> CustomModel:
    """Reads the equations. The values, start, horizon and window become the model's one preset."""
    if len(equations) != 2:
        listed = f" ({', '.join(list(equations)[:6])})" if equations else ""
        raise InputError(f"A model needs exactly two variables, and this has {len(equations)}{listed}.")
    if len(parameters) > MAX_PARAMETERS:
        raise InputError(f"A model has at most {MAX_PARAMETERS} parameters, and this has {len(parameters)}.")
    reader = Reader(equations, list(parameters), definitions)
    (x, f), (y, g) = equations.items()
    meanings = {key: printable(text) for key, text in (meanings or {}).items()}
    return CustomModel(
        id=printable(name),
        title=printable(name),
        kind=kind,
        variables=(x, y),
        species=(meanings.get(x) or x, meanings.get(y) or y),
        equations=(f, g),
        parameters=tuple(Parameter(key, meanings.get(key, "")) for key in parameters),
        presets=(Preset("default", "as first given", tuple(parameters.values()), start, horizon, window),),
        nonnegative=nonnegative is not False,
        focus=tuple(parameters)[:2],
        definitions=tuple(definitions),
        description=printable(description),
        sign_declared=nonnegative is not None,
        system=System(reader, kind),
    )
