"""Shows where a graph file's option goes: on the command line, in a study file and in Python.

The readers offer an option as bare text, such as columns = [2, 3]. Here it is put into the table
that the user must write, beside the file and the options that were already given.
"""

import json
import os
import re
import shlex
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from rulespace.errors import InputError
from rulespace.readers.graphs.options import GraphOptions

GRAPH_OPTIONS = tuple(option.name for option in fields(GraphOptions))
_OFFER = re.compile(rf'\b({"|".join(GRAPH_OPTIONS)}) = (\[[\d, ]+\]|"(?:[^"\\]|\\.)*"|true|false)')


def with_place(message: str, given: Mapping[str, Any]) -> str:
    """A refusal of the file in ``given``, then how to write the first option that it offers."""
    offers: list[tuple[str, Any]] = []
    for key, text in _OFFER.findall(message):
        with suppress(ValueError):  # a cell of the file may look like an offer
            offers.append((key, json.loads(text)))
    if "`columns`" in message:
        offers.append(("columns", ...))
    for key, value in offers:
        if given.get(key) != value:
            replaced = ("directed", "reverse") if key == "symmetrize" else ()
            kept = {k: v for k, v in given.items() if k not in replaced}
            return f"{message}\nAn option goes beside the file, as in:{_forms(kept | {key: value})}"
    return message


def misplaced(options: Mapping[str, Any], given: Mapping[str, Any] | None) -> InputError:
    """The error for ``options`` that stand apart from their file, whose table is ``given``."""
    table = {**(given or {"file": ...}), **{k: _as_option(k, v) for k, v in options.items()}}
    return InputError(
        f"`{next(iter(options))}` is in the wrong place. It is an option of a graph file, and goes "
        f"beside the file, as in:{_forms(table)}"
    )


def _as_option(key: str, value: Any) -> Any:
    """The value that was meant, or ... if none is valid. The command line gives pieces of text."""
    readings = [value]
    pieces = value if isinstance(value, list) else [value]
    if all(isinstance(piece, str) for piece in pieces):
        text = ",".join(pieces)
        for form in (text, f"[{text}]"):
            with suppress(ValueError, RecursionError):
                readings.insert(0, tomllib.loads(f"value = {form}")["value"])
    for reading in readings:
        with suppress(InputError):
            # reverse is valid only beside directed.
            GraphOptions(**{"directed": key == "reverse", key: reading})
            return reading
    return ...


def _forms(table: Mapping[str, Any]) -> str:
    """A line for each way to write the table. A value of ... is left for the user to fill in."""
    plain = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in table.items()}
    texts = {
        key: "..." if value is ... else json.dumps(value, ensure_ascii=False, default=int)
        for key, value in plain.items()
        if value is not None
    }
    toml = ", ".join(f"{key} = {text}" for key, text in texts.items())
    python = ", ".join(
        f'"{key}": {text.title() if text in ("true", "false") else text}'
        for key, text in texts.items()
    )
    return (
        f"\n  command line: --network {shlex.quote('{' + toml + '}')}"
        f"\n  study file:   network = {{ {toml} }}"
        f"\n  Python:       network={{{python}}}"
    )
