"""A scenario's equations as lines of text, and back: what an equation editor needs."""

import re
from collections.abc import Mapping
from dataclasses import replace

from ..errors import InputError
from ..expressions.reader import Definition, Reader
from ..expressions.syntax import ExpressionError, names_in
from ..formatting import show
from ..geometry import Window
from ..models.base import Kind, Model
from ..models.custom import DEFAULT_HORIZON, CustomModel, custom_model, meanings_of
from ..scenario import Method, Scenario
from .starts import following_scale, guessing, is_far, natural_start
from .typed_lines import LineError, Typed
from .values import formula_value, is_formula, read_value, unused_note

__all__ = ["LineError", "editor_lines", "equation_lines", "equation_sides", "is_related", "with_equations"]

# Appended to the name of a model whose equations were changed.
EDITED = " (edited)"
# The name of a typed model that is unrelated to the one before it.
OWN = "own equations"


def equation_lines(model: Model) -> list[str]:
    mark = "(t+1)" if model.kind is Kind.MAP else "'"
    lines = [f"{name}{mark} = {text}" for name, text in _equations(model).items()]
    lines += [f"{definition.head} = {definition.text}" for definition in _definitions(model)]
    return [*lines, *model.events, *(f"history {name} = {text}" for name, text in _history(model).items())]


def equation_sides(model: Model) -> list[tuple[str, str]]:
    """Each line in two columns. The first ends with its equals sign or, for a rule, is its first word."""
    parts = (line.partition(" " if line in model.events else " = ") for line in equation_lines(model))
    return [(f"{left}{sign}".rstrip(), right) for left, sign, right in parts]


def editor_lines(scenario: Scenario) -> list[str]:
    """The model's lines, and each start that is a formula."""
    return equation_lines(scenario.model) + [f"{name}(0) = {text}" for name, text in scenario.formulas]


def _history(model: Model) -> dict[str, str]:
    own = model.stated_history if isinstance(model, CustomModel) else ()
    return {name: " ".join(text.split()) for name, text in own}


def _equations(model: Model) -> dict[str, str]:
    return {name: " ".join(text.split()) for name, text in zip(model.variables, model.equations, strict=True)}


def _definitions(model: Model) -> list[Definition]:
    own = model.definitions if isinstance(model, CustomModel) else ()
    return [replace(definition, text=" ".join(definition.text.split())) for definition in own]


def with_equations(scenario: Scenario, text: str) -> Scenario:
    """`scenario` under other equations. A new name becomes a parameter of value 1; an unused one goes.

    Lines such as `K = 10` and `x(0) = 5` set a parameter and a start. A start that is a formula follows
    the parameters.
    """
    old = scenario.model
    typed = Typed.of(text, _definitions(old))
    same = (typed.kind, [*typed.equations.items()]) == (old.kind, [*_equations(old).items()])
    same &= (tuple(typed.events), typed.history) == (old.events, _history(old))
    only_values = same and typed.definitions == _definitions(old) and typed.values.keys() <= {*old.names}
    edited = scenario.assign(typed.values.items()) if only_values else _with_new_model(scenario, typed)
    started = replace(following_scale(_started(edited, typed, scenario)), source=edited.source)
    if not only_values:
        preset = replace(started.model.presets[0], start=started.start, formulas=started.formulas)
        started = replace(started, model=replace(started.model, presets=(preset,)))
    notes = edited.notes
    if unset := [name for name in started.unset if name not in scenario.unset]:
        guesses = ", ".join(f"{name}(0) = {show(dict(started.guesses)[name])}" for name in unset)
        notes += (f"Until it is set, the start follows the model's scale: {guesses}.",)
    return replace(started, notes=notes)


def _formulas(before: Scenario, typed: Typed) -> dict[str, str]:
    """The starts that are formulas: those that were typed, and those that were there and still apply."""
    kept = {name: text for name, text in before.formulas if name in typed.equations}
    own = {name: text for name, text in typed.history.items() if name not in before.model.variables}
    written = own | kept | typed.starts
    return {
        name: text for name, text in written.items() if formula_value(text, {}) is None and is_formula(text)
    }


def _started(edited: Scenario, typed: Typed, before: Scenario) -> Scenario:
    formulas = _formulas(before, typed)
    for name in sorted(
        {*typed.starts, *formulas},
        key=lambda name: (name in formulas, typed.places.get(f"{name}(0)", (0, 0))),
    ):
        try:
            if name in formulas:
                edited = edited.following({name: formulas[name]})
            else:
                edited = edited.assign([(name, read_value(typed.starts[name], f"{name}(0)", {}))])
        except InputError as error:
            reason = error.reason if isinstance(error, ExpressionError) else str(error)
            # A formula that was there before, and has lost one of its names, leaves its value behind.
            if name in typed.starts:
                raise LineError(reason, *typed.places[f"{name}(0)"]) from None
    return edited


