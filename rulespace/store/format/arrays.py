"""The zarr v3 metadata and chunks of a store's arrays: variables, coordinates and records.

They are encoded here, with numcodecs, and not through zarr. zarr reads a lost chunk as its fill
value (3.1 has no switch for that), and does not give the checksum that a block's record needs.
For a small block of seven variables it also takes 8 ms to write and 5 ms to read, against 0.9 and
0.3 ms here, and importing it adds 0.15 s to a command. tests/store/test_zarr.py proves that zarr
reads these files, and would write the same.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, blosc

from rulespace.engines.variables import VARIABLES
from rulespace.model.parameter import Array
from rulespace.store.damage import checksum

BLOSC: dict[str, Any] = {"cname": "lz4", "clevel": 1, "shuffle": "shuffle", "blocksize": 2**16}
GROUP = {"attributes": {}, "zarr_format": 3, "node_type": "group"}
_CHECKSUM = {"name": "crc32c"}


def _metadata(
    dims: Sequence[str],
    shape: Sequence[int],
    chunks: Sequence[int],
    dtype: Any,
    fill: Any,
    codecs: list[dict[str, Any]],
    attrs: Mapping[str, Any],
    separator: str = "/",
) -> dict[str, Any]:
    """The content of an array's zarr.json. ``codecs`` follow the one that makes bytes."""
    dtype = np.dtype(dtype)
    first: dict[str, Any] = {"name": "bytes"}
    if dtype.kind in "OTU":
        first = {"name": "vlen-utf8", "configuration": {}}
    elif dtype.itemsize > 1:
        first["configuration"] = {"endian": "little"}
    return {
        "shape": list(shape),
        "data_type": "string" if dtype.kind in "OTU" else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": separator}},
        "fill_value": "NaN" if fill != fill else fill,
        "codecs": [first, *codecs],
        "attributes": dict(attrs),
        **({"dimension_names": list(dims)} if dims else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


def variable_metadata(
    name: str, sizes: Mapping[str, int], chunks: Mapping[str, int]
) -> dict[str, Any]:
    variable = VARIABLES[name]
    settings = {"typesize": np.dtype(variable.dtype).itemsize, **BLOSC}
    return _metadata(
        list(sizes),
        list(sizes.values()),
        [chunks[dim] for dim in sizes],
        variable.dtype,
        variable.fill,
        [{"name": "blosc", "configuration": settings}, _CHECKSUM],
        {"long_name": variable.long_name},
    )


def coordinate_metadata(
    dims: Sequence[str], values: Array, attrs: Mapping[str, Any]
) -> dict[str, Any]:
    fill = "" if values.dtype.kind in "OTU" else values.dtype.type(0).item()
    chunks = [max(size, 1) for size in values.shape]
    return _metadata(dims, values.shape, chunks, values.dtype, fill, [_CHECKSUM], attrs)


def records_metadata(blocks: int, outputs: int, attrs: Mapping[str, Any]) -> dict[str, Any]:
    """One chunk a block, with a checksum for each variable. All lie in one folder, to be listed."""
    dims = ("block", "variable")
    return _metadata(dims, (blocks, outputs), (1, outputs), "uint32", 0, [], attrs, ".")


def as_bytes(metadata: Mapping[str, Any]) -> bytes:
    return json.dumps(metadata, indent=2).encode()


def meaning(metadata: Mapping[str, Any]) -> str:
    """What decides how an array reads, in a form that no zarr release or text editor changes."""
    keys = ("shape", "data_type", "chunk_grid", "chunk_key_encoding", "fill_value", "zarr_format")
    codecs = [(codec["name"], codec.get("configuration") or {}) for codec in metadata["codecs"]]
    if metadata["data_type"] in ("bool", "int8", "uint8"):
        codecs[0] = (codecs[0][0], {})  # one byte has no order
    rest = [metadata.get("dimension_names") or [], metadata["node_type"], codecs]
    return json.dumps([*(metadata[key] for key in keys), *rest], sort_keys=True)


def chunk_key(name: str, position: Sequence[int]) -> str:
    return "/".join([name, "c", *map(str, position)])


def encode(variable: str, array: Array, shape: list[int]) -> bytes:
    """One chunk, without its checksum. A chunk at the grid's edge is padded to the full shape."""
    if list(array.shape) != shape:
        padding = [(0, full - size) for full, size in zip(shape, array.shape, strict=True)]
        array = np.pad(array, padding, constant_values=VARIABLES[variable].fill)
    array = np.ascontiguousarray(array, dtype=_little_endian(VARIABLES[variable].dtype))
    codec, level = BLOSC["cname"].encode(), BLOSC["clevel"]
    return blosc.compress(array, codec, level, blosc.SHUFFLE, BLOSC["blocksize"])


def decode(variable: str, data: bytes, shape: list[int]) -> Array:
    """One whole chunk, from a file whose checksum has been checked."""
    array = np.empty(shape, _little_endian(VARIABLES[variable].dtype))
    if int.from_bytes(data[4:8], "little") != array.nbytes:  # blosc's header
        raise ValueError("the chunk has another size")
    blosc.decompress(memoryview(data)[:-4], array)
    return array


def encode_coordinate(values: Array) -> bytes:
    """A coordinate's one chunk, with its checksum."""
    if values.dtype.kind in "OTU":
        data = bytes(VLenUTF8().encode(values.astype(object).reshape(-1)))
    else:
        data = values.astype(_little_endian(values.dtype), copy=False).tobytes()
    return data + checksum(data)


def decode_coordinate(metadata: Mapping[str, Any], data: bytes) -> Array:
    if metadata["data_type"] == "string":
        values = VLenUTF8().decode(data[:-4])
    else:
        values = np.frombuffer(memoryview(data)[:-4], _little_endian(metadata["data_type"])).copy()
    return values.reshape(metadata["shape"])


def _little_endian(dtype: Any) -> np.dtype[Any]:
    return np.dtype(dtype).newbyteorder("<")
