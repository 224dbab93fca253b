"""The two ways in which a request can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The request is wrong. The message names the cause and the cure."""


class ComputationError(ArithmeticError):
    """The request is valid, but has no answer that floating point can hold."""


def printable(text: str) -> str:
    """`text` without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def quote(value: object, limit: int = 60) -> str:
    """A user's value as a message shows it."""
    text = str(value)
    return f"'{printable(text[:limit])}{'…' if len(text) > limit else ''}'"


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that isn't among `choices`, with the nearest one as a suggestion."""
    names = list(choices)
    by_lower = {choice.lower(): choice for choice in reversed(names)}
    close = get_close_matches(name.lower()[:60], by_lower, n=1, cutoff=0.5)
    hint = f" Did you mean {by_lower[close[0]]}?" if close else ""
    known = f" Choose from: {', '.join(names[:40])}." if names else " There are none."
    return InputError(f"Unknown {what} {quote(name)}.{hint}{known}")


def explain(error: Exception) -> str:
    """What to tell a user about any failure."""
    if isinstance(error, InputError | ComputationError):
        return str(error)
    cause = printable(f"{type(error).__name__}: {error}"[:200])
    if isinstance(error, ArithmeticError | MemoryError):
        return f"The computation failed ({cause}). Try less extreme values."
    return f"This is a fault in commensal ({cause}). Please report it, with the scenario."
