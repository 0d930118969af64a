"""`finite_size`: how far a finite population's abundance is from the infinite one's equilibrium."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rulespace.analysis.dataset.groups import Groups, Largest
from rulespace.analysis.dataset.spreading import on_workers
from rulespace.analysis.dataset.tiles import each, load, tiles
from rulespace.analysis.selection.select import Data, Where, measure, select
from rulespace.analysis.verdicts.noise import TOLERANCE, Margins, inaccuracy
from rulespace.errors import InputError
from rulespace.repeats import warning_once
from rulespace.store.plan import Region

_MOST_SIZES = 1000


@warning_once()
@on_workers
def finite_size(
    data: Data,
    *,
    where: Where = (),
    partial: bool = False,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """How far ``abundance`` is from ``equilibrium``, for each rule (and game) and N.

    The columns are the shares of points where the finite population is ``above`` and ``below``
    by more than 1e-9, or than a simulated value's margin; the ``mean_gap`` in size; and the signed
    ``largest_gap`` with its place.
    ``data``, ``where``, ``partial`` and ``scheduler`` are as in :func:`classify`.

    >>> data = rs.sweep("SDUC", "donation", A=[0.6, 0.8], rho=0.1, beta=10, N=[10, 1000])
    >>> rs.finite_size(data)["mean_gap"].is_monotonic_decreasing
    True
    """
    data = select(data, where, partial)
    for name in ("abundance", "equilibrium"):
        measure(data, name)  # it says what is missing
    if "N" not in data.coords or data["N"].ndim > 1:
        raise InputError("This needs N as an axis, a fixed value or a parameter of the cases.")
    sizes = data["N"].values.reshape(-1)
    if len(distinct := pd.unique(sizes)) > _MOST_SIZES and "N" not in data.dims:
        raise InputError(
            f"The cases have {len(distinct):,} values of N, and each would get a row. This needs "
            "a grid along N, or a narrower selection."
        )
    tables = {}
    for N in distinct if "N" in data.dims else np.sort(distinct):
        at = np.flatnonzero(sizes == N)
        tables[int(N)] = _gaps(data.isel({d: at[0] if d == "N" else at for d in data["N"].dims}))
    table = pd.concat(tables, names=["N"])
    table = table.reorder_levels([*table.index.names[1:], "N"])
    group_by_group = np.arange(len(table)).reshape(len(tables), -1).T.ravel()
    return table.iloc[group_by_group]


def _gaps(data: xr.Dataset) -> pd.DataFrame:
    """The table at one N."""
    finite = measure(data, "abundance")
    infinite = data["equilibrium"].transpose(*finite.dims)
    groups, over, under = Groups(finite), Largest(finite), Largest(finite)
    margins = Margins(data, finite)

    def survey(region: Region) -> tuple[Any, ...]:
        gap = groups.rows(load(finite, region, data) - load(infinite, region, data))
        least, margin = TOLERANCE + inaccuracy("equilibrium", data), margins(region)
        beyond = np.abs(gap) > least + (0 if margin is None else groups.rows(margin))
        sums = ~np.isnan(gap), beyond & (gap > 0), beyond & (gap < 0), np.fmax(np.abs(gap), 0)
        extremes = (over.find(region, np.fmax(side, -np.inf)) for side in (gap, -gap))
        return np.array([s.sum(axis=-1) for s in sums]), *extremes

    totals = np.zeros((4, *groups.shape))  # points, those above, those below, and the sum of gaps
    for region, (sums, highest, lowest) in each(survey, tiles(finite)):
        totals[:, *groups.at(region)] += sums
        over.add(region, *highest)
        under.add(region, *lowest)
    points, up = np.where(totals[0] > 0, totals[0], np.nan), over.value >= under.value
    columns = dict(zip(("above", "below", "mean_gap"), totals[1:] / points, strict=True))
    columns["largest_gap"] = np.where(totals[0] > 0, np.where(up, over.value, -under.value), np.nan)
    for name, place in over.places().items():
        columns[f"largest_{name}"] = np.where(up, place, under.places()[name])
    return groups.table(columns)
