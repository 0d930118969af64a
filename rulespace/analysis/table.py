"""Tables with one row a rule (and game), and their forms as text. Users' text stays text."""

import json
import math
import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.selection.labels import groups_of
from rulespace.analysis.selection.stream import group_shape
from rulespace.analysis.verdicts.levels import VERDICTS
from rulespace.errors import InputError, brief, unknown
from rulespace.model.parameter import Array


def by_rule(
    values: xr.DataArray, columns: Mapping[str, Array], first: pd.Index | None = None
) -> pd.DataFrame:
    """A table from (rule, game, network) arrays. ``first`` labels axis 0, if not the rules."""
    first = pd.Index(list(map(str, values["rule"].values)), name="rule") if first is None else first
    others = groups_of(values)[1:]
    shape = (len(first), *group_shape(values)[1:])
    flat = {name: np.broadcast_to(column, shape).ravel() for name, column in columns.items()}
    if not others:
        return pd.DataFrame(flat, first)
    at = np.indices([len(first), *(values.sizes[dim] for dim in others)]).reshape(
        len(others) + 1, -1
    )
    levels = [first.get_level_values(k)[at[0]] for k in range(first.nlevels)]
    for dim, k in zip(others, at[1:], strict=True):
        levels.append(pd.Index(list(map(str, values[dim].values)), name=dim)[k])
    return pd.DataFrame(flat, pd.MultiIndex.from_arrays(levels))


def ranked(table: pd.DataFrame, sort: str | None, top: int | None) -> pd.DataFrame:
    """The ``top`` rows by the column ``sort``, largest first. Equal rows keep their order."""
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top must be a whole number of rows, at least 1, not {brief(top)}.")
    if sort is None and top is None:
        return table
    name = "mean" if sort is None else sort if sort in table else str(sort).replace("-", "_")
    if name not in table:
        raise unknown("column", sort, table.columns)
    key = table[name].reset_index(drop=True)
    key = key.map(VERDICTS.index) if name in ("abundant", "near_full") else key
    order = key.sort_values(ascending=False, kind="stable").index
    result = table.iloc[order[:top]]
    note = f"Ranked by {name}"
    if len(result) < len(table):
        note = f"The first {len(result):,} of {len(table):,} rows by {name}"
        if tied := int((key[order[top:]] == key[order[len(result) - 1]]).sum()):
            note += f"; {tied:,} more {'tie' if tied > 1 else 'ties'} with the last"
    result.attrs = {**table.attrs, "ranking": f"{note}."}
    return result


def as_json(table: pd.DataFrame) -> str:
    def plain(value: Any) -> Any:
        value = None if pd.isna(value) else value
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    rows = table.to_dict("records")
    return json.dumps([{k: plain(v) for k, v in row.items()} for row in rows], indent=2)


def spreadsheet_text(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
    return f"'{value}" if risky else value


def as_csv(table: pd.DataFrame, header: bool = True) -> str:
    safe = table.rename(columns=spreadsheet_text)
    for name in safe.select_dtypes(exclude=[np.number, bool]):
        safe[name] = safe[name].map(spreadsheet_text)
    return safe.to_csv(index=False, header=header, lineterminator="\n")


def one_line(text: Any) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(text))


def markdown_text(text: Any) -> str:
    escaped = re.sub(r"([\\`*_\[\]|~$#!])", r"\\\1", one_line(text))
    escaped = escaped.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"^(?=[=+@-])", r"\\", escaped)


def as_markdown(table: pd.DataFrame, title: str, notes: list[str]) -> str:
    rows = [list(map(markdown_text, row)) for row in [table.columns, *table.to_numpy()]]
    rows.insert(1, ["---"] * table.shape[1])
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    heading = [f"**{markdown_text(title).strip()}**"] if title.strip() else []
    return "\n\n".join([*heading, body, *map(markdown_text, notes)]) + "\n"
