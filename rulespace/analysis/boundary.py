"""Where, along one parameter, a rule becomes abundant or near-full."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr

from rulespace.analysis.levels import ABUNDANT, NEAR_FULL
from rulespace.analysis.noise import TOLERANCE
from rulespace.analysis.resolve import EDITED, Solver
from rulespace.analysis.select import MEASURES, Data, Where, axis, make_room, measure, select
from rulespace.analysis.stream import each, load, slices_along, tiles
from rulespace.errors import InputError, brief
from rulespace.model.parameter import Array
from rulespace.store.plan import Region

_LEVELS = {"abundant": ABUNDANT, "near-full": NEAR_FULL}
_NOISE = 1e-12  # closer to the level than this, the solvers cannot tell the side
_POINT = 2e-8  # a crossing is a point if the stretch without a side is this narrow
_MOST_LINES = 10**7
_RESULTS = "status crossings crossing value low high direction"


class _Brackets(NamedTuple):
    """Stretches of the grid where a line meets the level. Indices count along the sorted axis."""

    line: Array
    #: The last index clear of the level before the stretch, and the first after; else the end.
    first: Array
    last: Array
    #: The side of the level there; 0 if the stretch reaches the end of the grid.
    before: Array
    after: Array
    #: The stored distance from the level at ``last``.
    stored: Array


def boundary(
    data: Data,
    along: str,
    *,
    level: str | float = "abundant",
    of: str | None = None,
    where: Where = (),
    partial: bool = False,
) -> xr.Dataset:
    """The values of ``along`` at which cooperation meets a level, as a function of the other axes.

    ``level`` is "abundant", "near-full" or a number. Each crossing is bracketed on the grid and
    refined with the solver to 1e-8. Two crossings between neighbouring grid values go unseen.

    ``status`` is "none", "one", "several" or "flat", and ``crossings`` counts them. Along the
    dimension ``crossing``, ``value`` is the place, and ``direction`` is 1 where cooperation rises
    through the level, -1 where it falls and 0 where it only touches. Where it lies flat on the
    level, ``value`` is NaN, and it is within 1e-9 of the level from ``low`` to ``high``. On an
    integer axis, ``value`` is the first whole number at or past the level.
    """
    height = _level(level)
    data = select(data, where, partial)
    values = measure(data, of, MEASURES)
    along = axis(values, along)
    lines = make_room(values.isel({along: 0}, drop=True), _RESULTS)
    if lines.size > _MOST_LINES:
        raise InputError(
            f"That is {lines.size:,} lines; the limit is {_MOST_LINES:,}. Use --where."
        )
    solver = Solver(data)
    missing = np.zeros(lines.size, dtype=bool)

    def survey(region: Region) -> tuple[Array, Array]:
        found, gaps = _bracket(values, along, region, data, height)
        spans = [np.arange(region[str(dim)].start, region[str(dim)].stop) for dim in lines.dims]
        number = np.ravel_multi_index(np.ix_(*spans), lines.shape).ravel()
        found = found._replace(line=number[found.line])
        return _refine(values, along, lines, found, solver, height), number[gaps]

    parts = []
    for _, (found, gaps) in each(survey, tiles(values, whole=[along])):
        parts.append(found)
        missing[gaps] = True
    result = _assemble(lines, np.hstack(parts), missing)
    return result.assign_attrs(along=along, level=height, of=values.name)


def _level(level: str | float) -> float:
    try:
        height = _LEVELS.get(str(level).lower().replace("_", "-")) or float(level)
    except (TypeError, ValueError):
        height = np.nan
    if not 0 < height < 1:
        raise InputError(
            f"The level {brief(level)} is not valid. Give abundant, near-full or a number "
            "between 0 and 1."
        )
    return height


def _bracket(
    values: xr.DataArray, along: str, region: Region, data: xr.Dataset, height: float
) -> tuple[_Brackets, Array]:
    """The brackets of a tile's lines, and which lines have missing cells."""
    found = []
    for index, x in enumerate(
        slices_along(values, along, region, lambda at: load(values, at, data))
    ):
        gap = x.ravel() - height
        if index == 0:
            side, since = np.zeros((2, gap.size), dtype=int)
            missing = np.zeros(gap.size, dtype=bool)
        missing |= np.isnan(gap)
        now = (gap > TOLERANCE).astype(int) - (gap < -TOLERANCE)
        rows = np.flatnonzero((now != 0) & ((now != side) | (since < index - 1)) & (index > 0))
        found.append(
            [rows, since[rows], np.full(len(rows), index), side[rows], now[rows], gap[rows]]
        )
        side, since = np.where(now != 0, now, side), np.where(now != 0, index, since)
    rows = np.flatnonzero(now == 0)
    found.append([rows, since[rows], np.full(len(rows), index), side[rows], now[rows], gap[rows]])
    columns = np.hstack(found)
    *whole, stored = columns[:, ~missing[columns[0].astype(int)]]
    return _Brackets._make([*np.array(whole, dtype=int), stored]), missing


