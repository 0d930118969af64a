"""A classification as short text for people."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.verdicts.levels import is_abundant, is_near_full
from rulespace.analysis.verdicts.noise import TOLERANCE, no_error
from rulespace.analysis.verdicts.pooling import spaces_of
from rulespace.analysis.verdicts.ranking import ranked
from rulespace.model.parameter import Array

_MARKS = {
    "trivial": "trivial",
    "trivial_at_best": "trivial-best",
    "start_dependent": "start",
    "slow": "slow",
    "unsettled": "unsettled",
}
_SHOWN_OF_MANY = 8


def for_reading(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A classification as short text for people, and the notes that belong under it."""
    attrs = table.attrs
    labels = [*table.index.names, *(name for name in ("situation", "rules") if name in table)]
    classes = ["abundant", "neutral", "scarce", *["undecided"] * bool(attrs["errors"])]
    places = [name for name in attrs["places"] if f"best_{name}" in table]
    if "case" in places and len(places) > 5:
        places = [name for name in places if name not in attrs["case_parameters"]]
    head = ["abundant", "near-full", "share +/0/-" + "/?" * (len(classes) > 3), "share full"]
    head += ["mean", "best", *[f"at {', '.join(places)}"] * bool(places)]
    rows = []
    for key, row in zip(table.index, table.to_dict("records"), strict=True):
        cells = [str(part) for part in (key if isinstance(key, tuple) else [key])]
        cells[0] = f"{cells[0]} {row.get('alias', '')}".strip() or "(none)"
        cells += [f"{row['plays']}, {row['situation']}"] if "situation" in row else []
        cells += [str(row["rules"])] if "rules" in row else []
        cells += [row["abundant"], row["near_full"]]
        cells += ["/".join(percent(row[f"{name}_share"]) for name in classes)]
        cells += [percent(row["near_full_share"]), _value(row["mean"], attrs), _best(row, attrs)]
        cells += [", ".join(_place(row[f"best_{name}"]) for name in places)] * bool(places)
        marks = (word for name, word in _MARKS.items() if _is_marked(row, name))
        rows.append([*cells, row["top_rule"] if attrs["by"] else " ".join(marks)])
    columns = [*labels, *head, "top rule" if attrs["by"] else "marks"]
    return pd.DataFrame(rows, columns=columns, dtype=object), _notes(table, places)


def _is_marked(row: Mapping[Any, Any], mark: str) -> bool:
    """That a trivial rule is so at its best point goes without saying."""
    return bool(row.get(mark)) and not (mark == "trivial_at_best" and row.get("trivial"))


def _place(value: Any) -> str:
    return value if isinstance(value, str) else "-" if pd.isna(value) else number(value)


def number(value: float) -> str:
    return str(int(value)) if abs(value) < 1e9 and value == int(value) else f"{value:g}"


def _value(value: float, attrs: Mapping[Any, Any]) -> str:
    """Four decimals, or as many as it takes not to round across a level."""

    def sides(x: Any) -> tuple[Array, Array]:
        return is_abundant(x, attrs["abundant"]), is_near_full(x, attrs["near_full"])

    if np.isnan(value):
        return "-"
    texts = (f"{value:.{k}{'f' if abs(value) < 1e5 else 'g'}}" for k in range(4, 18))
    return next((text for text in texts if sides(float(text)) == sides(value)), repr(value))


def _best(row: Mapping[Any, Any], attrs: Mapping[Any, Any]) -> str:
    error = row.get("error_at_best", 0)
    spread = f" ± {error:.1g}" if np.isfinite(error) else " ± ?"
    return _value(row["best"], attrs) + spread * bool(error and row["points"])


