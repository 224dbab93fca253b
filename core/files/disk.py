"""Reads text however it was saved, and writes it so that a failure loses nothing."""

import codecs
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, quote

MAX_BYTES = 1_000_000

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def _failure(verb: str, path: Path, error: Exception) -> InputError:
    return InputError(f"Can't {verb} {quote(path, 200)}: {getattr(error, 'strerror', None) or error}.")


def read_text(path: Path) -> str:
    try:
        # Opened without blocking, so that a pipe with no writer can't hang us.
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
            if stat.S_ISCHR(os.fstat(file.fileno()).st_mode):
                raise ValueError("it is a device, not a file")
            os.set_blocking(file.fileno(), True)
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise _failure("read", path, error) from None
    return decode(data)


def decode(data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise InputError("The file is larger than 1 MB, the limit for a model.")
    encodings = [name for name, marks in _MARKS.items() if data.startswith(marks)][:1]
    if not encodings and 0 in data[:200]:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    for encoding in encodings or ("utf-8-sig", "cp1252"):
        with suppress(UnicodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise InputError("The file is not text: save it as plain text in UTF-8.")


def write_text(path: Path, text: str | Iterable[str]) -> None:
    """The file holds either all of the new text or all of the old."""
    chunks = [text] if isinstance(text, str) else text
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device can't be replaced, and has no content to lose.
            with open(path, "w", encoding="utf-8", errors="replace", newline="") as file:
                file.writelines(chunks)
        else:
            _replace(Path(os.path.realpath(path)), chunks)
    except (OSError, ValueError) as error:
        raise _failure("write", path, error) from None


def _replace(path: Path, chunks: Iterable[str]) -> None:
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError("it is read-only")
    draft = path.with_name(f".commensal-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "x", encoding="utf-8", errors="replace", newline="") as file:
            if path.exists():
                os.fchmod(file.fileno(), stat.S_IMODE(path.stat().st_mode))
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
