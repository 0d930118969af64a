"""Cases from a table: one case a row, one parameter a column."""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.study.readers.text import read_text


@dataclass(frozen=True)
class CaseTable:
    #: The values of each parameter, by its name in the header.
    columns: dict[str, Array]
    #: The column `name`, if there is one.
    names: list[str] | None
    #: Where a cell stands in the file, from its case's position and its column's name.
    place: Callable[[int, str], str]


def read_cases(path: Path) -> CaseTable:
    header, *rows = csv.reader(read_text(path, "cases file").splitlines())
    cells = dict(zip(header, zip(*rows, strict=True), strict=True))
    names = list(cells.pop("name", ())) or None
    try:
        columns = {name: np.array(column, dtype=float) for name, column in cells.items()}
    except ValueError as error:
        raise InputError(f"Cases file {path}: {error}.") from None
    return CaseTable(columns, names, lambda row, column: f"{path}, row {row + 2}, column {column}")
