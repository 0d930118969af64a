"""Numbers as people write them: with decimal commas, as fractions, with a typographic minus."""

import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from rulespace.errors import brief
from rulespace.model.parameter import Array
from rulespace.readers.source import Fault

#: What programs write where a value is missing.
MISSING = {"", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "#N/A", "#REF!", "#VALUE!", "#DIV/0!"}
PLAIN_SIGNS = str.maketrans("−–‒‐‑⁄", "-----/")
DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"'*([+-]?{DECIMAL})(?: ?/ ?({DECIMAL}))?", re.IGNORECASE | re.ASCII)
_HEXADECIMAL = re.compile(r"[+-]?0x[\da-f]+(?:\.[\da-f]*)?p(?:-\d{1,4}|\+?\d{1,3})", re.I | re.A)
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_MAYBE_THOUSANDS = re.compile(r"'*[+-]?[1-9]\d{0,2}([,.])\d{3}")


def is_number(cell: str) -> bool:
    plain = cell if cell.isascii() else cell.translate(PLAIN_SIGNS)
    return len(cell) < 500 and bool(_NUMBER.fullmatch(plain) or _HEXADECIMAL.fullmatch(cell))


def is_quantity(cell: str) -> bool:
    """Whether a cell holds a number, an infinity or a percentage."""
    return is_number(cell.removesuffix("%").rstrip()) or bool(_INFINITY.fullmatch(cell))


def number(cell: str, where: str, advice: str = "") -> float:
    """The finite number in a cell. If it has none, the fault says ``where``, then ``advice``."""
    if _HEXADECIMAL.fullmatch(cell):  # as C's %a and graph-tool write a float
        with suppress(OverflowError):
            return float.fromhex(cell)
    if not is_number(cell) or not (match := _NUMBER.fullmatch(cell.translate(PLAIN_SIGNS))):
        if cell.startswith("="):
            advice = "If it is a formula, open the file in a spreadsheet and save it again."
        fault = f"{brief(cell)} is not a number" if cell else "the cell is empty, not a number"
        raise Fault(f"{where}: {fault}. {advice}".rstrip())
    top, bottom = (float(part.replace(",", ".")) for part in (match[1], match[2] or "1"))
    if bottom == 0 or not math.isfinite(top / bottom):
        raise Fault(f"{where}: {brief(cell)} is not a finite number.")
    return top / bottom


class NumberReader:
    """Reads the numbers of one file, and at the end judges those like 1,000 by the others.

    In its methods, ``where(k)`` describes the place of cell k. It is called only when needed.
    """

    def __init__(self, advice: str = "") -> None:
        self._advice = advice
        self._decimal_commas = False
        self._unclear: dict[str, tuple[str, str]] = {}  # by mark: the first such cell, and where

    def record_mark(self, cell: str, k: int, where: Callable[[int], str]) -> None:
        """Keep what a cell's comma or point shows, for ``refuse_thousands``."""
        if match := _MAYBE_THOUSANDS.fullmatch(cell.translate(PLAIN_SIGNS)):
            self._unclear.setdefault(match[1], (cell, where(k)))
        elif "," in cell:
            self._decimal_commas = True

    def record_unused(self, cells: Sequence[str]) -> None:
        """Learn from cells that are not read whether commas are decimal. None is a fault."""
        if not self._decimal_commas and "," in "".join(cells):
            self._decimal_commas = any(
                "," in cell and is_number(cell) and not _MAYBE_THOUSANDS.fullmatch(cell)
                for cell in cells
            )

    def column(self, cells: Sequence[str], where: Callable[[int], str]) -> Array:
        """Many numbers at once. They may be infinite, or percentages."""
        joined = "\n".join(cells) + "\n"
        commas = "," in joined
        # float() is fast, but reads more than we call a number: 1_000, nan, other scripts' digits.
        if joined.isascii() and "_" not in joined and not (commas and "." in joined):
            with suppress(ValueError):
                plain = [cell.replace(",", ".") for cell in cells] if commas else cells
                values = np.fromiter(map(float, plain), float, len(cells))
                if np.isfinite(values).all():
                    new_points = "." not in self._unclear and re.search(r"\.\d{3}\n", joined)
                    if new_points or (commas and not self._decimal_commas):
                        for k, cell in enumerate(cells):
                            self.record_mark(cell, k, where)
                    return values
        return np.array([self._read_cell(cell, k, where) for k, cell in enumerate(cells)])

    def _read_cell(self, cell: str, k: int, where: Callable[[int], str]) -> float:
        if match := _INFINITY.fullmatch(cell.translate(PLAIN_SIGNS)):
            return float(match[1] + "inf")
        digits = cell.removesuffix("%").rstrip()
        percent = digits != cell and is_number(digits) and not set(digits.lower()) & set("e/⁄")
        self.record_mark(digits, k, where)
        return number(digits + "e-2" if percent else cell, where(k), self._advice)

    def refuse_thousands(self) -> None:
        """Refuse 1,000 unless another number has a decimal comma. If one has, refuse 1.000."""
        mark = "." if self._decimal_commas else ","
        if mark in self._unclear:
            cell, where = self._unclear[mark]
            raise Fault(
                f"{where}: {cell!r} is ambiguous. Write {cell.replace(mark, '')} if it counts "
                f"thousands, and {cell}0 if it has decimals."
            )
