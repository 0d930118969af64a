"""`boundary`: where, along one parameter, a rule becomes abundant, or overtakes another.

A *line* is the values along that parameter, with all else fixed. The stored values bracket each
line's crossings (`brackets`), the solver narrows the exact ones down (`refine`), and the crossings
of all lines are then laid out as a dataset.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import xarray as xr

from rulespace.analysis.boundary.brackets import Brackets, bracket, joined, on_the_grid
from rulespace.analysis.boundary.lines import ENDINGS, Ending, Lines
from rulespace.analysis.boundary.refine import refine
from rulespace.analysis.dataset.labels import axis, groups_of, rule_labels
from rulespace.analysis.dataset.solver import EDITED
from rulespace.analysis.dataset.spreading import on_workers
from rulespace.analysis.dataset.tiles import (
    each,
    may_be_undefined,
    selected_cells,
    tiles,
    why_no_long_run,
)
from rulespace.analysis.selection.select import (
    MEASURES,
    SHARES,
    Data,
    Where,
    answer_attrs,
    make_room,
    measure,
    refuse_idle_labels,
    select,
)
from rulespace.analysis.verdicts.levels import NEAR_FULL, Level, default_level
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.errors import InputError, brief
from rulespace.model.expressions.expression import Expression
from rulespace.model.parameter import Array
from rulespace.repeats import warning_once
from rulespace.store.plan import Region

_MOST_LINES, _MOST_CELLS = 10**7, 2 * 10**7
_BATCH = 200_000  # brackets that wait to be refined together
_RESULTS = "status crossings crossing value low high direction"
_STATUS = np.array(["missing", "empty", "none", "undecided", "several", "flat", "one"], object)


class _Crossings(NamedTuple):
    """Columns with an entry for each crossing. ``sure`` is false where noise may have made it."""

    line: Array
    value: Array
    low: Array
    high: Array
    direction: Array
    sure: Array


@warning_once()
@on_workers
def boundary(
    data: Data,
    along: str,
    *,
    level: str | float = "abundant",
    of: str | None = None,
    where: Where = (),
    partial: bool = False,
    scheduler: str | None = None,
) -> xr.Dataset:
    """The values of ``along`` at which cooperation meets a level, as a function of the other axes.

    ``level`` is "abundant", "near-full", a number, an expression of the axes such as "1/N", or the
    name of a rule to overtake. ``data``, ``of``, ``where``, ``partial`` and ``scheduler`` are as in
    :func:`classify`, and "abundant" is its default level. Each crossing is bracketed on the grid
    and refined with the solver to 1e-8. Two crossings between neighbouring grid values go unseen,
    except on an integer axis: there the whole numbers between are solved too, and ``value`` is the
    first at or past the level.

    ``status`` is "none", "one", "several" or "flat", and ``crossings`` counts them. Along the
    dimension ``crossing``, ``value`` is the place, and ``direction`` is 1 where cooperation rises
    through the level, -1 where it falls and 0 where it only touches. Where it lies flat on the
    level, ``value`` is NaN, and it is within 1e-9 of the level from ``low`` to ``high``.

    Simulated points and your own variables cannot be refined. There ``low`` to ``high`` is the
    bracket that the data supports, ``value`` is interpolated, and the status is "undecided" where
    the errors hide whether the level is crossed.

    The levels "extinct" and "full" are where cooperators, or defectors, die out. An exact share is
    then within 1e-9 of 0, or of 1. For simulated points the bracket runs from the last value at
    which some run keeps them to the first at which none does, and ``value`` is its middle.

    >>> data = rs.sweep("SDUC", "donation", A=[0, 1], rho=0.1, beta=5, N=20)
    >>> round(rs.boundary(data, "A")["value"].item(), 6)
    0.45
    """
    data = select(data, partial=partial)
    height = _level(data, level, measure(data, of, levelled=True))
    data = select(data, where, keep=[height] if isinstance(height, str) else [])
    if isinstance(height, str):
        others = [label for label in map(str, data["rule"].values) if label != height]
        if not others:
            raise InputError(f"No rule is selected besides {height}, which is the level.")
        data = data.sel(rule=[*others, height])
    values = measure(data, of, levelled=True)
    refuse_idle_labels(data, values, where)
    lines = Lines(data, values, along := axis(values, along), height)
    frame = make_room(lines.frame, _RESULTS)
    if frame.size > _MOST_LINES:
        raise InputError(
            f"That is {frame.size:,} lines; the limit is {_MOST_LINES:,}. Use --where."
        )
    lines.warn()
    result = _assemble(frame, *_search(data, lines, along))
    described = values[along].attrs
    result["value"].attrs = {k: v for k, v in described.items() if k in ("symbol", "long_name")}
    attrs = {"along": along, "level": height, "of": values.name, "errors": lines.margins.factor}
    if isinstance(height, Level):
        attrs |= {"level": height.given} | ({"level_is": "an expression"} if height.names else {})
    if isinstance(height, Ending):
        attrs |= {"level": height.share, "ending": str(level).lower()}
    return result.assign_attrs(answer_attrs(data, "boundary", **attrs))


def _level(data: xr.Dataset, level: str | float, values: xr.DataArray) -> Level | str | Ending:
    """A level as the user gave it. A rule's label goes before an ending or an expression."""
    of, word = values.name, str(level).lower().replace("_", "-")
    if word in ENDINGS and level not in data["rule"].values.tolist():
        if of not in ("abundance", "equilibrium"):
            raise InputError(f"The level {brief(level)} needs abundance or equilibrium, not {of}.")
        return ENDINGS[word]
    is_share = of in SHARES
    others = "extinct, full, a number between 0 and 1" if is_share else "a number"
    advice = f"Give abundant, near-full, {others}, an expression of the axes, or one rule."
    if word in ("abundant", "near-full"):
        return Level(default_level(data, values) if word == "abundant" else NEAR_FULL, values)
    try:
        height = float(level)
    except (TypeError, ValueError):
        try:
            (label,) = rule_labels(data, [str(level)])
        except ValueError as error:
            if _is_expression(str(level), values):
                return Level(str(level), values, "level")
            if isinstance(error, InputError):
                advice += f" {error}"
            raise InputError(f"The level {brief(level)} is not valid. {advice}") from None
        return label
    if is_share and height in (0, 1):
        ending, who = ("extinct", "cooperators") if height == 0 else ("full", "defectors")
        advice = f"A share cannot cross it. For where {who} die out, give the level {ending}."
        if of not in MEASURES:
            advice = "A share cannot cross it. Give a number near it, such as 0.001 or 0.999."
    if not (0 < height < 1 if is_share else np.isfinite(height)):
        raise InputError(f"The level {brief(level)} is not valid. {advice}")
    return Level(height, values, "level")


