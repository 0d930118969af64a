"""Create a study's store, or make sure that an existing one holds the same study.

Any number of processes may do this at once. The root metadata is written first, and only one
writer's copy lands. All else follows from it, so every process writes the same bytes.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from rulespace.errors import InputError, brief
from rulespace.solvers.variables import VARIABLES
from rulespace.store.files import Files
from rulespace.store.layout import attributes, coordinates
from rulespace.store.plan import Plan
from rulespace.store.store import BLOSC, METADATA, PROGRESS, Store, read_attributes
from rulespace.study.probes import changed
from rulespace.study.study import Study


def existing_store(study: Study, files: Files, overwrite: bool = False) -> Store | None:
    """The store that a run would continue, if any. Changes nothing."""
    old = _inspect(files)
    if old is None or overwrite:
        return None
    _refuse_another_study(files, old, attributes(study))
    return Store(files, old)


def prepare_store(study: Study, files: Files, overwrite: bool = False) -> tuple[Store, Plan]:
    new = attributes(study)
    old = _inspect(files)
    if old is not None and overwrite:
        _clear(files, old)
        old = None
    if old is None:
        plan = Plan(study)
        identity = json.dumps([_essence(new), new["probes"], plan.chunks]).encode()
        layout = {"sizes": plan.sizes, "chunks": plan.chunks, "outputs": study.outputs}
        layout["id"] = hashlib.sha256(identity).hexdigest()[:16]
        extra = [name for name in coordinates(study) if name not in study.sizes]
        attrs = {**new, "layout": json.dumps(layout), "coordinates": " ".join(extra)}
        try:
            _write_root(files, attrs, keep_old=True)
        except OSError as error:
            raise InputError(
                f"Cannot create the store {files.url}: {error.strerror or error}. "
                "Choose another place."
            ) from None
        old = read_attributes(files) or attrs
    _refuse_another_study(files, old, new)
    if study.title and old["title"] != study.title:
        _write_root(files, {**old, "title": new["title"], "study": new["study"]})
    store = Store(files, old)
    if not store.is_ready():
        write_metadata(study, store)
    return store, Plan(study, store.grid.chunks)


def _write_root(files: Files, attrs: Mapping[str, Any], keep_old: bool = False) -> None:
    root = {"zarr_format": 3, "node_type": "group", "attributes": attrs}
    files.write(METADATA, json.dumps(root, indent=2).encode(), keep_old=keep_old)


def _inspect(files: Files) -> dict[str, Any] | None:
    occupied = files.names()  # before the read: a racing creator writes the root first
    old = read_attributes(files)
    if old is None and files.url.lower().endswith(
        (".csv", ".nc", ".xlsx", ".toml", ".html", ".png")
    ):
        raise InputError(
            f"{files.url} is named like a file, but a store is a folder. End its name in .zarr, "
            "and make files from it with `rulespace export`."
        )
    if old is None and occupied:
        raise InputError(
            f"{files.url} is not empty, and is not a rulespace store. rulespace never replaces "
            "other files, even with --overwrite. Choose another path."
        )
    return old


def _clear(files: Files, old: Mapping[str, Any]) -> None:
    """Remove what rulespace wrote, records first, so that a kill leaves an unfinished store."""
    store = Store(files, old)
    ours = {*store.coordinates, *store.outputs, PROGRESS, METADATA}
    present = files.names()
    if foreign := [name for name in present if name not in ours and not name.startswith(".")]:
        raise InputError(
            f"The store {files.url} also holds {min(foreign)!r}, which rulespace did not write. "
            "Move it out before using --overwrite."
        )
    for name in sorted(present, key=lambda name: (name == METADATA, name != PROGRESS)):
        files.remove(name)


def _essence(attrs: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in json.loads(attrs["study"]).items() if key != "title"}


def _refuse_another_study(files: Files, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    found = list(_differences(_essence(old), _essence(new), ""))
    found = found or list(changed(json.loads(old["probes"]), json.loads(new["probes"])))
    if found:
        raise InputError(
            f"{files.url} holds a different study: {'; '.join(found[:8])}. Nothing was changed. "
            "Choose another store with -o, or replace this one with --overwrite."
        )


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            inner = f"{path}.{key}".lstrip(".")
            if key in old and key in new:
                yield from _differences(old[key], new[key], inner)
            else:
                yield f"{inner} is only in the {'store' if key in old else 'new study'}"
        swept = [
            [key for key in side if path == "games" or isinstance(side[key], list)]
            for side in (old, new)
        ]
        if swept[0] != swept[1] and set(swept[0]) == set(swept[1]):
            yield f"{path} are in another order"
    elif old != new:
        if isinstance(old, list) and isinstance(new, list) and max(len(old), len(new)) > 7:
            if len(old) != len(new):
                yield f"{path} had {len(old)} values, and now has {len(new)}"
                return
            old, new = next((a, b) for a, b in zip(old, new, strict=True) if a != b)
            path = f"a value of {path}"
        yield f"{path} was {brief(old)}, and is now {brief(new)}"


def write_metadata(study: Study, store: Store) -> None:
    """Everything but the root and the blocks. The records' metadata goes last, and means ready."""
    import zarr
    from zarr.storage import MemoryStore

    written: dict[str, Any] = {}
    root = zarr.create_group(MemoryStore(written))
    checksum: Any = {"name": "crc32c"}
    for name, (dims, values, attrs) in coordinates(study).items():
        array = root.create_array(
            name,
            shape=values.shape,
            chunks=values.shape,
            dtype=str if values.dtype == object else values.dtype,
            compressors=[checksum],
            dimension_names=dims,
            attributes=dict(attrs),
            config={"write_empty_chunks": True},
        )
        array[...] = values
    for name in study.outputs:
        variable, dims = VARIABLES[name], study.dims(name)
        size = {"float64": 8, "int16": 2, "bool": 1}[variable.dtype]
        packing: Any = {"name": "blosc", "configuration": {**BLOSC, "typesize": size}}
        root.create_array(
            name,
            shape=[study.sizes[dim] for dim in dims],
            chunks=tuple(store.grid.chunks[dim] for dim in dims),
            dtype=variable.dtype,
            fill_value=variable.fill,
            compressors=[packing, checksum],
            dimension_names=dims,
            attributes={"long_name": variable.long_name},
        )
    root.create_array(
        store.records,
        shape=(store.grid.blocks, len(study.outputs)),
        chunks=(1, len(study.outputs)),
        dtype="uint32",
        compressors=None,
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=("block", "variable"),
    )
    del written[METADATA]
    for key in sorted(written, key=lambda key: key.startswith(store.records)):
        store.files.write(key, written[key].to_bytes())
