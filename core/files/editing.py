"""A scenario's equations as lines of text, and back: what an equation editor needs."""

import re
from dataclasses import replace

from ..errors import InputError, quote
from ..expressions.reader import Definition, Reader, check_name
from ..expressions.syntax import ExpressionError
from ..models.base import MAX_VARIABLES, Kind, Model
from ..models.custom import CustomModel, custom_model
from ..scenario import Method, Scenario

_LEFT_SIDE = re.compile(r"(\w+)['′’]|d(\w+)/dt|(\w+)\([tn]\+1\)")
EDITED = " (edited)"


class LineError(InputError):
    """A mistake at a line and column of the text, both counted from zero."""

    def __init__(self, reason: str, line: int, column: int = 0) -> None:
        super().__init__(reason)
        self.line, self.column = line, column


def equation_lines(model: Model) -> list[str]:
    mark = "(t+1)" if model.kind is Kind.MAP else "'"
    lines = [f"{name}{mark} = {text}" for name, text in zip(model.variables, model.equations, strict=True)]
    lines += [f"{d.head} = {d.text}" for d in model.definitions] if isinstance(model, CustomModel) else []
    return [" ".join(line.split()) for line in lines]


def with_equations(scenario: Scenario, text: str) -> Scenario:
    """`scenario` under other equations. A new name becomes a parameter of value 1; an unused one goes."""
    old, lines = scenario.model, text.split("\n")
    if [line for line in lines if line.strip()] == equation_lines(old):
        return replace(scenario, notes=())
    equations: dict[str, str] = {}
    definitions, kinds, places = [], set(), {}
    for number, line in enumerate(lines):
        left, equals, right = line.partition("#")[0].partition("=")
        if not (left.strip() or equals):
            continue
        try:
            if not equals:
                raise InputError("Write an equation, x' = … or x(t+1) = …, or a definition, name = …")
            if side := _LEFT_SIDE.fullmatch("".join(left.split())):
                name = check_name(next(filter(None, side.groups())))
                kinds.add(Kind.MAP if side[3] else Kind.ODE)
                if len(kinds) > 1:
                    raise InputError("Write every equation as x' = …, or every one as x(t+1) = …")
                if len(equations) == MAX_VARIABLES:
                    raise InputError(f"A model has at most {MAX_VARIABLES} variables.")
                equations[name] = right.strip()
            else:
                definitions.append(Definition.of(left, right.strip()))
                name = definitions[-1].name
            if name in places:
                raise InputError(f"{quote(name)} is defined twice.")
        except InputError as error:
            raise LineError(str(error), number) from None
        places[name] = number, len(left) + 1 + len(right) - len(right.lstrip())
    if not equations:
        raise LineError("A model needs an equation, such as x' = …", len(lines) - 1)
    kept = [name for name in old.names if name not in places]
    try:
        reader = Reader(equations, kept, definitions, adopt=True)
    except ExpressionError as error:
        number, column = places[error.owner]
        raise LineError(error.reason, number, column + error.position) from None
    values = {
        name: scenario.parameters.get(name, 1.0)
        for name in reader.inputs[len(equations) :]
        if name in reader.used
    }
    kind = kinds.pop()
    if not set(equations) & set(old.variables) or len(equations) != len(old.variables):
        # A different system altogether, to which the old name, start, window and meanings don't apply.
        fresh = Scenario.of(
            custom_model(
                "own equations",
                kind,
                equations,
                values,
                definitions=definitions,
                start=(0.5,) * len(equations),
            )
        )
        return replace(fresh, notes=_announce(list(values), old))
    horizon = scenario.horizon if kind is old.kind else 50.0
    model = custom_model(
        old.id.removesuffix(EDITED) + EDITED,
        kind,
        equations,
        values,
        definitions=definitions,
        meanings={
            **dict(zip(old.variables, old.species, strict=True)),
            **{p.name: p.meaning for p in old.parameters},
        },
        nonnegative=old.nonnegative
        if isinstance(old, CustomModel) and old.sign_declared
        else old.nonnegative and None,
        start=scenario.start,
        horizon=horizon,
        window=scenario.window,
    )
    return replace(
        scenario,
        model=model,
        values=tuple(values.values()),
        horizon=horizon,
        method=scenario.method if kind is old.kind else Method.AUTO,
        notes=_announce(list(values), old),
    )


def _announce(names: list[str], old: Model) -> tuple[str, ...]:
    new = [name for name in names if name not in old.names]
    return (f"New parameter{'s' * (len(new) > 1)}, set to 1: {', '.join(new)}.",) if new else ()
