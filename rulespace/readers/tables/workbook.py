"""The sheets of an .xlsx workbook as tables. Only stored values are read: nothing is run."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice, repeat
from typing import Any

from rulespace.errors import InputError, brief
from rulespace.readers.source import Fault, Source, clean
from rulespace.readers.tables.table import Row, Table

_MOST_ROWS = 1_048_576  # of the format
_FORMULA = re.compile(rb"[<:]f[ >/]")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
#: The XML inside a workbook is this many times as long as the same cells as text.
_WORDINESS = 5


def is_workbook(source: Source) -> bool:
    return source.start.startswith((b"PK\x03\x04", _OLD_WORKBOOK))


@contextmanager
def sheets(source: Source) -> Iterator[list[Table]]:
    """A table for each sheet that is not empty, the visible ones first."""
    import openpyxl

    if source.start.startswith(_OLD_WORKBOOK):
        raise Fault("it is an .xls or a locked workbook. Save it as .xlsx or CSV, unlocked.")
    with ExitStack() as stack:
        with _guarded():
            # A formula that no spreadsheet has computed looks empty, except in a second reading.
            modes = (True, False) if _has_formulas(source) else (True,)
            books = []
            for values in modes:
                file = stack.enter_context(source.open())
                book = openpyxl.load_workbook(
                    file, read_only=True, data_only=values, keep_links=False
                )
                stack.callback(book.close)
                books.append(book.worksheets)
            both = sorted(zip(*books, strict=True), key=lambda s: s[0].sheet_state != "visible")
        tables = [Table(partial(_rows, *sheet), sheet=sheet[0].title) for sheet in both]
        if not (tables := [table for table in tables if table.sample(1)]):
            raise Fault("the workbook is empty.")
        yield tables


def _has_formulas(source: Source) -> bool:
    with source.open() as file, zipfile.ZipFile(file) as archive:
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise Fault(
                "it is a zip archive, but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV."
            )
        source.check_size(sum(member.file_size for member in archive.infolist()) // _WORDINESS)
        for name in filter(lambda name: "worksheets/" in name, archive.namelist()):
            with archive.open(name) as sheet:
                piece = b""
                while more := sheet.read(1 << 20):
                    if _FORMULA.search(piece := piece[-2:] + more):
                        return True
    return False


@contextmanager
def _guarded() -> Iterator[None]:
    """openpyxl raises errors of many kinds on a damaged file, and warns about styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Fault, InputError):
        raise
    except Exception as error:
        raise Fault(
            f"it is not plain text, and cannot be read as a workbook ({brief(str(error))}). Save "
            "it again, as .xlsx or CSV."
        ) from None


def _rows(sheet: Any, formulas: Any = None) -> Iterator[Row]:
    def read(one: Any) -> Iterator[Any]:
        one.reset_dimensions()  # some programs state the size wrongly
        return one.iter_rows(values_only=True)

    written = repeat(()) if formulas is None else read(formulas)
    rows = enumerate(zip(read(sheet), written, strict=False), start=1)
    while True:
        with _guarded():
            batch = list(islice(rows, 100))
        if not batch:
            return
        for number, (values, sources) in batch:
            if number > _MOST_ROWS:
                raise Fault(f"a sheet has more than {_MOST_ROWS:,} rows, so it is damaged.")
            if sources:
                values = [f if v is None else v for v, f in zip(values, sources, strict=True)]
            if any(cells := [_text(value) for value in values]):
                yield number, cells


def _text(value: Any) -> str:
    if isinstance(value, str):
        return clean(value).strip()
    if hasattr(value, "isoformat"):  # a spreadsheet turns a typed 1/2 into a date
        return f"the date {value}".removesuffix(" 00:00:00")
    return "" if value is None else str(value)
