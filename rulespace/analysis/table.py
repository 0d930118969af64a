"""Tables with one row a rule (and game), and their forms as text. Users' text stays text."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.model.parameter import Array

_LATEX = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def by_rule(values: xr.DataArray, columns: Mapping[str, Array]) -> pd.DataFrame:
    """A table from (rule, game) arrays."""
    levels = {d: list(map(str, values[d].values)) for d in ("rule", "game") if d in values.dims}
    index = pd.MultiIndex.from_product(list(levels.values()), names=list(levels))
    shape = (values.sizes["rule"], values.sizes.get("game", 1))
    flat = {name: np.broadcast_to(column, shape).ravel() for name, column in columns.items()}
    return pd.DataFrame(flat, index if len(levels) > 1 else index.get_level_values(0))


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


def latex_text(text: Any) -> str:
    return "".join(_LATEX.get(character, character) for character in one_line(text))


def as_markdown(table: pd.DataFrame, title: str, notes: list[str]) -> str:
    rows = [list(map(markdown_text, row)) for row in [table.columns, *table.to_numpy()]]
    rows.insert(1, ["---"] * table.shape[1])
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    heading = [f"**{markdown_text(title).strip()}**"] if title.strip() else []
    return "\n\n".join([*heading, body, *map(markdown_text, notes)]) + "\n"


def as_latex(table: pd.DataFrame, title: str, notes: list[str]) -> str:
    head, *body = (
        " & ".join(map(latex_text, row)) + r" \\" for row in [table.columns, *table.to_numpy()]
    )
    caption = latex_text(" ".join([title, *notes]).strip())
    lines = [r"\begin{table}", r"\centering\footnotesize", rf"\caption{{{caption}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * table.shape[1]}}}", r"\hline", head, r"\hline", *body]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}"]) + "\n"
