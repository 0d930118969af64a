"""Write and check the files of a store that are neither its root nor its blocks.

Those are each array's metadata, and the coordinates. A variable's metadata follows from the root,
so it is checked against that. A coordinate is checked against a digest, which is kept in the
attributes of the array of records.
"""

import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rulespace.model.parameter import Array
from rulespace.store.backends.base import Files
from rulespace.store.damage import Fault, checksum, is_whole
from rulespace.store.format import arrays
from rulespace.store.format.root import MALFORMED, METADATA, ORIGIN, PROGRESS, essence
from rulespace.store.format.schema import Schema

#: Dimensions, values and attributes.
Coordinate: TypeAlias = tuple[tuple[str, ...], Array, dict[str, str]]


class Inspection(NamedTuple):
    #: Those that are intact.
    coordinates: dict[str, Coordinate]
    faults: list[str]


def contents(schema: Schema, coordinates: Mapping[str, Coordinate]) -> Iterator[tuple[str, bytes]]:
    """Each file and its bytes. The records' metadata comes last, and means that all are there."""
    digests = {}
    for name in schema.coordinates:
        dims, values, attrs = coordinates[name]
        metadata = arrays.coordinate_metadata(dims, values, attrs)
        data = arrays.encode_coordinate(values)
        digests[name] = _digest(metadata, data)
        yield f"{name}/{METADATA}", arrays.as_bytes(metadata)
        yield arrays.chunk_key(name, [0] * values.ndim), data
    for name in schema.outputs:
        yield f"{name}/{METADATA}", arrays.as_bytes(_variable_metadata(schema, name))
    yield f"{PROGRESS}/{METADATA}", arrays.as_bytes(arrays.GROUP)
    # With this copy a lost root is rebuilt as it was.
    notes = {"checksums": digests} | {
        key: schema.attrs[key] for key in ORIGIN if key in schema.attrs
    }
    yield f"{schema.records}/{METADATA}", arrays.as_bytes(_records_metadata(schema, notes))


def _variable_metadata(schema: Schema, name: str) -> dict[str, Any]:
    sizes = {dim: schema.grid.sizes[dim] for dim in schema.dims(name)}
    return arrays.variable_metadata(name, sizes, schema.grid.chunks)


def _records_metadata(schema: Schema, notes: Mapping[str, Any]) -> dict[str, Any]:
    return arrays.records_metadata(schema.grid.blocks, len(schema.outputs), notes)


def _digest(metadata: Mapping[str, Any], data: bytes) -> str:
    """Ties a coordinate's chunk to its name, its dimensions and its labels."""
    text = arrays.meaning(metadata) + json.dumps(metadata["attributes"], sort_keys=True)
    return checksum(text.encode() + data[-4:]).hex()


def inspect(files: Files, schema: Schema) -> Inspection:
    """Read and check the metadata and the coordinates."""
    found, faults, digests = {}, [], None
    try:
        notes = _checked(files, schema.records, _records_metadata(schema, {}))
        if notes:  # version 1.0.0 wrote none
            same_origin = all(notes.get(key) == schema.attrs.get(key) for key in ORIGIN)
            if not same_origin or not isinstance(notes.get("checksums"), dict):
                raise Fault(f"{schema.records}/{METADATA} is damaged")
            digests = notes["checksums"]
    except Fault as fault:
        faults.append(str(fault))
    spec = essence(schema.attrs) if digests is None else {}
    for name in (*schema.coordinates, *schema.outputs, PROGRESS):
        try:
            if name in schema.coordinates:
                found[name] = _coordinate(files, schema, name, digests, spec)
            elif name == PROGRESS:
                _checked(files, name, arrays.GROUP)
            else:
                _checked(files, name, _variable_metadata(schema, name))
        except Fault as fault:
            faults.append(str(fault))
    return Inspection(found, faults)


def _read(files: Files, key: str) -> bytes:
    data = files.read(key)
    if data is None:
        raise Fault(f"{key} is missing")
    return data


def _checked(files: Files, name: str, expected: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a node whose metadata is as expected."""
    key = f"{name}/{METADATA}"
    try:
        metadata = json.loads(_read(files, key))
        if expected is arrays.GROUP:
            same = all(metadata[k] == expected[k] for k in ("zarr_format", "node_type"))
        else:
            same = arrays.meaning(metadata) == arrays.meaning(expected)
        if same:
            return dict(metadata["attributes"])
    except MALFORMED:
        pass
    raise Fault(f"{key} is damaged")


def _coordinate(
    files: Files,
    schema: Schema,
    name: str,
    digests: Mapping[str, str] | None,
    spec: Mapping[str, Any],
) -> Coordinate:
    """One coordinate, checked against the ``digests``, or without them against the study."""
    key = f"{name}/{METADATA}"
    try:
        metadata = json.loads(_read(files, key))
        chunk = arrays.chunk_key(name, [0] * len(metadata["shape"]))
        if not is_whole(data := _read(files, chunk)):
            raise Fault(f"{chunk} is damaged")
        altered = Fault(f"the coordinate {name} is not what was written")
        if digests is not None and digests.get(name) != _digest(metadata, data):
            raise altered
        values = arrays.decode_coordinate(metadata, data)
        dims = tuple(metadata.get("dimension_names") or ())
        if digests is None and not (
            arrays.meaning(metadata) == arrays.meaning(arrays.coordinate_metadata(dims, values, {}))
            and _follows_study(schema, name, dims, values, spec)
        ):
            raise altered
        return dims, values, dict(metadata["attributes"])
    except MALFORMED:
        raise Fault(f"{key} is damaged") from None


def _follows_study(
    schema: Schema, name: str, dims: tuple[str, ...], values: Array, spec: Mapping[str, Any]
) -> bool:
    """Whether a coordinate is what the study ``spec`` says. Version 1.0.0 kept no digests."""
    if values.shape != tuple(schema.grid.sizes.get(dim) for dim in dims):
        return False
    if name in ("rule", "game") and name in schema.grid.sizes:
        return dims == (name,) and values.tolist() == list(spec[f"{name}s"])
    given = spec["axes"].get(name)
    if given is None or (isinstance(given, str) and given != "inf"):
        return True  # a property of the rules, or an expression
    expected_dims = (name,) if isinstance(given, list) else ()
    return dims == expected_dims and np.array_equal(values, np.array(given, dtype=float))
