"""Read a text file however an editor or a spreadsheet saved it."""

import codecs
import logging
import unicodedata
from pathlib import Path

from rulespace.errors import InputError

LARGEST_FILE = 10_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CLEAN = str.maketrans(
    {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\r": "\n"}
)


def read_text(path: Path, kind: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read the {kind} {path}: {reason}. Check the path.") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"The {kind} {path} is larger than the limit of {LARGEST_FILE:,} bytes.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                logging.getLogger("rulespace").warning(
                    "Warning: %s is not UTF-8, so it is read as Windows-1252. If names or the "
                    "title look wrong, save it as UTF-8.",
                    path,
                )
            return unicodedata.normalize("NFC", text.replace("\r\n", "\n").translate(_CLEAN))
    raise InputError(f"The {kind} {path} is not plain text. Save it as text or CSV, in UTF-8.")


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:  # UTF-16 without a mark: ASCII leaves every other byte 0
        return ["utf-16-be" if even > odd else "utf-16-le"]
    return ["utf-8", "cp1252"]
