"""What every query does first: open the data, narrow it down, and pick a variable."""

import json
import logging
import os
import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.labels import groups_of, is_text, own_dims
from rulespace.analysis.dataset.regions import inside, region_dims
from rulespace.analysis.dataset.tiles import each, spread_like, tiles
from rulespace.analysis.selection.conditions import narrow
from rulespace.engines.variables import RUN_COUNTS, VARIABLES
from rulespace.errors import InputError, brief, unknown
from rulespace.store.opening.open import open as open_store
from rulespace.store.plan import Region

Data: TypeAlias = xr.Dataset | str | os.PathLike[str]
Where: TypeAlias = str | Iterable[str] | Mapping[str, Any]

#: The variables that are shares of cooperators, or chances of it.
MEASURES = ("abundance", "equilibrium", "mode", "p_majority")
#: These lie from 0 to 1 too, but are of one strategy, which need not cooperate.
STRATEGY_SHARES = ("share", "equilibrium_share")
#: Every variable that lies from 0 to 1, and has 1/2 or 1/n as its natural level.
SHARES = (*MEASURES, "type_abundance", "type_equilibrium", *STRATEGY_SHARES)
#: Without ``of``, a query takes the first of these that the data has.
_DEFAULTS = (
    *(*SHARES, "mean_payoff", "fixation_probability", "fixation_time"),
    *("type_payoff", "advantage", "takeover", "invasion"),
)
#: These describe a simulation, and are exact whatever its noise.
ABOUT_THE_RUNS: tuple[str, ...] = (
    *("mean_payoff_error", "fixation_probability_error", "fixation_time_error", "unfinished"),
    *("share_error", "type_abundance_error", "type_payoff_error"),
    *(count.name for count in RUN_COUNTS),
)
#: These say how the long run is reached or known. Any other variable can be held against a level.
NO_LEVELS = {"spread", "unique", "settling_time", "n_stable", "abundance_error", "settled"}
NO_LEVELS.update(ABOUT_THE_RUNS)


def select(
    data: Data, where: Where = (), partial: bool = False, keep: Collection[str] = ()
) -> xr.Dataset:
    """The dataset that meets every condition, with ``rule`` as a dimension.

    Its attribute ``partial`` is there if missing cells are allowed, ``where`` lists the
    conditions, and ``region`` holds those that tie axes together. The rules in ``keep`` stay.
    """
    if isinstance(data, str | os.PathLike):
        data = open_store(data, partial=partial)
        if data.attrs.get("partial"):
            warning = "PARTIAL: the store has only %s. The rest of the grid is left out."
            logging.getLogger("rulespace").warning(warning, data.attrs["partial"])
    if not isinstance(data, xr.Dataset) or "rule" not in data.coords:
        raise InputError("Give a store's path, or a whole Dataset from rulespace.")
    data = data.assign_coords({k: v.variable.compute() for k, v in data.coords.items() if v.chunks})
    if "rule" not in data.dims:
        data = data.expand_dims("rule")
    if partial and "partial" not in data.attrs:
        data = data.assign_attrs(partial="")
    if given := conditions(where):
        whole = data
        for k, condition in enumerate(given):
            try:
                data = narrow(data, condition, keep)
            except InputError as error:
                if not k:
                    raise
                narrow(whole, condition, keep)  # it raises if the condition alone is at fault
                before = " and ".join(map(brief, given[:k]))
                raise InputError(f"{error} That is among the points that meet {before}.") from None
        data = data.assign_attrs(where=json.dumps([*selection_of(data), *given]))
    used = {dim for values in data.data_vars.values() for dim in values.dims}
    if data.attrs.get("answer") == "comparison":
        used.discard("axis")  # a comparison at a single point has no axes to list
    if empty := [dim for dim, size in data.sizes.items() if not size and dim in used]:
        raise InputError(f"The selection is empty along {empty[0]}. Widen it.")
    if given and "region" in data.attrs and _is_empty(data):
        raise InputError(f"No point meets {' and '.join(map(repr, selection_of(data)))}.")
    return data


