"""The report's sections on verdicts: a summary, the table, and what its words mean.

``found`` is the table of `classify`.
"""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.comparison.compare import compare
from rulespace.analysis.dataset.labels import Spaces, groups_of
from rulespace.analysis.selection.select import MEASURES
from rulespace.analysis.text.answer_tables import changes_table
from rulespace.analysis.text.verdict_text import OPEN_VERDICTS, contenders, for_reading
from rulespace.analysis.verdicts.levels import VERDICTS, in_words
from rulespace.analysis.verdicts.ranking import ranked
from rulespace.engines.variables import VARIABLES
from rulespace.figures.report.markup import Html, join, short, small_print, table, tag
from rulespace.model.rules.codes import spell

_MOST_ROWS = 1100
_CHANGES = ("yes", "unclear", "no")
#: For sorting in the browser: the numbers behind the columns of text.
_KEYS = {"share +/0/-": "abundant_share", "share +/0/-/?": "abundant_share"}
_KEYS |= {"share full": "near_full_share", "mean": "mean", "best": "best"}


def summary(data: xr.Dataset, found: pd.DataFrame) -> Html:
    rules = found.index.get_level_values("rule")
    trivial = found["trivial"].astype(bool).groupby(rules, sort=False).all()
    rest = found[~rules.isin(trivial.index[trivial])]
    some = rest["abundant"].isin(["always", "somewhere", "sometimes"]).groupby("rule").any()
    undecided = (rest["abundant"] == "undecided").groupby("rule").any() & ~some
    of, level = found.attrs["of"], found.attrs["abundant"]
    lines = [f"This page compares {len(trivial):,} rule{'s' if len(trivial) > 1 else ''}."]
    if trivial.any():
        lines.append(f"{trivial.sum():,} of them are trivial: one strategy is sure to take over.")
    if len(rest):
        lines.append(
            f"For {some.sum():,} of the {'other ' if trivial.any() else ''}{len(some):,}, {of} is "
            f"above {in_words(level)} at some point."
        )
    if undecided.any():
        lines.append(f"For {undecided.sum():,} more, the simulation leaves that undecided.")
    rest, aside = contenders(rest.assign(trivial=False), data)  # a mean needs all of its rows
    sums = (rest["mean"] * rest["points"]).groupby("rule").sum()
    means = (sums / rest["points"].groupby("rule").sum()).dropna().sort_values(ascending=False)
    if len(means) > 1:
        best = ", ".join(f"{short(rule)} ({mean:.4g})" for rule, mean in means[:3].items())
        lines.append(f"The highest means of {of} are those of {best}{aside}.")
        if found.attrs["errors"]:
            lines.append("These means are simulated, so close ones may be in either order.")
    return tag("p", " ".join(lines), id="summary")


def glossary(found: pd.DataFrame) -> Html:
    attrs = found.attrs
    of, level, full = attrs["of"], in_words(attrs["abundant"]), in_words(attrs["near_full"])
    majority = ": cooperators are the majority" if of in MEASURES[:3] and level == "0.5" else ""
    meaning = "A variable that the author added"
    if of in VARIABLES:
        meaning = f"The {VARIABLES[of].long_name}{', in the long run' if of in MEASURES else ''}"
    terms = {
        short(of): f"{meaning}.",
        "abundant": f"A point is abundant (+) where {of} is above {level}{majority}. It is "
        "scarce (-) below that, and neutral (0) on it. A rule is abundant “always” if it has "
        "abundant points and no scarce one, “sometimes” if it has both, and “never” if it has no "
        "abundant point.",
        "near-full": f"A point is near-full where {of} is {full} or more. A rule is near-full "
        "“always” (at every point), “sometimes” or “never”.",
        "mean, best": f"The mean of {of} over the points, and its highest value, with the "
        "parameters there.",
    }
    if attrs["errors"]:
        terms["?"] = (
            "An undecided point: it was simulated, and is too close to the level, given its error. "
            "The error (±) is a standard error, widened for outcomes that no run had."
        )
        terms |= {word: f"As a verdict: {meaning}" for word, meaning in OPEN_VERDICTS.items()}
    return tag("dl", *(join([tag("dt", term), tag("dd", text)]) for term, text in terms.items()))


def verdict_table(found: pd.DataFrame, spaces: Spaces) -> Html:
    """The table, with a sort key in each cell. A long one starts with its best rows."""
    if len(found) > _MOST_ROWS:
        found = ranked(found, "mean", _MOST_ROWS)
    elif found.index.get_level_values("rule").nunique() > 25:
        found = found.sort_values(["trivial", "mean"], ascending=[True, False], key=_as_numbers)
    text, notes = for_reading(found)
    spelled = {
        rule: spell(code, situations)
        for situations, codes in spaces.values()
        for rule, code in codes.items()
    }
    rows = []
    for rule, cells, row in zip(
        found.index.get_level_values("rule"), text.to_numpy(), found.to_dict("records"), strict=True
    ):
        made = []
        for name, cell in zip(text.columns, cells, strict=True):
            is_verdict = name in ("abundant", "near-full")
            key = (
                VERDICTS.index(cell) if is_verdict else row[_KEYS[name]] if name in _KEYS else None
            )
            title = spelled.get(rule) if name == "rule" else None
            kind = cell if is_verdict else None
            made.append(tag("td", short(cell), class_=kind, data_key=key, title=title))
        rows.append(made)
    header = [tag("th", tag("button", short(name)), scope="col") for name in text.columns]
    small = small_print(note.replace("`", "") for note in notes)
    return join([table(header, rows, id="verdicts"), small])


def changes(data: xr.Dataset, found: pd.DataFrame) -> Html:
    """With several networks, the verdicts side by side; those that change come first."""
    if "network" not in groups_of(data) or data.sizes["network"] < 2:
        return Html()
    levels = {name: found.attrs[name] for name in ("of", "abundant", "near_full")}
    rows = changes_table(compare(data, **levels))
    order = np.argsort([_CHANGES.index(word) for word in rows.iloc[:, -1]], kind="stable")
    cells = [list(map(short, row)) for row in rows.to_numpy()[order[:_MOST_ROWS]]]
    notes = small_print(rows.attrs["notes"])
    heading = tag("h3", "From one network to another")
    return join([heading, table(list(map(short, rows.columns)), cells, id="changes"), notes])


def _as_numbers(column: Any) -> Any:
    return column.astype(float)
