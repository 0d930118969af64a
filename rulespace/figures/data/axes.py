"""Choose the coordinates that go on a figure's axes, and the values of those that do not.

An axis of a figure is an axis of the grid, or a parameter that the cases vary.
"""

from collections.abc import Sequence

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
from rulespace.errors import InputError
from rulespace.figures.data.study_lookup import unused_parameters
from rulespace.model.expressions.syntax import plain_name
from rulespace.model.parameter import Array


def dims_behind(values: xr.DataArray, names: Sequence[str]) -> list[str]:
    """The dimensions of these coordinates: an axis has its own, a case's parameter has `case`."""
    return list(dict.fromkeys(str(dim) for name in names for dim in values[name].dims))


def is_unordered(values: xr.DataArray, dim: str) -> bool:
    """Whether a dimension lists labels or cases, which have no place on a scale."""
    return is_text(values[dim]) or (dim == "case" and has_cases(values))


def swept_axes(values: xr.DataArray) -> list[str]:
    """The grid's axes that have two finite values or more."""
    grid = (dim for dim in axes_of(values) if not is_unordered(values, dim))
    return [dim for dim in grid if np.isfinite(values[dim].values).sum() > 1]


def varied_in_cases(values: xr.DataArray) -> list[str]:
    """The cases' parameters that have two finite values or more."""
    finite = {n: values[n].values[np.isfinite(values[n].values)] for n in case_parameters(values)}
    return [name for name, found in finite.items() if found.size and np.ptp(found) > 0]


def possible_axes(values: xr.DataArray) -> list[str]:
    return [*varied_in_cases(values), *swept_axes(values)]


def split_hue(values: xr.DataArray, hue: str | None) -> tuple[str | None, xr.DataArray]:
    """The dimension that ``hue`` names, and the values with it no longer free to be an axis."""
    if not hue or hue in groups_of(values):
        return hue, values
    dim = hue if hue == "case" and has_cases(values) else axis(values, hue)
    return dim, values.isel({dim: [0]})


def choose_axes(
    data: xr.Dataset, values: xr.DataArray, wanted: Sequence[str | None], cases: bool = False
) -> list[str]:
    """The ``wanted`` axes. Each None becomes one of the longest that are left and that matter.

    With ``cases``, the cases' parameters count as axes, and are preferred.
    """
    scattered = varied_in_cases(values) if cases else []

    def checked(name: str) -> str:
        name = name if name in values.coords else plain_name(name)
        if name not in scattered and (name := axis(values, name)) not in swept_axes(values):
            raise InputError(f"{name} needs two finite values to be a picture's axis.")
        return name

    named = [checked(name) for name in wanted if name]
    if len(set(named)) < len(named):
        raise InputError("The same axis is named twice. Choose two different ones.")
    free = [name for name in (*scattered, *swept_axes(values)) if name not in named]
    if (count := len(named) + len(free)) < len(wanted):
        advice = f"Draw {'curves' if count else 'dots or a distribution'}, or widen the selection."
        if has_cases(values) and not cases:
            advice = "The cases are no grid: draw a scatter."
        needed = f"{len(wanted)} swept {'axes' if len(wanted) > 1 else 'axis'}"
        raise InputError(f"This picture needs {needed}, and the selection has {count}. {advice}")
    unused = unused_parameters(data, values)
    ranked = sorted(free, key=lambda n: (n in unused, n not in scattered, -values[n].size))
    chosen = [name for name in free if name in ranked[: len(wanted) - len(named)]]
    return [checked(name) if name else chosen.pop(0) for name in wanted]


def up_to_two_axes(
    data: xr.Dataset, values: xr.DataArray, x: str | None, y: str | None, least: int = 0
) -> list[str]:
    """As many axes as the data has, up to two, and no fewer than ``least`` or than are named."""
    count = 2 if y else max(min(len(possible_axes(values)), 2), least, bool(x))
    return choose_axes(data, values, [x, y][:count], cases=True)


def default_index(values: xr.DataArray, dim: str) -> int:
    """Where a dimension that the user left open stands: its first label or middle finite value.

    For beta it is the upper quartile, since weak selection shows little.
    """
    if is_unordered(values, dim):
        return 0
    order = np.argsort(values[dim].values)
    finite = max(1, np.isfinite(values[dim].values).sum())
    return int(order[round((finite - 1) * (0.75 if dim == "beta" else 0.5))])


def spread_indices(coordinate: Array, most: int) -> Array:
    """At most ``most`` evenly spaced indices, in the order of the coordinate's values."""
    numeric = coordinate.dtype.kind in "fiu"
    return evenly(np.argsort(coordinate) if numeric else np.arange(len(coordinate)), most)


def evenly(items: Array, most: int) -> Array:
    """At most ``most`` evenly spaced items, the first and the last among them."""
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]
