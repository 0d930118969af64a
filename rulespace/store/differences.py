"""Refuse to run one study into the store of another, and say how the two differ."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from rulespace.errors import InputError, brief
from rulespace.store.damage import Damaged
from rulespace.store.format.root import essence, read_attributes
from rulespace.store.store import Store
from rulespace.study.fingerprints.compare import changes


class DifferentStudy(InputError):
    """The store holds another study. Callers add how to grow it, in their own syntax."""


def refuse_another_study(store: Store, new: Mapping[str, Any]) -> None:
    """Raise unless the store holds the study that has the attributes ``new``."""
    files = store.files
    found = list(_differences(essence(store.attrs), essence(new), ""))
    if not found and changes(store.attrs, new):
        mended = store.awaits_mending()
        # Another process may have taken up the mended plugin since this one read the root.
        old = (None if mended else _current_root(store)) or store.attrs
        found = list(changes(old, new, mended).values())
    if found:
        raise DifferentStudy(
            f"{files.url} holds a different study: {'; '.join(found[:8])}. Nothing was changed. "
            "Choose another store with -o, or replace this one with --overwrite."
        )


def _current_root(store: Store) -> Mapping[str, Any] | None:
    with suppress(Damaged):
        return read_attributes(store.files)
    return None


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    """A sentence for each place where two JSON values differ. ``path`` names them: "axes.N"."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            inner = f"{path}.{key}".lstrip(".")
            if key in old and key in new:
                yield from _differences(old[key], new[key], inner)
            else:
                yield f"{inner} is only in the {'store' if key in old else 'new study'}"
        # Order counts where it is that of a dimension, or of the dimensions.
        ordered = path in ("games", "networks", "types") or path.startswith("spaces.")
        swept = [
            [key for key in side if ordered or isinstance(side[key], list)] for side in (old, new)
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
