"""The table of `classify` as short text for people: its cells, its notes, and a summary."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.labels import letters_of, spaces_of, strategies_of
from rulespace.analysis.verdicts.levels import (
    CHANCES,
    VERDICTS,
    in_words,
    is_abundant,
    is_near_full,
)
from rulespace.analysis.verdicts.noise import TOLERANCE, no_error
from rulespace.analysis.verdicts.ranking import ranked
from rulespace.model.parameter import Array
from rulespace.model.rules.codes import is_unconditional, shared_pattern, spell

_MARKS = {
    "trivial": "trivial",
    "trivial_at_best": "trivial-best",
    "start_dependent": "start",
    "slow": "slow",
    "unsettled": "unsettled",
}
#: The verdicts that only simulated points can give.
OPEN_VERDICTS = {
    "somewhere": "some point is shown to be abundant (or near-full), and undecided points leave "
    "open whether always.",
    "undecided": "no point is shown to be abundant (or near-full), and some may be.",
}
_MORE_RUNS = (
    "To decide more points, run the study with more runs: under [simulation], set a small "
    "`precision`, such as 0.01, or raise `replicates`."
)
_MORE_RUNS_TO_FIXATION = (
    "To decide more points, raise `runs` under [simulation]; on a random network, `replicates` "
    "too; and where runs are unfinished, `most_generations`."
)
_SHOWN_OF_MANY = 8


def more_runs(of: str | None) -> str:
    """How to decide more of a variable's points."""
    return _MORE_RUNS_TO_FIXATION if str(of).startswith("fixation_") else _MORE_RUNS


