"""Choose the part of a dataset that a picture shows, and read only that."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import (
    axes_of,
    axis,
    case_parameters,
    groups_of,
    has_cases,
    is_text,
)
from rulespace.analysis.dataset.regions import read
from rulespace.analysis.dataset.tiles import each, load, tiles
from rulespace.analysis.verdicts.noise import Margins
from rulespace.errors import InputError
from rulespace.figures.data.origin import unused_parameters
from rulespace.figures.layout import text_layout
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

MOST_VALUES, MOST_CASES, MOST_LINES = 500, 20_000, 8
_MOST_CELLS = 3_000_000


@dataclass
class View:
    """Some indices along each dimension of ``source``, a variable of the selection ``data``."""

    data: xr.Dataset
    source: xr.DataArray
    #: The coordinates on the picture's axes: x, then y.
    axes: list[str]
    picks: dict[str, Array]
    #: The dimensions that were left open, and so stand at a value chosen here.
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls, data: xr.Dataset, source: xr.DataArray, axes: list[str], lines: Sequence[str] = ()
    ) -> "View":
        """All groups, all of ``axes``, a few values of each of ``lines``, and one of the rest."""
        picks = {dim: np.arange(source.sizes[dim]) for dim in groups_of(source)}
        for dim in dims_behind(source, axes):
            on_it = [source[name].values for name in axes if source[name].dims == (dim,)]
            finite = np.flatnonzero(np.isfinite(on_it).all(axis=0))
            picks[dim] = finite[np.argsort(on_it[0][finite])] if dim in axes else finite
        for dim in lines:
            if dim != "rule":
                picks[dim] = spread_indices(source[dim].values, MOST_LINES)
        rest = [str(dim) for dim in source.dims if dim not in picks]
        picks |= {dim: np.array([default_index(source, dim)]) for dim in rest}
        view = cls(data, source, axes, picks, [dim for dim in rest if source.sizes[dim] > 1])
        for dim in lines:
            if len(picks[dim]) < source.sizes[dim]:
                count = f"{len(picks[dim])} of {source.sizes[dim]:,}"
                view.notes.append(f"Lines for {count} values of {text_layout.symbol(source, dim)}.")
        return view

    def fix(self, dim: str, index: int) -> None:
        self.picks[dim] = np.array([index])
        self.assumed = list(dict.fromkeys([*self.assumed, dim]))

    def count(self, *dims: str) -> int:
        return int(np.prod([len(self.picks[dim]) for dim in dims if dim in self.picks]))

    def thin(self, layers: int | None = None) -> None:
        """Keep as many points as a picture can show, if it holds ``layers`` values at each."""
        dims = dims_behind(self.source, self.axes)
        layers = layers or self.count(*(dim for dim in self.picks if dim not in dims))
        room = max(_MOST_CELLS // layers, 100)
        for done, dim in enumerate(sorted(dims, key=self.count)):
            most = MOST_VALUES if dim in self.axes else min(MOST_CASES, 10 * MOST_CASES // layers)
            most, found = min(most, int(room ** (1 / (len(dims) - done)))), self.picks[dim]
            self.picks[dim] = found[_evenly(len(found), max(most, 2))]
            room //= self.count(dim)
            what = (
                f"values of {text_layout.symbol(self.source, dim)}" if dim in self.axes else "cases"
            )
            if self.count(dim) < len(found):
                self.notes.append(f"Drawn at {self.count(dim):,} of {len(found):,} {what}.")
        for name in self.axes:
            if np.isinf(self.source[name].values).any():
                self.notes.append(f"{text_layout.setting(self.source, name, np.inf)} is not shown.")

    def values(self) -> xr.DataArray:
        """In memory, with NaN outside the selection."""
        return gather(self.source, self.picks, lambda at: load(self.source, at, self.data))

    def beside(self, variable: xr.DataArray) -> xr.DataArray:
        """Another variable at the same points, selected or not."""
        return gather(variable, self.picks, lambda at: read(variable.variable, at))

    def doubt(self, margins: Margins) -> tuple[xr.DataArray, xr.DataArray] | None:
        """The standard errors, and the margins that a verdict must clear. None if all is exact."""
        if margins.error is None:
            return None
        error = self.beside(margins.error)
        if not (error > 0).any():
            return None
        with np.errstate(over="ignore"):
            return error, error.copy(data=error.values * margins.factor)

    def slice(self) -> xr.Dataset:
        """The selection, with every dimension that has one pick narrowed to it."""
        return self.data.isel({d: k for d, k in self.picks.items() if len(k) == 1 and d != "rule"})


def dims_behind(values: xr.DataArray, names: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(str(dim) for name in names for dim in values[name].dims))


def swept_axes(values: xr.DataArray) -> list[str]:
    """The grid's axes that have two finite values or more."""
    numeric = (d for d in axes_of(values) if not is_text(values[d]))
    grid = (d for d in numeric if d != "case" or not has_cases(values))
    return [dim for dim in grid if np.isfinite(values[dim].values).sum() > 1]


