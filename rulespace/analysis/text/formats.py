"""A table as JSON, CSV or Markdown. Users' text is escaped, so it is never a formula or markup."""

import json
import math
import re
from typing import Any

import numpy as np
import pandas as pd


def as_json(table: pd.DataFrame) -> str:
    """A list of rows. JSON has no NaN or inf, so those become null and "inf"."""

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
    """The text with a space for each run of control characters."""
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
