"""Opens a user's file as bytes or text: unpacks it, finds its encoding, and limits its size."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, Self

from rulespace.errors import InputError, brief

LARGEST_FILE = 10_000_000
LARGEST_DATA_FILE = 1_000_000_000  # of cases or a graph, which are read piece by piece
PIECE = 1 << 20
_LONGEST_LINE = 100_000_000
ZIP = b"PK\x03\x04"
_PACKED: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
#: What may lie in a zip archive beside the data: folders, a system's hidden files, and a readme.
_NO_DATA = re.compile(r"/$|(?:^|/)(?:\.[^./]|__MACOSX/|(?:readme|licen[cs]e)[^/]*$)", re.IGNORECASE)
_INVISIBLE = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " "}
_NOT_UTF8 = re.compile("[\udc80-\udcff]+")
DAMAGED_ZIP = (
    "it is not plain text, and cannot be read as a workbook or a zip archive ({}). Save it again, "
    "as .xlsx or CSV."
)
log = logging.getLogger("rulespace")


class Fault(Exception):
    """What is wrong inside a file, and where. Leaving ``with Source(...)`` adds which file."""


class FinalFault(Fault):
    """A fault that stands even if another separator, or another sheet, would give a result."""


class Source:
    """A file of some ``kind``, such as "graph file", that can be read any number of times.

    A file packed with gzip, bzip2, xz or zip is unpacked; ``limit`` holds for what it unpacks to.
    """

    def __init__(self, path: Path, kind: str, limit: int = LARGEST_FILE) -> None:
        self.path, self.kind, self.limit = Path(path), kind, limit
        self._piped: bytes | None = None
        self._unpack: Callable[..., Any] | None = None
        self._warned = False
        with self._explaining_errors():
            typed_on_windows = Path(str(path).replace("\\", "/"))
            if not self.path.exists() and typed_on_windows.exists():
                self.path = typed_on_windows
            if not self.path.is_file():  # a pipe can be read only once
                with self.path.open("rb") as pipe:
                    self._piped = pipe.read(limit + 1)
            self.check_size(self.path.stat().st_size if self._piped is None else len(self._piped))
        #: The first bytes, which tell the format and the encoding.
        self.start = self.read(4096)
        self._unpack = next((f for mark, f in _PACKED.items() if re.match(mark, self.start)), None)
        if self.start.startswith(ZIP) and (member := self._only_member()):
            self._unpack = lambda file: zipfile.ZipFile(file).open(member)  # noqa: SIM115
        if self._unpack:
            self.start = self.read(4096)
            with self.open() as file:
                while file.read(PIECE):
                    self.check_size(file.tell())
        if self.start[257:262] == b"ustar" and b"\0" in self.start:
            raise InputError(f"{self}: it is a tar archive. Unpack it, and name one file.")

    def __str__(self) -> str:
        return f"{self.kind.capitalize()} {self.path}"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Fault):
            raise InputError(f"{self}: {error}") from None

    def check_size(self, size: int) -> None:
        if size > self.limit:
            raise InputError(
                f"The {self.kind} {self.path} is larger than the limit of {self.limit:,} bytes."
            )

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with (
            self._explaining_errors(),
            self.path.open("rb") if self._piped is None else io.BytesIO(self._piped) as file,
            self._unpack(file) if self._unpack else file as unpacked,
        ):
            yield unpacked

    def read(self, size: int = -1) -> bytes:
        with self.open() as file:
            return file.read(size)

    def pieces(self, quiet: bool = False) -> Iterator[str]:
        """The text, in pieces of whole lines.

        With ``quiet``, for a search, a long line is cut and a guessed encoding gives no warning.
        """
        encoding = _encoding(self.start)
        errors = "surrogateescape" if encoding == "utf-8" else "strict"
        with self.open() as raw, io.TextIOWrapper(raw, encoding, errors) as file:
            try:
                while piece := file.read(PIECE) + file.readline(PIECE if quiet else _LONGEST_LINE):
                    if len(piece) >= PIECE + _LONGEST_LINE or (
                        len(piece) >= PIECE and piece.isspace()
                    ):
                        raise InputError(
                            f"{self}: it has a line of over {_LONGEST_LINE:,} characters, or a "
                            "million blanks in a row. Export it again."
                        )
                    if not piece.isascii() and _NOT_UTF8.search(piece):
                        piece = _NOT_UTF8.sub(_as_windows_1252, piece)
                        if not (quiet or self._warned):
                            self._warned = True
                            log.warning(
                                f"Warning: {self.path} is not UTF-8, so it is read as "
                                "Windows-1252. If names or the title look wrong, save it as UTF-8."
                            )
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

    def _only_member(self) -> str | None:
        """The one data file in a zip archive. None for a workbook, which is a zip archive too."""
        with (
            self,
            self.open() as file,
            library_errors(DAMAGED_ZIP),
            zipfile.ZipFile(file) as archive,
        ):
            names = [name for name in archive.namelist() if not _NO_DATA.search(name)]
            if any(name.endswith("workbook.xml") for name in names):
                return None
            if len(names) != 1:
                raise Fault(
                    f"it is a zip archive of {len(names):,} files, {brief(names)}, and no .xlsx "
                    "workbook. Unpack it and name one file, or save it as .xlsx or CSV."
                )
            self.check_size(archive.getinfo(names[0]).file_size)
            refuse_unbounded(archive)
            with archive.open(names[0]) as member:  # any damage shows now
                while member.read(PIECE):
                    pass
            return names[0]

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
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


def clean(text: str) -> str:
    """The text without invisible characters, and with each accent spelled in one way."""
    for old, new in _INVISIBLE.items():
        text = text.replace(old, new)
    return unicodedata.normalize("NFC", text)


def refuse_unbounded(archive: zipfile.ZipFile) -> None:
    """Refuse zip's rarer methods: zipfile unpacks those in one go, whatever size they claim."""
    if {member.compress_type for member in archive.infolist()} - {
        zipfile.ZIP_STORED,
        zipfile.ZIP_DEFLATED,
    }:
        raise Fault("it is a zip archive with a rare kind of compression. Unpack it first.")


@contextmanager
def library_errors(message: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a Fault. ``{}`` takes its reason."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Fault, InputError):
        raise
    except Exception as error:
        raise Fault(message.format(brief(str(error)))) from None


def _as_windows_1252(match: re.Match[str]) -> str:
    """Decode only the bytes that are not UTF-8, since a file edited on two systems has both."""
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252")


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4:  # UTF-16 without a mark: ASCII leaves every other byte 0
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