def varied_in_cases(values: xr.DataArray) -> list[str]:
    finite = {n: values[n].values[np.isfinite(values[n].values)] for n in case_parameters(values)}
    return [name for name, found in finite.items() if found.size and np.ptp(found) > 0]


def choose_axes(
    data: xr.Dataset, values: xr.DataArray, wanted: Sequence[str | None], cases: bool = False
) -> list[str]:
    """The named axes. For each None, one of the longest that are left and that the rules use.

    With ``cases``, the cases' parameters count as axes, and come first.
    """
    scattered = varied_in_cases(values) if cases else []

    def known(name: str) -> str:
        name = name if name in values.coords else plain_name(name)
        if name not in scattered and (name := axis(values, name)) not in swept_axes(values):
            raise InputError(f"{name} needs two finite values to be a picture's axis.")
        return name

    named = [known(name) for name in wanted if name]
    if len(set(named)) < len(named):
        raise InputError("The same axis is named twice. Choose two different ones.")
    free = [name for name in (*scattered, *swept_axes(values)) if name not in named]
    unused = unused_parameters(data, values)
    ranked = sorted(free, key=lambda n: (n in unused, n not in scattered, -values[n].size))
    if len(named) + len(free) < len(wanted):
        advice = "curves" if free or named else "dots or a distribution"
        raise InputError(
            f"This picture needs {len(wanted)} swept {'axes' if wanted[1:] else 'axis'}, and the "
            f"selection has {len(named) + len(free)}. "
            + (
                "The cases are no grid: draw a scatter."
                if has_cases(values) and not cases
                else f"Draw {advice}, or widen the selection."
            )
        )
    spare = [name for name in free if name in ranked[: len(wanted) - len(named)]]
    return [known(name) if name else spare.pop(0) for name in wanted]


def up_to_two_axes(
    data: xr.Dataset, values: xr.DataArray, x: str | None, y: str | None, least: int = 0
) -> list[str]:
    """Two axes or parameters of cases, if there are two."""
    found = len([*varied_in_cases(values), *swept_axes(values)])
    count = 2 if y else max(min(found, 2), least, bool(x))
    return choose_axes(data, values, [x, y][:count], cases=True)


def default_index(values: xr.DataArray, dim: str) -> int:
    """The middle finite value; for beta the upper quartile, since weak selection shows little."""
    if is_text(values[dim]) or (dim == "case" and has_cases(values)):
        return 0
    order = np.argsort(values[dim].values)
    order = order[: max(1, np.isfinite(values[dim].values).sum())]
    return int(order[round((len(order) - 1) * (0.75 if dim == "beta" else 0.5))])


def spread_indices(coordinate: Array, most: int, finite: bool = False) -> Array:
    """At most ``most`` evenly spaced indices, ends included, in the order of their values."""
    numeric = coordinate.dtype.kind in "fiu"
    order = np.argsort(coordinate) if numeric else np.arange(len(coordinate))
    order = order[np.isfinite(coordinate[order])] if finite else order
    return order[_evenly(len(order), most)]


def _evenly(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(most, count)).round().astype(int)


def gather(
    values: xr.DataArray, picks: Mapping[str, Array], tile: Callable[[Region], Array]
) -> xr.DataArray:
    """The values at these indices, in memory. ``tile`` reads only the chunks that hold some."""
    chosen = {str(d): np.asarray(picks.get(str(d), np.arange(n))) for d, n in values.sizes.items()}
    result = np.empty([len(k) for k in chosen.values()], object if is_text(values) else float)

    def inside(region: Region) -> list[Array]:
        return [
            np.flatnonzero((k >= region[d].start) & (k < region[d].stop)) for d, k in chosen.items()
        ]

    def piece(region: Region) -> Array:
        local = (
            chosen[d][k] - region[d].start for d, k in zip(chosen, inside(region), strict=True)
        )
        return tile(region)[np.ix_(*local)]

    for region, found in each(piece, (r for r in tiles(values) if all(map(len, inside(r))))):
        result[np.ix_(*inside(region))] = found
    if values.name == "n_stable":
        result[result < 0] = np.nan
    coords = values.coords.to_dataset().isel(chosen, missing_dims="ignore").coords
    return xr.DataArray(result, coords, values.dims, values.name, values.attrs)
