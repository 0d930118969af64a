"""Choose what a picture shows: its axes, the values of the others, and their labels."""

import math
from collections.abc import Container, Mapping

import numpy as np
import xarray as xr

from rulespace.analysis.select import along_rule, axes_of, axis
from rulespace.analysis.stream import each, load, tiles
from rulespace.errors import InputError
from rulespace.model.parameter import Array
from rulespace.store.plan import Region


def choose_axes(values: xr.DataArray, *wanted: str | None) -> list[str]:
    """The named axes. For each None, one of the longest that are left."""
    named = [axis(values, name) for name in wanted if name]
    if len(set(named)) < len(named):
        raise InputError("The same axis is named twice. Choose two different ones.")
    free = [dim for dim in swept_axes(values) if dim not in named]
    longest = sorted(free, key=lambda dim: -values.sizes[dim])[: len(wanted) - len(named)]
    if len(named) + len(longest) < len(wanted):
        raise InputError(
            f"This picture needs {len(wanted)} swept {'axes' if wanted[1:] else 'axis'}, and the "
            f"selection has {len(named) + len(free)}. "
            f"Draw {'curves' if free or named else 'a distribution'}, or widen the selection."
        )
    spare = [dim for dim in free if dim in longest]
    return [axis(values, name) if name else spare.pop(0) for name in wanted]


def swept_axes(values: xr.DataArray) -> list[str]:
    return [dim for dim in axes_of(values) if np.isfinite(values[dim].values).sum() > 1]


def default_index(values: xr.DataArray, dim: str) -> int:
    """The middle value; for beta the upper quartile, since weak selection shows little."""
    if dim == "game":
        return 0
    order = np.argsort(values[dim].values)
    return int(order[round((len(order) - 1) * (0.75 if dim == "beta" else 0.5))])


def spread_indices(coordinate: Array, most: int, finite: bool = False) -> Array:
    """At most ``most`` evenly spaced indices, ends included, in the order of their values."""
    numeric = coordinate.dtype.kind in "fiu"
    order = np.argsort(coordinate) if numeric else np.arange(len(coordinate))
    order = order[np.isfinite(coordinate[order])] if finite else order
    return order[np.linspace(0, len(order) - 1, min(most, len(order))).round().astype(int)]


def gather(values: xr.DataArray, picks: Mapping[str, Array], data: xr.Dataset) -> xr.DataArray:
    """The values at these indices, in memory, reading only the chunks that hold some."""
    chosen = {str(d): np.asarray(picks.get(str(d), np.arange(n))) for d, n in values.sizes.items()}
    result = np.empty([len(indices) for indices in chosen.values()])

    def inside(region: Region) -> list[Array]:
        return [
            np.flatnonzero((k >= region[d].start) & (k < region[d].stop)) for d, k in chosen.items()
        ]

    def read(region: Region) -> Array:
        local = (
            chosen[d][k] - region[d].start for d, k in zip(chosen, inside(region), strict=True)
        )
        return load(values, region, data)[np.ix_(*local)]

    for region, piece in each(read, (r for r in tiles(values) if all(map(len, inside(r))))):
        result[np.ix_(*inside(region))] = piece
    coords = values.coords.to_dataset().isel(chosen).coords
    return xr.DataArray(result, coords, values.dims, values.name, values.attrs)


def is_logarithmic(coordinate: Array) -> bool:
    """Whether the values are more evenly spaced on a log scale than on a linear one."""
    values = np.sort(coordinate[np.isfinite(coordinate)]).astype(float)
    if len(values) < 3 or values[0] <= 0 or values[-1] < 10 * values[0]:
        return False
    linear, log = np.diff(values), np.diff(np.log(values))
    return bool(log.std() / log.mean() < linear.std() / linear.mean())


def rule_titles(values: xr.DataArray) -> list[str]:
    pairs = zip(values["rule"].values, along_rule(values, "alias"), strict=True)
    return [f"{rule} ({str(alias).split()[0]})" if alias else str(rule) for rule, alias in pairs]


def number(value: float) -> str:
    return "∞" if math.isinf(value) else str(value) if isinstance(value, int) else f"{value:.4g}"


def fixed_parameters(values: xr.DataArray, shown: Container[object]) -> list[tuple[str, str]]:
    """Each parameter that is not shown as an axis, with its value or its expression."""
    found = []
    for name, coordinate in values.coords.items():
        if name in shown or coordinate.dtype.kind not in "fiu":
            continue
        if "expression" in coordinate.attrs:
            found.append((str(name), coordinate.attrs["expression"]))
        elif coordinate.size == 1 and (name, coordinate.item()) != ("mu", 0):
            found.append((str(name), number(coordinate.item())))
    return sorted(found, key=lambda pair: pair[0] in ("x0", "mu"))
