"""A comparison or a boundary as a table, with the notes that explain it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.boundary.lines import ENDINGS
from rulespace.analysis.dataset.labels import groups_of
from rulespace.analysis.dataset.rows import frame_of, tidy
from rulespace.analysis.dataset.tiles import why_no_long_run
from rulespace.analysis.selection.description import describe_selection
from rulespace.analysis.text.contest_table import contest_table
from rulespace.analysis.text.verdict_text import OPEN_VERDICTS, more_runs, number
from rulespace.analysis.verdicts.levels import in_words
from rulespace.analysis.verdicts.noise import inaccuracy
from rulespace.errors import InputError

_MOST_ROWS = 2000


def answer_table(answer: xr.Dataset) -> pd.DataFrame:
    """What a query returned as a dataset, as a table for people with the attribute ``notes``."""
    kind = answer.attrs.get("answer")
    if kind == "comparison":
        table = changes_table(answer) if "changes" in answer else ahead_table(answer, readable=True)
        shares = [name for name in ("ahead", "tied", "mean_lead", "largest_lead") if name in table]
        table[shares] = table[shares].map(lambda value: float(f"{value:.4g}"))
    elif kind == "contest":
        table = contest_table(answer).round({"stable_share": 4, "prevalence": 4})
    elif (rows := frame_of(answer).size) > _MOST_ROWS:
        raise InputError(f"That is {rows:,} rows, too many for a page. Narrow it, or write .csv.")
    elif kind == "boundary":
        table = boundary_table(answer, readable=True)
    else:
        table = pd.concat(tidy(answer.reset_coords(drop=True)))
    symbols = {k: v.attrs["symbol"] for k, v in answer.coords.items() if "symbol" in v.attrs}
    chosen = describe_selection(answer, answer.drop_vars("axis", errors="ignore"))
    table.attrs |= {"title": answer.attrs.get("title", ""), "selection": chosen, "symbols": symbols}
    table.attrs["groups"] = groups_of(answer)
    return table


def ahead_table(result: xr.Dataset, readable: bool) -> pd.DataFrame:
    """Where each rule of a comparison is ahead. ``readable`` merges columns for people."""
    names = ["ahead", "tied", "mean_lead", "largest_lead"] if "ahead" in result else []
    if "changes" in result.data_vars and not readable:
        names += ["abundant", "near_full", "changes", "beyond_error"]
    first = result[names[0]]
    table = result[names].reset_coords(drop=True).to_dataframe(list(first.dims))
    if "alias" in result.coords:
        table.insert(0, "alias", result["alias"].broadcast_like(first).values.ravel())
    if "ahead" not in result:
        return table.reset_index()
    axes = result["axis"].values.tolist()
    places = {
        name: result[name].values.reshape(len(table), len(axes))
        for name in ("largest_at", "ahead_from", "ahead_to")
    }
    if not readable:
        for name, values in places.items():
            table[[f"{name}_{axis}" for axis in axes]] = values
    elif axes:
        table[f"largest at {', '.join(axes)}"] = [
            "" if np.isnan(at).any() else ", ".join(map(number, at)) for at in places["largest_at"]
        ]
        table["ahead within"] = [
            "" if np.isnan(low).any() else ", ".join(map("{:g}..{:g}".format, low, high))
            for low, high in zip(places["ahead_from"], places["ahead_to"], strict=True)
        ]
    table = table.reset_index()
    note = (
        f"`ahead` and `tied` are the fractions of the selected points where a rule has the highest "
        f"{result.attrs['of']}, alone or jointly. A lead is over the next rule."
    )
    if result.attrs.get("errors"):
        note += " Simulated values tie unless they differ by more than their errors allow."
    if why := why_no_long_run(result.attrs["of"], result):
        note += f" A point is left out if, for some rule, {why}."
    table.attrs["notes"] = [note]
    return table


def changes_table(result: xr.Dataset) -> pd.DataFrame:
    """Each rule's two verdicts, with a column for each network, and whether they change."""
    changes = result["changes"]
    rows = result[["changes", "beyond_error"]].reset_coords(drop=True)
    table = rows.to_dataframe(list(changes.dims)).reset_index()
    words = np.select([table.pop("beyond_error"), table.pop("changes")], ["yes", "unclear"], "no")
    if "alias" in result.coords:
        aliases = result["alias"].broadcast_like(changes).values.ravel()
        table["rule"] = [f"{r} {a}".strip() for r, a in zip(table["rule"], aliases, strict=True)]
    for k, network in enumerate(map(str, result["network"].values)):
        pair = (result[name].isel(network=k).values.ravel() for name in ("abundant", "near_full"))
        table.insert(table.shape[1], network, list(map("{}/{}".format, *pair)), True)
    table.insert(table.shape[1], "changes", words, True)
    changed = dict.fromkeys(table.iloc[words == "yes", 0])
    finding = "No rule's verdicts are shown to change between networks."
    if changed:
        finding = f"They change between networks for {', '.join(changed)}."
    of = result.attrs["of"]
    notes = [f"The verdicts on {of} are abundant/near-full, for the selected points. {finding}"]
    given = {*result["abundant"].values.flat, *result["near_full"].values.flat}
    notes += [f"{word}: {meaning}" for word, meaning in OPEN_VERDICTS.items() if word in given]
    if "unclear" in words:
        notes.append("unclear: that depends on undecided or missing points.")
    if given & OPEN_VERDICTS.keys():
        notes.append(more_runs(result.attrs["of"]))
    table.attrs["notes"] = notes
    return table


