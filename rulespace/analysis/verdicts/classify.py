"""`classify`: which rules permit abundant or near-full cooperation.

A `Tally` counts each group's points by class, and the verdicts follow from the counts. `Marks`
adds what a reader should know before trusting them. Pools of rules add up their members' counts.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.groups import blanked
from rulespace.analysis.dataset.labels import along_rule, case_parameters, is_general, places_of
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.spreading import on_workers
from rulespace.analysis.dataset.tiles import may_be_undefined, why_undefined
from rulespace.analysis.selection.description import describe_selection
from rulespace.analysis.selection.properties import with_property
from rulespace.analysis.selection.select import Data, Where, measure, refuse_idle_labels, select
from rulespace.analysis.verdicts.levels import NEAR_FULL, USUAL, levels_of
from rulespace.analysis.verdicts.marks import Marks, is_finite
from rulespace.analysis.verdicts.noise import settings_of
from rulespace.analysis.verdicts.pooling import letter_effects, pools
from rulespace.analysis.verdicts.ranking import check_top, ranked
from rulespace.analysis.verdicts.tally import Tally, verdicts
from rulespace.model.parameter import Array, Parameter
from rulespace.repeats import warning_once

SLOW = 1e6


@warning_once()
@on_workers
def classify(
    data: Data,
    *,
    of: str | None = None,
    where: Where = (),
    abundant: float | str | None = USUAL,
    near_full: float | str = NEAR_FULL,
    slow: float = SLOW,
    partial: bool = False,
    sort: str | None = None,
    top: int | None = None,
    trivial: bool = True,
    by: str | None = None,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """A table with one row a rule (and game, and network), for ``data`` of any size.

    ``data`` is a dataset or a store's path, and ``partial`` accepts an unfinished one. ``of``
    names the variable, which may be one that you added. ``where`` takes conditions such as
    "beta>=1" or "T + S < 2 * A". A store is read by the workers of the dask ``scheduler`` at that
    address, or of the active ``distributed.Client``, or else here. The result is the same.

    A point is abundant above the level ``abundant``, scarce below it, and neutral within 1e-9 of
    it. It is near-full at ``near_full`` or more. The verdicts (never, sometimes, always) hold for
    the selected points only. A level may be an expression of the axes, such as "1/N". By default
    ``abundant`` is 0.5, and "x0" for fixation_probability.

    A simulated point must clear a level by more than its error allows. If not it is undecided, or
    neutral if it is shown to be within 0.01 of ``abundant``, or less at a level near 0 or 1. Where
    undecided points could change a verdict, that is "somewhere" if some point is shown to be, and
    else "undecided". The chance that noise makes any other verdict of the table false is at most
    1%.

    The other columns are each class's share, the ``mean``, the ``best`` value with its parameters
    (NaN for one that makes no difference), and the marks, which are None where they cannot be
    known: ``trivial``, ``trivial_at_best``, ``start_dependent``, ``unsettled`` (on networks) and,
    where the data has settling_time, ``slow``: some abundant points need more than ``slow``
    generations.

    ``sort`` names a column to rank by, largest first. ``top`` keeps so many rows, by default
    those of highest mean. ``trivial=False`` leaves out the trivial rules. ``by`` pools the rules
    by a property, or with "letter" by each letter of their codes. A letter also has an
    ``effect``: over the ``pairs`` of selected rules that differ in it alone, the mean with this
    letter less the mean with the other.

    >>> data = rs.sweep("automata", "donation", A=[0.2, 0.8], rho=0.1, beta=10, N=20)
    >>> rs.classify(data, trivial=False, top=2)["abundant"].to_dict()
    {'CDCC': 'always', 'DCCC': 'always'}
    """
    Parameter("slow", low=0).check(np.minimum(slow, 1))  # inf is allowed
    check_top(top)
    data = select(data, where, partial)
    refuse_idle_labels(data, measure(data, of, levelled=True), where)
    table = classification(data, of, abundant, near_full, slow, trivial, by)
    return ranked(table, sort, top)


def classification(
    data: xr.Dataset,
    of: str | None = None,
    abundant: float | str | None = USUAL,
    near_full: float | str = NEAR_FULL,
    slow: float = SLOW,
    trivial: bool = True,
    by: str | None = None,
    effort: float = math.inf,
) -> pd.DataFrame:
    """The table for a selection. ``effort`` limits the solving that the marks may do."""
    values = measure(data, of, levelled=True)
    levels = levels_of(data, values, abundant, near_full)
    pooled = pools(with_property(data, by), by) if by is not None else None
    flags: dict[str, Any] = {"n_stable": lambda count: (count == 0) | (count > 1)}
    if is_finite(data, values):
        flags = {"unique": _is_false, "settled": _is_false, "settling_time": lambda t: t > slow}
    if precision := settings_of(data).precision:
        flags["abundance_error"] = lambda error: error > precision
    tally = Tally(data, values, levels, flags)
    tally.margins.warn()
    marks = Marks(data, values, tally, effort)
    kept = np.ones(tally.groups.shape, bool) if trivial else ~marks.trivial.astype(bool)
    if pooled is None:
        table = tally.groups.table(_of_rules(data, tally, marks))[kept.ravel()]
        table = table.infer_objects() if not trivial else table
    else:
        table = _of_pools(values, tally, *pooled, kept)
    if by == "letter":
        effects = letter_effects(data, np.where(kept, _shares(tally.counts)["mean"], np.nan))
        table = table.assign(**{name: column.ravel() for name, column in effects.items()})
    absent = int(tally.counts["cells"].sum() - tally.counts["points"].sum())
    table.attrs = {
        "answer": "classification",
        "title": data.attrs.get("title", ""),
        "of": values.name,
        **levels.attrs,
        "slow": slow,
        "cells": int(tally.counts["cells"].sum()),
        "absent": absent,
        "undefined": may_be_undefined(values.name, data) and not data.attrs.get("partial"),
        "why_undefined": why_undefined(values.name, data),
        "start": "the start" if is_general(data) else "x0",
        "selection": describe_selection(data, values),
        "groups": tally.groups.dims,
        "places": list(places_of(values)),
        "case_parameters": case_parameters(values),
        "symbols": {k: v.attrs["symbol"] for k, v in values.coords.items() if "symbol" in v.attrs},
        "trivial_left_out": int((~kept).sum()),
        "by": by,
        "not_pooled": 0 if pooled is None else int((~pooled[1].any(axis=0)).sum()),
        "errors": tally.margins.factor * bool(np.any(tally.counts.get("simulated", 0))),
        "imprecise": int(np.sum(tally.counts.get("abundance_error", 0))),
        "no_error": tally.margins.unknown,
        "hurried": marks.hurried,
    }
    return table


def _is_false(flags: Array) -> Array:
    return flags == 0


def _shares(counts: Mapping[str, Array]) -> dict[str, Array]:
    """The verdicts, each class's share of the points, and the mean."""
    points, above, below = counts["points"], counts["abundant"], counts["scarce"]
    total, undecided = np.where(points > 0, points, np.nan), counts.get("undecided", 0)
    # Twelve digits, so that the order of summing cannot break a tie.
    mean = np.vectorize(lambda v: float(f"{v:.12g}"), otypes=[float])
    with np.errstate(invalid="ignore"):
        return verdicts(counts) | {
            "abundant_share": above / total,
            "neutral_share": (points - above - below - undecided) / total,
            "scarce_share": below / total,
            "near_full_share": counts["near_full"] / total,
            "undecided_share": undecided / total,
            "mean": mean(counts["sum"] / total),
        }


