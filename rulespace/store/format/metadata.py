"""The files of a store that are neither its root nor its blocks: metadata and coordinates."""

import json
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rulespace.model.parameter import Array
from rulespace.store.damage import checksum, is_whole
from rulespace.store.format import arrays
from rulespace.store.format.root import MALFORMED, METADATA, ORIGIN, PROGRESS, essence

if TYPE_CHECKING:
    from rulespace.store.store import Store

#: Dimensions, values and attributes.
Coordinate: TypeAlias = tuple[tuple[str, ...], Array, dict[str, str]]


class _Fault(Exception):
    """Its text names a file, and says what is wrong with it."""


def contents(store: "Store", coordinates: Mapping[str, Coordinate]) -> Iterator[tuple[str, bytes]]:
    """Each file and its bytes. The records' metadata comes last, and means that all are there."""
    digests = {}
    for name in store.coordinates:
        dims, values, attrs = coordinates[name]
        metadata = arrays.coordinate_metadata(dims, values, attrs)
        data = arrays.encode_coordinate(values)
        digests[name] = _digest(metadata, data)
        yield f"{name}/{METADATA}", arrays.as_bytes(metadata)
        yield arrays.chunk_key(name, [0] * values.ndim), data
    for name in store.outputs:
        yield f"{name}/{METADATA}", arrays.as_bytes(_variable(store, name))
    yield f"{PROGRESS}/{METADATA}", arrays.as_bytes(arrays.GROUP)
    # With this copy a lost root is rebuilt as it was.
    notes = {"checksums": digests} | {key: store.attrs[key] for key in ORIGIN if key in store.attrs}
    yield f"{store.records}/{METADATA}", arrays.as_bytes(_records(store, notes))


def _variable(store: "Store", name: str) -> dict[str, Any]:
    sizes = {dim: store.grid.sizes[dim] for dim in store.dims(name)}
    return arrays.variable_metadata(name, sizes, store.grid.chunks)


def _records(store: "Store", notes: Mapping[str, Any]) -> dict[str, Any]:
    return arrays.records_metadata(store.grid.blocks, len(store.outputs), notes)


def _digest(metadata: Mapping[str, Any], data: bytes) -> str:
    """Ties a coordinate's chunk to its name, its dimensions and its labels."""
    text = arrays.meaning(metadata) + json.dumps(metadata["attributes"], sort_keys=True)
    return checksum(text.encode() + data[-4:]).hex()


def inspect(store: "Store") -> tuple[dict[str, Coordinate], list[str]]:
    """The coordinates that are intact, and what is wrong with any of these files."""
    found, faults, digests = {}, [], None
    try:
        notes = _checked(store, store.records, _records(store, {}))
        if notes:  # release 1 wrote none
            if any(notes.get(key) != store.attrs.get(key) for key in ORIGIN) or not isinstance(
                notes.get("checksums"), dict
            ):
                raise _Fault(f"{store.records}/{METADATA} is damaged")
            digests = notes["checksums"]
    except _Fault as fault:
        faults.append(str(fault))
    spec = essence(store.attrs) if digests is None else {}
    for name in (*store.coordinates, *store.outputs, PROGRESS):
        try:
            if name in store.coordinates:
                found[name] = _coordinate(store, name, digests, spec)
            else:
                _checked(store, name, arrays.GROUP if name == PROGRESS else _variable(store, name))
        except _Fault as fault:
            faults.append(str(fault))
    return found, faults


def _read(store: "Store", key: str) -> bytes:
    data = store.files.read(key)
    if data is None:
        raise _Fault(f"{key} is missing")
    return data


def _checked(store: "Store", name: str, expected: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a node whose metadata is as expected."""
    key = f"{name}/{METADATA}"
    try:
        metadata = json.loads(_read(store, key))
        if expected is arrays.GROUP:
            same = all(metadata[k] == expected[k] for k in ("zarr_format", "node_type"))
        else:
            same = arrays.meaning(metadata) == arrays.meaning(expected)
        if same:
            return dict(metadata["attributes"])
    except MALFORMED:
        pass
    raise _Fault(f"{key} is damaged")


def _coordinate(
    store: "Store", name: str, digests: Mapping[str, str] | None, spec: Mapping[str, Any]
) -> Coordinate:
    key = f"{name}/{METADATA}"
    try:
        metadata = json.loads(_read(store, key))
        chunk = arrays.chunk_key(name, [0] * len(metadata["shape"]))
        if not is_whole(data := _read(store, chunk)):
            raise _Fault(f"{chunk} is damaged")
        if digests is not None and digests.get(name) != _digest(metadata, data):
            raise _Fault(f"the coordinate {name} is not what was written")
        values = arrays.decode_coordinate(metadata, data)
        dims = tuple(metadata.get("dimension_names") or ())
        if digests is None and not (
            arrays.meaning(metadata) == arrays.meaning(arrays.coordinate_metadata(dims, values, {}))
            and _follows_study(store, name, dims, values, spec)
        ):
            raise _Fault(f"the coordinate {name} is not what was written")
        return dims, values, dict(metadata["attributes"])
    except MALFORMED:
        raise _Fault(f"{key} is damaged") from None


def _follows_study(
    store: "Store", name: str, dims: tuple[str, ...], values: Array, spec: Mapping[str, Any]
) -> bool:
    """Release 1 kept no digests, so its coordinates are held against the study in the root."""
    if values.shape != tuple(store.grid.sizes.get(dim) for dim in dims):
        return False
    if name in ("rule", "game") and name in store.grid.sizes:
        return dims == (name,) and values.tolist() == list(spec[f"{name}s"])
    given = spec["axes"].get(name)
    if given is None or (isinstance(given, str) and given != "inf"):
        return True  # a property of the rules, or an expression
    return dims == (name,) * isinstance(given, list) and np.array_equal(
        values, np.array(given, dtype=float)
    )