def _is_expression(text: str, values: xr.DataArray) -> bool:
    """Whether a text is meant as arithmetic, and not as the mistyped name of a rule."""
    try:
        names = Expression(text, "The level").names
    except InputError:
        return False
    return not names or bool({*values.coords, "N"} & set(names))


def _regions(lines: Lines, along: str) -> Iterator[Region]:
    """Tiles that span the axis. On an integer axis, the groups of each differ only in the rule."""
    split = groups_of(lines.values)[1:] if lines.whole.any() else []
    for region in tiles(lines.values, whole=[along]):
        for at in product(*(range(region[dim].start, region[dim].stop) for dim in split)):
            yield region | {dim: slice(k, k + 1) for dim, k in zip(split, at, strict=True)}


def _search(data: xr.Dataset, lines: Lines, along: str) -> tuple[_Crossings, Array]:
    """All crossings, and along axis 0 which lines have missing cells and which have no values."""
    frame, values = lines.frame, lines.values
    lacking = np.zeros((2, frame.size), dtype=bool)
    places = {False: lines.grid, True: lines.places}
    gaps_are_missing = "partial" in data.attrs and not may_be_undefined(values.name, data)

    def survey(region: Region) -> tuple[Brackets, Array, Array]:
        """A tile's brackets, the numbers of its lines, and what those lines lack."""
        spans = [np.arange(region[str(dim)].start, region[str(dim)].stop) for dim in frame.dims]
        number = np.ravel_multi_index(np.ix_(*spans), frame.shape)
        seen = places[bool(lines.whole[lines.groups.at(region)].any())]
        found, count = bracket(lines.steps(region, seen), number.size, TOLERANCE)
        missing = np.zeros(number.size, dtype=bool)
        if gaps_are_missing:
            _, count = bracket(lines.steps(region, lines.grid), number.size, TOLERANCE)
            wanted = selected_cells(data, region, values)
            missing = count < wanted.sum(axis=values.dims.index(along)).ravel()
        found = found.take(~missing[found.line])
        number = number.ravel()
        return found._replace(line=number[found.line]), number, np.array([missing, count == 0])

    def settle(found: Brackets) -> Array:
        """The brackets of one group as the columns of `_Crossings`, refined where they can be."""
        group = lines.group_of(found.line[0])
        seen = places[bool(lines.whole.flat[group])]
        result = on_the_grid(found, seen)
        if len(rows := np.flatnonzero(~found.noisy & lines.solvable.flat[group])):
            exact = found.take(rows)
            gap = lines.solving(exact.line)
            solved = gap(np.arange(len(rows)), seen[exact.last])
            if not np.isclose(solved, exact.gap_after, rtol=1e-6, atol=1e-6).all():
                raise InputError(EDITED)
            refined = refine(exact, seen, gap)
            if why_no_long_run(
                values.name, data
            ):  # the search may have ended where there is no value
                middle = refined[1:].mean(axis=0).astype(seen.dtype)
                has_value = ~np.isnan(gap(np.arange(len(rows)), middle))
                refined = np.where(has_value, refined, result[:, rows])
            result[:, rows] = refined
        sure = ~found.noisy | (found.before * found.after < 0)
        return np.array([found.line, *result, np.sign(found.after - found.before) * sure, sure])

    def flush(waiting: list[Brackets]) -> None:
        found = joined(waiting)
        found = found.take(np.argsort(found.line, kind="stable"))
        cuts = np.flatnonzero(np.diff(lines.group_of(found.line))) + 1
        batches = np.split(np.arange(len(found.line)), cuts)
        parts.extend(done for _, done in each(settle, (found.take(k) for k in batches if len(k))))
        waiting.clear()

    parts = [np.empty((6, 0))]
    waiting: list[Brackets] = []
    for _, (found, number, lacks) in each(survey, _regions(lines, along)):
        if sum(len(part.line) for part in waiting) > _BATCH:
            flush(waiting)
        waiting.append(found)
        lacking[:, number] = lacks
    flush(waiting)
    return _Crossings(*np.hstack(parts)), lacking