def _of_rules(data: xr.Dataset, tally: Tally, marks: Marks) -> dict[str, Array]:
    """The columns of a table with a row for each group. Scripts may rely on their order."""
    counts, shares = tally.counts, _shares(tally.counts)
    later = {name: shares.pop(name) for name in ("mean", "undecided_share")}
    places = tally.best.places()
    columns = {
        "alias": tally.groups.per_rule(along_rule(data, "alias").astype(object)),
        **shares,
        "best": np.where(counts["points"] > 0, tally.best.value, np.nan),
        **{f"best_{name}": blanked(at, marks.ignores(name)) for name, at in places.items()},
        "trivial": _plain(marks.trivial),
        "start_dependent": _plain(marks.start_dependent),
        "points": counts["points"],
    }
    if "settling_time" in counts:
        slow = counts["settling_time"]
        columns |= {"slow": slow > 0, "slow_share": slow / np.maximum(counts["abundant"], 1)}
    columns |= later | {"trivial_at_best": _plain(marks.trivial_at_best)}
    points = np.maximum(counts["points"], 1)
    if "settled" in counts:
        columns["unsettled"] = counts["settled"] > 0
        columns["unsettled_share"] = counts["settled"] / points
    if (error := tally.margins.error) is not None:
        columns["near_full_undecided_share"] = counts["maybe_full"] / points
        columns["error_at_best"] = found = np.empty(tally.groups.shape)
        columns["undecided_at_best"] = is_open = np.empty(tally.groups.shape, bool)
        for group in np.ndindex(found.shape):
            found[group] = read(error.variable, cell := tally.best.region(group)).item()
            is_open[group] = counts["undecided"][group] and tally.is_undecided_at(cell)
    return columns


def _plain(mark: Array) -> Array:
    """A mark that is known everywhere is a column of bools."""
    return mark if any(value is None for value in mark.flat) else mark.astype(bool)


def _of_pools(
    values: xr.DataArray, tally: Tally, labels: pd.DataFrame, members: Array, kept: Array
) -> pd.DataFrame:
    """The table of pools. ``members`` says, for each row of ``labels``, which rules it has."""
    counted = tally.groups.per_rule(members) & kept
    with np.errstate(invalid="ignore"):
        counts = {k: np.where(counted, v, 0).sum(axis=1) for k, v in tally.counts.items()}
    best = np.where(counted, tally.best.value, -np.inf)
    means = np.where(counted, np.nan_to_num(_shares(tally.counts)["mean"], nan=-np.inf), -np.inf)
    leader = values["rule"].values.astype(object)[means.argmax(axis=1)]
    columns = {
        **{name: tally.groups.per_rule(labels[name].to_numpy()) for name in labels},
        "rules": counted.sum(axis=1),
        **_shares(counts),
        "best": np.where(counts["points"] > 0, best.max(axis=1), np.nan),
        "top_rule": np.where(counts["points"] > 0, leader, ""),
        "points": counts["points"],
    }
    return tally.groups.table(columns, labels.index)
