"""Lets a caller watch a long computation, and stop it by raising from the watcher."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watcher = Callable[[float | None], None]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


def report(fraction: float | None = None) -> None:
    """Called every few milliseconds by long loops, with the share done if they know it."""
    if (watcher := _watcher.get()) is not None:
        watcher(fraction)


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def watching_part(fraction: float) -> Iterator[None]:
    """Within this, every report says that `fraction` of the whole is done."""
    outer = _watcher.get()
    with watching(lambda _: outer(fraction) if outer else None):
        yield
