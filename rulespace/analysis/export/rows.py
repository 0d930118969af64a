"""A dataset as one row a point: as tables, and quickly as CSV."""

import itertools
import logging
import math
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
import orjson
import pandas as pd
import xarray as xr

from rulespace.analysis.selection.labels import GROUPS
from rulespace.analysis.selection.regions import inside, region_dims
from rulespace.analysis.selection.select import spread_like
from rulespace.analysis.selection.stream import stored, tiles
from rulespace.analysis.table import spreadsheet_text
from rulespace.model.parameter import Array

_ROWS = 50_000

#: Each column, with a length of 1 along the dimensions that it lacks; and which rows are selected.
Piece = tuple[dict[str, Array], Array]


def frame_of(data: xr.Dataset, names: list[str] | None = None) -> xr.DataArray:
    """A variable with one cell for each row of a table of these variables."""
    widest = max((data[name] for name in names or data.data_vars), key=lambda values: values.ndim)
    for dim in region_dims(data):
        widest = spread_like(widest, data[dim])
    return widest


def _pieces(data: xr.Dataset, names: list[str] | None) -> Iterator[Piece]:
    frame = frame_of(data, names)
    dims = list(map(str, frame.dims))
    labels = [
        str(name)
        for name, values in data.coords.items()
        if name not in dims
        and set(values.dims) <= set(dims)
        and (name in (*GROUPS, "case") or values.dtype.kind in "fiu")
    ]
    names = list(map(str, data.data_vars)) if names is None else names
    if others := [name for name in names if not set(data[name].dims) <= set(dims)]:
        logging.getLogger("rulespace").warning(
            "Warning: the table has a row for each %s, so it lacks %s. Export that alone, or "
            "write .nc.",
            " and ".join(dims),
            ", ".join(others),
        )
    sources = {name: data[name] for name in [*dims, *labels, *names] if name not in others}
    for region in tiles(frame):
        shape = [at.stop - at.start for at in region.values()]
        columns = {
            name: xr.Variable(v.dims, stored(v, region, data)).set_dims(dims).values
            for name, v in sources.items()
        }
        selected = inside(data, region, frame)
        mask = np.broadcast_to(True if selected is None else selected, shape)
        for part in tiles(xr.DataArray(mask, dims=dims), cells=_ROWS):
            yield {k: _part(v, part) for k, v in columns.items()}, _part(mask, part)


def _part(array: Array, part: dict[str, slice]) -> Array:
    cuts = (at if n > 1 else slice(None) for at, n in zip(part.values(), array.shape, strict=True))
    index: tuple[Any, ...] = (*cuts, ...)
    return np.atleast_1d(array[index])


def tidy(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    """One row a point, with its parameters and variables, in pieces that follow the chunks."""
    for columns, mask in _pieces(data, None):
        yield pd.DataFrame({k: np.broadcast_to(v, mask.shape)[mask] for k, v in columns.items()})


def write_csv(
    data: xr.Dataset, names: list[str], file: BinaryIO, advance: Callable[[float], None]
) -> None:
    """Every number has the fewest digits that give its bits back."""
    total = frame_of(data, names).size
    for count, (columns, mask) in enumerate(_pieces(data, names)):
        if not count:
            file.write(b",".join(map(_cell, columns)) + b"\n")
        if mask.any():
            file.write(_lines(list(columns.values()), mask))
        advance(mask.size / total)


def _lines(columns: list[Array], mask: Array) -> bytes:
    """A value that many rows share is written out once, and joined to its like."""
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
    table = np.ascontiguousarray(np.stack(columns, axis=-1).reshape(-1, len(columns)))
    text = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY)
    if special := not np.isfinite(table).all():
        text = text.replace(b"null", b"")
    rows = np.array(text[2:-2].split(b"],["), dtype=object)
    for row in np.flatnonzero(np.isinf(table).any(axis=1)) if special else ():
        rows[row] = b",".join(map(_cell, table[row].tolist()))
    return rows.reshape(columns[0].shape)


def _labels(column: Array) -> Array:
    plain = column.ravel() if column.dtype.kind in "fiub" else column.ravel().astype(object)
    which, kinds = pd.factorize(plain, use_na_sentinel=False)
    return np.array(list(map(_cell, kinds.tolist())), dtype=object)[which].reshape(column.shape)


def _cell(value: Any) -> bytes:
    text = "" if value != value or value is None else str(spreadsheet_text(value))
    if any(character in text for character in ',"\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
