"""XPPAUT's .ode files, as far as they describe differential or difference equations.

Where XPPAUT would read something other than what the author plainly meant, a note says so.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..errors import InputError, quote
from ..expressions.codegen import Program
from ..expressions.reader import CONSTANTS, FUNCTIONS, Definition, Reader
from ..expressions.syntax import ExpressionError, names_in
from ..formatting import show
from ..geometry import Window, check_range
from ..models.base import Kind
from ..models.custom import custom_model
from ..scenario import Scenario
from .values import read_value
from .xpp_formulas import Formulas
from .xpp_lines import Entry, Global, OdeFile

# Each aux is read together with the whole model, so their number bounds the work.
MAX_AUXILIARIES = 40
# A note lists at most this many items, so that it stays readable.
MAX_LISTED = 12
# XPPAUT's default length of a run.
_TOTAL = 20
# XPPAUT's default ranges of the plot.
_RANGES = {"xlo": 0, "xhi": 20, "ylo": -1, "yhi": 1}
# A plot that goes further below zero than this share of its height is meant to show negative values.
_MARGIN = 0.25
# The key under which the formulas of events and histories are kept. No name has a space.
_OTHERS = "an event"
# XPPAUT reads a value with C's atof, which stops at the first character that isn't part of a number.
_LEADING_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_ode(text: str, name: str) -> Scenario:
    file = OdeFile.of(text)
    if not file.equations:
        raise InputError("There is no equation, such as x'=… or x(t+1)=…")
    for key, entry in (file.past | file.start).items():
        if key not in file.equations:
            raise InputError(f"Line {entry.line}: {key} has a start value, but is not a variable.")
    try:
        return _scenario(file, name)
    except ExpressionError as error:
        if error.owner.lower() not in file.declared:  # an event or a history
            raise InputError(str(error)) from None
        line = file.declared[error.owner.lower()].line
        raise InputError(f"Line {line}, in {error.owner}: {error.reason}") from None


def _scenario(file: OdeFile, name: str) -> Scenario:
    values: dict[str, float] = {}
    for key, entry in file.parameters.items():
        values[key] = _value(file, entry, file.declared[key].text, values)
    parameters = {file.declared[key].text: value for key, value in values.items()}
    formulas = Formulas(file, origin=_first_time(file))
    equations = {file.declared[key].text: formulas.translated(key).text for key in file.equations}
    events = [_rule(file, formulas, event) for event in file.events]
    past = {key: formulas.expression(entry.text, _OTHERS) for key, entry in _changing_pasts(file).items()}
    definitions = _definitions(file, formulas, equations, list(parameters))
    reader = Reader(equations, list(parameters), definitions, events=events)
    start = tuple(_start(file, key, values, past.get(key), reader) for key in file.equations)
    history = _history(file, formulas, reader)
    is_map = file.steps or file.options.get("meth", Entry("", 0)).text.lower().startswith("d")
    if is_map:
        words = (
            "a map's event is applied to the step that passes it, where XPPAUT interpolates within the step"
        )
        file.differences += [Entry(words, event.line) for event in file.events]
    total = abs(_option(file, "total", _TOTAL))
    view = _plot_range(file, total)
    model = custom_model(
        name,
        Kind.MAP if is_map else Kind.ODE,
        equations,
        parameters,
        definitions=definitions,
        start=start,
        horizon=float(int(total)) if is_map else total,
        window=view,
        events=events,
        history=history,
    )
    scenario = Scenario.of(replace(model, view=view, sign_inferred=True).under(parameters, start))
    notes = [
        *_differences([*file.differences, *formulas.out_of_order(definitions)]),
        *_listed("Skipped", file.skipped),
        *_listed("Options not used", file.unused_options),
    ]
    if empty := [name for name in history if name.lower() not in file.past]:
        notes.append(
            f"As in XPPAUT, the past of {_some(empty)} is zero. A line {empty[0]}(0)=… gives another."
        )
    if formulas.origin and model.reader.mentions_time:
        notes.append(f"Time is counted from t0, so the equations have t + {show(formulas.origin, 10)} for t.")
    if (
        view
        and scenario.model.nonnegative
        and any(-low > _MARGIN * (high - low) for low, high in view.ranges)
    ):
        notes.append("The variables stay at or above zero, so they are read as populations.")
    return replace(scenario, notes=tuple(notes))


def _changing_pasts(file: OdeFile) -> dict[str, Entry]:
    """The lines x(0)=… that have t in them."""
    return {key: entry for key, entry in file.past.items() if "t" in names_in(entry.text.lower())}


def _start(file: OdeFile, key: str, values: dict[str, float], past: str | None, reader: Reader) -> float:
    """From the last line that sets it. A `past` such as x(0)=1-t gives its level at t = 0."""
    entry = file.start.get(key, Entry("0", 0))
    if past is None or entry.line > file.past[key].line:
        return _value(file, entry, f"the start of {key}", values)
    (level,) = Program(reader.graph, (reader.read(past),), ()).bind(list(values.values())).at((), 0.0)
    if not math.isfinite(level):
        raise InputError(f"Line {file.past[key].line}: the start of {key} is undefined.")
    _compare(file, file.past[key], f"the start of {key}", level)
    return level


def _history(file: OdeFile, formulas: Formulas, reader: Reader) -> dict[str, str]:
    """The past of each variable that is delayed. XPPAUT's is zero unless a line x(0)=… gives it."""
    nodes, keys = reader.graph.nodes, list(file.equations)
    delayed = sorted({int(nodes[node.operands[0]].value) for node in nodes if node.operation == "lag"})
    texts = {keys[index]: file.past.get(keys[index], Entry("0", 0)).text for index in delayed}
    return {file.declared[key].text: formulas.expression(text, _OTHERS) for key, text in texts.items()}


