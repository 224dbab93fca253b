"""Results go to standard output or a file; notes and progress go to standard error."""

import argparse
import io
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from rich.console import Console, RenderableType

from commensal.core import ComputationError
from commensal.core.errors import unknown
from commensal.core.files.disk import write_text
from commensal.core.progress import watching

from ..plotting.look import Look
from ..terminal import abilities
from ..terminal.ascii import same_width, spelt_out
from ..views.report import Report

FORMATS = ("table", "json", "csv")
# A command that is done sooner than this shows no progress bar.
PATIENCE = 0.4


def _only_ascii(stream: object) -> bool:
    encoding = (getattr(stream, "encoding", None) or "utf8").lower().replace("-", "")
    return "--ascii" in sys.argv or abilities.glyphs() == "ascii" or encoding != "utf8"


def look_for(arguments: argparse.Namespace) -> Look:
    """Commands use the terminal's own 16 colours, which suit whatever its background is."""
    plain = arguments.ascii or _only_ascii(sys.stdout)
    return Look(
        "ascii" if plain else "block" if arguments.blocks else abilities.glyphs(),
        "ansi" if abilities.colours() else "none",
    )


def note(text: str) -> None:
    if sys.stderr is not None:  # closed, when print would turn to standard output
        with suppress(OSError):
            print(spelt_out(text) if _only_ascii(sys.stderr) else text, file=sys.stderr)


def format_for(arguments: argparse.Namespace, formats: tuple[str, ...] = FORMATS) -> str:
    suffix = Path(arguments.output or "").suffix.lower().removeprefix(".").replace("tex", "latex")
    chosen: str = arguments.format.lower() if arguments.format else suffix if suffix in formats else "table"
    if chosen not in formats:
        raise unknown("format", arguments.format, formats)
    return chosen


def on_terminal(arguments: argparse.Namespace) -> bool:
    return not arguments.output and sys.stdout is not None and sys.stdout.isatty()


def rendered(renderable: RenderableType, arguments: argparse.Namespace, width: int | None = None) -> str:
    look, terminal, text = look_for(arguments), on_terminal(arguments), io.StringIO()
    columns = width or (os.get_terminal_size().columns if terminal else 0) or 110
    colour = terminal and look.palette != "none"
    console = Console(
        file=text,
        width=columns,
        height=50,
        theme=look.theme,
        force_terminal=colour,
        color_system="standard" if colour else None,
        markup=False,
        emoji=False,
        highlight=False,
    )
    console.print(renderable)
    lines = "".join(line.rstrip() + "\n" for line in text.getvalue().splitlines())
    return same_width(lines) if look.ascii else lines


def emit(report: Report, arguments: argparse.Namespace) -> int:
    chosen = format_for(arguments)
    with progress():
        text = (
            report.csv()
            if chosen == "csv"
            else report.json()
            if chosen == "json"
            else [rendered(report.display(), arguments)]
        )
    for remark in report.notes:
        note(remark)
    write(text, arguments)
    if report.failure:
        raise ComputationError(report.failure)
    return 0


def write(chunks: Iterable[str], arguments: argparse.Namespace) -> None:
    if look_for(arguments).ascii:
        chunks = (chunk if chunk.isascii() else spelt_out(chunk) for chunk in chunks)
    if arguments.output and arguments.output != "-":
        write_text(Path(os.path.expanduser(arguments.output)), chunks)
    elif sys.stdout is not None:
        try:
            sys.stdout.writelines(chunks)
            sys.stdout.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise ComputationError(f"Can't write the result: {error.strerror}.") from None


@contextmanager
def progress() -> Iterator[None]:
    """A bar on a terminal's standard error, which goes when the work is done."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    due, share = time.monotonic() + PATIENCE, 0.0
    with ExitStack() as stack:
        stack.callback(lambda: share and sys.stderr.write("\r\x1b[K"))

        def watch(fraction: float | None) -> None:
            nonlocal due, share
            if time.monotonic() > due:
                due, share = time.monotonic() + 0.1, fraction or share or 1e-9
                sys.stderr.write(f"\rcomputing [{'#' * int(30 * share):-<30}] {share:4.0%}")
                sys.stderr.flush()

        stack.enter_context(watching(watch))
        yield
