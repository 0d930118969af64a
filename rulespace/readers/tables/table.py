"""A table: numbered rows of text cells, from delimited text, a workbook's sheet or an array.

Text is split line by line, and the csv module sees only lines with quotes. On a whole file, one
quote that is never closed would swallow all the rows below it.
"""

import csv
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice, tee
from typing import Self, TypeAlias

from rulespace.errors import brief
from rulespace.readers.numbers import is_number
from rulespace.readers.source import Fault, clean

Row: TypeAlias = tuple[int, list[str]]  # the number of its line, and its cells

#: In order of preference. The space stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", "|", ",", " ")
SAMPLE = 60  # rows, from which a layout is judged
LARGE_SAMPLE = 20_000  # rows, where their values must be compared
BATCH = 500  # rows, whose numbers are converted at once
_MOST_NAMED = 12
_MOST_LINES_IN_A_CELL = 30
#: Lines that hold no cell: a code fence, a Markdown rule, and Excel's hint of the separator.
_DECORATION = re.compile(r"```\w*|(?=.*---)[-|: ]+|\"?sep=.\"?")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?])(?!\w)")


@dataclass(eq=False)
class Table:
    """Rows that can be read any number of times, and what to tell the user about the reading."""

    #: Gives every row that is not empty. A comment is a row of one cell.
    rows: Callable[[], Iterable[Row]]
    #: None for a sheet or an array.
    separator: str | None = None
    sheet: str | None = None
    #: The characters that start a comment.
    comments: str = ""
    #: What was left out, such as "column 'year'".
    unused: list[str] = field(default_factory=list)
    _assumed: list[str] = field(default_factory=list)
    _more_unused: int = 0

    @classmethod
    def of_text(
        cls, lines: Callable[[], Iterable[str]], separator: str, comments: str = "#"
    ) -> Self:
        return cls(lambda: _split(lines(), separator, comments), separator, None, comments)

    def sample(self, count: int = SAMPLE) -> list[Row]:
        """The first rows that are no comments."""
        return list(islice((row for row in self.rows() if not self.is_comment(row[1])), count))

    def is_comment(self, cells: list[str]) -> bool:
        return len(cells) == 1 and _is_comment(cells[0], self.comments)

    def uncommented(self, cells: list[str]) -> list[str]:
        """A row's cells, or those inside it if it is a comment, as numpy.savetxt's header is."""
        if not self.is_comment(cells):
            return cells
        text = cells[0].lstrip(self.comments + " ")
        return next(_split([text], self.separator or ",", ""), (0, []))[1]

    def marked_cells(self, cells: list[str]) -> list[str]:
        """The cells of a comment that may be data, as #red,bo may; else none. "# a" never is."""
        if not self.is_comment(cells) or not cells[0][1:2].isalnum():
            return []
        return next(_split(cells, self.separator or ",", ""))[1]

    def body(self, after: int = 0) -> Iterator[Row]:
        """The rows below line ``after``. Comments among them are recorded as not used."""
        for line, cells in self.rows():
            if line > after and len(cells) == 1 and self.is_comment(cells):
                self.skip(line, cells)
            elif line > after:
                yield line, cells

    @property
    def unit(self) -> str:
        return "line" if self.separator else "row"

    def at(self, line: int) -> str:
        return f"{self.unit} {line}"

    def fault(self, line: int, text: str) -> Fault:
        return Fault(f"{self.at(line)}: {text}")

    def note(self, sentence: str) -> None:
        self._assumed.append(sentence)

    def skip(self, line: int, cells: list[str]) -> None:
        """Record that these cells are not used."""
        if len(self.unused) >= _MOST_NAMED:
            self._more_unused += 1
        elif any(cells):
            self.unused.append(f"{self.at(line)} ({brief(', '.join(filled(cells)))})")

    def notes(self) -> list[str]:
        """Sentences for the user, on what was assumed and what was left out."""
        if not self.unused:
            return self._assumed
        more = f"; and {self._more_unused:,} more like them" if self._more_unused else ""
        return [*self._assumed, f"Not used: {'; '.join(self.unused)}{more}."]