def met_level(attrs: Mapping[Any, Any]) -> str:
    """A boundary's level, as it follows "meets"."""
    is_rule = isinstance(attrs["level"], str) and "level_is" not in attrs
    return f"that of {attrs['level']}" if is_rule else in_words(attrs["level"])


def boundary_table(result: xr.Dataset, readable: bool, most: int | None = None) -> pd.DataFrame:
    """A boundary with a row for each crossing, or line that has none, up to ``most`` rows."""
    along = result.attrs["along"]
    lines = result.drop_vars(
        [k for k, v in result.coords.items() if k not in result.dims and v.dims != ("case",)]
    )
    pieces, count = [], 0
    for piece in tidy(lines):
        pieces.append(piece[(piece["crossing"] == 0) | piece["low"].notna()])
        if most is not None and (count := count + len(pieces[-1])) > most:
            break
    table = pd.concat(pieces).drop(columns="crossing").rename(columns={"value": along})
    met = met_level(result.attrs)
    notes = [
        f"Where {result.attrs['of']} meets {met}, within the swept range. "
        "It rises there (direction 1) or falls (-1). If flat, it stays within 1e-9 of the level "
        "from low to high."
    ]
    if inaccuracy(result.attrs["of"], result):
        notes[0] = notes[0].replace("1e-9", "1e-6")
    if ending := result.attrs.get("ending"):
        notes = [
            f"Where {ENDINGS[ending].who} die out, within the swept range. Cooperation rises there "
            "(direction 1) or falls (-1). For simulated points, some run keeps them at one end of "
            "the bracket and none does at the other, and the value is only its middle."
        ]
    if readable:
        if most is not None and len(table) > most:
            notes.append(f"These are the first {most:,} rows. Use --where, --csv or -o.")
        table = table[:most].drop(columns="crossings")
        if (table[along].notna() & (table["low"] < table["high"])).any():
            notes.append("Beside a value, low to high is the bracket that the data supports.")
        if (table["status"] == "undecided").any():
            if why := why_no_long_run(result.attrs["of"], result):
                notes.append(f"undecided: somewhere from low to high, {why}.")
            else:
                notes.append("undecided: from low to high, the errors hide which side it is on.")
                notes.append(more_runs(result.attrs["of"]))
        if (table["status"] == "none").any():
            sides = "die out everywhere or nowhere" if ending else "stay on one side of the level"
            who = "they" if ending else "the values"
            notes.append(f"none: in the swept range, {who} {sides}. `classify` shows which.")
        rough = table["low"] < table["high"]  # an interpolated value has no eight digits
        table[along] = [
            float(f"{v:.4g}") if r and v != round(v, 0) else v
            for v, r in zip(table[along], rough, strict=True)
        ]
        table.loc[table["low"] == table["high"], ["low", "high"]] = np.nan
        for name in (along, "low", "high"):  # the search is good to about eight digits
            table[name] = [round(v, 8) if abs(v) > 0.1 else float(f"{v:.7g}") for v in table[name]]
    table.attrs["notes"] = notes
    return table
