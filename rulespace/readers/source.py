"""A user's file as bytes or as text, however an editor or a spreadsheet saved it."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import unicodedata
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from rulespace.errors import InputError

LARGEST_FILE = 10_000_000
#: For files of cases and graphs, which are read piece by piece.
LARGEST_DATA_FILE = 1_000_000_000
_PIECE = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_CLEAN = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " "}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")


class Fault(Exception):
    """What is wrong inside a file, and where. ``Source.blamed`` adds which file."""


class Refusal(Fault):
    """A fault that stands even if another separator makes sense of the file."""


def say(message: str) -> None:
    logging.getLogger("rulespace").warning("%s", message)


def clean(text: str) -> str:
    """Without invisible characters, and with each accent spelled in one way."""
    for old, new in _CLEAN.items():
        text = text.replace(old, new)
    return unicodedata.normalize("NFC", text)


class Source:
    """A file of some ``kind``, such as "graph file", that can be read again and again.

    A file packed with gzip, bzip2 or xz is unpacked, and ``limit`` holds for what it unpacks to.
    """

    def __init__(self, path: Path, kind: str, limit: int = LARGEST_FILE) -> None:
        self.path, self.kind, self.limit = Path(path), kind, limit
        self._held: bytes | None = None
        self._unpack: Callable[..., Any] | None = None
        self._warned = False
        with self._reading():
            typed_on_windows = Path(str(path).replace("\\", "/"))
            if not self.path.exists() and typed_on_windows.exists():
                self.path = typed_on_windows
            if not self.path.is_file():  # a pipe can be read only once
                with self.path.open("rb") as pipe:
                    self._held = pipe.read(limit + 1)
            self.check_size(self.path.stat().st_size if self._held is None else len(self._held))
        #: The first bytes.
        self.start = self._start()
        self._unpack = next((f for mark, f in _PACKED.items() if re.match(mark, self.start)), None)
        if self._unpack:
            self.start, size = self._start(), 0
            with self.open() as file:
                while piece := file.read(_PIECE):
                    self.check_size(size := size + len(piece))

    def __str__(self) -> str:
        return f"{self.kind.capitalize()} {self.path}"

    def check_size(self, size: int) -> None:
        if size > self.limit:
            raise InputError(
                f"The {self.kind} {self.path} is larger than the limit of {self.limit:,} bytes."
            )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a Fault into the error that the user sees."""
        try:
            yield
        except Fault as fault:
            raise InputError(f"{self}: {fault}") from None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with (
            self._reading(),
            self.path.open("rb") if self._held is None else io.BytesIO(self._held) as file,
            self._unpack(file) if self._unpack else file as unpacked,
        ):
            yield unpacked

    def pieces(self, quiet: bool = False) -> Iterator[str]:
        """The text, in pieces that end where a line does. Every line ends with a line feed."""
        encoding = _encoding(self.start)
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        with self.open() as raw, io.TextIOWrapper(raw, encoding, errors) as file:
            try:
                while piece := file.read(_PIECE) + file.readline():
                    if not piece.isascii() and _NOT_UTF8.search(piece):
                        piece = _NOT_UTF8.sub(_as_windows, piece)
                        self._warn_of_encoding(quiet)
                    if "\0" in piece:
                        raise UnicodeError
                    yield clean(piece if piece.endswith("\n") else piece + "\n")
            except UnicodeError:
                raise InputError(
                    f"The {self.kind} {self.path} is not plain text. Save it as text or CSV, in "
                    "UTF-8."
                ) from None

    def lines(self) -> Iterator[str]:
        for piece in self.pieces():
            yield from piece.split("\n")[:-1]

    def text(self) -> str:
        return "".join(self.pieces())

    def head(self) -> str:
        """The first lines: about a million characters."""
        return next(self.pieces(quiet=True), "")

    def _start(self) -> bytes:
        with self.open() as file:
            return file.read(4096)

    def _warn_of_encoding(self, quiet: bool) -> None:
        if not (quiet or self._warned):
            self._warned = True
            say(
                f"Warning: {self.path} is not UTF-8, so it is read as Windows-1252. If names or "
                "the title look wrong, save it as UTF-8."
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            if "\0" in str(self.path):
                raise OSError("its name holds a null character")
            yield
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            reason = getattr(error, "strerror", None) or error
            advice = "Fetch or pack it again" if self._unpack else "Check the path"
            raise InputError(
                f"Cannot read the {self.kind} {self.path}: {reason}. {advice}."
            ) from None


def read_text(path: Path, kind: str) -> str:
    return Source(path, kind).text()


def _as_windows(match: re.Match[str]) -> str:
    """Only the bytes that are not UTF-8, since a file edited on two systems has both kinds."""
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:  # UTF-16 without a mark: ASCII leaves every other byte 0
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
