"""Create a study's store, or make sure that an existing one holds the same study, and mend it.

Any number of processes may do this at once. The root is written first, and only one writer's
copy lands. All else follows from it, so every process writes the same bytes.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rulespace.errors import InputError
from rulespace.store.backends.base import Files
from rulespace.store.damage import Damaged
from rulespace.store.dataset.layout import attributes, coordinates
from rulespace.store.differences import refuse_another_study
from rulespace.store.format.metadata import Coordinate, contents
from rulespace.store.format.root import (
    MALFORMED,
    METADATA,
    ORIGIN,
    lost_origin,
    read_attributes,
    record_folders,
    study_id,
    with_layout,
    write_root,
)
from rulespace.store.overwrite import clear
from rulespace.store.plan import Plan
from rulespace.store.store import Store
from rulespace.study.fingerprints.compare import after_mending
from rulespace.study.study import Study

_FILE_ENDINGS = (".csv", ".nc", ".xlsx", ".toml", ".html", ".png")


def existing_store(study: Study, files: Files, overwrite: bool = False) -> Store | None:
    """The store that a run would continue, if any. Changes nothing."""
    try:
        root = _existing_root(files)
    except Damaged:
        root = None if overwrite else _rebuilt_root(study, files, attributes(study))
    if root is None or overwrite:
        return None
    store = Store(files, root)
    refuse_another_study(store, attributes(study))
    return store


def prepare_store(study: Study, files: Files, overwrite: bool = False) -> tuple[Store, Plan]:
    """The store, ready for blocks, and its plan. Damaged metadata is written afresh."""
    try:
        store = _prepare(study, files, overwrite)
    except OSError as error:
        raise InputError(
            f"Cannot create or change the store {files.url}: {error.strerror or error}. "
            "Choose another place, or make this one writable."
        ) from None
    return store, Plan(study, store.chunks)


def _prepare(study: Study, files: Files, overwrite: bool) -> Store:
    new, coords = attributes(study), coordinates(study)
    try:
        root, lost = _existing_root(files), False
    except Damaged:
        root, lost = None, True
    if overwrite and (root or lost):
        previous = Store(files, root) if root else None
        root = _root(study, new, Plan(study).chunks, coords)
        ndims = {name: len(dims) for name, (dims, _, _) in coords.items()}
        clear(files, previous, Store(files, root), ndims)
        write_root(files, root)
    elif lost:
        root = _rebuilt_root(study, files, new)
        write_root(files, root)
    elif root is None:
        root = _root(study, new, Plan(study).chunks, coords)
        write_root(files, root, keep_old=True)
        root = read_attributes(files) or root  # another process may have been first
    store = Store(files, root)
    refuse_another_study(store, new)
    if root.get("fingerprints") not in (None, new.get("fingerprints")) and store.awaits_mending():
        root = _changed_root(study, store, coords, fingerprints=after_mending(root, new))
        write_root(files, root)
        store.forget_plugin_failure()
    if study.title and root["title"] != study.title:
        spec = json.dumps({**json.loads(root["study"]), "title": study.title})
        root = {**root, "title": study.title, "study": spec}
        write_root(files, root)
    store = Store(files, root)
    if not store.is_ready() or not store.is_intact():
        if not coords.keys() >= set(store.coordinates):  # a plugin has dropped a property
            store = Store(files, _changed_root(study, store, coords))
            write_root(files, store.attrs)
        for key, data in contents(store, coords):
            files.write(key, data)
    return store


def _root(
    study: Study,
    attrs: Mapping[str, Any],
    chunks: Mapping[str, int],
    coords: Mapping[str, Coordinate],
) -> dict[str, Any]:
    """The attributes of the root: the dataset's ``attrs``, and the layout for these chunks."""
    layout: dict[str, Any] = {"sizes": study.sizes, "chunks": chunks, "outputs": study.outputs}
    if study.own_labels:
        layout["own_sizes"] = {dim: len(labels) for dim, labels in study.own_labels.items()}
    return with_layout(attrs, layout, list(coords))


def _changed_root(
    study: Study, store: Store, coords: Mapping[str, Coordinate], **changed: str
) -> dict[str, Any]:
    """A store's root with these coordinates and ``changed`` attributes, and new checksums."""
    kept = {k: v for k, v in store.attrs.items() if k not in ("layout", "coordinates")}
    return _root(study, kept | changed, store.chunks, coords)


def _existing_root(files: Files) -> dict[str, Any] | None:
    """The attributes of the store that is there, or None if the place is free. Else it raises."""
    if files.packed:
        raise InputError(
            f"{files.url} is a zip file, which a run cannot change. Unzip it first, or run into "
            "a new store and name this one with --reuse."
        )
    occupied = files.names()  # before the read: a racing creator writes the root first
    old = read_attributes(files)
    if old is None and files.url.lower().endswith(_FILE_ENDINGS):
        raise InputError(
            f"{files.url} is named like a file, but a store is a folder. End its name in .zarr, "
            "and make files from it with `rulespace export`."
        )
    if old is None and (occupied or files.head()):
        raise InputError(
            f"{files.url} is not empty, and is not a rulespace store. rulespace never replaces "
            "other files, even with --overwrite. Choose another path."
        )
    return old


def _rebuilt_root(study: Study, files: Files, new: Mapping[str, Any]) -> dict[str, Any]:
    """The root that a store has lost. The name of its records proves that this is its study."""
    folders, plan = record_folders(files), Plan(study)
    if files.names() == [METADATA]:
        return _root(study, new, plan.chunks, coordinates(study))
    cuts = [plan.chunks]
    for name in study.outputs:  # another release may have cut the study differently
        with suppress(*MALFORMED):
            metadata = json.loads(files.read(f"{name}/{METADATA}") or "")
            shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
            cuts.append({**plan.chunks, **dict(zip(study.sweep_dims(name), shape, strict=False))})
    for chunks in cuts:
        if (found := study_id(new, chunks)) in folders:
            origin = lost_origin(files, found)
            attrs = {
                k: v for k, v in (dict(new) | origin).items() if k in origin or k not in ORIGIN
            }
            return _root(study, attrs, chunks, coordinates(study))
    raise InputError(
        f"The store {files.url} has lost its {METADATA}, and its other files are not those of "
        "this study. Nothing was changed. Mend it by running the study that it was made from, "
        "choose another store with -o, or replace this one with --overwrite."
    )