def _assemble(frame: xr.DataArray, found: _Crossings, lacking: Array) -> xr.Dataset:
    """The result of `boundary`: each line's status, and its crossings from left to right."""
    line, sure = found.line.astype(int), found.sure > 0
    count = np.bincount(line[sure], minlength=frame.size)
    # An undecided stretch is listed only on a line that has no crossing.
    order = np.lexsort((found.low, line))
    order = order[(sure | (count[line] == 0))[order]]
    line = line[order]
    listed = np.bincount(line, minlength=frame.size)
    if frame.size * listed.max() > _MOST_CELLS:
        raise InputError(
            f"That is {frame.size:,} lines, with up to {listed.max():,} crossings. Use --where."
        )
    rank = np.arange(len(line)) - (np.cumsum(listed) - listed)[line]
    columns = {}
    for name in ("value", "low", "high", "direction"):
        columns[name] = np.full((frame.size, max(listed.max(), 1)), np.nan)
        columns[name][line, rank] = getattr(found, name)[order] + 0.0  # -0.0 becomes 0.0
    statuses = [*lacking, listed == 0, count == 0, count > 1, np.isnan(columns["value"][:, 0])]
    status = _STATUS[np.select(statuses, np.arange(6, dtype=np.int8), np.int8(6))]
    result = xr.Dataset(coords=frame.coords)
    result["status"] = (frame.dims, status.reshape(frame.shape))
    result["crossings"] = (frame.dims, count.reshape(frame.shape))
    for name, column in columns.items():
        result[name] = ((*frame.dims, "crossing"), column.reshape(*frame.shape, -1))
    return result
