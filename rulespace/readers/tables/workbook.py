"""The sheets of an .xlsx workbook as tables, by openpyxl. Only stored values are read."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from itertools import islice, repeat
from typing import Any

from rulespace.readers.source import (
    DAMAGED_ZIP,
    PIECE,
    ZIP,
    Fault,
    Source,
    library_errors,
    refuse_unbounded,
)
from rulespace.readers.tables.table import Row, Table, cell_text

_MOST_ROWS = 1_048_576  # of the format
_FORMULA = re.compile(rb"[<:]f[ >/]")
_XLS = b"\xd0\xcf\x11\xe0"
_XML_OVERHEAD = 5  # a workbook's XML is this many times as long as the same cells as text


def is_workbook(source: Source) -> bool:
    return source.start.startswith((ZIP, _XLS))


def sheets(source: Source) -> list[Table]:
    """A table for each sheet that is not empty, the visible ones first."""
    import openpyxl

    if source.start.startswith(_XLS):
        raise Fault("it is an .xls or a locked workbook. Save it as .xlsx or CSV, unlocked.")
    data = source.read()
    with library_errors(DAMAGED_ZIP), zipfile.ZipFile(io.BytesIO(data)) as archive:
        refuse_unbounded(archive)
        source.check_size(sum(member.file_size for member in archive.infolist()) // _XML_OVERHEAD)
        load = partial(openpyxl.load_workbook, read_only=True, keep_links=False)
        books = [load(io.BytesIO(data), data_only=True).worksheets]
        if _has_formulas(archive):  # one that was never computed looks empty among the values
            books.append(load(io.BytesIO(data), data_only=False).worksheets)
        pairs = sorted(zip(*books, strict=True), key=lambda pair: pair[0].sheet_state != "visible")
    tables = [Table(partial(_rows, *pair), sheet=pair[0].title) for pair in pairs]
    if not (tables := [table for table in tables if table.sample(1)]):
        raise Fault("the workbook is empty.")
    return tables


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    for name in filter(lambda name: "worksheets/" in name, archive.namelist()):
        with archive.open(name) as sheet:
            piece = b""
            while more := sheet.read(PIECE):
                if _FORMULA.search(piece := piece[-2:] + more):
                    return True
    return False


def _rows(sheet: Any, formulas: Any = None) -> Iterator[Row]:
    """A sheet's values. ``formulas``, the same sheet as it was typed, fills the empty cells."""

    def read(one: Any) -> Iterator[Any]:
        one.reset_dimensions()  # some programs state the size wrongly
        return one.iter_rows(values_only=True)

    typed_rows = repeat(()) if formulas is None else read(formulas)
    rows = enumerate(zip(read(sheet), typed_rows, strict=False), start=1)
    while True:
        with library_errors(DAMAGED_ZIP):
            batch = list(islice(rows, 100))
        if not batch:
            return
        for line, (values, typed) in batch:
            if line > _MOST_ROWS:
                raise Fault(f"a sheet has more than {_MOST_ROWS:,} rows, so it is damaged.")
            if typed:
                values = [t if v is None else v for v, t in zip(values, typed, strict=True)]
            if any(cells := list(map(cell_text, values))):
                yield line, cells
