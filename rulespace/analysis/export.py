"""A selection as tidy CSV or NetCDF, and its classification as Markdown or LaTeX."""

import functools
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.classify import classify, for_reading
from rulespace.analysis.levels import ABUNDANT, NEAR_FULL
from rulespace.analysis.output import checked_path, replacing
from rulespace.analysis.select import Data, Where, measure, select
from rulespace.analysis.stream import each, load, tiles
from rulespace.analysis.table import as_csv, as_latex, as_markdown
from rulespace.solvers.variables import VARIABLES

DATA_FORMATS = (".csv", ".nc")
_ROWS = 100_000


def export(
    data: Data,
    path: str | os.PathLike[str],
    *,
    variables: Sequence[str] = (),
    of: str | None = None,
    where: Where = (),
    abundant: float = ABUNDANT,
    near_full: float = NEAR_FULL,
    partial: bool = False,
) -> Path:
    """Write a file whose format follows from its ending, and return its path.

    ``.csv`` (one row a point) and ``.nc`` hold the ``variables``; by default all. ``.md`` and
    ``.tex`` hold the classification, and take ``of`` and the levels as :func:`classify` does.
    """
    path = checked_path(path, (*DATA_FORMATS, ".md", ".tex"))
    data = select(data, where, partial)
    if path.suffix.lower() in DATA_FORMATS:
        names = [variables] if isinstance(variables, str) else [*variables, *([of] if of else [])]
        chosen = [measure(data, name).name for name in dict.fromkeys(names)]
        return write_dataset(data[chosen] if chosen else data, path)
    table = classify(data, of=of, abundant=abundant, near_full=near_full)
    text, notes = for_reading(table)
    form = as_markdown if path.suffix.lower() == ".md" else as_latex
    with replacing(path) as draft:
        draft.write_text(form(text, table.attrs["title"], notes), "utf-8")
    return path


def write_dataset(data: xr.Dataset, path: Path) -> Path:
    with replacing(path) as draft:
        if path.suffix.lower() == ".nc":
            _write_netcdf(data, draft)
        else:
            with draft.open("w", encoding="utf-8", newline="") as file:
                for count, rows in enumerate(tidy(data)):
                    file.write(as_csv(rows, header=not count))
    return path


def _lenient(data: xr.Dataset, name: str) -> xr.Dataset:
    """Only a sweep's own variables are never NaN. A boundary, say, may be."""
    return data if name in VARIABLES else data.assign_attrs(partial="")


def tidy(data: xr.Dataset) -> Iterator[pd.DataFrame]:
    """One row a point, with its parameters and variables, in pieces that follow the chunks."""
    widest = max(data.data_vars.values(), key=lambda values: values.ndim)
    labels = [
        str(name)
        for name, values in data.coords.items()
        if name not in widest.dims
        and set(values.dims) <= set(widest.dims)
        and (name in ("rule", "game") or values.dtype.kind in "fiu")
    ]
    for region in tiles(widest):
        sizes = {dim: at.stop - at.start for dim, at in region.items()}
        columns = {}
        for name in [*region, *labels, *map(str, data.data_vars)]:
            piece = xr.Variable(data[name].dims, load(data[name], region, _lenient(data, name)))
            columns[name] = piece.set_dims(sizes).values
        total = int(np.prod(list(sizes.values())))
        for first in range(0, total, _ROWS):
            rows = np.arange(first, min(first + _ROWS, total))
            at = np.unravel_index(rows, list(sizes.values())) if sizes else (None,)
            yield pd.DataFrame({name: column[at] for name, column in columns.items()})


def _write_netcdf(data: xr.Dataset, path: Path) -> None:
    for name, values in data.data_vars.items():
        if name in VARIABLES:  # reading it through finds missing and damaged cells
            for _ in each(functools.partial(load, values, data=data), tiles(values)):
                pass
    text = [name for name, values in data.variables.items() if values.dtype.kind in "TO"]
    data = data.assign({name: data.variables[name].compute().astype(object) for name in text})
    writing = data.drop_encoding().to_netcdf(path, engine="h5netcdf", compute=False)
    writing.compute(scheduler="sync")
