"""Numbers as people write them: with decimal commas, as fractions, with a typographic minus."""

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from rulespace.errors import brief
from rulespace.model.parameter import Array
from rulespace.readers.source import Fault

SIGNS = str.maketrans("−–‒‐‑⁄", "-----/")
DECIMAL = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"'*([+-]?{DECIMAL})(?: ?/ ?({DECIMAL}))?", re.IGNORECASE | re.ASCII)
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_GROUPED = re.compile(r"'*[+-]?[1-9]\d{0,2}([,.])\d{3}")
_THREE_DECIMALS = re.compile(r"\.\d{3}\n")


def is_number(cell: str) -> bool:
    return len(cell) < 500 and bool(_NUMBER.fullmatch(cell if cell.isascii() else _plain(cell)))


def _plain(cell: str) -> str:
    return cell.translate(SIGNS)


def number(cell: str, where: str, advice: str = "") -> float:
    """The finite number in a cell. ``where`` and ``advice`` frame the fault if it has none."""
    if not is_number(cell) or not (match := _NUMBER.fullmatch(_plain(cell))):
        if cell.startswith("="):
            advice = "If it is a formula, open the file in a spreadsheet and save it again."
        fault = f"{brief(cell)} is not a number" if cell else "the cell is empty, not a number"
        raise Fault(f"{where}: {fault}. {advice}".rstrip())
    top, bottom = (float(part.replace(",", ".")) for part in (match[1], match[2] or "1"))
    if bottom == 0 or not math.isfinite(top / bottom):
        raise Fault(f"{where}: {brief(cell)} is not a finite number.")
    return top / bottom


class Numbers:
    """Reads the numbers of one file, and at the end judges those like 1,000 by the others."""

    def __init__(self, advice: str = "") -> None:
        self._advice = advice
        self._decimal_commas = False
        self._grouped: dict[str, tuple[str, str]] = {}  # by mark: the first such cell, and where

    def see(self, cell: str, where: str) -> None:
        if match := _GROUPED.fullmatch(_plain(cell)):
            self._grouped.setdefault(match[1], (cell, where))
        elif "," in cell:
            self._decimal_commas = True

    def column(self, cells: Sequence[str], where: Callable[[int], str]) -> Array:
        """Many numbers at once. They may be infinite, or percentages."""
        joined = "\n".join(cells) + "\n"
        mark = "," if "," in joined else "."
        try:
            # Python reads more than we call a number: 1_000, nan, and other scripts' digits.
            if not joined.isascii() or "_" in joined or (mark == "," and "." in joined):
                raise ValueError
            plain = cells if mark == "." else [cell.replace(",", ".") for cell in cells]
            values = np.fromiter(map(float, plain), float, len(cells))
            if not np.isfinite(values).all():
                raise ValueError
        except ValueError:
            return np.array([self._one(cell, k, where) for k, cell in enumerate(cells)])
        if mark == ",":
            undecided = not self._decimal_commas
        else:
            undecided = "." not in self._grouped and bool(_THREE_DECIMALS.search(joined))
        for k, cell in enumerate(cells if undecided else ()):
            self._see_marks(cell, k, where)
        return values

    def _see_marks(self, cell: str, k: int, where: Callable[[int], str]) -> None:
        if "," in cell or cell[-4:-3] == ".":
            self.see(cell, where(k))

    def _one(self, cell: str, k: int, where: Callable[[int], str]) -> float:
        if match := _INFINITY.fullmatch(_plain(cell)):
            return float(match[1] + "inf")
        share = cell.removesuffix("%").rstrip()
        if share != cell and is_number(share) and not set(share.lower()) & set("e/⁄"):
            self._see_marks(share, k, where)
            return number(share + "e-2", where(k))
        value = number(cell, where(k), self._advice)
        self._see_marks(cell, k, where)
        return value

    def refuse_thousands(self) -> None:
        """1,000 needs another number to show that commas are decimal. Then 1.000 is unclear."""
        mark = "." if self._decimal_commas else ","
        if mark in self._grouped:
            cell, where = self._grouped[mark]
            raise Fault(
                f"{where}: {cell!r} is ambiguous. Write {cell.replace(mark, '')} if it counts "
                f"thousands, and {cell}0 if it has decimals."
            )
