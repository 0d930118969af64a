"""From what a user wrote for `cases` to a table: one case a row, one parameter a column."""

import hashlib
import json
import logging
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rulespace.errors import InputError, brief, suggest, unknown
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.study.files import located
from rulespace.study.parameters.axes import plain_number, snap_to_whole
from rulespace.study.parameters.sobol import MOST_CASES, sobol_sample

_MOST_WRITTEN_OUT = 1000  # cells in the study's JSON


def _in_lists(row: int, column: str) -> str:
    return f"Cases, row {row + 1} (case {row}), column {column}"


@dataclass(frozen=True, eq=False)
class Cases:
    columns: dict[str, Array]
    #: The labels, as an array of objects; None for 0, 1, ...
    names: Array | None = None
    #: How they were drawn, if they are a sample.
    sample: dict[str, Any] | None = None
    #: Where the user finds a cell, from its case's position and its parameter.
    place: Callable[[int, str], str] = _in_lists

    @property
    def count(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def labels(self) -> Array:
        return np.arange(self.count) if self.names is None else self.names

    @cached_property
    def digest(self) -> str:
        names = None if self.names is None else self.names.tolist()
        digest = hashlib.sha256(json.dumps([sorted(self.columns), names]).encode())
        for name in sorted(self.columns):
            digest.update(np.ascontiguousarray(self.columns[name], dtype="<f8").data)
        return digest.hexdigest()[:32]

    def as_spec(self) -> dict[str, Any]:
        """The cases as JSON: written out if they are few, and else by their hash."""
        if self.sample or self.count * len(self.columns) > _MOST_WRITTEN_OUT:
            held = {"count": self.count, "columns": sorted(self.columns), "digest": self.digest}
            return held | ({"sample": self.sample} if self.sample else {})
        spec = {} if self.names is None else {"name": self.names.tolist()}
        for name, column in sorted(self.columns.items()):
            spec[name] = ["inf" if value == np.inf else value for value in column.tolist()]
        return spec


def parse_cases(spec: Any, folder: Path, wanted: Mapping[str, bool]) -> Cases:
    """The cases of a file, a DataFrame, a Sobol sample or a table of lists.

    ``wanted`` has the study's parameters, and whether each takes whole numbers only.
    """
    if isinstance(spec, str | os.PathLike):
        spec = {"file": spec}
    if hasattr(spec, "columns") and hasattr(spec, "index"):
        return _from_frame(spec, wanted)
    if not isinstance(spec, Mapping) or not spec:
        raise InputError(
            '[cases] needs file = "cases.csv", or lists such as A = [0.2, 0.7], or sobol = 256 '
            "and ranges. In Python, `cases` is such a dict, a DataFrame or a path."
        )
    if isinstance(spec.get("file"), str | os.PathLike):
        if others := [key for key in spec if key != "file"]:
            raise InputError(
                f"[cases] has both a file and {others[0]!r}. Make that a column of the file, or "
                "put it below [axes]."
            )
        from rulespace.readers.cases_file import read_cases

        table = read_cases(path := located(spec["file"], folder), wanted)
        keys = _match([*table.columns, *table.others], wanted, f"The cases file {path}")
        columns = {name: table.columns[key] for name, key in keys.items()}
        return _table(columns, table.names, wanted, lambda row, k: table.place(row, keys[k]))
    if "sobol" in spec and not isinstance(spec["sobol"], Iterable):
        ranges = {
            key: value
            for key, value in spec.items()
            if key != "sobol" and (key != "seed" or isinstance(value, Mapping))
        }
        seed = 0 if "seed" in ranges else spec.get("seed", 0)
        ranges = {name: ranges[key] for name, key in _match(ranges, wanted).items()}
        columns, sample = sobol_sample(spec["sobol"], seed, ranges, wanted)
        return Cases(columns, sample=sample)
    lists = dict(spec)
    names = lists.pop("name", None) if "name" not in wanted else None
    columns = {name: _column(lists[key], name) for name, key in _match(lists, wanted).items()}
    return _table(columns, None if names is None else _listed(names, "name"), wanted)


def _from_frame(frame: Any, wanted: Mapping[str, bool]) -> Cases:
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"The table of cases has two columns named {brief(twice)}. Keep one.")
    if any(isinstance(level, str) and plain_name(level) in wanted for level in frame.index.names):
        frame = frame.reset_index()
    index, names = frame.index, None
    if "name" in frame.columns and "name" not in wanted:
        names, frame = frame["name"].fillna("").tolist(), frame.drop(columns="name")
    elif index.name == "name" or index.inferred_type == "string":
        names = index.tolist()

    def place(row: int, column: str) -> str:
        (label,) = index[row : row + 1].tolist()
        return f"Cases, row {row + 1} (index {brief(label)}), column {column}"

    keys = _match(frame.columns, wanted, "The table of cases")
    columns = {name: _column(frame[key], name, place) for name, key in keys.items()}
    return _table(columns, names, wanted, place)


