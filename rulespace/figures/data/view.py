"""The part of a variable that a figure shows, kept as indices along each dimension.

A figure narrows the indices first, and then reads only the chunks that hold them. So a store of
any size can be drawn.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import groups_of, is_text
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.tiles import each, load, tiles
from rulespace.analysis.verdicts.noise import Margins
from rulespace.figures.data.axes import default_index, dims_behind, evenly, spread_indices
from rulespace.figures.wording import setting, symbol
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

MOST_LINES = 8
_MOST_VALUES, _MOST_CASES, _MOST_CELLS = 500, 20_000, 3_000_000


class Uncertainty(NamedTuple):
    """Of simulated values: the standard error, and the margin that a verdict must clear."""

    error: xr.DataArray
    margin: xr.DataArray


@dataclass
class View:
    """Some indices along each dimension of ``source``, a variable of the selection ``data``."""

    data: xr.Dataset
    source: xr.DataArray
    #: The coordinates on the figure's axes: x, then y.
    axes: list[str]
    picks: dict[str, Array]
    #: The dimensions that the user left open, and that stand at a value chosen here.
    assumed: list[str] = field(default_factory=list)
    #: Sentences for the figure's foot, which say what was left out.
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, data: xr.Dataset, source: xr.DataArray, axes: list[str], hue: str | None = None
    ) -> "View":
        """All groups, the finite values of ``axes``, a few of ``hue``, and one of the rest."""
        picks = {dim: np.arange(source.sizes[dim]) for dim in groups_of(source)}
        for dim in dims_behind(source, axes):
            on_it = [source[name].values for name in axes if source[name].dims == (dim,)]
            finite = np.flatnonzero(np.isfinite(on_it).all(axis=0))
            picks[dim] = finite[np.argsort(on_it[0][finite])] if dim in axes else finite
        notes = []
        if hue and hue != "rule":
            picks[hue] = spread_indices(source[hue].values, MOST_LINES)
            if source.sizes[hue] > MOST_LINES:
                count = f"{MOST_LINES} of {source.sizes[hue]:,}"
                notes.append(f"Lines for {count} values of {symbol(source, hue)}.")
        rest = [str(dim) for dim in source.dims if dim not in picks]
        picks |= {dim: np.array([default_index(source, dim)]) for dim in rest}
        return cls(data, source, axes, picks, [d for d in rest if source.sizes[d] > 1], notes)

    def fix(self, dim: str, index: int) -> None:
        """Keep one position along a dimension. The figure will say which."""
        self.picks[dim] = np.array([index])
        self.assumed = list(dict.fromkeys([*self.assumed, dim]))

    def count(self, *dims: str) -> int:
        """How many combinations of picks these dimensions have."""
        return int(np.prod([len(self.picks[dim]) for dim in dims if dim in self.picks]))

    def thin(self, layers: int | None = None) -> None:
        """Keep as many points along the axes as a figure can show, with ``layers`` values at each.

        By default, there is a layer for each combination of the other picks.
        """
        dims = dims_behind(self.source, self.axes)
        layers = layers or self.count(*(dim for dim in self.picks if dim not in dims))
        room = max(_MOST_CELLS // layers, 100)
        # The shortest dimension goes first, and leaves the room that it does not need to the next.
        for done, dim in enumerate(sorted(dims, key=self.count)):
            most = (
                _MOST_VALUES if dim in self.axes else min(_MOST_CASES, 10 * _MOST_CASES // layers)
            )
            fair_share, before = int(room ** (1 / (len(dims) - done))), self.count(dim)
            self.picks[dim] = evenly(self.picks[dim], max(min(most, fair_share), 2))
            room //= self.count(dim)
            if self.count(dim) < before:
                what = f"values of {symbol(self.source, dim)}" if dim in self.axes else "cases"
                self.notes.append(f"Drawn at {self.count(dim):,} of {before:,} {what}.")
        for name in self.axes:
            if np.isinf(self.source[name].values).any():
                self.notes.append(f"{setting(self.source, name, np.inf)} is not shown.")

    def values(self) -> xr.DataArray:
        """The picked values of ``source`` in memory, with NaN outside the selection."""
        return self._gather(self.source, lambda tile: load(self.source, tile, self.data))

    def read(self, variable: xr.DataArray) -> xr.DataArray:
        """Any variable at the picked points, selected or not."""
        return self._gather(variable, lambda tile: read(variable.variable, tile))

    def uncertainty(self, margins: Margins) -> Uncertainty | None:
        """The errors and margins at the picked points, or None if all of them are exact."""
        if margins.error is None or not ((error := self.read(margins.error)) > 0).any():
            return None
        runs = None if margins.replicates is None else self.read(margins.replicates).values
        return Uncertainty(error, error.copy(data=margins.of(error.values, runs)))

    def slice(self) -> xr.Dataset:
        """The selection, with every dimension but `rule` that has one pick narrowed to it."""
        return self.data.isel({d: k for d, k in self.picks.items() if len(k) == 1 and d != "rule"})

    def _gather(self, values: xr.DataArray, read_tile: Callable[[Region], Array]) -> xr.DataArray:
        """Assemble the picked values from the tiles that hold some."""
        picks = {str(d): self.picks.get(str(d), np.arange(n)) for d, n in values.sizes.items()}
        result = np.empty([len(k) for k in picks.values()], object if is_text(values) else float)

        def within(tile: Region) -> list[Array]:  # a mask over each dimension's picks
            return [(k >= tile[dim].start) & (k < tile[dim].stop) for dim, k in picks.items()]

        def picked(tile: Region) -> Array:
            masks = zip(picks, within(tile), strict=True)
            return read_tile(tile)[np.ix_(*(picks[d][mask] - tile[d].start for d, mask in masks))]

        needed = (tile for tile in tiles(values) if all(map(np.any, within(tile))))
        for tile, found in each(picked, needed):
            result[np.ix_(*within(tile))] = found
        if values.name == "n_stable":
            result[result < 0] = np.nan
        coords = values.coords.to_dataset().isel(picks, missing_dims="ignore").coords
        return xr.DataArray(result, coords, values.dims, values.name, values.attrs)
