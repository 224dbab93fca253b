"""The `commensal` command. Exit status 2 is bad input, and 1 a failed computation."""

import os
import sys
from collections.abc import Sequence

from ..loading import loading

# The arrays here are small, and starting BLAS's threads would cost more than they ever save.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main(argv: Sequence[str] | None = None) -> int:
    try:
        return _run(list(sys.argv[1:] if argv is None else argv))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Nobody is reading. Python would complain when it flushes at exit, so give it somewhere to flush to.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(argv: list[str]) -> int:
    with loading():
        from commensal.core.errors import InputError, explain

        from .arguments import parse
        from .commands import run
        from .output import note

    try:
        return run(parse(argv))
    except BrokenPipeError:
        raise
    except Exception as error:
        note(f"commensal: {explain(error)}")
        return 2 if isinstance(error, InputError) else 1
