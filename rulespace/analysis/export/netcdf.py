"""Write a dataset as NetCDF, a tile at a time and with checksums."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import is_text
from rulespace.analysis.dataset.regions import Comparison, inside, read, region_dims, with_region
from rulespace.analysis.dataset.rows import frame_of
from rulespace.analysis.dataset.tiles import lazily, selected_cells, stored, tiles
from rulespace.model.parameter import Array
from rulespace.store.format.netcdf_checksum import add_checksum
from rulespace.store.plan import Region


def write_netcdf(
    data: xr.Dataset, names: list[str], path: Path, advance: Callable[[float], None]
) -> None:
    """Write the variables ``names``. ``advance`` takes each further share that is written.

    A selection that ties axes together becomes the variable `selected`, and numbers outside it NaN.
    """
    import h5netcdf
    import h5py

    if "stable" in names and data.attrs.get("answer") == "contest" and is_text(data["stable"]):
        data = data.assign(stable=data["stable"].astype(float))  # NetCDF has NaN, but no None
    total, dims = sum(data[name].size for name in names), set(region_dims(data))

    def checked(values: xr.DataArray) -> xr.Variable:
        """The variable, read through the check for missing cells."""
        masked = bool(dims) and dims <= set(values.dims) and values.dtype.kind == "f"

        def tile(region: Region) -> Array:
            array = stored(values, region, data)
            advance(array.size / total)
            selected = inside(data, region, values) if masked else None
            return array if selected is None else np.where(selected, array, np.nan)

        found = lazily(tile, values, values.dtype)
        found.attrs = values.attrs
        return found

    text = [name for name in names if is_text(data[name]) and data[name].chunks]
    numbers = {name: checked(data[name]) for name in names if not is_text(data[name])}
    result = data[[name for name in names if name not in text]].assign(numbers)
    result = result.assign_coords({k: v.variable for n in text for k, v in data[n].coords.items()})
    if dims:
        frame = frame_of(data)

        own = {dim: 0 for dim in frame.dims if dim not in dims}
        result["selected"] = lazily(lambda at: selected_cells(data, at, frame), frame, bool).isel(
            own
        )
        result = with_region(result, [Comparison("selected", "=", ["true"])])
    labels = [name for name, values in result.variables.items() if values.dtype.kind in "TO"]
    result = result.assign({name: result.variables[name].astype(object) for name in labels})
    encoding: dict[Any, dict[str, Any]] = {
        name: {"fletcher32": True} | ({"chunksizes": tuple(map(max, v.chunks))} if v.chunks else {})
        for name, v in result.variables.items()
        if v.ndim and v.size and v.dtype.kind in "fiub"
    }
    result = result.drop_encoding()
    writing = result.to_netcdf(path, engine="h5netcdf", encoding=encoding, compute=False)
    writing.compute(scheduler="sync")
    for name in text:  # xarray would load all of it first
        with h5netcdf.File(path, "a") as file:
            target = file.create_variable(name, data[name].dims, h5py.string_dtype())
            for region in tiles(data[name]):
                target[tuple(region.values())] = piece = read(data[name].variable, region)
                advance(piece.size / total)
    add_checksum(path)
