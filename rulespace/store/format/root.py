"""A store's root file, zarr.json: which study it holds, and how that is cut into blocks.

Its attributes are the dataset's, and `layout`. The layout has an id, which is a digest of the
study, its probes and the chunk sizes, and a checksum of every other attribute but the title.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.store.backends.base import Files
from rulespace.store.damage import checksum
from rulespace.store.dataset.layout import FORMAT

METADATA = "zarr.json"
PROGRESS = "progress"
#: The attributes that say which code began a store. The records keep a copy of them.
ORIGIN = ("versions", "engines", "fingerprints")
#: What json and NumPy raise on text that is not the JSON we wrote.
MALFORMED = (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError)


def read_attributes(files: Files) -> dict[str, Any] | None:
    """The checked attributes of a rulespace store, or None if this is not one. Raises Damaged."""
    data = files.read(METADATA)
    try:
        root = json.loads(data or "")
    except MALFORMED:
        root = None
    attrs = root.get("attributes") if isinstance(root, dict) else None
    # A dataset that a user saved with xarray has our other attributes, but is not a store.
    if isinstance(attrs, dict) and {"rulespace_format", "layout"} <= attrs.keys():
        intact = _is_intact(root)
        version = attrs["rulespace_format"]
        if not isinstance(version, int) or version > FORMAT:
            message = (
                f"{files.url} has store format {version}, from a newer rulespace; this one reads "
                f"formats up to {FORMAT}. Upgrade rulespace."
            )
            if not intact:
                message += f" If there is none, {METADATA} is damaged: "
                message += "delete it, and run the study again."
            raise InputError(message)
        if intact:
            return attrs
    elif not (root is None and _was_ours(files, data)) and not record_folders(files):
        return None
    elif data is None and files.exists(METADATA):  # another process has just begun the store
        return read_attributes(files)
    raise files.damaged(f"{METADATA} is {'missing' if data is None else 'not what was written'}")


def _was_ours(files: Files, torn: bytes | None) -> bool:
    """A root that is no JSON is ours if it says so, or if it is all there is and holds nothing."""
    if torn is None:
        return False
    return b'"rulespace_format"' in torn or (not torn.strip(b"\0") and files.names() == [METADATA])


def record_folders(files: Files) -> list[str]:
    """The ids under which blocks are recorded. They tell a store that has lost its root."""
    return [
        name
        for name in files.names(PROGRESS)
        if re.fullmatch("[0-9a-f]{16}", name)
        and any(
            re.fullmatch(r"zarr\.json|c\.\d+\.0", inner)
            for inner in files.names(f"{PROGRESS}/{name}")
        )
    ]


def _is_intact(root: Mapping[str, Any]) -> bool:
    """Whether the root's content agrees with its own id and checksums."""
    try:
        attrs = root["attributes"]
        layout, spec = json.loads(attrs["layout"]), essence(attrs)
        if (root["zarr_format"], root["node_type"]) != (3, "group") or "title" not in attrs:
            return False
        if layout["id"] != study_id(attrs, layout["chunks"]):
            return False
        if "checksums" in layout:
            return layout["checksums"] == _checksums(attrs, layout, layout["checksums"])
        # Version 1.0.0 wrote no checksums here, but most of the rest follows from the study.
        swept = {name: v for name, v in spec["axes"].items() if isinstance(v, list)}
        lists = {"rule": spec["rules"], **({"game": spec["games"]} if "games" in spec else {})}
        return (
            layout["sizes"] == {name: len(v) for name, v in {**lists, **swept}.items()}
            and layout["outputs"] == spec["outputs"]
            and set(spec["outputs"]) <= VARIABLES.keys()
            and isinstance(attrs["coordinates"], str)
            and "rulespace" in json.loads(attrs["versions"])
        )
    except MALFORMED:
        return False


def essence(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """The study without its title, which may change."""
    return {key: value for key, value in json.loads(attrs["study"]).items() if key != "title"}


def study_id(attrs: Mapping[str, Any], chunks: Mapping[str, int]) -> str:
    identity = json.dumps([essence(attrs), attrs["probes"], chunks]).encode()
    return hashlib.sha256(identity).hexdigest()[:16]


def _checksums(attrs: Mapping[str, Any], layout: Mapping[str, Any], keys: Any) -> dict[str, str]:
    """A checksum for each of these attributes. That of the layout leaves the checksums out."""
    values = {**attrs, "layout": {k: v for k, v in layout.items() if k != "checksums"}}
    return {key: checksum(json.dumps(values[key]).encode()).hex() for key in keys}


def with_layout(
    attrs: Mapping[str, Any], layout: Mapping[str, Any], coordinates: list[str]
) -> dict[str, Any]:
    """A dataset's attributes, and what a store adds: ``layout`` has sizes, chunks and outputs."""
    extra = " ".join(name for name in coordinates if name not in layout["sizes"])
    attrs = {**attrs, "layout": "", "coordinates": extra}
    layout = {"id": study_id(attrs, layout["chunks"]), **layout}
    # The id covers the study and the probes.
    checked = [key for key in attrs if key not in ("title", "study", "probes")]
    layout["checksums"] = _checksums(attrs, layout, checked)
    return {**attrs, "layout": json.dumps(layout)}


def write_root(files: Files, attrs: Mapping[str, Any], keep_old: bool = False) -> None:
    root = {"zarr_format": 3, "node_type": "group", "attributes": attrs}
    files.write(METADATA, json.dumps(root, indent=2).encode(), keep_old=keep_old)


def lost_origin(files: Files, study_id: str) -> dict[str, str]:
    """The root's attributes that say which code began a store, from their copy by the records."""
    with suppress(*MALFORMED):
        notes = json.loads(files.read(f"{PROGRESS}/{study_id}/{METADATA}") or "")["attributes"]
        copied = {key: json.dumps(json.loads(notes[key])) for key in ORIGIN if key in notes}
        if "versions" in copied:
            return copied
    return {"versions": json.dumps({"rulespace": "1.0.0"})}  # only that release kept no copy
