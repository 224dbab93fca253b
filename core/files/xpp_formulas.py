"""An XPPAUT file's formulas, in our own grammar and spelling."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from ..expressions.reader import MAX_OPERATIONS, Definition, explain_unsupported
from ..expressions.syntax import ExpressionError, Item, parse, unparse
from ..formatting import exact
from .xpp_lines import Entry, OdeFile

# XPPAUT applies the operator before `not` too early, to whatever is on its stack.
_OPERATOR_BEFORE_NOT = re.compile(r"([*/&^<>=]|(^|\()\s*-)\s*not\s*\(", re.IGNORECASE)


class Formulas:
    """The file's formulas, each translated on first use.

    `origin` is the time at which XPPAUT starts, which is t = 0 here.
    """

    def __init__(self, file: OdeFile, origin: float) -> None:
        self.file, self.origin = file, origin
        self._done: dict[str, Definition] = {}
        self._uses: dict[str, list[str]] = {}  # the names in each formula, other than its arguments

    def translated(self, key: str) -> Definition:
        """Return the equation or definition `key` in this project's grammar."""
        if key not in self._done:
            name, line = self.file.declared[key]
            written = self.file.definitions.get(key) or Definition(name, (), self.file.equations[key])
            local = {argument.lower(): argument for argument in written.arguments}
            items = self._parse(written, local)
            names = [item.text.lower() for item in items if item.kind in ("name", "call")]
            self._uses[key] = [name for name in dict.fromkeys(names) if name not in local]
            self._done[key] = replace(written, text=unparse([*self._respelt(items, local)]))
            if _OPERATOR_BEFORE_NOT.search(written.text):
                words = "XPPAUT miscalculates not() after an operator, unless it is written (not(…))"
                self.file.differences.append(Entry(words, line))
        return self._done[key]

    def expression(self, text: str, key: str, now: Mapping[str, str] | None = None) -> str:
        """One more formula, such as an event's, whose definitions `needed` then gives under `key`.

        `now` has formulas to put in the place of some variables, where their present level is meant.
        """
        items = self._parse(Definition(key, (), text), {})
        names = [item.text.lower() for item in items if item.kind in ("name", "call")]
        self._uses[key] = list(dict.fromkeys([*self._uses.get(key, ()), *names]))
        self._done[key] = Definition(key, (), "")
        placed = list(self._respelt(items, {}))
        delayed = _delayed_places(placed)
        for place, item in enumerate(placed):
            if now and item.kind == "name" and item.text in now and place not in delayed:
                placed[place] = item._replace(text=f"({now[item.text]})")
        return unparse(placed)

    def read_through_functions(self, text: str, variables: Iterable[str]) -> Iterator[tuple[str, str]]:
        """Each function that the formula calls, with each of these variables that is in its body."""
        definitions = self.file.definitions
        called = [item.text.lower() for item in self._parse(Definition("", (), text), {})]
        for key in called:  # grows as it is read
            if key in definitions and definitions[key].arguments:
                name = self.translated(key).name
                yield from ((name, each) for each in variables if each.lower() in self._uses[key])
                called += [inner for inner in self._uses[key] if inner not in called]

    def _parse(self, written: Definition, local: dict[str, str]) -> list[Item]:
        file = self.file
        has_time = "t" not in file.declared and "t" not in local
        try:
            return parse(
                written.text,
                lambda name: any(name.lower() in names for names in (file.equations, file.parameters, local)),
                (lambda name: name.lower() in file.equations) if has_time else None,
                xpp=True,
            )
        except ExpressionError as error:
            reason = explain_unsupported(written.text) or error.reason
            raise ExpressionError(reason, error.position, written.name) from None

    def _respelt(self, items: Iterable[Item], local: dict[str, str]) -> Iterator[Item]:
        for item in items:
            key = item.text.lower()
            if item.kind not in ("name", "call"):
                yield item
            elif key in local or key in self.file.declared:
                yield item._replace(text=local.get(key) or self.file.declared[key].text)
            else:
                yield item._replace(text=key)
                if key == "t" and item.kind == "name" and self.origin:
                    yield Item("number", exact(abs(self.origin)), item.position)
                    yield Item("operator", "+" if self.origin > 0 else "-", item.position, 2)

    def needed(self, keys: Iterable[str]) -> list[Definition]:
        """The definitions among these formulas, and all that they rest on."""
        queue, length = list(dict.fromkeys(keys)), 0
        seen = set(queue)
        for key in queue:  # grows as it is read
            length += len(self.translated(key).text)
            if length > 4 * MAX_OPERATIONS:
                raise ExpressionError("the equations expand to too many operations: simplify them.", 0, key)
            new = [name for name in self._uses[key] if name in self.file.definitions and name not in seen]
            queue += new
            seen.update(new)
        return [self._done[key] for key in queue if key in self.file.definitions]

    def out_of_order(self, definitions: Iterable[Definition]) -> Iterator[Entry]:
        """Yield a remark for each definition that uses a quantity which XPPAUT computes later.

        XPPAUT computes those written !name, then the others from the top down, and each aux last.
        """
        file = self.file
        last = {entry.line for _, entry in file.auxiliaries}
        for definition in definitions:
            key = definition.name.lower()
            line = file.declared[key].line
            if definition.arguments or line in last:
                continue
            for used in self._quantities_in(key):
                name, its_line = file.declared[used]
                if (used not in file.derived, its_line) > (key not in file.derived, line):
                    words = f"{definition.name} uses {name} before it is defined"
                    yield Entry(f"{words}, so XPPAUT may take an old value", line)

    def _quantities_in(self, key: str) -> list[str]:
        """The fixed quantities that a formula uses, itself or through functions."""
        definitions = self.file.definitions
        found = [name for name in self._uses[key] if name in definitions]
        seen = set(found)
        for name in found:  # grows as it is read
            if definitions[name].arguments:
                new = [inner for inner in self._uses[name] if inner in definitions and inner not in seen]
                found += new
                seen.update(new)
        return [name for name in found if not definitions[name].arguments]


def _delayed_places(items: list[Item]) -> set[int]:
    """The places of the items that make up the first operand of a delay."""
    starts: list[int] = []  # where each operand on the stack begins
    found: set[int] = set()
    for place, item in enumerate(items):
        operands = [starts.pop() for _ in range(item.operands)][::-1]
        if len(operands) == 2 and (item.kind == "earlier" or (item.kind, item.text) == ("call", "delay")):
            found.update(range(*operands))
        starts.append(operands[0] if operands else place)
    return found
