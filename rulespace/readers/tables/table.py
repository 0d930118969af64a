"""Rows of cells: what text, a workbook's sheet and an array all come down to."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import TypeAlias

from rulespace.errors import brief
from rulespace.readers.numbers import is_number
from rulespace.readers.source import Fault

Row: TypeAlias = tuple[int, list[str]]  # the number of its line, and its cells

#: In order of preference. The space stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", "|", ",", " ")
_MOST_NAMED = 12
_LINES_IN_A_CELL = 30
#: Lines that hold no cell: a code fence, a Markdown rule, and Excel's hint of the separator.
_DECORATION = re.compile(r"```\w*|(?=.*---)[-|: ]+|\"?sep=.\"?")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?])(?!\w)")


class Table:
    """Rows that can be gone through again and again, and a record of what was not used."""

    def __init__(
        self,
        rows: Callable[[], Iterable[Row]],
        separator: str | None = None,
        sheet: str | None = None,
        comments: str = "",
    ) -> None:
        self._rows = rows
        self.separator, self.sheet, self._comments = separator, sheet, comments
        self._notes: list[str] = []
        self._unused: list[str] = []
        self._more = 0

    @classmethod
    def of_text(
        cls, lines: Callable[[], Iterable[str]], separator: str, comments: str = "#"
    ) -> "Table":
        return cls(lambda: _split(lines(), separator, comments), separator, None, comments)

    def rows(self) -> Iterator[Row]:
        """Every row that is not empty. A comment is a row of one cell."""
        return iter(self._rows())

    def sample(self, count: int = 60) -> list[Row]:
        """The first rows that are no comments."""
        return list(islice((row for row in self.rows() if not self.is_comment(row[1])), count))

    def is_comment(self, cells: list[str]) -> bool:
        return len(cells) == 1 and _is_comment(cells[0], self._comments)

    def uncommented(self, cells: list[str]) -> list[str]:
        """The cells of a comment, since numpy.savetxt writes its header as one."""
        text = cells[0].lstrip(self._comments + " ")
        return next(_split([text], self.separator or ",", ""), (0, []))[1]

    def body(self, after: int = 0) -> Iterator[Row]:
        """The rows below line ``after``. Comments among them are recorded as not used."""
        for row in self.rows():
            if row[0] > after:
                if len(row[1]) == 1 and self.is_comment(row[1]):
                    self.skip(row)
                else:
                    yield row

    def at(self, line: int) -> str:
        return f"line {line}" if self.separator else f"row {line}"

    def fault(self, line: int, text: str) -> Fault:
        return Fault(f"{self.at(line)}: {text}")

    def note(self, sentence: str) -> None:
        self._notes.append(sentence)

    def unused(self, what: str) -> None:
        self._unused.append(what)

    def skip(self, row: Row) -> None:
        """Record that these cells are not used."""
        if len(self._unused) >= _MOST_NAMED:
            self._more += 1
        elif any(row[1]):
            self.unused(f"{self.at(row[0])} ({brief(', '.join(filter(None, row[1])))})")

    def notes(self) -> list[str]:
        """Sentences for the user, on what was assumed and what was left out."""
        more = [f"and {self._more:,} more like them"] * bool(self._more)
        unused = [f"Not used: {'; '.join(self._unused + more)}."] if self._unused else []
        return self._notes + unused


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def width(cells: list[str]) -> int:
    """How many cells there are up to the last one that is filled."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return end


def with_corner(table: Table, header: list[str], body: list[Row]) -> list[str]:
    """R and pandas print no cell above the row numbers where blanks separate. Put it back."""
    firsts = [cells[0] for _, cells in body]
    longer = body and all(
        width(cells) == width(header) + 1 and len(cells) > len(header) for _, cells in body
    )
    named = not any(first[:1].isdigit() or is_number(first) for first in firsts)
    if table.separator in (" ", "\t") and header[0] and longer and (named or counts(firsts)):
        return ["", *header]
    return header


def counts(cells: list[str]) -> bool:
    """Whether these are row numbers, from 0 or from 1."""
    return any(cells == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def column_name(header: list[str], column: int) -> str:
    return (
        f"column {brief(header[column]) if column < len(header) and header[column] else column + 1}"
    )


def _is_comment(line: str, marks: str) -> bool:
    return bool(line) and line[0] in marks and not _SPREADSHEET_ERROR.match(line)


def _split(source: Iterable[str], separator: str, comments: str) -> Iterator[Row]:
    lines = iter(source)
    again: list[str] = []  # lines that were read in search of a closing quote, last first
    special, number = set(comments + '`|-:s"'), 0
    while (line := again.pop() if again else next(lines, None)) is not None:
        number += 1
        bare = line.strip()
        if bare[:1] in special:
            if _is_comment(bare, comments):
                yield number, [bare]
                continue
            if _DECORATION.fullmatch(bare):
                continue
        taken = 0
        if '"' in line:
            cells, taken = _quoted(line, separator, again, lines, number)
        elif separator == " ":
            cells = bare.split()
        elif line.isascii() and " " not in line and "\t" not in line:
            cells = line.split(separator)
        else:
            cells = [cell.strip() for cell in line.split(separator)]
        if any(cells):
            yield number, cells
        number += taken


def _quoted(
    line: str, separator: str, again: list[str], lines: Iterator[str], number: int
) -> tuple[list[str], int]:
    """The cells of a line with quotes, and how many more lines a quoted cell took in."""

    def reader(text: Iterable[str], strict: bool) -> Iterator[list[str]]:
        if separator == " ":
            text = (one.replace("\t", " ").strip() for one in text)
        elif len(separator) > 1:
            text = (one.replace(separator, "\x1f") for one in text)
        delimiter = separator if len(separator) == 1 else "\x1f"
        ended = (one + "\n" for one in text)
        return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)

    def following() -> Iterator[str]:
        while len(seen) < _LINES_IN_A_CELL:
            if (one := again.pop() if again else next(lines, None)) is None:
                return
            seen.append(one)
            yield one

    seen: list[str] = []
    try:
        cells = next(reader([line], False))
    except csv.Error as error:
        raise Fault(f"line {number} cannot be read ({error}). Check its quotes.") from None
    if cells[-1].endswith("\n"):
        try:
            cells = next(reader(chain([line], following()), True))
        except csv.Error:  # the quote is never closed, so it holds for this line only
            again.extend(reversed(seen))
            seen.clear()
    return [cell.strip() for cell in cells], len(seen)