def _rule(file: OdeFile, formulas: Formulas, event: Global) -> str:
    """The event as a rule. XPPAUT makes its assignments one after another, so each sees those before it.

    It fires when its condition reaches zero, and not when it leaves zero. So the test includes zero.
    """
    new: dict[str, str] = {}
    try:
        test = formulas.expression(event.condition, _OTHERS)
        for name, text in event.assignments:
            if name.lower() not in file.equations:
                raise InputError(
                    f"a global event that sets {quote(name)}, which is no variable, is not supported."
                )
            for function, variable in formulas.read_through_functions(text, new):
                words = f"{function} reads {variable} from before the event, but XPPAUT reads its new value"
                file.differences.append(Entry(words, event.line))
            new[file.declared[name.lower()].text] = formulas.expression(text, _OTHERS, new)
    except InputError as error:
        reason = error.reason if isinstance(error, ExpressionError) else str(error)
        raise InputError(f"Line {event.line}: {reason}") from None
    assignments = ", ".join(f"{name} = {text}" for name, text in new.items())
    return f"when {test} {'>=' if event.sign > 0 else '<='} 0: {assignments}"


def _value(file: OdeFile, entry: Entry, name: str, parameters: dict[str, float]) -> float:
    value = read_value(entry.text.lower(), f"Line {entry.line}: {name}", parameters)
    _compare(file, entry, name, value)
    return value


def _compare(file: OdeFile, entry: Entry, name: str, value: float) -> None:
    """Notes it if XPPAUT reads another value from this entry."""
    theirs = float(match[0]) if (match := _LEADING_NUMBER.match(entry.text)) else 0.0
    if theirs != value:
        ours = f"{name} = {quote(entry.text, 20)} is read as {show(value, 10)}"
        file.differences.append(Entry(f"{ours}, but XPPAUT reads {show(theirs, 10)}", entry.line))


def _option(file: OdeFile, key: str, default: float) -> float:
    return _value(file, file.options[key], key, {}) if key in file.options else float(default)