def _refine(
    values: xr.DataArray,
    along: str,
    lines: xr.DataArray,
    found: _Brackets,
    solver: Solver,
    height: float,
) -> Array:
    """The rows line, value, low, high and direction, with a column for each bracket."""
    swept = grid = np.sort(values[along].values)
    if np.isinf(grid[-1]):  # nothing lies halfway to inf, so the search stops short of it
        grid = np.append(grid[:-1], max(1e9, 1e3 * grid[-2]))
    index = dict(zip(lines.dims, np.unravel_index(found.line, lines.shape), strict=True))
    pairs = np.c_[index["rule"], index.get("game", 0 * found.line)]
    axes = {
        name: np.broadcast_to(values[name].values[index.get(name, ())], found.line.shape)
        for name in solver.given
        if name != along and name in values.coords
    }

    def gap(rows: Array, at: Array) -> Array:
        result = np.empty(len(rows))
        for r, g in np.unique(pairs[rows], axis=0):
            some = (pairs[rows] == (r, g)).all(axis=1)
            game = str(values["game"].values.flat[g]) if "game" in values.coords else None
            point = {name: v[rows[some]] for name, v in axes.items()} | {along: at[some]}
            result[some] = solver(str(values["rule"].values[r]), game, str(values.name), point)
        return result - height

    a, b = grid[found.first], grid[found.last]
    before, after = found.before, found.after
    # On a touch or at an end, look no further than the nearest grid value that is on the level.
    crosses = before * after < 0
    a_far = np.where(crosses, b, grid[np.minimum(found.first + 1, found.last)])
    b_far = np.where(crosses, a, grid[np.maximum(found.last - 1, found.first)])
    everyone = np.arange(len(a))
    if (np.abs(gap(everyone, swept[found.last]) - found.stored) > 1e-6).any():
        raise InputError(EDITED)

    def edges(rows: Array, margin: float) -> tuple[Array, Array]:
        low = _bisect(gap, rows, before[rows], a[rows], a_far[rows], margin)
        return low, _bisect(gap, rows, after[rows], b[rows], b_far[rows], margin)

    low, high = edges(everyone, _NOISE)
    whole = grid.dtype.kind == "i"
    value = low.astype(float) if whole else (low + high) / 2
    flat = high - low > _POINT
    if len(doubtful := np.flatnonzero(~flat & ~crosses)):
        flat[doubtful] = np.abs(gap(doubtful, value[doubtful])) > (TOLERANCE if whole else 1e-10)
    rows = np.flatnonzero(flat)
    value[rows] = np.nan
    low, high = value.copy(), value.copy()
    low[rows], high[rows] = edges(rows, TOLERANCE)
    places = np.array([value, low, high])
    places[places == grid[-1]] = swept[-1]
    return np.array([found.line, *places, np.sign(after - before)])


def _bisect(
    gap: Callable[[Array, Array], Array],
    rows: Array,
    side: Array,
    clear: Array,
    far: Array,
    margin: float,
) -> Array:
    """The place nearest to ``clear`` that is no longer on its ``side`` by the margin."""
    clear, far = clear.copy(), np.where(side == 0, clear, far)
    whole = clear.dtype.kind == "i"
    width = 1 if whole else 1e-9 * np.minimum(1, np.maximum(np.abs(clear), np.abs(far)))
    while True:
        middle = (clear + far) // 2 if whole else (clear + far) / 2
        todo = np.flatnonzero((np.abs(far - clear) > width) & (middle != clear) & (middle != far))
        if not len(todo):
            return far
        stays = side[todo] * gap(rows[todo], middle[todo]) > margin
        clear[todo[stays]], far[todo[~stays]] = middle[todo[stays]], middle[todo[~stays]]


def _assemble(lines: xr.DataArray, found: Array, missing: Array) -> xr.Dataset:
    found = found[:, np.lexsort((found[2], found[0]))]
    line = found[0].astype(int)
    count = np.bincount(line, minlength=lines.size)
    rank = np.arange(len(line)) - (np.cumsum(count) - count)[line]
    table = np.full((4, lines.size, max(count.max(), 1)), np.nan)
    table[:, line, rank] = found[1:]
    kind = np.select([missing, count == 0, count > 1, np.isnan(table[0, :, 0])], [0, 1, 2, 3], 4)
    status = np.array(["missing", "none", "several", "flat", "one"], dtype=object)[kind]
    result = xr.Dataset(coords=lines.coords)
    result["status"] = (lines.dims, status.reshape(lines.shape))
    result["crossings"] = (lines.dims, count.reshape(lines.shape))
    for name, column in zip(("value", "low", "high", "direction"), table, strict=True):
        result[name] = ((*lines.dims, "crossing"), column.reshape(*lines.shape, -1))
    return result
