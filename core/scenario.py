"""A scenario: the one immutable value that every analysis takes as its input."""

import math
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from enum import StrEnum

from .errors import InputError, quote, unknown
from .formatting import parse_number, show
from .geometry import Point, Window
from .models.base import Kind, Model
from .models.custom import CustomModel
from .models.field import Field
from .models.timing import check_timing
from .numerics.floats import tidy

# The most steps of a map or of RK4 in one run, which bounds its time and memory.
MAX_STEPS = 10_000_000
# Each start costs a run whenever the scenario is drawn, so their number is limited.
MAX_STARTS = 100


class Method(StrEnum):
    AUTO = "auto"
    RK4 = "rk4"
    LSODA = "lsoda"

    @classmethod
    def named(cls, name: str) -> "Method":
        try:
            return cls(str(name).lower())
        except ValueError:
            raise unknown("method", str(name), cls) from None


@dataclass(frozen=True)
class Scenario:
    """A model with its parameter values, starts, horizon and window. Get one from `load`.

    A scenario that exists is valid. The first start is the main run; `window` None means "fit the
    picture". `notes` tell what the last reading or change converted or skipped. `guesses` holds the
    starting values that were taken from the model's scale, for want of any other. One that `is_reduced`
    has its totals fixed and its tallies left out: see reduction.py.

    `formulas` holds the variables whose main start follows the parameters, each with its formula. `source` is
    the TOML text that the scenario was read from, whose comments are saved with it.
    """

    model: Model
    values: tuple[float, ...]
    starts: tuple[Point, ...]
    horizon: float
    window: Window | None = None
    method: Method = Method.AUTO
    step: float = 0.01  # of RK4
    notes: tuple[str, ...] = field(default=(), compare=False)
    guesses: tuple[tuple[str, float], ...] = field(default=(), compare=False)
    is_reduced: bool = field(default=False, repr=False)
    formulas: tuple[tuple[str, str], ...] = field(default=(), repr=False)
    source: str = field(default="", compare=False, repr=False)

    def __post_init__(self) -> None:
        for parameter, value in zip(self.model.parameters, self.values, strict=True):
            parameter.check(parse_number(value, parameter.name))
        if not 1 <= len(self.starts) <= MAX_STARTS:
            raise InputError(f"A scenario holds 1 to {MAX_STARTS} starts, not {len(self.starts)}.")
        if self.window:
            self.check_length(self.window.ranges, "The window needs a range")
        corner = [self.search_window.low] if self.search_window else []
        for point in self.starts:
            self.check_length(point, "A start needs a value")
        if any(min(point) < 0 for point in [*self.starts, *corner]):
            object.__setattr__(self, "model", self.model.reaching_below_zero())
        for start in self.starts:
            for name, value in zip(self.model.variables, start, strict=True):
                if parse_number(value, name) < 0 and self.model.nonnegative:
                    raise InputError(
                        f"{name} is a population and can't be negative, but starts at {show(value)}."
                    )
        self._check_run()
        if isinstance(self.model, CustomModel) and (self.model.system.lags or self.model.events):
            check_timing(self.field(), self.model.variables)
        if self.formulas:  # a start that has been set follows its formula no longer
            own = _started(self.model, self.formulas, self.values, self.start)
            same = {name for name, a, b in zip(self.model.variables, own, self.start, strict=True) if a == b}
            object.__setattr__(self, "formulas", tuple(pair for pair in self.formulas if pair[0] in same))

    def check_length(self, values: Sized, what: str) -> None:
        names = self.model.variables
        if len(values) != len(names):
            raise InputError(f"{what} for each of {', '.join(names)}: {len(names)}, not {len(values)}.")

    def _check_run(self) -> None:
        for name, value in (("The horizon (until)", self.horizon), ("The step", self.step)):
            if parse_number(value, name) <= 0:
                raise InputError(f"{name} must be positive, but is {show(value)}.")
        if self.model.kind is Kind.MAP:
            if self.method is not Method.AUTO:
                raise InputError(f"A map is iterated, so the method {self.method} doesn't apply: use auto.")
            if self.horizon % 1:
                raise InputError(
                    f"A map's horizon (until) is a whole number of steps, not {show(self.horizon)}."
                )
            if self.horizon > MAX_STEPS:
                raise InputError(
                    f"A run of {show(self.horizon)} steps is more than 1e7: shorten the horizon."
                )
        elif self.method is Method.RK4 and (steps := self.horizon / self.step) > MAX_STEPS * (1 + 1e-12):
            raise InputError(
                f"A run of {show(steps)} steps is more than 1e7: shorten the horizon or enlarge the step."
            )

    @classmethod
    def of(cls, model: Model, preset: str | None = None) -> "Scenario":
        by_name = {p.name: p for p in model.presets}
        chosen = model.presets[0] if preset is None else by_name.get(preset.lower())
        if chosen is None:
            raise unknown(f"preset for {model.id}:", preset or "", by_name)
        start = tuple(map(float, chosen.start))
        values = tuple(map(float, chosen.values))
        return cls(model, values, (start,), float(chosen.horizon), chosen.window, formulas=chosen.formulas)

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.model.names, self.values, strict=True))

    @property
    def start(self) -> Point:
        return self.starts[0]

    @property
    def unset(self) -> list[str]:
        """The variables whose start is still a guess."""
        start = dict(zip(self.model.variables, self.start, strict=True))
        return [name for name, value in self.guesses if start.get(name) == value]

    @property
    def search_window(self) -> Window | None:
        """The window, unless it only says what to show, as the plot range of an .ode file does."""
        return None if isinstance(self.model, CustomModel) and self.window == self.model.view else self.window

    @property
    def preset(self) -> str | None:
        """The preset with these parameter values, preferring one that also has this start."""
        matches = [p for p in self.model.presets if p.values == self.values]
        return min(matches, key=lambda p: p.start != self.start).name if matches else None

    def field(self) -> Field:
        return self.model.field(self.parameters)

    def starting(self, start: Sequence[float] | None) -> "Scenario":
        """A copy with this main start, if one is given."""
        if start is None:
            return self
        self.check_length(start, "A start needs a value")
        return self.assign(zip(self.model.variables, start, strict=True))

    def following(self, formulas: Mapping[str, str]) -> "Scenario":
        """A copy in which these variables start at these formulas of the parameters and the other starts."""
        merged = dict(self.formulas) | dict(formulas)
        pairs = tuple((name, merged[name]) for name in self.model.variables if name in merged)
        start = _started(self.model, pairs, self.values, self.start)
        guesses = tuple(guess for guess in self.guesses if guess[0] not in merged)
        return replace(self, starts=(start, *self.starts[1:]), formulas=pairs, guesses=guesses)

    def set(self, /, **values: float | str) -> "Scenario":
        """A copy with other parameters, in either form, or with another start, by the variables' names."""
        return self.assign(values.items())

    def assign(self, assignments: Iterable[tuple[str, object]]) -> "Scenario":
        model, values = self.model, self.parameters
        given: dict[str, float] = {}
        for typed, value in assignments:
            name = model.spelling(typed, values)
            if name in given:
                raise InputError(f"{name} is given twice: keep one.")
            given[name] = parse_number(value, name)
        for name in given.keys() & values.keys():
            model.parameter(name).check(given[name])
            values[name] = given[name]
        # Converted last, so that h1=0.5 a11=2 and a11=2 h1=0.5 mean the same.
        notes = _convert(model, given, values)
        start = tuple(given.get(name, old) for name, old in zip(model.variables, self.start, strict=True))
        formulas = tuple(pair for pair in self.formulas if pair[0] not in given)
        start = _started(model, formulas, tuple(values.values()), start)
        return replace(
            self,
            formulas=formulas,
            model=model.under(values, start) if isinstance(model, CustomModel) else model,
            values=tuple(values.values()),
            starts=(start, *self.starts[1:]),
            notes=notes,
            guesses=tuple(guess for guess in self.guesses if guess[0] not in given),
        )

    def configure(
        self,
        *,
        until: float | str | None = None,
        window: Iterable[Iterable[float | str]] | None = None,
        method: str | None = None,
        step: float | str | None = None,
    ) -> "Scenario":
        """A copy with another horizon, window (a range for each variable), method or RK4 step."""
        return replace(
            self,
            horizon=self.horizon if until is None else parse_number(until, "The horizon (until)"),
            window=self.window if window is None else Window(*window),
            method=self.method if method is None else Method.named(method),
            step=self.step if step is None else parse_number(step, "The step"),
        )