def _first_time(file: OdeFile) -> float:
    """Return the option t0. Most models don't use t, so one that is no number is skipped, not refused."""
    try:
        return _option(file, "t0", 0)
    except InputError:
        file.unused_options.append("t0")
        return 0.0


def _definitions(
    file: OdeFile, formulas: Formulas, equations: dict[str, str], parameters: Sequence[str]
) -> list[Definition]:
    """Return the definitions that the equations need, and each `aux` that can be read.

    Other definitions are never parsed, so they may hold anything.
    """
    keys = [*file.equations, _OTHERS] if file.events or _changing_pasts(file) else list(file.equations)
    definitions = formulas.needed(keys)
    if file.auxiliaries:
        Reader(equations, parameters, definitions)  # so that no aux is blamed for the model's own mistake
    for label, entry in file.auxiliaries[:MAX_AUXILIARIES]:
        try:
            key = _declare_auxiliary(file, label, entry)
            more = formulas.needed([*keys, key])
            Reader(equations, parameters, more)
        except InputError as error:
            reason = error.reason if isinstance(error, ExpressionError) else str(error)
            file.skipped.append(f"aux {quote(label, 20)} (line {entry.line}: {reason.rstrip('.')})")
        else:
            keys, definitions = [*keys, key], more
    file.skipped += [f"aux (line {entry.line})" for _, entry in file.auxiliaries[MAX_AUXILIARIES:]]
    return definitions


def _declare_auxiliary(file: OdeFile, label: str, entry: Entry) -> str:
    """Declare the aux as a definition under a valid, unused name, and return its key.

    An aux is only a column's label in XPPAUT, so it may be P.E., or repeat another name.
    """
    name = re.sub(r"\W+", "_", label).strip("_")
    if name.lower() == entry.text.lower() and name.lower() in file.definitions:
        return name.lower()
    if name.lower() in {*file.declared, *CONSTANTS, *FUNCTIONS, "t"}:
        name += "_aux"
    key = file.declare(name, entry.line)
    file.definitions[key] = Definition(file.declared[key].text, (), entry.text)
    return key


def _plot_range(file: OdeFile, total: float) -> Window | None:
    """Return the plot's range as a window if its axes are the model's two variables, or else None.

    By default, one of XPPAUT's axes is time.
    """
    given = [key for key in _RANGES if key in file.options]
    if len(file.equations) != 2 or not given:
        return None
    first, second = file.equations
    across, up = (file.options.get(key, Entry("", 0)).text.lower() for key in ("xp", "yp"))
    try:
        xlo, xhi, ylo, yhi = (_option(file, key, default) for key, default in _RANGES.items())
        looks_like_time = xlo >= 0 and xhi >= total / 2
        if not (across or up or looks_like_time) and len(given) == len(_RANGES):
            across, up = first, second
        if {across, up or first} != {first, second}:
            return None
        x, y = (check_range(ends, "The plot's range") for ends in ((xlo, xhi), (ylo, yhi)))
    except InputError:
        file.unused_options += given
        return None
    return Window(x, y) if across == first else Window(y, x)


def _differences(entries: Iterable[Entry]) -> list[str]:
    """Return the notes on what XPPAUT reads differently, in the file's order, with each remark made once."""
    lines: dict[str, list[int]] = {}
    for words, line in sorted(set(entries), key=lambda entry: entry[::-1]):
        lines.setdefault(words, []).append(line)
    notes = [
        f"{'Lines' if len(at) > 1 else 'Line'} {_some(list(map(str, at)))}: {words}."
        for words, at in lines.items()
    ]
    if len(notes) <= MAX_LISTED:
        return notes
    return [*notes[:MAX_LISTED], f"XPPAUT reads {len(notes) - MAX_LISTED} more in another way."]


def _listed(what: str, items: Sequence[str]) -> list[str]:
    return [f"{what}: {_some(items)}."] if items else []


def _some(items: Sequence[str]) -> str:
    return ", ".join(items if len(items) <= MAX_LISTED else [*items[:MAX_LISTED], "and more"])
