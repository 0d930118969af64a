"""The variables of a simulation of several types or strategies, from each run's counts."""

import logging
from typing import Any

import numpy as np

from rulespace.engines.abilities import HasShareFlow, Trajectory
from rulespace.errors import InputError, PluginError
from rulespace.model.model import Model
from rulespace.model.parameter import Array, Values
from rulespace.study.study import Study

_NAMES = ("share", "type_x", "mean_field_share", "mean_field_type_x", "node_type")


def check(study: Study, records: int, most: int) -> None:
    """Refuse a study that has no trajectory, takes a name from here, or needs too much room."""
    (model,) = study.models
    if model.population.rare:
        raise InputError('mu = "rare" is a limit, which has no trajectory. Give a small number.')
    if clash := {*_NAMES} & {*study.parameters}:
        raise InputError(f"A simulation needs the name {min(clash)!r}. Rename your parameter.")
    if (counts := records * len(model.types) * len(model.strategies)) > most:
        raise InputError(
            f"That is {counts:,} recorded counts; the limit is {most:,}. Raise `every`, or use "
            "fewer generations or replicates."
        )


def of_runs(model: Model, point: Values, runs: list[Trajectory]) -> dict[str, Any]:
    """`x`, with `share` and `type_x` where they say more; and on a graph, each node's end."""
    counts = np.array([run.counts for run in runs])
    found = _shares(model, point, counts, ("replicate", "time"), ("x", "share", "type_x"), "")
    if runs[0].final is None:
        return found
    nodes, final = ("replicate", "node"), np.array([run.final for run in runs])
    if _is_c_and_d(model):
        found["final"] = nodes, final == 0, {"long_name": "whether the node cooperates at the end"}
    else:
        found["final"] = nodes, final, {"long_name": "position of the node's last strategy"}
    if len(model.types) > 1:
        types = np.array([run.node_types for run in runs])
        found["node_type"] = nodes, types, {"long_name": "position of the node's type"}
    return found


def of_mean_field(model: Model, point: Values, flow: HasShareFlow, time: Array) -> dict[str, Any]:
    """The same shares in an infinite population that has the same values, if it has a flow."""
    infinite = {**point, "N": np.array([np.inf])}
    try:
        within = flow.share_flow(model, point, time)
    except (InputError, PluginError) as error:  # such as inf / inf, in a rule that reads `peers`
        logging.getLogger("rulespace").warning("Warning: there is no mean field. %s", error)
        return {}
    names = ("mean_field", "mean_field_share", "mean_field_type_x")
    amounts = np.nan_to_num(within) * model.type_shares(infinite)[0][:, None]
    return _shares(model, point, amounts, ("time",), names, " in an infinite population")


def labels(model: Model) -> dict[str, Any]:
    """The coordinates of those variables' own dimensions."""
    found = {"type": model.type_names} if len(model.types) > 1 else {}
    if not _is_c_and_d(model):
        found["strategy"] = list(model.strategies)
    return {dim: np.array(names, dtype=object) for dim, names in found.items()}


def _is_c_and_d(model: Model) -> bool:
    return all(game.is_plain for game in model.games)


def _shares(
    model: Model,
    point: Values,
    amounts: Array,
    dims: tuple[str, ...],
    names: tuple[str, str, str],
    where: str,
) -> dict[str, Any]:
    """From (..., type, strategy) amounts: the shares of cooperators, of strategies, in types."""
    sizes = amounts.sum(axis=-1)
    total, cooperators = sizes.sum(axis=-1), (amounts * model.cooperation(point)[0]).sum(axis=-1)
    total = np.where(total > 0, total, np.nan)  # a flow may not be known to the end
    found = {names[0]: (dims, cooperators.sum(axis=-1) / total, "share of cooperators")}
    if not _is_c_and_d(model):
        shares = amounts.sum(axis=-2) / total[..., None]
        found[names[1]] = (*dims, "strategy"), shares, "share of the strategy"
    if len(model.types) > 1:
        within = cooperators / np.where(sizes > 0, sizes, np.nan)
        found[names[2]] = (*dims, "type"), within, "share of cooperators within the type"
    return {name: (d, v, {"long_name": text + where}) for name, (d, v, text) in found.items()}
