"""Reads an expression into postfix form. Only what this grammar names gets through."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ..errors import InputError, quote
from ..formatting import parse_number

# A longer expression is refused, which bounds the work of parsing it.
MAX_LENGTH = 2000
# The parser is recursive, so deeper nesting is refused before it can exhaust Python's stack.
MAX_NESTING = 100

Test = Callable[[str], bool]  # of a name

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
# One character for one, so that positions in messages stay right.
_SIGNS = str.maketrans("−–—‐‑×·⋅∙•∗÷⁄∕\u200b\ufeff", "-----******///  ")
_DIGITS = str.maketrans(_SUPERSCRIPTS + "⁻⁺", "0123456789-+")
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!=", "&&": "&", "||": "|"}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
NAME = re.compile(rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*")
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    rf"|(?P<superscript>[⁻⁺]?[{_SUPERSCRIPTS}]+)|(?P<sign>\*\*|[<>=!]=|&&|\|\||[-+*/^<>≤≥≠&|,√()\[\]{{}}])"
)
_DECIMAL_COMMA = re.compile(r"[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
PRECEDENCE = {"|": 1, "&": 2, **dict.fromkeys(_COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "^": 7}
# A leading minus binds between products and powers, so −x^2 is −(x^2).
NEGATION = 6
# XPPAUT binds comparisons as tightly as powers, & like a product and | like a sum.
_XPP_PRECEDENCE = {**PRECEDENCE, **dict.fromkeys(_COMPARISONS, 7), "&": 5, "|": 4}


class ExpressionError(InputError):
    """A mistake at `position` in the expression for `owner`, a variable or a definition."""

    def __init__(self, reason: str, position: int = 0, owner: str = "") -> None:
        super().__init__(
            f"In the expression for {owner.strip()}, column {position + 1}: {reason}" if owner else reason
        )
        self.reason, self.position, self.owner = reason, position, owner


class Item(NamedTuple):
    """One postfix instruction, which takes so many `operands`.

    x(t − 1) is the name x, the time t − 1, and then "earlier".
    """

    kind: Literal["number", "name", "operator", "call", "earlier"]
    text: str
    position: int
    operands: int = 0


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    position: int


def normal_name(name: str) -> str:
    """The canonical spelling of a name: N₁ and N1, or the two codes for μ, are one name."""
    return unicodedata.normalize("NFKC", name)


def names_in(text: str) -> set[str]:
    """The names in `text`, found without parsing it. The e of 1e-9 is part of a number."""
    return {normal_name(token["name"]) for token in _TOKEN.finditer(text) if token["name"]}


def parse(text: str, is_value: Test, changes: Test | None, xpp: bool = False) -> list[Item]:
    """The postfix instructions for `text`. `xpp` chooses XPPAUT's precedence.

    `is_value` tells a factor before a bracket, as in r(1 − x), from a function. `changes` tells the values
    for which x(t) means x and is no product. It is None if t is not the time.
    """
    if len(text) > MAX_LENGTH:
        raise ExpressionError(
            f"it has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.", MAX_LENGTH
        )
    tokens = [*_tokens(text.translate(_SIGNS)), _Token("end", "", len(text))]
    parser = _Parser(tokens, is_value, changes, xpp)
    parser.expression(0)
    if parser.next.kind != "end":
        raise parser.unexpected()
    return parser.items


def _tokens(text: str) -> Iterator[_Token]:
    position, in_call, previous = 0, [False], ""
    while position < len(text):
        if text[position].isspace():
            position += 1
            continue
        # Between a function's brackets, a comma separates arguments.
        match = None if in_call[-1] else _DECIMAL_COMMA.match(text, position)
        match = match or _TOKEN.match(text, position)
        if not match and re.match(r"['′’]\s*[(\[]\s*t\s*-", text[position:]):
            raise ExpressionError("a delayed derivative (a neutral equation) is not supported.", position)
        if not match:
            raise ExpressionError(f"{quote(text[position])} can't be part of an expression.", position)
        kind, word = match.lastgroup or "number", match.group()
        if word in _CLOSERS:
            in_call.append(previous == "name")
        elif word in _CLOSERS.values() and len(in_call) > 1:
            in_call.pop()
        yield _Token(kind, normal_name(word) if kind == "name" else _SPELLINGS.get(word, word), position)
        position, previous = match.end(), kind


class _Parser:
    """A parser by precedence climbing."""

    def __init__(self, tokens: list[_Token], is_value: Test, changes: Test | None, xpp: bool) -> None:
        self.tokens, self.index = tokens, 0
        self.is_value, self.changes, self.xpp = is_value, changes, xpp
        self.precedence = _XPP_PRECEDENCE if xpp else PRECEDENCE
        self.items: list[Item] = []
        self.depth = -1

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def take(self) -> _Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def unexpected(self) -> ExpressionError:
        token = self.next
        if token.kind == "end":
            return ExpressionError("a number, a name or a bracket is missing at the end.", token.position)
        hint = ": put an operator such as * before it" if token.kind in ("name", "number") else ""
        return ExpressionError(f"{quote(token.text)} is unexpected here{hint}.", token.position)

    def expression(self, least: int) -> None:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise ExpressionError(f"it nests deeper than {MAX_NESTING} levels.", self.next.position)
        self.operand(least)
        last = ""
        while True:
            token, implied = self.next, self.product_is_implied()
            operator = "*" if implied else token.text if token.kind == "sign" else ""
            level = self.precedence.get(operator, -1)
            if level < least:
                break
            if implied and last in ("/", "^"):
                reason = f"it is unclear whether this belongs to the {last} before it: add * or brackets."
                raise ExpressionError(reason, token.position)
            if operator in _COMPARISONS and last in _COMPARISONS and not self.xpp:
                raise ExpressionError("comparisons don't chain: write (a < b) & (b < c).", token.position)
            self.index += not implied
            # A right operand is not a level of nesting, unless it can go on for ever, as powers can.
            chains = operator == "^" and not self.xpp
            self.depth -= not chains
            self.expression(level + (not chains))
            self.depth += not chains
            self.items.append(Item("operator", operator, token.position, 2))
            last = operator
        self.depth -= 1

    def product_is_implied(self) -> bool:
        before, token = self.tokens[self.index - 1], self.next
        if token.text in _CLOSERS or token.text == "√":
            return True
        return token.kind == "name" and before.kind != "name"

    def operand(self, least: int) -> None:
        token = self.next
        if token.kind == "sign" and token.text in ("-", "+", "√"):
            self.take()
            self.expression(PRECEDENCE["^"] if token.text == "√" else max(least, NEGATION))
            if token.text != "+":
                root = token.text == "√"
                self.items.append(
                    Item("call" if root else "operator", "sqrt" if root else "-", token.position, 1)
                )
            return
        if token.kind == "number":
            self.number(self.take().text, token.position)
        elif token.kind == "name":
            self.named(self.take(), least)
        elif token.text in _CLOSERS:
            if self.bracket() > 1:
                raise ExpressionError("only a function takes a list with commas.", token.position)
        else:
            raise self.unexpected()
        if self.next.kind == "superscript":
            power = self.take()
            self.number(power.text.translate(_DIGITS), power.position)
            self.items.append(Item("operator", "^", power.position, 2))

    def named(self, name: _Token, least: int) -> None:
        if self.next.text not in _CLOSERS or self.is_value(name.text):
            self.items.append(Item("name", name.text, name.position))
            self.pass_time_argument(name)
        elif self.xpp and name.text.lower() == "not":
            # There it is an operator that binds like a minus sign: not(2)<3 is not(2<3).
            self.expression(max(least, NEGATION))
            self.items.append(Item("call", name.text, name.position, 1))
        else:
            self.call(name)

    def pass_time_argument(self, name: _Token) -> None:
        """Skips the (t) of x(t). Read as products, it and x(t − 1) would silently give a wrong model."""
        ahead = [
            token.text.lower() if self.xpp else token.text
            for token in self.tokens[self.index : self.index + 3]
        ]
        if self.changes is None or ahead[0] not in _CLOSERS or ahead[1] != "t":
            return
        is_now, x = ahead[2] == _CLOSERS[ahead[0]], name.text
        if is_now and self.changes(x):
            self.index += len(ahead)
        elif is_now:
            reason = f"{x} is a constant. For a product write {x}*t, or else define the function {x}(t)."
            raise ExpressionError(reason, name.position)
        elif self.changes(x):
            if self.bracket() > 1:
                raise ExpressionError(f"{x} takes one time, as in {x}(t - tau).", name.position)
            self.items.append(Item("earlier", x, name.position, 2))

    def number(self, text: str, position: int) -> None:
        try:
            parse_number(text, "A constant")
        except InputError as error:
            raise ExpressionError(str(error), position) from None
        self.items.append(Item("number", text.replace(",", "."), position))

    def call(self, name: _Token) -> None:
        count = self.bracket()
        if name.text.lower() == "if" and count == 1:
            for word in ("then", "else"):
                if self.next.text.lower() != word or self.tokens[self.index + 1].text != "(":
                    raise ExpressionError("write if(condition)then(value)else(value).", self.next.position)
                self.take()
                count += self.bracket()
        self.items.append(Item("call", name.text, name.position, count))

    def bracket(self) -> int:
        opener, count = self.take(), 1
        self.expression(0)
        while self.next.text == ",":
            self.take()
            self.expression(0)
            count += 1
        if self.next.kind == "end":
            raise ExpressionError(f"this {opener.text} is never closed.", opener.position)
        if self.next.text != _CLOSERS[opener.text]:
            raise self.unexpected()
        self.take()
        return count


def unparse(items: list[Item]) -> str:
    """Text that `parse` reads back as `items`, in the usual precedence."""
    stack: list[tuple[str, int]] = []
    for item in items:
        operands = [stack.pop() for _ in range(item.operands)][::-1]
        if item.kind == "earlier":
            stack.append((f"{operands[0][0]}({operands[1][0]})", 9))
            continue
        if item.kind != "operator":
            arguments = f"({', '.join(text for text, _ in operands)})" if item.kind == "call" else ""
            stack.append((item.text + arguments, 9))
            continue
        level = PRECEDENCE[item.text] if item.operands == 2 else NEGATION
        least = (level + (item.text in ("^", *_COMPARISONS)), level + 1)[-item.operands :]
        parts = [
            text if own >= need else f"({text})" for (text, own), need in zip(operands, least, strict=True)
        ]
        joint = item.text if level > PRECEDENCE["+"] else f" {item.text} "
        stack.append((joint.join(parts) if item.operands == 2 else joint + parts[0], level))
    text = stack[0][0]
    return text if len(text) <= MAX_LENGTH else text.replace(" ", "")
