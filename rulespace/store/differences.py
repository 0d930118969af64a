"""Refuse to run one study into the store of another, and say how the two differ."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from rulespace.errors import InputError, brief
from rulespace.store.backends.base import Files
from rulespace.store.format.root import essence
from rulespace.study.fingerprints.probes import changed


class DifferentStudy(InputError):
    """The store holds another study. Callers add how to grow it, in their own syntax."""


def refuse_another_study(files: Files, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    """Raise unless the store's attributes, ``old``, and the study's, ``new``, are of one study."""
    found = list(_differences(essence(old), essence(new), ""))
    found = found or list(changed(json.loads(old["probes"]), json.loads(new["probes"])))
    if found:
        raise DifferentStudy(
            f"{files.url} holds a different study: {'; '.join(found[:8])}. Nothing was changed. "
            "Choose another store with -o, or replace this one with --overwrite."
        )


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
        ordered = path in ("games", "networks") or path.startswith("spaces.")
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
