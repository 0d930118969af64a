"""Sort a table of verdicts, and keep its first rows."""

from numbers import Integral

import pandas as pd

from rulespace.analysis.verdicts.levels import VERDICTS
from rulespace.errors import InputError, brief, unknown


def check_top(top: int | None) -> None:
    if top is not None and (isinstance(top, bool) or not isinstance(top, Integral) or top < 1):
        raise InputError(f"top must be a whole number of rows, at least 1, not {brief(top)}.")


def ranked(table: pd.DataFrame, sort: str | None, top: int | None) -> pd.DataFrame:
    """The ``top`` rows by the column ``sort``, largest first. Equal rows keep their order."""
    check_top(top)
    if sort is None and top is None:
        return table
    name = "mean" if sort is None else str(sort)
    if name not in table:
        name = name.replace("-", "_")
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
