"""Results go to standard output or a file; notes and progress go to standard error."""

import argparse
import io
import os
import stat
import sys
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from pathlib import Path

from rich.console import Console, RenderableType

from commensal.core import ComputationError, InputError
from commensal.core.errors import quote, unknown
from commensal.core.files import check_writable, target, write_bytes as write_file

from ..plotting.look import Look
from ..terminal import abilities
from ..terminal.ascii import same_width, spelt_out
from ..views.report import Report
from . import progress_bar

FORMATS = ("table", "json", "csv", "latex")
_PICTURES = ("pdf", "svg", "png")
_EXTENSIONS = {".tex": "latex", **{f".{name}": name for name in ("json", "csv", "latex", *_PICTURES)}}


def _only_ascii(stream: object) -> bool:
    encoding = (getattr(stream, "encoding", None) or "utf8").lower().replace("-", "")
    return "--ascii" in sys.argv or abilities.glyphs() == "ascii" or encoding != "utf8"


def _named_file(arguments: argparse.Namespace) -> Path | None:
    name = getattr(arguments, "output", None)  # the app has no such option
    return target(name) if name and name != "-" else None


def _goes_to_file(arguments: argparse.Namespace) -> bool:
    """By --output, or by the shell's > or >>."""
    with suppress(AttributeError, OSError, ValueError):  # standard output is closed, or is no real stream
        if stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode):
            return True
    return _named_file(arguments) is not None


def look_for(arguments: argparse.Namespace) -> Look:
    """Commands use the terminal's own 16 colours, which suit any background. A file goes by flags alone."""
    if _goes_to_file(arguments):
        return Look("ascii" if arguments.ascii else "block" if arguments.blocks else "braille", "none")
    plain = arguments.ascii or _only_ascii(sys.stdout)
    return Look(
        "ascii" if plain else "block" if arguments.blocks else abilities.glyphs(),
        "ansi" if abilities.colours() else "none",
    )


def note(text: str) -> None:
    if sys.stderr is not None:  # closed, when print would turn to standard output
        with progress_bar.erased(), suppress(OSError):
            print(spelt_out(text) if _only_ascii(sys.stderr) else text, file=sys.stderr)


def _promised_format(arguments: argparse.Namespace) -> str | None:
    file = _named_file(arguments)
    return _EXTENSIONS.get(file.suffix.lower()) if file else None


def format_for(arguments: argparse.Namespace, formats: tuple[str, ...] = FORMATS) -> str:
    """As --format says, or else as the file's extension does. For a picture, the two must agree."""
    promised = _promised_format(arguments)
    chosen: str = arguments.format.lower() if arguments.format else promised or "table"
    if arguments.format and chosen not in formats:
        raise unknown("format", arguments.format, formats)
    if chosen not in formats:
        raise InputError(
            f"{quote(arguments.output, 200)} asks for {chosen}, which this command doesn't write. "
            f"Its formats are: {', '.join(formats)}."
        )
    if promised not in (None, chosen) and {promised, chosen} & set(_PICTURES):
        raise InputError(f"--format {chosen} doesn't go with {quote(arguments.output, 200)}: change one.")
    return chosen


def check_destination(arguments: argparse.Namespace) -> None:
    """Refuses an --output that can't be written, so that no work is done in vain."""
    if file := _named_file(arguments):
        check_writable(file)


def on_terminal(arguments: argparse.Namespace) -> bool:
    return _named_file(arguments) is None and sys.stdout is not None and sys.stdout.isatty()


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


def _as_text(report: Report, format: str, arguments: argparse.Namespace) -> Iterable[str]:
    if format == "csv":
        return report.csv()
    if format == "json":
        return report.json()
    if format == "latex":
        from ..views.latex import latex_rows

        return [latex_rows(report)]
    return [rendered(report.display(), arguments)]


def emit(report: Report, arguments: argparse.Namespace) -> int:
    chosen = format_for(arguments)
    text = _as_text(report, chosen, arguments)
    for remark in report.notes:
        note(remark)
    if _promised_format(arguments) not in (None, chosen):
        note(f"{quote(arguments.output, 200)} holds {chosen}, as --format asks, which its name doesn't say.")
    write(text, arguments)
    if report.failure:
        raise ComputationError(report.failure)
    return 0


def write(chunks: Iterable[str], arguments: argparse.Namespace) -> None:
    """As UTF-8. Names are spelt in ASCII only on request, or for a terminal that can show nothing else."""
    if arguments.ascii or (on_terminal(arguments) and _only_ascii(sys.stdout)):
        chunks = (chunk if chunk.isascii() else spelt_out(chunk) for chunk in chunks)
    write_bytes((chunk.encode(errors="replace") for chunk in chunks), arguments)


def write_bytes(data: bytes | Iterable[bytes], arguments: argparse.Namespace) -> None:
    rest = iter([data] if isinstance(data, bytes) else data)
    chunks = chain([next(rest, b"")], rest)  # most of the work may be done for the first
    file = _named_file(arguments)
    if file is None or (file.exists() and not file.is_file()):
        progress_bar.stop()  # the result may be on its way to the same terminal
    if file:
        write_file(file, chunks)
    elif sys.stdout is not None:
        try:
            _print(chunks)
        except BrokenPipeError:
            raise
        except OSError as error:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise ComputationError(f"Can't write the result: {error.strerror}.") from None


def _print(chunks: Iterable[bytes]) -> None:
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.buffer.writelines(chunks)
    else:  # a caller has put a text stream in its place
        sys.stdout.writelines(chunk.decode(errors="replace") for chunk in chunks)
    sys.stdout.flush()
