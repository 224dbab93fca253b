"""A file's bytes as text, however it was saved."""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from ..errors import InputError

# The byte order marks. UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# Western text has its accents one at a time. Other scripts take two high bytes in a row, a high byte and
# then what ASCII has for \ ^ { | } ~ ` @ (Shift-JIS, GBK, Big5), or a byte that Windows-1252 leaves out.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{3}|[\xa1-\xff]{2}|[\x80-\xff][\\^{|}~`@]|[\x81\x8d\x8f\x90\x9d]")


class Decoded(NamedTuple):
    """`guessed` if the bytes were taken for Windows-1252, and `doubtful` if they don't look like it."""

    text: str
    guessed: bool = False
    doubtful: bool = False

    @property
    def notes(self) -> tuple[str, ...]:
        words = (
            "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8."
        )
        return (words,) if self.guessed else ()

    def explain(self, error: InputError) -> str:
        """A mistake found in the text, with the encoding's part in it."""
        if self.doubtful:
            return (
                "Its encoding is the likely cause: it is not UTF-8, but perhaps Shift-JIS, GBK or the like. "
                f"Save it as UTF-8. Read as Windows-1252, it gives: {error}"
            )
        return f"{error}{' Its encoding is not UTF-8, which may be the cause.' * self.guessed}"


def decode(data: bytes) -> Decoded:
    """Return the bytes as text, by their byte order mark, as UTF-8 or UTF-16, or else as Windows-1252.

    Raises InputError if they are not text.
    """
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8")
    if encoding == "utf-8" and 0 in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    with suppress(UnicodeError):
        return Decoded(_plain_lines(data.decode(encoding)))
    if encoding != "utf-8":
        raise _not_text()
    text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    return Decoded(_plain_lines(text), guessed=True, doubtful=bool(_OTHER_SCRIPT.search(data)))


def _plain_lines(text: str) -> str:
    if "\0" in text:
        raise _not_text()
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _not_text() -> InputError:
    return InputError("The file is not text: save it as plain text in UTF-8.")