def _with_new_model(scenario: Scenario, typed: Typed) -> Scenario:
    old = scenario.model
    known = dict.fromkeys([*(name for name in old.names if name not in typed.places), *typed.values])
    try:
        reader = Reader(typed.equations, list(known), typed.definitions, adopt=True, events=typed.events)
        for name, text in typed.history.items():
            reader.read(text, f"the history of {name}")
    except ExpressionError as error:
        raise typed.locate(error) from None
    reader.used |= names_in(" ".join(_formulas(scenario, typed).values()))
    given = scenario.parameters | typed.values
    # The old parameters keep their order, so that the list doesn't jump about.
    names = sorted(reader.inputs[len(typed.equations) :], key=lambda name: name not in old.names)
    values = {name: given.get(name, 1.0) for name in names if name in reader.used or name in typed.values}
    kind = typed.kind or old.kind
    fresh = Scenario.of(
        custom_model(
            OWN,
            kind,
            typed.equations,
            values,
            definitions=typed.definitions,
            events=typed.events,
            history=typed.history,
        )
    )
    related = is_related(old, fresh.model)
    edited = _inheriting(scenario, fresh, typed) if related else guessing(fresh, fresh.model.variables)
    unused = (name for name in values if name not in reader.used)
    notes = [unused_note(name, list(typed.equations), "write {}(0) = …") for name in unused]
    used = names_in(
        " ".join([*typed.equations.values(), *(each.text for each in typed.definitions), *typed.events])
    )
    for name in (each.name for each in typed.definitions if each.name not in used):
        if re.fullmatch(r"d[A-Z]\w?", name) and name[1:] not in typed.equations:
            notes.append(f"{name} is only a named quantity. For a new variable, write {name[1:]}' = …")
    if new := [name for name in values if name not in given]:
        notes.insert(0, f"New parameter{'s' * (len(new) > 1)}, set to 1: {', '.join(new)}.")
    return replace(edited, notes=tuple(notes))


def is_related(old: Model, new: Model) -> bool:
    """Return whether `new` is an edit of `old`, so that the old name, start and meanings still apply."""
    if set(new.variables).isdisjoint(old.variables):
        return False
    shares_an_equation = bool(_equations(new).items() & _equations(old).items())
    return shares_an_equation or not old.names or not set(new.names).isdisjoint(old.names)


def _inheriting(before: Scenario, fresh: Scenario, typed: Typed) -> Scenario:
    """`fresh`, with all that still applies of the scenario that it was edited from."""
    old, new = before.model, fresh.model
    assert isinstance(new, CustomModel)
    starts = dict(zip(old.variables, before.start, strict=True))
    rescaled = _rescaled(before, fresh, typed)
    unset = [name for name in new.variables if name not in starts or name in (*before.unset, *rescaled)]
    same_space = new.variables == old.variables and not rescaled
    window = before.window if same_space else None
    start = tuple(starts.get(name, 1.0) for name in new.variables)
    horizon = before.horizon if new.kind is old.kind else DEFAULT_HORIZON
    model = _restated(old, new, fresh.parameters, typed, window if before.search_window is None else None)
    preset = replace(model.presets[0], start=start, horizon=horizon, window=window)
    inherited = replace(
        Scenario.of(replace(model, presets=(preset,))),
        starts=(start, *before.starts[1:]) if same_space else (start,),
        method=before.method if new.kind is old.kind else Method.AUTO,
        step=before.step,
        source=before.source,
    )
    return guessing(inherited, unset)


def _rescaled(before: Scenario, fresh: Scenario, typed: Typed) -> list[str]:
    """The variables whose new equation has them in other units, so that their old start means nothing."""
    old_equations = _equations(before.model)
    old_sizes = dict(zip(before.model.variables, natural_start(before), strict=True))
    return [
        name
        for name, size in zip(fresh.model.variables, natural_start(fresh), strict=True)
        if name in old_sizes
        and typed.equations[name] != old_equations[name]
        and is_far(size, old_sizes[name])
    ]


def _restated(
    old: Model, new: CustomModel, values: Mapping[str, float], typed: Typed, view: Window | None
) -> CustomModel:
    """`new` with the name, meanings, signs, period and harvests of `old`."""
    own = old if isinstance(old, CustomModel) else None
    keeps_period = new.reader.mentions_time and new.kind is old.kind
    model = custom_model(
        old.id if old.id.startswith(OWN) or EDITED in old.id else old.id + EDITED,
        new.kind,
        typed.equations,
        values,
        definitions=typed.definitions,
        meanings=meanings_of(old),
        nonnegative=None if old.nonnegative and not (own and own.sign_declared) else old.nonnegative,
        period=old.period if keeps_period else None,
        harvests=[name for name in own.stated_harvests if name in values] if own else (),
        events=typed.events,
        history=typed.history,
        infected=[name for name in old.infected if name in typed.equations],
    )
    return replace(model, view=view, sign_inferred=bool(own and own.sign_inferred))
