"""Write a dataset as CSV with one row a point.

pandas formats one cell at a time, which is slow for millions of rows. Here orjson formats whole
columns of floats, and a value that many rows share, such as a parameter, is formatted once.
"""

import itertools
import math
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
import orjson
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.rows import frame_of, row_pieces
from rulespace.analysis.text.formats import spreadsheet_text
from rulespace.model.parameter import Array


def write_csv(
    data: xr.Dataset, names: list[str], file: BinaryIO, advance: Callable[[float], None]
) -> None:
    """Write numbers in the fewest digits that give their bits back. ``advance`` takes progress."""
    total = frame_of(data, names).size
    for count, (columns, mask) in enumerate(row_pieces(data, names)):
        if not count:
            file.write(b",".join(map(_cell, columns)) + b"\n")
        if mask.any():
            file.write(_lines(list(columns.values()), mask))
        advance(mask.size / total)


def _lines(columns: list[Array], mask: Array) -> bytes:
    """The selected rows as text. Small columns are joined before they are spread over the rows."""
    parts: list[Array] = []
    for (is_float, _), run in itertools.groupby(columns, lambda v: (v.dtype == float, v.shape)):
        for text in [_floats(list(run))] if is_float else map(_labels, run):
            shape = np.broadcast_shapes(text.shape, parts[-1].shape) if parts else mask.shape
            if parts and 8 * math.prod(shape) <= mask.size:
                parts[-1] = parts[-1] + b"," + text
            else:
                parts.append(text)
    cells = [np.broadcast_to(text, mask.shape)[mask].tolist() for text in parts]
    return b"\n".join(map(b",".join, zip(*cells, strict=True))) + b"\n"


def _floats(columns: list[Array]) -> Array:
    """Columns of one shape as an array of text, "a,b,c" in each cell. NaN is left empty."""
    table = np.ascontiguousarray(np.stack(columns, axis=-1).reshape(-1, len(columns)))
    text = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)
    if special := not np.isfinite(table).all():  # JSON has null for both NaN and inf
        text = text.replace(b"null", b"")
    rows = np.array(text[2:-2].split(b"],["), dtype=object)
    for row in np.flatnonzero(np.isinf(table).any(axis=1)) if special else ():
        rows[row] = b",".join(map(_cell, table[row].tolist()))
    return rows.reshape(columns[0].shape)


def _labels(column: Array) -> Array:
    """A column of labels, flags or whole numbers as an array of text."""
    plain = column.ravel() if column.dtype.kind in "fiub" else column.ravel().astype(object)
    which, kinds = pd.factorize(plain, use_na_sentinel=False)
    return np.array(list(map(_cell, kinds.tolist())), dtype=object)[which].reshape(column.shape)


def _cell(value: Any) -> bytes:
    text = "" if pd.isna(value) else str(spreadsheet_text(value))
    if any(character in text for character in ',"\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
