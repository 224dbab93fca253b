"""Reads a file without hanging, and writes one so that a failure loses nothing."""

import fcntl
import os
import re
import signal
import stat
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, quote

# A model is a short text, so a larger file is refused before it is parsed.
MAX_BYTES = 1_000_000
# The most symbolic links in a row, which is as many as Linux follows.
MAX_LINKS = 40
# A path that names an open file descriptor, such as /dev/fd/1 or /proc/123/fd/1.
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d{1,9})")
# Signals that end the process without unwinding, and so would leave a temporary file behind.
_ENDING_SIGNALS = (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)

_drafts: set[Path] = set()  # being written now, by any thread


def _failure(verb: str, path: Path, error: Exception) -> InputError:
    return InputError(f"Can't {verb} {quote(path, 200)}: {getattr(error, 'strerror', None) or error}.")


def read_bytes(path: Path) -> bytes:
    try:
        # Opened without blocking, so that a pipe with no writer can't hang us.
        with open(path, "rb", opener=lambda name, flags: os.open(name, flags | os.O_NONBLOCK)) as file:
            if stat.S_ISCHR(os.fstat(file.fileno()).st_mode):
                raise ValueError("it is a device, not a file")
            os.set_blocking(file.fileno(), True)
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise _failure("read", path, error) from None
    if len(data) > MAX_BYTES:
        raise InputError("The file is larger than 1 MB, the limit for a model.")
    return data


def target(name: str | os.PathLike[str]) -> Path:
    """The file that a user's name stands for. A Path alone would forget the slash that ends `newdir/`."""
    text = os.path.expanduser(name)
    if os.path.basename(text) in ("", ".", "..") or os.path.isdir(text):
        raise InputError(f"{quote(text, 200)} names a folder: give a file's name.")
    return Path(text)


def write_text(path: Path, text: str | Iterable[str]) -> None:
    """Write the text as UTF-8, whatever the locale, in the manner of `write_bytes`."""
    chunks = [text] if isinstance(text, str) else text
    write_bytes(path, (chunk.encode(errors="replace") for chunk in chunks))


def write_bytes(path: Path, data: bytes | Iterable[bytes]) -> None:
    """Write a file atomically, so that it holds all of the new content or all of the old.

    A stream is appended to.
    """
    chunks = [data] if isinstance(data, bytes) else data
    try:
        if (stream := _open_stream(path)) is None:
            _replace(Path(os.path.realpath(path)), chunks)
        else:
            with open(stream, "wb") as file:
                file.writelines(chunks)
    except BrokenPipeError:
        raise  # nobody is reading, which is no mistake
    except (OSError, ValueError) as error:
        raise _failure("write", path, error) from None


def check_writable(path: Path) -> None:
    """Raise the error that `write_bytes` would, as far as that can be told without changing the file."""
    try:
        name = _followed(path)
        match = _DESCRIPTOR.fullmatch(name)
        if match and _is_ours(match):
            if fcntl.fcntl(int(match["number"]), fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
                raise ValueError("it is open only for reading")
        elif match or _is_special(path):
            # Opening a pipe would wait for its reader, and closing it would end the reader's input.
            if not os.access(name, os.W_OK):
                raise ValueError("it is read-only")
        else:
            _refuse_read_only(Path(name))
            with _draft_beside(Path(name)) as draft:
                draft.touch(exist_ok=False)
    except (OSError, ValueError) as error:
        raise _failure("write", path, error) from None


def _followed(path: Path) -> str:
    """The name at the end of any symbolic links, or the first on the way that names a descriptor."""
    name = os.fspath(path)
    for _ in range(MAX_LINKS):
        folder, base = os.path.split(name)
        name = os.path.join(os.path.realpath(folder), base)
        if _DESCRIPTOR.fullmatch(name) or not os.path.islink(name):
            return name
        name = os.path.join(os.path.dirname(name), os.readlink(name))
    raise ValueError("its links go round in a circle")


def _is_ours(descriptor: re.Match[str]) -> bool:
    return descriptor["process"] in (None, os.path.basename(os.path.realpath("/proc/self")))


def _is_special(path: Path) -> bool:
    try:
        return not stat.S_ISREG(path.stat().st_mode)
    except FileNotFoundError:
        return False


def _open_stream(path: Path) -> int | None:
    """A descriptor for a pipe, a device, or a file that is named by its descriptor, as /dev/stdout does.

    None of them can be replaced. Opening /dev/stdout afresh would also lose the shell's place in the file.
    """
    name = _followed(path)
    if match := _DESCRIPTOR.fullmatch(name):
        return os.dup(int(match["number"])) if _is_ours(match) else os.open(name, os.O_WRONLY | os.O_APPEND)
    return os.open(name, os.O_WRONLY) if _is_special(path) else None


def _refuse_read_only(path: Path) -> None:
    if path.exists() and not os.access(path, os.W_OK):
        raise ValueError("it is read-only")


def _replace(path: Path, chunks: Iterable[bytes]) -> None:
    _refuse_read_only(path)
    with _draft_beside(path) as draft:
        with open(draft, "xb") as file:
            if path.exists():
                os.fchmod(file.fileno(), stat.S_IMODE(path.stat().st_mode))
            file.writelines(chunks)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    """A temporary name, whose file is gone afterwards even if a signal ends the process."""
    draft = path.with_name(f".commensal-{os.urandom(6).hex()}.tmp")
    # Only the main thread may handle signals. A program with handlers of its own keeps them.
    in_main = threading.current_thread() is threading.main_thread()
    unhandled = [n for n in _ENDING_SIGNALS if in_main and signal.getsignal(n) is signal.SIG_DFL]
    for number in unhandled:
        signal.signal(number, _die_cleanly)
    _drafts.add(draft)
    try:
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)
        for number in unhandled:
            signal.signal(number, signal.SIG_DFL)


def _die_cleanly(number: int, _: object) -> None:
    discard_drafts()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # a container's first process outlives its own signal


def discard_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()