def _is_empty(data: xr.Dataset) -> bool:
    """Whether the conditions that tie axes together leave no point."""
    dims = region_dims(data)
    frame = xr.DataArray(np.broadcast_to(False, [data.sizes[dim] for dim in dims]), dims=dims)

    def has_points(region: Region) -> bool:
        return bool(np.any(inside(data, region, frame)))

    regions = tiles(frame)  # the first one usually tells
    return not (has_points(next(regions)) or any(found for _, found in each(has_points, regions)))


def conditions(where: Where) -> list[str]:
    """Any form of the argument ``where``, as a list of conditions."""
    if isinstance(where, Mapping):
        return [f"{name}={','.join(map(str, np.ravel(value)))}" for name, value in where.items()]
    return [where] if isinstance(where, str) else list(map(str, where))


def selection_of(data: xr.Dataset) -> list[str]:
    """The conditions that made a selection, as they were typed."""
    return list(json.loads(data.attrs.get("where", "[]")))


def measure(data: xr.Dataset, of: str | None, levelled: bool = False) -> xr.DataArray:
    """The variable ``of``, with its grouping dimensions first. By default it is abundance.

    With ``levelled`` it must be one that can be held against a level.
    """
    present = [str(name) for name in data.data_vars if not (levelled and name in NO_LEVELS)]
    if of is None:
        of = next((name for name in _DEFAULTS if name in present), "abundance")
    if of in data.data_vars and of not in present:
        raise InputError(f"{of} is no share of cooperators. Use one of: {', '.join(present)}.")
    if of in VARIABLES and of not in present:
        needs_n = VARIABLES[of].finite and not {"N", "nodes"} & set(data.coords)
        raise InputError(
            f"The data has no {of}. Add {'N to the axes' if needs_n else 'it to the outputs'} of "
            f"the study, or choose from: {', '.join(map(str, data.data_vars))}."
        )
    if of not in present:
        for dim, name in (("strategy", "share"), ("type", "type_abundance")):
            if name in present and dim in data.coords and of in data[dim].values:
                raise InputError(f"{of} is a {dim}. Write --of {name} --where {dim}={of}.")
        raise unknown("variable", of, present)
    if is_text(data[of]):
        raise InputError(f"{of} does not hold numbers. It can serve in a condition: {of}=...")
    values = data[of] if "rule" in data[of].dims else spread_like(data[of], data["rule"])
    if of not in VARIABLES:
        for dim in region_dims(data):
            values = spread_like(values, data[dim])
    return values.transpose(*groups_of(values), ...)


def refuse_idle_labels(data: xr.Dataset, values: xr.DataArray, where: Where) -> None:
    """Refuse a condition such as strategy=L that has no effect on ``values``.

    The answer would be read as that strategy's. It has an effect if another condition reads a
    variable that has one value for each strategy.
    """
    text = " and ".join(conditions(where))
    named = re.findall(r"(?:^|\sand\s)\s*(\w+)\s*[!=≠]", text)
    words = set(re.findall(r"\w+", text))
    for dim in (dim for dim in own_dims(data) if dim in named and dim not in values.dims):
        over = [str(name) for name, v in data.variables.items() if dim in v.dims and name != dim]
        others = [name for name in over if name in data.data_vars and name not in NO_LEVELS]
        if others and words.isdisjoint(over):
            raise InputError(
                f"{values.name} is not given for each {dim}, so the condition on `{dim}` would "
                f"change nothing. Leave it out, or add --of {' or '.join(others)} (of= in Python)."
            )


def make_room(values: xr.DataArray, names: str) -> xr.DataArray:
    """Drop fixed parameters that have the names of a query's results, and refuse such axes."""
    for name in set(names.split()) & set(values.dims):
        raise InputError(f"The axis {name!r} has the name of a result here. Rename it.")
    return values.drop_vars(names.split(), errors="ignore")


def answer_attrs(data: xr.Dataset, answer: str, **more: Any) -> dict[str, Any]:
    """The attributes of a query's result: its kind, and the study and selection behind it."""
    names = ("title", "study", "where", "strategies")
    kept = {name: data.attrs[name] for name in names if name in data.attrs}
    return {"answer": answer, **kept, **more}
