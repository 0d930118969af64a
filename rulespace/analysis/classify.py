"""Which rules permit abundant or near-full cooperation."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.select import (
    MEASURES,
    Data,
    Where,
    along_rule,
    measure,
    select,
)
from rulespace.analysis.stream import Largest, by_group, each, group_of, load, tiles
from rulespace.analysis.table import by_rule
from rulespace.model.parameter import Array, Parameter
from rulespace.store.plan import Region

ABUNDANT, NEAR_FULL, SLOW = 0.5, 0.95, 1e6
#: Values this close count as equal: it is the solvers' stated accuracy.
TOLERANCE = 1e-9
_ROUNDING = 1e-12  # a value of exactly 0.95 may be computed just below it


def check_levels(abundant: float, near_full: float) -> None:
    Parameter("abundant", low=0, high=1).check(np.asarray(abundant))
    Parameter("near_full", low=0, high=1).check(np.asarray(near_full))


def is_abundant(values: Array, level: float) -> Array:
    return values > level + TOLERANCE


def is_near_full(values: Array, level: float) -> Array:
    return values >= level - _ROUNDING


def classify(
    data: Data,
    *,
    of: str | None = None,
    where: Where = (),
    abundant: float = ABUNDANT,
    near_full: float = NEAR_FULL,
    slow: float = SLOW,
    partial: bool = False,
) -> pd.DataFrame:
    """A table with one row a rule (and game), for a dataset or a store of any size.

    A point is abundant above the level ``abundant``, scarce below it, and neutral within 1e-9 of
    it. It is near-full at ``near_full`` or more. The verdicts (never, sometimes, always) hold for
    the swept grid only. ``of`` names the variable, and ``where`` takes conditions like "beta>=1".

    The other columns are each class's share of the grid, the ``best`` value and its parameters,
    and three marks: ``trivial``, ``start_dependent`` and, where the data has settling_time,
    ``slow``: some abundant points need more than ``slow`` generations.
    """
    check_levels(abundant, near_full)
    Parameter("slow", low=0).check(np.minimum(slow, 1))
    data = select(data, where, partial)
    values = measure(data, of, MEASURES)
    witness = _companion(data, values, "unique" if values.name != "equilibrium" else "n_stable")
    times = _companion(data, values, "settling_time" if values.name != "equilibrium" else "")
    best = Largest(values)

    def survey(region: Region) -> tuple[dict[str, Array], tuple[Array, Array]]:
        x = by_group(values, load(values, region, data))
        known = _count(~np.isnan(x)) if "partial" in data.attrs else np.array(x.shape[2])
        above = is_abundant(x, abundant)
        found = {
            "points": known,
            "abundant": _count(above),
            "scarce": _count(x < abundant - TOLERANCE),
            "near_full": _count(is_near_full(x, near_full)),
        }
        if witness is not None:
            seen = by_group(values, load(witness, region, data))
            found["several"] = _count((seen == 0) | (seen > 1))
        if times is not None:
            found["slow"] = _count(above & (by_group(values, load(times, region, data)) > slow))
        return found, best.find(region, np.fmax(x, -np.inf) if "partial" in data.attrs else x)

    counts: dict[str, Array] = {}
    for region, (found, largest) in each(survey, tiles(values)):
        best.add(region, *largest)
        for name, count in found.items():
            counts.setdefault(name, np.zeros(best.value.shape, np.int64))[group_of(region)] += count

    points, above, below, full = (counts[k] for k in ("points", "abundant", "scarce", "near_full"))
    total = np.where(points > 0, points, np.nan)
    columns: dict[str, Any] = {
        "alias": along_rule(data, "alias").astype(object)[:, None],
        "abundant": _verdict(points, above > 0, below == 0),
        "near_full": _verdict(points, full > 0, full == points),
        "abundant_share": above / total,
        "neutral_share": (points - above - below) / total,
        "scarce_share": below / total,
        "near_full_share": full / total,
        "best": np.where(points > 0, best.value, np.nan),
        **{f"best_{name}": place for name, place in best.places().items()},
        "trivial": (along_rule(data, "dynamics")[:, None] == "absorbing") & (not _explores(data)),
        "start_dependent": counts["several"] > 0
        if witness is not None
        else _may_depend(data, values),
        "points": points,
    }
    if times is not None:
        columns |= {"slow": counts["slow"] > 0, "slow_share": counts["slow"] / np.maximum(above, 1)}
    table = by_rule(values, columns)
    table.attrs = {"title": data.attrs.get("title", ""), "of": values.name, "slow": slow}
    table.attrs |= {"abundant": abundant, "near_full": near_full, "cells": values.size}
    return table


def _companion(data: xr.Dataset, values: xr.DataArray, name: str) -> xr.DataArray | None:
    return data[name].transpose(*values.dims) if name in data else None


def _count(mask: Array) -> Array:
    if mask.shape[2] < 2000:
        return mask.sum(axis=2)
    return np.array([[np.count_nonzero(row) for row in rows] for rows in mask])  # much faster


def _verdict(points: Array, some: Array, everywhere: Array) -> Array:
    return np.select([points == 0, ~some, everywhere], ["unknown", "never", "always"], "sometimes")


def _explores(data: xr.Dataset) -> bool:
    return "mu" in data.coords and bool((data["mu"].values > 0).all())


def _may_depend(data: xr.Dataset, values: xr.DataArray) -> Array:
    """Without `unique` or `n_stable`: True or False where the rule settles it, else None."""
    dynamics = along_rule(data, "dynamics")
    explores = _explores(data)
    sharp = "beta" in data.coords and np.isinf(data["beta"].values).any()
    finite = values.name != "equilibrium"
    answer = np.full(len(dynamics), None)
    if finite and explores:
        answer[:] = False
    elif not explores:
        answer[((dynamics == "absorbing") | ((dynamics == "ergodic") & finite)) & (not sharp)] = (
            False
        )
        answer[(dynamics == "frozen") | ((dynamics == "fixating") & finite)] = True
    return answer[:, None]


def for_reading(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A classification as short text for people, and the notes that belong under it."""
    attrs, rows = table.attrs, []
    axes = [name for name in table.columns if name.startswith("best_")]
    for row in table.reset_index().to_dict("records"):
        marks = {"trivial": "trivial", "start_dependent": "start", "slow": "slow"}
        rows.append(
            {
                "rule": f"{row['rule']} {row['alias']}".strip(),
                **({"game": row["game"]} if "game" in row else {}),
                "abundant": row["abundant"],
                "near-full": row["near_full"],
                "share +/0/-": "/".join(
                    percent(row[f"{name}_share"]) for name in ("abundant", "neutral", "scarce")
                ),
                "share full": percent(row["near_full_share"]),
                "best": f"{row['best']:.4f}",
                **(
                    {f"at {', '.join(a[5:] for a in axes)}": ", ".join(f"{row[a]:g}" for a in axes)}
                    if axes
                    else {}
                ),
                "marks": " ".join(word for name, word in marks.items() if row.get(name)),
            }
        )
    counted = int(table["points"].sum())
    notes = [
        f"Verdicts on {attrs['of']} hold for the swept grid only ({counted:,} points). Shares are "
        f"the percentages of it that are abundant (+, above {attrs['abundant']:g}), neutral (0), "
        f"scarce (-) and near-full ({attrs['near_full']:g} or more)."
    ]
    meanings = {
        "trivial": "trivial: an absorbing rule, so the game plays no part.",
        "start_dependent": "start: at some points the result depends on x0.",
        "slow": f"slow: some abundant points need over {attrs['slow']:g} generations to settle.",
    }
    notes += [text for name, text in meanings.items() if name in table and table[name].any()]
    if table["start_dependent"].isna().any():
        notes.append(
            "Dependence on x0 is not known for every rule: the data lacks the variable "
            f"{'n_stable' if attrs['of'] == 'equilibrium' else 'unique'}."
        )
    if counted < attrs["cells"]:
        notes.append(f"PARTIAL: {attrs['cells'] - counted:,} points are missing, and left out.")
    return pd.DataFrame(rows), notes


def percent(share: float) -> str:
    """Never 0 or 100 unless it is exactly so."""
    if 0 < share < 0.005:
        return "<1"
    return ">99" if 0.995 <= share < 1 else f"{100 * share:.0f}"
