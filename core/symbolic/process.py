"""Runs the algebra in a child process, since only a process can be stopped in the middle of SymPy."""

import os
import pickle
import shlex
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec

from ..errors import ComputationError, InputError
from ..progress import report
from .messages import Message, Note, Problem

# The seconds of processor time that one derivation may take. Textbook models need a tenth of it.
BUDGET = 20.0
# On a loaded machine the clock runs on while the child waits. It is stopped at this many times its budget.
MAX_SLOWDOWN = 6
# The seconds that the child may take to start, which are no part of its budget.
START_ALLOWANCE = 20.0
# The seconds between two looks at whether the caller still wants the result.
POLL = 0.02


def need_sympy() -> None:
    """Without importing it, which takes half a second."""
    if find_spec("sympy") is None:
        command = shlex.join([sys.executable, "-m", "pip", "install", "sympy"])
        raise InputError(f"Formulas need SymPy, the optional extra `formulas`. Run: {command}")


def _started() -> "subprocess.Popen[bytes]":
    """A new interpreter and not a fork, since the app has threads. It finds modules where this one does."""
    settings = {
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        "PYTHONHASHSEED": "0",  # so that equally short forms are chosen alike in every run
        "OPENBLAS_NUM_THREADS": "1",
    }
    # Loading SymPy makes no garbage, and looking for it would take time.
    script = (
        f"import gc; gc.disable(); from {__package__}.worker import main; gc.freeze(); gc.enable(); main()"
    )
    command = [sys.executable, "-P", "-c", script]
    try:
        return subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
            start_new_session=True,
        )
    except OSError as error:
        raise ComputationError(
            f"The process for the algebra could not be started: {error.strerror}."
        ) from None


@contextmanager
def deriving(problem: Problem, budget: float) -> Iterator[Callable[[], list[Message]]]:
    """Starts the child, and gives a function that waits for its messages. Leaving the block stops it."""
    need_sympy()
    child, messages, finished = _started(), list[Message](), threading.Event()
    deadline = time.monotonic() + START_ALLOWANCE + MAX_SLOWDOWN * budget

    def converse() -> None:
        assert child.stdin and child.stdout
        with suppress(OSError, EOFError, ValueError, pickle.UnpicklingError):
            child.stdin.write(pickle.dumps((problem, budget)))
            child.stdin.flush()
            while (message := pickle.load(child.stdout)) is not None:
                messages.append(message)
            finished.set()

    def wait() -> list[Message]:
        while listener.is_alive() and time.monotonic() < deadline:
            report()
            listener.join(POLL)
        if finished.is_set():
            return messages
        if not (messages or listener.is_alive()):
            raise ComputationError(
                "The process for the algebra ended with no result. Check that SymPy can be imported."
            )
        return [
            *messages,
            Note("The algebra was stopped before it had finished, so states or conditions may be missing."),
        ]

    listener = threading.Thread(target=converse, name="algebra", daemon=True)
    try:
        listener.start()
        yield wait
    finally:
        child.kill()
        child.wait()
        listener.join()
        for pipe in (child.stdin, child.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()
