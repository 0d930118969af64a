"""A selection or an answer as tidy CSV or NetCDF, and a table as Markdown or LaTeX."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from rulespace.analysis.comparison.compare import POINTWISE
from rulespace.analysis.export.csv_file import write_csv
from rulespace.analysis.export.netcdf import write_netcdf
from rulespace.analysis.export.output import checked_path, replacing
from rulespace.analysis.selection.description import selection_text
from rulespace.analysis.selection.select import (
    ABOUT_THE_RUNS,
    Data,
    Where,
    conditions,
    measure,
    select,
)
from rulespace.analysis.text import latex
from rulespace.analysis.text.answer_tables import answer_table
from rulespace.analysis.text.formats import as_csv, as_markdown
from rulespace.analysis.text.verdict_text import for_reading
from rulespace.analysis.verdicts.classify import classify
from rulespace.analysis.verdicts.levels import NEAR_FULL, USUAL
from rulespace.engines.variables import VARIABLES
from rulespace.errors import InputError
from rulespace.repeats import warning_once
from rulespace.running.progress import showing

_DATA_FORMATS = (".csv", ".nc")


@warning_once()
def export(
    data: Data | pd.DataFrame,
    path: str | os.PathLike[str],
    *,
    variables: Sequence[str] = (),
    of: str | None = None,
    where: Where = (),
    abundant: float | str | None = USUAL,
    near_full: float | str = NEAR_FULL,
    partial: bool = False,
    sort: str | None = None,
    top: int | None = None,
    trivial: bool = True,
    by: str | None = None,
    label: str | None = None,
    progress: bool = False,
) -> Path:
    """Write a file whose format follows from the ending of ``path``, and return that path.

    ``data`` is a dataset, a store's path, or what a query or :func:`simulate` returned.
    ``.csv`` (one row a point) and ``.nc`` hold the ``variables``; by default all. ``progress``
    reports on stderr while they are written.

    ``.md`` and ``.tex`` hold a table: an answer's own, or else the classification, which takes
    ``of``, ``abundant``, ``near_full``, ``sort``, ``top``, ``trivial`` and ``by`` as
    :func:`classify` does. ``label`` is the LaTeX table's; by default "tab:" and the file's name.
    ``where`` and ``partial`` apply to every format.

    >>> data = rs.sweep("SDUC", "donation", A=[0.2, 0.8], rho=0.1, beta=5, N=20)
    >>> rs.export(rs.boundary(data, "A"), "edge.csv").name
    'edge.csv'
    """
    path = checked_path(path, (*_DATA_FORMATS, ".md", ".tex"))
    is_table, as_data = isinstance(data, pd.DataFrame), path.suffix.lower() in _DATA_FORMATS
    is_answer = isinstance(data, xr.Dataset) and ("answer" in data.attrs or "a1" in data)
    if (as_data or is_table or is_answer) and (sort or top is not None or by or not trivial):
        raise InputError(
            "sort, top, trivial and by shape the classification of a sweep: write .md or .tex, "
            "or export what classify returns."
        )
    names = [variables] if isinstance(variables, str) else [*variables, *([of] if of else [])]
    if isinstance(data, pd.DataFrame):
        if names or conditions(where):
            raise InputError("A table is written as it is. Select in the query that makes it.")
        return _write_table(data, path, label)
    if not is_answer or conditions(where):
        data = select(data, where, partial)
    assert isinstance(data, xr.Dataset)
    if as_data:
        return _write_dataset(data, path, names, progress)
    if is_answer:
        return _write_table(answer_table(data), path, label)
    shaping: dict[str, Any] = {"sort": sort, "top": top, "trivial": trivial, "by": by}
    table = classify(data, of=of, abundant=abundant, near_full=near_full, **shaping)
    return _write_table(table, path, label)


def _write_dataset(data: xr.Dataset, path: Path, variables: list[str], progress: bool) -> Path:
    for name in variables:
        if name not in data.data_vars:
            measure(data, name)  # it says what is missing
    names, as_netcdf = list(dict.fromkeys(variables)), path.suffix.lower() == ".nc"
    if not names and not as_netcdf and data.attrs.get("answer") == "comparison":
        names = [name for name in POINTWISE if name in data]
    if as_netcdf and VARIABLES.keys() & {*names}:  # later queries need to know about the noise
        names += [
            k
            for k in ("abundance_error", *ABOUT_THE_RUNS)
            if k in data.data_vars and k not in names
        ]
    names = names or list(map(str, data.data_vars))
    with replacing(path) as draft, showing("Writing", progress) as advance:
        if as_netcdf:
            write_netcdf(data, names, draft, advance)
        else:
            with draft.open("wb") as file:
                write_csv(data, names, file, advance)
    return path


def _write_table(table: pd.DataFrame, path: Path, label: str | None) -> Path:
    attrs, form = table.attrs, path.suffix.lower()
    flat = table.reset_index() if any(table.index.names) else table
    if form == ".nc":
        with replacing(path) as draft:
            plain = flat.map(lambda v: v if v is not None else float("nan")).infer_objects()
            mixed = {name: str for name, kind in plain.dtypes.items() if kind.kind == "O"}
            rows = plain.astype(mixed).rename_axis("row").to_xarray()
            rows.to_netcdf(draft, engine="h5netcdf")
        return path
    notes = list(attrs.get("notes", []))
    if attrs.get("answer") == "classification" and {"mean", "best", "points"} <= set(table):
        text, notes = for_reading(table)
    else:
        text = flat.map(_short)
    title, chosen = attrs.get("title", ""), attrs.get("selection")
    if form == ".csv":
        content = as_csv(flat)
    elif form == ".md":
        content = as_markdown(text, title, [*([selection_text(chosen)] if chosen else []), *notes])
    else:
        symbols = attrs.get("symbols", {})
        stop = " " if title.strip().endswith(tuple(".?!")) else ". "
        caption = latex.latex_text(title.strip() + stop) if title.strip() else ""
        caption += latex.selection(chosen, symbols) if chosen else ""
        label = label or "tab:" + re.sub(r"[^A-Za-z0-9.-]+", "-", path.stem)
        grouping = {"rule", "game", "network", "case", *attrs.get("groups", ())}
        names = sum(name in grouping for name in text.columns)
        content = latex.as_latex(text, caption.strip(), notes, label, symbols, names)
    with replacing(path) as draft:
        draft.write_text(content, "utf-8")
    return path


def _short(value: object) -> str:
    """A cell of a table for a paper."""
    return "" if pd.isna(value) else f"{value:.6g}" if isinstance(value, float) else str(value)
