"""Rules against each other, and a finite population against the infinite one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.classify import TOLERANCE
from rulespace.analysis.select import (
    Data,
    Where,
    along_rule,
    axes_of,
    make_room,
    measure,
    rule_labels,
    select,
)
from rulespace.analysis.stream import Largest, by_group, each, group_of, load, tiles
from rulespace.analysis.table import by_rule
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.store.plan import Region


def compare(
    data: Data,
    *rules: str | Sequence[str],
    of: str | None = None,
    where: Where = (),
    trivial: bool = True,
    partial: bool = False,
) -> xr.Dataset:
    """Which of the ``rules`` (default: all) gives the most cooperation at each point.

    ``trivial=False`` leaves out the absorbing rules. Over the axes, and lazy for a store, the
    result has the ``winner`` ("tie" within 1e-9), its ``lead`` over the next rule and, for two
    rules, the ``gap``: the first minus the second.

    For each rule it has the share of points where it is ``ahead`` or ``tied`` for first, its
    ``mean_lead`` there, its ``largest_lead`` with the place ``largest_at``, and the bounds
    ``ahead_from`` and ``ahead_to`` of the points where it is ahead.
    """
    data = select(data, where, partial)
    if rules:
        data = data.sel(
            rule=rule_labels(data, np.concatenate([np.ravel(r) for r in rules]).tolist())
        )
    if not trivial:
        data = data.isel(rule=np.flatnonzero(along_rule(data, "dynamics") != "absorbing"))
    if data.sizes["rule"] < 2:
        raise InputError("A comparison needs at least two different rules.")
    values = make_room(measure(data, of), "winner lead gap ahead tied axis")
    result = _summary(data, values)
    whole = values.chunk(rule=-1) if values.chunks else values
    labels = np.array([*map(str, values["rule"].values), "tie", ""], dtype=object)

    def winner(x: Array) -> Array:
        lead = _lead(x, -1)
        first = np.where(lead > TOLERANCE, x.argmax(axis=-1), -2)
        return np.asarray(labels[np.where(np.isnan(lead), -1, first)], dtype=object)

    options: dict[str, Any] = {"input_core_dims": [["rule"]], "dask": "parallelized"}
    options["keep_attrs"] = False
    result["winner"] = xr.apply_ufunc(winner, whole, output_dtypes=[object], **options)
    result["lead"] = xr.apply_ufunc(lambda x: _lead(x, -1), whole, output_dtypes=[float], **options)
    if data.sizes["rule"] == 2:
        result["gap"] = values.isel(rule=0, drop=True) * 1.0 - values.isel(rule=1, drop=True)
    return result.assign_attrs(of=values.name)


def _lead(x: Array, axis: int) -> Array:
    """The largest value minus the next; NaN if any is missing."""
    top = np.sort(np.asarray(x, dtype=float), axis=axis)
    first, second = top.take(-1, axis), top.take(-2, axis)
    with np.errstate(invalid="ignore"):
        return np.where(first == second, 0.0, first - second)


def _summary(data: xr.Dataset, values: xr.DataArray) -> xr.Dataset:
    axes, largest = axes_of(values), Largest(values)
    shape = largest.value.shape

    def survey(region: Region) -> tuple[Any, ...]:
        x = load(values, region, data).astype(float, copy=False)
        lead = _lead(x, 0)
        first = x >= x.max(axis=0) - TOLERANCE
        ahead = first & (lead > TOLERANCE)
        sums = [np.broadcast_to(~np.isnan(lead), x.shape), ahead, first & ~ahead]
        sums.append(np.where(ahead, lead, 0.0))
        bounds = np.empty((*by_group(values, x).shape[:2], len(axes), 2))
        for k, name in enumerate(axes):
            others = tuple(values.dims.index(other) for other in axes if other != name)
            seen = by_group(values, ahead.any(axis=others))
            places = np.where(seen, values[name].values[region[name]], np.nan)
            bounds[:, :, k] = np.stack([np.fmin.reduce(places, 2), np.fmax.reduce(places, 2)], 2)
        best = largest.find(region, by_group(values, np.where(ahead, lead, -np.inf)))
        return np.array([by_group(values, s).sum(axis=2) for s in sums]), bounds, best

    totals, reach = np.zeros((4, *shape)), np.full((*shape, len(axes), 2), np.nan)
    for region, (sums, bounds, best) in each(survey, tiles(values, whole=["rule"])):
        at = group_of(region)
        totals[:, at[0], at[1]] += sums
        reach[at][..., 0] = np.fmin(reach[at][..., 0], bounds[..., 0])
        reach[at][..., 1] = np.fmax(reach[at][..., 1], bounds[..., 1])
        largest.add(region, *best)
    points, ahead = (np.where(count > 0, count, np.nan) for count in totals[:2])
    places = np.moveaxis(np.reshape(list(largest.places().values()), (len(axes), *shape)), 0, 2)
    dims = ("rule", "game")
    result = xr.Dataset(
        {
            "ahead": (dims, totals[1] / points),
            "tied": (dims, totals[2] / points),
            "mean_lead": (dims, totals[3] / ahead),
            "largest_lead": (dims, np.where(totals[1] > 0, largest.value, np.nan)),
            "largest_at": ((*dims, "axis"), places),
            "ahead_from": ((*dims, "axis"), reach[..., 0]),
            "ahead_to": ((*dims, "axis"), reach[..., 1]),
        }
    )
    result = result if "game" in values.dims else result.isel(game=0)
    return result.assign_coords({**values.coords, "axis": axes})


def finite_size(data: Data, *, where: Where = (), partial: bool = False) -> pd.DataFrame:
    """How far ``abundance`` is from ``equilibrium``, for each rule (and game) and N.

    The columns are the shares of points where the finite population is ``above`` and ``below``
    by more than 1e-9, the ``mean_gap`` in size, and the signed ``largest_gap`` with its place.
    """
    data = select(data, where, partial)
    measure(data, "abundance"), measure(data, "equilibrium")
    data = data if "N" in data.dims else data.assign(abundance=data["abundance"].expand_dims("N"))
    tables = {int(N): _gaps(data.sel(N=N)) for N in data["N"].values}
    table = pd.concat(tables, names=["N"])
    table = table.reorder_levels([*table.index.names[1:], "N"])
    return table.iloc[np.arange(len(table)).reshape(len(tables), -1).T.ravel()]


def _gaps(data: xr.Dataset) -> pd.DataFrame:
    finite = measure(data, "abundance")
    infinite = data["equilibrium"].transpose(*finite.dims)
    over, under = Largest(finite), Largest(finite)

    def survey(region: Region) -> tuple[Any, ...]:
        gap = by_group(finite, load(finite, region, data) - load(infinite, region, data))
        sums = ~np.isnan(gap), gap > TOLERANCE, gap < -TOLERANCE, np.fmax(np.abs(gap), 0)
        extremes = (over.find(region, np.fmax(side, -np.inf)) for side in (gap, -gap))
        return np.array([s.sum(axis=2) for s in sums]), *extremes

    totals = np.zeros((4, *over.value.shape))
    for region, (sums, highest, lowest) in each(survey, tiles(finite)):
        totals[(slice(None), *group_of(region))] += sums
        over.add(region, *highest)
        under.add(region, *lowest)
    points, up = np.where(totals[0] > 0, totals[0], np.nan), over.value >= under.value
    columns = dict(zip(("above", "below", "mean_gap"), totals[1:] / points, strict=True))
    columns["largest_gap"] = np.where(totals[0] > 0, np.where(up, over.value, -under.value), np.nan)
    for name, place in over.places().items():
        columns[f"largest_{name}"] = np.where(up, place, under.places()[name])
    return by_rule(finite, columns)
