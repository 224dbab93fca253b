"""Tells typed keys from pasted ones, on a terminal that doesn't mark a paste."""

from collections.abc import Iterable

from textual.events import Key
from textual.message import Message


class PastedEnter(Key):
    """An Enter that came in one burst with more of a model, so that it only ends a line."""


def marking_pasted(burst: Iterable[Message]) -> list[Message]:
    events = list(burst)
    keys = [event.key if isinstance(event, Key) else "" for event in events]
    last = max((index for index, key in enumerate(keys) if key == "equals_sign"), default=0)
    return [
        PastedEnter("enter", "\r") if index < last and keys[index] == "enter" else event
        for index, event in enumerate(events)
    ]
