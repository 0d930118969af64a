"""One self-contained web page: the verdicts, an atlas with controls, and how the data was made."""

import base64
import json
import math
import os
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
import xarray as xr

from rulespace.analysis.classify import (
    ABUNDANT,
    NEAR_FULL,
    classify,
    for_reading,
    is_abundant,
    is_near_full,
)
from rulespace.analysis.output import checked_path, replacing
from rulespace.analysis.select import MEASURES, Data, Where, conditions, measure, select
from rulespace.figures import view
from rulespace.figures.canvas import DIVERGING
from rulespace.model.parameter import Array

# Together these keep the page under 10 MB: the cells take 6.7 MB of it.
_MOST_CELLS, _MOST_VALUES, _MOST_RULES, _MOST_ROWS, _LONGEST_TEXT = 2_500_000, 200, 144, 500, 160
_STEPS = 16_000  # a cell is 14 bits of value, and one bit for each of the two classes


def report(
    data: Data,
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    of: str | None = None,
    where: Where = (),
    abundant: float = ABUNDANT,
    near_full: float = NEAR_FULL,
    partial: bool = False,
) -> Path:
    """Write an HTML page that works offline and stays under 10 MB, and return its path.

    The verdicts use every point. The atlas thins a large grid, and says so.
    """
    path = checked_path(path, (".html", ".htm"))
    where = conditions(where)
    data = select(data, where, partial)
    source = measure(data, of, MEASURES)
    count = max(min(len(view.swept_axes(source)), 2), 2 if y else 1 if x else 0)
    shown = view.choose_axes(source, *[x, y][:count])
    text, notes = for_reading(classify(data, of=of, abundant=abundant, near_full=near_full))
    if len(text) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS} of {len(text):,} rows.")
    values = view.gather(source, _thin(source, shown), data)
    thinned = [
        f"{n:,} of {source.sizes[d]:,} values of {d}"
        for d, n in values.sizes.items()
        if n < source.sizes[d]
    ]
    fixed = [f"{k} = {v}" for k, v in view.fixed_parameters(values, list(map(str, values.dims)))]
    rows = (_row("td", row) for row in text.to_numpy()[:_MOST_ROWS])
    parts = {
        "title": _safe(data.attrs.get("title") or "rulespace report"),
        "verdicts": _row("th", text.columns) + "".join(rows),
        "notes": "".join(f"<p>{escape(note)}</p>" for note in notes),
        "fixed": _safe(f"Fixed: {', '.join(fixed)}." if fixed else "", 2000),
        "thinned": _safe(
            f"The grid is thinned here to {', '.join(thinned)}. The verdicts use every point."
            if thinned
            else "",
            2000,
        ),
        "method": "".join(_row("td", row, 2000) for row in _method(data, where)),
        "data": json.dumps(_payload(values, shown, abundant, near_full)).replace("<", "\\u003c"),
    }
    page, style, script = (
        (files(__package__) / f"report.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    with replacing(path) as draft:
        draft.write_text(Template(page).substitute(parts, style=style, script=script), "utf-8")
    return path


def _short(text: Any, most: int = _LONGEST_TEXT) -> str:
    return str(text) if len(str(text)) <= most else f"{str(text)[:most]}…"


def _safe(text: Any, most: int = 2 * _LONGEST_TEXT) -> str:
    return escape(_short(text, most))


def _row(tag: str, cells: Any, most: int = _LONGEST_TEXT) -> str:
    marks = {word: f' class="{word}"' for word in ("always", "sometimes", "never")}
    row = "".join(f"<{tag}{marks.get(cell, '')}>{_safe(cell, most)}</{tag}>" for cell in cells)
    return f"<tr>{row}</tr>\n"


def _thin(values: xr.DataArray, shown: list[str]) -> dict[str, Array]:
    sizes = {
        str(d): min(n, _MOST_RULES if d == "rule" else _MOST_VALUES)
        for d, n in values.sizes.items()
    }
    while math.prod(sizes.values()) > _MOST_CELLS:
        # The atlas's own axes keep four times as many values as the others.
        dim = max(
            (d for d in sizes if d != "rule"), key=lambda d: sizes[d] / (4 if d in shown else 1)
        )
        sizes[dim] = min(sizes[dim] - 1, sizes[dim] * 9 // 10)
    return {d: view.spread_indices(values[d].values, n, d in shown) for d, n in sizes.items()}


def _payload(
    values: xr.DataArray, shown: list[str], abundant: float, full: float
) -> dict[str, Any]:
    controls = [str(dim) for dim in values.dims[1:] if dim not in shown]
    field = values.transpose(*controls, "rule", *reversed(shown)).values
    cells = np.rint(np.nan_to_num(field) * _STEPS).astype("<u2")
    cells |= (is_abundant(field, abundant) * 2**14 + is_near_full(field, full) * 2**15).astype(
        "<u2"
    )
    cells[np.isnan(field)] = 2**14 - 1

    def described(dim: str) -> dict[str, Any]:
        points = values[dim].values.tolist()
        labels = [_short(p) if dim == "game" else view.number(p) for p in points]
        entry = {"name": _short(dim), "labels": labels, "start": view.default_index(values, dim)}
        entry["meaning"] = _short(values[dim].attrs.get("long_name", ""))
        if dim in shown:
            entry["places"] = (
                np.log(points).tolist() if view.is_logarithmic(np.array(points)) else points
            )
        return entry

    return {
        "variable": values.name,
        "levels": [float(abundant), float(full)],
        "rules": list(map(_short, view.rule_titles(values))),
        "axes": list(map(described, shown)),
        "controls": list(map(described, controls)),
        "colours": DIVERGING(np.linspace(0, 1, 255), bytes=True)[:, :3].tolist(),
        "steps": _STEPS,
        "cells": base64.b64encode(cells.tobytes()).decode(),
    }


def _method(data: xr.Dataset, where: list[str]) -> list[tuple[str, str]]:
    study = json.loads(data.attrs.get("study", "{}"))
    rows = [("rules", ", ".join(study.get("rules", ())))]
    for label, game in list(study.get("games", {"": study.get("game", "")}).items())[:30]:
        entries = [f"{k} = {v}" for k, v in game.items()] if isinstance(game, dict) else [game]
        rows.append((f"game {label}", ", ".join(entries)))
    for name, axis in study.get("axes", {}).items():
        listed = [
            f"{v:g}" if isinstance(v, float) else v for v in np.atleast_1d(np.array(axis, object))
        ]
        if len(listed) > 8:
            listed = [*listed[:3], "…", f"{listed[-1]} ({len(listed):,} values)"]
        rows.append((name, ", ".join(listed)))
    if where:
        rows.append(("selection", "; ".join(where)))
    versions = json.loads(data.attrs.get("versions", "{}"))
    return [*rows, ("software", ", ".join(f"{name} {v}" for name, v in versions.items()))]
