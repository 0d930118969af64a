"""Read a variable a tile at a time, so that a query needs little memory for any store.

A *tile* is a box of cells, given as a slice of each dimension (a `Region`). Tiles follow the
store's chunks, so each chunk is read once, and `each` works on several at a time.
"""

import math
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise, product
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import is_general, is_rare
from rulespace.analysis.dataset.regions import inside, read
from rulespace.analysis.dataset.spreading import each as each
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError, RulespaceError
from rulespace.model.parameter import Array
from rulespace.store.damage import damaged
from rulespace.store.plan import Region

_CELLS = 2**20


def tiles(values: xr.DataArray, whole: Iterable[str] = (), cells: int = _CELLS) -> Iterator[Region]:
    """Regions that cover the variable, along its chunks, and that span each ``whole`` dimension."""
    cuts = _cuts(values, list(whole), cells)
    for slices in product(*cuts.values()):
        yield dict(zip(cuts, slices, strict=True))


def _cuts(values: xr.DataArray, whole: list[str], cells: int = _CELLS) -> dict[str, list[slice]]:
    """The slices of each dimension: the chunks, or in memory tiles of about ``cells`` cells."""
    room = max(1, cells // math.prod(values.sizes[dim] for dim in whole))
    preferred = values.encoding.get("preferred_chunks", {})
    cuts = {}
    for dim in map(str, reversed(values.dims)):
        size = values.sizes[dim]
        if dim in whole:
            ends = [0, size]
        elif values.chunks:
            ends = np.cumsum([0, *values.variable.chunksizes[dim]]).tolist()
        else:
            ends = [*range(0, size, preferred.get(dim) or room), size]
            room = max(1, room // max(size, 1))
        cuts[dim] = [slice(a, b) for a, b in pairwise(ends) if b > a]
    return dict(reversed(cuts.items()))


def why_no_long_run(name: object, data: xr.Dataset) -> str:
    """Why a variable may lack a value that would otherwise be high or low; else ""."""
    if not is_general(data) or name not in VARIABLES:
        return ""
    if is_rare(data):
        return "the rare limit does not apply"
    return "" if VARIABLES[str(name)].finite else "the flow never rests"


def why_undefined(name: object, data: xr.Dataset) -> str:
    """What NaN means in a study's own variable. It is "" if NaN can only be a missing cell."""
    own = VARIABLES[str(name)].own_dims if name in VARIABLES else ()
    reasons = {
        "cooperation never wins": name in ("fixation_time", "fixation_time_error"),
        "the type is absent": "type" in own,
        "the prevalence is not known": data.attrs.get("answer") == "contest",
    }
    found = [reason for reason, holds in reasons.items() if holds]
    return " or ".join(filter(None, [*found, why_no_long_run(name, data)]))


def may_be_undefined(name: object, data: xr.Dataset) -> bool:
    """Whether NaN is a value of this variable, and not a missing cell."""
    return name not in VARIABLES or bool(why_undefined(name, data))


def stored(values: xr.DataArray, region: Mapping[str, Any], data: xr.Dataset) -> Array:
    """The values in a tile, selected or not. ``data`` says whether missing cells are allowed."""
    try:
        array = read(values.variable, region)
    except RulespaceError:
        raise
    except (ValueError, RuntimeError) as error:
        raise RulespaceError(damaged(str(values.name), error)) from error
    strict = "partial" not in data.attrs and not may_be_undefined(values.name, data)
    if strict and array.size and array.dtype.kind in "fi":
        lowest = array.min()  # NaN if any value is, and needs no second array
        if np.isnan(lowest) or lowest == VARIABLES[str(values.name)].fill:
            missing = np.isnan(array) if np.isnan(lowest) else array < 0
            selected = inside(data, region, values)
            if selected is None or (selected & missing).any():
                raise InputError(
                    f"{values.name} has missing cells. If you masked them, ask for partial=True. "
                    "If not, the store is unfinished or damaged: use `rulespace status STORE "
                    "--verify`, and run the study again."
                )
    return array


def selected_cells(data: xr.Dataset, region: Region, values: xr.DataArray) -> Array:
    """Which cells of a tile of ``values`` are selected, in the tile's full shape."""
    selected = inside(data, region, values)
    shape = [region[dim].stop - region[dim].start for dim in map(str, values.dims)]
    return np.broadcast_to(True if selected is None else selected, shape)


def load(values: xr.DataArray, region: Mapping[str, Any], data: xr.Dataset) -> Array:
    """The values in a tile, with NaN outside the selection."""
    array, selected = stored(values, region, data), inside(data, region, values)
    return array if selected is None else np.where(selected, array, np.nan)


def lazily(
    function: Callable[[Region], Array], values: xr.DataArray, dtype: Any, over: str = ""
) -> xr.Variable:
    """What ``function`` gives for each tile, as one variable that is lazy if ``values`` is.

    With ``over``, each tile spans that dimension, and the function's results lack it.
    """
    cuts = _cuts(values, [over] if over else [])
    dims = [dim for dim in cuts if dim != over]
    if not values.chunks:
        result = np.empty([values.sizes[dim] for dim in dims], dtype)
        for region, piece in each(function, tiles(values, [over] if over else [])):
            at: tuple[Any, ...] = (*(region[dim] for dim in dims), ...)
            result[at] = piece
        return xr.Variable(dims, result)
    import dask.array  # slow to import, and data in memory does without

    def block(block_id: tuple[int, ...] = ()) -> Array:
        at = dict(zip(dims, block_id, strict=True))
        return np.asarray(function({dim: cuts[dim][at.get(dim, 0)] for dim in cuts}), dtype)

    chunks = tuple(tuple(cut.stop - cut.start for cut in cuts[dim]) for dim in dims)
    if not dims:
        return xr.Variable((), block())
    meta = np.empty((0,) * len(dims), dtype)
    name = uuid.uuid4().hex
    return xr.Variable(dims, dask.array.map_blocks(block, chunks=chunks, meta=meta, name=name))


def anywhere_positive(values: xr.DataArray) -> bool:
    """Whether any cell is above 0, selected or not."""
    found = each(lambda region: (read(values.variable, region) > 0).any(), tiles(values))
    return any(positive for _, positive in found)


def pieces_along(values: xr.DataArray, dim: str) -> list[slice]:
    """The parts in which to read a tile that spans ``dim``."""
    chunked = values.chunks or "preferred_chunks" in values.encoding
    return _cuts(values, [] if chunked else [dim])[dim]


def slices_along(
    values: xr.DataArray, dim: str, region: Region, fetch: Callable[[Region], Array]
) -> Iterator[Array]:
    """What ``fetch`` gives at each point of ``dim``, from the lowest coordinate to the highest.

    Its arrays have the variable's dimensions last, and may have others before them.
    """
    cuts = pieces_along(values, dim)
    starts = [cut.start for cut in cuts]
    held, array, position = None, np.empty(0), values.dims.index(dim) - values.ndim
    for index in np.argsort(values[dim].values).tolist():
        cut = cuts[np.searchsorted(starts, index, side="right") - 1]
        if cut != held:
            held = cut
            array = np.moveaxis(fetch({**region, dim: cut}), position, 0)
        yield array[index - cut.start]


def spread_like(values: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """``values`` repeated along the dimensions that only ``other`` has, without a copy."""
    sizes = {**other.sizes, **values.sizes}
    if len(sizes) == values.ndim:
        return values
    variable = values.variable.to_base_variable().set_dims(sizes)
    if variable.chunks:
        variable = variable.chunk({dim: 1 for dim in sizes if dim not in values.dims})
    coords = {**other.coords.variables, **values.coords.variables}
    return xr.DataArray(variable, coords, name=values.name, attrs=values.attrs)


def beside(data: xr.Dataset, name: str, values: xr.DataArray) -> xr.DataArray | None:
    """Another variable in the shape of ``values``, if the data has it and it fits."""
    if name not in data.data_vars or not set(data[name].dims) <= set(values.dims):
        return None
    return spread_like(data[name], values).transpose(*values.dims)