def _match(keys: Iterable[Any], wanted: Mapping[str, bool], table: str = "") -> dict[str, Any]:
    """Which key gives each parameter. A ``table`` may have other columns, with a warning."""
    found, unused = {}, []
    for key in keys:
        name = key if key in wanted else plain_name(str(key))
        if name in found:
            raise InputError(f"The cases give {name} twice, once as {brief(key)}. Keep one.")
        if name in wanted:
            found[name] = key
        else:
            unused.append(name)
    free = [name for name in wanted if name not in found]
    if unused and not table:
        raise unknown("parameter in the cases:", unused[0], free)
    for name in unused:
        if same := [other for other in free if other.lower() == name.lower()]:
            raise InputError(
                f"{table} has a column {brief(name)}, and the parameter is spelt {same[0]!r}. "
                "Rename the column."
            )
    if not found:
        raise InputError(
            f"{table or '[cases]'} has no column that is a parameter of this study. "
            + suggest(unused[0] if unused else "", free)
        )
    if unused:
        logging.getLogger("rulespace").warning(
            "Warning: %s has columns that are not parameters of this study, and are not used: %s.",
            table[0].lower() + table[1:],
            ", ".join(map(brief, unused)),
        )
    return found


def _listed(values: Any, name: str) -> Any:
    if hasattr(values, "__array__") and np.ndim(values) == 1:
        return np.asarray(values)
    if isinstance(values, list | tuple | range):
        return values
    fix = "A range needs sobol = COUNT" if isinstance(values, Mapping) else "Give one for each case"
    raise InputError(
        f"Cases: {name} must be a list of values, not {brief(values)}. {fix}, or put {name} "
        "below [axes]."
    )


def _column(values: Any, name: str, place: Callable[[int, str], str] = _in_lists) -> Array:
    values = _listed(values, name)
    if isinstance(values, np.ndarray) and values.dtype.kind in "iuf":
        return values.astype(float)
    column = np.empty(len(values))
    for row, value in enumerate(values):
        try:
            column[row] = value if type(value) is float else plain_number(value, "")
        except InputError:
            raise InputError(f"{place(row, name)}: {brief(value)} is not a number.") from None
    return column


def _table(
    columns: dict[str, Array],
    names: Any,
    wanted: Mapping[str, bool],
    place: Callable[[int, str], str] = _in_lists,
) -> Cases:
    """Cases from columns of numbers, once their lengths and names are checked."""
    lengths = {name: len(column) for name, column in columns.items()}
    lengths |= {} if names is None else {"name": len(names)}
    if len(set(lengths.values())) > 1:
        counts = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(
            f"The lists in [cases] must have one length, with a value for each case: {counts}. "
            "Lists to be crossed belong below [axes]."
        )
    if not 0 < max(lengths.values()) <= MOST_CASES:
        raise InputError(f"There are {max(lengths.values()):,} cases. Give 1 to {MOST_CASES:,}.")
    if names is not None:
        rows: dict[str, int] = {}
        for row, name in enumerate(map(str, names)):
            if not name.strip() or rows.setdefault(name, row) != row:
                fault = f"{brief(name)} names an earlier case too" if name.strip() else "no name"
                where = place(row, next(iter(columns))).rsplit("column", 1)[0]
                raise InputError(f"{where}column name: {fault}. Give each case its own name.")
        names = np.array(list(rows), dtype=object)
    columns = {k: snap_to_whole(v) if wanted[k] else v + 0.0 for k, v in columns.items()}
    return Cases(columns, names, place=place)
