"""The answer of `contest` as a table for people: a row for each rule, over all selected points."""

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.groups import Groups
from rulespace.analysis.dataset.labels import along_rule, groups_of
from rulespace.analysis.dataset.tiles import selected_cells
from rulespace.model.parameter import Array


def contest_table(answer: xr.Dataset) -> pd.DataFrame:
    """The rules of each game, the most prevalent first, with the attribute ``notes``."""
    stable = answer["stable"].transpose(*groups_of(answer["stable"]), ...)
    groups, everything = Groups(stable), {str(d): slice(0, n) for d, n in stable.sizes.items()}
    selected = groups.rows(selected_cells(answer, everything, stable))

    def rows(name: str) -> Array:
        return groups.rows(answer[name].broadcast_like(stable).transpose(*stable.dims).values)

    flags = np.where(selected, rows("stable").astype(float), np.nan)  # None becomes NaN
    share, is_open = _mean(flags), (np.isnan(flags) & selected).any(axis=-1)
    invaders = [_most_often(row) for row in rows("invader").reshape(share.size, -1)]
    columns = {
        "alias": groups.per_rule(along_rule(answer, "alias").astype(object)),
        "stable": np.select(
            [(share > 0) & (share < 1), is_open | np.isnan(share), share == 1],
            ["sometimes", "unknown", "always"],
            "never",
        ),
        "stable_share": share,
        "invader": np.reshape(invaders, groups.shape),
    }
    if "prevalence" in answer:
        columns["prevalence"] = _mean(rows("prevalence"))
    table = groups.table(columns).reset_index()
    merit = table.get("prevalence", table["stable_share"]).fillna(-1).to_numpy()
    game = np.arange(len(table)) % (len(table) // groups.shape[0])
    table = table.iloc[np.lexsort((-merit, game))].reset_index(drop=True)
    table.attrs["notes"] = _notes(answer, int(selected.sum(axis=-1).max()), bool(is_open.any()))
    return table


def _mean(rows: Array) -> Array:
    """Along the last axis, without NaN. It is NaN where nothing is left."""
    count = (~np.isnan(rows)).sum(axis=-1)
    return np.nansum(rows, axis=-1) / np.where(count > 0, count, np.nan)


def _most_often(names: Array) -> str:
    counts = pd.Series(names[names != ""]).value_counts(sort=False)
    return str(counts.idxmax()) if len(counts) else ""


def _notes(answer: xr.Dataset, points: int, is_open: bool) -> list[str]:
    where = "the selected point" if points == 1 else f"the {points:,} selected points"
    where += " of each game" if "game" in answer.dims else ""
    notes = [
        f"A rule is stable where no other of the {answer.attrs['mutants']:,} mutants has an "
        f"advantage above 1e-9. That is for {where} only. `invader` is the mutant that most often "
        "has the largest."
    ]
    if "prevalence" in answer:
        notes.append(
            "prevalence: the share of time that the population follows the rule, when mutants are "
            "rare and uniform. This is its mean over the points."
        )
    else:
        notes.append(f"For the prevalence of each rule, {answer.attrs['no_prevalence']}.")
    if "abundance" in answer:
        values = answer["abundance"].transpose(*groups_of(answer["abundance"]), ...)
        games = np.ravel(values["game"].values) if "game" in values.dims else [""]
        means = np.ravel(_mean(values.values.reshape(len(games), -1)))
        texts = ("not known" if np.isnan(mean) else f"{mean:.4f}" for mean in means)
        parts = [f"{text} in {g}" if g else text for g, text in zip(games, texts, strict=True)]
        notes.append(f"The mean abundance that results is {', '.join(parts)}.")
    if count := answer.attrs.get("undetermined"):
        notes.append(f"Left out of those means, as undetermined: {count:,} of the points.")
    if is_open:
        notes.append(
            "PARTIAL: missing points are left out. Where they could decide, `stable` is unknown."
        )
    return notes
