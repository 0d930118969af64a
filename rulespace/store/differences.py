"""Refuse to run one study into the store of another, and say how the two differ."""

import json
import re
import shlex
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any

from rulespace.errors import InputError, brief
from rulespace.store.files import Files, files_at
from rulespace.store.root import essence
from rulespace.study.probes import changed


def refuse_another_study(
    files: Files, old: Mapping[str, Any], new: Mapping[str, Any], source: str | None
) -> None:
    """``source`` is what the user called the study's file, if there is one."""
    found = list(_differences(essence(old), essence(new), ""))
    found = found or list(changed(json.loads(old["probes"]), json.loads(new["probes"])))
    if found:
        raise InputError(
            f"{files.url} holds a different study: {'; '.join(found[:8])}. Nothing was changed. "
            f"To replace it, use --overwrite. {how_to_grow(files, source)}"
        )


def how_to_grow(files: Files, source: str | None) -> str:
    new = _free_name(files)
    start = "To keep the points that it has, grow it into a new store"
    command = shlex.join(["rulespace", "run", source or "STUDY", "-o", new, "--reuse", files.url])
    if source is None:
        start += f", with store={new!r}, reuse={files.url!r} in Python, or"
    return f"{start}:\n  {command}"


def _free_name(files: Files) -> str:
    """s.zarr gives s-2.zarr, or the first of s-3.zarr and so on that is free."""
    url = files.url.rpartition("::")[2] if files.packed else files.url
    stem = re.sub(r"(\.zarr)?(\.zip)?$", "", url, count=1)
    names = (f"{stem}-{number}.zarr" for number in count(2))
    return next(name for name in names if "://" in name or not files_at(name).exists(""))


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