def with_marked_rows(table: Table) -> Table:
    """The table, with rows such as #red,bo as data if it shows that # begins names.

    It does if such a name also stands inside a row, or if the header has no other rows below it.
    """
    rows = list(islice(table.rows(), LARGE_SAMPLE))
    plain = [row for row in rows if not table.is_comment(row[1])]
    top = plain[0][0] if plain else 0
    marked = [found for line, cells in rows if line > top and (found := table.marked_cells(cells))]
    if not plain or not marked:
        return table
    inside = {cell for cells in chain(marked, (cells for _, cells in plain)) for cell in cells[1:]}
    alike = [cells for _, cells in plain if len(cells) == len(marked[-1]) > 1]
    only_header = len(alike) == 1 < len(marked) and not any(map(is_number, alike[0]))
    if not only_header and inside.isdisjoint(cells[0] for cells in marked):
        return table
    sizes = {len(cells) for _, cells in plain} | {len(c) for c in marked if c[0] in inside}

    def all_rows() -> Iterator[Row]:
        for line, cells in table.rows():
            found = table.marked_cells(cells)
            is_data = len(found) in sizes and (line > top or found[0] in inside)
            yield line, found if is_data else cells

    return replace(table, rows=all_rows)


def cell_text(value: object) -> str:
    """A value from a workbook or an array, as it would stand in a text file."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if hasattr(value, "isoformat"):  # a spreadsheet turns a typed 1/2 into a date
        return f"the date {value}".removesuffix(" 00:00:00")
    return "" if value is None else clean(str(value)).strip()


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def cell_at(cells: list[str], column: int) -> str:
    """A row's cell, which is empty if the row ends before it."""
    return cells[column] if 0 <= column < len(cells) else ""


def column_of(rows: list[Row], column: int) -> list[str]:
    return [cell_at(cells, column) for _, cells in rows]


def indent(rows: list[Row]) -> int:
    """How many columns on the left are empty."""
    return min(next(k for k, cell in enumerate(cells) if cell) for _, cells in rows)


def width(cells: list[str]) -> int:
    """How many cells there are up to the last one that is filled."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return end


def with_corner(table: Table, header: list[str], body: list[Row]) -> list[str]:
    """The header, with the empty cell above the row names that R and pandas omit among blanks."""
    firsts = column_of(body, 0)
    one_longer = body and all(
        width(cells) == width(header) + 1 and len(cells) > len(header) for _, cells in body
    )
    named = not any(first[:1].isdigit() or is_number(first) for first in firsts)
    if table.separator in (" ", "\t") and header[0] and one_longer and (named or is_index(firsts)):
        return ["", *header]
    return header


def is_index(cells: list[str]) -> bool:
    """Whether the cells count up from 0 or from 1, as row numbers do."""
    return any(cells == [str(k + start) for k in range(len(cells))] for start in (0, 1))


def column_name(header: list[str], column: int) -> str:
    return f"column {brief(cell_at(header, column) or column + 1)}"


def _is_comment(line: str, marks: str) -> bool:
    return bool(line) and line[0] in marks and not _SPREADSHEET_ERROR.match(line)


def _split(source: Iterable[str], separator: str, comments: str) -> Iterator[Row]:
    (lines,) = tee(enumerate(source, start=1), 1)
    special = set(comments + '`|-:s"')  # the first characters of comments and decorations
    for number, line in lines:
        bare = line.strip()
        if bare[:1] in special and _is_comment(bare, comments):
            cells = [bare]
        elif bare[:1] in special and _DECORATION.fullmatch(bare):
            continue
        elif '"' in line:
            cells = _split_quoted(number, line, separator, lines)
        elif separator == " ":
            cells = bare.split()
        elif line.isascii() and " " not in line and "\t" not in line:  # nothing to strip
            cells = line.split(separator)
        else:
            cells = [cell.strip() for cell in line.split(separator)]
        if any(cells):
            yield number, cells


def _split_quoted(
    number: int, line: str, separator: str, lines: Iterator[tuple[int, str]]
) -> list[str]:
    """The cells of a line with quotes. A cell that goes on in the next ``lines`` consumes them."""

    def parse(texts: Iterable[str], strict: bool) -> tuple[list[str], int]:
        if separator == " ":
            texts = (text.replace("\t", " ").strip() for text in texts)
        delimiter = separator if len(separator) == 1 else "\x1f"  # csv takes one character
        texts = (text.replace(separator, delimiter) + "\n" for text in texts)
        reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True, strict=strict)
        return next(reader), reader.line_num - 1

    try:
        cells, _ = parse([line], strict=False)
    except csv.Error as error:
        raise Fault(f"line {number} cannot be read ({error}). Check its quotes.") from None
    if cells[-1].endswith("\n"):
        ahead = (text for _, text in islice(tee(lines)[1], _MOST_LINES_IN_A_CELL))
        with suppress(csv.Error):  # a quote that is never closed holds for its own line only
            cells, consumed = parse(chain([line], ahead), strict=True)
            for _ in range(consumed):
                next(lines)
    return [cell.strip() for cell in cells]