def start_nodes(model: Model, formulas: Iterable[tuple[str, str]], first: int) -> list[int]:
    """Each variable's start as a node in the parameters. In a formula, a variable means its start.

    The starts that are no formulas are further parameters, numbered from `first` in the variables' order.
    """
    reader, graph = model.names_reader, model.names_reader.graph
    nodes = {graph.variable(index): graph.parameter(first + index) for index in range(len(model.variables))}
    waiting = {
        graph.variable(model.variables.index(name)): reader.read(text, f"the start of {name}")
        for name, text in formulas
    }
    while waiting:
        ready = [leaf for leaf, node in waiting.items() if waiting.keys().isdisjoint(graph.needed([node]))]
        if not ready:
            name = model.variables[int(graph.nodes[next(iter(waiting))].value)]
            raise InputError(f"The start of {name} depends on itself.")
        for leaf in ready:
            nodes[leaf] = graph.substitute([waiting.pop(leaf)], nodes | {graph.time: graph.zero})[0]
    return list(nodes.values())


def _started(model: Model, formulas: Sequence[tuple[str, str]], values: Point, start: Point) -> Point:
    """`start`, with each of these variables at its formula."""
    if not formulas:
        return start
    graph, nodes = model.names_reader.graph, start_nodes(model, formulas, len(values))
    known = graph.evaluate(graph.needed(nodes), (*values, *start))
    for name, text in formulas:
        if not math.isfinite(known[nodes[model.variables.index(name)]]):
            raise InputError(f"The start of {name}, {quote(text)}, is undefined at these parameters.")
    return tuple(float(known[node]) + 0.0 for node in nodes)


def _convert(model: Model, given: Mapping[str, float], values: dict[str, float]) -> tuple[str, ...]:
    """Set in `values` each parameter that was `given` by an alias, and return a note for each."""
    notes = []
    for alias, (name, factor) in model.aliases(values).items():
        if alias in given:
            if name in given:
                raise InputError(f"{alias} and {name} are two forms of one quantity: give only one.")
            replace(model.parameter(name), name=alias).check(given[alias])
            values[name] = parse_number(tidy(given[alias] * factor), f"{name}, converted from {alias},")
            notes.append(f"{alias}={show(given[alias], 10)} sets {name}={show(values[name], 10)}")
    return tuple(notes)