def for_reading(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A classification as short text for people, and the notes that belong under it."""
    attrs = table.attrs
    classes, signs = ["abundant", "neutral", "scarce"], "+/0/-"
    if attrs["errors"]:
        classes, signs = [*classes, "undecided"], "+/0/-/?"
    places = [name for name in attrs["places"] if f"best_{name}" in table]
    if "case" in places and len(places) > 5:
        places = [name for name in places if name not in attrs["case_parameters"]]
    rows = table.to_dict("records")
    columns = [
        (name, list(map(str, table.index.get_level_values(name)))) for name in table.index.names
    ]
    first = columns[0][1]
    first[:] = [
        f"{label} {row.get('alias', '')}".strip() or "(none)"
        for label, row in zip(first, rows, strict=True)
    ]

    def add(heading: str, cell: Callable[[Mapping[Any, Any]], str]) -> None:
        columns.append((heading, list(map(cell, rows))))

    if "situation" in table:
        add("situation", lambda row: f"{row['plays']}, {row['situation']}")
    if "rules" in table:
        add("rules", lambda row: str(row["rules"]))
    # A pool that has no rule has no verdict.
    add("abundant", lambda row: row["abundant"] if row.get("rules", 1) else "-")
    add("near-full", lambda row: row["near_full"] if row.get("rules", 1) else "-")
    add(f"share {signs}", lambda row: "/".join(_percent(row[f"{k}_share"]) for k in classes))
    add("share full", lambda row: _percent(row["near_full_share"]))
    add("mean", lambda row: _value(row["mean"], attrs))
    add("best", lambda row: _best(row, attrs))
    if places:
        add(
            f"at {', '.join(places)}",
            lambda row: ", ".join(_place(row[f"best_{k}"]) for k in places),
        )
    if "effect" in table:
        add("effect", lambda row: f"{row['effect']:+.4f}" if row["pairs"] else "-")
        add("pairs", lambda row: str(row["pairs"]))
    if attrs["by"]:
        add("top rule", lambda row: row["top_rule"])
    else:
        add("marks", lambda row: " ".join(word for k, word in _MARKS.items() if _is_marked(row, k)))
    headings, cells = zip(*columns, strict=True)
    text = pd.DataFrame(list(zip(*cells, strict=True)), columns=list(headings), dtype=object)
    return text, _notes(table, places)


def _is_marked(row: Mapping[Any, Any], mark: str) -> bool:
    """Whether to print a mark. `trivial` implies `trivial-best`, which is then left out."""
    return bool(row.get(mark)) and not (mark == "trivial_at_best" and row.get("trivial"))


def _place(value: Any) -> str:
    return value if isinstance(value, str) else "-" if pd.isna(value) else number(value)


def number(value: float) -> str:
    """A parameter's value, with whole numbers written out."""
    return str(int(value)) if abs(value) < 1e9 and value == int(value) else f"{value:g}"


def _value(value: float, attrs: Mapping[Any, Any]) -> str:
    """Four decimals, or as many as it takes not to round across a level."""

    def sides(x: Any) -> list[Array]:
        tests = (is_abundant, attrs["abundant"]), (is_near_full, attrs["near_full"])
        return [test(x, at, of=attrs["of"]) for test, at in tests if not isinstance(at, str)]

    if np.isnan(value):
        return "-"
    form = "f" if abs(value) < 1e5 and attrs["of"] not in CHANCES else "g"
    texts = (f"{value:.{k}{form}}" for k in range(4, 18))
    return next((text for text in texts if sides(float(text)) == sides(value)), repr(value))


def _best(row: Mapping[Any, Any], attrs: Mapping[Any, Any]) -> str:
    """The best value, with its error if it was simulated, and a mark if that point is undecided."""
    text, error = _value(row["best"], attrs), row.get("error_at_best", 0)
    if not (error and row["points"]):
        return text
    if not np.isfinite(error):
        return f"{text} ± ?"
    return f"{text} ± {float(f'{error:.1g}'):g}{' (?)' if row.get('undecided_at_best') else ''}"


def _notes(table: pd.DataFrame, places: list[str]) -> list[str]:
    """What the table's symbols mean, and what it leaves out."""
    attrs = table.attrs
    points = "selected cases" if ("cases" in dict(attrs["selection"])) else "swept grid"
    notes = [
        f"Verdicts on {attrs['of']} hold for the {points} only "
        f"({attrs['cells'] - attrs['absent']:,} points). Shares are the percentages that are "
        f"abundant (+, above {in_words(attrs['abundant'])}), neutral (0), scarce (-) and near-full "
        f"({in_words(attrs['near_full'])} or more)."
    ]
    if attrs["no_error"]:
        notes.append(f"?: undecided. {no_error(attrs['of'])}")
    elif attrs["errors"]:
        notes.append(
            f"?: undecided. A simulated point counts only if it is clear of a level by a margin of "
            f"up to {attrs['errors']:.3g} errors (±). An error is a standard error, widened for "
            "outcomes that no run had."
        )
    given = {*table["abundant"], *table["near_full"]}
    notes += [f"{word}: {meaning}" for word, meaning in OPEN_VERDICTS.items() if word in given]
    is_open = attrs["errors"] and (given & OPEN_VERDICTS.keys() or table["undecided_share"].any())
    if is_open and not (attrs["no_error"] or attrs.get("imprecise")):
        notes.append(more_runs(attrs["of"]))
    if attrs.get("imprecise"):
        notes.append(
            f"{attrs['imprecise']:,} of the points stopped short of `precision`. Raise "
            "most_replicates."
        )
    if any(table[f"best_{name}"].isna().any() for name in places):
        notes.append(
            "A dash in the best point is a parameter that makes no difference to that rule."
        )
    start = attrs.get("start", "x0")
    meanings = {
        "trivial": "one strategy is sure to take over for good, at every selected point.",
        "trivial_at_best": "the rule is trivial at its best point, though not at all of them.",
        "start_dependent": f"at some points the result depends on {start}.",
        "slow": f"some abundant points need over {attrs['slow']:g} generations to settle.",
        "unsettled": "some simulated points still drift. Lengthen burn_in or generations.",
    }
    rows = table.to_dict("records")
    notes += [
        f"{_MARKS[k]}: {text}"
        for k, text in meanings.items()
        if any(_is_marked(r, k) for r in rows)
    ]
    doubts = {"trivial": "is trivial", "start_dependent": f"depends on {start}"}
    if str(attrs["of"]).startswith("fixation_"):  # these are defined from a start
        del doubts["start_dependent"]
    for name, what in doubts.items():
        if name in table and (unknown := int(table[name].isna().sum())):
            cause = "`rulespace classify` finds out" if attrs["hurried"] else "the data cannot tell"
            count = "1 row" if unknown == 1 else f"{unknown:,} rows"
            notes.append(f"In {count} it is not known whether the rule {what}: {cause}.")
    if attrs["trivial_left_out"]:
        note = f"Left out as trivial: {attrs['trivial_left_out']:,} of the rules"
        if within := attrs["groups"][1:]:
            note += f", each counted once for every {' and '.join(within)} where it is"
        notes.append(f"{note}.")
    if "effect" in table:
        notes.append(
            "effect: over the pairs of selected rules that differ in this letter alone, the mean "
            "with this letter less the mean with another. Judge a letter by this, not by `mean`."
        )
        if attrs["errors"]:
            notes[-1] += " The means are simulated, so a small effect may be noise."
    if attrs["not_pooled"]:
        notes.append(f"Left out for having no code: {attrs['not_pooled']:,} of the rules.")
    if "ranking" in attrs:
        notes.append(attrs["ranking"])
    if attrs["absent"] and attrs["undefined"]:
        note = f"{attrs['of']} has no value at {attrs['absent']:,} points, which are left out"
        notes.append(f"{note}: {why}." if (why := attrs.get("why_undefined")) else f"{note}.")
    elif attrs["absent"]:
        notes.append(f"PARTIAL: {attrs['absent']:,} points are missing, and left out.")
    return notes


def _percent(share: float) -> str:
    """A share in percent, which is never rounded to 0 or 100."""
    if 0 < share < 0.005:
        return "<1"
    return "-" if np.isnan(share) else ">99" if 0.995 <= share < 1 else f"{100 * share:.0f}"


def summary(table: pd.DataFrame, data: xr.Dataset) -> tuple[list[str], pd.DataFrame, list[str]]:
    """For a table too long to read: lines that count its verdicts, its best rows, and notes."""
    dims = list(map(str, table.index.names))
    what = "rules" if len(dims) == 1 else f"rows ({' x '.join(dims)})"
    trivial = table["trivial"].astype(bool)
    lines = [
        f"{len(table):,} {what}, of which {trivial.sum():,} are trivial. Verdicts on "
        f"{table.attrs['of']} hold for the swept points only."
    ]
    for name in ("abundant", "near_full"):
        counts = table[name].value_counts()
        words = (f"{counts[k]:,} {k}" for k in reversed(VERDICTS[1:]) if k in counts)
        lines.append(f"{name.replace('_', '-').capitalize()}: {', '.join(words)}.")
    rivals, aside = contenders(table, data)
    best = ranked(rivals, "mean", _SHOWN_OF_MANY)
    text, _ = for_reading(best)
    text = text.drop(columns=[name for name in text if name == "best" or name.startswith("at ")])
    notes = [f"These have the highest mean{aside}."]
    # Rules that tie with the last are as good, though the screen has no room for them.
    leading = rivals[rivals["mean"] >= best["mean"].min() - TOLERANCE]
    if (unseen := len(leading) - len(best)) > 0:
        notes[0] += f" So {'have' if unseen > 1 else 'has'} {unseen:,} more."
    rules = set(leading.index.get_level_values("rule"))
    first = best.index.get_level_values("rule")[0]
    for space, (situations, codes) in spaces_of(data).items():
        if len(rules) > 1 and rules <= codes.keys():
            shared = shared_pattern(codes[rule] for rule in rules)
            if shared.strip("."):
                notes[0] += f" Their codes share {space}:{shared} (a dot varies)."
        if first in codes:
            spelled = spell(codes[first], situations, strategies_of(data), letters_of(data))
            notes.append(f"{first} in words: {spelled}")
    if table["abundant"].isin(OPEN_VERDICTS).any() and not table.attrs["no_error"]:
        notes.append(more_runs(table.attrs["of"]))
    if table.attrs["absent"]:
        notes.append(f"{table.attrs['absent']:,} points have no value, and are left out.")
    return lines, text, notes


def contenders(table: pd.DataFrame, data: xr.Dataset) -> tuple[pd.DataFrame, str]:
    """The rows that are worth ranking, and a clause that says which are not.

    A rule that never leaves C is first at any mu, though with mu > 0 it is not trivial.
    """
    letters = letters_of(data)
    codes = (pair for _, codes in spaces_of(data).values() for pair in codes.items())
    unconditional = [rule for rule, code in codes if is_unconditional(code, letters)]
    marked = {
        "trivial": table["trivial"].astype(bool).to_numpy(),
        "unconditional": table.index.get_level_values("rule").isin(unconditional),
    }
    kept, aside = np.ones(len(table), dtype=bool), []
    for word, out in marked.items():
        if (kept & out).any() and (kept & ~out).any():
            kept &= ~out
            aside.append(word)
    return table[kept], f", {' and '.join(aside)} rules aside" if aside else ""
