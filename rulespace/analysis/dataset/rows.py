"""A dataset as a table with one row a point, in pieces that are small enough for memory."""

import logging
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.labels import group_labels, is_rare, own_dims
from rulespace.analysis.dataset.regions import region_dims
from rulespace.analysis.dataset.tiles import selected_cells, spread_like, stored, tiles
from rulespace.model.parameter import Array

_ROWS = 50_000


#: Each column, with a length of 1 along the dimensions that it lacks; and which rows are selected.
Piece = tuple[dict[str, Array], Array]


def frame_of(data: xr.Dataset, names: list[str] | None = None) -> xr.DataArray:
    """A variable with one cell for each row of a table of these variables."""
    variables = [data[name] for name in names or data.data_vars]
    widest = max(variables, key=lambda values: values.ndim)
    dims = region_dims(data)
    # With types and strategies, no variable need have all the dimensions.
    if own_dims(data) and data.attrs.get("answer") in (None, "simulation"):
        dims += [str(dim) for values in variables for dim in values.dims if dim != "node"]
    for dim in dims:
        widest = spread_like(widest, data[dim])
    return widest


def row_pieces(data: xr.Dataset, names: list[str] | None) -> Iterator[Piece]:
    """The rows of the variables ``names`` (by default all), with the parameters of each point."""
    frame = frame_of(data, names)
    dims = list(map(str, frame.dims))
    naming = {*group_labels(data), "case"}
    labels = [
        str(name)
        for name, values in data.coords.items()
        if name not in dims
        and set(values.dims) <= set(dims)
        and (name in naming or values.dtype.kind in "fiu")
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
    if "mu" in labels and is_rare(data):  # the coordinate's 0 would say that nobody explores
        sources["mu"] = xr.DataArray(np.array("rare", object))
    for region in tiles(frame):
        columns = {
            name: xr.Variable(v.dims, stored(v, region, data)).set_dims(dims).values
            for name, v in sources.items()
        }
        mask = selected_cells(data, region, frame)
        for part in tiles(xr.DataArray(mask, dims=dims), cells=_ROWS):
            yield {k: _part(v, part) for k, v in columns.items()}, _part(mask, part)


def _part(array: Array, part: dict[str, slice]) -> Array:
    """A slice of a column, which keeps its length of 1 along the dimensions that it lacks."""
    cuts = (at if n > 1 else slice(None) for at, n in zip(part.values(), array.shape, strict=True))
    index: tuple[Any, ...] = (*cuts, ...)
    return np.atleast_1d(array[index])


def tidy(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    """One row a point, with its parameters and variables, in pieces that follow the chunks."""
    for columns, mask in row_pieces(data, None):
        yield pd.DataFrame({k: np.broadcast_to(v, mask.shape)[mask] for k, v in columns.items()})
