"""The marks of `classify` for several types or strategies, where `switching_proofs` do not hold.

Each function gives an array over the groups of ``values``, of True, False and None (not known).
"""

import json

import numpy as np
import xarray as xr

from rulespace.analysis.dataset.groups import Groups, over_groups
from rulespace.analysis.dataset.labels import is_general, letters_of, own_dims, spaces_of
from rulespace.analysis.dataset.solver import Solver
from rulespace.analysis.selection.select import measure
from rulespace.analysis.verdicts.noise import TOLERANCE
from rulespace.analysis.verdicts.tally import Tally
from rulespace.model.parameter import Array
from rulespace.model.rules.codes import never_left


def _rates_of_exploration(data: xr.Dataset) -> Array:
    """Every value of the study's mu and of each type's own, and NaN for any that is not known."""
    spec = json.loads(data.attrs.get("study", "{}")) if is_general(data) else {}
    own = [one.get("mu", "mu") for one in spec.get("types", {}).values()] or ["mu"]
    personal = (spec.get(key, {}) for key in ("individuals", "adaptation"))
    rates = [[np.nan]] * any("mu" in str(table) for table in personal)
    for given in own:
        if isinstance(given, str):
            given = data[given].values if given in data.coords else np.nan
        rates.append(np.ravel(given).tolist())
    return np.concatenate(rates)


def all_explore(data: xr.Dataset) -> bool:
    """Whether mu is above 0 for everybody at every point, so that no state lasts for good."""
    return bool((_rates_of_exploration(data) > 0).all())


def trivial(data: xr.Dataset, values: xr.DataArray, finite: bool, solver: Solver | None) -> Array:
    """Whether one strategy takes over for good, from any start.

    Exploration refutes that, and so does a share that is not 0 everywhere or 1 everywhere. It is
    shown where all follow a code that never leaves some strategy, and the long run is unique.
    """
    frame = over_groups(values, np.zeros(Groups(values).shape, bool))
    model = solver.study.models[0] if solver else None
    if all_explore(data) or (model and model.population.rare):
        return np.full(frame.shape, False, dtype=object)
    name = "share" if finite else "equilibrium_share"
    if (
        name not in data
        and solver
        and all(g.is_plain for m in solver.study.models for g in m.games)
    ):
        name = "abundance" if finite else "equilibrium"
    if name not in data:
        return np.full(frame.shape, None)
    shares = measure(data, name)
    tally = Tally(data, shares, flags={"unique": lambda unique: unique == 0})

    def for_all_strategies(holds: Array) -> Array:
        found = over_groups(shares, holds).all(own_dims(shares))
        return found.broadcast_like(frame).transpose(*frame.dims).values

    possible = (tally.best.value <= TOLERANCE) | (tally.lowest >= 1 - TOLERANCE)
    shown = np.zeros(possible.shape, bool)
    if model and "unique" in tally.counts and not _rates_of_exploration(data).any():
        is_exact = np.equal(tally.counts.get("simulated", 0), 0) & (tally.counts["points"] > 0)
        shown = is_exact & (tally.counts["unique"] == 0) & tally.groups.per_rule(_keeps_one(data))
        shown &= not any(one.rule for one in model.types)
    known = np.where(for_all_strategies(shown), True, None)  # type: ignore[call-overload]
    return np.where(for_all_strategies(possible), known, False)


def _keeps_one(data: xr.Dataset) -> Array:
    """For each rule, whether it has a code that never leaves some strategy."""
    codes = {rule: code for _, coded in spaces_of(data).values() for rule, code in coded.items()}
    letters = letters_of(data)
    rules = map(str, data["rule"].values)
    return np.array([rule in codes and never_left(codes[rule], letters) != "" for rule in rules])