def _notes(table: pd.DataFrame, places: list[str]) -> list[str]:
    attrs = table.attrs
    points = "selected cases" if ("cases" in dict(attrs["selection"])) else "swept grid"
    notes = [
        f"Verdicts on {attrs['of']} hold for the {points} only "
        f"({attrs['cells'] - attrs['absent']:,} points). Shares are the percentages that are "
        f"abundant (+, above {attrs['abundant']:g}), neutral (0), scarce (-) and near-full "
        f"({attrs['near_full']:g} or more)."
    ]
    if attrs["no_error"]:
        notes.append(f"?: undecided. {no_error(attrs['of'])}")
    elif attrs["errors"]:
        notes.append(
            f"?: undecided. A simulated point counts only if it is {attrs['errors']:.3g} standard "
            "errors (±) past a level, so `never` means that no point is shown to be."
        )
    if any(table[f"best_{name}"].isna().any() for name in places):
        notes.append(
            "A dash in the best point is a parameter that makes no difference to that rule."
        )
    meanings = {
        "trivial": "one strategy is sure to take over for good, at every selected point.",
        "trivial_at_best": "the rule is trivial at its best point, though not at all of them.",
        "start_dependent": "at some points the result depends on x0.",
        "slow": f"some abundant points need over {attrs['slow']:g} generations to settle.",
        "unsettled": "some simulated points still drift. Lengthen burn_in or generations.",
    }
    rows = table.to_dict("records")
    notes += [
        f"{_MARKS[k]}: {text}"
        for k, text in meanings.items()
        if any(_is_marked(r, k) for r in rows)
    ]
    for name, what in {"trivial": "is trivial", "start_dependent": "depends on x0"}.items():
        if name in table and (unknown := int(table[name].isna().sum())):
            cause = "`rulespace classify` finds out" if attrs["hurried"] else "the data cannot tell"
            notes.append(f"In {_rows(unknown)} it is not known whether the rule {what}: {cause}.")
    if attrs["trivial_left_out"]:
        within = [name for name in table.index.names if name in ("game", "network")]
        count = f"{attrs['trivial_left_out']:,} of the rules"
        counted = f", each counted once for every {' and '.join(within)} where it is" * bool(within)
        notes.append(f"Left out as trivial: {count}{counted}.")
    if attrs["not_pooled"]:
        notes.append(f"Left out for having no code: {attrs['not_pooled']:,} of the rules.")
    if "ranking" in attrs:
        notes.append(attrs["ranking"])
    if attrs["absent"] and attrs["undefined"]:
        notes.append(
            f"{attrs['of']} has no value at {attrs['absent']:,} points, which are left out."
        )
    elif attrs["absent"]:
        notes.append(f"PARTIAL: {attrs['absent']:,} points are missing, and left out.")
    return notes


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def percent(share: float) -> str:
    """Never 0 or 100 unless it is exactly so."""
    if 0 < share < 0.005:
        return "<1"
    return "-" if np.isnan(share) else ">99" if 0.995 <= share < 1 else f"{100 * share:.0f}"


def summary(table: pd.DataFrame, data: xr.Dataset) -> tuple[list[str], pd.DataFrame, list[str]]:
    """For a table too long to read: lines that count its verdicts, its best rows, and notes."""
    what = (
        "rules" if table.index.nlevels == 1 else f"rows ({' x '.join(map(str, table.index.names))})"
    )
    trivial = table["trivial"].astype(bool)
    lines = [
        f"{len(table):,} {what}, of which {trivial.sum():,} are trivial. Verdicts on "
        f"{table.attrs['of']} hold for the swept points only."
    ]
    for name in ("abundant", "near_full"):
        counts = table[name].value_counts()
        words = (f"{counts[k]:,} {k}" for k in ("always", "sometimes", "never") if k in counts)
        lines.append(f"{name.replace('_', '-').capitalize()}: {', '.join(words)}.")
    rivals = table if trivial.all() else table[~trivial]
    best = ranked(rivals, "mean", _SHOWN_OF_MANY)
    text, notes = for_reading(best)
    text = text.drop(columns=[name for name in text if name == "best" or name.startswith("at ")])
    notes = [f"These have the highest mean{', trivial rules aside' * (not trivial.all())}."]
    # Rules that tie with the last are as good, though the screen has no room for them.
    leading = rivals[rivals["mean"] >= best["mean"].min() - TOLERANCE]
    if (unseen := len(leading) - len(best)) > 0:
        notes[0] += f" So {'have' if unseen > 1 else 'has'} {unseen:,} more."
    rules = set(leading.index.get_level_values("rule"))
    for _, codes in spaces_of(data).values():
        if len(rules) > 1 and rules <= codes.keys():
            columns = zip(*(codes[rule] for rule in rules), strict=True)
            shared = "".join(c[0] if len(set(c)) == 1 else "." for c in columns)
            notes[0] += f" Their codes share {shared} (a dot varies)." * bool(shared.strip("."))
    if table.attrs["absent"]:
        notes.append(f"{table.attrs['absent']:,} points have no value, and are left out.")
    return lines, text, notes
